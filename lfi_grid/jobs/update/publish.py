"""Carry the state forward through some dekads, and publish their maps."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from lfi_grid import dekads, formats
from lfi_grid._typing import Array
from lfi_grid.cells.missing import Findings, code_facts
from lfi_grid.compute import progress
from lfi_grid.facts import record
from lfi_grid.index.monitoring import monitor
from lfi_grid.jobs.update.plan import Plan
from lfi_grid.jobs.update.remarks import Remarks
from lfi_grid.project.discharge.arrived import ArrivedDischarge, digest, missing_digest
from lfi_grid.project.discharge.screening import Screen
from lfi_grid.project.format_1 import completed_state
from lfi_grid.project.maps.omissions import Omission
from lfi_grid.project.start import Start
from lfi_grid.project.workspace import Workspace
from lfi_grid.readers.archive.origins import facts_of
from lfi_grid.writers.netcdf import write_netcdf

Announce = Callable[[Path], object]


class _Map(NamedTuple):
    day: int
    content: xr.Dataset


def publish(workspace: Workspace, plan: Plan, last: int, announce: Announce) -> None:
    """Write the maps up to the day `last`: revised ones all at once, and then new ones singly."""
    maps, first = workspace.maps, plan.start.publish
    start = replace(plan.start, previous=completed_state(workspace, plan.start.previous))
    plan.discharge.describe(start.first, last)
    last_revised = min(dekads.dekad_end(max(maps.paths, default=first - 1)), last)
    revised = dekads.complete_dekads(first, last_revised)[0].tolist()
    writer = _Writer(workspace, plan.discharge.budget.workers, announce)
    with closing(_computed(plan.discharge, start, last)) as computed:
        if revised:
            writer.replace_together(revised, computed)
        else:
            maps.drop_other_formats_from(first)
        for made in computed:
            writer.add(made)


@dataclass(frozen=True)
class _Writer:
    """Puts maps in their places, and notes and announces each once it is there."""

    workspace: Workspace
    threads: int
    announce: Announce

    def replace_together(self, days: list[int], computed: Iterator[_Map]) -> None:
        """Take the maps of `days` from the front of `computed`, and exchange the old for them."""
        maps, waiting = self.workspace.maps, {}
        with maps.revision(days):
            for day in days:
                waiting[day] = self._write(next(computed), maps.waiting_place(day))
        for day, omission in waiting.items():
            self._note(day, omission)

    def add(self, made: _Map) -> None:
        omission = self._write(made, self.workspace.maps.place(made.day))
        self.workspace.maps.published(made.day)
        self._note(made.day, omission)

    def _write(self, made: _Map, path: Path) -> Omission:
        write_netcdf(
            path, made.content, self.workspace.calibration.cells, formats.MAP, threads=self.threads
        )
        return Omission.of(made.content.attrs)

    def _note(self, day: int, omission: Omission) -> None:
        path = self.workspace.maps.place(day)
        self.workspace.omissions.published(day, path, omission)
        self.announce(path)


def _computed(discharge: ArrivedDischarge, start: Start, last: int) -> Generator[_Map, None, None]:
    """The maps from `start.publish` on, until a dekad is held."""
    state, screen = start.previous, Screen.at(discharge, start)
    count = len(dekads.complete_dekads(start.first, last)[0])
    with Remarks(discharge) as remarks, progress.track("Publishing dekads", count) as advance:
        for batch in discharge.batches(start.first, last, to_keep=True):
            calibration = discharge.calibration.for_days(batch.first, batch.last)
            suspects = screen.look(batch.first, batch.values, calibration)
            discharge.keep(batch, [*suspects.held], suspects.rejected)
            if suspects.held:
                batch = batch.before(dekads.dekad_start(min(suspects.held)))
            if len(batch.values):
                state = monitor(discharge.flow(batch, suspects.rejected), calibration, state)
                remarks.count(batch)
            for number, (day, values) in enumerate(batch.by_dekad()):
                advance()
                if day >= start.publish and state is not None:
                    remarks.look_at(day, values, suspects.rejected)
                    attrs = _attrs(discharge, day, values, batch.findings)
                    attrs |= suspects.attrs(day, dekads.dekad_end(day))
                    yield _Map(day, state.isel(time=[number]).assign_attrs(attrs))
            if suspects.held:
                raise suspects.error()


def _attrs(
    discharge: ArrivedDischarge, day: int, values: Array, of_batch: Findings
) -> dict[str, object]:
    """What one dekad was made of and how it was read, whichever others were read with it."""
    assert discharge.archive is not None
    last, config = dekads.dekad_end(day), discharge.config
    own = discharge.archive.between(day, last)
    codes = code_facts(discharge.read(day, last).findings) if code_facts(of_batch) else []
    return {
        **record([*facts_of(own), *codes]),
        "time_stamp": own.time_stamp or discharge.archive.time_stamp,
        "discharge_digest": digest(values),
        "absent_days": dekads.format_ranges(discharge.absent(day, last)),
        "unended_days": dekads.format_ranges(own.unended_days),
        "missing_digest": missing_digest(values),
        "monitor_start": dekads.iso(config.first_dekad),
        "monitor_cold_start": int(config.monitor.cold_start),
    }
