"""What the text around a table says of its station and its values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from lfi_grid.core import units
from lfi_grid.io.readers.gauges.headings import OTHER_QUANTITIES, heading_of, is_multiple
from lfi_grid.io.readers.gauges.positions import degrees, position_in
from lfi_grid.io.readers.gauges.provider import Provider, translate
from lfi_grid.io.readers.gauges.unit_phrases import units_in
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of, words_of
from lfi_grid.io.readers.tables.numbers import marks_of, to_float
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


@dataclass(frozen=True)
class TableMetadata:
    """What is stated, as text.

    Attributes:
        title: A last line that may be the station's name, without a key that says so.
        units: Those under a key, or else those in a sentence.
        mentioned_units: They follow a number, and need not be those of the values.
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
        """What holds for a table below another, with whose unit and codes it may go on."""
        if self.quantity and self.quantity != above.quantity:
            return self
        missing = tuple(dict.fromkeys(above.missing + self.missing))
        return replace(
            self,
            quantity=above.quantity,
            units=self.units or above.units,
            missing=missing,
            title=self.title or above.title,
        )

    @classmethod
    def of(
        cls, rows: Sequence[Row], provider: Provider, file_name: str = "", mark: str | None = None
    ) -> Self:
        """Read the rows around a table, whose numbers have the decimal `mark`."""
        rows = [_with_whole_number(row) for row in rows]
        lines = [line_of(row) for row in rows]
        text = "\n".join(lines)
        pairs = list(_pairs(rows, lines))
        own = find_stated(provider, f"{file_name}\n{text}")
        said = {key: value for key, _, value in reversed(pairs)} | own
        areas = (area_km2(value, key, mark) for name, key, value in pairs if name == "area")
        phrases = units_in(lines)
        lon, lat = degrees(said.get("lon", ""), 180), degrees(said.get("lat", ""), 90)
        keyed = [own["unit"]] if "unit" in own else [v for name, _, v in pairs if name == "unit"]
        code = to_float(own.get("missing", ""), ".")
        return cls(
            said.get("id", ""),
            said.get("name", ""),
            *(position_in(text) if np.isnan(lon + lat) else (lon, lat)),
            area_km2(own["area"]) if "area" in own else next(areas, np.nan),
            translate(said.get("quantity", ""), provider.parameters) or _other_quantity(lines),
            tuple(dict.fromkeys(_distinct(keyed) or phrases.stated)),
            (*provider.missing, *_declared_codes(lines), *([] if code is None else [code])),
            int(own.get("rows", "0")[:12]),
            tuple(phrases.mentioned),
            next(filter(_is_like_a_place, lines[-1:]), ""),
        )


def line_of(row: Row) -> str:
    """A row as one line, with tabs between its cells."""
    return (row.text.strip() or "\t".join(row.cells).strip())[:_LONGEST_LINE]


def find_stated(provider: Provider, text: str) -> dict[str, str]:
    """What the provider's own patterns find. The first that gives something decides."""
    found: dict[str, str] = {}
    for pattern in provider.says:
        if match := re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            groups = {key: value.strip() for key, value in match.groupdict().items() if value}
            found = {key: value for key, value in groups.items() if value} | found
    return found


def area_km2(text: str, heading: str = "", mark: str | None = None) -> float:
    """An area, in the unit after it or else in its heading, or else in km². NaN if unusable.

    The decimal `mark` of the numbers around it settles 1.234 and 1,234.
    """
    if not (match := re.fullmatch(r"(\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?) *(.*)", text.strip())):
        return np.nan
    marks = marks_of(match[1])
    if len(marks) > 1:
        marks = mark or ("" if "," in match[1] else ".")
    size = to_float(match[1], marks) if marks else None
    factor = units.area_factor(match[2]) if match[2] else area_unit(heading)
    return size * factor if size and factor and size * factor < _MOST_KM2 else np.nan


def area_unit(heading: str) -> float | None:
    """What turns the area under a heading into km²."""
    if bracket := re.search(r"[(\[](.*)[)\]]", heading):
        return 1.0 if bracket[1].lower().startswith("km") else units.area_factor(bracket[1])
    words = words_of(heading)
    endings = ("".join(words[start:]) for start in range(len(words)))
    return next(filter(None, map(units.area_factor, endings)), 1.0)


def key_of(text: str) -> Role:
    """What a key or a heading asks for, whatever is added in brackets or as an area's unit."""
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
    """The field of `TableMetadata` that each key is for, the key, and its value."""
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


def _distinct(found: list[str]) -> list[str]:
    plain = (re.sub(r"^\[(.*)\]$", r"\1", unit) for unit in found)
    given = [unit for unit in plain if not units.is_blank(unit)]
    return [unit if is_multiple(unit) else heading_of(unit).unit or unit for unit in given]


def _is_like_a_place(line: str) -> bool:
    is_short_text = re.fullmatch(r"[^\W\d][^\t:=]{1,60}", line) and line[0].isupper()
    return bool(is_short_text) and any(word.isalpha() for word in heading_of(line).rest)


def _other_quantity(lines: Sequence[str]) -> str:
    """Another quantity that the text speaks of, if it never speaks of discharge."""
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
    """The codes that the text calls missing. "Missing days: 12" is only a count."""
    for line in filter(_DECLARATION.search, lines):
        for number in re.findall(r"(?<![\w.-])-?\d+(?:\.\d+)?(?![\w.]*[\w-])", line):
            is_nines = re.fullmatch(r"9{3,}(\.9*|\.0*)?", number)
            if number.startswith("-") or is_nines or _NAMES_A_CODE.search(line):
                yield float(number)
