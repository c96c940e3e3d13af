"""Make members ``(day, member, cell)``: rescale past flows, or fill the gaps in a forecast."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel


def resample(flow: Array, rows: Array, now: Array, offset: Array) -> Array:
    """Make a member of each trace ``flow[rows[trace]]``, rescaled to start from the flow `now`.

    A trace's first row is its origin. A trace with a missing day gives a member of NaN, and is left
    out of the regression. `offset` is added to flows before their logarithm is taken.
    """
    used, rows_in_used = np.unique(rows, return_inverse=True)
    raised = flow[used] + offset  # float64, as the offset is
    members = np.empty((rows.shape[1] - 1, len(rows), flow.shape[1]), np.float32)
    with np.errstate(divide="ignore"):  # a river without any flow has no fit either
        logs, log_now = np.log(raised), np.log(now + offset)
    _resample(raised, logs, rows_in_used.reshape(rows.shape), log_now, offset, members)
    return members


@kernel
def _resample(
    raised: Array, logs: Array, rows: Array, log_now: Array, offset: Array, members: Array
) -> None:
    """Compute exp(x + β·d) − ε as (flow + ε)·exp(β·d) − ε, so that zero flow stays exactly 0."""
    traces, cells = len(rows), len(offset)
    shift = np.empty((traces, cells))  # d: from each origin to now
    for trace in range(traces):
        for cell in range(cells):
            shift[trace, cell] = log_now[cell] - logs[rows[trace, 0], cell]
        for row in rows[trace]:
            for cell in range(cells):
                shift[trace, cell] += 0 * logs[row, cell]  # NaN if a day is missing
    weights, slope = _slope_weights(shift), np.empty(cells)
    for lead in range(1, rows.shape[1]):
        slope[:] = 0
        for trace in range(traces):
            later = logs[rows[trace, lead]]
            for cell in range(cells):
                slope[cell] += weights[trace, cell] * later[cell] if weights[trace, cell] else 0.0
        for cell in range(cells):
            slope[cell] = min(max(slope[cell], 0.0), 1.0)
        for trace in range(traces):
            later, member = raised[rows[trace, lead]], members[lead - 1, trace]
            for cell in range(cells):
                value = later[cell] * np.exp(slope[cell] * shift[trace, cell]) - offset[cell]
                member[cell] = 0.0 if value < 0 else value


@kernel
def _slope_weights(shift: Array) -> Array:
    """Return weights w such that sum(w·y) is the least-squares slope of any y on the origins."""
    weights = np.zeros(shift.shape)
    for cell in range(shift.shape[1]):
        whole = ~np.isnan(shift[:, cell])
        origins = -shift[:, cell][whole]
        if len(origins) and origins.min() < origins.max():
            centred = origins - origins.mean()
            weights[:, cell][whole] = centred / (centred * centred).sum()
    return weights


@kernel
def bridge(members: Array, now: Array, longest: int, reach: int) -> Array:
    """Interpolate holes of up to `longest` days in place, from `now` on the eve of the first day.

    A member is NaN from a longer hole on. Returns, for each cell, the most days that were
    interpolated in one member, among the first `reach`.
    """
    days, count, cells = members.shape
    most = np.zeros(cells, np.int64)
    for member in range(count):
        if _is_whole(members, member):
            continue
        before = now.astype(np.float64)  # NaN once the member has ended
        hole, filled = np.zeros(cells, np.int64), np.zeros(cells, np.int64)
        for day in range(days):
            for cell in range(cells):
                value = np.float64(members[day, member, cell])
                if np.isnan(value):
                    hole[cell] += 1
                elif hole[cell] > longest or np.isnan(before[cell]):
                    members[day, member, cell] = before[cell] = np.nan
                else:
                    for step in range(1, hole[cell] + 1):
                        lacking = day - hole[cell] - 1 + step
                        rise = (value - before[cell]) / (hole[cell] + 1)
                        members[lacking, member, cell] = before[cell] + rise * step
                        filled[cell] += lacking < reach
                    before[cell], hole[cell] = value, 0
        most = np.maximum(most, filled)
    return most


@kernel
def _is_whole(members: Array, member: int) -> bool:
    lacking = 0
    for day in range(len(members)):
        for cell in range(members.shape[2]):  # no branches, so that it vectorises
            lacking += np.isnan(members[day, member, cell])
    return lacking == 0
