"""Load the record up to a day, and describe each block of rivers.

The drought state comes from the last map before the days in question, or else from the calibration.
All days after it go through the same quality control as in an update.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import xarray as xr

from lfi_grid.conditions.alerts import RecentDays
from lfi_grid.conditions.categories import LATE_DAYS, WEEK
from lfi_grid.conditions.limits import limit_conditions
from lfi_grid.conditions.percentiles import Seasons, flow_conditions
from lfi_grid.conditions.variables import BEFORE, as_dataset
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, combine_errors
from lfi_grid.core.files import formats
from lfi_grid.core.rivers.flow_limits import FlowLimits
from lfi_grid.core.schedulers.results import for_each_block
from lfi_grid.index.daily import COUNTED_DAYS, DailyInputs, Stretch, daily_index
from lfi_grid.index.kernels import runs
from lfi_grid.index.monitoring import state_before
from lfi_grid.index.state import provenance, rules_of
from lfi_grid.monitoring.arrived import ArrivedDischarge
from lfi_grid.monitoring.format_1 import completed_state
from lfi_grid.monitoring.loading import load_rivers, screened_before
from lfi_grid.monitoring.screening.deliveries import DeliveryScreener
from lfi_grid.monitoring.screening.findings import FaultReport
from lfi_grid.monitoring.workspace import Start, Workspace, starts_for
from lfi_grid.quality.faults import WHOLE_MAP, Fault, between, in_cells, without

log = logging.getLogger(__name__)

_BYTES_PER_DAY = 12  # for each cell and recent day: the threshold, the flow and the class


def day_to_describe(workspace: Workspace, discharge: ArrivedDischarge, date: int | None) -> int:
    """The `date`, by default the last day with a value. Refuse one outside the record."""
    if workspace.files.problems:
        raise combine_errors(workspace.files.problems)
    days = discharge.archive.days if discharge.archive else np.empty(0, np.int64)
    if (day := discharge.last_with_values(dekads.Period()) if date is None else date) is None:
        raise InputError("The discharge has no value. Check input.discharge.")
    if not len(days) or not days[0] <= day <= days[-1] + LATE_DAYS:
        covered = dekads.describe_days(days) or "no day"
        raise InputError(f"The discharge covers {covered}. Choose a --date within that.")
    return day


def compute(
    workspace: Workspace,
    discharge: ArrivedDischarge,
    limits: FlowLimits,
    day: int,
    since: int,
    level: int,
) -> tuple[xr.Dataset, RecentDays]:
    """Describe all rivers on `day`. Also return their flows and classes from `since` on.

    Three periods end on `day`. Results are kept for the `recent` days. The droughts are `followed`
    from a stored state before those. The percentiles and records need the whole record. Findings of
    quality control are logged at `level`.
    """
    assert discharge.archive is not None
    config, calibration, record = workspace.config, workspace.calibration, discharge.archive
    recent = np.arange(min(since, day - WEEK), day + 1)
    starts = starts_for(workspace, int(recent[0]), day, int(record.days[0]))
    start = starts[0][0]
    followed = np.arange(min(start.first, recent[0] - COUNTED_DAYS), day + 1)
    baseline = config.baseline.days
    first, last = min(record.days[0], baseline[0], followed[0]), max(day, baseline[1])
    # A map's findings may rest on later days of its dekad, so recent days are judged anew.
    known = calibration.faults + workspace.known_faults(first, start.first - 1)
    local, results = replace(config.resources, scheduler="threads"), _BYTES_PER_DAY * len(followed)
    with load_rivers(workspace, first, last, local, results, known) as loaded:
        fit, screener = calibration.for_days(followed[0], day), DeliveryScreener(workspace, start)
        job = _Job(
            seasons=Seasons(int(first), last, baseline, config.method.window_days),
            recent=recent,
            index=_Index.of(workspace, fit, followed, record.not_in_calendar(first, last), starts),
            limits=limits,
            faults=_screen(screener, discharge, start.first, day, level),
        )
        flow = screened_before(min(start.first, baseline[0]), screener, loaded.discharge)
        edges = pairwise(np.cumsum([0, *flow.chunksizes["cell"]]))
        tasks = for_each_block([partial(job.block, range(*own)) for own in edges], flow)
        blocks = loaded.scheduler.run("Ranking the rivers", tasks)
        attrs = provenance(formats.ANALYSIS, config.method, config.baseline.years, loaded.discharge)
    found = {name: np.concatenate([own[name] for own in blocks], axis=-1) for name in blocks[0]}
    attrs |= {
        "title": "River conditions",
        "date": dekads.iso(day),
        "calibration_id": calibration.id,
    }
    attrs["first_day_of_record"] = dekads.iso(record.days[0])
    is_rejected = np.zeros(len(calibration.cells), bool)
    for fault in between(job.faults, day - LATE_DAYS, day):
        if fault.cell != WHOLE_MAP:
            is_rejected[fault.cell] |= not fault.last <= found["date"][fault.cell]
    series = found["recent_flow"], found["recent_class"]
    daily = RecentDays(recent, *series, found["date"], is_rejected)
    return as_dataset(found, limits.names).assign_attrs(attrs), daily


def _screen(
    screener: DeliveryScreener, discharge: ArrivedDischarge, first: int, last: int, level: int
) -> list[Fault]:
    """Find the faults of the days after the stored state. Raise if an update would be held."""
    faults = []
    for batch in discharge.batches(first, last, exact=False):
        verdict = screener.look(batch)
        verdict.require_none_held()
        faults += verdict.faults
    assert discharge.archive is not None
    within_record = max(first, discharge.archive.days[0]), min(last, int(discharge.newest))
    if len(holes := discharge.lacking(*within_record)):
        log.warning(
            "The discharge lacks %s, which count as missing. Supply those days, or give them up "
            "with monitor.missing_days = %s.",
            *(dekads.describe_days(holes), dekads.as_toml_list(holes)),
        )
    for doubt in discharge.new_doubts(max(first, last - WEEK), last):
        log.warning("%s", doubt)
    report = FaultReport(between(faults, last - WEEK + 1, last), discharge.calibration.cells)
    for finding in report.brief_warnings("lfi-grid check lists all findings in a table."):
        log.log(level, "%s", finding)
    return faults


@dataclass(frozen=True, eq=False)
class _Index:
    """What the Low-Flow Index of all rivers needs besides their flow, from the day `first` on."""

    first: int
    threshold: Array
    rows: Array
    rate: Array
    calibrated: Array
    stretches: Sequence[Stretch]
    rules: runs.RunRules

    @classmethod
    def of(
        cls,
        workspace: Workspace,
        fit: xr.Dataset,
        days: Array,
        skipped: Array,
        starts: Sequence[tuple[Start, int]],
    ) -> "_Index":
        rows = np.searchsorted(fit["dayofyear"].values, dekads.calendar_day(days) + 1)
        rows[np.isin(days, skipped)] = runs.SKIPPED
        stretches = []
        for start, last in starts:
            stored = state_before(start.first, completed_state(workspace, start.previous), fit)
            state = np.stack([row.values for row, _ in stored]) if stored else None
            stretches.append(Stretch(start.first, last, state))
        threshold, rate, status = (fit[name].values for name in ("threshold", "lambda", "status"))
        rules = rules_of(workspace.config.method)
        return cls(int(days[0]), threshold, rows, rate, status, stretches, rules)

    def on_days(self, days: Array, flow: Array, places: range) -> dict[str, Array]:
        """The index of a block, whose `flow` begins on `first`."""
        own = slice(places.start, places.stop)
        threshold = np.ascontiguousarray(self.threshold[:, own])
        given = DailyInputs(
            self.first, flow, threshold, self.rows, self.rate[own], self.calibrated[own]
        )
        stretches = [
            s if s.state is None else s._replace(state=s.state[:, own]) for s in self.stretches
        ]
        return daily_index(given, stretches, self.rules, days)


@dataclass(frozen=True, eq=False)
class _Job:
    """Describes a block of rivers on the last of the `recent` days.

    Attributes:
        faults: Those that the loaded discharge still has.
    """

    seasons: Seasons
    recent: Array
    index: _Index
    limits: FlowLimits
    faults: Sequence[Fault]

    def block(self, places: range, flow: Array) -> dict[str, Array]:
        first, day = self.seasons.first, int(self.recent[-1])
        flow = without(in_cells(self.faults, places), flow, first)
        index = self.index.on_days(self.recent, flow[self.index.first - first :], places)
        now, before = (self._on_day(own, flow, index, places) for own in (day, day - WEEK))
        recent = {"recent_flow": flow[self.recent - first], "recent_class": index["lfi_class"]}
        return now | {f"{name}_before": before[name] for name in BEFORE} | recent

    def _on_day(
        self, day: int, flow: Array, index: dict[str, Array], places: range
    ) -> dict[str, Array]:
        found = flow_conditions(flow, self.seasons, day)
        limits = self.limits.within(places)
        found |= limit_conditions(flow, self.seasons.first, limits, found["ranked_day"])
        return found | {name: values[day - self.recent[0]].copy() for name, values in index.items()}
