"""The daily files of the Global Runoff Data Centre."""

import re
from collections.abc import Sequence
from pathlib import Path

from lfi_grid.cells.layout import Stations
from lfi_grid.cells.missing import FLAGGED
from lfi_grid.errors import InputError
from lfi_grid.readers.gauges.csv_table import Table
from lfi_grid.readers.gauges.spellings import parse_dates, parse_numbers
from lfi_grid.readers.source import Reading, damaged

_DO_NOT_USE = "99"  # GRDC's flag


def parse(path: Path, lines: Sequence[str], reading: Reading) -> Table:
    """A header of ``# key: value`` lines, then ``YYYY-MM-DD;hh:mm; Value``."""
    entries = (line.lstrip("# ").partition(":") for line in lines if line.startswith("#"))
    header = {key.strip().lower(): value.strip() for key, _, value in entries}
    rows = [
        (number, [field.strip() for field in line.split(";")])
        for number, line in enumerate(lines, 1)
        if line.strip(" \t;") and not line.startswith("#")
    ]
    names = [name.lower() for name in rows[0][1]] if rows else []
    column = next((names.index(name) for name in ("value", "calculated") if name in names), None)
    if column is None or len(rows) < 2:
        raise InputError(f"{path} has no daily values under a line 'YYYY-MM-DD;hh:mm; Value'.")
    rows = rows[1:]
    for number, row in rows:
        if len(row) != len(names):
            raise damaged(path, f"line {number} should have {len(names)} fields")
    stated = header.get("data lines", "")
    if re.fullmatch("[0-9]{1,9}", stated) and len(rows) < int(stated):
        raise damaged(path, f"it has {len(rows)} of {stated} data lines")

    def where(place: int) -> str:
        return f"{path}, line {rows[place][0]}"

    stamps = parse_dates([row[0] for _, row in rows], reading.day_first, where)
    values = parse_numbers([row[column] for _, row in rows], reading, ".", where)
    if "flag" in names:
        values[[row[names.index("flag")] == _DO_NOT_USE for _, row in rows]] = FLAGGED
    degrees = [header.get(f"{axis} (dd)", "") for axis in ("longitude", "latitude")]
    lon, lat = parse_numbers(degrees, Reading(), ".", lambda _: f"{path}, header")
    station = Stations.named([header.get("grdc-no.") or path.stem], lon, lat)
    unit = header.get("unit of measure") or header.get("unit", "")
    unit = re.sub("^m\ufffd+/", "m3/", unit)
    return Table(stamps, station, values[:, None], unit, "discharge", (-999, FLAGGED))
