"""Read a table in text, in batches: by pyarrow where its rows are regular, else row by row.

Columns may also be separated only by spaces. An empty cell then leaves no mark, so the position of
the other cells in the line must show which one is empty.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, count, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from lfi_grid.core.errors import InputError
from lfi_grid.core.schedulers.pools import pool_for_generator
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.tables.sheet import HEAD_ROWS, BodyFormat, Row, RowBatch, Sheet
from lfi_grid.io.readers.text import text_parts

_MARKS = ",;\t|"
_HEAD_CHARACTERS, _HEAD_LINES = 200_000, 40
_FIRST_BATCH, _TAIL_LINES = 1 << 17, 32
_NULLS = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "-"]
_SWALLOWED_ROW = re.compile(r"\n.*\d{4}[-/.]?\d\d[-/.]?\d\d.*[,;\t|]|\n\d\d?[./]\d\d?[./]\d{4}")
GAP, WIDE_GAP = " ", "  "
"""The delimiters: any spaces, or at least two, so that a cell may hold several words."""

Span = tuple[int, int]

_CELLS = {  # a time of day stays with its date, and a unit in brackets with its heading
    GAP: re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*(?: [AaPp][Mm])?| ?[(\[][^()\[\]]*[)\]])?'),
    WIDE_GAP: re.compile(r"\S+(?: \S+)*"),
}


class _TextChunk(NamedTuple):
    first_line: int
    text: str
    line_ends: int

    def from_line(self, line: int) -> "_TextChunk":
        skipped = min(max(line - self.first_line, 0), self.line_ends + 1)
        if skipped > self.line_ends:
            return _TextChunk(self.first_line + self.line_ends, "", 0)
        start = 0
        if skipped == self.line_ends > 0:
            start = self.text.rindex("\n") + 1
        else:
            for _ in range(skipped):
                start = self.text.index("\n", start) + 1
        return _TextChunk(self.first_line + skipped, self.text[start:], self.line_ends - skipped)

    def up_to(self, size: int) -> "_TextChunk":
        """Return whole lines of about `size` characters, unless that would cut a quoted cell."""
        end = self.text.find("\n", min(size, len(self.text))) + 1
        if not end or self.text.count('"', 0, end) % 2:
            return self
        return _TextChunk(self.first_line, self.text[:end], self.text.count("\n", 0, end))


class TextSheet(Sheet):
    """A text file. `tail` holds the last lines read so far, and `last_line` the last's number."""

    row_word = "line"

    def __init__(self, path: Path, encoding: str) -> None:
        self.name, self._path, self._encoding = str(path), path, encoding
        self._open()

    def _open(self) -> None:
        self._file = text_parts(self._path, self._encoding)
        self._unread = _with_whole_cells(self._file)
        self._held: list[_TextChunk] = []
        self.tail, self.last_line = [""], 1

    def close(self) -> None:
        self._file.close()

    def rewind(self, line: int) -> None:
        self.close()
        self._open()
        while not self._held and self._read_part():
            self.release(line)

    def _read_part(self) -> bool:
        text = next(self._unread, "")
        if text:
            self._held.append(_TextChunk(self.last_line, text, text.count("\n")))
            self.last_line += self._held[-1].line_ends
            ending = text[-1_000_000:].rsplit("\n", _TAIL_LINES)[-_TAIL_LINES:]
            self.tail = [*self.tail[:-1], *ending][-_TAIL_LINES:]
        return bool(text)

    def _first_lines(self) -> str:
        """Return enough whole lines to tell what the table is like."""
        while sum(len(part.text) for part in self._held) < _HEAD_CHARACTERS or (
            sum(part.line_ends for part in self._held) < _HEAD_LINES
        ):
            if not self._read_part():
                break
            if len(self._held[-1].text) > _HEAD_CHARACTERS * self._held[-1].line_ends:
                self._require_few_columns(self._held[-1].text)
        text = "".join(part.text for part in self._held)
        kept = text.find("\n", max(_HEAD_CHARACTERS, _HEAD_LINES * text.find("\n"))) + 1
        return text[:kept] if kept and text.count("\n", 0, kept) >= _HEAD_LINES else text

    def _require_few_columns(self, text: str) -> None:
        longest = max(text.split("\n"), key=len)
        gaps = max(map(longest.count, _MARKS)) or len(longest.split()) - 1
        require_within(self.name, "stations", gaps)

    def opening(self) -> str:
        return self._first_lines()[:_HEAD_CHARACTERS]

    def lines(self) -> list[str]:
        """Return all lines that were not yet released."""
        while self._read_part():
            pass
        return "".join(part.text for part in self._held).split("\n")

    def delimiters(self) -> list[str]:
        text = self._first_lines()
        return [mark for mark in (*_MARKS, WIDE_GAP) if mark in text] + [GAP]

    def head(self, delimiter: str, most: int = HEAD_ROWS) -> list[Row]:
        rows: list[Row] = []
        if text := self._first_lines():
            part = _TextChunk(self._held[0].first_line, text, 0)
            try:
                rows.extend(islice(self._rows(part, BodyFormat(delimiter, 0, 0)), most))
            except InputError:  # with the right delimiter, the body reports it
                return rows
        return rows

    def batches(self, frame: BodyFormat) -> Iterator[RowBatch]:
        with pool_for_generator(1) as pool:  # pyarrow parses one batch while the last is used
            parsing = ((part, pool.submit(_by_arrow, part, frame)) for part in self._parts(frame))
            for current, _ in pairwise(chain(parsing, [None])):
                assert current is not None
                part, parsed = current
                yield parsed.result() or RowBatch.of(list(self._rows(part, frame)), frame.width)

    def _parts(self, frame: BodyFormat) -> Iterator[_TextChunk]:
        line, size = frame.first_line, _FIRST_BATCH
        self.release(line)
        while (rest := self._from_line(line)) or (self._read_part() and (rest := self._held[-1])):
            part, size = rest.up_to(size), 4 * size  # another table may begin soon
            line = part.first_line + part.line_ends + (not part.text.endswith("\n"))
            yield part

    def _from_line(self, line: int) -> _TextChunk | None:
        return next((rest for part in self._held if (rest := part.from_line(line)).text), None)

    def release(self, line: int) -> None:
        self._held = [rest for part in self._held if (rest := part.from_line(line)).text]

    def _rows(self, part: _TextChunk, frame: BodyFormat) -> Iterator[Row]:
        if frame.delimiter in (GAP, WIDE_GAP):
            for line, text in zip(count(part.first_line), io.StringIO(part.text)):
                if cells := split_spaced(text := text.rstrip("\n").expandtabs(), frame):
                    yield Row(line, cells, text)
            return
        line, pads = part.first_line, frame.delimiter != "\t"
        file = io.StringIO(part.text)
        reader = csv.reader(file, delimiter=frame.delimiter, skipinitialspace=pads)
        try:
            for cells in reader:
                following = part.first_line + reader.line_num
                if following > line + 1 and any(map(_SWALLOWED_ROW.search, cells)):
                    raise csv.Error("a cell runs on over the rows below")
                if any(trimmed := [cell.strip() for cell in cells]):
                    yield Row(line, trimmed)
                line = following
        except csv.Error as error:
            raise InputError(f"{self.place(line)}: {error}. Look for an unclosed quote.") from None


def _with_whole_cells(parts: Iterator[str]) -> Iterator[str]:
    """Hold back a part's last row if it ends within quotes."""
    held = ""
    for part in parts:
        text = held + part
        end, is_open = len(text), '"' in text and text.count('"') % 2
        while is_open:
            start = text.rfind("\n", 0, text.rindex('"', 0, end)) + 1
            end, is_open = start, not text.count('"', start, end) % 2
        end = end or len(text)  # a stray quote, which is never closed
        yield text[:end]
        held = text[end:]
    yield held


def _by_arrow(part: _TextChunk, frame: BodyFormat) -> RowBatch | None:
    """Parse with pyarrow, or return None unless each line is one row of the frame's width."""
    has_padded_quotes = '"' in part.text and f'{frame.delimiter} "' in part.text
    if frame.delimiter not in _MARKS or has_padded_quotes:
        return None
    data, mark = part.text.encode(), frame.decimal()
    table = _parse_csv(data, frame, pa.float64() if mark else pa.int64(), mark or ".")
    if table is None and (table := _parse_csv(data, frame, pa.string())) is None:
        return None
    if table.num_rows != part.line_ends + (not part.text.endswith("\n")):
        return None
    lines = np.arange(part.first_line, part.first_line + table.num_rows)
    return RowBatch(lines, [column.chunk(0) for column in table.combine_chunks().columns])


def _parse_csv(
    data: bytes, frame: BodyFormat, numeric: pa.DataType, mark: str = "."
) -> pa.Table | None:
    types = {str(n): numeric if n in frame.numeric else pa.string() for n in range(frame.width)}
    read = arrow_csv.ReadOptions(column_names=[*types], use_threads=False, block_size=len(data) + 1)
    parse = arrow_csv.ParseOptions(delimiter=frame.delimiter, ignore_empty_lines=False)
    convert = arrow_csv.ConvertOptions(
        check_utf8=False, column_types=types, null_values=_NULLS, decimal_point=mark
    )
    try:
        return arrow_csv.read_csv(pa.py_buffer(data), read, parse, convert)
    except pa.ArrowInvalid:
        return None


def split_spaced(text: str, frame: BodyFormat) -> list[str]:
    """Split a line at its spaces. A short row gets empty cells where its columns show them."""
    cells = [cell.strip('"').strip() for cell in _CELLS[frame.delimiter].findall(text)]
    if not 0 < len(cells) < frame.width:
        return cells
    if frame.spans:
        under = [_columns_under(span, frame.spans) for span in _spans(text, frame.delimiter)]
        pairs = zip(under, cells, strict=True)
        placed = {columns[0]: cell for columns, cell in pairs if len(columns) == 1}
        if len(placed) == len(cells):
            return [placed.get(column, "") for column in range(frame.width)]
    singly = text.split(" ")
    return singly if len(singly) == frame.width and not text.startswith(" ") else cells


def column_extents(lines: Sequence[str], delimiter: str, width: int) -> tuple[Span, ...]:
    """Return the characters that each column takes up in full lines; none if columns overlap."""
    full = [spans for line in lines if len(spans := _spans(line, delimiter)) == width]
    columns = tuple(
        (min(start for start, _ in cells), max(end for _, end in cells))
        for cells in zip(*full, strict=True)
    )
    return columns if all(left[1] < right[0] for left, right in pairwise(columns)) else ()


def headings_over(text: str, spans: Sequence[Span]) -> list[str]:
    """Give each word of a header to the nearest column."""
    words: list[list[str]] = [[] for _ in spans]
    for word in re.finditer(r"\S+", text):
        distances = [max(start - word.end(), word.start() - end) for start, end in spans]
        words[distances.index(min(distances))].append(word[0])
    return [" ".join(heading) for heading in words]


def _spans(text: str, delimiter: str) -> list[Span]:
    return [cell.span() for cell in _CELLS[delimiter].finditer(text)]


def _columns_under(cell: Span, columns: Sequence[Span]) -> list[int]:
    return [n for n, (start, end) in enumerate(columns) if start < cell[1] and cell[0] < end]
