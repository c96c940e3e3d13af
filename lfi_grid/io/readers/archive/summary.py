"""What was understood of an archive, in words."""

import logging
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.facts import Fact, Topic, describe_topic
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.archive.origins import facts_by_source, facts_of
from lfi_grid.io.readers.source import InputFile, lost_marks
from lfi_grid.io.readers.time.steps import describe_length

log = logging.getLogger(__name__)


def describe_reading(archive: DailyRecord, more: Sequence[Fact] = ()) -> dict[str, str]:
    """The quantity, unit, place, time and values of the discharge; a read found `more`."""
    sources, layout, days = archive.sources, archive.layout, archive.days
    terms = np.concatenate([timeline.terms for timeline in archive.timelines])
    settled, on_grid = [*facts_of(archive), *more], isinstance(layout, Grid)
    providers = _distinct(source.provider for source in sources if source.provider)
    facts = {
        "Files": f"{len({source.path for source in sources}):,}",
        **({"Format": providers} if providers else {}),
        "Variable": _distinct(source.variable or "not named" for source in sources),
        "Quantity": describe_topic(settled, Topic.QUANTITY),
        "Unit": describe_topic(settled, Topic.UNIT),
        "Grid" if on_grid else "Stations": layout.describe(),
        "CRS" if on_grid else "Position": describe_topic(settled, Topic.POSITION),
        "Missing values": describe_topic(settled, Topic.VALUES),
        "Time stamps": describe_topic(settled, Topic.TIME_STAMP),
    }
    if isinstance(layout, Stations) and (areas := _areas(layout)):
        facts["Catchment area"] = areas
    if left_out := _distinct(part for source in sources for part in source.left_out):
        facts["Left out"] = left_out
    if hint := _like_ends(archive):
        facts["Note"] = hint
    facts["Step"] = _distinct(map(describe_length, np.unique(terms["length"])))
    if len(days):
        span = int(days[0]), int(days[-1])
        facts["Span"] = f"{dekads.iso(span[0])} to {dekads.iso(span[1])}"
        facts["Holes"] = dekads.describe_days(archive.absent(*span)) or "none"
    if len(days) > 1 and np.median(np.diff(days)) > 1 and _may_be_sparse(archive):
        months = np.unique(dekads.month_index(days))
        lacking = dekads.month_start(np.setdiff1d(np.arange(months[0], months[-1]), months))
        facts["Step"] = describe_length(float(np.median(np.diff(days))) * dekads.SECONDS_PER_DAY)
        facts["Holes"] = f"{len(lacking):,} months without a step" if len(lacking) else "none"
    if len(archive.awaited):
        facts["Not arrived"] = f"{dekads.describe_days(archive.awaited)} (stamped, but no values)"
    partial = np.setdiff1d(
        np.concatenate([line.partial for line in archive.timelines]),
        np.append(days, archive.awaited),
    )
    if len(partial):
        facts["Days that lack a step"] = dekads.describe_days(partial)
    overlaps = dekads.describe_days(np.unique(terms["day"][terms["version"] > 0]))
    rule = "the later file wins" if archive.reading.overlap == "last" else "values must agree"
    facts["Overlaps"] = f"{overlaps} ({rule})" if overlaps else "none"
    return facts


def _may_be_sparse(archive: DailyRecord) -> bool:
    return archive.reading.monthly or archive.reading.quantity == "level"


def _areas(stations: Stations) -> str:
    known = stations.areas[np.isfinite(stations.areas)]
    if len(stations.names) == 1 or not len(known):
        return "".join(f"{area:,.6g} km²" for area in known)
    span = f"{known.min():,.6g} to {known.max():,.6g} km²"
    return f"{span}, known for {len(known):,} of {len(stations.names):,} stations"


def _like_ends(archive: DailyRecord) -> str:
    """A hint for stamps that are read on their own day, but run from a 2nd to a 1st."""
    days = archive.days
    if len(days) < 28 or any(source.steps.anchor != "own day" for source in archive.sources):
        return ""
    first, last = dekads.iso(days[0]), dekads.iso(days[-1])
    hint = (
        f"the stamps run from {first} to {last}, as if each marked the end of its day. "
        f'If they do, set {archive.reading.key("time_stamp")} = "end"'
    )
    return hint if (first[-2:], last[-2:]) == ("02", "01") else ""


def doubts(archive: DailyRecord, is_known: Callable[[Fact], bool] = lambda _: False) -> list[str]:
    """One warning for each guess that is not yet known, with the files that it concerns."""
    concerned: dict[str, dict[InputFile, None]] = {}
    for source, facts in facts_by_source(archive):
        for fact in facts:
            if fact.doubt and not is_known(fact):
                concerned.setdefault(fact.doubt, {})[source] = None
    guessed = [f"{_name_files(list(sources))}: {doubt}" for doubt, sources in concerned.items()]
    late = [source for source, day in files_a_day_late(archive).items() if day > archive.days[0]]
    return guessed + [lost_marks(source, archive.reading) for source in late[:1]]


def files_a_day_late(archive: DailyRecord, after_ends: bool = False) -> dict[InputFile, int]:
    """The files that seem to be read a day late, each with the day that is absent before it.

    They are read on their own day, but other files, or with `after_ends` earlier ones, by ends.
    """
    found = {}
    if after_ends or any(source.steps.anchor == "end" for source in archive.sources):
        for timeline in archive.timelines:
            numbers, places = np.unique(timeline.terms["source"], return_index=True)
            before = timeline.terms["day"][places] - 1
            is_lone = ~np.isin(before, archive.days) & (
                np.isin(before - 1, archive.days) | (before < archive.days.min(initial=2**31))
            )
            for number, day in zip(numbers[is_lone], before[is_lone], strict=True):
                if timeline.sources[number].steps.anchor == "own day":
                    found[timeline.sources[number]] = int(day)
    return found


def _name_files(sources: list[InputFile]) -> str:
    others = len({source.path for source in sources}) - 1
    return sources[0].path.name + f" and {others:,} more" * (others > 0)


def notes(archive: DailyRecord) -> list[str]:
    """The assumptions that the readers made."""
    distinct = dict.fromkeys(note for source in archive.sources for note in source.notes)
    return [archive.reading.with_own_keys(note) for note in distinct]


def log_reading(archive: DailyRecord, warnings: Iterable[str] | None = None) -> None:
    """Put all of the above in the log, with these `warnings` or else all doubts."""
    for name, fact in describe_reading(archive).items():
        if fact != "none":
            log.info("%s: %s", name, fact)
    for note in notes(archive):
        log.info("%s", note)
    for doubt in doubts(archive) if warnings is None else warnings:
        log.warning("%s", doubt)


def _distinct(texts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(texts))
