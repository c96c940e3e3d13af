"""What was understood of an archive, in words."""

import logging
from collections.abc import Iterable

import numpy as np

from lfi_grid import dekads
from lfi_grid.io.archive import Archive
from lfi_grid.io.timeaxis import describe_length
from lfi_grid.space import crs as systems
from lfi_grid.space.layout import Grid

log = logging.getLogger(__name__)

_ANCHORS = {
    "start": "a stamp is the start of its step",
    "end": "a stamp is the end of its step",
    "middle": "a step belongs to the day of its midpoint",
    "own day": "a step belongs to its stamp's own day",
}


def understood(archive: Archive) -> dict[str, str]:
    """The variable, unit, place and time of the discharge."""
    sources, layout, days = archive.sources, archive.layout, archive.days
    terms = np.concatenate([timeline.terms for timeline in archive.timelines])
    facts = {
        "Files": f"{len(sources):,}",
        "Variable": _distinct(source.variable for source in sources),
        "Unit": _distinct(s.unit + " (converted to m³/s)" * (s.factor != 1) for s in sources),
        "Grid" if isinstance(layout, Grid) else "Stations": layout.describe(),
    }
    if isinstance(layout, Grid) and layout.crs:
        facts["CRS"] = systems.describe(layout.crs)
    facts["Time stamps"] = _distinct(
        f"{_ANCHORS[s.steps.anchor]} ({s.steps.reason})" for s in sources
    )
    facts["Step"] = _distinct(map(describe_length, np.unique(terms["length"])))
    if len(days):
        span = int(days[0]), int(days[-1])
        facts["Span"] = f"{dekads.iso(span[0])} to {dekads.iso(span[1])}"
        facts["Holes"] = dekads.describe_days(archive.absent(*span)) or "none"
    partial = np.setdiff1d(np.concatenate([line.partial for line in archive.timelines]), days)
    if len(partial):
        facts["Days that lack a step"] = dekads.describe_days(partial)
    overlaps = dekads.describe_days(np.unique(terms["day"][terms["version"] > 0]))
    rule = "the later file wins" if archive.reading.overlap == "last" else "values must agree"
    facts["Overlaps"] = f"{overlaps} ({rule})" if overlaps else "none"
    return facts


def doubts(archive: Archive) -> list[str]:
    """Signs that the files may have been read in another way than they were meant."""
    days = archive.days
    guessed = all(source.steps.anchor == "own day" for source in archive.sources)
    if (
        not guessed
        or len(days) < 28
        or (dekads.iso(days[0])[-2:], dekads.iso(days[-1])[-2:]) != ("02", "01")
    ):
        return []
    return [
        f"The stamps run from {dekads.iso(days[0])} to {dekads.iso(days[-1])}, as if each marked "
        "the end of its day, but nothing in the files says so. Are they ends? Then set "
        'input.time_stamp = "end"; "start" keeps this reading.'
    ]


def notes(archive: Archive) -> list[str]:
    """The assumptions that the readers made."""
    return list(dict.fromkeys(note for source in archive.sources for note in source.notes))


def log_understood(archive: Archive) -> None:
    """Put all of the above in the log."""
    for name, fact in understood(archive).items():
        if fact != "none":
            log.info("%s: %s", name, fact)
    for note in notes(archive):
        log.info("%s", note)
    for doubt in doubts(archive):
        log.warning("%s", doubt)


def _distinct(texts: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(texts))
