"""Base flow, recessions and no-flow spells. Each kernel takes histories ``(cell, day)``."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

_BLOCK_DAYS, _TURNING_FACTOR = 5, 0.9


@kernel
def base_flow(histories: Array) -> Array:
    """The smoothed minima method. NaN outside the turning points and across missing days."""
    out = np.full(histories.shape, np.nan, np.float32)
    blocks = histories.shape[1] // _BLOCK_DAYS
    minima, days = np.empty(blocks), np.empty(blocks, np.int64)
    for cell in range(len(histories)):
        flow = histories[cell]
        for block in range(blocks):
            lowest = block * _BLOCK_DAYS
            for day in range(lowest + 1, lowest + _BLOCK_DAYS):
                if flow[day] < flow[lowest] or np.isnan(flow[day]):
                    lowest = day
            minima[block], days[block] = flow[lowest], lowest
        before = -1
        for block in range(1, blocks - 1):
            scaled = _TURNING_FACTOR * minima[block]
            if np.isnan(scaled):
                before = -1
            elif scaled <= minima[block - 1] and scaled <= minima[block + 1]:
                if before >= 0:
                    slope = (minima[block] - minima[before]) / (days[block] - days[before])
                    for day in range(days[before], days[block]):
                        line = minima[before] + slope * (day - days[before])
                        out[cell, day] = min(line, flow[day])
                    out[cell, days[block]] = minima[block]
                before = block
    return out


@kernel
def recessions(
    histories: Array, skip_days: int, min_days: int, limits: Array
) -> tuple[Array, Array]:
    """Return the recession constant k by the master curve, and by single segments.

    A segment is a spell of strictly falling, positive flow at or under the cell's limit, less its
    first `skip_days`.
    """
    master, segments = np.full(len(histories), np.nan), np.full(len(histories), np.nan)
    for cell in range(len(histories)):
        flow, peak = histories[cell], 0
        products = squares = slopes = weights = 0.0
        for end in range(1, len(flow) + 1):
            if end < len(flow) and 0 < flow[end] < flow[end - 1] <= limits[cell]:
                continue
            start, peak = peak + skip_days, end
            length = end - start
            if length < min_days:
                continue
            moment = 0.0
            for day in range(start, end):
                moment += (day - (start + end - 1) / 2) * np.log(np.float64(flow[day]))
                if day > start:
                    products += np.float64(flow[day - 1]) * flow[day]
                    squares += np.float64(flow[day - 1]) ** 2
            slopes += 12 * moment / (length**2 - 1)  # the least-squares slope, times the length
            weights += length
        if weights:
            master[cell], segments[cell] = products / squares, np.exp(slopes / weights)
    return master, segments


@kernel
def no_flow_years(dry: Array, edges: Array) -> Array:
    """``(4, year, cell)``: dry days, the longest spell, the first spell's first and last day."""
    out = np.zeros((4, len(edges) - 1, len(dry)))
    out[2:] = np.nan
    for cell in range(len(dry)):
        for year in range(len(edges) - 1):
            total = spell = longest = 0
            for day in range(edges[year], edges[year + 1]):
                spell = spell + 1 if dry[cell, day] else 0
                if spell:
                    total, longest = total + 1, max(longest, spell)
                    if total == spell:  # still in the year's first spell
                        out[2, year, cell], out[3, year, cell] = day - spell + 1, day
            out[0, year, cell], out[1, year, cell] = total, longest
    return out
