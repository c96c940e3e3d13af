"""Choose the columns that hold the discharge.

A long table names the station in a column, and has one column headed as the quantity. A wide table
has a column for each station, headed by a place. The difficulty is that places may be called Head,
Rain or Source, so the cells under a heading and the other headings count too.
"""

import re
from collections import Counter

from lfi_grid.core import units
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.gauges.columns import Column, listing
from lfi_grid.io.readers.gauges.headings import IDENTITIES, OTHER_QUANTITIES, is_of_another_quantity
from lfi_grid.io.readers.gauges.vocabulary import ALSO_NAMES, Role, role_of
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import NoDischargeError
from lfi_grid.io.readers.tables.numbers import to_float

_SIMULATED = re.compile(r"q?sim(ulated)?|modell?ed|qrouted")
_SPECIFIC = {"spec", "specific", "qspec", "abflussspende"}
_NEVER_NAMES = {"error", "uncertainty", "completeness", "elevation", "altitude", "index", "other"}
_NEVER_NAMES |= {"temp", "max", "depth", "height", "storage", "prec"}
_ASIDES = (Role.FLAG, Role.UNIT, Role.STATISTIC, *OTHER_QUANTITIES)
_LIKE_NAMES = (Role.FLAG, Role.UNIT, Role.PARAMETER, Role.LON, Role.LAT, *IDENTITIES)
_LIKE_DATES = (Role.MONTH, Role.DAY)


def value_columns(
    columns: list[Column], is_long: bool, reading: ReadOptions, where: str
) -> list[Column]:
    """Choose the columns of values among those that are neither dates nor labels."""
    columns = [c for c in columns if (c.text or c.filled) and not c.has_dates] or columns[:1]
    if named := [c for c in columns if any(map(c.is_called, reading.variable))]:
        return _at_most_one(named, reading, where) if is_long else named
    if usual := _by_usual_name(columns, reading):
        return usual
    sought = _sought_role(columns, reading)
    fitting = [c for c in columns if not _is_in_another_unit(c, reading)]
    fitting = [c for c in fitting if c.text or not c.counts_rows] or fitting[-1:]
    places = _station_columns(fitting, sought, is_long, reading)
    quantities = [c for c in fitting if _is_quantity(c, sought) and c not in places]
    if not (quantities or is_long) and sought == Role.DISCHARGE:
        places = _keep_flow_columns(places, where)
    if len(places) > 1 and not is_long:  # the mean of all stations is none
        quantities = [c for c in quantities if Role.MEAN not in map(role_of, c.heading.words)]
    chosen = _of_one_quantity(quantities, places, is_long, reading, where) if quantities else places
    if not quantities and not reading.units and sought == Role.DISCHARGE:
        _require_no_other_quantity(chosen, reading, where)
    if len(chosen) > 1 and (is_long or not any(column.text for column in chosen)):
        chosen = _at_most_one([c for c in chosen if c.has_numbers] or chosen, reading, where)
    return chosen


def no_discharge(where: str, sign: str, reading: ReadOptions) -> NoDischargeError:
    """Return the error for a table of another quantity. `sign` says how that shows."""
    if reading.quantity == "level":
        return NoDischargeError(f"{where} has no column of levels: {sign}. Set input.variable.")
    return NoDischargeError(
        f"{where} holds a level or another quantity, not a discharge: {sign}. Download the "
        'discharge instead. To analyse a level, set input.quantity = "level".'
    )


def is_specific(column: Column) -> bool:
    """Return True if the heading says that the values are per area, and so not m³/s."""
    return bool(_SPECIFIC & set(column.heading.words))


def is_like_a_name(heading: str) -> bool:
    """Return True if a heading has an unknown capitalised word, or a station's number."""
    words = re.findall(r"[^\W_]+", heading)
    unknown = (word for word in words if not role_of(word.lower()) or len(words) == 1)
    return any(word.istitle() or re.search(r"\d{3}", word) for word in unknown)


def _by_usual_name(columns: list[Column], reading: ReadOptions) -> list[Column]:
    """Find the one column with a usual name for this input, if others are other quantities."""
    usual = [c for c in columns if set(c.heading.words) & set(reading.usual_variables)]
    others = {c.role for c in columns if c not in usual} & {Role.DISCHARGE, *OTHER_QUANTITIES}
    is_lettered = all(len(column.text) == 1 for column in columns) and len(columns) > 5
    return usual if len(usual) == 1 and others and not is_lettered and not reading.variable else []


def _sought_role(columns: list[Column], reading: ReadOptions) -> Role:
    roles = {column.role for column in columns}
    wanted = (Role.LEVEL, Role.WEATHER) if reading.quantity == "level" else ()
    return next((role for role in wanted if role in roles), Role.DISCHARGE)


def _is_in_another_unit(column: Column, reading: ReadOptions) -> bool:
    """Return True if the unit rules a column out. One headed as discharge is refused later."""
    is_open = reading.quantity == "level" or reading.units or column.role == Role.DISCHARGE
    return not is_open and is_of_another_quantity(column.unit)


def _is_quantity(column: Column, sought: Role) -> bool:
    is_unnamed = not column.heading.words and not column.unit
    return column.role in (sought, Role.VALUE) and not (column.heading.rest or is_unnamed)


def _station_columns(
    columns: list[Column], sought: Role, is_long: bool, reading: ReadOptions
) -> list[Column]:
    """Return the columns that may each be a station, in their order."""
    plain = [c for c in columns if _is_place(c, sought)]
    owners = {c.heading.rest for c in plain if c.heading.hint not in _ASIDES}
    stations = {c for c in plain if c.heading.hint == sought or not _is_aside(c, owners)}
    letters = [column for column in columns if 0 < len(column.text) <= 2]
    are_lettered = 2 * len(stations.intersection(letters)) > len(letters) > len(columns) / 2
    if are_lettered:  # A to Z, with H, P and Q among them
        stations |= set(letters)
    has_quantity = any(_is_quantity(c, sought) and c not in stations for c in columns)
    if not is_long and not has_quantity:
        others = (c for c in columns if c.role in OTHER_QUANTITIES)
        is_plain_wide = bool(stations) and all(c.heading.may_be_a_name for c in others)
        stations |= {c for c in columns if _is_misnamed(c) or (is_plain_wide and _is_namesake(c))}
        stations |= {c for c in columns if not c.heading.rest and _was_a_station(c, reading)}
    return [column for column in columns if column in stations]


def _keep_flow_columns(places: list[Column], where: str) -> list[Column]:
    """If some columns are headed like Q_101, refuse other columns that may be stations too."""
    flows = [column for column in places if _begins_with_discharge(column)]
    kept = [c for c in places if c.heading.hint not in OTHER_QUANTITIES or c.unit]
    unknown = [c for c in kept if c not in flows and c.has_numbers and not c.unit]
    if flows and unknown:
        raise InputError(
            f"{where} has discharge in the columns {listing(flows)}. Are {listing(unknown)} "
            "stations too? List the columns of all stations in input.variable."
        )
    return kept if flows else places


def _begins_with_discharge(column: Column) -> bool:
    """Return True if a heading begins with a word for discharge, unlike "Outflow Lake Geneva"."""
    first = "".join(column.heading.words[:1])
    is_a_name = first in ("inflow", "outflow", "zufluss")
    return column.heading.hint == role_of(first) == Role.DISCHARGE and not is_a_name


def _is_place(column: Column, sought: Role) -> bool:
    heading = column.heading
    if not heading.words:
        return not column.unit
    is_flow = sought == Role.DISCHARGE and units.flow_factor(column.unit)
    return (
        heading.role == Role.PLACE
        or (heading.role == sought and bool(heading.rest))
        or bool(is_flow and heading.role in OTHER_QUANTITIES)
    )


def _is_aside(column: Column, owners: set[tuple[str, ...]]) -> bool:
    """Return True for a column like Rhine_flag, H_Rhine or Rhine max, beside the Rhine's own."""
    heading = column.heading
    if heading.hint not in _ASIDES or not heading.rest:
        return False
    if heading.rest not in owners:
        return "_" in column.name and heading.hint == Role.FLAG and not column.is_measured
    known = set(heading.words) - set(heading.rest)
    may_be_a_name = (heading.hint == Role.FLAG or known <= ALSO_NAMES) and column.name.istitle()
    return not (may_be_a_name and column.is_measured and not known & _NEVER_NAMES)


def _is_misnamed(column: Column) -> bool:
    """Return True if a heading like Source or Flag has a river's values under it."""
    if _NEVER_NAMES & set(column.heading.words):
        return False
    has_role = column.role in _LIKE_NAMES or (column.role in _LIKE_DATES and column.has_fractions)
    return has_role and column.is_measured


def _was_a_station(column: Column, reading: ReadOptions) -> bool:
    """Return True for a calibrated station like Source, whose few new days look like flags."""
    could_be = column.role in (*_LIKE_NAMES, *_LIKE_DATES) or column.heading.may_be_a_name
    return could_be and reading.expects(column.name)


def _is_namesake(column: Column) -> bool:
    """Return True if Head or Rain is written as a name, and has values that could be flows."""
    heading = column.heading
    if not heading.may_be_a_name or heading.words[0] in _NEVER_NAMES or not column.name.istitle():
        return False
    values = [to_float(cell, ".") or to_float(cell, ",") or 0.0 for cell in column.cells]
    is_ever_negative = any(-90 < value < 0 for value in values)
    dry_days = sum(to_float(cell, ".") == 0 or to_float(cell, ",") == 0 for cell in column.cells)
    return not is_ever_negative and 5 * dry_days <= len(values)


def _of_one_quantity(
    quantities: list[Column], places: list[Column], is_long: bool, reading: ReadOptions, where: str
) -> list[Column]:
    """Choose the best column that is headed as the quantity. Refuse if another may be meant."""
    quantities = [c for c in quantities if not c.has_only_words] or quantities
    rivals = [] if is_long else [c for c in places if _is_rival(c, quantities)]
    are_simulated = {any(map(_SIMULATED.fullmatch, c.heading.words)) for c in quantities}
    best = min(map(_rank, quantities))
    chosen = [column for column in quantities if _rank(column) == best]
    by_unit = Counter(units.conversion(column.unit) for column in chosen)
    if rivals or len(are_simulated) > 1 or max(by_unit.values()) > 1:
        return _at_most_one(sorted(quantities + rivals, key=lambda c: c.number), reading, where)
    return [min(chosen, key=lambda column: units.flow_factor(column.unit) != 1)]


def _rank(column: Column) -> int:
    """Rank a flow in a stated unit first, then one without a unit, then a depth."""
    conversion = units.conversion(column.unit)
    if not column.unit:
        return 2 if is_specific(column) or "runoff" in column.heading.words else 1
    return 3 if not conversion else 2 if conversion.per_area else 0


def _is_rival(place: Column, quantities: list[Column]) -> bool:
    """Return True if an unknown column beside the discharge looks like another station."""
    conversion = units.conversion(place.unit)
    if not place.has_numbers or (place.unit and (not conversion or conversion.per_area)):
        return False
    if conversion or not place.text or all(column.role == Role.VALUE for column in quantities):
        return place.heading.hint not in _ASIDES
    is_flow = place.heading.hint in (Role.DISCHARGE, Role.VALUE)
    return is_flow or (place.heading.hint not in _ASIDES and is_like_a_name(place.name))


def _at_most_one(columns: list[Column], reading: ReadOptions, where: str) -> list[Column]:
    if len(columns) <= 1:
        return columns
    subject = reading.subject
    remedy = f"Which is the {subject}? Set input.variable."
    if not any(column.text or column.number < 3 for column in columns):
        remedy = (
            f"It has no header that says which is the {subject}. Add one, or set input.variable "
            "to the number of that column."
        )
    elif not all(column.text for column in columns):
        remedy = (
            "If the decimal mark is a comma, put semicolons between the fields. Otherwise give "
            f"each column a heading, or set input.variable to the number of the {subject}'s."
        )
    raise InputError(f"{where} has values in the columns {listing(columns)}. {remedy}")


def _require_no_other_quantity(places: list[Column], reading: ReadOptions, where: str) -> None:
    """Refuse headings like H_Rhine and H_Main, which are rather levels than stations."""
    are_doubtful = (c.heading.hint in OTHER_QUANTITIES and not c.unit for c in places)
    if places and all(are_doubtful) and reading.quantity != "level":
        raise NoDischargeError(
            f"{where} seems to hold a level or another quantity, not a discharge: its columns are "
            f"{listing(places)}. Only if these are the names of stations, set input.units."
        )
