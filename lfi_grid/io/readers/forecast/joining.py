"""The files of one start as daily members on common cells."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Layout, MismatchError, Stations
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.archive.daily import DailyValues
from lfi_grid.io.readers.archive.joining import DailyRecord, common_layout
from lfi_grid.io.readers.archive.timeline import Timeline
from lfi_grid.io.readers.forecast import members as ensemble
from lfi_grid.io.readers.forecast.starts import describe_start
from lfi_grid.io.readers.source import InputFile, ReadOptions

_MOST_STAGGER_DAYS = 2
_FEWEST_MAPS = 30  # in a group, so that files are not opened for each


@dataclass(frozen=True, eq=False)
class Forecast:
    """An archive for each member, by its name. The `doubts` are about what it lacks."""

    start: int
    members: dict[str, DailyRecord]
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, start: int, sources: Sequence[InputFile], reading: ReadOptions, crs: str | None = None
    ) -> Self:
        layout, parts = common_layout(sources, reading, crs), ensemble.parts_by_member(sources)
        timelines, members = ensemble.Timelines(reading), dict[str, DailyRecord]()
        for label, own in parts.items():
            name = ensemble.name_of(label, own)
            name += f" ({len(members) + 1})" * (name in members)
            members[name] = DailyRecord(layout, timelines.of(own), reading)
        forecast = cls(start, members)
        if not len(forecast.days):
            raise InputError(
                f"{forecast.name} in {sources[0].path} holds no whole day. Add the files with its "
                "other steps."
            )
        forecast._require_one_beginning()
        if lacking := ensemble.lacking_members(parts):
            forecast = forecast.doubting(f"{lacking}. The chances rest on what it has.")
        if strays := ensemble.stray_files(parts):
            forecast = forecast.doubting(
                f"takes {', '.join(strays[:3])} for a member, though named unlike the others. If "
                "that is none, move it away or narrow the glob."
            )
        return forecast

    def _require_one_beginning(self) -> None:
        """Files that share nothing but a date in their names may be several forecasts."""
        firsts = {
            int(own.days[0]): own.sources[0] for own in self.members.values() if len(own.days)
        }
        early, late = firsts[min(firsts)], firsts[max(firsts)]
        if max(firsts) - min(firsts) > _MOST_STAGGER_DAYS and not (early.run and late.run):
            raise InputError(
                f"{early.path} and {late.path} are both named after {describe_start(self.start)}, "
                f"but begin on {dekads.iso(min(firsts))} and {dekads.iso(max(firsts))}. Name each "
                "file after the start of its forecast."
            )

    def doubting(self, predicate: str) -> Self:
        """With one more doubt, whose subject is this forecast."""
        return replace(self, doubts=(*self.doubts, f"{self.name} {predicate}"))

    @property
    def name(self) -> str:
        """As a sentence begins."""
        return f"The forecast of {describe_start(self.start)}"

    @property
    def first_day(self) -> int:
        """The day on which it starts."""
        return self.start // dekads.SECONDS_PER_DAY

    @property
    def stated_size(self) -> int:
        return ensemble.stated_size(self.files.sources)

    @cached_property
    def days(self) -> Array:
        """Those that any member has whole."""
        return np.unique(np.concatenate([member.days for member in self.members.values()]))

    @property
    def own_days(self) -> Array:
        """Those from its start on."""
        return np.asarray(self.days[self.days >= self.first_day])

    @cached_property
    def files(self) -> DailyRecord:
        """Each file once, for what is known of it. It cannot be read."""
        archives = list(self.members.values())
        lines = {tuple(line.sources): line for own in archives for line in own.timelines}
        return replace(archives[0], timelines=list(lines.values()))

    def facts(self) -> dict[str, str]:
        """What was understood."""
        count, days = len(self.members), self.days
        holes = np.setdiff1d(np.arange(days[0], days[-1]), days)
        return summary.describe_reading(self.files) | {
            "Start": describe_start(self.start),
            "Members": f"{count} ({ensemble.describe_members(list(self.members), most=3)})",
            "Holes": dekads.describe_days(holes) or "none",
        }

    def on(self, layout: Layout) -> Self:
        """On the cells of `layout`, which it must have; or on some of its stations."""
        own = self.files.layout
        try:
            if (layout.locate(own)[1] < 0).all():
                raise MismatchError("they have no station in common")
        except MismatchError as error:
            remedy = (
                "the same names" if isinstance(layout, Stations) else "this grid, or more of it"
            )
            raise InputError(
                f"{self.files.sources[0].path} does not fit the calibration: {error}. It has "
                f"{own.describe()}; the calibration has {layout.describe()}. Supply a forecast "
                f"with {remedy}."
            ) from error
        members = {name: replace(own, layout=layout) for name, own in self.members.items()}
        return replace(self, members=members)

    def groups(self, days: Array) -> Iterator["MemberMaps"]:
        """What the members have of some days, in groups that share no stored chunk."""
        by_chunk = defaultdict(list)
        for number, member in enumerate(self.members.values()):
            for day, chunk in _chunks_of(member, days).items():
                by_chunk[chunk].append((number, day))
        waiting: list[tuple[int, int]] = []
        for count, chunk in enumerate(sorted(by_chunk), 1):
            waiting += by_chunk[chunk]
            if len(waiting) >= _FEWEST_MAPS or count == len(by_chunk):
                yield MemberMaps.of(list(self.members.values()), waiting)
                waiting = []


def _chunks_of(member: DailyRecord, days: Array) -> dict[int, tuple[str, int]]:
    """The file and the chunk in which each of its days begins."""
    found = {}
    for line in member.timelines:
        terms = line.terms[np.isin(line.terms["day"], days)][::-1]
        stores = [(str(source.path), source.store.chunk[0]) for source in line.sources]
        for day, source, step in terms[["day", "source", "step"]].tolist():
            found[day] = stores[source][0], step // stores[source][1]
    return found


@dataclass(frozen=True, eq=False)
class MemberMaps:
    """Some days of some members. To be read in one pass, they pose as the days of one archive.

    Attributes:
        members: The member of each, counted from 0.
        originals: Each of these members by itself.
    """

    members: Array
    days: Array
    originals: dict[int, DailyRecord]

    @classmethod
    def of(cls, archives: Sequence[DailyRecord], pairs: Sequence[tuple[int, int]]) -> Self:
        members, days = np.array(sorted(pairs)).T
        return cls(members, days, {n: archives[n] for n in np.unique(members).tolist()})

    def read(self, cells: Array) -> DailyValues:
        """Values ``(map, cell)``."""
        try:
            return self._as_one().read(0, len(self.days) - 1, cells)
        except InputError:
            for number, member in self.originals.items():  # for the error with its true date
                own = self.days[self.members == number]
                member.read(int(own[0]), int(own[-1]), cells)
            raise

    def _as_one(self) -> DailyRecord:
        groups: dict[object, tuple[dict[InputFile, int], list[Array]]] = {}
        for number, member in self.originals.items():
            rows = np.flatnonzero(self.members == number)
            for line in member.timelines:
                sources, parts = groups.setdefault(ensemble.stations_of(line.sources[0]), ({}, []))
                terms = line.terms[np.isin(line.terms["day"], self.days[rows])]
                terms["day"] = rows[np.searchsorted(self.days[rows], terms["day"])]
                numbers = [sources.setdefault(source, len(sources)) for source in line.sources]
                terms["source"] = np.array(numbers)[terms["source"]]
                parts.append(terms)
        timelines = [
            Timeline(list(sources), np.concatenate(parts), np.empty(0, np.int64))
            for sources, parts in groups.values()
        ]
        return replace(next(iter(self.originals.values())), timelines=timelines)
