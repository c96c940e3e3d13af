"""From a fit of events or of minima to return levels, their intervals, and return periods."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from scipy import special

from lfi_grid._typing import Array
from lfi_grid.cells.blocks import Output, flags
from lfi_grid.cells.pairing import in_unit, on_known_cells
from lfi_grid.errors import ConfigError, require_between, require_whole
from lfi_grid.index.calibration import SIGNIFICANCE
from lfi_grid.kernels.distributions import DISTRIBUTIONS, Fit
from lfi_grid.kernels.l_moments import Moments
from lfi_grid.kernels.samples import count, ratio

log = logging.getLogger(__name__)

POOR_FIT = flags(
    "whether the fit is rejected at 5 %, or rules out an observed extreme", ("no", "yes")
)
L_MOMENT_RATIOS = {
    "l_cv": Output("L-moment coefficient of variation", "1"),
    "l_skewness": Output("L-skewness", "1"),
    "l_kurtosis": Output("L-kurtosis", "1"),
}
_SEED = 1979
_SUSPECT_SHARE = 0.1  # twice the test's level, since neighbours share their water
_SUSPECT_CHANCE = 0.1  # so that one of two gauges is warned of
_UNITS = {"deficit": "m3", "duration": "day"}  # of a fit whose variables have no attributes
_ROUNDING = 1e-12  # so that one dry year in ten makes the ten-year minimum zero


def poor_fit(p_value: Array, is_ruled_out: Array) -> Array:
    """L-moments can put a bound short of the worst drought ``(value, cell)``, and pass the test."""
    return np.where(np.isnan(p_value), np.nan, (p_value <= SIGNIFICANCE) | is_ruled_out.any(axis=0))


def warn_of_poor_fits(poor: xr.DataArray, what: str, remedy: str) -> None:
    """A test at 5 % rejects one good fit in twenty, so what chance explains is only told."""
    number, fitted = int(poor.sum()), int(poor.count())
    if not number:
        return
    by_chance = special.bdtrc(number - 1, fitted, SIGNIFICANCE)  # of so many, or more
    is_suspect = number / fitted > _SUSPECT_SHARE and by_chance < _SUSPECT_CHANCE
    log.log(
        logging.WARNING if is_suspect else logging.INFO,
        "The distribution of %s fits badly in %d of %d cells, whose rare values may be far off. %s",
        *(what, number, fitted),
        f"Try {remedy}." if is_suspect else "Chance alone marks one in twenty.",
    )


def l_moment_ratios(samples: Array) -> dict[str, Array]:
    """The variables of `L_MOMENT_RATIOS`; NaN under four values."""
    moments = Moments.of(np.where(count(samples)[:, None] < 4, np.nan, samples))
    return {"l_cv": moments.cv, "l_skewness": moments.skewness, "l_kurtosis": moments.kurtosis}


class _Series(NamedTuple):
    """How a sample lies in time. Its `rate` is its values a year, and F their distribution.

    Attributes:
        chance: F at the level that is passed in a share of the years, given that and the rate.
        share: The inverse: the share of the years, given F and the rate.
        sizes: Draws the sizes of other samples from as many years, given this one's size and rate.
    """

    chance: Callable[[Array, Array], Array]
    share: Callable[[Array, Array], Array]
    sizes: Callable[[np.random.Generator, int, float, int], Array]


def _among_years(random: np.random.Generator, size: int, rate: float, count: int) -> Array:
    return random.binomial(round(size / rate), rate, count)


_SERIES = {
    "partial": _Series(
        lambda share, rate: 1 + ratio(np.log1p(-share), rate),
        lambda chance, rate: abs(np.expm1(-rate * (1 - chance))),
        lambda random, size, _, count: random.poisson(size, count),
    ),
    "annual": _Series(
        lambda share, rate: 1 - ratio(share, rate),
        lambda chance, rate: rate * (1 - chance),
        _among_years,
    ),
    "minima": _Series(
        lambda share, rate: (share - 1 + rate) / np.maximum(rate, _ROUNDING),
        lambda chance, rate: 1 - rate + rate * chance,
        _among_years,
    ),
}


class Model(NamedTuple):
    """What was fitted, and how. The names are those of a fit's attributes."""

    series: str
    distribution: str
    estimator: str

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Self:
        if "distribution" not in attrs:
            raise ConfigError("The fit has lost its attributes. Pass what fit_extremes returned.")
        series, estimator = attrs.get("series", "partial"), attrs.get("estimator", "likelihood")
        return cls(series, attrs["distribution"], estimator)

    @property
    def name(self) -> str:
        """Among `DISTRIBUTIONS`. Those of extremes are turned round for minima."""
        turned = f"{self.distribution}_of_{self.series}"
        return turned if turned in DISTRIBUTIONS else self.distribution

    @property
    def has_location(self) -> bool:
        return self.distribution in ("gumbel", "gev", "weibull3")

    def fit(self, samples: Array) -> Fit:
        return Fit.of(samples, self.name, self.estimator)

    def with_parameters(self, location: Array, shape: Array, scale: Array) -> Fit:
        return Fit(self.name, self.estimator, location, shape, scale)

    def level(self, years: Array | float, rate: Array, *parameters: Array) -> Array:
        """The level of a return period. A river that is dry that often needs no fit for it."""
        fit, chance = (
            self.with_parameters(*parameters),
            _SERIES[self.series].chance(1 / np.asarray(years), rate),
        )
        none = 0 if self.series == "minima" else 0 * fit.scale
        return np.where(chance <= _ROUNDING, none, fit.quantile(chance).clip(0))

    def period(self, magnitude: Array, rate: Array, *parameters: Array) -> Array:
        chance = self.with_parameters(*parameters).probability(magnitude)
        with np.errstate(divide="ignore"):
            return np.asarray(1 / _SERIES[self.series].share(chance, rate))

    def interval(
        self, years: Array, size: float, rate: float, *parameters: float, bootstrap: "Bootstrap"
    ) -> tuple[Array, Array]:
        """One cell's. Its draws depend on its size alone, and not on the cells beside it."""
        (location, shape, scale), unknown = map(np.asarray, parameters), years * np.nan
        if np.isnan(scale + rate):
            return unknown, unknown
        random = np.random.default_rng([_SEED, int(size)])
        sizes = _SERIES[self.series].sizes(random, int(size), rate, bootstrap.replicates)
        chances = random.random((len(sizes), max(sizes.max(), 1)))
        chances[np.arange(chances.shape[1]) >= sizes[:, None]] = np.nan
        refits = self._refits(self.with_parameters(np.zeros(()), shape, scale).quantile(chances))
        levels = self.level(years[:, None], rate * sizes / size, location + refits[0], *refits[1:])
        levels = levels[:, ~np.isnan(levels).any(axis=0)]
        if 2 * levels.shape[1] < len(sizes):
            return unknown, unknown
        own = self.level(years, np.asarray(rate), location, shape, scale)
        low, high = np.transpose([*map(bootstrap.ends, levels, own)])
        return low, high

    def _refits(self, samples: Array) -> Array:
        """Leaving out the samples whose likelihood has no maximum would leave out short tails."""
        parameters = np.array(self.fit(samples)[2:])
        failed = np.isnan(parameters[2])
        parameters[:, failed] = Fit.of(samples[failed], self.name, "l_moments")[2:]
        return parameters


class Bootstrap(NamedTuple):
    confidence: float = 0.95
    replicates: int = 999

    def check(self) -> None:
        require_between("confidence", self.confidence, 0, 1)
        require_whole("The number of replicates", self.replicates, 99)

    def ends(self, replicates: Array, estimate: float) -> Array:
        """Efron's bias-corrected percentiles. Plain ones would double an estimator's bias."""
        below = np.mean((1 + np.sign(estimate - replicates)) / 2).clip(0.01, 0.99)
        reach = special.ndtri((1 + self.confidence) / 2) * np.array([-1, 1])
        return np.asarray(np.quantile(replicates, special.ndtr(2 * special.ndtri(below) + reach)))


def return_periods(years: float | Sequence[float]) -> Array:
    """Checked and sorted."""
    for period in np.ravel(years).tolist():
        require_between("A return period in years", period, 1, 1e9)
    return np.unique(years).astype(np.float64)


def _periods(years: float | Sequence[float]) -> xr.DataArray:
    axis, attrs = return_periods(years), {"long_name": "return period in years", "units": "1"}
    return xr.DataArray(axis, {"return_period": ("return_period", axis, attrs)})


def _parameters(fit: xr.Dataset) -> list[xr.DataArray]:
    return [fit[name] for name in ("rate", "location", "shape", "scale")]


def unit_of(fit: xr.Dataset) -> str:
    """That of its magnitudes."""
    attrs = fit["scale"].attrs
    return str(attrs.get("units", "") if attrs else _UNITS.get(fit.attrs["variable"], ""))


def _as_levels(values: xr.DataArray, fit: xr.Dataset, years: Any, what: str = "") -> xr.DataArray:
    name = f"{what}{fit.attrs['variable'].replace('_', ' ')} of a given return period"
    values = values.transpose("return_period", ...).sel(return_period=years)
    return Output(name, unit_of(fit), "float64").label(values)


def return_level(fit: xr.Dataset, years: float | Sequence[float]) -> xr.DataArray:
    """The magnitude that a year's largest event exceeds once in `years`, from `fit_extremes`.

    With `rate` events a year, H(x) = exp(−rate·(1 − F(x))) = 1 − 1/T (Fleig et al., equation 4).
    For annual maxima H(x) = 1 − rate·(1 − F(x)). It is 0 where even the smallest event is rarer
    than that. From `fit_minima` it is the flow that is undercut once in `years`.

    >>> fit = xr.Dataset({"rate": 1.0, "location": 0.0, "shape": 1.0, "scale": 10.0})
    >>> fit.attrs = {"distribution": "exponential", "variable": "duration"}
    >>> round(float(return_level(fit, 100)), 1)
    46.0
    """
    level = xr.apply_ufunc(
        Model.of(fit.attrs).level,
        _periods(years),
        *_parameters(fit),
        dask="parallelized",
        output_dtypes=[np.float64],
        keep_attrs="override",
    )
    return _as_levels(level, fit, years).rename("return_level")


def return_level_interval(
    fit: xr.Dataset,
    years: float | Sequence[float],
    confidence: float = 0.95,
    replicates: int = 999,
) -> xr.Dataset:
    """`return_level_low` and `return_level_high`, by a seeded parametric bootstrap.

    Each replicate draws as many years of events from the fit, their number too, and is fitted in
    the same way; by L-moments if its likelihood has no maximum. The ends are bias-corrected
    percentiles of their levels. They take the distribution as right, and are NaN without a fit.
    """
    (bootstrap := Bootstrap(confidence, replicates)).check()
    model = Model.of(fit.attrs)
    ends = xr.apply_ufunc(
        partial(model.interval, bootstrap=bootstrap),
        _periods(years),
        fit["n_years" if model.series == "minima" else "n_events"],
        *_parameters(fit),
        input_core_dims=[["return_period"], *[[]] * 5],
        output_core_dims=[["return_period"]] * 2,
        vectorize=True,
        dask="parallelized",
        output_dtypes=[np.float64] * 2,
        keep_attrs="override",
    )
    bounds = {
        f"return_level_{side}": _as_levels(end, fit, years, f"{side} end of the interval of the ")
        for side, end in zip(("low", "high"), ends, strict=True)
    }
    return xr.Dataset(bounds, attrs=bootstrap._asdict())


def return_period(fit: xr.Dataset, magnitude: float | xr.DataArray) -> xr.DataArray:
    """The mean number of years between years whose largest event exceeds `magnitude`.

    From `fit_minima`: between years whose minimum is no higher. It is infinite beyond the end of a
    bounded fit.
    """
    if isinstance(magnitude, xr.DataArray):
        fit, unit = on_known_cells(magnitude, fit), unit_of(fit)
        magnitude = in_unit(magnitude, unit) if unit in ("m3", "m3 s-1") else magnitude
    period = xr.apply_ufunc(
        Model.of(fit.attrs).period,
        magnitude,
        *_parameters(fit),
        dask="parallelized",
        output_dtypes=[np.float64],
    )
    return Output("return period in years", "1", "float64").label(period).rename("return_period")
