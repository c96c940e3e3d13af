"""Read the rows of a table, piece by piece, into numbers for dates, series and values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.missing_values.findings import FLAGGED
from lfi_grid.io.readers.gauges.gaps import UndatedRows
from lfi_grid.io.readers.gauges.header import is_comment
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.plan import ColumnPlan
from lfi_grid.io.readers.gauges.provider import Provider
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.tables.dates import is_date
from lfi_grid.io.readers.tables.numbers import NumberReader, is_number
from lfi_grid.io.readers.tables.sheet import Row, RowBatch, Sheet

_JOINT = "\x1f"
_ENOUGH_CELLS = 30  # to tell a river from a flag


class NumberedRows(NamedTuple):
    """Some rows: their numbers in the body's `dates` and `keys`, and `values` ``(row, column)``."""

    lines: Sequence[int]
    dates: Array
    keys: Array
    values: Array


class SeriesKey(NamedTuple):
    """A series' cells in the plan's `keys` and `details`, by column, and its first line."""

    cells: dict[int, str]
    line: int


class _Numbering:
    """Gives each different text the next number."""

    def __init__(self) -> None:
        self.known = pa.array([], pa.string())

    def of(self, texts: pa.Array) -> tuple[Array, Array]:
        """The number of each text, and the first place of each that is new."""
        found = pc.index_in(texts, self.known)
        numbers, firsts = found.fill_null(-1).to_numpy(), np.empty(0, np.int64)
        if found.null_count:
            numbers = numbers.copy()
            unknown = np.flatnonzero(numbers < 0)
            new = texts.take(unknown).dictionary_encode()  # numbered as they first appear
            which = new.indices.to_numpy()
            numbers[unknown] = which + len(self.known)
            firsts = unknown[np.flatnonzero(np.diff(np.maximum.accumulate(which), prepend=-1))]
            self.known = pa.concat_arrays([self.known, new.dictionary])
        return numbers.astype(np.min_scalar_type(len(self.known))), firsts


@dataclass
class TableBody:
    """The rows of one table.

    Attributes:
        dates: The different cells of the date, each as one text. Not each `is_date`.
        faults: For a key's number and a column of values, the first cell that is no number.
        later_cells: For each of `ColumnPlan.doubtful`, some cells that its first rows do not have.
    """

    sheet: Sheet
    outline: TableLayout
    plan: ColumnPlan
    provider: Provider
    numbers: NumberReader
    gaps: UndatedRows
    blocks: list[NumberedRows] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)
    date_lines: list[int] = field(default_factory=list)
    keys: list[SeriesKey] = field(default_factory=list)
    faults: dict[tuple[int, int], Row] = field(default_factory=dict)
    later_cells: dict[int, set[str]] = field(default_factory=dict)
    is_date: Array = field(default_factory=lambda: np.empty(0, bool))
    _date_numbers: _Numbering = field(default_factory=_Numbering)
    _key_numbers: _Numbering = field(default_factory=_Numbering)
    _short_rows: list[Row] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(len(block.lines) for block in self.blocks)

    def read(self) -> None:
        """Read to the table's end, where the sheet then begins."""
        numeric = frozenset(column.number for column in self.plan.values)
        frame = self.outline.frame._replace(numeric=numeric, decimal=lambda: self.numbers.mark)
        for piece in self.sheet.pieces(frame):
            if not len(piece.lines):
                continue
            dates = self._dates(piece)
            is_dated = self.is_date.take(dates) & ~self._comments(piece)
            end = self.gaps.end_of_table(piece, is_dated)
            is_dated[end:] = False
            self._watch(dated := piece.filtered(is_dated))
            if is_dated.any() and self.plan.values:
                self._add(dated, dates[is_dated])
            self.sheet.release(self.gaps.first_line or int(piece.lines[-1]) + 1)
            if end < len(is_dated):
                break
        if len(self._short_rows) == 1 and self._short_rows[0].line == self.blocks[-1].lines[-1]:
            raise self._wrong_length(self._short_rows[0], "Complete the row.")
        self.gaps.finish()

    def _dates(self, piece: RowBatch) -> Array:
        dating = self.outline.dating
        texts = _join_columns([piece.texts(column) for column in dating.columns])
        numbers, firsts = self._date_numbers.of(texts)
        new = [dating.text(cells.split(_JOINT)) for cells in texts.take(firsts).to_pylist()]
        self.dates += new
        self.date_lines += piece.lines[firsts].tolist()
        self.is_date = np.append(self.is_date, np.array([*map(is_date, new)], bool))
        return numbers

    def _comments(self, piece: RowBatch) -> Array:
        """The rows that have a date, but were put out of use."""
        found, first = np.zeros(len(piece.lines), bool), piece.columns[0]
        if pa.types.is_string(first.type) and 0 not in self.outline.dating.columns:
            marked = pc.starts_with(first, "#").fill_null(False)
            found[marked.to_numpy(False)] = [*map(is_comment, first.filter(marked).to_pylist())]
        return found

    def _watch(self, piece: RowBatch) -> None:
        for column in self.plan.doubtful:
            seen = self.later_cells.setdefault(column.number, set())
            if len(seen) < _ENOUGH_CELLS:
                cells = pc.unique(piece.texts(column.number))[: 2 * _ENOUGH_CELLS].to_pylist()
                seen |= {cell.strip() for cell in cells}.difference(column.cells)

    def _add(self, piece: RowBatch, dates: Array) -> None:
        self._require_whole_rows(piece)
        self._require_one_date(piece)
        keys, lines = self._keys(piece), piece.lines
        values = self._values(piece, [column.number for column in self.plan.values], keys)
        if other := self.plan.fallback_columns.get(self.plan.values[0].number):
            lacking = np.isnan(values) | np.isin(values, self.provider.missing)
            values = np.where(lacking, self._values(piece, [other.number], keys), values)
        if self.plan.void:
            flags = pc.utf8_trim_whitespace(piece.texts(self.plan.void.number))
            is_void = pc.is_in(flags, pa.array(self.provider.void[1])).to_numpy(False)
            values = np.where(is_void[:, None], FLAGGED, values)
        is_unbroken = lines[-1] - lines[0] == len(lines) - 1
        kept = range(lines[0], lines[-1] + 1) if is_unbroken else lines.astype(np.int32)
        self.blocks.append(NumberedRows(kept, dates, keys, values))  # type: ignore[arg-type]
        series = len(self.keys) * len(self.plan.values)
        require_within(self.sheet.name, "stations", series)
        require_within(self.sheet.name, "values in one table", series * len(self.dates))

    def _keys(self, piece: RowBatch) -> Array:
        if not self.plan.keys and self.keys:
            return np.zeros(len(piece.lines), np.uint8)
        keys = [self._cells(piece, column.number) for column in self.plan.keys]
        numbers, firsts = self._key_numbers.of(
            _join_columns(keys or [pa.repeat("", len(piece.lines))])
        )
        require_within(self.sheet.name, "stations", len(self._key_numbers.known))
        if len(firsts):
            columns = [column.number for column in (*self.plan.keys, *self.plan.details)]
            cells = [self._cells(piece, column).take(firsts).to_pylist() for column in columns]
            for line, *row in zip(piece.lines[firsts].tolist(), *cells, strict=True):
                self.keys.append(
                    SeriesKey(dict(zip(columns, map(str.strip, row), strict=True)), line)
                )
        return numbers

    def _cells(self, piece: RowBatch, column: int) -> pa.Array:
        texts = piece.texts(column)
        if other := self.plan.fallback_columns.get(column):
            return pc.if_else(pc.equal(texts, ""), piece.texts(other.number), texts)
        return texts

    def _values(self, piece: RowBatch, columns: list[int], keys: Array) -> Array:
        """``(row, column)``. Whether a cell that is no number matters is known only at the end."""
        count, arrays = len(piece.lines), [piece.columns[column] for column in columns]
        is_uniform = len({array.type for array in arrays}) == 1
        parts = [
            self.numbers.read(cells, lambda at: self.sheet.place(int(piece.lines[at % count])))
            for cells in ([pa.concat_arrays(arrays)] if is_uniform and len(arrays) > 1 else arrays)
        ]
        wrong = np.concatenate([at + n * count for n, (_, at) in enumerate(parts)])
        places, rows = np.divmod(wrong, count)
        for at in np.unique(places << 32 | keys[rows], return_index=True)[1]:
            place, row = int(places[at]), int(rows[at])
            fault = Row(int(piece.lines[row]), [str(arrays[place][row].as_py()).strip()])
            self.faults.setdefault((int(keys[row]), place), fault)
        values = parts[0][0] if is_uniform else np.concatenate([values for values, _ in parts])
        return values.reshape(len(columns), count).T

    def _require_one_date(self, piece: RowBatch) -> None:
        for column in self.plan.other_dates:
            ours, theirs = (piece.texts(n) for n in (self.outline.dating.day[0], column.number))
            ours, theirs = pc.utf8_trim_whitespace(ours), pc.utf8_trim_whitespace(theirs)
            differ = pc.and_(pc.not_equal(ours, theirs), pc.not_equal(theirs, ""))
            if (at := differ.index(True).as_py()) >= 0:
                raise InputError(
                    f"{self.sheet.place(int(piece.lines[at]))} has the dates {ours[at]} and "
                    f"{theirs[at]}. Tables side by side must have the same dates; put each into "
                    "a sheet or a file of its own."
                )

    def _require_whole_rows(self, piece: RowBatch) -> None:
        """A value that has slipped into another column must not go unnoticed."""
        width, dated = self.outline.frame.width, len(self.outline.dating.columns)
        needed = max(column.number for column in self.plan.values) + 1
        numeric = [column.number + 1 for column in self.plan.left_out if column.is_measured]
        commas = "Numbers with a comma need quotes, or semicolons between the fields."
        for row in piece.rows:
            if len(row.cells) > width and any(map(is_number, row.cells[width : width + 2])):
                raise self._wrong_length(row, commas)
            if row.text and dated < len(row.cells) < max(needed, *numeric, 0):
                raise self._wrong_length(row, "Write NA where a value is missing.")
            if dated < len(row.cells) < needed and len(self._short_rows) < 2:
                self._short_rows.append(row)
        for column in self.plan.blank[:2]:
            texts = piece.texts(column.number)
            if number := next(filter(is_number, pc.unique(texts).to_pylist()), None):
                raise self._wrong_length(piece.row(texts.index(number).as_py()), commas)

    def _wrong_length(self, row: Row, remedy: str) -> InputError:
        width = self.outline.frame.width - len(self.plan.blank)
        return InputError(
            f"{self.sheet.place(row.line)} has {len(row.cells)} fields, but the table has "
            f"{width} columns. {remedy}"
        )


def _join_columns(columns: list[pa.Array]) -> pa.Array:
    if len(columns) == 1:
        return columns[0]
    return pc.binary_join_element_wise(*columns, _JOINT)
