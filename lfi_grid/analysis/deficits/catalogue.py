"""Drought events by the threshold level method, as a table and as maps."""

import logging
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.analysis.deficits.detection import (
    Block,
    EventRules,
    detect,
    lfi_options,
    threshold_input,
)
from lfi_grid.analysis.periods import Years
from lfi_grid.cells.blocks import TABLE, Input, Output, over_cells, table_over_cells
from lfi_grid.cells.pairing import in_unit
from lfi_grid.cells.series import daily
from lfi_grid.errors import require_whole
from lfi_grid.index.calibration import FIT, fit_block
from lfi_grid.index.classes import classify
from lfi_grid.kernels.distributions import ratio
from lfi_grid.kernels.runs import Events
from lfi_grid.method import method_from

log = logging.getLogger(__name__)

_SUMMARY = {
    **FIT,
    "mean_deficit": Output("mean deficit per event", "m3", "float64"),
    "max_deficit": Output("largest deficit of an event", "m3", "float64"),
    "max_duration": Output("most days below the threshold in an event", "day"),
    "drought_share": Output(
        "share of the known days that are below the threshold in an event", "1"
    ),
    "annual_max_deficit": Output("largest deficit of the year", "m3", "float64", "year"),
    "annual_max_duration": Output("longest real duration of the year", "day", dim="year"),
}


def events(
    discharge: xr.DataArray,
    threshold: float | xr.DataArray,
    *,
    max_gap_days: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """One row per event in which the flow is below `threshold` (Fleig et al. 2006, section 2).

    `deficit` is Σ (threshold − flow)·86400 m³ over the days below; `duration` counts those days,
    and `full_duration` all from `first_day` to `last_day`. A missing day is not below, and marks
    the events that it may have cut. `ended_by` is ``recovery`` only if the flow was seen to stay
    up for long enough; else ``missing_data``, ``end_of_record``, or ``dry`` under a threshold of 0.

    Args:
        threshold: A number of m³/s; or an array in the unit that it names, over the cells and
            perhaps `dayofyear` or `time`. Cells are matched by their names or coordinates.
        max_gap_days: Pool runs that are at most this many days apart.
        **options: Any of the following.

            - `pooling`: ``time`` (the default), ``none``, ``volume``, ``moving_average`` or
              ``sequent_peak``. With ``volume`` and ``sequent_peak`` surplus is subtracted.
            - `max_volume_ratio` (0.1): for ``volume``, the limit of surplus over deficit so far.
            - `average_days` (10): for ``moving_average``, the width of the centred mean.
            - `inclusive`: whether a flow equal to the threshold is below it.
            - `min_duration_days`, `min_full_duration_days`, `min_deficit_fraction` (of the cell's
              largest deficit): events under any of these are minor, and dropped after pooling.
            - `season`: keep only runs with at least half their days in it, before pooling.
            - `interpolate_days`: fill gaps up to this length, and count them per event.
            - `year_start_month`: the first month of the hydrological year.

    >>> flow = xr.DataArray([5, 1, 1, 5, 1, 5, 5], {"time": xr.date_range("2003-08-01", periods=7)})
    >>> events(flow, 2, max_gap_days=1)[["duration", "full_duration", "deficit"]].values.tolist()
    [[3.0, 4.0, 259200.0]]
    """
    rules = EventRules.of(options | {"max_gap_days": max_gap_days})
    return _listed(discharge, threshold, rules)


def lfi_events(discharge: xr.DataArray, calibration: xr.Dataset) -> pd.DataFrame:
    """`events` by a calibration's thresholds and method, with each event's `lfi` and `lfi_class`.

    Both are NaN in a cell without a fit.
    """
    rules = EventRules.of(lfi_options(method_from(calibration.attrs)))
    rate = in_unit(calibration["lambda"], "m-3")
    return _listed(discharge, calibration["threshold"], rules, (rate, None))


def _listed(
    discharge: xr.DataArray, threshold: float | xr.DataArray, rules: EventRules, *rate: Input
) -> pd.DataFrame:
    series = daily(discharge).gapless()
    (limit, rows), days = threshold_input(series, threshold), series.days
    warn_of_interpolation(rules)

    def listed(flow: Array, threshold: Array, *rate: Array) -> pd.DataFrame:
        table = _table(detect(Block.of(flow, threshold, rows, days), rules), days, rules)
        return with_index(table, *rate) if rate else table

    return table_over_cells(listed, series, [limit, *rate])


def warn_of_interpolation(rules: EventRules) -> None:
    if rules.interpolate_days:
        log.warning("Gaps of up to %d days are filled by interpolation.", rules.interpolate_days)


def with_index(table: pd.DataFrame, rate: Array) -> pd.DataFrame:
    """A table of events with their index and class, by the lambda of each `cell`."""
    lfi = -np.expm1(-rate[table["cell"]] * table["deficit"].to_numpy()).astype(np.float32)
    ended_by = table.pop("ended_by")
    return table.assign(lfi=lfi, lfi_class=classify(xr.DataArray(lfi)).values, ended_by=ended_by)


def _table(found: dict[str, Array], days: Array, rules: EventRules) -> pd.DataFrame:
    first, last, lowest = (days[0] + found[name] for name in ("first", "last", "min_day"))
    columns = {
        "cell": found["cell"],
        "year": dekads.year_of(first, rules.year_start_month),
        "first_day": dekads.to_dates(first),
        "last_day": dekads.to_dates(last),
        **{name: found[name] for name in ("duration", "full_duration", "deficit")},
        "intensity": found["deficit"] / found["duration"],
        "min_flow": found["min_flow"].astype(np.float32),
        "min_flow_day": dekads.to_dates(lowest),
        "development_days": lowest - first + 1,
        "recovery_days": last - lowest,
        **{name: found[name] for name in ("runs", "cut_by_edge", "cut_by_missing")},
        "censored": found["min_flow"] == 0,
    }
    if rules.interpolate_days:
        columns["interpolated_days"] = found["interpolated_days"]
    return pd.DataFrame(columns | {"ended_by": pd.array(found["ended_by"], "string")})


def event_summary(
    discharge: xr.DataArray,
    threshold: float | xr.DataArray,
    *,
    min_events: int = 6,
    max_missing_days: int = 0,
    **options: Any,
) -> xr.Dataset:
    """Each cell's number, mean and largest of its `events`, `lambda`, and annual maxima.

    An event belongs to the year in which it starts. A year without one has maxima of 0, and a year
    that lacks more than `max_missing_days` has NaN. `options` are those of `events`.

    >>> flow = xr.DataArray([5, 1, 1, 5, 1, 5, 5], {"time": xr.date_range("2003-08-01", periods=7)})
    >>> float(event_summary(flow, 2)["mean_duration"])
    1.5
    """
    return catalogue(discharge, threshold, EventRules.of(options), min_events, max_missing_days)


def catalogue(
    discharge: xr.DataArray,
    threshold: float | xr.DataArray,
    rules: EventRules,
    min_events: int,
    max_missing_days: int,
    with_table: bool = False,
) -> xr.Dataset:
    """`event_summary`, and from the same pass perhaps the `table` of `events`."""
    require_whole("min_events", min_events, 1)
    series = daily(discharge).gapless()
    limit, rows = threshold_input(series, threshold)
    years = Years.of(series.days, rules.year_start_month, max_missing_days)

    def summed_up(flow: Array, threshold: Array) -> dict[str, Any]:
        found = detect(block := Block.of(flow, threshold, rows, years.days), rules)
        table = _table(found, years.days, rules) if with_table else None
        return {**_summary(found, block, years, min_events), "table": table}

    outputs = _SUMMARY | {"table": TABLE} if with_table else _SUMMARY
    result = over_cells(summed_up, series, outputs, others=[limit], coords=years.coords)
    return result.assign_attrs(title="Drought events", **rules_attrs(rules))


def rules_attrs(rules: EventRules) -> dict[str, str]:
    """The rules as attributes."""
    return {f"events_{k}": str(v) for k, v in asdict(rules).items() if v is not None}


def _summary(
    found: dict[str, Array], block: Block, years: Years, min_events: int
) -> dict[str, Array]:
    cells = block.flow.shape[1]
    listed = Events(*(found[name] for name in Events._fields))
    known, results = block.known(), fit_block(listed, cells, min_events)
    results["mean_deficit"] = ratio(
        np.bincount(listed.cell, listed.deficit, cells), results["n_events"]
    )
    results["drought_share"] = ratio(np.bincount(listed.cell, listed.duration, cells), known)
    complete = years.complete(block.flow) & ~np.isnan(block.threshold).any(axis=0)
    for name in ("deficit", "duration"):
        maxima = years.maxima(listed.cell, listed.first, found[name], cells)
        results[f"max_{name}"] = maxima.max(axis=0)
        results[f"annual_max_{name}"] = np.where(complete, maxima, np.nan)
    return {name: np.where(known > 0, values, np.nan) for name, values in results.items()}
