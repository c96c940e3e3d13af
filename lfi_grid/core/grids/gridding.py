"""Put what a user computed from a list of cells back on their layout.

Places decide wherever the data still has them. A cell's number means something only in one layout.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import positions_among
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids.layout import Grid, Layout
from lfi_grid.core.grids.selection import Cells

WHAT_IT_TAKES = (
    "to_grid takes a DataArray or Dataset computed from discharge(), with its coordinates. "
    'For a table, first make one value per place: table.groupby(["y", "x"]).size().to_xarray(), '
    'or by ["lat", "lon"] or "station".'
)


def on_layout(layout: Layout, data: xr.Dataset, handed_out: Sequence[Cells]) -> xr.Dataset:
    """`data` as maps. Cells without places must be among those `handed_out`."""
    axes = (layout.y_name, layout.x_name) if isinstance(layout, Grid) else layout.dims
    places = [name for name in dict.fromkeys([*axes, "lon", "lat"]) if name in data.variables]
    data = _along_cell(data.set_coords(places), axes, places)
    if set(axes) <= set(places):
        numbers = _numbers_at(layout, data, axes)
    else:
        numbers = _own_numbers(layout, data, places, handed_out)
    if len(np.unique(numbers)) < len(numbers):
        raise InputError("A cell comes twice. Pass each cell of discharge() once.")
    if (np.diff(numbers) < 0).any():
        data, numbers = data.isel(cell=np.argsort(numbers)), np.sort(numbers)
    return Cells(layout, numbers).on_layout(data)


def _along_cell(data: xr.Dataset, axes: Sequence[str], places: list[str]) -> xr.Dataset:
    """With the cells and their places along `cell`, however they were selected or grouped."""
    labels = [name for name in ("cell", *places) if name in data.variables]
    dims: list[Hashable] = list(dict.fromkeys(dim for name in labels for dim in data[name].dims))
    is_numbered = "cell" in labels and len(dims) <= 1
    is_part_of_a_map = "cell" not in labels and set(axes) <= set(places)
    if not (is_numbered or is_part_of_a_map):
        raise ConfigError(WHAT_IT_TAKES)
    if len(dims) > 1:
        data = data.stack(cell=dims, create_index=False)
    elif dims:
        data = data.swap_dims({dims[0]: "cell"})
    else:
        data = data.expand_dims("cell")
    size = data.sizes["cell"]
    return data.assign_coords({n: ("cell", np.broadcast_to(data[n].values, size)) for n in places})


def _numbers_at(layout: Layout, data: xr.Dataset, axes: Sequence[str]) -> Array:
    coords = layout.coords()
    found = [positions_among(data[axis].values, np.ravel(coords[axis].values)) for axis in axes]
    if (np.array(found) < 0).any():
        raise _foreign(layout)
    return np.asarray(np.ravel_multi_index(found, layout.shape[-len(axes) :]))


def _own_numbers(
    layout: Layout, data: xr.Dataset, places: list[str], handed_out: Sequence[Cells]
) -> Array:
    numbers, layouts = data["cell"].values, {cells.layout.key for cells in handed_out}
    known = [cells.numbers for cells in handed_out]
    if len(layouts) != 1 or not np.isin(numbers, np.concatenate(known)).all():
        raise InputError(
            "These cells have numbers but no places, and this Project cannot tell that its "
            f"discharge() gave them out. {WHAT_IT_TAKES}"
        )
    numbers = numbers.astype(np.int64)
    labels = Cells(layout, numbers).labels
    for name in places:  # what is left of them must agree
        if name not in labels or not np.allclose(
            labels[name], data[name], rtol=0, atol=1e-5, equal_nan=True
        ):
            raise _foreign(layout)
    return np.asarray(numbers)


def _foreign(layout: Layout) -> InputError:
    return InputError(
        f"These are not cells of this project, which has {layout.describe()}. Pass what was "
        "computed from its discharge()."
    )
