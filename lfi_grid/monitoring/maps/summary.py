"""Say in a few lines what a published map shows.

A quiet run logs none of this, and so does not read the map for it.
"""

import logging
from collections.abc import Sequence

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.messages import plural
from lfi_grid.index.classes import CLASS_NAMES, Status
from lfi_grid.monitoring.maps.published import PublishedMaps

log = logging.getLogger(__name__)

_REASONS = {
    Status.MISSING_DATA: "for lack of data",
    Status.DRY: "where the river is dry",
    Status.NO_FIT: "for lack of a fit",
}


def describe_maps(days: Sequence[int], noun: str) -> str:
    """Count some dekads as `noun`, and give their span: "3 maps, from 2016-01-01 to 2016-01-31"."""
    first, last = dekads.iso(min(days)), dekads.iso(dekads.dekad_end(max(days)))
    return f"{plural(len(days), noun)}, from {first} to {last}"


def log_drought(maps: PublishedMaps, day: int, verbose: str = "--verbose") -> None:
    """Log how many rivers are in drought at the end of a dekad, and name those without a class.

    `verbose` is the option or the command that would list all gauges without a class.
    """
    if not log.isEnabledFor(logging.INFO):
        return
    noun, end = maps.calibration.cells.noun, dekads.iso(dekads.dekad_end(day))
    dekad = maps.load(day, ["lfi_class", "status"])
    classes = dekad["lfi_class"].values
    counts = np.bincount(classes[classes >= 0].astype(int), minlength=len(CLASS_NAMES))
    if counts.any():
        in_drought = counts[1:].sum()
        droughts = zip(counts[1:], CLASS_NAMES[1:], strict=True)
        by_class = ", ".join(f"{count:,} {name}" for count, name in droughts if count)
        detail = f" ({by_class})" if in_drought else ""
        share = f"{in_drought:,} of {plural(counts.sum(), noun)}"
        log.info("In drought on %s: %s with a class%s.", end, share, detail)
    else:
        log.info("On %s no %s has a class, so it is not known whether there is drought.", end, noun)
    _name_unclassed(maps, day, dekad["status"].values, verbose)


def log_unclassed(maps: PublishedMaps, day: int) -> None:
    """Name the rivers that have no class in a map."""
    if log.isEnabledFor(logging.INFO):
        _name_unclassed(maps, day, maps.load(day, ["status"])["status"].values, "--verbose")


def _name_unclassed(maps: PublishedMaps, day: int, status: Array, verbose: str) -> None:
    cells = maps.calibration.cells
    for code, reason in _REASONS.items():
        if (chosen := status == code).any():
            names = cells.name_some(chosen, f"status in {maps.paths[day].name}", verbose)
            log.info("No class at %s, %s: %s.", plural(chosen.sum(), cells.noun), reason, names)
