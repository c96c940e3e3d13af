"""The series of each region, its events, its severity curves, and pictures."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lfi_grid.analysis.rarity import return_periods
from lfi_grid.analysis.run import (
    AnalysisRequest,
    AnalysisResult,
    log_period,
)
from lfi_grid.analysis.spatial.frames import CLASS_VARIABLES, FRAME_VARIABLES, with_previous
from lfi_grid.analysis.spatial.plots import plot_heat_map, plot_severity_frequency
from lfi_grid.analysis.spatial.regional import RegionalSeries, as_table, regional_columns
from lfi_grid.analysis.spatial.regional_droughts import RegionalEvents
from lfi_grid.analysis.spatial.run.frames import DEKADS_PER_WRITE, frame_of, frames
from lfi_grid.analysis.spatial.severity import SeverityCurves
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import require_choice, require_whole
from lfi_grid.core.rivers.regions import Regions
from lfi_grid.io.writers.tables import TABLE_SUFFIXES, table_writer, write_table
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.maps.reading import on_one_series, open_published, select
from lfi_grid.plotting import figures
from lfi_grid.project.regions import configured_regions

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RegionOptions:
    min_class: int
    min_area_share: float
    durations: Sequence[int]
    years: Sequence[float]
    year_start_month: int
    pictured: str | None


@on_one_series
def run(request: AnalysisRequest, options: RegionOptions) -> AnalysisResult:
    endings = "_events.csv", "_severity.csv", ".png", "_frequency.csv", "_frequency.png"
    path, *others, frequency_picture = request.paths("regions.csv", TABLE_SUFFIXES, *endings)
    config, maps = request.config, open_published(request.config)
    require_whole("--min-class", options.min_class, 1, 4)
    return_periods(options.years)
    days, cells = select(maps, request.period, all_by_default=True), maps.calibration.cells
    last = dekads.dekad_end(days[-1])
    covered = dekads.format_range(days[0], last)
    log_period(days[0], last, config)
    found, pictured = configured_regions(config, cells), Regions.of(cells, None)
    if (name := options.pictured) is not None:
        require_choice("--region", name, found.members)
        pictured = Regions(cells, {name: found.members[name]})
    events = RegionalEvents(options.min_area_share)
    curves = SeverityCurves(found, options.durations, options.year_start_month)
    series, shares, pending = RegionalSeries(found), [], []
    lead = _leading_up(maps, days[0], options.min_class)
    read = frames(maps, [*lead, *days], FRAME_VARIABLES, options.min_class)
    with table_writer(path) as append:
        for frame, before in with_previous(read):
            step = series.step(frame, before)
            if frame.first < days[0]:
                continue
            pending.append(step)
            shares.append(
                regional_columns(pictured, replace(frame, classes=None, deficit=None, dry=None))
            )
            curves.add(frame, before)
            if len(pending) == DEKADS_PER_WRITE or frame.first == days[-1]:
                append(table := as_table(pending))
                for row in table.to_dict("records"):
                    events.add(row)
                pending = []
    write_table(others[0], events.table().assign(period=covered))
    write_table(others[1], curves.table().assign(period=covered))
    figures.save(
        plot_heat_map(as_table(shares), title=config.output.title), others[2], config.credit
    )
    frequency = curves.frequency(options.years).assign(period=covered)
    write_table(others[3], frequency)
    shown = frequency[frequency["region"] == (name or next(iter(found.members)))]
    if shown["severity"].isna().all():
        log.info("The maps have too few whole years for severity–area–frequency curves.")
        return AnalysisResult([path, *others])
    figures.save(
        plot_severity_frequency(shown, title=config.output.title), frequency_picture, config.credit
    )
    return AnalysisResult([path, *others, frequency_picture])


def _leading_up(maps: PublishedMaps, first: int, min_class: int) -> list[int]:
    """The maps before `first`, back to where each cell that is out of sight was last seen.

    They tell whether it was then in drought.
    """
    days = [day for day in select(maps, Period(), all_by_default=True) if day <= first]
    unseen = ~np.isnan(maps.calibration.values("lambda"))
    for day in reversed(days):
        unseen &= np.logical_or(*frame_of(maps, day, CLASS_VARIABLES, min_class).unseen)
        if not unseen.any():
            break
    return days[days.index(day) : -1]
