"""Tables that are refused for their shape, since a row's date is not that of all its values."""

import re
from collections.abc import Sequence
from itertools import pairwise

from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges.columns import Column
from lfi_grid.io.readers.gauges.headings import is_water_year
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.tables.dates import month_of

_FIRST_OF_A_MONTH = re.compile(r"0?1\W\d\d?\W\d{4}|\d\d?/0?1/\d{4}|\d{4}-\d\d?-0?1\b")
_PART = re.compile(r"(de[ck]ade?|pentade?|week)$")


def require_a_day_in_each_row(outline: TableLayout, columns: Sequence[Column], where: str) -> None:
    """A page of a yearbook must not pass for twelve stations, or for 31."""
    dating, headings = outline.dating, ["".join(column.heading.words) for column in columns]
    if year := next(filter(is_water_year, (outline.header[n] for n in dating.day)), None):
        raise InputError(
            f"{where}: {year!r} counts in water years, which begin in a month that differs from "
            "country to country. Add a column with the calendar's year, or with the date."
        )
    if len(set(map(month_of, headings)) - {None}) > 9:
        raise InputError(f"{where} has a column for each month. Rearrange it to one row per day.")
    if dating.form == "month" and (part := next(filter(_PART.match, headings), None)):
        raise InputError(f"{where} has a month and a {part!r} in each row. Give each row its date.")
    dates = set(map(dating.of_row, outline.sample[:40]))
    has_months = dating.form == "month" or all(map(_FIRST_OF_A_MONTH.match, dates))
    if len(columns) >= 31 and len(dates) > 1 and has_months:
        numbers = {re.sub(r"^\D*0?", "", heading) for heading in headings}
        if numbers >= set(map(str, range(1, 32))) and "32" not in numbers:
            raise InputError(
                f"{where} has a column for each day, in a layout that is not read. Head them "
                "1 to 31 from left to right, or rearrange the table to one row per day."
            )


def other_dates(
    outline: TableLayout, columns: Sequence[Column], values: Sequence[Column]
) -> list[Column]:
    """The columns of dates that begin a table of their own, beside the first."""
    main = outline.dating.day[0]
    dated = [c for c in columns if c.has_dates or (c.heading.hint == Role.DATE and not c.filled)]
    if not dated or outline.dating.form != "date":
        return []
    starts = sorted([main, *(column.number for column in dated)])
    spans = {a: range(a, b) for a, b in pairwise([*starts, len(outline.header)])}
    in_first = [c for c in columns if c.number in spans[main] and not c.has_only_words]
    has_flow = any(column.role in (Role.PLACE, Role.DISCHARGE, Role.VALUE) for column in in_first)
    return [
        column
        for column in dated
        if any(value.number in spans[column.number] for value in values)
        and (has_flow or (in_first and not column.heading.rest))
    ]
