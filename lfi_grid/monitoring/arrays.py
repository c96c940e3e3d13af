"""A project's discharge, calibration and maps as xarray objects, for `Project`."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.lazy import edges_of, lazy_array
from lfi_grid.core.arrays.pairing import positions_among
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids.layout import Grid, Layout
from lfi_grid.core.grids.selection import Cells
from lfi_grid.index.monitoring import MAP_VARIABLES
from lfi_grid.io.readers.opening import DISCHARGE_ATTRS
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.maps.reading import on_one_series, open_published, select, stack_like
from lfi_grid.monitoring.screening.hindsight import without_faults
from lfi_grid.project.calibration import StoredCalibration, require_discharge
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import open_domain, report_absent
from lfi_grid.project.discharge.loading import load_period
from lfi_grid.project.inputs import ProjectInput

_DEKADS_IN_CHUNK = 8
_WHAT_IT_TAKES = (
    "to_grid takes a DataArray or Dataset computed from discharge(), with its coordinates. "
    'For a table, first make one value per place: table.groupby(["y", "x"]).size().to_xarray(), '
    'or by ["lat", "lon"] or "station".'
)


def discharge(config: Config, period: Period) -> tuple[xr.DataArray, Cells]:
    """Load a period of the river cells that have discharge. It stays readable while in use."""
    require_discharge(config)
    domain = open_domain(ProjectInput.of_rivers(config), with_baseline=False)
    span = domain.span(period)
    report_absent(domain.archive, *span)
    with load_period(domain, *span, lasting=True) as source:
        flow = without_faults(config, source).discharge
    flow = flow.assign_coords(source.cells.labels).rename("discharge").assign_attrs(DISCHARGE_ATTRS)
    flow = flow if source.has_discharge.all() else flow.isel(cell=source.has_discharge)
    return flow, Cells(domain.layout, flow["cell"].values)


def layout_of_files(config: Config) -> Layout:
    """The grid or the stations of the discharge. It opens every file."""
    return open_domain(ProjectInput.of_rivers(config), with_baseline=False).layout


def to_grid(
    layout: Layout, data: xr.DataArray | xr.Dataset, handed_out: Sequence[Cells]
) -> xr.DataArray | xr.Dataset:
    """Turn data on cells of `discharge` into maps.

    Cells are placed by their coordinates if they still have them. A bare cell number means
    something only in one layout, so it must be among those that the project has `handed_out`.
    """
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise ConfigError(_WHAT_IT_TAKES)
    if isinstance(data, xr.DataArray):
        return to_grid(layout, data.to_dataset(name="_"), handed_out)["_"].rename(data.name)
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


def calibration(config: Config) -> xr.Dataset:
    """The calibration as lazy maps. All values are read now, in case the file is replaced."""
    stored = StoredCalibration.open(config)
    year = stored.for_days(0, 364)["threshold"]
    names = [name for name in stored.file.variables if name != "threshold"]
    found = stored.file.dataset(names, stored.cells)
    found["threshold"] = year.assign_attrs(stored.file.attrs_of("threshold")).chunk()
    return stored.cells.on_layout(found)


@on_one_series
def maps(config: Config, period: Period) -> xr.Dataset:
    """The published maps of a period, each read when it is needed."""
    published = open_published(config)
    days, cells = select(published, period, all_by_default=True), published.calibration.cells
    published.remember_headers()
    stack = stack_like(published.load(days[-1]), days)
    edges = [edges_of(len(days), _DEKADS_IN_CHUNK), [0, len(cells)]]

    def task(name: str, steps: slice, _: slice) -> partial[Array]:
        return partial(_load, published, days[steps], name)

    for name in MAP_VARIABLES:
        stack[name].data = lazy_array(name, partial(task, name), edges, stack[name].dtype)
    return cells.on_layout(stack)


def _load(published: PublishedMaps, days: Sequence[int], name: str) -> Array:
    return np.stack([published.load(day, [name])[name].values for day in days])


def _along_cell(data: xr.Dataset, axes: Sequence[str], places: list[str]) -> xr.Dataset:
    """Put the cells and their coordinates along `cell`, however they were selected or grouped."""
    labels = [name for name in ("cell", *places) if name in data.variables]
    dims: list[Hashable] = list(dict.fromkeys(dim for name in labels for dim in data[name].dims))
    is_numbered = "cell" in labels and len(dims) <= 1
    is_part_of_a_map = "cell" not in labels and set(axes) <= set(places)
    if not (is_numbered or is_part_of_a_map):
        raise ConfigError(_WHAT_IT_TAKES)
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
            f"discharge() gave them out. {_WHAT_IT_TAKES}"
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
