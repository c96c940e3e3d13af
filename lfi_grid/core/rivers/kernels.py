"""Compiled loops over river networks. `below` is each cell's downstream cell, or -1."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

_ROUNDING = 1e-6  # of an area that was stored as float32


@kernel
def drain_by_area(area: Array, neighbours: Array, order: Array, small: float) -> Array:
    """For each cell, which of its `neighbours` ``(cell, way)`` it drains to; -1 for none.

    A cell's area is more than the sum of its inflows'. So the cells come in `order`, largest first,
    and each takes the larger neighbour whose area not yet explained fits it most tightly.
    Areas under `small` are too alike for that, and take the neighbour with most left to explain.
    """
    unexplained, ways = area.copy(), np.full(len(area), -1)
    for cell in order:
        is_small = area[cell] < small
        best = -np.inf if is_small else np.inf
        for way, other in enumerate(neighbours[cell]):
            if other >= 0 and area[other] > area[cell]:
                left = unexplained[other] - area[cell]
                is_tighter = -_ROUNDING * area[other] <= left < best
                is_better = left > best if is_small else is_tighter
                if is_better:
                    best, ways[cell] = left, way
        if ways[cell] >= 0:
            unexplained[neighbours[cell, ways[cell]]] = best
    return ways


@kernel
def lowest_cells(below: Array) -> Array:
    """The outlet that each cell drains to; -1 if its path runs in a circle."""
    ends, trail = np.full(len(below), -2), np.empty(len(below), np.int64)
    for start in range(len(below)):
        cell, length = start, 0
        while ends[cell] == -2 and below[cell] >= 0:
            ends[cell], trail[length] = -1, cell
            cell, length = below[cell], length + 1
        if ends[cell] == -2:
            ends[cell] = cell
        ends[trail[:length]] = ends[cell]
    return ends


@kernel
def upstream_order(below: Array) -> tuple[Array, Array]:
    """Rank the cells so that each is followed by its catchment. Also count each catchment."""
    inflows, size = np.zeros(len(below), np.int64), np.ones(len(below), np.int64)
    for cell in below[below >= 0]:
        inflows[cell] += 1
    downwards = list(np.flatnonzero(inflows == 0))
    for cell in downwards:  # it grows by each cell whose inflows are all done
        if below[cell] >= 0:
            size[below[cell]] += size[cell]
            inflows[below[cell]] -= 1
            if inflows[below[cell]] == 0:
                downwards.append(below[cell])
    rank, free = np.zeros(len(below), np.int64), np.zeros(len(below) + 1, np.int64)
    for cell in downwards[::-1]:  # the last of `free` is the sea's, at -1
        rank[cell] = free[below[cell]]
        free[below[cell]] += size[cell]
        free[cell] = rank[cell] + 1
    return rank, size


@kernel
def largest_sums(ranks: Array, ends: Array, values: Array, edges: Array) -> Array:
    """For each group of cells, the largest sum of `values` in which no cell is above another.

    `edges` delimits the groups. Their cells come by rising `ranks`, and the cells ranked from a
    cell up to its end lie upstream of it. Going down, a cell replaces the sum above it if it is
    larger.
    """
    sums, top = np.zeros(len(edges) - 1), 0
    open_ranks, open_sums = np.empty(len(ranks), np.int64), np.empty(len(ranks))
    for group in range(len(sums)):
        for cell in range(edges[group + 1] - 1, edges[group] - 1, -1):
            above = 0.0
            while top and open_ranks[top - 1] < ends[cell]:
                top -= 1
                above += open_sums[top]
            open_ranks[top], open_sums[top] = ranks[cell], max(values[cell], above)
            top += 1
        sums[group], top = open_sums[:top].sum(), 0
    return sums


@kernel
def accumulate_downstream(values: Array, order: Array, downstream: Array) -> None:
    """Add each cell to its `downstream` one (negative at an outlet); `order` starts upstream."""
    for cell in order:
        if downstream[cell] >= 0:
            values[downstream[cell]] += values[cell]
