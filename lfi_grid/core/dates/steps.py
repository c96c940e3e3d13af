"""Days, dekads and months as the rows of a series, however their stamps are written."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import calendars, dekads
from lfi_grid.core.errors import InputError

SKIPPED_DAYS = "days_not_in_calendar"
"""The attribute of a gapless daily array that lists the days that its calendar skips."""

TIME_STEP = "time_step"
"""The attribute of an array whose values each stand for the dekad or month of their stamp."""

AVERAGED = "daily_mean_of"
"""The attribute of levels whose days are means, and so cannot be a day's sum of rain."""

LONGEST_GAP = 45
"""The days between stamps that still pass for a month."""

_NONE = np.empty(0, np.int64)
_SHORTEST_DEKAD = 8
_DRIFT = 3  # days by which the stamps of months or dekads may differ in their place


class TimeStep(NamedTuple):
    """`number` counts the steps since 1970 up to a day, and `first_day` is its inverse."""

    number: Callable[[Any], Array]
    first_day: Callable[[Any], Array]
    per_year: int

    def whole(self, first: int, last: int) -> tuple[int, int]:
        """A period widened to the edges of its steps."""
        return int(self.first_day(self.number(first))), int(self.last_day(last))

    def last_day(self, days: Any) -> Array:
        return self.first_day(self.number(days) + 1) - 1

    def place(self, days: Array) -> Array:
        """Which step of the year holds each day, from 0."""
        is_daily = self.per_year == 365
        return dekads.calendar_day(days) if is_daily else self.number(days) % self.per_year


STEPS = {
    "day": TimeStep(np.asarray, np.asarray, 365),
    "dekad": TimeStep(dekads.dekad_index, dekads.dekad_first, 36),
    "month": TimeStep(dekads.month_index, dekads.month_start, 12),
}


def stamped_step(days: Array) -> str | None:
    """``month`` or ``dekad``, if two or more sorted stamps each lie in one of their own.

    Unless they are first days, two must be of neighbouring steps. Those of dekads, or a few of
    months, must also lie alike in them, or they may be a week or a fortnight apart.

    >>> stamped_step(dekads.to_days(["2003-01-31", "2003-02-28", "2003-04-30"]))
    'month'
    """
    if len(days) < 2 or np.diff(days).min() < _SHORTEST_DEKAD:
        return None
    numbers = {name: STEPS[name].number(days) for name in ("month", "dekad")}
    places = {name: days - STEPS[name].first_day(own) for name, own in numbers.items()}
    for name, place in places.items():
        if not place.any():
            return name
    for name, place in places.items():
        is_alike = np.ptp(place) <= _DRIFT or (name == "month" and len(days) > 3)
        if is_alike and np.diff(numbers[name]).min() == 1:
            return name
    return None


def own_step(
    days: Array, may_be_irregular: bool, wanted: str | None = None, *, are_sums: bool = False
) -> str:
    """The step of values with these stamps. A level that is read now and then goes by month.

    If most months would then be missing, that must be `wanted`.
    """
    gaps = np.diff(days)
    if (name := stamped_step(days)) and np.diff(STEPS[name].number(days)).min() == 1:
        return name
    usual = np.median(gaps) if len(gaps) else 1
    if may_be_irregular and (usual <= LONGEST_GAP or wanted):
        return "month" if usual > 1 else "day"
    if may_be_irregular or (len(gaps) > 2 and gaps.min() > 1):
        remedy = "Add the sums up to such steps" if are_sums else "Resample or interpolate it"
        raise InputError(
            f"The series has a step every {gaps.min()} days or more; it must be daily, or have "
            f"one value for each dekad or month. {remedy} first."
        )
    return "day"


def spans_of(days: Array) -> tuple[Array, Array]:
    """The first and last day of each stamp's month or dekad; or of the shortest gap from it on."""
    if name := stamped_step(days):
        return STEPS[name].first_day(STEPS[name].number(days)), STEPS[name].last_day(days)
    return days, days + (np.diff(days).min() - 1 if len(days) > 1 else 0)


def skipping(days: Array) -> dict[str, str]:
    """The attribute `SKIPPED_DAYS`, if there are any."""
    return {SKIPPED_DAYS: " ".join(map(dekads.iso, days))} if len(days) else {}


def follows(day: int, before: int) -> bool:
    """Whether `day` is the next, in the real calendar or in one that skips the day between."""
    may_be_skipped = calendars.is_skipped(np.array(before + 1), 360)
    return day == before + 1 or (day == before + 2 and bool(may_be_skipped))


def leap_days_left_out(days: Array) -> Array:
    """The 29 Februaries of a daily series that has none, though it runs across two or more."""
    across = days[:-1][np.diff(days) == 2] + 1
    across = across[dekads.is_leap_day(across)]
    return across if len(across) > 1 and not dekads.is_leap_day(days).any() else _NONE


@dataclass(frozen=True, eq=False)
class StepAxis:
    """Consecutive steps of one of `STEPS`. `every_day` lists the days that their calendar has."""

    name: str
    every_day: Array

    @classmethod
    def covering(cls, name: str, first: int, last: int, skipped: Array = _NONE) -> Self:
        first, last = STEPS[name].whole(first, last)
        days = np.arange(first, last + 1)
        return cls(name, days[~np.isin(days, skipped)])

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def kind(self) -> TimeStep:
        return STEPS[self.name]

    @property
    def are_days(self) -> bool:
        return self.name == "day"

    @cached_property
    def edges(self) -> Array:
        """The days before each step, and after the last."""
        if self.are_days or not len(self.every_day):
            return np.arange(len(self.every_day) + 1)
        first, last = self.kind.number(self.every_day[[0, -1]])
        return np.searchsorted(self.every_day, self.kind.first_day(np.arange(first, last + 2)))

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def days(self) -> Array:
        """The first day of each."""
        return np.asarray(self.every_day[self.edges[:-1]])

    @cached_property
    def last_days(self) -> Array:
        return np.asarray(self.every_day[self.edges[1:] - 1])

    @cached_property
    def places(self) -> Array:
        """Which step of the year each is."""
        return self.kind.place(self.days)

    @cached_property
    def year(self) -> Self:
        """The steps of one year of their calendar, without 29 February."""
        if not len(self.every_day):
            return self.covering(self.name, 0, 364)
        skipped = np.setdiff1d(np.arange(*self.every_day[[0, -1]]), self.every_day)
        places = dekads.calendar_day(skipped[~dekads.is_leap_day(skipped)])
        return self.covering(self.name, 0, 364, places)

    def count(self, chosen_days: Array) -> Array:
        """How many of each step's days are chosen."""
        return np.add.reduceat(chosen_days.astype(np.int64), self.edges[:-1])

    def holding(self, offsets: Array) -> Array:
        """The step of each day, counted from the first; -1 before, and the length beyond."""
        return np.searchsorted(self.edges, offsets, "right") - 1

    def between(self, first: int, last: int) -> slice:
        """The steps that begin in a period."""
        return slice(*np.searchsorted(self.days, [first, last + 1]).tolist())

    def of_rows(self, rows: slice) -> Self:
        """Some consecutive ones."""
        start, stop, _ = rows.indices(len(self))
        return type(self)(self.name, self.every_day[self.edges[start] : self.edges[stop]])

    def in_steps(self, days: int) -> int:
        """A length as the nearest number of steps."""
        return round(days * self.kind.per_year / 365)

    @cached_property
    def axis(self) -> Array:
        """The stamps of a result. A daily one keeps the days that the calendar lacks."""
        return np.arange(self.days[0], self.days[-1] + 1) if self.are_days else self.days

    @property
    def axis_attrs(self) -> dict[str, str]:
        """For a result on the `axis`, so that it can be analysed in turn."""
        return skipping(np.setdiff1d(self.axis, self.days))

    def on_axis(self, values: Array) -> Array:
        return rows_for_days(values, self.days, self.axis)


def rows_for_days(values: Array, days: Array, wanted: Array) -> Array:
    """The rows of `values` for the `wanted` days; NaN for those that are not among its `days`."""
    if np.array_equal(days, wanted):
        return values
    rows = np.searchsorted(days, wanted).clip(max=len(days) - 1)
    found = values[rows]
    found[days[rows] != wanted] = np.nan
    return np.asarray(found)
