"""Sample L-moments, and the location, shape and scale that have the same (Hosking 1990)."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from lfi_grid.core._typing import Array
from lfi_grid.core.distributions.samples import mean, ratio
from lfi_grid.core.jit import kernel
from lfi_grid.core.sorting_networks import sorting_network

_SAMPLES_AT_ONCE = 256  # stay in the processor's cache

Parameters = tuple[Array | float, Array, Array]
"""Location, shape and scale as in SciPy. A distribution without a shape has 1."""


class Moments(NamedTuple):
    """λ₁, λ₂, τ₃ and τ₄ of each sample. Each needs as many values as its order."""

    first: Array
    second: Array
    skewness: Array
    kurtosis: Array

    @classmethod
    def of(cls, samples: Array) -> Self:
        """From the unbiased probability-weighted moments."""
        first, *b = _weighted_means(np.ascontiguousarray(samples.T))
        second = 2 * b[0]
        third, fourth = 6 * b[1] - 6 * b[0], 20 * b[2] - 30 * b[1] + 12 * b[0]
        return cls(first, second, ratio(third, second), ratio(fourth, second))

    @property
    def cv(self) -> Array:
        return ratio(self.second, self.first)


def _weighted_means(columns: Array) -> list[Array]:
    """The mean of the sample in each column, and its moments of order 1 to 3 about that mean."""
    network = sorting_network(len(columns), len(columns))
    size, lowest, *sums = _ranked_sums(columns, *network)
    mean_above, ways = ratio(sums[0], size), size
    found = [lowest + mean_above]
    for order in (1, 2, 3):
        ways = ways * (size - order) / order
        found.append(ratio(sums[order], ways) - mean_above / (order + 1))
    return found


@kernel
def _ranked_sums(columns: Array, pairs: Array, order: Array) -> Array:
    """Of each column: its size, its lowest value, and Σ (x − lowest)·C(rank, k) for k up to 3.

    Every step is one vector operation for many columns, which a sorting network allows.
    """
    found = np.zeros((6, columns.shape[1]))
    for start in range(0, columns.shape[1] if len(columns) else 0, _SAMPLES_AT_ONCE):
        own = slice(start, start + _SAMPLES_AT_ONCE)
        wires = _sorted_wires(columns, own, pairs)
        size, lowest, plain = found[0][own], found[1][own], found[2][own]
        lowest[:] = wires[order[0]]
        for wire in order[::-1]:
            for row in (5, 4, 3):  # sums of sums give the binomial weights
                sums, summed = found[row][own], found[row - 1][own]
                for at in range(len(sums)):
                    sums[at] += summed[at]
            values = wires[wire]
            for at in range(len(values)):
                is_known = values[at] < np.inf
                plain[at] += values[at] - lowest[at] if is_known else 0.0
                size[at] += 1.0 if is_known else 0.0
    return found


@kernel
def _sorted_wires(columns: Array, own: slice, pairs: Array) -> Array:
    """Some columns after the network's `pairs`, with infinity for NaN."""
    wires = np.empty(columns[:, own].shape, columns.dtype)
    for row in range(len(wires)):
        given, wire = columns[row][own], wires[row]
        for at in range(len(wire)):
            wire[at] = given[at] if given[at] == given[at] else np.float32(np.inf)
    for pair in pairs:
        lower, higher = wires[pair[0]], wires[pair[1]]
        for at in range(len(lower)):
            one, other = lower[at], higher[at]
            # Without the sum this becomes a masked store, which is slow on AMD's AVX2.
            lower[at] = (one if one < other else other) + np.float32(0)
            higher[at] = one if one > other else other
    return wires


def exponential(samples: Array) -> Parameters:
    return 0.0, np.ones(len(samples)), mean(samples)


def pareto(samples: Array) -> Parameters:
    moments = Moments.of(samples)
    shape = 2 - ratio(1, moments.cv)
    return 0.0, shape, (1 - shape) * moments.first


def gamma(samples: Array) -> Parameters:
    def cv(log_shape: Array) -> Array:
        return np.asarray(special.beta(np.exp(log_shape) + 0.5, 0.5) / np.pi)

    moments = Moments.of(samples)
    shape = np.exp(_inverse(cv, moments.cv, -12, 20))
    return 0.0, shape, moments.first / shape


def weibull(samples: Array) -> Parameters:
    moments = Moments.of(samples)
    shape = -np.log(2) / np.log1p(-moments.cv)
    return 0.0, shape, moments.first / special.gamma(1 + 1 / shape)


def lognormal(samples: Array) -> Parameters:
    moments = Moments.of(samples)
    sigma = 2 * special.erfinv(np.where(moments.cv > 0, moments.cv, np.nan))
    return 0.0, sigma, moments.first * np.exp(-(sigma**2) / 2)


def gumbel(samples: Array) -> Parameters:
    moments = Moments.of(samples)
    scale = moments.second / np.log(2)
    return moments.first - np.euler_gamma * scale, np.ones(len(samples)), scale


def gev(samples: Array) -> Parameters:
    def skewness(k: Array) -> Array:
        return np.asarray(2 * special.boxcox(3, -k) / special.boxcox(2, -k) - 3)

    moments = Moments.of(samples)
    k = _inverse(skewness, moments.skewness, -0.999, 10)
    scale = moments.second / (special.boxcox(2, -k) * special.gamma(1 + k))
    return moments.first + scale * np.expm1(special.gammaln(1 + k)) / k, k, scale


def pearson3(samples: Array) -> Parameters:
    """Its mean, skewness and standard deviation. It is a shifted gamma, or the mirror of one."""

    def skewness(log_shape: Array) -> Array:
        return np.asarray(6 * special.betainc(np.exp(log_shape), 2 * np.exp(log_shape), 1 / 3) - 3)

    moments = Moments.of(samples)
    shape = np.exp(_inverse(skewness, np.maximum(abs(moments.skewness), 1e-3), -6, 12))
    deviation = moments.second * np.sqrt(shape) * special.beta(shape, 0.5)
    return moments.first, np.copysign(2 / np.sqrt(shape), moments.skewness), deviation


def logistic(samples: Array) -> tuple[Array, Array, Array]:
    """The generalised logistic, whose shape is Hosking's k."""
    moments = Moments.of(samples)
    k = np.where(abs(moments.skewness) < 1 - 1e-9, -moments.skewness, np.nan)
    scale = moments.second * np.sinc(k)
    shift = np.where(abs(k) < 1e-6, 0, ratio(moments.second - scale, k))
    return moments.first + shift, k, scale


def _inverse(falling: Callable[[Array], Array], wanted: Array, low: float, high: float) -> Array:
    """Where a smooth function has the values `wanted`; NaN if not between `low` and `high`."""
    places = np.linspace(high, low, 1000)
    found = np.interp(wanted, falling(places), places, np.nan, np.nan)
    for _ in range(2):  # Newton's method
        value = falling(found)
        found = found - (value - wanted) * 1e-5 / (falling(found + 1e-5) - value)
    return np.asarray(found)
