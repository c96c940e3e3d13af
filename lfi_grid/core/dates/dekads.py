"""Calendar arithmetic. A day is an integer: the days since 1 January 1970."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError

SECONDS_PER_DAY = 86_400
Date = date | str | np.datetime64


def to_days(stamps: Any) -> Array:
    return np.asarray(stamps).astype("datetime64[D]").astype(np.int64)


def to_day(stamp: Date) -> int:
    return int(to_days(np.datetime64(stamp)))


def given_day(name: str, value: Date | None) -> int | None:
    """The day of a caller's date. A year or a month alone is refused: which day is meant?"""
    if value is None:
        return None
    text = str(np.asarray(value) if hasattr(value, "ndim") else value)  # maps.time[3] is an array
    try:
        return to_day(date.fromisoformat(text.replace("T", " ").split(" ")[0]))
    except ValueError:
        raise ConfigError(f'{name} is {value!r}; give a date such as "2018-08-21".') from None


def to_dates(days: Any) -> Array:
    """Days as midnight time stamps; NaN becomes NaT."""
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[s]")


def iso(day: int) -> str:
    """A day as YYYY-MM-DD."""
    return str(np.datetime64(int(day), "D"))


def month_index(days: Any) -> Array:
    """Months since January 1970."""
    return to_dates(days).astype("datetime64[M]").astype(np.int64)


def month_start(months: Any) -> Array:
    """The first day of each month since January 1970."""
    return to_days(np.asarray(months).astype("datetime64[M]"))


def year_of(days: Any, start_month: int = 1) -> Array:
    """The year of each day; a hydrological year is named after the year in which it starts."""
    return np.asarray((month_index(days) - (start_month - 1)) // 12 + 1970)


def year_start(years: Any, start_month: int = 1) -> Array:
    return month_start((np.asarray(years) - 1970) * 12 + start_month - 1)


def year_span(years: tuple[int, int]) -> tuple[int, int]:
    """The first and last day of a range of calendar years."""
    return int(year_start(years[0])), int(year_start(years[1] + 1)) - 1


def years_later(days: Any, years: int) -> Array:
    """The same days of the calendar some years later. 29 February may become the 28th."""
    months = month_index(days)
    later = month_start(months + 12 * years) + (days - month_start(months))
    return np.asarray(np.minimum(later, month_start(months + 12 * years + 1) - 1))


def is_leap_day(days: Any) -> Array:
    months = month_index(days)
    return np.asarray((months % 12 == 1) & (days - month_start(months) == 28))


def calendar_day(days: Any) -> Array:
    """The place of each day in a 365-day year, from 0; 29 February takes the 28th's."""
    years = year_of(days)
    place = days - year_start(years)
    leap = year_start(years + 1) - year_start(years) == 366
    return np.asarray(place - (leap & (place >= 59)))


def dekad_index(days: Any) -> Array:
    """Dekads since January 1970.

    >>> dekad_index(to_days(["1970-01-10", "1970-01-11", "1970-01-31", "1970-02-01"])).tolist()
    [0, 1, 2, 3]
    """
    months = month_index(days)
    return np.asarray(months * 3 + np.minimum((days - month_start(months)) // 10, 2))


def dekad_first(dekads: Any) -> Array:
    """The first day of each dekad since January 1970."""
    months, third = np.divmod(dekads, 3)
    return np.asarray(month_start(months) + 10 * third)


def dekad_start(day: int) -> int:
    """The first day of the dekad that holds `day`."""
    return int(dekad_first(dekad_index(day)))


def dekad_end(day: int) -> int:
    """The last day of the dekad that holds `day`."""
    return int(dekad_ends(day))


def dekad_ends(days: Any) -> Array:
    """The last days of the dekads that hold the `days`."""
    return np.asarray(dekad_first(dekad_index(days) + 1) - 1)


def complete_dekads(first: int, last: int) -> tuple[Array, Array]:
    """First and last days of the dekads that lie wholly within `first`..`last`."""
    dekads = np.arange(int(dekad_index(first - 1)) + 1, int(dekad_index(last + 1)))
    return dekad_first(dekads), dekad_first(dekads + 1) - 1


def split(first: int, values: Array) -> Iterator[tuple[int, Array]]:
    """Split daily values that begin with a dekad. Yield each dekad's first day and values."""
    starts, ends = complete_dekads(first, dekad_end(first + len(values) - 1))
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        yield start, values[start - first : end + 1 - first]


def consecutive(numbers: Any) -> list[tuple[int, int]]:
    """The first and last of each unbroken sequence in sorted integers."""
    numbers = np.asarray(numbers)
    parts = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return [(int(part[0]), int(part[-1])) for part in parts if len(part)]


def describe_days(days: Any, most: int = 6) -> str:
    """Sorted days as a short list of ranges, for messages."""
    ranges = [iso(a) if a == b else f"{iso(a)} to {iso(b)}" for a, b in consecutive(days)]
    more = f" and {len(ranges) - most} more ranges" if len(ranges) > most else ""
    return ", ".join(ranges[:most]) + more


def describe_years(years: Any) -> str:
    """Sorted years as ranges, for messages."""
    return ", ".join(str(a) if a == b else f"{a}–{b}" for a, b in consecutive(years))


def format_range(first: int, last: int) -> str:
    """An ISO 8601 interval, as in the attribute `period` of a result."""
    return f"{iso(first)}/{iso(last)}"


def format_ranges(days: Any) -> str:
    """Sorted days as ISO 8601 intervals, as stored in attributes."""
    return " ".join(format_range(a, b) for a, b in consecutive(days))


def as_toml_list(days: Any, most: int = 6) -> str:
    """Sorted days as a TOML list that the user can paste into the configuration."""
    ranges = [iso(a) if a == b else format_range(a, b) for a, b in consecutive(days)]
    return "[" + ", ".join(f'"{text}"' for text in ranges[:most]) + "]"


def parse_ranges(text: str) -> Array:
    """The days of blank-separated dates and intervals such as ``2016-03-01/2016-03-04``."""
    spans = [part.split("/") for part in text.split()]
    days = [np.arange(to_day(span[0]), to_day(span[-1]) + 1) for span in spans]
    return np.unique(np.concatenate([np.empty(0, np.int64), *days]))


@dataclass(frozen=True)
class Period:
    """The days of ``--from`` and ``--until``."""

    first: int | None = None
    last: int | None = None

    @classmethod
    def of(cls, first: Date | None, last: Date | None) -> Self:
        period = cls(given_day("from_", first), given_day("until", last))
        if period.first is not None and period.last is not None and period.first > period.last:
            raise ConfigError("--from lies after --until. Swap them.")
        return period

    def holds(self, days: Array) -> Array:
        first = -np.inf if self.first is None else self.first
        return (days >= first) & (days <= (np.inf if self.last is None else self.last))
