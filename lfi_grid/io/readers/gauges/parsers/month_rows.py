"""Tables with a row for each month and a column for each day, as yearbooks have them.

Each row becomes one row for each day that its month has. The columns that identify the series are
repeated; monthly means, flags and the like are dropped.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges.headings import (
    FACTS,
    IDENTITIES,
    OTHER_QUANTITIES,
    heading_of,
    is_water_year,
)
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of, words_of
from lfi_grid.io.readers.source import NoDischargeError
from lfi_grid.io.readers.tables.dates import is_date, month_of
from lfi_grid.io.readers.tables.numbers import is_number
from lfi_grid.io.readers.tables.sheet import BodyFormat, ParsedSheet, Row, RowBatch, Sheet

_MONTHS_IN_A_BATCH = 5000
_MOST_DAYS = 31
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


def _find_layout(sheet: Sheet, least_dates: int) -> MonthLayout | None:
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
    """Return True if a column may identify a series, unlike a count of days or a monthly mean."""
    role = heading_of(heading).hint
    if role in FACTS:
        return True
    numbers = {row.cell(column) for row in rows if is_number(row.cell(column))}
    are_days = bool(numbers) and numbers <= {"28", "29", "30", "31"} and role != Role.STATION
    are_figures = role == Role.FILLER and not all(map(_ID.fullmatch, numbers))
    is_numbered = not heading or re.search(r"\d", heading)
    return role in _LABELS and not (are_days or are_figures or is_numbered)


def _day_columns(headings: Sequence[str]) -> tuple[str, list[int]] | None:
    """Find the headings that count from 1 to 31. Return their quantity and their columns."""
    series: dict[str, dict[int, int]] = defaultdict(dict)
    for column, heading in enumerate(headings):
        if match := _DAY_HEADING.fullmatch(heading):
            series[match[1] + (match[3] or "")][int(match[2])] = column
    whole = [name for name, days in series.items() if sorted(days) == [*range(1, _MOST_DAYS + 1)]]
    roles = {name: heading_of(name).hint for name in whole}
    of_flow = [name for name in whole if roles[name] == Role.DISCHARGE]
    if len(fitting := of_flow or [name for name in whole if roles[name] != Role.FLAG]) != 1:
        return None
    (name,) = fitting
    unit = heading_of(name).unit
    says_what = roles[name] in (Role.DISCHARGE, Role.STATISTIC, *OTHER_QUANTITIES)
    quantity = name if says_what else f"value [{unit}]" if unit else "value"
    return quantity, [series[name][day] for day in range(1, _MOST_DAYS + 1)]


def _month_columns(
    headings: Sequence[str], days: list[int], rows: list[Row], least_dates: int
) -> tuple[int, ...]:
    """Find the columns of year and month, or one with both. Rows of single days give none."""
    roles = {n: heading_of(text).hint for n, text in enumerate(headings) if n not in days}
    first = {role: column for column, role in reversed(roles.items())}
    options: list[tuple[int, ...]] = [(n,) for n, role in roles.items() if role not in IDENTITIES]
    if Role.YEAR in first and Role.MONTH in first and Role.DAY not in first:
        options.insert(0, (first[Role.YEAR], first[Role.MONTH]))
    for columns in options:
        texts = {" ".join(map(row.cell, columns)) for row in rows}
        months = {text: month for text in texts if not np.isnat(month := _parse_month(text))}
        if any(map(is_date, texts - months.keys())):
            continue
        are_dates = any(len(words_of(text)) > 2 for text in months)
        if len(set(months.values())) >= (least_dates if are_dates else 1):
            return columns
    return ()


@lru_cache(maxsize=10_000)
def _parse_month(text: str) -> np.datetime64:
    """Parse a month that is written as 2003-08, Aug 2003 or 200308, or as its first day."""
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


def parse(sheet: Sheet) -> Sheet | None:
    """Rewrite the table by day, or return None if its columns 1 to 31 are rather 31 stations."""
    layout = _find_layout(sheet, least_dates=2)
    return layout and _by_day(sheet, layout, ())


def parse_strictly(sheet: Sheet, highest: Sequence[str] = ()) -> Sheet:
    """Like `parse`, but refuse any other layout, in which this provider has no daily values.

    Args:
        highest: Headings of ranks. Of a station's rows for one month, the highest is taken.
    """
    if not (layout := _find_layout(sheet, least_dates=1)):
        raise NoDischargeError(
            f"{sheet.name} has no daily values: it needs a month in each row, and a column for "
            "each day. Download the series of daily discharge."
        )
    return _by_day(sheet, layout, highest)


def _by_day(sheet: Sheet, layout: MonthLayout, highest: Sequence[str]) -> Sheet:
    header = layout.header
    table = _whole_table(sheet, layout)
    months = _months_of(table, layout)
    footer = _rows_without_month(table, months, layout, sheet)
    kept = np.flatnonzero(~np.isnat(months))
    names = [text.lower() for text in header.cells]
    if ranks := [names.index(name) for name in highest if name in names]:
        station = next(n for n in layout.labels if heading_of(header.cells[n]).hint in IDENTITIES)
        kept = _highest_ranked(table, kept, months, station, ranks)
    _require_no_values_after_the_month(table, months, layout, sheet)
    headings = [*(header.cells[column] for column in layout.labels), "date", layout.quantity]
    body = partial(_daily_rows, table, kept, months, layout)
    above = [*layout.above, Row(header.line, headings)]
    return ParsedSheet(sheet, layout.delimiter, above, body, footer)


def _whole_table(sheet: Sheet, layout: MonthLayout) -> RowBatch:
    width = len(layout.header.cells)
    batches = list(sheet.batches(BodyFormat(layout.delimiter, layout.header.line + 1, width)))
    for row in (row for batch in batches for row in batch.rows):
        _require_cells_in_place(row, layout, sheet)
    columns = [pa.concat_arrays([batch.texts(n) for batch in batches]) for n in range(width)]
    return RowBatch(np.concatenate([batch.lines for batch in batches]), columns)


def _require_cells_in_place(row: Row, layout: MonthLayout, sheet: Sheet) -> None:
    """Refuse a row whose values may have moved to other days, by an extra or a lost cell."""
    width, month = len(layout.header.cells), _parse_month(" ".join(map(row.cell, layout.month)))
    if np.isnat(month) and sum(map(is_number, row.cells)) < _MOST_DAYS / 2:  # a remark
        return
    ends_with_its_days = (
        not np.isnat(month)
        and layout.days[-1] == width - 1
        and len(row.cells) == layout.days[int(_lengths(month)) - 1] + 1
    )
    if any(row.cells[width:]) or (row.text and len(row.cells) < width and not ends_with_its_days):
        raise InputError(
            f"{sheet.place(row.line)} has {len(row.cells)} fields, but the table has {width} "
            "columns. Write NA where a value is missing, and put semicolons between the fields if "
            "the decimal mark is a comma."
        )


def _lengths(months: Array | np.datetime64) -> Array:
    return np.asarray((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]"), int)


def _months_of(table: RowBatch, layout: MonthLayout) -> Array:
    """Return the month of each row. A year may be written only in the first of its rows."""
    *year, month = map(table.texts, layout.month)
    year = [pc.fill_null_forward(pc.if_else(pc.equal(own, ""), None, own)) for own in year]
    texts = pc.binary_join_element_wise(*year, month, " ").fill_null("").dictionary_encode()
    distinct = np.array([*map(_parse_month, texts.dictionary.to_pylist())], "datetime64[M]")
    return np.asarray(distinct[texts.indices.to_numpy()])


def _rows_without_month(
    table: RowBatch, months: Array, layout: MonthLayout, sheet: Sheet
) -> list[Row]:
    """Return the footer. Between months, only the header, a comment or a mean is allowed."""
    last, footer = np.flatnonzero(~np.isnat(months))[-1], []
    for place in np.flatnonzero(np.isnat(months)).tolist():
        row = table.row(place)
        text = " ".join(map(row.cell, layout.month)).strip()
        has_values = any(is_number(row.cell(column)) for column in layout.days)
        if row.cells == layout.header.cells or not any(row.cells):
            continue
        is_summary = {Role.MEAN, Role.STATISTIC} & set(map(role_of, words_of(text)))
        if row.cells[0].startswith("#") or is_summary or (place > last and not has_values):
            footer.append(Row(row.line, [cell for cell in row.cells if cell]))
        else:
            raise InputError(
                f"{sheet.place(row.line)}: {text!r} is no month, such as 2003-08. Correct it, or "
                "if another table begins there, put that into a file of its own."
            )
    return footer


def _highest_ranked(
    table: RowBatch, rows: Array, months: Array, station: int, ranks: list[int]
) -> Array:
    """Keep, of the `rows` of each station and month, those with the highest cells in `ranks`."""
    stations = table.texts(station).to_pylist()
    cells = list(zip(*(table.texts(column).to_pylist() for column in ranks), strict=True))
    best: dict[tuple[str, np.datetime64], tuple[str, ...]] = {}
    for row in rows:
        key = stations[row], months[row]
        best[key] = max(best.get(key, ()), cells[row])
    return np.array([row for row in rows if cells[row] == best[stations[row], months[row]]])


def _require_no_values_after_the_month(
    table: RowBatch, months: Array, layout: MonthLayout, sheet: Sheet
) -> None:
    """Refuse measurements on days like 30 February. One code for "no such day" is allowed."""
    rows = np.flatnonzero(~np.isnat(months))
    lengths, found = _lengths(months[rows]), set()
    for day in range(29, _MOST_DAYS + 1):
        cells = table.texts(layout.days[day - 1]).take(rows[lengths < day])
        found |= {cell.strip() for cell in pc.unique(cells).to_pylist() if is_number(cell)}
    if len(flows := sorted(cell for cell in found if not cell.startswith("-"))) > 1:
        raise InputError(
            f"{sheet.name} has a column for each day, but values such as {flows[-1]} on days that "
            "their month lacks. Empty these cells. If the columns are 31 stations, name them."
        )


def _daily_rows(
    table: RowBatch, rows: Array, months: Array, layout: MonthLayout
) -> Iterator[RowBatch]:
    for start in range(0, len(rows), _MONTHS_IN_A_BATCH):
        some = rows[start : start + _MONTHS_IN_A_BATCH]
        places, days = np.nonzero(np.arange(_MOST_DAYS) < _lengths(months[some])[:, None])
        dates = pa.array(months[some][places].astype("datetime64[D]") + days).cast(pa.string())
        cells = pa.concat_arrays([table.texts(column).take(some) for column in layout.days])
        labels = [table.texts(column).take(some[places]) for column in layout.labels]
        values = cells.take(days * len(some) + places)
        yield RowBatch(table.lines[some[places]], [*labels, dates, values])
