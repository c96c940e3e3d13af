"""How rare a drought is: magnitudes of a partial duration series, with Poisson counts."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lfi_grid._typing import Array
from lfi_grid.analysis.deficits.catalogue import rules_attrs
from lfi_grid.analysis.deficits.detection import Block, EventRules, detect, threshold_input
from lfi_grid.cells.blocks import Output, flags, over_cells
from lfi_grid.cells.pairing import in_unit, on_known_cells
from lfi_grid.cells.series import daily
from lfi_grid.errors import require_between, require_choice, require_whole
from lfi_grid.kernels import distributions
from lfi_grid.kernels.distributions import DISTRIBUTIONS, count, mean, ratio
from lfi_grid.kernels.runs import by_cell

UNITS = {"deficit": "m3", "duration": "day"}
_YEAR = 365.25


class _Model(NamedTuple):
    rules: EventRules
    variable: str
    distribution: str
    min_events: int


def _outputs(unit: str) -> dict[str, Output]:
    return {
        "fit_status": flags("status of the fit", ("fitted", "too_few_events", "fit_failed")),
        "censored": flags("whether deficits are capped by a dry river", ("no", "yes")),
        "n_events": Output("number of events in the fit", "1", "int32"),
        "n_multi_year": Output("number of events of a year or more, left out", "1", "int32"),
        "rate": Output("events per year", "1", "float64"),
        "location": Output("lower limit of the magnitudes", unit, "float64"),
        "shape": Output("shape of the distribution of magnitudes", "1", "float64"),
        "scale": Output("scale of the distribution of magnitudes", unit, "float64"),
        "statistic": Output("Kolmogorov-Smirnov distance from the fit", "1"),
        "p_value": Output("p-value of Lilliefors' test", "1"),
        "l_cv": Output("L-moment coefficient of variation", "1"),
        "l_skewness": Output("L-skewness", "1"),
        "l_kurtosis": Output("L-kurtosis", "1"),
    }


def fit_extremes(
    discharge: xr.DataArray,
    threshold: float | xr.DataArray,
    *,
    variable: str = "deficit",
    distribution: str = "pareto",
    min_events: int = 10,
    **options: Any,
) -> xr.Dataset:
    """Fit the magnitudes of each cell's `events` by maximum likelihood (Fleig et al. 2006, 5).

    Events of a year or more are left out, and counted. The distribution starts at the limit for
    minor events: `min_deficit_fraction` of the largest deficit, or half a day under the shortest
    duration. With too few events, or no maximum of the likelihood, `fit_status` says so and the
    parameters are NaN. `censored` marks deficits that a dry river has capped.

    Args:
        variable: ``deficit`` (m³) or the full ``duration`` (days).
        distribution: ``pareto`` (generalized), ``exponential``, ``gamma``, ``weibull`` or
            ``lognormal``, with shape and scale as in SciPy.
        **options: Those of `events`.
    """
    require_choice("variable", variable, UNITS)
    require_choice("distribution", distribution, DISTRIBUTIONS)
    require_whole("min_events", min_events, 3)
    rules, series = EventRules.of(options), daily(discharge).gapless()
    limit, rows = threshold_input(series, threshold)
    block = partial(
        _fit_block, rows, series.days, _Model(rules, variable, distribution, min_events)
    )
    result = over_cells(block, series, _outputs(UNITS[variable]), others=[limit])
    return result.assign_attrs(
        title="Frequency of droughts",
        variable=variable,
        distribution=distribution,
        **rules_attrs(rules),
    )


def _fit_block(
    rows: Array, days: Array, model: _Model, flow: Array, threshold: Array
) -> dict[str, Array]:
    rules, variable, name, min_events = model
    block, cells = Block.of(flow, threshold, rows, days), flow.shape[1]
    found = detect(block, rules)
    cell, within = found["cell"], found["full_duration"] < 365
    if variable == "deficit":
        values, location = found["deficit"], np.zeros(cells)
        location[cell] = found["least_deficit"]
    else:
        shortest = max(rules.min_duration_days, rules.min_full_duration_days)
        values, location = found["full_duration"], np.full(cells, shortest - 0.5)
    kept = within & (values > location[cell])
    sample = by_cell(cell[kept], values[kept], cells)
    number, known = count(sample), block.known()
    excess = np.where(number[:, None] >= min_events, sample - location[:, None], np.nan)
    shape, scale = distributions.fit(excess, name)
    statistic, p_value = distributions.lilliefors(excess, name, shape, scale)
    results = {
        "fit_status": np.select([number < min_events, np.isnan(scale)], [1, 2]),
        "censored": (np.bincount(cell, found["min_flow"] == 0, cells) > 0)
        & (variable == "deficit"),
        "n_events": number,
        "n_multi_year": np.bincount(cell[~within], minlength=cells),
        "rate": ratio(number * _YEAR, known),
        **{"location": location, "shape": shape, "scale": scale},
        **{"statistic": statistic, "p_value": p_value},
        **l_moment_ratios(sample),
    }
    return {key: np.where(known > 0, column, np.nan) for key, column in results.items()}


def l_moment_ratios(samples: Array) -> dict[str, Array]:
    """From the unbiased probability-weighted moments of each row; NaN under four values."""
    terms, sizes = np.sort(samples), count(samples)[:, None]
    sizes, ranks = np.where(sizes < 4, np.nan, sizes), np.arange(samples.shape[1])
    b = [mean(terms)]
    for order in range(3):
        terms = terms * (ranks - order) / (sizes - 1 - order)
        b.append(mean(terms))
    second = 2 * b[1] - b[0]
    return {
        "l_cv": ratio(second, b[0]),
        "l_skewness": ratio(6 * b[2] - 6 * b[1] + b[0], second),
        "l_kurtosis": ratio(20 * b[3] - 30 * b[2] + 12 * b[1] - b[0], second),
    }


def return_level(fit: xr.Dataset, years: float | Sequence[float]) -> xr.DataArray:
    """The magnitude that a year's largest event exceeds once in `years`, from `fit_extremes`.

    With `rate` events a year, H(x) = exp(−rate·(1 − F(x))) = 1 − 1/T (Fleig et al., equation 4).
    It is 0 where even the smallest event is rarer than that.

    >>> fit = xr.Dataset({"rate": 1.0, "location": 0.0, "shape": 1.0, "scale": 10.0})
    >>> fit.attrs = {"distribution": "exponential", "variable": "duration"}
    >>> round(float(return_level(fit, 100)), 1)
    46.0
    """
    for period in np.ravel(years).tolist():
        require_between("A return period in years", period, 1, 1e9)
    attrs = {"long_name": "return period in years", "units": "1"}
    axis = np.unique(years).astype(np.float64)
    periods = xr.DataArray(axis, {"return_period": ("return_period", axis, attrs)})
    chance = 1 + np.log1p(-1 / periods) / fit["rate"].where(fit["rate"] > 0)
    quantile = DISTRIBUTIONS[fit.attrs["distribution"]].quantile
    reduced = xr.apply_ufunc(quantile, chance.clip(1e-300), fit["shape"], dask="parallelized")
    level = (fit["location"] + fit["scale"] * reduced) * (chance > 0)
    variable = fit.attrs["variable"]
    level = level.transpose("return_period", ...).sel(return_period=years).rename("return_level")
    return Output(f"{variable} of a given return period", UNITS[variable], "float64").label(level)


def return_period(fit: xr.Dataset, magnitude: float | xr.DataArray) -> xr.DataArray:
    """The mean number of years between years whose largest event exceeds `magnitude`.

    It is infinite beyond the upper end of a bounded fit.
    """

    def years(excess: Array, shape: Array, scale: Array, rate: Array) -> Array:
        chance = distributions.probability(excess, fit.attrs["distribution"], shape, scale)
        with np.errstate(divide="ignore"):
            return np.asarray(1 / abs(np.expm1(-rate * (1 - chance))))

    if isinstance(magnitude, xr.DataArray):
        fit = on_known_cells(magnitude, fit)
        magnitude = in_unit(magnitude, "m3") if fit.attrs["variable"] == "deficit" else magnitude
    parts = magnitude - fit["location"], fit["shape"], fit["scale"], fit["rate"]
    period = xr.apply_ufunc(years, *parts, dask="parallelized", output_dtypes=[np.float64])
    return Output("return period in years", "1", "float64").label(period)
