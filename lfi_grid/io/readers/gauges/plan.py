"""What is read of each row of a table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges import shapes
from lfi_grid.io.readers.gauges.choice import value_columns
from lfi_grid.io.readers.gauges.columns import Column, Labels, columns_of, listing, with_key
from lfi_grid.io.readers.gauges.headings import FACTS, heading_of
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.provider import Provider, translate
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.source import ReadOptions


@dataclass(frozen=True)
class ColumnPlan:
    """Columns by their job. The cells in `keys` tell a table's series apart.

    Attributes:
        parameters: They say which quantity or statistic a row has.
        facts: They give a station's position and area.
        fallback_columns: For a column's number, the column to use in rows where it has nothing.
        void: Flags that may forbid the use of a value.
        blank: They have neither a heading nor, at the top, any content.
        doubtful: Their first rows say too little to be sure of their job.
        other_dates: Those of tables that stand side by side. They must agree with the first.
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
        shapes.require_a_day_in_each_row(outline, columns, where)
        labels = Labels.of(columns, outline, reading.station_column, where)
        parameters = with_key(columns, Role.PARAMETER)
        if not labels.station and (melted := _melt_column(parameters, provider)):
            labels = replace(labels, station=melted, is_guess=False)
        parameters = [column for column in parameters if column is not labels.station]
        unit = next(iter(with_key(columns, Role.UNIT)), None)
        facts = {role: c for role in FACTS for c in with_key(columns, role)[:1]}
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
            shapes.other_dates(outline, columns, values),
        )

    @property
    def jobs(self) -> list[list[int]]:
        """The same for two plans that read a table alike."""
        kinds = self.values, self.keys, self.details, self.parameters
        return [[column.number for column in columns] for columns in kinds]

    @property
    def keys(self) -> list[Column]:
        return [
            c for c in (self.labels.station, self.labels.river, *self.parameters, self.unit) if c
        ]

    @property
    def details(self) -> list[Column]:
        """What is taken from the first row of each series."""
        return [c for c in (self.labels.plain, self.labels.name, *self.facts.values()) if c]


def _is_evident(column: Column) -> bool:
    """As Rhine_flag is, whatever stands under it."""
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
    """The column that pandas and R call "variable", when it holds a wide table's headings."""
    for column in parameters:
        roles = {heading_of(translate(cell, provider.parameters)).hint for cell in column.filled}
        if (
            column.text.lower() == "variable"
            and Role.FILLER in roles
            and Role.DISCHARGE not in roles
        ):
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
