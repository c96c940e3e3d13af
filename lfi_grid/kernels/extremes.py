"""The extremes of each river in each month, from which quality control learns what it does."""

from typing import Any, NamedTuple

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.kernels.jit import kernel

MONTH = 30  # days


class Extremes(NamedTuple):
    """What each river does in a month.

    Attributes:
        high: Its highest flow.
        low: Its lowest flow above zero.
        lasting_high: The flow that it stays above for the whole month.
        rise: The factor by which it rises in a day.
        fall: The factor by which it falls in a day.
        dries_from: The flow from which it falls to zero in a day; 0 if it does not run dry.
        same_days: The days for which it keeps one value above zero.
        resolution: Its smallest change from one day to the next.
    """

    high: Array
    low: Array
    lasting_high: Array
    rise: Array
    fall: Array
    dries_from: Array
    same_days: Array
    resolution: Array


_COUNT = len(Extremes._fields)


@kernel
def monthly_extremes(flow: Array) -> Array:
    """``(extreme, month, cell)``, in the order of `Extremes`. Missing values are left out.

    The loops over cells are short and have no branches, so that each is vectorised.
    """
    days, cells = flow.shape
    extremes = np.zeros((_COUNT, -(-days // MONTH), cells), np.float32)
    zero, one, endless = np.float32(0), np.float32(1), np.float32(np.inf)
    extremes[1], extremes[2], extremes[4], extremes[7] = endless, endless, endless, endless
    same = np.zeros(cells, np.float32)
    for day in range(days):
        month, today, before = day // MONTH, flow[day], flow[max(day - 1, 0)]
        high, low, least = extremes[0, month], extremes[1, month], extremes[2, month]
        for cell in range(cells):
            value = today[cell]
            high[cell] = _larger(value, high[cell])
            low[cell] = _smaller(value if value > 0 else endless, low[cell])
            least[cell] = _smaller(value, least[cell])
        if day == 0:
            continue
        rise, fall, dries_from = extremes[3, month], extremes[4, month], extremes[5, month]
        for cell in range(cells):
            value, last = today[cell], before[cell]
            change = value / last if (value > 0) & (last > 0) else one
            rise[cell] = _larger(change, rise[cell])
            fall[cell] = _smaller(change, fall[cell])  # turned over at the end
            dries_from[cell] = _larger(last if value == 0 else zero, dries_from[cell])
        longest, step = extremes[6, month], extremes[7, month]
        for cell in range(cells):
            change = abs(today[cell] - before[cell])
            same[cell] = same[cell] + one if (change == 0) & (today[cell] > 0) else zero
            longest[cell] = _larger(same[cell] + one, longest[cell])
            step[cell] = _smaller(change if change > 0 else endless, step[cell])
    extremes[4] = one / extremes[4]
    return extremes


@kernel
def flow_range(flow: Array) -> tuple[Array, Array, Array]:
    """Each cell's lowest and highest flow, or NaN if it has none; and its missing days."""
    days, cells = flow.shape
    lowest, highest = np.full(cells, np.inf, np.float32), np.full(cells, -np.inf, np.float32)
    missing = np.zeros(cells, np.int32)
    for day in range(days):
        today = flow[day]
        for cell in range(cells):
            lowest[cell] = _smaller(today[cell], lowest[cell])
            highest[cell] = _larger(today[cell], highest[cell])
            missing[cell] += np.isnan(today[cell])
    for cell in range(cells):
        if missing[cell] == days:
            lowest[cell] = highest[cell] = np.nan
    return lowest, highest, missing


@kernel
def _larger(value: Any, known: Any) -> Any:
    return value if value > known else known


@kernel
def _smaller(value: Any, known: Any) -> Any:
    return value if value < known else known
