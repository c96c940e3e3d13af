"""The public function `outlook`: check the caller's arrays, and find the state to start from."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.pairing import LEAD_DIMS, MEMBER_DIMS, on_cells_of
from lfi_grid.core.arrays.series import DailySeries, daily, require_baseline
from lfi_grid.core.dates import dekads as calendar
from lfi_grid.core.dates.dekads import Date
from lfi_grid.core.errors import ConfigError, InputError, require_between, require_whole
from lfi_grid.core.files import formats
from lfi_grid.index import state as states
from lfi_grid.index.migrations import require_known_format
from lfi_grid.outlooks import measured
from lfi_grid.outlooks.agreement import disagreement
from lfi_grid.outlooks.ahead import Observed, OutlookRequest, look_ahead
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import MemberPlan, Record, plan_forecast

log = logging.getLogger(__name__)

_NAME = "The forecast"


def outlook(
    discharge: xr.DataArray,
    calibration: xr.Dataset,
    previous: xr.Dataset | None = None,
    *,
    forecast: xr.DataArray | None = None,
    limits: Mapping[str, float | xr.DataArray] | None = None,
    date: Date | None = None,
    dekads: int = defaults.OUTLOOK_DEKADS,
    max_bridge_days: int = defaults.MAX_BRIDGE_DAYS,
) -> xr.Dataset:
    """Return the chance of drought, and the flow to expect, in each of the coming dekads.

    About a hundred members continue the river's flow, and any open event, from the last observed
    day L. `class_probability` is the share of the members in each class at a dekad's end. Members
    in which the river is dry count in `dry_probability` instead. These need a fit, an observation
    on day L and enough members; otherwise `status` gives the reason. The flows, such as
    `flow_median`, need no fit. Gauges and single series also get them for each `day`.

    Without a `forecast`, each member is what the river did in this season of another year, shifted
    by a regression to today's state. So the members reflect the river and the season, but not the
    weather. The years are those of the baseline and all others before L.

    With a `forecast`, each member follows it for some days, and then goes on from the history. If
    `discharge` lacks the baseline, the forecast is used as it is, and the outlook ends with it.

    Args:
        discharge: Daily flow since the end of `previous`, or else of the calibration. Without a
            `forecast`, it must cover the baseline too. Pass the whole record for the best members.
        calibration: The result of `calibrate` or `open_calibration`. Its method is used.
        previous: Results of `monitor`. The last map before `date` gives the open events. Without
            such a map they come from the calibration, or are recomputed from the baseline's start.
        forecast: Daily flow along `time` and `member`, as from `open_forecast`. It may have extra
            cells. Observations replace it on observed days, and its gaps are interpolated linearly.
        limits: Flows by name, for `limit_probability` and the water that would hold them. Each is a
            number of m³/s, or an array over the cells, perhaps with the 365 days of `dayofyear`.
        date: Only observations before this day are used. By default all are used.
        dekads: The most dekads to look ahead. The first is the dekad of the day after L.
        max_bridge_days: The longest gap to interpolate. A member ends at a longer gap.

    >>> from lfi_grid import Method, calibrate
    >>> flow = xr.DataArray(np.full(735, 10.0), {"time": xr.date_range("2001-01-01", periods=735)})
    >>> flow[100:105] = 9
    >>> calibration = calibrate(flow, (2001, 2002), Method(exceedance=50, min_events=1))
    >>> time = xr.date_range("2003-01-06", periods=5)
    >>> members = xr.DataArray([[9.0] * 5, [11.0] * 5], {"member": [0, 1], "time": time})
    >>> found = outlook(flow[730:], calibration, forecast=members, limits={"alert": 9.5})
    >>> found["class_probability"][:, 0].values.tolist(), found["limit_probability"].item()
    ([0.5, 0.0, 0.0, 0.5, 0.0], 0.5)
    """
    require_whole("dekads", dekads, 1, defaults.MOST_OUTLOOK_DEKADS)
    require_whole("max_bridge_days", max_bridge_days, 0, defaults.MOST_BRIDGE_DAYS)
    require_known_format(calibration.attrs, formats.CALIBRATION, "The calibration")
    day, series = calendar.given_day("date", date), daily(discharge)
    horizon = Horizon.after(_last_observed(series, day), dekads)
    observed = _observed_state(series, calibration, previous, horizon.observed)
    record = _record(series, states.baseline_of(calibration), observed.last, forecast is None)
    is_daily = "station" in series.array.coords or series.array.ndim == 1
    plan, known = MemberPlan(horizon, record), series.between(*record.span)
    request = OutlookRequest(observed, plan, known, None, _limits(limits or {}), is_daily)
    if forecast is None:
        result = look_ahead(request)
    else:
        result = _from_forecast(series, request, forecast, max_bridge_days)
    start = calendar.to_day(result.attrs.get("forecast_start", result.last_observed_day))
    if day is None:
        day = max(horizon.observed + 1, start)
    elif start > day and forecast is not None and "forecast_start" in forecast.attrs:
        raise InputError(
            f"The forecast starts on {calendar.iso(start)}, after the date, {calendar.iso(day)}. "
            "Pass one that was known then, or a later date."
        )
    Horizon.after(horizon.observed, result.sizes["time"]).require_reaching(day)
    skill = {measured.KEY: measured.published_skill(result.outlook_kind)}
    return result.assign_attrs(skill, outlook_date=calendar.iso(day))


def _record(series: DailySeries, years: tuple[int, int], last: int, is_needed: bool) -> Record:
    """The days to take traces from. If the baseline is not there, only the last observed one."""
    baseline = calendar.year_span(years)
    try:
        require_baseline(years, series.days)
    except InputError:
        if is_needed:
            raise
        return Record((last, last), baseline)
    return Record((min(int(series.days[0]), baseline[0]), max(last, baseline[1])), baseline)


def _limits(given: Mapping[str, float | xr.DataArray]) -> dict[str, xr.DataArray]:
    if not isinstance(given, Mapping):
        raise ConfigError(f'limits is {given!r}; give flows by name, such as {{"alert": 1000}}.')
    limits = {}
    for name, limit in given.items():
        if not isinstance(limit, xr.DataArray):
            require_between(f"The limit {name!r}", limit, 0, 1e10)
            limit = xr.DataArray(float(limit), attrs={"units": "m3 s-1"})
        limits[str(name)] = limit.rename(f"limit {name}")
    return limits


def _values(series: DailySeries, steps: slice) -> Array:
    """Return some time steps as ``(step, cell)``, with NaN for missing values."""
    values = series.array.isel(time=steps).transpose("time", ...).values
    return series.cleaner(values.reshape(len(values), -1))


def _last_observed(series: DailySeries, date: int | None) -> int:
    """Find the last day before `date` on which any cell has a value, reading backwards."""
    stop, length = len(series.days) if date is None else int(np.searchsorted(series.days, date)), 1
    while stop:
        start = max(stop - length, 0)
        if len(filled := np.flatnonzero(~np.isnan(_values(series, slice(start, stop))).all(1))):
            return int(series.days[start + filled[-1]])
        stop, length = start, min(4 * length, 64)
    raise InputError("discharge has no value before the date of the outlook. Pass earlier days.")


def _observed_state(
    series: DailySeries, calibration: xr.Dataset, previous: xr.Dataset | None, last: int
) -> Observed:
    state = _state_until(last, calibration, previous)
    first = calendar.year_span(states.baseline_of(calibration))[0]
    first = first if state is None else states.last_day_of(state) + 1
    if series.days[0] > first or first > last + 1:
        raise InputError(
            f"The state is known on the eve of {calendar.iso(first)}, but the discharge before the "
            f"date runs from {calendar.iso(series.days[0])} to {calendar.iso(last)}. Pass all "
            "days since then, or as previous a map that ends within them."
        )
    if len(absent := np.setdiff1d(np.arange(first, last), series.days)):
        log.warning("Absent days are taken as missing: %s.", calendar.describe_days(absent))
    return Observed(series.between(min(first, last), last), calibration, state, first)


def _state_until(
    last: int, calibration: xr.Dataset, previous: xr.Dataset | None
) -> xr.Dataset | None:
    """Return the newest state, of a map or the calibration, that is not after the day `last`."""
    if previous is not None and "time" in previous.dims:
        starts = calendar.to_days(previous["time"].values)
        ended = np.flatnonzero(starts < calendar.dekad_start(last + 1))
        previous = previous.isel(time=[ended[starts[ended].argmax()]]) if len(ended) else None
    candidates = (state for state in (previous, calibration) if state is not None)
    known = [state for state in candidates if states.last_day_of(state) <= last]
    return max(known, key=states.last_day_of, default=None)


def _from_forecast(
    series: DailySeries, request: OutlookRequest, forecast: xr.DataArray, longest: int
) -> xr.Dataset:
    dims = set(forecast.dims) if isinstance(forecast, xr.DataArray) else set()
    if "time" not in dims or dims.intersection(LEAD_DIMS):
        raise ConfigError(
            "forecast must be an xarray.DataArray of days along 'time' and members along 'member', "
            "such as lfi_grid.open_forecast('forecast.grib') returns."
        )
    issued = daily(forecast, may_be_sparse=True)
    stacked, count = _stack_members(issued, series)
    has_values = stacked.array.notnull().any(stacked.array.dims[1:]).values.reshape(count, -1)
    start = str(forecast.attrs.get("forecast_start", calendar.iso(issued.days[0])))
    horizon, by_member = request.plan.horizon, [issued.days[is_filled] for is_filled in has_values]
    known = by_member, issued.days, calendar.to_day(start), longest, _NAME
    plan = plan_forecast(horizon, request.plan.record, *known)

    def members_on(day: int) -> Array:
        return _values(stacked, slice(np.searchsorted(issued.days, day), None, len(issued.days)))

    def observed_on(day: int) -> Array:
        return np.asarray(_values(series.between(day, day), slice(None))[0])

    days = issued.days[has_values.any(axis=0) & (issued.days >= calendar.to_day(start))]
    if warning := disagreement(_NAME, days, members_on, horizon.observed, observed_on):
        log.warning("%s", warning)
    result = look_ahead(replace(request, plan=plan, forecast=stacked))
    return result.assign_attrs(forecast_start=start, forecast_doubts=warning)


def _stack_members(forecast: DailySeries, like: DailySeries) -> tuple[DailySeries, int]:
    """Put the members end to end in time, on the cells of `like`, and return their number too."""
    array, cells = forecast.array, like.array.isel(time=0, drop=True)
    dims = [*(d for d in array.dims if d in MEMBER_DIMS and d not in cells.dims), "time"]
    array = array.drop_vars([n for n, coord in array.coords.items() if set(coord.dims) & {*dims}])
    array = array.stack(_step=dims, create_index=False).rename("forecast")
    (array,) = on_cells_of(cells, [(array, "_step")])
    if lacking := [dim for dim in cells.dims if dim not in array.dims]:
        raise InputError(f"forecast lacks the discharge's dimension {lacking[0]}. Pass all cells.")
    values = array.transpose("_step", *cells.dims).data
    coords = {**cells.coords, "time": np.arange(len(values))}
    stacked = xr.DataArray(values, coords, ("time", *cells.dims))
    return replace(forecast, array=stacked), len(values) // len(forecast.days)
