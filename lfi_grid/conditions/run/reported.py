"""Remember what the alerts have said, from one run of ``--changes`` to the next."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from lfi_grid.conditions.alerts import DAYS_TO_LEAVE, Change, RecentDays, Reported, find_changes
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.files.locks import hold_lock
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.rivers.flow_limits import FlowLimits
from lfi_grid.project.config import Config
from lfi_grid.project.state_file import StateFile

_LATEST_DELIVERY = 30  # days; older values that arrive now are history, not news


class AlertLog:
    """The state file has the last run's `day`, and by name the `rivers` with anything to note.

    Rivers go by their ids or coordinates, and limits by their names. So the state still holds after
    a new calibration, or when the table of limits is edited.
    """

    def __init__(self, config: Config, cells: Cells, limits: FlowLimits) -> None:
        self._folder, self._cells, self._limits = config.output.private, cells, limits
        self._file = StateFile(self._folder, "alerts")
        last_run = self._file.known.get("day")
        self._last_run = dekads.to_day(last_run) if last_run else None

    def first_day_to_look_at(self, day: int, is_chosen: bool) -> int:
        """The first day that the changes up to `day` depend on. The user may have chosen `day`."""
        if self._last_run is None:
            return day
        if is_chosen and day < self._last_run:
            raise ConfigError(
                f"The changes up to {dekads.iso(self._last_run)} have been reported already. "
                f"Choose a later --date, or delete {self._folder / 'alerts.json'} to begin again."
            )
        earliest = min(self._last_run, day) - _LATEST_DELIVERY
        return int(np.clip(self._reported(day).seen.min(), earliest, day)) - DAYS_TO_LEAVE

    @contextmanager
    def reporting(self, recent: RecentDays) -> Iterator[list[Change]]:
        """Yield the changes. They are noted as reported only if the block succeeds."""
        day = int(recent.days[-1])
        changes, reported = find_changes(recent, self._limits, self._reported(day))
        yield changes
        self._file.keep({"day": dekads.iso(day), "rivers": self._entries(reported, day)})

    @cached_property
    def _keys(self) -> list[str]:
        layout, numbers = self._cells.layout, self._cells.numbers
        if isinstance(layout, Stations):
            return [layout.names[number] for number in numbers]
        rows, columns = np.divmod(numbers, len(layout.x))
        return [f"{x:.8g} {y:.8g}" for x, y in zip(layout.x[columns], layout.y[rows], strict=True)]

    def _reported(self, day: int) -> Reported:
        """The stored state. Before the first run, no river is in drought or below a limit."""
        stored, names = self._file.known.get("rivers", {}), self._limits.names
        entries = [stored.get(key, {}) for key in self._keys]
        usual = day if self._last_run is None else self._last_run
        is_below = [
            [name in entries[cell].get("below", ()) for cell in self._limits.rivers]
            for name in names
        ]
        return Reported(
            np.array([dekads.to_day(own["seen"]) if "seen" in own else usual for own in entries]),
            np.array([own.get("class", 0) for own in entries], np.float32),
            np.array(is_below, bool).reshape(len(names), len(self._limits.rivers)),
            np.array([own.get("silent", False) for own in entries]),
        )

    def _entries(self, reported: Reported, day: int) -> dict[str, dict[str, Any]]:
        entries: dict[str, dict[str, Any]] = {}

        def entry(cell: int) -> dict[str, Any]:
            return entries.setdefault(self._keys[cell], {})

        for cell in np.flatnonzero(reported.seen < day).tolist():
            entry(cell)["seen"] = dekads.iso(int(reported.seen[cell]))
        for cell in np.flatnonzero(reported.lfi_class).tolist():
            entry(cell)["class"] = int(reported.lfi_class[cell])
        for limit, river in np.argwhere(reported.is_below).tolist():
            entry(self._limits.rivers[river]).setdefault("below", []).append(
                self._limits.names[limit]
            )
        for cell in np.flatnonzero(reported.is_silent).tolist():
            entry(cell)["silent"] = True
        return entries


@contextmanager
def alert_log(config: Config, cells: Cells, limits: FlowLimits) -> Iterator[AlertLog]:
    """Open the state under a lock of its own, so that an update need not wait for the alerts."""
    with hold_lock(config.output.private / "alerts.lock", config.output.directory, wait=True):
        yield AlertLog(config, cells, limits)
