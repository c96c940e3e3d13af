"""Which way rivers flow, as far as their upstream areas tell."""

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.kernels.jit import kernel

_ROUNDING = 1e-6  # of an area that was stored as float32


@kernel
def drain_by_area(area: Array, neighbours: Array, order: Array) -> Array:
    """For each cell, which of its `neighbours` ``(cell, way)`` it drains to; -1 for none.

    A cell's area is more than the sum of its inflows'. So the cells come in `order`, largest first,
    and each takes the larger neighbour whose area not yet explained fits it most tightly.
    """
    unexplained, ways = area.copy(), np.full(len(area), -1)
    for cell in order:
        tightest = np.inf
        for way, other in enumerate(neighbours[cell]):
            if other >= 0 and area[other] > area[cell]:
                left = unexplained[other] - area[cell]
                if -_ROUNDING * area[other] <= left < tightest:
                    tightest, ways[cell] = left, way
        if ways[cell] >= 0:
            unexplained[neighbours[cell, ways[cell]]] = tightest
    return ways


@kernel
def lowest_cells(below: Array) -> Array:
    """Where following `below` from each cell ends; -1 if it runs in a circle."""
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
