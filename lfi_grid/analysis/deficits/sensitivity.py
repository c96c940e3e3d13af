"""How events change with the percentile, the pooling gap and the averaging window."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.deficits.detection import EventRules
from lfi_grid.analysis.deficits.search import EventSearch, prepare_search
from lfi_grid.analysis.kernels import moving_average
from lfi_grid.analysis.low_flow.percentiles import exceedance_axis
from lfi_grid.analysis.periods import Years
from lfi_grid.analysis.records import period_of
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, over_cells
from lfi_grid.core.arrays.series import DEFAULT_BASELINE, daily
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import mean, ratio
from lfi_grid.core.errors import InputError, require_whole
from lfi_grid.index.calibration import FIT, fit_block
from lfi_grid.index.kernels import runs
from lfi_grid.index.method import Method
from lfi_grid.index.state import rules_of
from lfi_grid.index.threshold import threshold_block

CURVES = {"max_gap_days": "gap", "average_days": "average"}
"""The dimension of each family of curves, and the ending of its variables' names."""


def threshold_sensitivity(
    discharge: xr.DataArray,
    exceedances: Sequence[float] = defaults.TRIED_EXCEEDANCES,
    baseline: tuple[int, int] = DEFAULT_BASELINE,
    method: Method | None = None,
) -> xr.Dataset:
    """Return each cell's `n_events`, `mean_duration` and `lambda` for each of the `exceedances`.

    The discharge is read only once.
    """
    series, axis = daily(discharge).of_baseline(baseline), exceedance_axis(exceedances)
    methods = [replace(method or Method(), exceedance=float(e)) for e in axis["exceedance"][1]]
    outputs = {name: replace(output, dim="exceedance") for name, output in FIT.items()}
    block = partial(_fits, days=series.days, methods=methods)
    return over_cells(block, series, outputs, coords=axis)


def _fits(flow: Array, days: Array, methods: list[Method]) -> dict[str, Array]:
    fits = []
    for method in methods:
        threshold = threshold_block(flow, days, method)
        events = runs.run(flow, threshold, dekads.calendar_day(days), rules_of(method)).events
        fit = fit_block(events, flow.shape[1], method.min_events)
        is_unknown = np.isnan(threshold).all(axis=0)
        fits.append({name: np.where(is_unknown, np.nan, value) for name, value in fit.items()})
    return {name: np.array([fit[name] for fit in fits]) for name in FIT}


def sensitivity_table(sensitivity: xr.Dataset) -> pd.DataFrame:
    """Return a summary of `threshold_sensitivity`, like table 1 of Cammalleri et al. (2017).

    The mean and standard deviation of the number of events are taken over all river cells. For the
    duration, only the cells with an event are used.
    """
    rows, values = [], sensitivity[list(FIT)].compute()
    for exceedance in values["exceedance"].values:
        number, length, rate = (
            pd.Series(values[name].sel(exceedance=exceedance).values.ravel(), dtype=float)
            for name in ("n_events", "mean_duration", "lambda")
        )
        rows.append(
            {
                "exceedance": exceedance,
                "events_mean": number.mean(),
                "events_sd": number.std(),
                "duration_mean": length.mean(),
                "duration_sd": length.std(),
                "cells_with_fit": rate.count(),
                "cells_without_fit": number.count() - rate.count(),
                "no_fit_percent": 100 * (1 - rate.count() / max(number.count(), 1)),
            }
        )
    return pd.DataFrame(rows)


def pooling_sensitivity(
    discharge: xr.DataArray,
    threshold: float | xr.DataArray,
    *,
    max_gap_days: Sequence[int] = defaults.TRIED_GAP_DAYS,
    average_days: Sequence[int] = defaults.TRIED_AVERAGE_DAYS,
    year_start_month: int = defaults.YEAR_START_MONTH,
) -> xr.Dataset:
    """Return curves of how pooling changes each cell's droughts (Fleig et al. 2006, figures 6–7).

    Pooling is tried with each of `max_gap_days`, and with each moving average of `average_days`. A
    curve shows the mean of the non-zero annual maxima, divided by that mean without pooling. There
    are curves for the deficit and for the days below the threshold. Where a curve levels out, more
    pooling changes little.
    """
    series, inputs, search = prepare_search(discharge, threshold, EventRules())
    if not search.steps.are_days:
        raise InputError(f"The values come by {search.steps.name}; these curves need daily ones.")
    for gap in max_gap_days:
        require_whole("max_gap_days", gap, 0)
    for width in average_days:
        require_whole("average_days", width, 1, 365)
    steps = dict(zip(CURVES, (sorted(set(max_gap_days)), sorted(set(average_days))), strict=True))
    coords, outputs = {}, {}
    for dim, ending in CURVES.items():
        attrs = {"long_name": f"length of the {ending}", "units": "day"}
        coords[dim] = (dim, np.array(steps[dim], np.int32), attrs)
        for name in ("deficit", "duration"):
            long_name = f"mean annual maximum {name}, relative to no pooling"
            outputs[f"{name}_by_{ending}"] = Output(long_name, "1", dim=dim)
    years = Years.of(search.steps, year_start_month)
    block = partial(_curves, search=search, years=years, steps=steps)
    result = over_cells(block, series, outputs, others=inputs[:1], coords=coords)
    return result.assign_attrs(period=period_of(search.steps))


def _curves(
    flow: Array, threshold: Array, search: EventSearch, years: Years, steps: dict[str, list[int]]
) -> dict[str, Array]:
    _, threshold, rows = search.block(flow, threshold)[:3]
    cells = flow.shape[1]

    def means(series: Array, gap: int) -> Array:
        events = runs.run(series, threshold, rows, runs.RunRules(False, gap, 1)).events
        largest = partial(years.per_year, np.maximum, events.cell, events.first, cells=cells)
        maxima = np.array([largest(events.deficit).T, largest(events.duration).T])
        return mean(np.where(maxima > 0, maxima, np.nan))

    plain = means(flow, 0)
    curves = {
        "gap": [means(flow, gap) if gap else plain for gap in steps["max_gap_days"]],
        "average": [
            means(moving_average(flow, width, width // 2), 0) if width > 1 else plain
            for width in steps["average_days"]
        ],
    }
    return {
        f"{name}_by_{ending}": ratio(np.array(curve)[:, row], plain[row])
        for ending, curve in curves.items()
        for row, name in enumerate(("deficit", "duration"))
    }
