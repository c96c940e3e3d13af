"""An outlook as a table, and one river's outlook in words."""

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.analysis.phrases import figure
from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.messages import aligned
from lfi_grid.index.classes import CLASS_NAMES
from lfi_grid.outlooks import measured
from lfi_grid.outlooks.chances import OutlookStatus, is_likely

_NONE = "-"
_OF_GAPS = "Days were missing lately. They may hide a drought under way, or lower its class."
_WITHOUT_CLASSES = {
    OutlookStatus.NO_FIT: "It has no fit, and so no drought classes. For the chance that it runs "
    "dry, give --below a very small flow.",
    OutlookStatus.NO_LAST_OBSERVATION: "It has no value on that day. Choose an earlier --date.",
    OutlookStatus.TOO_FEW_MEMBERS: "Its record is too short or has too many gaps for an outlook.",
}


def as_table(outlook: xr.Dataset) -> pd.DataFrame:
    """Return a table with a row for each cell and dekad. Each class and limit gets its columns."""
    names = [f"{name}_probability" for name in CLASS_NAMES]
    classes = outlook["class_probability"].assign_coords(lfi_class=names).to_dataset("lfi_class")
    plain = outlook.drop_dims(["lfi_class", "limit", "day"], errors="ignore")
    variables = classes.assign(plain.data_vars)
    for limit in outlook["limit"].values if "limit" in outlook.dims else ():
        own = outlook.sel(limit=limit, drop=True)
        variables = variables.assign(
            {f"{n}_{limit}": own[n] for n in own if "limit" in outlook[n].dims}
        )
    rows = variables.reset_coords(drop=True).to_dataframe(["cell", "time"]).reset_index()
    ends = dekads.dekad_ends(dekads.to_days(rows["time"]))
    front = {
        "outlook_kind": outlook.outlook_kind,
        "outlook_date": outlook.outlook_date,
        "first_day": rows.pop("time"),
        "last_day": dekads.to_dates(ends),
    }
    stated = {
        key: outlook.attrs[key] for key in ("forecast_end", measured.KEY) if key in outlook.attrs
    }
    return pd.concat([pd.DataFrame(front), rows], axis=1).assign(**stated)


def river_lines(river: xr.Dataset) -> list[str]:
    """Lay out one river's outlook, with a column for each dekad, and say what is likely."""
    ends = dekads.dekad_ends(dekads.to_days(river["time"].values))
    rows = {
        "Mean flow in m³/s, median": _figures(river["flow_median"]),
        "  10 to 90 %": list(map(_range, river["flow_low"].values, river["flow_high"].values)),
        "Chance of drought": _chances(river["drought_probability"]),
    }
    if (river["dry_probability"] > 0).any():
        rows["Chance of being dry, which has no class"] = _chances(river["dry_probability"])
    if river["end_probability"].count():
        rows["Chance that this drought has ended"] = _chances(river["end_probability"])
    lines = list(rows.items()) + _water(river, "threshold", "the threshold")
    for name in river["limit"].values if "limit" in river.dims else ():
        own = river.sel(limit=name)
        lines.append((f"Chance of a day below {name}", _chances(own["limit_probability"])))
        lines += _water(own, "limit", name)
    if "forecast_share" in river:
        shares = [f"{100 * share:.0f} %" for share in river["forecast_share"].values]
        lines.append(("Members that still follow the forecast", shares))
    doubt = [_OF_GAPS] * bool((river["understated"] == 1).any())
    columns = {"Dekad to": [heading for heading, _ in lines]}
    columns |= {dekads.iso(end): [texts[n] for _, texts in lines] for n, end in enumerate(ends)}
    return [*aligned(columns, numbers=list(columns)[1:]), "", *_verdict(river, ends), *doubt]


def _water(river: xr.Dataset, level: str, name: str) -> list[tuple[str, list[str]]]:
    """The rows of the water that would hold a level, in a unit that suits the river."""
    median, high = (river[f"{level}_deficit_{point}"] for point in ("median", "high"))
    unit, size = ("million m³", 1e6) if high.max() >= 1e6 else ("m³", 1)
    return [
        (f"Water to hold {name}, {unit}", _figures(median / size)),
        ("  enough in 9 of 10 cases", _figures(high / size)),
    ]


def _verdict(river: xr.Dataset, ends: Array) -> list[str]:
    if reason := _WITHOUT_CLASSES.get(OutlookStatus(int(river["status"][0]))):
        return [reason]
    ended = river["end_probability"].values
    if np.isnan(ended[0]):
        return []
    (lasts,) = np.nonzero(is_likely(1 - ended))
    (is_over,) = np.nonzero(is_likely(ended))
    parts = [f"to last beyond {dekads.iso(ends[n])}" for n in lasts[-1:]]
    parts += [f"to have ended by {dekads.iso(ends[n])}" for n in is_over[:1]]
    if not parts:
        return ["It is open when the drought under way will end."]
    return [f"The drought under way is likely {', and '.join(parts)}. Likely is 70 % or more."]


def _figures(values: xr.DataArray) -> list[str]:
    return [_NONE if np.isnan(value) else figure(value) for value in values.values]


def _range(low: float, high: float) -> str:
    return _NONE if np.isnan(low) else f"{figure(low)}–{figure(high)}"


def _chances(chances: xr.DataArray) -> list[str]:
    return [_NONE if np.isnan(chance) else chance_in_words(chance) for chance in chances.values]


def chance_in_words(chance: float) -> str:
    """A hundred members cannot show that something is certain.

    >>> [chance_in_words(chance) for chance in (0, 0.5, 1)]
    ['<1 %', '50 %', '>99 %']
    """
    return "<1 %" if chance < 0.005 else ">99 %" if chance > 0.995 else f"{100 * chance:.0f} %"
