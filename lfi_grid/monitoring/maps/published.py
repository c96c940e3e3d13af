"""The folder of published maps, and how maps leave it when they are to be made again.

Maps descend from one another, so a revision replaces all from some dekad on. The new ones wait
under hidden names until they are complete. Then the old ones are withdrawn, newest first, and the
new ones renamed, oldest first: whatever the instant of a kill, the folder holds one unbroken line.
A note of the intent makes the next run finish the job. Once its successor is there, a withdrawn
map goes to the folder of replaced maps, and stays until its dekad is revised again.
"""

import logging
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Self

import xarray as xr
from filelock import FileLock

from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError, LockedError, storage_errors
from lfi_grid.core.files import atomic
from lfi_grid.core.files.formats import NewerFormatError
from lfi_grid.index.monitoring import MAP_VARIABLES
from lfi_grid.io.readers.paths import fingerprint
from lfi_grid.io.readers.results import ResultFile, list_maps, map_name, require_one_calibration
from lfi_grid.io.readers.source import damage_error
from lfi_grid.project.calibration import StoredCalibration
from lfi_grid.project.config import Config, OutputKeys

log = logging.getLogger(__name__)

_OTHER_FORMATS = (".tif", ".qml", ".png", ".tif.aux.xml", ".tif.ovr", ".png.aux.xml", ".nc.aux.xml")
_SWAP_SECONDS = 60


class SeriesChangedError(LockedError):
    """A revision replaced a map while a job without the lock was reading the series."""


class ForeignMapError(InputError):
    """A map of another calibration. It is not damaged, so it must not be rebuilt."""


class PublishedMaps:
    """The maps of one calibration, by the first day of their dekad."""

    def __init__(self, output: OutputKeys, calibration: StoredCalibration) -> None:
        self.directory, self.calibration = output.maps, calibration
        self.paths = list_maps(self.directory)
        self._private, self._replaced = output.private, output.replaced
        self._note, self._swap_lock = self._private / "republish_from", self._private / "swap.lock"
        self.new_dekads: list[int] = []  # those that this run has published
        self._marks: dict[int, list[int]] = {}
        self._headers: dict[int, ResultFile] | None = None

    @classmethod
    def for_reading(cls, config: Config) -> Self:
        """List the maps without the project's lock. Reading a map that is replaced later raises."""
        maps = cls(config.output, StoredCalibration.open(config))
        with _hold_listing_lock(maps._swap_lock) if maps._swap_lock.exists() else nullcontext():
            maps.paths = list_maps(maps.directory)
            maps._marks = {day: fingerprint(path) for day, path in maps.paths.items()}
        return maps

    @property
    def new(self) -> list[Path]:
        return [*map(self.place, self.new_dekads)]

    def remember_headers(self) -> None:
        """Keep each map's header once it is read, for a caller that loads variables one by one."""
        self._headers = {}

    @contextmanager
    def open_map(self, day: int) -> Iterator[ResultFile]:
        """Open a map for a block. Raise afterwards if an update has replaced it meanwhile."""
        headers = {} if self._headers is None else self._headers
        try:
            if day not in headers:
                headers[day] = self._open(day)
            yield headers[day]
        finally:
            if day in self._marks and fingerprint(self.paths[day]) != self._marks[day]:
                raise SeriesChangedError(
                    f"An update has replaced the maps in {self.directory} while they were being "
                    "read. Open them again, or try again later."
                )

    def header(self, day: int) -> Mapping[str, Any]:
        """A map's attributes; none if it is damaged."""
        try:
            with self.open_map(day) as file:
                return file.attrs
        except (NewerFormatError, ForeignMapError):
            raise
        except InputError:
            return {}

    def _open(self, day: int) -> ResultFile:
        file, expected = ResultFile.open(self.paths[day], "lfi"), self.calibration.file
        try:
            require_one_calibration(file.attrs, self.calibration.id, file.path, expected.path)
        except InputError as error:
            raise ForeignMapError(str(error)) from None
        if file.day != day or file.layout.shape != expected.layout.shape:
            raise damage_error(file.path, "it holds another dekad or grid than its name says")
        return file

    def load(self, day: int, names: Iterable[str] = MAP_VARIABLES) -> xr.Dataset:
        """A map's variables on the river cells. What its format lacks is missing."""
        with self.open_map(day) as file:
            return file.dataset(names, self.calibration.cells)

    def load_if_sound(self, day: int) -> xr.Dataset | None:
        """Load a whole map. If it is damaged, warn and return None."""
        try:
            dekad = self.load(day)
            if dekad["status"].isnull().any() or dekad["deficit"].isnull().any():
                raise damage_error(self.paths[day], "values are absent")
        except (NewerFormatError, ForeignMapError):
            raise
        except InputError as error:
            log.warning("%s is damaged, and will be rebuilt.", self.paths[day])
            log.debug("%s", error)
            return None
        return dekad

    def intent(self) -> int | None:
        """The dekad from which an interrupted run meant to publish again."""
        with suppress(OSError, ValueError):
            return dekads.to_day(self._note.read_text().strip())
        return None

    def drop_intent(self) -> None:
        with storage_errors(self._note):
            self._note.unlink(missing_ok=True)

    def place(self, day: int) -> Path:
        return self.directory / map_name(day)

    def waiting_place(self, day: int) -> Path:
        """Where a revised map waits for the others."""
        return self.directory / f".{map_name(day)}.revised{atomic.PARTIAL}"

    @contextmanager
    def revision(self, days: Sequence[int]) -> Iterator[None]:
        """Replace all maps from `days` on by those that the block writes to `waiting_place`."""
        atomic.publish_text(self._note, dekads.iso(days[0]))
        try:
            yield
            self._exchange(days)
        finally:
            for day in days:
                with suppress(OSError):
                    self.waiting_place(day).unlink()

    def _exchange(self, days: Sequence[int]) -> None:
        with _hold_listing_lock(self._swap_lock), storage_errors(self.directory):
            self.drop_other_formats_from(days[0])
            self._withdraw(days[0] + 1, self._private / "withdrawn")
            self._copy_to_withdrawn(days[0])
            for day in days:
                self.waiting_place(day).replace(self.place(day))
                atomic.sync(self.directory)
                self.note_published(day)

    def _copy_to_withdrawn(self, day: int) -> None:
        """Copy the first map, which stays in place until it is replaced. Keep an earlier copy."""
        copy = self._private / "withdrawn" / map_name(day)
        if day in self.paths and not copy.exists():
            with atomic.publishing(copy) as partial:
                shutil.copyfile(self.paths[day], partial)

    def withdraw_premature(self, day: int) -> None:
        """Take away the maps from `day` on, which should never have been made."""
        with _hold_listing_lock(self._swap_lock), storage_errors(self.directory):
            self.drop_other_formats_from(day)
            self._withdraw(day, self._private / "premature")

    def _withdraw(self, first: int, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        for day in sorted((day for day in self.paths if day >= first), reverse=True):
            shutil.move(self.paths[day], folder / map_name(day))
            del self.paths[day]
        atomic.sync(self.directory)

    @property
    def withdrawn(self) -> dict[int, Path]:
        """The maps that a revision took away, and that have no successor yet."""
        found = list_maps(self._private / "withdrawn")
        return {day: path for day, path in found.items() if day not in self.paths}

    def describe_withdrawn(self) -> str:
        days = sorted(self.withdrawn)
        which = f"{len(days)} maps, of the dekads {dekads.iso(days[0])} to {dekads.iso(days[-1])}"
        return (
            f"A revision has withdrawn {which if days[1:] else f'the map of {dekads.iso(days[0])}'}"
            ", without successors so far. An update that gets that far publishes them again. The "
            f"old ones wait in {self._private / 'withdrawn'}; delete them there to give them up."
        )

    def drop_other_formats_from(self, day: int) -> None:
        """Remove the GeoTIFFs and pictures from a dekad on, whether or not their maps are there."""
        with storage_errors(self.directory):
            for suffix in _OTHER_FORMATS:
                for other, path in list_maps(self.directory, suffix).items():
                    if other >= day:
                        path.unlink()

    def note_published(self, day: int) -> None:
        self.paths[day] = self.place(day)
        self.new_dekads.append(day)
        self.drop_intent()
        self._put_away_predecessor(day)

    def _put_away_predecessor(self, day: int) -> None:
        with storage_errors(self._replaced):
            (self._private / "premature" / map_name(day)).unlink(missing_ok=True)
            if (withdrawn := self._private / "withdrawn" / map_name(day)).exists():
                self._replaced.mkdir(exist_ok=True)
                shutil.move(withdrawn, self._replaced / withdrawn.name)

    def clear_leftovers(self) -> None:
        """Remove what killed runs left behind. The caller holds the lock."""
        withdrawn, styles = self._private / "withdrawn", self.directory.parent / "styles"
        with storage_errors(self.directory):
            for folder in (self.directory, self._private, withdrawn, styles):
                atomic.clear_leftovers(folder)
        for day in {*list_maps(withdrawn), *list_maps(self._private / "premature")}:
            if day in self.paths and day != self.intent():
                self._put_away_predecessor(day)


@contextmanager
def _hold_listing_lock(lock: Path) -> Iterator[None]:
    """Keep readers from listing the maps during an exchange. After a timeout, go on anyway."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # a reader may lack the right to write
            stack.enter_context(FileLock(lock, timeout=_SWAP_SECONDS, fallback_to_soft=False))
        yield
