"""What each published map lacked, so that data which comes late is noticed however late."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.errors import InputError
from lfi_grid.index.classes import Status
from lfi_grid.io import files
from lfi_grid.io.products import Product
from lfi_grid.pipeline.config import Config, Monitor
from lfi_grid.pipeline.inbox import Inbox
from lfi_grid.pipeline.memo import Memo
from lfi_grid.pipeline.shelf import Shelf


@dataclass(frozen=True)
class Gap:
    """What a map's attributes say was missing or suspect.

    Attributes:
        values: The number of missing daily values.
        map_mark: The fingerprint of the map.
        files_mark: That of its discharge, when it was last found to have no more.
    """

    values: int = 0
    absent_days: str = ""
    rejected_days: str = ""
    accepted_days: str = ""
    map_mark: str = ""
    files_mark: str = ""

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Self:
        days = (str(attrs.get(f"{kind}_days", "")) for kind in ("absent", "rejected", "accepted"))
        return cls(int(attrs.get("missing_daily_values", 0)), *days)

    @property
    def has_suspects(self) -> bool:
        return bool(self.rejected_days or self.accepted_days)

    def is_overruled(self, monitor: Monitor) -> bool:
        """Whether a suspect day has since been moved to the other of the two keys."""
        if not self.has_suspects:
            return False
        rejected, accepted = map(dekads.parse_ranges, (self.rejected_days, self.accepted_days))
        now_rejected = np.setdiff1d(monitor.missing_days, monitor.accepted_days)
        return bool(
            np.isin(rejected, monitor.accepted_days).any() or np.isin(accepted, now_rejected).any()
        )


class Gaps:
    """The `Gap` of every map, published or withdrawn. A map is opened only when it is new."""

    def __init__(self, config: Config, shelf: Shelf, inbox: Inbox) -> None:
        self._memo, self._inbox = Memo(config, "gaps"), inbox
        self.by_dekad: dict[int, Gap] = {}
        for day, path in sorted((shelf.withdrawn | shelf.maps).items()):
            known = Gap(**self._memo.known.get(str(day), {}))
            is_current = known.map_mark == _mark(path)
            self.by_dekad[day] = known if is_current else _gap_of(path, len(shelf.calibrated.cells))

    def with_decisions(self, config: Config) -> Config:
        """The configuration, with the days that maps have given up or accepted under older ones."""
        monitor, gaps = config.monitor, self.by_dekad.values()
        given_up = _days(f"{gap.absent_days} {gap.rejected_days}" for gap in gaps)
        accepted = np.setdiff1d(_days(gap.accepted_days for gap in gaps), monitor.missing_days)
        lists = {
            "missing_days": tuple(sorted({*monitor.missing_days, *given_up.tolist()})),
            "accepted_days": tuple(sorted({*monitor.accepted_days, *accepted.tolist()})),
        }
        return config.model_copy(update={"monitor": monitor.model_copy(update=lists)})

    def rejected_days(self) -> Array:
        """The days that the files have, but the maps count as missing."""
        return _days(gap.rejected_days for gap in self.by_dekad.values())

    def to_look_at(self) -> list[int]:
        """The dekads with a gap whose files have changed since the last look."""
        return [
            day
            for day, gap in self.by_dekad.items()
            if (gap.values or gap.has_suspects) and gap.files_mark != self._files_mark(day)
        ]

    def looked_at(self, day: int) -> None:
        """Note that the files add nothing to a dekad."""
        self.by_dekad[day] = replace(self.by_dekad[day], files_mark=self._files_mark(day))

    def published(self, day: int, path: Path, attrs: Mapping[Any, Any]) -> None:
        """Note a map that was just made of the files."""
        self.by_dekad[day] = replace(Gap.of(attrs), map_mark=_mark(path))
        self.looked_at(day)

    def remember(self) -> None:
        """Keep all this for the next run. The caller holds the lock."""
        self._memo.keep({str(day): asdict(gap) for day, gap in self.by_dekad.items()})

    def _files_mark(self, day: int) -> str:
        return self._inbox.mark(day, dekads.dekad_end(day))


def _mark(path: Path) -> str:
    return str(files.fingerprint(path))


def _days(ranges: Iterable[str]) -> Array:
    return dekads.parse_ranges(" ".join(ranges))


def _gap_of(path: Path, cells: int) -> Gap:
    """Format 1 counted no values. There, absent days and cells without an index stand for them."""
    with suppress(InputError):  # what is wrong with a map is reported where it is needed
        product = Product.open(path, "lfi")
        gap = replace(Gap.of(product.attrs), map_mark=_mark(path))
        if "missing_daily_values" in product.attrs or product.day is None:
            return gap
        unknown = np.count_nonzero(product.whole("status") == Status.MISSING_DATA)
        days, absent = dekads.dekad_end(product.day) - product.day + 1, _days([gap.absent_days])
        return replace(gap, values=int(len(absent) * (cells - unknown) + days * unknown))
    return Gap()
