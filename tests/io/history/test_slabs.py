"""The values of a piece come back as they went in, however many cells it has."""

import errno
import os
import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lfi_grid.io.history.slabs import WIDEST_TILE, PieceError, Slab, as_stored, tile_width


@pytest.mark.parametrize(("days", "cells"), [(31, 40_001), (366, 5_000), (1, 3)])
def test_values_written_in_bands_and_parts_come_back(days, cells):
    values = np.random.default_rng(0).random((days, cells), np.float32)
    width = tile_width(days, cells)
    first, second = np.hsplit(values, [width])
    stored = b"".join([*as_stored(first, width, 0), *as_stored(second, width, 1)])
    slab, found = Slab(Path("piece"), stored, 0, days, cells, width), np.empty_like(values)
    assert len(stored) == slab.tiles * slab.tile_bytes
    assert slab.fault() is None
    slab.read(np.arange(cells), found)
    np.testing.assert_array_equal(found, values)


def slab_of(values, width):
    stored = b"".join(as_stored(values, width, 0))
    return Slab(Path("piece"), b"title" + stored, len(b"title"), *values.shape, width)


def with_a_wrong_bit(slab, tile):
    data = bytearray(slab.place)
    data[slab.start + tile * slab.tile_bytes] ^= 1
    return replace(slab, place=bytes(data))


def test_a_tile_is_its_values_day_by_day_and_a_checksum_seeded_with_its_number():
    values, expected = np.array([[1, 2, 3], [4, 5, 6]], np.float32), b""
    for number, tile in [(7, (1, 2, 4, 5)), (8, (3, 0, 6, 0))]:
        data = struct.pack("<4f", *tile)
        expected += data + struct.pack("<I", zlib.crc32(data, number))
    assert b"".join(as_stored(values, 2, 7)) == expected


@pytest.mark.parametrize(
    "positions",
    [[0], [22], [5, 6, 7], range(4, 12), range(3, 11), range(23), [9, 1, 5, 22, 4], [13, -1, 2]],
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_any_cells_are_read_and_unknown_ones_left_alone(positions, order):
    values, positions = np.arange(69, dtype="f4").reshape(3, 23), np.array(positions)
    found = np.full((3, len(positions)), -5, np.float32, order=order)
    slab_of(values, 4).read(positions, found)
    np.testing.assert_array_equal(found, np.where(positions < 0, -5, values[:, positions]))


@pytest.mark.parametrize("positions", [[4, 5, 6, 7], [5, 6], [7, 4], [13, 5, -1]])
def test_only_the_tiles_of_the_cells_are_read(positions):
    slab = slab_of(np.ones((3, 23), np.float32), 4)
    positions, found = np.array(positions), np.empty((3, len(positions)), np.float32)
    for tile in (0, 2, 4, 5):
        slab = with_a_wrong_bit(slab, tile)
    slab.read(positions, found)
    with pytest.raises(PieceError, match=r"piece of the history cannot be read \(its checksum"):
        with_a_wrong_bit(slab, 1).read(positions, found)


@pytest.mark.parametrize("days", [3, 200_000, 600_000])  # many tiles at once, two, and one
def test_damage_to_any_tile_is_found(days):
    slab = slab_of(np.ones((days, 5), np.float32), 1)
    assert slab.fault() is None
    for tile in range(5):
        assert "checksum is wrong" in str(with_a_wrong_bit(slab, tile).fault())
    assert "cut short" in str(replace(slab, place=slab.place[:-1]).fault())


def test_a_piece_that_has_gone_is_reported_in_the_words_of_the_system(tmp_path):
    slab = replace(slab_of(np.ones((1, 1), np.float32), 1), place=tmp_path / "gone")
    assert slab.fault().cause == os.strerror(errno.ENOENT)


@pytest.mark.parametrize("days", [10, 28, 31, 59, 365, 366])
def test_a_tile_has_tens_of_kilobytes_and_a_band_whole_tiles(days):
    width = tile_width(days, 1_000_000)
    assert 10_000 < 4 * days * width < 100_000 and WIDEST_TILE % width == 0
    assert [tile_width(days, cells) for cells in (0, 1, 7)] == [1, 1, 7]


@pytest.mark.parametrize(("days", "width"), [(31, 256), (366, 64)])
def test_values_are_encoded_a_few_megabytes_at_a_time(days, width):
    parts = as_stored(np.zeros((days, 2_000_000 // days), np.float32), width, 0)
    assert 1e6 < max(part.nbytes for part in parts) < 3e6
