"""The results of the analyses of deficits for one river, as sentences."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.phrases import (
    POOR_FIT_WARNING,
    Answer,
    amount,
    figure,
    flag_meaning,
    interval_text,
    years_or_more,
)
from lfi_grid.analysis.rarity import unit_of
from lfi_grid.core.messages import plural
from lfi_grid.index.calibration import SIGNIFICANCE

_FOR_DRY_RIVERS = "For a river that runs dry, use analyse dry-rivers."


def under_threshold(answer: Answer, threshold: xr.DataArray, may_be_dry: bool = True) -> Answer:
    """Wrap an `answer` about events, so that it says where the threshold can find none."""

    def explain(river: xr.Dataset) -> list[str]:
        known = np.ravel(threshold.compute(scheduler="synchronous"))
        known = known[~np.isnan(known)]
        zero_days = int((known == 0).sum()) if may_be_dry else 0
        if not len(known):
            return ["droughts cannot be told, as the baseline has too little data for a threshold."]
        if zero_days == len(known):
            return [f"droughts cannot be told, as the threshold is zero. {_FOR_DRY_RIVERS}"]
        days = plural(zero_days, "day")
        blind = f"On {days} of the year the threshold is zero, and can find no drought."
        return answer(river) + [f"{blind} {_FOR_DRY_RIVERS}"] * bool(zero_days)

    return explain


def _days(event: pd.Series) -> str:
    return f"from {event['first_day']:%Y-%m-%d} to {event['last_day']:%Y-%m-%d}"


def _if_cut(event: pd.Series) -> str:
    is_cut = event["cut_by_edge"] or event["cut_by_missing"]
    return " Days in or beside it are unknown, so it may have been larger." * bool(is_cut)


def events(river: xr.Dataset, table: pd.DataFrame) -> list[str]:
    if river["n_events"].isnull():
        return ["no day has both a value and a threshold, so droughts cannot be told."]
    if table.empty:
        return ["no drought is found in the days that have a value and a threshold."]
    largest = table.iloc[table["deficit"].to_numpy().argmax()]
    deficit = amount(largest["deficit"], river["max_deficit"].attrs.get("units", ""))
    return [
        f"the record shows {plural(len(table), 'drought')}.",
        f"The largest lasted {_days(largest)}, with {plural(largest['duration'], 'day')} below "
        f"the threshold and a deficit of {deficit}.{_if_cut(largest)}",
    ]


def _why_no_fit(river: xr.Dataset) -> str:
    if river["fit_status"] == 1:
        found = plural(river["n_events"], "drought")
        remedy = "Raise the threshold, or lower --min-events."
        return f"the record shows {found}, too few for a fit. {remedy}"
    if river["fit_status"] == 2:
        return "the distribution cannot be fitted."
    return "no day has both a value and a threshold."


def return_levels(river: xr.Dataset) -> list[str]:
    if river["fit_status"] != 0:
        return [f"there are no return periods: {_why_no_fit(river)}"]
    name = river.attrs["variable"].removesuffix("_mm").replace("_", " ")
    unit, longest = unit_of(river), float(river["longest_return_period"])
    record = plural(river["n_events"] / river["rate"], "year")
    sentences = [f"the fit rests on {plural(river['n_events'], 'drought')} in {record} of data."]
    for years in river["return_period"].values:
        if years > longest:
            sentences.append(f"That record is too short to give a {name} for {years:g} years.")
            break
        chosen = river.sel(return_period=years)
        interval = interval_text(chosen, "return_level", lambda end: amount(end, unit))
        level = amount(chosen["return_level"], unit)
        found = f"The {years:g}-year {name} is {level}{interval}."
        rare = f"Fewer than one year in {years:g} has a drought"
        none = f"{rare}, so there is no {years:g}-year {name}."
        sentences.append(found if chosen["return_level"] > 0 else none)
    if "magnitude" in river.attrs:
        in_years = partial(years_or_more, longest=longest)
        period = in_years(river["event_return_period"])
        interval = interval_text(river, "event_return_period", in_years)
        given = amount(river.attrs["magnitude"], unit)
        sentences.append(f"A {name} of {given} has a return period of {period}{interval}.")
    if river["poor_fit"] == 1 and river.attrs["variable"] != "duration":
        sentences.append(POOR_FIT_WARNING)
    if river["censored"] == 1:
        sentences.append(
            "The river ran dry in some droughts, which limits their deficits. Its durations "
            "compare droughts better."
        )
    return sentences


def dry_rivers(river: xr.Dataset, table: pd.DataFrame) -> list[str]:
    if river["drought_share"].isnull():
        is_constant = river["record_status"] == 3
        cause = "never flows or never varies" if is_constant else "has too little data"
        return [f"droughts cannot be told, as the baseline {cause}."]
    share = figure(100 * float(river["drought_share"]))
    sentences = [f"the river was in drought on {share} % of the known days."]
    if not table.empty:
        longest = table.iloc[table["duration"].to_numpy().argmax()]
        sentences.append(
            f"The longest drought lasted {plural(longest['duration'], 'day')}, {_days(longest)}, "
            f"with {plural(longest['dry_days'], 'day')} without flow.{_if_cut(longest)}"
        )
    return sentences


def exponential_fit(river: xr.Dataset) -> list[str]:
    number = plural(river["n_events"].fillna(0), "drought")
    if river["lambda"].isnull():
        return [f"the index has no fit: the baseline shows {number}, which is too few."]
    deficits = {"mean_low": 1 / river["lambda_high"], "mean_high": 1 / river["lambda_low"]}
    interval = interval_text(river.assign(deficits), "mean", lambda end: amount(end, "m3"))
    p_value = float(river["exponential_p_value"])
    verdict = "passes" if p_value > SIGNIFICANCE else "fails"
    return [
        f"the mean deficit of {number} is {amount(1 / river['lambda'], 'm3')}{interval}.",
        f"The exponential distribution {verdict} Lilliefors' test (p = {figure(p_value)}).",
    ]


def index_interval(label: str, river: xr.Dataset) -> list[str]:
    """Describe one dekad. Unlike the other answers, this one names the river itself."""
    opening = "At {}, from {} to {},".format(label, *river.attrs["period"].split("/"))
    if river["lfi"].isnull():
        return [f"{opening} the map has no index. Its variable status says why."]
    low, high = (
        f"{float(river[f'lfi_{side}']):.2f}, {flag_meaning(river[f'lfi_class_{side}'])}"
        for side in ("low", "high")
    )
    return [
        f"{opening} a deficit of {amount(river['deficit'], 'm3')} gives the index "
        f"{float(river['lfi']):.2f} ({flag_meaning(river['lfi_class'])}).",
        f"Its {100 * river.attrs['confidence']:g} % interval runs from {low}, to {high}.",
    ]


def sensitivity(river: xr.Dataset) -> list[str]:
    sentences = []
    for exceedance in river["exceedance"].values:
        chosen = river.sel(exceedance=exceedance)
        found = plural(chosen["n_events"].fillna(0), "drought")
        if chosen["mean_duration"].notnull():
            found += f" of {amount(chosen['mean_duration'], 'day')} on average"
        sentences.append(f"In the baseline, Q{exceedance:g} gives {found}.")
    widest = river["deficit_by_gap"].isel(max_gap_days=-1)
    if widest.isnull():
        return ["there is no drought to pool.", *sentences]
    pooled = (
        f"pooling over {plural(widest['max_gap_days'], 'day')} makes a year's largest deficit "
        f"{figure(float(widest))} times as large."
    )
    return [pooled, *sentences]
