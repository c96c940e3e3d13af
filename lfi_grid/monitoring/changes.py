"""What has changed in the inputs since the calibration: the baseline, stations, maps, the unit."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Topic, answers
from lfi_grid.core.grids.layout import Grid, Stations, describe_stations
from lfi_grid.index.classes import Status
from lfi_grid.io.readers.paths import fingerprint
from lfi_grid.monitoring.screening.baseline import BaselineFiles, new_unit, require_last_map_agrees
from lfi_grid.monitoring.screening.findings import accepted_values
from lfi_grid.monitoring.workspace import Workspace
from lfi_grid.project.calibration import RECALIBRATE, StoredCalibration
from lfi_grid.project.config import InputKeys
from lfi_grid.project.discharge import domain
from lfi_grid.project.state_file import JsonCache, StateFile

log = logging.getLogger(__name__)

_DAYS_OF_SILENCE = 10  # after which a station is not merely late


@dataclass(frozen=True)
class Changes:
    """Warnings about changed inputs. Every run gives those `to_mend`; see `report` for the rest."""

    to_mend: list[str]
    lasting: list[str]
    _cache: StateFile
    _found: dict[str, object]
    _baseline: BaselineFiles

    @classmethod
    def find(cls, workspace: Workspace) -> Self:
        """Look at the inputs. Static maps and the baseline are read only if something is new."""
        config, file = workspace.config, workspace.calibration.file
        paths = [file.path, config.input.upstream_area, config.input.ldd, config.input.mask]
        baseline = BaselineFiles(config, workspace.files)
        baseline.require_same(workspace)
        marks = [fingerprint(path) for path in paths if path]
        cache = JsonCache(config.output.private, "changes", f"{config.input!r} {marks}")
        found, recent = dict(cache.known), max(workspace.maps.paths, default=config.first_dekad)

        to_mend = found.get("static")
        if to_mend is None:
            differing, unreadable = _static_map_warnings(workspace, recent)
            found |= {} if unreadable else {"static": differing}  # a failure may pass
            to_mend = differing + unreadable
        lasting = _station_warnings(workspace, recent) + _acceptance_warnings(workspace)
        unit = "" if baseline.agrees else new_unit(workspace, recent)
        if unit and answers(file.attrs, Topic.UNIT):
            require_last_map_agrees(workspace, unit)
            lasting.append(f"{unit}. If the new files are not in that unit, restore it.")
        return cls(to_mend, lasting, cache, found, baseline)

    def report(self, *, is_publishing: bool) -> None:
        """Log the warnings, `lasting` ones only if new or if maps are published. Needs the lock."""
        said = [] if is_publishing else self._cache.known.get("said", [])
        for warning in self.to_mend + [text for text in self.lasting if text not in said]:
            log.warning("%s", warning)
        self._cache.keep(self._found | {"said": self.lasting})
        self._baseline.remember()


def _acceptance_warnings(workspace: Workspace) -> list[str]:
    """Warn if the user has since accepted values that the calibration has left out."""
    calibration = workspace.calibration
    accepted = accepted_values(workspace.config, calibration.cells)
    if not any(accepted.covers(fault.cell, fault.days) for fault in calibration.faults):
        return []
    return [
        "The configuration now accepts values that the calibration has left out. To use them, "
        f"{RECALIBRATE}."
    ]


def _station_warnings(workspace: Workspace, recent: int) -> list[str]:
    layout = workspace.calibration.file.layout
    if not isinstance(layout, Stations):
        return []
    latest: dict[str, int] = {}
    for source in workspace.files.sources(recent):
        last = int(source.steps.stamped_days.max())
        for name in source.layout.names if isinstance(source.layout, Stations) else ():
            latest[name] = max(latest.get(name, last), last)
    for kept in workspace.files.history.removed_data(recent):
        names_kept = () if kept.withdrawn else kept.contribution.station_names
        for name in set(names_kept) & set(layout.names):
            latest[name] = max(latest.get(name, recent), int(kept.contribution.days[-1]))
    new, rivers = sorted(set(latest) - set(layout.names)), workspace.calibration.cells.numbers
    ended = max(latest.values(), default=recent) - _DAYS_OF_SILENCE
    if new:  # one of these may have taken the place of any that ends earlier
        ended = max(ended, min(latest[name] for name in new) - 1)
    names = (layout.names[cell] for cell in rivers)
    lacking = [name for name in names if latest.get(name, ended) <= ended]
    warnings = []
    if new:
        warnings.append(
            f"The calibration does not know {describe_stations(new)}, which the maps leave out. "
            f"To add a station, give its baseline years too, and {RECALIBRATE}."
        )
    if lacking and not workspace.files.problems:
        renamed = " If it was renamed, give it the same name in all files." if new else ""
        warnings.append(
            f"The latest files lack {describe_stations(lacking)}, so the maps of the latest days "
            "say missing data." + renamed
        )
    return warnings


def _static_map_warnings(workspace: Workspace, recent: int) -> tuple[list[str], list[str]]:
    """Warn of static maps that differ, and of unreadable ones. Absent maps are ignored."""
    given, warnings, unreadable = workspace.config.input, [], []
    area = partial(_changed_area, workspace.config.input, workspace.calibration)
    mask = partial(_changed_mask, workspace, recent)
    area_path = given.upstream_area or given.ldd
    checks = [(area_path, "the upstream area", area), (given.mask, "the mask", mask)]
    noun = workspace.calibration.file.layout.noun
    for path, name, differing in checks:
        try:
            if path and path.exists() and (count := np.count_nonzero(differing())):
                warnings.append(
                    f"{path} is not {name} that the calibration was made with: it differs in "
                    f"{count:,} of the {noun}s. The maps keep the old {noun}s. Restore it, or "
                    f"{RECALIBRATE}."
                )
        except InputError as error:
            unreadable.append(f"The maps keep {name} of the calibration. {error}")
    return warnings, unreadable


def _changed_area(given: InputKeys, calibration: StoredCalibration) -> Array:
    """Mark the river cells whose area has changed, and the other cells that would now be rivers."""
    rivers, area = calibration.cells, domain.upstream_area(given, calibration.cells.layout)
    was_no_river = rivers.other_status == Status.NO_RIVER_CELL
    differing = was_no_river & (area >= given.min_upstream_area_km2)
    if rivers.upstream_area is not None:
        differing[rivers.numbers] = ~np.isclose(area[rivers.numbers], rivers.upstream_area, 1e-5)
    return np.asarray(differing)


def _changed_mask(workspace: Workspace, recent: int) -> Array:
    """Mark the cells that the mask now leaves out, and those with discharge that it now lets in."""
    config, file = workspace.config, workspace.calibration.file
    was_inside = ~np.isnan(file.whole("status"))
    inside, last = domain.inside_mask(config.input, file.layout), config.baseline.days[1]
    periods = [(last - 30, last), (recent - 30, recent + 30)]
    for period in periods if isinstance(file.layout, Grid) else []:
        with suppress(InputError):  # that is no fault of the mask
            archive = workspace.discharge(*period).archive
            if archive and (seen := domain.cells_with_discharge(archive, *period)).any():
                return np.asarray((was_inside & ~inside) | (inside & seen & ~was_inside))
    return np.asarray(was_inside & ~inside)
