"""Dates, numbers and "missing" as people and spreadsheets write them."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from lfi_grid._typing import Array
from lfi_grid.dekads import SECONDS_PER_DAY
from lfi_grid.errors import InputError
from lfi_grid.readers.source import Reading

Where = Callable[[int], str]
"""The file and line of an entry, for messages."""

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "nd"}
MISSING |= {"nodata", "no data", "-", "--", "---", "–", "—", "?", ".", "#na", "<na>", "\\n"}

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(.*?)[t ,_]*(?<![\d:])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?"
    r"(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?|(\d{4})()(\d\d)(\d\d)", re.ASCII)
_NAMED = re.compile(
    r"(?:(\d\d?)[-/. ]+([a-z]+)|([a-z]+)[. ]+(\d\d?))[-/., ]+(\d{4}|\d\d)", re.ASCII
)
_EPOCH = date(1970, 1, 1).toordinal()
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?|[-+]?inf",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


class _Written(NamedTuple):
    """A date as written. If it is not `settled`, `month` and `day` may be the other way round."""

    year: str
    month: int
    day: int
    seconds: int
    settled: bool


def _written(text: str) -> _Written | None:
    text, seconds = text.lower(), 0
    if len(text) > 50:
        return None
    if ":" in text and (clock := _CLOCK.fullmatch(text)):
        hour, minute, second = (int(part or 0) for part in clock.group(2, 3, 4))
        hour = hour % 12 + 12 * (clock[5] == "pm") if clock[5] else hour
        text, seconds = clock[1], hour * 3600 + minute * 60 + second
        if seconds > SECONDS_PER_DAY or max(minute, second) > 59:
            return None
    if match := _NUMERIC.fullmatch(text):
        one, _, two, three = match.groups()[:4] if match[1] else match.groups()[4:]
        if len(one) == 4:
            return _Written(one, int(two), int(three), seconds, True)
        return _Written(three, int(two), int(one), seconds, False)
    if match := _NAMED.fullmatch(text):
        name = match[2] or match[3]
        for month, full in enumerate(_MONTHS, 1):
            if len(name) >= 3 and full.startswith(name):
                return _Written(match[5], month, int(match[1] or match[4]), seconds, True)
    return None


def is_date(text: str) -> bool:
    """Whether `text` is written like a date."""
    written = _written(text)
    return written is not None and (
        not text.isdigit() or (written.month <= 12 and written.day <= 31)
    )


def parse_dates(texts: Sequence[str], day_first: bool | None, where: Where) -> Array:
    """Seconds since 1970. One order of day and month holds for the whole file."""
    dates = []
    for place, text in enumerate(texts):
        written = _written(text)
        if written is None or len(written.year) != 4:
            cause = "is not a date" if written is None else "does not give the century"
            raise InputError(f"{where(place)}: {text!r} {cause}. Write dates like 2003-08-11.")
        dates.append(written)
    open_order = [place for place, written in enumerate(dates) if not written.settled]
    if day_first is None and open_order:
        telling = next((dates[p] for p in open_order if max(dates[p][1:3]) > 12), None)
        if telling is None:
            raise InputError(
                f"{where(open_order[0])}: is {texts[open_order[0]]!r} day first or month first? "
                "No date in the file tells. Set input.day_first to true or false."
            )
        day_first = telling.day > 12
    stamps = np.empty(len(dates), np.int64)
    for place, (year, month, day, seconds, settled) in enumerate(dates):
        if not (settled or day_first):
            month, day = day, month
        try:
            stamps[place] = (date(int(year), month, day).toordinal() - _EPOCH) * 86_400 + seconds
        except ValueError:
            order = "" if settled else f" with the {'day' if day_first else 'month'} first"
            raise InputError(
                f"{where(place)}: {texts[place]!r} is no day of the calendar{order}. Correct it."
            ) from None
    return stamps


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return any(pattern.fullmatch(_plain(text)) for pattern in _NUMBER.values())


def _plain(text: str) -> str:
    return text.lower().replace("−", "-").replace("\xa0", " ").replace("\u202f", " ")


def parse_numbers(texts: Sequence[str], reading: Reading, usual: str, where: Where) -> Array:
    """Floats with NaN for missing. One decimal mark holds for the whole file.

    `usual` lists the marks that are taken as decimal if no number in the file tells.
    """
    distinct = {text: _plain(text) for text in dict.fromkeys(texts)}
    fitting = {
        text: [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(plain)]
        for text, plain in distinct.items()
        if plain not in MISSING and plain not in reading.missing_values
    }
    telling = next((marks[0] for marks in fitting.values() if len(marks) == 1), None)
    mark = reading.decimal or telling or _untold_mark(texts, fitting, usual, where)
    numbers = dict.fromkeys(distinct, np.nan)
    for text, marks in fitting.items():
        if mark not in marks:
            cause = (
                f"is not a number with {mark!r} as the decimal mark" if marks else "is no number"
            )
            raise InputError(
                f"{where(texts.index(text))}: {text!r} {cause}. "
                "Correct it, or list it in input.missing_values if it stands for a missing value."
            )
        numbers[text] = float(re.sub(rf"[^-+\deinf{mark}]", "", distinct[text]).replace(",", "."))
    return np.array([numbers[text] for text in texts], np.float64)


def _untold_mark(
    texts: Sequence[str], fitting: dict[str, list[str]], usual: str, where: Where
) -> str:
    """Decide on numbers like 1,234, which read both ways."""
    marked = [text for text, marks in fitting.items() if marks and re.search("[.,]", text)]
    if not marked:
        return "."
    mark = "," if "," in marked[0] else "."
    whole = [int(text) for text in fitting if text.isascii() and text.isdigit() and len(text) < 4]
    leading = [int(re.sub(r"\D", "", re.split("[.,]", text)[0])) for text in marked]
    like_thousands = bool(whole) and min(whole) > max(leading) and usual != "."
    if mark not in usual or like_thousands:
        raise InputError(
            f"{where(texts.index(marked[0]))}: is {mark!r} in {marked[0]!r} the decimal mark, or "
            'does it group thousands? Set input.decimal to "." or ",".'
        )
    return mark
