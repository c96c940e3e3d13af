"""Screen a whole record in hindsight: learn its limits, and then check all its days by them.

The rivers are checked in blocks of cells. Each block also returns its part of a sample of rivers,
from which `screen_record` finds the faults of the whole map.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.index.classes import FaultKind
from lfi_grid.quality.control import QualityControl, QualityState, RiverStates
from lfi_grid.quality.faults import Accepted, Fault, in_cells, join_faults, without
from lfi_grid.quality.kernels.extremes import MONTH, Extremes, monthly_extremes
from lfi_grid.quality.kernels.faults import LEAP, Limits, empty_state, find_faults
from lfi_grid.quality.limits import limits_of
from lfi_grid.quality.whole_map import CellSample, frozen_share, rivers_reporting, widespread

_LONGEST_FAULT_DAYS = 366  # a river that is off its scale for longer has changed it
_LONGEST_OPEN_DAYS = 4 * MONTH  # and so has one that is still off it at the end, after this long
_MONTHS, _YEAR = 12, 12 * MONTH
_LEAST_STEP = np.log(8)
_TIMES_THE_SCATTER = 5  # dry rivers differ tenfold from year to year, and must pass
_FEWEST_YEARS = 2  # on each scale
_DAYS_COMPARED = 2 * MONTH  # before and after a day, to date a change


class ScreenedBlock(NamedTuple):
    """A block's faults, limits and state, its sampled flows, and its daily count of values."""

    faults: list[Fault]
    limits: Limits
    state: RiverStates
    sample: Array
    reporting: Array


class ScreenedRecord(NamedTuple):
    """All `faults`, and the `control` that goes on from the record's last day.

    `changes_of_the_map` are lasting changes of scale or orientation, which make the record
    unusable.
    """

    faults: list[Fault]
    changes_of_the_map: list[Fault]
    control: QualityControl


def screen_block(
    flow: Array, first: int, left: int, sample: CellSample, accepted: Accepted
) -> ScreenedBlock:
    """Screen a block `flow` ``(day, cell)`` that begins with the day `first` and river `left`."""
    flow, cells = np.require(flow, np.float32, ["C", "W"]), range(left, left + flow.shape[1])
    monthly, state = monthly_extremes(flow), empty_state(len(cells))
    limits, mask = limits_of(monthly), accepted.mask(first, len(flow), cells)
    faults = [*map(Fault.of, find_faults(flow, first, limits, state, mask))]
    by_years = [
        change
        for change in scale_changes(flow, first, monthly)
        if not accepted.covers(left + change.cell, [change.first])
    ]
    faults = _with_scale_changes(faults, by_years, flow, first)
    if faulty := sorted({fault.cell for fault in faults}):  # later days go by the clean record
        clean = without(in_cells(faults, faulty), flow[:, faulty], first)
        for limit, relearnt in zip(limits, limits_of(monthly_extremes(clean)), strict=True):
            limit[faulty] = relearnt
    state[:, [f.cell for f in faults if f.kind == FaultKind.SCALE_CHANGE]] = empty_state(1)
    sampled = [cell - left for cell in sample.cells.tolist() if cell in cells]
    faults = [fault._replace(cell=left + fault.cell) for fault in faults]
    reporting = rivers_reporting(flow)
    return ScreenedBlock(faults, limits, RiverStates.of(state), flow[:, sampled], reporting)


def _with_scale_changes(
    faults: list[Fault], by_years: list[Fault], flow: Array, first: int
) -> list[Fault]:
    """Replace all faults of a river that changes scale by that change. A long leap is one too."""
    changes, last = {change.cell: change for change in by_years}, first + len(flow) - 1
    for fault in faults:
        longest = _LONGEST_OPEN_DAYS if fault.last == last else _LONGEST_FAULT_DAYS
        if fault.kind == FaultKind.OFF_SCALE and len(fault.days) > longest:
            changes.setdefault(fault.cell, fault._replace(kind=FaultKind.SCALE_CHANGE, last=last))
    sized = (_take_factor_from_leap(change, flow, first) for change in changes.values())
    return [*sized, *(fault for fault in faults if fault.cell not in changes)]


def _take_factor_from_leap(change: Fault, flow: Array, first: int) -> Fault:
    """If the flow leaps on the day of a change, take that leap as the change's factor."""
    row, river = change.first - first, flow[:, change.cell]
    if row and river[row - 1] > 0 and river[row] > 0:
        leap = float(river[row] / river[row - 1])
        if max(leap, 1 / leap) >= LEAP:
            return change._replace(figure=leap)
    return change


def screen_record(
    blocks: Sequence[ScreenedBlock], first: int, sample: CellSample, accepted: Accepted
) -> ScreenedRecord:
    """Put the blocks together, in the order of their cells, and judge the whole map."""
    limits = Limits(*map(np.concatenate, zip(*(block.limits for block in blocks), strict=True)))
    values = np.hstack([block.sample for block in blocks])
    rivers = RiverStates.side_by_side([block.state for block in blocks])
    state = replace(QualityState.empty(0, sample), rivers=rivers)
    share = frozen_share(values, limits.of(sample.cells))
    control = QualityControl(limits, sample, share, accepted, state)
    reporting = np.sum([block.reporting for block in blocks], axis=0)
    of_rivers = [fault for block in blocks for fault in block.faults]
    changes = [fault for fault in of_rivers if fault.kind == FaultKind.SCALE_CHANGE]
    others = [fault for fault in of_rivers if fault.kind != FaultKind.SCALE_CHANGE]
    faults = join_faults([*changes, *control.with_whole_map(others, first, values, reporting)])
    of_map = widespread(changes, first, reporting, len(limits.high))[:1]
    flips = [fault for fault in faults if fault.kind == FaultKind.FLIPPED]
    if sum(len(flip.days) for flip in flips) > _LONGEST_FAULT_DAYS:
        of_map.append(flips[0])
    return ScreenedRecord(faults, of_map, control)


# Changes of scale that only whole years show: in flashy rivers, or where they spoil the limits.


def scale_changes(flow: Array, first_day: int, monthly: Array) -> Iterator[Fault]:
    """The rivers of a block whose years lie on two levels, with one change or two between them."""
    levels = _yearly_levels(Extremes(*monthly))
    spread = np.fmax.reduce(levels, initial=-np.inf) - np.fmin.reduce(levels, initial=np.inf)
    for cell in np.flatnonzero(spread >= _LEAST_STEP).tolist():
        years = np.flatnonzero(~np.isnan(levels[:, cell]))
        if change := _first_change(levels[years, cell]):
            after, step = change
            rows = years[after - 1] * _YEAR, (years[after] + 1) * _YEAR
            day = first_day + _row_of_change(flow[:, cell], range(*rows), step)
            yield Fault(cell, FaultKind.SCALE_CHANGE, day, first_day + len(flow) - 1, np.exp(step))


def _yearly_levels(monthly: Extremes) -> Array:
    """The mean logarithm of the months' highs and lows. A year needs six months with flow."""
    years, cells = len(monthly.high) // _MONTHS, monthly.high.shape[1]
    high, low = (part[: years * _MONTHS].reshape(years, _MONTHS, cells) for part in monthly[:2])
    has_flow = high > 0
    with np.errstate(all="ignore"):
        total = np.log(np.where(has_flow, high * low, 1)).sum(axis=1)
    months = has_flow.sum(axis=1)
    return np.where(months >= _MONTHS // 2, ratio(total, 2 * months), np.nan)


def _first_change(levels: Array) -> tuple[int, float] | None:
    """The place of the first year on the other level, and the step to it."""
    is_high = levels > (levels.min() + levels.max()) / 2
    changes = np.flatnonzero(np.diff(is_high)) + 1
    if len(changes) > 2 or min(is_high.sum(), (~is_high).sum()) < _FEWEST_YEARS:
        return None
    high, low = np.median(levels[is_high]), np.median(levels[~is_high])
    off_level = np.sort(abs(levels - np.where(is_high, high, low)))
    scatter = np.sqrt(np.mean(off_level[: -len(changes)] ** 2))  # a year of change lies between
    if high - low < max(_LEAST_STEP, _TIMES_THE_SCATTER * scatter):
        return None
    return int(changes[0]), float(low - high if is_high[0] else high - low)


def _row_of_change(flow: Array, rows: range, step: float) -> int:
    """Date a change: the day whose own leap and two-month means move most in its direction."""
    known = np.flatnonzero(flow > 0)
    signed = np.sign(step) * np.log(flow[known].astype(np.float64))
    total, places = np.append(0, np.cumsum(signed)), np.arange(len(known))
    start, stop = (np.clip(places + n, 0, len(known)) for n in (-_DAYS_COMPARED, _DAYS_COMPARED))
    after = ratio(total[stop] - total[places], stop - places)
    before = ratio(total[places] - total[start], places - start)
    score = np.nan_to_num(after - before) + np.diff(signed, prepend=signed[0])
    is_candidate = (rows.start <= known) & (known < rows.stop)
    return int(known[np.argmax(np.where(is_candidate, score, -np.inf))])
