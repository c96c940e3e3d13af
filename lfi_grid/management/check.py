"""The check command: report what `calibrate` would read, and everything that would stop it."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from dask.utils import format_bytes

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.series import daily, short_baseline
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import skipping
from lfi_grid.core.errors import InputError, LfiError, StorageError
from lfi_grid.core.facts import CheckResult
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.core.schedulers.budget import Budget, allowed_cores
from lfi_grid.core.schedulers.dask_client import require_scheduler
from lfi_grid.index.calibration import calibrate_rivers
from lfi_grid.index.classes import Status
from lfi_grid.io.history.adding import lack_of_room, no_room_error, piece_bytes
from lfi_grid.io.history.cell_request import CellRequest
from lfi_grid.io.readers.results import ResultFile
from lfi_grid.monitoring.maps.omissions import with_recorded_decisions
from lfi_grid.monitoring.screening.baseline import Excerpt
from lfi_grid.monitoring.screening.findings import FaultReport
from lfi_grid.monitoring.screening.hindsight import screen_baseline
from lfi_grid.project.calibration import (
    StoredCalibration,
    existing_id,
    no_fit_error,
    require_discharge,
)
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import (
    Domain,
    cells_with_discharge,
    no_river_cell,
    review,
    survey,
)
from lfi_grid.project.flow_limits import configured_limits
from lfi_grid.project.history import describe_extent, extent, folders_of
from lfi_grid.project.inputs import ProjectInput
from lfi_grid.project.outputs import require_no_input
from lfi_grid.quality.control import QualityControl, QualityState
from lfi_grid.quality.faults import Fault, days_of_whole_map, join_faults

_OVERLAPS_COMPARED = 5
_VALUES_AT_ONCE = 10_000_000
_RIVERS_AT_ONCE = 32


def run(config: Config) -> CheckResult:
    """Look at the headers, and put the values through quality control."""
    needs_discharge = config.input.discharge or not config.cascade.parts
    result = _check_discharge(config) if needs_discharge else CheckResult()
    if config.cascade.parts:
        from lfi_grid.analysis.cascade.run.review import review_parts  # most projects do without

        result.add(review_parts(config))
    return result


def _check_discharge(config: Config) -> CheckResult:
    result = CheckResult(warnings=short_baseline(config.baseline.years))
    with result.noting_problems():
        require_discharge(config)
    domain, problems = survey(ProjectInput.of_rivers(config))
    result.problems += {str(error): error for error in problems}.values()
    steps: list[Callable[[], object]] = [
        partial(existing_id, config, False),
        partial(require_scheduler, config.resources),
        partial(require_no_input, config, [config.output.calibration]),
        partial(_require_writable, config.output.private, "output.directory"),
    ]
    if config.compute.scratch:
        scratch = folders_of(config, config.output).scratch
        steps.append(partial(_require_writable, scratch, "compute.scratch"))
    if domain:
        result.add(review(domain))
        result.facts["History"] = describe_extent(extent(config.output))
        archive, baseline = domain.archive, config.baseline.days
        if len(archive.days):
            result.warnings += archive.remarks(min(archive.days[0], baseline[0]), archive.days[-1])
        if len(absent := archive.absent(*baseline)):
            result.facts["Absent in the baseline"] = f"{len(absent):,} days"
        if len(archive.days) and domain.eligible.any():
            steps.append(partial(_check_overlaps, config, domain))
            steps.append(partial(_check_size, config, domain, result))
            steps.append(partial(_check_limits, config, domain, result))
            steps.append(partial(archive.verify, *baseline))
            steps += [partial(_check_forecast, config, domain, result)] * bool(
                config.outlook.forecast
            )
    for step in steps:
        with result.noting_problems():
            step()
    if domain and not result.problems:
        with result.noting_problems():
            _check_quality(config, domain, result)
    return result


def _check_limits(config: Config, domain: Domain, result: CheckResult) -> None:
    """Read the limits. Only a calibration can tell whether they suit the rivers' flows."""
    if config.limits.file is None:
        return
    try:
        calibration = StoredCalibration.open(config)
    except LfiError:
        calibration = None
    cells = calibration.cells if calibration else domain.eligible_cells
    limits = configured_limits(config, cells, calibration)
    rivers = plural(len(limits.rivers), cells.noun)
    result.facts["Limits"] = f"{', '.join(limits.names)}, for {rivers}"


def _check_quality(config: Config, domain: Domain, result: CheckResult) -> None:
    """Screen the baseline as `calibrate` would, and all other days as updates would."""
    config = with_recorded_decisions(config)
    with screen_baseline(config, domain) as (screening, blocks):
        if config.baseline.needs_fit and not screening.record.changes_of_the_map:
            with result.noting_problems():
                _require_a_fit(config, domain, blocks)
    result.warnings += _changed_baseline(config, screening.excerpt)
    faults, changes, control = screening.record
    rivers, (start, end), days = screening.rivers, config.baseline.days, domain.archive.days
    earlier: list[Fault] = []
    later: list[Fault] = []
    if not changes:
        afresh = replace(control, state=QualityState.empty(len(rivers), control.sample))
        try:
            earlier = _faults(domain, rivers, afresh, dekads.dekad_start(int(days[0])), start - 1)
        except InputError as error:
            result.warnings.append(f"Before the baseline, an analysis will stop: {error}")
        try:
            later = _faults(domain, rivers, control, end + 1, int(days[-1]))
        except InputError as error:
            result.warnings.append(f"After the baseline, an update will stop: {error}")
    report = FaultReport(earlier + faults + later, rivers)
    result.facts["Faults found"] = f"{len(join_faults(report.faults)):,}"
    result.warnings += report.warnings(report.write(config))
    undecided = set(days_of_whole_map(later)).difference(config.monitor.missing_days)
    if undecided:
        result.warnings.append(
            f"An update will stop at {dekads.iso(min(undecided))}, until the faults of all rivers "
            "are corrected, listed in monitor.missing_days, or accepted."
        )
    screening.require_one_scale()


def _changed_baseline(config: Config, excerpt: Excerpt) -> list[str]:
    """Warn if the baseline's discharge has changed since the calibration was made.

    It is no error, since only a whole calibration would tell whether the thresholds change.
    """
    if not (path := config.output.calibration).exists():
        return []
    stored = ResultFile.open(path, "threshold").checkpoint().get("excerpt_values")
    if stored is None or np.array_equal(stored, excerpt.values, equal_nan=True):
        return []
    return [f"The baseline has changed since {path} was made. Replacing that needs --force."]


def _require_a_fit(config: Config, domain: Domain, blocks: Iterable[Array]) -> None:
    """Calibrate a few rivers at a time, until one has a fit."""
    first, last = config.baseline.days
    coords = {"time": dekads.to_dates(np.arange(first, last + 1))}
    attrs = {"units": "m3 s-1"} | skipping(domain.archive.skipped(first, last))
    most_events, some_run_dry = 0, False
    for block in blocks:
        for start in range(0, block.shape[1], _RIVERS_AT_ONCE):
            values = block[:, start : start + _RIVERS_AT_ONCE]
            flow = xr.DataArray(values, coords, ("time", "cell"), attrs=attrs)
            series, all_rivers = daily(flow), xr.DataArray([True] * values.shape[1], dims="cell")
            fit = calibrate_rivers(series, config.baseline.years, config.method, all_rivers)
            if (fit["status"] == Status.INDEX_GIVEN).any():
                return
            most_events = max(most_events, int(fit["n_events"].max()))
            some_run_dry |= bool((fit["zero_threshold_days"] > 0).any())
    raise no_fit_error(config, most_events, some_run_dry)


def _require_writable(folder: Path, key: str) -> None:
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise StorageError(
            f"{folder} cannot be written, since {nearest} is no folder that you may write to. "
            f"Choose another {key}."
        )


def _faults(
    domain: Domain, rivers: Cells, control: QualityControl, first: int, last: int
) -> list[Fault]:
    """Screen some days outside the baseline, at most a year at a time."""
    together, faults = min(max(_VALUES_AT_ONCE // (11 * len(rivers)), 1), 36), []
    fetch = partial(domain.archive.fetch, exact=False, threads=allowed_cores())
    while first <= last:
        end = min(int(dekads.dekad_first(dekads.dekad_index(first) + together)) - 1, last)
        for day, values in dekads.split(first, fetch(first, end, rivers.numbers).days.values):
            faults += control.judge(day, values)
        first = end + 1
    return faults


def _check_forecast(config: Config, domain: Domain, result: CheckResult) -> None:
    from lfi_grid.outlooks.run.doubts import review_forecast  # most projects do without

    try:
        result.add(review_forecast(config, domain))
    except LfiError as error:
        result.warnings.append(f"An outlook will stop: {error}")


def _check_size(config: Config, domain: Domain, result: CheckResult) -> None:
    first, last = config.baseline.days
    days = domain.archive.days
    period = (first, last) if ((first <= days) & (days <= last)).any() else (days[0], days[-1])
    is_river = domain.eligible & cells_with_discharge(domain.archive, *period)
    rivers = int(is_river.sum())
    cells = rivers if domain.area is None else int(domain.eligible.sum())
    result.facts[f"{domain.layout.river_noun.capitalize()}s"] = f"{rivers:,}"
    budget = Budget.of(config.resources, domain.archive.size, cells)
    peak = format_bytes(budget.peak_bytes)
    result.facts["Memory"] = f"at most {peak} on {budget.workers} workers"
    if not rivers:
        raise no_river_cell(domain.given, domain.area, domain.layout)
    stored = np.flatnonzero(is_river if domain.area is None else domain.eligible)
    _check_room(config, domain, stored, budget, result)


def _check_room(
    config: Config, domain: Domain, cells: Array, budget: Budget, result: CheckResult
) -> None:
    """Report what a calibration would add to the history and to scratch, and check that it fits."""
    history, scratch = domain.archive.history, domain.archive.history.folders.scratch
    wanted = CellRequest(domain.layout, cells)
    days = len(domain.archive.choose(wanted, *config.baseline.days, exact=True).unread)
    would_grow = days and history.grows
    why = lack_of_room(history.history_dir.folder, days, len(cells)) if would_grow else ""
    is_kept = history.grows and not why
    if why:
        result.warnings.append(f"The history cannot grow ({why}), so calibrate will go without it.")
    elif days and is_kept:
        result.facts["History"] += f"; calibrate adds {format_bytes(piece_bytes(days, len(cells)))}"
    needed = piece_bytes(365 + days * (not is_kept), len(cells))
    result.facts["Scratch"] = f"{format_bytes(needed)} in {scratch}"
    fits_in_memory = piece_bytes(days, len(cells)) <= budget.spare_bytes
    if not is_kept and not fits_in_memory and (why := lack_of_room(scratch, days, len(cells))):
        raise no_room_error(scratch, why)


def _check_overlaps(config: Config, domain: Domain) -> None:
    """Compare a few of the baseline's overlapping days; gauges are compared throughout."""
    archive, (first, last) = domain.archive, config.baseline.days
    cells = np.flatnonzero(domain.eligible)
    if "station" in domain.layout.dims:
        files = archive.files  # only these can disagree
        for start, end in files.periods(first, last, 366) if files.timelines else ():
            files.read(start, end, cells)
        return
    terms = archive.between(first, last).timelines[0].terms
    days = np.unique(terms["day"][terms["version"] > 0])
    for day in days[:: -(-len(days) // _OVERLAPS_COMPARED) or 1]:
        archive.read(int(day), int(day), cells)
