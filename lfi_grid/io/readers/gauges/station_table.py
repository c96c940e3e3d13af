"""Read the user's table of stations, with their names, positions and areas."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Station
from lfi_grid.core.grids.spelling import fold_spelling
from lfi_grid.io.readers.formats import PARQUET, WORKBOOK, format_of
from lfi_grid.io.readers.gauges.header import is_comment, is_rule
from lfi_grid.io.readers.gauges.headings import FACTS, IDENTITIES
from lfi_grid.io.readers.gauges.positions import degrees
from lfi_grid.io.readers.gauges.preamble import area_km2, key_of
from lfi_grid.io.readers.gauges.vocabulary import Role, words_of
from lfi_grid.io.readers.paths import fingerprint
from lfi_grid.io.readers.source import reading_errors
from lfi_grid.io.readers.tables.delimited import TextSheet
from lfi_grid.io.readers.tables.numbers import is_missing, mark_in
from lfi_grid.io.readers.tables.parquet import ParquetSheet
from lfi_grid.io.readers.tables.sheet import BodyFormat, Row, RowSheet, Sheet
from lfi_grid.io.readers.tables.workbook import sheets
from lfi_grid.io.readers.text import encoding_of

_PLAIN_KEYS = {"x": Role.LON, "y": Role.LAT, "file": Role.STATION, "filename": Role.STATION}
_OF_USGS = {"station_nm": "name", "dec_lat_va": "lat", "dec_long_va": "lon"}
_OF_USGS |= {"drain_area_va": "area (mi2)", "agency_cd": "agency"}


class StationTable:
    """Finds stations by any column of ids or names, since the discharge may use any of them."""

    def __init__(self, path: Path, sheet: Sheet) -> None:
        self.path = path
        delimiter, header, roles = _header(sheet)
        rows = rows_below(header, sheet, delimiter)
        numeric = [column for role in FACTS for column in roles.get(role, ())]
        mark = mark_in(row.cell(column) for row in rows for column in numeric)
        stations = [station_in(row, header, roles, sheet, mark) for row in rows]
        self._by_column: list[dict[str, list[tuple[int, Station]]]] = []
        for column in (c for role in IDENTITIES for c in roles.get(role, ())):
            index: dict[str, list[tuple[int, Station]]] = {}
            for row, station in zip(rows, stations, strict=True):
                index.setdefault(lookup_key(row.cell(column)), []).append((row.line, station))
            self._by_column.append(index)

    def find(self, name: str) -> Station | None:
        for known in self._by_column:
            if found := known.get(lookup_key(name)):
                if len({repr(station) for _, station in found}) > 1:
                    raise InputError(
                        f"{self.path} has {name!r} in rows {found[0][0]} and {found[-1][0]}, "
                        "which differ. Keep one."
                    )
                label = found[0][1].label
                return found[0][1]._replace(name=name, label=label if label != name else "")
        return None


def station_table(path: Path, encoding: str | None) -> StationTable:
    """Read text, Parquet or a workbook's first sheet. The result is cached until it changes."""
    return _read(path, encoding, *fingerprint(path))


@lru_cache(maxsize=1)
def _read(path: Path, encoding: str | None, *_: int) -> StationTable:
    with reading_errors(path):
        return StationTable(path, first_sheet(path, encoding))


def first_sheet(path: Path, encoding: str | None) -> Sheet:
    """Open text, Parquet or a workbook's first sheet."""
    if (kind := format_of(path)) == WORKBOOK:
        return next(iter(sheets(path, None).values()), RowSheet(str(path), []))
    if kind == PARQUET:
        return ParquetSheet(path)
    return TextSheet(path, encoding_of(path, encoding))


def rows_below(header: Row, sheet: Sheet, delimiter: str) -> list[Row]:
    """Read a small table's rows, without blank ones and comments."""
    frame = BodyFormat(delimiter, header.line + 1, len(header.cells))
    rows = [batch.row(n) for batch in sheet.batches(frame) for n in range(len(batch.lines))]
    rows = [r for r in rows if any(r.cells) and not is_comment(r.cells[0]) and not is_rule(r)]
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"{sheet.place(row.line)} has more fields than the header. Put quotes around "
                "names and numbers with a comma."
            )
    return rows


def lookup_key(name: str) -> str:
    """Drop an id's leading zeros, as a spreadsheet does, and the ending of a file's name."""
    return re.sub(r"^0+(?=\d+$)|\.(csv|txt|dat|xlsx?)$", "", fold_spelling(name))


def role_of_heading(heading: str) -> Role:
    return _PLAIN_KEYS.get("".join(words_of(heading))) or key_of(heading)


def _header(sheet: Sheet) -> tuple[str, Row, dict[Role, list[int]]]:
    for delimiter in sheet.delimiters():
        for line, cells, _ in sheet.head(delimiter, 100):
            row = Row(line, [_OF_USGS.get(cell, cell) for cell in cells])
            roles: dict[Role, list[int]] = {}
            for column in sorted(range(len(row.cells)), key=lambda c: len(row.cells[c]) == 1):
                roles.setdefault(role_of_heading(row.cells[column]), []).append(column)
            known = sum(len(roles.get(role, ())) for role in (*IDENTITIES, *FACTS))
            is_paired = (Role.LON in roles) == (Role.LAT in roles)
            if known > 1 and is_paired and roles.keys() & set(IDENTITIES):
                return delimiter, row, roles
    raise InputError(
        f"{sheet.name} is no table of stations. It needs a header with the column 'station', and "
        "any of 'name', 'lon' and 'lat', and 'area_km2'."
    )


def station_in(
    row: Row, header: Row, roles: Mapping[Role, list[int]], sheet: Sheet, mark: str | None
) -> Station:
    """Read a row's position, area and long name. The station's id is left empty."""
    facts = []
    for role in FACTS:
        text, heading = (r.cell(roles[role][0]) if role in roles else "" for r in (row, header))
        angle = degrees(text, 90 if role == Role.LAT else 360)
        facts.append(area_km2(text, heading, mark) if role == Role.AREA else angle)
        if np.isnan(facts[-1]) and not (is_missing(text) or re.fullmatch(r"-9{3,}(\.\d*)?", text)):
            is_area = role == Role.AREA
            wanted = "an area in km² such as 1234.5" if is_area else "degrees such as 51.84"
            raise InputError(
                f"{sheet.place(row.line)}: {heading!r} is {text!r}. Give {wanted}, or nothing."
            )
    is_named = Role.ID in roles and Role.STATION in roles  # id, station: the second is its name
    labels = roles.get(Role.NAME) or (roles[Role.STATION] if is_named else [])
    lon, lat, area = facts
    return Station("", lon, lat, area, row.cell(labels[0]) if labels else "")
