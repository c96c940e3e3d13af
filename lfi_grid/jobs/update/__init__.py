"""The update job."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import ConfigError, InputError, LfiError, StorageError
from lfi_grid.jobs.update.plan import Planner, Start
from lfi_grid.jobs.update.publish import Announce, publish
from lfi_grid.project import format_1
from lfi_grid.project.calibration import Calibrated
from lfi_grid.project.changes import Changes
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.arrived import Feed
from lfi_grid.project.discharge.files import Inbox
from lfi_grid.project.lock import locked
from lfi_grid.project.maps import other_formats
from lfi_grid.project.maps.omissions import Gaps
from lfi_grid.project.maps.published import Shelf
from lfi_grid.project.memo import note_failure
from lfi_grid.project.outputs import require_maps_are_no_inputs
from lfi_grid.readers import files

log = logging.getLogger(__name__)

_NOTHING_TO_REDO = (
    "--from names the dekad %s, which has no map and cannot have one yet, so nothing is published "
    "again. Check the date."
)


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
            other_formats.require_possible(config, shelf)
            shelf.clear_leftovers()
            waiting = _update(config, shelf, redo, until, announce)
        except LfiError as error:
            with suppress(StorageError):
                note_failure(config, str(error))
            raise
        finally:
            if shelf.withdrawn:
                log.warning("%s", shelf.describe_withdrawn())
        note_failure(config, "")
    return waiting


def _update(
    config: Config, shelf: Shelf, redo: int | None, until: int | None, announce: Announce
) -> str:
    inbox = Inbox(config)
    changes = Changes.find(config, shelf, inbox)
    format_1.withdraw_premature(config, shelf, inbox)
    inbox.let_open_ends_settle()
    gaps = Gaps(config, shelf, inbox)
    planner = Planner(gaps.with_decisions(config), shelf, inbox, gaps, until)
    published: list[Path] = []

    def note(path: Path) -> None:
        published.append(path)
        announce(path)

    following, problems = _advance(planner, redo, note)
    for step in (inbox.remember, gaps.remember, partial(other_formats.fill_in, config, shelf)):
        try:
            step()
        except InputError as error:
            problems.append(error)
    changes.report(is_publishing=bool(published))
    for day, reason in inbox.describe_unsettled():
        is_felt = problems or shelf.place(dekads.dekad_start(day)) in published
        log.log(logging.WARNING if is_felt else logging.INFO, "%s", reason)
    if problems:
        raise files.combined(problems)
    return following


def _advance(
    planner: Planner, redo: int | None, announce: Announce, *, look_back: bool = True
) -> tuple[str, list[InputError]]:
    """Publish what can be; return what the next dekad waits for, and all that is wrong."""
    shelf, inbox, until, start = planner.shelf, planner.inbox, planner.until, None
    try:
        start, feed = planner.plan(redo, look_back=look_back)
        reach = _reach(feed, start, until, wary=bool(inbox.problems))
        if redo is not None and redo > max([reach.last, *shelf.maps]):
            log.warning(_NOTHING_TO_REDO, dekads.iso(redo))
        if reach.last >= start.publish and feed.archive:
            _require_whole_revision(shelf, start, reach, until)
            state = format_1.completed_state(feed.config, shelf.calibrated, inbox, start.previous)
            publish(shelf, planner.gaps, feed, replace(start, previous=state), reach.last, announce)
    except InputError as error:
        problems = [error, *inbox.problems]
        if (day := shelf.intent()) is not None and not shelf.withdrawn:
            problems.append(
                InputError(f"The maps from {dekads.iso(day)} on were left as they are.")
            )
            if not isinstance(error, StorageError):  # the discharge is in the way, maybe for good
                shelf.drop_intent()
                if start and start.optional:
                    problems += _advance(planner, redo, announce, look_back=False)[1]
        return "", list({str(problem): problem for problem in problems}.values())
    return reach.describe(), list(inbox.problems) or _holes(feed, start, reach, until)


@dataclass(frozen=True, eq=False)
class _Reach:
    """The `last` day that can be published, the `following` dekad, and its `awaited` days."""

    last: int
    following: int
    awaited: Array

    def describe(self) -> str:
        awaited = dekads.describe_days(self.awaited)
        state = f"waits for {awaited}" if awaited else "ends after --until"
        return f"The dekad {dekads.iso(self.following)} {state}."


def _reach(feed: Feed, start: Start, until: int | None, wary: bool) -> _Reach:
    """`wary` means that a file is unreadable. Its gauges must then not pass as missing."""
    horizon = int(max([feed.newest, start.first, *feed.config.monitor.missing_days]))
    lacking = feed.lacking(start.first, dekads.dekad_end(max(horizon + 1, start.publish)))
    ready = int(lacking[0]) - 1 if len(lacking) else horizon
    if wary:
        ends = dekads.complete_dekads(start.first, ready)[1].tolist()
        ready = next((end - 1 for end in ends if feed.lacking_stations(end, end)), ready)
    last = dekads.dekad_start((ready if until is None else min(ready, until)) + 1) - 1
    following = max(last + 1, start.publish)
    return _Reach(last, following, lacking[lacking <= dekads.dekad_end(following)])


def _require_whole_revision(shelf: Shelf, start: Start, reach: _Reach, until: int | None) -> None:
    """Only ``--until`` may leave the series shorter than it was."""
    needed = dekads.dekad_end(max(shelf.maps, default=start.publish))
    if until is not None:
        needed = min(needed, dekads.dekad_start(until + 1) - 1)
    if reach.last < needed:
        raise InputError(
            f"The maps from {dekads.iso(start.publish)} on cannot all be made again while a file "
            "is unreadable. They were left as they are."
        )


def _holes(feed: Feed, start: Start, reach: _Reach, until: int | None) -> list[InputError]:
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
