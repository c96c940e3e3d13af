"""Thresholds, baseline events and the exponential fit of every cell."""

import logging
from functools import partial

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, flags, over_cells
from lfi_grid.core.arrays.series import DEFAULT_BASELINE, DailySeries, daily, short_baseline
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.families import Fit
from lfi_grid.core.distributions.goodness import lilliefors
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.files import formats
from lfi_grid.index.classes import STATUS_NAMES, Status
from lfi_grid.index.kernels import runs
from lfi_grid.index.kernels.flow_range import flow_range
from lfi_grid.index.method import Method
from lfi_grid.index.state import STATE, provenance, rules_of, with_dates
from lfi_grid.index.threshold import DAYOFYEAR, THRESHOLD, threshold_block

log = logging.getLogger(__name__)

SIGNIFICANCE = 0.05  # of the tests of a fit, where they are counted
FIT = {
    "lambda": Output("rate of the exponential distribution of deficits", "m-3", "float64"),
    "n_events": Output("number of events", "1", "int32"),
    "mean_duration": Output("mean days below the threshold per event", "day"),
}
_OUTPUTS = {
    "threshold": THRESHOLD,
    **FIT,
    "status": flags("status of the calibration", STATUS_NAMES),
    "lilliefors_statistic": Output("Kolmogorov-Smirnov distance of the deficits from the fit", "1"),
    "lilliefors_p_value": Output("p-value of Lilliefors' test of the exponential fit", "1"),
    "min_flow": Output("lowest daily discharge of the baseline", "m3 s-1"),
    "max_flow": Output("highest daily discharge of the baseline", "m3 s-1"),
    "missing_days": Output("days of the baseline without discharge", "day", "int32"),
    "zero_threshold_days": Output("calendar days whose threshold is zero", "day", "int16"),
    **STATE,
}


def calibrate(
    discharge: xr.DataArray,
    baseline: tuple[int, int] = DEFAULT_BASELINE,
    method: Method | None = None,
) -> xr.Dataset:
    """Return each cell's `threshold`, the statistics of its baseline events, and its `lambda`.

    `lambda` (m⁻³) is one over the mean deficit of the events (Cammalleri et al. 2017). The result
    also holds Lilliefors' test of the fit, and the state of any event at the baseline's end.

    Runs of days below the threshold are pooled into one event if they are at most `max_gap_days`
    apart. Up to 30 missing days may lie between them as well. An event counts once it has
    `min_duration_days` below the threshold. An event that is still going on at the end counts with
    its deficit so far.

    A cell with fewer than `min_events` has no fit: its `status` is 2 and its `lambda` is NaN. A
    `station` without any discharge also has no fit. A grid cell without any discharge is NaN in
    every variable.

    Args:
        baseline: The first and the last reference year.
        method: The settings of the index. By default they are those of `Method()`.

    >>> time = xr.date_range("1995-01-01", "2015-12-31")
    >>> flow = xr.DataArray(np.full(len(time), 10.0), coords={"time": time})
    >>> for year in range(2000, 2006):  # six droughts of five days, in different months
    ...     flow.loc[f"{year}-{year - 1999:02}-01" : f"{year}-{year - 1999:02}-05"] = 9
    >>> calibration = calibrate(flow)
    >>> int(calibration["n_events"]), round(1 / float(calibration["lambda"]))
    (6, 432000)
    """
    series = daily(discharge).of_baseline(baseline)
    for warning in short_baseline(baseline):
        log.warning("%s", warning)
    are_gauges = xr.DataArray("station" in series.array.dims)
    return calibrate_rivers(series, baseline, method or Method(), are_gauges)


def calibrate_rivers(
    series: DailySeries, baseline: tuple[int, int], method: Method, is_river: xr.DataArray
) -> xr.Dataset:
    """Like `calibrate`, but a cell that `is_river` gets a status even without any discharge."""
    series = series.of_baseline(baseline)
    block = partial(_calibrate_block, days=series.days, skipped=series.skipped, method=method)
    coords = {"dayofyear": DAYOFYEAR}
    result = over_cells(block, series, _OUTPUTS, others=[(is_river, None)], coords=coords)
    return with_dates(result).assign_attrs(
        title="Low-Flow Index calibration",
        **provenance(formats.CALIBRATION, method, baseline, series.array),
    )


def fit_block(events: runs.Events, cells: int, min_events: int) -> dict[str, Array]:
    """The variables of `FIT` from the events of a block."""
    number = np.bincount(events.cell, minlength=cells)
    total = np.bincount(events.cell, events.deficit, cells)
    return {
        "lambda": np.where(number >= min_events, ratio(1, ratio(total, number)), np.nan),
        "n_events": number,
        "mean_duration": ratio(np.bincount(events.cell, events.duration, cells), number),
    }


def _calibrate_block(
    flow: Array, is_river: Array, days: Array, skipped: Array, method: Method
) -> dict[str, Array]:
    cells = flow.shape[1]
    threshold = threshold_block(flow, days, method)
    is_skipped = np.isin(days, skipped)
    rows = np.where(is_skipped, runs.SKIPPED, dekads.calendar_day(days))
    run = runs.run(flow, threshold, rows, rules_of(method), first_day=int(days[0]))
    fit = fit_block(run.events, cells, method.min_events)
    deficits = runs.by_cell(run.events.cell, run.events.deficit, cells)
    parameters = np.zeros(cells), np.ones(cells), 1 / fit["lambda"]
    test = lilliefors(deficits, Fit("exponential", "likelihood", *parameters))
    lowest, highest, missing = flow_range(np.require(flow, np.float32, ["C", "W"]))
    results = {
        **fit,
        "status": np.where(np.isnan(fit["lambda"]), Status.NO_FIT, Status.INDEX_GIVEN),
        "lilliefors_statistic": test[0],
        "lilliefors_p_value": test[1],
        "min_flow": lowest,
        "max_flow": highest,
        "missing_days": missing - np.isnan(flow[is_skipped]).sum(axis=0),
        "zero_threshold_days": (threshold == 0).sum(axis=0),
        **dict(zip(STATE, run.state, strict=True)),
    }
    inside = is_river | (missing < len(flow))
    return {"threshold": threshold} | {k: np.where(inside, v, np.nan) for k, v in results.items()}
