"""From the rows of a table to its values by stamp and series."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges.body import NumberedRows, TableBody
from lfi_grid.io.readers.gauges.clock import may_repeat
from lfi_grid.io.readers.gauges.dating import day_first_in
from lfi_grid.io.readers.source import ReadOptions
from lfi_grid.io.readers.tables.dates import Stamps, stamps_of


class PivotTable(NamedTuple):
    """`values` ``(stamp, group, column)``, and whether a group has a row at each stamp.

    `last_place` is the stamp and group of the last row.
    """

    stamps: Stamps
    values: Array
    present: Array
    last_place: tuple[int, int]


def pivot(body: TableBody, groups: Array, reading: ReadOptions, names: Sequence[str]) -> PivotTable:
    """Put each row into the group of its key, or with -1 into none. It empties the body."""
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
        return PivotTable(
            stamps, values[:, None], np.ones((len(rows), 1), bool), (len(rows) - 1, 0)
        )
    distinct, place_of[numbers] = np.unique(np.c_[seconds, zones], axis=0, return_inverse=True)
    stamps = Stamps(distinct[:, 0], distinct[:, 1], are_ends)

    def places(block: NumberedRows) -> tuple[Array, Array, Array | slice]:
        own = groups.take(block.keys)
        kept = slice(None) if groups.min() >= 0 else own >= 0
        return place_of.take(block.dates)[kept], own[kept], kept

    found, rows_kept = _scatter_rows(body.blocks, places, stamps, len(names))
    if np.count_nonzero(found.present) < rows_kept:
        found = _with_repeats(found, body, places, reading, names)
    body.blocks.clear()
    return found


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
    """The last of repeated rows wins. Also gives the number of rows."""
    values = np.full((len(stamps.seconds), groups, blocks[0].values.shape[1]), np.nan)
    present, count, last_place = np.zeros(values.shape[:2], bool), 0, (0, -1)
    for block in blocks:
        rows, own, kept = places(block)
        flat = rows.astype(np.intp) * groups + own
        values.reshape(-1, values.shape[2])[flat] = block.values[kept]
        present.ravel()[flat] = True
        is_last_kept = isinstance(kept, slice) or kept[-1]
        count, last_place = count + len(rows), (rows[-1], own[-1]) if is_last_kept else (0, -1)
    return PivotTable(stamps, values, present, (int(last_place[0]), int(last_place[1]))), count


def _with_repeats(
    found: PivotTable, body: TableBody, places: _Places, reading: ReadOptions, names: Sequence[str]
) -> PivotTable:
    """Refuse rows that a later one contradicts, but for the hour that local time has twice."""
    seconds, zones, are_ends = found.stamps
    nightly = np.flatnonzero(may_repeat(found.stamps))
    _fill_empty_cells(found.values, body.blocks, places, nightly)
    earlier, counts = found.values[nightly], np.zeros(found.present[nightly].shape, np.int64)
    for block in body.blocks:
        rows, own, kept = places(block)
        values, winners = block.values[kept], found.values[rows, own]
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
        return found
    stamps = Stamps(np.append(seconds[again], seconds), np.append(zones[again], zones), are_ends)
    return PivotTable(
        stamps,
        np.concatenate([earlier[is_twice], found.values]),
        np.concatenate([found.present[again], found.present]),
        (found.last_place[0] + len(again), found.last_place[1]),
    )


def _fill_empty_cells(
    values: Array, blocks: list[NumberedRows], places: _Places, nightly: Array
) -> None:
    """Of repeated rows, let the last that has a value win."""
    for block in blocks:
        rows, own, kept = places(block)
        given = block.values[kept]
        at, column = np.nonzero(~np.isnan(given) & ~np.isin(rows, nightly)[:, None])
        values[rows[at], own[at], column] = given[at, column]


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
