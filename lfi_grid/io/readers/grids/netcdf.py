"""Read NetCDF 3 and 4, and notice files that were cut short or not written to their end."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import netCDF4
import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.files.locks import LOCK
from lfi_grid.io.kernels.planes import Shuffled
from lfi_grid.io.readers.cf.discharge import cf_sources
from lfi_grid.io.readers.cf.header import Header, Variable
from lfi_grid.io.readers.cf.placement import FAST_FROM_VALUES, Placement
from lfi_grid.io.readers.grids.chunks import ChunkReader, lacks_chunks, open_dataset, written_steps
from lfi_grid.io.readers.grids.unwritten import blank_end
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile, Read, ReadRaw, Store, damage_error, reading_errors

_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def scan(path: Path, reading: ReadOptions) -> list[InputFile]:
    with open_header(path) as header:
        sources = cf_sources(header, reading, NetcdfStore)
    if header.variables[sources[0].variable].is_prefilled or "CDO" in header.attrs:
        return sources  # CDO switches filling off, but stamps no step before it writes it
    with reading_errors(path):
        if sources[0].run:
            _require_all_chunks(path, sources[0].variable)
        return [_without_unwritten(source, reading) for source in sources]


def _require_all_chunks(path: Path, name: str) -> None:
    """Refuse a forecast without fill values if any of its chunks was never written."""
    if h5py.is_hdf5(path):
        with open_dataset(path, name) as dataset:
            if dataset is not None and lacks_chunks(dataset):
                raise damage_error(path, f"parts of {name} were never written")


def _without_unwritten(source: InputFile, reading: ReadOptions) -> InputFile:
    """Hide unwritten steps. With filling off they read as zero, or unstored chunks as anything."""
    store = source.store
    if source.run or not isinstance(store, NetcdfStore):  # the last steps need not be the newest
        return source
    if (stored := store.stored_steps()) < store.shape[0]:
        return replace(source, store=NetcdfStore(replace(store.placement, written=stored)))
    blank = float(store.placement.packing.unpack(np.zeros((), np.int8)))
    is_single = store.shape[0] == 1 or prod(store.shape[1:]) == 1
    if is_single or not (end := blank_end(source, blank, reading)):
        return source  # one river may well be dry
    store = NetcdfStore(replace(store.placement, written=end[0]))
    return replace(source, store=store, guesses=(*source.guesses, end[1]))


@contextmanager
def open_header(path: Path) -> Iterator[Header]:
    """Yield a file's header, with the HDF5 lock held."""
    with reading_errors(path, UnicodeError, AttributeError), LOCK, _open(path) as file:
        variables = {name: _variable(path, variable) for name, variable in file.variables.items()}
        yield Header(path, variables, file.__dict__)


def _open(path: Path) -> netCDF4.Dataset:
    _require_whole_netcdf3(path)
    file = netCDF4.Dataset(path)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def _variable(path: Path, variable: Any) -> Variable:
    chunking = variable.chunking()
    return Variable(
        variable.name,
        variable.dimensions,
        variable.shape,
        variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object),
        variable.__dict__,
        tuple(chunking) if isinstance(chunking, list) else None,
        lambda: _strings(path, variable) if variable.dtype is str else variable[...],
        chunking is not None and variable.get_fill_value() is not None,  # NetCDF-3 does not tell
    )


def _strings(path: Path, variable: Any) -> Array:
    """Read through h5py: netCDF-C can crash on the strings of a file that is open twice."""
    with h5py.File(path, "r") as file:
        return np.asarray(file[variable.name].asstr(errors="replace")[...])


class NetcdfStore(Store):
    """A variable read by the fast chunk reader where that applies, and else by netCDF4."""

    def __init__(self, placement: Placement) -> None:
        self.placement = placement
        self.shape, self.chunk = placement.shape, placement.chunk
        self.whole_chunks = prod(placement.stored_chunks or (0,)) >= FAST_FROM_VALUES

    @contextmanager
    def open(self) -> Iterator[Read]:
        with self._open_readers() as (read, _):
            yield read

    @contextmanager
    def open_raw(self) -> Iterator[ReadRaw]:
        with self._open_readers() as (read, fast):
            if fast and fast.holds_shuffled_floats and self.placement.is_as_stored:
                yield lambda *wanted: self._read_shuffled(fast, wanted) or read(*wanted)
            else:
                yield read

    def _read_shuffled(self, fast: ChunkReader, wanted: tuple[slice, ...]) -> Shuffled | None:
        if (found := fast.inflate(self.placement.stored_slices(wanted))) is None:
            return None
        data, _ = found
        steps, rows, columns = (
            slice(part.start % length, part.start % length + part.stop - part.start)
            for part, length in zip(wanted, self.chunk, strict=True)
        )
        if rows.start or columns.start:
            return None
        return Shuffled(data, fast.dtype, self.chunk, (steps, rows, columns))

    @contextmanager
    def _open_readers(self) -> Iterator[tuple[Read, ChunkReader | None]]:
        placement = self.placement
        with ExitStack() as stack:
            fast = None
            if self.whole_chunks:
                dataset = stack.enter_context(open_dataset(placement.path, placement.name))
                raw = stack.enter_context(placement.path.open("rb"))
                fast = ChunkReader(dataset, placement.stored_shape, raw)
            files: list[netCDF4.Dataset] = []

            def fetch(wanted: tuple[slice, ...]) -> Array:
                if fast and (values := fast.read(wanted)) is not None:
                    return values
                with LOCK:
                    if not files:
                        files.append(_open(placement.path))
                        stack.callback(_close, files[0])
                    return np.asarray(files[0][placement.name][wanted])

            yield placement.reader(fetch), fast

    def stored_steps(self) -> int:
        placement, axis = self.placement, self.placement.axes[0]
        if placement.stored_chunks is None or axis is None:
            return self.shape[0]
        with reading_errors(placement.path), open_dataset(placement.path, placement.name) as data:
            return self.shape[0] if data is None else written_steps(data, axis)


def _close(file: netCDF4.Dataset) -> None:
    with LOCK:
        file.close()


def _require_whole_netcdf3(path: Path) -> None:
    """Refuse a NetCDF-3 file that ends before its last value. Other files pass.

    The library would read zeros beyond the end. Only the header says where the values begin, since
    writers may leave any amount of room after it.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        if (signature := file.read(4))[:3] != b"CDF":
            return
        try:
            needed = _needed_bytes(_HeaderReader(file, signature[3], size))
        except (EOFError, LookupError):
            raise damage_error(path, "its header is incomplete") from None
    if size < needed:
        raise damage_error(path, f"it has {size:,} bytes of {needed:,}")


class _HeaderReader:
    """Reads the fields of a NetCDF-3 header in turn."""

    def __init__(self, file: BinaryIO, version: int, size: int) -> None:
        self._file, self._size = file, size
        self.count_bytes, self.offset_bytes = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[version]

    def number(self, length: int) -> int:
        if len(data := self._file.read(length)) < length:
            raise EOFError
        return int.from_bytes(data)

    def count(self) -> int:
        return self.number(self.count_bytes)

    def entries(self) -> range:
        """Begin a list of dimensions, attributes or variables, and return its indices."""
        self.number(4)  # the kind of list
        return range(self.count())

    def skip(self, item_bytes: int = 1) -> None:
        """Pass over a name, or the values of an attribute."""
        length = _padded_length(self.count() * item_bytes)
        if self._file.tell() + length > self._size:
            raise EOFError
        self._file.seek(length, 1)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(_ITEM_BYTES[self.number(4)])


def _padded_length(length: int) -> int:
    return -(-length // 4) * 4


def _needed_bytes(header: _HeaderReader) -> int:
    records, lengths = header.count(), []
    if records == 256**header.count_bytes - 1:  # a stream, whose size gives the count
        records = 0
    for _ in header.entries():
        header.skip()
        lengths.append(header.count())  # 0 is the dimension of the records
    header.skip_attributes()
    ends, slices = [0], []
    for _ in header.entries():
        header.skip()
        shape = [lengths[header.count()] for _ in range(header.count())]
        header.skip_attributes()
        size = _ITEM_BYTES[header.number(4)] * prod(filter(None, shape))
        header.count()  # the size again, which overflows in large files
        end = header.number(header.offset_bytes) + size
        if shape[:1] == [0]:
            slices.append((size, end))
        else:
            ends.append(end)
    record = slices[0][0] if len(slices) == 1 else sum(_padded_length(size) for size, _ in slices)
    return max(ends + [end + (records - 1) * record for _, end in slices if records])
