"""Exact quantiles of a window that slides around the calendar.

A low quantile needs only a sample's few smallest values, and "the k smallest" of a union can be
merged from those of its parts. So the calendar is cut into stretches one window long. Every window
is then the tail of one stretch and the head of the next, and each day is merged just twice (the
scheme of van Herk, Gil and Werman). Sorting networks do the merging, for many cells at once.
"""

from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel
from lfi_grid.core.sorting_networks import SortingNetwork, merging_network, sorting_network
from lfi_grid.index.kernels.lanes import LANES, count_valid, higher, known_or, load, lower, store
from lfi_grid.index.kernels.quantiles import Ranks, quantile_ranks


class _WindowPlan(NamedTuple):
    """What is the same for all cells."""

    rows: Array
    window: int
    sorter: SortingNetwork
    merger: SortingNetwork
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
    plan = _WindowPlan(rows, window, sorter, merger, ranks, max(min_values, 1))
    cells, rest = flow.shape[1], flow.shape[1] % LANES
    out = np.empty((len(rows), cells + -cells % LANES), np.float32)
    _slide(np.ascontiguousarray(flow, np.float32), plan, out, 0)
    if rest:
        padded = np.zeros((len(flow), LANES), np.float32)
        padded[:, :rest] = flow[:, -rest:]
        _slide(padded, plan, out, cells - rest)
    return np.ascontiguousarray(out[:, :cells])


@kernel
def _slide(flow: Array, plan: _WindowPlan, out: Array, left: int) -> None:
    """Fill `out`, from its column `left` on, for all whole groups of `LANES` cells."""
    rows, window, sorter, merger, ranks, min_values = plan
    days, keep = len(rows), len(merger.order)
    wires = _infinities(1, keep + rows.shape[1])[0]
    stretch = _infinities(window, len(sorter.order))
    tails = _infinities(window + 1, keep)
    head, found = _infinities(1, keep)[0], _infinities(1, 2)[0]
    counts, sizes = np.empty((window, LANES), np.float32), np.empty(LANES, np.int32)
    for start in range(0, flow.shape[1] - LANES + 1, LANES):
        counts[:], sizes[:] = 0, 0
        for first in range(-window, days, window):  # the first round only loads a stretch
            for slot in range(window - 1 if first >= 0 else -1, -1, -1):
                _merge(tails[slot + 1], stretch[slot], merger, wires, tails[slot])
            head[:] = np.inf
            for slot in range(min(window, days - first)):
                if first >= 0:
                    result = out[first + slot, left + start : left + start + LANES]
                    _quantile(tails[slot], head, sizes, ranks, min_values, found, result)
                entering = rows[(first + slot + window - window // 2) % days]
                _enter(flow, start, entering, wires, counts[slot], sizes, tails[window])
                _run(sorter, wires, stretch[slot])
                _merge(head, stretch[slot], merger, wires, head)


@kernel
def _infinities(lists: int, length: int) -> Array:
    """Work space that starts on a cache line, which makes the networks a third faster."""
    size = lists * length * LANES
    space = np.full(size + 16, np.inf, np.float32)
    skip = (16 - np.int64(space.ctypes.data) // 4 % 16) % 16
    return space[skip : skip + size].reshape(lists, length, LANES)


@kernel
def _enter(
    flow: Array, start: int, rows: Array, wires: Array, counts: Array, sizes: Array, empty: Array
) -> None:
    """Put a calendar day on the wires, missing as infinity, in place of the day that leaves."""
    for lane in range(LANES):
        sizes[lane] -= np.int32(counts[lane])
        counts[lane] = 0
    count, infinity = load(counts, 0), load(empty, 0)
    for wire in range(len(rows)):
        if rows[wire] < 0:
            store(wires, wire * LANES, infinity)
            continue
        values = load(flow, rows[wire] * flow.shape[1] + start)
        store(wires, wire * LANES, known_or(values, infinity))
        count = count_valid(count, values)
    store(counts, 0, count)
    for lane in range(LANES):
        sizes[lane] += np.int32(counts[lane])


@kernel
def _run(network: SortingNetwork, wires: Array, out: Array) -> None:
    """Run a network and copy its outputs, smallest first."""
    pairs, order = network
    for pair in range(len(pairs)):
        low, high = pairs[pair, 0] * LANES, pairs[pair, 1] * LANES
        one, other = load(wires, low), load(wires, high)
        store(wires, low, lower(one, other))
        store(wires, high, higher(one, other))
    for rank in range(len(order)):
        store(out, rank * LANES, load(wires, order[rank] * LANES))


@kernel
def _merge(smallest: Array, day: Array, merger: SortingNetwork, wires: Array, out: Array) -> None:
    """The smallest values of two sorted lists."""
    for place in range(0, smallest.size, LANES):
        store(wires, place, load(smallest, place))
    for place in range(0, day.size, LANES):
        store(wires, smallest.size + place, load(day, place))
    _run(merger, wires, out)


@kernel
def _quantile(
    tail: Array, head: Array, sizes: Array, ranks: Ranks, min_values: int, found: Array, out: Array
) -> None:
    """The quantile of two sorted lists taken together. `found` is work space."""
    usual = sizes.max()
    _select_all(tail, head, ranks.low[usual], found, 0)
    if ranks.high[usual] > ranks.low[usual]:
        _select_all(tail, head, ranks.high[usual], found, 1)
    else:
        store(found, LANES, load(found, 0))
    for lane in range(LANES):
        size = sizes[lane]
        if size < min_values:
            out[lane] = np.nan
            continue
        if size != usual:
            found[0, lane] = _select(tail, head, ranks.low[size], lane)
            found[1, lane] = _select(tail, head, ranks.high[size], lane)
        a, b, weight = np.float64(found[0, lane]), np.float64(found[1, lane]), ranks.weight[size]
        out[lane] = a + (b - a) * weight if weight < 0.5 else b - (b - a) * (1 - weight)


@kernel
def _select(tail: Array, head: Array, rank: int, lane: int) -> float:
    """The value of `rank` in two sorted lists: the least maximum over all ways to split it."""
    best = min(tail[rank, lane], head[rank, lane])
    for taken in range(rank):
        best = min(best, max(tail[taken, lane], head[rank - 1 - taken, lane]))
    return float(best)


@kernel
def _select_all(tail: Array, head: Array, rank: int, out: Array, row: int) -> None:
    """`_select` for all lanes at once."""
    best = lower(load(tail, rank * LANES), load(head, rank * LANES))
    for taken in range(rank):
        larger = higher(load(tail, taken * LANES), load(head, (rank - 1 - taken) * LANES))
        best = lower(larger, best)
    store(out, row * LANES, best)
