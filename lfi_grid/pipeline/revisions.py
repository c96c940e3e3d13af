"""Find the published dekads whose discharge is no longer what their maps were made of."""

import logging
from collections.abc import Callable, Iterator

import numpy as np

from lfi_grid import dekads
from lfi_grid.errors import InputError
from lfi_grid.index.classes import Status
from lfi_grid.io.source import lost_marks
from lfi_grid.pipeline.feed import Feed, digest
from lfi_grid.pipeline.gaps import Gaps
from lfi_grid.pipeline.shelf import Shelf

log = logging.getLogger(__name__)

FeedFrom = Callable[[int], Feed]


def first_revised(shelf: Shelf, feed: Feed, recent: list[int], feed_from: FeedFrom) -> int | None:
    """The first of some `recent` dekads that is to be published again, with a warning."""
    day = next((day for day in recent if _is_revised(shelf, feed, day)), None)
    if day is None or not (attrs := shelf.header(day)):
        return day  # that it is damaged has been said
    misread = ""
    if attrs["format_version"] == 1:  # it may be the reading that changed, and far back
        day = _first_of_changed(shelf, feed_from(min(shelf.maps)), day)
        misread = (
            ", or an earlier release read it wrongly (then redo all maps with lfi-grid update "
            f"--from {dekads.iso(min(shelf.maps))})"
        )
    log.warning(
        "The discharge of the dekad %s was revised%s; publishing again from there.",
        *(dekads.iso(day), misread),
    )
    return day


def late(shelf: Shelf, gaps: Gaps, among: list[int], feed_from: FeedFrom) -> Iterator[int]:
    """The dekads `among` some that now have values which their maps lacked, oldest first.

    A file that was cut may have spoilt the dekad before too. Then that one is given.
    """
    days = sorted(set(gaps.to_look_at()) & set(among))
    feed = feed_from(days[0]) if days else None
    if feed is None or feed.archive is None:
        return
    for first, last in dekads.consecutive(dekads.dekad_index(np.array(days))):
        period = int(dekads.dekad_first(first)), int(dekads.dekad_first(last + 1)) - 1
        try:
            for batch in feed.batches(*period):
                for day, values in batch.by_dekad():
                    gap = gaps.by_dekad[day]
                    has_more = gap.has_suspects or np.isnan(values).sum() < gap.values
                    if has_more and _is_revised(shelf, feed, day):
                        before = dekads.dekad_start(day - 1)
                        is_spoilt = before in shelf.maps and _is_revised(
                            shelf, feed_from(before), before
                        )
                        yield before if is_spoilt else day
                    gaps.looked_at(day)
        except InputError as error:
            log.warning(
                "Late data cannot be looked for from %s on: %s", dekads.iso(period[0]), error
            )


def _first_of_changed(shelf: Shelf, feed: Feed, day: int) -> int:
    """Go back from a revised map for as long as the one before it is revised too."""
    while (earlier := dekads.dekad_start(day - 1)) in shelf.maps and _is_revised(
        shelf, feed, earlier
    ):
        day = earlier
    return day


def _is_revised(shelf: Shelf, feed: Feed, day: int) -> bool:
    """Whether a map is damaged, or its discharge is still there and has changed."""
    last, attrs = dekads.dekad_end(day), shelf.header(day)
    passed = dekads.parse_ranges(str(attrs.get("absent_days", "")))
    if len(np.setdiff1d(feed.absent(day, last), passed)) or feed.archive is None:
        return False
    if not attrs:
        return shelf.sound(day) is None
    if digest(feed.read(day, last)[0]) == attrs["discharge_digest"]:
        return False
    unmarked = [s for s in feed.archive.between(day, last).sources if s.steps.anchor == "own day"]
    if unmarked and attrs["time_stamp"] == "end":
        raise InputError(lost_marks(unmarked[0]))
    given = shelf.load(day, ["status"])["status"].isin([Status.INDEX_GIVEN, Status.DRY]).values
    return feed.holds_stations(day, last, given)
