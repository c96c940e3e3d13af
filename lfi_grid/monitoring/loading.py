"""Load the discharge of a calibrated project, for jobs that set today against the baseline."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from uuid import uuid4

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import skipping
from lfi_grid.core.errors import InputError, combine_errors
from lfi_grid.core.missing_values.findings import Findings
from lfi_grid.core.schedulers.budget import Budget, Resources
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.history.values import in_blocks
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.monitoring.arrived import ArrivedDischarge
from lfi_grid.monitoring.screening.deliveries import DeliveryScreener
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.project.discharge.loading import LoadedPeriod, lazily_without, open_loader
from lfi_grid.quality.faults import Fault, without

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

    If the period includes the baseline, all its days must still be there. `results` is as in
    `Budget.of`.
    """
    discharge, cells = workspace.discharge(first, last), workspace.calibration.cells
    if workspace.files.problems:
        raise combine_errors(workspace.files.problems)
    if first <= workspace.config.baseline.days[0]:
        require_baseline_days(workspace, discharge)
    record = discharge.archive
    assert record is not None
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


def screened_before(day: int, screener: DeliveryScreener, flow: xr.DataArray) -> xr.DataArray:
    """Also remove the faults of the days before `day`, which no calibration or update has seen."""
    first = dekads.to_day(flow["time"].values[0])
    if day <= first:
        return flow
    places = xr.DataArray(np.arange(flow.sizes["cell"]), dims="cell")
    places = places.chunk(cell=flow.chunksizes["cell"])

    def screen(values: Array, own: Array) -> Array:
        faults = screener.of_earliest_days(range(own[0], own[-1] + 1), first, values[: day - first])
        return without(faults, values, first)

    return flow.copy(
        data=flow.data.map_blocks(
            screen, places.data, meta=flow.data, name=f"screened-{uuid4().hex}"
        )
    )


def require_baseline_days(workspace: Workspace, discharge: ArrivedDischarge) -> None:
    """Refuse if the days that the calibration was made of are no longer there."""
    absent = discharge.absent(*workspace.config.baseline.days)
    if len(lacking := np.setdiff1d(absent, workspace.calibration.absent_days)):
        raise InputError(
            f"This needs the baseline's discharge, but neither the files nor the history have "
            f"{dekads.describe_days(lacking)}. {discharge.why_not_filled(lacking)}".strip()
            + " Bring those files back."
        )
