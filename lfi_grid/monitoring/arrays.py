"""A project's discharge, calibration and maps as xarray objects, for `Project`."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.lazy import edges_of, lazy_array
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids import gridding
from lfi_grid.core.grids.layout import Layout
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

log = logging.getLogger(__name__)

_DEKADS_IN_CHUNK = 8


def discharge(config: Config, period: Period) -> tuple[xr.DataArray, Cells]:
    """The river cells that have any discharge in a period, held for as long as it is in use."""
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
    """Data on some of the cells that `discharge` has `handed_out`, or would, as maps."""
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise ConfigError(gridding.WHAT_IT_TAKES)
    if isinstance(data, xr.DataArray):
        return to_grid(layout, data.to_dataset(name="_"), handed_out)["_"].rename(data.name)
    return gridding.on_layout(layout, data, handed_out)


def calibration(config: Config) -> xr.Dataset:
    """The calibration as lazy maps. Its river cells are read now, so it stays one whole."""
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
