"""Plan the tasks that read maps from the input files and write them as pieces.

The days are split among tasks along the files' chunks, so that a compressed chunk is not inflated
by several tasks. A piece covers a month, or a year for small layouts. If the values of a task do
not fit into memory, it reads them in bands of cells.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.lazy import edges_of
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.layout import Grid, size_of
from lfi_grid.core.schedulers.pools import pool_for_generator
from lfi_grid.core.schedulers.scheduler import Scheduler
from lfi_grid.io.history.cached_record import CachedRecord
from lfi_grid.io.history.pieces import StoredCells
from lfi_grid.io.history.slabs import WIDEST_TILE
from lfi_grid.io.history.writing import PieceDestination, PiecePlan, WrittenPiece, write
from lfi_grid.io.readers.archive.daily import DailyValues
from lfi_grid.io.readers.archive.joining import DailyRecord

_TASK_DAYS = 62  # so that there are tasks for many workers
_YEARLY_UP_TO_CELLS = 100_000


@dataclass(frozen=True)
class Transposer:
    """Makes the tasks that write pieces of the `stored` cells."""

    archive: CachedRecord
    stored: StoredCells
    scheduler: Scheduler

    def tasks(
        self, days: Array, targets: Sequence[PieceDestination]
    ) -> list[Callable[[], list[WrittenPiece]]]:
        """The tasks that read `days` from the files and write them to one of the `targets`."""
        spans = [span for run in self.archive.runs(days) for span in self._spans(*run)]
        threads = max(self.scheduler.threads // max(len(spans), 1), 1)
        tasks: list[Callable[[], list[WrittenPiece]]] = []
        for first, last in spans:
            edges = [first, *self._period_starts(first, last).tolist(), last + 1]
            plans = [self.archive.plan_piece(self.stored, a, b - 1) for a, b in pairwise(edges)]
            if parts := [part for part, plan in enumerate(plans) if plan.header.contributions]:
                read = _BandReader(
                    self.archive.files.between(first, last), edges, parts, self.stored
                )
                bands = partial(read.bands, self._band_edges(edges), threads)
                own: list[PiecePlan] = [plans[part] for part in parts]
                tasks.append(
                    partial(write, own, bands, targets, self.archive.history.current_files.folder)
                )
        return tasks

    @property
    def _values_at_once(self) -> int:
        return self.scheduler.budget.block_bytes // 2  # two blocks

    @property
    def _fitting_days(self) -> int:
        return max(self._values_at_once // max(len(self.stored.cells), 1), 1)

    @property
    def _is_yearly(self) -> bool:
        return self._fitting_days >= 366 and size_of(self.stored.whole) <= _YEARLY_UP_TO_CELLS

    def _period_starts(self, first: int, last: int) -> Array:
        """The first days of the months, or of the years, that begin after `first`."""
        months = np.arange(*dekads.month_index([first, last])) + 1
        return dekads.month_start(months[months % 12 == 0] if self._is_yearly else months)

    def _spans(self, first: int, last: int) -> list[tuple[int, int]]:
        """Split a period among tasks, where possible at the start of a piece or else of a dekad."""
        length = 366 if self._is_yearly else min(self._fitting_days, _TASK_DAYS)
        of_dekads = dekads.dekad_first(np.arange(*dekads.dekad_index(np.array([first, last])) + 1))
        preferred = self._period_starts(first, last), of_dekads
        return self.archive.files.periods(first, last, length, preferred)

    def _band_edges(self, edges: Sequence[int]) -> list[int]:
        """Split the cells into bands whose values and data masks fit into memory.

        Files that are chunked along time give a task many days, and so narrow bands.
        """
        cells = len(self.stored.cells)
        if not cells or not isinstance(self.stored.layout, Grid):
            return [0, cells]
        by_values = self._values_at_once // (edges[-1] - edges[0])
        by_land = 4 * cells * self._values_at_once // (len(edges) * size_of(self.stored.layout))
        width = min(by_values, by_land if len(edges) > 4 else cells)
        return edges_of(
            cells, cells if width >= cells else max(width // WIDEST_TILE, 1) * WIDEST_TILE
        )


@dataclass(frozen=True)
class _BandReader:
    """Reads the periods between `edges` a band at a time, and keeps those numbered in `parts`."""

    files: DailyRecord
    edges: Sequence[int]
    parts: Sequence[int]
    stored: StoredCells

    def bands(self, cell_edges: Sequence[int], threads: int) -> Iterator[list[DailyValues]]:
        (height, width), cells = self.stored.layout.shape, self.stored.cells
        tops = [0, *(int(cells[edge]) // width for edge in cell_edges[1:-1]), height]
        bands = list(zip(pairwise(cell_edges), pairwise(tops), strict=True))
        with pool_for_generator(threads) as pool:
            for start in range(0, len(bands), threads):
                own = bands[start : start + threads]
                yield from (pool.map if own[1:] else map)(self._band, own)

    def _band(self, band: tuple[tuple[int, int], tuple[int, int]]) -> list[DailyValues]:
        cells, rows = band
        found = self.files.read_parts(self.edges, self.stored.cells[slice(*cells)], slice(*rows))
        return [found[part] for part in self.parts]
