"""Apply a function of plain ``(step, cell)`` arrays to xarray data, in blocks of cells.

A method needs all time steps of a cell, but only a few cells at a time. `over_cells` flattens any
grid or list of stations to that shape, calls the method on each block, and labels the results.
"""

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
"""An output that is one table for each block. The block's first cell holds it, the others None."""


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

    Cells are the last axis of its arguments and results. `coords` labels the outputs' dimensions.
    """
    has_table = any(output is TABLE for output in outputs.values())
    others = [*others, (cell_numbers(series), None)] if has_table else others
    arrays = _align_inputs(series, others)
    cores = [["_core0"]] + [[f"_core{i}"] if dim else [] for i, (_, dim) in enumerate(others, 1)]
    axes, cleaner = xr.Dataset(coords=coords), series.cleaner  # tasks must not hold the series

    def on_block(*blocks: Array) -> tuple[Array, ...] | Array:
        shape, (flow, *rest) = _flatten(blocks, [bool(core) for core in cores])
        computed = function(cleaner(flow), *(rest[:-1] if has_table else rest))
        results = []
        for name, output in outputs.items():
            values = (
                _renumber_table(computed[name], rest[-1]) if output is TABLE else computed[name]
            )
            values = np.asarray(values, output.dtype)
            values = values.reshape(values.shape[:-1] + shape)
            results.append(np.moveaxis(values, 0, -1) if output.dim else values)
        return tuple(results) if len(results) > 1 else results[0]

    is_lazy = any(array.chunks is not None for array in arrays)
    results = xr.apply_ufunc(
        partial(_blockwise, on_block, [*outputs.values()], axes.sizes, cores)
        if is_lazy
        else on_block,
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
    on_block: Callable[..., Any],
    outputs: Sequence[Output],
    sizes: Mapping[Hashable, int],
    cores: Sequence[Sequence[str]],
    *arrays: Any,
) -> Any:
    """Map a function over dask blocks. Dask's gufuncs would needlessly reorder each block."""
    import dask.array as da

    cells, pairs = tuple(f"_cell{axis}" for axis in range(arrays[0].ndim - 1)), []
    for array, core in zip(arrays, cores, strict=True):
        pairs += [da.asarray(array), (*cells[len(cells) + len(core) - array.ndim :], *core)]
    together = da.blockwise(
        partial(_call_as_tuple, on_block), cells, *pairs, meta=np.empty((0,) * len(cells), object)
    )
    results = []
    for number, output in enumerate(outputs):
        added = {output.dim: sizes[output.dim]} if output.dim else {}
        meta = np.empty((0,) * (len(cells) + len(added)), output.dtype)
        arguments = together, cells, number, None
        result = da.blockwise(getitem, (*cells, *added), *arguments, new_axes=added, meta=meta)
        results.append(result)
    return tuple(results) if len(results) > 1 else results[0]


def _only_chunk(block: Any) -> Array:
    """Unwrap a block: dask passes a list of the chunks along a core dimension."""
    (chunk,) = block if isinstance(block, list) else [block]
    return np.asarray(chunk)


def _call_as_tuple(on_block: Callable[..., Any], *blocks: Any) -> tuple[Array, ...]:
    results = on_block(*map(_only_chunk, blocks))
    return results if isinstance(results, tuple) else (results,)


def table_over_cells(
    function: Callable[..., pd.DataFrame], series: DailySeries, others: Sequence[Input] = ()
) -> pd.DataFrame:
    """Join the tables that `function` returns for each block, and add the cells' coordinates."""
    if series.array.size:
        packed = over_cells(lambda *a: {"": function(*a)}, series, {"": TABLE}, others=others)[""]
        table = pd.concat([table for table in packed.values.flat if table is not None])
    else:  # there is no cell to hold the columns
        inputs = [(series.array, "time"), *others]
        shapes = [(array.sizes[dim], 0) if dim else 0 for array, dim in inputs]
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
    """The coordinates that become table columns. A cell's number is followed by its location."""
    beside = [name for name, coord in array.coords.items() if coord.dims == (dim,) and name != dim]
    return [dim, *(name for name in beside if dim == "cell" and is_place(array[name]))]


def cell_numbers(series: DailySeries) -> xr.DataArray:
    """Number all cells. As an input of `over_cells`, this tells a block which cells it has."""
    sizes = {dim: size for dim, size in series.array.sizes.items() if dim != "time"}
    return xr.DataArray(np.arange(prod(sizes.values())).reshape([*sizes.values()]), dims=[*sizes])


def _renumber_table(table: pd.DataFrame, numbers: Array) -> Array:
    """Pack a block's table as a `TABLE`, with the cells' `numbers` in its column `cell`."""
    packed = np.full(len(numbers), None)
    if len(packed):
        packed[0] = table.assign(cell=numbers[table["cell"].to_numpy()])
    return packed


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
    """Reshape blocks ``(cells..., [core])`` to ``([core], cell)``. Also return the cells' shape."""
    shape = blocks[0].shape[:-1]
    flat = []
    for block, has_core in zip(blocks, cored, strict=True):
        core = block.shape[-1:] if has_core else ()
        if block.shape != shape + core:
            block = np.broadcast_to(block, shape + core)
        moved = np.moveaxis(block, -1, 0) if has_core else block
        flat.append(moved.reshape((*core, prod(shape))))
    return shape, flat
