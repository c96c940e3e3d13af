"""The update job."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import ConfigError, InputError, StorageError
from lfi_grid.io import files
from lfi_grid.pipeline import companions, resume, upgrade
from lfi_grid.pipeline.calibrated import Calibrated
from lfi_grid.pipeline.changes import Changes
from lfi_grid.pipeline.config import Config
from lfi_grid.pipeline.feed import Feed
from lfi_grid.pipeline.gaps import Gaps
from lfi_grid.pipeline.inbox import Inbox
from lfi_grid.pipeline.lock import locked
from lfi_grid.pipeline.outputs import require_maps_are_no_inputs
from lfi_grid.pipeline.publishing import Announce, publish
from lfi_grid.pipeline.shelf import Shelf

log = logging.getLogger(__name__)


def run(
    config: Config,
    redo: int | None = None,
    until: int | None = None,
    announce: Announce = lambda _: None,
) -> str:
    """Publish every complete dekad not yet published; return what the next one waits for.

    Args:
        redo: Publish again from the dekad that holds this day.
        until: Publish no dekad that ends after this day.
        announce: Called with each map as soon as it is there.
    """
    if redo is not None and until is not None and until < dekads.dekad_end(redo):
        raise ConfigError("--until lies before the end of the dekad of --from. Give a later date.")
    Calibrated.require(config)
    require_maps_are_no_inputs(config)
    redo = None if redo is None else dekads.dekad_start(redo)
    with locked(config.output.private / "lock", config.output.directory):
        shelf = Shelf(config, Calibrated.open(config))
        try:
            companions.require_possible(config, shelf)
            shelf.clear_leftovers()
            return _update(config, shelf, redo, until, announce)
        finally:
            if shelf.withdrawn:
                log.warning("%s", shelf.describe_withdrawn())


def _update(
    config: Config, shelf: Shelf, redo: int | None, until: int | None, announce: Announce
) -> str:
    inbox = Inbox(config)
    changes = Changes.find(config, shelf, inbox)
    upgrade.withdraw_premature(config, shelf, inbox)
    gaps = Gaps(config, shelf, inbox)
    start, feed = resume.plan(gaps.with_decisions(config), shelf, inbox, gaps, redo, until)
    inbox.remember()
    reach = _reach(feed, start, until, wary=bool(inbox.problems))
    if redo is not None and redo > max([reach.last, *shelf.maps]):
        log.warning(
            "--from names the dekad %s, which has no map and cannot have one yet, so nothing is "
            "published again. Check the date.",
            dekads.iso(redo),
        )
    can_publish = reach.last >= start.publish and feed.archive is not None
    changes.report(is_publishing=can_publish)
    problems = list(inbox.problems)
    try:
        if can_publish:
            _require_whole_revision(shelf, start, reach, until)
            state = upgrade.completed_state(config, shelf.calibrated, inbox, start.previous)
            publish(shelf, gaps, feed, replace(start, previous=state), reach.last, announce)
    except InputError as error:
        problems[:0] = [error, *_abandoned(shelf, error, was_asked=redo is not None)]
    try:
        gaps.remember()
        companions.fill_in(config, shelf)
    except InputError as error:
        problems.append(error)
    problems = problems or _holes(feed, start, reach, until)
    if problems:
        raise files.combined(problems)
    if feed.unsettled:
        log.info("%s", feed.unsettled)
    if not len(reach.awaited):
        return f"The dekad {dekads.iso(reach.following)} ends after --until."
    return (
        f"The dekad {dekads.iso(reach.following)} waits for {dekads.describe_days(reach.awaited)}."
    )


@dataclass(frozen=True, eq=False)
class _Reach:
    """The `last` day that can be published, the `following` dekad, and its `awaited` days."""

    last: int
    following: int
    awaited: Array


def _reach(feed: Feed, start: resume.Start, until: int | None, wary: bool) -> _Reach:
    """`wary` means that a file is unreadable. Its gauges must then not pass as missing."""
    horizon = int(max([feed.newest, start.first, *feed.config.monitor.missing_days]))
    lacking = feed.lacking(start.first, dekads.dekad_end(max(horizon + 1, start.publish)))
    ready = int(lacking[0]) - 1 if len(lacking) else horizon
    if wary:
        every = np.ones(len(feed.calibrated.cells), bool)
        ends = dekads.complete_dekads(start.first, ready)[1].tolist()
        ready = next((end - 1 for end in ends if not feed.holds_stations(end, end, every)), ready)
    last = dekads.dekad_start((ready if until is None else min(ready, until)) + 1) - 1
    following = max(last + 1, start.publish)
    return _Reach(last, following, lacking[lacking <= dekads.dekad_end(following)])


def _require_whole_revision(
    shelf: Shelf, start: resume.Start, reach: _Reach, until: int | None
) -> None:
    """Only ``--until`` may leave the series shorter than it was."""
    needed = dekads.dekad_end(max(shelf.maps, default=start.publish))
    if until is not None:
        needed = min(needed, dekads.dekad_start(until + 1) - 1)
    if reach.last < needed:
        raise InputError(
            f"The maps from {dekads.iso(start.publish)} on cannot all be made again while a file "
            "is unreadable. They were left as they are."
        )


def _abandoned(shelf: Shelf, error: InputError, was_asked: bool) -> list[InputError]:
    """Say what became of a revision that failed.

    One that ``--from`` asked for, and that the discharge does not allow, must not stop cron.
    """
    day = shelf.intent()
    if day is None or shelf.withdrawn:
        return []
    if was_asked and not isinstance(error, StorageError):
        shelf.drop_intent()
    return [InputError(f"The maps from {dekads.iso(day)} on were left as they are.")]


def _holes(feed: Feed, start: resume.Start, reach: _Reach, until: int | None) -> list[InputError]:
    """The error for absent days that hold the next dekad up, though later ones are there."""
    days = reach.awaited[reach.awaited < feed.newest]
    if not len(days) or (until is not None and until < dekads.dekad_end(reach.following)):
        return []
    dekad = f"the dekad {dekads.iso(reach.following)} cannot be published"
    if cause := feed.lost_marks(days):
        return [InputError(f"{cause} Until then {dekad}.")]
    cold = " If the data does not reach back that far, set monitor.cold_start = true."
    hint = cold if days[0] < start.publish else ""
    return [
        InputError(
            f"The discharge lacks {dekads.describe_days(days)}, though later days are there, so "
            f"{dekad}. Add the files; or, if these days will never arrive, pass them with "
            f"monitor.missing_days = {dekads.as_toml_list(days)}.{hint}"
        )
    ]
