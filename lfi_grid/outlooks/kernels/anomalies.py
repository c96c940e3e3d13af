"""Turn flows into anomalies: how far each day lies from what is usual in its season.

Flows are first transformed, so that low flows weigh more than floods. Below thirty times the mean
flow, the transform is nearly −1/√flow, in which many rivers recede along a straight line. Above, it
becomes √flow, so that every number has a flow and no member can run off to infinity.
"""

from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

OFFSET = 0.01
"""The share of the mean flow that is added to every flow, so that zero can be transformed."""

_PIVOT = 30.0  # times the mean flow
_HIGHEST_LIFT = 2.0  # times the last flow, or the season's mean
_SEASON_DAYS = 61
_SHARE_OF_YEAR = 0.02  # of its variance, added to that of a season in which the river is always dry
_LEAST_VARIANCE = 1e-6  # for a river that never changes


class Anomalies(NamedTuple):
    """The record of some cells. The first axis of each array is the cell.

    Attributes:
        values: Each day's transformed flow, less the `usual` one of its calendar day, and divided
            by that day's `spread`.
        totals: The sum of the `values` before each day, and `known` their number.
        mean: The mean flow of the baseline, and `usual_flow` that of each calendar day.
    """

    flows: Array
    values: Array
    totals: Array
    known: Array
    usual: Array
    spread: Array
    usual_flow: Array
    mean: Array


@kernel
def transform(flow: float, mean: float) -> float:
    share = (flow / mean + OFFSET) / _PIVOT
    return (share - 1) / np.sqrt(share)  # type: ignore[no-any-return]


@kernel
def flow_of(transformed: float, mean: float) -> float:
    """Invert `transform`. The result is negative for a value below that of zero flow."""
    root = (transformed + np.sqrt(transformed * transformed + 4)) / 2
    return (root * root * _PIVOT - OFFSET) * mean  # type: ignore[no-any-return]


@kernel
def plausible(flow: float, trace: float, last: float, usual: float, mean: float) -> float:
    """Keep the shifted `flow` of a `trace` within reason.

    The transform squeezes high flows together, so a small shift could make a flood that the river
    has never had. And a dry day stays dry, unless it is lifted far.
    """
    highest = max(trace, _HIGHEST_LIFT * max(last, usual))
    return 0.0 if flow < OFFSET * mean * (trace == 0) else min(flow, highest)


def anomalies_of(flow: Array, calendar: Array, baseline: slice) -> Anomalies:
    """Prepare `flow` ``(day, cell)``, whose days have the places `calendar` in the year."""
    records = np.array(flow.T, np.float32, order="C")
    cells, days = records.shape
    sums = np.zeros((cells, days + 1)), np.zeros((cells, days + 1), np.int32)
    seasons = np.empty((cells, 365)), np.empty((cells, 365)), np.empty((cells, 365))
    prepared = Anomalies(records, np.empty_like(records), *sums, *seasons, np.empty(cells))
    _prepare(prepared, calendar, baseline.start, baseline.stop)
    return prepared


@kernel
def _prepare(record: Anomalies, calendar: Array, start: int, stop: int) -> None:
    """Fill in all that follows from the `flows`."""
    transformed = np.empty(len(calendar))
    for cell in range(len(record.mean)):
        values, totals, known = record.values[cell], record.totals[cell], record.known[cell]
        flows = record.flows[cell]
        mean = record.mean[cell] = _mean_flow(flows[start:stop])
        _seasonal_means(flows[start:stop], calendar[start:stop], record.usual_flow[cell])
        for day in range(len(values)):
            transformed[day] = transform(np.float64(flows[day]), mean)
        usual, spread = record.usual[cell], record.spread[cell]
        _describe_seasons(transformed[start:stop], calendar[start:stop], usual, spread)
        scale = 1 / spread
        total, count = 0.0, 0
        for day in range(len(values)):
            place = calendar[day]
            value = values[day] = np.float32((transformed[day] - usual[place]) * scale[place])
            if value == value:
                total, count = total + np.float64(value), count + 1
            totals[day + 1], known[day + 1] = total, count


@kernel
def _mean_flow(flow: Array) -> float:
    """Any unit serves for a river that never flowed."""
    total, count = 0.0, 0
    for value in flow:
        if value == value:
            total, count = total + np.float64(value), count + 1
    return total / count if total > 0 else 1.0


@kernel
def _describe_seasons(values: Array, calendar: Array, usual: Array, spread: Array) -> None:
    """Fill in each calendar day's mean, and the standard deviation around those means."""
    _seasonal_means(values, calendar, usual)
    squares = np.empty(len(values))
    for day in range(len(values)):
        squares[day] = (values[day] - usual[calendar[day]]) ** 2
    _seasonal_means(squares, calendar, spread)
    spread[:] = np.sqrt(spread + _SHARE_OF_YEAR * np.nanmean(spread) + _LEAST_VARIANCE)


@kernel
def _seasonal_means(values: Array, calendar: Array, means: Array) -> None:
    """Fill in the mean of the values around each calendar day; NaN if there are none."""
    totals, counts = np.zeros(365), np.zeros(365, np.int64)
    for day in range(len(values)):
        if values[day] == values[day]:
            totals[calendar[day]] += values[day]
            counts[calendar[day]] += 1
    half, total, count = _SEASON_DAYS // 2, 0.0, 0
    for place in range(-half, half):
        total, count = total + totals[place], count + counts[place]
    for place in range(365):
        newest, oldest = (place + half) % 365, place - half
        total, count = total + totals[newest], count + counts[newest]
        means[place] = total / count if count else np.nan
        total, count = total - totals[oldest], count - counts[oldest]
