"""The rows without a date among and below the values: remarks, totals, or another table's head."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.io.readers.gauges.header import is_comment, is_header
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.preamble import TableMetadata, line_of
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of, words_of
from lfi_grid.io.readers.tables.dates import not_a_date
from lfi_grid.io.readers.tables.numbers import is_missing, is_number
from lfi_grid.io.readers.tables.sheet import HEAD_ROWS, Row, RowBatch, Sheet

_LIKE_A_DATE = re.compile(r"\d+[-/. ]+\w+[-/. ]+\d|^[\d\W]*\d[\d\W]*$|^\d{4}[-/.]")
_MOST_TOTALS = 30  # more rows of numbers than this are a table, not its summary


@dataclass
class UndatedRows:
    """Judges one table's gaps, as they come.

    Attributes:
        about: What the text above the table says; `reread` gives the same for other rows.
        totals: Rows with numbers that were left out.
        is_another_table: Whether one begins in the last gap.
    """

    sheet: Sheet
    outline: TableLayout
    about: TableMetadata
    reread: Callable[[list[Row]], TableMetadata]
    totals: list[Row] = field(default_factory=list)
    is_another_table: bool = False
    _open: list[Row] = field(default_factory=list)

    @property
    def first_line(self) -> int | None:
        """Where the gap begins that is not yet judged."""
        return self._open[0].line if self._open else None

    @property
    def footer(self) -> list[Row]:
        """The rows below a table that was read to its end, unless they begin another."""
        return [] if self.is_another_table else self._open

    def end_of_table(self, piece: RowBatch, is_dated: Array) -> int:
        """How many rows of a piece come before the values of another table."""
        following = 0
        for place in np.flatnonzero(~is_dated).tolist():
            if place > following and self._close():
                return following
            row, following = piece.row(place), place + 1
            if not all(map(is_missing, row.cells)):
                self._open.append(row)
                self.is_another_table = self._is_other_header(row)
            if self.is_another_table:
                return place
            if len(self._open) > HEAD_ROWS:
                self._require_no_values(is_footer=True)
                self._open.clear()
        return following if following < len(is_dated) and self._close() else len(is_dated)

    def finish(self) -> None:
        """Judge the rows below the table."""
        if not self.is_another_table:
            self._require_no_values(is_footer=True)

    def _close(self) -> bool:
        """Judge a gap that values follow. True if they are another table's."""
        if self._open:
            unseen = [row for row in self._open if not self._is_repeated(row)]
            new, old, added = self.reread(self._open), self.about, self.reread(unseen)
            said = [(new.id, old.id), (new.name, old.name), (new.quantity, old.quantity)]
            if old.title and len(unseen) < len(self._open):
                said.append((added.title, old.title))
            is_new = any(now and now != before for now, before in said)
            has_new_unit = bool(added.units) and _factors(added) != _factors(old)
            self.is_another_table = is_new or has_new_unit
        if not self.is_another_table:
            self._require_no_values(is_footer=False)
            self._open.clear()
        return self.is_another_table

    def _is_other_header(self, row: Row) -> bool:
        is_remark = is_comment(row.cells[0]) and len(row.cells) != self.outline.frame.width
        return not self._is_repeated(row) and not is_remark and is_header(row)

    def _is_repeated(self, row: Row) -> bool:
        above = (*self.outline.described.values(), *self.outline.preamble)
        shape = _shape(row) if len(row.cells) < 3 else [*filter(None, row.cells)]
        return any(shape in (_shape(other), [*filter(None, other.cells)]) for other in above)

    def _require_no_values(self, *, is_footer: bool) -> None:
        """Refuse a row whose date is faulty, and between values any text that may be a title."""
        with_numbers = []
        for row in self._open:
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


def _factors(about: TableMetadata) -> set[units.Conversion | None]:
    return set(map(units.conversion, about.units))


def _shape(row: Row) -> list[str]:
    """A short row less the number of its page."""
    return [re.sub(r"(?i)(page|seite) \d+", "", cell) for cell in row.cells if cell]
