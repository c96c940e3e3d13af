"""Load and check all that the outlook of a date needs: the state, and a baseline or forecast."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.local import get_sync

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.series import DailySeries, NoCleaning, daily
from lfi_grid.core.dates import dekads
from lfi_grid.core.schedulers.budget import Budget
from lfi_grid.core.schedulers.results import compute_results
from lfi_grid.core.schedulers.scheduler import Scheduler, start_scheduler
from lfi_grid.io.history.folders import RunFolders
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.io.readers.forecast.joining import Forecast
from lfi_grid.io.readers.forecast.starts import describe_start
from lfi_grid.monitoring.loading import load_rivers
from lfi_grid.monitoring.screening.baseline import require_calibrated_record
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.outlooks.chances import Observed, look_ahead
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import Ensemble, Traces
from lfi_grid.outlooks.run.doubts import check_forecast, days_to_read
from lfi_grid.outlooks.run.forecasts import ForecastFiles
from lfi_grid.outlooks.run.members import read_members
from lfi_grid.outlooks.run.observed import daily_flows, observed_before
from lfi_grid.project.history import folders_of

log = logging.getLogger(__name__)

_BYTES_PER_DEKAD = 180  # for each cell: the thresholds, the results, and those that are stored


@dataclass(frozen=True, eq=False)
class OutlookInputs:
    """The arguments of `look_ahead` on the river cells, and further attributes."""

    date: int
    observed: Observed
    kind: Traces | Ensemble
    source: DailySeries
    attrs: dict[str, Any]
    scheduler: Scheduler
    scratch: Path

    def outlook(self) -> xr.Dataset:
        """Compute the outlook of all river cells, in memory."""

        def compute(lazy: xr.Dataset) -> xr.Dataset:
            result = compute_results(lazy, self.scheduler, self.scratch, "Running the members")
            return result.compute(scheduler=get_sync)

        return self._with_attrs(look_ahead(self.observed, self.kind, self.source, compute))

    def river(self, position: int) -> tuple[xr.Dataset, Array]:
        """The outlook of one cell, and its members ``(day, member)``."""
        result = look_ahead(self.observed, self.kind, self.source).isel(cell=position)
        arrays = self.source.array, self.observed.series.array[-1]
        flows = self.kind.members(*(array.isel(cell=[position]).values for array in arrays)).flows
        return self._with_attrs(result.compute()), flows[..., 0]

    def _with_attrs(self, result: xr.Dataset) -> xr.Dataset:
        days = int(np.fmax.reduce(np.ravel(result["interpolated_days"]), initial=0))
        attrs = {"outlook_date": dekads.iso(self.date), "interpolated_days": days}
        return result.assign_attrs(attrs | self.attrs)


@contextmanager
def prepare_outlook(
    workspace: Workspace, date: int | None, forecasts: ForecastFiles | None
) -> Iterator[OutlookInputs]:
    """Yield the inputs of an outlook. Like an update, it runs on this machine's threads."""
    require_calibrated_record(workspace)
    forecast = forecasts.newest(date) if forecasts else None
    observed = observed_before(workspace, date, int(forecast.days[-1]) if forecast else None)
    if date is None:
        date = max(observed.last + 1, forecast.first_day) if forecast else observed.last + 1
    horizon = Horizon.after(observed.last, workspace.config.outlook.dekads)
    log.debug("Last observed day: %s", dekads.iso(observed.last))
    if forecast:
        yield from _from_forecast(workspace, date, observed, horizon, forecast)
    else:
        yield from _from_history(workspace, date, observed, horizon)


def configured_forecasts(workspace: Workspace) -> ForecastFiles | None:
    if not workspace.config.outlook.forecast:
        return None
    return ForecastFiles(workspace.config, workspace.calibration.file.layout)


def _from_history(
    workspace: Workspace, date: int, observed: Observed, horizon: Horizon
) -> Iterator[OutlookInputs]:
    config = workspace.config
    horizon.require_reaching(date)
    if (lag := date - observed.last - 1) > config.outlook.max_bridge_days:
        log.warning(
            "The %d days before the outlook's date have no discharge, so it looks ahead from %s.",
            lag,
            dekads.iso(observed.last),
        )
    traces = Traces(horizon, config.baseline.years)
    log.debug("Members: %d, from the river's own history", traces.count)
    local = replace(config.resources, scheduler="threads")
    results = _BYTES_PER_DEKAD * len(horizon.ends)
    with load_rivers(workspace, *config.baseline.days, local, results) as loaded:
        baseline = replace(daily(loaded.discharge), cleaner=NoCleaning())
        yield OutlookInputs(date, observed, traces, baseline, {}, loaded.scheduler, loaded.results)


def _from_forecast(
    workspace: Workspace, date: int, observed: Observed, horizon: Horizon, forecast: Forecast
) -> Iterator[OutlookInputs]:
    config, calibration = workspace.config, workspace.calibration
    longest, name = config.outlook.max_bridge_days, forecast.name
    for topic, fact in forecast.facts().items():
        log.debug("Forecast: %s: %s", topic.lower(), fact)
    horizon.covered_by([member.days for member in forecast.members.values()], longest, name)
    local = replace(config.resources, scheduler="threads")
    folders = RunFolders(folders_of(config, config.output))
    results = _BYTES_PER_DEKAD * len(horizon.ends)
    budget = Budget.of(local, forecast.files.size, len(calibration.cells), results)
    with folders.removed_after(), start_scheduler(local, budget) as scheduler:
        scratch, days = folders.scratch().path, days_to_read(forecast, horizon, longest)
        (read,) = read_members([(forecast, days)], calibration, scheduler, scratch)
        horizon = horizon.covered_by(read.days_by_member, longest, name)
        horizon.require_reaching(date)
        observed_on = daily_flows(workspace, int(days[0]), observed.last)
        doubts = check_forecast(forecast, read, horizon, date, calibration.file.attrs, observed_on)
        for doubt in doubts:
            log.warning("%s", doubt)
        ensemble, members = Ensemble(horizon, read.count, days, longest), read.in_blocks(scheduler)
        attrs = _forecast_attrs(forecast) | {"forecast_doubts": "\n".join(doubts)}
        yield OutlookInputs(date, observed, ensemble, members, attrs, scheduler, scratch)


def _forecast_attrs(forecast: Forecast) -> dict[str, str]:
    """Return the attributes that record which forecast was used, and how it was read."""
    names = list(dict.fromkeys(source.path.name for source in forecast.files.sources))
    attrs = {
        "start": describe_start(forecast.start),
        "files": ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3),
        **attrs_of(forecast.files),
    }
    return {f"forecast_{key}": value for key, value in attrs.items()}
