"""Parse a column's heading into its quantity, its unit and its place.

The unit is split off first. The other words are looked up in the `vocabulary`, and those that it
lacks are taken for the name of a place.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from lfi_grid.core import units
from lfi_grid.io.readers.gauges.vocabulary import ALSO_NAMES, Role, role_of, words_of

OTHER_QUANTITIES = (Role.WEATHER, Role.LEVEL)
IDENTITIES = (Role.STATION, Role.ID, Role.NAME, Role.RIVER)
FACTS = (Role.LON, Role.LAT, Role.AREA)
MULTIPLE = (
    r"(?:[x×*] ?)?(?:10(?:[³⁶]|(?:\^|\*\*)-?\d)|1e\d|1(?:[,.' ]?000)+|100|thousands?|millions?"
    r"|hundreds?|mio|tsd|tausend|millionen|milliers|millones|тыс|млн)\.?(?: of| de)?"
)
"""A pattern for what makes a larger unit of a smaller one."""

_WITH_MULTIPLE = re.compile(rf"(?i)(?:{MULTIPLE}) (.+)|(.+?),? (?:in )?(?!\d)(?:{MULTIPLE})")
_INNER_BRACKETS = re.compile(r"(.+?)( ?[(\[][^()\[\]]+[)\]])(.*\w.*)")
_BRACKETS = re.compile(r"(.*?)\s*([(\[])(?:(?:en|in|em) )?((?:[^()\[\]]|\([^()]*\))*)[)\]]\W*")
_PER_TIME = (  # in another script, any short word under the stroke may be a time
    r"((/|\bper\b|_per_) ?(s|sec|second|min|h|hr|hour|d|day|w|week|month|a|y|yr|year)"
    r"|/[^\W\x00-\u024f]{1,3})"
)
_LIKE_A_RATE = re.compile(rf"(?i){_PER_TIME}\b|[a-z] ?\^?(-1|⁻¹)$|/km")
_OTHER_UNIT = re.compile(
    r"(?i).{0,3}°.?|%|deg ?[cf]|h?pa|[km]?g/\w+|µ?s/cm|m \S+ ?\S*|ma(sl|od)|mahd"
)
_BARE_UNIT = re.compile(r"[cm]?m|met(er|re)s?|ft|feet|[hkd]?m[3³]|ft[3³]|l|t?afd?|gal(lons)?")
_ANY_UNIT = re.compile(r"[^\s/]{1,8}/[a-z]{1,5}\.?|[α-ωа-я].*")  # names have a capital
_JOINED_RATE = re.compile(r"(mm|m3|ml)_(mon|month|year|yr|week)")
_BEFORE_A_UNIT = re.compile(
    r"^|[ _,.]+(?:(?:in|en|em)[ _])?|(?<=^Q)(?=m3|m³|cfs|ls$|mm)|(?<=[a-z]{3})(?=[A-Z])"
)
_WATER_YEAR = re.compile(
    r"(dayof)?(wy(ear)?|(water|wasser|abfluss|h[iy]dro\w*)(year|yr|jahr)|(ano|anno|annee|rok)h?[iy]dro\w*)"
)
_STORED_VOLUME = re.compile(r"\b(lake|res|reservoir) vol(ume)?\b")
_STEP = re.compile(r"(?i)\d+[ -]?(min(ute)?|h(r|our)?|d(ay)?)s?\.?")
_LONGEST = 200


class Heading(NamedTuple):
    """A parsed heading.

    Attributes:
        name: The heading without its unit.
        role: What its words say, or `PLACE` if some are unknown.
        hint: What its known words say, even if others are unknown.
        rest: The unknown words.
    """

    name: str
    unit: str
    role: Role
    hint: Role
    rest: tuple[str, ...]
    words: tuple[str, ...]

    @property
    def is_of_values(self) -> bool:
        return self.hint in (Role.DISCHARGE, Role.VALUE)

    @property
    def may_be_a_name(self) -> bool:
        """Whether it is one word that a place could have too, like Head."""
        return len(self.words) == 1 and self.words[0] in ALSO_NAMES


@lru_cache(maxsize=10_000)
def heading_of(text: str) -> Heading:
    """Parse a heading.

    >>> [heading_of(text).role.name for text in ("Débit (l/s)", "Rhine level", "Level Creek")]
    ['DISCHARGE', 'LEVEL', 'PLACE']
    """
    name, unit = _name_and_unit(text.strip())
    words = words_of(name[:_LONGEST])
    roles = [role_of(word) for word in words]
    if is_water_year(name):
        return Heading(name, unit, Role.OTHER, Role.OTHER, (), tuple(words))
    if _STORED_VOLUME.search(" ".join(words)):
        return Heading(name, unit, Role.WEATHER, Role.WEATHER, (), tuple(words))
    if {"day", "year"} <= set(words) and "month" not in words:
        return Heading(name, unit, Role.DAY_OF_YEAR, Role.DAY_OF_YEAR, (), tuple(words))
    for place, role in enumerate(roles):  # as in Flag Creek
        is_in_a_name = place + 1 < len(roles) and roles[place + 1] == Role.SITE
        is_in_a_name |= role in OTHER_QUANTITIES and roles[place + 1 :] == [Role.RIVER]
        roles[place] = None if role == Role.SITE or is_in_a_name else role
    rest = tuple(word for word, role in zip(words, roles, strict=True) if role is None)
    hint = _leading_role([role for role in roles if role])
    if not rest:
        is_name = hint == Role.FILLER and bool(words)
        role = Role.PLACE if is_name else Role.VALUE if hint == Role.FILLER else hint
    else:
        pairs = zip(words, roles, strict=True)
        unmistakable = [r for word, r in pairs if len(word) > 3 and word not in ALSO_NAMES]
        role = hint if hint in OTHER_QUANTITIES and hint in unmistakable else Role.PLACE
    return Heading(name, unit, role, hint, rest, tuple(words))


def is_water_year(text: str) -> bool:
    """Return True if a heading names a year that begins in autumn, or the days of such a year."""
    return _WATER_YEAR.fullmatch("".join(words_of(text[:_LONGEST]))) is not None


def _leading_role(roles: list[Role]) -> Role:
    found = set(roles)
    if {Role.YEAR, Role.MONTH, Role.DAY} <= found:
        return Role.DATE
    if found >= {Role.HOUR, Role.MONTH}:  # hh:mm
        return Role.TIME
    leading = min(found, key=lambda role: role.value, default=Role.FILLER)
    if leading in (Role.DISCHARGE, Role.VALUE) and Role.ID in found:
        return Role.STATION if Role.STATION in found else Role.FLAG
    if leading == Role.VALUE and Role.DATE in found:  # date of observation
        return Role.DATE
    return Role.VALUE if Role.MEAN in found and leading.value > Role.OTHER.value else leading


def is_unit(text: str) -> bool:
    """Return True if `text` is evidently a unit of any quantity, even an unsupported one."""
    return len(text) < 50 and bool(
        units.conversion(text)
        or units.is_depth(text)
        or _LIKE_A_RATE.search(text)
        or _OTHER_UNIT.fullmatch(text)
        or units.volume_factor(text)
        or text.lower() == "gallons"
        or is_multiple(text)
    )


def is_multiple(text: str) -> bool:
    """Return True for a unit like 1000 m³/d, which must not pass for plain m³/d."""
    match = _WITH_MULTIPLE.fullmatch(text)
    return bool(match and units.conversion(match[1] or match[2]))


def is_of_another_quantity(unit: str) -> bool:
    """Return True if a unit is known not to be one of discharge."""
    is_known = units.is_depth(unit) or _OTHER_UNIT.fullmatch(unit)
    return bool(is_known) and not units.conversion(unit)


def _name_and_unit(text: str) -> tuple[str, str]:
    if len(text) > _LONGEST or (text.isalnum() and not text.isalpha() and text[-1].isdigit()):
        return text, ""
    if inner := _INNER_BRACKETS.fullmatch(text):  # Flow (cfs) mean
        name, unit = _name_and_unit(inner[1] + inner[2])
        if unit and not _name_and_unit(inner[3].strip())[1]:
            return name + inner[3], unit
    if match := _BRACKETS.fullmatch(text):
        name, bracket, inside = match[1], match[2], match[3].strip()
        if is_multiple(inside):
            return name, inside
        for part in (inside, *re.split(r"[,;] *", inside)):
            if units.conversion(part):
                return name, part
        if is_unit(inside) and not (inside.isupper() and len(inside) == 1 and not _is_known(name)):
            return name, inside
        if _STEP.fullmatch(inside) and _is_known(name):
            return name, ""
        if _is_known(name) and not _is_known(inside):
            is_place = bracket == "(" and re.fullmatch(r"[^\W\d][a-zà-ž]{2}.*|\d+", inside)
            if not (is_place and not inside.islower()):
                return name, "" if units.is_blank(inside) else inside
    for gap in _BEFORE_A_UNIT.finditer(text):
        name, unit = text[: gap.start()], text[gap.end() :]
        if _is_unit_after(name, unit):
            return name, unit
    return text, ""


def _is_unit_after(name: str, text: str) -> bool:
    """Return True if `text`, without brackets, is a unit and not the end of a name or an id."""
    conversion = units.conversion(text)
    if is_multiple(text):
        first, *_, last = text.split()
        return _has_values_word(name) or not (first.isdecimal() and units.is_per_second(last))
    if conversion and not conversion.per_step:
        return len(text) > 2 or (_is_known(name) and _has_values_word(name))
    if name and _is_known(name) and _has_values_word(name) and _ANY_UNIT.fullmatch(text):
        return not _is_known(text.split()[0])
    if name and _is_known(name):
        is_date = role_of(words_of(name)[-1]) in (Role.YEAR, Role.DAY, Role.HOUR)
        is_bare = any(form.fullmatch(text.lower()) for form in (_BARE_UNIT, _JOINED_RATE))
        return not is_date and bool(conversion or is_bare or _is_rate(text))
    return _is_rate(text) or (text == "mm" and len(name) > 4)


def _is_rate(text: str) -> bool:
    return re.fullmatch(rf"(?i)[^ _/]+{_PER_TIME}", text) is not None


def _is_known(text: str) -> bool:
    words = words_of(text)
    return bool(words) and all(role_of(word) not in (None, Role.SITE) for word in words)


def _has_values_word(text: str) -> bool:
    return any(role_of(word) in (Role.DISCHARGE, Role.VALUE, Role.MEAN) for word in words_of(text))
