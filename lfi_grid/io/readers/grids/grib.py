"""Read GRIB message by message through ecCodes, which leaves no index files behind."""

import os
import struct
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cache
from itertools import groupby, starmap
from operator import attrgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import InputError, import_extra
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.missing_values.findings import FLAGGED
from lfi_grid.io.readers.cf.discharge import choose_variable
from lfi_grid.io.readers.cf.stamps import forecast_error
from lfi_grid.io.readers.grids.efas import CELL_METRES, efas_grid
from lfi_grid.io.readers.grids.grib2 import SimpleField, places_in, sections_of
from lfi_grid.io.readers.grids.sweeping import Sweep
from lfi_grid.io.readers.limits import require_grid_within
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import (
    Block,
    ForecastRun,
    InputFile,
    Read,
    ReadRaw,
    Store,
    damage_error,
    reading_errors,
)
from lfi_grid.io.readers.time.steps import VALIDITY, FileSteps

_LOCK = threading.Lock()  # not every build of ecCodes is thread-safe
_HEAD_BYTES, _DATE_BYTES = 2048, 7
_ISSUED = slice(12, 12 + _DATE_BYTES)  # in section 1
_UNKNOWN_SIZE = 255  # of an ensemble


class _Message(NamedTuple):
    offset: int
    size: int
    name: str
    unit: str
    issued: int
    start: int
    end: int
    member: int
    ensemble_size: int
    grid: str
    model: int


def _eccodes() -> Any:
    return import_extra("eccodes", "grib", "Reading GRIB")


@contextmanager
def _silence_stderr() -> Iterator[None]:
    """Hide ecCodes' warning of an unused date in CEMS messages, which bypasses its logging."""
    kept, sink = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(sink, 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(sink)


@contextmanager
def _open_message(file: BinaryIO, offset: int, size: int) -> Iterator[Any]:
    eccodes = _eccodes()
    file.seek(offset)
    data = file.read(size)
    try:
        with _LOCK, _silence_stderr():
            handle = eccodes.codes_new_from_message(data)
        try:
            with nullcontext() if _is_thread_safe() else _LOCK:
                yield handle
        finally:
            with _LOCK:
                eccodes.codes_release(handle)
    except eccodes.CodesInternalError as error:
        raise OSError(str(error)) from error


@cache
def _is_thread_safe() -> bool:
    eccodes = _eccodes()
    return "THREADS" in eccodes.codes_get_features(eccodes.CODES_FEATURES_ENABLED)


class _Headers:
    """Describes messages. ecCodes is skipped if an earlier one differs only in its dates."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._known: dict[bytes, _Message] = {}
        self._end_dates: dict[bytes, int] = {}  # by template: where they lie in section 4

    def describe(self, offset: int, size: int) -> _Message:
        self._file.seek(offset)
        head = self._file.read(min(size, _HEAD_BYTES))
        sections = sections_of(head)
        if not {1, 3, 4} <= sections.keys() or len(sections[1]) < _ISSUED.stop:
            return self._by_eccodes(offset, size, sections)
        if (alike := self._known.get(self._key_without_dates(head, sections))) is None:
            message = self._by_eccodes(offset, size, sections)
            return self._known.setdefault(self._key_without_dates(head, sections), message)
        shift = _seconds(*struct.unpack(">H4Bx", sections[1][_ISSUED])) - alike.issued
        times = {name: getattr(alike, name) + shift for name in ("issued", "start", "end")}
        return alike._replace(offset=offset, size=size, **times)

    def _key_without_dates(self, head: bytes, sections: Mapping[int, memoryview]) -> bytes:
        identity, product = bytearray(sections[1]), bytearray(sections[4])
        del identity[_ISSUED]
        if at := self._end_dates.get(bytes(product[:9])):
            del product[at : at + _DATE_BYTES]
        return b"".join([head[:8], identity, sections.get(2, b""), sections[3], product])

    def _by_eccodes(self, offset: int, size: int, sections: Mapping[int, memoryview]) -> _Message:
        eccodes, end_date = _eccodes(), "yearOfEndOfOverallTimeInterval"
        with _open_message(self._file, offset, size) as handle:
            if 4 in sections and eccodes.codes_is_defined(handle, end_date):
                start = eccodes.codes_get_long(handle, "offsetSection4")
                at = eccodes.codes_get_offset(handle, end_date) - start
                self._end_dates[bytes(sections[4][:9])] = at
            return _message(eccodes, handle, offset, size)


def scan(path: Path, reading: ReadOptions) -> list[InputFile]:
    eccodes = _eccodes()
    with reading_errors(path, eccodes.CodesInternalError, ValueError), path.open("rb") as file:
        if (places := places_in(file)) is None:
            with _LOCK, _silence_stderr():
                kind = eccodes.CODES_PRODUCT_GRIB
                places = list(eccodes.codes_extract_offsets_sizes(str(path), kind))
        every = list(starmap(_Headers(file).describe, places))
        if not (units := {message.name: message.unit for message in every}):
            raise damage_error(path, "it holds no whole GRIB message")
        name = choose_variable(path, units, reading)
        messages = [message for message in every if message.name == name]
        with _open_message(file, messages[0].offset, messages[0].size) as handle:
            grid = _grid(path, lambda key: eccodes.codes_get(handle, key))
    if len({message.grid for message in messages}) > 1:
        raise InputError(f"{path} holds {name} on several grids. Split it with grib_copy.")
    if reading.is_of_forecasts:
        return _forecasts(path, messages, grid, reading)
    if len({message.member for message in messages}) > 1:
        raise forecast_error(path, "it has several members")
    if (lead := max(message.end - message.issued for message in messages)) > DAY:
        raise forecast_error(path, f"lead times reach {lead / 3600:g} h")
    return [_source(path, messages, grid, reading)]


def generating_processes(path: Path) -> set[int]:
    """Return the model numbers in a GRIB2 file. GloFAS changes its number with its version."""
    with reading_errors(path, _eccodes().CodesInternalError), path.open("rb") as file:
        messages = starmap(_Headers(file).describe, places_in(file) or ())
        return {message.model for message in messages}


def _forecasts(
    path: Path, messages: list[_Message], grid: Grid, reading: ReadOptions
) -> list[InputFile]:
    """Return a source for each start time."""
    reading = reading.preferring_unit(messages[0].unit).model_copy(update={"time_stamp": "auto"})
    sources, issued = [], attrgetter("issued")
    for start, group in groupby(sorted(messages, key=issued), issued):
        part = list(group)
        members = np.array([message.member for message in part])
        size = part[0].ensemble_size
        run = ForecastRun(start, members, bool(size or members.any()), np.arange(len(part)), size)
        sources.append(replace(_source(path, part, grid, reading), run=run))
    return sources


def _source(path: Path, messages: list[_Message], grid: Grid, reading: ReadOptions) -> InputFile:
    name = messages[0].name
    starts, ends = np.array([(message.start, message.end) for message in messages]).T
    meaning = VALIDITY.unless_set(reading.time_stamp)
    lengths = ends - starts if (ends > starts).all() else None
    steps = FileSteps(starts if meaning.anchor == "start" else ends, meaning, lengths)
    unit = reading.unit(messages[0].unit, f"{path}: {name}")
    store = GribStore(path, messages, grid.shape)
    return InputFile(path, name, unit, grid, steps, store, reading.rule([FLAGGED]))


def _message(eccodes: Any, handle: Any, offset: int, size: int) -> _Message:
    def whole(key: str) -> int:
        return int(eccodes.codes_get_long(handle, key))

    name, unit = (eccodes.codes_get(handle, key) for key in ("shortName", "units"))
    issued = _seconds(*map(whole, ("year", "month", "day", "hour", "minute")))
    eccodes.codes_set(handle, "stepUnits", "m")
    start, end = (issued + whole(key) * 60 for key in ("startStep", "endStep"))
    member, members, model = (
        whole(key) if eccodes.codes_is_defined(handle, key) else 0
        for key in ("number", "numberOfForecastsInEnsemble", "generatingProcessIdentifier")
    )
    members %= _UNKNOWN_SIZE
    grid = eccodes.codes_get(handle, "md5GridSection")
    return _Message(offset, size, name, unit, issued, start, end, member, members, grid, model)


def _seconds(year: int, month: int, day: int, hour: int, minute: int) -> int:
    start = np.datetime64(f"{year:04}-{month:02}-{day:02}", "s")
    return int(start.astype(np.int64)) + hour * 3600 + minute * 60


def _grid(path: Path, get: Any) -> Grid:
    kind = get("gridType")
    regular = kind == "regular_ll"
    efas = kind == "lambert_azimuthal_equal_area" and (
        (get("xDirectionGridLengthInMetres"), get("jScansPositively")) == (CELL_METRES, 0)
    )
    unusual = ("iScansNegatively", "jPointsAreConsecutive", "alternativeRowScanning")
    if not (regular or efas) or any(get(key) for key in unusual):
        raise InputError(
            f"{path} is on a {kind} grid, or scans it in an unusual order. Regular "
            "latitude/longitude grids and EFAS's 5 km grid are read; convert others to NetCDF."
        )
    shape = get("Nj"), get("Ni")
    require_grid_within(path, *shape)
    lon, lat = (get(f"{axis}OfFirstGridPointInDegrees") for axis in ("longitude", "latitude"))
    if efas:
        return efas_grid(path, lon, lat, shape)
    east, south = (get(f"{axis}OfLastGridPointInDegrees") for axis in ("longitude", "latitude"))
    y = np.linspace(lat, south, shape[0]).round(10)
    x = np.linspace(lon - 360 * (east < lon), east, shape[1]).round(10)
    return Grid("latitude", "longitude", y, x, systems.LONLAT)


class GribStore(Store):
    """The messages of one variable."""

    whole_chunks = True

    def __init__(self, path: Path, messages: list[_Message], shape: tuple[int, int]) -> None:
        self.path, self.places = path, [(message.offset, message.size) for message in messages]
        self.shape, self.chunk = (len(messages), *shape), (1, *shape)

    @contextmanager
    def open(self) -> Iterator[Read]:
        eccodes = _eccodes()
        with self.path.open("rb") as file:

            def read(steps: slice, rows: slice, columns: slice) -> Array:
                with _open_message(file, *self.places[steps.start]) as handle:
                    eccodes.codes_set(handle, "missingValue", FLAGGED)  # 9999 m³/s is a real flow
                    return np.reshape(eccodes.codes_get_values(handle), self.chunk)

            yield read

    @contextmanager
    def open_raw(self) -> Iterator[ReadRaw]:
        with self.open() as decode, self.path.open("rb") as file:
            sweep = Sweep(file)

            def read(steps: slice, rows: slice, columns: slice) -> Block:
                message = sweep.read(*self.places[steps.start])
                return SimpleField.of(message, self.shape[1:]) or decode(steps, rows, columns)

            yield read
