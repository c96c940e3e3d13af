"""Load the discharge of a calibrated project, for jobs that set today against the baseline."""

import logging
from collections.abc import Iterator, Sequence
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
from lfi_grid.quality.faults import Fault

log = logging.getLogger(__name__)


@contextmanager
def load_rivers(
    workspace: Workspace,
    first: int,
    last: int,
    resources: Resources,
    results: int,
    faults: Sequence[Fault] | None = None,
) -> Iterator[LoadedPeriod]:
    """Load a period on the calibration's cells, without `faults`, by default all known ones.

    The period must include the whole baseline. `results` is as in `Budget.of`.
    """
    discharge, cells = workspace.discharge(first, last), workspace.calibration.cells
    if workspace.files.problems:
        raise combine_errors(workspace.files.problems)
    absent = discharge.absent(*workspace.config.baseline.days)
    lacking = np.setdiff1d(absent, workspace.calibration.absent_days)
    if (record := discharge.archive) is None or len(lacking):
        raise InputError(
            f"This needs the baseline's discharge, but neither the files nor the history have "
            f"{dekads.describe_days(lacking)}. {discharge.why_not_filled(lacking)}".strip()
            + " Bring those files back."
        )
    for remark in record.remarks(first, last):
        log.info("%s", remark)  # cron would mail a warning every day
    request = CellRequest(cells.layout, cells.numbers)
    budget = Budget.of(resources, record.size, len(cells), results)
    with open_loader(record, resources, budget) as loader:
        selections, scheduler = loader.select(request, first, last), loader.scheduler
        flow = in_blocks(selections, request, (first, last), budget.block_bytes, scheduler.slots)
        flow.attrs = attrs_of(record.between(first, last)) | {"units": "m3 s-1"}
        flow.attrs |= skipping(record.not_in_calendar(first, last))
        faults = workspace.known_faults(first, last) if faults is None else faults
        flow = lazily_without(faults, flow)
        yield LoadedPeriod(flow, cells, np.ones(len(cells), bool), Findings(), scheduler, loader)
