"""The status job. It takes no lock and writes nothing."""

import logging
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from lfi_grid import dekads
from lfi_grid.errors import InputError
from lfi_grid.index.classes import CLASS_NAMES, Status
from lfi_grid.pipeline import upgrade
from lfi_grid.pipeline.calibrated import Calibrated
from lfi_grid.pipeline.config import Config
from lfi_grid.pipeline.feed import Feed
from lfi_grid.pipeline.inbox import Inbox
from lfi_grid.pipeline.resume import start_at
from lfi_grid.pipeline.shelf import Shelf

log = logging.getLogger(__name__)


def run(config: Config, max_age_days: int | None = None) -> dict[str, Any]:
    """The calibration, the last dekad and the next, as plain values for JSON."""
    calibrated = Calibrated.open(config)
    shelf = Shelf(config, calibrated)
    last, following = None, config.first_dekad
    if shelf.maps:
        last = _last_dekad(shelf, max(shelf.maps))
        following = max(dekads.dekad_end(max(shelf.maps)) + 1, following)
    end = dekads.dekad_end(following)
    try:
        inbox, first = Inbox(config), start_at(config, shelf, following).first
        recent = dekads.dekad_start(following - 1) if shelf.maps else following
        feed = Feed.open(config, calibrated, inbox, min(first, recent), end)
        _warn_of_new_guesses(feed, recent, end)
        awaited, problems = dekads.format_ranges(feed.lacking(first, end)).split(), inbox.problems
        if (premature := upgrade.first_premature(config, shelf, inbox)) is not None:
            problems = [*problems, InputError(upgrade.PREMATURE % dekads.iso(premature))]
    except InputError as error:
        awaited, problems = [f"{dekads.iso(following)}/{dekads.iso(end)}"], [error]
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
            "waits_for": awaited,
        },
        "problems": [str(problem) for problem in problems],
        "stale": max_age_days is not None and (last is None or last["age_days"] > max_age_days),
    }


def _warn_of_new_guesses(feed: Feed, first: int, last: int) -> None:
    """Warn of what a period rests on, and the calibration did not."""
    if feed.archive is None:
        return
    doubts = feed.new_doubts(first, last)
    with suppress(InputError):  # an update says what is wrong with these days
        doubts += feed.doubts_of_codes(feed.read(first, last)[1])
    for doubt in doubts:
        log.warning("%s", doubt)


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
