"""Indices of rivers that run dry (Hisdal et al., section 5.4.2)."""

from functools import partial

import numpy as np
import xarray as xr

from lfi_grid.analysis.low_flow.kernels import no_flow_years
from lfi_grid.analysis.periods import Years
from lfi_grid.analysis.records import AnalysisSeries
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, over_cells
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import count, mean, ratio
from lfi_grid.core.errors import require_between

NO_FLOW = 0.001
OUTPUTS = {
    "no_flow_years": Output("share of years with a day without flow", "1"),
    "no_flow_days": Output("mean annual number of days without flow", "day"),
    "no_flow_days_cv": Output("coefficient of variation of the annual days without flow", "1"),
    "no_flow_longest": Output("mean annual longest spell without flow", "day"),
    "no_flow_onset": Output("circular mean day of year on which the first spell starts", "1"),
    "no_flow_onset_sd": Output("circular standard deviation of the onset", "day"),
    "no_flow_end": Output("circular mean day of year on which the first spell ends", "1"),
    "no_flow_longest_cv": Output("coefficient of variation of the annual longest spell", "1"),
}


def no_flow_indices(
    discharge: xr.DataArray,
    *,
    no_flow: float = NO_FLOW,
    year_start_month: int = defaults.YEAR_START_MONTH,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
) -> xr.Dataset:
    """Return how often, how long and when each river runs dry (Hisdal et al., example 5.5).

    A river is dry when its flow is at most `no_flow` m³/s. A year counts only if it lacks at most
    `max_missing_days`. Dry spells are cut at the end of the year.

    The onset and the end refer to each year's first dry spell. They are circular means of the day
    in a 365-day year, and are NaN for a river that never runs dry.

    >>> time = xr.date_range("2001-01-01", "2002-12-31")
    >>> indices = no_flow_indices(xr.DataArray(1.0 * (time.month != 2), {"time": time}))
    >>> float(indices["no_flow_days"]), round(float(indices["no_flow_onset"]))
    (28.0, 32)
    """
    require_between("no_flow", no_flow, 0, 1e10, including=(0,))
    record = AnalysisSeries.of_days(discharge)
    years = Years.of(record.steps, year_start_month, max_missing_days)
    return over_cells(partial(no_flow_block, years=years, no_flow=no_flow), record.series, OUTPUTS)


def no_flow_block(flow: Array, years: Years, no_flow: float = NO_FLOW) -> dict[str, Array]:
    annual = no_flow_years(np.ascontiguousarray((flow <= np.float32(no_flow)).T), years.edges)
    days, longest, onset, end = np.where(years.complete(flow), annual, np.nan).swapaxes(1, 2)
    first, spread = _circular(onset, years.steps.days)
    return {
        "no_flow_years": mean(np.sign(days)),
        "no_flow_days": mean(days),
        "no_flow_days_cv": _variation(days),
        "no_flow_longest": mean(longest),
        "no_flow_onset": first,
        "no_flow_onset_sd": spread,
        "no_flow_end": _circular(end, years.steps.days)[0],
        "no_flow_longest_cv": _variation(longest),
    }


def _variation(values: Array) -> Array:
    average, years = mean(values), count(values)
    variance = ratio(mean((values - average[:, None]) ** 2) * years, years - 1)
    return ratio(np.sqrt(variance), average)


def _circular(rows: Array, days: Array) -> tuple[Array, Array]:
    """The mean day of the year of each cell's `rows`, and its standard deviation in days."""
    radians = 2 * np.pi / 365
    places = dekads.calendar_day(days)[np.nan_to_num(rows).astype(np.int64)]
    angles = np.where(np.isnan(rows), np.nan, places * radians)
    east, north = mean(np.cos(angles)), mean(np.sin(angles))
    spread = np.sqrt(abs(2 * np.log(np.hypot(east, north).clip(1e-300, 1)))) / radians
    return (np.arctan2(north, east) / radians).round(6) % 365 + 1, spread
