"""Quality control of the days that an update, `status` or an outlook goes through.

The baseline's days have the faults that `calibrate` found. All other days are screened a dekad at a
time, from the state stored in the map before, so that a replay finds what the updates found. A
fault of the whole map holds its dekad, until the operator has given its days up or accepted them.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.monitoring.arrived import Batch
from lfi_grid.monitoring.maps.omissions import with_decisions
from lfi_grid.monitoring.screening.findings import FaultReport, accepted_values
from lfi_grid.monitoring.workspace import Start, Workspace
from lfi_grid.quality.control import QualityState
from lfi_grid.quality.faults import WHOLE_MAP, Fault, bearing_on, days_of_whole_map
from lfi_grid.quality.kernels.faults import empty_state, find_faults


class ScreenedDekad(NamedTuple):
    """The `faults` and daily hashes of a dekad or its first days, and the `state` at its end."""

    faults: list[Fault]
    digests: Array
    state: Mapping[str, Array]


class ScreenedBatch(NamedTuple):
    """The result of screening a batch of days.

    Attributes:
        faults: All faults whose values count as missing, the baseline's included.
        held: The faults of the whole map on which the operator has not decided.
        rejected: The faulty days that the operator has given up in ``monitor.missing_days``.
        by_dekad: The result for each dekad outside the baseline, by its first day.
    """

    faults: list[Fault]
    held: FaultReport
    rejected: list[int]
    by_dekad: dict[int, ScreenedDekad]

    @property
    def held_days(self) -> list[int]:
        return days_of_whole_map(self.held.faults)

    def require_none_held(self) -> None:
        if self.held.faults:
            raise self.held.held_error()


class DeliveryScreener:
    """Screens consecutive days, beginning with the first day of a `Start`."""

    def __init__(self, workspace: Workspace, start: Start) -> None:
        config = with_decisions(workspace.config, workspace.omissions.by_dekad.values())
        calibration = workspace.calibration
        self._workspace, self._baseline = workspace, config.baseline.days
        self._control = calibration.quality_control(accepted_values(config, calibration.cells))
        known = np.vstack([self._control.digests, *workspace.omissions.digests()])
        self._control.digests = known[np.argsort(known[:, 0], kind="stable")]
        self._after_baseline = self._control.state
        if not self._is_in_baseline(start.first):
            self._begin(start)

    def look(self, batch: Batch) -> ScreenedBatch:
        """Screen a batch. It must begin with a dekad, and follow the batch before."""
        calibration, judged = self._workspace.calibration, {}
        for day, values in self._dekads_to_judge(batch.first, batch.values):
            faults = self._control.judge(day, values)
            digests = self._control.digests[-len(values) :].copy()
            judged[day] = ScreenedDekad(faults, digests, self._control.state.as_arrays())
        faults = [fault for dekad in judged.values() for fault in dekad.faults]
        given_up = self._workspace.config.monitor.missing_days
        held = [
            fault.within(*span)
            for fault in faults
            if fault.cell == WHOLE_MAP
            for span in dekads.consecutive(np.setdiff1d(fault.days, given_up))
        ]
        rejected = sorted(set(days_of_whole_map(faults)).intersection(given_up))
        faults += bearing_on(calibration.faults, batch.first, batch.last)
        return ScreenedBatch(faults, FaultReport(held, calibration.cells), rejected, judged)

    def of_one_river(self, place: int, first: int, values: Array) -> list[Fault]:
        """Screen one river alone, instead of calling `look`. Its `values` begin on `first`."""
        control, faults = self._control, list[Fault]()
        limits, state = control.limits.of([place]), control.state.rivers.whole()[:, [place]].copy()
        for day, of_dekad in self._dekads_to_judge(first, values[:, None]):
            if day == self._baseline[1] + 1:
                state = control.state.rivers.whole()[:, [place]].copy()
            accepted = control.accepted.mask(day, len(of_dekad), range(place, place + 1))
            faults += map(Fault.of, find_faults(of_dekad, day, limits, state, accepted))
        return faults

    def of_earliest_days(self, places: range, first: int, values: Array) -> list[Fault]:
        """Screen the first days of the record in a block of rivers, each river by itself."""
        limits = self._control.limits.of(list(places))
        accepted = self._control.accepted.mask(first, len(values), places)
        rows = find_faults(values, first, limits, empty_state(len(places)), accepted)
        return [*map(Fault.of, rows)]

    def _is_in_baseline(self, day: int) -> bool:
        return self._baseline[0] <= day <= self._baseline[1]

    def _dekads_to_judge(self, first: int, values: Array) -> Iterator[tuple[int, Array]]:
        """Yield each dekad's first day and values. Skip the baseline, and take its final state."""
        for day, of_dekad in dekads.split(first, values):
            if self._is_in_baseline(day):
                self._control.state = self._after_baseline
            else:
                yield day, of_dekad

    def _begin(self, start: Start) -> None:
        """Take the state from the calibration or the map before, or else from the last days."""
        workspace, control = self._workspace, self._control
        if start.first == self._baseline[1] + 1 and workspace.calibration.checkpoint:
            return
        if start.previous is not None and "time" in start.previous.coords:
            dekad_before = dekads.dekad_start(start.first - 1)
            with suppress(InputError), workspace.maps.open_map(dekad_before) as file:
                if "last_flow" in (stored := file.checkpoint()):
                    control.state = QualityState.from_arrays(stored)
                    return
        control.state = QualityState.empty(len(workspace.calibration.cells), control.sample)
        with suppress(InputError):  # the first day is then judged without the one before
            self._catch_up(start.first - 1)

    def _catch_up(self, last: int) -> None:
        """Judge the dekad that ends on `last`, and those before while a fault may be going on."""
        given_up, first = self._workspace.config.monitor.missing_days, dekads.dekad_start(last)
        while first in given_up:
            first = dekads.dekad_start(first - 1)
        discharge = self._workspace.discharge(first, last)
        for batch in discharge.batches(first, last) if discharge.archive else ():
            for day, values in batch.by_dekad():
                self._control.judge(day, values)
