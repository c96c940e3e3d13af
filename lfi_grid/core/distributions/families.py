"""Distributions, fitted to many small samples at once. A fit that fails is NaN."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from lfi_grid.core._typing import Array
from lfi_grid.core.distributions import l_moments, likelihood
from lfi_grid.core.distributions.l_moments import Parameters
from lfi_grid.core.distributions.samples import count, ratio

ESTIMATORS = ("likelihood", "l_moments")
_LEAST_POSITIVE = 4  # values for a fit beside zeros

Estimator = Callable[[Array], Parameters]
Curve = Callable[[Array, Array], Array]


class Distribution(NamedTuple):
    """A family of distributions. `cdf` and `quantile` are for location 0 and scale 1.

    Attributes:
        parameters: How many are estimated. Without a location the distribution starts at 0.
        null_shapes: The shapes at which Lilliefors' test is simulated, each `replicates` times.
        of_logarithms: Whether all this describes the logarithms of the values.
    """

    title: str
    likelihood: Estimator
    l_moments: Estimator
    cdf: Curve
    quantile: Curve
    parameters: int = 2
    null_shapes: tuple[float, ...] = (1.0,)
    replicates: int = 1999
    of_logarithms: bool = False


def _of_minima(maxima: Distribution) -> Distribution:
    """Mirror a distribution of maxima, which gives the distribution of −x."""

    def mirrored(estimator: Estimator) -> Estimator:
        def estimate(samples: Array) -> Parameters:
            location, shape, scale = estimator(-samples)
            return -location, shape, scale

        return estimate

    return maxima._replace(
        likelihood=mirrored(maxima.likelihood),
        l_moments=mirrored(maxima.l_moments),
        cdf=lambda x, shape: 1 - maxima.cdf(-x, shape),
        quantile=lambda p, shape: -maxima.quantile(1 - p, shape),
    )


def _with_lower_bound(gev_of_minima: Estimator) -> Estimator:
    """Estimate a three-parameter Weibull as a GEV of minima; NaN unless its shape is positive."""

    def estimate(samples: Array) -> Parameters:
        location, k, scale = gev_of_minima(samples)
        k = np.where(k > 0, k, np.nan)
        return location - scale / k, 1 / k, scale / k

    return estimate


def _gev_cdf(x: Array, k: Array) -> Array:
    reduced = np.where(k == 0, -x, np.log1p(np.maximum(-k * x, -1)) / k)
    return np.asarray(np.exp(-np.exp(reduced)))


def _pareto_cdf(x: Array, shape: Array) -> Array:
    reduced = np.where(shape == 0, x, np.log1p(np.maximum(shape * x, -1)) / shape)
    return np.asarray(-np.expm1(-reduced))


def _as_gamma(skew: Array) -> Array:
    """The shape of the gamma distribution whose skewness is the absolute value of `skew`."""
    return np.asarray(4 / np.maximum(abs(skew), 1e-3) ** 2)


def _pearson3_cdf(x: Array, skew: Array) -> Array:
    shape, side = _as_gamma(skew), np.where(skew < 0, -1, 1)
    below = special.gammainc(shape, np.maximum(shape + side * x * np.sqrt(shape), 0))
    return np.asarray(np.where(skew < 0, 1 - below, below))


def _pearson3_quantile(p: Array, skew: Array) -> Array:
    shape, side = _as_gamma(skew), np.where(skew < 0, -1, 1)
    reduced = special.gammaincinv(shape, np.where(skew < 0, 1 - p, p))
    return np.asarray(side * (reduced - shape) / np.sqrt(shape))


_TABLED_SCORES, _TABLED_SKEWS = np.linspace(-6, 6, 301), np.linspace(-8, 8, 321)


@cache
def _pearson3_table() -> Array:
    return _pearson3_quantile(special.ndtr(_TABLED_SCORES)[:, None], _TABLED_SKEWS)


def _tabled_pearson3_quantile(p: Array, skew: Array) -> Array:
    """Interpolate quantiles from a table: several times as fast, and within 0.001 deviations."""
    from scipy.ndimage import map_coordinates  # an update does without it

    places = [
        np.nan_to_num((values - axis[0]) / (axis[1] - axis[0])).clip(0, len(axis) - 1)
        for values, axis in ((special.ndtri(p), _TABLED_SCORES), (skew, _TABLED_SKEWS))
    ]
    return np.asarray(map_coordinates(_pearson3_table(), np.broadcast_arrays(*places), order=1))


def _from_zero(cdf: Curve) -> Curve:
    return lambda x, shape: cdf(np.maximum(x, 0), shape)


_WEIBULL = Distribution(
    "Weibull",
    likelihood.weibull,
    l_moments.weibull,
    _from_zero(lambda x, shape: -np.expm1(-(x**shape))),
    lambda p, shape: (-np.log1p(-p)) ** (1 / shape),
)
_GUMBEL = Distribution(
    "Gumbel",
    likelihood.gumbel,
    l_moments.gumbel,
    lambda x, _: np.exp(-np.exp(-x)),
    lambda p, _: -np.log(-np.log(p)),
)
_GEV = Distribution(
    "Generalized extreme value",
    likelihood.gev,
    l_moments.gev,
    _gev_cdf,
    lambda p, k: -special.boxcox(-np.log(p), k),
    parameters=3,
    null_shapes=(-0.7, -0.35, 0.001, 0.3, 0.6),
    replicates=999,
)
_GEV_OF_MINIMA = _of_minima(_GEV)
DISTRIBUTIONS = {
    "pareto": Distribution(
        "Generalized Pareto",
        likelihood.pareto,
        l_moments.pareto,
        _from_zero(_pareto_cdf),
        lambda p, shape: special.boxcox(1 / (1 - p), shape),
        null_shapes=(-0.6, -0.3, 0.001, 0.3, 0.7, 1.5),
        replicates=999,
    ),
    "exponential": Distribution(
        "Exponential",
        l_moments.exponential,
        l_moments.exponential,
        _from_zero(lambda x, _: -np.expm1(-x)),
        lambda p, _: -np.log1p(-p),
        parameters=1,
        replicates=9999,
    ),
    "gamma": Distribution(
        "Gamma",
        likelihood.gamma,
        l_moments.gamma,
        _from_zero(lambda x, shape: special.gammainc(shape, x)),
        lambda p, shape: special.gammaincinv(shape, p),
        null_shapes=(0.15, 0.3, 0.5, 1.0, 2.0, 8.0),
    ),
    "weibull": _WEIBULL,
    "lognormal": Distribution(
        "Log-normal",
        likelihood.lognormal,
        l_moments.lognormal,
        _from_zero(lambda x, shape: special.ndtr(np.log(x) / shape)),
        lambda p, shape: np.exp(shape * special.ndtri(p)),
    ),
    "gumbel": _GUMBEL,
    "gev": _GEV,
    "weibull3": _WEIBULL._replace(
        title="Three-parameter Weibull",
        likelihood=_with_lower_bound(_GEV_OF_MINIMA.likelihood),
        l_moments=_with_lower_bound(_GEV_OF_MINIMA.l_moments),
        parameters=3,
        null_shapes=(0.5, 0.8, 1.3, 2.0, 4.0),
        replicates=999,
    ),
    "log_pearson3": Distribution(
        "Log-Pearson III",
        likelihood.pearson3,
        l_moments.pearson3,
        _pearson3_cdf,
        _pearson3_quantile,
        parameters=3,
        null_shapes=(-3.0, -2.0, -1.0, 0.0, 1.0, 2.0),
        replicates=999,
        of_logarithms=True,
    ),
    "gumbel_of_minima": _of_minima(_GUMBEL),
    "gev_of_minima": _GEV_OF_MINIMA,
}
DISTRIBUTIONS["tabled_log_pearson3"] = DISTRIBUTIONS["log_pearson3"]._replace(
    quantile=_tabled_pearson3_quantile
)
# By L-moments the tests of these two depend on the shape; by the likelihood they do not.
SHAPES_BY_L_MOMENTS = {"weibull": (0.4, 0.6, 1.0, 2.0, 5.0), "lognormal": (0.2, 0.7, 1.2, 1.7, 2.4)}


class Fit(NamedTuple):
    """The parameters of one of `DISTRIBUTIONS`, fitted to each of many samples."""

    name: str
    estimator: str
    location: Array
    shape: Array
    scale: Array

    @classmethod
    def of(cls, samples: Array, name: str, estimator: str = "likelihood") -> Self:
        estimate = getattr(DISTRIBUTIONS[name], estimator)
        with np.errstate(all="ignore"):
            samples = np.log(samples) if DISTRIBUTIONS[name].of_logarithms else samples
            parameters = estimate(np.ascontiguousarray(samples, np.float64))
            is_valid = np.isfinite(sum(parameters)) & (parameters[2] > 0)
        return cls(name, estimator, *(np.where(is_valid, values, np.nan) for values in parameters))

    @classmethod
    def standard(cls, name: str, shape: float) -> Self:
        """The distribution with location 0 and scale 1, for simulating samples."""
        return cls(name, "", np.zeros(()), np.array(shape), np.ones(()))

    def at(self, places: object) -> Self:
        """Index the parameters. With `np.s_[:, None]` they broadcast against rows of values."""
        location, shape, scale = (values[places] for values in self[2:])  # type: ignore[call-overload]
        return self._replace(location=location, shape=shape, scale=scale)

    def probability(self, values: Array) -> Array:
        """The probability of not exceeding `values`."""
        family = DISTRIBUTIONS[self.name]
        with np.errstate(all="ignore"):
            values = np.log(np.maximum(values, 0)) if family.of_logarithms else values
            return family.cdf((values - self.location) / self.scale, self.shape)

    def quantile(self, chance: Array) -> Array:
        family = DISTRIBUTIONS[self.name]
        with np.errstate(all="ignore"):
            values = self.location + self.scale * family.quantile(chance, self.shape)
            return np.asarray(np.exp(values) if family.of_logarithms else values)


def positive(samples: Array) -> Array:
    """The samples without their zeros; empty where too few values are left."""
    left = np.where(samples > 0, samples, np.nan)
    left[count(left) < _LEAST_POSITIVE] = np.nan
    return left


class FitWithZeros(NamedTuple):
    """A distribution fitted to the positive values of each sample, and the share of `zeros`."""

    fit: Fit
    zeros: Array

    @classmethod
    def of(cls, samples: Array, name: str) -> Self:
        zeros = ratio((samples == 0).sum(axis=1), count(samples))
        return cls(Fit.of(positive(samples), name), zeros)

    def probability(self, values: Array) -> Array:
        """The probability of not exceeding `values`. A zero gets half the share of zeros."""
        chance = self.fit.probability(values)
        return np.where(values == 0, self.zeros / 2, self.zeros + (1 - self.zeros) * chance)
