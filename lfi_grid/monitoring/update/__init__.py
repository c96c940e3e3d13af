"""Publish the maps of all dekads that have become complete, or whose discharge was revised.

`plan` decides where to begin and where to stop, and `publish` computes and writes the maps. An
update publishes all that it can before it reports a problem.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError, LfiError, StorageError, combine_errors
from lfi_grid.core.schedulers.progress import ONLY_IF_WATCHED
from lfi_grid.io.history.folders import clear_abandoned
from lfi_grid.monitoring import format_1
from lfi_grid.monitoring.changes import Changes
from lfi_grid.monitoring.maps import other_formats
from lfi_grid.monitoring.maps.omissions import faults_of_maps
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.maps.summary import describe_maps, log_drought
from lfi_grid.monitoring.screening.findings import FaultReport
from lfi_grid.monitoring.update.plan import Planner, UpdateLimit, UpdateRequest
from lfi_grid.monitoring.update.publish import Announce, publish
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config
from lfi_grid.project.history import folders_of
from lfi_grid.project.outputs import require_maps_are_no_inputs, writing_lock
from lfi_grid.project.state_file import note_failure
from lfi_grid.quality.faults import WHOLE_MAP, join_faults

log = logging.getLogger(__name__)

_NOTHING_TO_REDO = (
    "--from names the dekad %s, which has no map and cannot have one yet, so nothing is published "
    "again. Check the date."
)


def run(config: Config, redo: int | None, until: int | None, announce: Announce) -> list[Path]:
    """Publish every complete dekad that has no map or an outdated one; return the new maps."""
    if redo is not None and until is not None and until < dekads.dekad_end(redo):
        raise ConfigError("--until lies before the end of the dekad of --from. Give a later date.")
    request = UpdateRequest(None if redo is None else dekads.dekad_start(redo), until)
    with _locked_workspace(config) as workspace:
        changes = Changes.find(workspace)
        if not workspace.files.paths:
            log.warning("No file matches input.discharge, so there is only the history.")
        format_1.withdraw_premature(workspace)
        workspace.prepare_for_new_maps()
        problems = _publish_what_is_ready(workspace, request, announce)
        problems += _finish_off(workspace)
        _report_faults(workspace)
        changes.report(is_publishing=bool(workspace.maps.new))
        _report_unsettled(workspace, has_problems=bool(problems))
        _report_new_maps(workspace.maps)
        _warn_if_too_early(workspace, until)
        if problems:
            raise combine_errors(problems)
    return workspace.maps.new


@contextmanager
def _locked_workspace(config: Config) -> Iterator[Workspace]:
    """Take the lock and clear up after killed runs. Store how this run ends, for `status`."""
    StoredCalibration.require(config)
    require_maps_are_no_inputs(config)
    with writing_lock(config.output):
        maps = PublishedMaps(config.output, StoredCalibration.open(config))
        try:
            other_formats.require_possible(config.output, maps)
            maps.clear_leftovers()
            clear_abandoned(folders_of(config, config.output))
            yield Workspace(config, maps)
        except LfiError as error:
            with suppress(StorageError):
                note_failure(config.output.private, str(error))
            raise
        finally:
            if maps.withdrawn:
                log.warning("%s", maps.describe_withdrawn())
        note_failure(config.output.private, "")


def _publish_what_is_ready(
    workspace: Workspace, request: UpdateRequest, announce: Announce
) -> list[InputError]:
    """Publish, and return the problems. If an optional revision fails, continue the old maps."""
    problems, may_continue = _attempt(workspace, request, announce)
    if may_continue:
        problems += _attempt(workspace, request._replace(look_back=False), announce).problems
    return list({str(problem): problem for problem in problems}.values())


class _UpdateResult(NamedTuple):
    problems: list[InputError]
    may_continue_old_maps: bool = False


def _attempt(workspace: Workspace, request: UpdateRequest, announce: Announce) -> _UpdateResult:
    maps, unreadable, plan = workspace.maps, workspace.files.problems, None
    try:
        plan = Planner(workspace, request).plan()
        limit = UpdateLimit.of(plan, request.until, a_file_is_unreadable=bool(unreadable))
        if request.redo is not None and request.redo > max([limit.last, *maps.paths]):
            log.warning(_NOTHING_TO_REDO, dekads.iso(request.redo))
        if limit.has_dekads:
            limit.require_whole_revision(max(maps.paths, default=plan.start.publish))
            publish(workspace, plan, limit.last, announce)
    except InputError as error:
        return _after_failure(workspace, error, was_optional=plan is not None and plan.optional)
    if not (problems := list(unreadable) or limit.holes()):
        log.info("%s", limit.describe(), extra=ONLY_IF_WATCHED)
    return _UpdateResult(problems)


def _after_failure(workspace: Workspace, error: InputError, was_optional: bool) -> _UpdateResult:
    """Give up a revision that failed. If storage was the cause, the next run tries it again."""
    maps, problems = workspace.maps, [error, *workspace.files.problems]
    if (day := maps.intent()) is None or maps.withdrawn:
        return _UpdateResult(problems)
    problems.append(InputError(f"The maps from {dekads.iso(day)} on were left as they are."))
    if isinstance(error, StorageError):
        return _UpdateResult(problems)
    maps.drop_intent()
    return _UpdateResult(problems, may_continue_old_maps=was_optional)


def _finish_off(workspace: Workspace) -> list[InputError]:
    """Store the state for the next run, write GeoTIFFs and pictures, and return any errors."""
    fill_in = partial(other_formats.fill_in, workspace.config, workspace.maps)
    problems = []
    for step in (workspace.files.remember, workspace.omissions.remember, fill_in):
        try:
            step()
        except InputError as error:
            problems.append(error)
    return problems


def _report_new_maps(maps: PublishedMaps) -> None:
    if days := sorted(maps.new_dekads):
        log.info("Published %s.", describe_maps(days, "map"))
        log_drought(maps, days[-1], "lfi-grid status --verbose")


def _warn_if_too_early(workspace: Workspace, until: int | None) -> None:
    """Explain why there is no map, if ``--until`` lies before the maps begin."""
    config = workspace.config
    first = min([config.first_dekad, *workspace.maps.paths])
    if until is not None and until < first:
        is_before_baseline = until < config.baseline.days[0] and not config.monitor.cold_start
        log.warning(
            "No map was made, because the maps begin on %s, which is after --until. For earlier "
            "maps, set monitor.start to an earlier day%s.",
            dekads.iso(first),
            " and monitor.cold_start = true" if is_before_baseline else "",
        )


def _report_faults(workspace: Workspace) -> None:
    """Warn of single rivers' faults in the new maps, and rewrite ``quality_control.csv``."""
    if not (new := workspace.maps.new_dekads):
        return
    config, calibration = workspace.config, workspace.calibration
    later = join_faults(faults_of_maps(config.output))
    where = FaultReport(calibration.faults + later, calibration.cells).write(config)
    own = [fault for fault in later if fault.cell != WHOLE_MAP and fault.last >= min(new)]
    for warning in FaultReport(own, calibration.cells).warnings(where):
        log.warning("%s", warning)


def _report_unsettled(workspace: Workspace, has_problems: bool) -> None:
    """Name the last numbers that were left out; as a warning if that made a difference."""
    for day, reason in workspace.files.describe_unsettled():
        is_in_new_map = dekads.dekad_start(day) in workspace.maps.new_dekads
        log.log(logging.WARNING if has_problems or is_in_new_map else logging.INFO, "%s", reason)
