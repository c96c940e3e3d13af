"""Recognise whether a series is by day, dekad or month, and count in such steps."""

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
    """A kind of step. `number` gives a day's step since 1970, and `first_day` is its inverse."""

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
    """Return ``month`` or ``dekad`` if sorted stamps follow that step, and otherwise None.

    First days always qualify. Other stamps must each lie in a step of their own, two of them in
    neighbouring steps. To rule out weeks and fortnights, they must also lie at about the same
    place in their steps, unless they are four or more months.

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
    """Choose the time step for values with these stamps.

    Irregular readings of a level go by month. If most months would be empty, they are refused
    unless the caller has `wanted` a step.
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
    """The first and last day of each stamp's month or dekad, or else of the shortest gap."""
    if name := stamped_step(days):
        return STEPS[name].first_day(STEPS[name].number(days)), STEPS[name].last_day(days)
    return days, days + (np.diff(days).min() - 1 if len(days) > 1 else 0)


def skipping(days: Array) -> dict[str, str]:
    """The attribute `SKIPPED_DAYS` for these days; empty if there are none."""
    return {SKIPPED_DAYS: " ".join(map(dekads.iso, days))} if len(days) else {}


def follows(day: int, before: int) -> bool:
    """Whether `day` comes right after `before`, perhaps in a calendar that skips a day."""
    may_be_skipped = calendars.is_skipped(np.array(before + 1), 360)
    return day == before + 1 or (day == before + 2 and bool(may_be_skipped))


def leap_days_left_out(days: Array) -> Array:
    """The leap days of a daily series that skips two or more of them and includes none."""
    across = days[:-1][np.diff(days) == 2] + 1
    across = across[dekads.is_leap_day(across)]
    return across if len(across) > 1 and not dekads.is_leap_day(days).any() else _NONE


@dataclass(frozen=True, eq=False)
class StepAxis:
    """Consecutive days, dekads or months. `every_day` lists their days, without skipped ones."""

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
        """The position in `every_day` at which each step begins, and the last one ends."""
        if self.are_days or not len(self.every_day):
            return np.arange(len(self.every_day) + 1)
        first, last = self.kind.number(self.every_day[[0, -1]])
        return np.searchsorted(self.every_day, self.kind.first_day(np.arange(first, last + 2)))

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def days(self) -> Array:
        """The first day of each step."""
        return np.asarray(self.every_day[self.edges[:-1]])

    @cached_property
    def last_days(self) -> Array:
        return np.asarray(self.every_day[self.edges[1:] - 1])

    @cached_property
    def places(self) -> Array:
        """Each step's position in its year, from 0."""
        return self.kind.place(self.days)

    @cached_property
    def year(self) -> Self:
        """The steps of one year in the same calendar, without 29 February."""
        if not len(self.every_day):
            return self.covering(self.name, 0, 364)
        skipped = np.setdiff1d(np.arange(*self.every_day[[0, -1]]), self.every_day)
        places = dekads.calendar_day(skipped[~dekads.is_leap_day(skipped)])
        return self.covering(self.name, 0, 364, places)

    def count(self, chosen_days: Array) -> Array:
        """How many of each step's days are chosen."""
        return np.add.reduceat(chosen_days.astype(np.int64), self.edges[:-1])

    def holding(self, offsets: Array) -> Array:
        """The step that holds each position of `every_day`; -1 before the axis, `len` after."""
        return np.searchsorted(self.edges, offsets, "right") - 1

    def between(self, first: int, last: int) -> slice:
        """The steps that begin in a period."""
        return slice(*np.searchsorted(self.days, [first, last + 1]).tolist())

    def of_rows(self, rows: slice) -> Self:
        """The axis of a slice of the steps."""
        start, stop, _ = rows.indices(len(self))
        return type(self)(self.name, self.every_day[self.edges[start] : self.edges[stop]])

    def in_steps(self, days: int) -> int:
        """Convert a number of days to the nearest number of steps."""
        return round(days * self.kind.per_year / 365)

    @cached_property
    def axis(self) -> Array:
        """The stamps of a result. A daily result includes the days that the calendar skips."""
        return np.arange(self.days[0], self.days[-1] + 1) if self.are_days else self.days

    @property
    def axis_attrs(self) -> dict[str, str]:
        """The attributes that let a result on the `axis` be analysed again."""
        return skipping(np.setdiff1d(self.axis, self.days))

    def on_axis(self, values: Array) -> Array:
        return rows_for_days(values, self.days, self.axis)


def rows_for_days(values: Array, days: Array, wanted: Array) -> Array:
    """The rows of `values` for the `wanted` days; NaN for those that are not among its `days`."""
    if np.array_equal(days, wanted):
        return values
    rows = np.searchsorted(days, wanted).clip(max=len(days) - 1)
    selected = values[rows]
    selected[days[rows] != wanted] = np.nan
    return np.asarray(selected)
