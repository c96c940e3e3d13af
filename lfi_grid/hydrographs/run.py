"""Draw one river through time: by itself, with its outlook, or under its rain and soil."""

import logging
from pathlib import Path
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
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.core.messages import plural
from lfi_grid.hydrographs.plots import Fan, draw_river
from lfi_grid.index.monitoring import monitor
from lfi_grid.monitoring import format_1
from lfi_grid.monitoring.arrived import EVER, ArrivedDischarge
from lfi_grid.monitoring.maps.reading import on_one_series, open_published
from lfi_grid.monitoring.plot import picture_path
from lfi_grid.monitoring.screening.baseline import require_calibrated_record
from lfi_grid.monitoring.screening.deliveries import DeliveryScreener
from lfi_grid.monitoring.workspace import Workspace, start_at
from lfi_grid.outlooks.run.preparing import configured_forecasts, prepare_outlook
from lfi_grid.plotting import figures
from lfi_grid.project.config import Config
from lfi_grid.quality.faults import in_cells, without

log = logging.getLogger(__name__)

_DAYS_BEFORE_A_FAN = 90


@on_one_series
def river(
    config: Config,
    period: Period,
    river: RiverChoice,
    path: Path | None,
    standardised_months: int | None,
    with_outlook: bool = False,
) -> Path:
    """Draw one river, by default for the last two years. No map needs to have been published."""
    path = picture_path(config, path, "river.png")
    workspace = Workspace(config, open_published(config))
    place = workspace.calibration.cells.pick(*river)
    fan = None
    if with_outlook:
        fan = _fan(Workspace(config, workspace.maps), period.last, place.position)
        observed = int(fan.days[0])
        before = dekads.dekad_start(observed - max(2 * len(fan.days), _DAYS_BEFORE_A_FAN))
        period = Period(before if period.first is None else period.first, observed)
    record = river_record(workspace, place, period, standardised_months)
    title = figures.full_title(place.label, config.output.title)
    figures.save(draw_river(*record[:4], title, fan), path, config.credit)
    _log_river(place, record)
    return path


@on_one_series
def cascade(
    config: Config,
    period: Period,
    river: RiverChoice,
    path: Path | None,
    months: int,
    max_missing_days: int,
    min_years: int,
) -> Path:
    """Draw one river below the rain, soil and storage of its basin."""
    from lfi_grid.analysis.cascade.run.basins import above_river, stages
    from lfi_grid.analysis.cascade.run.indices import IndexBuilder
    from lfi_grid.analysis.cascade.run.parts import Parts

    path, parts = picture_path(config, path, "cascade.png"), Parts(config)
    indices = IndexBuilder(parts, None, max_missing_days, min_years)
    shown = stages(indices, months, ("snow", "groundwater")) or [indices.spi(1)]
    workspace = Workspace(config, open_published(config))
    place = workspace.calibration.cells.pick(*river)
    record, rivers = river_record(workspace, place, period), workspace.calibration.cells
    above = above_river(parts, shown, rivers, place, record.span, indices.max_missing_days)
    title = figures.full_title(f"From rain to river: {place.label}", config.output.title)
    figures.save(draw_river(*record[:4], title, cascade=above), path, config.credit)
    _log_river(place, record)
    return path


def _log_river(place: PickedCell, record: "RiverRecord") -> None:
    classes, result = record.classes["lfi_class"], "It has no class in any dekad"
    if known := int(classes.count()):
        share = f"{int((classes >= 1).sum()):,} of {plural(known, 'dekad')}"
        result = f"It was in drought at the end of {share} with a class"
    log.info(
        "Drew the river at %s from %s to %s. %s.",
        place.label,
        *map(dekads.iso, record.span),
        result,
    )


def _fan(workspace: Workspace, last: int | None, position: int) -> Fan:
    """Compute the outlook of the day after `last`, because stored outlooks keep no members."""
    workspace.prepare_for_new_maps()
    date = None if last is None else last + 1
    with prepare_outlook(workspace, date, configured_forecasts(workspace)) as inputs:
        return Fan(*inputs.river(position))


class RiverRecord(NamedTuple):
    """The first four arguments of `draw_river`, and the first and last day that is shown."""

    discharge: xr.DataArray
    threshold: xr.DataArray
    classes: xr.Dataset
    standardised: xr.DataArray | None
    span: tuple[int, int]


def river_record(
    workspace: Workspace, place: PickedCell, period: Period, standardised_months: int | None = None
) -> RiverRecord:
    """Load one river, by default for the last two years, and compute its classes anew."""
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
