"""A period of a project's discharge, staged in its scratch folder as blocks of cells."""

import hashlib
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.cells.missing import Findings, code_facts
from lfi_grid.cells.selection import Cells
from lfi_grid.compute.budget import Budget
from lfi_grid.compute.scheduler import Scheduler, started
from lfi_grid.compute.staging import Staging, in_blocks, stage
from lfi_grid.facts import doubts_of
from lfi_grid.index.classes import Status
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import Domain, no_river_cell, with_discharge
from lfi_grid.project.discharge.lending import clear_abandoned
from lfi_grid.project.lock import locked
from lfi_grid.readers.archive.joining import Archive
from lfi_grid.readers.archive.origins import attrs_of

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Staged:
    """Staged discharge, and what a job needs to work on it.

    Attributes:
        discharge: Lazy ``(time, cell)`` in blocks of cells.
        findings: What was not plain data, in the cells that have any discharge.
        results: A scratch folder for this job alone.
    """

    discharge: xr.DataArray
    cells: Cells
    findings: Findings
    staging: Staging
    scheduler: Scheduler
    results: Path


def scratch_folder(config: Config) -> Path:
    """The folder that belongs to this output directory alone, in ``compute.scratch``."""
    if config.compute.scratch is None:
        return config.output.private / "scratch"
    owner = hashlib.sha256(bytes(config.output.directory.resolve())).hexdigest()[:12]
    return config.compute.scratch / f"lfi-grid-{owner}"


@contextmanager
def staged(config: Config, domain: Domain, first: int, last: int) -> Iterator[Staged]:
    """Stage a period. Scratch is removed when the body succeeds, and else kept for resuming."""
    folder, eligible = scratch_folder(config), domain.eligible
    if domain.area is None:  # nothing else tells land from sea
        eligible = eligible & with_discharge(domain.archive, first, last)
    budget = Budget.of(config.resources, domain.archive, int(eligible.sum()))
    with (
        locked(config.output.private / "scratch.lock", folder),
        started(config.resources, budget) as scheduler,
    ):
        clear_abandoned(folder)
        staging = stage(domain.archive, first, last, np.flatnonzero(eligible), folder, scheduler)
        if (staging.land & domain.eligible & ~eligible).any():
            log.info("More cells have discharge than the first look showed; reading again.")
            eligible = staging.land & domain.eligible
            staging = stage(
                domain.archive, first, last, np.flatnonzero(eligible), folder, scheduler
            )
        if not (staging.land & eligible).any():
            shutil.rmtree(folder, ignore_errors=True)
            raise no_river_cell(config, domain.area)

        status = np.where(staging.land & domain.inside, Status.NO_RIVER_CELL, -1).astype(np.int8)
        cells = Cells(domain.layout, np.flatnonzero(eligible), None, status, config.output.latlon)
        findings = staging.tally.findings(staging.land[cells.numbers])
        attrs = _read_as(domain.archive.between(first, last), findings)
        discharge = in_blocks(staging.pieces, scheduler).assign_attrs(attrs)
        try:
            yield Staged(discharge, cells, findings, staging, scheduler, folder / "results")
        finally:
            shutil.rmtree(folder / "results", ignore_errors=True)
        if not config.compute.keep_staging:
            shutil.rmtree(folder, ignore_errors=True)


def _read_as(archive: Archive, findings: Findings) -> dict[str, Any]:
    """The attributes that say how the files were read. Undeclared codes are warned of."""
    codes = code_facts(findings)
    for doubt in doubts_of(codes):
        log.warning("%s", doubt)
    unit = {"units": "m3 s-1"} if archive.reading.quantity == "discharge" else {}
    return attrs_of(archive, codes) | unit
