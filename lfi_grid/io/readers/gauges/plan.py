"""Give each column of a table its job, and refuse tables whose rows are not single days."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges.choice import value_columns
from lfi_grid.io.readers.gauges.columns import (
    Column,
    Labels,
    columns_of,
    listing,
    with_role,
)
from lfi_grid.io.readers.gauges.headings import FACTS, heading_of, is_water_year
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.provider import Provider, translate
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.tables.dates import month_of

_FIRST_OF_A_MONTH = re.compile(r"0?1\W\d\d?\W\d{4}|\d\d?/0?1/\d{4}|\d{4}-\d\d?-0?1\b")
_PART = re.compile(r"(de[ck]ade?|pentade?|week)$")


@dataclass(frozen=True)
class ColumnPlan:
    """Columns by their job. The cells in `keys` tell a table's series apart.

    Attributes:
        parameters: The columns that say which quantity or statistic a row has.
        facts: The columns that give a station's position and area.
        fallback_columns: For a column's number, the column to use in rows where it has nothing.
        void: Flags that may forbid the use of a value.
        blank: Columns without a heading, and without content in the first rows.
        doubtful: Columns whose first rows say too little to be sure of their job.
        other_dates: The dates of tables that stand side by side, which must agree with the first.
    """

    values: list[Column]
    labels: Labels
    parameters: list[Column]
    unit: Column | None
    facts: dict[Role, Column]
    fallback_columns: dict[int, Column]
    void: Column | None
    blank: list[Column]
    left_out: list[Column]
    doubtful: list[Column]
    other_dates: list[Column]

    @classmethod
    def of(
        cls,
        outline: TableLayout,
        provider: Provider,
        reading: ReadOptions,
        where: str,
        later_cells: Mapping[int, set[str]],
    ) -> Self:
        columns = columns_of(outline, provider, reading.missing_words, later_cells)
        _require_a_day_in_each_row(outline, columns, where)
        labels = Labels.of(columns, outline, reading.station_column, where)
        parameters = with_role(columns, Role.PARAMETER)
        if not labels.station and (melted := _melt_column(parameters, provider)):
            labels = replace(labels, station=melted, is_guess=False)
        parameters = [column for column in parameters if column is not labels.station]
        unit = next(iter(with_role(columns, Role.UNIT)), None)
        facts = {role: c for role in FACTS for c in with_role(columns, role)[:1]}
        facts = {role: c for role, c in facts.items() if labels.station or not c.is_measured}
        by_name = {column.text.lower(): column for column in columns}
        fallback_columns = {
            by_name[name].number: by_name[other]
            for name, other in provider.fallback_columns.items()
            if {name, other} <= set(by_name)
        }
        void = by_name.get(provider.void[0]) if provider.void[0] else None
        used = {labels.station, labels.plain, labels.name, unit, void, *parameters, *facts.values()}
        free = [column for column in columns if column not in used | set(fallback_columns.values())]
        values = value_columns(free, bool(labels.station), reading, where)
        if values and not parameters:
            _require_variable(values, free, reading, where)
        chosen = set(values)
        others = [column for column in free if column not in chosen]
        blank = [column for column in others if not (column.text or column.filled)]
        left_out = [column for column in others if column.text or column.filled]
        if not labels.station and not reading.variable:
            _require_no_unknown_ids(left_out, where)
        unsure = [*left_out, *facts.values(), *(c for c in values if c.has_only_words)]
        unsure += [labels.station] if labels.station and labels.is_guess else []
        doubtful = [c for c in unsure if c.text and not c.is_measured and not _is_evident(c)]
        return cls(
            values,
            labels,
            parameters,
            unit,
            facts,
            fallback_columns,
            void,
            blank,
            left_out,
            doubtful,
            _other_dates(outline, columns, values),
        )

    @property
    def jobs(self) -> list[list[int]]:
        """The columns' numbers by job, which are equal for two plans that read a table alike."""
        kinds = self.values, self.keys, self.details, self.parameters
        return [[column.number for column in columns] for columns in kinds]

    @property
    def keys(self) -> list[Column]:
        columns = self.labels.station, self.labels.river, *self.parameters, self.unit
        return [column for column in columns if column]

    @property
    def details(self) -> list[Column]:
        """The columns that are read only in the first row of each series."""
        return [c for c in (self.labels.plain, self.labels.name, *self.facts.values()) if c]


def _is_evident(column: Column) -> bool:
    """Return True if a heading like Rhine_flag settles the job, whatever the cells are."""
    return bool(column.heading.rest) and column.heading.hint != Role.FILLER


def _require_no_unknown_ids(left_out: list[Column], where: str) -> None:
    for column in left_out:
        is_unknown = column.heading.hint == Role.FILLER and not column.unit
        if is_unknown and column.has_ids and column.is_steady and len(column.filled) > 1:
            raise InputError(
                f"{where}: are the numbers in the column {column.title} those of stations? If so, "
                "name it in input.station_column. If all rows are of one station, name the "
                "column of its values in input.variable."
            )


def _melt_column(parameters: list[Column], provider: Provider) -> Column | None:
    """Find the column that pandas and R call "variable", if it holds a wide table's headings."""
    for column in parameters:
        roles = {heading_of(translate(cell, provider.parameters)).hint for cell in column.filled}
        has_places = Role.FILLER in roles and Role.DISCHARGE not in roles
        if column.text.lower() == "variable" and has_places:
            return column
    return None


def _require_variable(
    values: list[Column], free: list[Column], reading: ReadOptions, where: str
) -> None:
    if reading.variable and not any(map(values[0].is_called, reading.variable)):
        raise InputError(
            f"{where} has no column {' or '.join(map(repr, reading.variable))}; its columns are "
            f"{listing(free)}. Correct input.variable."
        )


def _require_a_day_in_each_row(outline: TableLayout, columns: Sequence[Column], where: str) -> None:
    """Refuse layouts like a yearbook's page, which would pass for 12 or 31 stations."""
    dating, headings = outline.dating, ["".join(column.heading.words) for column in columns]
    if year := next(filter(is_water_year, (outline.header[n] for n in dating.day)), None):
        raise InputError(
            f"{where}: {year!r} counts in water years, which begin in a month that differs from "
            "country to country. Add a column with the calendar's year, or with the date."
        )
    if len(set(map(month_of, headings)) - {None}) > 9:
        raise InputError(f"{where} has a column for each month. Rearrange it to one row per day.")
    if dating.form == "month" and (part := next(filter(_PART.match, headings), None)):
        raise InputError(f"{where} has a month and a {part!r} in each row. Give each row its date.")
    dates = set(map(dating.of_row, outline.sample[:40]))
    has_months = dating.form == "month" or all(map(_FIRST_OF_A_MONTH.match, dates))
    if len(columns) >= 31 and len(dates) > 1 and has_months:
        numbers = {re.sub(r"^\D*0?", "", heading) for heading in headings}
        if numbers >= set(map(str, range(1, 32))) and "32" not in numbers:
            raise InputError(
                f"{where} has a column for each day, in a layout that is not read. Head them "
                "1 to 31 from left to right, or rearrange the table to one row per day."
            )


def _other_dates(
    outline: TableLayout, columns: Sequence[Column], values: Sequence[Column]
) -> list[Column]:
    """Find the columns of dates that begin another table, beside the first."""
    main = outline.dating.day[0]
    dated = [c for c in columns if c.has_dates or (c.heading.hint == Role.DATE and not c.filled)]
    if not dated or outline.dating.form != "date":
        return []
    starts = sorted([main, *(column.number for column in dated)])
    spans = {a: range(a, b) for a, b in pairwise([*starts, len(outline.header)])}
    in_first = [c for c in columns if c.number in spans[main] and not c.has_only_words]
    has_flow = any(column.role in (Role.PLACE, Role.DISCHARGE, Role.VALUE) for column in in_first)
    return [
        column
        for column in dated
        if any(value.number in spans[column.number] for value in values)
        and (has_flow or (in_first and not column.heading.rest))
    ]
