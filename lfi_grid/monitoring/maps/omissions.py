"""Remember what each published map lacked, so that late data is noticed however old the map is.

Reading all maps and all discharge at each update would be too slow. So the attributes of the maps
are cached in a state file, with a mark of the files that each was last compared with.
"""

import json
import logging
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.index.classes import FaultKind, Status
from lfi_grid.io.readers.paths import fingerprint
from lfi_grid.io.readers.results import ResultFile, list_maps
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.project.config import Config, MonitorKeys, OutputKeys
from lfi_grid.project.discharge.files import DischargeFiles
from lfi_grid.project.fetched import StoreHoles
from lfi_grid.project.state_file import StateFile
from lfi_grid.quality.faults import WHOLE_MAP, Accepted, Fault, days_of_whole_map

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Omission:
    """What a map records as missing or suspect in its dekad.

    Attributes:
        missing_digest: A hash of which daily values were missing.
        faults: The faults that quality control found, as rows in JSON.
        digests: Quality control's `digests_of` the days, as rows in JSON.
        map_mark: The fingerprint of the map's file.
        files_mark: The mark of the discharge files when they were last compared with the map.
        put_off: Why the map cannot be made again, although it is out of date.
        doubted: Set if the discharge could not be compared when that was due.
    """

    missing_digest: str = ""
    absent_days: str = ""
    rejected_days: str = ""
    accepted_days: str = ""
    unended_days: str = ""
    faults: str = ""
    digests: str = ""
    map_mark: str = ""
    files_mark: str = ""
    put_off: str = ""
    doubted: str = ""

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Self:
        return cls(**{f.name: str(attrs[f.name]) for f in fields(cls) if f.name in attrs})

    @classmethod
    def of_map(cls, attrs: Mapping[Any, Any], checkpoint: Mapping[str, Array]) -> Self:
        tables = {name: checkpoint.get(name, np.empty(0)) for name in ("faults", "digests")}
        texts = {name: json.dumps(rows.tolist()) for name, rows in tables.items() if len(rows)}
        return cls.of({**attrs, **texts})

    def all_faults(self) -> list[Fault]:
        """The faults in the map's dekad. Format 2 tells only which days were given up."""
        if self.faults:
            return [*map(Fault.of, json.loads(self.faults))]
        days = dekads.parse_ranges(self.rejected_days)
        return [Fault(WHOLE_MAP, FaultKind.NONE, *span) for span in dekads.consecutive(days)]

    @property
    def is_provisional(self) -> bool:
        """Whether any change of the discharge revises the map, not only one that fills a gap."""
        suspects = self.rejected_days, self.accepted_days, self.unended_days
        return any([*suspects, self.faults, self.put_off, self.doubted])

    def is_overruled(self, monitor: MonitorKeys, accepted: Accepted) -> bool:
        """Whether a fault has since been accepted, or an accepted day given up."""
        if not self.is_provisional:
            return False
        if any(accepted.covers(fault.cell, fault.days) for fault in self.all_faults()):
            return True
        given_up = np.setdiff1d(monitor.missing_days, monitor.accepted_days)
        return bool(np.isin(dekads.parse_ranges(self.accepted_days), given_up).any())


class Omissions:
    """The `Omission` of every map, published or withdrawn. A map is opened only when it is new."""

    def __init__(self, output: OutputKeys, maps: PublishedMaps, files: DischargeFiles) -> None:
        self._state_file, self._files = _state_file_of(output), files
        self.by_dekad = _recall_omissions(self._state_file, maps.withdrawn | maps.paths)

    def digests(self) -> list[Array]:
        """For each map, quality control's hashes of its days."""
        return [np.array(json.loads(own.digests)) for own in self.by_dekad.values() if own.digests]

    def to_compare(self) -> list[int]:
        """The dekads that were put off, and those with an omission whose files have changed."""
        return [
            day
            for day, omission in self.by_dekad.items()
            if omission.put_off
            or (
                (omission.missing_digest or omission.is_provisional)
                and omission.files_mark != self._files_mark(day)
            )
        ]

    def mark_compared(self, day: int) -> None:
        """Note that the files as they are now add nothing to a dekad's map."""
        mark = self._files_mark(day)
        self.by_dekad[day] = replace(self.by_dekad[day], files_mark=mark, put_off="")

    def doubt(self, day: int) -> None:
        """Have a dekad compared when its files change, however old it is by then."""
        self.by_dekad[day] = replace(self.by_dekad[day], doubted="yes")

    def put_off(self, day: int, why: str) -> None:
        """Note that a map is outdated, but cannot be made again now. The first time, warn."""
        if not self.by_dekad[day].put_off:
            log.warning("%s", why)
        self.by_dekad[day] = replace(self.by_dekad[day], put_off=why)

    def note_published(self, day: int, path: Path, omission: Omission) -> None:
        """Note a map that was just made of the current files."""
        self.by_dekad[day] = replace(omission, map_mark=_mark(path))
        self.mark_compared(day)

    def remember(self) -> None:
        """Keep all this for the next run. The caller holds the lock."""
        by_dekad = {str(day): asdict(omission) for day, omission in self.by_dekad.items()}
        self._state_file.keep(by_dekad)

    def _files_mark(self, day: int) -> str:
        return self._files.mark(day, dekads.dekad_end(day))


def with_decisions(config: Config, omissions: Collection[Omission]) -> Config:
    """Add to the configuration the days that earlier maps or a fetch gave up or accepted."""
    monitor = config.monitor
    absent = _days(omission.absent_days for omission in omissions).tolist()
    rejected = days_of_whole_map(_faults(omissions))
    accepted = np.setdiff1d(_days(own.accepted_days for own in omissions), monitor.missing_days)
    holes = StoreHoles(config).days.tolist()
    lists = {
        "missing_days": tuple(sorted({*monitor.missing_days, *absent, *rejected, *holes})),
        "accepted_days": tuple(sorted({*monitor.accepted_days, *accepted.tolist()})),
    }
    return config.model_copy(update={"monitor": monitor.model_copy(update=lists)})


def with_recorded_decisions(config: Config) -> Config:
    """Apply `with_decisions` for all published maps."""
    return with_decisions(config, _of_published(config.output))


def faults_of_maps(output: OutputKeys) -> list[Fault]:
    """The faults outside the baseline whose values the published maps count as missing."""
    return _faults(_of_published(output))


def given_up_faults(output: OutputKeys) -> list[Fault]:
    """The faults that concern the whole map, whose days the operator has given up."""
    return [fault for fault in faults_of_maps(output) if fault.cell == WHOLE_MAP]


def _of_published(output: OutputKeys) -> Collection[Omission]:
    return _recall_omissions(_state_file_of(output), list_maps(output.maps)).values()


def _faults(omissions: Iterable[Omission]) -> list[Fault]:
    faulty = (omission for omission in omissions if omission.faults or omission.rejected_days)
    return [fault for omission in faulty for fault in omission.all_faults()]


def _state_file_of(output: OutputKeys) -> StateFile:
    return StateFile(output.private, "gaps")


def _recall_omissions(state_file: StateFile, paths: Mapping[int, Path]) -> dict[int, Omission]:
    """Each map's omission, from the state file if the map is unchanged and else from the map."""
    found = {}
    for day, path in sorted(paths.items()):
        known = Omission.of(state_file.known.get(str(day), {}))
        found[day] = known if known.map_mark == _mark(path) else _omission_of(path)
    return found


def _mark(path: Path) -> str:
    return str(fingerprint(path))


def _days(ranges: Iterable[str]) -> Array:
    return dekads.parse_ranges(" ".join(ranges))


def _omission_of(path: Path) -> Omission:
    """Format 1 did not record what was missing. Absent days and cells without an index show it."""
    with suppress(InputError):  # what is wrong with a map is reported where it is needed
        file = ResultFile.open(path, "lfi")
        omission = replace(Omission.of_map(file.attrs, file.checkpoint()), map_mark=_mark(path))
        if "missing_digest" not in file.attrs and (
            omission.absent_days or (file.whole("status") == Status.MISSING_DATA).any()
        ):
            return replace(omission, missing_digest="unknown")
        return omission
    return Omission()
