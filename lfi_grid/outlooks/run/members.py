"""Read a forecast's maps once, and serve their river cells in blocks.

Files hold whole maps, but an outlook needs all members and days of a few cells. So the river cells
are saved in temporary files, from which each block takes its columns.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self
from uuid import uuid4

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.lazy import edges_of, lazy_array
from lfi_grid.core.arrays.series import DailySeries, NoCleaning
from lfi_grid.core.errors import storage_errors
from lfi_grid.core.missing_values.findings import Findings
from lfi_grid.core.schedulers.scheduler import Scheduler
from lfi_grid.io.readers.forecast.joining import Forecast, MemberMaps
from lfi_grid.project.calibration import FlowRange, StoredCalibration

_IN_MEMORY_BYTES = 8192  # a file for so little would cost more
_FAR = 5  # times the baseline's highest flow, or its lowest


class MemberCoverage(NamedTuple):
    """Counts of the river cells in each map, by which a failed forecast is recognised.

    Attributes:
        filled: The cells that have a value.
        perennial: The filled cells that never ran dry in the baseline.
        zero: The perennial cells whose flow is zero.
        far: The cells whose flow lies far outside the baseline's range.
    """

    filled: Array
    perennial: Array
    zero: Array
    far: Array

    @classmethod
    def of(cls, maps: Array, usual: FlowRange) -> Self:
        is_filled, is_perennial = maps == maps, usual.lowest > 0
        is_far = (maps < usual.lowest / _FAR) | (maps > usual.highest * _FAR)
        tests = is_filled, is_filled & is_perennial, (maps == 0) & is_perennial, is_far
        return cls(*(np.array([np.count_nonzero(row) for row in test]) for test in tests))


class _CellBand(NamedTuple):
    """The values ``(map, cell)`` of the cells from `left` to `right`, or their temporary file.

    Attributes:
        rows: Each map's position along the axis ``member × day``.
        counts: The `MemberCoverage` of each map.
    """

    values: Path | Array
    rows: Array
    left: int
    right: int
    counts: Array
    findings: Findings


@dataclass(frozen=True, eq=False)
class ReadMembers:
    """A forecast that has been read: `count` members, on `days`, for a number of `cells`."""

    count: int
    days: Array
    cells: int
    parts: Sequence[_CellBand]

    @cached_property
    def counts(self) -> MemberCoverage:
        """The coverage of each map, as ``(member, day)``."""
        total = np.zeros((len(MemberCoverage._fields), self.count * len(self.days)), np.int64)
        for part in self.parts:
            total[:, part.rows] += part.counts
        return MemberCoverage(*total.reshape(len(total), self.count, len(self.days)))

    @property
    def days_by_member(self) -> list[Array]:
        """For each member, the days on which it has any value."""
        return [self.days[filled > 0] for filled in self.counts.filled]

    @property
    def findings(self) -> Findings:
        return sum((part.findings for part in self.parts), Findings())

    def load(self, cells: slice) -> Array:
        """Return the values of some cells as ``(member × day, cell)``."""
        out = np.full((self.count * len(self.days), cells.stop - cells.start), np.nan, np.float32)
        for part in self.parts:
            left, right = max(part.left, cells.start), min(part.right, cells.stop)
            if left < right:
                values = _map_from_disk(part.values)[:, left - part.left : right - part.left]
                out[part.rows, left - cells.start : right - cells.start] = values
        return out

    def on_day(self, day: int) -> Array:
        """Return the values of one day as ``(member, cell)``."""
        out = np.full((self.count, self.cells), np.nan, np.float32)
        for part in self.parts:
            members, places = np.divmod(part.rows, len(self.days))
            if (is_wanted := self.days[places] == day).any():
                values = _map_from_disk(part.values)
                out[members[is_wanted], part.left : part.right] = values[is_wanted]
        return out

    def in_blocks(self, widths: Sequence[int]) -> DailySeries:
        """Return all values as a lazy series, whose blocks of cells come from `load`."""
        rows = self.count * len(self.days)
        edges = [[0, rows], np.cumsum([0, *widths]).tolist()]
        data = lazy_array("members", lambda _, cells: partial(self.load, cells), edges, np.float32)
        array = xr.DataArray(data, {"time": np.arange(rows)}, ("time", "cell"))
        return DailySeries(array, self.days, NoCleaning())


def _map_from_disk(values: Path | Array) -> Array:
    if not isinstance(values, Path):
        return values
    with storage_errors(values.parent):
        return np.asarray(np.load(values, mmap_mode="r"))


def read_members(
    wanted: Sequence[tuple[Forecast, Array]],
    calibration: StoredCalibration,
    scheduler: Scheduler,
    scratch: Path,
) -> list[ReadMembers]:
    """Read the river cells of several forecasts, each paired with the sorted days to read."""
    reader = _Reader(calibration.cells.numbers, calibration.flow_range, scratch)
    tasks = [reader.tasks(*pair, scheduler.budget.block_bytes) for pair in wanted]
    done = iter(scheduler.call("Reading forecasts", [task for group in tasks for task in group]))
    return [
        ReadMembers(len(forecast.members), days, len(reader.cells), [next(done) for _ in group])
        for (forecast, days), group in zip(wanted, tasks, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class _Reader:
    cells: Array
    usual: FlowRange
    scratch: Path

    def tasks(
        self, forecast: Forecast, days: Array, block_bytes: int
    ) -> list[Callable[[], _CellBand]]:
        tasks: list[Callable[[], _CellBand]] = []
        for maps in forecast.groups(days):
            rows = maps.members * len(days) + np.searchsorted(days, maps.days)
            width = max(block_bytes // (2 * len(rows)), 1)  # two blocks of float32
            edges = pairwise(edges_of(len(self.cells), width))
            tasks += [partial(self._read, maps, rows, left, right) for left, right in edges]
        return tasks

    def _read(self, maps: MemberMaps, rows: Array, left: int, right: int) -> _CellBand:
        values, missing_counts, *_ = maps.read(self.cells[left:right])
        kept: Path | Array = values
        if values.nbytes > _IN_MEMORY_BYTES:
            kept = self.scratch / f"{uuid4().hex}.npy"
            with storage_errors(self.scratch):
                np.save(kept, values)
        usual = FlowRange(self.usual.lowest[left:right], self.usual.highest[left:right])
        counts = np.array(MemberCoverage.of(values, usual))
        return _CellBand(kept, rows, left, right, counts, missing_counts.findings())
