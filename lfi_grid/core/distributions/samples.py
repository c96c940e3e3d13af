"""Many small samples at once. A sample is a row of a matrix, padded with NaN."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel


def count(samples: Array) -> Array:
    return np.asarray(np.count_nonzero(samples == samples, axis=-1))


def mean(samples: Array) -> Array:
    """The mean of each sample; NaN, with no warning, for an empty one."""
    return ratio(np.nansum(samples, axis=-1, dtype=np.float64), count(samples))


def ratio(numerator: Array | float, denominator: Array) -> Array:
    """A quotient that is NaN where the denominator is zero."""
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))


def varies(samples: Array) -> Array:
    """Whether each sample has two different values."""
    lowest, highest = (f.reduce(samples, axis=-1, initial=np.nan) for f in (np.fmin, np.fmax))
    return np.asarray(lowest < highest)


def deviation(samples: Array) -> Array:
    """The standard deviation of each sample, with N − 1."""
    squares = np.nansum((samples - mean(samples)[..., None]) ** 2, axis=-1)
    return np.asarray(np.sqrt(ratio(squares, np.maximum(count(samples) - 1, 0))))


def ranks_among(values: Array, samples: Array, tolerance: float = 0) -> Array:
    """rank / (N + 1) of a row of `values` in each sample.

    Ties, within a relative `tolerance`, share their mean rank.
    """
    ranks = np.empty(values.shape)
    rising = np.sort(np.array(samples, np.float64, order="C"))
    _ranks(np.array(values, np.float64, order="C"), rising, float(tolerance), ranks)
    return np.asarray(ranks / (count(samples)[:, None] + 1))


@kernel
def _ranks(values: Array, rising: Array, tolerance: float, out: Array) -> None:
    for row, sample in enumerate(rising):
        for place, value in enumerate(values[row]):
            margin = tolerance * abs(value)
            below = np.searchsorted(sample, value - margin)
            up_to = np.searchsorted(sample, value + margin, "right")
            out[row, place] = (below + up_to + 1) / 2 if value == value else np.nan
