"""The outlook of lazy or loaded arrays: `chances` over blocks of cells, with its attributes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Input, over_cells
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.arrays.series import Cleaner, DailySeries, flow_beside, require_real_calendar
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.time_axes import time_axis, with_bounds
from lfi_grid.core.files import formats
from lfi_grid.index import state as states
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.index.kernels import runs
from lfi_grid.index.method import method_from
from lfi_grid.index.monitoring import state_before
from lfi_grid.outlooks.chances import CLASS_PROBABILITY, OUTPUTS, chances
from lfi_grid.outlooks.initial_state import ObservedBlock
from lfi_grid.outlooks.members import FORECAST, HISTORY, Ensemble, Traces

VARIABLES = ("class_probability", *(name for name in OUTPUTS if name not in CLASS_NAMES))
_CLASS_AXIS = {
    "long_name": "drought class of the Low-Flow Index",
    "flag_values": np.arange(len(CLASS_NAMES), dtype=np.int32),
    "flag_meanings": " ".join(CLASS_NAMES),
}


@dataclass(frozen=True, eq=False)
class Observed:
    """The discharge up to the last observed day, and the state `previous` on the eve of `first`.

    `first` begins a dekad. The `series` has all days from then on, and at least the last.
    """

    series: DailySeries
    calibration: xr.Dataset
    previous: xr.Dataset | None
    first: int

    @property
    def last(self) -> int:
        return int(self.series.days[-1])


def look_ahead(
    observed: Observed,
    kind: Traces | Ensemble,
    source: DailySeries,
    compute: Callable[[xr.Dataset], xr.Dataset] = lambda lazy: lazy,
) -> xr.Dataset:
    """The outlook. The members are made of `source`: the baseline, or the forecast's values.

    `compute` is given the variables while none has more than one dimension beside the cells.
    """
    require_real_calendar(source)
    calibration, horizon = observed.calibration, kind.horizon
    method = method_from(calibration.attrs)
    days = np.arange(observed.series.days[0], horizon.ends[-1] + 1)
    needed, rows = np.unique(dekads.calendar_day(days) + 1, return_inverse=True)
    thresholds = flow_beside(observed.series, calibration["threshold"]).sel(dayofyear=needed)
    others: list[Input] = [
        (observed.series.array, "time"),
        (thresholds, "dayofyear"),
        (in_unit(calibration["lambda"], "m-3"), None),
        (calibration["status"], None),
        *state_before(observed.first, observed.previous, calibration),
    ]
    plan = _OutlookSettings(
        kind, observed.first, rows, states.rules_of(method), observed.series.cleaner
    )
    coords = {"time": time_axis(horizon.starts)}
    found = over_cells(partial(_block, plan), source, OUTPUTS, others=others, coords=coords)
    attrs = states.provenance(
        formats.OUTLOOK, method, states.baseline_of(calibration), observed.series.array
    )
    attrs |= {key: value for key, value in calibration.attrs.items() if key == "calibration_id"}
    return with_bounds(_along_classes(compute(found)), horizon.ends).assign_attrs(
        _outlook_attrs(kind) | attrs
    )


@dataclass(frozen=True, eq=False)
class _OutlookSettings:
    """What all blocks share. The state is that of the eve of `since`."""

    kind: Traces | Ensemble
    since: int
    rows: Array
    rules: runs.RunRules
    cleaner: Cleaner


def _block(
    plan: _OutlookSettings,
    source: Array,
    observed: Array,
    threshold: Array,
    rate: Array,
    calibrated: Array,
    *before: Array,
) -> dict[str, Array]:
    kind, horizon = plan.kind, plan.kind.horizon
    first = horizon.observed + 1 - len(observed)
    record = ObservedBlock(
        plan.cleaner(observed), first, threshold, plan.rows, rate, calibrated, plan.rules
    )
    initial_state = record.initial_state(horizon, plan.since, np.stack(before) if before else None)
    return chances(
        initial_state,
        horizon,
        plan.rules,
        kind.count,
        lambda cells: kind.members(source[:, cells], initial_state.flow[cells]),
    )


def _along_classes(found: xr.Dataset) -> xr.Dataset:
    joined = found[list(CLASS_NAMES)].to_dataarray("lfi_class").variable
    axis = "lfi_class", _CLASS_AXIS["flag_values"], _CLASS_AXIS
    found = found.assign(class_probability=joined).assign_coords(lfi_class=axis)
    found["class_probability"] = CLASS_PROBABILITY.label(found["class_probability"])
    return found[list(VARIABLES)]


def _outlook_attrs(kind: Traces | Ensemble) -> dict[str, Any]:
    name, origin = (
        (HISTORY, "the river's own history, without any weather forecast")
        if isinstance(kind, Traces)
        else (FORECAST, "a discharge forecast")
    )
    return {
        "title": f"Low-Flow Index outlook from {origin}",
        "outlook_kind": name,
        "last_observed_day": dekads.iso(kind.horizon.observed),
        "ensemble_size": kind.count,
    }
