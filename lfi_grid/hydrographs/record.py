"""One river's discharge, threshold and classes through time, for its pictures."""

import logging
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.standardised import days_needed, standardised_index
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.dates.steps import skipping
from lfi_grid.core.errors import InputError, combine_errors
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.index.monitoring import monitor
from lfi_grid.monitoring import format_1
from lfi_grid.monitoring.arrived import EVER, ArrivedDischarge
from lfi_grid.monitoring.screening.baseline import require_calibrated_record
from lfi_grid.monitoring.screening.deliveries import DeliveryScreener
from lfi_grid.monitoring.workspace import Workspace, start_at
from lfi_grid.quality.faults import in_cells, without

log = logging.getLogger(__name__)


class RiverRecord(NamedTuple):
    """What `draw_river` takes, and the first and last day."""

    discharge: xr.DataArray
    threshold: xr.DataArray
    classes: xr.Dataset
    standardised: xr.DataArray | None
    span: tuple[int, int]


def river_record(
    workspace: Workspace, place: PickedCell, period: Period, standardised_months: int | None = None
) -> RiverRecord:
    """By default of the last two years. The classes need not have been published."""
    require_calibrated_record(workspace)
    config, discharge = workspace.config, workspace.discharge(EVER)
    first, last = _shown_days(discharge, workspace.files.problems, period)
    start = start_at(workspace, dekads.dekad_start(first))
    needed = [first, last, start.first]
    if standardised_months:
        needed += config.baseline.days
        whole_months = days_needed(min(needed), max(needed), standardised_months)
        needed += _shown_days(discharge, [], Period(*whole_months))
    days = np.arange(min(needed), max(needed) + 1)
    values = _river_values(discharge, place.cell, min(needed), max(needed))
    faults = in_cells(workspace.known_faults(days[0], days[-1]), [place.position])
    screen = DeliveryScreener(workspace, start)  # for the days that have no map yet
    faults += screen.of_one_river(place.position, start.first, values[days >= start.first])
    values = without(faults, values[:, None], days[0])[:, 0]
    assert discharge.archive is not None
    attrs = {"units": "m3 s-1"} | skipping(discharge.archive.not_in_calendar(days[0], days[-1]))
    flow = xr.DataArray(values, {"time": dekads.to_dates(days)}, attrs=attrs)

    fit = workspace.calibration.for_days(0, 364).isel(cell=place.position)
    state = format_1.completed_state(workspace, start.previous)
    classes = monitor(flow[days >= start.first], fit, state and state.isel(cell=place.position))
    classes = classes.sel(time=slice(dekads.iso(dekads.dekad_start(first)), dekads.iso(last)))
    if len(lacking := discharge.lacking(start.first, first - 1)):
        log.warning("The state is carried across absent days: %s.", dekads.describe_days(lacking))
    index = None
    if standardised_months:
        index = standardised_index(flow, standardised_months, baseline=config.baseline.years)
    shown = flow[(first <= days) & (days <= last)]
    return RiverRecord(shown, fit["threshold"], classes, index, (first, last))


def _river_values(discharge: ArrivedDischarge, cell: int, first: int, last: int) -> Array:
    assert discharge.archive is not None
    if obstacles := discharge.archive.obstacles(first, last):
        raise combine_errors(obstacles)
    for remark in discharge.archive.remarks(first, last):
        log.warning("%s", remark)
    discharge.fill(first, last)
    return discharge.values(first, last, np.array([cell]))[:, 0]


def _shown_days(
    discharge: ArrivedDischarge, problems: list[InputError], period: Period
) -> tuple[int, int]:
    if problems or discharge.archive is None or not len(days := discharge.archive.days):
        raise combine_errors([*problems, InputError("The picture needs the discharge.")])
    last = int(min(days[-1], np.inf if period.last is None else period.last))
    first = max(dekads.dekad_start(last - 720) if period.first is None else period.first, days[0])
    if first > last:
        span = dekads.describe_days(days)
        raise InputError(f"The discharge covers {span}. Choose --from and --until within that.")
    return int(first), last
