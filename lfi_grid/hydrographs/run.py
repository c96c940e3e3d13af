"""Draw one river through time: by itself, with its outlook, or under its rain and soil."""

import logging
from pathlib import Path

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.hydrographs.plots import draw_river
from lfi_grid.hydrographs.record import river_record
from lfi_grid.monitoring.maps.reading import on_one_series, open_published
from lfi_grid.monitoring.plot import picture_path
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.outlooks.plots.fan import Fan
from lfi_grid.outlooks.run.preparing import configured_forecasts, prepare_outlook
from lfi_grid.plotting import figures
from lfi_grid.project.config import Config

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
    """One river; by default its last two years. The classes need not have been published."""
    path = picture_path(config, path, "river.png")
    workspace = Workspace(config, open_published(config))
    place = workspace.calibration.cells.pick(*river)
    log.info("River cell: %s", place.label)
    fan = None
    if with_outlook:
        fan = _fan(Workspace(config, workspace.maps), period.last, place.position)
        observed = int(fan.days[0])
        before = dekads.dekad_start(observed - max(2 * len(fan.days), _DAYS_BEFORE_A_FAN))
        period = Period(before if period.first is None else period.first, observed)
    record = river_record(workspace, place, period, standardised_months)
    title = figures.full_title(place.label, config.output.title)
    figures.save(draw_river(*record[:4], title, fan), path, config.credit)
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
    """One river, under the rain, soil and storage of its basin."""
    from lfi_grid.analysis.cascade.run.basins import above_river, stages
    from lfi_grid.analysis.cascade.run.indices import IndexBuilder
    from lfi_grid.analysis.cascade.run.parts import Parts

    path, parts = picture_path(config, path, "cascade.png"), Parts(config)
    indices = IndexBuilder(parts, None, max_missing_days, min_years)
    shown = stages(indices, months, ("snow", "groundwater")) or [indices.spi(1)]
    workspace = Workspace(config, open_published(config))
    place = workspace.calibration.cells.pick(*river)
    log.info("River cell: %s", place.label)
    record, rivers = river_record(workspace, place, period), workspace.calibration.cells
    above = above_river(parts, shown, rivers, place, record.span, indices.max_missing_days)
    title = figures.full_title(f"From rain to river: {place.label}", config.output.title)
    figures.save(draw_river(*record[:4], title, cascade=above), path, config.credit)
    return path


def _fan(workspace: Workspace, last: int | None, position: int) -> Fan:
    """The outlook of the day after `last`. Files keep no members, so it is made anew."""
    workspace.prepare_for_new_maps()
    date = None if last is None else last + 1
    with prepare_outlook(workspace, date, configured_forecasts(workspace)) as ready:
        return Fan(*ready.river(position))
