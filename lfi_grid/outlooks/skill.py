"""The skill of outlooks against climatology and persistence, and their reliability.

Each block of cells walks through the record once. At each start day it makes the outlook that could
have been made then, and compares it with the classes that followed. Blocks return sums of scores,
by lead and by bin of the stated chance, from which the means and the skills are derived.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Input, Output, cell_numbers, over_cells
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.arrays.series import (
    DailySeries,
    daily,
    flow_beside,
    require_baseline,
    require_real_calendar,
)
from lfi_grid.core.dates import dekads as calendar
from lfi_grid.core.dates.dekads import Date, Period
from lfi_grid.core.errors import InputError, require_whole
from lfi_grid.core.files import formats
from lfi_grid.core.rivers.flow_limits import FlowLimits
from lfi_grid.index import state as states
from lfi_grid.index.classes import CLASS_LIMITS, CLASS_NAMES
from lfi_grid.index.kernels.quantiles import sample_quantiles
from lfi_grid.index.method import method_from
from lfi_grid.index.migrations import require_known_format
from lfi_grid.index.monitoring import monitor_block
from lfi_grid.outlooks.chances import ObservedBlock, class_chances
from lfi_grid.outlooks.event_skill import WEEKS, EventTotals, event_sums
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.members import HISTORY, MemberPlan, Record

BINS = 10
SCORED = ("outlook", "climatology", "persistence")
_REFERENCES = SCORED[1:]
_BY_BIN = ("binned", "stated", "came")  # the cases, their stated chances, and their droughts
_CASES = Output("number of outlooks scored", "1", "int32", "lead")
_SUMS = {
    "cases": _CASES,
    **dict.fromkeys(SCORED, Output("sum of scores", "1", "float64", "lead")),
    **dict.fromkeys(_BY_BIN, Output("sum in a bin", "1", dim="bin")),
}
_WORSE = np.arange(1, len(CLASS_NAMES))
_CELLS_AT_ONCE = 64


class Replay(NamedTuple):
    """One past outlook to be scored.

    Attributes:
        leads: For each of its dekads, the lead under which it is scored, counted from 0.
        load: Reads the forecast's values for a slice of all cells, if it has one.
    """

    plan: MemberPlan
    leads: Array
    load: Callable[[slice], Array] | None = None


def _score_cells(
    record: ObservedBlock, replays: Sequence[Replay], leads: int, limits: FlowLimits, cells: slice
) -> dict[str, Array]:
    """Sum the scores of the `replays`, which must be in order of time, for some `cells`."""
    known_days = replays[0].plan.record
    ends, classes, onsets = _published_classes(record)
    first, last = known_days.baseline
    usual = classes[(first <= ends) & (ends <= last)]
    with np.errstate(invalid="ignore"):
        climatology = _at_least(usual).sum(axis=1) / (~np.isnan(usual)).sum(axis=0)
    totals = _Totals(leads, record.flow.shape[1])
    events = EventTotals(record.flow, record.first, (first, last), leads, limits)
    anomalies, since, state = known_days.anomalies(record.flow), record.first, None
    for plan, own_leads, load in replays:
        horizon = plan.horizon
        places = np.searchsorted(ends, horizon.ends)
        happened, before = classes[places], classes[places[0] - 1]
        is_whole = ~np.isnan(record.flow[horizon.days - record.first]).any(axis=0)
        if not is_whole.any():
            continue
        initial_state = record.initial_state(horizon, since, state)
        since, state = horizon.observed + 1, initial_state.state
        members = plan.members(anomalies, initial_state.flow, load(cells) if load else None)
        outlook = class_chances(initial_state, horizon, record.rules, members)
        stated = np.cumsum([outlook[name] for name in CLASS_NAMES[:0:-1]], axis=0)[::-1]
        happened = np.where(is_whole & ~np.isnan(before + climatology[0]), happened, np.nan)
        totals.add(own_leads, happened, stated, climatology[:, None], _at_least(before)[:, None])
        if_under_way = np.where(before >= 1, happened, np.nan)
        has_ended = np.logical_or.accumulate(
            (onsets[places] != onsets[places[0] - 1]) & (happened >= 0)
        )
        events.add_lasting(own_leads, if_under_way, has_ended, outlook)
        events.add_flows(own_leads, horizon, members, is_whole)
    return totals.sums | events.sums


def _published_classes(record: ObservedBlock) -> tuple[Array, Array, Array]:
    """Return each dekad's last day, and the classes and onsets that its map would show."""
    first = record.first
    periods = np.column_stack(calendar.complete_dekads(first, first + len(record.flow) - 1))
    known = record.flow, record.threshold, record.rate, record.calibrated
    maps = monitor_block(
        *known, first_day=first, rows=record.rows, periods=periods - first, rules=record.rules
    )
    lfi = maps["lfi"].astype(np.float32)
    classes = np.where(np.isnan(lfi), np.nan, np.searchsorted(CLASS_LIMITS, lfi))
    return periods[:, 1], classes, maps["onset"]


def _at_least(classes: Array) -> Array:
    """Return 1 where `classes` reach each of the classes 1 to 4, along a new first axis."""
    return np.less_equal.outer(_WORSE, classes).astype(np.float64)


class _Totals:
    def __init__(self, leads: int, cells: int) -> None:
        self.sums = {name: np.zeros((leads, cells)) for name in ("cases", *SCORED)}
        self.sums |= {name: np.zeros((leads * BINS, cells)) for name in _BY_BIN}

    def add(self, leads: Array, happened: Array, *stated: Array) -> None:
        """Add one outlook. `stated` has chances ``(class or worse, dekad, cell)`` for `SCORED`."""
        truth = _at_least(happened)
        dekad, cell = np.nonzero(~np.isnan(happened + stated[0][0]))
        np.add.at(self.sums["cases"], (leads[dekad], cell), 1)
        for name, chance in zip(SCORED, stated, strict=True):
            score = np.square(chance - truth).sum(axis=0)
            np.add.at(self.sums[name], (leads[dekad], cell), score[dekad, cell])
        drought = stated[0][0, dekad, cell]
        bins = leads[dekad] * BINS + np.minimum((drought * BINS + 1e-9).astype(np.int64), BINS - 1)
        for name, values in (("binned", 1), ("stated", drought), ("came", truth[0, dekad, cell])):
            np.add.at(self.sums[name], (bins, cell), values)


def outlook_skill(
    discharge: xr.DataArray,
    calibration: xr.Dataset,
    *,
    from_: Date | None = None,
    until: Date | None = None,
    dekads: int = defaults.OUTLOOK_DEKADS,
) -> xr.Dataset:
    """Return the skill of outlooks made without a forecast, for each cell and `lead` in dekads.

    A past outlook is made for the first day of each dekad between `from_` and `until`. By default
    all dekads outside the baseline are used. `discharge` must cover the baseline too.

    Each outlook gets the ranked probability score Σ (p − o)², summed over the classes 1 to 4. Here
    p is the probability of that class or worse, and o is 1 if that happened and 0 if not. The skill
    is 1 − mean score / mean score of a reference. So 1 is perfect, and 0 is no better than the
    reference. For `skill_climatology` the reference is the baseline's share of each class. For
    `skill_persistence` it is the last observed class.

    `cases` counts the outlooks that were scored. An outlook is left out if the flow is missing on
    any of its days, or if the dekad before it has no class. A dekad without a class is not scored.
    """
    require_whole("dekads", dekads, 1, defaults.MOST_OUTLOOK_DEKADS)
    require_known_format(calibration.attrs, formats.CALIBRATION, "The calibration")
    series, baseline = daily(discharge), states.baseline_of(calibration)
    require_baseline(baseline, series.days)
    span = int(series.days[0]), int(series.days[-1])
    replays = dekadal_replays(span, baseline, Period.of(from_, until), dekads)
    series = series.between(*replays[0].plan.record.span)
    return as_skill(summed_scores(series, calibration, replays), HISTORY)


def whole_record(span: tuple[int, int], baseline: tuple[int, int]) -> Record:
    """The days of the discharge's `span`, widened to the `baseline` years."""
    first, last = calendar.year_span(baseline)
    return Record((min(span[0], first), max(span[1], last)), (first, last))


def dekadal_replays(
    span: tuple[int, int], baseline: tuple[int, int], period: Period, count: int
) -> list[Replay]:
    """Plan an outlook from the end of each dekad that is followed by `count` more in `span`."""
    ends, (first, last) = calendar.complete_dekads(*span)[1], calendar.year_span(baseline)
    lasts, horizons = ends[:-count], ends[count:]
    is_wanted = (
        (lasts >= last) | (horizons < first) if period == Period() else period.holds(lasts + 1)
    )
    if not is_wanted.any():
        where = "outside the baseline" if period == Period() else "in that period"
        raise InputError(
            f"No outlook can be scored: the discharge runs from {calendar.iso(span[0])} to "
            f"{calendar.iso(span[1])}, and no dekad {where} is followed by {count} more. Choose "
            "another period, or fewer dekads."
        )
    record = whole_record(span, baseline)
    return [
        Replay(MemberPlan(Horizon.after(day, count), record), np.arange(count))
        for day in lasts[is_wanted].tolist()
    ]


def summed_scores(
    series: DailySeries,
    calibration: xr.Dataset,
    replays: Sequence[Replay],
    limits: FlowLimits | None = None,
    first_cell: int = 0,
) -> xr.Dataset:
    """Sum the scores of the `replays` for each cell of a series that has their record's days.

    `first_cell` is the position of the series' first cell among the cells of the forecasts and the
    `limits`.
    """
    require_real_calendar(series)
    method, baseline = method_from(calibration.attrs), states.baseline_of(calibration)
    user_limits = limits or FlowLimits()
    days, leads = series.days, 1 + max(int(replay.leads[-1]) for replay in replays)

    def block(
        flow: Array, threshold: Array, rate: Array, status: Array, numbers: Array
    ) -> dict[str, Array]:
        rows, rules = calendar.calendar_day(days), states.rules_of(method)
        threshold = threshold.astype(np.float32)
        left, parts = first_cell + int(numbers[:1].sum()), []
        for start in range(0, max(len(rate), 1), _CELLS_AT_ONCE):
            own = slice(start, min(start + _CELLS_AT_ONCE, len(rate)))
            values, limit = (np.ascontiguousarray(array[:, own]) for array in (flow, threshold))
            record = ObservedBlock(values, int(days[0]), limit, rows, rate[own], status[own], rules)
            cells = range(left + own.start, left + own.stop)
            of_cells = slice(cells.start, cells.stop)
            parts.append(_score_cells(record, replays, leads, user_limits.within(cells), of_cells))
        return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}

    others: list[Input] = [
        (flow_beside(series, calibration["threshold"]).sortby("dayofyear"), "dayofyear"),
        (in_unit(calibration["lambda"], "m-3"), None),
        (calibration["status"], None),
        (cell_numbers(series), None),
    ]
    in_days = "tens of days from the start to the end of the dekad"
    meaning = in_days if replays[0].load else "dekads ahead"
    lead = "lead", np.arange(1, leads + 1, dtype=np.int32), {"long_name": meaning, "units": "1"}
    coords = {"lead": lead, "bin": np.arange(leads * BINS), "week": np.array(WEEKS)}
    dates = (calendar.iso(replays[place].plan.horizon.observed + 1) for place in (0, -1))
    attrs = states.provenance(formats.ANALYSIS, method, baseline, series.array)
    attrs |= {"period": "/".join(dates)}
    outputs = _SUMS | event_sums(len(user_limits.names))
    return over_cells(block, series, outputs, others=others, coords=coords).assign_attrs(attrs)


def as_skill(sums: xr.Dataset, kind: str) -> xr.Dataset:
    """Turn the result of `summed_scores` into mean scores and skills."""
    cases, variables = sums["cases"], {}
    for name in _REFERENCES:
        skill = 1 - sums["outlook"] / sums[name].where(sums[name] > 0)
        variables[f"skill_{name}"] = Output(f"skill against {name}", "1").label(skill)
    for name in SCORED:
        mean = Output(f"mean ranked probability score: {name}", "1")
        variables[f"score_{name}"] = mean.label(sums[name] / cases.where(cases > 0))
    attrs = sums.attrs | {"title": f"Skill of outlooks from {kind}", "outlook_kind": kind}
    return xr.Dataset(variables | {"cases": _CASES.label(cases)}, attrs=attrs)


def skill_table(skill: xr.Dataset) -> pd.DataFrame:
    """Return the result of `outlook_skill` for all cells together, with a row for each lead.

    `median_skill_climatology` is the median of the cells' own skills. The other columns pool their
    cases, so rivers with many droughts weigh more.
    """
    cells = [dim for dim in skill["cases"].dims if dim != "lead"]
    skill = skill.compute()
    sums = {name: (skill[f"score_{name}"] * skill["cases"]).sum(cells) for name in SCORED}
    pooled = xr.Dataset(sums | {"cases": skill["cases"].sum(cells)}).reset_coords(drop=True)
    table = as_skill(pooled, skill.attrs["outlook_kind"]).to_dataframe().astype({"cases": int})
    by_cell = skill["skill_climatology"].transpose("lead", ...).values.reshape(len(table), -1)
    table["median_skill_climatology"] = sample_quantiles(by_cell.T, [50], "linear")[0]
    front = pd.DataFrame({"kind": skill.attrs["outlook_kind"], "cases": table.pop("cases")})
    return front.join(table).reset_index()[["kind", "lead", "cases", *table.columns]]


def reliability_table(sums: xr.Dataset, kind: str) -> pd.DataFrame:
    """Tabulate how often drought came, by lead and by tenths of its stated chance."""
    cells = [dim for dim in sums["binned"].dims if dim != "bin"]
    cases, stated, came = (sums[name].astype(np.float64).sum(cells).values for name in _BY_BIN)
    (bins,) = np.nonzero(cases)
    return pd.DataFrame(
        {
            "kind": kind,
            "lead": bins // BINS + 1,
            "chance_from": bins % BINS / BINS,
            "cases": cases[bins].astype(np.int64),
            "stated_chance": stated[bins] / cases[bins],
            "observed_share": came[bins] / cases[bins],
        }
    )
