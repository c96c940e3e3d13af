"""Say in a few lines what an outlook shows."""

import logging
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.outlooks.chances import OutlookStatus
from lfi_grid.outlooks.members import FEWEST_TRACES, HISTORY

log = logging.getLogger(__name__)

_REASONS = {
    OutlookStatus.NO_FIT: "for lack of a fit",
    OutlookStatus.MISSING_DATA: "where most days of the dekad are missing",
    OutlookStatus.NO_LAST_OBSERVATION: "where the last observed day has no value",
    OutlookStatus.TOO_FEW_MEMBERS: "for lack of members",
}


def log_outlook(outlook: xr.Dataset, cells: Cells, path: Path, *, is_new: bool = False) -> None:
    """Log an outlook's kind and the drought that it expects, and name the rivers without one.

    For a new outlook, it is a warning if most rivers with a fit have none.
    """
    status = outlook["status"].values[0]
    given = np.count_nonzero(status == OutlookStatus.OUTLOOK_GIVEN)
    is_poor = is_new and (not given or 2 * given < (status != OutlookStatus.NO_FIT).sum())
    level, origin = logging.WARNING if is_poor else logging.INFO, "the rivers' own history"
    if outlook.outlook_kind != HISTORY:
        origin = f"the forecast of {outlook.forecast_start}"
    log.log(
        level,
        "The outlook from %s covers %s after %s, at %s of %s.%s",
        *(origin, plural(outlook.sizes["time"], "dekad"), outlook.last_observed_day),
        *(f"{given:,}", plural(len(cells), cells.noun), _remedies(outlook, status) * bool(is_poor)),
    )
    if given:
        ends = dict.fromkeys(_expected(outlook.isel(time=row), cells.noun) for row in (0, -1))
        log.info("Expected in drought: %s.", ", and ".join(filter(None, ends)))
    for code, reason in _REASONS.items():
        if (chosen := status == code).any():
            count, names = (
                plural(chosen.sum(), cells.noun),
                cells.name_some(chosen, f"status in {path.name}"),
            )
            log.log(level, "No outlook at %s, %s: %s.", count, reason, names)


def _expected(dekad: xr.Dataset, noun: str) -> str:
    """The expected number of rivers in drought is the sum of their chances."""
    chances = dekad["drought_probability"]
    end = dekads.dekad_end(int(dekads.to_days(dekad["time"].values)))
    if not chances.count():
        return ""
    return (
        f"about {float(chances.sum()):,.0f} of {plural(chances.count(), noun)} on {dekads.iso(end)}"
    )


def _remedies(outlook: xr.Dataset, status: Array) -> str:
    text = " An earlier --date may serve more." * (OutlookStatus.NO_LAST_OBSERVATION in status)
    if outlook.outlook_kind == HISTORY and OutlookStatus.TOO_FEW_MEMBERS in status:
        text += (
            f" A river needs {FEWEST_TRACES} whole traces from the baseline, which has five a "
            "year at most. Lengthen the baseline, or lower outlook.dekads."
        )
    return text
