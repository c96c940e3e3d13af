"""Check the array that a library function is given, and put it on a daily axis."""

import logging
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import xarray as xr

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays import producers
from lfi_grid.core.arrays.pairing import in_unit
from lfi_grid.core.dates import calendars, dekads
from lfi_grid.core.dates.steps import SKIPPED_DAYS, leap_days_left_out, skipping
from lfi_grid.core.dates.time_axes import on_real_days
from lfi_grid.core.errors import ConfigError, InputError, require_whole
from lfi_grid.core.facts import Fact, Origin, Topic, doubts_of, record, recorded_attrs
from lfi_grid.core.messages import plural
from lfi_grid.core.missing_values.findings import CodeWarning, clean_and_count, rule_for
from lfi_grid.core.missing_values.kernels import LEVEL, MODEL
from lfi_grid.core.water_cycle import spoken

log = logging.getLogger(__name__)

DEFAULT_BASELINE = (1995, 2015)
_CONFIRM_CODES = "Mask such values first, or pass missing_values=[{}] to lfi_grid.open_discharge."
_NO_UNIT = (
    "discharge has no units attribute, so it is read as m³/s. Confirm that with "
    'discharge.attrs["units"] = "m3/s".'
)
_LATE = (
    "a step at its end. An array is read by its stamps' own day, which is then a day late. Open "
    "the files with lfi_grid.open_discharge; or, once each stamp lies on the day that its value "
    'covers, confirm that with discharge.attrs["time_stamp"] = "own day".'
)


@dataclass(frozen=True)
class Cleaner:
    """Turns a block of the caller's numbers into float32 m³/s, with NaN for missing."""

    factor: float = 1.0
    owner: int = MODEL
    warn: CodeWarning = field(default_factory=lambda: CodeWarning(_CONFIRM_CODES))

    def __call__(self, block: Array) -> Array:
        if block.dtype not in (np.float32, np.float64):
            block = block.astype(np.float64)
        values, missing_counts = clean_and_count(block, self.factor, rule_for(self.owner))
        self.warn(missing_counts)
        return values


class NoCleaning(Cleaner):
    """Passes on blocks that the package's readers have already cleaned."""

    def __call__(self, block: Array) -> Array:
        return block


@dataclass(frozen=True)
class DailySeries:
    """A caller's checked array, the day of each step, and the cleaner for its values."""

    array: xr.DataArray
    days: Array
    cleaner: Cleaner

    @property
    def skipped(self) -> Array:
        """The days that its calendar does not have. They are not missing."""
        return dekads.parse_ranges(str(self.array.attrs.get(SKIPPED_DAYS, "")))

    def between(self, first: int, last: int) -> Self:
        """Cut or pad the series to the days `first`..`last`. Absent days become missing values."""
        start, stop = np.searchsorted(self.days, [first, last + 1])
        array, days = self.array.isel(time=slice(start, stop)), np.arange(first, last + 1)
        if stop - start != len(days):
            array = array.reindex(time=dekads.to_dates(days))
        return replace(self, array=array, days=days)

    def gapless(self) -> Self:
        """Fill in the absent days between the first and the last as missing values."""
        return self.between(int(self.days[0]), int(self.days[-1]))

    def of_baseline(self, baseline: tuple[int, int]) -> Self:
        """Cut the series to the baseline. Refuse it if a baseline year has no step."""
        require_baseline(baseline, self.days)
        return self.between(*dekads.year_span(baseline))


def daily(
    discharge: xr.DataArray,
    *,
    kind: str = "discharge",
    any_unit: bool = False,
    may_be_sparse: bool = False,
) -> DailySeries:
    """Check the caller's series, which holds this `kind` of input.

    With `any_unit`, units are ignored and negatives are kept.
    """
    name, opener, arguments = spoken(kind), "open_cascade", f"{kind!r}, files"
    if kind == "discharge":
        opener, arguments = "open_discharge", "'dis_*.nc'"
    if not isinstance(discharge, xr.DataArray) or "time" not in discharge.dims:
        raise ConfigError(
            f"{name} must be an xarray.DataArray with a dimension named 'time', such as "
            f"lfi_grid.{opener}({arguments}) returns."
        )
    array = on_real_days(discharge, name, opener)
    if array.sizes["time"] == 0:
        raise InputError(f"{name} has no time steps. Check the period that you selected.")
    days = dekads.to_days(array["time"].values)
    steps = np.diff(days)
    if (steps == 0).any():
        raise InputError(
            f"{name} has several steps on {dekads.iso(days[np.argmin(steps)])}. "
            f"Pass daily values; lfi_grid.{opener} turns shorter steps into days."
        )
    if not (any_unit or may_be_sparse) and len(steps) > 2 and steps.min() > 1:
        raise InputError(
            f"discharge has a step every {steps.min()} days or more; it must be daily."
        )
    array = array.assign_attrs(skipping(_skipped_days(discharge, days)))
    if any_unit:
        return DailySeries(array, days, Cleaner(1.0, LEVEL))
    cleaner, facts = Cleaner(_factor(discharge)), facts_of(discharge)
    for doubt in doubts_of(facts):
        log.warning("%s", doubt)
    array = array.assign_attrs(record(facts) | recorded_attrs(discharge.attrs))
    return DailySeries(array, days, cleaner)


def _skipped_days(discharge: xr.DataArray, days: Array) -> Array:
    """The days that the array's calendar lacks, or its attribute lists, or leap days left out."""
    length = calendars.YEAR_LENGTHS.get(getattr(discharge.indexes["time"], "calendar", ""))
    span = np.arange(days[0], days[-1] + 1)
    lacking = np.setdiff1d(span[calendars.is_skipped(span, length)], days) if length else span[:0]
    stated = dekads.parse_ranges(str(discharge.attrs.get(SKIPPED_DAYS, "")))
    return np.unique(np.concatenate([lacking, stated, leap_days_left_out(days)]))


def _factor(discharge: xr.DataArray) -> float:
    unit = str(discharge.attrs.get("units", ""))
    factor = 1.0 if units.is_blank(unit) else units.flow_factor(unit)
    if factor is None:
        raise InputError(f"discharge is in {unit!r}, which is no volume per second. Pass m³/s.")
    return factor


def flow_beside(series: DailySeries, threshold: xr.DataArray) -> xr.DataArray:
    """Convert a threshold to m³/s. It may lack a unit only if the discharge is in m³/s."""
    if series.cleaner.factor != 1 and units.is_blank(str(threshold.attrs.get("units", ""))):
        unit = series.array.attrs["units"]
        raise InputError(
            f"The discharge is in {unit}, and the threshold has no unit. Is it in m³/s, or in "
            f'{unit}? Say so with threshold.attrs["units"].'
        )
    return in_unit(threshold, "m3 s-1")


def require_baseline(baseline: tuple[int, int], days: Array, subject: str = "discharge") -> None:
    """Refuse a baseline with a year in which `days` has none."""
    if not isinstance(baseline, tuple | list) or len(baseline) != 2:
        raise ConfigError(f"baseline is {baseline!r}; give two years, such as (1995, 2015).")
    require_whole("The baseline's first year", baseline[0], 1, 9999)
    require_whole("The baseline's last year", baseline[1], baseline[0], 9999)
    covered = np.unique(dekads.year_of(days))
    lacking = np.setdiff1d(np.arange(baseline[0], baseline[1] + 1), covered)
    if len(lacking):
        raise InputError(
            f"The baseline is {baseline[0]}–{baseline[1]}, but the {subject} has no steps in "
            f"{dekads.describe_years(lacking)}; it covers "
            f"{dekads.describe_years(covered) or 'no whole day'}. "
            "Add the files, or change baseline.start_year and baseline.end_year."
        )


def require_real_calendar(series: DailySeries) -> None:
    """Refuse the 360_day calendar, since an outlook's members would end at a skipped day."""
    if not dekads.is_leap_day(series.skipped).all():
        raise InputError(
            "The discharge is in the 360_day calendar, and the outlook needs real dates. Use the "
            "other analyses on such a record."
        )


def short_baseline(baseline: tuple[int, int]) -> list[str]:
    """A warning if the baseline has under 20 years."""
    years = baseline[1] - baseline[0] + 1
    warning = (
        f"The baseline has only {plural(years, 'year')}. With fewer than 20 years, "
        "thresholds are noisy and many rivers have too few events for a fit."
    )
    return [warning] if years < 20 else []


def facts_of(discharge: xr.DataArray) -> list[Fact]:
    """What an array states about its quantity, unit, stamps and so on, and what must be guessed."""
    unit = str(discharge.attrs.get("units", ""))
    origin, reason, doubt = Origin.STATED, "the units attribute", ""
    if units.is_blank(unit):
        unit, origin, reason, doubt = "m3 s-1", Origin.GUESSED, "no units attribute", _NO_UNIT
    return [
        Fact(Topic.QUANTITY, "discharge", origin, reason, doubt),
        Fact(Topic.UNIT, unit, origin, reason, doubt),
        _time_stamp(discharge),
        Fact(Topic.POSITION, "its coordinates", Origin.STATED, "in the array"),
        Fact(Topic.VALUES, "NaN", Origin.STATED, "in the array"),
    ]


def _time_stamp(discharge: xr.DataArray) -> Fact:
    attrs, doubt = discharge.attrs, ""
    if attrs.get("time_stamp") in ("own day", "start") or recorded_attrs(attrs):
        return Fact(Topic.TIME_STAMP, "own day", Origin.SET, "the time_stamp attribute")
    if producers.has_lisflood_marks(attrs) or producers.names_lisflood(attrs):
        doubt = f"discharge comes from LISFLOOD, which stamps {_LATE}"
    elif producers.has_raven_marks(attrs):
        doubt = f"discharge comes from Raven, which stamps {_LATE}"
    elif producers.has_wflow_marks(discharge.name, discharge.dims):
        doubt = f"discharge seems to come from wflow, which stamps {_LATE}"
    elif producers.has_ecmwf_name(discharge.name, attrs) and not _has_later_end(discharge):
        doubt = f"discharge has one of ECMWF's names, whose files may stamp {_LATE}"
    return Fact(Topic.TIME_STAMP, "own day", Origin.GUESSED, "nothing says otherwise", doubt)


def _has_later_end(discharge: xr.DataArray) -> bool:
    """Whether a `valid_time` beside `time` shows that `time` is the start of each step."""
    ends = discharge.coords.get("valid_time")
    return ends is not None and not np.array_equal(ends.values, discharge["time"].values)
