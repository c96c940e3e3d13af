"""Drought in rivers that run dry: dekadal maps, events, and if asked the daily percentile."""

from pathlib import Path
from typing import Any

from lfi_grid import analysis
from lfi_grid.analysis.deficits import answers
from lfi_grid.analysis.deficits.dry_rivers import dry_river_results
from lfi_grid.analysis.run.runner import (
    MAP_SUFFIXES,
    WHOLE_RECORD,
    AnalysisResult,
    RequiredInputs,
    beside,
    stand_in,
    study,
    target,
)
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.core.schedulers.results import stored_tables
from lfi_grid.project.config import Config


def run(
    config: Config,
    period: Period,
    river: RiverChoice,
    path: Path | None,
    options: dict[str, Any],
    daily: bool,
) -> AnalysisResult:
    path = target(config, path, "dry_rivers.nc", MAP_SUFFIXES)
    endings = ["_events.csv", f"_daily{path.suffix}"] if daily else ["_events.csv"]
    events_path, *daily_path = beside(config, path, *endings)
    analysis.drought_percentile(stand_in(), **options)
    # A dry spell may have begun any time before, and its length so far decides its percentile.
    needs = RequiredInputs(any_series=True, step=options["step"], lead_days=WHOLE_RECORD)
    with study(config, period, river, needs) as found:
        options = options | {"baseline": config.baseline.years}
        also = ["table", "status", *["daily"] * daily]
        lazy = dry_river_results(found.whole, options, also, (found.first, found.last))
        if not lazy.sizes["time"]:
            raise InputError("No whole dekad begins in the period. Widen --from and --until.")
        results = found.compute(lazy, "Percentiles")
        found.write(path, maps := results.drop_vars(["table", "daily", "day"], errors="ignore"))
        found.write_table(events_path, stored_tables(results["table"]))
        if daily:
            series = results["daily"].rename(day="time").to_dataset(name="percentile")
            found.write(daily_path[0], series.assign_attrs(results.attrs))
        return found.outcome(
            [path, events_path, *daily_path],
            maps,
            lambda one: answers.dry_rivers(one, next(stored_tables(results["table"]))),
        )
