"""Drought in rivers that run dry (van Huijgevoort et al. 2012, section 3).

Where the threshold is zero, no flow can fall below it. So this method gives each day a percentile:
of its flow if there is any, and otherwise of the length of the dry spell so far.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.deficits.detection import EventBlock, EventRules, detect
from lfi_grid.analysis.deficits.kernels.dry import dry_days, share_at_least, spell_days
from lfi_grid.analysis.deficits.kernels.percentiles import window_percentiles
from lfi_grid.analysis.deficits.thresholds import step_thresholds
from lfi_grid.analysis.kernels import totals
from lfi_grid.analysis.records import INDEX, RECORD_STATUS, AnalysisSeries, status_block
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import TABLE, Output, flags, over_cells, table_over_cells
from lfi_grid.core.arrays.series import DailySeries
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import StepAxis, rows_for_days
from lfi_grid.core.dates.time_axes import time_axis, with_bounds
from lfi_grid.core.distributions.samples import ratio, varies
from lfi_grid.core.errors import InputError, require_between, require_choice
from lfi_grid.index.kernels.window import window_quantiles
from lfi_grid.index.method import Method
from lfi_grid.index.threshold import calendar_rows, rows_by_place

METHODS = ("combined", "threshold", "dry_period")
_PERENNIAL_BELOW = 0.05  # of the days without flow
_PERCENTILE = Output("percentile of flow or of dry spell length", "percent", dim="time")


def _outputs(period: str) -> dict[str, Output]:
    at_end = f"on the last day of the {period}"
    return {
        "in_drought": flags(f"drought {at_end}", ("no_drought", "drought"), "time"),
        "percentile": Output(f"percentile {at_end}", "percent", dim="time"),
        "drought_days": Output(f"days of the {period} in drought", "day", "int16", "time"),
        "drought_share": Output("share of the known days in drought", "1"),
    }


@dataclass(frozen=True, eq=False)
class _DrySettings:
    """The checked options, with the steps of the series and the rows of its `baseline`."""

    steps: StepAxis
    baseline: slice
    name: str
    method: Method
    no_flow: float

    @classmethod
    def of(
        cls,
        discharge: xr.DataArray,
        method: str = defaults.DRY_METHOD,
        baseline: tuple[int, int] | None = None,
        exceedance: float = defaults.DRY_EXCEEDANCE,
        window_days: int = defaults.DRY_WINDOW_DAYS,
        no_flow: float = defaults.DRY_NO_FLOW,
        step: str | None = None,
    ) -> tuple[DailySeries, Self]:
        require_choice("method", method, METHODS)
        require_between("no_flow", no_flow, 0, 1e10, including=(0,))
        record = AnalysisSeries.of(discharge, step)
        if not record.quantity.is_flux:
            raise InputError(
                f"The values are in {record.quantity.unit or 'no unit'!r}. This method needs "
                "discharge, or runoff such as mm/day; for levels use events."
            )
        chosen = Method(exceedance=exceedance, window_days=window_days, quantile_method="linear")
        return record.series, cls(record.steps, record.rows_of(baseline), method, chosen, no_flow)

    @property
    def limit(self) -> np.float32:
        return np.float32(100 - self.method.exceedance)


def drought_percentile(
    discharge: xr.DataArray,
    *,
    method: str = defaults.DRY_METHOD,
    baseline: tuple[int, int] | None = None,
    exceedance: float = defaults.DRY_EXCEEDANCE,
    window_days: int = defaults.DRY_WINDOW_DAYS,
    no_flow: float = defaults.DRY_NO_FLOW,
    step: str | None = None,
) -> xr.DataArray:
    """Return a drought percentile for each day, in a way that also suits rivers that run dry.

    A day is in drought if its percentile is at most 100 − `exceedance` (van Huijgevoort et al.
    2012). There are three choices of `method`:

    - ``threshold`` gives the percentile of the flow among the baseline's flows in a window around
      the calendar day. The window includes 29 February.
    - ``dry_period`` gives 100 on days with flow. The N-th day of a dry spell gets the percentage of
      the baseline's dry days that were at least the N-th of their own spell.
    - ``combined`` uses ``threshold`` on days with flow. On dry days it uses ``dry_period``, times
      the share of dry days in the window. N then includes the drought days that led into the spell.
      A river that is dry in under 5 % of the baseline uses ``threshold`` on all days.

    Missing days are NaN. A dry spell with an unknown start is NaN until it is long enough to be a
    drought anyway. All days are NaN if the river never flows in the baseline. Except with
    ``dry_period``, the same holds if its flow never varies in the baseline.

    Args:
        baseline: The first and the last reference year. By default the whole record is used.
        no_flow: Flows up to this many m³/s count as zero, because a model's recessions never reach
            zero (section 5 of the paper). For runoff, give it in the runoff's unit, such as mm/day.
        step: Use means by ``month`` or ``dekad`` in place of days, as the paper does for models.
            Monthly or dekadal input needs no `step`. There is then no window, and each month or
            dekad of the year needs five years of values.

    >>> time = xr.date_range("2001-01-01", "2004-12-31")
    >>> flow = xr.DataArray(np.where(time.month == 7, 0, time.year - 2000), {"time": time})
    >>> flow.loc["2004-08"] = 0
    >>> percentile = drought_percentile(flow, method="dry_period")
    >>> float(percentile.sel(time="2004-07-01")), float(percentile.sel(time="2004-08-01"))
    (100.0, 20.0)
    """
    options = method, baseline, exceedance, window_days, no_flow, step
    series, setting = _DrySettings.of(discharge, *options)
    result = over_cells(
        lambda flow: {"percentile": setting.steps.on_axis(_percentiles(flow, setting))},
        series,
        {"percentile": _PERCENTILE},
        coords={"time": time_axis(setting.steps.axis)},
    )
    return result["percentile"].assign_attrs(setting.steps.axis_attrs)


def dry_river_events(discharge: xr.DataArray, **options: Any) -> pd.DataFrame:
    """Return a table with one row for each unbroken spell of drought.

    Drought is defined by `drought_percentile`, and the `options` are those of that function.
    """
    series, setting = _DrySettings.of(discharge, **options)
    return table_over_cells(lambda flow: _table(flow, _percentiles(flow, setting), setting), series)


def dry_river_dekads(discharge: xr.DataArray, **options: Any) -> xr.Dataset:
    """Return a map of `drought_percentile` for each dekad, and the share of days in drought.

    The `options` are those of `drought_percentile`. A dekad is NaN if its last day is unknown, or
    if more than half of its days are. Monthly steps give monthly maps.
    """
    return dry_river_results(discharge, options)


def dry_river_results(
    discharge: xr.DataArray,
    options: dict[str, Any],
    also: Collection[str] = (),
    period: tuple[int, int] | None = None,
) -> xr.Dataset:
    """Return `dry_river_dekads`, and `also` any of ``table``, ``daily`` and ``status``.

    The status is the baseline's `record_status`, in which flows up to `no_flow` count as zero. The
    results are limited to `period`, but a spell that touches it is listed whole.
    """
    series, setting = _DrySettings.of(discharge, **options)
    steps = setting.steps
    first, last = period or (int(steps.days[0]), int(steps.last_days[-1]))
    within = steps.between(first, last)
    period_name, starts, ends = _mapped_periods(steps, first, last)
    edges = np.searchsorted(steps.days, np.append(starts, ends[-1:] + 1 if len(ends) else first))
    axis = steps.axis[(first <= steps.axis) & (steps.axis <= last)]
    outputs, coords = _outputs(period_name), {"time": time_axis(starts)}
    if "table" in also:
        outputs["table"] = TABLE
    if "status" in also:
        outputs["record_status"] = RECORD_STATUS
    if "daily" in also:
        outputs["daily"], coords["day"] = replace(_PERCENTILE, dim="day"), time_axis(axis, "day")

    def block(flow: Array) -> dict[str, Any]:
        percentile = _percentiles(flow, setting)
        results: dict[str, Any] = _maps(percentile, setting, edges, within)
        if "table" in also:
            results["table"] = _table(flow, percentile, setting, (first, last))
        if "status" in also:
            results |= status_block(flow[setting.baseline], steps.of_rows(setting.baseline))
        if "daily" in also:
            results["daily"] = rows_for_days(percentile, steps.days, axis)
        return results

    return with_bounds(over_cells(block, series, outputs, coords=coords), ends).assign_attrs(
        title="Drought in rivers that run dry",
        dry_river_method=setting.name,
        exceedance=float(setting.method.exceedance),
        window_days=setting.method.window_days,
        no_flow=float(setting.no_flow),
        step=steps.name,
    )


def _mapped_periods(steps: StepAxis, first: int, last: int) -> tuple[str, Array, Array]:
    """The dekads, or months, that begin in a period and end in the record, with their ends."""
    maps = StepAxis.covering("month" if steps.name == "month" else "dekad", first, last)
    is_whole = (maps.days >= first) & (maps.last_days <= steps.kind.last_day(steps.days[-1]))
    return maps.name, maps.days[is_whole], maps.last_days[is_whole]


def is_often_dry(baseline: Array) -> Array:
    """Whether each cell is dry so often that the combined method ranks its dry spells."""
    known = np.count_nonzero(~np.isnan(baseline), axis=0)
    return np.asarray(np.count_nonzero(baseline == 0, axis=0) >= _PERENNIAL_BELOW * known)


def dry_spell_percentile(
    flow: Array, days: Array, baseline: slice, row: int, window_days: int, fewest_values: int
) -> Array:
    """The combined method for one `row` of a block ``(day, cell)``, in which all cells are dry.

    `baseline` is a slice of the rows. A calendar day needs `fewest_values` in its window.
    """
    method = Method(exceedance=defaults.DRY_EXCEEDANCE, window_days=window_days)
    steps = StepAxis.covering("day", int(days[0]), int(days[-1]))
    sampled = calendar_rows(days[baseline], leap_day=True)
    thresholds = window_quantiles(
        flow[baseline], sampled, window_days, method.exceedance, "linear", fewest_values
    )
    threshold = thresholds[steps.places]
    in_window = (steps.places[baseline] - steps.places[row] + window_days // 2) % 365 < window_days
    sample = flow[baseline][in_window]
    dry_percent = 100 * ratio((sample == 0).sum(axis=0), (sample == sample).sum(axis=0))
    dry, known = flow == 0, ~np.isnan(flow + threshold)
    setting = _DrySettings(steps, baseline, "combined", method, 0)
    percentiles = _dry_percentiles(dry, dry | (flow <= threshold), known, dry_percent, setting)
    return np.where(known[row], percentiles[row], np.nan)


def _percentiles(flow: Array, setting: _DrySettings) -> Array:
    """Compute `drought_percentile` for a block. Flows up to `no_flow` become zero in place."""
    flow[flow <= np.float32(setting.no_flow)] = 0
    dry, known, baseline = flow == 0, ~np.isnan(flow), setting.baseline
    if setting.name == "dry_period":
        known &= (flow[baseline] > 0).any(axis=0)
        wet = np.where(known, np.float32(100), np.nan)
        return np.where(dry, _dry_percentiles(dry, dry, known, 100.0, setting), wet)
    steps, places = setting.steps, setting.steps.places
    thresholds = step_thresholds(flow, steps, baseline, setting.method, leap_day=True)
    thresholds[:, ~varies(flow[baseline].T)] = np.nan  # or every day would be at its threshold
    threshold, rows = thresholds[places], np.arange(len(steps))
    sampled = rows_by_place(rows[baseline], places[baseline], steps.kind.per_year)
    every = rows_by_place(rows, places, steps.kind.per_year)
    window = setting.method.window_days if steps.are_days else 1
    percentile, zeros = window_percentiles(flow, sampled, every, window)
    below, limit = flow <= threshold, setting.limit  # the threshold overrules any rounding
    above = np.maximum(percentile, np.nextafter(limit, np.float32(100)))
    percentile = np.where(below, np.minimum(percentile, limit), above)
    percentile[np.isnan(threshold)] = np.nan
    often = is_often_dry(flow[baseline])
    if setting.name == "combined" and often.any():
        dry, below, known = (np.compress(often, a, 1) for a in (dry, below, ~np.isnan(percentile)))
        spells = _dry_percentiles(dry, dry | below, known, zeros[:, often][places], setting)
        percentile[:, often] = np.where(dry & known, spells, percentile[:, often])
    return percentile


def _dry_percentiles(
    dry: Array, counted: Array, known: Array, scale: Any, setting: _DrySettings
) -> Array:
    numbers, whole = spell_days(counted, known)
    usual = spell_days(dry, known)[0][setting.baseline]
    percentile = (scale * share_at_least(usual, numbers)).astype(np.float32)
    decided = (whole | (percentile <= setting.limit)) & known[setting.baseline].any(axis=0)
    return np.where(decided, percentile, np.nan)


def _table(
    flow: Array,
    percentile: Array,
    setting: _DrySettings,
    period: tuple[float, float] = (-np.inf, np.inf),
) -> pd.DataFrame:
    """List the spells of drought that touch the `period`."""
    steps, limits = setting.steps, np.full(flow.shape[1], setting.limit)
    block = EventBlock.of(percentile, limits, np.zeros(len(steps), np.int64), steps, INDEX)
    events = detect(block, EventRules(inclusive=True))
    cell, first, last = events["cell"], events["first"], events["last"]
    columns = {
        "cell": cell,
        "first_day": dekads.to_dates(steps.days[first]),
        "last_day": dekads.to_dates(steps.last_days[last]),
        "duration": events["duration"],
        "dry_days": dry_days(flow, steps.lengths, cell, first, last),
        "min_percentile": events["min_flow"].astype(np.float32),
        **{name: events[name] for name in ("cut_by_edge", "cut_by_missing")},
        "ended_by": pd.array(events["ended_by"], "string"),
        **({} if steps.are_days else {"steps": events["steps"]}),
    }
    touches = (steps.last_days[last] >= period[0]) & (steps.days[first] <= period[1])
    return pd.DataFrame(columns)[touches]


def _maps(percentile: Array, setting: _DrySettings, edges: Array, rows: slice) -> dict[str, Array]:
    """Return a map for each span between `edges`, and the share of drought in `rows`."""
    drought = (percentile <= setting.limit) + 0 * percentile  # keeps NaN
    lengths, ends = setting.steps.lengths * 1.0, edges[1:] - 1
    days, known = totals(drought, lengths, edges)
    valid = ~np.isnan(drought[ends]) & (2 * known >= np.diff(setting.steps.edges[edges])[:, None])
    maps = {"in_drought": drought[ends], "percentile": percentile[ends], "drought_days": days}
    maps = {name: np.where(valid, values, np.nan) for name, values in maps.items()}
    share = ratio(*totals(drought, lengths, np.array([rows.start, rows.stop])))[0]
    return maps | {"drought_share": share}
