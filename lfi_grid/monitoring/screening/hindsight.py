"""Quality control of a whole loaded period, for `check`, `calibrate` and the analyses.

Each block of cells is screened in a task of its own, and the results are then joined to find the
faults of the whole map. Faults number the rivers only, whereas a block may have other cells too.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Self

import dask.array as da
import numpy as np
import xarray as xr
from dask.delayed import delayed

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.geometry import PickedCell
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.schedulers.budget import allowed_cores
from lfi_grid.core.schedulers.results import compute_results, compute_with_tasks, for_each_block
from lfi_grid.monitoring.maps.omissions import given_up_faults, with_recorded_decisions
from lfi_grid.monitoring.screening.baseline import Excerpt
from lfi_grid.monitoring.screening.findings import FaultReport, accepted_values
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import Domain, no_river_cell
from lfi_grid.project.discharge.loading import LoadedPeriod, lazily_without, load_period
from lfi_grid.quality.faults import (
    WHOLE_MAP,
    Accepted,
    between,
    days_of_whole_map,
    in_cells,
    without,
)
from lfi_grid.quality.record import ScreenedBlock, ScreenedRecord, screen_block, screen_record
from lfi_grid.quality.whole_map import CellSample

log = logging.getLogger(__name__)

_IN_MEMORY_VALUES = 12_000_000


class Screening(NamedTuple):
    """The result of screening the `rivers`, which are the loaded cells marked by `is_river`."""

    record: ScreenedRecord
    excerpt: Excerpt
    rivers: Cells
    is_river: Array

    @property
    def report(self) -> FaultReport:
        return FaultReport(self.record.faults, self.rivers)

    def require_one_scale(self) -> None:
        """Refuse a record that changes in much of the map."""
        if changes := self.record.changes_of_the_map:
            raise FaultReport(changes, self.rivers).changed_error()

    def remove_faults(self, discharge: xr.DataArray) -> xr.DataArray:
        """Set the faulty values of the loaded `discharge` to NaN."""
        places = np.flatnonzero(self.is_river)
        faults = [
            fault if fault.cell == WHOLE_MAP else fault._replace(cell=int(places[fault.cell]))
            for fault in self.record.faults
        ]
        return lazily_without(faults, discharge)


def is_river(cells: Cells, has_discharge: Array) -> Array:
    """Mark the loaded cells that are river cells. A gauge is one even without discharge."""
    return np.asarray(has_discharge | isinstance(cells.layout, Stations))


_BlockResult = tuple[ScreenedBlock, Array] | None
"""What was found in a block, and its part of the excerpt; None if it has no river."""


class _Screener:
    """Splits the screening of the days `first`..`last` into blocks, and joins their results."""

    def __init__(
        self, config: Config, cells: Cells, has_discharge: Array, first: int, last: int
    ) -> None:
        self._is_river = is_river(cells, has_discharge)
        self._rivers, self._first = Cells(cells.layout, cells.numbers[self._is_river]), first
        self._sample = CellSample.of(self._rivers)
        self._accepted = accepted_values(config, self._rivers)
        self._excerpt = Excerpt.empty(self._rivers, first, last)

    @classmethod
    def of(cls, config: Config, source: LoadedPeriod) -> Self:
        span = dekads.to_days(source.discharge["time"].values[[0, -1]]).tolist()
        return cls(config, source.cells, source.has_discharge, *span)

    def blocks(self, widths: Sequence[int]) -> list["_BlockScreener"]:
        shared = self._first, self._sample, self._accepted, self._excerpt
        return [
            _BlockScreener(self._is_river[left:right], int(self._is_river[:left].sum()), *shared)
            for left, right in pairwise(np.cumsum([0, *widths]))
        ]

    def screening(self, results: Sequence[_BlockResult]) -> Screening:
        blocks, excerpts = zip(*filter(None, results), strict=True)
        record = screen_record(blocks, self._first, self._sample, self._accepted)
        excerpt = self._excerpt._replace(values=np.hstack(excerpts))
        return Screening(record, excerpt, self._rivers, self._is_river)


@dataclass(frozen=True, eq=False)
class _BlockScreener:
    """Screens one block of cells on a worker. `left` is the position of its first river."""

    is_river: Array
    left: int
    first: int
    sample: CellSample
    accepted: Accepted
    excerpt: Excerpt

    def screen(self, flow: Array) -> _BlockResult:
        if not self.is_river.any():
            return None
        flow = flow if self.is_river.all() else flow.compress(self.is_river, axis=1)
        found = screen_block(flow, self.first, self.left, self.sample, self.accepted)
        return found, self.excerpt.of_block(flow, self.first, self.left)

    def remove_faults(self, flow: Array, result: _BlockResult) -> Array:
        """Set the values to NaN that `screen` has found faulty in single rivers."""
        places = np.where(self.is_river, self.left + np.cumsum(self.is_river) - 1, WHOLE_MAP - 1)
        faults = in_cells(result[0].faults if result else [], places.tolist())
        return without(faults, flow, self.first)


def screen_period(config: Config, source: LoadedPeriod) -> Screening:
    """Screen each river by limits that are learnt from the loaded period."""
    screener, flow = _Screener.of(config, source), source.discharge
    blocks = screener.blocks(flow.chunksizes["cell"])
    tasks = for_each_block([block.screen for block in blocks], flow)
    return screener.screening(source.scheduler.run("Quality control", tasks))


def screen_and_compute(
    config: Config, source: LoadedPeriod, method: Callable[[xr.DataArray], xr.Dataset], label: str
) -> tuple[Screening, xr.Dataset]:
    """Like `screen_period`, but also compute a lazy `method` on the cleaned discharge.

    Each block is loaded once for both. Only a fault of the whole map, which no block can know of,
    makes a second pass necessary.
    """
    screener, flow = _Screener.of(config, source), source.discharge
    blocks = screener.blocks(flow.chunksizes["cell"])
    tasks = for_each_block([block.screen for block in blocks], flow)
    raw = flow.data.to_delayed(optimize_graph=False).ravel()
    cleaned = [
        da.from_delayed(
            delayed(block.remove_faults)(values, found),
            (len(flow), len(block.is_river)),
            meta=flow.data,
        )
        for block, values, found in zip(blocks, raw, tasks, strict=True)
    ]
    lazy = method(flow.copy(data=da.concatenate(cleaned, axis=1)))
    results, found = compute_with_tasks(lazy, tasks, source.scheduler, source.results, label)
    screening = screener.screening(found)
    if days_of_whole_map(screening.record.faults):
        lazy = method(screening.remove_faults(flow))
        results = compute_results(lazy, source.scheduler, source.results, label)
    return screening, results


@contextmanager
def screen_baseline(config: Config, domain: Domain) -> Iterator[tuple[Screening, Iterator[Array]]]:
    """Screen the baseline as `calibrate` does. Yield the result, and cleaned blocks of values.

    A small baseline is read into memory, and so leaves no history.
    """
    (first, last), numbers = config.baseline.days, np.flatnonzero(domain.eligible)
    if (last + 1 - first) * len(numbers) > _IN_MEMORY_VALUES:
        with load_period(domain, first, last) as source:
            screening = screen_period(config, source)
            blocks = screening.remove_faults(source.discharge).data.to_delayed().ravel()
            yield screening, (source.scheduler.run("Looking for a fit", [b])[0] for b in blocks)
        return
    fetch = partial(domain.archive.fetch, exact=False, threads=allowed_cores(), by_dekad=False)
    flow = fetch(first, last, numbers).days.values
    if not (has_discharge := (flow == flow).any(axis=0)).any():
        raise no_river_cell(domain.given, domain.area, domain.layout)
    screener = _Screener(config, Cells(domain.layout, numbers), has_discharge, first, last)
    (block,) = screener.blocks([len(numbers)])
    screening = screener.screening([block.screen(flow)])
    yield screening, iter([without(screening.record.faults, flow[:, screening.is_river], first)])


def without_faults(
    config: Config, source: LoadedPeriod, place: PickedCell | None = None
) -> LoadedPeriod:
    """Remove the faulty values, and the days that the maps have given up, for an analysis.

    With a `place`, only the faults that touch it are logged. All cells are still screened, since a
    fault of the whole map does not show in one.
    """
    screening = screen_period(with_recorded_decisions(config), source)
    screening.require_one_scale()
    report = screening.report
    if place:
        own = WHOLE_MAP, int(screening.is_river[: place.position].sum())
        report = replace(report, faults=[fault for fault in report.faults if fault.cell in own])
    for warning in report.brief_warnings("lfi-grid check lists all findings in a table."):
        log.warning("%s", warning)
    span = dekads.to_days(source.discharge["time"].values[[0, -1]]).tolist()
    if of_maps := between(given_up_faults(config.output), *span):
        days = [day for fault in of_maps for day in fault.days]
        log.warning("As in the maps, %s counts as missing.", dekads.describe_days(days))
    return replace(
        source, discharge=lazily_without(of_maps, screening.remove_faults(source.discharge))
    )
