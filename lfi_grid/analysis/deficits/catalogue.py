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
    """Return a table of the events in which the flow is below `threshold`, with one row each.

    A run is an unbroken spell below the threshold. Runs that lie close together are pooled into one
    event (Fleig et al. 2006, section 2). The main columns are:

    - `deficit` is Σ (threshold − flow)·86400 m³, summed over the days below the threshold.
    - `duration` counts those days. `full_duration` counts all days from `first_day` to `last_day`.
    - `ended_by` is ``recovery`` only if the flow was seen to stay above the threshold long enough.
      Otherwise it is ``missing_data``, ``end_of_record``, or ``dry`` where the threshold is 0.
    - `recovery_rate` is the mean daily rise from the lowest flow to the first flow after the event
      (Hisdal et al., 5.4.1). It is NaN if that rise was not observed.
    - `recovery_time` counts the days after the event until the flow above the threshold has made up
      for the deficit (Fleig et al., section 2). It is NaN if that was not observed.

    A missing day counts neither as drought nor as recovery. Runs are pooled across up to 30 missing
    days, in addition to `max_gap_days`. `cut_by_missing` marks events that a gap may have cut
    short.

    Args:
        discharge: Discharge, runoff, a level or an index. lfi-grid tells them apart by their unit.
            Runoff has deficits in mm. A level has deficits in its unit times days, and its
            `intensity` is the mean depth below the threshold. An index has the unit 1, and its
            deficit is Σ (threshold − index) over the time steps. The values may be daily, dekadal
            or monthly, but durations are always in days.
        threshold: A number in m³/s, or in the series' own unit if that is not discharge. It can
            also be an array that states its unit, with a value for each cell. Cells are matched by
            name or coordinates. The array may vary by `dayofyear`, `month` or `time`. Each time
            stamp then stands for its whole day, dekad or month.
        mean_flow: `relative_deficit` is the deficit in days of this flow. The default is the mean
            of `discharge`.
        upstream_area: The area in km², for `deficit_mm`. Stations default to their
            `catchment_area`.
        **options: The rules below. The defaults give the events of the Low-Flow Index. To list
            every run below the threshold, pass ``pooling="none", min_duration_days=1``.

            - `max_gap_days` (8): pool runs that are at most this many observed days apart.
            - `pooling`: ``time`` (the default), ``none``, ``volume``, ``moving_average`` or
              ``sequent_peak``. ``volume`` and ``sequent_peak`` subtract the surplus between runs.
            - `max_volume_ratio` (0.1): for ``volume``, the limit of surplus / deficit so far.
            - `average_days` (10): for ``moving_average``, the width of the centred mean.
            - `inclusive`: whether a flow equal to the threshold counts as below it.
            - `min_duration_days` (5), `min_full_duration_days`, `min_deficit_fraction`: after
              pooling, drop the minor events that are under any of these limits. The fraction is a
              share of the largest deficit.
            - `season`: before pooling, keep only runs with at least half their days in this season.
            - `interpolate_days`: fill gaps up to this length, and count each event's filled days.
            - `year_start_month`: the first month of the hydrological year.
            - `step`: use means by ``dekad`` or ``month``. Each mean needs 80 % of its days.
            - `recovery_fraction` (1): the share of the deficit to make up within `recovery_time`.
            - `from_`: keep the events that end on this day or later. Their earlier days still
              count, as the sequent peak method requires.

    >>> flow = xr.DataArray([5, 1, 1, 5, 1, 5, 5], {"time": xr.date_range("2003-08-01", periods=7)})
    >>> table = events(flow, 2, min_duration_days=1)
    >>> table[["duration", "full_duration", "deficit"]].values.tolist()
    [[3.0, 4.0, 259200.0]]
    """
    rules = EventRules.of(options)
    return _event_table(discharge, threshold, rules, Sizes(mean_flow, upstream_area))


def lfi_events(discharge: xr.DataArray, calibration: xr.Dataset) -> pd.DataFrame:
    """Return the table of `events`, found with a calibration's thresholds and method.

    Each event also has its `lfi` and `lfi_class`. Both are NaN in a cell without a fit.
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
    """Return each cell's number of `events`, their mean and largest sizes, and annual values.

    A year's number of events, largest deficit and longest duration refer to the events that start
    in that year. Its total deficit, total duration and lowest flow refer to its own days in any
    event (Hisdal et al., table 5.11). A year without drought has zeros, and no lowest flow.

    The arguments are those of `events`, and two more.

    Args:
        min_events: The number of events that a cell needs for `lambda`. Only discharge has a
            `lambda`.
        max_missing_days: A year with more missing days than this is NaN. With a `season`, only the
            days of that season are counted.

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
