"""The values of a piece come back as they went in, however many cells it has."""

from pathlib import Path

import numpy as np
import pytest

from lfi_grid.io.history.slabs import Slab, as_stored, tile_width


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
