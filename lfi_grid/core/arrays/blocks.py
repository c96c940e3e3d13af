"""A function of plain ``(step, cell)`` arrays, lifted over blocks of cells."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import prod
from operator import getitem
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import is_place, on_cells_of
from lfi_grid.core.arrays.series import DailySeries
from lfi_grid.core.arrays.transposing import in_blocks_of_cells, with_whole_records

Input = tuple[xr.DataArray, str | None]
"""An array, and the dimension along which a cell needs all of it."""


@dataclass(frozen=True)
class Output:
    """A result variable. In memory it is a float with NaN; `stored` is its type in a file."""

    long_name: str
    units: str | None = None
    stored: str = "float32"
    dim: str | None = None
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def dtype(self) -> str:
        """The type in memory."""
        narrow = self.stored in ("float32", "int16")
        return "object" if self.stored == "object" else "float32" if narrow else "float64"

    def label(self, array: xr.DataArray) -> xr.DataArray:
        """Give `array` this variable's attributes and encoding."""
        array = array.copy(deep=False)
        array.attrs = {"long_name": self.long_name, **self.attrs}
        if self.units:
            array.attrs["units"] = self.units
        fill = {"int16": -1, "int32": -2_147_483_647}.get(self.stored, np.nan)
        array.encoding = {"dtype": self.stored, "_FillValue": fill}
        if "spatial_ref" in array.coords:
            array.encoding["grid_mapping"] = "spatial_ref"
        return array


TABLE = Output("rows of a table", stored="object")
"""A block's table, whose column `cell` counts its cells. The first cell holds it, the rest None."""


def flags(long_name: str, meanings: Sequence[str], dim: str | None = None) -> Output:
    """A variable whose values 0, 1, ... stand for `meanings`."""
    attrs = {
        "flag_values": np.arange(len(meanings), dtype=np.int16),
        "flag_meanings": " ".join(meanings),
    }
    return Output(long_name, stored="int16", dim=dim, attrs=attrs)


def over_cells(
    function: Callable[..., Mapping[str, Any]],
    series: DailySeries,
    outputs: Mapping[str, Output],
    *,
    others: Sequence[Input] = (),
    coords: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Call ``function(flow, *others)`` on each block of cells, lazily if an input is lazy.

    Arrays come and go with cells last. `coords` labels the dimensions that `outputs` add.
    """
    has_table = any(output is TABLE for output in outputs.values())
    others = [*others, (cell_numbers(series), None)] if has_table else others
    arrays = _align_inputs(series, others)
    cores = [["_core0"]] + [[f"_core{i}"] if dim else [] for i, (_, dim) in enumerate(others, 1)]
    axes, cleaner = xr.Dataset(coords=coords), series.cleaner  # tasks must not hold the series

    def lifted(*blocks: Array) -> tuple[Array, ...] | Array:
        shape, (flow, *rest) = _flatten(blocks, [bool(core) for core in cores])
        found = function(cleaner(flow), *(rest[:-1] if has_table else rest))
        results = []
        for name, output in outputs.items():
            values = _renumber_table(found[name], rest[-1]) if output is TABLE else found[name]
            values = np.asarray(values, output.dtype)
            values = values.reshape(values.shape[:-1] + shape)
            results.append(np.moveaxis(values, 0, -1) if output.dim else values)
        return tuple(results) if len(results) > 1 else results[0]

    is_lazy = any(array.chunks is not None for array in arrays)
    results = xr.apply_ufunc(
        partial(_blockwise, lifted, [*outputs.values()], axes.sizes, cores) if is_lazy else lifted,
        *arrays,
        input_core_dims=cores,
        output_core_dims=[[output.dim] if output.dim else [] for output in outputs.values()],
        dask="allowed",
        keep_attrs="override",
    )
    variables = {}
    for name, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
        dim = outputs[name].dim
        variables[name] = outputs[name].label(result.transpose(dim, ...) if dim else result)
    return xr.Dataset(variables, coords=axes.coords)


def _blockwise(
    lifted: Callable[..., Any],
    outputs: Sequence[Output],
    sizes: Mapping[Hashable, int],
    cores: Sequence[Sequence[str]],
    *arrays: Any,
) -> Any:
    """What dask's gufuncs do. But they copy each block into an order that we would undo again."""
    import dask.array as da

    cells, pairs = tuple(f"_cell{axis}" for axis in range(arrays[0].ndim - 1)), []
    for array, core in zip(arrays, cores, strict=True):
        pairs += [da.asarray(array), (*cells[len(cells) + len(core) - array.ndim :], *core)]
    together = da.blockwise(
        partial(_call_as_tuple, lifted), cells, *pairs, meta=np.empty((0,) * len(cells), object)
    )
    results = []
    for number, output in enumerate(outputs):
        added = {output.dim: sizes[output.dim]} if output.dim else {}
        meta = np.empty((0,) * (len(cells) + len(added)), output.dtype)
        arguments = together, cells, number, None
        results.append(
            da.blockwise(getitem, (*cells, *added), *arguments, new_axes=added, meta=meta)
        )
    return tuple(results) if len(results) > 1 else results[0]


def _only_chunk(block: Any) -> Array:
    """dask gives a list of the chunks along a core dimension."""
    (chunk,) = block if isinstance(block, list) else [block]
    return np.asarray(chunk)


def _call_as_tuple(lifted: Callable[..., Any], *blocks: Any) -> tuple[Array, ...]:
    found = lifted(*map(_only_chunk, blocks))
    return found if isinstance(found, tuple) else (found,)


def table_over_cells(
    function: Callable[..., pd.DataFrame], series: DailySeries, others: Sequence[Input] = ()
) -> pd.DataFrame:
    """Compute the tables of all blocks as one, with the cells' coordinates in front."""
    if series.array.size:
        held = over_cells(lambda *a: {"": function(*a)}, series, {"": TABLE}, others=others)[""]
        table = pd.concat([table for table in held.values.flat if table is not None])
    else:  # there is no cell to hold the columns
        shapes = [
            (other.sizes[dim], 0) if dim else 0 for other, dim in [(series.array, "time"), *others]
        ]
        table = function(*(np.empty(shape, np.float32) for shape in shapes))
    table, cells = table.sort_values("cell", kind="stable", ignore_index=True), cell_numbers(series)
    numbers = table.pop("cell").to_numpy()
    places = np.unravel_index(numbers, cells.shape) if cells.dims else ()
    front = {
        name: series.array[name].values[place]
        for dim, place in zip(cells.dims, places, strict=True)
        for name in _labels_along(series.array, dim)
    }
    return pd.concat([pd.DataFrame(front, table.index), table], axis=1)


def _labels_along(array: xr.DataArray, dim: Hashable) -> list[Hashable]:
    """A dimension's own coordinate. The numbers of `cell` say little, so its places follow."""
    beside = [name for name, coord in array.coords.items() if coord.dims == (dim,) and name != dim]
    return [dim, *(name for name in beside if dim == "cell" and is_place(array[name]))]


def cell_numbers(series: DailySeries) -> xr.DataArray:
    """An input that tells a block which of all cells it has."""
    sizes = {dim: size for dim, size in series.array.sizes.items() if dim != "time"}
    return xr.DataArray(np.arange(prod(sizes.values())).reshape([*sizes.values()]), dims=[*sizes])


def _renumber_table(table: pd.DataFrame, numbers: Array) -> Array:
    """A `TABLE`, whose column `cell` now counts the cells of all blocks."""
    held = np.full(len(numbers), None)
    if len(held):
        held[0] = table.assign(cell=numbers[table["cell"].to_numpy()])
    return held


def _align_inputs(series: DailySeries, others: Sequence[Input]) -> list[xr.DataArray]:
    """The inputs on the same cells and blocks, with core dimensions ``_core0``, ``_core1``, ..."""
    flow = series.array.drop_vars("time").rename(time="_core0")
    if flow.chunks and len(flow.chunksizes["_core0"]) > 1:
        flow = with_whole_records(flow, "_core0")
    elif not flow.chunks and any(other.chunks for other, _ in others):
        flow = in_blocks_of_cells(flow, "_core0")
    arrays = [flow]
    paired = on_cells_of(series.array, others)
    for number, (other, (_, dim)) in enumerate(zip(paired, others, strict=True), 1):
        if dim:
            other = other.drop_vars(dim, errors="ignore").rename({dim: f"_core{number}"})
        other = other.reset_coords(drop=True)
        if flow.chunks or other.chunks:
            other = other.chunk({dim: flow.chunksizes.get(dim, -1) for dim in other.dims})
        arrays.append(other)
    return arrays


def _flatten(blocks: Sequence[Array], cored: Sequence[bool]) -> tuple[tuple[int, ...], list[Array]]:
    """The cells' shape, and blocks ``(cells..., [core])`` as ``([core], cell)``."""
    shape = blocks[0].shape[:-1]
    flat = []
    for block, has_core in zip(blocks, cored, strict=True):
        core = block.shape[-1:] if has_core else ()
        if block.shape != shape + core:
            block = np.broadcast_to(block, shape + core)
        moved = np.moveaxis(block, -1, 0) if has_core else block
        flat.append(moved.reshape((*core, prod(shape))))
    return shape, flat
