"""Gauge records in text: LISFLOOD's tss, GRDC's daily files, and CSV."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lfi_grid.cells.layout import Stations
from lfi_grid.cells.missing import FLAGGED
from lfi_grid.cells.producers import has_ecmwf_name
from lfi_grid.errors import InputError
from lfi_grid.facts import Origin
from lfi_grid.io.formats import csv_table, last_line
from lfi_grid.io.formats.csv_table import Table
from lfi_grid.io.formats.spellings import is_number, parse_dates, parse_numbers
from lfi_grid.io.source import Reading, Source, TableStore, Unit, damaged
from lfi_grid.io.text import WESTERN, read_text
from lfi_grid.io.timeaxis import CONVERTED_GRIB, LISFLOOD, OWN_DAY, Steps

_DO_NOT_USE = "99"  # GRDC's flag


def scan(path: Path, reading: Reading) -> Source:
    """Read a text file of gauges whole."""
    text, encoding = read_text(path, reading.encoding)
    lines = text.split("\n")
    is_tss = path.suffix.lower() == ".tss" or text.lstrip().lower().startswith("timeseries ")
    with last_line.as_cause(lines):
        if is_tss:
            table = _tss(path, lines, reading)
        elif re.search(r"(?im)^#\s*GRDC-No", text[:10_000]):
            table = _grdc(path, lines, reading)
        else:
            table = csv_table.parse(path, text, reading)
    step, station = table.last_place
    meaning = (
        LISFLOOD if is_tss else CONVERTED_GRIB if has_ecmwf_name(table.variable, {}) else OWN_DAY
    )
    notes = []
    if encoding == WESTERN and not "".join(table.stations.names).isascii():
        notes.append("Station names were read as Windows-1252; input.encoding changes that.")
    unnamed = not (table.unit or reading.units) and reading.quantity == "discharge"
    return Source(
        path,
        table.variable,
        Unit("m3/s", 1.0, Origin.GUESSED) if unnamed else reading.unit(table.unit, path),
        table.stations,
        Steps(table.stamps, meaning.unless_set(reading.time_stamp)),
        TableStore(table.values),
        reading.rule(table.declared, gauge=not is_tss),
        guesses=last_line.doubts(lines),
        notes=tuple(notes),
        open_end=(step % len(table.stamps), station) if last_line.may_be_cut(lines) else None,
    )


def _tss(path: Path, lines: Sequence[str], reading: Reading) -> Table:
    """A title, the number of columns, one line per column's name, then rows from a step number."""
    if reading.first_stamp is None or reading.step_hours is None:
        raise InputError(
            f"{path} has step numbers, but no dates. When does step 1 end, and how long is a "
            "step? Set input.first_stamp (such as 1990-01-02T06:00:00) and input.step_hours."
        )
    rows = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    names = None
    if rows and not is_number(rows[0][1].split()[0]):
        stated = rows[1][1].strip() if len(rows) > 1 else ""
        if not re.fullmatch("[0-9]{1,9}", stated) or not 2 <= int(stated) <= len(rows) - 2:
            raise damaged(path, "its second line should give the number of columns that follow")
        names = [line.strip() for _, line in rows[3 : 2 + int(stated)]]
        rows = rows[2 + int(stated) :]
    fields = [line.split() for _, line in rows]
    if not fields or len(fields[0]) < 2:
        raise damaged(path, "it has no values")
    names = names or [str(number) for number in range(1, len(fields[0]))]
    for (number, _), row in zip(rows, fields, strict=True):
        if len(row) != len(names) + 1 or not re.fullmatch("[0-9]{1,7}", row[0]):
            raise damaged(path, f"line {number} should be a step number and {len(names)} values")
    widths = [len(line) for _, line in rows[-4:]]
    if lines[-1].strip() and len(widths) == 4 and widths[3] < widths[2] == widths[1] == widths[0]:
        raise damaged(path, f"line {rows[-1][0]} is cut short")
    texts = [text for row in fields for text in row[1:]]
    values = parse_numbers(
        texts, reading, ".", lambda place: f"{path}, line {rows[place // len(names)][0]}"
    )
    first = np.datetime64(reading.first_stamp.replace(tzinfo=None), "s").astype(np.int64)
    stamps = first + np.array([int(row[0]) - 1 for row in fields]) * round(
        reading.step_hours * 3600
    )
    return Table(stamps, csv_table.stations_named(path, names), values.reshape(-1, len(names)))


def _grdc(path: Path, lines: Sequence[str], reading: Reading) -> Table:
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
