"""The status job. It changes nothing, and runs beside an update."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from lfi_grid import dekads
from lfi_grid.errors import InputError
from lfi_grid.index.classes import CLASS_NAMES, Status
from lfi_grid.jobs.update.plan import start_at
from lfi_grid.project import format_1
from lfi_grid.project.changes import Changes
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.arrived import Feed
from lfi_grid.project.discharge.files import Inbox
from lfi_grid.project.discharge.screening import Screen
from lfi_grid.project.maps.omissions import Gaps
from lfi_grid.project.maps.published import Shelf
from lfi_grid.project.maps.selection import on_one_series
from lfi_grid.project.memo import last_failure

log = logging.getLogger(__name__)


@on_one_series
def run(config: Config, max_age_days: int | None = None) -> dict[str, Any]:
    """The calibration, the last dekad and the next, as plain values for JSON."""
    shelf = Shelf.for_reading(config)
    calibrated, last, following = shelf.calibrated, None, config.first_dekad
    if shelf.maps:
        last = _last_dekad(shelf, max(shelf.maps))
        following = max(dekads.dekad_end(max(shelf.maps)) + 1, following)
    end = dekads.dekad_end(following)
    try:
        coming = _coming(config, shelf, following)
    except InputError as error:
        coming = _Coming(range(following, end + 1), [], [str(error)])
    return {
        "calibration": {
            "path": str(calibrated.product.path),
            "id": calibrated.id,
            "baseline": list(config.baseline.years),
            "method": asdict(config.method),
            "river_cells": len(calibrated.cells),
            "fitted_cells": int((calibrated.fit["status"] == Status.INDEX_GIVEN).sum()),
        },
        "last_dekad": last,
        "next_dekad": {
            "start": dekads.iso(following),
            "end": dekads.iso(end),
            "waits_for": dekads.format_ranges(coming.awaited).split(),
        },
        "held_days": dekads.format_ranges(coming.held).split(),
        "withdrawn_dekads": [dekads.iso(day) for day in shelf.withdrawn],
        "problems": _of_revisions(shelf) + _with_last_failure(config, coming.problems),
        "stale": max_age_days is not None and (last is None or last["age_days"] > max_age_days),
    }


@dataclass(frozen=True)
class _Coming:
    """The days that the next dekad waits for, those that hold it, and all that is wrong."""

    awaited: Sequence[int]
    held: Sequence[int]
    problems: list[str]


def _coming(config: Config, shelf: Shelf, following: int) -> _Coming:
    inbox, end = Inbox(config), dekads.dekad_end(following)
    changes, gaps = Changes.find(config, shelf, inbox), Gaps(config, shelf, inbox)
    problems = changes.to_mend + [gap.put_off for gap in gaps.by_dekad.values() if gap.put_off]
    if (premature := format_1.first_premature(config, shelf, inbox)) is not None:
        problems.append(format_1.PREMATURE % dekads.iso(premature))
    inbox.let_open_ends_settle()
    start = start_at(config, shelf, following)
    recent = dekads.dekad_start(following - 1) if shelf.maps else following
    feed = Feed.open(
        gaps.with_decisions(config), shelf.calibrated, inbox, min(start.first, recent), end
    )
    warnings, held = changes.lasting + [reason for _, reason in inbox.describe_unsettled()], []
    if feed.archive:
        warnings += feed.new_doubts(recent, end)
        with suppress(InputError):  # an update says what is wrong with these days
            values, findings = feed.read(recent, end)
            warnings += feed.doubts_of_codes(findings)
            screen = Screen(feed, following, start.previous if start.first == following else None)
            suspects = screen.look(recent, values, shelf.calibrated.for_days(following, end))
            if held := list(suspects.held):
                problems.append(str(suspects.error()))
    for warning in warnings:
        log.warning("%s", warning)
    awaited = feed.lacking(start.first, end)
    if cause := feed.lost_marks(awaited):
        problems.append(cause)
    return _Coming(awaited.tolist(), held, [*map(str, inbox.problems), *problems])


def _with_last_failure(config: Config, problems: list[str]) -> list[str]:
    """An update reads further than `status`. Its error stands for the problems that it repeats."""
    if not (failure := last_failure(config)):
        return problems
    others = [problem for problem in problems if problem.partition(". ")[0] not in failure]
    return [f"The last update failed: {failure}", *others]


def _of_revisions(shelf: Shelf) -> list[str]:
    if shelf.withdrawn:
        return [shelf.describe_withdrawn()]
    if (day := shelf.intent()) is None:
        return []
    return [
        f"A revision from {dekads.iso(day)} on is under way, or has not finished. The maps are "
        "still the old ones; lfi-grid update finishes it, or says what is in its way."
    ]


def _last_dekad(shelf: Shelf, day: int) -> dict[str, Any]:
    found, end = shelf.load(day, ["lfi_class", "status", "understated"]), dekads.dekad_end(day)
    cells = {name: int((found["lfi_class"] == code).sum()) for code, name in enumerate(CLASS_NAMES)}
    is_current = int(found.attrs["format_version"]) > 1  # format 1 told neither dry nor understated
    for status in (Status.NO_FIT, Status.MISSING_DATA, *[Status.DRY] * is_current):
        cells[status.name.lower()] = int((found["status"] == status).sum())
    return {
        "start": dekads.iso(day),
        "end": dekads.iso(end),
        "age_days": dekads.to_day(datetime.now(UTC).date()) - end,
        "path": str(shelf.maps[day]),
        "cells": cells,
        "understated": int(found["understated"].sum()) if is_current else None,
    }
