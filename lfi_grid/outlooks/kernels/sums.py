"""Sum up members ``(day, member, cell)`` by dekad. `ends` are the rows of the dekads' last days."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel


@kernel
def dekad_means(flows: Array, ends: Array) -> Array:
    """Each dekad's mean flow; NaN for a member that has ended."""
    by_day = flows.reshape(len(flows), flows.shape[1] * flows.shape[2])
    means, start = np.zeros((len(ends), by_day.shape[1])), 0
    for dekad, end in enumerate(ends):
        own = means[dekad]
        for day in range(start, end + 1):
            for place in range(len(own)):
                own[place] += by_day[day, place]
        own /= end + 1 - start
        start = end + 1
    return means.reshape(len(ends), flows.shape[1], flows.shape[2])


@kernel
def shortfalls(flows: Array, level: Array, ends: Array) -> Array:
    """Sum how far the flow is below a `level` ``(day, cell)``, from the first day to each end.

    A day without a level adds nothing. The sum is NaN for a member that has ended.
    """
    _, count, cells = flows.shape
    sums, total, dekad = np.empty((len(ends), count, cells)), np.zeros((count, cells)), 0
    for day in range(ends[-1] + 1):
        limit = level[day]
        for member in range(count):
            own, flow = total[member], flows[day, member]
            for cell in range(cells):
                lack = np.float64(limit[cell]) - np.float64(flow[cell])
                own[cell] += lack if lack > 0 else 0 * flow[cell]
        if day == ends[dekad]:
            sums[dekad] = total
            dekad += 1
    return sums


@kernel
def dekad_minima(flows: Array, ends: Array) -> Array:
    """Each dekad's lowest flow, of members that either have every day or none."""
    by_day = flows.reshape(len(flows), flows.shape[1] * flows.shape[2])
    minima, start = np.empty((len(ends), by_day.shape[1]), flows.dtype), 0
    for dekad, end in enumerate(ends):
        own = minima[dekad]
        own[:] = by_day[start]
        for day in range(start + 1, end + 1):
            for place in range(len(own)):
                own[place] = min(own[place], by_day[day, place])
        start = end + 1
    return minima.reshape(len(ends), flows.shape[1], flows.shape[2])


@kernel
def ranks(values: Array) -> Array:
    """Each member's place from 0 to 1 among those of its dekad and cell; NaN if it is missing.

    Of equal members, the earlier one comes first.
    """
    dekads, count, cells = values.shape
    places = np.empty(values.shape, np.float32)
    for dekad in range(dekads):
        known = np.maximum((values[dekad] == values[dekad]).sum(axis=0), 1)
        for member in range(count):
            own, before = values[dekad, member], np.zeros(cells, np.int32)
            for other in range(count):
                theirs, is_earlier = values[dekad, other], other < member
                for cell in range(cells):
                    is_equal = theirs[cell] == own[cell]
                    before[cell] += (theirs[cell] < own[cell]) | (is_equal & is_earlier)
            places[dekad, member] = (before + 0.5) / known + 0 * own
    return places


@kernel
def counts_within(places: Array, shares: Array) -> Array:
    """Count, for each dekad and member, the cells whose `ranks` lie within their `shares`.

    A cell without that member counts with its share, and one without a share not at all.
    """
    dekads, count, cells = places.shape
    counts = np.zeros((dekads, count))
    for dekad in range(dekads):
        for cell in range(cells):
            share = shares[dekad, cell]
            for member in range(count if share > 0 else 0):
                place = places[dekad, member, cell]
                counts[dekad, member] += (place < share) if place == place else share
    return counts
