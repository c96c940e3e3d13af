"""A change of ``input.units`` since the calibration, and whether the files prove it wrong."""

from contextlib import suppress

from lfi_grid.core import units
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.facts import Origin, Topic, answers
from lfi_grid.monitoring.workspace import Workspace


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
