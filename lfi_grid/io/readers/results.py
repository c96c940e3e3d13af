"""Read back the calibrations, maps and outlooks that lfi-grid wrote, on a list of cells."""

import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self
from weakref import WeakKeyDictionary
from zipfile import BadZipFile

import h5py
import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.files import formats
from lfi_grid.core.files.locks import LOCK
from lfi_grid.core.grids.layout import Grid, Layout, size_of
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.migrations import require_known_format, up_to_date
from lfi_grid.io.readers import gather
from lfi_grid.io.readers.cf.header import Variable
from lfi_grid.io.readers.cf.placement import Placement
from lfi_grid.io.readers.cf.space import space_of
from lfi_grid.io.readers.grids.netcdf import NetcdfStore, open_header
from lfi_grid.io.readers.source import damage_error, reading_errors

FORMAT_WITH = {
    "threshold": formats.CALIBRATION,
    "lfi": formats.MAP,
    "drought_probability": formats.OUTLOOK,
}
"""Each kind of result, by a variable that only it has."""

_MAP_NAME = re.compile(r"lfi_(\d{4})(0[1-9]|1[0-2])([012]1)")
_STORAGE_ATTRS = ("_FillValue", "grid_mapping", "coordinates", "calendar", "CDI_grid_type")
_TILES: WeakKeyDictionary[Cells, dict[Any, list[gather.Tile]]] = WeakKeyDictionary()


def map_name(day: int, suffix: str = ".nc") -> str:
    """Return the file name of the map of the dekad that starts on `day`."""
    return f"lfi_{dekads.iso(day).replace('-', '')}{suffix}"


def list_maps(folder: Path, suffix: str = ".nc") -> dict[int, Path]:
    """List the maps with this `suffix` in a folder, by first day, oldest first."""
    maps = {}
    for path in sorted(folder.glob(f"lfi_*{suffix}")):
        if match := _MAP_NAME.fullmatch(path.name.removesuffix(suffix)):
            maps[dekads.to_day("-".join(match.groups()))] = path
    return maps


def _tiles(cells: Cells, store: NetcdfStore) -> list[gather.Tile]:
    """Return the tiles to read, which are cached for all files that are read on these cells."""
    known, key = _TILES.setdefault(cells, {}), gather.block_shape(store)[1:]
    if key not in known:
        known[key] = gather.tiles(store, *np.divmod(cells.numbers, store.shape[2]))
    return known[key]


@dataclass(frozen=True, eq=False)
class ResultFile:
    """The header of a calibration, map or outlook. `day` is the start of its first dekad."""

    path: Path
    kind: formats.Format
    attrs: Mapping[str, Any]
    layout: Layout
    day: int | None
    variables: Mapping[str, Variable]
    stores: Mapping[str, NetcdfStore]

    @classmethod
    def open(cls, path: Path, needs: str) -> Self:
        """Open a file that must have the variable `needs`."""
        with open_header(path) as header:
            require_known_format(header.attrs, FORMAT_WITH[needs], path)
            if "format_version" not in header.attrs or needs not in header.variables:
                kind = FORMAT_WITH[needs].kind
                raise InputError(f"{path} is not {kind} of lfi-grid. Check the path.")
            step_dim = header.variables[needs].dims[0]
            space = space_of(header, header.variables[needs], step_dim, None)
            fields = {field.name: field for field in header.fields()}
            fields.pop("catchment_area", None)  # a coordinate of the stations, not a result
            stores = {  # an outlook's daily flows have steps of their own
                name: NetcdfStore(
                    Placement.of(header, field, "day" if "day" in field.dims else step_dim, space)
                )
                for name, field in fields.items()
            }
            for name, field in header.variables.items():  # one cell without dimensions
                if not field.dims and "long_name" in field.attrs and "axis" not in field.attrs:
                    fields[name] = field
                    stores[name] = NetcdfStore(Placement.of(header, field, None, space))
            day = int(header.values(header.variables["time"])[0]) if step_dim == "time" else None
        layout = space.layout
        if isinstance(layout, Grid) and "spatial_ref" in header.variables:
            layout = replace(layout, mapping=header.variables["spatial_ref"].attrs)
        variables = {name: field.without_file() for name, field in fields.items()}
        attrs = {key: value for key, value in header.attrs.items() if key != "coordinates"}
        return cls(path, FORMAT_WITH[needs], attrs, layout, day, variables, stores)

    def values(self, name: str, cells: Cells, steps: Iterable[int] = (0,)) -> Array:
        """Read floats ``(step, cell)``, with NaN for the fill value."""
        if name not in self.stores:
            raise damage_error(self.path, f"it lacks the variable {name}")
        store, wanted = self.stores[name], np.array(list(steps))
        wide = self.variables[name].dtype.str[1:] in ("f8", "i4")
        out = np.empty((len(wanted), len(cells)), np.float64 if wide else np.float32)
        with reading_errors(self.path, gather.UnreadableStepError):
            for group, rows, tile, block in gather.blocks(store, wanted, _tiles(cells, store)):
                out[group[:, None], tile.places] = gather.pick_values(block, rows, tile.cells)
        return out

    def layers(self, name: str, dim: str, cells: Cells, steps: Iterable[int]) -> Array:
        """Read a variable that also lies along `dim`, as ``(layer, step, cell)``."""
        if name not in self.stores:
            raise damage_error(self.path, f"it lacks the variable {name}")
        variable, layers = self.variables[name], []
        axis = variable.dims.index(dim)  # the classes came first before format 3
        for place in range(variable.shape[axis]):
            store = NetcdfStore(replace(self.stores[name].placement, fixed=((axis, place),)))
            layers.append(replace(self, stores={name: store}).values(name, cells, steps))
        return np.stack(layers)

    def whole(self, name: str) -> Array:
        """Read the first step of a variable for every cell of the layout."""
        store = self.stores[name]
        with reading_errors(self.path), store.open() as read:
            rows = gather.block_shape(store)[1]
            height, width = self.layout.shape
            bands = [
                read(slice(0, 1), slice(top, min(top + rows, height)), slice(0, width))
                for top in range(0, height, rows)
            ]
        return np.concatenate(bands, axis=None).reshape(size_of(self.layout))

    def checkpoint(self) -> dict[str, Array]:
        """Read the arrays that quality control keeps in the file.

        Formats 1 and 2 have none, and nor has a copy that another program has rewritten.
        """
        with reading_errors(self.path, BadZipFile), LOCK, h5py.File(self.path) as file:
            stored = file.get(formats.CHECKPOINT)
            if stored is None or not stored.id.get_storage_size():
                return {}
            return dict(np.load(io.BytesIO(stored[:].tobytes())))

    def attrs_of(self, name: str) -> dict[str, Any]:
        """Return a variable's attributes, without those that say how it is stored."""
        return {k: v for k, v in self.variables[name].attrs.items() if k not in _STORAGE_ATTRS}

    def dataset(self, names: Iterable[str], cells: Cells) -> xr.Dataset:
        """Read one step of some variables along `cell`, migrating an older format if needed."""
        if set(names := list(names)) <= set(self.variables):
            return self._read_stored(names, cells)
        dataset = self._read_stored([name for name in self.variables if name != "threshold"], cells)
        dataset = up_to_date(dataset, self.kind, self.path)
        if lacking := [name for name in names if name not in dataset]:
            raise damage_error(self.path, f"it lacks the variable {lacking[0]}")
        return dataset[names]

    def _read_stored(self, names: Iterable[str], cells: Cells) -> xr.Dataset:
        variables = {}
        for name in names:
            values, source = self.values(name, cells)[0], self.variables[name]
            attrs = self.attrs_of(name)
            encoding = {"dtype": source.dtype.name, "_FillValue": source.attrs["_FillValue"]}
            if " since " in source.text("units"):
                values, encoding["units"] = dekads.to_dates(values), attrs.pop("units")
            variables[name] = xr.Variable("cell", values, attrs, encoding)
        coords = {} if self.day is None else {"time": dekads.to_dates(self.day)}
        return xr.Dataset(variables, coords, dict(self.attrs))


def require_one_calibration(
    attrs: Mapping[Any, Any], expected: Any, path: Path, other: Path
) -> None:
    """Refuse to mix maps of two calibrations."""
    if attrs.get("calibration_id") != expected:
        raise InputError(
            f"{path} and {other} belong to two calibrations, whose maps cannot be compared. Move "
            "the old maps away, or publish them anew with: lfi-grid update CONFIG --from DATE"
        )
