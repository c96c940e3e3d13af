"""The fast way into NetCDF-4: raw chunks found by h5py, inflated by libdeflate without a lock.

HDF5 holds one global lock while it decompresses, so threads gain nothing through netCDF4. This
reader takes only what it fully understands, and answers None for the rest.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import deflate
import h5py
import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.files.locks import LOCK
from lfi_grid.io.kernels.shuffle import unshuffle
from lfi_grid.io.readers.grids.sweeping import Sweep

_DEFLATE, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE


@contextmanager
def open_dataset(path: Path, name: str) -> Iterator[Any]:
    """Yield the HDF5 data set of a NetCDF variable, or None if it has another name there."""
    with LOCK:
        file = h5py.File(path, "r")
    try:
        with LOCK:
            dataset = file.get(name)
        yield dataset
    finally:
        with LOCK:
            file.close()


class ChunkReader:
    """Reads slices that lie within one chunk."""

    def __init__(self, dataset: Any, shape: tuple[int, ...], file: BinaryIO) -> None:
        self._sweep, self.understood = Sweep(file), False
        with LOCK:
            is_chunked = isinstance(dataset, h5py.Dataset) and dataset.chunks
            if not is_chunked or dataset.shape != shape:
                return
            self.id, self.chunks, self.dtype = dataset.id, dataset.chunks, dataset.dtype
            settings = self.id.get_create_plist()
            filters = [settings.get_filter(i) for i in range(settings.get_nfilters())]
        codes = [entry[0] for entry in filters]
        self.deflated, self.shuffled = _DEFLATE in codes, _SHUFFLE in codes
        self.understood = (
            codes in ([], [_DEFLATE], [_SHUFFLE, _DEFLATE])
            and self.dtype.kind in "fiu"
            and self.dtype.str[0] in "<|"
            and (not self.shuffled or tuple(filters[0][2]) == (self.dtype.itemsize,))
        )

    @property
    def holds_shuffled_floats(self) -> bool:
        return self.understood and self.shuffled and self.dtype in (np.float32, np.float64)

    def read(self, wanted: tuple[slice, ...]) -> Array | None:
        """Return the stored values, or None if the chunk is unwritten, unfiltered or corrupt."""
        if (found := self.inflate(wanted)) is None:
            return None
        data, within = found
        values = unshuffle(data, self.dtype) if self.shuffled else np.frombuffer(data, self.dtype)
        return values.reshape(self.chunks)[within]

    def inflate(self, wanted: tuple[slice, ...]) -> tuple[bytes, tuple[slice, ...]] | None:
        """Return the chunk's bytes and where `wanted` lies in it, or None as `read` does."""
        if not self.understood:
            return None
        origin = tuple(s.start // n * n for s, n in zip(wanted, self.chunks, strict=True))
        within = tuple(slice(s.start - o, s.stop - o) for s, o in zip(wanted, origin, strict=True))
        if any(s.stop > n for s, n in zip(within, self.chunks, strict=True)):
            return None
        size = prod(self.chunks) * self.dtype.itemsize
        try:
            with LOCK:
                _, skipped_filters, offset, stored = self.id.get_chunk_info_by_coord(origin)
            if skipped_filters or offset is None or stored > 2 * size + 1024:
                return None
            data = self._sweep.read(offset, stored)  # h5py would wait with the lock and GIL held
            if self.deflated:
                data = deflate.zlib_decompress(data, size)  # verifies the checksum
        except (OSError, RuntimeError, ValueError, MemoryError, deflate.DeflateError):
            return None
        return (data, within) if len(data) == size else None


def written_steps(dataset: Any, axis: int) -> int:
    """Return how far along `axis` chunks have been stored."""
    reached = [0]
    with LOCK:
        span = dataset.chunks[axis]
        dataset.id.chunk_iter(lambda chunk: reached.append(chunk.chunk_offset[axis] + span))
        return min(max(reached), int(dataset.shape[axis]))


def lacks_chunks(dataset: Any) -> bool:
    """Return True if a data set is chunked, and some of its chunks were never stored."""
    with LOCK:
        lengths = zip(dataset.shape, dataset.chunks or (), strict=False)
        counts = [-(-whole // chunk) for whole, chunk in lengths]
        return bool(counts) and bool(dataset.id.get_num_chunks() < prod(counts))
