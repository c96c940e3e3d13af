"""Drought in rivers that run dry: dekadal maps, events, and if asked the daily percentile."""

from pathlib import Path
from typing import Any

from lfi_grid import analysis, dekads
from lfi_grid.analysis.deficits.dry_rivers import dry_river_results
from lfi_grid.compute.results import stored_tables
from lfi_grid.dekads import Period
from lfi_grid.jobs.analyse._study import MAP_SUFFIXES, beside, stand_in, study, target
from lfi_grid.project.config import Config


def run(
    config: Config, period: Period, path: Path | None, options: dict[str, Any], daily: bool
) -> list[Path]:
    path = target(config, path, "dry_rivers.nc", MAP_SUFFIXES)
    endings = ["_events.csv", f"_daily{path.suffix}"] if daily else ["_events.csv"]
    events_path, *daily_path = beside(config, path, *endings)
    analysis.drought_percentile(stand_in(), **options)
    with study(config, period, path) as found:
        options = options | {"baseline": config.baseline.years}
        lazy = dry_river_results(found.whole, options, ["table", "daily"] if daily else ["table"])
        first, last = dekads.iso(found.first), dekads.iso(found.last)
        within = {dim: slice(first, last) for dim in ("time", "day") if dim in lazy.dims}
        results = found.compute(lazy.sel(within), "Percentiles")
        found.write(path, results.drop_vars(["table", "daily", "day"], errors="ignore"))
        tables = stored_tables(results["table"])
        touching = (t[(t["last_day"] >= first) & (t["first_day"] <= last)] for t in tables)
        found.write_table(events_path, touching)
        if daily:
            series = results["daily"].rename(day="time").to_dataset(name="percentile")
            found.write(daily_path[0], series.assign_attrs(results.attrs))
    return [path, events_path, *daily_path]
