"""Work out which steps of which files make up each day.

Files may have steps of any length that divides a day, and may overlap. Each step becomes a "term":
a record of its day, file, start and length. A day counts only if its terms fill 24 hours.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile, LongStepsError, TableStore
from lfi_grid.io.readers.time.steps import CONTEXT, describe_length, step_lengths

_FIELDS = ("day", "version", "source", "step", "start", "length")
_TERM = np.dtype([(name, np.int32) for name in _FIELDS])

_DEKAD = 8 * DAY
_FOR_LONG_STEPS = (
    " For the analyses that take values by month or dekad, set input.monthly = true; or for a "
    'level or an index, input.quantity = "level".'
)
_SPARSE = 5 * DAY  # in a model, a run of gaps this long is no accident


@dataclass(frozen=True, eq=False)
class Timeline:
    """Files that hold the same cells, and the steps of all their whole days.

    Where files overlap a day has several versions; version 0 comes from the last file.

    Attributes:
        terms: One record per step, sorted by day, version and time.
        partial: Days that have some steps, but not all.
    """

    sources: Sequence[InputFile]
    terms: Array
    partial: Array

    @classmethod
    def of(cls, sources: Sequence[InputFile], reading: ReadOptions) -> Self:
        parts = []
        for number, lengths in enumerate(_lengths(sources, reading)):
            exists, days, starts = sources[number].steps.intervals(lengths)
            part = np.zeros(len(days), _TERM)
            part["day"], part["start"], part["length"] = days, starts, lengths
            part["source"], part["step"] = number, np.arange(len(days))
            parts.append(part[exists])
        steps = np.concatenate(parts)
        terms = _whole_days(steps[np.lexsort((steps["start"], steps["day"]))])
        return cls(sources, terms, np.setdiff1d(steps["day"], terms["day"]))

    @classmethod
    def of_days(cls, days: Mapping[InputFile, Array]) -> Self:
        """Make a timeline for files of which only the days that they gave are known."""
        terms = np.zeros(sum(map(len, days.values())), _TERM)
        terms["day"], terms["length"] = np.concatenate([*days.values()]), DAY
        terms["source"] = np.repeat(np.arange(len(days)), [*map(len, days.values())])
        return cls([*days], terms[np.argsort(terms["day"], kind="stable")], np.empty(0, np.int64))

    def between(self, first: int, last: int) -> Self:
        """Return only the terms and files of the days `first`..`last`."""
        terms = self.terms[slice(*np.searchsorted(self.terms["day"], [first, last + 1]))].copy()
        used, terms["source"] = np.unique(terms["source"], return_inverse=True)
        return replace(self, sources=[self.sources[number] for number in used], terms=terms)

    def inside_chunks(self) -> Array:
        """Return the days that begin in the middle of a stored chunk."""
        spans = np.array([source.store.chunk[0] for source in self.sources], np.int64)
        leading = self.terms[np.unique(self.terms["day"], return_index=True)[1]]
        daily = DAY // leading["length"]
        return np.asarray(leading["day"][leading["step"] % spans[leading["source"]] >= daily])


def _lengths(sources: Sequence[InputFile], reading: ReadOptions) -> list[Array]:
    """Return each step's seconds: as configured, as the file says, or from the stamps' gaps."""
    all_stamps = np.concatenate([source.steps.stamps for source in sources])
    by_anchor: dict[str, Array] = {}
    by_file, place = [], 0
    for source in sources:
        steps = source.steps
        if reading.step_hours:
            lengths = np.full(len(steps.stamps), round(reading.step_hours * 3600))
        elif steps.lengths is not None:
            lengths = steps.lengths
        elif len(steps.stamps) > 1:
            lengths = step_lengths(steps.stamps, steps.anchor)
        else:  # a file of one step is judged among all others
            if steps.anchor not in by_anchor:
                by_anchor[steps.anchor] = step_lengths(all_stamps, steps.anchor)
            lengths = by_anchor[steps.anchor][place : place + len(steps.stamps)]
        by_file.append(lengths)
        place += len(steps.stamps)
    if reading.quantity == "discharge" and not (reading.step_hours or reading.monthly):
        _require_daily(sources, by_file)
    for source, lengths in zip(sources, by_file, strict=True):
        if source.steps.year_length == 360 and (lengths > DAY).any() and not reading.step_hours:
            raise InputError(
                f"{source.path} has steps of {describe_length(lengths.max())} in the 360_day "
                "calendar, which is read only by day. Give the months real dates first, with "
                'xarray\'s convert_calendar("standard", align_on="date").'
            )
        if len(odd := lengths[DAY % lengths.clip(max=DAY) != 0]):
            raise InputError(
                f"{source.path} has steps of {describe_length(odd[0])}, which do not divide a "
                f"day. If the stamps are merely irregular, set {reading.key('step_hours')}."
            )
    return [lengths.clip(max=DAY) for lengths in by_file]


def _require_daily(sources: Sequence[InputFile], lengths: Sequence[Array]) -> None:
    """Refuse steps longer than a day, each of which would pass for one day among holes."""
    every = np.unique(np.concatenate([source.steps.stamps for source in sources]))
    gaps = np.diff(every)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    closest = nearest.min(initial=np.inf)
    for source, own in zip(sources, lengths, strict=True):
        length, remedy = own.max(initial=0), ""
        is_believed = source.steps.lengths is not None and (length > DAY or source.run)
        if len(own) and not is_believed:  # a forecast may well have single days among holes
            apart = nearest[np.searchsorted(every, source.steps.stamps)].min()
            length = _apparent_length(source, own, apart, closest, len(every))
            remedy = " Only if these are single days among holes, set input.step_hours = 24."
        if length > DAY:
            if length >= _DEKAD:
                remedy = _FOR_LONG_STEPS + remedy
            raise LongStepsError(
                f"{source.path} has steps of {describe_length(length)}; daily or shorter ones "
                f"are needed.{remedy}"
            )


def _apparent_length(
    source: InputFile, lengths: Array, apart: float, closest: float, stamps: int
) -> float:
    """Return the step length that the stamps' spacing shows, or a day if it shows none.

    Args:
        apart: The least distance from one of this file's stamps to any other.
        closest: The least distance between any two of all files' `stamps`.
    """
    count, is_model = len(lengths), not isinstance(source.store, TableStore)
    if is_model and (count > CONTEXT or count == 1 < stamps - CONTEXT) and lengths.max() >= _SPARSE:
        return float(lengths.max())  # in a part of the record at least
    if count > 2 or (closest > DAY and stamps > 2):
        return max(float(lengths.min()), apart)
    if is_model and stamps == 2 and (count == 2 or apart >= 28 * DAY):
        return apart
    return DAY


def _whole_days(steps: Array) -> Array:
    """Return the terms of the days whose steps add up to 24 hours."""
    days, ends = steps["day"], steps["start"] + steps["length"]
    crowded = np.unique(days[1:][(days[1:] == days[:-1]) & (steps["start"][1:] < ends[:-1])])
    plain = steps[~np.isin(days, crowded)]
    place = np.unique(plain["day"], return_inverse=True)[1]
    parts = [plain[np.bincount(place, plain["length"])[place] == DAY]]
    for start, stop in np.searchsorted(days, crowded[:, None] + [0, 1]):
        parts += _versions(steps[start:stop])
    terms = np.concatenate(parts)
    return terms[np.lexsort((terms["start"], terms["version"], terms["day"]))]


def _versions(steps: Array) -> list[Array]:
    """List the ways to fill a day from overlapping steps, trying each step, later files first."""
    steps = steps[np.lexsort((steps["step"], steps["source"]))[::-1]]
    spans = [(int(step["start"]), int(step["start"] + step["length"])) for step in steps]
    versions: list[Array] = []
    used: set[int] = set()
    for seed in range(len(steps)):
        if seed in used:
            continue
        chosen = [seed]
        for other in np.argsort(steps["source"] != steps["source"][seed], kind="stable"):
            start, end = spans[other]
            if all(end <= spans[i][0] or spans[i][1] <= start for i in chosen):
                chosen.append(int(other))
        used.update(chosen)
        version = steps[chosen]
        if version["length"].sum() == DAY:
            version["version"] = len(versions)
            versions.append(version)
    return versions
