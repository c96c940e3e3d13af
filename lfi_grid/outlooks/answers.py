"""The skill of the outlooks for one river, as sentences."""

import xarray as xr

from lfi_grid.analysis.phrases import figure, plural


def skill(one: xr.Dataset) -> list[str]:
    first = one.isel(lead=int((one["cases"].values > 0).argmax()))
    scored = f"{plural(first['cases'], 'outlook')} for the dekad {int(first['lead'])} ahead"
    if first["skill_climatology"].isnull():
        return [f"{scored} have no skill score, as the climatology made no error."]
    return [
        f"{scored} have a skill of {figure(round(float(first['skill_climatology']), 2))} against "
        "the climatology. 1 is perfect, and 0 is no better."
    ]
