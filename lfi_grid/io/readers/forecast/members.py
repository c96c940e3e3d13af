"""Which steps of which files make up each member of a forecast, and which members are lacking."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Stations
from lfi_grid.io.readers.archive.timeline import Timeline
from lfi_grid.io.readers.source import InputFile, ReadOptions

Label = tuple[int, int]
"""0 and the member's number. Without numbers: its file's rank from 1, and its place in there."""


class MemberSteps(NamedTuple):
    """Some `steps` of a source."""

    source: InputFile
    steps: Array


def parts_by_member(sources: Sequence[InputFile]) -> dict[Label, list[MemberSteps]]:
    """Files without numbers are different members where they have the same stamps and cells."""
    found: dict[Label, list[MemberSteps]] = defaultdict(list)
    taken: dict[tuple[int, Any], set[int]] = defaultdict(set)
    for source in sources:
        run, stamps, rank = source.run, set(source.steps.stamps.tolist()), 0
        if run is None or not run.are_numbered:
            rank = 1
            while taken[rank, stations_of(source)] & stamps:
                rank += 1
            taken[rank, stations_of(source)] |= stamps
        members = run.members if run else np.zeros(len(source.steps.stamps), np.int64)
        parts = {
            n: MemberSteps(source, np.flatnonzero(members == n))
            for n in np.unique(members).tolist()
        }
        _require_one_end(source, parts)
        for number, part in parts.items():
            found[rank, number].append(part)
    return dict(sorted(found.items()))


def stations_of(source: InputFile) -> tuple[str, ...] | None:
    return source.layout.names if isinstance(source.layout, Stations) else None


def _require_one_end(source: InputFile, parts: dict[int, MemberSteps]) -> None:
    ends = {number: source.steps.stamps[part.steps].max() for number, part in parts.items()}
    if short := [number for number, end in ends.items() if end < max(ends.values())]:
        raise InputError(
            f"{source.path} seems to be cut short: it lacks the last steps of "
            f"{describe_members(short)}. Replace it, or run again when it is complete. Members "
            "that are meant to differ in length need files of their own."
        )


class Timelines:
    """Joins the parts of members. Those with the same stamps in the same files share the work."""

    def __init__(self, reading: ReadOptions) -> None:
        self._reading, self._known = reading, dict[Any, Timeline]()

    def of(self, parts: Sequence[MemberSteps]) -> list[Timeline]:
        """One for a grid; for gauges, one for each set of stations."""
        groups = defaultdict(list)
        for part in parts:
            groups[stations_of(part.source)].append(part)
        return [self._joined(group) for group in groups.values()]

    def _joined(self, parts: list[MemberSteps]) -> Timeline:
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


def name_of(label: Label, parts: Sequence[MemberSteps]) -> str:
    """What to call a member in a message."""
    (rank, number), source = label, parts[0].source
    if not rank:
        return str(number)
    return source.path.name + f" no. {number + 1}" * bool(source.run and source.run.members.any())


def stated_size(sources: Iterable[InputFile]) -> int:
    """The members that the whole ensemble has; 0 if no file says."""
    return max(source.run.ensemble_size if source.run else 0 for source in sources)


def lacking_members(members: dict[Label, list[MemberSteps]]) -> str:
    """What shows that the ensemble is not whole: its stated size, or gaps in its numbers."""
    numbers = [number for rank, number in members if not rank]
    is_one_of_many = len(numbers) == len(members) == 1
    if len(numbers) < len(members):
        numbers = _numbers_in([parts[0].source.path.name for parts in members.values()])
    size = stated_size(part.source for parts in members.values() for part in parts)
    is_count = bool(numbers) and 0 <= min(numbers) <= 1 and max(numbers) < 1000
    every = range(min(numbers), max(numbers) + 1) if is_count else range(0)
    if size > len(members):
        every = range(max(size, every.stop)) if is_count else every
    elif len(every) <= len(members):
        return f"has only {describe_members(numbers)}" if is_one_of_many else ""
    lacking = sorted(set(every) - set(numbers))
    count = f"has only {len(members)} of {max(size, len(every))} members"
    return count + f", without {describe_members(lacking)}" * bool(lacking)


def stray_files(members: dict[Label, list[MemberSteps]]) -> list[str]:
    """Of files that are members by being files, those named unlike most of them."""
    names = [parts[0].source.path.name for (rank, _), parts in members.items() if rank]
    patterns = [re.sub(r"\d+", "0", name) for name in names]
    usual = [own for own, count in Counter(patterns).items() if 2 * count > len(names)]
    return [name for name, own in zip(names, patterns, strict=True) if usual and own not in usual]


def _numbers_in(names: list[str]) -> list[int]:
    """The one number by which file names differ."""
    found = [re.findall(r"\d+", name) for name in names]
    varying = [own for own in zip(*found, strict=False) if len(set(own)) == len(names) > 1]
    return [int(number) for number in varying[0]] if len(varying) == 1 else []


def describe_members(names: Sequence[int] | Sequence[str], most: int = 8) -> str:
    """Some members for a message; numbers as ranges."""
    texts = [str(name) for name in names]
    if all(text.isdigit() for text in texts):
        spans = dekads.consecutive(sorted(map(int, texts)))
        texts = [str(first) if first == last else f"{first}–{last}" for first, last in spans]
    listed = ", ".join(texts[:most]) + ", ..." * (len(texts) > most)
    return f"member{'s' * (len(names) > 1)} {listed}"
