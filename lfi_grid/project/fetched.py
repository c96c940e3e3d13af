"""What other commands must know of fetched data: the names of its files, and its holes.

A fetched file's name tells what it holds. The name takes the place of the star in a glob such as
``data/*.grib``, so that the project finds the file.
"""

import glob
import os
import re
from collections.abc import Collection, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError
from lfi_grid.io.readers.paths import would_match
from lfi_grid.project.config import Config
from lfi_grid.project.state_file import StateFile

# Within a glob the later name wins, so these sort from the worse to the better.
_STAGES = {"intermediate": "early", "consolidated": "final"}
_NAME = re.compile(
    rf"(glofas|efas)-(\w+)-({'|'.join(_STAGES.values())}|forecast)-(\d{{8}})(?:-(\d{{8}}))?"
)
_LONGEST_HOLE_DAYS = 5  # a longer hole is for the operator to give up
_ASK_AGAIN_DAYS = 30


class FetchedName(NamedTuple):
    """The name of a fetched file.

    `product` is "intermediate", "consolidated" or "forecast". A forecast starts on the day `first`
    and has no `last`.
    """

    source: str
    version: str
    product: str
    first: int
    last: int | None = None

    def __str__(self) -> str:
        days = [dekads.iso(d).replace("-", "") for d in (self.first, self.last) if d is not None]
        return "-".join([self.source, self.version, _STAGES.get(self.product, self.product), *days])

    @classmethod
    def of(cls, path: str | Path) -> Self | None:
        """Parse a file's name. Return None if it is not that of a fetched file."""
        if (found := _NAME.search(Path(path).name)) is None:
            return None
        product = {stage: name for name, stage in _STAGES.items()}.get(found[3], found[3])
        first, last = (d and dekads.to_day(f"{d[:4]}-{d[4:6]}-{d[6:]}") for d in found.group(4, 5))
        return cls(found[1], found[2], product, first, last)  # type: ignore[arg-type]


class Destination(NamedTuple):
    """A glob split at its star: the folder, and the text before and after a file's name."""

    folder: Path
    before: str
    after: str

    @classmethod
    def of(cls, patterns: Sequence[str], key: str, root: Path, *, is_best: bool = True) -> Self:
        """Split the last pattern, whose files win over the others'; the first unless `is_best`."""
        starred = [p for p in patterns if "*" in Path(p).name] or patterns
        pattern = Path(os.path.expanduser(starred[-1 if is_best else 0]))  # noqa: PTH111
        folder = Path(*(part for part in pattern.parent.parts if part != "**"))
        before, star, after = pattern.name.partition("*")
        after = after.replace("*", "")
        if not star or glob.has_magic(f"{folder}{before}{after}"):
            raise ConfigError(
                f"{key} is {str(pattern)!r}, which would not find fetched files. Give a glob with "
                'one star in its last part, such as "data/*.grib".'
            )
        return cls(root / folder, before, after)

    def path(self, name: FetchedName | str, suffix: str) -> Path:
        """The path for a name. `suffix` is added if nothing follows the glob's star."""
        return self.folder / f"{self.before}{name}{self.after or suffix}"

    def free_path(self, name: FetchedName, suffix: str, damaged: Collection[Path]) -> Path:
        """A path that is free or `damaged`. A number sorts it after others of the same name."""
        paths = (self.path(f"{name}_{n}" if n > 1 else name, suffix) for n in count(1))
        return next(path for path in paths if path in damaged or not path.exists())


def discharge_place(config: Config, *, is_best: bool = True) -> Destination:
    return Destination.of(config.input.discharge, "input.discharge", config.folder, is_best=is_best)


def forecast_place(config: Config) -> Destination:
    place = Destination.of(config.outlook.forecast, "outlook.forecast", config.folder)
    forecast = place.path(FetchedName("glofas", "0", "forecast", 0), ".grib")
    consolidated = FetchedName("glofas", "0", "consolidated", 0, 0)
    history = discharge_place(config).path(consolidated, ".grib")
    for path, others in ((forecast, config.input.discharge), (history, config.outlook.forecast)):
        if any(would_match(pattern, config.folder, path) for pattern in others):
            raise ConfigError(
                "input.discharge and outlook.forecast would find each other's files. Give the "
                'forecasts a folder of their own, such as "forecasts/*.grib".'
            )
    return place


def work_folder(config: Config) -> Path:
    """The folder of a fetch's lock and partial files. Projects that share the data share it."""
    return discharge_place(config).folder / ".lfi-grid"


class StoreHoles:
    """Days that the store lacks for good, such as GloFAS's 31 December 2024. Updates pass them."""

    def __init__(self, config: Config) -> None:
        self._state = StateFile(config.output.private, "store_holes")
        self._last_asked = {dekads.to_day(day): asked for day, asked in self._state.known.items()}

    @property
    def days(self) -> Array:
        return np.array(sorted(self._last_asked), np.int64)

    def not_to_ask_for(self, today: int) -> list[int]:
        """The store may fill a hole after all, so each is asked for again once a month."""
        return [day for day, asked in self._last_asked.items() if today - asked < _ASK_AGAIN_DAYS]

    def revise(self, lacking: Array, answered: set[int], today: int) -> Array:
        """Keep the holes after a fetch, and return the new ones.

        Args:
            lacking: The days before the project's last consolidated one that it does not have.
            answered: The days of the requests that the store has just answered, with data or not.
        """
        before, found = self._last_asked, dict[int, int]()
        for first, last in dekads.consecutive(lacking):
            if last - first < _LONGEST_HOLE_DAYS:
                asked = {day: before.get(day) for day in range(first, last + 1)}
                asked |= dict.fromkeys(answered & asked.keys(), today)
                found |= {day: when for day, when in asked.items() if when is not None}
        self._last_asked = found
        self._state.keep({dekads.iso(day): asked for day, asked in found.items()})
        return np.setdiff1d(self.days, list(before))
