"""Make members from a river's own history.

A trace is what the river did after some day of another year, its origin. The river was in another
state then, so each trace is shifted by what a regression expects of that difference. The members
are the traces whose origins were most like today, since they need the smallest shift.

A state has five numbers: the day's anomaly, its rise since the day before, the lowest anomaly of
the last week and of the last month, and the mean of the last half year. The rise and the minima
keep a shower from wiping out months of drying.
"""

from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel
from lfi_grid.outlooks.kernels.anomalies import Anomalies, flow_of, plausible

MEMBERS, FEWEST_TRACES = 100, 50
WEEK, MONTH, HALF_YEAR = 7, 30, 180
COMPARED_LEADS = (5, 20)
"""Origins are alike if the regression expects the same of them so many days ahead."""

_RISE, _LOWEST_OF_WEEK, _LOWEST_OF_MONTH = 1, 2, 3
_SEASON, _PREDICTORS = 5, 7  # after the state, the distance in the calendar and its square
_RIDGE = 0.02  # of the sum of squares of the day's anomaly, on all other predictors
_LEAST_VARIANCE = 1e-6  # so that a constant river has no slopes
_DAYS_TO_DOUBLE = 3652.5  # the distance of an origin, since rivers and the climate change
_WIDENING = 1.07  # the residuals of a fit are smaller than its errors in new years


class Origins(NamedTuple):
    """Where in a record today and the traces lie.

    Attributes:
        rows: The row of each origin. Each is followed by at least `length` days.
        seasons: Each origin's distance from today in the calendar, from -1 to 1.
        shared: The positions of some origins whose traces are wanted for every river.
        calendar: The calendar day of each day of the members.
    """

    today: int
    rows: Array
    seasons: Array
    length: int
    shared: Array
    calendar: Array


class AnalogueFlows(NamedTuple):
    """Flows ``(day, member, cell)``; NaN for a member that a river lacks.

    Attributes:
        scenarios: The same for the shared origins, in which the rivers have had the same weather.
        memory: As ``(day, cell)``, the share of an anomaly that is left after 1, 2, ... days.
    """

    members: Array
    scenarios: Array
    memory: Array


def analogue_flows(record: Anomalies, origins: Origins) -> AnalogueFlows:
    """Continue each river from today. It needs a value today, and `FEWEST_TRACES` without gaps."""
    days, cells = len(origins.calendar), len(record.mean)
    shapes = (days, MEMBERS, cells), (days, len(origins.shared), cells), (days, cells)
    flows = AnalogueFlows(*(np.full(shape, np.nan, np.float32) for shape in shapes))
    _fill(record, origins, flows)
    return flows


@kernel
def _fill(record: Anomalies, origins: Origins, flows: AnalogueFlows) -> None:
    days = len(origins.calendar)
    penalties = np.exp2(np.abs(origins.rows - origins.today) / _DAYS_TO_DOUBLE)
    for cell in range(len(record.mean)):
        values, known = record.values[cell], record.known[cell]
        spans = known[origins.rows + origins.length + 1] - known[origins.rows]
        is_whole = spans == origins.length + 1
        rows = origins.rows[is_whole]
        if len(rows) < FEWEST_TRACES or np.isnan(values[origins.today]):
            continue
        differences = _differences(record, cell, origins.today, rows, origins.seasons[is_whole])
        slopes, memory = _regress(values, rows, differences, origins.length)
        flows.memory[:, cell] = memory[:days]
        nearest = _nearest(differences, slopes, penalties[is_whole])
        shifted = _shifted(values, rows, differences, slopes, nearest, days)
        _widen(shifted)
        _as_flows(
            shifted, record, cell, rows[nearest], origins, flows.members, np.arange(len(nearest))
        )
        has_trace = np.flatnonzero(is_whole[origins.shared])
        shared = (np.cumsum(is_whole) - 1)[origins.shared[has_trace]]
        shifted = _shifted(values, rows, differences, slopes, shared, days)
        _as_flows(shifted, record, cell, rows[shared], origins, flows.scenarios, has_trace)


@kernel
def _differences(record: Anomalies, cell: int, today: int, rows: Array, seasons: Array) -> Array:
    """Return each origin's predictors less today's, as ``(predictor, origin)``."""
    differences, now = np.empty((_PREDICTORS, len(rows))), _state(record, cell, today)
    for origin, row in enumerate(rows):
        then = _state(record, cell, row)
        for predictor in range(len(now)):
            differences[predictor, origin] = then[predictor] - now[predictor]
    _keep_within_origins(differences)
    spread = differences[0].std()  # so that one ridge suits all predictors
    differences[_SEASON], differences[_SEASON + 1] = spread * seasons, spread * seasons * seasons
    return differences


@kernel
def _keep_within_origins(differences: Array) -> None:
    """Limit today's rise, and the depth of its minima below its anomaly, to what the origins had.

    Otherwise one false low day would be extrapolated for a month.
    """
    for predictor in (_RISE, _LOWEST_OF_WEEK, _LOWEST_OF_MONTH):
        apart = differences[predictor] - differences[0] * (predictor != _RISE)
        differences[predictor] -= max(apart.min(), 0.0) + min(apart.max(), 0.0)


@kernel
def _state(record: Anomalies, cell: int, row: int) -> tuple[float, ...]:
    """Missing days are left out of the minima and the mean."""
    values = record.values[cell]
    lowest = lowest_of_week = values[row]
    for back in range(1, min(MONTH, row + 1)):
        lowest = values[row - back] if values[row - back] < lowest else lowest
        lowest_of_week = lowest if back < WEEK else lowest_of_week
    start = max(row + 1 - HALF_YEAR, 0)
    total = record.totals[cell, row + 1] - record.totals[cell, start]
    mean = total / (record.known[cell, row + 1] - record.known[cell, start])
    now, change = np.float64(values[row]), np.float64(values[row]) - values[max(row - 1, 0)]
    return now, change if change > 0 else 0.0, np.float64(lowest_of_week), np.float64(lowest), mean


@kernel
def _regress(values: Array, rows: Array, differences: Array, length: int) -> tuple[Array, Array]:
    """Return the ridge slopes ``(predictor, lead)``, and those on the day's anomaly alone."""
    centred = differences.copy()
    for predictor in range(_PREDICTORS):
        centred[predictor] -= differences[predictor].mean()
    gram, products = np.zeros((_PREDICTORS, _PREDICTORS)), np.zeros((_PREDICTORS, length))
    for origin, row in enumerate(rows):
        trace = values[row + 1 : row + 1 + length]
        for predictor in range(_PREDICTORS):
            weight, own = centred[predictor, origin], products[predictor]
            for lead in range(length):
                own[lead] += weight * trace[lead]
            for other in range(_PREDICTORS):
                gram[predictor, other] += weight * centred[other, origin]
    squares, floor = gram[0, 0], _LEAST_VARIANCE * len(rows)
    memory = np.minimum(np.maximum(products[0] / (squares + floor), 0.0), 1.0)
    for predictor in range(_PREDICTORS):
        gram[predictor, predictor] += floor + (_RIDGE * squares if predictor else 0.0)
    _solve(gram, products)
    return products, memory


@kernel
def _solve(matrix: Array, sides: Array) -> None:
    """Gauss–Jordan elimination in place. A positive definite matrix needs no pivoting."""
    for row in range(len(matrix)):
        for other in range(len(matrix)):
            if other != row:
                factor = matrix[other, row] / matrix[row, row]
                for column in range(matrix.shape[1]):
                    matrix[other, column] -= factor * matrix[row, column]
                for column in range(sides.shape[1]):
                    sides[other, column] -= factor * sides[row, column]
    for row in range(len(matrix)):
        sides[row] /= matrix[row, row]


@kernel
def _nearest(differences: Array, slopes: Array, penalties: Array) -> Array:
    """The `MEMBERS` origins most like today, in order of time. Of equals, the earliest."""
    distances = differences[_SEASON] * differences[_SEASON]
    for lead in COMPARED_LEADS:
        for origin in range(len(distances)):
            shift = 0.0
            for predictor in range(_PREDICTORS):
                shift += differences[predictor, origin] * slopes[predictor, lead - 1]
            distances[origin] += shift * shift
    distances *= penalties
    count = min(MEMBERS, len(distances))
    farthest = np.partition(distances, count - 1)[count - 1]
    is_chosen = distances < farthest
    is_chosen[np.flatnonzero(distances == farthest)[: count - is_chosen.sum()]] = True
    return np.flatnonzero(is_chosen)


@kernel
def _shifted(
    values: Array, rows: Array, differences: Array, slopes: Array, chosen: Array, days: int
) -> Array:
    """Return the anomalies ``(trace, day)`` of the `chosen` traces, shifted to today's state."""
    shifted = np.empty((len(chosen), days))
    for place, origin in enumerate(chosen):
        own, trace = shifted[place], values[rows[origin] + 1 :]
        for day in range(days):
            own[day] = trace[day]
        for predictor in range(_PREDICTORS):
            difference, slope = differences[predictor, origin], slopes[predictor]
            for day in range(days):
                own[day] -= difference * slope[day]
    return shifted


@kernel
def _widen(anomalies: Array) -> None:
    centre = anomalies.sum(axis=0) / len(anomalies)
    for own in anomalies:
        for day in range(len(own)):
            own[day] = centre[day] + _WIDENING * (own[day] - centre[day])


@kernel
def _as_flows(
    anomalies: Array,
    record: Anomalies,
    cell: int,
    rows: Array,
    origins: Origins,
    flows: Array,
    places: Array,
) -> None:
    """Put the flows into some `places` of `flows`."""
    calendar, now = origins.calendar, record.flows[cell, origins.today]
    usual_flow = record.usual_flow[cell][calendar]
    usual, spread = record.usual[cell][calendar], record.spread[cell][calendar]
    member, mean = np.empty(len(calendar), np.float32), record.mean[cell]
    for trace, row in enumerate(rows):
        own, then = anomalies[trace], record.flows[cell, row + 1 :]
        for day in range(len(member)):
            flow = flow_of(own[day] * spread[day] + usual[day], mean)
            member[day] = plausible(flow, then[day], now, usual_flow[day], mean)
        for day in range(len(member)):
            flows[day, places[trace], cell] = member[day]
