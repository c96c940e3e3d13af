"""Seasons and hydrological years on a gapless daily axis."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any, Self

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import ConfigError, require_whole

Season = tuple[str, str]
"""The first and last day as MM-DD; it may span New Year."""


def in_season(days: Array, season: Season | None) -> Array:
    """Which days lie in a season. None is the whole year."""
    if season is None:
        return np.ones(len(days), bool)
    try:
        ends = [date.fromisoformat(f"2000-{text}") for text in season]
        first, last = dekads.calendar_day(dekads.to_days(ends))
    except (ValueError, TypeError):
        raise ConfigError(
            f"season is {season!r}; give its first and last day, such as ('06-15', '09-30')."
        ) from None
    return np.asarray((dekads.calendar_day(days) - first) % 365 <= (last - first) % 365)


@dataclass(frozen=True, eq=False)
class Years:
    """The years that some days touch, named after the year in which each starts."""

    days: Array
    labels: Array
    edges: Array
    start_month: int
    max_missing_days: int

    @classmethod
    def of(cls, days: Array, start_month: int, max_missing_days: int = 0) -> Self:
        require_whole("year_start_month", start_month, 1, 12)
        require_whole("max_missing_days", max_missing_days, 0, 364)
        labels, starts = np.unique(dekads.year_of(days, start_month), return_index=True)
        return cls(days, labels, np.append(starts, len(days)), start_month, max_missing_days)

    @property
    def coords(self) -> dict[str, Any]:
        attrs = {"long_name": f"year, from month {self.start_month}", "units": "1"}
        return {"year": ("year", self.labels.astype(np.int32), attrs)}

    def complete(self, flow: Array) -> Array:
        """Which ``(year, cell)`` lack few enough days. 29 February, which models skip, is free."""
        valid = ~np.isnan(flow)
        valid[dekads.is_leap_day(self.days)] = False
        counts = [
            valid[start:stop].sum(axis=0, dtype=np.int16) for start, stop in pairwise(self.edges)
        ]
        return np.array(counts) >= 365 - self.max_missing_days

    def maxima(self, cell: Array, first: Array, values: Array, cells: int) -> Array:
        """The largest value ``(year, cell)`` of the events that start in each year; 0 for none."""
        largest = np.zeros((len(self.labels), cells))
        np.maximum.at(largest, (np.searchsorted(self.edges, first, "right") - 1, cell), values)
        return largest
