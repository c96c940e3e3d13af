"""Say in a few lines what one step of an index shows, and where it has no value."""

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.results import Reason, is_drought
from lfi_grid.analysis.run import AnalysisRun
from lfi_grid.core.dates import dekads
from lfi_grid.core.messages import plural

_REASONS = {
    Reason.MISSING_DATA: "for lack of data",
    Reason.TOO_FEW_YEARS: "where the baseline has too few years",
    Reason.CONSTANT: "where the baseline is empty or never varies",
    Reason.FIT_FAILED: "for lack of a fit",
    Reason.ALWAYS_DRY: "where the season is always dry",
    Reason.FROZEN_OR_SATURATED: "where the soil is frozen or saturated",
    Reason.FOLLOWS_MISSING_DATA: "for lack of earlier data",
    Reason.WEAK_RELATION: "where rain explains little of the flow",
}


def days_of(step: xr.Dataset) -> tuple[int, int]:
    """The first and last day of a step."""
    start, stop = dekads.to_days(step["time_bounds"].values).tolist()
    return start, stop - 1


def log_step(
    run: AnalysisRun, title: str, step: xr.Dataset, names: tuple[str, str], noun: str
) -> None:
    """Log the share in drought. `names` are those of the step's class and status."""
    classes, end = step[names[0]], dekads.iso(days_of(step)[1])
    if known := int(classes.count()):
        share = f"{np.count_nonzero(is_drought(classes)):,} of {plural(known, noun)}"
        run.log_result(f"In drought on {end} by {title}: {share} with an index.")
    name_by_reason(run, f"No index on {end}", step[names[1]], noun)


def name_by_reason(run: AnalysisRun, lack: str, status: xr.DataArray, noun: str) -> None:
    for code, reason in _REASONS.items():
        sentence = f"{lack} at {{}}, {reason}"
        run.name_rivers(sentence, status.values == code, str(status.name), noun=noun)
