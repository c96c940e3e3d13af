"""The low-flow indices for one river, as sentences."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lfi_grid.analysis.phrases import POOR_FIT_WARNING, amount, interval_text
from lfi_grid.analysis.rarity import longest_period_of
from lfi_grid.core.messages import plural

_NO_MINIMA_FIT = {
    1: "under ten years show their minimum",
    2: "the distribution cannot be fitted",
    3: "the river runs dry in nearly every year",
}


def indices(river: xr.Dataset, days: Sequence[int], years: float) -> list[str]:
    def flow(value: xr.DataArray) -> str:
        return amount(value, "m3 s-1")

    q95 = river["flow_duration_curve"].sel(exceedance=95)
    when = "the time" if river.attrs["season"] == "whole year" else "the season's days"
    sentences = [f"the mean flow is {flow(river['mean_flow'])}."]
    if q95.notnull():
        sentences.append(f"The flow that is exceeded for 95 % of {when} is {flow(q95)}.")
    for ending, which in (("", "annual"), ("_season", "seasonal")):
        for width in days if f"mam{days[0]}{ending}" in river else ():
            name = f"q{width}_{years:g}".replace(".", "p") + ending
            subject = f"The {which} minimum of the {width}-day mean flow"
            observed = int(river[f"annual_minimum_{width}{ending}"].count())
            if not observed:
                sentences.append(f"{subject} is not known for any year.")
                continue
            mean = flow(river[f"mam{width}{ending}"])
            usual = f"{mean} on average over {plural(observed, 'year')}"
            if river[name].isnull():
                reason = _NO_MINIMA_FIT[int(river[f"{name}_fit_status"])]
                rare = f"It has no {years:g}-year value, as {reason}"
            elif years > longest_period_of(np.array(observed)):
                rare = f"That record is too short to give a value for {years:g} years"
            elif river[name] == 0:
                rare = f"It is zero at least once in {years:g} years"
            else:
                rare = f"Once in {years:g} years it falls to {flow(river[name])} or lower"
                rare += interval_text(river, name, flow)
            is_poor = bool(river[f"{name}_poor_fit"] == 1 and river[name] > 0)
            caveat = f" {POOR_FIT_WARNING}" if is_poor else ""
            sentences.append(f"{subject} is {usual}. {rare}.{caveat}")
    if (recession := river["recession_master_days"]).notnull():
        sentences.append(
            f"Without rain, the flow takes {amount(recession, 'day')} to fall to 37 % (1/e)."
        )
    if river["no_flow_days"] > 0:
        sentences.append(f"The river is dry for {amount(river['no_flow_days'], 'day')} a year.")
    return sentences
