"""The indices of rain, soil and storage for one river, as sentences."""

import xarray as xr

from lfi_grid.analysis.cascade.plots import step_label
from lfi_grid.analysis.phrases import figure, flag_meaning, plural
from lfi_grid.core.dates import dekads


def index_in_time(one: xr.Dataset, title: str, name: str, classes: str) -> list[str]:
    """Its newest value and its lowest. An index may be its own `classes`."""
    known = one[[name, classes] if name != classes else [name]].dropna("time", subset=[name])
    if not known.sizes["time"]:
        status = next(one[key] for key in one.data_vars if str(key).endswith("_status"))
        gravest = status[int(status.values.argmax())]  # any other reason than a missing month
        return [f"{title} has no value: {flag_meaning(gravest)}."]

    def step(row: int) -> str:
        own = known.isel(time=row)
        value, meaning = float(own[name].round(2)), flag_meaning(own[classes])
        said = meaning if name == classes else f"{figure(value)} ({meaning})"
        first, stop = dekads.to_days(one["time_bounds"].sel(time=own["time"]).values).tolist()
        return f"{said} for {step_label(first, stop - 1)}"

    newest = f"the newest value of {title} is {step(-1)}."
    if name == classes:
        return [newest]
    lowest = f"The lowest is {step(int(known[name].values.argmin()))}."
    unit = known[name].attrs.get("units", "1")
    return [newest, f"{lowest} The index " + ("has no unit." if unit == "1" else f"is in {unit}.")]


def response_time(one: xr.Dataset) -> list[str]:
    if one["response_time"].isnull():
        return [f"the flow has no response time: {flag_meaning(one['response_time_status'])}."]
    return [
        f"the flow best follows the rain of the last {plural(one['response_time'], 'month')}, "
        f"with a correlation of {float(one['response_correlation']):.2f}."
    ]
