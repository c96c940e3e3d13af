"""The fast ways into GRIB2: its sections, and single values of a simply packed field.

As `chunks` does for NetCDF, this takes only what it fully understands. ecCodes does the rest.
"""

import io
import struct
from typing import BinaryIO, NamedTuple, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.missing_values.findings import FLAGGED
from lfi_grid.core.missing_values.kernels import HAS_DATA, LACKS_DATA, MissingValueRule, mark_data
from lfi_grid.io.kernels.bits import unpack

_START, _END = struct.Struct(">4s3xBQ"), b"7777"
_PACKING = struct.Struct(">5xIHfHHB")
_HAS_BITMAP, _NO_BITMAP = 0, 255


def places_in(file: BinaryIO) -> list[tuple[int, int]] | None:
    """Return each message's offset and size, or None unless all are whole and GRIB2."""
    end, places, offset = file.seek(0, io.SEEK_END), [], 0
    while offset < end:
        file.seek(offset)
        name, edition, size = _START.unpack(file.read(_START.size).ljust(_START.size))
        if (name, edition) != (b"GRIB", 2) or not _START.size < size <= end - offset:
            return None
        file.seek(offset + size - len(_END))
        if file.read(len(_END)) != _END:
            return None
        places.append((offset, size))
        offset += size
    return places


def sections_of(message: bytes) -> dict[int, memoryview]:
    """Return the complete sections at the start of a message, up to the first repeated one."""
    sections: dict[int, memoryview] = {}
    at = _START.size
    while message[7:8] == b"\2" and at + 5 <= len(message):
        size, number = struct.unpack_from(">IB", message, at)
        if not 5 <= size <= len(message) - at or number <= max(sections, default=0):
            break
        sections[number] = memoryview(message)[at : at + size]
        at += size
    return sections


class SimpleField(NamedTuple):
    """One map: each value is `lowest` plus `step` times a whole number of so many `bits`."""

    shape: tuple[int, int]
    lowest: float
    step: float
    bits: int
    data: Array
    bitmap: Array
    before: Array
    """For each byte of the bitmap, the values that come before it."""

    @classmethod
    def of(cls, message: bytes, shape: tuple[int, int]) -> Self | None:
        """Parse a message. Return None unless it is whole, with one field and no decimal scale."""
        sections, cells = sections_of(message), shape[0] * shape[1]
        size = _START.size + sum(map(len, sections.values()))
        if message[size:] != _END or not {5, 6, 7} <= sections.keys():
            return None
        if len(sections[5]) < _PACKING.size or len(sections[6]) < 6:
            return None
        count, template, lowest, binary, decimal, bits = _PACKING.unpack_from(sections[5])
        data, bitmap = np.frombuffer(sections[7][5:], "u1"), np.frombuffer(sections[6][6:], "u1")
        is_plain = not template and not decimal & 0x7FFF and binary & 0x7FFF < 200
        if not is_plain or bits > 32 or 8 * len(data) < count * bits:
            return None
        before = np.cumsum(np.append(np.uint8(0), np.bitwise_count(bitmap)), dtype=np.int64)
        expected = {_HAS_BITMAP: (-(-cells // 8), before[-1]), _NO_BITMAP: (0, cells)}
        if expected.get(sections[6][5]) != (len(bitmap), count):
            return None
        step = 2.0 ** (-(binary & 0x7FFF) if binary & 0x8000 else binary)
        return cls(shape, lowest, step, bits, data, bitmap, before)

    def pick_values(self, steps: Array, cells: Array) -> Array:
        """Return the values ``(step, cell)``, exactly as ecCodes gives them."""
        numbers = unpack(self.data, self.bits, self.bitmap, self.before, cells)
        values = np.where(numbers < 0, FLAGGED, numbers * self.step + self.lowest)
        return np.tile(values, (len(steps), 1))

    def mark(self, steps: Array, rule: MissingValueRule, seen: Array, left: int) -> None:
        """Do what `mark_data` does. The packing's range mostly shows that all values are data."""
        size, highest = self.shape[0] * self.shape[1], (2**self.bits - 1) * self.step + self.lowest
        if not rule.plain[0] <= self.lowest <= highest <= rule.plain[1]:
            values = self.pick_values(np.zeros(1), np.arange(size, dtype=np.uint32))
            mark_data(values.reshape(1, *self.shape), steps, rule, seen, left)
        elif len(self.bitmap):
            is_there = np.unpackbits(self.bitmap, count=size).reshape(self.shape)
            seen |= np.subtract(LACKS_DATA, is_there, out=is_there)  # which leaves HAS_DATA of a 1
        else:
            seen |= HAS_DATA
