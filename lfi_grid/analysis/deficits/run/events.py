"""The analyses that list and count events: `events`, `dry_rivers` and `sensitivity`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from lfi_grid import analysis
from lfi_grid.analysis.deficits import answers
from lfi_grid.analysis.deficits.catalogue import catalogue, warn_of_interpolation, with_index
from lfi_grid.analysis.deficits.detection import EventRules
from lfi_grid.analysis.deficits.dry_rivers import dry_river_results
from lfi_grid.analysis.deficits.run.event_definition import EventDefinition
from lfi_grid.analysis.run import (
    MAP_SUFFIXES,
    WHOLE_RECORD,
    AnalysisRequest,
    AnalysisResult,
    RequiredInputs,
    load_discharge,
    trial_series,
)
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.schedulers.results import stored_tables
from lfi_grid.index.threshold import thresholds
from lfi_grid.io.writers.tables import TABLE_SUFFIXES, write_table


def events(
    request: AnalysisRequest, given: Mapping[str, Any], max_missing_days: int
) -> AnalysisResult:
    """Write the table of events, and maps of their summaries and annual values."""
    config, definition = request.config, EventDefinition.of(request.config, given)
    path, summary_path = request.paths("events.csv", TABLE_SUFFIXES, "_summary.nc")
    definition.check([path, summary_path])
    rules, min_events = EventRules.of(definition.options), config.method.min_events
    find = partial(catalogue, min_events=min_events, max_missing_days=max_missing_days)
    find(trial_series(), 1, rules)  # refuses wrong options before any discharge is read
    with definition.load(request) as found:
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

        return found.result(paths, summary, definition.with_threshold_caveat(answer, threshold))


def dry_rivers(request: AnalysisRequest, options: dict[str, Any], daily: bool) -> AnalysisResult:
    """Write dekadal maps and events of rivers that run dry, and if asked the `daily` percentile."""
    endings = ["_events.csv", "_daily{suffix}"] if daily else ["_events.csv"]
    path, events_path, *daily_path = request.paths("dry_rivers.nc", MAP_SUFFIXES, *endings)
    analysis.drought_percentile(trial_series(), **options)
    # A dry spell may have begun any time before, and its length so far decides its percentile.
    needs = RequiredInputs(any_series=True, step=options["step"], lead_days=WHOLE_RECORD)
    with load_discharge(request, needs) as found:
        options = options | {"baseline": request.config.baseline.years}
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
        return found.result(
            [path, events_path, *daily_path],
            maps,
            lambda one: answers.dry_rivers(one, next(stored_tables(results["table"]))),
        )


def sensitivity(
    request: AnalysisRequest, exceedances: Sequence[float], curves: dict[str, Any]
) -> AnalysisResult:
    """Write Cammalleri's table 1 for the baseline, and Fleig's curves for the period."""
    from lfi_grid.analysis.deficits.plots.sensitivity import plot_sensitivity  # Matplotlib is slow
    from lfi_grid.plotting import figures

    config = request.config
    path, maps, picture = request.paths("sensitivity.csv", (".csv",), ".nc", ".png")
    analysis.threshold_sensitivity(trial_series(), exceedances, (1970, 1970))
    analysis.pooling_sensitivity(trial_series(), 1, **curves)
    with load_discharge(request) as found:
        setting = config.baseline.years, config.method
        fits = analysis.threshold_sensitivity(found.baseline, exceedances, *setting)
        threshold = thresholds(found.baseline, *setting)
        pooled = analysis.pooling_sensitivity(found.discharge, threshold, **curves)
        results = found.compute(
            fits.assign(pooled), "Trying thresholds and poolings", found.baseline
        )
        results.attrs["title"] = "Sensitivity of drought events"
        table = analysis.sensitivity_table(results)
        write_table(path, table.assign(period=dekads.format_range(*config.baseline.days)))
        figures.save(plot_sensitivity(results, title=found.title), picture, config.credit)
        paths = [path, found.write(maps, results), picture]
        answer = answers.under_threshold(answers.sensitivity, threshold)
        return replace(found.result(paths, results, answer), table=table)
