"""Daily percentiles of flow, and the counting of dry days."""

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.kernels.jit import kernel

_MISSING = np.iinfo(np.int32).max


def window_percentiles(
    flow: Array, sample_rows: Array, rows: Array, window: int
) -> tuple[Array, Array]:
    """Each day's percentile in its calendar day's sample, and each sample's per cent of zeros.

    The percentile inverts the linear quantile function; of tied values it gives the lowest.
    `sample_rows` and `rows` list, per calendar day, the rows to sample and the rows to rank.
    """
    percentile = np.full(flow.shape[::-1], np.nan, np.float32)
    zeros = np.empty((len(rows), flow.shape[1]), np.float32)
    around = sample_rows[np.arange(-(window // 2), len(rows) + window // 2) % len(rows)]
    histories = np.ascontiguousarray(flow.T)
    # Floats from zero up are ordered like their bits, and integer reductions vectorise.
    bits = np.where(np.isnan(histories), np.int32(_MISSING), histories.view(np.int32))
    _rank(bits, around, rows, window, percentile, zeros)
    return np.ascontiguousarray(percentile.T), zeros


@kernel
def _rank(bits: Array, around: Array, rows: Array, window: int, out: Array, zeros: Array) -> None:
    places, years = around.ravel(), around.shape[1]
    sampled, three = np.empty(len(places), np.int32), np.empty(3, np.int32)
    floats = three.view(np.float32)
    for cell in range(len(bits)):
        for place in range(len(places)):
            sampled[place] = bits[cell, places[place]] if places[place] >= 0 else _MISSING
        for day in range(len(rows)):
            sample = sampled[day * years : (day + window) * years]
            size = _neighbours(sample, np.int32(_MISSING))[0]
            zeros[day, cell] = 100 * _neighbours(sample, np.int32(1))[0] / size
            for row in rows[day]:
                if row < 0 or bits[cell, row] == _MISSING:
                    continue
                three[0] = bits[cell, row]
                smaller, three[1], three[2] = _neighbours(sample, three[0])
                if not 0 < smaller < size:
                    out[cell, row] = 100.0 if smaller else 0.0
                else:
                    part = (np.float64(floats[0]) - floats[1]) / (np.float64(floats[2]) - floats[1])
                    out[cell, row] = 100 * (smaller - 1 + part) / (size - 1)


@kernel
def _neighbours(sample: Array, value: np.int32) -> tuple[np.int32, np.int32, np.int32]:
    """How many are smaller than `value`, the largest of these, and the smallest of the rest."""
    smaller, below, above = np.int32(0), np.int32(0), np.int32(_MISSING)
    for place in range(len(sample)):
        other = sample[place]
        smaller = np.int32(smaller + (other < value))
        below = max(below, other if other < value else np.int32(0))
        above = min(above, np.int32(_MISSING) if other < value else other)
    return smaller, below, above


@kernel
def spell_days(counted: Array, known: Array) -> tuple[Array, Array]:
    """Which day of its spell each `counted` day is, and whether that spell's start was seen."""
    number, whole = np.zeros(counted.shape, np.int32), np.zeros(counted.shape, np.bool_)
    for day in range(len(counted)):
        for cell in range(counted.shape[1]):
            if not counted[day, cell]:
                whole[day, cell] = known[day, cell]
            elif day:
                number[day, cell] = number[day - 1, cell] + 1
                whole[day, cell] = whole[day - 1, cell]
            else:
                number[day, cell] = 1
    return number, whole


@kernel
def share_at_least(sample: Array, numbers: Array) -> Array:
    """For each of `numbers`, the share of its cell's positive `sample` that is no smaller."""
    longest = max(sample.max(), numbers.max())
    counts = np.zeros((longest + 2, sample.shape[1]), np.int32)
    for day in range(len(sample)):
        for cell in range(sample.shape[1]):
            counts[sample[day, cell], cell] += 1
    for number in range(longest, 0, -1):
        for cell in range(sample.shape[1]):
            counts[number, cell] += counts[number + 1, cell]
    shares = np.empty(numbers.shape)
    for day in range(len(numbers)):
        for cell in range(numbers.shape[1]):
            shares[day, cell] = counts[max(numbers[day, cell], 1), cell] / max(counts[1, cell], 1)
    return shares
