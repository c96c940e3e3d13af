"""The discharge of the calibration's river cells, from which members and skill are made."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import skipping
from lfi_grid.core.errors import InputError, combine_errors
from lfi_grid.core.missing_values.findings import Findings
from lfi_grid.core.schedulers.budget import Budget, Resources
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.values import in_blocks
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.project.discharge.loading import LoadedPeriod, lazily_without, open_loader

log = logging.getLogger(__name__)


@contextmanager
def load_rivers(
    workspace: Workspace, first: int, last: int, resources: Resources, results: int
) -> Iterator[LoadedPeriod]:
    """Load a period on the calibration's cells, without the faults that are already known.

    The period must hold the whole baseline. `results` is as in `Budget.of`.
    """
    discharge, cells = workspace.discharge(first, last), workspace.calibration.cells
    if workspace.files.problems:
        raise combine_errors(workspace.files.problems)
    absent = discharge.absent(*workspace.config.baseline.days)
    lacking = np.setdiff1d(absent, workspace.calibration.absent_days)
    if (archive := discharge.archive) is None or len(lacking):
        raise InputError(
            f"This needs the baseline's discharge, but neither the files nor the history have "
            f"{dekads.describe_days(lacking)}. {discharge.why_not_filled(lacking)}".strip()
            + " Bring those files back."
        )
    for remark in archive.remarks(first, last):
        log.info("%s", remark)  # cron would mail a warning every day
    request = CellRequest(cells.layout, cells.numbers)
    budget = Budget.of(resources, archive.size, len(cells), results)
    with open_loader(archive, resources, budget) as loader:
        selections, scheduler = loader.select(request, first, last), loader.scheduler
        flow = in_blocks(selections, request, (first, last), budget.block_bytes, scheduler.slots)
        flow.attrs = attrs_of(archive.between(first, last)) | {"units": "m3 s-1"}
        flow.attrs |= skipping(archive.not_in_calendar(first, last))
        flow = lazily_without(workspace.known_faults(first, last), flow)
        yield LoadedPeriod(flow, cells, np.ones(len(cells), bool), Findings(), scheduler, loader)
