"""How rare a drought is: the distribution of the events' magnitudes, and their number a year."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.analysis.deficits.catalogue import search_attrs
from lfi_grid.analysis.deficits.detection import EventBlock, EventRules
from lfi_grid.analysis.deficits.exposure import days_observed, yearly_rate
from lfi_grid.analysis.deficits.search import EventSearch, Level, Sizes, prepare_search
from lfi_grid.analysis.periods import Years
from lfi_grid.analysis.rarity import (
    L_MOMENT_RATIOS,
    POOR_FIT,
    FittedModel,
    l_moment_ratios,
    poor_fit,
)
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Input, Output, flags, over_cells
from lfi_grid.core.arrays.series import DailySeries
from lfi_grid.core.distributions import goodness
from lfi_grid.core.distributions.families import ESTIMATORS, Fit
from lfi_grid.core.distributions.samples import count, mean, ratio
from lfi_grid.core.errors import ConfigError, require_choice, require_whole
from lfi_grid.index.kernels.quantiles import sample_quantiles
from lfi_grid.index.kernels.runs import by_cell

VARIABLES = ("deficit", "duration", "relative_deficit", "deficit_mm")
DISTRIBUTIONS = (
    *("pareto", "exponential", "gamma", "weibull", "lognormal"),
    *("gumbel", "gev", "weibull3"),
)
_EVENTS_ABOVE = np.arange(5.0, 100, 5)  # per cent
_LEAST_EXCESSES = 5


class _Sampler(NamedTuple):
    """Chooses the magnitudes to fit from the events of a block."""

    search: EventSearch
    variable: str
    years: Years
    multi_year: bool

    @property
    def unit(self) -> str:
        return self.search.deficits.get(self.variable, "day")

    def magnitudes(self, events: dict[str, Array], cells: int) -> tuple[Array, Array]:
        """Return each event's magnitude, and each cell's limit for minor events."""
        rules, limits = self.search.rules, np.zeros(cells)
        if self.variable == "duration":
            steps = self.search.steps
            days = max(rules.min_duration_days, rules.min_full_duration_days)
            shortest = np.ceil(days / steps.lengths.max())
            return events["full_duration"], limits + (shortest - 0.5) * 365 / steps.kind.per_year
        np.fmax.at(limits, events["cell"], events[self.variable])
        return events[self.variable], rules.min_deficit_fraction * limits


class _Magnitudes(NamedTuple):
    """Magnitudes ``(cell, value)`` and the `limits` that they exceed. `in_time` has the rate."""

    values: Array
    limits: Array
    in_time: dict[str, Array]


def _partial(sampler: _Sampler, block: EventBlock, events: dict[str, Array]) -> _Magnitudes:
    cell, cells, within = events["cell"], block.flow.shape[1], events["full_duration"] < 365
    values, limits = sampler.magnitudes(events, cells)
    kept = (within | sampler.multi_year) & (values > limits[cell])
    spans = (events[name][kept] for name in ("cell", "first", "last"))
    in_time = yearly_rate(block, sampler.search.rules.season, *spans)
    in_time["n_multi_year"] = np.bincount(cell[~within], minlength=cells)
    return _Magnitudes(by_cell(cell[kept], values[kept], cells), limits, in_time)


def _annual(sampler: _Sampler, block: EventBlock, events: dict[str, Array]) -> _Magnitudes:
    maxima, limits = _annual_maxima(sampler, block, events)
    values = np.where(maxima > limits[:, None], maxima, np.nan)
    return _Magnitudes(values, limits, {"rate": ratio(count(values), count(maxima))})


def _annual_maxima(
    sampler: _Sampler, block: EventBlock, events: dict[str, Array]
) -> tuple[Array, Array]:
    years, cells = sampler.years, block.flow.shape[1]
    values, limits = sampler.magnitudes(events, cells)
    with np.errstate(invalid="ignore"):  # a cell may have no area
        maxima = years.per_year(np.maximum, events["cell"], events["first"], values, cells)
    return np.where(years.complete(block.comparable_flow()), maxima, np.nan).T, limits


_SERIES = {"partial": _partial, "annual": _annual}
_OF_PARTIAL_SERIES = {
    "n_multi_year": Output("number of events of a year or more", "1", "int32"),
    "observed_share": Output("share of the year, or season, that the rate is of", "1"),
}


def _outputs(unit: str) -> dict[str, Output]:
    return {
        "fit_status": flags("status of the fit", ("fitted", "too_few_events", "fit_failed")),
        "censored": flags("whether deficits are capped by a dry river", ("no", "yes")),
        "n_events": Output("number of events in the fit", "1", "int32"),
        **_OF_PARTIAL_SERIES,
        "rate": Output("events per year", "1", "float64"),
        "location": Output("location of the distribution of magnitudes", unit, "float64"),
        "shape": Output("shape of the distribution of magnitudes", "1", "float64"),
        "scale": Output("scale of the distribution of magnitudes", unit, "float64"),
        "statistic": Output("Kolmogorov-Smirnov distance from the fit", "1"),
        "p_value": Output("p-value of Lilliefors' test", "1"),
        **L_MOMENT_RATIOS,
        "poor_fit": POOR_FIT,
        "chi_square": Output("Pearson's chi-square of equally likely classes", "1"),
        "chi_square_degrees": Output("degrees of freedom of the chi-square test", "1", "int16"),
        "chi_square_p_value": Output("p-value of the chi-square test", "1"),
    }


def _prepare_sampling(
    discharge: xr.DataArray,
    threshold: Level,
    variable: str,
    options: dict[str, Any],
    max_missing_days: int = 0,
    multi_year: bool = True,
) -> tuple[DailySeries, list[Input], _Sampler]:
    require_choice("variable", variable, VARIABLES)
    options = dict(options)
    sizes = Sizes(*(options.pop(key, None) for key in Sizes._fields))
    rules = EventRules.of(options)
    series, inputs, search = prepare_search(discharge, threshold, rules, sizes)
    if variable not in ("duration", *search.deficits):
        area = "discharge and its area (upstream_area; for gauges, input.stations)"
        needs = area if variable == "deficit_mm" else "a flow"
        raise ConfigError(f"variable is {variable!r}, which needs {needs}. Or choose deficit.")
    years = Years.of(search.steps, rules.year_start_month, max_missing_days, rules.season)
    return series, inputs, _Sampler(search, variable, years, multi_year)


def fit_extremes(
    discharge: xr.DataArray,
    threshold: Level,
    *,
    variable: str = defaults.EVENT_VARIABLE,
    distribution: str = defaults.EVENT_DISTRIBUTION,
    min_events: int = defaults.MIN_FITTED_EVENTS,
    estimator: str = defaults.ESTIMATOR,
    series: str = defaults.EVENT_SERIES,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
    multi_year: bool = defaults.MULTI_YEAR,
    **options: Any,
) -> xr.Dataset:
    """Return a distribution fitted to the sizes of each cell's `events`, for `return_level`.

    The method follows Fleig et al. (2006, section 5). The parameters are defined as in SciPy. If
    there are fewer than `min_events` or the fit fails, they are NaN and `fit_status` says why.

    The yearly `rate` of events is corrected for gaps, so that unobserved time does not count as
    free of drought. Each event adds one over the number of years in which its time of year was
    observed. `observed_share` says how much of the year, or of the season, the rate covers.

    `censored` marks cells whose deficits were capped because the river ran dry. `poor_fit` marks a
    fit that Lilliefors' test rejects, or that ends below the largest event. The χ² test uses
    equally likely classes, each with at least five expected events.

    Args:
        variable: ``deficit``, ``relative_deficit``, ``deficit_mm``, or ``duration``, which here is
            the full duration from the first to the last day.
        distribution: ``lognormal``, ``pareto`` (generalized), ``exponential``, ``gamma`` and
            ``weibull`` start at the limit for minor events. That limit is `min_deficit_fraction` of
            the largest deficit, or half a time step under the shortest duration allowed.
            ``gumbel``, ``gev`` and ``weibull3`` have their `location` fitted too.
        estimator: ``l_moments``, or ``likelihood`` for maximum likelihood as in the paper.
        series: ``partial`` fits all events. ``annual`` fits the largest event, however long, of
            each year that lacks at most `max_missing_days`. `rate` is then the share of years with
            an event.
        multi_year: If False, events of a year or more are left out of the partial series, as in the
            paper. `n_multi_year` counts them either way.
        **options: The same options as for `events`.
    """
    require_choice("distribution", distribution, DISTRIBUTIONS)
    require_choice("estimator", estimator, ESTIMATORS)
    require_choice("series", series, _SERIES)
    require_whole("min_events", min_events, 3)
    if max_missing_days and series != "annual":
        raise ConfigError("max_missing_days belongs to series = 'annual'. Drop it.")
    if not multi_year and series != "partial":
        raise ConfigError("Only the partial series can leave out events of a year or more.")
    values, inputs, sampler = _prepare_sampling(
        discharge, threshold, variable, options, max_missing_days, multi_year
    )
    model, outputs = FittedModel(series, distribution, estimator), _outputs(sampler.unit)
    if series == "annual":
        outputs = {name: one for name, one in outputs.items() if name not in _OF_PARTIAL_SERIES}
    block = partial(_fit_block, sampler, model, min_events)
    return over_cells(block, values, outputs, others=inputs).assign_attrs(
        title="Frequency of droughts",
        variable=variable,
        multi_year=int(multi_year),
        **model._asdict(),
        **search_attrs(sampler.search),
    )


def _fit_block(
    sampler: _Sampler, model: FittedModel, min_events: int, *blocks: Array
) -> dict[str, Array]:
    block, events = sampler.search(*blocks)
    sample, limits, in_time = _SERIES[model.series](sampler, block, events)
    number, cells = count(sample), len(sample)
    excess = np.where(number[:, None] >= min_events, sample - limits[:, None], np.nan)
    fit = model.fit(excess)
    statistic, p_value = goodness.lilliefors(excess, fit)
    names = "chi_square", "chi_square_degrees", "chi_square_p_value"
    ran_dry = np.bincount(events["cell"], events["censored"], cells) > 0
    results = {
        "fit_status": np.select([number < min_events, np.isnan(fit.scale)], [1, 2]),
        "censored": ran_dry & (sampler.variable != "duration"),
        "n_events": number,
        **in_time,
        "location": limits + (fit.location if model.has_location else 0),
        **{"shape": fit.shape, "scale": fit.scale},
        **{"statistic": statistic, "p_value": p_value},
        "poor_fit": poor_fit(p_value, fit.probability(excess.T) == 1),
        **dict(zip(names, goodness.chi_square(excess, fit), strict=True)),
        **l_moment_ratios(sample),
    }
    known = days_observed(block, sampler.search.rules.season)
    return {key: np.where(known > 0, column, np.nan) for key, column in results.items()}


def annual_maxima(
    discharge: xr.DataArray, threshold: Level, variable: str, max_missing_days: int, **options: Any
) -> xr.DataArray:
    """The observed magnitudes that go with the return levels of `fit_extremes`."""
    values, inputs, sampler = _prepare_sampling(
        discharge, threshold, variable, options, max_missing_days
    )
    return over_cells(
        lambda *blocks: {"maxima": _annual_maxima(sampler, *sampler.search(*blocks))[0].T},
        values,
        {"maxima": Output("largest magnitude of the year", sampler.unit, "float64", "year")},
        others=inputs,
        coords=sampler.years.coords,
    )["maxima"]


def mean_excess(
    discharge: xr.DataArray,
    threshold: Level,
    *,
    variable: str = defaults.EVENT_VARIABLE,
    multi_year: bool = defaults.MULTI_YEAR,
    **options: Any,
) -> xr.Dataset:
    """Return two curves that help you choose the limit for minor events.

    The method is from Fleig et al. (2006, section 5). The values of `limit` are the sizes u that 5,
    10, ..., 95 % of the events exceed. `mean_excess` is E(x − u | x > u), and `mean_excess_error`
    is its standard error. `pareto_shape` is fitted to the same excesses by L-moments. All three are
    NaN if there are fewer than five excesses.

    Look for the limit above which the mean excess is a straight line and the shape is constant. The
    events above it follow a generalized Pareto distribution. Arguments are as in `fit_extremes`.
    """
    values, inputs, sampler = _prepare_sampling(
        discharge, threshold, variable, options, multi_year=multi_year
    )
    along = partial(Output, units=sampler.unit, stored="float64", dim="events_above")
    outputs = {
        "limit": along(f"limit of the {variable.replace('_', ' ')}"),
        "mean_excess": along("mean excess over the limit"),
        "mean_excess_error": along("standard error of the mean excess"),
        "pareto_shape": along("shape of the generalized Pareto of the excesses", units="1"),
    }
    attrs = {"long_name": "share of the events that exceed the limit", "units": "percent"}
    coords = {"events_above": ("events_above", _EVENTS_ABOVE, attrs)}
    block = partial(_excess_block, sampler)
    result = over_cells(block, values, outputs, others=inputs, coords=coords)
    attrs = search_attrs(sampler.search)
    return result.assign_attrs(attrs, title="Mean excess of droughts", variable=variable)


def _excess_block(sampler: _Sampler, *blocks: Array) -> dict[str, Array]:
    sample = _partial(sampler, *sampler.search(*blocks)).values
    limits = sample_quantiles(sample.T, _EVENTS_ABOVE.tolist(), "linear")
    means, errors, shapes = np.empty((3, *limits.shape))
    for row, limit in enumerate(limits[:, :, None]):
        excess = np.where(sample > limit, sample - limit, np.nan)
        excess[count(excess) < _LEAST_EXCESSES] = np.nan
        means[row], shapes[row] = mean(excess), Fit.of(excess, "pareto", "l_moments").shape
        errors[row] = np.sqrt(ratio(mean((excess - means[row, :, None]) ** 2), count(excess) - 1))
    return {
        "limit": limits,
        "mean_excess": means,
        "mean_excess_error": errors,
        "pareto_shape": shapes,
    }
