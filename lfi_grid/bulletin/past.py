"""What the bulletin takes from the discharge: earlier years, and hydrographs.

The rest of the bulletin needs only the maps, so unreadable discharge just leaves these parts out.
"""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, LfiError, combine_errors
from lfi_grid.index.kernels.runs import MAX_MISSING_DAYS
from lfi_grid.index.monitoring import monitor
from lfi_grid.monitoring.arrived import ArrivedDischarge
from lfi_grid.monitoring.screening.baseline import require_calibrated_record
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.quality.faults import in_cells, without

log = logging.getLogger(__name__)

DAYS = 365  # of a hydrograph


class DroughtCount(NamedTuple):
    """How many cells of a map have an index, and how many of those are in drought."""

    known: int
    struck: int

    @classmethod
    def of(cls, classes: Array) -> Self:
        return cls(int((classes >= 0).sum()), int((classes >= 1).sum()))

    @property
    def share(self) -> float:
        return self.struck / self.known if self.known else np.nan


@dataclass(frozen=True, eq=False)
class EarlierYears:
    """Reads what came before the end of the dekad `day`."""

    workspace: Workspace
    day: int

    @property
    def days(self) -> Array:
        """The days that the hydrographs show."""
        return dekads.dekad_end(self.day) + np.arange(1 - DAYS, 1)

    def earlier_years(self) -> dict[int, DroughtCount | None]:
        """Count the droughts in the same dekad of each earlier year; None where it is unknown.

        A year without a map is replayed from a short stretch of discharge before the dekad's end.
        """
        maps, start = self.workspace.maps, self.workspace.config.baseline.days[0]
        counts: dict[int, DroughtCount | None] = {}
        years = int(dekads.year_of(self.day) - dekads.year_of(min(start, *maps.paths)))
        earlier = dekads.dekad_index(self.day) - 36 * np.arange(years, 0, -1)
        for day in dekads.dekad_first(earlier).tolist():
            year = int(dekads.year_of(day))
            if day in maps.paths and maps.header(day):
                counts[year] = DroughtCount.of(maps.load(day, ["lfi_class"])["lfi_class"].values)
            elif not self._is_calibrated_record:
                counts[year] = None
            elif (count := self._replay(day)) or dekads.dekad_end(day) - self._memory >= start:
                counts[year] = count
        return counts

    def hydrographs(self, places: Array) -> tuple[Array, Array] | None:
        """The flow and the threshold ``(cell, day)`` of some river cells."""
        days = self.days
        ordered, back = np.unique(places, return_inverse=True)
        if not self._is_calibrated_record:
            return None
        try:
            flow = self._flow(self._open(days), days, ordered)
        except LfiError as error:
            log.warning("The bulletin goes without hydrographs. %s", error)
            return None
        level = self._fit["threshold"].values[:, ordered]
        return flow.T[back], level[dekads.calendar_day(days)].T[back]

    @property
    def _memory(self) -> int:
        """How many past days decide whether a cell without missing days is in drought."""
        return self._days_that_decide(self.workspace.config.method.max_gap_days)

    def _days_that_decide(self, longest_gap: int) -> int:
        """Return how far to look back, so that even an older event is seen to be a drought."""
        return max(self.workspace.config.method.min_duration_days * (longest_gap + 1), 11)

    def _replay(self, day: int) -> DroughtCount | None:
        """Count a dekad's droughts from the discharge. None if it is absent or inconclusive."""
        max_gap = self.workspace.config.method.max_gap_days
        days = dekads.dekad_end(day) + np.arange(1 - self._memory, 1)
        try:
            if len((discharge := self._open(days)).absent(int(days[0]), int(days[-1]))):
                return None
            values = self._flow(discharge, days)
            if self._has_missing(values, days):  # an event survives an outage, so may be older
                longer = self._days_that_decide(max_gap + MAX_MISSING_DAYS)
                first = min(days[0], self.workspace.config.baseline.days[0])
                days = np.arange(max(days[-1] + 1 - longer, first), days[-1] + 1)
                values = self._flow(self._open(days), days)
        except LfiError as error:
            log.warning("The bulletin's rank goes without %d. %s", dekads.year_of(day), error)
            return None
        time = {"time": dekads.to_dates(days)}
        attrs = {"units": "m3 s-1", "time_stamp": "own day"}
        flow = xr.DataArray(values, time, ("time", "cell"), attrs=attrs)
        last = monitor(flow, self._fit).isel(time=-1)
        # Under method.inclusive, days just at the threshold may carry an older deficit on.
        may_be_older = last["onset"] <= dekads.to_dates(days[max_gap])
        is_unsure = may_be_older & (last["deficit"] == 0) & (self._fit["lambda"] > 0).values
        return None if is_unsure.any() else DroughtCount.of(last["lfi_class"].values)

    def _has_missing(self, values: Array, days: Array) -> bool:
        limits = self._fit["threshold"].values[dekads.calendar_day(days)]
        return bool(np.isnan(values + limits).any(axis=0)[self._fit["lambda"].values > 0].any())

    @cached_property
    def _fit(self) -> xr.Dataset:
        return self.workspace.calibration.for_days(0, 364)

    @cached_property
    def _is_calibrated_record(self) -> bool:
        try:
            require_calibrated_record(self.workspace)
        except LfiError as error:
            log.warning("The bulletin goes without hydrographs and years without maps. %s", error)
            return False
        return True

    def _open(self, days: Array) -> ArrivedDischarge:
        return self.workspace.discharge(int(days[0]), int(days[-1]))

    def _flow(self, discharge: ArrivedDischarge, days: Array, places: Array | None = None) -> Array:
        """Read the flow without its known faults, in all river cells or only at `places`."""
        first, last = int(days[0]), int(days[-1])
        if discharge.archive is None or len(discharge.absent(first, last)) == len(days):
            problems = self.workspace.files.problems
            raise combine_errors([*problems, InputError("They need the discharge.")])
        if obstacles := discharge.archive.obstacles(first, last):
            raise combine_errors(obstacles)
        faults = self.workspace.known_faults(first, last)
        if places is None:
            return without(faults, discharge.values(first, last), first)
        values = discharge.values(first, last, discharge.calibration.cells.numbers[places])
        return without(in_cells(faults, places.tolist()), values, first)
