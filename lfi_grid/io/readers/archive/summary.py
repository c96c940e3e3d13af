"""Describe in words how a record was read, for `check` and the log."""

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


def describe_reading(record: DailyRecord, more: Sequence[Fact] = ()) -> dict[str, str]:
    """Describe the record by topic. `more` adds facts that reading its values showed."""
    sources, layout, days = record.sources, record.layout, record.days
    terms = np.concatenate([timeline.terms for timeline in record.timelines])
    facts, on_grid = [*facts_of(record), *more], isinstance(layout, Grid)
    providers = _distinct(source.provider for source in sources if source.provider)
    lines = {
        "Files": f"{len({source.path for source in sources}):,}",
        **({"Format": providers} if providers else {}),
        "Variable": _distinct(source.variable or "not named" for source in sources),
        "Quantity": describe_topic(facts, Topic.QUANTITY),
        "Unit": describe_topic(facts, Topic.UNIT),
        "Grid" if on_grid else "Stations": layout.describe(),
        "CRS" if on_grid else "Position": describe_topic(facts, Topic.POSITION),
        "Missing values": describe_topic(facts, Topic.VALUES),
        "Time stamps": describe_topic(facts, Topic.TIME_STAMP),
    }
    if isinstance(layout, Stations) and (areas := _areas(layout)):
        lines["Catchment area"] = areas
    if left_out := _distinct(part for source in sources for part in source.left_out):
        lines["Left out"] = left_out
    if hint := _end_stamp_hint(record):
        lines["Note"] = hint
    lines["Step"] = _distinct(map(describe_length, np.unique(terms["length"])))
    if len(days):
        span = int(days[0]), int(days[-1])
        lines["Span"] = f"{dekads.iso(span[0])} to {dekads.iso(span[1])}"
        lines["Holes"] = dekads.describe_days(record.absent(*span)) or "none"
    may_be_sparse = record.reading.monthly or record.reading.quantity == "level"
    if len(days) > 1 and np.median(np.diff(days)) > 1 and may_be_sparse:
        months = np.unique(dekads.month_index(days))
        lacking = dekads.month_start(np.setdiff1d(np.arange(months[0], months[-1]), months))
        lines["Step"] = describe_length(float(np.median(np.diff(days))) * dekads.SECONDS_PER_DAY)
        lines["Holes"] = f"{len(lacking):,} months without a step" if len(lacking) else "none"
    if len(record.awaited):
        lines["Not arrived"] = f"{dekads.describe_days(record.awaited)} (stamped, but no values)"
    partial = np.concatenate([line.partial for line in record.timelines])
    partial = np.setdiff1d(partial, np.append(days, record.awaited))
    if len(partial):
        lines["Days that lack a step"] = dekads.describe_days(partial)
    overlaps = dekads.describe_days(np.unique(terms["day"][terms["version"] > 0]))
    rule = "the later file wins" if record.reading.overlap == "last" else "values must agree"
    lines["Overlaps"] = f"{overlaps} ({rule})" if overlaps else "none"
    return lines


def _areas(stations: Stations) -> str:
    known = stations.areas[np.isfinite(stations.areas)]
    if len(stations.names) == 1 or not len(known):
        return "".join(f"{area:,.6g} km²" for area in known)
    span = f"{known.min():,.6g} to {known.max():,.6g} km²"
    return f"{span}, known for {len(known):,} of {len(stations.names):,} stations"


def _end_stamp_hint(record: DailyRecord) -> str:
    """Return a hint if stamps are read on their own day, but run from a 2nd to a 1st."""
    days = record.days
    if len(days) < 28 or any(source.steps.anchor != "own day" for source in record.sources):
        return ""
    first, last = dekads.iso(days[0]), dekads.iso(days[-1])
    hint = (
        f"the stamps run from {first} to {last}, as if each marked the end of its day. "
        f'If they do, set {record.reading.key("time_stamp")} = "end"'
    )
    return hint if (first[-2:], last[-2:]) == ("02", "01") else ""


def doubts(record: DailyRecord, is_known: Callable[[Fact], bool] = lambda _: False) -> list[str]:
    """Return a warning for each guess that is not yet known, naming the files concerned."""
    concerned: dict[str, dict[InputFile, None]] = {}
    for source, facts in facts_by_source(record):
        for fact in facts:
            if fact.doubt and not is_known(fact):
                concerned.setdefault(fact.doubt, {})[source] = None
    guessed = [f"{_name_files(list(sources))}: {doubt}" for doubt, sources in concerned.items()]
    late = [source for source, day in files_a_day_late(record).items() if day > record.days[0]]
    return guessed + [lost_marks(source, record.reading) for source in late[:1]]


def files_a_day_late(record: DailyRecord, after_ends: bool = False) -> dict[InputFile, int]:
    """Find the files that seem to be read a day late, each with the absent day before it.

    The stamps of such a file are read on their own day, while those of other files mark the ends of
    steps. `after_ends` says that this was so for earlier files, which the record lacks.
    """
    late = {}
    if after_ends or any(source.steps.anchor == "end" for source in record.sources):
        for timeline in record.timelines:
            numbers, places = np.unique(timeline.terms["source"], return_index=True)
            before = timeline.terms["day"][places] - 1
            is_lone = np.isin(before - 1, record.days) | (before < record.days.min(initial=2**31))
            is_lone &= ~np.isin(before, record.days)
            for number, day in zip(numbers[is_lone], before[is_lone], strict=True):
                if timeline.sources[number].steps.anchor == "own day":
                    late[timeline.sources[number]] = int(day)
    return late


def _name_files(sources: list[InputFile]) -> str:
    others = len({source.path for source in sources}) - 1
    return sources[0].path.name + f" and {others:,} more" * (others > 0)


def notes(record: DailyRecord) -> list[str]:
    """Return the assumptions that the readers made."""
    distinct = dict.fromkeys(note for source in record.sources for note in source.notes)
    return [record.reading.with_own_keys(note) for note in distinct]


def log_reading(record: DailyRecord, warnings: Iterable[str] | None = None) -> None:
    """Log the description, the notes and the `warnings`, which default to all `doubts`."""
    for name, fact in describe_reading(record).items():
        if fact != "none":
            log.log(logging.INFO if name == "Note" else logging.DEBUG, "%s: %s", name, fact)
    for note in notes(record):
        log.info("%s", note)
    for doubt in doubts(record) if warnings is None else warnings:
        log.warning("%s", doubt)


def _distinct(texts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(texts))
