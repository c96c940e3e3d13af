"""Group a table's rows by station, and keep those of discharge.

A long table may mix quantities and units. Each kind of row is ranked, a flow before a depth before
an unknown parameter, and each station keeps its best kind.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Station
from lfi_grid.io.readers.gauges.body import SeriesKey, TableBody
from lfi_grid.io.readers.gauges.choice import no_discharge
from lfi_grid.io.readers.gauges.columns import Column
from lfi_grid.io.readers.gauges.headings import OTHER_QUANTITIES, heading_of, is_of_another_quantity
from lfi_grid.io.readers.gauges.plan import ColumnPlan
from lfi_grid.io.readers.gauges.positions import degrees
from lfi_grid.io.readers.gauges.preamble import area_km2
from lfi_grid.io.readers.gauges.provider import Provider, translate
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.tables.numbers import is_missing

_FLOW, _DEPTH, _UNKNOWN, _OTHER = range(4)
_NOT_THE_MEAN = (Role.STATISTIC, Role.OTHER, Role.FLAG)

_Kind = tuple[tuple[str, ...], str]  # the cells of the parameters, and the unit


class StationRows(NamedTuple):
    """The rows of one station in one unit. Where no column names it, its name and `id` are ""."""

    station: Station
    id: str
    unit: str


class Grouping(NamedTuple):
    """The `groups`, and for each key of the body the number of its group, or -1."""

    groups: list[StationRows]
    numbers: Array
    left_out: list[str]


def group_by_station(body: TableBody, reading: ReadOptions) -> Grouping:
    """Choose the rows of discharge, and gather those of each station."""
    plan, where = body.plan, body.sheet.name
    kinds = [_kind(key, plan, body.provider) for key in body.keys]
    ranks = _ranks(set(kinds), body.provider, reading)
    if min(ranks.values()) == _OTHER:
        raise no_discharge(where, f"its rows are of {_listing(ranks)}", reading)
    owners = _owners(body.keys, plan)
    kept = _best_keys(owners, kinds, ranks)
    if plan.parameters:
        chosen = [(owners[place], kinds[place]) for place in kept]
        _require_one_parameter(chosen, body, ranks, reading.subject)
    stated = {kinds[place][1] for place in kept} - {""}
    usual = min(stated) if len(set(map(units.conversion, stated))) == 1 else ""
    firsts: dict[tuple[str, str], tuple[int, SeriesKey]] = {}
    numbers = np.full(len(kinds), -1, np.int32)
    for place in kept:
        key = body.keys[place]
        if plan.labels.station and not owners[place]:
            raise InputError(f"{body.sheet.place(key.line)} names no station. Add it.")
        identity = owners[place], usual or kinds[place][1]
        numbers[place] = firsts.setdefault(identity, (len(firsts), key))[0]
    keys = [key for _, key in firsts.values()]
    names = _names([owner for owner, _ in firsts], keys, plan)
    groups = [
        StationRows(_station(name, key, plan, body.numbers.mark), *identity)
        for identity, name, key in zip(firsts, names, keys, strict=True)
    ]
    dropped = set(kinds) - {kinds[place] for place in kept}
    return Grouping(groups, numbers, [f"the rows of {_listing(dropped)}"] if dropped else [])


def _owners(keys: Sequence[SeriesKey], plan: ColumnPlan) -> list[str]:
    """Return each key's station, with its river if two rivers have a station of that name."""
    pairs = [(_cell(key, plan.labels.river), _cell(key, plan.labels.station)) for key in keys]
    rivers = Counter(station for river, station in set(pairs) if river)
    return [f"{river} {name}" if name and rivers[name] > 1 else name for river, name in pairs]


def _best_keys(owners: list[str], kinds: list[_Kind], ranks: dict[_Kind, int]) -> list[int]:
    """Return the keys that fit each station best. Unknown parameters yield to any discharge."""
    worst = max(min(ranks.values()), _DEPTH)
    best = dict.fromkeys(owners, worst)
    for owner, kind in zip(owners, kinds, strict=True):
        best[owner] = min(best[owner], ranks[kind])
    return [
        place
        for place, (owner, kind) in enumerate(zip(owners, kinds, strict=True))
        if ranks[kind] == best[owner] or _lacks_only_unit(kind, ranks)
    ]


def _cell(key: SeriesKey, column: Column | None) -> str:
    return key.cells[column.number] if column else ""


def _kind(key: SeriesKey, plan: ColumnPlan, provider: Provider) -> _Kind:
    station = _cell(key, plan.labels.station)
    if provider.in_station and (found := re.search(provider.in_station, station)):
        return (found["parameter"],), found["unit"]
    cells = tuple(_cell(key, column) for column in plan.parameters)
    stated = (_cell(key, plan.unit), *(heading_of(cell).unit for cell in cells))
    usable = (unit for unit in stated if not (units.is_blank(unit) or is_missing(unit)))
    return cells, next(usable, "")


def _lacks_only_unit(kind: _Kind, ranks: dict[_Kind, int]) -> bool:
    """Return True for a usable kind of row without its unit, as rows without a value often are."""
    alike = [rank for (cells, unit), rank in ranks.items() if cells == kind[0] and unit]
    return not kind[1] and bool(alike) and max(alike) < _OTHER


def _ranks(kinds: set[_Kind], provider: Provider, reading: ReadOptions) -> dict[_Kind, int]:
    """Rank each kind of row. ``input.variable`` rules out all but the kinds that it names."""
    wanted = {name.lower() for name in reading.variable}
    named = {kind for kind in kinds if wanted & {cell.lower() for cell in kind[0]}}
    ranks = {k: _rank(k, provider, reading) if k in (named or kinds) else _OTHER for k in kinds}
    return ranks | dict.fromkeys(named, _FLOW) if min(ranks.values()) == _OTHER else ranks


def _rank(kind: _Kind, provider: Provider, reading: ReadOptions) -> int:
    cells, unit = kind
    roles = {heading_of(translate(cell, provider.parameters)).hint for cell in cells}
    if roles & set(_NOT_THE_MEAN):
        return _OTHER
    if reading.quantity == "level":
        return _FLOW if Role.LEVEL in roles else _UNKNOWN
    conversion = units.conversion(unit)
    is_foreign = is_of_another_quantity(unit) and Role.DISCHARGE not in roles
    if roles & set(OTHER_QUANTITIES) or is_foreign:
        return _OTHER
    if conversion and conversion.per_area:
        return _DEPTH
    return _FLOW if conversion or Role.DISCHARGE in roles or not cells else _UNKNOWN


def _require_one_parameter(
    kept: list[tuple[str, _Kind]], body: TableBody, ranks: dict[_Kind, int], subject: str
) -> None:
    """Refuse several parameters for one station, or several unknown ones in the table."""
    used: dict[str, set[tuple[str, ...]]] = {}
    for owner, kind in kept:
        used.setdefault(owner if ranks[kind] < _UNKNOWN else "", set()).add(kind[0])
    if several := next((found for found in used.values() if len(found) > 1), None):
        where, plan = body.sheet.name, body.plan
        raise InputError(
            f"{where} has rows of {_listing((cells, '') for cells in several)} in the column "
            f"{plan.parameters[0].title}. Which is the {subject}? Set input.variable to it."
        )


def _listing(kinds: Iterable[_Kind]) -> str:
    texts = sorted({repr(" ".join(filter(None, (*cells, unit)))) for cells, unit in kinds})
    return ", ".join(texts[:20]) + ", ..." * (len(texts) > 20)


def _names(owners: list[str], keys: Sequence[SeriesKey], plan: ColumnPlan) -> list[str]:
    if plan.labels.is_guess and len(set(owners)) == 1:
        return [""] * len(owners)
    plain = [_cell(key, plan.labels.plain) for key in keys]
    return plain if len(set(plain) - {""}) == len(set(owners)) else owners


def _station(name: str, key: SeriesKey, plan: ColumnPlan, mark: str | None) -> Station:
    label = _cell(key, plan.labels.name)
    label = label if label != name else ""
    if not plan.facts:
        return Station(name, label=label)
    lon, lat, area = (_cell(key, plan.facts.get(role)) for role in (Role.LON, Role.LAT, Role.AREA))
    size = area_km2(area, plan.facts[Role.AREA].text, mark) if area else np.nan
    return Station(name, degrees(lon, 360), degrees(lat, 90), size, label)
