"""Read what the text around a table says about its station and its values.

Facts come from the provider's own patterns, or else from pairs like "Station: 123". A unit may also
stand in a sentence, where "all flows are in l/s" states it, but "the flood of 500 m³/s" only
mentions one.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from lfi_grid.core import units
from lfi_grid.io.readers.gauges.headings import (
    MULTIPLE,
    OTHER_QUANTITIES,
    heading_of,
    is_multiple,
    is_unit,
)
from lfi_grid.io.readers.gauges.positions import degrees, position_in
from lfi_grid.io.readers.gauges.provider import Provider, translate
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of, words_of
from lfi_grid.io.readers.tables.numbers import is_number, marks_of, to_float
from lfi_grid.io.readers.tables.sheet import Row

_LONGEST_LINE = 1000
_MOST_KM2 = 1e7  # the Amazon drains seven million
_KEYS = {
    Role.STATION: "id",
    Role.ID: "id",
    Role.NAME: "name",
    Role.LON: "lon",
    Role.LAT: "lat",
    Role.AREA: "area",
    Role.UNIT: "unit",
    Role.PARAMETER: "quantity",
}
_PAIR = re.compile(r"(?:^|(?<=[\t,;|])|(?<=  ))[#* ]*([^\t,;:=|]+?)\s*[:=][ \t]*(?=([^\t;|]*))")
_UNMARKED = re.compile(r"(?i)\b(lat(?:itude)?|lon(?:g|gitude)?)\b\.?[\s:=]+(?=([-+]?\d[^\t;]*))")
_DECLARATION = re.compile(r"(?i)missing|no[ _-]?data|fill[ _-]?value|fehlwert|manquant")
_NAMES_A_CODE = re.compile(
    r"(?i)^\W*(missing[ _](value|(data |value )?code)|no[ _-]?data[ _]value|fill[ _]?value"
    r"|fehlwerte?)\W+[\d.]+\W*$"
)
_LEVEL_TITLE = re.compile(
    r"\b(water levels?|gau?ge height|stage|wasserstand\w*|hauteurs? d eau|vannstand|vattenstand"
    r"|waterstand|precipitation|rainfall|niederschlag|temperature?)\b"
)
_MOST_WORDS = 5
_INTRODUCTIONS = ("in", "en", "em", "i")
_CONVERSION = re.compile(r"(?i)conver[ts]|multipl|divid|umgerechnet|umrechn")
_YEAR = re.compile(r"(19|20)\d\d")
_MULTIPLE_BEFORE = re.compile(rf"(?i)(?:^| )({MULTIPLE})$")
_MULTIPLE_AFTER = re.compile(rf"(?i)(?!\d)(?:in )?(?:{MULTIPLE})(?!\S)")


@dataclass(frozen=True)
class TableMetadata:
    """What the text around a table states.

    Attributes:
        title: A last line that may be the station's name, without a key that says so.
        units: The units given under a key, or else in a sentence.
        mentioned_units: Units that follow a number, and so need not be those of the values.
    """

    id: str = ""
    name: str = ""
    lon: float = np.nan
    lat: float = np.nan
    area: float = np.nan
    quantity: str = ""
    units: tuple[str, ...] = ()
    missing: tuple[float, ...] = ()
    rows: int = 0
    mentioned_units: tuple[str, ...] = ()
    title: str = ""

    def after(self, above: Self) -> Self:
        """Inherit the unit and codes of the table `above`, unless the quantity differs."""
        if self.quantity and self.quantity != above.quantity:
            return self
        missing = tuple(dict.fromkeys(above.missing + self.missing))
        stated, title = self.units or above.units, self.title or above.title
        return replace(self, quantity=above.quantity, units=stated, missing=missing, title=title)

    @classmethod
    def of(
        cls, rows: Sequence[Row], provider: Provider, file_name: str = "", mark: str | None = None
    ) -> Self:
        """Read the rows around a table, whose numbers have the decimal `mark`."""
        rows = [_with_whole_number(row) for row in rows]
        lines = [line_of(row) for row in rows]
        text = "\n".join(lines)
        pairs = list(_pairs(rows, lines))
        stated = find_stated(provider, f"{file_name}\n{text}")
        said = {key: value for key, _, value in reversed(pairs)} | stated
        areas = (area_km2(value, key, mark) for name, key, value in pairs if name == "area")
        phrases = units_in(lines)
        lon, lat = degrees(said.get("lon", ""), 180), degrees(said.get("lat", ""), 90)
        keyed = (
            [stated["unit"]] if "unit" in stated else [v for name, _, v in pairs if name == "unit"]
        )
        code = to_float(stated.get("missing", ""), ".")
        return cls(
            said.get("id", ""),
            said.get("name", ""),
            *(position_in(text) if np.isnan(lon + lat) else (lon, lat)),
            area_km2(stated["area"]) if "area" in stated else next(areas, np.nan),
            translate(said.get("quantity", ""), provider.parameters) or _other_quantity(lines),
            tuple(dict.fromkeys(_plain_units(keyed) or phrases.stated)),
            (*provider.missing, *_declared_codes(lines), *([] if code is None else [code])),
            int(stated.get("rows", "0")[:12]),
            tuple(phrases.mentioned),
            next(filter(_is_like_a_place, lines[-1:]), ""),
        )


def line_of(row: Row) -> str:
    """Return a row as one line, with tabs between its cells."""
    return (row.text.strip() or "\t".join(row.cells).strip())[:_LONGEST_LINE]


def find_stated(provider: Provider, text: str) -> dict[str, str]:
    """Return what the provider's own patterns find. Earlier patterns take precedence."""
    found: dict[str, str] = {}
    for pattern in provider.says:
        if match := re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            groups = {key: value.strip() for key, value in match.groupdict().items() if value}
            found = {key: value for key, value in groups.items() if value} | found
    return found


def area_km2(text: str, heading: str = "", mark: str | None = None) -> float:
    """Parse an area in the unit after it, else in its heading's, else in km². NaN if unusable.

    The decimal `mark` of the numbers around it settles 1.234 and 1,234.
    """
    if not (match := re.fullmatch(r"(\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?) *(.*)", text.strip())):
        return np.nan
    marks = marks_of(match[1])
    if len(marks) > 1:
        marks = mark or ("" if "," in match[1] else ".")
    size = to_float(match[1], marks) if marks else None
    factor = units.area_factor(match[2]) if match[2] else _area_factor(heading)
    return size * factor if size and factor and size * factor < _MOST_KM2 else np.nan


def _area_factor(heading: str) -> float | None:
    """Return the factor that converts the areas under a heading to km²."""
    if bracket := re.search(r"[(\[](.*)[)\]]", heading):
        return 1.0 if bracket[1].lower().startswith("km") else units.area_factor(bracket[1])
    words = words_of(heading)
    endings = ("".join(words[start:]) for start in range(len(words)))
    return next(filter(None, map(units.area_factor, endings)), 1.0)


def key_of(text: str) -> Role:
    """Return the role of a key or heading, ignoring brackets and the unit of an area."""
    heading = heading_of(re.sub(r"[(\[].*", "", text).strip("#:=* "))
    is_area = heading.hint == Role.AREA and units.area_factor("".join(heading.rest))
    return Role.AREA if is_area else heading.role


def _with_whole_number(row: Row) -> Row:
    """Rejoin an area or an angle that the delimiter cut at its comma, or before its unit."""
    if row.text or key_of(re.split("[:=]", row.cells[0])[0]) not in (Role.AREA, Role.LON, Role.LAT):
        return row
    cells = row.cells[:1]
    for cell in row.cells[1:]:
        if re.search(r"(?<![\w.])\d+$", cells[-1]) and cell[:1].isdecimal():
            cells[-1] += f",{cell}"
        elif cells[-1][-1:].isdecimal() and units.area_factor(cell):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return row._replace(cells=cells)


def _pairs(rows: Sequence[Row], lines: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Yield the field of `TableMetadata` that each key is for, the key, and its value."""
    for key, value in _candidates(rows, lines):
        role, value = key_of(key), value.strip("\"' ,")
        if role in (Role.LON, Role.LAT, Role.AREA) or (role == Role.UNIT and value[:1] != "("):
            value = re.split(r", |,(?=\D)|  ", value)[0]
        if role in _KEYS and value and key_of(value) not in set(_KEYS) - {Role.STATION}:
            words = set(map(role_of, words_of(key)))
            is_label = role == Role.STATION and Role.ID not in words and not re.search(r"\d", value)
            if role != Role.NAME or Role.STATION in words or len(words) == 1:
                yield "name" if is_label else _KEYS[role], key, value


def _candidates(rows: Sequence[Row], lines: Sequence[str]) -> Iterator[tuple[str, str]]:
    small_tables = set()
    for above, below in pairwise(rows):  # keys in one row, and their values in the next
        keys = [cell for cell in above.cells[:20] if cell]
        has_keys = sum(key_of(key) in _KEYS for key in keys) >= 2
        has_values = key_of(below.cells[0]) not in _KEYS and len(below.cells) >= len(keys)
        if below.line == above.line + 1 and has_keys and has_values:
            small_tables |= {above.line, below.line}
            yield from zip(above.cells, below.cells, strict=False)
    for row, line in zip(rows, lines, strict=True):
        if row.line not in small_tables:
            cells = [cell for cell in row.cells[:20] if cell not in ("", "#")]
            yield from _PAIR.findall(line)
            if not row.text and len(cells) > 1 and ":" not in cells[0].rstrip(":"):
                yield " ".join(cells[:-1]), cells[-1]
                yield cells[0], cells[1]
            yield from _UNMARKED.findall(line)


def _plain_units(found: list[str]) -> list[str]:
    plain = (re.sub(r"^\[(.*)\]$", r"\1", unit) for unit in found)
    given = [unit for unit in plain if not units.is_blank(unit)]
    return [unit if is_multiple(unit) else heading_of(unit).unit or unit for unit in given]


def _is_like_a_place(line: str) -> bool:
    is_short_text = re.fullmatch(r"[^\W\d][^\t:=]{1,60}", line) and line[0].isupper()
    return bool(is_short_text) and any(word.isalpha() for word in heading_of(line).rest)


def _other_quantity(lines: Sequence[str]) -> str:
    """Return another quantity that the text names, if it never speaks of discharge."""
    titles = [line for line in lines if not _PAIR.search(line)]
    words = [word for line in lines for word in words_of(line)]
    if any(role_of(word) == Role.DISCHARGE for word in words):
        return ""
    for line in titles:
        found = _LEVEL_TITLE.search(" ".join(words_of(line)))
        if found and heading_of(line[:100]).role in OTHER_QUANTITIES:
            return found[0]
    return ""


def _declared_codes(lines: Sequence[str]) -> Iterator[float]:
    """Yield the codes that the text calls missing. "Missing days: 12" is only a count."""
    for line in filter(_DECLARATION.search, lines):
        for number in re.findall(r"(?<![\w.-])-?\d+(?:\.\d+)?(?![\w.]*[\w-])", line):
            is_nines = re.fullmatch(r"9{3,}(\.9*|\.0*)?", number)
            if number.startswith("-") or is_nines or _NAMES_A_CODE.search(line):
                yield float(number)


class Phrases(NamedTuple):
    """The units that are `stated`, and those only `mentioned`, as in "the flood of 500 m³/s"."""

    stated: list[str]
    mentioned: list[str]


def units_in(lines: Sequence[str]) -> Phrases:
    """Find the units of flow in some lines. Lines about the weather are ignored."""
    phrases = Phrases([], [])
    for line in lines:
        roles = set(map(role_of, words_of(line)))
        if Role.WEATHER in roles and Role.DISCHARGE not in roles:
            continue
        is_about_flow = Role.DISCHARGE in roles or Role.VALUE in roles
        for before, unit, after in _phrases(line, is_about_flow and Role.LEVEL not in roles):
            if multiple := _multiple(before, after):
                phrases.stated.append(multiple.format(unit))
            elif not (_is_of_a_figure(before, after) or _CONVERSION.search(line)):
                phrases.stated.append(unit)
            elif units.flow_factor(unit):
                phrases.mentioned.append(unit)
        title = heading_of(line)
        if title.unit and title.role == Role.DISCHARGE and not phrases.stated:
            phrases.stated.append(title.unit)
    return phrases


def is_about_the_values(line: str) -> bool:
    """Return True if a remark is like "All flows are in l/s", or is only a unit."""
    roles = set(map(role_of, words_of(line)))
    return bool(roles & {Role.DISCHARGE, Role.VALUE, Role.UNIT} or heading_of(line).unit)


def _is_of_a_figure(before: list[str], after: list[str]) -> bool:
    """Return True if a unit belongs to a number, as in "500 l/s" or "Mean flow (l/s): 500"."""
    ends_in_one = re.fullmatch(r"[\d. ]+", " ".join(after)) and not _YEAR.fullmatch(after[0])
    return bool(ends_in_one) or any(map(is_number, before[-1:]))


def _phrases(line: str, is_about_flow: bool) -> Iterator[tuple[list[str], str, list[str]]]:
    """Yield each unit in a line, between the words before and after it."""
    words = [word.rstrip(".") for word in re.findall(r"[^\s,;:=()\[\]\"]+", line)]
    start = 0
    while start < len(words):
        options = [" ".join(words[start : start + n]) for n in range(_MOST_WORDS, 0, -1)]
        unit = next(filter(_is_rate, options), "")
        if not unit and is_about_flow and start and words[start - 1].lower() in _INTRODUCTIONS:
            unit = next(filter(_is_amount, options), "")
        stop = start + unit.count(" ") + 1
        if unit:
            yield words[:start], unit, words[stop:]
        start = stop


def _multiple(before: list[str], after: list[str]) -> str:
    """Return a format string for the whole unit if it is in thousands or millions, else ""."""
    if match := _MULTIPLE_BEFORE.search(" ".join(before)):
        is_amount = match[1].isdecimal() and before[-2:-1] not in [[w] for w in _INTRODUCTIONS]
        return "" if is_amount else f"{match[1]} {{}}"
    match = _MULTIPLE_AFTER.match(" ".join(after))
    return f"{{}} {match[0]}" if match else ""


def _is_rate(text: str) -> bool:
    conversion = units.conversion(text)
    if conversion and not conversion.per_step:
        return re.search(r"(?i)/|per|-1|⁻¹|cfs|cu[ms]ec|m[3³]|mgd", text) is not None
    return re.fullmatch(r"[^\s/]*[^\W\d][23²³]?/[^\W\dA-Z]+", text) is not None and is_unit(text)


def _is_amount(text: str) -> bool:
    return bool(units.conversion(text)) or text.lower() == "gallons"
