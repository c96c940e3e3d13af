"""Units of flow in the sentences around a table."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lfi_grid.core import units
from lfi_grid.io.readers.gauges.headings import MULTIPLE, heading_of, is_unit
from lfi_grid.io.readers.gauges.vocabulary import Role, role_of, words_of
from lfi_grid.io.readers.tables.numbers import is_number

_MOST_WORDS = 5
_INTRODUCTIONS = ("in", "en", "em", "i")
_CONVERSION = re.compile(r"(?i)conver[ts]|multipl|divid|umgerechnet|umrechn")
_YEAR = re.compile(r"(19|20)\d\d")
_MULTIPLE_BEFORE = re.compile(rf"(?i)(?:^| )({MULTIPLE})$")
_MULTIPLE_AFTER = re.compile(rf"(?i)(?!\d)(?:in )?(?:{MULTIPLE})(?!\S)")


class Phrases(NamedTuple):
    """The units that are `stated`, and those only `mentioned`, as in "the flood of 500 m³/s"."""

    stated: list[str]
    mentioned: list[str]


def units_in(lines: Sequence[str]) -> Phrases:
    """Lines about the weather do not count."""
    found = Phrases([], [])
    for line in lines:
        roles = set(map(role_of, words_of(line)))
        if Role.WEATHER in roles and Role.DISCHARGE not in roles:
            continue
        is_about_flow = Role.DISCHARGE in roles or Role.VALUE in roles
        for before, unit, after in _phrases(line, is_about_flow and Role.LEVEL not in roles):
            if multiple := _multiple(before, after):
                found.stated.append(multiple.format(unit))
            elif not (_is_of_a_figure(before, after) or _CONVERSION.search(line)):
                found.stated.append(unit)
            elif units.flow_factor(unit):
                found.mentioned.append(unit)
        title = heading_of(line)
        if title.unit and title.role == Role.DISCHARGE and not found.stated:
            found.stated.append(title.unit)
    return found


def is_about_the_values(line: str) -> bool:
    """Whether a remark far from the header is like "All flows are in l/s", or only a unit."""
    roles = set(map(role_of, words_of(line)))
    return bool(roles & {Role.DISCHARGE, Role.VALUE, Role.UNIT} or heading_of(line).unit)


def _is_of_a_figure(before: list[str], after: list[str]) -> bool:
    """As in "500 l/s", or "Mean flow (l/s): 500"."""
    ends_in_one = re.fullmatch(r"[\d. ]+", " ".join(after)) and not _YEAR.fullmatch(after[0])
    return bool(ends_in_one) or any(map(is_number, before[-1:]))


def _phrases(line: str, is_about_flow: bool) -> Iterator[tuple[list[str], str, list[str]]]:
    """Each unit, between the words before and after it."""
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
    """A pattern for the whole unit, if it is thousands or millions of one."""
    if match := _MULTIPLE_BEFORE.search(" ".join(before)):
        is_amount = match[1].isdecimal() and before[-2:-1] not in [[w] for w in _INTRODUCTIONS]
        return "" if is_amount else f"{match[1]} {{}}"
    match = _MULTIPLE_AFTER.match(" ".join(after))
    return f"{{}} {match[0]}" if match else ""


def _is_rate(text: str) -> bool:
    found = units.conversion(text)
    if found and not found.per_step:
        return re.search(r"(?i)/|per|-1|⁻¹|cfs|cu[ms]ec|m[3³]|mgd", text) is not None
    return re.fullmatch(r"[^\s/]*[^\W\d][23²³]?/[^\W\dA-Z]+", text) is not None and is_unit(text)


def _is_amount(text: str) -> bool:
    return bool(units.conversion(text)) or text.lower() == "gallons"
