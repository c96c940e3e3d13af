"""Read a forecast's maps once, and keep their river cells in scratch for blocks of cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import numpy as np
import xarray as xr

from lfi_grid._typing import Array
from lfi_grid.cells.lazy import edges_of, lazy_array
from lfi_grid.cells.missing import Findings
from lfi_grid.cells.series import Clean, Series
from lfi_grid.compute.scheduler import Scheduler
from lfi_grid.errors import storage_errors
from lfi_grid.readers.forecast.joining import Forecast, Maps

_IN_MEMORY_BYTES = 8192  # a file for so little would cost more


class _Part(NamedTuple):
    """Values ``(map, cell)`` of the cells from `left` on.

    Attributes:
        rows: Where the maps lie among one member's days after another's.
        filled: The cells with a value in each map; `flowing` are those above zero.
    """

    values: Path | Array
    rows: Array
    left: int
    right: int
    filled: Array
    flowing: Array
    findings: Findings


@dataclass(frozen=True, eq=False)
class ReadMembers:
    """A `count` of members on some `days`, and on so many `cells`."""

    count: int
    days: Array
    cells: int
    parts: Sequence[_Part]

    @cached_property
    def filled(self) -> Array:
        """``(member, day)``: how many cells have a value."""
        return self._total([part.filled for part in self.parts])

    @property
    def is_all_zero(self) -> Array:
        """``(member, day)``"""
        return np.asarray((self._total([p.flowing for p in self.parts]) == 0) & (self.filled > 0))

    def _total(self, counts: Sequence[Array]) -> Array:
        total = np.zeros(self.count * len(self.days), np.int64)
        for part, own in zip(self.parts, counts, strict=True):
            total[part.rows] += own
        return total.reshape(self.count, len(self.days))

    @property
    def days_by_member(self) -> list[Array]:
        """Those on which it has any value."""
        return [self.days[own > 0] for own in self.filled]

    @property
    def findings(self) -> Findings:
        return sum((part.findings for part in self.parts), Findings())

    def load(self, cells: slice) -> Array:
        """``(member × day, cell)``"""
        out = np.full((self.count * len(self.days), cells.stop - cells.start), np.nan, np.float32)
        for part in self.parts:
            left, right = max(part.left, cells.start), min(part.right, cells.stop)
            if left < right:
                own = _opened(part.values)[:, left - part.left : right - part.left]
                out[part.rows, left - cells.start : right - cells.start] = own
        return out

    def on_day(self, day: int) -> Array:
        """``(member, cell)``"""
        out = np.full((self.count, self.cells), np.nan, np.float32)
        for part in self.parts:
            members, places = np.divmod(part.rows, len(self.days))
            if (is_wanted := self.days[places] == day).any():
                out[members[is_wanted], part.left : part.right] = _opened(part.values)[is_wanted]
        return out

    def in_blocks(self, scheduler: Scheduler) -> Series:
        """What `load` gives, lazily."""
        rows = self.count * len(self.days)
        width = min(scheduler.budget.block_bytes // (4 * rows), self.cells // (4 * scheduler.slots))
        edges = [[0, rows], edges_of(self.cells, max(width, 64))]
        data = lazy_array("members", lambda _, cells: partial(self.load, cells), edges, np.float32)
        array = xr.DataArray(data, {"time": np.arange(rows)}, ("time", "cell"))
        return Series(array, self.days, Clean())


def _opened(values: Path | Array) -> Array:
    if not isinstance(values, Path):
        return values
    with storage_errors(values.parent):
        return np.asarray(np.load(values, mmap_mode="r"))


def read_members(
    wanted: Sequence[tuple[Forecast, Array]], cells: Array, scheduler: Scheduler, scratch: Path
) -> list[ReadMembers]:
    """Some sorted days of each of some forecasts."""
    block_bytes = scheduler.budget.block_bytes
    tasks = [_tasks(forecast, days, cells, block_bytes, scratch) for forecast, days in wanted]
    done = iter(scheduler.call("Reading forecasts", [task for own in tasks for task in own]))
    return [
        ReadMembers(len(forecast.members), days, len(cells), [next(done) for _ in own])
        for (forecast, days), own in zip(wanted, tasks, strict=True)
    ]


def _tasks(
    forecast: Forecast, days: Array, cells: Array, block_bytes: int, scratch: Path
) -> list[Callable[[], _Part]]:
    tasks: list[Callable[[], _Part]] = []
    for maps in forecast.groups(days):
        rows = maps.members * len(days) + np.searchsorted(days, maps.days)
        width = max(block_bytes // (2 * len(rows)), 1)  # two blocks of float32
        for left, right in pairwise(edges_of(len(cells), width)):
            tasks.append(partial(_read, maps, rows, cells[left:right], left, scratch))
    return tasks


def _read(maps: Maps, rows: Array, cells: Array, left: int, scratch: Path) -> _Part:
    values, tally, *_ = maps.read(cells)
    kept: Path | Array = values
    if values.nbytes > _IN_MEMORY_BYTES:
        kept = scratch / f"{uuid4().hex}.npy"
        with storage_errors(scratch):
            np.save(kept, values)
    filled, flowing = (np.count_nonzero(test, axis=1) for test in (values == values, values > 0))
    return _Part(kept, rows, left, left + len(cells), filled, flowing, tally.findings())
