"""How many of a network's rivers will be in drought: the expected number, and its range.

The expected number is the sum of the rivers' chances. Its range is far wider than if the rivers
were independent, since they share their weather. So each river is also continued in the same
scenarios: the weather of some days of the baseline. A river with a chance of 30 % is taken to be in
drought in the 30 % of the scenarios that are driest for it. The counts of the scenarios give the
range.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.messages import plural
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.kernels.sums import counts_within, dekad_minima, ranks

IN_DROUGHT, STILL, NEWLY, ENDED = "in_drought", "still_in_drought", "newly_in_drought", "ended"
DRY = "dry"
_RANGE = {"low": 10, "high": 90}


def chances_by_group(outlook: Mapping[str, Any] | xr.Dataset) -> dict[str, Array]:
    """The chances ``(dekad, cell)`` that each count sums up; NaN for rivers that it leaves out."""
    drought, end = (np.asarray(outlook[f"{name}_probability"]) for name in ("drought", "end"))
    is_under_way = ~np.isnan(end)
    return {
        IN_DROUGHT: drought,
        STILL: np.where(is_under_way, drought, np.nan),
        NEWLY: np.where(is_under_way, np.nan, drought),
        ENDED: end,
    }


def scenario_counts(
    chances: Mapping[str, Array], scenarios: Array, horizon: Horizon
) -> pd.DataFrame:
    """Count some cells, with a row for each dekad and scenario, and a column for each group."""
    lowest = dekad_minima(scenarios, horizon.end_rows)
    driest, wettest = ranks(lowest), ranks(-np.maximum.accumulate(lowest))
    columns = {}
    for group, chance in chances_by_group(chances).items():
        columns[group] = counts_within(wettest if group == ENDED else driest, chance).ravel()
    return pd.DataFrame(columns)


def range_attrs(tables: Iterable[pd.DataFrame], dekads: int) -> dict[str, Array]:
    """The attributes ``count_GROUP_low`` and ``_high``, from the `scenario_counts` of all cells."""
    total = pd.concat(tables).drop(columns="cell").groupby(level=0).sum()
    attrs = {}
    for group, counts in total.items() if len(total) else ():
        for end, percent in _RANGE.items():
            points = np.percentile(counts.to_numpy().reshape(dekads, -1), percent, axis=1)
            attrs[f"count_{group}_{end}"] = points.round().astype(np.int32)
    return attrs


class Count(NamedTuple):
    """The `expected` number among some `rivers`, and its range from 10 to 90 %, if it is known."""

    rivers: int
    expected: float
    range: tuple[int, int] | None

    @property
    def figures(self) -> str:
        """Such as "52 (31 to 70)"."""
        within = " ({:,} to {:,})".format(*self.range) if self.range and self.rivers else ""
        return f"{self.expected:,.0f}{within}"

    def of(self, noun: str) -> str:
        return f"{self.figures} of {plural(self.rivers, noun)}"


def count_of(outlook: xr.Dataset, group: str, dekad: int) -> Count:
    """Count the rivers of a stored outlook. Old ones have only `IN_DROUGHT` and `DRY`."""
    stored = {IN_DROUGHT: "drought_probability", DRY: "dry_probability"}.get(group)
    chances = outlook[stored].values if stored else chances_by_group(outlook)[group]
    own, ends = chances[dekad], [outlook.attrs.get(f"count_{group}_{end}") for end in _RANGE]
    expected, within = float(np.nansum(own)), None
    if all(end is not None for end in ends):
        low, high = (int(np.ravel(np.array(end))[dekad]) for end in ends)
        within = min(low, round(expected)), max(high, round(expected))
    return Count(int(np.count_nonzero(own == own)), expected, within)
