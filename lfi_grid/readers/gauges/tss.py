"""LISFLOOD's time series files."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lfi_grid.errors import InputError
from lfi_grid.readers.gauges import csv_table
from lfi_grid.readers.gauges.csv_table import Table
from lfi_grid.readers.gauges.spellings import is_number, parse_numbers
from lfi_grid.readers.source import Reading, damaged


def parse(path: Path, lines: Sequence[str], reading: Reading) -> Table:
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
