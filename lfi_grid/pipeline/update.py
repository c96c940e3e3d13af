"""The update job."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.facts import record
from lfi_grid.index.monitoring import monitor
from lfi_grid.io import files
from lfi_grid.io.origins import facts_of
from lfi_grid.io.writer import write_netcdf
from lfi_grid.missing import Findings, code_facts, describe
from lfi_grid.pipeline import companions, progress, resume, upgrade
from lfi_grid.pipeline.calibrated import Calibrated
from lfi_grid.pipeline.config import Config
from lfi_grid.pipeline.feed import Feed, digest
from lfi_grid.pipeline.inbox import Inbox
from lfi_grid.pipeline.lock import locked
from lfi_grid.pipeline.shelf import Shelf

log = logging.getLogger(__name__)

_MOST_DEKADS_AT_ONCE = 36


def run(
    config: Config,
    redo: int | None = None,
    until: int | None = None,
    announce: Callable[[Path], None] = lambda _: None,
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
    with locked(config.output.private / "lock", config.output.directory):
        shelf, inbox = Shelf(config, Calibrated.open(config)), Inbox(config)
        companions.require_possible(config, shelf)
        shelf.clear_leftovers()
        upgrade.withdraw_premature(config, shelf, inbox)
        redo = None if redo is None else dekads.dekad_start(redo)
        start, feed = resume.plan(config, shelf, inbox, redo, until)
        inbox.remember()
        last, lacking = _reach(config, feed, start, until, wary=bool(inbox.problems))
        problems = list(inbox.problems)
        try:
            if last >= start.publish and feed.archive:
                state = upgrade.completed_state(config, shelf.calibrated, inbox, start.previous)
                _publish(config, shelf, feed, replace(start, previous=state), last, announce)
        except InputError as error:
            problems.insert(0, error)
        try:
            companions.fill_in(config, shelf)
        except InputError as error:
            problems.append(error)
    following = max(last + 1, start.publish)
    awaited = lacking[lacking <= dekads.dekad_end(following)]
    wanted = until is None or dekads.dekad_end(following) <= until
    if wanted and len(holes := awaited[awaited < feed.newest]) and not problems:
        problems.append(_hole(holes, following, start))
    if problems:
        raise files.combined(problems)
    if not len(awaited):
        return f"The dekad {dekads.iso(following)} ends after --until."
    return f"The dekad {dekads.iso(following)} waits for {dekads.describe_days(awaited)}."


def _reach(
    config: Config, feed: Feed, start: resume.Start, until: int | None, wary: bool
) -> tuple[int, Array]:
    """The last day that can be published, and the days that hold later dekads up.

    `wary` means that a file is unreadable. Its gauges must then not pass as missing.
    """
    horizon = int(max([feed.newest, start.first, *config.monitor.missing_days]))
    lacking = feed.lacking(start.first, dekads.dekad_end(max(horizon + 1, start.publish)))
    ready = int(lacking[0]) - 1 if len(lacking) else horizon
    if wary:
        every = np.ones(len(feed.calibrated.cells), bool)
        ends = dekads.complete_dekads(start.first, ready)[1].tolist()
        ready = next((end - 1 for end in ends if not feed.holds_stations(end, end, every)), ready)
    return dekads.dekad_start((ready if until is None else min(ready, until)) + 1) - 1, lacking


def _hole(days: Array, dekad: int, start: resume.Start) -> InputError:
    example = ", ".join(f'"{text}"' for text in dekads.format_ranges(days).split()[:6])
    cold = " If the data does not reach back that far, set monitor.cold_start = true."
    hint = cold if days[0] < start.publish else ""
    return InputError(
        f"The discharge lacks {dekads.describe_days(days)}, though later days are there, so the "
        f"dekad {dekads.iso(dekad)} cannot be published. Add the files; or, if these days will "
        f"never arrive, pass them with monitor.missing_days = [{example}].{hint}"
    )


def _publish(
    config: Config,
    shelf: Shelf,
    feed: Feed,
    start: resume.Start,
    last: int,
    announce: Callable[[Path], None],
) -> None:
    """Write the maps from `start` to the day `last`."""
    feed.describe(start.first, last)
    foreign, empty = [], []
    for day, found, values in _dekads(feed, start, last):
        if day < start.publish:
            continue
        if feed.looks_foreign(values):
            foreign.append(dekads.iso(day))
        absent = feed.absent(day, dekads.dekad_end(day))
        if day > config.baseline.days[1] and not len(absent) and np.isnan(values).all():
            empty.append(dekads.iso(day))
        found = found.assign_attrs(
            discharge_digest=digest(values),
            absent_days=dekads.format_ranges(absent),
            monitor_start=dekads.iso(config.first_dekad),
            monitor_cold_start=int(config.monitor.cold_start),
        )
        if day <= (newest := max(shelf.maps, default=day - 1)):
            if newest > last:
                log.warning("Maps after --until are withdrawn until the next update.")
            shelf.withdraw_after(day)
        write_netcdf(shelf.place(day), found, feed.calibrated.canvas, threads=feed.budget.workers)
        shelf.published(day)
        announce(shelf.place(day))
    if empty:
        log.warning(
            "No river cell has a value in %s, though later days have; those maps say missing data. "
            "If the values arrive after all, run lfi-grid update --from %s.",
            *(_counted(empty), empty[0]),
        )
    if foreign:
        log.warning(
            "In %s, most river cells lie far outside their baseline range. Is "
            "the discharge from another model version, or in another unit, than the baseline?",
            _counted(foreign),
        )


def _counted(firsts: list[str]) -> str:
    return f"{len(firsts)} dekads from {firsts[0]} on" if firsts[1:] else f"the dekad {firsts[0]}"


def _dekads(feed: Feed, start: resume.Start, last: int) -> Iterator[tuple[int, xr.Dataset, Array]]:
    """Carry the state forward, and yield each dekad's first day, map and discharge."""
    assert feed.archive is not None
    previous, attrs = start.previous, {"units": "m3 s-1", "time_stamp": feed.archive.time_stamp}
    missing, findings = 0, Findings()
    count = len(dekads.complete_dekads(start.first, last)[0])
    with progress.track("Publishing dekads", count) as advance:
        for first, values, found in _batches(feed, start.first, last):
            end = first + len(values) - 1
            coords = {"time": dekads.to_dates(np.arange(first, end + 1))}
            flow = xr.DataArray(values, coords, ("time", "cell"), attrs=attrs)
            previous = monitor(flow, feed.calibrated.for_days(first, end), previous)
            missing, findings = missing + int(np.isnan(values).sum()), findings + found
            starts = dekads.complete_dekads(first, end)[0]
            for number, own in enumerate(np.split(values, starts[1:] - first)):
                day = int(starts[number])
                reading = _reading_of(feed, day, may_have_codes=bool(code_facts(found)))
                yield day, previous.isel(time=[number]).assign_attrs(reading), own
                advance()
    log.info(
        "In river cells %s daily values were missing. Missing in the files: %s.",
        f"{missing:,}",
        describe(findings),
    )
    for doubt in feed.doubts_of_codes(findings):
        log.warning("%s", doubt)


def _reading_of(feed: Feed, day: int, may_have_codes: bool) -> dict[str, str]:
    """How one dekad was read, whichever others were read with it."""
    assert feed.archive is not None
    last = dekads.dekad_end(day)
    codes = code_facts(feed.read(day, last)[1]) if may_have_codes else []
    return record([*facts_of(feed.archive.between(day, last)), *codes])


def _batches(feed: Feed, first: int, last: int) -> Iterator[tuple[int, Array, Findings]]:
    """Whole dekads of discharge. After a failure they come singly, so that all before it count."""
    fitting = feed.budget.block_bytes // (11 * 4 * len(feed.calibrated.cells))  # days, bytes
    size = min(max(fitting, 1), _MOST_DEKADS_AT_ONCE)
    while first <= last:
        end = min(int(dekads.dekad_first(dekads.dekad_index(first) + size)) - 1, last)
        try:
            values, findings = feed.read(first, end)
        except InputError:
            if end == dekads.dekad_end(first):
                raise
            size = 1
            continue
        yield first, values, findings
        first = end + 1
