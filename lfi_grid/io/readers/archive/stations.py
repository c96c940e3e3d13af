"""Decide which stations of different files are the same."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Station, Stations
from lfi_grid.core.grids.spelling import fold_spelling, respellings, spelling_fact
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile, TableStore


def _stations(source: InputFile) -> Stations:
    assert isinstance(source.layout, Stations)
    return source.layout


def all_stations(sources: Sequence[InputFile], reading: ReadOptions) -> Stations:
    """Return each station once, with all that any of the files says about it."""
    by_name: dict[str, Station] = {}
    for layout in {source.layout: None for source in sources}:
        assert isinstance(layout, Stations)
        for station in layout:
            known = by_name.get(station.name)
            by_name[station.name] = known.fill_from(station) if known else station
    require_within(f"The {reading.subject}", "stations", len(by_name))
    if reading.catchment_area_km2 and len(by_name) > 1:
        raise InputError(
            f"{reading.key('catchment_area_km2')} is one area, but there are {len(by_name):,} "
            f"stations. List their areas in a table, and name that in {reading.key('stations')}."
        )
    if not reading.station_from:
        _require_one_station_per_name(sources, reading.key("station_from"))
    return Stations.of(by_name.values())


def _require_one_station_per_name(sources: Sequence[InputFile], key: str) -> None:
    firsts: dict[tuple[str, str], tuple[str, InputFile]] = {}
    for source in sources:
        if not source.names:
            continue
        from lfi_grid.io.readers.gauges.sources import clues  # grids are spared the import

        for kind in clues(source.names):
            name, clue = _stations(source).names[0], getattr(source.names, kind)
            known, first = firsts.setdefault((name, kind), (clue, source))
            if fold_spelling(known) != fold_spelling(clue):
                raise InputError(
                    f"{first.path} and {source.path} would both be the station {name!r}, but their "
                    f"{kind}s say {known!r} and {clue!r}. If they are two stations, set "
                    f'{key} = "{kind}". If they are one, set it to "{source.names.used}".'
                )


def in_one_spelling(sources: Sequence[InputFile]) -> list[InputFile]:
    """Give stations such as Köln and KÖLN the first spelling, unless their values differ."""
    holders = defaultdict(list)
    for source in sources:
        if isinstance(source.layout, Stations) and isinstance(source.store, TableStore):
            for name in source.layout.names:
                holders[name].append(source)
    alike = {
        other: name
        for other, name in respellings(holders).items()
        if not any(_differ(a, name, b, other) for a in holders[name] for b in holders[other])
    }
    return [_respell(source, alike) for source in sources] if alike else list(sources)


def in_spelling_of(sources: Sequence[InputFile], names: Collection[str]) -> list[InputFile]:
    """Rename the stations that are other spellings of one of the `names`."""
    return list(map(KnownStations(names).respell, sources)) if names else list(sources)


def _differ(one: InputFile, name: str, two: InputFile, other: str) -> bool:
    if one is two:
        return True
    _, ours, theirs = np.intersect1d(one.steps.stamps, two.steps.stamps, return_indices=True)
    return bool((abs(_values(one, name)[ours] - _values(two, other)[theirs]) > 0).any())


def _values(source: InputFile, name: str) -> Array:
    assert isinstance(source.store, TableStore)
    return source.store.values[:, _stations(source).names.index(name)]


def _respell(source: InputFile, alike: dict[str, str]) -> InputFile:
    if not isinstance(source.layout, Stations) or alike.keys().isdisjoint(source.layout.names):
        return source
    names = tuple(alike.get(name, name) for name in source.layout.names)
    if len(set(names)) < len(names):
        return source
    facts = (spelling_fact(name, alike[name]) for name in source.layout.names if name in alike)
    layout = replace(source.layout, names=names)
    return replace(source, layout=layout, guesses=(*source.guesses, *facts))


class KnownStations:
    """The station names of a calibration, which later files must be matched to."""

    def __init__(self, names: Collection[str]) -> None:
        self._names, self._spellings = set(names), {fold_spelling(name): name for name in names}

    def rename(self, source: InputFile) -> InputFile:
        """Give a table's stations their known names: a former name, or another spelling."""
        if not isinstance(source.layout, Stations) or not isinstance(source.store, TableStore):
            return source
        has_new_names = not self._names.issuperset(source.layout.names)
        former = source.names.former if source.names and has_new_names else ()
        if name := next(filter(self._names.__contains__, former), None):
            return replace(source, layout=replace(source.layout, names=(name,)))
        return self.respell(source)

    def respell(self, source: InputFile) -> InputFile:
        new = {n: fold_spelling(n) for n in source.station_names or () if n not in self._names}
        alike = {name: self._spellings[key] for name, key in new.items() if key in self._spellings}
        return _respell(source, alike)
