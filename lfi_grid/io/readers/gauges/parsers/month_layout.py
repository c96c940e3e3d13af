"""Which columns of a table with a row for each month hold the month, the days and the station."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges.headings import (
    FACTS,
    IDENTITIES,
    OTHER_QUANTITIES,
    heading_of,
    is_water_year,
)
from lfi_grid.io.readers.gauges.vocabulary import Role, words_of
from lfi_grid.io.readers.tables.dates import is_date, month_of
from lfi_grid.io.readers.tables.numbers import is_number
from lfi_grid.io.readers.tables.sheet import Row, Sheet

MOST_DAYS = 31
_DAY_HEADING = re.compile(r"(\D*?)[\W_]*(\d\d?)\.?( ?[(\[].*[)\]])?")  # such as Q01 [l/s]
_ID = re.compile(r"\d{3,}")
_LABELS = (*IDENTITIES, Role.PARAMETER, Role.UNIT, Role.FILLER)
_FIRST_ROWS = 200
_NO_MONTH = np.datetime64("NaT", "M")


class MonthLayout(NamedTuple):
    """The columns of the `month` (one, or a year and a month), the `days` and the `labels`."""

    delimiter: str
    above: list[Row]
    header: Row
    quantity: str
    month: tuple[int, ...]
    days: list[int]
    labels: list[int]


def find_layout(sheet: Sheet, least_dates: int) -> MonthLayout | None:
    """Find the columns of the months and days, or return None if the table is of another kind.

    If months are written as their first day, `least_dates` different ones are needed. A single such
    row could also be one day at 31 stations.
    """
    for delimiter in sheet.delimiters():
        rows = sheet.head(delimiter, _FIRST_ROWS)
        for place, header in enumerate(rows):
            if not (found := _day_columns(header.cells)):
                continue
            below = [row for row in rows[place + 1 :] if len(row.cells) > 3]
            quantity, days = found
            if month := _month_columns(header.cells, days, below, least_dates):
                others = (n for n in range(len(header.cells)) if n not in (*month, *days))
                labels = [n for n in others if _is_label(header.cells[n], n, below)]
                return MonthLayout(delimiter, rows[:place], header, quantity, month, days, labels)
            if any(map(is_water_year, header.cells)):
                raise InputError(
                    f"{sheet.name} counts in water years, which begin in a month that differs from "
                    "country to country. Add a column with the calendar's year."
                )
    return None


def _is_label(heading: str, column: int, rows: list[Row]) -> bool:
    """Whether a column may say whose row it is. A count of days or a monthly figure does not."""
    role = heading_of(heading).hint
    if role in FACTS:
        return True
    numbers = {row.cell(column) for row in rows if is_number(row.cell(column))}
    are_days = bool(numbers) and numbers <= {"28", "29", "30", "31"} and role != Role.STATION
    are_figures = role == Role.FILLER and not all(map(_ID.fullmatch, numbers))
    is_numbered = not heading or re.search(r"\d", heading)
    return role in _LABELS and not (are_days or are_figures or is_numbered)


def _day_columns(headings: Sequence[str]) -> tuple[str, list[int]] | None:
    """What the headings that count from 1 to 31 say of their values, and their columns."""
    series: dict[str, dict[int, int]] = defaultdict(dict)
    for column, heading in enumerate(headings):
        if match := _DAY_HEADING.fullmatch(heading):
            series[match[1] + (match[3] or "")][int(match[2])] = column
    whole = [name for name, days in series.items() if sorted(days) == [*range(1, MOST_DAYS + 1)]]
    roles = {name: heading_of(name).hint for name in whole}
    of_flow = [name for name in whole if roles[name] == Role.DISCHARGE]
    if len(fitting := of_flow or [name for name in whole if roles[name] != Role.FLAG]) != 1:
        return None
    (name,) = fitting
    unit = heading_of(name).unit
    says_what = roles[name] in (Role.DISCHARGE, Role.STATISTIC, *OTHER_QUANTITIES)
    quantity = name if says_what else f"value [{unit}]" if unit else "value"
    return quantity, [series[name][day] for day in range(1, MOST_DAYS + 1)]


def _month_columns(
    headings: Sequence[str], days: list[int], rows: list[Row], least_dates: int
) -> tuple[int, ...]:
    """A year and a month, or one column with both. None if the rows are of single days."""
    roles = {n: heading_of(text).hint for n, text in enumerate(headings) if n not in days}
    first = {role: column for column, role in reversed(roles.items())}
    options: list[tuple[int, ...]] = [(n,) for n, role in roles.items() if role not in IDENTITIES]
    if Role.YEAR in first and Role.MONTH in first and Role.DAY not in first:
        options.insert(0, (first[Role.YEAR], first[Role.MONTH]))
    for columns in options:
        texts = {" ".join(map(row.cell, columns)) for row in rows}
        months = {text: month for text in texts if not np.isnat(month := month_in(text))}
        if any(map(is_date, texts - months.keys())):
            continue
        are_dates = any(len(words_of(text)) > 2 for text in months)
        if len(set(months.values())) >= (least_dates if are_dates else 1):
            return columns
    return ()


@lru_cache(maxsize=10_000)
def month_in(text: str) -> np.datetime64:
    """The month that is written as 2003-08, Aug 2003 or 200308, or as its first day."""
    parts = words_of(re.sub(r"[ T]\d\d?:\d\d.*|\.0\b", "", text))
    if len(parts) == 1 and re.fullmatch(r"(1[89]|20)\d{4}", parts[0]):
        parts = [parts[0][:4], parts[0][4:]]
    numbers = [int(part) if part.isdecimal() else month_of(part) or 0 for part in parts]
    if len(numbers) == 3 and numbers[0] > 1000:
        numbers = numbers[:2] if numbers[2] == 1 else []
    elif len(numbers) == 3 and 1 in numbers:  # the 1st, before or after its month
        numbers.remove(1)
    if len(numbers) != 2 or not (1 <= min(numbers) <= 12 and 1600 < max(numbers) < 2300):
        return _NO_MONTH
    return np.datetime64(f"{max(numbers)}-{min(numbers):02}")
