"""Carry the state forward through some dekads, and put their maps on the shelf."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.cells.missing import Findings, code_facts, describe
from lfi_grid.compute import progress
from lfi_grid.facts import record
from lfi_grid.index.monitoring import monitor
from lfi_grid.jobs.update.plan import Start
from lfi_grid.project.discharge.arrived import Batch, Feed, digest, missing_digest
from lfi_grid.project.discharge.screening import Screen
from lfi_grid.project.maps.omissions import Gaps
from lfi_grid.project.maps.published import Shelf
from lfi_grid.readers.archive.origins import facts_of
from lfi_grid.writers.netcdf import write_netcdf

log = logging.getLogger(__name__)

Announce = Callable[[Path], None]


def publish(
    shelf: Shelf, gaps: Gaps, feed: Feed, start: Start, last: int, announce: Announce
) -> None:
    """Write the maps from `start` to the day `last`. Old ones are replaced all at once."""
    feed.describe(start.first, last)
    remarks = _Remarks(feed)
    replaced = min(max(shelf.maps, default=start.publish - 1), dekads.dekad_start(last))
    waiting: dict[int, dict[str, object]] = {}
    if replaced < start.publish:
        shelf.drop_companions_from(start.publish)
    else:
        shelf.intend(start.publish)
    try:
        for day, found in _maps(feed, start, last, remarks):
            path = shelf.waiting_place(day) if day <= replaced else shelf.place(day)
            write_netcdf(path, found, feed.calibrated.cells, threads=feed.budget.workers)
            waiting[day] = found.attrs
            if day < replaced:
                continue
            if day == replaced:
                shelf.replace(list(waiting))
            for each, attrs in waiting.items():
                shelf.published(each)
                gaps.published(each, shelf.place(each), attrs)
                announce(shelf.place(each))
            waiting.clear()
    finally:
        for day in waiting:
            shelf.discard_waiting(day)
        remarks.log()


def _maps(
    feed: Feed, start: Start, last: int, remarks: "_Remarks"
) -> Iterator[tuple[int, xr.Dataset]]:
    """Each dekad's first day and map, from `start.publish` on, until a dekad is held."""
    config, state = feed.config, start.previous
    judged = min(start.publish, max(start.first, config.baseline.days[1] + 1))
    screen = Screen(feed, judged, state if judged == start.first else None)
    count = len(dekads.complete_dekads(start.first, last)[0])
    with progress.track("Publishing dekads", count) as advance:
        for batch in feed.batches(start.first, last):
            calibration = feed.calibrated.for_days(batch.first, batch.last)
            suspects = screen.look(batch.first, batch.values, calibration)
            if suspects.held:
                held = dekads.dekad_start(min(suspects.held))
                batch = replace(batch, values=batch.values[: held - batch.first])
            if len(batch.values):
                state = monitor(_flow(feed, batch, suspects.rejected), calibration, state)
                remarks.count(batch)
            for number, (day, values) in enumerate(batch.by_dekad()):
                advance()
                if day >= start.publish and state is not None:
                    remarks.look_at(day, values, suspects.rejected)
                    attrs = _attrs(
                        feed, day, values, may_have_codes=bool(code_facts(batch.findings))
                    )
                    attrs |= suspects.attrs(day, dekads.dekad_end(day))
                    yield day, state.isel(time=[number]).assign_attrs(attrs)
            if suspects.held:
                raise suspects.error()


def _flow(feed: Feed, batch: Batch, rejected: list[int]) -> xr.DataArray:
    """The discharge of a batch, without the days that were given up."""
    assert feed.archive is not None
    days, values = np.arange(batch.first, batch.last + 1), batch.values
    if rejected:
        values = np.where(np.isin(days, rejected)[:, None], np.float32("nan"), values)
    attrs = {"units": "m3 s-1", "time_stamp": feed.archive.time_stamp}
    return xr.DataArray(values, {"time": dekads.to_dates(days)}, ("time", "cell"), attrs=attrs)


def _attrs(feed: Feed, day: int, values: Array, may_have_codes: bool) -> dict[str, object]:
    """What one dekad was made of and how it was read, whichever others were read with it."""
    assert feed.archive is not None
    last, config = dekads.dekad_end(day), feed.config
    own = feed.archive.between(day, last)
    codes = code_facts(feed.read(day, last)[1]) if may_have_codes else []
    return {
        **record([*facts_of(own), *codes]),
        "time_stamp": own.time_stamp or feed.archive.time_stamp,
        "discharge_digest": digest(values),
        "absent_days": dekads.format_ranges(feed.absent(day, last)),
        "unended_days": dekads.format_ranges(own.unended_days),
        "missing_digest": missing_digest(values),
        "monitor_start": dekads.iso(config.first_dekad),
        "monitor_cold_start": int(config.monitor.cold_start),
    }


@dataclass
class _Remarks:
    """What is noticed on the way, to be said once at the end."""

    feed: Feed
    missing: int = 0
    findings: Findings = field(default_factory=Findings)
    empty: list[int] = field(default_factory=list)
    foreign: list[int] = field(default_factory=list)

    def count(self, batch: Batch) -> None:
        self.missing += int(np.count_nonzero(np.isnan(batch.values)))
        self.findings += batch.findings

    def look_at(self, day: int, values: Array, rejected: list[int]) -> None:
        feed, used = self.feed, ~np.isin(day + np.arange(len(values)), rejected)
        if used.any() and feed.looks_foreign(values if used.all() else values[used]):
            self.foreign.append(day)
        is_stamped = not len(feed.absent(day, dekads.dekad_end(day)))
        if day > feed.config.baseline.days[1] and is_stamped and np.isnan(values).all():
            self.empty.append(day)

    def log(self) -> None:
        log.info(
            "In river cells %s daily values were missing. Missing in the files: %s.",
            *(f"{self.missing:,}", describe(self.findings)),
        )
        for doubt in self.feed.doubts_of_codes(self.findings):
            log.warning("%s", doubt)
        if self.empty:
            log.warning(
                "No river cell has a value in %s, though later days have. Those maps say missing "
                "data, and are published again if the values arrive.",
                _counted(self.empty),
            )
        if self.foreign:
            log.warning(
                "In %s, most river cells lie far outside their baseline range. Is "
                "the discharge from another model version, or in another unit, than the baseline?",
                _counted(self.foreign),
            )


def _counted(days: list[int]) -> str:
    first = dekads.iso(days[0])
    return f"{len(days)} dekads from {first} on" if days[1:] else f"the dekad {first}"
