"""Read the rows of a table, batch by batch, into arrays of numbers.

Dates and station names repeat over millions of rows. So each distinct text gets a number and is
parsed once, and the rows keep only these numbers. Rows without a date may be remarks, totals or the
header of another table, which `UndatedRows` decides.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.missing_values.findings import FLAGGED
from lfi_grid.io.readers.gauges.header import is_comment, is_header
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.plan import ColumnPlan
from lfi_grid.io.readers.gauges.preamble import TableMetadata, line_of
from lfi_grid.io.readers.gauges.provider import Provider
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of, words_of
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.tables.dates import is_date, not_a_date
from lfi_grid.io.readers.tables.numbers import NumberReader, is_missing, is_number
from lfi_grid.io.readers.tables.sheet import HEAD_ROWS, Row, RowBatch, Sheet

_JOINT = "\x1f"
_ENOUGH_CELLS = 30  # to tell a river from a flag
_LIKE_A_DATE = re.compile(r"\d+[-/. ]+\w+[-/. ]+\d|^[\d\W]*\d[\d\W]*$|^\d{4}[-/.]")
_MOST_TOTALS = 30  # more rows of numbers than this are a table, not its summary


@dataclass
class UndatedRows:
    """Judges each gap in a table, a run of rows without a date, as the rows are read.

    Attributes:
        about: What the text above the table says. `reread` parses other rows in the same way.
        totals: Rows with numbers that were left out.
        is_another_table: Whether another table begins in the last gap.
    """

    sheet: Sheet
    outline: TableLayout
    about: TableMetadata
    reread: Callable[[list[Row]], TableMetadata]
    totals: list[Row] = field(default_factory=list)
    is_another_table: bool = False
    _pending: list[Row] = field(default_factory=list)

    @property
    def first_line(self) -> int | None:
        """The first line of the gap that is not yet judged."""
        return self._pending[0].line if self._pending else None

    @property
    def footer(self) -> list[Row]:
        """The rows below a table that was read to its end, unless they begin another."""
        return [] if self.is_another_table else self._pending

    def end_of_table(self, batch: RowBatch, is_dated: Array) -> int:
        """Return how many rows of a batch come before the values of another table."""
        following = 0
        for place in np.flatnonzero(~is_dated).tolist():
            if place > following and self._judge_gap():
                return following
            row, following = batch.row(place), place + 1
            if not all(map(is_missing, row.cells)):
                self._pending.append(row)
                self.is_another_table = self._is_other_header(row)
            if self.is_another_table:
                return place
            if len(self._pending) > HEAD_ROWS:
                self._require_no_values(is_footer=True)
                self._pending.clear()
        return following if following < len(is_dated) and self._judge_gap() else len(is_dated)

    def finish(self) -> None:
        """Judge the rows below the table."""
        if not self.is_another_table:
            self._require_no_values(is_footer=True)

    def _judge_gap(self) -> bool:
        """Judge a gap that is followed by values. Return True if they are another table's."""
        if self._pending:
            unseen = [row for row in self._pending if not self._is_repeated(row)]
            new, old, added = self.reread(self._pending), self.about, self.reread(unseen)
            said = [(new.id, old.id), (new.name, old.name), (new.quantity, old.quantity)]
            if old.title and len(unseen) < len(self._pending):
                said.append((added.title, old.title))
            is_new = any(now and now != before for now, before in said)
            has_new_unit = bool(added.units) and _conversions(added) != _conversions(old)
            self.is_another_table = is_new or has_new_unit
        if not self.is_another_table:
            self._require_no_values(is_footer=False)
            self._pending.clear()
        return self.is_another_table

    def _is_other_header(self, row: Row) -> bool:
        is_remark = is_comment(row.cells[0]) and len(row.cells) != self.outline.frame.width
        return not self._is_repeated(row) and not is_remark and is_header(row)

    def _is_repeated(self, row: Row) -> bool:
        above = (*self.outline.described.values(), *self.outline.preamble)
        shape = _without_page(row) if len(row.cells) < 3 else [*filter(None, row.cells)]
        return any(shape in (_without_page(other), [*filter(None, other.cells)]) for other in above)

    def _require_no_values(self, *, is_footer: bool) -> None:
        """Refuse a row whose date is faulty, and between values any text that may be a title."""
        with_numbers = []
        for row in self._pending:
            if is_comment(row.cells[0]) or row.cells[0][:1] == "#" or self._is_repeated(row):
                continue
            text, words = self.outline.dating.of_row(row), words_of(line_of(row))
            is_total = {Role.STATISTIC, Role.MEAN} & set(map(role_of, words))
            is_rule = re.fullmatch(r"[-=_*\W]*|(\d+[sdn]\t?)+", line_of(row))
            has_numbers = any(map(is_number, row.cells[1:]))
            is_like_values = _LIKE_A_DATE.search(text) and (has_numbers or text[0].isdigit())
            if not (is_total or is_rule) and (not is_footer or is_like_values):
                raise not_a_date(text, self.sheet.place(row.line))
            if has_numbers:
                with_numbers.append(row)
        if len(with_numbers) > _MOST_TOTALS:
            row = with_numbers[0]
            raise not_a_date(self.outline.dating.of_row(row), self.sheet.place(row.line))
        self.totals += with_numbers


def _conversions(about: TableMetadata) -> set[units.Conversion | None]:
    return set(map(units.conversion, about.units))


def _without_page(row: Row) -> list[str]:
    """Return the filled cells of a row, without any page number."""
    return [re.sub(r"(?i)(page|seite) \d+", "", cell) for cell in row.cells if cell]


class NumberedRows(NamedTuple):
    """A batch of rows: indices into the body's `dates` and `keys`, and `values` by row."""

    lines: Sequence[int]
    dates: Array
    keys: Array
    values: Array


class SeriesKey(NamedTuple):
    """The cells that identify and describe one series, by column, and its first line."""

    cells: dict[int, str]
    line: int


class _Numbering:
    """Gives each different text the next number."""

    def __init__(self) -> None:
        self.known = pa.array([], pa.string())

    def of(self, texts: pa.Array) -> tuple[Array, Array]:
        """Return the number of each text, and where each new text first occurs."""
        indices = pc.index_in(texts, self.known)
        numbers, firsts = indices.fill_null(-1).to_numpy(), np.empty(0, np.int64)
        if indices.null_count:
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
        dates: The distinct texts in the date's columns. `is_date` marks those that are dates.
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
        """Read to the end of the table, and leave the sheet at the row after it."""
        numeric = frozenset(column.number for column in self.plan.values)
        frame = self.outline.frame._replace(numeric=numeric, decimal=lambda: self.numbers.mark)
        for batch in self.sheet.batches(frame):
            if not len(batch.lines):
                continue
            dates = self._number_dates(batch)
            is_dated = self.is_date.take(dates) & ~self._comments(batch)
            end = self.gaps.end_of_table(batch, is_dated)
            is_dated[end:] = False
            self._sample_doubtful_columns(dated := batch.select(is_dated))
            if is_dated.any() and self.plan.values:
                self._add(dated, dates[is_dated])
            self.sheet.release(self.gaps.first_line or int(batch.lines[-1]) + 1)
            if end < len(is_dated):
                break
        if len(self._short_rows) == 1 and self._short_rows[0].line == self.blocks[-1].lines[-1]:
            raise self._wrong_length(self._short_rows[0], "Complete the row.")
        self.gaps.finish()

    def _number_dates(self, batch: RowBatch) -> Array:
        dating = self.outline.dating
        texts = _join_columns([batch.texts(column) for column in dating.columns])
        numbers, firsts = self._date_numbers.of(texts)
        new = [dating.text(cells.split(_JOINT)) for cells in texts.take(firsts).to_pylist()]
        self.dates += new
        self.date_lines += batch.lines[firsts].tolist()
        self.is_date = np.append(self.is_date, np.array([*map(is_date, new)], bool))
        return numbers

    def _comments(self, batch: RowBatch) -> Array:
        """Mark the rows that have a date but are commented out."""
        is_comment_row, first = np.zeros(len(batch.lines), bool), batch.columns[0]
        if pa.types.is_string(first.type) and 0 not in self.outline.dating.columns:
            marked = pc.starts_with(first, "#").fill_null(False)
            cells = first.filter(marked).to_pylist()
            is_comment_row[marked.to_numpy(False)] = [*map(is_comment, cells)]
        return is_comment_row

    def _sample_doubtful_columns(self, batch: RowBatch) -> None:
        for column in self.plan.doubtful:
            seen = self.later_cells.setdefault(column.number, set())
            if len(seen) < _ENOUGH_CELLS:
                cells = pc.unique(batch.texts(column.number))[: 2 * _ENOUGH_CELLS].to_pylist()
                seen |= {cell.strip() for cell in cells}.difference(column.cells)

    def _add(self, batch: RowBatch, dates: Array) -> None:
        self._require_whole_rows(batch)
        self._require_one_date(batch)
        keys, lines = self._number_keys(batch), batch.lines
        values = self._values(batch, [column.number for column in self.plan.values], keys)
        if other := self.plan.fallback_columns.get(self.plan.values[0].number):
            lacking = np.isnan(values) | np.isin(values, self.provider.missing)
            values = np.where(lacking, self._values(batch, [other.number], keys), values)
        if self.plan.void:
            flags = pc.utf8_trim_whitespace(batch.texts(self.plan.void.number))
            is_void = pc.is_in(flags, pa.array(self.provider.void[1])).to_numpy(False)
            values = np.where(is_void[:, None], FLAGGED, values)
        is_unbroken = lines[-1] - lines[0] == len(lines) - 1
        kept = range(lines[0], lines[-1] + 1) if is_unbroken else lines.astype(np.int32)
        self.blocks.append(NumberedRows(kept, dates, keys, values))  # type: ignore[arg-type]
        series = len(self.keys) * len(self.plan.values)
        require_within(self.sheet.name, "stations", series)
        require_within(self.sheet.name, "values in one table", series * len(self.dates))

    def _number_keys(self, batch: RowBatch) -> Array:
        if not self.plan.keys and self.keys:
            return np.zeros(len(batch.lines), np.uint8)
        keys = [self._cells(batch, column.number) for column in self.plan.keys]
        texts = _join_columns(keys or [pa.repeat("", len(batch.lines))])
        numbers, firsts = self._key_numbers.of(texts)
        require_within(self.sheet.name, "stations", len(self._key_numbers.known))
        if len(firsts):
            columns = [column.number for column in (*self.plan.keys, *self.plan.details)]
            cells = [self._cells(batch, column).take(firsts).to_pylist() for column in columns]
            for line, *row in zip(batch.lines[firsts].tolist(), *cells, strict=True):
                by_column = dict(zip(columns, map(str.strip, row), strict=True))
                self.keys.append(SeriesKey(by_column, line))
        return numbers

    def _cells(self, batch: RowBatch, column: int) -> pa.Array:
        texts = batch.texts(column)
        if other := self.plan.fallback_columns.get(column):
            return pc.if_else(pc.equal(texts, ""), batch.texts(other.number), texts)
        return texts

    def _values(self, batch: RowBatch, columns: list[int], keys: Array) -> Array:
        """Return floats ``(row, column)``. Cells that are no numbers are noted in `faults`."""
        count, arrays = len(batch.lines), [batch.columns[column] for column in columns]
        is_uniform = len({array.type for array in arrays}) == 1
        parts = [
            self.numbers.read(cells, lambda at: self.sheet.place(int(batch.lines[at % count])))
            for cells in ([pa.concat_arrays(arrays)] if is_uniform and len(arrays) > 1 else arrays)
        ]
        wrong = np.concatenate([at + n * count for n, (_, at) in enumerate(parts)])
        places, rows = np.divmod(wrong, count)
        for at in np.unique(places << 32 | keys[rows], return_index=True)[1]:
            place, row = int(places[at]), int(rows[at])
            fault = Row(int(batch.lines[row]), [str(arrays[place][row].as_py()).strip()])
            self.faults.setdefault((int(keys[row]), place), fault)
        values = parts[0][0] if is_uniform else np.concatenate([values for values, _ in parts])
        return values.reshape(len(columns), count).T

    def _require_one_date(self, batch: RowBatch) -> None:
        for column in self.plan.other_dates:
            ours, theirs = (batch.texts(n) for n in (self.outline.dating.day[0], column.number))
            ours, theirs = pc.utf8_trim_whitespace(ours), pc.utf8_trim_whitespace(theirs)
            differ = pc.and_(pc.not_equal(ours, theirs), pc.not_equal(theirs, ""))
            if (at := differ.index(True).as_py()) >= 0:
                raise InputError(
                    f"{self.sheet.place(int(batch.lines[at]))} has the dates {ours[at]} and "
                    f"{theirs[at]}. Tables side by side must have the same dates; put each into "
                    "a sheet or a file of its own."
                )

    def _require_whole_rows(self, batch: RowBatch) -> None:
        """Refuse rows in which a value may have slipped into another column."""
        width, dated = self.outline.frame.width, len(self.outline.dating.columns)
        needed = max(column.number for column in self.plan.values) + 1
        numeric = [column.number + 1 for column in self.plan.left_out if column.is_measured]
        commas = "Numbers with a comma need quotes, or semicolons between the fields."
        for row in batch.rows:
            if len(row.cells) > width and any(map(is_number, row.cells[width : width + 2])):
                raise self._wrong_length(row, commas)
            if row.text and dated < len(row.cells) < max(needed, *numeric, 0):
                raise self._wrong_length(row, "Write NA where a value is missing.")
            if dated < len(row.cells) < needed and len(self._short_rows) < 2:
                self._short_rows.append(row)
        for column in self.plan.blank[:2]:
            texts = batch.texts(column.number)
            if number := next(filter(is_number, pc.unique(texts).to_pylist()), None):
                raise self._wrong_length(batch.row(texts.index(number).as_py()), commas)

    def _wrong_length(self, row: Row, remedy: str) -> InputError:
        width = self.outline.frame.width - len(self.plan.blank)
        return InputError(
            f"{self.sheet.place(row.line)} has {len(row.cells)} fields, but the table has "
            f"{width} columns. {remedy}"
        )


def _join_columns(columns: list[pa.Array]) -> pa.Array:
    return columns[0] if len(columns) == 1 else pc.binary_join_element_wise(*columns, _JOINT)
