"""Compute the maps dekad by dekad from the previous state, and publish them.

Each batch of discharge first goes through quality control. If a day looks impossible, its dekad is
held: the maps before it are published, and the update stops there with an error.
"""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.facts import record
from lfi_grid.core.files import formats
from lfi_grid.core.missing_values.findings import Findings, code_facts, describe, has_odd_values
from lfi_grid.core.schedulers import progress
from lfi_grid.index.classes import FAULT
from lfi_grid.index.monitoring import monitor
from lfi_grid.io.readers.archive.origins import facts_of
from lfi_grid.io.writers.netcdf import write_netcdf
from lfi_grid.monitoring.arrived import ArrivedDischarge, Batch, digest, missing_digest
from lfi_grid.monitoring.format_1 import completed_state
from lfi_grid.monitoring.maps.omissions import Omission
from lfi_grid.monitoring.screening.deliveries import DeliveryScreener, ScreenedBatch, ScreenedDekad
from lfi_grid.monitoring.update.plan import UpdatePlan
from lfi_grid.monitoring.workspace import Start, Workspace
from lfi_grid.quality.faults import Fault, as_rows, bearing_on, kinds, without

Announce = Callable[[Path], object]
log = logging.getLogger(__name__)


class _ComputedMap(NamedTuple):
    day: int
    content: xr.Dataset
    checkpoint: dict[str, Array]


def publish(workspace: Workspace, plan: UpdatePlan, last: int, announce: Announce) -> None:
    """Write the maps up to the day `last`: revised ones all at once, and then new ones singly."""
    maps, first = workspace.maps, plan.start.publish
    start = replace(plan.start, previous=completed_state(workspace, plan.start.previous))
    plan.discharge.describe(start.first, last)
    last_revised = min(dekads.dekad_end(max(maps.paths, default=first - 1)), last)
    revised = dekads.complete_dekads(first, last_revised)[0].tolist()
    writer = _MapWriter(workspace, plan.discharge.budget.workers, announce)
    with closing(_compute_maps(workspace, plan.discharge, start, last)) as computed:
        if revised:
            writer.replace_together(revised, computed)
        else:
            maps.drop_other_formats_from(first)
        for made in computed:
            writer.add(made)


@dataclass(frozen=True)
class _MapWriter:
    """Puts maps in their places, and notes and announces each once it is there."""

    workspace: Workspace
    threads: int
    announce: Announce

    def replace_together(self, days: list[int], computed: Iterator[_ComputedMap]) -> None:
        """Take the maps of `days` from the front of `computed`, and exchange the old for them."""
        maps, waiting = self.workspace.maps, {}
        with maps.revision(days):
            for day in days:
                waiting[day] = self._write(next(computed), maps.waiting_place(day))
        for day, omission in waiting.items():
            self._note(day, omission)

    def add(self, made: _ComputedMap) -> None:
        omission = self._write(made, self.workspace.maps.place(made.day))
        self.workspace.maps.note_published(made.day)
        self._note(made.day, omission)

    def _write(self, made: _ComputedMap, path: Path) -> Omission:
        cells, (_, content, checkpoint) = self.workspace.calibration.cells, made
        write_netcdf(
            path,
            content,
            cells,
            formats.MAP,
            threads=self.threads,
            checkpoint=checkpoint,
            credit=self.workspace.config.credit,
        )
        return Omission.of_map(content.attrs, checkpoint)

    def _note(self, day: int, omission: Omission) -> None:
        path = self.workspace.maps.place(day)
        self.workspace.omissions.note_published(day, path, omission)
        self.announce(path)


def _compute_maps(
    workspace: Workspace, discharge: ArrivedDischarge, start: Start, last: int
) -> Generator[_ComputedMap, None, None]:
    """The maps from `start.publish` on, until a dekad is held."""
    state, screen = start.previous, DeliveryScreener(workspace, start)
    unrecorded: list[ScreenedDekad] = []  # the first map also records the dekads that have none
    count = len(dekads.complete_dekads(start.first, last)[0])
    with Remarks(discharge) as remarks, progress.track("Publishing dekads", count) as advance:
        for batch in discharge.batches(start.first, last, to_keep=True):
            verdict = screen.look(batch)
            discharge.keep(batch, verdict.held_days, verdict.rejected)
            if verdict.held_days:
                batch = batch.before(dekads.dekad_start(verdict.held_days[0]))
            if len(batch.values):
                calibration = discharge.calibration.for_days(batch.first, batch.last)
                state = monitor(discharge.flow(batch, verdict.faults), calibration, state)
                remarks.count(batch)
            for number, (day, values) in enumerate(batch.by_dekad()):
                advance()
                if judged := verdict.by_dekad.get(day):
                    unrecorded = [*(own._replace(state={}) for own in unrecorded), judged]
                if day >= start.publish and state is not None:
                    remarks.look_at(day, values, verdict.faults)
                    attrs = _attrs(discharge, day, values, batch.findings)
                    content = _with_verdict(state.isel(time=[number]), day, verdict, workspace)
                    yield _ComputedMap(day, content.assign_attrs(attrs), _checkpoint(unrecorded))
                    unrecorded = []
            verdict.require_none_held()


def _with_verdict(
    content: xr.Dataset, day: int, verdict: ScreenedBatch, workspace: Workspace
) -> xr.Dataset:
    """A map with each river's `fault`, and the operator's decisions on its days."""
    days = range(day, dekads.dekad_end(day) + 1)
    found = kinds(bearing_on(verdict.faults, day, days[-1]), content.sizes["cell"])
    fault = FAULT.label(xr.DataArray(found[None], dims=("time", "cell")))
    accepted = workspace.config.monitor.accepted_days
    decided = {"accepted_days": accepted, "rejected_days": verdict.rejected}
    attrs = {key: dekads.format_ranges(np.intersect1d(own, days)) for key, own in decided.items()}
    return content.assign(fault=fault.variable).assign_attrs(attrs)


def _checkpoint(judged: list[ScreenedDekad]) -> dict[str, Array]:
    """The arrays that a map stores for quality control. A map within the baseline needs none."""
    if not judged:
        return {}
    faults = as_rows(fault for dekad in judged for fault in dekad.faults)
    digests = np.vstack([dekad.digests for dekad in judged])
    return {"faults": faults, "digests": digests, **judged[-1].state}


def _attrs(
    discharge: ArrivedDischarge, day: int, values: Array, of_batch: Findings
) -> dict[str, object]:
    """A map's attributes: which discharge it was made of, and how that was read.

    They are taken from its own dekad alone, so they do not depend on the size of the batch.
    """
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


@dataclass
class Remarks(AbstractContextManager["Remarks"]):
    """Collects missing values and odd dekads during an update, and logs them when it ends.

    Attributes:
        empty: The dekads without any value.
        foreign: The dekads in which most rivers are far outside their baseline's range.
    """

    discharge: ArrivedDischarge
    missing: int = 0
    findings: Findings = field(default_factory=Findings)
    empty: list[int] = field(default_factory=list)
    foreign: list[int] = field(default_factory=list)

    def count(self, batch: Batch) -> None:
        self.missing += int(np.count_nonzero(np.isnan(batch.values)))
        self.findings += batch.findings

    def look_at(self, day: int, values: Array, faults: list[Fault]) -> None:
        discharge = self.discharge
        if discharge.looks_foreign(without(faults, values, day)):
            self.foreign.append(day)
        is_stamped = not len(discharge.absent(day, dekads.dekad_end(day)))
        if day > discharge.config.baseline.days[1] and is_stamped and np.isnan(values).all():
            self.empty.append(day)

    def __exit__(self, *_: object) -> None:
        noun = self.discharge.calibration.cells.noun
        log.log(
            logging.INFO if has_odd_values(self.findings) else logging.DEBUG,
            "%s daily values were missing. Missing in the files: %s.",
            *(f"{self.missing:,}", describe(self.findings)),
        )
        for doubt in self.discharge.doubts_of_codes(self.findings):
            log.warning("%s", doubt)
        if self.empty:
            log.warning(
                "No %s has a value in %s, though later days have. Those maps say missing "
                "data, and are published again if the values arrive.",
                noun,
                _describe_dekads(self.empty),
            )
        if self.foreign:
            log.warning(
                "In %s, most %ss lie far outside their baseline range. Is "
                "the discharge from another model version, or in another unit, than the baseline?",
                _describe_dekads(self.foreign),
                noun,
            )


def _describe_dekads(days: list[int]) -> str:
    first = dekads.iso(days[0])
    return f"{len(days)} dekads from {first} on" if days[1:] else f"the dekad {first}"
