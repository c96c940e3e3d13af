"""Decide where an update begins, and from which state."""

import logging
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.index.classes import Status
from lfi_grid.index.state import NewerFormatError
from lfi_grid.io import files
from lfi_grid.pipeline.config import Config
from lfi_grid.pipeline.feed import Feed, digest
from lfi_grid.pipeline.inbox import Inbox
from lfi_grid.pipeline.shelf import ForeignMapError, Shelf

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
    config: Config, shelf: Shelf, inbox: Inbox, redo: int | None, until: int | None
) -> tuple[Start, Feed]:
    """Where to begin, given `redo` from the command line and all that is found on the shelf."""
    newest = max(shelf.maps, default=None)
    following = config.first_dekad
    if newest is not None:
        following = max(dekads.dekad_end(newest) + 1, following)
    if redo is not None and redo < config.baseline.days[0] and not config.monitor.cold_start:
        redo = config.baseline.days[0]
    if redo is not None and config.monitor.cold_start:
        redo = max(redo, min([config.first_dekad, *shelf.maps]))
    wishes = [day for day in (following, redo, shelf.intent()) if day is not None]
    start = start_at(config, shelf, min(wishes))
    kept = [day for day in shelf.maps if day < start.publish]
    if kept:
        _header(shelf, kept[0])  # refuses a series that began with another calibration
    last = None if until is None else max(until, following)

    def feed_from(day: int) -> Feed:
        return Feed.open(config, shelf.calibrated, inbox, day, last)

    def hindrance(start: Start, feed: Feed) -> Array:
        """The days that are lacking to replace all maps from `start` on."""
        if newest is None or newest < start.publish:
            return np.empty(0, np.int64)
        return feed.lacking(start.first, dekads.dekad_end(newest))

    for day, reason in _gaps(config, shelf, kept):
        earlier = start_at(config, shelf, day)
        if not len(hindrance(earlier, feed_from(earlier.first))):
            log.warning("%s; publishing from %s.", reason, dekads.iso(earlier.publish))
            start = earlier
            break
        log.debug("%s, but its discharge is no longer there.", reason)
    before = [day for day in shelf.maps if day < start.publish]
    recent = before[max(len(before) - config.monitor.recheck_dekads, 0) :]
    feed = feed_from(min([start.first, *recent]))
    revised = next((day for day in recent if _is_revised(shelf, feed, day)), None)
    if revised is not None:
        if _is_old(shelf, revised):  # it may be the reading that changed, and far back
            revised = _first_of_changed(shelf, feed_from(min(shelf.maps)), revised)
        _report_revision(shelf, revised)
        start = start_at(config, shelf, revised)
        feed = feed_from(start.first)
    if len(lacking := hindrance(start, feed)):
        error = InputError(
            f"The maps from {dekads.iso(start.publish)} on cannot be made again: the discharge "
            f"lacks {dekads.describe_days(lacking)}. They were left as they are. Bring the files "
            "back, or move those maps away."
        )
        raise files.combined([*inbox.problems, error])
    return start, feed


def _header(shelf: Shelf, day: int) -> dict[str, object]:
    """A map's attributes; none if it is damaged."""
    try:
        return dict(shelf.open(day).attrs)
    except (NewerFormatError, ForeignMapError):
        raise
    except InputError:
        return {}


def _gaps(config: Config, shelf: Shelf, kept: list[int]) -> list[tuple[int, str]]:
    """Dekads that should have a map but have none. Old maps that were moved away are no gap."""
    if not kept:
        return []
    attrs, origin = _header(shelf, kept[-1]), config.first_dekad
    gaps = []
    if attrs and origin < dekads.to_day(str(attrs["monitor_start"])) and origin not in shelf.maps:
        gaps.append((origin, "monitor.start is earlier than it was"))
    elif attrs and attrs["monitor_cold_start"] and not config.monitor.cold_start:
        raise ConfigError(
            f"The maps in {shelf.folder} descend from a cold start, but monitor.cold_start is now "
            f"false. Restore it, or run lfi-grid update with --from {dekads.iso(kept[0])}."
        )
    for one, other in pairwise(kept):
        if origin <= (day := dekads.dekad_end(one) + 1) < other:
            gaps.append((day, f"{shelf.place(day)} is not there"))
            break
    return gaps


def _is_old(shelf: Shelf, day: int) -> bool:
    return _header(shelf, day).get("format_version") == 1


def _report_revision(shelf: Shelf, day: int) -> None:
    if not _header(shelf, day):
        return  # it is damaged, which has been said
    message = f"The discharge of the dekad {dekads.iso(day)} was revised"
    if _is_old(shelf, day):
        message += (
            ", or an earlier release read it wrongly (then redo all maps with lfi-grid update "
            f"--from {dekads.iso(min(shelf.maps))})"
        )
    log.warning("%s; publishing again from there.", message)


def _first_of_changed(shelf: Shelf, feed: Feed, day: int) -> int:
    """Go back from a revised map for as long as the one before it is revised too."""
    while (earlier := dekads.dekad_start(day - 1)) in shelf.maps and _is_revised(
        shelf, feed, earlier
    ):
        day = earlier
    return day


def _is_revised(shelf: Shelf, feed: Feed, day: int) -> bool:
    """Whether a map is damaged, or its discharge is still there and has changed."""
    last, attrs = dekads.dekad_end(day), _header(shelf, day)
    passed = dekads.parse_ranges(str(attrs.get("absent_days", "")))
    if len(np.setdiff1d(feed.absent(day, last), passed)) or feed.archive is None:
        return False
    if not attrs:
        return shelf.sound(day) is None
    if digest(feed.read(day, last)[0]) == attrs["discharge_digest"]:
        return False
    given = shelf.load(day, ["status"])["status"].isin([Status.INDEX_GIVEN, Status.DRY]).values
    return feed.holds_stations(day, last, given)
