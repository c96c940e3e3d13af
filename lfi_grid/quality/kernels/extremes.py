"""The extremes of each river in each month, from which quality control learns what it does."""

from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel
from lfi_grid.index.kernels.flow_range import larger, smaller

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


def monthly_extremes(flow: Array) -> Array:
    """Compute the `Extremes` as an array ``(extreme, month, cell)``, ignoring missing values."""
    extremes = np.zeros((_COUNT, -(-len(flow) // MONTH), flow.shape[1]), np.float32)
    named = Extremes(*extremes)
    for least in (named.low, named.lasting_high, named.fall, named.resolution):
        least[:] = np.inf
    _fill(np.require(flow, np.float32, ["C", "W"]), named)
    np.reciprocal(named.fall, out=named.fall)
    return extremes


@kernel
def _fill(flow: Array, extremes: Extremes) -> None:
    """Fill in the extremes, with `fall` inverted. The loops are short, so that they vectorise."""
    days, cells = flow.shape
    zero, one, endless = np.float32(0), np.float32(1), np.float32(np.inf)
    same = np.zeros(cells, np.float32)
    for day in range(days):
        month, today, before = day // MONTH, flow[day], flow[max(day - 1, 0)]
        high, low, least = extremes.high[month], extremes.low[month], extremes.lasting_high[month]
        for cell in range(cells):
            value = today[cell]
            high[cell] = larger(value, high[cell])
            low[cell] = smaller(value if value > 0 else endless, low[cell])
            least[cell] = smaller(value, least[cell])
        if day == 0:
            continue
        rise, fall = extremes.rise[month], extremes.fall[month]
        dries_from = extremes.dries_from[month]
        for cell in range(cells):
            value, last = today[cell], before[cell]
            change = value / last if (value > 0) & (last > 0) else one
            rise[cell] = larger(change, rise[cell])
            fall[cell] = smaller(change, fall[cell])
            dries_from[cell] = larger(last if value == 0 else zero, dries_from[cell])
        longest, step = extremes.same_days[month], extremes.resolution[month]
        for cell in range(cells):
            change = abs(today[cell] - before[cell])
            same[cell] = same[cell] + one if (change == 0) & (today[cell] > 0) else zero
            longest[cell] = larger(same[cell] + one, longest[cell])
            step[cell] = smaller(change if change > 0 else endless, step[cell])
