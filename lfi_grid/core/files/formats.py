"""The format version of each kind of file that lfi-grid stores.

The versions are independent of each other and of the package's version. Whoever opens a file
brings it up to date in memory, by one migration for each version that it is behind.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from lfi_grid._version import __version__
from lfi_grid.core.errors import InputError

T = TypeVar("T")

READING_EDITION = 1
"""Raise this when the readers give other values for the same files, so that caches are renewed."""

STATION_EDITION = 2
"""The same for files of stations alone, so that a continent's grids need not be read again."""

CHECKPOINT = "quality_control"
"""The dimension in whose storage calibrations and maps keep what quality control needs.

NetCDF-4 stores a dimension that has no variable as an HDF5 data set, which it never reads. So
programs that show maps do not meet these arrays. CDO would warn of a group, and skip a variable.
"""


class NewerFormatError(InputError):
    """A later release wrote this file. It is not damaged, so it must never be rebuilt."""


@dataclass(frozen=True)
class Format:
    """A kind of file, and the `version` in which this release writes it."""

    kind: str
    version: int

    def require_known(self, version: int, name: object) -> None:
        """Refuse what a later release wrote."""
        if version > self.version:
            raise NewerFormatError(
                f"{name} has format version {version}, but lfi-grid {__version__} reads "
                f"{self.kind} up to version {self.version}. Upgrade lfi-grid."
            )

    def migrate(self, content: T, version: int, steps: Mapping[int, Callable[[T], T]]) -> T:
        """The `content` of a file of this `version`, brought up to date.

        ``steps[n]`` turns version n into version n + 1.
        """
        for older in range(version, self.version):
            content = steps[older](content)
        return content


CALIBRATION = Format("a calibration", 3)
MAP = Format("a map", 3)
OUTLOOK = Format("an outlook", 3)
ANALYSIS = Format("an analysis", 2)
PIECE = Format("a piece of the history", 3)
STATE = Format("a state file", 3)
