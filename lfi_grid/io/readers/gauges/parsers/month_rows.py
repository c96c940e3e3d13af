"""Tables with a row for each month and a column for each day, as yearbooks have them.

Each row becomes one row for each day that its month has. The columns that say whose row it is are
repeated; monthly means, flags and the like are dropped.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges.headings import IDENTITIES, heading_of
from lfi_grid.io.readers.gauges.parsers.month_layout import (
    MOST_DAYS,
    MonthLayout,
    find_layout,
    month_in,
)
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of, words_of
from lfi_grid.io.readers.source import NoDischargeError
from lfi_grid.io.readers.tables.numbers import is_number
from lfi_grid.io.readers.tables.parsed import ParsedSheet
from lfi_grid.io.readers.tables.sheet import BodyFormat, Row, RowBatch, Sheet

_MONTHS_IN_A_PIECE = 5000


def parse(sheet: Sheet) -> Sheet | None:
    """The table by day, or None if its columns 1 to 31 are rather those of 31 stations."""
    layout = find_layout(sheet, least_dates=2)
    return layout and _by_day(sheet, layout, ())


def parse_strictly(sheet: Sheet, highest: Sequence[str] = ()) -> Sheet:
    """As `parse`, for a provider whose files in any other layout are not daily values.

    Args:
        highest: Headings of ranks. Of a station's rows for one month, the highest is taken.
    """
    if not (layout := find_layout(sheet, least_dates=1)):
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
    body = partial(_days, table, kept, months, layout)
    return ParsedSheet(
        sheet, layout.delimiter, [*layout.above, Row(header.line, headings)], body, footer
    )


def _whole_table(sheet: Sheet, layout: MonthLayout) -> RowBatch:
    width = len(layout.header.cells)
    pieces = list(sheet.pieces(BodyFormat(layout.delimiter, layout.header.line + 1, width)))
    for row in (row for piece in pieces for row in piece.rows):
        _require_cells_in_place(row, layout, sheet)
    columns = [pa.concat_arrays([piece.texts(n) for piece in pieces]) for n in range(width)]
    return RowBatch(np.concatenate([piece.lines for piece in pieces]), columns)


def _require_cells_in_place(row: Row, layout: MonthLayout, sheet: Sheet) -> None:
    """A cell too many moves later values to other days. Between spaces, so does an empty one."""
    width, month = len(layout.header.cells), month_in(" ".join(map(row.cell, layout.month)))
    if np.isnat(month) and sum(map(is_number, row.cells)) < MOST_DAYS / 2:  # a remark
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
    """The month of each row. A year may be written only in the first of its rows."""
    *year, month = map(table.texts, layout.month)
    year = [pc.fill_null_forward(pc.if_else(pc.equal(own, ""), None, own)) for own in year]
    texts = pc.binary_join_element_wise(*year, month, " ").fill_null("").dictionary_encode()
    distinct = np.array([*map(month_in, texts.dictionary.to_pylist())], "datetime64[M]")
    return np.asarray(distinct[texts.indices.to_numpy()])


def _rows_without_month(
    table: RowBatch, months: Array, layout: MonthLayout, sheet: Sheet
) -> list[Row]:
    """The footer. Between the months, only the header, a comment or a mean may stand."""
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
    """Of the `rows` of each station and month, those with the highest cells in `ranks`."""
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
    """30 February may hold a code for "no such day". Several different numbers are measurements."""
    rows = np.flatnonzero(~np.isnat(months))
    lengths, found = _lengths(months[rows]), set()
    for day in range(29, MOST_DAYS + 1):
        cells = table.texts(layout.days[day - 1]).take(rows[lengths < day])
        found |= {cell.strip() for cell in pc.unique(cells).to_pylist() if is_number(cell)}
    if len(flows := sorted(cell for cell in found if not cell.startswith("-"))) > 1:
        raise InputError(
            f"{sheet.name} has a column for each day, but values such as {flows[-1]} on days that "
            "their month lacks. Empty these cells. If the columns are 31 stations, name them."
        )


def _days(table: RowBatch, rows: Array, months: Array, layout: MonthLayout) -> Iterator[RowBatch]:
    for start in range(0, len(rows), _MONTHS_IN_A_PIECE):
        some = rows[start : start + _MONTHS_IN_A_PIECE]
        places, days = np.nonzero(np.arange(MOST_DAYS) < _lengths(months[some])[:, None])
        dates = pa.array(months[some][places].astype("datetime64[D]") + days).cast(pa.string())
        cells = pa.concat_arrays([table.texts(column).take(some) for column in layout.days])
        labels = [table.texts(column).take(some[places]) for column in layout.labels]
        values = cells.take(days * len(some) + places)
        yield RowBatch(table.lines[some[places]], [*labels, dates, values])
