"""Decide at which dekad an update begins, and at which it stops.

Usually it begins with the dekad after the last map, or that of ``--from``. But each map carries the
state of the one before, so if an earlier map is absent or out of date, all maps from there on are
made again. This is called a revision. It needs the discharge of all those dekads. If some files are
gone, it is put off with a warning, and the old maps are continued.

An update stops at the last dekad whose days have all arrived, which `UpdateLimit` finds.
"""

import heapq
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids.layout import describe_stations
from lfi_grid.monitoring.arrived import ArrivedDischarge
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.screening.findings import accepted_values
from lfi_grid.monitoring.update import revisions
from lfi_grid.monitoring.workspace import Start, Workspace, start_at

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
        redo = None if redo is None else max(redo, earliest)
        wishes = [self.workspace.next_dekad, maps.intent(), redo]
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
                continue  # it has the same obstacle as the dekad that was put off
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
        last = None if until is None else max(until, workspace.next_dekad)
        return workspace.discharge(first, last)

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
            reason = f"A day of the dekad {dekads.iso(day)} is now accepted, or given up"
            yield _DekadToPublish(day, reason)


def _late_dekads(workspace: Workspace, kept: list[int]) -> Iterator[_DekadToPublish]:
    """Yield dekads with late data, among those too old for the recheck or put off before."""
    older = kept[: max(len(kept) - workspace.config.monitor.recheck_dekads, 0)]
    older += [day for day in kept if workspace.omissions.by_dekad[day].put_off]
    for day in revisions.late_dekads(workspace, older):
        reason = f"Discharge of the dekad {dekads.iso(day)} has arrived late, or has changed"
        yield _DekadToPublish(day, reason)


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


@dataclass(frozen=True, eq=False)
class UpdateLimit:
    """The `last` day that can be published, the `next_dekad`, and the days that it `waits_for`."""

    plan: UpdatePlan
    until: int | None
    last: int
    next_dekad: int
    waits_for: Array

    @classmethod
    def of(cls, plan: UpdatePlan, until: int | None, *, a_file_is_unreadable: bool) -> Self:
        start, discharge = plan.start, plan.discharge
        horizon = int(max([discharge.newest, start.first, *discharge.config.monitor.missing_days]))
        lacking = discharge.lacking(start.first, dekads.dekad_end(max(horizon + 1, start.publish)))
        ready = int(lacking[0]) - 1 if len(lacking) else horizon
        if a_file_is_unreadable:  # its gauges must not pass as missing
            ends = dekads.complete_dekads(start.first, ready)[1].tolist()
            ready = next((end - 1 for end in ends if discharge.lacking_stations(end, end)), ready)
        last = _last_whole_dekad(ready, until)
        next_dekad = max(last + 1, start.publish)
        return cls(plan, until, last, next_dekad, lacking[lacking <= dekads.dekad_end(next_dekad)])

    @property
    def has_dekads(self) -> bool:
        return self.last >= self.plan.start.publish and self.plan.discharge.archive is not None

    def require_whole_revision(self, newest_map: int) -> None:
        """Refuse a revision that would end before the newest map, except for ``--until``."""
        if self.last < _last_whole_dekad(dekads.dekad_end(newest_map), self.until):
            raise InputError(
                f"The maps from {dekads.iso(self.plan.start.publish)} on cannot all be made again "
                "while a file is unreadable. They were left as they are."
            )

    def holes(self) -> list[InputError]:
        """An error if absent days hold the next dekad up although later days have arrived."""
        days = self.waits_for[self.waits_for < self.plan.discharge.newest]
        is_wanted = self.until is None or dekads.dekad_end(self.next_dekad) <= self.until
        if not len(days) or not is_wanted:
            return []
        dekad = f"the dekad {dekads.iso(self.next_dekad)} cannot be published"
        if cause := self.plan.discharge.lost_marks(days):
            return [InputError(f"{cause} Until then {dekad}.")]
        cold = " If the data does not reach back that far, set monitor.cold_start = true."
        hint = cold if days[0] < self.plan.start.publish else ""
        hint += f" {self.plan.discharge.why_not_filled(days)}".rstrip()
        message = (
            f"The discharge lacks {dekads.describe_days(days)}, though later days are there, "
            f"so {dekad}. Add the files; or, if these days will never arrive, pass them with "
            f"monitor.missing_days = {dekads.as_toml_list(days)}.{hint}"
        )
        return [InputError(message)]

    def describe(self) -> str:
        days = dekads.describe_days(self.waits_for)
        state = f"waits for {days}" if days else "ends after --until"
        return f"The dekad {dekads.iso(self.next_dekad)} {state}."


def _last_whole_dekad(day: int, until: int | None) -> int:
    """The last day of the last dekad that ends no later than `day` and `until`."""
    return dekads.dekad_start((day if until is None else min(day, until)) + 1) - 1
