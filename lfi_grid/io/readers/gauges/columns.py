"""Describe a table's columns by heading and content, and find those that name the station."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from lfi_grid.core import units
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges.headings import IDENTITIES, OTHER_QUANTITIES, Heading, heading_of
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.preamble import key_of
from lfi_grid.io.readers.gauges.provider import Provider, translate
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of
from lfi_grid.io.readers.tables.dates import is_date
from lfi_grid.io.readers.tables.numbers import is_missing, is_number

_MOST_FLAGS = 12  # a column with more different whole numbers holds measurements
_FRACTION = re.compile(r"[.,]\d*[1-9]")
_ID = re.compile(r"(?!0+$|9+$)\d{3,}")
_RANDOM_ID = re.compile(r"[0-9a-f-]{32,}")
_PLAIN_LABEL = re.compile(
    r"(station|site|gauge|gage|river)([ ._-]?(id|no|name|code|number))?|id|name"
)


@dataclass(frozen=True, eq=False)
class Column:
    """A column that is no part of the date.

    Attributes:
        text: The heading as it stands; `heading` is what it means in the provider's format.
        unit: From the heading or the row of units.
        cells: The cells of the first rows, with the user's words for "missing" emptied.
        later: Other cells that were found further down.
    """

    number: int
    text: str
    heading: Heading
    unit: str
    cells: Sequence[str]
    later: Collection[str] = ()

    @property
    def name(self) -> str:
        """The heading as it is written, without its unit."""
        return heading_of(self.text).name

    @property
    def title(self) -> str:
        """The column's name in messages."""
        return repr(self.text) if self.text else f"no. {self.number + 1}"

    @property
    def role(self) -> Role:
        return self.heading.role

    @cached_property
    def filled(self) -> set[str]:
        return {cell for cell in {*self.cells, *self.later} if not is_missing(cell)}

    @cached_property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.filled))

    @property
    def has_only_words(self) -> bool:
        return bool(self.filled) and not self.has_numbers

    @cached_property
    def has_fractions(self) -> bool:
        return any(_FRACTION.search(cell) and is_number(cell) for cell in self.filled)

    @property
    def is_measured(self) -> bool:
        """Whether its numbers vary like a river's, unlike flags or a station's constants."""
        is_varied = len(self.filled) > (1 if self.has_fractions else _MOST_FLAGS)
        is_short = self.has_fractions and len(self.cells) < 3
        return self.has_numbers and (is_varied or is_short) and not self.counts_rows

    @property
    def has_dates(self) -> bool:
        return self.has_only_words and all(map(is_date, self.filled))

    @property
    def has_ids(self) -> bool:
        """Whether its cells could be the numbers of stations."""
        return bool(self.filled) and all(map(_ID.fullmatch, self.filled))

    @property
    def is_steady(self) -> bool:
        """Whether most rows repeat the one above."""
        return 4 * sum(above != below for above, below in pairwise(self.cells)) < len(self.cells)

    @property
    def counts_rows(self) -> bool:
        """Whether each row has the next number, or a random id."""
        if all(cell.isascii() and cell.isdigit() and len(cell) < 12 for cell in self.cells):
            return all(int(b) == int(a) + 1 for a, b in pairwise(self.cells))
        return all(map(_RANDOM_ID.fullmatch, self.cells)) and len(self.filled) == len(self.cells)

    def is_called(self, name: str) -> bool:
        """Match the heading, with or without its unit, or else the column's number."""
        own = {self.text, self.name} if self.text else {str(self.number + 1)}
        return name.strip().lower() in {text.lower() for text in own}


def columns_of(
    outline: TableLayout, provider: Provider, gaps: Collection[str], later: Mapping[int, set[str]]
) -> list[Column]:
    """Describe all columns that are no part of the date."""
    columns = []
    unit_row, other_row = outline.described.get(Role.UNIT), outline.described.get(Role.OTHER)
    for number, text in enumerate(outline.header):
        if number not in outline.dating.columns:
            heading = heading_of(translate(text, provider.headings))
            if other_row and other_row.cell(number):
                heading = _as_other(other_row.cell(number))
            below = unit_row.cell(number).strip("[]()").removeprefix("-") if unit_row else ""
            cells = [row.cell(number) for row in outline.sample]
            cells = ["" if cell.lower() in gaps else cell for cell in cells] if gaps else cells
            more = [cell for cell in later.get(number, ()) if cell.lower() not in gaps]
            column = Column(number, text, heading, heading.unit or below, cells, more)
            columns.append(_infer_heading(column))
    return columns


def _as_other(meaning: str) -> Heading:
    """Make the heading of a column that a higher row of the header shows not to be discharge."""
    heading = heading_of(meaning)
    return heading if heading.role in OTHER_QUANTITIES else heading_of("other")


def _infer_heading(column: Column) -> Column:
    """Recognise a column of units or parameters by its cells, under a heading like "type"."""
    if column.heading.hint != Role.FILLER or not column.has_only_words:
        return column
    if all(units.conversion(cell) for cell in column.filled):
        return replace(column, heading=heading_of("unit"))
    roles = {heading_of(cell).role for cell in column.filled}
    is_one_letter = len("".join(column.filled)) == 1  # rather a flag
    if roles & {Role.DISCHARGE, Role.LEVEL} and Role.PLACE not in roles and not is_one_letter:
        return replace(column, heading=heading_of("parameter"))
    return column


@dataclass(frozen=True)
class Labels:
    """The columns that say which station a row belongs to.

    Attributes:
        station: The column that tells the stations apart.
        plain: The first with a plain English heading. It gives the names, if these are distinct.
        name: The stations' longer names.
        river: The column that tells apart stations with the same name and no id.
        is_guess: Whether `station` was recognised only by its content.
    """

    station: Column | None = None
    plain: Column | None = None
    name: Column | None = None
    river: Column | None = None
    is_guess: bool = False

    @classmethod
    def of(
        cls, columns: list[Column], outline: TableLayout, wanted: str | None, where: str
    ) -> "Labels":
        dates = [outline.dating.of_row(row) for row in outline.sample]
        dates_repeat = 4 * len(set(dates)) <= 3 * len(dates)
        known = [column for column in columns if _is_identity(column, columns, dates_repeat)]
        if len(set(dates)) > 1:
            known = [c for c in known if not (c.role == Role.ID and c.counts_rows)]
        name = next((column for column in known if column.heading.hint == Role.NAME), None)
        if wanted:
            return cls(_column_named(wanted, columns, where), None, name)
        if known:
            plain = next((c for c in known if _PLAIN_LABEL.fullmatch(c.name.lower())), None)
            station = min(known, key=_vagueness)
            rivers = (c for c in known if c.heading.hint == Role.RIVER and c is not station)
            has_id = Role.ID in map(role_of, station.heading.words)
            return cls(station, plain, name, None if has_id else next(rivers, None))
        first = min(outline.dating.columns)
        unknown = (c for c in columns if _may_be_identity(c, columns, first, dates_repeat))
        return cls(next(unknown, None), is_guess=True)


def _column_named(name: str, columns: list[Column], where: str) -> Column:
    if found := next((column for column in columns if column.is_called(name)), None):
        return found
    raise InputError(
        f"{where} has no column {name!r}; its columns are {listing(columns)}. Correct "
        "input.station_column."
    )


def _is_identity(column: Column, columns: list[Column], dates_repeat: bool) -> bool:
    """Return True if a column names stations. In a wide table, Gauge may head values instead."""
    if column.heading.hint not in IDENTITIES or column.unit or len(columns) == 1:
        return False
    if column.has_only_words:
        return True
    if _names_a_quantity(columns):
        is_like_ids = bool(column.filled) and (dates_repeat or column.is_steady)
        return not column.heading.rest or is_like_ids
    is_like_ids = dates_repeat or (bool(column.filled) and not column.is_measured)
    return not column.heading.rest and is_like_ids


def _may_be_identity(column: Column, columns: list[Column], date: int, dates_repeat: bool) -> bool:
    """Return True if a column without a known heading seems to name the stations."""
    is_unknown = column.heading.hint == Role.FILLER and not column.unit
    others = [c for c in columns if c is not column and (c.has_numbers or not c.filled)]
    if not is_unknown or not others or any(map(is_missing, column.cells)):
        return False
    if column.has_only_words:
        is_before_values = any(c.number > column.number and c.is_measured for c in columns)
        is_no_gap = len(column.filled) > 1 or _names_a_quantity(columns)
        is_like_a_label = bool(column.text) and is_before_values and column.is_steady and is_no_gap
        return not column.has_dates and (column.number < date or dates_repeat or is_like_a_label)
    if column.counts_rows or (column.has_fractions and not column.is_steady):
        return False
    precedes_values = column.is_steady and others[-1].number > date
    return column.number < date and (dates_repeat or precedes_values)


def _names_a_quantity(columns: list[Column]) -> bool:
    """Return True if some heading names only a quantity, so that a column must give the place."""
    quantities = (Role.DISCHARGE, Role.VALUE, Role.LEVEL)
    return any(column.role in quantities and not column.heading.rest for column in columns)


def _vagueness(column: Column) -> tuple[bool, int]:
    """Rank by how well a column tells stations apart: an id, then a name, then a river."""
    roles = set(map(role_of, column.heading.words))
    order = (Role.STATION, Role.ID, Role.NAME, Role.RIVER)
    rank = order.index(column.heading.hint) + 1
    if Role.ID in roles and column.heading.hint in (Role.STATION, Role.RIVER):
        rank = 0 if column.heading.hint == Role.STATION else 2
    return not column.filled, rank + 2 * (Role.RIVER in roles and Role.NAME in roles)


def with_role(columns: list[Column], role: Role) -> list[Column]:
    """Return the columns that give each row's unit, position, area or parameter, as `role` asks."""
    hinted = (column for column in columns if column.heading.hint == role)
    if role in (Role.UNIT, Role.PARAMETER):
        return [c for c in hinted if not (c.is_measured or (c.heading.rest and c.has_numbers))]
    return [c for c in hinted if (c.role == role or key_of(c.text) == role)]


def listing(columns: Sequence[Column], most: int = 20) -> str:
    """List columns for a message."""
    more = f" and {len(columns) - most:,} more" * (len(columns) > most)
    return ", ".join(column.title for column in columns[:most]) + more or "none"
