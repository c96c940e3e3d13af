"""Find what has changed since the last alert.

Each river has a reported state: its class, and the limits that it is below. Every day since the
last run is compared with that state, so a short low between two runs is not missed. A day without a
value changes nothing, so an outage never reads as a recovery.

A river enters a limit on its first day below. It leaves only once it is clearly above, since it
would otherwise cause a mail on every day that it hovers there. Classes need no such rule: they only
rise during a drought, which survives some days above the threshold.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lfi_grid.conditions.categories import LATE_DAYS
from lfi_grid.core._typing import Array
from lfi_grid.core.rivers.flow_limits import FlowLimits

DAYS_TO_LEAVE = 5
"""A river has left a limit after so many days in a row above it."""

_CLEARLY_ABOVE = 1.2  # times the limit; one such day is enough

CLASS, BELOW_LIMIT, ABOVE_LIMIT = "class", "below limit", "above limit"
NO_DATA, REJECTED = "no data", "rejected"


class Reported(NamedTuple):
    """What the alerts so far have said of each cell.

    Attributes:
        seen: The last day whose value they have looked at.
        is_below: ``(limit, river)`` for the rivers that have limits.
        is_silent: Whether they have said that its values have stopped.
    """

    seen: Array
    lfi_class: Array
    is_below: Array
    is_silent: Array


class RecentDays(NamedTuple):
    """The `flow` and `lfi_class` ``(day, cell)`` on some `days`.

    Attributes:
        last_value: The day of each cell's last value.
        is_rejected: Whether quality control has rejected later values.
    """

    days: Array
    flow: Array
    lfi_class: Array
    last_value: Array
    is_rejected: Array


class Change(NamedTuple):
    """One line of an alert. It `is_dated` if it happened on that day, and not earlier."""

    cell: int
    date: float
    change: str
    flow: float = np.nan
    lfi_class_before: float = np.nan
    lfi_class: float = np.nan
    limit: str | None = None
    limit_flow: float = np.nan
    is_dated: bool = True


def find_changes(
    recent: RecentDays, limits: FlowLimits, reported: Reported
) -> tuple[list[Change], Reported]:
    """Return the changes, those of class last, and the state after they have been reported."""
    lfi_class, is_below = reported.lfi_class.copy(), reported.is_below.copy()
    # The last value is always looked at again, since it or a limit may have been corrected.
    is_new = recent.days[:, None] >= np.fmin(reported.seen + 1, recent.last_value)
    changes = [
        *_class_changes(recent, is_new, lfi_class),
        *_limit_changes(recent, is_new[:, limits.rivers], limits, is_below),
    ]
    changes = [own._replace(is_dated=bool(own.date > reported.seen[own.cell])) for own in changes]
    is_watched = lfi_class > 0
    is_watched[limits.rivers] = True
    is_late = ~(recent.last_value >= recent.days[-1] - LATE_DAYS)
    is_silent = (is_watched | reported.is_silent) & (is_late | recent.is_rejected)
    for cell in np.flatnonzero(is_silent & ~reported.is_silent).tolist():
        kind = REJECTED if recent.is_rejected[cell] else NO_DATA
        changes.append(Change(cell, recent.last_value[cell], kind))
    changes.sort(key=lambda own: (own.change == CLASS, own.cell, own.date))
    seen = np.where(recent.last_value >= recent.days[0], recent.last_value, reported.seen)
    return changes, Reported(seen, lfi_class, is_below, is_silent)


def _class_changes(recent: RecentDays, is_new: Array, reported: Array) -> Iterator[Change]:
    """Yield the changes of class, and note them in `reported`."""
    for row, day in enumerate(recent.days.tolist()):
        classes = recent.lfi_class[row]
        for cell in np.flatnonzero(is_new[row] & (abs(classes - reported) > 0)).tolist():
            yield Change(cell, day, CLASS, recent.flow[row, cell], reported[cell], classes[cell])
            reported[cell] = classes[cell]


def _limit_changes(
    recent: RecentDays, is_new: Array, limits: FlowLimits, reported: Array
) -> Iterator[Change]:
    """Yield the limits that are entered and left, and note them in `reported`."""
    days_above = np.zeros(reported.shape, np.int64)
    for row, day in enumerate(recent.days.tolist()):
        flow, limit = recent.flow[row, limits.rivers], limits.on(recent.days[row])
        is_below = flow < limit
        is_above = ~is_below & ~np.isnan(flow)  # also where the limit is out of season
        days_above = np.where(is_below, 0, days_above + is_above)
        is_near = flow < _CLEARLY_ABOVE * limit
        has_left = is_above & (~is_near | (days_above >= DAYS_TO_LEAVE))
        has_changed = is_new[row] & np.where(reported, has_left, is_below)
        for number, river in np.argwhere(has_changed).tolist():
            kind = BELOW_LIMIT if is_below[number, river] else ABOVE_LIMIT
            change = Change(int(limits.rivers[river]), day, kind, flow[river])
            yield change._replace(limit=limits.names[number], limit_flow=limit[number, river])
        reported ^= has_changed
