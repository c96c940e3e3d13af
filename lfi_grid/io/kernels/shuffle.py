"""HDF5's shuffle filter, which stores all first bytes of a chunk, then all second bytes, ..."""

from typing import Any

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel


def unshuffle(data: bytes | bytearray, dtype: np.dtype[Any]) -> Array:
    """The values of a shuffled chunk."""
    planes = np.frombuffer(data, np.uint8).reshape(dtype.itemsize, -1)
    words = np.empty(planes.shape[1], f"<u{dtype.itemsize}")
    interleave(tuple(planes), 0, words)
    return words.view(dtype)


def shuffle(values: Array) -> Array:
    """The bytes of contiguous `values`, shuffled."""
    planes = np.empty((values.itemsize, values.size), np.uint8)
    _separate(values.reshape(-1).view(f"<u{values.itemsize}"), planes)
    return planes


@kernel
def _separate(words: Array, planes: Array) -> None:
    for byte in range(len(planes)):
        plane = planes[byte]
        for place in range(len(words)):
            plane[place] = np.uint64(words[place]) >> np.uint64(8 * byte) & np.uint64(255)


@kernel
def interleave(planes: tuple[Array, ...], start: int, words: Array) -> None:
    """Put together the values from `start` on."""
    # A tuple's length is known when compiling, so the inner loop unrolls and the outer vectorises.
    for place in range(len(words)):
        word = np.uint64(0)
        for byte in range(len(planes)):
            word |= np.uint64(planes[byte][np.uint64(start + place)]) << np.uint64(8 * byte)
        words[place] = word
