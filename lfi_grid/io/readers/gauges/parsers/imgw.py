"""The daily files of Poland's IMGW. They have no header, and their layout differs by year.

Some years put each whole row in quotes, and some copies have the flow before the level. A level is
a whole number of centimetres, so the column with decimals is the flow.
"""

import csv
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow.compute as pc

from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.tables.sheet import BodyFormat, ParsedSheet, Row, RowBatch, Sheet

HEADER = (
    *("station id", "name", "river", "year", "other", "day"),
    *("level [cm]", "discharge", "temperature", "month"),
)
_LEVEL, _FLOW = HEADER.index("level [cm]"), HEADER.index("discharge")
_FRACTION, _DECIMAL_MARK = r"\d[.,]\d*[1-9]", r"\d[.,]\d"
_FIRST_ROWS = 20


def parse(sheet: Sheet) -> Sheet:
    """Return the sheet with its cells as in `HEADER`, rewriting it only if needed."""
    for delimiter in sheet.delimiters():
        written = sheet.head(delimiter, _FIRST_ROWS)
        if whole := [row for row in written if len(_split_quoted_row(row).cells) >= len(HEADER)]:
            break
    else:
        return sheet

    def unquoted_batches() -> Iterator[RowBatch]:
        sheet.rewind(whole[0].line)
        for batch in sheet.batches(BodyFormat(delimiter, whole[0].line, len(HEADER))):
            rows = [*map(_split_quoted_row, batch.rows)]
            yield RowBatch.of(rows, len(HEADER)) if rows else batch

    if _has_flow_first(unquoted_batches(), sheet):
        return ParsedSheet(sheet, delimiter, [], lambda: map(_swap_columns, unquoted_batches()))
    if len(whole[-1].cells) == 1:
        return ParsedSheet(sheet, delimiter, [], unquoted_batches)
    sheet.rewind(0)
    return sheet


def _split_quoted_row(row: Row) -> Row:
    if len(row.cells) > 1:
        return row
    return Row(row.line, next(csv.reader(row.cells, skipinitialspace=True)))


def _swap_columns(batch: RowBatch) -> RowBatch:
    columns = list(batch.columns)
    columns[_LEVEL], columns[_FLOW] = columns[_FLOW], columns[_LEVEL]
    return RowBatch(batch.lines, columns)


def _has_flow_first(batches: Iterable[RowBatch], sheet: Sheet) -> bool:
    """Read until a fraction shows the flow. If none does, zeros after a decimal mark decide."""
    has_marks = np.zeros(2, bool)
    for batch in batches:
        first, second = _matches_by_column(batch, _FRACTION)
        if first and second:
            raise InputError(
                f"{sheet.name} has decimals where IMGW puts the level in cm, and the next column "
                "has them too. So nothing tells the flow from the level. Download the file again."
            )
        if first or second:
            return first
        has_marks |= _matches_by_column(batch, _DECIMAL_MARK)
    return bool(has_marks[0] and not has_marks[1])


def _matches_by_column(batch: RowBatch, pattern: str) -> list[bool]:
    """Say whether the pattern occurs in the level's usual column, and in the flow's."""
    columns = batch.texts(_LEVEL), batch.texts(_FLOW)
    return [bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py()) for cells in columns]
