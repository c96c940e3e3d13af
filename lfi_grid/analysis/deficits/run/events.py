"""The commands `analyse events`, `dry-rivers`, `sensitivity`, `fit` and `interval`."""

import logging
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
    AnalysisRun,
    RequiredInputs,
    load_discharge,
    log_period,
    result_with,
    trial_series,
)
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.errors import InputError, require_between
from lfi_grid.core.messages import plural
from lfi_grid.core.schedulers.results import stored_tables
from lfi_grid.index.calibration import FIT, SIGNIFICANCE, calibrate
from lfi_grid.index.threshold import thresholds
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.io.writers.tables import TABLE_SUFFIXES, write_table
from lfi_grid.monitoring.maps.reading import on_one_series, open_published, select, stack_like
from lfi_grid.monitoring.maps.summary import log_unclassed

log = logging.getLogger(__name__)

_NO_THRESHOLD = "There is no result at {}, where no day has both a value and a threshold"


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
    with definition.load(request) as run:
        threshold, is_lfi = definition.load_threshold(run), definition.is_lfi(run)
        warn_of_interpolation(rules)
        values, options = definition.values_and_options(run)
        sizes = definition.sizes(run)
        lazy = find(values, threshold, EventRules.of(options), sizes=sizes, with_table=True)
        if is_lfi and (run.first, run.last) != config.baseline.days:
            lazy["baseline_lambda"] = find(run.baseline, threshold, rules)["lambda"]
        results = run.compute(lazy, "Finding events", run.discharge)
        results.attrs["events"] = definition.describe()
        tables = stored_tables(results["table"])
        if is_lfi:
            rate = results.get("baseline_lambda", results["lambda"]).values
            tables = (with_index(table, rate) for table in tables)
        summary = results.drop_vars(["table", "baseline_lambda"], errors="ignore")
        paths = [run.write_table(path, tables), run.write(summary_path, summary)]
        counts = summary["n_events"]
        run.log_result(f"Found {plural(counts.sum(), 'drought')} at {run.count(counts > 0)}.")
        run.name_left_out(_NO_THRESHOLD, summary, counts.isnull(), "n_events")

        def answer(cell: xr.Dataset) -> list[str]:
            return answers.events(cell, next(stored_tables(results["table"])))

        return run.result(paths, summary, definition.with_threshold_caveat(answer, threshold))


def dry_rivers(request: AnalysisRequest, options: dict[str, Any], daily: bool) -> AnalysisResult:
    """Write dekadal maps and events of rivers that run dry, and if asked the `daily` percentile."""
    endings = ["_events.csv", "_daily{suffix}"] if daily else ["_events.csv"]
    path, events_path, *daily_path = request.paths("dry_rivers.nc", MAP_SUFFIXES, *endings)
    analysis.drought_percentile(trial_series(), **options)
    # A dry spell may have begun any time before, and its length so far decides its percentile.
    needs = RequiredInputs(any_series=True, step=options["step"], lead_days=WHOLE_RECORD)
    with load_discharge(request, needs) as run:
        options = options | {"baseline": request.config.baseline.years}
        also = ["table", "status", *["daily"] * daily]
        lazy = dry_river_results(run.whole, options, also, (run.first, run.last))
        if not lazy.sizes["time"]:
            raise InputError("No whole dekad begins in the period. Widen --from and --until.")
        results = run.compute(lazy, "Percentiles")
        run.write(path, maps := results.drop_vars(["table", "daily", "day"], errors="ignore"))
        run.write_table(events_path, stored_tables(results["table"]))
        if daily:
            series = results["daily"].rename(day="time").to_dataset(name="percentile")
            run.write(daily_path[0], series.assign_attrs(results.attrs))
        paths, shares = [path, events_path, *daily_path], maps["drought_share"]
        if shares.count():
            run.log_result(
                f"Ranked the days at {run.count(shares.notnull())}. On average they were in "
                f"drought {100 * float(shares.mean()):.1f} % of the time."
            )
        run.name_left_out(_NO_THRESHOLD, maps, shares.isnull(), "drought_share")
        tables = stored_tables(results["table"])
        return run.result(paths, maps, lambda river: answers.dry_rivers(river, next(tables)))


def sensitivity(
    request: AnalysisRequest, exceedances: Sequence[float], curves: dict[str, Any]
) -> AnalysisResult:
    """Write Cammalleri's table 1 for the baseline, and Fleig's curves for the period."""
    from lfi_grid.analysis.deficits.plots import plot_sensitivity  # Matplotlib is slow
    from lfi_grid.plotting import figures

    config = request.config
    path, maps, picture = request.paths("sensitivity.csv", (".csv",), ".nc", ".png")
    analysis.threshold_sensitivity(trial_series(), exceedances, (1970, 1970))
    analysis.pooling_sensitivity(trial_series(), 1, **curves)
    with load_discharge(request) as run:
        setting = config.baseline.years, config.method
        fits = analysis.threshold_sensitivity(run.baseline, exceedances, *setting)
        threshold = thresholds(run.baseline, *setting)
        pooled = analysis.pooling_sensitivity(run.discharge, threshold, **curves)
        lazy = fits.assign(pooled)
        results = run.compute(lazy, "Trying thresholds and poolings", run.baseline)
        results.attrs["title"] = "Sensitivity of drought events"
        table = analysis.sensitivity_table(results)
        write_table(path, table.assign(period=dekads.format_range(*config.baseline.days)))
        figure = plot_sensitivity(results, title=run.title, noun=run.source.cells.noun)
        figures.save(figure, picture, config.credit)
        paths = [path, run.write(maps, results), picture]
        tried, usable = plural(len(table), "threshold"), results["record_status"] == 0
        run.log_result(f"Compared {tried}, and ways to pool droughts, at {run.count(usable)}.")
        answer = answers.under_threshold(answers.sensitivity, threshold)
        return replace(run.result(paths, results, answer), table=table)


def fit(request: AnalysisRequest, confidence: float) -> AnalysisResult:
    """Test the exponential and the gamma fit of the baseline, and give the interval of lambda."""
    config, (path,) = request.config, request.paths("fit.nc", MAP_SUFFIXES)
    require_between("--confidence", confidence, 0, 1)
    with load_discharge(replace(request, period=Period(*config.baseline.days))) as run:
        calibration = calibrate(run.baseline, config.baseline.years, config.method)
        tests = analysis.goodness_of_fit(run.baseline, calibration).assign(calibration[list(FIT)])
        results = run.compute(tests, "Testing the fits", run.baseline)
        results = results.assign(analysis.lambda_interval(results, confidence))
        results = results.assign_attrs(confidence=confidence)
        _log_tests(run, results)
        answer = answers.under_threshold(answers.exponential_fit, calibration["threshold"])
        return run.result([run.write(path, results)], results, answer)


def _log_tests(run: AnalysisRun, results: xr.Dataset) -> None:
    exponential, gamma = (
        run.count(results[f"{name}_p_value"].dropna("cell") > SIGNIFICANCE)
        for name in ("exponential", "gamma")
    )
    if results["lambda"].count():
        run.log_result(
            f"The index's exponential distribution passes Lilliefors' test at {exponential} with "
            f"a fit. A gamma distribution passes at {gamma}."
        )
    sentence = "No fit at {}, where the baseline has too few values or too few droughts"
    run.name_left_out(sentence, results, results["lambda"].isnull(), "lambda")


@on_one_series
def interval(request: AnalysisRequest, confidence: float) -> AnalysisResult:
    """Write the interval of the index in one published dekad; by default the newest."""
    config, river, maps = request.config, request.river, open_published(request.config)
    day, calibration = select(maps, request.period, all_by_default=False)[0], maps.calibration
    (path,) = request.paths(f"interval_{dekads.iso(day).replace('-', '')}.nc", (".nc",))
    published = maps.load(day, ["lfi_class", "lfi", "deficit"])
    rates = calibration.file.dataset(["lambda", "n_events"], calibration.cells)
    cells = calibration.cells
    place = cells.pick(*river) if river.is_made or len(cells) == 1 else None
    if place:
        published, rates = (data.isel(cell=[place.position]) for data in (published, rates))
    results = analysis.index_interval(published, rates, confidence)
    results = results.assign(published[["lfi_class", "lfi"]])
    results.attrs["period"] = dekads.format_range(day, dekads.dekad_end(day))
    log_period(day, dekads.dekad_end(day), config)
    written = cells.only(place.position).in_own_layout() if place and river.is_made else cells
    write_netcdf(path, stack_like(results, [day]), written, credit=config.credit)
    if place is None:
        if known := int(results["lfi_class"].count()):
            log.info(
                "Both ends of the %g %% interval give the same class at %s of %s with a class.",
                100 * confidence,
                f"{int((results['lfi_class_low'] == results['lfi_class_high']).sum()):,}",
                plural(known, cells.noun),
            )
        log_unclassed(maps, day)
        return AnalysisResult([path])
    cell = results.assign(deficit=published["deficit"]).isel(cell=0)
    return result_with([path], answers.index_interval(place.label, cell), river)
