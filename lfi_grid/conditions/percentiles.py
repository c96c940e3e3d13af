"""Set a river's last week against the same season in the baseline, and in all earlier years."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from lfi_grid.analysis.deficits.dry_rivers import dry_spell_percentile, is_often_dry
from lfi_grid.conditions.categories import (
    LATE_DAYS,
    PERCENTILE_LIMITS,
    WEEK,
    categorise,
    tendency_of,
)
from lfi_grid.conditions.kernels import trailing_means
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.distributions.samples import ratio, varies
from lfi_grid.index.kernels.quantiles import sample_quantiles

_STALE_DAYS = 30  # an older value is not even shown
_ENOUGH_YEARS = 5  # or half of a shorter baseline


@dataclass(frozen=True, eq=False)
class Seasons:
    """The days `first` to `last` of a record, its `baseline`, and the window that is a season."""

    first: int
    last: int
    baseline: tuple[int, int]
    window_days: int

    @cached_property
    def days(self) -> Array:
        return np.arange(self.first, self.last + 1)

    @property
    def baseline_rows(self) -> slice:
        return slice(self.baseline[0] - self.first, self.baseline[1] + 1 - self.first)

    @property
    def fewest_values(self) -> int:
        """The values that a season's sample needs."""
        years = round((self.baseline[1] - self.baseline[0]) / 365.25)
        return ceil(self.window_days * min(years / 2, _ENOUGH_YEARS))

    @cached_property
    def _calendar_days(self) -> Array:
        return np.where(dekads.is_leap_day(self.days), np.nan, dekads.calendar_day(self.days))

    def around(self, day: int) -> Array:
        """Mark the days of all years that lie in the window around `day`, except 29 February."""
        start = dekads.calendar_day(day) - self.window_days // 2
        return np.asarray((self._calendar_days - start) % 365 < self.window_days)

    def sample(self, flow: Array, day: int) -> Array:
        """The baseline's weekly means in the season of `day`. They use no day outside it."""
        rows = np.flatnonzero(self.around(day)[self.baseline_rows])
        return trailing_means(flow[self.baseline_rows], rows, WEEK)


def last_rows_with_values(flow: Array) -> Array:
    """Each cell's last row with a value, or -1."""
    rows = np.full(flow.shape[1], len(flow) - 1)
    (late,) = np.nonzero(np.isnan(flow[-1]))
    is_known = ~np.isnan(flow[::-1, late])
    rows[late] = np.where(is_known.any(axis=0), len(flow) - 1 - is_known.argmax(axis=0), -1)
    return rows


def flow_conditions(flow: Array, seasons: Seasons, day: int) -> dict[str, Array]:
    """Describe each cell of `flow` ``(day, cell)`` on `day`, or on its last day with a value.

    `ranked_day` is that day, or NaN if it lies over `LATE_DAYS` back.
    """
    rows, cells = last_rows_with_values(flow[: day + 1 - seasons.first]), np.arange(flow.shape[1])
    date = np.where(rows < 0, np.nan, seasons.first + rows)
    last_flow = np.where(date >= day - _STALE_DAYS, flow[rows, cells], np.nan)
    ranked_day = np.where(date >= day - LATE_DAYS, date, np.nan)
    names = "flow_7day", "normal", "percentile", "record_low", "tendency", "baseline_years"
    found = {name: np.full(len(cells), np.nan, np.float32) for name in names}
    for own_day in np.unique(ranked_day[~np.isnan(ranked_day)]):
        own = ranked_day == own_day
        of_day = _on_day(flow if own.all() else flow.compress(own, axis=1), seasons, int(own_day))
        for name in names:
            found[name][own] = of_day[name]
    return found | {
        "date": date,
        "ranked_day": ranked_day,
        "flow": last_flow,
        "percent_of_normal": 100 * ratio(found["flow_7day"], found["normal"]),
        "category": categorise(
            found["percentile"], np.where(np.isnan(ranked_day), np.nan, last_flow)
        ),
    }


def _on_day(flow: Array, seasons: Seasons, day: int) -> dict[str, Array]:
    row = day - seasons.first
    mean_before, mean = trailing_means(flow, np.array([row - WEEK, row]), WEEK)
    sample = seasons.sample(flow, day)
    size = np.count_nonzero(sample == sample, axis=0)
    has_enough = size >= seasons.fewest_values
    percentile = np.where(has_enough, _percentile(mean, sample, size), np.nan)
    if len(dry := _in_a_usual_dry_spell(flow, seasons, row)):
        percentile[dry] = _percentile_of_dry_spell(flow.take(dry, axis=1), seasons, row)
    return {
        "flow_7day": mean,
        "normal": np.where(has_enough, sample_quantiles(sample, [50], "linear")[0], np.nan),
        "percentile": percentile,
        "record_low": _is_record_low(mean, flow, seasons, day),
        "tendency": tendency_of(mean, mean_before),
        "baseline_years": size / seasons.window_days,
    }


def _percentile(value: Array, sample: Array, size: Array) -> Array:
    """The percentile whose linear quantile is `value`. Equal values share their middle one.

    Otherwise a regulated river at its usual, constant flow would rank as low.
    """
    is_smaller, is_larger = sample < value, sample > value
    smaller, larger = (np.count_nonzero(marks, axis=0) for marks in (is_smaller, is_larger))
    equal = size - smaller - larger
    below = np.where(is_smaller, sample, -np.inf).max(axis=0).astype(np.float64)
    above = np.where(is_larger, sample, np.inf).min(axis=0).astype(np.float64)
    with np.errstate(invalid="ignore", divide="ignore"):
        rank = np.select(
            [np.isnan(value), equal > 0, smaller == 0, larger == 0],
            [np.nan, smaller + (equal - 1) / 2, 0, size - 1],
            smaller - 1 + (value - below) / (above - below),
        )
        return np.asarray(100 * rank / (size - 1))


def _in_a_usual_dry_spell(flow: Array, seasons: Seasons, row: int) -> Array:
    """The cells that are dry on this day, and were often but not always dry in the baseline."""
    (dry,) = np.nonzero(flow[row] == 0)
    baseline = flow[seasons.baseline_rows, dry]
    return np.asarray(dry[is_often_dry(baseline) & varies(baseline.T)])


def _percentile_of_dry_spell(flow: Array, seasons: Seasons, row: int) -> Array:
    """Rank a spell by its length so far. `flow` is a copy, and is changed."""
    flow[row + 1 : seasons.baseline_rows.start] = np.nan  # they could lengthen a baseline's spell
    window = seasons.window_days, seasons.fewest_values
    return dry_spell_percentile(flow, seasons.days, seasons.baseline_rows, row, *window)


def _is_record_low(mean: Array, flow: Array, seasons: Seasons, day: int) -> Array:
    """1 if `mean` is below all weekly means of this season in earlier years; NaN if too few."""
    this_season = day - seasons.window_days // 2 - 1  # with room for 29 February
    rows = np.flatnonzero(seasons.around(day) & (seasons.days < this_season))
    earlier = trailing_means(flow, rows, WEEK)
    lowest = np.fmin.reduce(earlier, axis=0, initial=np.inf)
    has_enough = np.count_nonzero(earlier == earlier, axis=0) >= seasons.fewest_values
    return np.where(has_enough & ~np.isnan(mean), mean < lowest, np.nan)


def percentile_bands(flow: Array, seasons: Seasons) -> Array:
    """One river's lowest weekly mean and the limits of its categories, as ``(5, calendar day)``."""
    exceedances = [100.0, *(100 - percentile for percentile in PERCENTILE_LIMITS)]
    bands = np.full((len(exceedances), 365), np.nan)
    for day in range(365):  # of 1970, which is no leap year
        sample = seasons.sample(flow[:, None], day)
        if np.count_nonzero(sample == sample) >= seasons.fewest_values:
            bands[:, day] = sample_quantiles(sample, exceedances, "linear")[:, 0]
    return bands
