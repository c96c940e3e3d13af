"""The daily files of Poland's IMGW. They have no header, and their layout differs by year.

Some years put each whole row in quotes, and some copies have the flow before the level. A level is
a whole number of centimetres, so the column with decimals is the flow.
"""

import csv
import re
from collections.abc import Iterator

from lfi_grid.errors import InputError
from lfi_grid.readers.tables.parsed import ParsedSheet
from lfi_grid.readers.tables.sheet import Frame, Piece, Row, Sheet

HEADER = (
    *("station id", "name", "river", "year", "other", "day"),
    *("level [cm]", "discharge", "temperature", "month"),
)
_LEVEL, _FLOW = HEADER.index("level [cm]"), HEADER.index("discharge")
_FRACTION = re.compile(r"\d[.,]\d*[1-9]")
_ROWS_TO_JUDGE = 1000


def parse(sheet: Sheet) -> Sheet:
    """The sheet with its cells as in `HEADER`. One that has them so is left as it is."""
    for delimiter in sheet.delimiters():
        written = sheet.head(delimiter, _ROWS_TO_JUDGE)
        sample = [row for row in map(_unquoted, written) if len(row.cells) >= len(HEADER)]
        if sample:
            break
    else:
        return sheet
    is_swapped = _has_flow_first(sample, sheet)
    if not is_swapped and all(len(row.cells) > 1 for row in written[1:] or written):
        return sheet

    def body() -> Iterator[Piece]:
        sheet.rewind(sample[0].line)
        for piece in sheet.pieces(Frame(delimiter, sample[0].line, len(HEADER))):
            if piece.rows:  # they are not all as wide as the table
                piece = Piece.of([*map(_unquoted, piece.rows)], len(HEADER))
            yield _swapped(piece) if is_swapped else piece

    return ParsedSheet(sheet, delimiter, [], body)


def _unquoted(row: Row) -> Row:
    if len(row.cells) > 1:
        return row
    return Row(row.line, next(csv.reader(row.cells, skipinitialspace=True)))


def _swapped(piece: Piece) -> Piece:
    columns = list(piece.columns)
    columns[_LEVEL], columns[_FLOW] = columns[_FLOW], columns[_LEVEL]
    return Piece(piece.lines, columns)


def _has_flow_first(sample: list[Row], sheet: Sheet) -> bool:
    first, second = (
        next((row for row in sample if _FRACTION.search(row.cells[column])), None)
        for column in (_LEVEL, _FLOW)
    )
    if first and second:
        raise InputError(
            f"{sheet.place(first.line)} has decimals where IMGW puts the level in cm, and the "
            "next column has them too. So nothing tells the flow from the level. Download the "
            "file again."
        )
    return first is not None
