"""Draw one river through time: by itself, with its outlook, or under its rain and soil."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.standardised import days_needed, standardised_index
from lfi_grid.conditions.percentiles import Seasons, percentile_bands
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.dates.steps import skipping
from lfi_grid.core.errors import InputError, combine_errors
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.core.messages import plural
from lfi_grid.hydrographs.plots.context import Context, OtherYear
from lfi_grid.hydrographs.plots.fan import Fan
from lfi_grid.hydrographs.plots.river import draw_river
from lfi_grid.index.monitoring import monitor
from lfi_grid.monitoring import format_1
from lfi_grid.monitoring.arrived import EVER, ArrivedDischarge
from lfi_grid.monitoring.maps.reading import on_one_series, open_published
from lfi_grid.monitoring.plot import picture_path
from lfi_grid.monitoring.screening.baseline import require_calibrated_record
from lfi_grid.monitoring.screening.deliveries import DeliveryScreener
from lfi_grid.monitoring.workspace import Workspace, starts_for
from lfi_grid.outlooks.run.river import outlook_at
from lfi_grid.plotting import figures
from lfi_grid.project.config import Config
from lfi_grid.project.flow_limits import configured_limits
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
    years: Sequence[int] = (),
) -> Path:
    """Draw one river, by default for the last two years. No map needs to have been published.

    With other `years` laid over it, the default is the last calendar year.
    """
    path = picture_path(config, path, "river.png")
    workspace = Workspace(config, open_published(config))
    calibration, fan, end = workspace.calibration, None, None
    place = calibration.cells.pick(*river)
    limits = configured_limits(config, calibration.cells, calibration).of_river(place.position)
    if with_outlook:
        date = None if period.last is None else period.last + 1
        fan = Fan(*outlook_at(Workspace(config, workspace.maps), date, place.position))
        observed = int(fan.days[0])
        before = dekads.dekad_start(observed - max(2 * len(fan.days), _DAYS_BEFORE_A_FAN))
        period = Period(before if period.first is None else period.first, observed)
        end = int(fan.days[-1])
    elif years and period.first is None:
        last = _shown_days(workspace.discharge(EVER), workspace.files.problems, period)[1]
        year = int(dekads.year_of(last))
        first, end = dekads.year_span((year, year))
        period = Period(first, last)
    record = river_record(workspace, place, period, standardised_months)
    span = record.span[0], record.span[1] if end is None else end
    others = [_other_year(workspace, place, year, span) for year in dict.fromkeys(years)]
    context = Context(_bands(workspace, place), limits, others, span)
    title = figures.full_title(place.label, config.output.title)
    figures.save(draw_river(*record[:4], title, fan, (), context), path, config.credit)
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


def _bands(workspace: Workspace, place: PickedCell) -> Array:
    """The river's percentiles in the baseline, for each calendar day."""
    config, days = workspace.config, workspace.config.baseline.days
    values = _river_values(workspace.discharge(EVER), place.cell, *days)
    faults = in_cells(workspace.calibration.faults, [place.position])
    flow = without(faults, values[:, None], days[0])[:, 0]
    return percentile_bands(flow, Seasons(*days, days, config.method.window_days))


def _other_year(
    workspace: Workspace, place: PickedCell, year: int, span: tuple[int, int]
) -> OtherYear:
    """Load the calendar days of `span` again, beginning in another `year`."""
    discharge, shift = workspace.discharge(EVER), int(dekads.year_of(span[0])) - year
    assert discharge.archive is not None
    days, record = discharge.archive.days, None
    if dekads.year_of(days[0]) <= year <= dekads.year_of(days[-1]):
        period = Period(*dekads.years_later(np.array(span), -shift).tolist())
        record = river_record(workspace, place, period) if period.holds(days).any() else None
    if record is None or not record.discharge.count():
        raise InputError(
            f"{place.label} has no values of {year} for the days in the picture. The discharge "
            f"covers {dekads.describe_days(days)}. Choose other --years."
        )
    return OtherYear(record.discharge, record.classes, shift)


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
    assert discharge.archive is not None
    record_start = int(discharge.archive.days[0])
    starts = starts_for(workspace, first, last, record_start)
    start = starts[0][0]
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
    attrs = {"units": "m3 s-1"} | skipping(discharge.archive.not_in_calendar(days[0], days[-1]))
    flow = xr.DataArray(values, {"time": dekads.to_dates(days)}, attrs=attrs)

    fit = workspace.calibration.for_days(0, 364).isel(cell=place.position)
    parts = []
    for own, end in starts:
        state = format_1.completed_state(workspace, own.previous)
        followed = flow[(own.first <= days) & (days <= end)]
        parts.append(monitor(followed, fit, state and state.isel(cell=place.position)))
    classes = xr.concat(parts, "time", data_vars="minimal")
    classes = classes.sel(time=slice(dekads.iso(dekads.dekad_start(first)), dekads.iso(last)))
    if len(lacking := discharge.lacking(max(start.first, record_start), first - 1)):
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
