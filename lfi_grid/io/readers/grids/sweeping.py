"""Read through a long record without filling the system's page cache with it.

Each map is read once. Left in the cache, it would push the history out, and every read would need
fresh pages of memory, which in a virtual machine can take longer than the disk does.
"""

import os
from contextlib import suppress
from typing import BinaryIO

_SMALLEST_PART = 100_000  # bytes; smaller ones are not worth a system call
_PARTS_BEHIND = 3  # the system lets go only of blocks of pages that are wholly passed
_PARTS_AHEAD = 8  # beyond what the system, or another task, may just have fetched


class Sweep:
    """Reads parts of a file. Consecutive parts that were not cached are dropped from the cache."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._end: int | None = None
        self._is_cold: bool | None = None

    def read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        data = self._file.read(size)
        follows = self._end is not None and 0 <= offset - self._end < size
        self._end = offset + size
        if follows and size >= _SMALLEST_PART and hasattr(os, "RWF_NOWAIT"):
            with suppress(OSError):  # not every file system takes advice
                self._drop_from_cache(self._end, size)
        return data

    def _drop_from_cache(self, end: int, size: int) -> None:
        if self._is_cold is None:
            self._is_cold = not self._is_cached(end + _PARTS_AHEAD * size)
        if self._is_cold:
            start = max(end - _PARTS_BEHIND * size, 0)
            os.posix_fadvise(self._file.fileno(), start, end - start, os.POSIX_FADV_DONTNEED)

    def _is_cached(self, offset: int) -> bool:
        try:
            os.preadv(self._file.fileno(), [bytearray(1)], offset, os.RWF_NOWAIT)
        except BlockingIOError:
            return False
        return True
