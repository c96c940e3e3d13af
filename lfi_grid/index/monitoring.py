"""From daily discharge and a calibration to one map per dekad."""

import logging
from functools import partial

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Input, Output, over_cells
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.arrays.series import daily, flow_beside
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.time_axes import time_axis, with_bounds
from lfi_grid.core.errors import InputError
from lfi_grid.core.files import formats
from lfi_grid.index import state as states
from lfi_grid.index.classes import STATUS, UNDERSTATED, Status, classify
from lfi_grid.index.kernels import runs
from lfi_grid.index.method import method_from
from lfi_grid.index.migrations import require_known_format, up_to_date

log = logging.getLogger(__name__)

_OUTPUTS = {
    "lfi": Output("Low-Flow Index on the last day of the dekad", "1", dim="time"),
    "lfi_mean": Output("mean daily Low-Flow Index of the dekad", "1", dim="time"),
    "status": STATUS,
    **states.state_outputs("time"),
    "understated": UNDERSTATED,
}
MAP_VARIABLES = ("lfi_class", *_OUTPUTS, "fault")
"""The variables of a published map. Its `fault` comes from quality control, not from `monitor`."""


def monitor(
    discharge: xr.DataArray, calibration: xr.Dataset, previous: xr.Dataset | None = None
) -> xr.Dataset:
    """Return the Low-Flow Index and its class for every complete dekad in `discharge`.

    `time` is the dekad's first day, and `lfi` is the index on its last day. The index is 0 until an
    event has `min_duration_days` below the threshold. From then on it follows equation 3 of
    Cammalleri et al. (2017):

        lfi = 1 − exp(−lambda · deficit)

    The index keeps its value while the flow is briefly above the threshold. It is NaN in these
    cases, and `status` gives the reason:

    - The cell has no fit.
    - The flow or the threshold is missing on more than half of the dekad's days.
    - Missing days could hide the end of an event. The event stays open over up to 30 such days.
    - The river is dry: the last day's flow and threshold are both 0, and the index would be 0.

    Missing days add no deficit, so the index may be too low. `understated` is 1 if a missing day
    could have belonged to the event. That check starts `max_gap_days` + 1 days before the onset, or
    before the dekad's last day if there is no event.

    Days that are absent from `discharge` count as missing. A day that a model's calendar skips,
    such as 29 February, does not.

    Args:
        discharge: Daily flow in some or all of the calibration's cells. Cells are matched by their
            names or coordinates.
        calibration: The result of `calibrate` or `open_calibration`. Its method is used.
        previous: The calibration or an earlier result, whose open events are continued. It must end
            on the day before `discharge` begins. With None, no event is open at the start.

    >>> from lfi_grid import Method, calibrate
    >>> flow = xr.DataArray(np.full(760, 10.0), {"time": xr.date_range("2001-01-01", periods=760)})
    >>> flow[100:105] = flow[735:740] = 9
    >>> calibration = calibrate(flow, (2001, 2002), Method(exceedance=50, min_events=1))
    >>> maps = monitor(flow.sel(time="2003"), calibration, previous=calibration)
    >>> maps["lfi"].values.astype(float).round(3).tolist()
    [0.632, 0.0]
    """
    require_known_format(calibration.attrs, formats.CALIBRATION, "The calibration")
    method, observed = method_from(calibration.attrs), daily(discharge)
    series = observed.gapless()
    if len(absent := np.setdiff1d(series.days, np.append(observed.days, observed.skipped))):
        log.warning("Absent days are taken as missing: %s.", dekads.describe_days(absent))
    first = int(series.days[0])
    starts, ends = dekads.complete_dekads(first, int(series.days[-1]))
    needed, rows = np.unique(dekads.calendar_day(series.days) + 1, return_inverse=True)
    others: list[Input] = [
        (flow_beside(series, calibration["threshold"]).sel(dayofyear=needed), "dayofyear"),
        (in_unit(calibration["lambda"], "m-3"), None),
        (calibration["status"], None),
        *state_before(first, previous, calibration),
    ]
    block = partial(
        monitor_block,
        first_day=first,
        rows=np.where(np.isin(series.days, series.skipped), runs.SKIPPED, rows),
        periods=np.column_stack([starts, ends]) - first,
        rules=states.rules_of(method),
    )
    maps = over_cells(block, series, _OUTPUTS, others=others, coords={"time": time_axis(starts)})
    maps = states.with_dates(maps).assign(lfi_class=classify(maps["lfi"]).variable)
    attrs = states.provenance(formats.MAP, method, states.baseline_of(calibration), series.array)
    if "calibration_id" in calibration.attrs:
        attrs["calibration_id"] = calibration.attrs["calibration_id"]
    ordered = maps[["lfi_class", *_OUTPUTS]]
    return with_bounds(ordered, ends).assign_attrs(title="Low-Flow Index", **attrs)


def state_before(day: int, previous: xr.Dataset | None, calibration: xr.Dataset) -> list[Input]:
    """Return the rows of the state on the eve of `day`, or no rows if nothing came before."""
    if previous is None:
        return []
    kind = formats.MAP if "time" in previous.coords else formats.CALIBRATION
    previous = up_to_date(previous, kind, "previous")
    ids = {result.attrs.get("calibration_id") for result in (previous, calibration)} - {None}
    settings = {(method_from(r.attrs), states.baseline_of(r)) for r in (previous, calibration)}
    if len(ids) > 1 or len(settings) > 1:
        raise InputError("previous comes from another calibration; pass a result of this one.")
    if (last := states.last_day_of(previous)) != day - 1:
        raise InputError(
            f"previous ends on {dekads.iso(last)}, but the discharge begins on {dekads.iso(day)}. "
            f"Pass discharge from {dekads.iso(last + 1)} on, or previous=None to start empty."
        )
    return [(row, None) for row in states.state_of(previous)]


def lacks_most_days(missing: Array, starts: Array, ends: Array) -> Array:
    """Whether the counts ``(dekad, cell)`` of missing days are over half of their dekads."""
    return np.asarray(2 * missing > (ends - starts + 1)[:, None])


def is_dry(flow: Array, threshold: Array, lfi: Array) -> Array:
    """Return where the river is dry under a threshold of zero, so no deficit is possible."""
    return np.asarray((flow == 0) & (threshold == 0) & (lfi == 0))


def status_of(calibrated: Array, missing: Array, dry: Array) -> Array:
    """The first reason for having no index, beginning with the calibration's own status."""
    return np.select(
        [calibrated != Status.INDEX_GIVEN, missing, dry],
        [calibrated, Status.MISSING_DATA, Status.DRY],
        Status.INDEX_GIVEN,
    )


def monitor_block(
    flow: Array,
    threshold: Array,
    rate: Array,
    calibrated: Array,
    *state: Array,
    first_day: int,
    rows: Array,
    periods: Array,
    rules: runs.RunRules,
) -> dict[str, Array]:
    """A map's variables for each of the `periods`, from a block's plain arrays."""
    before = np.stack(state) if state else None
    run = runs.run(
        flow, threshold, rows, rules, first_day=first_day, state=before, rate=rate, periods=periods
    )
    ends = periods[:, 1]
    missing = lacks_most_days(run.missing, periods[:, 0], ends)
    missing |= runs.may_have_ended(run.states, rules)
    last = ends - (rows[ends] == runs.SKIPPED)
    dry = is_dry(flow[last], threshold[rows[last]], run.lfi)
    status = status_of(calibrated, missing, dry)
    has_index = status == Status.INDEX_GIVEN
    river = np.isin(calibrated, [Status.INDEX_GIVEN, Status.NO_FIT])
    run.states[..., ~river] = np.nan
    understated = has_index & ~np.isnan(run.states[runs.LAST_MISSING])
    return {
        "lfi": np.where(has_index, run.lfi, np.nan),
        "lfi_mean": np.where(has_index, run.lfi_mean, np.nan),
        "status": status,
        **dict(zip(states.STATE, run.states, strict=True)),
        "understated": np.where(river, understated, np.nan),
    }
