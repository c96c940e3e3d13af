"""Find the values of each river that cannot be real, judged by the river's own `Limits`.

`find_faults` goes through the days in order, and needs only a small state from the day before. So
a record may be judged at once, or a dekad at a time.

The hard part is a leap upwards, which may be a flood or another unit. A flood recedes. So unless a
leap is beyond all doubt it is only watched, and becomes a fault if the flow stays up, or falls back
as abruptly as it rose. The river is then off its scale until the flow has returned.
"""

from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel
from lfi_grid.quality.kernels.extremes import MONTH

_WATCHED, NONE, CODE, FALSE_ZERO, STUCK, OFF_SCALE = range(-1, 5)  # numbered as in `FaultKind`

# The rows of a state. `own` is one river's column. First come the last value, the days since
# then, that value once a gap is long, and the day until which the river may run dry. Then the open
# fault's kind, first day, code or factor, flow before it, and recent peak. Last, three day counts.
LAST, _UNSEEN_DAYS, _BEFORE_GAP, _DRYING_UNTIL, KIND, _SINCE, _FIGURE, _BEFORE, _PEAK = range(9)
_USUAL_DAYS, _SAME_DAYS, _HIGH_DAYS, STATE_ROWS = range(9, 13)
_WAS_DRY = -1  # in the row `_BEFORE_GAP`, where 0 means that no value is known

LEAP = 20  # units differ by a factor of 35 or more, but a river may fall on the same day
DROP = 25  # or rise, which is rarer
_NOTABLE = 3  # a smaller factor from one day to the next is never a fault
_DRYING = 1.5  # a low flow that falls by this factor in a day may be gone on the next
_WATCHED_DAYS = 10
_SHORT_GAP_DAYS = 3  # during a longer one, a flood may have come or gone

Row = tuple[int, int, int, int, float]
"""The cell, the kind, the first and the last day, and the code or the factor."""


class Limits(NamedTuple):
    """The limits of each river. Flows are in m³/s. A NaN switches off the rule that needs it.

    Attributes:
        high: A flow that the river seldom exceeds.
        low: A flow that it seldom falls below, unless it runs dry.
        lasting_high: A flow that it seldom exceeds for a whole month.
        trickle: Below this it is nearly dry, and a rise says nothing.
        far: No flood reaches this.
        far_after_gap: The same for the first value after a gap.
        too_low: A first value cannot lie below this, nor a drop end near it.
        dry_from: From above this flow it cannot fall to zero in a day.
        rise: The factor by which it cannot rise in a day to well above `high`.
        any_rise: The factor by which it cannot rise in a day at all.
        fall: The factor by which it cannot fall in a day.
        watched: After a leap, it cannot stay above this flow for ten days.
        ceiling: It cannot stay above this flow for a month.
        stuck_from: Above this flow it cannot keep one value for `stuck_days`.
        low_stuck_from: Nor above this one for twice as long. Flow under ice is often estimated so.
        resolution: The smallest change that its values show.
    """

    high: Array
    low: Array
    lasting_high: Array
    trickle: Array
    far: Array
    far_after_gap: Array
    too_low: Array
    dry_from: Array
    rise: Array
    any_rise: Array
    fall: Array
    watched: Array
    ceiling: Array
    stuck_from: Array
    stuck_days: Array
    low_stuck_from: Array
    resolution: Array

    def of(self, cells: Array | list[int]) -> "Limits":
        """Select the limits of some cells."""
        return Limits(*(limit[cells] for limit in self))


_RECORD = np.dtype([(name, np.float32) for name in Limits._fields])


def empty_state(cells: int) -> Array:
    """The state of rivers of which no day is known yet."""
    state = np.zeros((STATE_ROWS, cells), np.float32)
    state[LAST] = np.nan
    return state


def find_faults(
    flow: Array,
    first_day: int,
    limits: Limits,
    state: Array,
    accepted: Array | None = None,
    is_joint: Array | None = None,
) -> list[Row]:
    """The faults of `flow` ``(day, cell)``, as far as they lie in it. Advances the `state`.

    `accepted` marks the values that are not to be judged. On the days that `is_joint` marks, much
    of the map leaps by one factor, so that no river's leap is taken for a flood or its end.
    """
    rivers = _by_river(limits)
    notable = np.stack([np.fmin(limits.high, limits.ceiling), limits.lasting_high / 2])
    accepted = np.zeros((0, 0), bool) if accepted is None else accepted
    flow = np.require(flow, np.float32, ["C", "W"])
    is_joint = np.zeros(len(flow), bool) if is_joint is None else is_joint
    return _find_faults(flow, int(first_day), rivers, notable, accepted, is_joint, state)


def _by_river(limits: Limits) -> Array:
    """Transpose the limits into one record per river. Cache-sized slices halve the time."""
    table = np.empty((len(limits.high), len(limits)), np.float32)
    for left in range(0, len(table), 2048):
        cells = slice(left, left + 2048)
        np.stack([limit[cells] for limit in limits], axis=1, out=table[cells])
    return table.view(_RECORD)[:, 0]


@kernel
def _find_faults(
    flow: Array,
    first_day: int,
    rivers: Array,
    notable: Array,
    accepted: Array,
    is_joint: Array,
    state: Array,
) -> list[Row]:
    faults = [(0, 0, 0, 0, 0.0)][:0]
    cells, last = flow.shape[1], state[LAST]
    is_busy = np.zeros(cells, np.bool_)
    for cell in range(cells):
        is_busy[cell] = _is_busy(state, cell)
    is_notable = np.zeros(-(-cells // 8) * 8, np.bool_)  # rare, so looked for eight at a time
    eights, factor, drying = is_notable.view(np.uint64), np.float32(_NOTABLE), np.float32(_DRYING)
    high, low = notable[0], notable[1]
    for row in range(len(flow)):
        today, day = flow[row], first_day + row
        for cell in range(cells):  # no branches, so that it is vectorised
            value, before = today[cell], last[cell]
            is_near = (value < factor * before) & (before < factor * value)
            is_drying = (drying * value < before) & (value < low[cell])
            is_usual = is_near & (value != before) & (not value > high[cell]) & (not is_drying)
            is_empty = ((value == 0) & (before == 0)) | (np.isnan(value) & np.isnan(before))
            needs_look = is_busy[cell] | (not (is_usual | is_empty))
            last[cell] = before if needs_look else value
            is_notable[cell] = needs_look
        for eight in range(len(eights)):
            for cell in range(8 * eight, 8 * eight + 8 * (eights[eight] != 0)):
                if not is_notable[cell]:
                    continue
                own, river = state[:, cell], rivers[cell]
                is_accepted = len(accepted) > 0 and accepted[row, cell]
                if own[KIND] and (is_accepted or _has_ended(today[cell], day, own, river)):
                    _note(faults, cell, own, first_day, day - 1)
                    _close(today[cell], own)
                _advance(today[cell], day, own, river, is_accepted, is_joint[row])
                is_busy[cell] = _is_busy(state, cell)
    for cell in range(cells):
        if state[_DRYING_UNTIL, cell] < first_day + len(flow):
            state[_DRYING_UNTIL, cell] = 0
        if state[KIND, cell]:
            _note(faults, cell, state[:, cell], first_day, first_day + len(flow) - 1)
    return faults


@kernel
def _is_busy(state: Array, cell: int) -> bool:
    """Whether even a usual value would change more of a river's state than its last value."""
    counts_days = state[_UNSEEN_DAYS, cell] or state[_SAME_DAYS, cell] or state[_HIGH_DAYS, cell]
    return bool(counts_days or state[KIND, cell])


@kernel
def _note(faults: list[Row], cell: int, own: Array, first_day: int, last_day: int) -> None:
    first_day = max(int(own[_SINCE]), first_day)
    if own[KIND] != NONE and own[KIND] != _WATCHED and first_day <= last_day:
        faults.append((cell, int(own[KIND]), first_day, last_day, float(own[_FIGURE])))


@kernel
def _close(value: float, own: Array) -> None:
    """End a fault. After a leap back, rescale the last value so that `value` can follow it."""
    if own[KIND] == OFF_SCALE and value > 0:
        rescaled = own[LAST] / own[_FIGURE]
        if abs(np.log(value / rescaled)) < abs(np.log(value / own[LAST])):
            own[LAST] = rescaled
    own[KIND:] = 0


@kernel
def _advance(
    value: float, day: int, own: Array, river: Limits, is_accepted: bool, is_joint: bool
) -> None:
    """Take one value into a river's state: begin a fault, or keep it to compare the next with."""
    if is_accepted:  # and so is a constant or a high flow that carries on from it
        own[_SAME_DAYS] = own[_HIGH_DAYS] = -np.inf
    elif own[KIND] == NONE and not np.isnan(value):
        own[KIND], figure = _judge(value, own, river, is_joint)
        may_be_drying = own[_DRYING_UNTIL] != 0 and day <= own[_DRYING_UNTIL] and not is_joint
        if may_be_drying and own[KIND] != CODE and figure < 1:
            own[KIND] = NONE
        if own[KIND]:
            own[_SINCE], own[_FIGURE], own[_PEAK] = day, figure, value
            own[_BEFORE] = value / figure if own[KIND] == _WATCHED else 0
    if own[KIND] == NONE and not np.isnan(value):
        _count_spells(value, day, own, river)
        if not is_accepted:  # one accepted zero says nothing for the next
            _note_drying(value, day, own, river)
    is_void = own[KIND] == CODE or own[KIND] == FALSE_ZERO or (is_accepted and value == 0)
    if not (is_void or np.isnan(value)):
        own[LAST], own[_UNSEEN_DAYS], own[_BEFORE_GAP] = value, 0, 0
    elif own[KIND] != OFF_SCALE and not np.isnan(own[LAST]):
        own[_UNSEEN_DAYS] += 1
        if own[_UNSEEN_DAYS] > _SHORT_GAP_DAYS:
            own[_BEFORE_GAP] = own[LAST] if own[LAST] > 0 else _WAS_DRY
            own[LAST], own[_UNSEEN_DAYS], own[_SAME_DAYS], own[_HIGH_DAYS] = np.nan, 0, 0, 0


@kernel
def _judge(value: float, own: Array, river: Limits, is_joint: bool) -> tuple[int, float]:
    """Classify a value, given the river's state. Return the kind of fault, and its figure."""
    is_after_gap = np.isnan(own[LAST])
    before = own[LAST]
    if is_after_gap and own[_BEFORE_GAP]:
        before = max(own[_BEFORE_GAP], 0)
    if value == 0:
        may_run_dry = before <= river.dry_from or np.isnan(river.dry_from)
        may_run_dry |= is_after_gap and np.isnan(river.too_low)
        return NONE if may_run_dry else FALSE_ZERO, 0.0
    if _is_code(value, before, river):
        return CODE, value
    if np.isnan(before):
        is_off = value < river.too_low or value > river.far_after_gap
        return OFF_SCALE if is_off else NONE, _estimated_factor(value, river)
    if is_joint and before > 0 and (value >= LEAP * before or before >= DROP * value):
        return OFF_SCALE, value / before
    if value < before:
        return OFF_SCALE if _is_drop(value, before, river, is_after_gap) else NONE, value / before
    rise = value / np.maximum(before, river.trickle)
    is_too_steep = rise >= river.rise and value > 1.5 * river.high
    is_too_steep |= rise >= river.any_rise and not is_after_gap
    far = river.far_after_gap if is_after_gap else river.far
    if rise >= LEAP and (value > far or (is_too_steep and before > 0)):
        return OFF_SCALE, rise
    return _WATCHED if rise >= LEAP and value > river.watched else NONE, rise


@kernel
def _is_drop(value: float, before: float, river: Limits, is_after_gap: bool) -> bool:
    """Whether a fall is too steep to be real. A river that is already very low is not checked."""
    fall = before / value if before > river.low / 2 else 0
    if is_after_gap:
        return bool(fall >= DROP / 2 and value < 5 * river.too_low)
    is_too_steep = fall >= river.fall and value < river.lasting_high / 15
    return bool(is_too_steep or (fall >= DROP and value < 3 * river.too_low))


@kernel
def _estimated_factor(value: float, river: Limits) -> float:
    """Estimate by what factor a value is off from the river's ordinary flow, without a leap."""
    ordinary = np.sqrt(np.maximum(river.low, river.lasting_high / 50) * river.lasting_high)
    return float(value / ordinary)


@kernel
def _is_code(value: float, before: float, river: Limits) -> bool:
    """Whether a value is all nines and also stands out. A real flow may well be 9.999."""
    is_high = value > 2 * river.high
    stands_out = value == before or value > _NOTABLE * before or before > _NOTABLE * value
    if not (is_high or stands_out):
        return False
    digits = np.ceil(np.log10(np.float64(value)))
    for nines in range(2, 7):
        if abs(1 - value / 10.0**digits - 10.0**-nines) < 1e-7:
            return bool(
                (nines >= 3 and digits >= 3)
                or (digits >= 2 and is_high and (stands_out or nines >= 3))
            )
    return False


@kernel
def _note_drying(value: float, day: int, own: Array, river: Limits) -> None:
    """Note until when a river may run dry: for a day after a steep fall, a month after a zero."""
    if value == 0 or own[LAST] == 0:
        own[_DRYING_UNTIL] = day + MONTH
    elif np.float32(_DRYING) * value < own[LAST] and value < river.lasting_high / 2:
        is_later = own[_DRYING_UNTIL] == 0 or own[_DRYING_UNTIL] <= day
        own[_DRYING_UNTIL] = day + 1 if is_later else own[_DRYING_UNTIL]


@kernel
def _count_spells(value: float, day: int, own: Array, river: Limits) -> None:
    """Count the days at one value and above the ceiling. Begin a fault after too many."""
    is_same = value == own[LAST] and value > river.low_stuck_from
    own[_SAME_DAYS] = own[_SAME_DAYS] + 1 if is_same else 0
    own[_HIGH_DAYS] = own[_HIGH_DAYS] + 1 if value > river.ceiling else 0
    if own[_SAME_DAYS] >= river.stuck_days * (1 if value > river.stuck_from else 2):
        own[KIND], own[_SINCE], own[_FIGURE] = STUCK, day - own[_SAME_DAYS] + 1, value
    elif own[_HIGH_DAYS] >= MONTH:
        own[KIND], own[_SINCE], own[_PEAK] = OFF_SCALE, day - own[_HIGH_DAYS] + 1, value
        own[_FIGURE] = _estimated_factor(value, river)


@kernel
def _has_ended(value: float, day: int, own: Array, river: Limits) -> bool:
    """Whether a fault, or the watch of a leap, is over. A watched leap may become a fault."""
    if own[KIND] == _WATCHED:
        return _is_watch_over(value, day, own, river)
    if own[KIND] != OFF_SCALE:
        return bool(value != own[_FIGURE])
    if not value > 0:
        return False
    if own[_FIGURE] > 1:
        return _has_come_down(value, own, river)
    return _has_come_up(value, day, own, river)


@kernel
def _is_watch_over(value: float, day: int, own: Array, river: Limits) -> bool:
    before, fall = own[_BEFORE], own[LAST] / value
    if fall >= max(own[_FIGURE] / 2, river.fall) and 0 < value < 2 * before:
        own[KIND] = OFF_SCALE
        return True
    if not value > max(LEAP * before, river.watched):
        return True
    if day - own[_SINCE] + 1 >= _WATCHED_DAYS:
        own[KIND] = OFF_SCALE
    return False


@kernel
def _has_come_down(value: float, own: Array, river: Limits) -> bool:
    """Whether a flow that was too high is back: by a leap, or by being usual again."""
    factor, fall = own[_FIGURE], own[LAST] / value
    own[_PEAK] = max(value, 0.85 * own[_PEAK])
    if fall >= min(factor / 2, max(factor / 5, river.fall)) and value <= 2 * river.high:
        return True
    is_usual = value <= min(river.high, max(factor * river.low / 2, river.lasting_high))
    own[_USUAL_DAYS] = own[_USUAL_DAYS] + 1 if is_usual else 0
    return bool((is_usual and value < own[_PEAK] / 4) or own[_USUAL_DAYS] >= MONTH)


@kernel
def _has_come_up(value: float, day: int, own: Array, river: Limits) -> bool:
    """Whether a flow that was too low is back: by a leap that is no flood, or by being usual."""
    factor, rise = 1 / own[_FIGURE], value / own[LAST]
    is_no_flood = rise >= river.rise / 2 or day - own[_SINCE] <= _WATCHED_DAYS
    if rise >= factor / 4 and is_no_flood and value >= river.low / 4:
        return True
    is_usual = value >= river.low / 2 and value * factor > 2 * river.lasting_high
    own[_USUAL_DAYS] = own[_USUAL_DAYS] + 1 if is_usual else 0
    return bool((is_usual and value * factor > 3 * river.high) or own[_USUAL_DAYS] >= MONTH)
