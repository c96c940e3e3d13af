"""Say in a few lines what an outlook shows."""

import logging
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.messages import plural
from lfi_grid.outlooks.ahead import lacks_forecast
from lfi_grid.outlooks.chances import FOCUS, OutlookStatus
from lfi_grid.outlooks.counts import ENDED, IN_DROUGHT, STILL, count_of
from lfi_grid.outlooks.kernels.analogues import FEWEST_TRACES
from lfi_grid.outlooks.measured import stated_skill
from lfi_grid.outlooks.members import HISTORY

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
        origin += f" to {outlook.forecast_end}" if "forecast_end" in outlook.attrs else ""
    log.log(
        level,
        "The outlook from %s covers %s after %s, with drought classes at %s of %s.%s",
        *(origin, plural(outlook.sizes["time"], "dekad"), outlook.last_observed_day),
        *(f"{given:,}", plural(len(cells), cells.noun), _remedies(outlook, status) * bool(is_poor)),
    )
    if given:
        _log_counts(outlook, cells.noun)
        log.info("%s", stated_skill(outlook.attrs))
    if "forecast_days" in outlook and (chosen := lacks_forecast(outlook)).any():
        log.log(
            logging.WARNING if is_new else logging.INFO,
            "The forecast has no values for %s, so there the history alone is used: %s.",
            plural(chosen.sum(), cells.noun),
            cells.name_some(chosen, f"forecast_days in {path.name}"),
        )
    for code, reason in _REASONS.items():
        if (chosen := status == code).any():
            count, names = (
                plural(chosen.sum(), cells.noun),
                cells.name_some(chosen, f"status in {path.name}"),
            )
            has_flows = code in (OutlookStatus.NO_FIT, OutlookStatus.MISSING_DATA)
            what = "drought classes" if has_flows else "outlook"
            log.log(level, "No %s at %s, %s: %s.", what, count, reason, names)


def _log_counts(outlook: xr.Dataset, noun: str) -> None:
    """Log the expected numbers for the first dekad and the third, with their ranges."""
    ends = dekads.dekad_ends(dekads.to_days(outlook["time"].values)).tolist()
    focus = min(FOCUS, len(ends)) - 1
    counts = {dekads.iso(ends[n]): count_of(outlook, IN_DROUGHT, n) for n in (0, focus)}
    expected = (f"{count.of(noun)} on {day}" for day, count in counts.items() if count.rivers)
    log.info("Expected in drought, with the range from 10 to 90 %%: %s.", ", and ".join(expected))
    if dry := round(float(outlook["dry_probability"][focus].sum())):
        log.info(
            "Beside those, expect %s to be dry on %s. The index cannot class a dry river.",
            *(plural(dry, noun), dekads.iso(ends[focus])),
        )
    if "end_probability" in outlook and (ended := count_of(outlook, ENDED, focus)).rivers:
        log.info(
            "Of the %s in drought now, expect %s to see it end by %s, and %s to be in drought on "
            "that day, still or again.",
            *(plural(ended.rivers, noun), ended.figures, dekads.iso(ends[focus])),
            count_of(outlook, STILL, focus).figures,
        )


def _remedies(outlook: xr.Dataset, status: Array) -> str:
    text = " An earlier --date may serve more." * (OutlookStatus.NO_LAST_OBSERVATION in status)
    if outlook.outlook_kind == HISTORY and OutlookStatus.TOO_FEW_MEMBERS in status:
        text += (
            f" A river needs {FEWEST_TRACES} stretches of this season without a gap, and a year "
            "has 25 at most. Supply more years, or lower outlook.dekads."
        )
    return text
