"""What each published map lacked, so that data which comes late is noticed however late."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import InputError
from lfi_grid.index.classes import Status
from lfi_grid.project.config import MonitorKeys, OutputKeys
from lfi_grid.project.discharge.files import DischargeFiles
from lfi_grid.project.maps.published import PublishedMaps
from lfi_grid.project.memo import Memo
from lfi_grid.readers.paths import fingerprint
from lfi_grid.readers.results import ResultFile, list_maps

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Omission:
    """What a map's attributes say was missing or suspect.

    Attributes:
        missing_digest: Which daily values were missing.
        map_mark: The fingerprint of the map.
        files_mark: That of its discharge, when it was last found to have no more.
        put_off: Why the map cannot be made again, though it should.
        doubted: Set if its discharge could not be compared while that was due.
    """

    missing_digest: str = ""
    absent_days: str = ""
    rejected_days: str = ""
    accepted_days: str = ""
    unended_days: str = ""
    map_mark: str = ""
    files_mark: str = ""
    put_off: str = ""
    doubted: str = ""

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Self:
        return cls(**{f.name: str(attrs[f.name]) for f in fields(cls) if f.name in attrs})

    @property
    def is_provisional(self) -> bool:
        """Whether any change of the discharge counts, and not only one that fills an omission."""
        suspects = self.rejected_days, self.accepted_days, self.unended_days
        return any([*suspects, self.put_off, self.doubted])

    def is_overruled(self, monitor: MonitorKeys) -> bool:
        """Whether a suspect day has since been moved to the other of the two keys."""
        if not self.is_provisional:
            return False
        rejected, accepted = map(dekads.parse_ranges, (self.rejected_days, self.accepted_days))
        now_rejected = np.setdiff1d(monitor.missing_days, monitor.accepted_days)
        return bool(
            np.isin(rejected, monitor.accepted_days).any() or np.isin(accepted, now_rejected).any()
        )


class Omissions:
    """The `Omission` of every map, published or withdrawn. A map is opened only when it is new."""

    def __init__(self, output: OutputKeys, maps: PublishedMaps, files: DischargeFiles) -> None:
        self._memo, self._files = _memo_of(output), files
        self.by_dekad = _recalled(self._memo, maps.withdrawn | maps.paths)

    def with_decisions(self, monitor: MonitorKeys) -> MonitorKeys:
        """The keys, with the days that maps have given up or accepted under older ones."""
        omissions = self.by_dekad.values()
        given_up = _days(
            f"{omission.absent_days} {omission.rejected_days}" for omission in omissions
        )
        accepted = np.setdiff1d(
            _days(omission.accepted_days for omission in omissions), monitor.missing_days
        )
        lists = {
            "missing_days": tuple(sorted({*monitor.missing_days, *given_up.tolist()})),
            "accepted_days": tuple(sorted({*monitor.accepted_days, *accepted.tolist()})),
        }
        return monitor.model_copy(update=lists)

    def to_look_at(self) -> list[int]:
        """The dekads with an omission whose files have changed since the last look."""
        return [
            day
            for day, omission in self.by_dekad.items()
            if omission.put_off
            or (
                (omission.missing_digest or omission.is_provisional)
                and omission.files_mark != self._files_mark(day)
            )
        ]

    def looked_at(self, day: int) -> None:
        """Note that the files add nothing to a dekad."""
        self.by_dekad[day] = replace(
            self.by_dekad[day], files_mark=self._files_mark(day), put_off=""
        )

    def doubt(self, day: int) -> None:
        """Have a dekad compared when its files change, however old it is by then."""
        self.by_dekad[day] = replace(self.by_dekad[day], doubted="yes")

    def put_off(self, day: int, why: str) -> None:
        """Note that a map is outdated, but cannot be made again now. The first time, warn."""
        if not self.by_dekad[day].put_off:
            log.warning("%s", why)
        self.by_dekad[day] = replace(self.by_dekad[day], put_off=why)

    def published(self, day: int, path: Path, omission: Omission) -> None:
        """Note a map that was just made of the files."""
        self.by_dekad[day] = replace(omission, map_mark=_mark(path))
        self.looked_at(day)

    def remember(self) -> None:
        """Keep all this for the next run. The caller holds the lock."""
        self._memo.keep({str(day): asdict(omission) for day, omission in self.by_dekad.items()})

    def _files_mark(self, day: int) -> str:
        return self._files.mark(day, dekads.dekad_end(day))


def rejected_days(output: OutputKeys) -> Array:
    """The days that the files have, but the published maps count as missing."""
    omissions = _recalled(_memo_of(output), list_maps(output.maps)).values()
    return _days(omission.rejected_days for omission in omissions)


def _memo_of(output: OutputKeys) -> Memo:
    return Memo(output.private, "gaps")


def _recalled(memo: Memo, paths: Mapping[int, Path]) -> dict[int, Omission]:
    found = {}
    for day, path in sorted(paths.items()):
        known = Omission.of(memo.known.get(str(day), {}))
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
        omission = replace(Omission.of(file.attrs), map_mark=_mark(path))
        if "missing_digest" not in file.attrs and (
            omission.absent_days or (file.whole("status") == Status.MISSING_DATA).any()
        ):
            return replace(omission, missing_digest="unknown")
        return omission
    return Omission()
