"""The status command. It changes nothing and takes no lock, so it can run during an update."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, LfiError
from lfi_grid.core.messages import plural
from lfi_grid.index.classes import CLASS_NAMES, FaultKind, Status
from lfi_grid.monitoring import format_1
from lfi_grid.monitoring.changes import Changes
from lfi_grid.monitoring.maps.omissions import faults_of_maps
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.maps.reading import on_one_series
from lfi_grid.monitoring.maps.summary import log_unclassed
from lfi_grid.monitoring.screening.deliveries import DeliveryScreener
from lfi_grid.monitoring.screening.findings import FaultReport
from lfi_grid.monitoring.workspace import Start, Workspace, start_at
from lfi_grid.outlooks.members import FORECAST, HISTORY
from lfi_grid.outlooks.run.stored import list_outlooks
from lfi_grid.project.config import Config
from lfi_grid.project.history import extent
from lfi_grid.project.state_file import last_failure
from lfi_grid.quality.faults import WHOLE_MAP, Fault, join_faults

log = logging.getLogger(__name__)


@on_one_series
def run(config: Config, max_age_days: int | None = None) -> dict[str, Any]:
    """The calibration, the last dekad and the next, as plain values for JSON."""
    maps = PublishedMaps.for_reading(config)
    workspace, calibration = Workspace(config, maps), maps.calibration
    last = _last_dekad(maps, max(maps.paths)) if maps.paths else None
    if last:
        log_unclassed(maps, max(maps.paths))
    following = workspace.next_dekad
    end = dekads.dekad_end(following)
    try:
        coming = _next_dekad(workspace, following, end)
    except InputError as error:
        coming = _NextDekad(range(following, end + 1), [], [str(error)], [])
    return {
        "calibration": {
            "path": str(calibration.file.path),
            "id": calibration.id,
            "baseline": list(config.baseline.years),
            "method": asdict(config.method),
            "kind": f"{calibration.cells.noun}s",
            "river_cells": len(calibration.cells),
            "fitted_cells": int((calibration.fit["status"] == Status.INDEX_GIVEN).sum()),
        },
        "history": extent(config.output),
        "last_dekad": last,
        "next_dekad": {
            "start": dekads.iso(following),
            "end": dekads.iso(end),
            "waits_for": dekads.format_ranges(coming.awaited).split(),
        },
        "outlook": _outlook(config),
        "held_days": dekads.format_ranges(coming.held).split(),
        "findings": _lasting_faults(workspace, coming.faults).sentences(),
        "withdrawn_dekads": [dekads.iso(day) for day in maps.withdrawn],
        "problems": _revision_problems(maps) + _with_last_failure(config, coming.problems),
        "stale": max_age_days is not None and (last is None or last["age_days"] > max_age_days),
    }


def _outlook(config: Config) -> dict[str, Any] | None:
    """The kind of outlook and its newest file, if ``[outlook]`` is configured."""
    if not config.has_outlook:
        return None
    paths = list(list_outlooks(config.output).values())
    kind = FORECAST if config.outlook.forecast else HISTORY
    return {"kind": kind, "newest": str(paths[-1]) if paths else None}


def overview(config: Config) -> dict[str, str]:
    """Summarise a project without reading discharge. An error becomes one of the entries."""
    facts = {
        "Discharge": ", ".join(map(str, config.input.discharge)),
        "Baseline": "{}–{}".format(*config.baseline.years),
        "Threshold": f"Q{config.method.exceedance:g}",
        "Output": str(config.output.directory),
    }
    if not config.output.calibration.exists():
        return facts | {"Calibration": "none yet; call calibrate()"}
    try:
        maps = PublishedMaps.for_reading(config)
        facts["Calibration"] = plural(len(maps.calibration.cells), maps.calibration.cells.noun)
        if not maps.paths:
            return facts | {"Maps": "none yet; call update()"}
        last = _last_dekad(maps, max(maps.paths))
    except LfiError as error:
        return facts | {"Problem": str(error)}
    counts = (f"{n:,} {name.replace('_', ' ')}" for name, n in last["cells"].items() if n)
    number = plural(len(maps.paths), "dekad")
    return facts | {
        "Maps": f"{number}, {dekads.iso(min(maps.paths))} to {last['end']}",
        "In the last map": ", ".join(counts),
    }


class _NextDekad(NamedTuple):
    """The days that the next dekad waits for, those that hold it, its problems and its faults."""

    awaited: Sequence[int]
    held: Sequence[int]
    problems: list[str]
    faults: list[Fault]


def _next_dekad(workspace: Workspace, first: int, last: int) -> _NextDekad:
    changes, omissions = Changes.find(workspace), workspace.omissions.by_dekad.values()
    problems = changes.to_mend + [omission.put_off for omission in omissions if omission.put_off]
    if (premature := format_1.first_premature(workspace)) is not None:
        problems.append(format_1.PREMATURE % dekads.iso(premature))
    workspace.prepare_for_new_maps()
    start, files = start_at(workspace, first), workspace.files
    recent = dekads.dekad_start(first - 1) if workspace.maps.paths else first
    discharge = workspace.discharge(min(start.first, recent), last)
    warnings, held = changes.lasting + [reason for _, reason in files.describe_unsettled()], []
    faults: list[Fault] = []
    if discharge.archive:
        warnings += discharge.new_doubts(recent, last)
        with suppress(InputError):  # an update says what is wrong with these days
            batch = discharge.read(recent, last)
            warnings += discharge.doubts_of_codes(batch.findings)
            screen_from = start if start.first == first else Start(first, first, None)
            screen = DeliveryScreener(workspace, screen_from)
            arrived = batch.since(first).before(int(max(discharge.newest + 1, first)))
            verdict = screen.look(arrived)
            faults = [fault for dekad in verdict.by_dekad.values() for fault in dekad.faults]
            if held := verdict.held_days:
                problems.append(str(verdict.held.held_error()))
    for warning in warnings:
        log.warning("%s", warning)
    awaited = discharge.lacking(start.first, last)
    if cause := discharge.lost_marks(awaited):
        problems.append(cause)
    return _NextDekad(awaited.tolist(), held, [*map(str, files.problems), *problems], faults)


def _lasting_faults(workspace: Workspace, coming: list[Fault]) -> FaultReport:
    """Changes of scale in the baseline, and the rivers' faults in the last map or after it."""
    calibration, since = workspace.calibration, max(workspace.maps.paths, default=-np.inf)
    changes = [fault for fault in calibration.faults if fault.kind == FaultKind.SCALE_CHANGE]
    later = join_faults(faults_of_maps(workspace.config.output) + coming)
    lasting = [fault for fault in later if fault.cell != WHOLE_MAP and fault.last >= since]
    return FaultReport(changes + lasting, calibration.cells)


def _with_last_failure(config: Config, problems: list[str]) -> list[str]:
    """Put the last update's error in front, and drop the problems that it repeats."""
    if not (failure := last_failure(config.output.private)):
        return problems
    others = [problem for problem in problems if problem.partition(". ")[0] not in failure]
    return [f"The last update failed: {failure}", *others]


def _revision_problems(maps: PublishedMaps) -> list[str]:
    if maps.withdrawn:
        return [maps.describe_withdrawn()]
    if (day := maps.intent()) is None:
        return []
    return [
        f"A revision from {dekads.iso(day)} on is under way, or has not finished. The maps are "
        "still the old ones; lfi-grid update finishes it, or says what is in its way."
    ]


def _last_dekad(maps: PublishedMaps, day: int) -> dict[str, Any]:
    dekad, end = maps.load(day, ["lfi_class", "status", "understated"]), dekads.dekad_end(day)
    cells = {name: int((dekad["lfi_class"] == code).sum()) for code, name in enumerate(CLASS_NAMES)}
    is_current = int(dekad.attrs["format_version"]) > 1  # format 1 told neither dry nor understated
    for status in (Status.NO_FIT, Status.MISSING_DATA, *[Status.DRY] * is_current):
        cells[status.name.lower()] = int((dekad["status"] == status).sum())
    return {
        "start": dekads.iso(day),
        "end": dekads.iso(end),
        "age_days": dekads.to_day(datetime.now(UTC).date()) - end,
        "path": str(maps.paths[day]),
        "cells": cells,
        "understated": int(dekad["understated"].sum()) if is_current else None,
    }
