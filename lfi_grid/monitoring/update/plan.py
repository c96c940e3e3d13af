"""Decide at which dekad an update begins.

Usually that is the dekad after the last map, or that of ``--from``. But each map carries the state
of the one before, so if an earlier map is absent or out of date, all maps from there on are made
again. This is called a revision.

A revision needs the discharge of all those dekads. If some files are gone, it is put off with a
warning, and the old maps are continued.
"""

import heapq
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids.layout import describe_stations
from lfi_grid.monitoring.arrived import ArrivedDischarge
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.screening.rivers import accepted_values
from lfi_grid.monitoring.start import Start, start_at
from lfi_grid.monitoring.update import revisions
from lfi_grid.monitoring.workspace import Workspace

log = logging.getLogger(__name__)


class UpdateRequest(NamedTuple):
    """The dekad of ``--from``, the day of ``--until``, and whether to check the older maps."""

    redo: int | None
    until: int | None
    look_back: bool = True


class UpdatePlan(NamedTuple):
    """Where to begin, and the discharge from there.

    If the plan is `optional`, it revises older maps that could also be continued as they are.
    """

    start: Start
    discharge: ArrivedDischarge
    optional: bool


class _DekadToPublish(NamedTuple):
    """A dekad that should be published, or published again."""

    day: int
    reason: str


class _Obstacle(NamedTuple):
    """What is `lacking` to replace the maps up to the day `last`: days, or else gauges."""

    lacking: str
    last: int
    of_days: bool


@dataclass(frozen=True, eq=False)
class Planner:
    """Starts from the dekad that was asked for, and moves back if earlier maps need a revision."""

    workspace: Workspace
    request: UpdateRequest

    def plan(self) -> UpdatePlan:
        maps = self.workspace.maps
        start = start_at(self.workspace, self._first_wanted())
        earlier = None
        if kept := [day for day in maps.paths if day < start.publish]:
            maps.header(kept[0])  # refuses a series that began with another calibration
            earlier = self._earlier_start(kept) if self.request.look_back else None
        plan = self._recheck_recent(earlier or start, optional=earlier is not None)
        if obstacle := _obstacle(maps, plan.start, plan.discharge):
            raise InputError(
                f"The maps from {dekads.iso(plan.start.publish)} on cannot be made again: the "
                f"discharge lacks {obstacle.lacking}. They were left as they are. Bring the files "
                "back, or move those maps away."
            )
        return plan

    def _first_wanted(self) -> int:
        """The earliest of the next dekad, an unfinished revision and ``--from``.

        ``--from`` is held to the first dekad whose state can be computed.
        """
        config, maps = self.workspace.config, self.workspace.maps
        redo, earliest = self.request.redo, config.baseline.days[0]
        if config.monitor.cold_start:
            earliest = min([config.first_dekad, *maps.paths])
        wishes = [
            self.workspace.next_dekad,
            maps.intent(),
            None if redo is None else max(redo, earliest),
        ]
        return min(day for day in wishes if day is not None)

    def _earlier_start(self, kept: list[int]) -> Start | None:
        """The start of the earliest revision that is needed and possible, if there is one."""
        workspace, maps = self.workspace, self.workspace.maps
        needs = (
            _unpublished_dekads(workspace, kept),
            _overruled_dekads(workspace, kept),
            _late_dekads(workspace, kept),
        )
        blocked_until = min(kept) - 1
        for need in heapq.merge(*needs):
            if need.day in maps.paths and need.day <= blocked_until:
                continue  # by the same as the dekad that was put off
            start = start_at(workspace, need.day)
            if not (obstacle := _obstacle(maps, start, self._discharge(start.first))):
                log.warning("%s; publishing from %s.", need.reason, dekads.iso(start.publish))
                return start
            if need.day in maps.paths:
                self._put_off(need, obstacle)
                blocked_until = obstacle.last
        return None

    def _recheck_recent(self, start: Start, optional: bool) -> UpdatePlan:
        """Plan from `start`, or from earlier if the discharge of the last few maps has changed."""
        workspace, maps = self.workspace, self.workspace.maps
        before = [day for day in maps.paths if day < start.publish]
        recent = before[max(len(before) - workspace.config.monitor.recheck_dekads, 0) :]
        plan = UpdatePlan(start, self._discharge(min([start.first, *recent])), optional)
        changed = revisions.revised_dekads(workspace, plan.discharge, recent)
        for day in sorted({*changed[:2], *changed[-1:]}):  # the first map may lack its own past
            start = start_at(workspace, day)
            earlier = UpdatePlan(start, self._discharge(start.first), optional)
            need = _DekadToPublish(day, revisions.describe_revision(maps, day))
            if not (obstacle := _obstacle(maps, start, earlier.discharge)):
                is_routine = revisions.is_consolidation(workspace, day)
                level = logging.INFO if is_routine else logging.WARNING
                log.log(level, "%s; publishing again from there.", need.reason)
                return earlier
            if day == changed[-1] and obstacle.of_days:
                return earlier  # to be refused, like any hole in recent days
            self._put_off(need, obstacle)
        return plan

    def _discharge(self, first: int) -> ArrivedDischarge:
        until, workspace = self.request.until, self.workspace
        return workspace.discharge(
            first, None if until is None else max(until, workspace.next_dekad)
        )

    def _put_off(self, need: _DekadToPublish, obstacle: _Obstacle) -> None:
        self.workspace.omissions.put_off(
            need.day,
            f"{need.reason}, but the maps from there cannot be made again: the discharge lacks "
            f"{obstacle.lacking}. They stay as they are until those files are back.",
        )


def _unpublished_dekads(workspace: Workspace, kept: list[int]) -> Iterator[_DekadToPublish]:
    """Yield dekads that lack a map, except where the oldest maps were moved away."""
    config, maps = workspace.config, workspace.maps
    attrs, origin = maps.header(kept[-1]), config.first_dekad
    if attrs and origin < dekads.to_day(str(attrs["monitor_start"])) and origin not in maps.paths:
        yield _DekadToPublish(origin, "monitor.start is earlier than it was")
    elif attrs and attrs["monitor_cold_start"] and not config.monitor.cold_start:
        raise ConfigError(
            f"The maps in {maps.directory} descend from a cold start, but monitor.cold_start is "
            f"now false. Restore it, or run lfi-grid update with --from {dekads.iso(kept[0])}."
        )
    for one, other in pairwise(kept):
        if origin <= (day := dekads.dekad_end(one) + 1) < other:
            yield _DekadToPublish(day, f"{maps.place(day)} is not there")
            return


def _overruled_dekads(workspace: Workspace, kept: list[int]) -> Iterator[_DekadToPublish]:
    """Yield the dekads with a day that the operator has since accepted or given up."""
    accepted = accepted_values(workspace.config, workspace.calibration.cells)
    for day in kept:
        if workspace.omissions.by_dekad[day].is_overruled(workspace.config.monitor, accepted):
            yield _DekadToPublish(
                day, f"A day of the dekad {dekads.iso(day)} is now accepted, or given up"
            )


def _late_dekads(workspace: Workspace, kept: list[int]) -> Iterator[_DekadToPublish]:
    """Yield dekads with late data, among those too old for the recheck or put off before."""
    older = kept[: max(len(kept) - workspace.config.monitor.recheck_dekads, 0)]
    older += [day for day in kept if workspace.omissions.by_dekad[day].put_off]
    for day in revisions.late_dekads(workspace, older):
        yield _DekadToPublish(
            day, f"Discharge of the dekad {dekads.iso(day)} has arrived late, or has changed"
        )


def _obstacle(maps: PublishedMaps, start: Start, discharge: ArrivedDischarge) -> _Obstacle | None:
    """Find the days or gauges that are lacking to replace all maps from `start` on."""
    replaced = [day for day in maps.paths if day >= start.publish]
    if replaced and len(days := discharge.lacking(start.first, dekads.dekad_end(max(replaced)))):
        return _Obstacle(dekads.describe_days(days), int(days[-1]), of_days=True)
    for day in replaced:
        if names := revisions.lost_stations(maps, discharge, day):
            lacking = f"{describe_stations(names)} in the dekad {dekads.iso(day)}"
            return _Obstacle(lacking, day, of_days=False)
    return None
