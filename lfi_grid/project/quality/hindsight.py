"""Quality control of a whole record, for `check`, `calibrate` and the analyses."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.cells.layout import Stations
from lfi_grid.cells.selection import Cells
from lfi_grid.compute.budget import allowed_cores
from lfi_grid.compute.results import over_blocks
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import Domain, no_river_cell
from lfi_grid.project.discharge.drawn import Drawn, drawn, lazily_without
from lfi_grid.project.maps.omissions import given_up, with_recorded_decisions
from lfi_grid.project.quality.findings import FaultReport
from lfi_grid.project.quality.rivers import accepted_in
from lfi_grid.quality.excerpt import Excerpt
from lfi_grid.quality.faults import WHOLE_MAP, Accepted, between
from lfi_grid.quality.record import ScreenedBlock, ScreenedRecord, screen_block, screen_record
from lfi_grid.quality.whole_map import Sample

log = logging.getLogger(__name__)

_IN_MEMORY_VALUES = 12_000_000


class Screening(NamedTuple):
    """What was found in the `rivers`, which are the drawn cells where `is_river`."""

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

    def cleaned(self, discharge: xr.DataArray) -> xr.DataArray:
        """The drawn `discharge`, with the faulty values missing."""
        places = np.flatnonzero(self.is_river)
        faults = [
            fault if fault.cell == WHOLE_MAP else fault._replace(cell=int(places[fault.cell]))
            for fault in self.record.faults
        ]
        return lazily_without(faults, discharge)


def screen_drawn(config: Config, source: Drawn) -> Screening:
    """Judge each river by all that was drawn of it."""
    flow = source.discharge
    span = dekads.to_days(flow["time"].values[[0, -1]]).tolist()
    run = partial(over_blocks, values=flow, scheduler=source.scheduler, label="Quality control")
    return _screening(
        config, source.cells, source.has_discharge, span, flow.chunksizes["cell"], run
    )


def screen_baseline(config: Config, domain: Domain) -> Screening:
    """As `calibrate` does. A small baseline is read into memory, and so leaves no history."""
    (first, last), numbers = config.baseline.days, np.flatnonzero(domain.eligible)
    if (last + 1 - first) * len(numbers) > _IN_MEMORY_VALUES:
        with drawn(config, domain, first, last) as source:
            return screen_drawn(config, source)
    flow = domain.archive.fetch(
        first, last, numbers, exact=False, threads=allowed_cores(), by_dekad=False
    ).days.values
    if not (has_discharge := (flow == flow).any(axis=0)).any():
        raise no_river_cell(config, domain.area)
    cells = Cells(domain.layout, numbers)
    return _screening(
        config, cells, has_discharge, [first, last], [len(cells)], lambda tasks: [tasks[0](flow)]
    )


def _screening(
    config: Config,
    cells: Cells,
    has_discharge: Array,
    span: Sequence[int],
    widths: Sequence[int],
    run: Callable[[list[Callable[[Array], Any]]], Sequence[Any]],
) -> Screening:
    """`run` calls a task with each block of the discharge. The blocks have these `widths`."""
    is_river = has_discharge | isinstance(cells.layout, Stations)  # a gauge is never outside
    rivers = Cells(cells.layout, cells.numbers[is_river])
    sample, accepted = Sample.of(rivers), accepted_in(config, rivers)
    excerpt = Excerpt.empty(rivers, *span)
    tasks: list[Callable[[Array], Any]] = [
        partial(
            _screen,
            is_river[left:right],
            int(is_river[:left].sum()),
            sample,
            accepted,
            excerpt,
            span[0],
        )
        for left, right in pairwise(np.cumsum([0, *widths]))
    ]
    blocks, excerpts = zip(*filter(None, run(tasks)), strict=True)
    record = screen_record(blocks, span[0], sample, accepted)
    return Screening(record, excerpt._replace(values=np.hstack(excerpts)), rivers, is_river)


def _screen(
    is_river: Array,
    left: int,
    sample: Sample,
    accepted: Accepted,
    excerpt: Excerpt,
    first: int,
    flow: Array,
) -> tuple[ScreenedBlock, Array] | None:
    if not is_river.any():
        return None
    flow = flow if is_river.all() else flow.compress(is_river, axis=1)
    return screen_block(flow, first, left, sample, accepted), excerpt.of_block(flow, first, left)


def screened(config: Config, source: Drawn) -> Drawn:
    """For an analysis: without what cannot be real, nor the days that the maps have given up."""
    screening = screen_drawn(with_recorded_decisions(config), source)
    screening.require_one_scale()
    for warning in screening.report.warnings("lfi-grid check lists all findings in a table."):
        log.warning("%s", warning)
    span = dekads.to_days(source.discharge["time"].values[[0, -1]]).tolist()
    if of_maps := between(given_up(config.output), *span):
        days = [day for fault in of_maps for day in fault.days]
        log.warning("As in the maps, %s counts as missing.", dekads.describe_days(days))
    return replace(source, discharge=lazily_without(of_maps, screening.cleaned(source.discharge)))
