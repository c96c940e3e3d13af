"""Find the columns that make up a table's dates, and join each row's date into one text."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.io.readers.gauges.headings import heading_of, is_water_year
from lfi_grid.io.readers.gauges.vocabulary import Role, words_of
from lfi_grid.io.readers.tables.dates import is_date, month_of
from lfi_grid.io.readers.tables.sheet import Row

_CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?(z|utc|[+-]\d\d:?\d\d))?|--:--")
_DAY_NUMBER = re.compile(r"[0-7]?\d{4}([.,]\d+)?", re.ASCII)
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")
_HOUR, _MINUTE = re.compile(r"[01]?\d|2[0-4]"), re.compile(r"[0-5]?[05]")
_YEAR = re.compile(r"(1[6-9]|2[0-2])\d\d")
_NEAR_THE_EDGE = 40  # in a wide table, an unnamed date is among the first or the last columns
_NAMED = (Role.DATE, Role.TIME, Role.DAY)


class Dating(NamedTuple):
    """The columns of the day, and of the time of day.

    Attributes:
        form: Whether the day is one `date`, `parts` as in year, month and day, a spreadsheet's
            day `number` from `day_zero`, or the middle of a `month` in one or two columns.
        first_month: The first month of the year, if the table counts hydrological years.
    """

    form: Literal["date", "parts", "number", "month"]
    day: tuple[int, ...]
    clock: tuple[int, ...] = ()
    day_zero: int = 0
    first_month: int | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return self.day + self.clock

    def text(self, cells: Sequence[str]) -> str:
        """Join the cells of `columns` into one text."""
        cells = [cell.strip() for cell in cells]
        day, day_cells, clock_cells = cells[0], cells[: len(self.day)], cells[len(self.day) :]
        if self.form == "parts":
            day = self._join_parts([cell.removesuffix(".0") for cell in day_cells])
        elif self.form == "month":
            day = _middle_of(" ".join(day_cells))
        elif self.form == "number" and _DAY_NUMBER.fullmatch(day):
            seconds = round((float(day.replace(",", ".")) + self.day_zero) * DAY / 60) * 60
            day = str(np.datetime64(seconds, "s"))
        clock = _clock(clock_cells) if self.clock else ""
        return f"{_MIDNIGHT.sub('', day)} {clock}" if clock and day else day

    def of_row(self, row: Row) -> str:
        return self.text([row.cell(column) for column in self.columns])

    def _join_parts(self, parts: list[str]) -> str:
        if len(parts) == 2 and "-" not in parts[0]:  # the day of the year
            parts[1] = parts[1].zfill(3) if parts[1] else ""
        if self.first_month and all(part.isdecimal() and len(part) < 5 for part in parts):
            parts[0] = str(int(parts[0]) - (int(parts[1]) >= self.first_month))
        return "-".join(parts).strip("-")


def _middle_of(month: str) -> str:
    """Return the month's 15th, which stays in the month whatever a stamp is said to mark."""
    parts = [part for part in re.split(r"[-/. ']+", month.lower()) if part not in ("", "0")]
    if len(parts) == 1 and len(parts[0]) == 6:
        parts = [parts[0][:4], parts[0][4:]]
    if len(parts) != 2 or not any(map(_YEAR.fullmatch, parts)):
        return month.strip()
    year, name = parts if _YEAR.fullmatch(parts[0]) else parts[::-1]
    return f"{year}-{name}-15"


def _clock(cells: list[str]) -> str:
    if len(cells) == 2 and all(cells):
        return f"{cells[0]}:{cells[1].zfill(2)}"
    if cells[0].isdecimal():  # 9, or 0930
        return f"{cells[0]}:00" if len(cells[0]) < 3 else f"{cells[0][:-2]}:{cells[0][-2:]}"
    return cells[0].removeprefix("--:--")


def by_headings(
    header: Sequence[str], row: Row, day_zero: int, as_months: bool = False
) -> Dating | None:
    """Find the date's columns by their headings. `row` must have a date, or a month, in them."""
    named: dict[Role, list[int]] = {}
    for column in _near_the_edge(len(header)):
        heading = heading_of(header[column].lstrip("# "))
        is_dated = heading.hint in (Role.DATE, Role.TIME) and is_date(row.cell(column))
        named.setdefault(heading.hint if is_dated else heading.role, []).append(column)
    whole = [column for role in _NAMED for column in named.get(role, ())]
    plainest = sorted(whole, key=lambda column: len(heading_of(header[column]).rest))
    roles = Role.YEAR, Role.MONTH, Role.DAY, Role.DAY_OF_YEAR
    year, month, day, ordinal = (named.get(role, [])[:1] for role in roles)
    year = year or [n for n, text in enumerate(header[:_NEAR_THE_EDGE]) if is_water_year(text)][:1]
    if "mm" in (lowered := [text.lower() for text in header[:_NEAR_THE_EDGE]]):
        month = month or [lowered.index("mm")]
    options = [Dating("date", (column,)) for column in plainest]
    options += [Dating("parts", (*year, *month, *day))] * bool(year and month and day)
    options += [Dating("parts", (*year, *(ordinal or day)))] * bool(year and (ordinal or day))
    options += [Dating("parts", (*month, *day))] * bool(month and day and not year)
    options += [Dating("number", (column,), day_zero=day_zero) for column in plainest]
    if as_months and not (day or ordinal):
        options = [Dating("month", (column,)) for column in (*plainest, *month)]
        options += [Dating("month", (*year, *month))] * bool(year and month)
    dating = next((option for option in options if is_date(option.of_row(row))), None)
    return dating and _with_clock(dating, named, row)


def by_content(row: Row) -> Dating | None:
    """Find the date's columns by a row's cells. Plain digits come last, as they may be an id."""
    dated = [column for column in _near_the_edge(len(row.cells)) if is_date(row.cells[column])]
    written_out = [column for column in dated if not row.cells[column].isdigit()]
    if written_out:
        return _with_clock(Dating("date", (written_out[0],)), {}, row)
    for first in range(min(len(row.cells) - 3, 3)):
        dating = Dating("parts", (first, first + 1, first + 2))
        one, two, three = row.cells[first : first + 3]
        is_month = two.isdecimal() or month_of("".join(words_of(two)))
        has_year = _YEAR.fullmatch(one) or _YEAR.fullmatch(three)
        if has_year and is_month and is_date(dating.of_row(row)):
            return _with_clock(dating, {}, row)
    return _with_clock(Dating("date", (dated[-1],)), {}, row) if dated else None


def with_hours(dating: Dating, sample: Sequence[Row]) -> Dating:
    """Add unheaded columns of hour and minute, if several rows of one day show that they follow."""
    hour, days = max(dating.day) + 1, {dating.of_row(row) for row in sample}
    if dating.form != "parts" or dating.clock or 2 * len(days) > len(sample):
        return dating
    hours, minutes = ({row.cell(column) for row in sample} for column in (hour, hour + 1))
    following = min(len(row.cells) for row in sample) - hour - 1
    if not (following > 0 and len(hours) > 1 and all(map(_HOUR.fullmatch, hours))):
        return dating
    has_minutes = following > 1 and all(map(_MINUTE.fullmatch, minutes))
    return dating._replace(clock=(hour, hour + 1) if has_minutes else (hour,))


def day_first_in(heading: str) -> bool | None:
    """Return whether a heading like dd/mm/yyyy puts the day first, or None if it does not say."""
    match = re.search(r"(?i)\b(?:(dd|tt|jj|gg)\Wmm|mm\Wdd)\W(?:yy|jj|aa)", heading)
    return bool(match[1]) if match else None


def _with_clock(dating: Dating, named: dict[Role, list[int]], row: Row) -> Dating:
    if ":" in _MIDNIGHT.sub("", dating.of_row(row)):
        return dating  # it has a time of day
    headed = [*named.get(Role.HOUR, ()), *named.get(Role.TIME, ())]
    free = [column for column in headed if column not in dating.day]
    for column in (*free, max(dating.day) + 1):
        if _CLOCK.fullmatch(row.cell(column)):
            return dating._replace(clock=(column,))
    counted = [column for column in free if re.fullmatch(r"\d{1,4}", row.cell(column))][:1]
    return dating._replace(clock=(*counted, *named.get(Role.MINUTE, [])[:1]) if counted else ())


def _near_the_edge(width: int) -> list[int]:
    return [*range(min(width, _NEAR_THE_EDGE)), *range(max(width - 3, _NEAR_THE_EDGE), width)]
