"""Find the published dekads whose discharge is no longer what their maps were made of."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Protocol

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import InputError
from lfi_grid.index.classes import Status
from lfi_grid.project.discharge.arrived import Feed, digest, missing_digest
from lfi_grid.project.maps.omissions import Gap, Gaps
from lfi_grid.project.maps.published import Shelf
from lfi_grid.readers.source import lost_marks

log = logging.getLogger(__name__)

_APART_DAYS = 370  # dekads that are further apart share no files


class OpenFeed(Protocol):
    def __call__(self, first: int, last: int | None = None) -> Feed: ...


def revised(
    shelf: Shelf, gaps: Gaps, feed: Feed, recent: list[int], open_feed: OpenFeed
) -> list[int]:
    """The first of some `recent` dekads that has changed, after those before it that have too.

    A dekad with a new hole cannot be compared. If the change may begin there, it alone is given.
    """
    for day in filter(partial(_has_new_hole, shelf, feed), recent):
        gaps.doubt(day)
    found = list(islice(filter(partial(_is_revised, shelf, feed), recent), 1))
    opened, reach = min(recent, default=0), 1
    for earlier in _maps_before(shelf, found[0]) if found else ():
        try:
            if earlier < opened:  # one dekad mostly settles it; else a year at a time
                opened, reach = earlier - reach, _APART_DAYS
                feed = open_feed(opened, found[0])
            if _has_new_hole(shelf, feed, earlier):
                return [earlier]
            if earlier in recent or not _is_revised(shelf, feed, earlier):
                break
        except InputError:
            gaps.doubt(earlier)
            break
        found.insert(0, earlier)
    return found


def _new_absent(shelf: Shelf, feed: Feed, day: int) -> Array:
    """The days that a map was made of, and that the files no longer have."""
    if not len(absent := feed.absent(day, dekads.dekad_end(day))):
        return absent
    return np.setdiff1d(absent, dekads.parse_ranges(str(shelf.header(day).get("absent_days", ""))))


def _has_new_hole(shelf: Shelf, feed: Feed, day: int) -> bool:
    """Old files that were moved away leave none: they take the earliest days, or whole dekads."""
    absent = _new_absent(shelf, feed, day)
    if feed.archive is None or not 0 < len(absent) <= dekads.dekad_end(day) - day:
        return False
    return bool(absent[-1] > feed.archive.days.min(initial=absent[-1]))


def _maps_before(shelf: Shelf, day: int) -> Iterator[int]:
    while (day := dekads.dekad_start(day - 1)) in shelf.maps:
        yield day


def describe_revision(shelf: Shelf, day: int) -> str:
    """Why a dekad that `revised` gave is published again."""
    if not (attrs := shelf.header(day)):
        return f"The map of {dekads.iso(day)} is damaged"
    misread = (
        ", or an earlier release read it wrongly (then redo all maps with lfi-grid update "
        f"--from {dekads.iso(min(shelf.maps))})"
    )
    is_old = attrs["format_version"] == 1
    return f"The discharge of the dekad {dekads.iso(day)} was revised{misread if is_old else ''}"


def late(shelf: Shelf, gaps: Gaps, among: list[int], open_feed: OpenFeed) -> Iterator[int]:
    """The dekads `among` some whose gaps have been filled, or suspects changed; oldest first."""
    days = np.array(sorted(set(gaps.to_look_at()) & set(among)))
    for near in (
        np.split(days, np.flatnonzero(np.diff(days) > _APART_DAYS) + 1) if len(days) else ()
    ):
        feed = open_feed(int(near[0]), dekads.dekad_end(near[-1]))
        for day, values in _readable(feed, near.tolist()) if feed.archive else ():
            if _is_late(shelf, feed, gaps.by_dekad[day], day, values):
                yield day
            else:
                gaps.looked_at(day)


def _readable(feed: Feed, days: list[int]) -> Iterator[tuple[int, Array]]:
    """The discharge of some dekads, with a warning for each that cannot be read."""
    for first, last in dekads.consecutive(dekads.dekad_index(np.array(days))):
        day, end = int(dekads.dekad_first(first)), int(dekads.dekad_first(last + 1)) - 1
        while day < end:
            try:
                for batch in feed.batches(day, end):
                    yield from batch.by_dekad()
                    day = batch.last + 1
            except InputError as error:
                log.warning("Late data of %s cannot be looked for: %s", dekads.iso(day), error)
                day = dekads.dekad_end(day) + 1


def _is_late(shelf: Shelf, feed: Feed, gap: Gap, day: int, values: Array) -> bool:
    if missing_digest(values) == gap.missing_digest and not gap.is_provisional:
        return False
    if not (attrs := shelf.header(day)) or digest(values) == attrs["discharge_digest"]:
        return False
    if _is_revised(shelf, feed, day):
        return True
    # Other files of this dekad are gone. It is late all the same if a gap now has values.
    has_value = ~np.isnan(values)
    was_unknown = shelf.load(day, ["status"])["status"].values == Status.MISSING_DATA
    return bool(
        has_value[dekads.parse_ranges(gap.absent_days) - day].any()
        or (has_value[:, was_unknown].mean(axis=0) >= 0.5).any()
    )


def lost_stations(shelf: Shelf, feed: Feed, day: int) -> list[str]:
    """The gauges to which a map gave an index, and which its dekad's files no longer have."""
    if not (lacking := feed.lacking_stations(day, dekads.dekad_end(day))):
        return []
    with suppress(InputError):  # of a damaged map, or one of another calibration, nothing is lost
        status = shelf.load(day, ["status"])["status"].values
        given = np.isin(status, [Status.INDEX_GIVEN, Status.DRY])
        return [name for place, name in lacking.items() if given[place]]
    return []


def _is_revised(shelf: Shelf, feed: Feed, day: int) -> bool:
    """Whether a map is damaged, or its discharge is still there and has changed."""
    last, attrs = dekads.dekad_end(day), shelf.header(day)
    if len(_new_absent(shelf, feed, day)) or feed.archive is None:
        return False
    if not attrs:
        return shelf.sound(day) is None
    if digest(feed.read(day, last)[0]) == attrs["discharge_digest"]:
        return False
    unmarked = [s for s in feed.archive.between(day, last).sources if s.steps.anchor == "own day"]
    if unmarked and attrs["time_stamp"] == "end":
        raise InputError(lost_marks(unmarked[0]))
    return not lost_stations(shelf, feed, day)
