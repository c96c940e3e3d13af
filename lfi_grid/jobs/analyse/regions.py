"""The series of each region, its events, its severity curves, and a heat map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lfi_grid.analysis.spatial.frames import FRAME_VARIABLES, with_previous
from lfi_grid.analysis.spatial.regional import RegionalSeries, Regions, as_table
from lfi_grid.analysis.spatial.regional_droughts import RegionalEvents
from lfi_grid.analysis.spatial.severity import SeverityCurves
from lfi_grid.dekads import Period
from lfi_grid.errors import require_choice, require_whole
from lfi_grid.jobs.analyse._frames import DEKADS_PER_WRITE, frames
from lfi_grid.jobs.analyse._study import beside, target
from lfi_grid.project.config import Config
from lfi_grid.project.maps.reading import on_one_series, open_published, select
from lfi_grid.project.regions import configured_regions
from lfi_grid.views import figures
from lfi_grid.views.charts import plot_heat_map
from lfi_grid.writers.tables import TABLE_SUFFIXES, table_writer, write_table


@dataclass(frozen=True)
class RegionOptions:
    min_class: int
    min_area_share: float
    durations: Sequence[int]
    pictured: str | None


@on_one_series
def run(config: Config, period: Period, path: Path | None, options: RegionOptions) -> list[Path]:
    path, maps = target(config, path, "regions.csv", TABLE_SUFFIXES), open_published(config)
    others = beside(config, path, "_events.csv", "_severity.csv", ".png")
    require_whole("--min-class", options.min_class, 1, 4)
    days, cells = select(maps, period, all_by_default=True), maps.calibration.cells
    found, pictured = configured_regions(config, cells), Regions.of(cells, None)
    if (name := options.pictured) is not None:
        require_choice("--region", name, found.members)
        pictured = Regions(cells, {name: found.members[name]})
    events = RegionalEvents(options.min_area_share)
    curves = SeverityCurves(found, options.durations)
    series, shares, pending = RegionalSeries(found), [], []
    with table_writer(path) as append:
        for frame, before in with_previous(frames(maps, days, FRAME_VARIABLES, options.min_class)):
            pending.append(series.step(frame, before))
            shares.append(pictured.step(replace(frame, classes=None, deficit=None, dry=None)))
            curves.add(frame, before)
            if len(pending) == DEKADS_PER_WRITE or frame.first == days[-1]:
                append(table := as_table(pending))
                for row in table.to_dict("records"):
                    events.add(row)
                pending = []
    write_table(others[0], events.table())
    write_table(others[1], curves.table())
    figures.save(plot_heat_map(as_table(shares), title=config.output.title), others[2])
    return [path, *others]
