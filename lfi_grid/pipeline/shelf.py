"""The folder of published maps, and how maps leave it when they are to be made again.

Maps descend from one another. So before a dekad is published again, all later maps are withdrawn,
newest first, and whatever the instant of a kill, the folder holds one unbroken line. A note of the
intent makes the next run finish the job. A withdrawn map is kept until its successor is there.
"""

import logging
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import xarray as xr

from lfi_grid import dekads
from lfi_grid.errors import InputError
from lfi_grid.index.monitoring import MAP_VARIABLES, in_current_format
from lfi_grid.index.state import FORMAT_VERSION, NewerFormatError
from lfi_grid.io import atomic
from lfi_grid.io.products import Product, list_maps, map_name, require_one_calibration
from lfi_grid.io.source import damaged
from lfi_grid.pipeline.calibrated import Calibrated
from lfi_grid.pipeline.config import Config

log = logging.getLogger(__name__)

_COMPANIONS = (".tif", ".qml", ".png", ".tif.aux.xml")


class ForeignMapError(InputError):
    """A whole map of another calibration: it must not be taken for a damaged one."""


class Shelf:
    """The maps of one calibration, by the first day of their dekad."""

    def __init__(self, config: Config, calibrated: Calibrated) -> None:
        self.folder, self.calibrated = config.output.maps, calibrated
        self.maps = list_maps(self.folder)
        self._private = config.output.private
        self._withdrawn, self._note = self._private / "withdrawn", self._private / "republish_from"

    def open(self, day: int) -> Product:
        """The header of a map of this calibration."""
        product, calibration = Product.open(self.maps[day], "lfi"), self.calibrated.product
        try:
            require_one_calibration(
                product.attrs, self.calibrated.id, product.path, calibration.path
            )
        except InputError as error:
            raise ForeignMapError(str(error)) from None
        if product.day != day or product.layout.shape != calibration.layout.shape:
            raise damaged(product.path, "it holds another dekad or grid than its name says")
        return product

    def load(self, day: int, names: Iterable[str] = MAP_VARIABLES) -> xr.Dataset:
        """A map's variables on the river cells. What its format lacks is missing."""
        product, names = self.open(day), list(names)
        if product.attrs["format_version"] == FORMAT_VERSION:
            return product.dataset(names, self.calibrated.cells)
        stored = [name for name in product.variables if name in (*names, "lfi", "status", "onset")]
        return in_current_format(product.dataset(stored, self.calibrated.cells))[names]

    def sound(self, day: int) -> xr.Dataset | None:
        """A map with all its variables, or None, with a warning, if it is damaged."""
        try:
            found = self.load(day)
            if found["status"].isnull().any() or found["deficit"].isnull().any():
                raise damaged(self.maps[day], "values are absent")
        except (NewerFormatError, ForeignMapError):
            raise
        except InputError as error:
            log.warning("%s is damaged, and will be rebuilt.", self.maps[day])
            log.debug("%s", error)
            return None
        return found

    def intent(self) -> int | None:
        """The dekad from which an interrupted run meant to publish again."""
        with suppress(OSError, ValueError):
            return dekads.to_day(self._note.read_text().strip())
        return None

    def withdraw_after(self, day: int, *, own_too: bool = False) -> None:
        """Prepare to publish the dekad `day` again. Its own map may stay until it is replaced."""
        atomic.publish_text(self._note, dekads.iso(day))
        with atomic.storage_errors(self.folder):
            self._withdrawn.mkdir(exist_ok=True)
            for other in sorted((d for d in self.maps if d >= day), reverse=True):
                for suffix in _COMPANIONS:
                    (self.folder / map_name(other, suffix)).unlink(missing_ok=True)
                if other > day or own_too:
                    path = self.maps.pop(other)
                    shutil.move(path, self._withdrawn / path.name)
            atomic.sync(self.folder)

    def place(self, day: int) -> Path:
        """Where the map of a dekad belongs."""
        return self.folder / map_name(day)

    def published(self, day: int) -> None:
        """Note that a new map is in its place."""
        self.maps[day] = self.place(day)
        with atomic.storage_errors(self._private):
            self._note.unlink(missing_ok=True)
            (self._withdrawn / map_name(day)).unlink(missing_ok=True)

    def clear_leftovers(self) -> None:
        """Remove what killed runs left behind. The caller holds the lock."""
        with atomic.storage_errors(self.folder):
            for folder in (self.folder, self._private, self.folder.parent / "styles"):
                atomic.clear_leftovers(folder)
            for day, path in list_maps(self._withdrawn).items():
                if day in self.maps:
                    path.unlink()
