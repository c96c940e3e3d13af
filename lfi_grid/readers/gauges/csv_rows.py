"""Find the table in a CSV file: its delimiter, its header, and the column with the dates."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

from lfi_grid import units
from lfi_grid.errors import InputError
from lfi_grid.readers.gauges.spellings import is_date, is_number

_SAMPLE_CHARACTERS = 200_000
_DATE_PARTS = (("year", "yyyy", "yr"), ("month", "mm", "mon"), ("day", "dd"))
_DATE_NAMES = ("date", "datetime", "time", "timestamp", "day", "datum", "fecha", "data")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?|--:--", re.IGNORECASE)

_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Rows:
    """The body of a table.

    Attributes:
        lines: The line number of each row.
        dates: Each row's date as written.
        columns: The other columns, each with its heading, which may be empty.
        preamble: The text above the header.
    """

    delimiter: str
    lines: list[int]
    dates: list[str]
    columns: list[tuple[str, list[str]]]
    preamble: str


def find_rows(path: Path, text: str) -> Rows:
    """Split `text`, passing over titles, comments, blank rows and repeated headers."""
    sample = text[:_SAMPLE_CHARACTERS]
    delimiter = max(",;\t| ", key=lambda mark: _score(_split(path, sample, mark, False)[:500]))
    rows = _split(path, text, delimiter, True)
    found = _first_dated(rows)
    if found is None:
        raise InputError(
            f"{path} has no rows with a date and a value. Expected a header such as "
            "'date,discharge', then rows such as '2003-08-11,1139.0'. A spreadsheet's day "
            "numbers must be formatted as dates."
        )
    start, dated = found
    above = [fields for _, fields in rows[:start]]
    unit_row = above.pop() if len(above) > 1 and _all_units(above[-1], dated) else []
    header = above.pop() if above and sum(map(bool, above[-1])) >= 1 < len(above[-1]) else []
    if any(map(is_number, header)) and any(c.isdigit() for c in _field(header, dated[0])):
        raise InputError(
            f"{path}, line {rows[start - 1][0]}: {header[dated[0]]!r} is not a date. "
            "Write dates like 2003-08-11."
        )
    body = [row for row in rows[start:] if row[1] != header and not row[1][0].startswith("#")]
    width = len(header) or len(body[0][1])
    for line, fields in body:
        short = len(fields) < width and any(header[len(fields) :]) and width > 2 and len(fields) > 1
        if any(fields[width:]) or (short and line == body[-1][0]):
            raise InputError(
                f"{path}, line {line} has {len(fields)} fields, but the table has {width} columns. "
                "Complete the row; numbers with a comma need quotes, or semicolons between fields."
            )
    table = [[_field(fields, column) for _, fields in body] for column in range(width)]
    dates = ["-".join(parts) for parts in zip(*(table[c] for c in dated if c < width), strict=True)]
    columns = []
    for column, values in enumerate(table):
        if column in dated or not (any(values) or _field(header, column)):
            continue
        if _CLOCK.fullmatch(values[0]):
            dates = [
                f"{d} {t}".removesuffix(" --:--").strip()
                for d, t in zip(dates, values, strict=True)
            ]
            continue
        unit = _field(unit_row, column).strip("[]()").removeprefix("-")
        columns.append((_field(header, column) + (f" [{unit}]" if unit else ""), values))
    preamble = "\n".join(" ".join(fields) for fields in above)
    return Rows(delimiter, [line for line, _ in body], dates, columns, preamble)


def _field(fields: list[str], column: int) -> str:
    return fields[column] if column < len(fields) else ""


def _split(path: Path, text: str, delimiter: str, whole: bool) -> list[_Row]:
    """The rows that are not blank, with trimmed fields."""
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows, line = [], 1
    try:
        for fields in reader:
            if any(trimmed := [field.strip() for field in fields]):
                rows.append((line, trimmed))
            line = reader.line_num + 1
    except csv.Error as error:
        if whole:
            raise InputError(f"{path}, line {line}: {error}. Look for an unclosed quote.") from None
    return rows


def _score(rows: list[_Row]) -> int:
    """How many rows a delimiter splits into a date and something more."""
    if (found := _first_dated(rows)) is None:
        return 0
    start, dated = found
    dates = ("-".join(_field(f, column) for column in dated) for _, f in rows[start:] if len(f) > 1)
    return sum(map(is_date, dates))


def _first_dated(rows: list[_Row]) -> tuple[int, list[int]] | None:
    """The first row of the body, and the column or columns with its date."""
    for place, (_, fields) in enumerate(rows[:5000]):
        names = [field.lower() for field in fields]
        parts = [next((names.index(n) for n in part if n in names), -1) for part in _DATE_PARTS]
        if min(parts) >= 0 and not set(names) & set(_DATE_NAMES[:2]) and place + 1 < len(rows):
            return place + 1, parts
        following = rows[place + 1][1] if place + 1 < len(rows) else fields
        dated = [c for c, field in enumerate(fields) if is_date(field)]
        above = [name.lower() for name in rows[place - 1][1]] if place else []
        named = [column for column in dated if _field(above, column) in _DATE_NAMES]
        dated = named or [column for column in dated if is_date(_field(following, column))]
        if dated and len(fields) > 1 and not fields[0].startswith("#"):
            column = min(
                dated, key=lambda c: fields[c].isdigit()
            )  # station numbers look like dates
            if named or not _is_title(fields, column):
                return place, [column]
    return None


def _is_title(fields: list[str], column: int) -> bool:
    """Whether a dated row is like ``Start date:, 2003-08-11``."""
    others = [field for place, field in enumerate(fields) if field and place != column]
    return column > 0 and not any(map(is_number, others)) and len(fields) == 2


def _all_units(fields: list[str], dated: list[int]) -> bool:
    others = [field for column, field in enumerate(fields) if field and column not in dated]
    known = (f.strip("[]()") == "-" or units.flow_factor(f) or units.is_depth(f) for f in others)
    return bool(others) and all(known)
