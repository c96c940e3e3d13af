"""What the columns of a CSV file mean, in wide and long form."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lfi_grid import dekads, units
from lfi_grid._typing import Array
from lfi_grid.cells.layout import Stations
from lfi_grid.cells.missing import cleaned
from lfi_grid.errors import InputError
from lfi_grid.readers.cf.discharge import DISCHARGE_NAMES
from lfi_grid.readers.gauges.csv_rows import Rows, find_rows
from lfi_grid.readers.gauges.spellings import is_number, parse_dates, parse_numbers
from lfi_grid.readers.limits import require_within
from lfi_grid.readers.source import Reading

_STATION = re.compile(r"(station|site|gauge|gage|river)(_?(id|no|name|code|number))?|id|name")
_REMARK = re.compile(
    r"(.*_)?(flag|quality|qualifier|comment|remark)s?(_.*)?|notes?|qc|symbol|units?(_of_\w+)?"
)
_NOT_DISCHARGE = re.compile(
    r"(water_|groundwater_)?(level|stage|head|depth)|precip(itation)?|rain(fall)?|temp(erature)?"
)
_OTHER_UNIT = re.compile(r"mm(_?(d|day))?|(mm|m3|m³|m?l|ft3)(/|_per_)\w+", re.IGNORECASE)
_DECLARATION = re.compile(r"(?i)missing|no[ _-]?data|fill[ _-]?value|fehlwert|manquant")
_NAMES_A_CODE = re.compile(
    r"(?i)^\W*(missing[ _](value|(data |value )?code)|no[ _-]?data[ _]value|fill[ _]?value)"
    r"\W+[\d.]+\W*$"
)
_UNIT_COLUMN = re.compile(r"units?(_of_measure(ment)?)?")
_NO_FLOW_UNIT = re.compile(r"ML|[hMk]?m[3³]|ft[3³]|(?i:mgd|gpm|kcfs|ac(re)?.?f(ee)?t)")
_PLACE = {"lon": ("lon", "long", "longitude"), "lat": ("lat", "latitude")}
_VALUE_NAMES = (*DISCHARGE_NAMES, "value", "abfluss", "débit", "debit", "caudal", "portata")


class Table(NamedTuple):
    """Values ``(stamp, station)``; the unit and the variable are empty if the file names none.

    `last_place` is where the last number of the file went.
    """

    stamps: Array
    stations: Stations
    values: Array
    unit: str = ""
    variable: str = ""
    declared: tuple[float, ...] = ()
    last_place: tuple[int, int] = (-1, -1)


class _Column(NamedTuple):
    name: str
    unit: str
    texts: list[str]

    @property
    def key(self) -> str:
        return re.sub(r"[\s.-]+", "_", self.name.lower()).strip("_")


def parse(path: Path, text: str, reading: Reading) -> Table:
    """Read a table with one column per station, or with a column that names the station."""
    rows = find_rows(path, text)
    columns = [_Column(*_name_and_unit(heading), texts) for heading, texts in rows.columns]
    label = next((column for column in columns if _STATION.fullmatch(column.key)), None)
    chosen = _value_columns(path, columns, label, reading)
    stamps = parse_dates(rows.dates, reading.day_first, lambda at: _line(path, rows, at))
    texts = [text for column in chosen for text in column.texts]
    values = _numbers(path, rows, texts, reading).reshape(len(chosen), -1).T
    unit, values = _common_unit(path, rows, columns, chosen, values, reading)
    names = [column.name for column in chosen]
    variable = names[0] if len(chosen) == 1 and _is_quantity(chosen[0]) else ""
    if label:
        table = _pivot(path, rows, label, columns, stamps, values[:, 0], reading)
    else:
        names = [_station_in_name(path, stamps)] if variable or names == [""] else names
        table = Table(stamps, stations_named(path, names), values)
    return table._replace(unit=unit, variable=variable, declared=_declared_codes(rows.preamble))


def _declared_codes(preamble: str) -> tuple[float, ...]:
    """The codes that the text above a table calls missing. "Missing days: 12" is only a count."""
    codes = []
    for line in filter(_DECLARATION.search, preamble.splitlines()):
        for number in re.findall(r"(?<![\w.-])-?\d+(?:\.\d+)?(?![\w.]*[\w-])", line):
            is_nines = re.fullmatch(r"9{3,}(\.9*|\.0*)?", number)
            if number.startswith("-") or is_nines or _NAMES_A_CODE.search(line):
                codes.append(float(number))
    return tuple(codes)


def stations_named(path: Path, names: Sequence[str]) -> Stations:
    """Stations from column headings, which must tell them apart."""
    if len(set(names)) < len(names) or not all(names):
        raise InputError(
            f"{path} has columns with the same name or with none: {list(names[:9])}. "
            "Give each station's column its own name. If the decimal mark is a comma, put "
            "semicolons between the fields."
        )
    return Stations.named(names)


def _line(path: Path, rows: Rows, place: int) -> str:
    return f"{path}, line {rows.lines[place % len(rows.lines)]}"


def _numbers(path: Path, rows: Rows, texts: list[str], reading: Reading) -> Array:
    usual = ".," if rows.delimiter == ";" else "."
    return parse_numbers(texts, reading, usual, lambda at: _line(path, rows, at))


def _name_and_unit(heading: str) -> tuple[str, str]:
    heading = heading.lstrip("# ")
    if match := re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", heading):
        like_unit = re.search(r"/ ?(s|d|h|min|day|sec)\b|-1|⁻¹", match[2], re.IGNORECASE)
        if (
            like_unit
            or _NO_FLOW_UNIT.fullmatch(match[2])
            or units.flow_factor(match[2])
            or units.is_depth(match[2])
        ):
            return match[1], match[2]
    for gap in re.finditer(r"^|[ _,]+(?:in )?", heading[:200]):
        unit = heading[gap.end() :]
        if units.flow_factor(unit) or _OTHER_UNIT.fullmatch(unit):
            return heading[: gap.start()], unit
    return heading, ""


def _is_quantity(column: _Column) -> bool:
    """Whether a heading says what is measured rather than where."""
    words = re.sub(r"(daily|mean|observed|obs|simulated|sim)_?", "", column.key).strip("_")
    return words in _VALUE_NAMES or _NOT_DISCHARGE.fullmatch(column.key) is not None


def _value_columns(
    path: Path, columns: list[_Column], label: _Column | None, reading: Reading
) -> list[_Column]:
    aside = {name for names in _PLACE.values() for name in names}
    free = [
        column
        for column in columns
        if not (
            column.key in aside or _REMARK.fullmatch(column.key) or _STATION.fullmatch(column.key)
        )
        and not _is_row_number(column, len(columns))
    ]
    listing = ", ".join(repr(column.name) for column in free) or "none"
    if reading.variable:
        wanted = {name.lower() for name in reading.variable}
        chosen = [column for column in free if column.name.lower() in wanted]
    else:
        wrong = [
            c for c in free if _NOT_DISCHARGE.fullmatch(c.key) and not units.flow_factor(c.unit)
        ]
        if reading.quantity == "discharge":
            free = [column for column in free if column not in wrong]
        chosen = [column for column in free if _is_quantity(column)]
        if len(chosen) > 1 or (
            chosen and not label and any(_holds_numbers(c) for c in free if c not in chosen)
        ):
            raise InputError(
                f"{path} has the columns {listing}. Which is meant? Set input.variable."
            )
        chosen = chosen or [c for c in free if not label or len(free) == 1 or _holds_numbers(c)]
    if not chosen or (label and len(chosen) > 1):
        raise InputError(
            f"{path} has no single column of {reading.quantity}; its columns are {listing}. "
            'Set input.variable, or input.quantity = "level" for the standardised index of a level.'
        )
    return chosen


def _holds_numbers(column: _Column) -> bool:
    return any(map(is_number, column.texts))


def _is_row_number(column: _Column, columns: int) -> bool:
    """Whether this is the unnamed index that pandas and R write."""
    if column.key not in ("", "index", "unnamed:_0") or columns == 1:
        return False
    return any(column.texts == [str(n + base) for n in range(len(column.texts))] for base in (0, 1))


def _common_unit(
    path: Path,
    rows: Rows,
    columns: list[_Column],
    chosen: list[_Column],
    values: Array,
    reading: Reading,
) -> tuple[str, Array]:
    """The unit in the headings, in a column of units or above the table."""
    if reading.units:
        return reading.units, values
    stated = {text for c in columns if _UNIT_COLUMN.fullmatch(c.key) for text in c.texts if text}
    if not stated:
        words = re.findall(r"[^\s,;:=()\[\]]+", rows.preamble)
        stated = {
            word for word in words if units.flow_factor(word) and ("/" in word or word == "cfs")
        }
        stated = stated or set(re.findall(r"(?im)^\W*units?\s*[:=]\s*(.*\S)", rows.preamble))
    if len({units.flow_factor(unit) for unit in stated}) > 1:
        raise InputError(f"{path} names the units {', '.join(sorted(stated))}. Set input.units.")
    found = [column.unit or min(stated, default="") for column in chosen]
    if len(set(found)) == 1 or reading.quantity == "level":
        return found[0], values
    factors = [
        reading.unit(unit, f"{path}: {c.name}").factor
        for unit, c in zip(found, chosen, strict=True)
    ]
    rule = reading.rule(_declared_codes(rows.preamble), gauge=True)
    missing = np.isnan(cleaned(values, 1.0, rule)[0])  # a code must keep its value
    return "m3/s", np.where(missing, values, values * factors)


def _station_in_name(path: Path, stamps: Array) -> str:
    """The file's name less the dates it covers, so that rhine_2003.csv continues rhine_2002.csv."""
    first, last = dekads.year_of(np.array([stamps.min(), stamps.max()]) // 86_400)
    dated = rf"([-_ ](?:{first}|{last})(?:[-_]?\d\d){{0,2}})+$"
    return re.sub(dated, "", path.stem) or path.stem


def _pivot(
    path: Path,
    rows: Rows,
    label: _Column,
    columns: list[_Column],
    stamps: Array,
    values: Array,
    reading: Reading,
) -> Table:
    if not all(label.texts):
        raise InputError(f"{_line(path, rows, label.texts.index(''))} names no station. Add it.")
    names = {name: place for place, name in enumerate(dict.fromkeys(label.texts))}
    station = np.array([names[name] for name in label.texts])
    times, row = np.unique(stamps, return_inverse=True)
    require_within(path, "values in one table", len(times) * len(names))
    table = np.full((len(times), len(names)), np.nan)
    table[row, station] = values  # the last of repeated rows wins
    kept = table[row, station]
    differing = np.flatnonzero((kept != values) & ~(np.isnan(kept) & np.isnan(values)))
    if len(differing) and reading.overlap == "error":
        at = differing[0]
        raise InputError(
            f"{_line(path, rows, at)}: {label.texts[at]} has another value for {rows.dates[at]} "
            'further down. Remove one, or set input.overlap = "last".'
        )
    first = np.unique(station, return_index=True)[1]
    place = {
        axis: _numbers(path, rows, column.texts, reading)[first]
        for axis, spellings in _PLACE.items()
        for column in columns
        if column.key in spellings
    }
    return Table(
        times,
        Stations.named(list(names), **place),
        table,
        last_place=(int(row[-1]), int(station[-1])),
    )
