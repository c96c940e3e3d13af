"""Decide where an update begins, and from which state."""

import heapq
import logging
from dataclasses import dataclass, replace
from itertools import pairwise

import xarray as xr

from lfi_grid import dekads
from lfi_grid.cells.layout import describe_stations
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.jobs.update import revisions
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.arrived import Feed
from lfi_grid.project.discharge.files import Inbox
from lfi_grid.project.maps.omissions import Gaps
from lfi_grid.project.maps.published import Shelf

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Start:
    """Compute from the day `first` with the state `previous`; publish from the dekad `publish`.

    It is `optional` if the old maps could also be continued.
    """

    first: int
    publish: int
    previous: xr.Dataset | None
    optional: bool = False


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


@dataclass(frozen=True)
class _Lack:
    """The days or gauges without which some maps cannot be replaced, up to the day `last`."""

    what: str
    last: int
    of_days: bool


@dataclass(frozen=True, eq=False)
class Planner:
    """Finds where to begin, from the command line and all that is on the shelf."""

    config: Config
    shelf: Shelf
    inbox: Inbox
    gaps: Gaps
    until: int | None

    @property
    def following(self) -> int:
        """The first dekad after the maps."""
        after = [dekads.dekad_end(max(self.shelf.maps)) + 1] if self.shelf.maps else []
        return max([self.config.first_dekad, *after])

    def open_feed(self, first: int, last: int | None = None) -> Feed:
        if last is None and self.until is not None:
            last = max(self.until, self.following)
        return Feed.open(self.config, self.shelf.calibrated, self.inbox, first, last)

    def plan(self, redo: int | None, *, look_back: bool = True) -> tuple[Start, Feed]:
        """Begin after the maps, at `redo`, or where the discharge has changed under them."""
        config, shelf = self.config, self.shelf
        wishes = [self.following, _allowed(config, shelf, redo), shelf.intent()]
        start = start_at(config, shelf, min(day for day in wishes if day is not None))
        if kept := [day for day in shelf.maps if day < start.publish]:
            shelf.header(kept[0])  # refuses a series that began with another calibration
            start = (look_back and self._further_back(kept)) or start
        start, feed = self._rechecked(start)
        if lack := self._lack(start, feed):
            raise InputError(
                f"The maps from {dekads.iso(start.publish)} on cannot be made again: the discharge "
                f"lacks {lack.what}. They were left as they are. Bring the files back, or move "
                "those maps away."
            )
        return start, feed

    def _further_back(self, kept: list[int]) -> Start | None:
        """The first of the dekads that lack a map, or have an outdated one, that can be made."""
        config, gaps = self.config, self.gaps
        overruled = (
            (day, f"A day of the dekad {dekads.iso(day)} is now accepted, or given up")
            for day in kept
            if gaps.by_dekad[day].is_overruled(config.monitor)
        )
        older = kept[: max(len(kept) - config.monitor.recheck_dekads, 0)]
        older += [day for day in kept if gaps.by_dekad[day].put_off]
        late = (
            (day, f"Discharge of the dekad {dekads.iso(day)} has arrived late, or has changed")
            for day in revisions.late(self.shelf, gaps, older, self.open_feed)
        )
        hindered = min(kept) - 1
        for day, reason in heapq.merge(_unpublished(config, self.shelf, kept), overruled, late):
            if day in self.shelf.maps and day <= hindered:
                continue  # by the same as the dekad that was put off
            start = start_at(config, self.shelf, day)
            if not (lack := self._lack(start, self.open_feed(start.first))):
                log.warning("%s; publishing from %s.", reason, dekads.iso(start.publish))
                return replace(start, optional=True)
            if day in self.shelf.maps:
                self._put_off(day, reason, lack)
                hindered = lack.last
        return None

    def _rechecked(self, start: Start) -> tuple[Start, Feed]:
        """`start`, or an earlier one if the discharge of the last maps before it has changed."""
        before = [day for day in self.shelf.maps if day < start.publish]
        recent = before[max(len(before) - self.config.monitor.recheck_dekads, 0) :]
        feed = self.open_feed(min([start.first, *recent]))
        changed = revisions.revised(self.shelf, self.gaps, feed, recent, self.open_feed)
        for day in sorted({*changed[:2], *changed[-1:]}):  # the first map may lack its own past
            earlier = replace(start_at(self.config, self.shelf, day), optional=start.optional)
            its_feed = self.open_feed(earlier.first)
            reason = revisions.describe_revision(self.shelf, day)
            if not (lack := self._lack(earlier, its_feed)):
                log.warning("%s; publishing again from there.", reason)
                return earlier, its_feed
            if day == changed[-1] and lack.of_days:
                return earlier, its_feed  # to be refused, like any hole in recent days
            self._put_off(day, reason, lack)
        return start, feed

    def _put_off(self, day: int, reason: str, lack: _Lack) -> None:
        self.gaps.put_off(
            day,
            f"{reason}, but the maps from there cannot be made again: the discharge lacks "
            f"{lack.what}. They stay as they are until those files are back.",
        )

    def _lack(self, start: Start, feed: Feed) -> _Lack | None:
        """What is lacking to replace all maps from `start` on."""
        replaced = [day for day in self.shelf.maps if day >= start.publish]
        if replaced and len(days := feed.lacking(start.first, dekads.dekad_end(max(replaced)))):
            return _Lack(dekads.describe_days(days), int(days[-1]), of_days=True)
        for day in replaced:
            if names := revisions.lost_stations(self.shelf, feed, day):
                what = f"{describe_stations(names)} in the dekad {dekads.iso(day)}"
                return _Lack(what, day, of_days=False)
        return None


def _allowed(config: Config, shelf: Shelf, redo: int | None) -> int | None:
    """`redo`, or the first day that has a state if that is later."""
    if redo is None:
        return None
    if config.monitor.cold_start:
        return max(redo, min([config.first_dekad, *shelf.maps]))
    return max(redo, config.baseline.days[0])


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
