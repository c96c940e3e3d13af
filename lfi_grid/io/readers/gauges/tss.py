"""LISFLOOD's time series files."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Stations
from lfi_grid.io.readers.gauges.sources import GUESSED
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile, TableStore, damage_error
from lfi_grid.io.readers.tables.numbers import NumberReader, Where, is_number
from lfi_grid.io.readers.time.steps import LISFLOOD, FileSteps


def source_of(path: Path, lines: Sequence[str], reading: ReadOptions) -> InputFile:
    """Read a title, the number of columns, a line per column's name, then the numbered steps."""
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
            cause = "its second line should give the number of columns that follow"
            raise damage_error(path, cause)
        names = [line.strip() for _, line in rows[3 : 2 + int(stated)]]
        rows = rows[2 + int(stated) :]
    fields = [line.split() for _, line in rows]
    if not fields or len(fields[0]) < 2:
        raise damage_error(path, "it has no values")
    names = names or [str(number) for number in range(1, len(fields[0]))]
    for (number, _), row in zip(rows, fields, strict=True):
        if len(row) != len(names) + 1 or not re.fullmatch("[0-9]{1,7}", row[0]):
            cause = f"line {number} should be a step number and {len(names)} values"
            raise damage_error(path, cause)
    widths = [len(line) for _, line in rows[-4:]]
    if lines[-1].strip() and len(widths) == 4 and widths[3] < widths[2] == widths[1] == widths[0]:
        raise damage_error(path, f"line {rows[-1][0]} is cut short")
    texts = [text for row in fields for text in row[1:]]
    values = _numbers(texts, reading, lambda at: f"{path}, line {rows[at // len(names)][0]}")
    if len(set(names)) < len(names):
        raise InputError(f"{path} has columns with the same name. Give each its own.")
    first = np.datetime64(reading.first_stamp.replace(tzinfo=None), "s").astype(np.int64)
    steps = np.array([int(row[0]) - 1 for row in fields])
    stamps = first + steps * round(reading.step_hours * 3600)
    is_guess = not reading.units and reading.quantity == "discharge"
    return InputFile(
        path,
        "",
        GUESSED if is_guess else reading.unit("", path),
        Stations.named(names),
        FileSteps(stamps, LISFLOOD.unless_set(reading.time_stamp)),
        TableStore(values.reshape(-1, len(names))),
        reading.rule(),
        open_end=(len(stamps) - 1, -1),
    )


def _numbers(texts: list[str], reading: ReadOptions, where: Where) -> Array:
    reader = NumberReader(reading.decimal, words=reading.missing_words)
    values, wrong = reader.read(pa.array(texts, pa.string()), where)
    reader.settle()
    if len(wrong):
        raise reader.refusal(texts[wrong[0]], where(wrong[0]))
    return values
