"""Thresholds from the percentiles of a day, a month, a season or the record."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d

from lfi_grid.analysis.low_flow.percentiles import flow_percentile
from lfi_grid.analysis.periods import Season
from lfi_grid.analysis.records import AnalysisSeries
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import over_cells
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import StepAxis
from lfi_grid.core.errors import ConfigError, require_choice, require_whole
from lfi_grid.index.kernels.quantiles import sample_quantiles
from lfi_grid.index.kernels.window import window_quantiles
from lfi_grid.index.method import Method
from lfi_grid.index.threshold import DAYOFYEAR, THRESHOLD, rows_by_place, threshold_block

PERIODS = ("day", "month", "season", "record")
_LEAST_YEARS = 5  # for the percentile of a dekad or a month, which has one value in each


def threshold_level(
    discharge: xr.DataArray,
    exceedance: float = Method.exceedance,
    *,
    period: str = defaults.THRESHOLD_PERIOD,
    season: Season | None = None,
    window_days: int | None = None,
    smooth_days: int | None = None,
    leap_day: bool = False,
    quantile_method: str = Method.quantile_method,
    step: str | None = None,
) -> xr.DataArray:
    """Return a threshold for `events`: the value that is exceeded `exceedance` % of the time.

    The whole series serves as the baseline. For discharge, the threshold is in m³/s.

    Args:
        period: The time over which each percentile is taken. ``record`` and ``season`` give one
            value per cell. ``month`` and ``day`` give one value per cell and `dayofyear`.
        season: For ``season``, the first and the last day, such as ``("06-15", "09-30")``.
        window_days: For ``day``, the width of the centred window. The default is 31.
        smooth_days: For ``month``, the odd width of a centred mean that smooths the monthly values.
        leap_day: For ``day``, count 29 February with the 28th instead of leaving it out.
        quantile_method: As in `Method`. The tables of Hisdal et al. use ``linear``.
        step: As in `events`. With dekadal or monthly values, ``day`` uses no window. Each dekad or
            month of the year gets the percentile of its own values, and needs five of them.

    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> flow = xr.DataArray(time.month.values * 1.0, {"time": time})
    >>> float(threshold_level(flow, 80, period="month").sel(dayofyear=32))
    2.0
    """
    require_choice("period", period, PERIODS)
    given = {"window_days": (window_days, "day"), "leap_day": (leap_day or None, "day")}
    others = {"smooth_days": (smooth_days, "month"), "season": (season, "season")}
    for name, (value, owner) in {**given, **others}.items():
        if value is not None and period != owner:
            raise ConfigError(
                f"{name} belongs to a threshold by {owner}, not by {period}. Drop it."
            )
    if period == "season" and season is None:
        raise ConfigError("A threshold by season needs season, such as ('06-15', '09-30').")
    if period in ("record", "season"):
        threshold = flow_percentile(
            discharge, exceedance, season=season, quantile_method=quantile_method, step=step
        )
        output = replace(THRESHOLD, units=threshold.attrs.get("units"))
        return output.label(threshold.astype(np.float32)).rename("threshold")
    width = Method.window_days if window_days is None else window_days
    method = Method(exceedance=exceedance, window_days=width, quantile_method=quantile_method)
    if smooth_days is not None:
        require_whole("smooth_days", smooth_days, 1, 365)
        if smooth_days % 2 == 0:
            raise ConfigError(f"smooth_days is {smooth_days}; a centred mean needs an odd number.")
    record = AnalysisSeries.of(discharge, step)
    steps = record.steps
    if period == "day" or steps.name == "month":
        threshold_of = partial(_by_own_step, steps=steps, method=method, leap_day=leap_day)
    else:
        threshold_of = partial(_monthly, days=steps.days, method=method)
    result = over_cells(
        lambda flow: {"threshold": _smooth_over_year(threshold_of(flow), smooth_days or 1)},
        record.series,
        {"threshold": replace(THRESHOLD, units=record.quantity.unit)},
        coords={"dayofyear": DAYOFYEAR},
    )
    return result["threshold"]


def step_thresholds(
    flow: Array, steps: StepAxis, rows: slice, method: Method, leap_day: bool
) -> Array:
    """Return a threshold for each step of the year from `rows`; NaN if over half are missing."""
    if steps.are_days:
        return threshold_block(flow[rows], steps.days[rows], method, leap_day)
    sampled = rows_by_place(np.arange(len(steps))[rows], steps.places[rows], steps.kind.per_year)
    least = max(-(-sampled.shape[1] // 2), _LEAST_YEARS)
    return window_quantiles(flow, sampled, 1, method.exceedance, method.quantile_method, least)


def _by_own_step(flow: Array, steps: StepAxis, method: Method, leap_day: bool) -> Array:
    thresholds = step_thresholds(flow, steps, slice(None), method, leap_day)
    return np.asarray(thresholds[steps.kind.place(np.arange(365))])


def _monthly(flow: Array, days: Array, method: Method) -> Array:
    months = dekads.month_index(days) % 12
    thresholds = [
        sample_quantiles(flow[months == month], [method.exceedance], method.quantile_method)[0]
        for month in range(12)
    ]
    return np.asarray(np.array(thresholds)[dekads.month_index(np.arange(365))])


def _smooth_over_year(thresholds: Array, days: int) -> Array:
    if days == 1:
        return thresholds
    return np.asarray(convolve1d(thresholds, np.ones(days), 0, np.float64, "wrap") / days)
