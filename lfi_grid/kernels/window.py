"""Exact quantiles of a window that slides around the calendar.

A low quantile needs only a sample's few smallest values, and "the k smallest" of a union can be
merged from those of its parts. So the calendar is cut into stretches one window long. Every window
is then the tail of one stretch and the head of the next, and each day is merged just twice (the
scheme of van Herk, Gil and Werman). Sorting networks do the merging, for many cells at once.
"""

from typing import NamedTuple

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.kernels.jit import kernel
from lfi_grid.kernels.networks import Network, merging_network, sorting_network
from lfi_grid.kernels.quantiles import Ranks, quantile_ranks

_LANES = 128  # cells handled at once


class _Plan(NamedTuple):
    """What is the same for all cells."""

    rows: Array
    window: int
    sorter: Network
    merger: Network
    ranks: Ranks
    min_values: int


def window_quantiles(
    flow: Array, rows: Array, window: int, exceedance: float, method: str, min_values: int
) -> Array:
    """The quantile ``(calendar day, cell)`` of each centred window, NaN under `min_values`.

    `rows` lists for each calendar day its rows in `flow`, padded with -1.
    """
    ranks = quantile_ranks(window * rows.shape[1], exceedance, method)
    keep = int(ranks.high.max()) + 1
    sorter = sorting_network(rows.shape[1], keep)
    merger = merging_network(keep, len(sorter.order))
    plan = _Plan(rows, window, sorter, merger, ranks, max(min_values, 1))
    out = np.empty((len(rows), flow.shape[1]), np.float32)
    lanes = _LANES if window * keep < 50_000 else 16  # bounds the memory of very wide windows
    for start in range(0, flow.shape[1], lanes):
        _slide(flow, start, min(lanes, flow.shape[1] - start), plan, out)
    return out


@kernel
def _slide(flow: Array, start: int, width: int, plan: _Plan, out: Array) -> None:
    """Fill ``out[:, start : start + width]``."""
    rows, window, sorter, merger, ranks, min_values = plan
    days, keep = len(rows), len(merger.order)
    wires = _infinities(1, keep + rows.shape[1], width)[0]
    stretch = _infinities(window, len(sorter.order), width)
    tails = _infinities(window + 1, keep, width)
    head = _infinities(1, keep, width)[0]
    counts = np.zeros((window, width), np.int32)
    sizes = np.zeros(width, np.int32)
    for first in range(-window, days, window):  # the first round only loads a stretch
        if first >= 0:
            for slot in range(window - 1, -1, -1):
                _merge(tails[slot + 1], stretch[slot], merger, wires, tails[slot])
        head[:] = np.inf
        for slot in range(min(window, days - first)):
            if first >= 0:
                result = out[first + slot, start : start + width]
                _quantile(tails[slot], head, sizes, ranks, min_values, result)
            entering = rows[(first + slot + window - window // 2) % days]
            _load(flow, start, entering, wires, counts[slot], sizes)
            _run(sorter, wires, stretch[slot])
            _merge(head, stretch[slot], merger, wires, head)


@kernel
def _infinities(lists: int, length: int, width: int) -> Array:
    """Work space that starts on a cache line, which makes the networks a third faster."""
    size = lists * length * width
    space = np.full(size + 16, np.inf, np.float32)
    skip = (16 - np.int64(space.ctypes.data) // 4 % 16) % 16
    return space[skip : skip + size].reshape(lists, length, width)


@kernel
def _load(flow: Array, start: int, rows: Array, wires: Array, counts: Array, sizes: Array) -> None:
    """Put a calendar day on the wires, missing as infinity, in place of the day that leaves."""
    for lane in range(len(sizes)):
        sizes[lane] -= counts[lane]
        counts[lane] = 0
    for wire in range(len(rows)):
        if rows[wire] < 0:
            wires[wire] = np.inf
            continue
        values = flow[rows[wire], start : start + len(sizes)]
        target = wires[wire]
        for lane in range(len(values)):
            value = values[lane]
            target[lane] = value if value == value else np.float32(np.inf)
            counts[lane] += value == value
    for lane in range(len(sizes)):
        sizes[lane] += counts[lane]


@kernel
def _run(network: Network, wires: Array, out: Array) -> None:
    """Run a network and copy its outputs, smallest first."""
    pairs, order = network
    for pair in range(len(pairs)):
        low, high = wires[pairs[pair, 0]], wires[pairs[pair, 1]]
        for lane in range(len(low)):
            a, b = low[lane], high[lane]
            low[lane] = a if a < b else b
            high[lane] = a if a > b else b
    for rank in range(len(order)):
        source, target = wires[order[rank]], out[rank]
        for lane in range(len(source)):
            target[lane] = source[lane]


@kernel
def _merge(smallest: Array, day: Array, merger: Network, wires: Array, out: Array) -> None:
    """The smallest values of two sorted lists."""
    _copy(smallest, wires)
    _copy(day, wires[len(smallest) :])
    _run(merger, wires, out)


@kernel
def _copy(source: Array, target: Array) -> None:
    """A plain loop, because numba's slice assignment does not vectorise."""
    values, places = source.reshape(-1), target.reshape(-1)
    for place in range(len(values)):
        places[place] = values[place]


@kernel
def _quantile(
    tail: Array, head: Array, sizes: Array, ranks: Ranks, min_values: int, out: Array
) -> None:
    """The quantile of two sorted lists taken together."""
    usual = sizes.max()
    low = _select_all(tail, head, ranks.low[usual])
    between = ranks.high[usual] > ranks.low[usual]
    high = _select_all(tail, head, ranks.high[usual]) if between else low.copy()
    for lane in range(len(sizes)):
        size = sizes[lane]
        if size < min_values:
            out[lane] = np.nan
            continue
        if size != usual:
            low[lane] = _select(tail, head, ranks.low[size], lane)
            high[lane] = _select(tail, head, ranks.high[size], lane)
        a, b, weight = np.float64(low[lane]), np.float64(high[lane]), ranks.weight[size]
        out[lane] = a + (b - a) * weight if weight < 0.5 else b - (b - a) * (1 - weight)


@kernel
def _select(tail: Array, head: Array, rank: int, lane: int) -> float:
    """The value of `rank` in two sorted lists: the least maximum over all ways to split it."""
    best = min(tail[rank, lane], head[rank, lane])
    for taken in range(rank):
        best = min(best, max(tail[taken, lane], head[rank - 1 - taken, lane]))
    return float(best)


@kernel
def _select_all(tail: Array, head: Array, rank: int) -> Array:
    """`_select` for all lanes at once."""
    best: Array = np.minimum(tail[rank], head[rank])
    for taken in range(rank):
        one, other = tail[taken], head[rank - 1 - taken]
        for lane in range(len(best)):
            larger = one[lane] if one[lane] > other[lane] else other[lane]
            best[lane] = larger if larger < best[lane] else best[lane]
    return best
