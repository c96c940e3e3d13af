"""Load and check all that the outlook of a date needs: the state, the record and any forecast."""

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
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Stations
from lfi_grid.core.rivers.flow_limits import FlowLimits
from lfi_grid.core.schedulers.results import compute_results, stored_tables
from lfi_grid.core.schedulers.scheduler import Scheduler
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.io.readers.forecast.joining import Forecast
from lfi_grid.io.readers.forecast.starts import describe_start
from lfi_grid.monitoring.arrived import EVER
from lfi_grid.monitoring.loading import load_rivers, require_baseline_days, screened_before
from lfi_grid.monitoring.screening.baseline import require_calibrated_record
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.outlooks import measured
from lfi_grid.outlooks.ahead import COUNTS, Observed, OutlookRequest, lacks_forecast, look_ahead
from lfi_grid.outlooks.counts import range_attrs
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import FORECAST, HISTORY, MemberPlan, Record, plan_forecast
from lfi_grid.outlooks.run.doubts import check_forecast, days_to_read
from lfi_grid.outlooks.run.forecasts import ForecastFiles
from lfi_grid.outlooks.run.members import ReadMembers, read_members
from lfi_grid.outlooks.run.observed import Screened, daily_flows, observed_before
from lfi_grid.outlooks.run.own_skill import recall_skill
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.loading import LoadedPeriod
from lfi_grid.project.flow_limits import configured_limits

log = logging.getLogger(__name__)

_FLOW = {"units": "m3 s-1"}
_BYTES_PER_DEKAD = 400  # for each cell: the thresholds, the results, and those that are stored


@dataclass(frozen=True, eq=False)
class OutlookInputs:
    """The `request` of an outlook on the river cells, and further attributes."""

    date: int
    request: OutlookRequest
    attrs: dict[str, Any]
    scheduler: Scheduler
    scratch: Path

    def outlook(self) -> xr.Dataset:
        """Compute the outlook of all river cells, in memory."""
        plan, ranges = replace(self.request.plan, with_scenarios=True), {}

        def compute(lazy: xr.Dataset) -> xr.Dataset:
            result = compute_results(lazy, self.scheduler, self.scratch, "Running the members")
            ranges.update(range_attrs(stored_tables(result[COUNTS]), len(plan.horizon.ends)))
            return result.drop_vars(COUNTS).compute(scheduler=get_sync)

        outlook = look_ahead(replace(self.request, plan=plan), compute)
        return self._with_attrs(outlook).assign_attrs(ranges)

    def river(self, position: int, below: float | None = None) -> tuple[xr.Dataset, Array]:
        """The outlook of one cell, and its members ``(day, member)``. `below` is one more limit."""
        request, one = self.request, {"cell": [position]}

        def only(series: DailySeries) -> DailySeries:
            return replace(series, array=series.array.isel(one).compute(scheduler=get_sync))

        recent, previous = only(request.observed.series), request.observed.previous
        calibration, previous = (
            request.observed.calibration.isel(one),
            previous and previous.isel(one),
        )
        own = {name: limit.isel(one) for name, limit in request.limits.items()}
        limits = {name: limit for name, limit in own.items() if limit.notnull().any()}
        limits |= {} if below is None else {f"{below:g} m³/s": xr.DataArray(below, attrs=_FLOW)}
        observed = Observed(recent, calibration, previous, request.observed.first)
        record, forecast = only(request.record), request.forecast and only(request.forecast)
        result = look_ahead(OutlookRequest(observed, request.plan, record, forecast, limits, True))
        anomalies = request.plan.record.anomalies(record.array.values)
        issued = forecast.array.values if forecast else None
        flows = request.plan.members(anomalies, recent.array.values[-1], issued).flows[..., 0]
        return self._with_attrs(result.isel(cell=0)), flows[:, ~np.isnan(flows[0])]

    def _with_attrs(self, result: xr.Dataset) -> xr.Dataset:
        days = int(np.fmax.reduce(np.ravel(result["interpolated_days"]), initial=0))
        attrs = {"outlook_date": dekads.iso(self.date), "interpolated_days": days}
        if "forecast_days" in result:
            attrs["rivers_without_forecast"] = int(lacks_forecast(result).sum())
        return result.assign_attrs(attrs | self.attrs)


@contextmanager
def prepare_outlook(
    workspace: Workspace, date: int | None, forecasts: ForecastFiles | None
) -> Iterator[OutlookInputs]:
    """Yield the inputs of an outlook. Like an update, it runs on this machine's threads."""
    require_calibrated_record(workspace)
    config, calibration = workspace.config, workspace.calibration
    limits = configured_limits(config, calibration.cells, calibration, logging.INFO)
    forecast = forecasts.newest(date) if forecasts else None
    screened = observed_before(workspace, date)
    observed = screened.observed
    if date is None:
        date = max(observed.last + 1, forecast.first_day) if forecast else observed.last + 1
    horizon = Horizon.after(observed.last, config.outlook.dekads)
    log.debug("Last observed day: %s", dekads.iso(observed.last))
    _require_timely(config, horizon, date, forecast)
    record = _record(workspace, observed.last, is_needed=forecast is None)
    with _load_record(workspace, record, screened, len(horizon.ends)) as loaded:
        series = replace(daily(loaded.discharge), cleaner=NoCleaning())
        is_daily = isinstance(calibration.cells.layout, Stations) or len(calibration.cells) == 1
        by_name = _limits_by_name(limits, horizon, len(calibration.cells))
        request = OutlookRequest(
            observed, MemberPlan(horizon, record), series, None, by_name, is_daily
        )
        attrs: dict[str, Any] = {}
        if forecast:
            request, attrs = _with_forecast(workspace, date, request, forecast, loaded)
        attrs[measured.KEY] = recall_skill(workspace, FORECAST if forecast else HISTORY)
        yield OutlookInputs(date, request, attrs, loaded.scheduler, loaded.results)


def configured_forecasts(workspace: Workspace) -> ForecastFiles | None:
    if not workspace.config.outlook.forecast:
        return None
    return ForecastFiles(workspace.config, workspace.calibration.file.layout)


def _require_timely(config: Config, horizon: Horizon, date: int, forecast: Forecast | None) -> None:
    """Refuse a stale forecast, or discharge that ends long before the date, before any is read."""
    longest = config.outlook.max_bridge_days
    if forecast:
        for topic, fact in forecast.facts().items():
            log.debug("Forecast: %s: %s", topic.lower(), fact)
        days = [member.days for member in forecast.members.values()]
        horizon.covered_by(days, longest, forecast.name)
        return
    horizon.require_reaching(date)
    if (lag := date - horizon.observed - 1) > longest:
        log.warning(
            "The %d days before the outlook's date have no discharge, so it looks ahead from %s.",
            *(lag, dekads.iso(horizon.observed)),
        )


def _record(workspace: Workspace, last: int, is_needed: bool) -> Record:
    """The days to take traces from. A forecast can do without, if the baseline is gone."""
    discharge, baseline = workspace.discharge(EVER), workspace.config.baseline.days
    try:
        require_baseline_days(workspace, discharge)
    except InputError as error:
        if is_needed:
            raise
        log.warning("The forecast is used as it is, and nothing carries it on. %s", error)
        return Record((last, last), baseline)
    assert discharge.archive is not None
    first = min(int(discharge.archive.days[0]), baseline[0])
    return Record((first, max(last, baseline[1])), baseline)


@contextmanager
def _load_record(
    workspace: Workspace, record: Record, screened: Screened, dekad_count: int
) -> Iterator[LoadedPeriod]:
    """Load the record without its faults, as far as they were known on the last observed day."""
    faults = workspace.calibration.faults + screened.faults
    faults += workspace.known_faults(record.span[0], screened.first - 1)
    local = replace(workspace.config.resources, scheduler="threads")
    with load_rivers(
        workspace, *record.span, local, _BYTES_PER_DEKAD * dekad_count, faults
    ) as loaded:
        unseen_until = min(screened.first, record.baseline[0])
        flow = screened_before(unseen_until, screened.screener, loaded.discharge)
        yield replace(loaded, discharge=flow)


def _limits_by_name(limits: FlowLimits, horizon: Horizon, cells: int) -> dict[str, xr.DataArray]:
    days = np.unique(dekads.calendar_day(horizon.days))  # as days of 1970, which is no leap year
    return {
        name: xr.DataArray(flows, {"dayofyear": days + 1}, ("dayofyear", "cell"), attrs=_FLOW)
        for name, flows in limits.of_all(days, cells).items()
    }


def _with_forecast(
    workspace: Workspace,
    date: int,
    request: OutlookRequest,
    forecast: Forecast,
    loaded: LoadedPeriod,
) -> tuple[OutlookRequest, dict[str, Any]]:
    """Read and check a forecast. Return the request with it, and attributes that describe it."""
    calibration, horizon = workspace.calibration, request.plan.horizon
    longest = workspace.config.outlook.max_bridge_days
    days = days_to_read(forecast, horizon, longest)
    (read,) = read_members([(forecast, days)], calibration, loaded.scheduler, loaded.results.parent)
    plan = plan_of(forecast, read, horizon, request.plan.record, longest)
    horizon.covered_by(read.days_by_member, longest, forecast.name).require_reaching(date)
    observed_on = daily_flows(workspace, int(days[0]), horizon.observed)
    doubts = check_forecast(forecast, read, horizon, date, calibration.file.attrs, observed_on)
    for doubt in doubts:
        log.warning("%s", doubt)
    values = read.in_blocks(loaded.discharge.chunksizes["cell"])
    attrs = _forecast_attrs(forecast) | {"forecast_doubts": "\n".join(doubts)}
    return replace(request, plan=plan, forecast=values), attrs


def plan_of(
    forecast: Forecast, read: ReadMembers, horizon: Horizon, record: Record, max_bridge_days: int
) -> MemberPlan:
    """Plan the members of a forecast that has been read."""
    known = read.days_by_member, read.days, forecast.first_day, max_bridge_days, forecast.name
    return plan_forecast(horizon, record, *known)


def _forecast_attrs(forecast: Forecast) -> dict[str, str]:
    """Return the attributes that record which forecast was used, and how it was read."""
    names = list(dict.fromkeys(source.path.name for source in forecast.files.sources))
    attrs = {
        "start": describe_start(forecast.start),
        "files": ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3),
        **attrs_of(forecast.files),
    }
    return {f"forecast_{key}": value for key, value in attrs.items()}
