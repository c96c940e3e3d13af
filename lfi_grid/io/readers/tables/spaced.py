"""Columns that only spaces separate. An empty cell leaves no mark, so its place must tell."""

import re
from collections.abc import Sequence
from itertools import pairwise

from lfi_grid.io.readers.tables.sheet import BodyFormat

GAP, WIDE_GAP = " ", "  "
"""The delimiters: any spaces, or at least two, so that a cell may hold several words."""

Span = tuple[int, int]

_CELLS = {  # a time of day stays with its date, and a unit in brackets with its heading
    GAP: re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*(?: [AaPp][Mm])?| ?[(\[][^()\[\]]*[)\]])?'),
    WIDE_GAP: re.compile(r"\S+(?: \S+)*"),
}


def split(text: str, frame: BodyFormat) -> list[str]:
    """The cells of a line. A short row gets empty ones where its columns show them."""
    cells = [cell.strip('"').strip() for cell in _CELLS[frame.delimiter].findall(text)]
    if not 0 < len(cells) < frame.width:
        return cells
    if frame.spans:
        under = [_columns_under(span, frame.spans) for span in _spans(text, frame.delimiter)]
        placed = {
            found[0]: cell for found, cell in zip(under, cells, strict=True) if len(found) == 1
        }
        if len(placed) == len(cells):
            return [placed.get(column, "") for column in range(frame.width)]
    singly = text.split(" ")
    return singly if len(singly) == frame.width and not text.startswith(" ") else cells


def column_extents(lines: Sequence[str], delimiter: str, width: int) -> tuple[Span, ...]:
    """The characters that each column takes up in the full lines, unless the columns overlap."""
    full = [spans for line in lines if len(spans := _spans(line, delimiter)) == width]
    columns = tuple(
        (min(start for start, _ in cells), max(end for _, end in cells))
        for cells in zip(*full, strict=True)
    )
    return columns if all(left[1] < right[0] for left, right in pairwise(columns)) else ()


def headings_over(text: str, spans: Sequence[Span]) -> list[str]:
    """A header's words, each given to the nearest column."""
    words: list[list[str]] = [[] for _ in spans]
    for word in re.finditer(r"\S+", text):
        distances = [max(start - word.end(), word.start() - end) for start, end in spans]
        words[distances.index(min(distances))].append(word[0])
    return [" ".join(heading) for heading in words]


def _spans(text: str, delimiter: str) -> list[Span]:
    return [cell.span() for cell in _CELLS[delimiter].finditer(text)]


def _columns_under(cell: Span, columns: Sequence[Span]) -> list[int]:
    return [n for n, (start, end) in enumerate(columns) if start < cell[1] and cell[0] < end]
