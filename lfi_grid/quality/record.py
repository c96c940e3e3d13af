"""Screen a whole record in hindsight: learn its limits, and then judge all its days by them.

The rivers are judged in blocks of cells. Each block hands back the few things that the whole map
is then judged by.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.index.classes import FaultKind
from lfi_grid.quality.control import QualityControl, QualityState, RiverStates
from lfi_grid.quality.faults import Accepted, Fault, in_cells, join_faults, without
from lfi_grid.quality.kernels.extremes import MONTH, monthly_extremes
from lfi_grid.quality.kernels.faults import LEAP, Limits, empty_state, find_faults
from lfi_grid.quality.limits import limits_of
from lfi_grid.quality.scale import scale_changes
from lfi_grid.quality.whole_map import CellSample, frozen_share, rivers_reporting, widespread

_LONGEST_FAULT_DAYS = 366  # a river that is off its scale for longer has changed it
_LONGEST_OPEN_DAYS = 4 * MONTH  # and so has one that is still off it at the end, after this long


class ScreenedBlock(NamedTuple):
    """Of some cells: their faults, limits and state; those in the sample; the count with values."""

    faults: list[Fault]
    limits: Limits
    state: RiverStates
    sample: Array
    reporting: Array


class ScreenedRecord(NamedTuple):
    """All `faults`, and the `control` that goes on from the record's last day.

    After the `changes_of_the_map`, nobody can tell which part of the record is the right one.
    """

    faults: list[Fault]
    changes_of_the_map: list[Fault]
    control: QualityControl


def screen_block(
    flow: Array, first: int, left: int, sample: CellSample, accepted: Accepted
) -> ScreenedBlock:
    """`flow` ``(day, cell)`` begins on the day `first`, and with the river `left`."""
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
        for limit, own in zip(limits, limits_of(monthly_extremes(clean)), strict=True):
            limit[faulty] = own
    state[:, [f.cell for f in faults if f.kind == FaultKind.SCALE_CHANGE]] = empty_state(1)
    sampled = [cell - left for cell in sample.cells.tolist() if cell in cells]
    faults = [fault._replace(cell=left + fault.cell) for fault in faults]
    reporting = rivers_reporting(flow)
    return ScreenedBlock(faults, limits, RiverStates.of(state), flow[:, sampled], reporting)


def _with_scale_changes(
    faults: list[Fault], by_years: list[Fault], flow: Array, first: int
) -> list[Fault]:
    """A river that changes scale has that one fault, whether its years or a leap show it."""
    changes, last = {change.cell: change for change in by_years}, first + len(flow) - 1
    for fault in faults:
        longest = _LONGEST_OPEN_DAYS if fault.last == last else _LONGEST_FAULT_DAYS
        if fault.kind == FaultKind.OFF_SCALE and len(fault.days) > longest:
            changes.setdefault(fault.cell, fault._replace(kind=FaultKind.SCALE_CHANGE, last=last))
    sized = (
        _take_factor_from_leap(change, flow[:, change.cell], first) for change in changes.values()
    )
    return [*sized, *(fault for fault in faults if fault.cell not in changes)]


def _take_factor_from_leap(change: Fault, flow: Array, first: int) -> Fault:
    """Where the flow leaps on the day of the change, that tells the factor best."""
    row = change.first - first
    if row and flow[row - 1] > 0 and flow[row] > 0:
        leap = float(flow[row] / flow[row - 1])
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
    own = [fault for block in blocks for fault in block.faults]
    changes = [fault for fault in own if fault.kind == FaultKind.SCALE_CHANGE]
    others = [fault for fault in own if fault.kind != FaultKind.SCALE_CHANGE]
    faults = join_faults([*changes, *control.with_whole_map(others, first, values, reporting)])
    of_map = widespread(changes, first, reporting, len(limits.high))[:1]
    flips = [fault for fault in faults if fault.kind == FaultKind.FLIPPED]
    if sum(len(flip.days) for flip in flips) > _LONGEST_FAULT_DAYS:
        of_map.append(flips[0])
    return ScreenedRecord(faults, of_map, control)
