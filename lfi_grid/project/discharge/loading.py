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
from lfi_grid.core.schedulers.budget import Budget
from lfi_grid.core.schedulers.scheduler import Scheduler, start_scheduler
from lfi_grid.index.classes import Status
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

    def pick(self, river: RiverChoice) -> PickedCell:
        """Find the station that the user chose, or the cell with discharge nearest to a point."""
        (candidates,) = np.nonzero(self.has_discharge | (river.station is not None))
        place = pick(self.cells.layout, self.cells.numbers[candidates], *river)
        return place._replace(position=int(candidates[place.position]))

    def only(self, position: int) -> Self:
        """The same period for one cell, whose values are loaded at once."""
        one = self.discharge.isel(cell=[position])
        (values,) = self.scheduler.run("Reading the river", list(one.data.to_delayed().ravel()))
        return replace(
            self,
            discharge=one.copy(data=values).chunk(),
            cells=self.cells.only(position),
            has_discharge=self.has_discharge[[position]],
        )


@contextmanager
def load_period(
    domain: Domain, first: int, last: int, *, lasting: bool = False
) -> Iterator[LoadedPeriod]:
    """Load the river cells from `first` to `last`.

    The discharge can be read until the block ends; if `lasting`, for as long as it is referenced.
    """
    config, archive, eligible = domain.given.config, domain.archive, domain.eligible
    _log_history_use(domain, first, last)
    if domain.area is None:  # nothing else tells land from sea
        eligible = eligible & cells_with_discharge(archive, first, last)
    budget = Budget.of(config.resources, archive.size, int(eligible.sum()))
    with start_scheduler(config.resources, budget) as scheduler:
        loader = HistoryLoader(archive, scheduler)
        with nullcontext() if lasting else loader.until_done():
            request, selections, has_data = _select_all_rivers(
                loader, domain, eligible, first, last
            )
            if not (has_discharge := has_data[request.cells]).any():
                raise no_river_cell(domain.given, domain.area)
            status = np.where(has_data & domain.inside, Status.NO_RIVER_CELL, -1).astype(np.int8)
            cells = Cells(domain.layout, request.cells, None, status, config.output.latlon)
            findings = missing_counts_of(selections, request).findings(has_discharge)
            flow = _in_blocks(loader, selections, request, (first, last), findings)
            yield LoadedPeriod(flow, cells, has_discharge, findings, scheduler, loader)


@contextmanager
def load_cells(
    domain: Domain, cells: Cells, span: tuple[int, int], scheduler: Scheduler | None = None
) -> Iterator[LoadedPeriod]:
    """Like `load_period`, but for given `cells`. Use `scheduler` if one is already running."""
    _log_history_use(domain, *span)
    config = domain.given.config
    budget = Budget.of(config.resources, domain.archive.size, len(cells))
    with (
        nullcontext(scheduler)
        if scheduler
        else start_scheduler(config.resources, budget) as running
    ):
        loader = HistoryLoader(domain.archive, running)
        request = CellRequest(cells.layout, cells.numbers)
        with loader.until_done():
            selections = loader.select(request, *span)
            has_values = cells_with_data(selections, request).ravel()[request.cells]
            findings = missing_counts_of(selections, request).findings(has_values)
            values = _in_blocks(loader, selections, request, span, findings)
            yield LoadedPeriod(values, cells, has_values, findings, running, loader)


def _log_history_use(domain: Domain, first: int, last: int) -> None:
    domain.files.save_file_log()
    for remark in domain.archive.remarks(first, last):
        log.warning("%s", remark)


def _in_blocks(
    loader: HistoryLoader,
    selections: list[PieceSelection],
    request: CellRequest,
    span: tuple[int, int],
    findings: Findings,
) -> xr.DataArray:
    archive, scheduler = loader.archive, loader.scheduler
    values = in_blocks(selections, request, span, scheduler.budget.block_bytes, scheduler.slots)
    values.attrs = _reading_attrs(archive.between(*span), findings) | skipping(
        archive.skipped(*span)
    )
    return values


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


def _select_all_rivers(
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
    is_whole = np.array_equal(right.cells, request.cells) and all(
        right.stores(p) for p, _ in selections
    )
    if is_whole or request.are_stations or not eligible.any():
        return request, selections, has_data
    log.info("Other cells have values than the first look showed; looking again.")
    return right, loader.select(right, first, last), has_data


def _reading_attrs(archive: DailyRecord, findings: Findings) -> dict[str, Any]:
    """The attributes that say how the files were read. Warns of undeclared missing-value codes."""
    codes = code_facts(findings, key=archive.reading.key("missing_values"))
    for doubt in doubts_of(codes):
        log.warning("%s", doubt)
    unit = {"units": "m3 s-1"} if archive.reading.quantity == "discharge" else {}
    return attrs_of(archive, codes) | unit
