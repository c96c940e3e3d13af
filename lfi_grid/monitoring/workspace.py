"""A calibrated project, opened for one run, and the stored state from which a run can start."""

from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.monitoring.arrived import ArrivedDischarge
from lfi_grid.monitoring.maps.omissions import Omissions, faults_of_maps, with_decisions
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.files import DischargeFiles
from lfi_grid.project.inputs import ProjectInput
from lfi_grid.quality.faults import Fault, bearing_on


class Workspace:
    """The calibration, the published maps and the discharge files. Files are opened on demand."""

    def __init__(self, config: Config, maps: PublishedMaps) -> None:
        self.config, self.maps, self.calibration = config, maps, maps.calibration

    @cached_property
    def files(self) -> DischargeFiles:
        return DischargeFiles(ProjectInput.of_rivers(self.config), self.calibration.file.layout)

    @cached_property
    def omissions(self) -> Omissions:
        return Omissions(self.config.output, self.maps, self.files)

    @property
    def next_dekad(self) -> int:
        """The first day of the dekad after the last map, or else of the first dekad to publish."""
        after = [dekads.dekad_end(max(self.maps.paths)) + 1] if self.maps.paths else []
        return max([self.config.first_dekad, *after])

    def discharge(self, first: int, last: int | None = None) -> ArrivedDischarge:
        """Open the discharge that has arrived of a period."""
        return ArrivedDischarge.open(self.config, self.calibration, self.files, first, last)

    def known_faults(self, first: int, last: int) -> list[Fault]:
        """The faults in a period whose values the calibration and the maps count as missing."""
        return bearing_on(self.calibration.faults + self._faults_of_maps, first, last)

    @cached_property
    def _faults_of_maps(self) -> list[Fault]:
        return faults_of_maps(self.config.output)

    def prepare_for_new_maps(self) -> None:
        """Leave out numbers that may be cut short, and keep earlier decisions on suspect days."""
        self.files.let_open_ends_settle()
        self.config = with_decisions(self.config, self.omissions.by_dekad.values())


@dataclass(frozen=True, eq=False)
class Start:
    """Compute from the day `first` with the state `previous`; publish from the dekad `publish`."""

    first: int
    publish: int
    previous: xr.Dataset | None


def start_at(workspace: Workspace, day: int) -> Start:
    """Begin at the dekad `day`, or earlier if the maps before it are damaged or not there."""
    config, maps = workspace.config, workspace.maps
    for earlier in sorted((d for d in maps.paths if d < day), reverse=True):
        if config.monitor.cold_start and earlier < config.first_dekad <= day:
            break
        if previous := maps.load_if_sound(earlier):
            first = dekads.dekad_end(earlier) + 1
            publish = min(day, max(first, config.first_dekad))
            if not first <= config.baseline.days[1] < publish or config.monitor.cold_start:
                return Start(first, publish, previous)
            day = publish
            break  # the calibration's state is nearer
        day = earlier
    origin, (first, last) = config.first_dekad, config.baseline.days
    if config.monitor.cold_start:
        return Start(min(origin, day), day, None)
    if day <= last:
        return Start(first, day, None)
    return Start(last + 1, day, maps.calibration.state)


def starts_for(
    workspace: Workspace, first: int, last: int, record_start: int
) -> list[tuple[Start, int]]:
    """Where to begin for the index from `first` to `last`, and the last day that each start serves.

    The maps begin without any drought on the baseline's first day, or at a cold start. Earlier days
    are followed in the same way from `record_start`, the first day with discharge.
    """
    config, dekad = workspace.config, dekads.dekad_start(first)
    origin = config.first_dekad if config.monitor.cold_start else config.baseline.days[0]
    if dekad >= origin:
        return [(start_at(workspace, dekad), last)]
    earlier = Start(min(dekads.dekad_start(record_start), dekad), dekad, None)
    if last < origin:
        return [(earlier, last)]
    return [(earlier, origin - 1), (Start(origin, origin, None), last)]
