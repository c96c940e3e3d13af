"""Fill the gaps in a forecast's members, and let the river's history carry them on."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel
from lfi_grid.outlooks.kernels.anomalies import Anomalies, flow_of, plausible, transform


@kernel
def carry_on(
    members: Array,
    last_days: Array,
    traces: Array,
    memory: Array,
    record: Anomalies,
    calendar: Array,
) -> Array:
    """Follow each member up to its day in `last_days`, or to its end, and then one of the `traces`.

    The trace is shifted to meet the member, and that shift fades with the river's `memory`, and
    follows the spread of the seasons on the `calendar` days. A river without traces keeps its
    members as they are. This works in place, and returns the number of days for which each was
    followed, as ``(member, cell)``.
    """
    days, count, cells = members.shape
    followed = np.zeros((count, cells), np.int64)
    for cell in range(cells):
        (usable,) = np.nonzero(traces[0, :, cell] == traces[0, :, cell])
        river = (
            memory[:, cell].copy(),
            record.spread[cell][calendar],
            record.usual_flow[cell][calendar],
        )
        for member in range(count):
            own, stop = members[:, member, cell], 0
            latest = min(last_days[member], days) if len(usable) else days
            while stop < latest and own[stop] == own[stop]:
                stop += 1
            followed[member, cell] = stop
            if len(usable):
                trace = traces[:, usable[member % len(usable)], cell]
                _continue(own, stop, trace, river, record.mean[cell])
    return followed


@kernel
def _continue(
    member: Array, start: int, trace: Array, river: tuple[Array, Array, Array], mean: float
) -> None:
    (memory, spread, usual_flow), shift, last = river, 0.0, 0.0
    if start:
        last = member[start - 1]
        shift = (transform(last, mean) - transform(trace[start - 1], mean)) / spread[start - 1]
    flows, scale, usual = trace[start:].copy(), spread[start:], usual_flow[start:]
    for day in range(len(flows)):  # on a copy without strides, so that it vectorises
        flow = flow_of(transform(flows[day], mean) + shift * memory[day] * scale[day], mean)
        flows[day] = plausible(flow, flows[day], last, usual[day], mean)
    for day in range(len(flows)):
        member[start + day] = flows[day]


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
