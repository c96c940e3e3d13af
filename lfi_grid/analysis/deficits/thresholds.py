"""Thresholds from the percentiles of a day, a month, a season or the record."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.analysis.low_flow.percentiles import flow_percentile
from lfi_grid.analysis.periods import Season
from lfi_grid.cells.blocks import over_cells
from lfi_grid.cells.series import daily
from lfi_grid.errors import ConfigError, require_choice, require_whole
from lfi_grid.index.threshold import DAYOFYEAR, THRESHOLD, threshold_block
from lfi_grid.kernels.quantiles import sample_quantiles
from lfi_grid.method import Method

PERIODS = ("day", "month", "season", "record")


def threshold_level(
    discharge: xr.DataArray,
    exceedance: float,
    *,
    period: str = "day",
    season: Season | None = None,
    window_days: int | None = None,
    smooth_days: int | None = None,
    leap_day: bool = False,
    quantile_method: str = "linear",
) -> xr.DataArray:
    """A threshold (m³/s) for `events`, from all the discharge that is passed.

    Args:
        period: What one percentile is taken over. ``record`` and ``season`` give one value per
            cell; ``month`` and ``day`` give one per `dayofyear`.
        season: For ``season``.
        window_days: For ``day``: the centred window, 31 by default.
        smooth_days: For ``month``: the odd width of a centred mean over the monthly steps.
        leap_day: For ``day``: sample 29 February with the 28th instead of leaving it out.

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
            discharge, exceedance, season=season, quantile_method=quantile_method
        )
        return THRESHOLD.label(threshold.astype(np.float32)).rename("threshold")
    width = 31 if window_days is None else window_days
    method = Method(exceedance=exceedance, window_days=width, quantile_method=quantile_method)
    if smooth_days is not None:
        require_whole("smooth_days", smooth_days, 1, 365)
        if smooth_days % 2 == 0:
            raise ConfigError(f"smooth_days is {smooth_days}; a centred mean needs an odd number.")
    series = daily(discharge).gapless()
    if period == "day":
        threshold_of = partial(threshold_block, days=series.days, method=method, leap_day=leap_day)
    else:
        threshold_of = partial(
            _monthly, days=series.days, method=method, smooth_days=smooth_days or 1
        )
    result = over_cells(
        lambda flow: {"threshold": threshold_of(flow)},
        series,
        {"threshold": THRESHOLD},
        coords={"dayofyear": DAYOFYEAR},
    )
    return result["threshold"]


def _monthly(flow: Array, days: Array, method: Method, smooth_days: int) -> Array:
    months = dekads.month_index(days) % 12
    thresholds = [
        sample_quantiles(flow[months == month], [method.exceedance], method.quantile_method)[0]
        for month in range(12)
    ]
    steps = np.array(thresholds)[dekads.month_index(np.arange(365))]
    return np.asarray(convolve1d(steps, np.ones(smooth_days), axis=0, mode="wrap") / smooth_days)
