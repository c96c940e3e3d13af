"""Drought events by the threshold level method, as a table and as maps."""

import logging
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.deficits.detection import EventBlock, EventRules, cut_at, lfi_options
from lfi_grid.analysis.deficits.exposure import days_observed
from lfi_grid.analysis.deficits.search import EventSearch, Level, Sizes, prepare_search
from lfi_grid.analysis.periods import Years
from lfi_grid.analysis.records import DISCHARGE, period_of
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import TABLE, Input, Output, over_cells, table_over_cells
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import ratio
from lfi_grid.core.errors import require_whole
from lfi_grid.index.calibration import FIT, fit_block
from lfi_grid.index.classes import classify
from lfi_grid.index.kernels.runs import Events
from lfi_grid.index.method import Method, method_from

log = logging.getLogger(__name__)

DEFICITS = {
    "deficit": "deficit",
    "relative_deficit": "deficit in days of the mean flow",
    "deficit_mm": "deficit over the upstream area",
}


def events(
    discharge: xr.DataArray,
    threshold: Level,
    *,
    mean_flow: Level | None = None,
    upstream_area: Level | None = None,
    **options: Any,
) -> pd.DataFrame:
    """One row per event in which the flow is below `threshold` (Fleig et al. 2006, section 2).

    `deficit` is Σ (threshold − flow)·86400 m³ over the days below; `duration` counts those days,
    and `full_duration` all from `first_day` to `last_day`. A missing day is not below, and marks
    the events that it may have cut. Nor is it a recovery: runs are pooled over 30 of them, beside
    `max_gap_days`. `ended_by` is ``recovery`` only if the flow was seen to stay up for long enough;
    else ``missing_data``, ``end_of_record``, or ``dry`` under a threshold of 0.

    `recovery_rate` is the mean rise a day from the lowest flow to that of the step after the event
    (Hisdal et al., 5.4.1). `recovery_time` is the days after it until the flow above the threshold
    has made up for the deficit (Fleig et al., section 2). Both are NaN if that was not seen.

    Args:
        discharge: Or another series, which its unit tells. A level has deficits in that length
            times days, and its `intensity` is the mean depth under the threshold. Runoff has them
            in mm. An index, with the unit 1, has Σ (threshold − index) over its steps. Values may
            come by day, dekad or month; lengths of time are always days.
        threshold: A number of m³/s, or of the other series' unit; or an array in the unit that it
            names, over the cells and perhaps `dayofyear`, `month` or `time`. A stamp stands for
            its whole day, dekad or month. Cells are matched by their names or coordinates.
        mean_flow: `relative_deficit` is the deficit in days of this flow; by default of the mean
            of `discharge`.
        upstream_area: In km², for `deficit_mm`; by default the `catchment_area` of stations.
        **options: Any of the following. Without any, these are the events of the Low-Flow Index.
            To list every run below the threshold, pass ``pooling="none", min_duration_days=1``.

            - `max_gap_days` (8): pool runs that are at most this many observed days apart.
            - `pooling`: ``time`` (the default), ``none``, ``volume``, ``moving_average`` or
              ``sequent_peak``. With ``volume`` and ``sequent_peak`` surplus is subtracted.
            - `max_volume_ratio` (0.1): for ``volume``, the limit of surplus over deficit so far.
            - `average_days` (10): for ``moving_average``, the width of the centred mean.
            - `inclusive`: whether a flow equal to the threshold is below it.
            - `min_duration_days` (5), `min_full_duration_days`, `min_deficit_fraction` (of the
              largest deficit): events under any of these are minor, and dropped after pooling.
            - `season`: keep only runs with at least half their days in it, before pooling.
            - `interpolate_days`: fill gaps up to this length, and count them per event.
            - `year_start_month`: the first month of the hydrological year.
            - `step`: ``dekad`` or ``month``, to use means over these. Each needs 80 % of its days.
            - `recovery_fraction` (1): the share of the deficit that `recovery_time` waits for.
            - `from_`: keep the events that end on this day or later. Earlier days still count
              towards them, as the sequent peak needs.

    >>> flow = xr.DataArray([5, 1, 1, 5, 1, 5, 5], {"time": xr.date_range("2003-08-01", periods=7)})
    >>> table = events(flow, 2, min_duration_days=1)
    >>> table[["duration", "full_duration", "deficit"]].values.tolist()
    [[3.0, 4.0, 259200.0]]
    """
    rules = EventRules.of(options)
    return _event_table(discharge, threshold, rules, Sizes(mean_flow, upstream_area))


def lfi_events(discharge: xr.DataArray, calibration: xr.Dataset) -> pd.DataFrame:
    """`events` by a calibration's thresholds and method, with each event's `lfi` and `lfi_class`.

    Both are NaN in a cell without a fit.
    """
    rules = EventRules.of(lfi_options(method_from(calibration.attrs)))
    rate = in_unit(calibration["lambda"], "m-3")
    return _event_table(discharge, calibration["threshold"], rules, Sizes(), (rate, None))


def _event_table(
    discharge: xr.DataArray, threshold: Level, rules: EventRules, sizes: Sizes, *rate: Input
) -> pd.DataFrame:
    series, inputs, search = prepare_search(discharge, threshold, rules, sizes)
    warn_of_interpolation(rules)

    def table_of(*blocks: Array) -> pd.DataFrame:
        table = _table(search(*blocks[:4], with_recovery=True)[1], search)
        return with_index(table, *blocks[4:]) if blocks[4:] else table

    return table_over_cells(table_of, series, [*inputs, *rate])


def warn_of_interpolation(rules: EventRules) -> None:
    if rules.interpolate_days:
        log.warning("Gaps of up to %d days are filled by interpolation.", rules.interpolate_days)


def with_index(table: pd.DataFrame, rate: Array) -> pd.DataFrame:
    """Add `lfi` and `lfi_class` to a table of events. `rate` is the lambda of each cell."""
    lfi = -np.expm1(-rate[table["cell"]] * table["deficit"].to_numpy()).astype(np.float32)
    table, place = table.copy(), table.columns.get_loc("ended_by")
    table.insert(place, "lfi", lfi)
    table.insert(place + 1, "lfi_class", classify(xr.DataArray(lfi)).values)
    return table


def _table(events: dict[str, Array], search: EventSearch) -> pd.DataFrame:
    steps, quantity, rules = search.steps, search.quantity, search.rules
    first, last, lowest = (events[name] for name in ("first", "last", "min_day"))
    columns = {
        "cell": events["cell"],
        "year": dekads.year_of(steps.days[first], rules.year_start_month),
        "first_day": dekads.to_dates(steps.days[first]),
        "last_day": dekads.to_dates(steps.last_days[last]),
        **{name: events[name] for name in ("duration", "full_duration", "deficit")},
        "intensity": events["deficit"] / events["duration" if quantity.per_day else "steps"],
        "min_flow": events["min_flow"].astype(np.float32),
        "min_flow_day": dekads.to_dates(steps.days[lowest]),
        "development_days": steps.edges[lowest + 1] - steps.edges[first],
        "recovery_days": steps.edges[last + 1] - steps.edges[lowest + 1],
        **{name: events[name] for name in ("runs", "cut_by_edge", "cut_by_missing", "censored")},
    }
    if rules.interpolate_days:
        columns["interpolated_days"] = events["interpolated_days"]
    columns["ended_by"] = pd.array(events["ended_by"], "string")
    columns |= {name: events[name] for name in (*search.deficits, "recovery_rate", "recovery_time")}
    if not steps.are_days:
        columns["steps"] = events["steps"]
    if quantity != DISCHARGE:
        unit = quantity.deficit_unit if quantity.per_day else f"index × {steps.name}"
        columns["deficit_unit"] = pd.array([unit or "level × day"] * len(first), "string")
    return pd.DataFrame(columns)


def event_summary(
    discharge: xr.DataArray,
    threshold: Level,
    *,
    min_events: int = Method.min_events,
    max_missing_days: int = defaults.MAX_MISSING_DAYS,
    mean_flow: Level | None = None,
    upstream_area: Level | None = None,
    **options: Any,
) -> xr.Dataset:
    """Each cell's number, mean and largest of its `events`, `lambda`, and annual values.

    Each year has the number of the events that start in it, and their largest deficit and duration.
    Its total deficit and duration and its lowest flow are of its own days in any event (Hisdal et
    al., table 5.11). A year without any has 0, and no lowest flow. A year that lacks more than
    `max_missing_days`, of the `season` if there is one, has NaN. The other arguments are those of
    `events`.

    >>> flow = xr.DataArray([5, 1, 1, 5, 1, 5, 5], {"time": xr.date_range("2003-08-01", periods=7)})
    >>> float(event_summary(flow, 2, pooling="none", min_duration_days=1)["mean_duration"])
    1.5
    """
    rules, sizes = EventRules.of(options), Sizes(mean_flow, upstream_area)
    return catalogue(discharge, threshold, rules, min_events, max_missing_days, sizes)


def catalogue(
    discharge: xr.DataArray,
    threshold: Level,
    rules: EventRules,
    min_events: int,
    max_missing_days: int,
    sizes: Sizes | None = None,
    with_table: bool = False,
) -> xr.Dataset:
    """Return `event_summary`. `with_table` adds the table of `events` from the same pass."""
    require_whole("min_events", min_events, 1)
    series, inputs, search = prepare_search(discharge, threshold, rules, sizes)
    years = Years.of(search.steps, rules.year_start_month, max_missing_days, rules.season)

    def summarise(*blocks: Array) -> dict[str, Any]:
        block, events = search(*blocks, with_recovery=with_table)
        table = _table(events, search) if with_table else None
        return {**_summary(events, block, years, min_events, rules), "table": table}

    outputs = _outputs(search) | ({"table": TABLE} if with_table else {})
    result = over_cells(summarise, series, outputs, others=inputs, coords=years.coords)
    result = result.isel(year=years.edges[1:] > rules.first_row(search.steps))
    return result.assign_attrs(title="Drought events", **search_attrs(search))


def search_attrs(search: EventSearch) -> dict[str, str]:
    """The rules and the period as attributes."""
    rules, steps = asdict(search.rules).items(), search.steps
    period = period_of(steps.of_rows(slice(search.rules.first_row(steps), None)))
    return {f"events_{k}": str(v) for k, v in rules if v is not None} | {"period": period}


def _outputs(search: EventSearch) -> dict[str, Output]:
    quantity = search.quantity
    outputs = {name: FIT[name] for name in FIT if name != "lambda" or quantity == DISCHARGE}
    for name, unit in search.deficits.items():
        outputs[f"mean_{name}"] = Output(f"mean {DEFICITS[name]} per event", unit, "float64")
        outputs[f"max_{name}"] = Output(f"largest {DEFICITS[name]} of an event", unit, "float64")
    unit = quantity.deficit_unit
    return outputs | {
        "max_duration": Output("most days below the threshold in an event", "day"),
        "drought_share": Output(
            "share of the known days that are below the threshold in an event", "1"
        ),
        "annual_max_deficit": Output("largest deficit of the year", unit, "float64", "year"),
        "annual_max_duration": Output("longest real duration of the year", "day", dim="year"),
        "annual_n_events": Output("number of events of the year", "1", "int16", "year"),
        "annual_total_deficit": Output("deficit within the year", unit, "float64", "year"),
        "annual_total_duration": Output("days of the year below the threshold", "day", dim="year"),
        "annual_min_flow": Output(
            "lowest value of the year in an event", quantity.unit, dim="year"
        ),
    }


def _summary(
    events: dict[str, Array], block: EventBlock, years: Years, min_events: int, rules: EventRules
) -> dict[str, Array]:
    cell, cells = events["cell"], block.flow.shape[1]
    observed = days_observed(block, rules.season)
    results = fit_block(Events(*(events[name] for name in Events._fields)), cells, min_events)
    results["drought_share"] = ratio(np.bincount(cell, events["duration"], cells), observed)
    for name in {*DEFICITS, "duration"} & events.keys():
        results[f"mean_{name}"] = ratio(np.bincount(cell, events[name], cells), results["n_events"])
        with np.errstate(invalid="ignore"):  # a cell may have no area
            np.maximum.at(results.setdefault(f"max_{name}", np.zeros(cells)), cell, events[name])

    complete = years.complete(block.comparable_flow())
    parts = cut_at(years.edges, block, rules, events)

    def annual(join: np.ufunc, of: dict[str, Array], values: Array, none: float = 0) -> Array:
        joined = years.per_year(join, of["cell"], of["first"], values, cells, none)
        return np.where(complete, joined, np.nan)

    for name in ("deficit", "duration"):
        results[f"annual_max_{name}"] = annual(np.maximum, events, events[name])
        results[f"annual_total_{name}"] = annual(np.add, parts, parts[name])
    results["annual_n_events"] = annual(np.add, events, np.ones(len(cell)))
    lowest = np.where(np.isinf(parts["min_flow"]), np.nan, parts["min_flow"])  # all of it a gap
    results["annual_min_flow"] = annual(np.fmin, parts, lowest, np.nan)
    return {name: np.where(observed > 0, values, np.nan) for name, values in results.items()}
