"""Read the first and last days of seasons, which are dates without a year.

06-01 may be in June or in January. One order holds for a whole table, and a day such as 09-30
usually shows which.
"""

import re
from calendar import monthrange
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.tables.dates import month_of
from lfi_grid.io.readers.tables.numbers import is_missing

_DAY_FIRST, _MONTH_FIRST = "day first", "month first"
_USUAL_ORDER = {"-": _MONTH_FIRST, ".": _DAY_FIRST}  # by the mark between the numbers
_LEAP_YEAR, _MOST_MONTHS = 2000, 12
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")


class SeasonText(NamedTuple):
    """A season as it was typed, and the `place` in its file, for messages."""

    place: str
    first: str
    last: str


def read_seasons(seasons: Sequence[SeasonText]) -> list[Array]:
    """Mark each season's days among the 365 of the calendar. An empty season has them all."""
    typed = [text for season in seasons for text in season[1:] if not is_missing(text)]
    possible = [set(_readings(text, is_last=False)) for text in typed]
    shown = {order for orders in possible if len(orders) == 1 for order in orders}
    order = shown.pop() if len(shown) == 1 else None
    return [_days_of(season, order) for season in seasons]


def _days_of(season: SeasonText, order: str | None) -> Array:
    if is_missing(season.first) and is_missing(season.last):
        return np.ones(365, bool)
    # A spreadsheet adds the current year to a typed day, so a year by itself means nothing.
    years = [int(year) for text in season[1:] for year in _YEAR.findall(text)]
    if years and max(years) - min(years) > 1:
        raise InputError(
            f"{season.place}: {season.first} to {season.last} is no season. Give days that come "
            "back every year, such as 06-01 and 09-30, or leave both empty."
        )
    first = _calendar_day(season.place, season.first, order, is_last=False)
    last = _calendar_day(season.place, season.last, order, is_last=True)
    is_guessed = order is None and len(set(_readings(season.first, False).values())) > 1
    if is_guessed and 0 <= last - first < _MOST_MONTHS:  # as 01-06 to 01-10 is, in January
        raise InputError(
            f"{season.place}: {season.first} to {season.last} could have the day or the month "
            "first. Name the months, as in 1 June and 1 October."
        )
    return np.asarray((np.arange(365) - first) % 365 <= (last - first) % 365)


def _calendar_day(place: str, text: str, order: str | None, is_last: bool) -> int:
    readings = _readings(text, is_last)
    if len(days := set(readings.values())) == 1:
        return days.pop()
    order = order or next((usual for mark, usual in _USUAL_ORDER.items() if mark in text), None)
    if order in readings:
        return readings[order]
    cause = "could be the day or the month first" if readings else "is no day of the year"
    raise InputError(
        f"{place}: {text!r} {cause}. Give a season's first and last day, such as 06-01 and 09-30, "
        "or 1 June and 30 September."
    )


def _readings(text: str, is_last: bool) -> dict[str, int]:
    """The calendar day that a text means in each order in which it is a date."""
    if re.fullmatch(r"\d+\.\d", text):  # a spreadsheet may have made it of 30.10
        return {}
    is_year_first = _YEAR.match(text)
    words = re.findall(r"\d+|[^\W\d_]{3,}", _YEAR.sub("", text.lower()))
    named = [month_of(word) for word in words if not word.isdecimal()]
    numbers = [int(word) for word in words if word.isdecimal()]
    orders = _DAY_FIRST, _MONTH_FIRST
    match named, numbers:
        case ([int(month)], []) | ([], [month]) if 1 <= month <= 12:
            day = monthrange(_LEAP_YEAR, month)[1] if is_last else 1
            pairs = dict.fromkeys(orders, (month, day))
        case [int(month)], [day] | [day, _]:
            pairs = dict.fromkeys(orders, (month, day))
        case [], [month, day, *_] if is_year_first:
            pairs = dict.fromkeys(orders, (month, day))
        case [], [one, other] | [one, other, _]:
            pairs = {_DAY_FIRST: (other, one), _MONTH_FIRST: (one, other)}
        case _:
            pairs = {}
    readings = {}
    for order, (month, day) in pairs.items():
        with suppress(ValueError, OverflowError):
            readings[order] = int(dekads.calendar_day(dekads.to_day(date(_LEAP_YEAR, month, day))))
    return readings
