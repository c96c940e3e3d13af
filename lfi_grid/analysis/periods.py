"""Seasons and hydrological years on the steps of a record."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np

from lfi_grid.analysis.kernels import totals
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import StepAxis
from lfi_grid.core.errors import ConfigError, require_whole

Season = tuple[str, str]
"""The first and last day as MM-DD; it may span New Year."""


def in_season(days: Array, season: Season | None) -> Array:
    """Return which days lie in a season. A season of None is the whole year."""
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


def steps_in_season(steps: StepAxis, season: Season | None) -> Array:
    """Which steps have at least half of their days in a season."""
    return np.asarray(2 * steps.count(in_season(steps.every_day, season)) >= steps.lengths)


@dataclass(frozen=True, eq=False)
class Years:
    """The hydrological years of a record, each named after the year in which it starts.

    Attributes:
        edges: The first row of each year, and the row after the last year.
        counted: For each row, the number of its days that count towards a complete year.
        needed: The number of known days that make a year complete.
    """

    steps: StepAxis
    labels: Array
    edges: Array
    start_month: int
    counted: Array
    needed: int

    @classmethod
    def of(
        cls,
        steps: StepAxis,
        start_month: int,
        max_missing_days: int = 0,
        season: Season | None = None,
    ) -> Self:
        """Days outside the `season` may be missing, and so may 29 February, which models skip."""
        require_whole("year_start_month", start_month, 1, 12)
        require_whole("max_missing_days", max_missing_days, 0, 364)
        labels, starts = np.unique(dekads.year_of(steps.days, start_month), return_index=True)
        counted = in_season(steps.every_day, season) & ~dekads.is_leap_day(steps.every_day)
        needed = max(int(in_season(steps.year.every_day, season).sum()) - max_missing_days, 1)
        edges = np.append(starts, len(steps))
        return cls(steps, labels, edges, start_month, steps.count(counted) * 1.0, needed)

    @classmethod
    def of_seasons(
        cls, steps: StepAxis, start_month: int, max_missing_days: int, season: Season | None
    ) -> Self:
        """Like `of`, but each year holds the whole season that begins in it, even past its end."""
        years = cls.of(steps, start_month, max_missing_days, season)
        if season is None:
            return years
        year = dekads.year_start(1970, start_month) + np.arange(365)
        opening = year[in_season(year, (season[0], season[0]))][0]
        month = dekads.month_index(opening)
        months = (np.append(years.labels, years.labels[-1] + 1) - 1970) * 12 + month
        firsts = dekads.month_start(months) + opening - dekads.month_start(month)
        return replace(years, edges=np.searchsorted(steps.days, firsts))

    @property
    def coords(self) -> dict[str, Any]:
        attrs = {"long_name": f"year, from month {self.start_month}", "units": "1"}
        return {"year": ("year", self.labels.astype(np.int32), attrs)}

    def complete(self, flow: Array) -> Array:
        """Return which ``(year, cell)`` have enough known days."""
        return np.asarray(totals(flow, self.counted, self.edges)[1] >= self.needed)

    def per_year(
        self, join: np.ufunc, cell: Array, first: Array, values: Array, cells: int, none: float = 0
    ) -> Array:
        """Reduce the `values` of the events that start in each ``(year, cell)`` with `join`."""
        annual = np.full((len(self.labels), cells), float(none))
        join.at(annual, (np.searchsorted(self.edges, first, "right") - 1, cell), values)
        return annual
