"""What text, workbooks and Parquet have in common: rows of cells, handed out in batches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, zip_longest
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from lfi_grid.core._typing import Array

HEAD_ROWS = 5000
"""A table must begin within this many rows."""


class Row(NamedTuple):
    """Trimmed cells. Where spaces separate them, `text` is the line as it stands."""

    line: int
    cells: list[str]
    text: str = ""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class BodyFormat(NamedTuple):
    """Where a table's body begins, and how it is split.

    Attributes:
        spans: The characters that each column takes up, if they are aligned by spaces.
        numeric: The columns that may be handed out as numbers, where all their cells are plain.
        decimal: Gives the decimal mark, as soon as that is known.
    """

    delimiter: str
    first_line: int
    width: int
    spans: tuple[tuple[int, int], ...] = ()
    numeric: frozenset[int] = frozenset()
    decimal: Callable[[], str | None] = lambda: None


@dataclass(frozen=True, eq=False)
class RowBatch:
    """Some rows as Arrow `columns`. Rows that may differ in length are also kept as `rows`."""

    lines: Array
    columns: Sequence[pa.Array]
    rows: Sequence[Row] = ()

    @classmethod
    def of(cls, rows: Sequence[Row], width: int) -> Self:
        cells = zip_longest(*(row.cells[:width] for row in rows), [""] * width, fillvalue="")
        columns = [pa.array(column[:-1], pa.string()) for column in cells]
        return cls(np.array([row.line for row in rows], np.int64), columns, rows)

    def select(self, kept: Array) -> "RowBatch":
        if kept.all():
            return self
        columns = [column.filter(kept) for column in self.columns]
        return RowBatch(self.lines[kept], columns, list(compress(self.rows, kept)))

    def texts(self, column: int) -> pa.Array:
        """Return a column as text, whatever its type."""
        texts = self.columns[column].cast(pa.string())
        return texts.fill_null("") if texts.null_count else texts

    def row(self, place: int) -> Row:
        if self.rows:
            return self.rows[place]
        cells = [column[place].cast(pa.string()).as_py() or "" for column in self.columns]
        return Row(int(self.lines[place]), [cell.strip() for cell in cells])


class Sheet(ABC):
    """Rows that are read from top to bottom. They may hold several tables.

    Attributes:
        name: The file, and in a workbook the sheet, for messages.
        decimal: The decimal mark, where the format settles it.
        day_zero: The day since 1970 that a spreadsheet's day number 0 stands for.
        title: A workbook's name for the sheet.
        remarks: The text in the workbook's sheets that have no table.
    """

    name: str
    decimal: str | None = None
    day_zero = -25_569
    row_word = "row"
    title = ""
    remarks: Sequence[Row] = ()

    def place(self, line: int) -> str:
        """Name a row in a message."""
        return f"{self.name}, {self.row_word} {line}"

    def opening(self) -> str:
        """Return the first rows as text, in which to look for a provider's signature."""
        return "\n".join("\t".join(row.cells) for row in self.head("", 200))

    def delimiters(self) -> list[str]:
        """Return the delimiters worth trying, the likeliest first."""
        return [""]

    @abstractmethod
    def head(self, delimiter: str, most: int = HEAD_ROWS) -> list[Row]:
        """Return the first rows that are not blank."""

    @abstractmethod
    def batches(self, frame: BodyFormat) -> Iterator[RowBatch]:
        """Yield all rows from the frame's first line on."""

    @abstractmethod
    def release(self, line: int) -> None:
        """Drop the rows before `line`, so that the sheet now begins there."""

    @abstractmethod
    def rewind(self, line: int) -> None:
        """Begin again at a `line` that was released."""


class RowSheet(Sheet):
    """Rows that are in memory, and none of them blank."""

    def __init__(self, name: str, rows: list[Row]) -> None:
        self.name, self.rows, self._all = name, rows, rows

    def head(self, delimiter: str, most: int = HEAD_ROWS) -> list[Row]:
        return self.rows[:most]

    def batches(self, frame: BodyFormat) -> Iterator[RowBatch]:
        yield RowBatch.of([row for row in self.rows if row.line >= frame.first_line], frame.width)

    def release(self, line: int) -> None:
        self.rows = [row for row in self.rows if row.line >= line]

    def rewind(self, line: int) -> None:
        self.rows = [row for row in self._all if row.line >= line]


class ParsedSheet(Sheet):
    """The plain table that a provider's parser has made. Rows keep their original line numbers.

    Args:
        delimiter: The delimiter of the `original`, which hints at the decimal mark.
        above: The rows above the values, with the header last.
        body: Gives the rows of values, from the first, each time that it is called.
        footer: The rows below the values, which may name the unit.
    """

    def __init__(
        self,
        original: Sheet,
        delimiter: str,
        above: Sequence[Row],
        body: Callable[[], Iterator[RowBatch]],
        footer: Sequence[Row] = (),
    ) -> None:
        self.name, self.row_word, self.title = original.name, original.row_word, original.title
        self.decimal, self.remarks = original.decimal, [*footer, *original.remarks]
        self._delimiter, self._above, self._body = delimiter, above, body
        self._is_read = False

    def delimiters(self) -> list[str]:
        return [self._delimiter]

    def head(self, delimiter: str, most: int = HEAD_ROWS) -> list[Row]:
        if self._is_read:
            return []
        return [*self._above, *self._first_rows[:most]]

    @cached_property
    def _first_rows(self) -> list[Row]:
        rows: list[Row] = []
        for batch in self._body():
            columns = [batch.texts(n)[:HEAD_ROWS].to_pylist() for n in range(len(batch.columns))]
            for line, *cells in zip(batch.lines.tolist(), *columns, strict=False):
                rows.append(Row(line, [cell.strip() for cell in cells]))
            if len(rows) >= HEAD_ROWS:
                break
        return rows

    def batches(self, frame: BodyFormat) -> Iterator[RowBatch]:
        return self._body()

    def release(self, line: int) -> None:
        self._is_read = True

    def rewind(self, line: int) -> None:
        self._is_read = False
