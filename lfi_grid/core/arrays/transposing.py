"""Rechunk a large lazy stack of maps into whole time series, through a temporary file.

Dask's own rechunking would hold the whole array in memory. Here each chunk of maps is cut into
blocks of cells and appended to a file, the spool, from which each block is then put together. Cells
without any value, such as the sea, are not stored.
"""

import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.lazy import edges_of
from lfi_grid.core.errors import StorageError

_IN_MEMORY_UP_TO_BYTES = 256_000_000
_BLOCK_BYTES = 64_000_000


def with_whole_records(array: xr.DataArray, dim: str) -> xr.DataArray:
    """Rechunk a lazy array so that each block spans all of `dim`."""
    from dask.base import get_scheduler, named_schedulers  # an update does without dask

    is_local = get_scheduler() in (None, named_schedulers["threads"], named_schedulers["sync"])
    if array.nbytes <= _IN_MEMORY_UP_TO_BYTES or array.dtype.kind != "f" or not is_local:
        return in_blocks_of_cells(array, dim)
    leading = array.transpose(dim, ...)
    return leading.copy(data=_rechunk_on_disk(leading.data), deep=False).transpose(*array.dims)


def in_blocks_of_cells(array: xr.DataArray, dim: str) -> xr.DataArray:
    """Rechunk in memory. Only the values are chunked: dask cannot size chunks of names."""
    chunks = {name: -1 if name == dim else "auto" for name in array.dims}
    return array.copy(data=array.variable.chunk(chunks).data, deep=False)


class _Spool:
    """A temporary file without a name, so that it vanishes even if the process is killed."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(buffering=0), threading.Lock()  # noqa: SIM115

    def __del__(self) -> None:
        self._file.close()

    def put(self, values: Array) -> "_SpooledBlock":
        with self._lock:
            offset = self._file.seek(0, 2)
            values.tofile(self._file)
        return _SpooledBlock(self, offset, values.shape, values.dtype)

    def get(self, offset: int, out: Array) -> Array:
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(out.data)
        return out

    def __reduce__(self) -> tuple[Any, ...]:
        return _Spool, ()  # a worker in another process gets its own


@dataclass(frozen=True)
class _SpooledBlock:
    spool: _Spool
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self.spool.get(self.offset, np.empty(self.shape, self.dtype))

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)


class _SpooledSteps(NamedTuple):
    """Some steps of a block: a packed mask of the cells with values, and those values."""

    steps: int
    filled: Array
    values: _SpooledBlock | Array


def _rechunk_on_disk(data: Any) -> Any:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    cuts = _cuts(data)
    name, spool = f"turned-{uuid4().hex}", f"spool-{uuid4().hex}"
    graph: dict[Any, Any] = {spool: (_Spool,)}
    for place in np.ndindex(data.numblocks[1:]):
        chunk_cuts = [axis[number] for axis, number in zip(cuts, place, strict=True)]
        blocks = list(product(*(enumerate(slices) for slices in chunk_cuts)))
        spill = partial(_spill, [tuple(at for _, at in block) for block in blocks])
        spilled = [(f"{spool}-part", step, *place) for step in range(data.numblocks[0])]
        graph |= {key: (spill, spool, (data.name, *key[1:])) for key in spilled}
        graph[joined := (f"{spool}-all", *place)] = (_by_block, spilled)
        before = [sum(map(len, axis[:number])) for axis, number in zip(cuts, place, strict=True)]
        for number, block in enumerate(blocks):
            key = (first + index for first, (index, _) in zip(before, block, strict=True))
            shape = tuple(at.stop - at.start for _, at in block)
            graph[name, 0, *key] = (partial(_block, number, shape, data.dtype), joined)
    sizes = [tuple(at.stop - at.start for slices in axis for at in slices) for axis in cuts]
    layers = HighLevelGraph.from_collections(name, graph, [data])
    return da.Array(layers, name, ((data.shape[0],), *sizes), meta=data._meta)


def _cuts(data: Any) -> list[list[list[slice]]]:
    """For each spatial axis and each chunk along it, the slices that cut the chunk into blocks."""
    fitting, cuts = max(_BLOCK_BYTES // (data.shape[0] * data.dtype.itemsize), 1), []
    for chunks in reversed(data.chunks[1:]):
        step = max(min(fitting, max(chunks)), 1)
        cuts.append([[slice(*pair) for pair in pairwise(edges_of(n, step))] for n in chunks])
        fitting //= step
    return cuts[::-1]


def _spill(blocks: Sequence[tuple[slice, ...]], spool: _Spool, chunk: Array) -> list[_SpooledSteps]:
    parts, has_values = [], np.asarray(~np.isnan(chunk).all(axis=0))
    for block in blocks:
        filled = has_values[block]
        try:
            values = spool.put(np.ascontiguousarray(chunk[:, *block][:, filled]))
        except OSError as error:
            raise StorageError(
                f"The record does not fit into {tempfile.gettempdir()} ({error}). Set TMPDIR to "
                "a larger disk, or take only the river cells with lfi_grid.Project.discharge."
            ) from error
        parts.append(_SpooledSteps(len(chunk), np.packbits(filled), values))
    return parts


def _by_block(chunks: Sequence[Sequence[_SpooledSteps]]) -> list[Sequence[_SpooledSteps]]:
    return list(zip(*chunks, strict=True))


def _block(
    number: int, shape: tuple[int, ...], dtype: Any, blocks: Sequence[Sequence[_SpooledSteps]]
) -> Array:
    parts, row = blocks[number], 0
    out = np.full((sum(part.steps for part in parts), int(np.prod(shape))), np.nan, dtype)
    for steps, filled, values in parts:
        out[row : row + steps, np.flatnonzero(np.unpackbits(filled))] = np.asarray(values)
        row += steps
    return out.reshape(len(out), *shape)
