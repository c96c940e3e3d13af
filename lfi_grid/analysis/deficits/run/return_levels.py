"""The command `analyse return-levels`: fit the events' magnitudes, and draw the result."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from lfi_grid import analysis
from lfi_grid.analysis.deficits import answers
from lfi_grid.analysis.deficits.extremes import annual_maxima
from lfi_grid.analysis.deficits.plots import (
    PICTURED_PERIODS,
    plot_l_moments,
    plot_mean_excess,
    plot_return_levels,
)
from lfi_grid.analysis.deficits.run.event_definition import EventDefinition
from lfi_grid.analysis.intervals import Intervals
from lfi_grid.analysis.rarity import warn_of_poor_fits
from lfi_grid.analysis.run import (
    MAP_SUFFIXES,
    AnalysisRequest,
    AnalysisResult,
    AnalysisRun,
    trial_series,
)
from lfi_grid.core.errors import InputError, require_between
from lfi_grid.plotting import figures

log = logging.getLogger(__name__)

_MISSING_DAYS = 36  # that a pictured year of a partial series may lack
_MOST_IN_BASELINE = 0.75  # of the fitted days; a larger share gets a warning
_CELLS_PER_TASK = 4096  # of the intervals

Pictures = dict[str, Callable[[], Figure]]
"""The function that draws each picture, by the ending of its file name."""


@dataclass(frozen=True)
class RarityOptions:
    """What to fit, and what to ask of the fit."""

    fit: dict[str, Any]
    years: Sequence[float]
    magnitude: float | None
    intervals: Intervals | None
    diagrams: bool


def return_levels(
    request: AnalysisRequest, given: Mapping[str, Any], rarity: RarityOptions
) -> AnalysisResult:
    config, definition = request.config, EventDefinition.of(request.config, given)
    endings = [".png", "_l_moments.png", "_mean_excess.png"] if rarity.diagrams else [".png"]
    path, *others = request.paths("return_levels.nc", MAP_SUFFIXES, *endings)
    paths = dict(zip(endings, others, strict=True))
    definition.check([path, *paths.values()])
    _check(definition, rarity)
    with definition.load(request) as run:
        values, events = definition.values_and_options(run)
        events |= definition.sizes(run)._asdict() | {"threshold": definition.load_threshold(run)}
        fit = _fit(run, values, events, rarity)
        _report(run, fit)
        if fit["scale"].count():
            _warn_if_only_the_baseline(definition, run)
        results = _with_levels(run, fit, rarity).assign_attrs(events=definition.describe())
        written = [run.write(path, results)]
        l_moments = partial(plot_l_moments, fit, title=run.title, noun=run.source.cells.noun)
        pictures: Pictures = {"_l_moments.png": l_moments}
        if run.place:
            pictures |= _pictures_of_one(run.label, values, fit, events, rarity)
        for ending, picture in paths.items():
            if ending in pictures and _save_picture(pictures[ending], picture, config.credit):
                written.append(picture)
        answer = definition.with_threshold_caveat(answers.return_levels, events["threshold"])
        return run.result(written, results, answer)


def _check(definition: EventDefinition, rarity: RarityOptions) -> None:
    """Refuse wrong options before any discharge is read."""
    options = definition.options
    tried = analysis.fit_extremes(trial_series(), 1, upstream_area=1, **options, **rarity.fit)
    analysis.return_level_interval(tried, rarity.years, *rarity.intervals or ())
    if rarity.magnitude is not None:
        require_between("--magnitude", rarity.magnitude, 0, float("inf"), including=(0,))


def _warn_if_only_the_baseline(definition: EventDefinition, run: AnalysisRun) -> None:
    """A drought in the baseline lowers the threshold of its own days, and so looks smaller."""
    first, last = run.with_data
    shared = min(last, run.reference[1]) - max(first, run.reference[0])
    if definition.threshold in ("day", "month") and shared > _MOST_IN_BASELINE * (last - first):
        log.warning(
            "The threshold was made from nearly the same years as the fit, so droughts of other "
            "years will pass these levels more often than stated. Add years outside the baseline, "
            "or use --threshold record."
        )


def _fit(
    run: AnalysisRun, values: xr.DataArray, events: dict[str, Any], rarity: RarityOptions
) -> xr.Dataset:
    lazy = analysis.fit_extremes(values, **events, **rarity.fit)
    if rarity.diagrams:
        same = {key: rarity.fit[key] for key in ("variable", "multi_year")}
        lazy = lazy.assign(analysis.mean_excess(values, **same, **events))
    return run.compute(lazy, "Fitting", run.discharge)


def _report(run: AnalysisRun, fit: xr.Dataset) -> None:
    status = fit["fit_status"]
    run.log_result(f"Estimated return levels at {run.count(status == 0)}.")
    run.name_left_out("No fit at {}, with too few droughts", fit, status == 1, "fit_status")
    run.name_left_out("The distribution cannot be fitted at {}", fit, status == 2, "fit_status")
    run.name_left_out("No fit at {}, for lack of a threshold", fit, status.isnull(), "fit_status")
    if fit.attrs["variable"] != "duration":  # whole days tie, which the test takes for a misfit
        warn_of_poor_fits(fit["poor_fit"], "the deficits", run.source.cells)
    if not fit.attrs["multi_year"]:
        sentence = "--no-multi-year leaves out the largest droughts at {}"
        run.name_rivers(sentence, fit["n_multi_year"].values > 0, "n_multi_year", logging.WARNING)
    if "observed_share" in fit:
        sentence = (
            "Return levels leave out the droughts of a part of the year that was seldom or never "
            "observed. Name what was observed with --season. This concerns {}"
        )
        is_partial = fit["observed_share"].values < 1
        run.name_rivers(sentence, is_partial, "observed_share", logging.WARNING)


def _with_levels(run: AnalysisRun, fit: xr.Dataset, rarity: RarityOptions) -> xr.Dataset:
    years, magnitude = sorted(set(rarity.years)), rarity.magnitude
    results = fit.assign(
        return_level=analysis.return_level(fit, years),
        longest_return_period=analysis.longest_return_period(fit),
    )
    sentence = f"The record is too short to support a {years[-1]:g}-year level at {{}}"
    is_short = results["longest_return_period"].values < years[-1]
    run.name_rivers(sentence, is_short, "longest_return_period")
    if magnitude is not None:
        results["event_return_period"] = analysis.return_period(fit, magnitude)
        results.attrs["magnitude"] = magnitude
    if rarity.intervals:
        in_parts = fit.drop_dims("events_above", errors="ignore").chunk(cell=_CELLS_PER_TASK)
        lazy = analysis.return_level_interval(in_parts, years, *rarity.intervals)
        if magnitude is not None:
            ends = analysis.return_period_interval(in_parts, magnitude, *rarity.intervals)
            lazy = lazy.assign({f"event_{name}": end for name, end in ends.items()})
        results = results.assign(run.compute(lazy, "Intervals"))
        results.attrs |= rarity.intervals._asdict()
    return results


def _pictures_of_one(
    label: str, values: xr.DataArray, fit: xr.Dataset, events: dict[str, Any], rarity: RarityOptions
) -> Pictures:
    fit, is_annual = fit.isel(cell=0), rarity.fit["series"] == "annual"
    lacking = rarity.fit["max_missing_days"] if is_annual else _MISSING_DAYS
    values, events = _first_cell(values), {key: _first_cell(v) for key, v in events.items()}
    variable = rarity.fit["variable"]
    seen = annual_maxima(values, variable=variable, max_missing_days=lacking, **events)
    table = analysis.events(values, **events)
    seen = seen.assign_coords(label=("year", _spanned_years(table, rarity, seen["year"].values)))
    band = None
    if rarity.intervals:
        band = analysis.return_level_interval(fit, PICTURED_PERIODS, *rarity.intervals)
    shown: dict[str, Any] = {"title": label, "interval": band, "magnitude": rarity.magnitude}
    return {
        ".png": partial(plot_return_levels, fit, seen, **shown),
        "_mean_excess.png": partial(plot_mean_excess, fit, title=label),
    }


def _first_cell(value: Any) -> Any:
    return value.isel(cell=0).compute() if isinstance(value, xr.DataArray) else value


def _spanned_years(table: pd.DataFrame, rarity: RarityOptions, years: Iterable[int]) -> list[str]:
    """Label each year with the years that its largest event spans, such as 1975–76."""
    column = "full_duration" if rarity.fit["variable"] == "duration" else "deficit"
    largest = table.sort_values(column).drop_duplicates("year", keep="last")
    first, last = largest["first_day"].dt.year, largest["last_day"].dt.year
    spans = zip(largest["year"], first, last, strict=True)
    labels = {year: f"{a}–{b % 100:02}" if a < b else str(a) for year, a, b in spans}
    return [labels.get(year, str(year)) for year in years]


def _save_picture(draw: Callable[[], Figure], path: Path, credit: str) -> bool:
    """Draw and save a picture. Return False if there is nothing to draw, as without a fit."""
    try:
        figure = draw()
    except InputError as error:
        log.warning("%s", error)
        return False
    figures.save(figure, path, credit)
    return True
