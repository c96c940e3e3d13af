"""The table of events, and maps of their summaries and annual values."""

from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from lfi_grid.analysis.deficits import answers
from lfi_grid.analysis.deficits.catalogue import catalogue, warn_of_interpolation, with_index
from lfi_grid.analysis.deficits.detection import EventRules
from lfi_grid.analysis.run.event_definition import EventDefinition
from lfi_grid.analysis.run.runner import AnalysisResult, beside, stand_in, target
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.core.schedulers.results import stored_tables
from lfi_grid.io.writers.tables import TABLE_SUFFIXES
from lfi_grid.project.config import Config


def run(
    config: Config,
    given: dict[str, Any],
    period: Period,
    river: RiverChoice,
    path: Path | None,
    max_missing_days: int,
) -> AnalysisResult:
    definition = EventDefinition.of(config, given)
    path = target(config, path, "events.csv", TABLE_SUFFIXES)
    (summary_path,) = beside(config, path, "_summary.nc")
    definition.check([path, summary_path])
    rules, min_events = EventRules.of(definition.options), config.method.min_events
    find = partial(catalogue, min_events=min_events, max_missing_days=max_missing_days)
    find(stand_in(), 1, rules)  # refuses wrong options before any discharge is read
    with definition.study(period, river) as found:
        threshold, is_lfi = definition.of_cells(found), definition.is_lfi(found)
        warn_of_interpolation(rules)
        values, options = definition.values_and_options(found)
        sizes = definition.sizes(found)
        lazy = find(values, threshold, EventRules.of(options), sizes=sizes, with_table=True)
        if is_lfi and (found.first, found.last) != config.baseline.days:
            lazy["baseline_lambda"] = find(found.baseline, threshold, rules)["lambda"]
        results = found.compute(lazy, "Finding events", found.discharge)
        results.attrs["events"] = definition.describe()
        tables = stored_tables(results["table"])
        if is_lfi:
            rate = results.get("baseline_lambda", results["lambda"]).values
            tables = (with_index(table, rate) for table in tables)
        summary = results.drop_vars(["table", "baseline_lambda"], errors="ignore")
        paths = [found.write_table(path, tables), found.write(summary_path, summary)]

        def answer(one: xr.Dataset) -> list[str]:
            return answers.events(one, next(stored_tables(results["table"])))

        return found.outcome(paths, summary, definition.with_threshold_caveat(answer, threshold))
