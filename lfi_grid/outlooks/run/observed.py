"""Find what was known before an outlook's date: the last observed day, and the drought state.

The state comes from the last published map. Later days go through the same quality control as in an
update, so that an outlook never starts from data that an update would hold back.
"""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.series import daily
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, combine_errors
from lfi_grid.core.missing_values.findings import code_facts
from lfi_grid.core.schedulers import progress
from lfi_grid.index.monitoring import monitor
from lfi_grid.io.readers.archive.origins import attrs_of
from lfi_grid.monitoring.arrived import EVER, ArrivedDischarge, Batch, digest
from lfi_grid.monitoring.format_1 import completed_state
from lfi_grid.monitoring.maps.omissions import given_up_faults
from lfi_grid.monitoring.screening.deliveries import DeliveryScreener
from lfi_grid.monitoring.workspace import Start, Workspace, start_at
from lfi_grid.outlooks.ahead import Observed
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.quality.faults import Fault, days_of_whole_map

log = logging.getLogger(__name__)

_RECENT_DAYS = 40  # older files are opened only if these have no value


class Screened(NamedTuple):
    """What was `observed`, and the `faults` that a `screener` has found from the day `first` on."""

    observed: Observed
    screener: DeliveryScreener
    first: int
    faults: list[Fault]


def observed_before(workspace: Workspace, date: int | None) -> Screened:
    """Return the discharge and the state before `date`."""
    rejected = days_of_whole_map(given_up_faults(workspace.config.output))
    while True:
        date = _last_with_values(workspace, date)
        if date not in rejected:
            found = _observed_until(workspace, date)
            if found.observed.series.array[-1].notnull().any():  # or it has just been rejected
                return found


def daily_flows(workspace: Workspace, first: int, last: int) -> Callable[[int], Array]:
    """Return a function that reads the river cells on a day up to `last`; NaN if rejected."""
    discharge, monitor_keys = workspace.discharge(min(first, last), last), workspace.config.monitor
    rejected = set(days_of_whole_map(given_up_faults(workspace.config.output)))
    rejected.update(monitor_keys.missing_days)
    unknown = np.full(len(workspace.calibration.cells), np.nan, np.float32)
    rejected.discard(last)  # quality control has already passed this day
    return lambda day: unknown if day in rejected else discharge.values(day, day)[0]


def _last_with_values(workspace: Workspace, date: int | None) -> int:
    last = None if date is None else date - 1
    for first in ((workspace.next_dekad if date is None else date) - _RECENT_DAYS, EVER):
        discharge = workspace.discharge(first, last)
        if workspace.files.problems:
            raise combine_errors(workspace.files.problems)
        if (day := discharge.last_with_values(dekads.Period(first, last))) is not None:
            return day
    before = "" if date is None else f" before {dekads.iso(date)}"
    raise InputError(
        f"The discharge has no value{before}, and an outlook sets out from the last. Check the "
        "date and input.discharge."
    )


def _observed_until(workspace: Workspace, last: int) -> Screened:
    first = dekads.dekad_start(last + 1)
    start = start_at(workspace, first)
    if start.first > first:
        raise InputError(
            f"The state begins on {dekads.iso(start.first)}, after the last observed day, "
            f"{dekads.iso(last)}. Choose a later date."
        )
    discharge = workspace.discharge(dekads.dekad_start(start.first - 1), last)
    _require_all_days(discharge, start.first, last)
    _warn_if_revised(discharge, start)
    state, screen = completed_state(workspace, start.previous), DeliveryScreener(workspace, start)
    faults, found = workspace.known_faults(last, last), list[Fault]()
    count = len(dekads.complete_dekads(start.first, first - 1)[0])
    with progress.track("Bringing the state up to date", count) as advance:
        for batch in discharge.batches(start.first, first - 1):
            calibration = workspace.calibration.for_days(batch.first, batch.last)
            found += (faults := _faults(screen, batch))
            state = monitor(discharge.flow(batch, faults), calibration, state).isel(time=[-1])
            for _ in batch.by_dekad():
                advance()
    end = int(Horizon.after(last, workspace.config.outlook.dekads).ends[-1])
    batch = discharge.read(min(first, last), last)
    calibration = workspace.calibration.for_days(batch.first, end)
    if first <= last:  # or else a map, or the loop above, has judged this day
        found += (faults := _faults(screen, batch))
    flow = discharge.flow(batch, faults)
    assert discharge.archive is not None
    codes = discharge.doubts_of_codes(batch.findings)
    for warning in discharge.new_doubts(start.first, last) + codes:
        log.warning("%s", warning)
    flow.attrs |= attrs_of(discharge.archive.between(batch.first, last), code_facts(batch.findings))
    return Screened(Observed(daily(flow), calibration, state, first), screen, start.first, found)


def _require_all_days(discharge: ArrivedDischarge, first: int, last: int) -> None:
    if len(days := discharge.lacking(first, last)):
        cause = discharge.lost_marks(days) or discharge.why_not_filled(days)
        raise InputError(
            f"The state cannot be brought to {dekads.iso(last)}: the discharge lacks "
            f"{dekads.describe_days(days)}. {cause + ' ' * bool(cause)}Supply those days, or give "
            f"them up with monitor.missing_days = {dekads.as_toml_list(days)}."
        )


def _warn_if_revised(discharge: ArrivedDischarge, start: Start) -> None:
    """Warn if the discharge has changed since the map whose state is used was made."""
    attrs = {} if start.previous is None else start.previous.attrs
    span = dekads.dekad_start(start.first - 1), start.first - 1
    is_comparable = "discharge_digest" in attrs and not len(discharge.absent(*span))
    if is_comparable and digest(discharge.values(*span)) != attrs["discharge_digest"]:
        log.warning(
            "The discharge of the dekad %s has changed since its map was made, and the outlook "
            "sets out from that map. Run lfi-grid update, and then this again.",
            dekads.iso(span[0]),
        )


def _faults(screen: DeliveryScreener, batch: Batch) -> list[Fault]:
    """Return a batch's faults. Raise if quality control would hold back an update."""
    verdict = screen.look(batch)
    verdict.require_none_held()
    return verdict.faults
