"""The percentile of each day's flow in a window that slides around the calendar."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

_WORD = 32  # bits, held in 64 so that no sum overflows
_CELLS_AT_ONCE = 64


def window_percentiles(
    flow: Array, sample_rows: Array, rows: Array, window: int
) -> tuple[Array, Array]:
    """Each day's percentile in its calendar day's sample, and each sample's per cent of zeros.

    The percentile inverts the linear quantile function; of tied values it gives the lowest.
    `sample_rows` and `rows` list, per calendar day, the rows to sample and the rows to rank.

    Each cell's record is sorted once. A sample is then one bit for each place in that order.
    """
    percentile = np.empty(flow.shape, np.float32)
    zeros = np.empty((flow.shape[1], len(rows)), np.float32)
    around = sample_rows[np.arange(-(window // 2), len(rows) + window // 2) % len(rows)]
    for start in range(0, flow.shape[1], _CELLS_AT_ONCE):
        cells = slice(start, start + _CELLS_AT_ONCE)
        records = np.array(flow[:, cells].T, np.float32, order="C")
        keys = records.view(np.uint32).astype(np.uint64) << 32  # flows are ordered like their bits
        keys |= np.arange(len(flow), dtype=np.uint64)
        keys.sort()
        found = np.full(records.shape, np.nan, np.float32)
        _rank(records, keys.astype(np.uint32), (around, rows), window, found, zeros[cells])
        percentile[:, cells] = found.T
    return percentile, zeros.T


@kernel
def _rank(
    records: Array,
    orders: Array,
    calendar: tuple[Array, Array],
    window: int,
    out: Array,
    zeros: Array,
) -> None:
    around, rows = calendar
    days = records.shape[1]
    ordered = np.empty(days, np.float32)
    places, firsts = np.empty(days, np.int32), np.empty(days, np.int32)
    sample, counts, before = np.empty((3, days // _WORD + 2), np.int64)
    for cell in range(len(records)):
        wet = _place(records[cell], orders[cell], ordered, places, firsts)
        sample[:], counts[:] = 0, 0
        for day in range(window - 1):
            _change(sample, counts, places, around[day], 1)
        for day in range(len(rows)):
            _change(sample, counts, places, around[day + window - 1], 1)
            size = 0
            for word in range(len(counts)):
                before[word], size = size, size + counts[word]
            zeros[cell, day] = 100 * _count_below(sample, before, wet) / size if size else np.nan
            for row in rows[day]:
                if row < 0 or places[row] < 0:
                    continue
                smaller = _count_below(sample, before, firsts[row])
                if not 0 < smaller < size:
                    out[cell, row] = 100.0 if smaller else 0.0
                    continue
                low, high = _neighbours(sample, firsts[row])
                below, above = np.float64(ordered[low]), np.float64(ordered[high])
                part = (np.float64(records[cell, row]) - below) / (above - below)
                out[cell, row] = 100 * (smaller - 1 + part) / (size - 1)
            _change(sample, counts, places, around[day], -1)


@kernel
def _place(record: Array, order: Array, ordered: Array, places: Array, firsts: Array) -> int:
    """Note each row's place in `order`, or -1, and the place of its first tie. Count zeros."""
    first = dry = 0
    for place in range(len(order)):
        row = order[place]
        ordered[place] = record[row]
        first = first if ordered[first] == record[row] else place
        places[row], firsts[row] = -1 if np.isnan(record[row]) else place, first
        dry += record[row] == 0
    return dry


@kernel
def _change(sample: Array, counts: Array, places: Array, rows: Array, sign: int) -> None:
    """Put rows into the sample, or take them out."""
    for row in rows:
        if row >= 0 and places[row] >= 0:
            word, bit = divmod(np.int64(places[row]), _WORD)
            sample[word] ^= 1 << bit
            counts[word] += sign


@kernel
def _count_below(sample: Array, before: Array, place: int) -> int:
    word, bit = divmod(np.int64(place), _WORD)
    return int(before[word] + _ones(sample[word] & ((1 << bit) - 1)))


@kernel
def _neighbours(sample: Array, place: int) -> tuple[int, int]:
    """The last place of the sample before `place`, and the first from there on. Both must exist."""
    low, bit = divmod(np.int64(place), _WORD)
    high, lower, higher = low, sample[low] & ((1 << bit) - 1), sample[low] >> bit << bit
    while not lower:
        low -= 1
        lower = sample[low]
    while not higher:
        high += 1
        higher = sample[high]
    for shift in (1, 2, 4, 8, 16):
        lower |= lower >> shift
    return int(low * _WORD + _ones(lower) - 1), int(high * _WORD + _ones((higher & -higher) - 1))


@kernel
def _ones(word: int) -> int:
    word -= word >> 1 & 0x55555555
    word = (word & 0x33333333) + (word >> 2 & 0x33333333)
    return ((word + (word >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24 & 0xFF
