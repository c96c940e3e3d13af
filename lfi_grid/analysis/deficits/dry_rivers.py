"""Drought in rivers that run dry (van Huijgevoort et al. 2012, section 3)."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.analysis.deficits.detection import Block, EventRules, detect
from lfi_grid.cells.blocks import TABLE, Output, flags, over_cells, table_over_cells
from lfi_grid.cells.dates import time_axis, with_bounds
from lfi_grid.cells.series import Series, daily
from lfi_grid.errors import require_choice
from lfi_grid.index.threshold import calendar_rows, threshold_block
from lfi_grid.kernels.distributions import ratio
from lfi_grid.kernels.dry import dry_days, share_at_least, spell_days
from lfi_grid.kernels.percentiles import window_percentiles
from lfi_grid.method import Method

METHODS = ("combined", "threshold", "dry_period")
_PERENNIAL_BELOW = 0.05  # of the days without flow
_PERCENTILE = Output("percentile of flow or of dry spell length", "percent", dim="time")
_DEKADS = {
    "in_drought": flags("drought on the last day of the dekad", ("no_drought", "drought"), "time"),
    "percentile": Output("percentile on the last day of the dekad", "percent", dim="time"),
    "drought_days": Output("days of the dekad in drought", "day", "int16", "time"),
    "drought_share": Output("share of the known days in drought", "1"),
}


@dataclass(frozen=True, eq=False)
class _Setting:
    """The days of a series, the `baseline` rows among them, and the options."""

    days: Array
    baseline: slice
    name: str
    method: Method

    @classmethod
    def of(
        cls,
        discharge: xr.DataArray,
        method: str = "combined",
        baseline: tuple[int, int] | None = None,
        exceedance: float = 80,
        window_days: int = 31,
    ) -> tuple[Series, Self]:
        require_choice("method", method, METHODS)
        series = daily(discharge).gapless()
        chosen = Method(exceedance=exceedance, window_days=window_days, quantile_method="linear")
        return series, cls(series.days, series.rows_of(baseline), method, chosen)

    @property
    def limit(self) -> np.float32:
        return np.float32(100 - self.method.exceedance)


def drought_percentile(
    discharge: xr.DataArray,
    *,
    method: str = "combined",
    baseline: tuple[int, int] | None = None,
    exceedance: float = 80,
    window_days: int = 31,
) -> xr.DataArray:
    """A daily percentile that is at most 100 − `exceedance` in drought.

    - ``threshold``: the flow's percentile in its calendar day's window, 29 February included.
    - ``dry_period``: on the N-th day without flow, the per cent of the baseline's dry days that
      are at least the N-th of their spell; 100 on days with flow.
    - ``combined``: ``threshold`` on days with flow, and throughout where under 5 % of the baseline
      is dry. On a dry day N also counts the drought days that led into the spell, and the
      percentile is scaled by the share of dry days in the calendar day's window.

    It is NaN on missing days, and in a dry spell of unknown start until that is a drought anyway.
    `baseline` is a pair of years, by default the whole record.

    >>> time = xr.date_range("2001-01-01", "2004-12-31")
    >>> flow = xr.DataArray(np.where(time.month == 7, 0, time.year - 2000), {"time": time})
    >>> flow.loc["2004-08"] = 0
    >>> percentile = drought_percentile(flow, method="dry_period")
    >>> float(percentile.sel(time="2004-07-01")), float(percentile.sel(time="2004-08-01"))
    (100.0, 20.0)
    """
    series, setting = _Setting.of(discharge, method, baseline, exceedance, window_days)
    result = over_cells(
        lambda flow: {"percentile": _percentiles(flow, setting)},
        series,
        {"percentile": _PERCENTILE},
        coords={"time": time_axis(series.days)},
    )
    return result["percentile"]


def dry_river_events(discharge: xr.DataArray, **options: Any) -> pd.DataFrame:
    """One row per unbroken spell of drought by `drought_percentile`, whose `options` it takes."""
    series, setting = _Setting.of(discharge, **options)
    return table_over_cells(lambda flow: _table(flow, _percentiles(flow, setting), setting), series)


def dry_river_dekads(discharge: xr.DataArray, **options: Any) -> xr.Dataset:
    """Dekadal maps of `drought_percentile`, whose `options` it takes, and the share in drought.

    A dekad is NaN if its last day, or more than half of its days, are unknown.
    """
    return dry_river_results(discharge, options)


def dry_river_results(
    discharge: xr.DataArray, options: dict[str, Any], also: Collection[str] = ()
) -> xr.Dataset:
    """`dry_river_dekads`, and from the same pass `also` the ``table`` or the ``daily`` values."""
    series, setting = _Setting.of(discharge, **options)
    starts, ends = dekads.complete_dekads(int(series.days[0]), int(series.days[-1]))
    periods = np.column_stack([starts, ends]) - series.days[0]

    def block(flow: Array) -> dict[str, Any]:
        percentile = _percentiles(flow, setting)
        table = _table(flow, percentile, setting) if "table" in also else None
        return {**_dekads(percentile, setting, periods), "daily": percentile, "table": table}

    more = {"table": TABLE, "daily": replace(_PERCENTILE, dim="day")}
    coords = {"time": time_axis(starts)}
    coords |= {"day": time_axis(series.days, "day")} if "daily" in also else {}
    maps = over_cells(block, series, _DEKADS | {name: more[name] for name in also}, coords=coords)
    return with_bounds(maps, ends).assign_attrs(
        title="Drought in rivers that run dry",
        dry_river_method=setting.name,
        exceedance=float(setting.method.exceedance),
        window_days=setting.method.window_days,
    )


def _percentiles(flow: Array, setting: _Setting) -> Array:
    dry, known, baseline = flow == 0, ~np.isnan(flow), setting.baseline
    if setting.name == "dry_period":
        wet = np.where(known, np.float32(100), np.nan)
        return np.where(dry, _dry_percentiles(dry, dry, known, 100.0, setting), wet)
    days, rows = setting.days, dekads.calendar_day(setting.days)
    threshold = threshold_block(flow[baseline], days[baseline], setting.method, leap_day=True)[rows]
    sampled = calendar_rows(days[baseline], leap_day=True)
    sampled[sampled >= 0] += baseline.start or 0
    every = calendar_rows(days, leap_day=True)
    percentile, zeros = window_percentiles(flow, sampled, every, setting.method.window_days)
    below, limit = flow <= threshold, setting.limit  # decides where rounding would leave a doubt
    above = np.maximum(percentile, np.nextafter(limit, np.float32(100)))
    percentile = np.where(below, np.minimum(percentile, limit), above)
    percentile[np.isnan(threshold)] = np.nan
    often = dry[baseline].sum(axis=0) >= _PERENNIAL_BELOW * known[baseline].sum(axis=0)
    if setting.name == "combined" and often.any():
        dry, below, known = (np.compress(often, a, 1) for a in (dry, below, ~np.isnan(percentile)))
        spells = _dry_percentiles(dry, dry | below, known, zeros[:, often][rows], setting)
        percentile[:, often] = np.where(dry & known, spells, percentile[:, often])
    return percentile


def _dry_percentiles(
    dry: Array, counted: Array, known: Array, scale: Any, setting: _Setting
) -> Array:
    numbers, whole = spell_days(counted, known)
    usual = spell_days(dry, known)[0][setting.baseline]
    percentile = (scale * share_at_least(usual, numbers)).astype(np.float32)
    decided = (whole | (percentile <= setting.limit)) & known[setting.baseline].any(axis=0)
    return np.where(decided, percentile, np.nan)


def _table(flow: Array, percentile: Array, setting: _Setting) -> pd.DataFrame:
    days, limits = setting.days, np.full(flow.shape[1], setting.limit)
    block = Block.of(percentile, limits, np.zeros(len(days), np.int64), days)
    found = detect(block, EventRules(inclusive=True))
    cell, first, last = found["cell"], found["first"], found["last"]
    columns = {
        "cell": cell,
        "first_day": dekads.to_dates(days[first]),
        "last_day": dekads.to_dates(days[last]),
        "duration": found["duration"],
        "dry_days": dry_days(flow, cell, first, last),
        "min_percentile": found["min_flow"].astype(np.float32),
        **{name: found[name] for name in ("cut_by_edge", "cut_by_missing")},
        "ended_by": pd.array(found["ended_by"], "string"),
    }
    return pd.DataFrame(columns)


def _dekads(percentile: Array, setting: _Setting, periods: Array) -> dict[str, Array]:
    drought, known = percentile <= setting.limit, ~np.isnan(percentile)
    counts = np.zeros((2, len(periods), percentile.shape[1]), np.int16)
    for number, (first, last) in enumerate(periods):
        counts[:, number] = [days[first : last + 1].sum(axis=0) for days in (drought, known)]
    ends = periods[:, 1]
    given = known[ends] & (2 * counts[1] >= periods[:, 1:] - periods[:, :1] + 1)
    found = {"in_drought": drought[ends], "percentile": percentile[ends], "drought_days": counts[0]}
    share = {"drought_share": ratio(drought.sum(axis=0), known.sum(axis=0))}
    return {name: np.where(given, values, np.nan) for name, values in found.items()} | share
