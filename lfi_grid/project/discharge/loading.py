"""Load a period of a project's discharge, from its history and files, as lazy blocks of cells."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import skipping
from lfi_grid.core.facts import doubts_of
from lfi_grid.core.grids.geometry import PickedCell, pick
from lfi_grid.core.grids.selection import Cells, RiverChoice
from lfi_grid.core.missing_values.findings import Findings, code_facts
from lfi_grid.core.schedulers.budget import Budget, Resources
from lfi_grid.core.schedulers.scheduler import Scheduler, start_scheduler
from lfi_grid.index.classes import Status
from lfi_grid.io.history.cached_record import CachedRecord
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.choosing import PieceSelection, cells_with_data, missing_counts_of
from lfi_grid.io.history.loader import HistoryLoader
from lfi_grid.io.history.values import in_blocks
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.project.discharge.domain import Domain, cells_with_discharge, no_river_cell
from lfi_grid.quality.faults import Fault, in_cells, without

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class LoadedPeriod:
    """The discharge of a period, and the scheduler on which a job is to compute with it.

    Attributes:
        discharge: A lazy array ``(time, cell)`` in blocks of cells.
        has_discharge: For each cell, whether it has any value in the period.
        findings: The counts of missing and coded values in the cells with discharge.
    """

    discharge: xr.DataArray
    cells: Cells
    has_discharge: Array
    findings: Findings
    scheduler: Scheduler
    _loader: HistoryLoader

    @property
    def results(self) -> Path:
        """A scratch folder for this job alone."""
        return self._loader.scratch / "results"

    def pick(self, river: RiverChoice, areas: Array | None) -> PickedCell:
        """Find the user's station, or cell with discharge. `areas` are of the whole layout."""
        (candidates,) = np.nonzero(self.has_discharge | (river.station is not None))
        numbers = self.cells.numbers[candidates]
        place = pick(self.cells.layout, numbers, *river, None if areas is None else areas[numbers])
        return place._replace(position=int(candidates[place.position]))

    def only(self, position: int) -> Self:
        """The same period for one cell, whose values are loaded at once."""
        one = self.discharge.isel(cell=[position])
        (values,) = self.scheduler.run(
            "Reading the one series", list(one.data.to_delayed().ravel())
        )
        return replace(
            self,
            discharge=one.copy(data=values).chunk(),
            cells=self.cells.only(position),
            has_discharge=self.has_discharge[[position]],
        )


@contextmanager
def open_loader(
    archive: CachedRecord,
    resources: Resources,
    budget: Budget,
    scheduler: Scheduler | None = None,
    lasting: bool = False,
) -> Iterator[HistoryLoader]:
    """Start a scheduler, unless one is given, and a loader that reads on it.

    What it loads can be read until the block ends; if `lasting`, for as long as it is referenced.
    """
    with nullcontext(scheduler) if scheduler else start_scheduler(resources, budget) as running:
        loader = HistoryLoader(archive, running)
        with nullcontext() if lasting else loader.until_done():
            yield loader


@contextmanager
def load_period(
    domain: Domain,
    first: int,
    last: int,
    cells: Cells | None = None,
    scheduler: Scheduler | None = None,
    lasting: bool = False,
) -> Iterator[LoadedPeriod]:
    """Load the days `first` to `last` of some `cells`, by default of the domain's own.

    `scheduler` and `lasting` are as in `open_loader`.
    """
    config, archive, eligible = domain.given.config, domain.archive, domain.eligible
    domain.files.save_file_log()
    for remark in archive.remarks(first, last):
        log.warning("%s", remark)
    if cells is None and domain.area is None:  # nothing else tells land from sea
        eligible = eligible & cells_with_discharge(archive, first, last)
    count = int(eligible.sum()) if cells is None else len(cells)
    budget = Budget.of(config.resources, archive.size, count)
    with open_loader(archive, config.resources, budget, scheduler, lasting) as loader:
        if cells is None:
            request, selections, has_data = _select_rivers(loader, domain, eligible, first, last)
            status = np.where(has_data & domain.inside, Status.NO_RIVER_CELL, -1).astype(np.int8)
            cells = Cells(domain.layout, request.cells, None, status, config.output.latlon)
            if not has_data[request.cells].any():
                raise no_river_cell(domain.given, domain.area, domain.layout)
        else:
            request = CellRequest(cells.layout, cells.numbers)
            selections = loader.select(request, first, last)
            has_data = cells_with_data(selections, request).ravel()
        has_discharge, running = has_data[request.cells], loader.scheduler
        findings = missing_counts_of(selections, request).findings(has_discharge)
        block_bytes = running.budget.block_bytes
        flow = in_blocks(selections, request, (first, last), block_bytes, running.slots)
        flow.attrs = _reading_attrs(archive.between(first, last), findings)
        flow.attrs |= skipping(archive.skipped(first, last))
        yield LoadedPeriod(flow, cells, has_discharge, findings, running, loader)


def lazily_without(faults: Sequence[Fault], discharge: xr.DataArray) -> xr.DataArray:
    """Set the values of some faults to NaN in loaded discharge, block by block."""
    if not faults:
        return discharge
    first = dekads.to_day(discharge["time"].values[0])
    places = xr.DataArray(np.arange(discharge.sizes["cell"]), dims="cell")
    places = places.chunk(cell=discharge.chunksizes["cell"])
    blank = partial(_block_without, faults, first)
    return discharge.copy(data=discharge.data.map_blocks(blank, places.data, meta=discharge.data))


def _block_without(faults: Sequence[Fault], first: int, values: Array, places: Array) -> Array:
    return without(in_cells(faults, places.tolist()), values, first)


def _select_rivers(
    loader: HistoryLoader, domain: Domain, eligible: Array, first: int, last: int
) -> tuple[CellRequest, list[PieceSelection], Array]:
    """Select a period for all river cells. Return the request, the selections and the data mask.

    `eligible` may be a guess from three days. The mask of the whole period shows whether it was
    right, and if not, the period is selected again for the right cells.
    """
    request = CellRequest(domain.layout, np.flatnonzero(eligible))
    selections = loader.select(request, first, last)
    has_data = cells_with_data(selections, request).ravel()
    if domain.area is None and not request.are_stations:
        eligible = has_data & domain.eligible
    right = CellRequest(domain.layout, np.flatnonzero(eligible), with_discharge=has_data[eligible])
    are_same_cells = np.array_equal(right.cells, request.cells)
    is_whole = are_same_cells and all(right.stores(piece) for piece, _ in selections)
    if is_whole or request.are_stations or not eligible.any():
        return request, selections, has_data
    log.debug("Other cells have values than the first look showed; looking again.")
    return right, loader.select(right, first, last), has_data


def _reading_attrs(archive: DailyRecord, findings: Findings) -> dict[str, Any]:
    """The attributes that say how the files were read. Warns of undeclared missing-value codes."""
    codes = code_facts(findings, key=archive.reading.key("missing_values"))
    for doubt in doubts_of(codes):
        log.warning("%s", doubt)
    unit = {"units": "m3 s-1"} if archive.reading.quantity == "discharge" else {}
    return attrs_of(archive, codes) | unit
