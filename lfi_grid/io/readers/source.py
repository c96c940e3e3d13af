"""The `InputFile` that every reader returns, its `Store`, and the errors of reading one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact
from lfi_grid.core.grids.layout import Layout, Stations
from lfi_grid.core.missing_values.kernels import MissingValueRule
from lfi_grid.io.readers.options import ReadOptions, Unit
from lfi_grid.io.readers.time.steps import FileSteps


class NoDischargeError(InputError):
    """A table holds no discharge. A download or workbook with other tables skips it."""


class LongStepsError(InputError):
    """The discharge has steps longer than a day, which only some analyses accept."""


class StationNames(NamedTuple):
    """The possible names of a table's only station, and which of them is `used`.

    Attributes:
        file: The file's name, less the years that it covers.
        header: The id, or else the name, that the table or the text above it gives.
        heading: The heading of the station's column.
        years: The first and the last year of the table.
        former: The names that format 1, which ignored an id above the table, may have used.
    """

    file: str
    folder: str
    header: str
    heading: str
    used: Literal["file", "folder", "header", "heading"]
    years: tuple[int, int]
    former: tuple[str, ...]

    @property
    def name(self) -> str:
        return str(getattr(self, self.used))


class ForecastRun(NamedTuple):
    """What a file says of one forecast.

    Attributes:
        start: The start in seconds since 1970, if the file states it.
        members: The member of each step: its number if they `are_numbered`, or else its place.
        stored: Where each step lies in the store.
        ensemble_size: The size of the whole ensemble, or 0 if it is unknown.
    """

    start: int | None
    members: Array
    are_numbered: bool
    stored: Array
    ensemble_size: int


Read = Callable[[slice, slice, slice], Array]
"""Gives contiguous floats ``(step, row, column)``, unpacked but not yet cleaned."""


class PackedBlock(Protocol):
    """A block from which single cells are cheaper to get than by unpacking all of it."""

    def pick_values(self, steps: Array, cells: Array) -> Array:
        """Return the values ``(step, cell)``. Both indices count within the block."""

    def mark(self, steps: Array, rule: MissingValueRule, seen: Array, left: int) -> None:
        """Do what `missing_values.kernels.mark_data` does."""


Block = Array | PackedBlock
ReadRaw = Callable[[slice, slice, slice], Block]


class Store(ABC):
    """The values of one variable. It can be pickled, and holds no file open."""

    shape: tuple[int, int, int]
    chunk: tuple[int, int, int]
    """The smallest block that is cheap to read by itself."""

    whole_chunks = False
    """Whether reading chunk by chunk is best."""

    @abstractmethod
    def open(self) -> AbstractContextManager[Read]:
        """Hold the file open for reading."""

    def open_raw(self) -> AbstractContextManager[ReadRaw]:
        """Like `open`, but leave blocks packed where that is faster."""
        return self.open()

    def stored_steps(self) -> int:
        """Return how many steps can hold values, as far as is known without reading them."""
        return self.shape[0]


class TableStore(Store):
    """Values ``(step, station)`` that are already in memory."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self.shape, self.chunk = (len(values), 1, values.shape[1]), (1, 1, values.shape[1])

    @contextmanager
    def open(self) -> Iterator[Read]:
        yield lambda steps, rows, columns: self.values[steps, None, columns].copy()


@dataclass(frozen=True, eq=False)
class InputFile:
    """What a reader found out about one file, and the store that gives its values.

    Attributes:
        rule: Which of the store's values are data.
        guesses: The reader's guesses, other than those that `unit` and `steps` record.
        notes: Other things that the user should see.
        open_end: The step and station of a table's last number, if that may be cut short.
        provider: The agency or model whose format a table has.
        left_out: The columns, rows and tables that are not discharge.
        run: The start and members, if the file is laid out as a forecast.
        description: The variable's standard and long name.
    """

    path: Path
    variable: str
    unit: Unit
    layout: Layout
    steps: FileSteps
    store: Store
    rule: MissingValueRule
    guesses: tuple[Fact, ...] = ()
    notes: tuple[str, ...] = ()
    open_end: tuple[int, int] | None = None
    provider: str = ""
    left_out: tuple[str, ...] = ()
    names: StationNames | None = None
    run: ForecastRun | None = None
    description: str = ""

    @property
    def station_names(self) -> tuple[str, ...] | None:
        return self.layout.names if isinstance(self.layout, Stations) else None

    def without_open_end(self) -> Self:
        """Blank a table's last number, or its whole step if that is the newest."""
        assert self.open_end and isinstance(self.store, TableStore)
        (step, station), values = self.open_end, self.store.values.copy()
        is_newest = self.steps.stamps[step] == self.steps.stamps.max()
        values[step, slice(None) if is_newest else station] = np.nan
        return replace(self, store=TableStore(values), guesses=())


def leaving_out(sources: list[InputFile], parts: list[str]) -> list[InputFile]:
    """Note in the first of a file's sources that these `parts` of the file were left out."""
    return [replace(sources[0], left_out=(*sources[0].left_out, *parts)), *sources[1:]]


@contextmanager
def reading_errors(path: Path, *more: type[Exception]) -> Iterator[None]:
    """Report a library's failure to read `path` as damage to that file."""
    failures: tuple[type[Exception], ...] = (OSError, RuntimeError, *more)
    try:
        yield
    except InputError:
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the path.") from error
    except failures as error:
        raise damage_error(path, getattr(error, "strerror", None) or error) from error


def is_being_written(path: Path) -> bool:
    """Return True if HDF5's writer has locked the file. Some clusters switch that lock off."""
    with suppress(OSError, ImportError), path.open("rb") as file:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def damage_error(path: Path, cause: object) -> InputError:
    """Return the error for a file that is damaged or incomplete."""
    if is_being_written(path):
        return InputError(
            f"{path} cannot be read yet: another program has it open for writing. Run again when "
            "that has closed it."
        )
    return InputError(
        f"{path} cannot be read ({cause}). It is damaged, truncated or still being delivered; "
        "replace it, or run again when it is complete."
    )


def lost_marks(source: InputFile, reading: ReadOptions) -> str:
    """Explain why a file's days do not join those of files whose stamps mark ends of steps."""
    return (
        f"{source.path} lacks the attributes that mark the stamps of the other {reading.subject} "
        "as the ends of their steps, such as LISFLOOD's. So it is read a day late, and its days do "
        f'not join the others. Restore its attributes, or set {reading.key("time_stamp")} = "end".'
    )
