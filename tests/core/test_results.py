"""Lazy results are computed a block of cells at a time."""

from functools import partial

import numpy as np
import xarray as xr

from lfi_grid.core.arrays.lazy import edges_of, lazy_array
from lfi_grid.core.schedulers.budget import Budget, Resources
from lfi_grid.core.schedulers.results import compute_results
from lfi_grid.core.schedulers.scheduler import start_scheduler


def test_blocks_are_read_in_the_order_in_which_they_are_stored(tmp_path):
    read = []

    def block(cell):
        read.append(cell)
        return np.full((3, 1), float(cell))

    edges = [[0, 3], edges_of(30, 1)]
    values = lazy_array("cells", lambda _, cells: partial(block, cells.start), edges, float)
    lazy = xr.Dataset({"maps": (("time", "cell"), values + 1), "sums": ("cell", values.sum(0))})
    resources = Resources("threads", 1, None, 1, 60, {}, tmp_path, tmp_path, tmp_path)
    with start_scheduler(resources, Budget(1, 1000, 0, 0)) as scheduler:
        found = compute_results(lazy, scheduler, tmp_path, "Testing")
    assert read == list(range(30))
    np.testing.assert_array_equal(found["maps"][2], np.arange(30) + 1)
    np.testing.assert_array_equal(found["sums"], 3 * np.arange(30))
