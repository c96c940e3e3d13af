"""Compute an outlook for all cells: make their members, and put every question to them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import TABLE, Input, Output, over_cells
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.arrays.series import DailySeries, flow_beside, require_real_calendar
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.time_axes import time_axis, with_bounds
from lfi_grid.core.files import formats
from lfi_grid.index import state as states
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.index.kernels.runs import RunRules
from lfi_grid.index.method import method_from
from lfi_grid.index.monitoring import state_before
from lfi_grid.outlooks import chances, flows
from lfi_grid.outlooks.chances import InitialState, ObservedBlock
from lfi_grid.outlooks.counts import scenario_counts
from lfi_grid.outlooks.members import FORECAST, HISTORY, MemberPlan, Members

COUNTS = "scenario_counts"
"""The variable that has each block's table of counts, if the plan has scenarios."""

_ORIGINS = {
    HISTORY: "the river's own history, without any weather forecast",
    FORECAST: "a discharge forecast",
}
_CLASS_AXIS = {
    "long_name": "drought class of the Low-Flow Index",
    "flag_values": np.arange(len(CLASS_NAMES), dtype=np.int32),
    "flag_meanings": " ".join(CLASS_NAMES),
}
_OF_FORECASTS = {
    "forecast_share": Output(
        "share of the members that follow the forecast to the end of the dekad", "1", dim="time"
    ),
    "forecast_days": Output("most days for which a member follows the forecast", "day", "int16"),
}


@dataclass(frozen=True, eq=False)
class Observed:
    """The discharge up to the last observed day, and the state `previous` on the eve of `first`.

    `first` is the first day of a dekad. `series` has every day since, and always the last observed.
    """

    series: DailySeries
    calibration: xr.Dataset
    previous: xr.Dataset | None
    first: int

    @property
    def last(self) -> int:
        return int(self.series.days[-1])


@dataclass(frozen=True, eq=False)
class OutlookRequest:
    """All that an outlook is made of.

    Attributes:
        record: The discharge on the days of the plan's record.
        forecast: The values of the plan's ensemble, as ``(member × day, cell)``.
        limits: By name, a limit of flow for each cell, or for each `dayofyear` and cell.
        is_daily: Whether to give the flow's range for each day too.
    """

    observed: Observed
    plan: MemberPlan
    record: DailySeries
    forecast: DailySeries | None = None
    limits: Mapping[str, xr.DataArray] = field(default_factory=dict)
    is_daily: bool = False


def look_ahead(
    request: OutlookRequest, compute: Callable[[xr.Dataset], xr.Dataset] = lambda lazy: lazy
) -> xr.Dataset:
    """Return the outlook.

    `compute` is called before classes and limits are joined, while each variable has at most one
    dimension beside the cells.
    """
    require_real_calendar(request.record)
    observed, plan, horizon = request.observed, request.plan, request.plan.horizon
    calibration, method = observed.calibration, method_from(observed.calibration.attrs)
    days = np.arange(observed.series.days[0], horizon.ends[-1] + 1)
    needed, rows = np.unique(dekads.calendar_day(days) + 1, return_inverse=True)
    thresholds = flow_beside(observed.series, calibration["threshold"]).sel(dayofyear=needed)
    forecast = request.forecast or observed.series
    others: list[Input] = [
        (observed.series.array, "time"),
        (forecast.array, "time"),
        (thresholds, "dayofyear"),
        (in_unit(calibration["lambda"], "m-3"), None),
        (calibration["status"], None),
        *(_on_days(limit, observed, horizon.days) for limit in request.limits.values()),
        *state_before(observed.first, observed.previous, calibration),
    ]
    questions = _Questions(plan, states.rules_of(method), len(request.limits), request.is_daily)
    cleaners, since = (observed.series.cleaner, forecast.cleaner), observed.first

    def block(record: Array, recent: Array, issued: Array, *rest: Array) -> dict[str, Any]:
        threshold, rate, status, *others = rest
        limits, before = others[: questions.limits], others[questions.limits :]
        first = horizon.observed + 1 - len(recent)
        known = ObservedBlock(
            cleaners[0](recent), first, threshold, rows, rate, status, questions.rules
        )
        initial_state = known.initial_state(horizon, since, np.stack(before) if before else None)
        return questions.answer(initial_state, record, cleaners[1](issued), limits)

    coords = {"time": time_axis(horizon.starts)}
    coords |= {"day": time_axis(horizon.days, "day")} if request.is_daily else {}
    lazy = over_cells(block, request.record, questions.outputs, others=others, coords=coords)
    baseline = states.baseline_of(calibration)
    attrs = states.provenance(formats.OUTLOOK, method, baseline, observed.series.array)
    attrs |= {key: value for key, value in calibration.attrs.items() if key == "calibration_id"}
    outlook = _join_limits(_join_classes(compute(lazy)), list(request.limits))
    return with_bounds(outlook, horizon.ends).assign_attrs(_outlook_attrs(plan) | attrs)


def lacks_forecast(outlook: xr.Dataset) -> Array:
    """Mark the rivers that a forecast leaves out, so that they go on from their history alone."""
    has_members = outlook["flow_median"].isel(time=0).notnull()
    return ((outlook["forecast_days"] == 0) & has_members).values


def _on_days(limit: xr.DataArray, observed: Observed, days: Array) -> Input:
    limit, places = flow_beside(observed.series, limit), dekads.calendar_day(days) + 1
    if "dayofyear" in limit.dims:
        return limit.sel(dayofyear=places), "dayofyear"
    return limit.expand_dims(dayofyear=len(days)), "dayofyear"


@dataclass(frozen=True, eq=False)
class _Questions:
    """What is asked of the members of each cell. `limits` is the number of the user's limits."""

    plan: MemberPlan
    rules: RunRules
    limits: int
    is_daily: bool

    @property
    def outputs(self) -> dict[str, Output]:
        outputs = chances.OUTPUTS | flows.OUTPUTS | (flows.DAILY_OUTPUTS if self.is_daily else {})
        for number in range(self.limits):
            outputs |= _numbered(flows.LIMIT_OUTPUTS, number)
        outputs |= _OF_FORECASTS if self.plan.ensemble else {}
        return outputs | ({COUNTS: TABLE} if self.plan.with_scenarios else {})

    def answer(
        self, initial_state: InitialState, record: Array, forecast: Array, limits: list[Array]
    ) -> dict[str, Any]:
        """Compute the `outputs` of a block, making its members for a few cells at a time."""
        parts, counts = [], []
        for cells in self.plan.groups(record.shape[1]):
            own, anomalies = initial_state.of(cells), self.plan.record.anomalies(record[:, cells])
            members = self.plan.members(anomalies, own.flow, forecast[:, cells])
            parts.append(self._of_members(own, members, [limit[:, cells] for limit in limits]))
            if self.plan.with_scenarios:
                counts.append(scenario_counts(parts[-1], members.scenarios, self.plan.horizon))
        answers = {name: np.concatenate([p[name] for p in parts], axis=-1) for name in parts[0]}
        table = pd.concat(counts).groupby(level=0).sum().assign(cell=0) if counts else None
        return answers | {COUNTS: table}

    def _of_members(
        self, initial_state: InitialState, members: Members, limits: list[Array]
    ) -> dict[str, Array]:
        horizon = self.plan.horizon
        of_flows = flows.flow_answers(members, horizon, initial_state.threshold)
        of_flows |= flows.daily_answers(members) if self.is_daily else {}
        for number, limit in enumerate(limits):
            of_flows |= _numbered(flows.limit_answers(members, horizon, limit), number)
        if self.plan.ensemble:
            of_flows["forecast_share"] = (
                np.greater.outer(members.followed, horizon.end_rows).mean(axis=0).T
            )
            of_flows["forecast_days"] = members.followed.max(axis=0)
        is_river = initial_state.is_river
        of_flows = {name: np.where(is_river, values, np.nan) for name, values in of_flows.items()}
        return chances.class_chances(initial_state, horizon, self.rules, members) | of_flows


def _numbered(by_name: Mapping[str, Any], number: int) -> dict[str, Any]:
    return {f"{name}_{number}": value for name, value in by_name.items()}


def _join_classes(outlook: xr.Dataset) -> xr.Dataset:
    axis = "lfi_class", _CLASS_AXIS["flag_values"], _CLASS_AXIS
    outlook = outlook.assign_coords(lfi_class=axis)
    outlook = _join(
        outlook, "class_probability", CLASS_NAMES, "lfi_class", chances.CLASS_PROBABILITY
    )
    return outlook[["class_probability", *outlook.drop_vars("class_probability").data_vars]]


def _join_limits(outlook: xr.Dataset, names: list[str]) -> xr.Dataset:
    for name, output in flows.LIMIT_OUTPUTS.items() if names else ():
        parts = [f"{name}_{number}" for number in range(len(names))]
        outlook = _join(outlook, name, parts, "limit", output)
    axis = "limit", np.array(names, object), {"long_name": "name of the limit"}
    return (
        outlook.assign_coords(limit=axis).assign_attrs(limits="\n".join(names))
        if names
        else outlook
    )


def _join(
    outlook: xr.Dataset, name: str, parts: Sequence[str], dim: str, output: Output
) -> xr.Dataset:
    """Replace some variables by one that has them along `dim`."""
    joined = outlook[list(parts)].to_dataarray(dim).variable
    outlook = outlook.drop_vars(parts).assign({name: joined})
    return outlook.assign({name: output.label(outlook[name])})


def _outlook_attrs(plan: MemberPlan) -> dict[str, str | int]:
    name, ensemble = FORECAST if plan.ensemble else HISTORY, plan.ensemble
    attrs: dict[str, str | int] = {
        "title": f"Low-Flow Index outlook from {_ORIGINS[name]}",
        "outlook_kind": name,
        "last_observed_day": dekads.iso(plan.horizon.observed),
        "ensemble_size": plan.count,
    }
    if ensemble:
        attrs |= {"forecast_members": ensemble.count, "forecast_end": dekads.iso(ensemble.end)}
    return attrs
