"""The results of an analysis for one river, as sentences with units.

Each function takes the results of one cell. Its first sentence goes on from "At the river, in these
years,". Where there is no result it says why, and never that there was no drought.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.cascade.plots import step_label
from lfi_grid.analysis.rarity import longest_period_of, unit_of
from lfi_grid.core.dates import dekads
from lfi_grid.index.calibration import SIGNIFICANCE
from lfi_grid.plotting.figures import with_years

Answer = Callable[[xr.Dataset], list[str]]

_UNITS = {"m3": "m³", "m3 s-1": "m³/s", "day": "days", "1": "index units", "": "level units × days"}
_LARGE_VOLUMES = {1e9: "billion m³", 1e6: "million m³"}
_FOR_DRY_RIVERS = "For a river that runs dry, use analyse dry-rivers."
_POOR_FIT = "The distribution fits this record badly, so its rare values may be far off."
_NO_MINIMA_FIT = {
    1: "under ten years show their minimum",
    2: "the distribution cannot be fitted",
    3: "the river runs dry in nearly every year",
}


def about(label: str, one: xr.Dataset, answer: Answer) -> list[str]:
    """An `answer`, opened by the river's name and the years."""
    first, *rest = answer(one)
    return [f"At {label}, in {with_years('', one)}, {first}", *rest]


def no_data(_: xr.Dataset) -> list[str]:
    return ["there is no data."]


def under_threshold(answer: Answer, threshold: xr.DataArray, may_be_dry: bool = True) -> Answer:
    """An `answer` about events, unless the river's lazy `threshold` can find none."""

    def explained(one: xr.Dataset) -> list[str]:
        known = np.ravel(threshold.compute(scheduler="synchronous"))
        known = known[~np.isnan(known)]
        zero_days = int((known == 0).sum()) if may_be_dry else 0
        if not len(known):
            return ["droughts cannot be told, as the baseline has too little data for a threshold."]
        if zero_days == len(known):
            return [f"droughts cannot be told, as the threshold is zero. {_FOR_DRY_RIVERS}"]
        days = plural(zero_days, "day")
        blind = f"On {days} of the year the threshold is zero, and can find no drought."
        return answer(one) + [f"{blind} {_FOR_DRY_RIVERS}"] * bool(zero_days)

    return explained


def figure(value: float) -> str:
    """With three significant digits.

    >>> figure(2216.4), figure(0.012345), figure(-2.0)
    ('2,220', '0.0123', '−2')
    """
    rounded = float(f"{value:.3g}")
    text = (
        f"{rounded:,.0f}" if abs(rounded) >= 100 else np.format_float_positional(rounded, trim="-")
    )
    return text.replace("-", "−")


def amount(value: float | xr.DataArray, unit: str) -> str:
    """A figure with its unit.

    >>> amount(3.14159e9, "m3")
    '3.14 billion m³'
    """
    number = float(value)
    for size, name in _LARGE_VOLUMES.items():
        if unit == "m3" and number >= size:
            return f"{figure(number / size)} {name}"
    return f"{figure(number)} {_UNITS.get(unit, unit.replace(' day', ' × days'))}"


def plural(number: float | xr.DataArray, noun: str) -> str:
    return f"{float(number):,.0f} {noun}{'s' * (round(float(number)) != 1)}"


def years_or_more(period: float | xr.DataArray, longest: float | xr.DataArray) -> str:
    """A return period, which is never stated beyond the `longest` that its record supports.

    >>> years_or_more(12.6, 200), years_or_more(7.74, 200), years_or_more(200, 200)
    ('13 years', '7.7 years', 'over 200 years')
    """
    if float(period) >= float(longest):
        return f"over {float(longest):,.0f} years"
    return plural(period, "year") if period >= 10 else f"{float(period):.1f} years"


def _interval(one: xr.Dataset, name: str, shown: Callable[[xr.DataArray], str]) -> str:
    if f"{name}_low" not in one or one[f"{name}_low"].isnull():
        return ""
    low, high = shown(one[f"{name}_low"]), shown(one[f"{name}_high"])
    return f" ({100 * one.attrs['confidence']:g} % interval: {low} to {high})"


def _meaning(code: xr.DataArray) -> str:
    """Of a class or a status."""
    place = list(code.attrs["flag_values"]).index(int(code))
    return str(code.attrs["flag_meanings"].split()[place].replace("_", " "))


def _days(event: pd.Series) -> str:
    return f"from {event['first_day']:%Y-%m-%d} to {event['last_day']:%Y-%m-%d}"


def _if_cut(event: pd.Series) -> str:
    is_cut = event["cut_by_edge"] or event["cut_by_missing"]
    return " Days in or beside it are unknown, so it may have been larger." * bool(is_cut)


def events(one: xr.Dataset, table: pd.DataFrame) -> list[str]:
    if one["n_events"].isnull():
        return ["no day has both a value and a threshold, so droughts cannot be told."]
    if table.empty:
        return ["no drought is found in the days that have a value and a threshold."]
    largest = table.iloc[table["deficit"].to_numpy().argmax()]
    deficit = amount(largest["deficit"], one["max_deficit"].attrs.get("units", ""))
    return [
        f"the record shows {plural(len(table), 'drought')}.",
        f"The largest lasted {_days(largest)}, with {plural(largest['duration'], 'day')} below "
        f"the threshold and a deficit of {deficit}.{_if_cut(largest)}",
    ]


def _why_no_fit(one: xr.Dataset) -> str:
    if one["fit_status"] == 1:
        found = plural(one["n_events"], "drought")
        remedy = "Raise the threshold, or lower --min-events."
        return f"the record shows {found}, too few for a fit. {remedy}"
    if one["fit_status"] == 2:
        return "the distribution cannot be fitted."
    return "no day has both a value and a threshold."


def return_levels(one: xr.Dataset) -> list[str]:
    if one["fit_status"] != 0:
        return [f"there are no return periods: {_why_no_fit(one)}"]
    name = one.attrs["variable"].removesuffix("_mm").replace("_", " ")
    unit, longest = unit_of(one), float(one["longest_return_period"])
    record = plural(one["n_events"] / one["rate"], "year")
    sentences = [f"the fit rests on {plural(one['n_events'], 'drought')} in {record} of data."]
    for years in one["return_period"].values:
        if years > longest:
            sentences.append(f"That record is too short to give a {name} for {years:g} years.")
            break
        own = one.sel(return_period=years)
        interval = _interval(own, "return_level", lambda end: amount(end, unit))
        level = amount(own["return_level"], unit)
        found = f"The {years:g}-year {name} is {level}{interval}."
        none = (
            f"Fewer than one year in {years:g} has a drought, so there is no {years:g}-year {name}."
        )
        sentences.append(found if own["return_level"] > 0 else none)
    if "magnitude" in one.attrs:
        period = years_or_more(one["event_return_period"], longest)
        interval = _interval(one, "event_return_period", lambda end: years_or_more(end, longest))
        given = amount(one.attrs["magnitude"], unit)
        sentences.append(f"A {name} of {given} has a return period of {period}{interval}.")
    if one["poor_fit"] == 1 and one.attrs["variable"] != "duration":
        sentences.append(_POOR_FIT)
    if one["censored"] == 1:
        sentences.append("The river ran dry in some droughts, which limits their deficits.")
    return sentences


def indices(one: xr.Dataset, days: Sequence[int], years: float) -> list[str]:
    def flow(value: xr.DataArray) -> str:
        return amount(value, "m3 s-1")

    q95 = one["flow_duration_curve"].sel(exceedance=95)
    when = "the time" if one.attrs["season"] == "whole year" else "the season's days"
    sentences = [f"the mean flow is {flow(one['mean_flow'])}."]
    if q95.notnull():
        sentences.append(f"The flow that is exceeded on 95 % of {when} is {flow(q95)}.")
    for ending, which in (("", "annual"), ("_season", "seasonal")):
        for width in days if f"mam{days[0]}{ending}" in one else ():
            name = f"q{width}_{years:g}".replace(".", "p") + ending
            subject = f"The {which} minimum of the {width}-day mean flow"
            observed = int(one[f"annual_minimum_{width}{ending}"].count())
            if not observed:
                sentences.append(f"{subject} is not known for any year.")
                continue
            usual = f"{flow(one[f'mam{width}{ending}'])} on average over {plural(observed, 'year')}"
            if one[name].isnull():
                reason = _NO_MINIMA_FIT[int(one[f"{name}_fit_status"])]
                rare = f"It has no {years:g}-year value, as {reason}"
            elif years > longest_period_of(np.array(observed)):
                rare = f"That record is too short to give a value for {years:g} years"
            elif one[name] == 0:
                rare = f"It is zero at least once in {years:g} years"
            else:
                rare = f"Once in {years:g} years it falls to {flow(one[name])} or lower"
                rare += _interval(one, name, flow)
            caveat = f" {_POOR_FIT}" * bool(one[f"{name}_poor_fit"] == 1 and one[name] > 0)
            sentences.append(f"{subject} is {usual}. {rare}.{caveat}")
    if (recession := one["recession_master_days"]).notnull():
        sentences.append(f"In a recession the flow falls to 37 % in {amount(recession, 'day')}.")
    if one["no_flow_days"] > 0:
        sentences.append(f"The river is dry for {amount(one['no_flow_days'], 'day')} a year.")
    return sentences


def index_in_time(one: xr.Dataset, title: str, name: str, classes: str) -> list[str]:
    """Its newest value and its lowest. An index may be its own `classes`."""
    known = one[[name, classes] if name != classes else [name]].dropna("time", subset=[name])
    if not known.sizes["time"]:
        status = next(one[key] for key in one.data_vars if str(key).endswith("_status"))
        gravest = status[int(status.values.argmax())]  # any other reason than a missing month
        return [f"{title} has no value: {_meaning(gravest)}."]

    def step(row: int) -> str:
        own = known.isel(time=row)
        value, meaning = float(own[name].round(2)), _meaning(own[classes])
        said = meaning if name == classes else f"{figure(value)} ({meaning})"
        first, stop = dekads.to_days(one["time_bounds"].sel(time=own["time"]).values).tolist()
        return f"{said} for {step_label(first, stop - 1)}"

    newest = f"the newest value of {title} is {step(-1)}."
    if name == classes:
        return [newest]
    lowest = f"The lowest is {step(int(known[name].values.argmin()))}."
    unit = known[name].attrs.get("units", "1")
    return [newest, f"{lowest} The index " + ("has no unit." if unit == "1" else f"is in {unit}.")]


def dry_rivers(one: xr.Dataset, table: pd.DataFrame) -> list[str]:
    if one["drought_share"].isnull():
        is_constant = one["record_status"] == 3
        cause = "never flows or never varies" if is_constant else "has too little data"
        return [f"droughts cannot be told, as the baseline {cause}."]
    share = figure(100 * float(one["drought_share"]))
    sentences = [f"the river was in drought on {share} % of the known days."]
    if not table.empty:
        longest = table.iloc[table["duration"].to_numpy().argmax()]
        sentences.append(
            f"The longest drought lasted {plural(longest['duration'], 'day')}, {_days(longest)}, "
            f"with {plural(longest['dry_days'], 'day')} without flow.{_if_cut(longest)}"
        )
    return sentences


def exponential_fit(one: xr.Dataset) -> list[str]:
    number = plural(one["n_events"].fillna(0), "drought")
    if one["lambda"].isnull():
        return [f"the index has no fit: the baseline shows {number}, which is too few."]
    deficits = {"mean_low": 1 / one["lambda_high"], "mean_high": 1 / one["lambda_low"]}
    interval = _interval(one.assign(deficits), "mean", lambda end: amount(end, "m3"))
    p_value = float(one["exponential_p_value"])
    verdict = "passes" if p_value > SIGNIFICANCE else "fails"
    return [
        f"the mean deficit of {number} is {amount(1 / one['lambda'], 'm3')}{interval}.",
        f"The exponential distribution {verdict} Lilliefors' test (p = {figure(p_value)}).",
    ]


def index_interval(label: str, one: xr.Dataset) -> list[str]:
    """These are whole sentences, since they are of one dekad."""
    opening = "At {}, from {} to {},".format(label, *one.attrs["period"].split("/"))
    if one["lfi"].isnull():
        return [f"{opening} the map has no index. Its variable status says why."]
    low, high = (
        f"{float(one[f'lfi_{side}']):.2f}, {_meaning(one[f'lfi_class_{side}'])}"
        for side in ("low", "high")
    )
    return [
        f"{opening} a deficit of {amount(one['deficit'], 'm3')} gives the index "
        f"{float(one['lfi']):.2f} ({_meaning(one['lfi_class'])}).",
        f"Its {100 * one.attrs['confidence']:g} % interval runs from {low}, to {high}.",
    ]


def sensitivity(one: xr.Dataset) -> list[str]:
    sentences = []
    for exceedance in one["exceedance"].values:
        own = one.sel(exceedance=exceedance)
        found = plural(own["n_events"].fillna(0), "drought")
        if own["mean_duration"].notnull():
            found += f" of {amount(own['mean_duration'], 'day')} on average"
        sentences.append(f"In the baseline, Q{exceedance:g} gives {found}.")
    widest = one["deficit_by_gap"].isel(max_gap_days=-1)
    if widest.isnull():
        return ["there is no drought to pool.", *sentences]
    pooled = (
        f"pooling over {plural(widest['max_gap_days'], 'day')} makes a year's largest deficit "
        f"{figure(float(widest))} times as large."
    )
    return [pooled, *sentences]


def response_time(one: xr.Dataset) -> list[str]:
    if one["response_time"].isnull():
        return [f"the flow has no response time: {_meaning(one['response_time_status'])}."]
    return [
        f"the flow best follows the rain of the last {plural(one['response_time'], 'month')}, "
        f"with a correlation of {float(one['response_correlation']):.2f}."
    ]


def skill(one: xr.Dataset) -> list[str]:
    first = one.isel(lead=int((one["cases"].values > 0).argmax()))
    scored = f"{plural(first['cases'], 'outlook')} for the dekad {int(first['lead'])} ahead"
    if first["skill_climatology"].isnull():
        return [f"{scored} have no skill score, as the climatology made no error."]
    return [
        f"{scored} have a skill of {figure(round(float(first['skill_climatology']), 2))} against "
        "the climatology. 1 is perfect, and 0 is no better."
    ]
