"""A change of ``input.units`` since the calibration, and whether the files prove it wrong."""

from contextlib import suppress

import numpy as np

from lfi_grid import dekads, units
from lfi_grid.cells.layout import size_of
from lfi_grid.errors import ConfigError, InputError
from lfi_grid.facts import Origin, Topic, answers
from lfi_grid.project.calibration import RECALIBRATE
from lfi_grid.project.workspace import Workspace

_COMPARED_VALUES = 20_000_000


def new_unit(workspace: Workspace, recent: int) -> str:
    """How a change of ``input.units`` affects the latest files, if it may. Format 1 cannot tell."""
    then, now = answers(workspace.calibration.file.attrs, Topic.UNIT), workspace.config.input.units
    if not then:
        return f'input.units is "{now}"' if now else ""
    if now is None and Origin.SET not in then.values():
        return ""
    used = {source.unit.name for source in workspace.files.sources(recent)}
    if {*map(units.conversion, used)} <= {*map(units.conversion, then)}:
        return ""
    return (
        f"input.units has changed: the discharge is now read as {', '.join(sorted(used))}, but "
        f"the baseline was read as {', '.join(then)}"
    )


def baseline_agrees(workspace: Workspace, change: str) -> bool:
    """Whether the baseline's files are there and still give its flows. Others are refused."""
    first, last = workspace.config.baseline.days
    file = workspace.calibration.file
    start = max(first, last + 1 - max(_COMPARED_VALUES // size_of(file.layout), 10))
    try:
        discharge = workspace.discharge(start, last)
        if len(discharge.absent(start, last)) > last - start:
            return False
        values, known = discharge.values(start, last), discharge.calibration.flow_range
    except InputError:
        return False
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    differing = (least < known.lowest / 2) | (most > known.highest * 2)
    if start == first and not len(discharge.lacking(first, last)):
        differing |= most < known.highest / 2
    if 2 * np.count_nonzero(differing) > np.count_nonzero(most > 0):
        raise ConfigError(
            f"{change}, and the baseline's files no longer give the flows of "
            f"{file.path}. Restore input.units, or {RECALIBRATE}. If only the new "
            "files are in another unit, let them state it."
        )
    return True


def require_last_map_agrees(workspace: Workspace, change: str) -> None:
    """Refuse a new unit that takes the newest map's discharge out of the baseline's range."""
    maps, conversion = workspace.maps, units.conversion(workspace.config.input.units or "")
    if not maps.paths or not (attrs := maps.header(day := max(maps.paths))):
        return
    if conversion in map(units.conversion, answers(attrs, Topic.UNIT)):
        return
    with suppress(InputError):
        discharge = workspace.discharge(day)
        end = dekads.dekad_end(day)
        if discharge.archive and discharge.looks_foreign(discharge.values(day, end)):
            raise ConfigError(
                f"{change}. The published dekad {dekads.iso(day)} would then lie far outside the "
                "baseline's range. Restore input.units, or move the files in the old unit away."
            )
