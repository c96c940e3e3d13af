"""What a series measures, and so what its deficit is (Hisdal et al., sections 5.4.1 and 5.5)."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY
from lfi_grid.core.dates.steps import StepAxis
from lfi_grid.core.errors import InputError

_INDEX_NAMES = re.compile(r"standardi[sz]ed|(?<![a-z])(spe?i|s[srg]i)(?![a-z])")
_FLOW_NAMES = re.compile(r"discharge|streamflow|(?<![a-z])(dis|q|flow)(?![a-z])")


class Quantity(NamedTuple):
    """The `unit` of the values and that of a deficit; either is empty if it is not known.

    Attributes:
        per_day: The deficit of lacking one unit for a day. None counts each step once.
    """

    name: str
    unit: str
    deficit_unit: str
    per_day: float | None

    @property
    def is_flux(self) -> bool:
        """Whether it is water on its way, which can run dry and has a mean to measure by."""
        return self.name in ("discharge", "runoff")

    def weights(self, steps: StepAxis) -> Array:
        """The deficit of lacking one unit in each step."""
        return np.ones(len(steps)) if self.per_day is None else steps.lengths * self.per_day

    def converted(self, threshold: xr.DataArray) -> xr.DataArray:
        """A threshold for anything but discharge, in the unit of the values."""
        unit = str(threshold.attrs.get("units", ""))
        if units.is_blank(unit) or unit == self.unit:
            return threshold
        for factor in (units.length_factor, units.runoff_factor):
            if (theirs := factor(_without_datum(unit))) and (ours := factor(self.unit)):
                return threshold.astype(np.float64) * (theirs / ours)
        raise InputError(
            f"The threshold is in {unit!r}, and the values are in {self.unit or 'no unit'!r}. "
            "Convert one, and correct its units attribute."
        )


DISCHARGE = Quantity("discharge", "m3 s-1", "m3", float(SECONDS_PER_DAY))
INDEX = Quantity("index", "1", "1", None)


def is_level(values: xr.DataArray) -> bool:
    """As `open_levels` marks it."""
    return bool(getattr(values, "attrs", {}).get("quantity") == "level")


def quantity_of(values: xr.DataArray, unnamed: Quantity | None = DISCHARGE) -> Quantity:
    """By the unit. Without one it is `unnamed`; None, like `open_levels`, takes any as a level."""
    attrs = getattr(values, "attrs", {})
    unit = str(attrs.get("units", "")).strip()
    if is_level(values):
        unnamed = None
    if _is_index(unit, f"{getattr(values, 'name', '')} {attrs.get('long_name', '')}".lower()):
        return INDEX
    if units.flow_factor(unit):
        return DISCHARGE
    if mm_a_day := units.runoff_factor(unit):
        return Quantity("runoff", unit, "mm", mm_a_day)
    if units.is_blank(unit):
        return unnamed or Quantity("level", "", "", 1.0)
    if units.length_factor(length := _without_datum(unit)):
        return Quantity("level", length, f"{length} day", 1.0)
    if unnamed:
        raise InputError(
            f"The values are in {unit!r}, which is no known discharge, runoff or level. Pass m³/s; "
            'or for a state in that unit, set values.attrs["quantity"] = "level".'
        )
    return Quantity("level", unit, f"{unit} day", 1.0)


def _is_index(unit: str, names: str) -> bool:
    """A model may write 1 for a discharge whose unit it does not know, and - for an index."""
    if units.is_blank(unit) and _INDEX_NAMES.search(names):
        return True
    return unit.lower() in ("1", "dimensionless", "unitless") and not _FLOW_NAMES.search(names)


def _without_datum(unit: str) -> str:
    """Such as m for "m a.s.l."."""
    first, *rest = unit.split() or [""]
    is_datum = not any(sign in "".join(rest) for sign in "/-^*") and "per" not in rest
    return first if is_datum and units.length_factor(first) else unit
