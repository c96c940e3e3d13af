"""Sample L-moments, and the estimators of location, shape and scale from them (Hosking 1990)."""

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
        """Compute the L-moments from the unbiased probability-weighted moments."""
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
    moments = [lowest + mean_above]
    for order in (1, 2, 3):
        ways = ways * (size - order) / order
        moments.append(ratio(sums[order], ways) - mean_above / (order + 1))
    return moments


@kernel
def _ranked_sums(columns: Array, pairs: Array, order: Array) -> Array:
    """For each column: its size, its lowest value, and Σ (x − lowest)·C(rank, k) for k up to 3.

    The columns are sorted by a network, so every step is one vector operation for many columns.
    """
    totals = np.zeros((6, columns.shape[1]))
    for start in range(0, columns.shape[1] if len(columns) else 0, _SAMPLES_AT_ONCE):
        block = slice(start, start + _SAMPLES_AT_ONCE)
        wires = _sorted_wires(columns, block, pairs)
        size, lowest, plain = totals[0][block], totals[1][block], totals[2][block]
        lowest[:] = wires[order[0]]
        for wire in order[::-1]:
            for row in (5, 4, 3):  # sums of sums give the binomial weights
                sums, summed = totals[row][block], totals[row - 1][block]
                for at in range(len(sums)):
                    sums[at] += summed[at]
            values = wires[wire]
            for at in range(len(values)):
                is_known = values[at] < np.inf
                plain[at] += values[at] - lowest[at] if is_known else 0.0
                size[at] += 1.0 if is_known else 0.0
    return totals


@kernel
def _sorted_wires(columns: Array, block: slice, pairs: Array) -> Array:
    """Run a slice of the columns through a sorting network's `pairs`. NaN becomes infinity."""
    wires = np.empty(columns[:, block].shape, columns.dtype)
    for row in range(len(wires)):
        source, wire = columns[row][block], wires[row]
        for at in range(len(wire)):
            wire[at] = source[at] if source[at] == source[at] else np.float32(np.inf)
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
    """Estimate the mean, skewness and standard deviation of a shifted or mirrored gamma."""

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
    """Solve ``falling(x) = wanted`` for x; NaN if x is not between `low` and `high`."""
    places = np.linspace(high, low, 1000)
    root = np.interp(wanted, falling(places), places, np.nan, np.nan)
    for _ in range(2):  # Newton's method
        value = falling(root)
        root = root - (value - wanted) * 1e-5 / (falling(root + 1e-5) - value)
    return np.asarray(root)
