"""Convert CF times to seconds: any reference time that UDUNITS reads, and CDO's absolute dates."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import cftime
import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates.calendars import YEAR_LENGTHS
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError

_MIXED_CALENDARS = ("standard", "gregorian")
_CALENDARS = (*_MIXED_CALENDARS, "proleptic_gregorian", *YEAR_LENGTHS)
_SECONDS = {
    name: seconds
    for seconds, names in {
        14 * DAY: "fortnight",
        7 * DAY: "week",
        DAY: "day d",
        3600: "hour hr h",
        1000: "kilosecond ks",
        60: "minute min",
        1: "second sec s",
        1e-3: "millisecond millisec msec ms",
        1e-6: "microsecond microsec usec us µs",
        1e-9: "nanosecond nanosec nsec ns",
    }.items()
    for name in names.split()
}
_RELATIVE = re.compile(r"(.*?)(?:\s(?:since|after|from|ref)\s|@)\s*([-+]?\d.*)")
_ABSOLUTE = re.compile(r"(day|month|year)s? as %y(%m)?(%d)?(\.%f)?")
_STEP = re.compile(r"\(?\s*(\d[\d.]*(?:e[-+]?\d+)?)?[\s*]*(\w+)\s*\)?")
_REFERENCE = re.compile(
    r"""(?P<year>[-+]?\d{1,4})
        (?: -(?P<month>\d\d?) (?:-(?P<day>\d\d?))? | (?P<mm>\d\d?) (?P<dd>\d\d?)? )?
        (?: (?:[t_]|\s+) (?P<hour>\d\d?)
            (?: :?(?P<minute>\d\d?) (?: :?(?P<second>\d\d?(?:\.\d*)?) )? )? | t )?
        (?: \s*[a-z]+ )? (?: (?:\s*[-+]|\s+) \d\d?(?::?\d\d?)? )? (?: \s*[a-z]+ )?  # a zone
    """,
    re.VERBOSE,
)


def is_time(unit: str) -> bool:
    """Return True if `unit` is a unit of time stamps, such as "days since 1990-01-01"."""
    text = unit.strip().lower()
    match = _RELATIVE.fullmatch(text)
    is_relative = " since " in text or (match and unit_seconds(match[1]))
    return bool(is_relative or _ABSOLUTE.fullmatch(text))


def decode(values: Array, attrs: Mapping[str, Any], where: object) -> tuple[Array, int | None]:
    """Return seconds since 1970 on the file's own clock, and any fixed length of its years."""
    unit = str(attrs.get("units", "")).strip()
    calendar = str(attrs.get("calendar", "standard")).strip().lower()
    if calendar not in _CALENDARS:
        raise InputError(
            f"{where} uses the {calendar} calendar, whose days are not real dates. "
            "Convert it to the standard calendar first, e.g. with xarray's convert_calendar."
        )
    if coarse := re.match(r"\S*(month|year)", unit.lower()):
        raise InputError(
            f"{where} counts time in {coarse[1]}s: {coarse[1]}ly data. Daily steps are needed."
        )
    try:
        if _ABSOLUTE.fullmatch(unit.lower()):
            seconds, length = _absolute(values, calendar), float(DAY)
        else:
            length, reference = _relative(unit.lower(), calendar)
            seconds = values.astype(np.float64) * length + reference
    except ValueError as error:
        raise InputError(
            f"{where} has time stamps that cannot be read in the unit {unit!r} ({error}); "
            "expected one like 'days since 1990-01-01'."
        ) from error
    if not (abs(seconds) < 8000 * 365 * DAY).all():
        raise InputError(
            f"{where} has empty or impossible time stamps. It is damaged or still being written; "
            "replace it, or run again when it is complete."
        )
    blur = np.spacing(abs(values).max(initial=0)) * length if values.dtype.kind == "f" else 0
    grain = 1 if blur < 1 else 300 if blur < 100 else 1800  # float32 cannot hold late hours
    return (np.round(seconds / grain) * grain).astype(np.int64), YEAR_LENGTHS.get(calendar)


def unit_seconds(step: str) -> float | None:
    """Return the seconds in a unit such as "days" or "3 hours"."""
    if not (match := _STEP.fullmatch(step.strip())):
        return None
    seconds = _SECONDS.get(match[2]) or _SECONDS.get(match[2].removesuffix("s"))
    return seconds and seconds * float(match[1] or 1)


def _relative(unit: str, calendar: str) -> tuple[float, float]:
    """Return the seconds in one unit, and from 1970 to the reference time. Zones are ignored."""
    parts = _RELATIVE.fullmatch(unit)
    length = parts and unit_seconds(parts[1])
    found = parts and _REFERENCE.fullmatch(_tidy_reference(parts[2]))
    if not (length and found):
        raise ValueError("it is no unit of time since a date")
    year = int(found["year"]) or int(calendar in _MIXED_CALENDARS)  # UDUNITS has no year 0
    month, day = int(found["month"] or found["mm"] or 1), int(found["day"] or found["dd"] or 1)
    hour, minute, second = (float(found[name] or 0) for name in ("hour", "minute", "second"))
    if hour > 24 or minute > 59 or second >= 61:
        raise ValueError("there is no such time of day")
    return length, _midnight(year, month, day, calendar) + 3600 * hour + 60 * minute + second


def _tidy_reference(reference: str) -> str:
    """Remove what files have but UDUNITS refuses: commas, brackets, and dashes in the time."""
    reference = re.sub(r"[,()]", " ", reference).strip()
    return re.sub(r"(?<=\s)(\d\d)-(\d\d)-(\d\d)$", r"\1:\2:\3", reference)


def _absolute(values: Array, calendar: str) -> Array:
    """Convert values such as 20030811.25 to seconds."""
    if not (abs(values) < 1e8).all():
        return np.full(len(values), np.nan)
    dates, fractions = np.divmod(values.astype(np.float64), 1)
    days = [_midnight(d // 10_000, d // 100 % 100, d % 100, calendar) for d in map(int, dates)]
    return np.asarray(np.array(days) + fractions * DAY)


def _midnight(year: int, month: int, day: int, calendar: str) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cftime.CFWarning)  # about years before 1
        date = cftime.datetime(year, month, day, calendar=calendar)
        return float((date - cftime.datetime(1970, 1, 1, calendar=calendar)).total_seconds())
