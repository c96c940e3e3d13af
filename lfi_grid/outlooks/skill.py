"""The skill of outlooks against climatology and persistence, and their reliability."""

from collections.abc import Sequence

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
from lfi_grid.index import state as states
from lfi_grid.index.method import method_from
from lfi_grid.index.migrations import require_known_format
from lfi_grid.outlooks.horizon import Horizon
from lfi_grid.outlooks.initial_state import ObservedBlock
from lfi_grid.outlooks.members import HISTORY, Traces
from lfi_grid.outlooks.replay import BINS, SCORED, Replay, scores

_REFERENCES = SCORED[1:]
_CASES = Output("number of outlooks scored", "1", "int32", "lead")
_SUMS = {
    "cases": _CASES,
    **dict.fromkeys(SCORED, Output("sum of scores", "1", "float64", "lead")),
    **dict.fromkeys(("binned", "stated", "came"), Output("sum in a bin", "1", dim="bin")),
}


def outlook_skill(
    discharge: xr.DataArray,
    calibration: xr.Dataset,
    *,
    from_: Date | None = None,
    until: Date | None = None,
    dekads: int = defaults.OUTLOOK_DEKADS,
) -> xr.Dataset:
    """The skill of outlooks from the river's own history, by the `lead` in dekads.

    One is replayed from each dekad's first day between `from_` and `until`; by default from all
    outside the baseline. The ranked probability score sums, over the classes 1 to 4, (chance of
    that class or worse − whether it came)². Skill is 1 − its mean / that of a reference: the
    baseline's class shares (`skill_climatology`), or the last class (`skill_persistence`). 1 is
    perfect, and 0 no better. An outlook is left out of a cell's `cases` if any of its days is
    missing, or the dekad before it has no class; a dekad also if it has none itself.

    `discharge` must hold the baseline too.
    """
    require_whole("dekads", dekads, 1, defaults.MOST_OUTLOOK_DEKADS)
    require_known_format(calibration.attrs, formats.CALIBRATION, "The calibration")
    series, baseline = daily(discharge), states.baseline_of(calibration)
    require_baseline(baseline, series.days)
    span = int(series.days[0]), int(series.days[-1])
    replays = dekadal_replays(span, baseline, Period.of(from_, until), dekads)
    first, last = calendar.year_span(baseline)
    series = series.between(min(span[0], first), max(span[1], last))
    return as_skill(summed_scores(series, calibration, replays), HISTORY)


def dekadal_replays(
    span: tuple[int, int], baseline: tuple[int, int], period: Period, count: int
) -> list[Replay]:
    """From the ends of the dekads of a record, where it has `count` more."""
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
    return [
        Replay(Traces(Horizon.after(day, count), baseline), np.arange(count))
        for day in lasts[is_wanted].tolist()
    ]


def summed_scores(
    series: DailySeries, calibration: xr.Dataset, replays: Sequence[Replay], first_cell: int = 0
) -> xr.Dataset:
    """What `scores` gives, for all cells of a series without gaps.

    `first_cell` is the place of its first among the cells of the replays' forecasts.
    """
    require_real_calendar(series)
    method, baseline = method_from(calibration.attrs), states.baseline_of(calibration)
    days, leads = series.days, 1 + max(int(replay.leads[-1]) for replay in replays)

    def block(
        flow: Array, threshold: Array, rate: Array, status: Array, numbers: Array
    ) -> dict[str, Array]:
        rows, rules = calendar.calendar_day(days), states.rules_of(method)
        record = ObservedBlock(
            flow, int(days[0]), threshold.astype(np.float32), rows, rate, status, rules
        )
        return scores(record, baseline, replays, leads, left=first_cell + int(numbers[:1].sum()))

    others: list[Input] = [
        (flow_beside(series, calibration["threshold"]).sortby("dayofyear"), "dayofyear"),
        (in_unit(calibration["lambda"], "m-3"), None),
        (calibration["status"], None),
        (cell_numbers(series), None),
    ]
    meaning = (
        "tens of days from the start to the end of the dekad" if replays[0].load else "dekads ahead"
    )
    lead = "lead", np.arange(1, leads + 1, dtype=np.int32), {"long_name": meaning, "units": "1"}
    coords = {"lead": lead, "bin": np.arange(leads * BINS)}
    dates = (calendar.iso(replays[place].kind.horizon.observed + 1) for place in (0, -1))
    attrs = states.provenance(formats.ANALYSIS, method, baseline, series.array) | {
        "period": "/".join(dates)
    }
    return over_cells(block, series, _SUMS, others=others, coords=coords).assign_attrs(attrs)


def as_skill(sums: xr.Dataset, kind: str) -> xr.Dataset:
    """The mean scores and the skills, from `summed_scores`."""
    cases, found = sums["cases"], {}
    for name in _REFERENCES:
        skill = 1 - sums["outlook"] / sums[name].where(sums[name] > 0)
        found[f"skill_{name}"] = Output(f"skill against {name}", "1").label(skill)
    for name in SCORED:
        mean = Output(f"mean ranked probability score: {name}", "1")
        found[f"score_{name}"] = mean.label(sums[name] / cases.where(cases > 0))
    attrs = sums.attrs | {"title": f"Skill of outlooks from {kind}", "outlook_kind": kind}
    return xr.Dataset(found | {"cases": _CASES.label(cases)}, attrs=attrs)


def skill_table(skill: xr.Dataset) -> pd.DataFrame:
    """The result of `outlook_skill` for all cells together, with a row for each lead."""
    cells = [dim for dim in skill["cases"].dims if dim != "lead"]
    skill = skill.compute()
    sums = {name: (skill[f"score_{name}"] * skill["cases"]).sum(cells) for name in SCORED}
    pooled = xr.Dataset(sums | {"cases": skill["cases"].sum(cells)}).reset_coords(drop=True)
    table = as_skill(pooled, skill.attrs["outlook_kind"]).to_dataframe().astype({"cases": int})
    front = pd.DataFrame({"kind": skill.attrs["outlook_kind"], "cases": table.pop("cases")})
    return front.join(table).reset_index()[["kind", "lead", "cases", *table.columns]]


def reliability_table(sums: xr.Dataset, kind: str) -> pd.DataFrame:
    """By lead, and by tenths of the stated chance of drought: how often drought came."""
    cells = [dim for dim in sums["binned"].dims if dim != "bin"]
    cases, stated, came = (
        sums[name].astype(np.float64).sum(cells).values for name in ("binned", "stated", "came")
    )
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
