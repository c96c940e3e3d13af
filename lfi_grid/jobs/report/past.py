"""What the bulletin takes from the discharge: earlier years, and hydrographs.

Its maps need none of it, so discharge that cannot be read only leaves these parts out.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import InputError, LfiError, combined
from lfi_grid.index.monitoring import monitor
from lfi_grid.project.discharge.arrived import ArrivedDischarge
from lfi_grid.project.maps.omissions import rejected_days
from lfi_grid.project.workspace import Workspace

log = logging.getLogger(__name__)

DAYS = 365  # of a hydrograph


class Count(NamedTuple):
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
class Past:
    """The time up to the end of the dekad `day`."""

    workspace: Workspace
    day: int

    @property
    def days(self) -> Array:
        """Those of the hydrographs."""
        return dekads.dekad_end(self.day) + np.arange(1 - DAYS, 1)

    def earlier_years(self) -> dict[int, Count]:
        """The same dekad of each earlier year: by its map, or from the baseline on by the flow."""
        maps, found = self.workspace.maps, {}
        first = min(self.workspace.config.baseline.days[0], *maps.paths)
        years = int(dekads.year_of(self.day) - dekads.year_of(first))
        for day in dekads.dekad_first(
            dekads.dekad_index(self.day) - 36 * np.arange(years, 0, -1)
        ).tolist():
            year = int(dekads.year_of(day))
            if day in maps.paths and maps.header(day):
                found[year] = Count.of(maps.load(day, ["lfi_class"])["lfi_class"].values)
            elif (classes := self._replayed(day)) is not None:
                found[year] = Count.of(classes)
        return found

    def hydrographs(self, places: Array) -> tuple[Array, Array] | None:
        """The flow and the threshold ``(cell, day)`` of some river cells."""
        calibration, days = self.workspace.calibration, self.days
        ordered, back = np.unique(places, return_inverse=True)
        try:
            flow = self._flow(days, calibration.cells.numbers[ordered])
        except InputError as error:
            log.warning("The bulletin goes without hydrographs. %s", error)
            return None
        level = calibration.for_days(0, 364)["threshold"].values[:, ordered]
        return flow.T[back], level[dekads.calendar_day(days)].T[back]

    @property
    def _memory(self) -> int:
        """The days that decide whether a cell is in drought: an older event has shown by then."""
        method = self.workspace.config.method
        return max(method.min_duration_days * (method.max_gap_days + 1), 11)

    def _replayed(self, day: int) -> Array | None:
        """Classes that are right in being 0 or not. None if days are absent."""
        last = dekads.dekad_end(day)
        days = np.arange(last + 1 - self._memory, last + 1)
        with suppress(InputError):
            if not len(self._discharge.absent(int(days[0]), last)):
                values, time = self._flow(days), {"time": dekads.to_dates(days)}
                attrs = {"units": "m3 s-1", "time_stamp": "own day"}
                flow = xr.DataArray(values, time, ("time", "cell"), attrs=attrs)
                return np.asarray(monitor(flow, self._fit)["lfi_class"][-1])
        return None

    @cached_property
    def _fit(self) -> xr.Dataset:
        last = dekads.dekad_end(self.day)
        return self.workspace.calibration.for_days(last - self._memory - 2, last + 2)

    @cached_property
    def _opened(self) -> ArrivedDischarge | LfiError:
        first = min(self.workspace.config.baseline.days[0], int(self.days[0]))
        try:
            return self.workspace.discharge(first, int(self.days[-1]))
        except LfiError as error:
            return error

    @property
    def _discharge(self) -> ArrivedDischarge:
        if isinstance(self._opened, LfiError):
            raise InputError(str(self._opened))
        return self._opened

    def _flow(self, days: Array, cells: Array | None = None) -> Array:
        """As the maps had it."""
        discharge, first, last = self._discharge, int(days[0]), int(days[-1])
        if discharge.archive is None or len(discharge.absent(first, last)) == len(days):
            raise combined([*self.workspace.files.problems, InputError("They need the discharge.")])
        if obstacles := discharge.archive.obstacles(first, last):
            raise combined(obstacles)
        values = discharge.values(first, last, cells)
        values[np.isin(days, self._rejected)] = np.nan
        return values

    @cached_property
    def _rejected(self) -> Array:
        return rejected_days(self.workspace.config.output)
