"""One table as the values of its stations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.grids.layout import Station
from lfi_grid.core.grids.spelling import respellings, spelling_fact
from lfi_grid.io.readers.gauges.body import TableBody
from lfi_grid.io.readers.gauges.columns import Column, listing
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.pivot import pivot
from lfi_grid.io.readers.gauges.positions import degrees
from lfi_grid.io.readers.gauges.preamble import TableMetadata, area_km2, line_of
from lfi_grid.io.readers.gauges.series import StationRows, group_by_station
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.source import ReadOptions
from lfi_grid.io.readers.tables.dates import Stamps


class StationColumn(NamedTuple):
    """One station's values: which `column` and `group` of rows they are in."""

    station: Station
    column: Column
    group: StationRows


@dataclass(frozen=True, eq=False)
class GaugeTable:
    """`values` ``(stamp, series)``, and whether each series has a row at each stamp.

    Attributes:
        last_place: The stamp and series of the last number, or a series of -1.
        has_plain_names: Whether a column with a heading like "station" names the stations.
    """

    where: str
    about: TableMetadata
    series: list[StationColumn]
    stamps: Stamps
    values: Array
    present: Array
    last_place: tuple[int, int]
    left_out: list[str]
    notes: list[str]
    has_plain_names: bool
    guesses: tuple[Fact, ...] = ()

    def only(self, kept: list[int]) -> "GaugeTable":
        """Some of the series."""
        stamp, last = self.last_place
        return replace(
            self,
            series=[self.series[place] for place in kept],
            values=self.values[:, kept],
            present=self.present[:, kept],
            last_place=(stamp, kept.index(last) if last in kept else -1),
        )


def table_of(body: TableBody, about: TableMetadata, reading: ReadOptions) -> GaugeTable:
    """The table of a body that has been read."""
    groups, numbers, left_out = group_by_station(body, reading)
    columns = body.plan.values
    stamps, values, present, (stamp, last) = pivot(body, numbers, reading, [g.id for g in groups])
    is_wide = not body.plan.labels.station
    table = GaugeTable(
        body.sheet.name,
        about,
        [
            StationColumn(
                _station_of_column(column, body.outline) if is_wide else group.station,
                column,
                group,
            )
            if len(columns) > 1
            else StationColumn(
                group.station.completed(_station_of_column(column, body.outline)), column, group
            )
            for group in groups
            for column in columns
        ],
        stamps,
        values.reshape(len(values), -1),
        np.repeat(present, len(columns), axis=1),
        (stamp, (last + 1) * len(columns) - 1),
        _columns_left_out(body.plan.left_out) + left_out,
        list(_notes(body)),
        body.plan.labels.plain is not None,
        _day_number_doubts(body),
    )
    return _in_one_spelling(_without_text(table, body, numbers))


def _station_of_column(column: Column, outline: TableLayout) -> Station:
    """The station of a column, with what further rows of the header say of it."""
    said = {role: row.cell(column.number) for role, row in outline.described.items()}
    area = outline.described.get(Role.AREA)
    return Station(
        column.name,
        degrees(said.get(Role.LON, ""), 360),
        degrees(said.get(Role.LAT, ""), 90),
        area_km2(said[Role.AREA], area.cells[0], outline.mark) if area else np.nan,
        said[Role.NAME] if said.get(Role.NAME, column.text) != column.text else "",
    )


def _columns_left_out(columns: list[Column]) -> list[str]:
    return [f"the column{'s' * (len(columns) > 1)} {listing(columns, 10_000)}"] * bool(columns)


def _day_number_doubts(body: TableBody) -> tuple[Fact, ...]:
    dating, first = body.outline.dating, body.outline.sample[0]
    if dating.form != "number" or body.sheet.title or (day := dating.of_row(first)[:10]) >= "1970":
        return ()
    doubt = (
        f"The date {first.cell(dating.day[0])} is read as a spreadsheet's number for {day}. R "
        "counts from 1970; if that wrote the file, save dates like 2003-08-11."
    )
    return (Fact(Topic.VALUES, "days count from 1900", Origin.GUESSED, "as in Excel", doubt),)


def _notes(body: TableBody) -> Iterator[str]:
    if errors := body.numbers.errors:
        counted = ", ".join(f"{count:,} × {text}" for text, count in errors.items())
        yield f"{body.sheet.name} has errors of a spreadsheet, which count as missing: {counted}."
    if totals := body.gaps.totals:
        more = f", as are {len(totals) - 1:,} more such rows" * (len(totals) > 1)
        text = line_of(totals[0]).replace("\t", " ")[:60]
        yield f"{body.sheet.place(totals[0].line)}: {text!r} has no date and is left out{more}."


def _without_text(table: GaugeTable, body: TableBody, groups: Array) -> GaugeTable:
    """Leave out the columns that have only words. Among numbers, a word is an error."""
    width = len(body.plan.values)
    faults = [(fault, place) for (key, place), fault in body.faults.items() if groups[key] >= 0]
    wordy = {place for _, place in faults if np.isnan(table.values[:, place::width]).all()}
    wordy = wordy if len(wordy) < width else set()
    if errors := [fault for fault, place in faults if place not in wordy]:
        line, (text,), _ = min(errors)
        raise body.numbers.refusal(text, body.sheet.place(line))
    if wordy:
        texts = _columns_left_out([body.plan.values[place] for place in sorted(wordy)])
        table = table.only([n for n in range(len(table.series)) if n % width not in wordy])
        table = replace(table, left_out=table.left_out + texts)
    _require_distinct([series.column for series in table.series], table.where)
    return table


def _require_distinct(columns: list[Column], where: str) -> None:
    columns = list(dict.fromkeys(columns))
    names = {column.name for column in columns}
    if len(columns) > 1 and (len(names) < len(columns) or "" in names):
        raise InputError(
            f"{where} has columns with the same name or with none: {listing(columns)}. "
            "Give each station's column its own name. If the decimal mark is a comma, put "
            "semicolons between the fields."
        )


def _in_one_spelling(table: GaugeTable) -> GaugeTable:
    """Join Köln and KÖLN, unless they differ on some day."""
    names = [series.station.name for series in table.series]
    places = {name: place for place, name in reversed([*enumerate(names)])}
    joined, facts, (stamp, last) = set(), [], table.last_place
    for other, name in respellings(names).items():
        one, two = places[name], places[other]
        kept, gone = table.series[one], table.series[two]
        ours, theirs = table.values[:, one], table.values[:, two]
        is_alike = kept.column is gone.column and kept.group.unit == gone.group.unit
        if is_alike and not (abs(ours - theirs) > 0).any():
            np.copyto(ours, theirs, where=np.isnan(ours))
            table.present[:, one] |= table.present[:, two]
            joined.add(two)
            facts.append(spelling_fact(other, name))
            last = one if last == two else last
    if not joined:
        return table
    table = replace(table, last_place=(stamp, last), guesses=(*table.guesses, *facts))
    return table.only([place for place in range(len(names)) if place not in joined])
