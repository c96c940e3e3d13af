"""Maximum-likelihood fits and Lilliefors' test, for many small samples at once.

A sample is a row of a matrix, padded with NaN. Every distribution starts at zero and has a shape
and a scale as in SciPy. A fit that fails gives NaN.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from lfi_grid._typing import Array
from lfi_grid.kernels.jit import kernel

_SEED = 1969
_LEAST_POSITIVE = 4  # values for a fit of two parameters
_LARGEST_SIMULATED = 200  # larger samples share this size's null, scaled by the root of the size


class Distribution(NamedTuple):
    """`cdf` and `quantile` take a shape and have unit scale."""

    fit: Callable[[Array], tuple[Array, Array]]
    cdf: Callable[[Array, Array], Array]
    quantile: Callable[[Array, Array], Array]
    null_shapes: tuple[float, ...] = (1.0,)  # several, where the test depends on the shape
    replicates: int = 9999


def count(samples: Array) -> Array:
    """The size of each sample."""
    return np.asarray(np.count_nonzero(samples == samples, axis=-1))


def mean(samples: Array) -> Array:
    """The mean of each sample; NaN, with no warning, for an empty one."""
    return ratio(np.nansum(samples, axis=-1, dtype=np.float64), count(samples))


def ratio(numerator: Array | float, denominator: Array) -> Array:
    """A quotient that is NaN where the denominator is zero."""
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))


def _fit_exponential(samples: Array) -> tuple[Array, Array]:
    return np.ones(len(samples)), mean(samples)


def _fit_gamma(samples: Array) -> tuple[Array, Array]:
    average = mean(samples)
    spread = np.log(average) - mean(np.log(samples))
    spread[~(spread > 1e-12)] = np.nan
    shape = (3 - spread + np.sqrt((spread - 3) ** 2 + 24 * spread)) / (12 * spread)
    for _ in range(4):  # Newton's method, from Minka's (2002) start within 1.5 %
        error = np.log(shape) - special.digamma(shape) - spread
        shape = shape - error / (1 / shape - special.polygamma(1, shape))
    return shape, average / shape


def _fit_lognormal(samples: Array) -> tuple[Array, Array]:
    logs = np.log(samples)
    centre = mean(logs)
    sigma = np.sqrt(mean((logs - centre[:, None]) ** 2))
    return np.where(sigma > 1e-9, sigma, np.nan), np.exp(centre)


def _fit_weibull(samples: Array) -> tuple[Array, Array]:
    sigma, median = _fit_lognormal(samples)
    logs, shape = np.log(samples / median[:, None]), 1.28 / sigma
    for _ in range(8):  # Newton's method on the logarithm of the shape
        weights = np.exp(shape[:, None] * logs)
        total = mean(weights)
        first, second = mean(weights * logs) / total, mean(weights * logs**2) / total
        shape = shape * np.exp((1 / shape - first) / (shape * (second - first**2) + 1 / shape))
    return shape, median * mean(np.exp(shape[:, None] * logs)) ** (1 / shape)


@kernel
def _pareto_profile(scaled: Array, place: float) -> tuple[float, float, float]:
    """Log-likelihood per value, shape and scale, where shape / scale = exp(`place`) − 1."""
    slope, shape = np.expm1(place), 0.0
    for value in scaled:
        shape += np.log1p(slope * value) / len(scaled)
    scale = shape / slope if slope != 0 else scaled.mean()
    return -np.log(scale) - shape, shape, scale


@kernel
def _fit_pareto(samples: Array) -> tuple[Array, Array]:
    """The highest local maximum of the profile likelihood. Small samples may have none."""
    shapes, scales = np.full(len(samples), np.nan), np.full(len(samples), np.nan)
    places = np.arange(-8.25, 16.0, 0.5)
    for row in range(len(samples)):
        sample = samples[row][~np.isnan(samples[row])]
        if len(sample) < 2:
            continue
        scaled = sample / sample.max()
        heights = [_pareto_profile(scaled, place)[0] for place in places]
        peak = -1
        for i in range(1, len(places) - 1):
            if heights[i - 1] < heights[i] >= heights[i + 1] and (
                peak < 0 or heights[i] > heights[peak]
            ):
                peak = i
        if peak < 0:
            continue
        place, height, step = places[peak], heights[peak], 0.25
        while step > 1e-5:
            for trial in (place - step, place + step):
                reached = _pareto_profile(scaled, trial)[0]
                if reached > height:
                    place, height = trial, reached
                    break
            step /= 2
        _, shapes[row], scale = _pareto_profile(scaled, place)
        scales[row] = scale * sample.max()
    return shapes, scales


DISTRIBUTIONS = {
    "pareto": Distribution(
        _fit_pareto,
        lambda x, shape: 1 - np.maximum(1 + shape * x, 0) ** (-1 / shape),
        lambda p, shape: special.boxcox(1 / (1 - p), shape),
        null_shapes=(-0.6, -0.3, 0.001, 0.3, 0.7, 1.5),
        replicates=999,
    ),
    "exponential": Distribution(
        _fit_exponential, lambda x, _: -np.expm1(-x), lambda p, _: -np.log1p(-p)
    ),
    "gamma": Distribution(
        _fit_gamma,
        lambda x, shape: special.gammainc(shape, x),
        lambda p, shape: special.gammaincinv(shape, p),
        null_shapes=(0.15, 0.3, 0.5, 1.0, 2.0, 8.0),
        replicates=1999,
    ),
    "weibull": Distribution(
        _fit_weibull,
        lambda x, shape: -np.expm1(-(x**shape)),
        lambda p, shape: (-np.log1p(-p)) ** (1 / shape),
        replicates=1999,
    ),
    "lognormal": Distribution(
        _fit_lognormal,
        lambda x, shape: special.ndtr(np.log(x) / shape),
        lambda p, shape: np.exp(shape * special.ndtri(p)),
        replicates=1999,
    ),
}


def fit(samples: Array, name: str) -> tuple[Array, Array]:
    """Shape and scale of each sample, both NaN where there is no fit."""
    with np.errstate(all="ignore"):
        shape, scale = DISTRIBUTIONS[name].fit(np.ascontiguousarray(samples, np.float64))
    good = np.isfinite(shape) & np.isfinite(scale) & (scale > 0)
    return np.where(good, shape, np.nan), np.where(good, scale, np.nan)


def probability(values: Array, name: str, shape: Array, scale: Array) -> Array:
    """The fitted probability of not exceeding `values`."""
    with np.errstate(all="ignore"):
        return DISTRIBUTIONS[name].cdf(np.maximum(values, 0) / scale, shape)


class FitWithZeros(NamedTuple):
    """A distribution fitted to the positive values of each sample, and the share of `zeros`."""

    name: str
    shape: Array
    scale: Array
    zeros: Array

    @classmethod
    def of(cls, samples: Array, name: str) -> "FitWithZeros":
        positive = np.where(samples > 0, samples, np.nan)
        positive[count(positive) < _LEAST_POSITIVE] = np.nan
        return cls(name, *fit(positive, name), ratio((samples == 0).sum(axis=1), count(samples)))

    def probability(self, values: Array) -> Array:
        """Of not exceeding `values`. Zero takes the middle of the zeros' share."""
        chance = probability(values, self.name, self.shape, self.scale)
        return np.where(values == 0, self.zeros / 2, self.zeros + (1 - self.zeros) * chance)

    def quantile(self, chance: float) -> Array:
        among_positive = ratio(chance - self.zeros, 1 - self.zeros).clip(1e-300)
        value = self.scale * DISTRIBUTIONS[self.name].quantile(among_positive, self.shape)
        return np.where(self.zeros >= chance, 0, value)


def lilliefors(samples: Array, name: str, shape: Array, scale: Array) -> tuple[Array, Array]:
    """The Kolmogorov–Smirnov distance of each sample from its own fit, and its p-value.

    The null distribution is simulated with a fixed seed, once per sample size and tabulated shape.
    """
    statistic, sizes = _distance(samples, name, shape, scale), count(samples)
    p_value = np.full(len(samples), np.nan)
    shapes = np.array(DISTRIBUTIONS[name].null_shapes)
    nearest = np.searchsorted((shapes[1:] + shapes[:-1]) / 2, shape)
    groups = np.where(np.isnan(statistic), -1, sizes * len(shapes) + nearest)
    for group in np.unique(groups[groups >= 0]):
        size, place = divmod(int(group), len(shapes))
        simulated = min(size, _LARGEST_SIMULATED)
        null = _null(name, simulated, place) * np.sqrt(simulated / size)
        larger = len(null) - np.searchsorted(null, statistic[groups == group])
        p_value[groups == group] = (larger + 1) / (len(null) + 1)
    return statistic, p_value


def _distance(samples: Array, name: str, shape: Array, scale: Array) -> Array:
    fitted = probability(np.sort(samples), name, shape[:, None], scale[:, None])
    sizes, ranks = np.maximum(count(samples), 1)[:, None], np.arange(samples.shape[1])
    distance = np.maximum(fitted - ranks / sizes, (ranks + 1) / sizes - fitted)
    return np.asarray(np.fmax.reduce(distance, axis=1))


@lru_cache(maxsize=4096)
def _null(name: str, size: int, place: int) -> Array:
    distribution, random = DISTRIBUTIONS[name], np.random.default_rng([_SEED, size, place])
    shape, layout = distribution.null_shapes[place], (distribution.replicates, size)
    if name == "gamma":  # its quantile function is slow
        samples = random.gamma(shape, size=layout)
    else:
        samples = distribution.quantile(random.random(layout), np.array(shape))
    distances = _distance(samples, name, *fit(samples, name))
    return np.sort(distances[~np.isnan(distances)])
