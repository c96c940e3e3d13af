"""Parse dates as people, agencies and spreadsheets write them.

A date like 02/01/2003 is ambiguous. So each text is parsed in both orders of day and month, and one
order is then chosen for the whole table.
"""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.tables.numbers import Where

NO_ZONE = _NO_DAY = -(2**62)
_NO_CENTURY = _NO_DAY + 1
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = (  # English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |^[^\W\d]+, (?=\d)")
_CLOCK_FIRST = re.compile(r"^(\d\d?:\d\d(?::\d\d)?)[ _](\d+/\d+/\d+)$")
_ZONE = r" ?(?P<zone>z|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|utc|gmt|[a-z]{1,3}[tz])?"
_CLOCKS = (
    re.compile(
        r"(?P<day>.*?)[t ,_/]*(?<![\d:])(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,]\d+)?)?"
        rf" ?(?P<half>[ap]m)?{_ZONE}"
    ),
    re.compile(rf"(?P<day>\d{{8}})[t /_-]?(?P<h>\d\d)(?P<m>\d\d)?(?P<s>\d\d)?{_ZONE}"),
    re.compile(rf"(?P<day>\d+[-/.]\d+[-/.]\d+)[t ](?P<h>\d\d)[.h]?(?P<m>\d\d)?(?P<s>){_ZONE}"),
)
_YEAR_FIRST = re.compile(
    r"(\d{4})([-/. ]) ?(\d\d?|[a-z]+)\2 ?(\d\d?)\.?z?|(\d{4})()(\d\d)(\d\d)"
    r"|(\d{4})(年)(\d\d?)月(\d\d?)日"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_DAY_NAME = re.compile(r"(\d\d?)(?:st|nd|rd|th|er)?[-/. ]*([a-z]+)[-/., ]*(\d{4}|\d\d)")
_NAME_DAY = re.compile(r"([a-z]+)[-/. ]+(\d\d?)(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d)")
_ORDINAL = re.compile(r"(\d{4})-(\d{3})")


class ParsedDate(NamedTuple):
    """A date as seconds since 1970 on its own clock, in both orders of day and month.

    Attributes:
        zone: The seconds that the clock is ahead of UTC, or `NO_ZONE`.
        is_end: Whether it is 24:00.
    """

    day_first: int
    month_first: int
    zone: int = NO_ZONE
    is_end: bool = False


class Stamps(NamedTuple):
    """Many dates: `seconds` and `zones` as in `ParsedDate`. `are_ends` is True if any is 24:00."""

    seconds: Array
    zones: Array
    are_ends: bool = False


def month_of(name: str) -> int | None:
    """Return the month of a name in lower case, or of its first three letters or more."""
    months = [n for n, names in enumerate(_MONTHS, 1) if f" {name}" in f" {names}"]
    return months[0] if len(months) == 1 and len(name) >= 3 and name.isalpha() else None


@lru_cache(maxsize=100_000)  # most files of one record have the same dates
def parse_date(text: str) -> ParsedDate | None:
    """Parse `text`, or return None if it is not written like a date."""
    if not 5 < len(text) <= 60:
        return None
    if len(text) == 10 and text[4] == text[7] == "-":  # by far the most usual
        with suppress(ValueError):
            seconds = (date.fromisoformat(text).toordinal() - _EPOCH) * DAY
            return ParsedDate(seconds, seconds)
    text = " ".join(text.lower().lstrip("'=").strip('"').split())
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = re.sub("[‐-―−]", "-", text)
    text = _WEEKDAY.sub("", text).replace(" de ", " ")
    text = _CLOCK_FIRST.sub(r"\2 \1", text)
    seconds, zone = 0, NO_ZONE
    if len(text) > 9 and (clock := next(filter(None, (c.fullmatch(text) for c in _CLOCKS)), None)):
        hour, minute, second = (int(clock[part] or 0) for part in "hms")
        if half := clock.groupdict().get("half"):
            hour = hour % 12 + 12 * (half == "pm")
        text, seconds, zone = clock["day"], hour * 3600 + minute * 60 + second, _zone(clock["zone"])
        if seconds > DAY or max(minute, second) > 59:
            return None
    if (days := _days(text)) is None:
        return None
    one, other = (day if day <= _NO_CENTURY else day * DAY + seconds for day in days)
    return ParsedDate(one, other, zone, seconds == DAY)


def _zone(text: str | None) -> int:
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", text or ""):
        return int(f"{offset[1]}1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
    return 0 if text in ("z", "utc", "gmt") else NO_ZONE


def _days(text: str) -> tuple[int, int] | None:
    """Return the day since 1970, read with the day first and with the month first."""
    if match := _YEAR_LAST.fullmatch(text):
        return _day(match[4], match[3], match[1]), _day(match[4], match[1], match[3])
    if match := _ORDINAL.fullmatch(text):
        first, day = _day(match[1], "1", "1"), int(match[2])
        is_within = first > _NO_CENTURY and 0 < day <= _day(match[1], "12", "31") - first + 1
        return (first + day - 1,) * 2 if is_within else (_NO_DAY, _NO_DAY)
    if match := _YEAR_FIRST.fullmatch(text):
        year, _, month, day_text = (part for part in match.groups() if part is not None)
        if text.isdigit() and not ("1000" <= year < "3000" and month <= "12" and day_text <= "31"):
            return None
    elif match := _DAY_NAME.fullmatch(text):
        day_text, month, year = match.groups()
    elif match := _NAME_DAY.fullmatch(text):
        month, day_text, year = match.groups()
    else:
        return None
    number = month if month.isdigit() else month_of(month)
    return (_day(year, str(number), day_text),) * 2 if number else None


def _day(year: str, month: str, day: str) -> int:
    try:
        found = date(int(year), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        found = _NO_DAY
    return found if len(year) == 4 else _NO_CENTURY


def is_date(text: str) -> bool:
    return parse_date(text) is not None


def not_a_date(text: str, place: str) -> InputError:
    return InputError(f"{place}: {text!r} is not a date. Write dates like 2003-08-11.")


def stamps_of(
    texts: Sequence[str], day_first: bool | None, where: Where, usual: bool | None = None
) -> Stamps:
    """Read texts that are all like dates. One order of day and month holds for all of them.

    `usual` is the order to take if neither `day_first` nor any date settles it.
    """
    dates = np.array([parse_date(text) for text in texts], np.int64).reshape(-1, 4)
    by_day, by_month, zones, ends = dates.T
    if len(short := np.flatnonzero(by_day == _NO_CENTURY)):
        raise InputError(
            f"{where(short[0])}: {texts[short[0]]!r} does not give the century, nor which of its "
            "numbers is the year. Write dates like 2003-08-11."
        )
    is_ambiguous = by_day != by_month
    if day_first is None and is_ambiguous.any():
        telling, first = (by_day == _NO_DAY) != (by_month == _NO_DAY), int(is_ambiguous.argmax())
        if telling.any():
            day_first = bool(by_day[telling.argmax()] != _NO_DAY)
        elif re.match(r"\d+\.", texts[first]):  # no one puts 02.01. for 1 February
            day_first = True
        elif (day_first := usual) is None:
            raise InputError(
                f"{where(first)}: is {texts[first]!r} day first or month first? "
                "No date in the file tells. Set input.day_first to true or false."
            )
    seconds = by_month if day_first is False else by_day
    if len(wrong := np.flatnonzero(seconds == _NO_DAY)):
        order = f" with the {'day' if day_first else 'month'} first" * bool(is_ambiguous[wrong[0]])
        raise InputError(
            f"{where(wrong[0])}: {texts[wrong[0]]!r} is no day of the calendar{order}. Correct it."
        )
    if len(swapped := _swapped_dates(seconds, is_ambiguous)):
        raise InputError(
            f"{where(swapped[0])}: {texts[swapped[0]]!r} is out of order. It seems that a "
            "spreadsheet has swapped day and month wherever it could. Use the original file."
        )
    return Stamps(seconds.copy(), zones.copy(), bool(ends.any()))


def _swapped_dates(seconds: Array, is_text: Array) -> Array:
    """Find dates out of order, where a spreadsheet converted only the days up to the 12th."""
    days = seconds.astype("datetime64[s]")
    in_month = (days - days.astype("datetime64[M]")) // np.timedelta64(1, "D") + 1
    steps = np.diff(seconds)
    is_split = is_text.any() and not is_text.all() and (is_text == (in_month > 12)).all()
    is_leap = (abs(steps) > 20 * DAY) & ~is_text[1:] & ~is_text[:-1]
    return np.flatnonzero(is_leap & is_split & (steps < 0).any() & (steps > 0).any()) + 1
