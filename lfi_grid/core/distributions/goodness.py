"""Tests of how well each sample follows its own fit."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from lfi_grid.core._typing import Array
from lfi_grid.core.distributions.families import DISTRIBUTIONS, SHAPES_BY_L_MOMENTS, Fit
from lfi_grid.core.distributions.samples import count, mean, ratio

_SEED = 1969
_LARGEST_SIMULATED = 200  # larger samples share this size's null, scaled by the root of the size
_LEAST_EXPECTED = 5  # values in a class of the χ² test
_BEYOND_A_BOUND = 1e-9  # the probability that a value gets where the fit allows none

Distance = Callable[[Array, Fit], Array]


def lilliefors(samples: Array, fit: Fit) -> tuple[Array, Array]:
    """The Kolmogorov–Smirnov distance of each sample from its own fit, and its p-value."""
    return _test_fit(_largest_distance, samples, fit)


def sharpest_test(samples: Array, fit: Fit) -> tuple[Array, Array]:
    """Run `skewness_test`, or `lilliefors` if a third parameter has fitted the skewness too."""
    return (skewness_test if DISTRIBUTIONS[fit.name].parameters < 3 else lilliefors)(samples, fit)


def skewness_test(samples: Array, fit: Fit) -> tuple[Array, Array]:
    """The absolute skewness of each sample's normal scores under its own fit, and its p-value.

    Two parameters match a sample's middle and spread. A tail that is too long shows here, where
    the largest distance, which lies in the middle, often misses it.
    """
    return _test_fit(_skewness, samples, fit)


def _largest_distance(samples: Array, fit: Fit) -> Array:
    fitted = fit.at(np.s_[:, None]).probability(np.sort(samples))
    sizes, ranks = np.maximum(count(samples), 1)[:, None], np.arange(samples.shape[1])
    distance = np.maximum(fitted - ranks / sizes, (ranks + 1) / sizes - fitted)
    return np.asarray(np.fmax.reduce(distance, axis=1))


def _skewness(samples: Array, fit: Fit) -> Array:
    fitted = fit.at(np.s_[:, None]).probability(samples)
    scores = special.ndtri(fitted.clip(_BEYOND_A_BOUND, 1 - _BEYOND_A_BOUND))
    scores -= mean(scores)[:, None]
    squares = scores * scores
    return ratio(abs(mean(squares * scores)), mean(squares) ** 1.5)


def _test_fit(distance: Distance, samples: Array, fit: Fit) -> tuple[Array, Array]:
    """A statistic and its p-value. The null is simulated once for each size and tabled shape."""
    statistic, sizes = distance(samples, fit), count(samples)
    p_value = np.full(len(samples), np.nan)
    shapes = np.array(_null_shapes(fit.name, fit.estimator))
    nearest = np.searchsorted((shapes[1:] + shapes[:-1]) / 2, fit.shape)
    groups = np.where(np.isnan(statistic), -1, sizes * len(shapes) + nearest)
    for group in np.unique(groups[groups >= 0]):
        size, place = divmod(int(group), len(shapes))
        simulated = min(size, _LARGEST_SIMULATED)
        null = _null(distance, fit.name, fit.estimator, simulated, place)
        null = null * np.sqrt(simulated / size)
        larger = len(null) - np.searchsorted(null, statistic[groups == group])
        p_value[groups == group] = (larger + 1) / (len(null) + 1)
    return statistic, p_value


def _null_shapes(name: str, estimator: str) -> tuple[float, ...]:
    by_l_moments = SHAPES_BY_L_MOMENTS.get(name) if estimator == "l_moments" else None
    return by_l_moments or DISTRIBUTIONS[name].null_shapes


@lru_cache(maxsize=4096)
def _null(distance: Distance, name: str, estimator: str, size: int, place: int) -> Array:
    distribution, random = DISTRIBUTIONS[name], np.random.default_rng([_SEED, size, place])
    shape, layout = _null_shapes(name, estimator)[place], (distribution.replicates, size)
    if name == "gamma":  # its quantile function is slow
        samples = random.gamma(shape, size=layout)
    else:
        samples = Fit.standard(name, shape).quantile(random.random(layout))
    distances = distance(samples, Fit.of(samples, name, estimator))
    return np.sort(distances[~np.isnan(distances)])


def chi_square(samples: Array, fit: Fit) -> tuple[Array, Array, Array]:
    """Pearson's χ², its degrees of freedom and its p-value; NaN where no degree is left.

    n values fall into ⌈2·n^0.4⌉ classes that the fit makes equally likely, or into fewer so that
    each expects five.
    """
    sizes = count(samples)
    classes = np.minimum(np.ceil(2 * sizes**0.4 - 1e-9), sizes // _LEAST_EXPECTED).astype(np.int64)
    chances = fit.at(np.s_[:, None]).probability(samples)
    rows, columns = np.nonzero(chances >= 0)
    places = np.minimum(chances[rows, columns] * classes[rows], classes[rows] - 1).clip(0)
    observed = np.zeros((len(samples), max(classes.max(initial=0), 1)))
    np.add.at(observed, (rows, places.astype(np.int64)), 1)
    degrees = classes - 1.0 - DISTRIBUTIONS[fit.name].parameters
    degrees[(degrees < 1) | np.isnan(fit.scale)] = np.nan
    statistic = ratio((observed**2).sum(axis=1) * classes, sizes) - sizes + 0 * degrees
    return statistic, degrees, special.chdtrc(degrees, statistic)
