"""The variables that describe a river on one day, in the order of the table's columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.conditions.categories import Category, Tendency, names_of
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output, flags
from lfi_grid.core.rivers.flow_limits import FlowLimits
from lfi_grid.index.classes import CLASS_NAMES, STATUS, UNDERSTATED
from lfi_grid.index.state import STATE

_FLOW = "m3 s-1"
_DATES = ("date", "onset")
BEFORE = ("category", "lfi_class", "limit")
"""The variables that are also given for seven days before, as ``category_before`` and so on."""


def _outputs(limit_names: Sequence[str]) -> dict[str, Output]:
    outputs = {
        "date": Output("last day with a value", stored="int32"),
        "flow": Output("discharge on the last day with a value", _FLOW),
        "flow_7day": Output("mean discharge of the last seven days", _FLOW),
        "threshold": Output("low-flow threshold", _FLOW),
        "normal": Output("median 7-day mean discharge of the season in the baseline", _FLOW),
        "percent_of_normal": Output("7-day mean discharge as a share of the normal", "percent"),
        "percentile": Output("percentile of the 7-day mean, or of the dry spell", "percent"),
        "category": flags("category of the percentile", names_of(Category)),
        "record_low": flags("lower than in this season of any earlier year", ("no", "yes")),
        "baseline_years": Output("years of this season that the baseline has", "1"),
        "lfi": Output("Low-Flow Index", "1"),
        "lfi_class": flags("drought class of the Low-Flow Index", CLASS_NAMES),
        "status": STATUS,
        "understated": UNDERSTATED,
        **{name: STATE[name] for name in ("onset", "duration", "deficit")},
        "limit": named_flags("lowest limit that the discharge is below", limit_names),
        "limit_flow": Output("discharge at that limit", _FLOW),
        "days_below_limit": Output("days for which it has been below that limit", "day", "int32"),
        "tendency": flags("change of the 7-day mean in a week", names_of(Tendency)),
    }
    for name in BEFORE:
        long_name = f"{outputs[name].long_name}, seven days before"
        outputs[f"{name}_before"] = replace(outputs[name], long_name=long_name)
    return outputs


def named_flags(long_name: str, names: Sequence[str]) -> Output:
    """A variable whose values 1, 2, ... stand for the user's `names`, and 0 for none.

    CF allows only a few letters in flags, so the attribute `names` has them as they were typed.
    """
    words = (re.sub(r"[^\w.+-]+", "_", name, flags=re.ASCII) for name in names)
    output = flags(long_name, ["none", *words])
    return replace(output, attrs={**output.attrs, "names": "\n".join(names)})


def as_dataset(found: Mapping[str, Array], limit_names: Sequence[str]) -> xr.Dataset:
    """Label the arrays of all river cells. Days are turned into dates."""
    variables = {}
    for name, output in _outputs(limit_names).items():
        values = np.asarray(found[name], output.dtype)
        if name in _DATES:
            values = values.astype("datetime64[D]").astype("datetime64[s]")
        variables[name] = output.label(xr.DataArray(values, dims="cell"))
    return xr.Dataset(variables)


def as_table(conditions: xr.Dataset, limit_names: Sequence[str]) -> pd.DataFrame:
    """A row for each cell, with words for the categories, tendencies and limits."""
    words: dict[str, list[str | None]] = {
        "category": [name.replace("_", " ") for name in names_of(Category)],
        "tendency": [*names_of(Tendency)],
        "limit": [None, *limit_names],
    }
    columns = {}
    for name, variable in conditions.data_vars.items():
        values = pd.Series(variable.values)
        if choices := words.get(str(name).removesuffix("_before")):
            values = in_words(variable.values, choices)
        elif name == "record_low":
            values = values.astype("boolean")
        elif variable.encoding["dtype"].startswith("int") and name not in _DATES:
            values = values.astype("Int64")
        columns[name] = values
    return pd.DataFrame(columns)


def in_words(codes: Array, words: Sequence[str | None]) -> pd.Series:
    """Look up the codes 0, 1, ... NaN gives no word."""
    places = np.nan_to_num(codes, nan=-1).astype(np.int64)
    return pd.Series(np.array([*words, None], object)[places], dtype="string")


def worst_first(conditions: xr.Dataset, limits: FlowLimits) -> Array:
    """Order the cells: by the strictest limit that they are below, then from low to high."""
    codes = np.nan_to_num(conditions["limit"].values).astype(np.int64)
    keys = [conditions[name].values for name in ("percent_of_normal", "percentile", "category")]
    return np.lexsort([*keys, np.append(np.inf, limits.mildness)[codes]])


def is_record_drought(conditions: xr.Dataset) -> Array:
    """Where a record low is also low. After only a few wet years, a record may be normal."""
    return ((conditions["record_low"] == 1) & (conditions["category"] == Category.LOW)).values
