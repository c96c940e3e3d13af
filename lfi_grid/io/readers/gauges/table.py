"""Arrange the rows of a table as values by time stamp and station."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact, Origin, Topic
from lfi_grid.core.grids.layout import Station
from lfi_grid.core.grids.spelling import respellings, spelling_fact
from lfi_grid.io.readers.gauges.body import NumberedRows, TableBody
from lfi_grid.io.readers.gauges.clock import may_repeat
from lfi_grid.io.readers.gauges.columns import Column, listing
from lfi_grid.io.readers.gauges.dating import day_first_in
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.positions import degrees
from lfi_grid.io.readers.gauges.preamble import TableMetadata, area_km2, line_of
from lfi_grid.io.readers.gauges.series import StationRows, group_by_station
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.tables.dates import Stamps, stamps_of


class StationColumn(NamedTuple):
    """One station's values: which `column` and `group` of rows they are in."""

    station: Station
    column: Column
    group: StationRows


@dataclass(frozen=True, eq=False)
class GaugeTable:
    """A table's `values` ``(stamp, series)``. `present` marks where a series has a row.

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
        """Keep only some of the series."""
        stamp, last = self.last_place
        return replace(
            self,
            series=[self.series[place] for place in kept],
            values=self.values[:, kept],
            present=self.present[:, kept],
            last_place=(stamp, kept.index(last) if last in kept else -1),
        )


def table_of(body: TableBody, about: TableMetadata, reading: ReadOptions) -> GaugeTable:
    groups, numbers, left_out = group_by_station(body, reading)
    columns = body.plan.values
    stamps, values, present, (stamp, last) = _pivot(body, numbers, reading, [g.id for g in groups])
    series = [_series(group, column, body) for group in groups for column in columns]
    table = GaugeTable(
        body.sheet.name,
        about,
        series,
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


def _series(group: StationRows, column: Column, body: TableBody) -> StationColumn:
    station = group.station
    if len(body.plan.values) == 1:
        station = station.fill_from(_station_of_column(column, body.outline))
    elif not body.plan.labels.station:  # a wide table
        station = _station_of_column(column, body.outline)
    return StationColumn(station, column, group)


def _station_of_column(column: Column, outline: TableLayout) -> Station:
    """Return the station of a column, with what further rows of the header say about it."""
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


class PivotTable(NamedTuple):
    """A table's `values` ``(stamp, group, column)``. `present` marks where a group has a row.

    `last_place` is the stamp and group of the last row.
    """

    stamps: Stamps
    values: Array
    present: Array
    last_place: tuple[int, int]


def _pivot(
    body: TableBody, groups: Array, reading: ReadOptions, names: Sequence[str]
) -> PivotTable:
    """Arrange the rows by stamp and by the group of their key (-1: none), emptying the body."""
    numbers = np.flatnonzero(body.is_date)
    headed = day_first_in(body.outline.header[body.outline.dating.day[0]])
    seconds, zones, are_ends = stamps_of(
        [body.dates[number] for number in numbers],
        reading.day_first,
        lambda at: body.sheet.place(body.date_lines[numbers[at]]),
        body.provider.day_first if headed is None else headed,
    )
    place_of = np.zeros(len(body.dates), np.int32)
    may_hide_stations = body.rows > len(numbers) * (1 if body.plan.left_out else 1.5)
    if not (body.plan.keys or may_hide_stations):  # the timeline compares repeated rows
        place_of[numbers] = np.arange(len(numbers))
        rows = place_of[np.concatenate([block.dates for block in body.blocks])]
        values = _stack_blocks(body.blocks, len(rows))
        stamps = Stamps(seconds[rows], zones[rows], are_ends)
        present = np.ones((len(rows), 1), bool)
        return PivotTable(stamps, values[:, None], present, (len(rows) - 1, 0))
    distinct, place_of[numbers] = np.unique(np.c_[seconds, zones], axis=0, return_inverse=True)
    stamps = Stamps(distinct[:, 0], distinct[:, 1], are_ends)

    def places(block: NumberedRows) -> tuple[Array, Array, Array | slice]:
        group = groups.take(block.keys)
        kept = slice(None) if groups.min() >= 0 else group >= 0
        return place_of.take(block.dates)[kept], group[kept], kept

    table, rows_kept = _scatter_rows(body.blocks, places, stamps, len(names))
    if np.count_nonzero(table.present) < rows_kept:
        table = _with_repeats(table, body, places, reading, names)
    body.blocks.clear()
    return table


_Places = Callable[[NumberedRows], tuple[Array, Array, Array | slice]]


def _stack_blocks(blocks: list[NumberedRows], rows: int) -> Array:
    values = np.empty((rows, blocks[0].values.shape[1]))
    while blocks:
        part = blocks.pop().values
        values[rows - len(part) : rows], rows = part, rows - len(part)
    return values


def _scatter_rows(
    blocks: list[NumberedRows], places: _Places, stamps: Stamps, groups: int
) -> tuple[PivotTable, int]:
    """Put each row in its place, the last of repeated rows winning. Also count the rows."""
    values = np.full((len(stamps.seconds), groups, blocks[0].values.shape[1]), np.nan)
    present, count, last_place = np.zeros(values.shape[:2], bool), 0, (0, -1)
    for block in blocks:
        rows, group, kept = places(block)
        flat = rows.astype(np.intp) * groups + group
        values.reshape(-1, values.shape[2])[flat] = block.values[kept]
        present.ravel()[flat] = True
        is_last_kept = isinstance(kept, slice) or kept[-1]
        count, last_place = count + len(rows), (rows[-1], group[-1]) if is_last_kept else (0, -1)
    return PivotTable(stamps, values, present, (int(last_place[0]), int(last_place[1]))), count


def _with_repeats(
    table: PivotTable, body: TableBody, places: _Places, reading: ReadOptions, names: Sequence[str]
) -> PivotTable:
    """Refuse rows that a later one contradicts, except in the hour that local time has twice."""
    seconds, zones, are_ends = table.stamps
    nightly = np.flatnonzero(may_repeat(table.stamps))
    _fill_empty_cells(table.values, body.blocks, places, nightly)
    earlier, counts = table.values[nightly], np.zeros(table.present[nightly].shape, np.int64)
    for block in body.blocks:
        rows, own, kept = places(block)
        values, winners = block.values[kept], table.values[rows, own]
        is_nightly, extra = np.isin(rows, nightly), np.searchsorted(nightly, rows)
        may_be_empty = np.isnan(winners) | ~is_nightly[:, None]
        differing = ((winners != values) & ~(np.isnan(values) & may_be_empty)).any(axis=1)
        np.add.at(counts, (extra[is_nightly], own[is_nightly]), 1)
        lost = is_nightly & differing
        earlier[extra[lost], own[lost]] = values[lost]
        if len(wrong := np.flatnonzero(differing & ~is_nightly)) and reading.overlap == "error":
            at = np.arange(len(block.lines))[kept][wrong[0]]
            raise _contradiction(body, block, at, names[own[wrong[0]]])
    is_twice = (counts > 1).any(axis=1)
    again = nightly[is_twice]
    if not len(again):
        return table
    stamps = Stamps(np.append(seconds[again], seconds), np.append(zones[again], zones), are_ends)
    values = np.concatenate([earlier[is_twice], table.values])
    present = np.concatenate([table.present[again], table.present])
    last_stamp, last_group = table.last_place
    return PivotTable(stamps, values, present, (last_stamp + len(again), last_group))


def _fill_empty_cells(
    values: Array, blocks: list[NumberedRows], places: _Places, nightly: Array
) -> None:
    """Among repeated rows, let the last one that has a value win."""
    for block in blocks:
        rows, group, kept = places(block)
        given = block.values[kept]
        at, column = np.nonzero(~np.isnan(given) & ~np.isin(rows, nightly)[:, None])
        values[rows[at], group[at], column] = given[at, column]


def _contradiction(body: TableBody, block: NumberedRows, at: int, name: str) -> InputError:
    if_several = (
        "If the rows are of several stations, head the column that says which 'station', or name "
        "it in input.station_column. "
    )
    may_be_several = not body.plan.labels.station or body.plan.left_out
    return InputError(
        f"{body.sheet.place(block.lines[at])}: {name or 'the station'} has another value for "
        f"{body.dates[block.dates[at]]} further down. {if_several if may_be_several else ''}If the "
        'later row corrects the earlier, remove one or set input.overlap = "last".'
    )
