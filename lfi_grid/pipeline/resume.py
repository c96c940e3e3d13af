"""Decide where an update begins, and from which state."""

import heapq
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.io import files
from lfi_grid.pipeline import revisions
from lfi_grid.pipeline.config import Config
from lfi_grid.pipeline.feed import Feed
from lfi_grid.pipeline.gaps import Gaps
from lfi_grid.pipeline.inbox import Inbox
from lfi_grid.pipeline.shelf import Shelf

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Start:
    """Compute from the day `first` with the state `previous`; publish from the dekad `publish`."""

    first: int
    publish: int
    previous: xr.Dataset | None


def start_at(config: Config, shelf: Shelf, day: int) -> Start:
    """Begin at the dekad `day`, or earlier if the maps before it are damaged or not there."""
    for earlier in sorted((d for d in shelf.maps if d < day), reverse=True):
        if config.monitor.cold_start and earlier < config.first_dekad <= day:
            break
        if previous := shelf.sound(earlier):
            first = dekads.dekad_end(earlier) + 1
            publish = min(day, max(first, config.first_dekad))
            if not first <= config.baseline.days[1] < publish or config.monitor.cold_start:
                return Start(first, publish, previous)
            day = publish
            break  # the calibration's state is nearer
        day = earlier
    origin, (first, last) = config.first_dekad, config.baseline.days
    if config.monitor.cold_start:
        return Start(min(origin, day), day, None)
    if day <= last:
        return Start(first, day, None)
    return Start(last + 1, day, shelf.calibrated.state)


def plan(
    config: Config, shelf: Shelf, inbox: Inbox, gaps: Gaps, redo: int | None, until: int | None
) -> tuple[Start, Feed]:
    """Where to begin, given `redo` from the command line and all that is found on the shelf."""
    newest = max(shelf.maps, default=None)
    following = config.first_dekad
    if newest is not None:
        following = max(dekads.dekad_end(newest) + 1, following)
    wishes = [following, _allowed(config, shelf, redo), shelf.intent()]
    start = start_at(config, shelf, min(day for day in wishes if day is not None))
    last = None if until is None else max(until, following)

    def feed_from(day: int) -> Feed:
        return Feed.open(config, shelf.calibrated, inbox, day, last)

    def hindrance(start: Start, feed: Feed) -> Array:
        """The days that are lacking to replace all maps from `start` on."""
        if newest is None or newest < start.publish:
            return np.empty(0, np.int64)
        return feed.lacking(start.first, dekads.dekad_end(newest))

    for day, reason in _reasons_to_go_back(config, shelf, gaps, start, feed_from):
        earlier = start_at(config, shelf, day)
        if not len(lacking := hindrance(earlier, feed_from(earlier.first))):
            log.warning("%s; publishing from %s.", reason, dekads.iso(earlier.publish))
            start = earlier
            break
        log.log(
            logging.WARNING if day in shelf.maps else logging.DEBUG,
            "%s, but the discharge lacks %s. Bring it back, and run lfi-grid update --from %s.",
            *(reason, dekads.describe_days(lacking), dekads.iso(day)),
        )
    recent = _recent(config, shelf, start)
    first = min([start.first, *recent])
    feed = feed_from(first).settled(inbox, first)
    if (revised := revisions.first_revised(shelf, feed, recent, feed_from)) is not None:
        start = start_at(config, shelf, revised)
        feed = feed_from(start.first).settled(inbox, start.first)
    if len(lacking := hindrance(start, feed)):
        inbox.remember()
        remedy = feed.unsettled or "Bring the files back, or move those maps away."
        error = InputError(
            f"The maps from {dekads.iso(start.publish)} on cannot be made again: the discharge "
            f"lacks {dekads.describe_days(lacking)}. They were left as they are. {remedy}"
        )
        raise files.combined([*inbox.problems, error])
    return start, feed


def _allowed(config: Config, shelf: Shelf, redo: int | None) -> int | None:
    """`redo`, or the first day that has a state if that is later."""
    if redo is None:
        return None
    if config.monitor.cold_start:
        return max(redo, min([config.first_dekad, *shelf.maps]))
    return max(redo, config.baseline.days[0])


def _recent(config: Config, shelf: Shelf, start: Start) -> list[int]:
    """The maps before `start` whose discharge is checked for any change."""
    before = [day for day in shelf.maps if day < start.publish]
    return before[max(len(before) - config.monitor.recheck_dekads, 0) :]


def _reasons_to_go_back(
    config: Config, shelf: Shelf, gaps: Gaps, start: Start, feed_from: revisions.FeedFrom
) -> Iterator[tuple[int, str]]:
    """Dekads before `start` that lack a map, or whose map is outdated by more than a revision."""
    kept = [day for day in shelf.maps if day < start.publish]
    if not kept:
        return
    shelf.header(kept[0])  # refuses a series that began with another calibration
    yield from _unpublished(config, shelf, kept)
    older = kept[: len(kept) - len(_recent(config, shelf, start))]
    overruled = (
        (day, f"A day of the dekad {dekads.iso(day)} is now accepted, or given up")
        for day in kept
        if gaps.by_dekad[day].is_overruled(config.monitor)
    )
    late = (
        (day, f"Discharge has arrived late, or was corrected, from {dekads.iso(day)} on")
        for day in revisions.late(shelf, gaps, older, feed_from)
    )
    yield from heapq.merge(overruled, late)


def _unpublished(config: Config, shelf: Shelf, kept: list[int]) -> list[tuple[int, str]]:
    """Dekads that should have a map but have none. Old maps that were moved away are none."""
    attrs, origin = shelf.header(kept[-1]), config.first_dekad
    found = []
    if attrs and origin < dekads.to_day(str(attrs["monitor_start"])) and origin not in shelf.maps:
        found.append((origin, "monitor.start is earlier than it was"))
    elif attrs and attrs["monitor_cold_start"] and not config.monitor.cold_start:
        raise ConfigError(
            f"The maps in {shelf.folder} descend from a cold start, but monitor.cold_start is now "
            f"false. Restore it, or run lfi-grid update with --from {dekads.iso(kept[0])}."
        )
    for one, other in pairwise(kept):
        if origin <= (day := dekads.dekad_end(one) + 1) < other:
            found.append((day, f"{shelf.place(day)} is not there"))
            break
    return found
