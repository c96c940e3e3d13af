"""Write results on a list of cells as CF NetCDF maps.

netCDF4 lays out the file. The maps then go in as ready-made chunks, compressed by libdeflate on
several threads, which is what lets a map be written faster than its days can be read.
"""

import io
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import deflate
import h5py
import netCDF4
import numpy as np
import xarray as xr

from lfi_grid._version import __version__
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.lazy import edges_of
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.time_axes import DAYS_SINCE_EPOCH
from lfi_grid.core.facts import credit_attrs
from lfi_grid.core.files import formats
from lfi_grid.core.files.atomic import publishing
from lfi_grid.core.files.locks import LOCK
from lfi_grid.core.grids.layout import Layout, Stations, dims_shape, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.io.kernels.shuffle import shuffle

_CHUNK_CELLS = 1_000_000
_SMALL_MAP = 8192  # maps of fewer cells go through netCDF4, many steps to a chunk
_LEVEL = 1
_DENSE_SHARE = 0.1
_IGNORED_BY_CDO = ("station", "station_name", "catchment_area")
"""CDO has no place for these. The file lists them itself, and not each of its variables."""


def write_netcdf(
    path: Path,
    results: xr.Dataset,
    cells: Cells,
    kind: formats.Format = formats.ANALYSIS,
    *,
    threads: int = 1,
    parts: Iterable[xr.Dataset] | None = None,
    checkpoint: Mapping[str, Any] | None = None,
    credit: str = "",
) -> None:
    """Publish `results`, whose variables are ``(cell)`` or ``(step, ..., cell)``.

    Lazy variables are computed one chunk of steps at a time. If `parts` is given, it supplies the
    values instead, in consecutive blocks along the first dimension. That is always `time` if a
    variable has it, since CDO skips any other. The arrays of a `checkpoint` are stored as
    `formats.CHECKPOINT` describes.
    """
    results = results.transpose("time", ..., missing_dims="ignore")
    results = results.assign_attrs(credit_attrs(credit), format_version=kind.version)
    packed = _pack_arrays(checkpoint) if checkpoint else None
    direct = size_of(cells.layout) >= _SMALL_MAP and len(cells.layout.dims) == 2
    blocks = _variable_parts([results] if parts is None else parts)
    with publishing(path) as partial_path:
        with LOCK:
            file = netCDF4.Dataset(partial_path, "w")
        try:
            with LOCK:
                _lay_out(file, results, cells, direct)
                if packed is not None:
                    file.createDimension(formats.CHECKPOINT, len(packed))
            for name, start, values in [] if direct else blocks:
                stored, fill = _to_stored_type(values, results[name].encoding)
                spread = cells.spread(name, stored, fill, 0, size_of(cells.layout))
                at = slice(start, start + len(values)) if values.ndim > 1 else ...
                with LOCK:
                    file[name][at] = spread.reshape(values.shape[:-1] + dims_shape(cells.layout))
        finally:
            with LOCK:
                file.close()
        if direct or packed is not None:
            with _as_hdf5(partial_path) as (hdf5, raw):
                if packed is not None:
                    with LOCK:
                        hdf5[formats.CHECKPOINT][:] = packed
                if direct:
                    _write_chunks(hdf5, raw, results, blocks, cells, threads)


def _variable_parts(parts: Iterable[xr.Dataset]) -> Iterator[tuple[str, int, Array]]:
    """Yield each variable's name, first step and values, a part at a time."""
    done: dict[str, int] = {}
    for part in parts:
        for name in map(str, part.data_vars):
            variable = part.variables[name]
            lazy = variable.chunks and variable.ndim > 1
            for block in variable.data.blocks if lazy else [variable.data]:
                values = block.compute(scheduler="synchronous") if variable.chunks else block
                yield name, done.get(name, 0), values
                done[name] = done.get(name, 0) + len(values)


def _to_stored_type(values: Array, encoding: Mapping[Any, Any]) -> tuple[Array, Any]:
    """Return the values in their stored type, and its fill value."""
    fill = encoding["_FillValue"]
    missing = np.isnan(values)
    if values.dtype.kind == "M":
        values = dekads.to_days(values)
    return np.where(missing, fill, values).astype(encoding["dtype"]), fill


def _is_dense(cells: Cells) -> bool:
    """Return True if shuffling pays. Scattered rivers compress better and faster without it."""
    return len(cells) > _DENSE_SHARE * size_of(cells.layout)


def _band_rows(layout: Layout) -> int:
    return min(max(_CHUNK_CELLS // layout.shape[1], 1), layout.shape[0])


def _lay_out(file: netCDF4.Dataset, results: xr.Dataset, cells: Cells, direct: bool) -> None:
    layout = cells.layout
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    provenance = {"lfi_grid_version": __version__}
    provenance |= {"Conventions": "CF-1.8", "history": f"{now} written by lfi-grid {__version__}"}
    file.setncatts(_attributes(results.attrs | provenance))
    axes = {str(n): c.variable for n, c in results.coords.items() if "cell" not in c.dims}
    coords = axes | cells.layout_coords
    for name, coord in coords.items():
        for dim, length in coord.sizes.items():
            if dim not in file.dimensions:
                file.createDimension(str(dim), length)
        _write_coordinate(file, name, coord)
    unlisted = ("spatial_ref", *_IGNORED_BY_CDO)
    auxiliary = [n for n, c in cells.layout_coords.items() if n not in unlisted and c.dims != (n,)]
    for key, result in results.data_vars.items():
        leading = tuple(map(str, result.dims[:-1]))
        if direct:
            chunks = (*[1] * len(leading), _band_rows(layout), layout.shape[1])
        else:
            steps = max(_SMALL_MAP * 8 // size_of(layout), 1)
            chunks = (*(min(n, steps) for n in result.shape[:-1]), *dims_shape(layout))
        variable = file.createVariable(
            str(key),
            result.encoding["dtype"],
            leading + layout.dims,
            zlib=bool(chunks),
            complevel=1,
            shuffle=_is_dense(cells),
            chunksizes=chunks or None,
            fill_value=result.encoding["_FillValue"],
        )
        variable.set_auto_maskandscale(False)
        attrs = result.attrs | (DAYS_SINCE_EPOCH if result.dtype.kind == "M" else {})
        if "spatial_ref" in coords:
            attrs["grid_mapping"] = "spatial_ref"
        if auxiliary:
            attrs["coordinates"] = " ".join(auxiliary)
        variable.setncatts(_attributes(attrs))
    _add_hints_for_cdo(file, layout, [*map(str, results.data_vars)])


def _pack_arrays(arrays: Mapping[str, Any]) -> Array:
    """Return the bytes of an ``.npz`` file, in the type in which NetCDF-4 stores a dimension."""
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    content = archive.getvalue()
    return np.frombuffer(content + bytes(-len(content) % 4), ">f4")


def _attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Convert attributes for CF 1.8 and older readers: no 64-bit integers, text as characters."""
    texts = {k: v.encode(errors="replace") for k, v in attrs.items() if isinstance(v, str)}
    wholes = {k: np.int32(v) for k, v in attrs.items() if isinstance(v, int | np.int64)}
    return {**attrs, **texts, **wholes}


def _write_coordinate(file: netCDF4.Dataset, name: str, coord: xr.Variable) -> None:
    values, attrs = coord.values, coord.attrs
    if values.dtype.kind == "M":
        values = dekads.to_days(values).astype(np.float64)
        attrs = attrs | (DAYS_SINCE_EPOCH if coord.ndim == 1 else {})  # bounds inherit these
    dims = tuple(map(str, coord.dims))
    if values.dtype.kind in "OU":  # netCDF-C can crash on a file of strings that is open twice
        values = np.strings.encode(values.astype(str), errors="replace")[:, None].view("S1")
        dims += (file.createDimension(f"{name}_length", values.shape[1]).name,)
        attrs = attrs | {"_Encoding": "utf-8"}
    kind = np.int32 if values.dtype.kind == "i" else values.dtype.str[1:]
    variable = file.createVariable(name, kind, dims, zlib=values.size > 9999)
    variable[...] = values
    variable.setncatts(_attributes(attrs))


class _DeferredErrorFile(io.FileIO):
    """Keeps a write error for later: HDF5 cannot close a file after one, and may crash."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = view = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return size or 0


@contextmanager
def _as_hdf5(path: Path) -> Iterator[tuple[h5py.File, _DeferredErrorFile]]:
    """Reopen the file with h5py, to write what netCDF4 cannot."""
    with _DeferredErrorFile(path, "r+") as raw:
        with LOCK:
            file = h5py.File(raw, "r+")
        try:
            yield file, raw
        finally:
            with LOCK:
                file.close()
            if raw.error:
                raise raw.error


def _write_chunks(
    file: h5py.File,
    raw: _DeferredErrorFile,
    results: xr.Dataset,
    blocks: Iterable[tuple[str, int, Array]],
    cells: Cells,
    threads: int,
) -> None:
    height, width = cells.layout.shape
    rows = _band_rows(cells.layout)

    def compress(name: str, values: Array) -> list[bytearray]:
        stored, fill = _to_stored_type(values, results.variables[name].encoding)
        bands = []
        for top, bottom in pairwise(edges_of(height, rows)):
            band = cells.spread(name, stored, fill, top * width, bottom * width)
            if bottom - top < rows:
                band = np.pad(band, (0, (rows - bottom + top) * width))
            bands.append(deflate.zlib_compress(shuffle(band) if _is_dense(cells) else band, _LEVEL))
        return bands

    def jobs() -> Iterator[tuple[str, tuple[int, ...], Any]]:
        for name, start, values in blocks:
            for place in np.ndindex(values.shape[:-1]):
                step = (start + place[0], *place[1:]) if place else ()
                yield name, step, pool.submit(compress, name, values[place])

    with ThreadPoolExecutor(threads) as pool:
        for name, step, job in _prefetch(jobs(), 4 * threads):
            for band, data in enumerate(job.result()):
                with LOCK:
                    file[name].id.write_direct_chunk((*step, band * rows, 0), data)
            if raw.error:
                break


def _prefetch(items: Iterable[Any], count: int) -> Iterator[Any]:
    """Yield the items, staying `count` ahead of the consumer, so that their jobs run meanwhile."""
    waiting = []
    for item in items:
        waiting.append(item)
        if len(waiting) > count:
            yield waiting.pop(0)
    yield from waiting


def _add_hints_for_cdo(file: netCDF4.Dataset, layout: Layout, data_variables: list[str]) -> None:
    """Add what CDO needs, beyond CF, to open every variable of a complete file.

    CDO guesses the axes of a file, and skips what does not fit its guess. It guesses a grid
    rightly, but needs hints for gauges, and for one cell without dimensions.
    """
    variables = [file[name] for name in data_variables]
    if len(layout.dims) < 2 and "time" not in file.dimensions:
        file.createDimension("time", 1)  # or the axis of a variable in days is taken for time
    if "limit" in file.dimensions:  # it has no place for their names
        file["limit"].cdi = "ignore"
    if isinstance(layout, Stations):
        _hint_at_stations(file, layout, variables)
    elif layout.scalar:
        for variable in variables:
            if variable.dimensions == ("time",) and " since " in getattr(variable, "units", ""):
                variable.units = f" {variable.units}"  # or it is taken for a second time axis


def _hint_at_stations(file: netCDF4.Dataset, layout: Stations, variables: list[Any]) -> None:
    ignored = [name for name in _IGNORED_BY_CDO if name in file.variables]
    for name in ignored:
        file[name].cdi = "ignore"
    if others := [name for name in ignored if name != "station"]:
        file.setncattr("coordinates", " ".join(others))
    if np.isfinite(layout.lon).any():
        for variable in variables:
            variable.CDI_grid_type = "unstructured"
