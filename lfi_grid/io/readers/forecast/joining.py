"""Join the files of one forecast into a daily record for each member.

A member may be spread over several files, and a file may hold several members. Members are told
apart by their numbers. Without numbers, files that cover the same times are different members.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Layout, MismatchError, Stations
from lfi_grid.io.readers.archive import summary
from lfi_grid.io.readers.archive.daily import DailyValues
from lfi_grid.io.readers.archive.joining import DailyRecord, common_layout
from lfi_grid.io.readers.archive.timeline import Timeline
from lfi_grid.io.readers.forecast.starts import describe_start
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile

_MOST_STAGGER_DAYS = 2
_FEWEST_MAPS = 30  # in a group, so that files are not opened for each
Label = tuple[int, int]
"""A member: (0, its number), or if it has none (its file's rank from 1, its place in the file)."""


class MemberSteps(NamedTuple):
    """The `steps` of a file that belong to one member."""

    source: InputFile
    steps: Array


def _parts_by_member(sources: Sequence[InputFile]) -> dict[Label, list[MemberSteps]]:
    by_member: dict[Label, list[MemberSteps]] = defaultdict(list)
    taken: dict[tuple[int, Any], set[int]] = defaultdict(set)
    for source in sources:
        run, stamps, rank = source.run, set(source.steps.stamps.tolist()), 0
        if run is None or not run.are_numbered:
            rank = 1
            while taken[rank, source.station_names] & stamps:
                rank += 1
            taken[rank, source.station_names] |= stamps
        members = run.members if run else np.zeros(len(source.steps.stamps), np.int64)
        numbers = np.unique(members).tolist()
        parts = {n: MemberSteps(source, np.flatnonzero(members == n)) for n in numbers}
        _require_one_end(source, parts)
        for number, part in parts.items():
            by_member[rank, number].append(part)
    return dict(sorted(by_member.items()))


def _require_one_end(source: InputFile, parts: dict[int, MemberSteps]) -> None:
    ends = {number: source.steps.stamps[part.steps].max() for number, part in parts.items()}
    if short := [number for number, end in ends.items() if end < max(ends.values())]:
        raise InputError(
            f"{source.path} seems to be cut short: it lacks the last steps of "
            f"{describe_members(short)}. Replace it, or run again when it is complete. Members "
            "that are meant to differ in length need files of their own."
        )


class _MemberTimelines:
    """Makes the members' timelines. Members with the same stamps and files share the work."""

    def __init__(self, reading: ReadOptions) -> None:
        self._reading, self._known = reading, dict[Any, Timeline]()

    def of(self, parts: Sequence[MemberSteps]) -> list[Timeline]:
        """Return one timeline for a grid; for gauges, one for each set of stations."""
        groups = defaultdict(list)
        for part in parts:
            groups[part.source.station_names].append(part)
        return [self._join(group) for group in groups.values()]

    def _join(self, parts: list[MemberSteps]) -> Timeline:
        key = tuple((source, source.steps.stamps[steps].tobytes()) for source, steps in parts)
        if key not in self._known:
            own = [replace(source, steps=source.steps.at(steps)) for source, steps in parts]
            are_stated = all(source.run and source.steps.lengths is not None for source in own)
            unset = {"step_hours": None} if are_stated else {}  # the key is about the history
            self._known[key] = Timeline.of(own, self._reading.model_copy(update=unset))
        line = self._known[key]
        terms = line.terms.copy()
        for number, (source, steps) in enumerate(parts):
            mine = terms["source"] == number
            stored = source.run.stored[steps] if source.run else steps
            terms["step"][mine] = stored[terms["step"][mine]]
        return Timeline([source for source, _ in parts], terms, line.partial)


def _stated_size(sources: Iterable[InputFile]) -> int:
    """Return the size of the whole ensemble, or 0 if no file states it."""
    return max(source.run.ensemble_size if source.run else 0 for source in sources)


def _lacking_members(members: dict[Label, list[MemberSteps]]) -> str:
    """Say which members are lacking, judged by the stated size or by gaps in the numbers."""
    numbers = [number for rank, number in members if not rank]
    is_one_of_many = len(numbers) == len(members) == 1
    if len(numbers) < len(members):
        numbers = _numbers_in([parts[0].source.path.name for parts in members.values()])
    size = _stated_size(part.source for parts in members.values() for part in parts)
    is_count = bool(numbers) and 0 <= min(numbers) <= 1 and max(numbers) < 1000
    every = range(min(numbers), max(numbers) + 1) if is_count else range(0)
    if size > len(members):
        every = range(max(size, every.stop)) if is_count else every
    elif len(every) <= len(members):
        return f"has only {describe_members(numbers)}" if is_one_of_many else ""
    lacking = sorted(set(every) - set(numbers))
    count = f"has only {len(members)} of {max(size, len(every))} members"
    return count + f", without {describe_members(lacking)}" * bool(lacking)


def _stray_files(members: dict[Label, list[MemberSteps]]) -> list[str]:
    """Among files that count as a member each, find those named unlike the majority."""
    names = [parts[0].source.path.name for (rank, _), parts in members.items() if rank]
    patterns = [re.sub(r"\d+", "0", name) for name in names]
    usual = [own for own, count in Counter(patterns).items() if 2 * count > len(names)]
    return [name for name, own in zip(names, patterns, strict=True) if usual and own not in usual]


def _numbers_in(names: list[str]) -> list[int]:
    """Return the number in each file name, if exactly one number tells the names apart."""
    found = [re.findall(r"\d+", name) for name in names]
    varying = [own for own in zip(*found, strict=False) if len(set(own)) == len(names) > 1]
    return [int(number) for number in varying[0]] if len(varying) == 1 else []


def describe_members(names: Sequence[int] | Sequence[str], most: int = 8) -> str:
    """List members for a message, with consecutive numbers as ranges."""
    texts = [str(name) for name in names]
    if all(text.isdigit() for text in texts):
        spans = dekads.consecutive(sorted(map(int, texts)))
        texts = [str(first) if first == last else f"{first}–{last}" for first, last in spans]
    listed = ", ".join(texts[:most]) + ", ..." * (len(texts) > most)
    return f"member{'s' * (len(names) > 1)} {listed}"


@dataclass(frozen=True, eq=False)
class Forecast:
    """A daily record for each member, by name. The `doubts` warn of what the forecast lacks."""

    start: int
    members: dict[str, DailyRecord]
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, start: int, sources: Sequence[InputFile], reading: ReadOptions, crs: str | None = None
    ) -> Self:
        layout, parts = common_layout(sources, reading, crs), _parts_by_member(sources)
        timelines, members = _MemberTimelines(reading), dict[str, DailyRecord]()
        for (rank, number), steps in parts.items():
            source = steps[0].source
            name = source.path.name if rank else str(number)
            if rank and source.run and source.run.members.any():
                name += f" no. {number + 1}"
            name += f" ({len(members) + 1})" * (name in members)
            members[name] = DailyRecord(layout, timelines.of(steps), reading)
        forecast = cls(start, members)
        if not len(forecast.days):
            raise InputError(
                f"{forecast.name} in {sources[0].path} holds no whole day. Add the files with its "
                "other steps."
            )
        forecast._require_one_beginning()
        if lacking := _lacking_members(parts):
            forecast = forecast.with_warning(f"{lacking}. The chances rest on what it has.")
        if strays := _stray_files(parts):
            forecast = forecast.with_warning(
                f"takes {', '.join(strays[:3])} for a member, though named unlike the others. If "
                "that is none, move it away or narrow the glob."
            )
        return forecast

    def _require_one_beginning(self) -> None:
        """Refuse files that share a date in their names, but seem to be several forecasts."""
        firsts = {int(m.days[0]): m.sources[0] for m in self.members.values() if len(m.days)}
        early, late = firsts[min(firsts)], firsts[max(firsts)]
        if max(firsts) - min(firsts) > _MOST_STAGGER_DAYS and not (early.run and late.run):
            raise InputError(
                f"{early.path} and {late.path} are both named after {describe_start(self.start)}, "
                f"but begin on {dekads.iso(min(firsts))} and {dekads.iso(max(firsts))}. Name each "
                "file after the start of its forecast."
            )

    def with_warning(self, predicate: str) -> Self:
        """Add a warning. The `predicate` continues a sentence that begins with `name`."""
        return replace(self, doubts=(*self.doubts, f"{self.name} {predicate}"))

    @property
    def name(self) -> str:
        """The forecast's name, capitalised to begin a sentence."""
        return f"The forecast of {describe_start(self.start)}"

    @property
    def first_day(self) -> int:
        return self.start // dekads.SECONDS_PER_DAY

    @property
    def stated_size(self) -> int:
        return _stated_size(self.files.sources)

    @cached_property
    def days(self) -> Array:
        """The days for which any member has all steps."""
        return np.unique(np.concatenate([member.days for member in self.members.values()]))

    @property
    def own_days(self) -> Array:
        """The `days` from the forecast's start on."""
        return np.asarray(self.days[self.days >= self.first_day])

    @cached_property
    def files(self) -> DailyRecord:
        """A record that has each file once. It only describes them, and cannot be read."""
        records = list(self.members.values())
        lines = {tuple(line.sources): line for own in records for line in own.timelines}
        return replace(records[0], timelines=list(lines.values()))

    def facts(self) -> dict[str, str]:
        """Describe how the forecast was read, by topic."""
        count, days = len(self.members), self.days
        holes = np.setdiff1d(np.arange(days[0], days[-1]), days)
        return summary.describe_reading(self.files) | {
            "Start": describe_start(self.start),
            "Members": f"{count} ({describe_members(list(self.members), most=3)})",
            "Holes": dekads.describe_days(holes) or "none",
        }

    def on(self, layout: Layout) -> Self:
        """Return the forecast on `layout`. It must have all its cells, or some of its stations."""
        own = self.files.layout
        try:
            if (layout.locate(own)[1] < 0).all():
                raise MismatchError("they have no station in common")
        except MismatchError as error:
            is_gauged = isinstance(layout, Stations)
            remedy = "the same names" if is_gauged else "this grid, or more of it"
            raise InputError(
                f"{self.files.sources[0].path} does not fit the calibration: {error}. It has "
                f"{own.describe()}; the calibration has {layout.describe()}. Supply a forecast "
                f"with {remedy}."
            ) from error
        members = {name: replace(own, layout=layout) for name, own in self.members.items()}
        return replace(self, members=members)

    def groups(self, days: Array) -> Iterator["MemberMaps"]:
        """Yield the members' maps of some days, in groups that share no stored chunk."""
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
    """Return the file and the chunk in which each of a member's `days` begins."""
    chunks = {}
    for line in member.timelines:
        terms = line.terms[np.isin(line.terms["day"], days)][::-1]
        stores = [(str(source.path), source.store.chunk[0]) for source in line.sources]
        for day, source, step in terms[["day", "source", "step"]].tolist():
            chunks[day] = stores[source][0], step // stores[source][1]
    return chunks


@dataclass(frozen=True, eq=False)
class MemberMaps:
    """Some days of some members. To be read in one pass, they pose as the days of one record.

    Attributes:
        members: The member of each map, counted from 0.
        originals: The record of each of these members.
    """

    members: Array
    days: Array
    originals: dict[int, DailyRecord]

    @classmethod
    def of(cls, records: Sequence[DailyRecord], pairs: Sequence[tuple[int, int]]) -> Self:
        members, days = np.array(sorted(pairs)).T
        return cls(members, days, {n: records[n] for n in np.unique(members).tolist()})

    def read(self, cells: Array) -> DailyValues:
        """Read the values ``(map, cell)``."""
        try:
            return self._as_one_record().read(0, len(self.days) - 1, cells)
        except InputError:
            for number, member in self.originals.items():  # for the error with its true date
                own = self.days[self.members == number]
                member.read(int(own[0]), int(own[-1]), cells)
            raise

    def _as_one_record(self) -> DailyRecord:
        groups: dict[object, tuple[dict[InputFile, int], list[Array]]] = {}
        for number, member in self.originals.items():
            rows = np.flatnonzero(self.members == number)
            for line in member.timelines:
                sources, parts = groups.setdefault(line.sources[0].station_names, ({}, []))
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
