"""Follow droughts day by day. Calibration, update, outlook and the event tables all use this.

Each cell has a state: the deficit, duration and onset of its open event, and the gap since the flow
was last below the threshold. A pass can start from the state at the end of an earlier pass.
"""

from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel

DEFICIT, DURATION, GAP, ONSET, LAST_MISSING, MISSING_IN_GAP = range(6)  # rows of a state
MAX_MISSING_DAYS = 30
SKIPPED = -1

_BEGINS, _ENDS, _LACKS = 1, 2, 4


class RunRules(NamedTuple):
    """What is below the threshold, what is pooled, and what counts as an event.

    An outage is no recovery, so the observed and the missing days of a gap have a limit each.
    """

    inclusive: bool
    max_gap_days: int
    min_duration_days: int
    max_missing_days: int = MAX_MISSING_DAYS


class Events(NamedTuple):
    """Events by cell, then by time. `first` and `last` are days below the threshold."""

    cell: Array
    first: Array
    last: Array
    duration: Array
    deficit: Array


class RunResult(NamedTuple):
    """What a pass gives: the last state, the events, and arrays ``(period, cell)``."""

    state: Array
    events: Events
    states: Array
    lfi: Array
    lfi_mean: Array
    missing: Array


class _RunInput(NamedTuple):
    """What a pass reads: ``threshold[rows[day]]`` goes with ``flow[day]``."""

    flow: Array
    threshold: Array
    rows: Array
    first_day: int


class _PeriodArrays(NamedTuple):
    """The periods and the lambdas, and the arrays ``(period, cell)`` that a pass fills."""

    periods: Array
    rate: Array
    states: Array
    lfi: Array
    total: Array
    missing: Array


def run(
    flow: Array,
    threshold: Array,
    rows: Array,
    rules: RunRules,
    *,
    first_day: int = 0,
    state: Array | None = None,
    rate: Array | None = None,
    periods: Array | None = None,
) -> RunResult:
    """Advance every cell through `flow` ``(day, cell)``.

    Args:
        flow: Daily discharge; its first row is `first_day`.
        threshold: ``threshold[rows[day]]`` applies on each day. A day whose row is `SKIPPED` is
            not in the model's calendar, and changes nothing.
        state: ``(6, cell)`` on the eve of the first day. Empty by default, with NaN for days.
        rate: Each cell's lambda, for the index.
        periods: The first and last row of each period to report, in order.

    An event that is still open on the last day is listed as it stands.
    """
    days, cells = flow.shape
    if state is None:
        state = np.zeros((6, cells))
        state[[ONSET, LAST_MISSING]] = np.nan
    state = np.array(state, np.float64, order="C")
    rate = np.full(cells, np.nan) if rate is None else np.array(rate, np.float64)
    periods = np.empty((0, 2), np.int64) if periods is None else np.array(periods, np.int64)
    shortest_break = min(rules.max_gap_days, rules.max_missing_days) + 1
    most = days // (rules.min_duration_days + shortest_break) + 2
    events = np.empty((cells * most, 5))  # pages that stay untouched cost no memory
    states = np.empty((len(state), len(periods), cells))
    lfi, total, missing = np.zeros((3, len(periods), cells))
    threshold = np.require(threshold, np.float32, ["C", "W"])
    rules = RunRules(bool(rules[0]), int(rules[1]), int(rules[2]), int(rules[3]))
    report = _PeriodArrays(periods, rate, states, lfi, total, missing)
    count = _advance(_RunInput(flow, threshold, rows, int(first_day)), rules, state, events, report)
    _forget_missing(state, first_day + days - 1, rules)
    _forget_missing(states, first_day + periods[:, 1:], rules)
    found = events[np.argsort(events[:count, 0], kind="stable")].T
    cell, first, last, duration = found[:4].astype(np.int64, order="C")
    days_before = np.append(0, np.cumsum(rows != SKIPPED))
    mean = total / (days_before[periods[:, 1:] + 1] - days_before[periods[:, :1]])
    return RunResult(
        state, Events(cell, first, last, duration, found[4]), states, lfi, mean, missing
    )


def may_have_ended(state: Array, rules: RunRules) -> Array:
    """Return where missing days may hide the end of an event that is long enough to count."""
    is_overdue = state[GAP] + state[MISSING_IN_GAP] > rules.max_gap_days
    return np.asarray(is_overdue & (state[DURATION] >= rules.min_duration_days))


def _forget_missing(state: Array, today: int | Array, rules: RunRules) -> None:
    """Drop a missing day that is too early to have been pooled with the open or the next event."""
    reach = np.where(state[DURATION] > 0, state[ONSET], today) - rules.max_gap_days - 1
    state[LAST_MISSING][state[LAST_MISSING] < reach] = np.nan


@kernel
def _advance(
    days: _RunInput, rules: RunRules, state: Array, events: Array, report: _PeriodArrays
) -> int:
    """The day loop. Changes `state`, fills `events` and `report`, and counts the events."""
    flow, threshold, rows, first_day = days
    periods, rate, states, lfi, total, missing = report
    deficit, duration, gap, onset = state[DEFICIT], state[DURATION], state[GAP], state[ONSET]
    last_missing, missing_in_gap = state[LAST_MISSING], state[MISSING_IN_GAP]
    # Flags of rare things, which are looked for in eight cells at a time.
    notes = np.zeros(-(-flow.shape[1] // 8) * 8, np.uint8)
    eights = notes.view(np.uint64)
    in_gap, count, period = np.zeros(flow.shape[1], np.bool_), 0, 0
    for day in range(len(flow)):
        cells = 0 if rows[day] == SKIPPED else flow.shape[1]
        today, limit = flow[day][:cells], threshold[rows[day]]
        # Two short loops without branches or masked stores: a longer one is not vectorised.
        for cell in range(len(today)):
            lack = np.float64(limit[cell]) - np.float64(today[cell])  # NaN if either is missing
            below = (lack > 0) | (rules.inclusive & (lack == 0))
            running = duration[cell] > 0
            deficit[cell] += lack * 86_400 if below else 0.0
            duration[cell] += below
            notes[cell] = _BEGINS * (below & (not running)) + _LACKS * np.isnan(lack)
            in_gap[cell] = running & (not below)
        for cell in range(len(today)):
            is_missing = notes[cell] == _LACKS
            waited = gap[cell] + (not is_missing) if in_gap[cell] else 0.0
            unseen = missing_in_gap[cell] + is_missing if in_gap[cell] else 0.0
            gap[cell], missing_in_gap[cell] = waited, unseen
            ends = (waited > rules.max_gap_days) | (unseen > rules.max_missing_days)
            notes[cell] += _ENDS * ends
        for eight in range(-(-cells // 8)):
            for cell in range(8 * eight, 8 * eight + 8 * (eights[eight] != 0)):
                if notes[cell] & _BEGINS:
                    onset[cell] = first_day + day
                if notes[cell] & _LACKS:
                    last_missing[cell] = first_day + day
                if notes[cell] & _ENDS:
                    count = _record(state, cell, first_day + day, rules, events, count)
                    deficit[cell] = duration[cell] = gap[cell] = missing_in_gap[cell] = 0
                    onset[cell] = np.nan
        if period < len(periods) and day >= periods[period, 0]:
            for cell in range(len(today)):
                counts = duration[cell] >= rules.min_duration_days
                lfi[period, cell] = -np.expm1(-rate[cell] * deficit[cell]) if counts else 0.0
                total[period, cell] += lfi[period, cell]
                missing[period, cell] += np.isnan(today[cell]) or np.isnan(limit[cell])
            if day == periods[period, 1]:
                for row in range(len(state)):
                    for cell in range(flow.shape[1]):
                        states[row, period, cell] = state[row, cell]
                period += 1
    for cell in range(flow.shape[1]):
        count = _record(state, cell, first_day + len(flow) - 1, rules, events, count)
    return count


@kernel
def _record(state: Array, cell: int, today: int, rules: RunRules, events: Array, count: int) -> int:
    """List the cell's event if it is long enough; return the new number of events."""
    if not state[DURATION, cell] >= rules.min_duration_days:  # NaN outside the domain
        return count
    events[count, 0] = cell
    events[count, 1] = state[ONSET, cell]
    events[count, 2] = today - state[GAP, cell] - state[MISSING_IN_GAP, cell]
    events[count, 3] = state[DURATION, cell]
    events[count, 4] = state[DEFICIT, cell]
    return count + 1


def by_cell(cell: Array, values: Array, cells: int) -> Array:
    """Values listed by cell as a ``(cell, value)`` matrix, padded with NaN."""
    counts = np.bincount(cell, minlength=cells)
    matrix = np.full((cells, max(counts.max(initial=0), 1)), np.nan)
    matrix[cell, np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]] = values
    return matrix
