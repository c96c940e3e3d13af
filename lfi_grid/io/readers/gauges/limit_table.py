"""Read the user's table of flow limits: a row for each river, and a column for each limit."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Station
from lfi_grid.core.grids.spelling import fold_spelling
from lfi_grid.io.readers.gauges.headings import FACTS, IDENTITIES, is_unit
from lfi_grid.io.readers.gauges.station_table import (
    first_sheet,
    role_of_heading,
    rows_below,
    station_in,
)
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of, words_of
from lfi_grid.io.readers.source import reading_errors
from lfi_grid.io.readers.tables.dates import month_of
from lfi_grid.io.readers.tables.numbers import is_missing, mark_in, marks_of, to_float
from lfi_grid.io.readers.tables.seasons import SeasonText, read_seasons
from lfi_grid.io.readers.tables.sheet import Row, Sheet

_FROM = re.compile(r"(valid |season |gultig )?(from|start|begin|von|ab|du|debut|desde|dal)( date)?")
_UNTIL = re.compile(r"(valid |season |gultig )?(until|till|to|end|bis|au|fin|hasta|al)( date)?")
_SEASON = re.compile(r"seasons?|saison|months?|monate?|mois|periode?|summer|sommer|winter")
_NOTES = (Role.FLAG, Role.OTHER, Role.DATE, Role.YEAR)
_HEADER_ROWS = 100  # the header must be among so many


class LimitRow(NamedTuple):
    """One row of the table.

    Attributes:
        place: The file and the line, for messages.
        ids: What the row calls its river: first its ids, then its names.
        station: The river's position, area and name, as far as the row gives them.
        season: For each of the 365 calendar days, whether the row applies.
        values: By the limit's name, the number as it was typed.
    """

    place: str
    line: int
    ids: list[str]
    station: Station
    season: Array
    values: dict[str, float]


class LimitTable(NamedTuple):
    """The limits by name with their `units`, in the order of the columns, and the `rows`."""

    units: dict[str, units.Conversion]
    rows: list[LimitRow]


class _Columns(NamedTuple):
    """The columns that say which river is meant, those of the season, and the `others`."""

    roles: dict[Role, list[int]]
    season: list[int | None]
    others: list[int]


def read_limit_table(path: Path, encoding: str | None) -> LimitTable:
    """Read text, Parquet or a workbook's first sheet."""
    with reading_errors(path):
        sheet = first_sheet(path, encoding)
        delimiter, header, columns = _find_header(sheet)
        rows = rows_below(header, sheet, delimiter)
    _refuse_other_seasons(sheet.place(header.line), header)
    unit_row = rows.pop(0) if rows and _has_only_units(rows[0], columns) else Row(0, [])
    with_numbers = [c for c in columns.others if any(re.search(r"\d", r.cell(c)) for r in rows)]
    limits = _limit_columns(sheet.place(header.line), header, unit_row, with_numbers)
    numeric = [*with_numbers, *(c for role in FACTS for c in columns.roles.get(role, ()))]
    mark = sheet.decimal or mark_in(row.cell(column) for row in rows for column in numeric)
    seasons = read_seasons([_season_text(sheet, row, columns) for row in rows])
    identities = [column for role in IDENTITIES for column in columns.roles.get(role, ())]
    read = []
    for row, season in zip(rows, seasons, strict=True):
        place, ids = sheet.place(row.line), [row.cell(c) for c in identities if row.cell(c)]
        station = station_in(row, header, columns.roles, sheet, mark)
        typed = {name: row.cell(column) for name, (column, _) in limits.items()}
        values = {
            name: _number(f"{place}: {name!r}", text, mark, delimiter)
            for name, text in typed.items()
            if not is_missing(text)
        }
        read.append(LimitRow(place, row.line, ids, station, season, values))
    return LimitTable({name: unit for name, (_, unit) in limits.items()}, read)


def _find_header(sheet: Sheet) -> tuple[str, Row, _Columns]:
    for delimiter in sheet.delimiters():
        for row in sheet.head(delimiter, _HEADER_ROWS):
            columns = _columns_of(row)
            has_place = Role.LON in columns.roles and Role.LAT in columns.roles
            has_id = columns.roles.keys() & set(IDENTITIES)
            if (has_place or has_id) and any(row.cells[column] for column in columns.others):
                return delimiter, row, columns
    raise InputError(
        f"{sheet.name} is no table of limits. It needs a header such as station,alert,crisis. "
        "For a grid, give lon,lat,area_km2 in place of station."
    )


def _columns_of(header: Row) -> _Columns:
    columns = _Columns({}, [None, None], [])
    for column, heading in enumerate(header.cells):
        words, role = words_of(re.sub(r"[(\[].*", "", heading)), role_of_heading(heading)
        is_known = all(map(role_of, words))  # "gauge id" is an id, but "gauge alert" a limit
        if _FROM.fullmatch(" ".join(words)):
            columns.season[0] = column
        elif _UNTIL.fullmatch(" ".join(words)):
            columns.season[1] = column
        elif role in FACTS or (role in IDENTITIES and is_known):
            columns.roles.setdefault(role, []).append(column)
        elif not (role in _NOTES and is_known and words):
            columns.others.append(column)
    return columns


def _refuse_other_seasons(place: str, header: Row) -> None:
    """Otherwise a limit for one season or month would apply all year."""
    for heading in header.cells:
        words = words_of(re.sub(r"[(\[].*", "", heading))
        is_month = len(words) == 1 and month_of(words[0])
        is_an_end = _FROM.fullmatch(" ".join(words)) or _UNTIL.fullmatch(" ".join(words))
        if is_month or (any(map(_SEASON.fullmatch, words)) and not is_an_end):
            raise InputError(
                f"{place}: the column {heading!r} seems to be about a season. Give each season a "
                "row of its own, with its days in the columns from and until."
            )


def _has_only_units(row: Row, columns: _Columns) -> bool:
    texts = [row.cell(column) for column in columns.others if row.cell(column)]
    return bool(texts) and all(is_unit(text.strip("()[]")) for text in texts)


def _limit_columns(
    place: str, header: Row, unit_row: Row, columns: Sequence[int]
) -> dict[str, tuple[int, units.Conversion]]:
    """By each limit's name, its column and its unit."""
    limits: dict[str, tuple[int, units.Conversion]] = {}
    for column in columns:
        name, unit = _name_and_unit(" ".join(header.cell(column).split()))
        unit = unit or unit_row.cell(column) or "m3/s"
        if (conversion := units.conversion(unit)) is None:
            raise InputError(
                f"{place}: {name!r} is in {unit!r}, but a limit is a flow. Give it in a unit such "
                "as m3/s or l/s, or remove the column."
            )
        if not name or fold_spelling(name) in map(fold_spelling, limits):
            raise InputError(
                f"{place}: column {column + 1} has numbers, but no name of its own. Give each "
                "limit a different heading, such as alert and crisis."
            )
        limits[name] = column, conversion
    if not limits:
        raise InputError(f"{place}: no column below this header has a limit. Give at least one.")
    return limits


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Split a heading.

    >>> [_name_and_unit(text) for text in ("alert (l/s)", "crisis_cfs", "alert (Q95)")]
    [('alert', 'l/s'), ('crisis', 'cfs'), ('alert (Q95)', '')]
    """
    if match := re.fullmatch(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]", heading):
        name, inside = match[1], match[2].removeprefix("in ")
        return (name, inside) if is_unit(inside) or "/" in inside else (heading, "")
    for gap in re.finditer(r"[ _,/]+(in )?", heading):
        rest = heading[gap.end() :]
        if units.conversion(rest) or units.is_depth(rest):
            return heading[: gap.start()], rest
    return heading, ""


def _season_text(sheet: Sheet, row: Row, columns: _Columns) -> SeasonText:
    ends = ("" if column is None else row.cell(column) for column in columns.season)
    return SeasonText(sheet.place(row.line), *ends)


def _number(where: str, text: str, mark: str | None, delimiter: str) -> float:
    may_group_thousands = "," in text or ("." in text and delimiter == ";")
    if mark is None and may_group_thousands and len(marks_of(text)) > 1:
        raise InputError(
            f"{where} is {text!r}, which could have decimals or thousands. Leave out the mark of "
            "thousands, or add a 0 to the decimals."
        )
    value = to_float(text, mark or ".")
    if value is None or not 0 <= value < float("inf"):
        raise InputError(
            f"{where} is {text!r}. Give a flow such as 12{mark or '.'}5, or nothing. A unit "
            "belongs in the heading."
        )
    return value
