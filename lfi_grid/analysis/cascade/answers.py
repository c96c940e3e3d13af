"""The indices of rain, soil and storage for one river, as sentences."""

import xarray as xr

from lfi_grid.analysis.phrases import figure, flag_meaning
from lfi_grid.core.dates import dekads
from lfi_grid.core.messages import plural


def index_in_time(river: xr.Dataset, title: str, name: str, classes: str) -> list[str]:
    """Describe the newest and the lowest value. For an index of classes, `classes` is `name`."""
    from lfi_grid.analysis.cascade.plots import step_label  # Matplotlib is slow to import

    known = river[[name, classes] if name != classes else [name]].dropna("time", subset=[name])
    if not known.sizes["time"]:
        status = next(river[key] for key in river.data_vars if str(key).endswith("_status"))
        gravest = status[int(status.values.argmax())]  # prefers any reason to a missing month
        return [f"{title} has no value: {flag_meaning(gravest)}."]

    def step(row: int) -> str:
        chosen = known.isel(time=row)
        value, meaning = float(chosen[name].round(2)), flag_meaning(chosen[classes])
        said = meaning if name == classes else f"{figure(value)} ({meaning})"
        first, stop = dekads.to_days(river["time_bounds"].sel(time=chosen["time"]).values).tolist()
        return f"{said} for {step_label(first, stop - 1)}"

    newest = f"the newest value of {title} is {step(-1)}."
    if name == classes:
        return [newest]
    lowest = f"The lowest is {step(int(known[name].values.argmin()))}."
    unit = known[name].attrs.get("units", "1")
    return [newest, f"{lowest} The index " + ("has no unit." if unit == "1" else f"is in {unit}.")]


def response_time(river: xr.Dataset) -> list[str]:
    if river["response_time"].isnull():
        return [f"the flow has no response time: {flag_meaning(river['response_time_status'])}."]
    return [
        f"the flow best follows the rain of the last {plural(river['response_time'], 'month')}, "
        f"with a correlation of {float(river['response_correlation']):.2f}."
    ]
