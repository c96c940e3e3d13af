"""Normal scores under a fitted gamma or generalised logistic, for a few years of many cells.

SciPy's general functions would take nearly all of an index's time. These match them as float32.
"""

from math import sqrt

import numpy as np
from scipy import special

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

_LARGEST_SHAPE = 3000.0  # beyond it the series is long, and SciPy's expansion is quick

# (score / log-odds)² as a ratio of polynomials, highest power first. It is a minimax fit to
# SciPy's `ndtri`, and gives scores within 2e-6 up to these odds.
_WIDEST_ODDS = np.float32(37)
_ABOVE = np.array([0, 1.29023725e-4, 5.19965547e-3, 0.0402867509, 0.149567791, 0.392729438], "f4")
_BELOW = np.array([6.46653167e-5, 2.84623475e-3, 0.0274941087, 0.137542408, 0.381317859, 1], "f4")


def gamma_scores(values: Array, shape: Array, scale: Array, zeros: Array) -> Array:
    """The normal score of each of ``(year, cell)``. A share of `zeros` lies below the gamma."""
    chances = _gamma_chances(values, shape, scale)
    chances *= 1 - zeros
    chances += zeros
    np.copyto(chances, zeros / 2, where=values == 0)
    with np.errstate(divide="ignore"):
        odds = np.log(chances / (1 - chances))
    return _scores(odds)


def _gamma_chances(values: Array, shape: Array, scale: Array) -> Array:
    """P(a, x) = xᵃ e⁻ˣ / Γ(a + 1) · (1 + x/(a + 1) · (1 + x/(a + 2) · (1 + ...)))."""
    certain = shape + 8 * np.sqrt(shape) + 32  # beyond it, 1 − P is under 1e-14
    x, is_narrow = np.minimum(values / scale, certain, order="C"), shape > _LARGEST_SHAPE
    with np.errstate(divide="ignore"):
        chances = np.exp(shape * np.log(x) - x - special.gammaln(shape + 1))
    _times_brackets(chances, x, np.where(is_narrow, np.nan, shape))
    chances[:, is_narrow] = special.gammainc(shape[is_narrow], x[:, is_narrow])
    chances[(chances > 1) | (x == certain)] = 1
    return np.asarray(chances)


@kernel
def _times_brackets(fronts: Array, values: Array, shapes: Array) -> None:
    """Multiply `fronts` by the series in `_gamma_chances`, for all years of a cell at once."""
    x, sums = np.empty(len(values)), np.empty(len(values))
    for cell, shape in enumerate(shapes):
        if np.isnan(shape):
            continue
        largest = 0.0
        for year in range(len(x)):
            x[year], sums[year] = values[year, cell], 1.0
            largest = x[year] if x[year] > largest else largest
        terms = int(max(largest - shape, 0) + 8 * sqrt(largest)) + 10
        for term in range(terms | 1, 0, -2):  # two at a time
            inner, outer = 1 / (shape + term + 1), 1 / (shape + term)
            for year in range(len(x)):
                sums[year] = 1 + (1 + sums[year] * x[year] * inner) * x[year] * outer
        for year in range(len(x)):
            fronts[year, cell] *= sums[year]


def logistic_scores(values: Array, location: Array, k: Array, scale: Array) -> Array:
    """The normal score of each of ``(year, cell)``. Beyond the distribution's bound it is ±8.2."""
    k = np.where(k == 0, 1e-12, k)
    odds, lost = np.empty((2, *values.shape), np.float32)
    slopes = (-k / scale).astype(np.float32)
    values = np.ascontiguousarray(values, np.float32)
    _one_plus(values, location.astype(np.float32), slopes, odds, lost)
    with np.errstate(divide="ignore"):
        np.log(odds, out=odds)
    odds += lost
    odds *= (-1 / k).astype(np.float32)
    return _scores(odds)


@kernel
def _one_plus(values: Array, location: Array, slopes: Array, sums: Array, lost: Array) -> None:
    """Compute 1 + u and its rounding error, so that log(1 + u) + error can replace `log1p`.

    NumPy's `log1p` has no vector form below AVX-512, and would take 40 % of the SPEI's time.
    """
    one = np.float32(1)
    for year in range(len(values)):
        for cell in range(len(slopes)):
            u = (values[year, cell] - location[cell]) * slopes[cell]
            u = -one if u < -one else u
            sums[year, cell] = one + u
            lost[year, cell] = u - (one + u - one) if u < one else 0


def _scores(odds: Array) -> Array:
    """Convert log-odds to normal scores."""
    scores = np.empty(odds.shape, np.float32)
    _approximate(odds.astype(np.float32, copy=False).ravel(), scores.ravel())
    return scores


@kernel
def _approximate(odds: Array, out: Array) -> None:
    for at in range(len(odds)):  # no branches and no table, so that it vectorises
        size = _WIDEST_ODDS if abs(odds[at]) > _WIDEST_ODDS else abs(odds[at])
        above = below = np.float32(0)
        for power in range(len(_ABOVE)):
            above, below = above * size + _ABOVE[power], below * size + _BELOW[power]
        out[at] = np.copysign(size * np.sqrt(above / below), odds[at])
