"""Whether a NetCDF-3 file is whole. The library reads zeros beyond the end of one that was cut.

Only the header says where the values begin: writers may leave any amount of room after it.
"""

from math import prod
from pathlib import Path
from typing import BinaryIO

from lfi_grid.io.readers.source import damage_error

_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def require_whole(path: Path) -> None:
    """Refuse a NetCDF-3 file that ends before its last value. Other files pass."""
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
    """Reads the fields of a header in turn."""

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
        """The places of the dimensions, attributes or variables that follow."""
        self.number(4)  # which of them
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
