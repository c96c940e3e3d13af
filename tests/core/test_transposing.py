"""Large lazy maps get whole records by way of the disk."""

import tracemalloc

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.core.arrays import transposing
from tests.support import basin


@pytest.fixture(autouse=True)
def _everything_is_large(monkeypatch):
    monkeypatch.setattr(transposing, "_IN_MEMORY_UP_TO_BYTES", 0)
    monkeypatch.setattr(transposing, "_BLOCK_BYTES", 40_000)


@pytest.mark.parametrize(
    "layout",
    [
        lambda flow: flow.chunk(time=100),
        lambda flow: flow.chunk(time=500, y=2, x=4).transpose("x", "time", "y"),
        lambda flow: flow.stack(cell=["y", "x"], create_index=False).chunk(time=400),
        lambda flow: flow[:, 1, 1].chunk(time=400),
    ],
)
def test_the_result_is_that_of_an_array_in_memory(layout):
    flow = basin(last="2004-12-31", shape=(5, 7))["dis"]
    flow[:450, 3], flow[:, 4] = np.nan, np.nan
    lazy = layout(flow)
    found = lfi_grid.calibrate(lazy, (2001, 2004))
    assert any("spool" in name for name in map(str, found["lambda"].data.dask))
    xr.testing.assert_identical(found.compute(), lfi_grid.calibrate(lazy.compute(), (2001, 2004)))


@pytest.mark.system
def test_other_processes_can_compute_it():
    flow = basin(last="2001-12-31")["dis"]
    turned = transposing.with_whole_records(flow.chunk(time=100), "time")
    xr.testing.assert_equal(turned.compute(scheduler="processes", num_workers=2), flow)


@pytest.mark.compiled
def test_memory_does_not_grow_with_the_array(monkeypatch):
    monkeypatch.setattr(transposing, "_BLOCK_BYTES", 1_000_000)
    values = da.random.default_rng(0).random((730, 100, 100), chunks=(10, -1, -1))
    flow = xr.DataArray(values, {"time": pd.date_range("2001", periods=730)}, ("time", "y", "x"))
    lazy = lfi_grid.calibrate(flow, (2001, 2002))["max_flow"]
    lfi_grid.calibrate(flow[:, :1].compute(), (2001, 2002))  # compiles
    tracemalloc.start()
    with dask.config.set(num_workers=2):
        lazy.compute()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < flow.nbytes / 2


def test_a_full_disk_points_to_the_project(monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(transposing._Spool, "put", refuse)
    with pytest.raises(lfi_grid.InputError, match=r"TMPDIR.*Project"):
        lfi_grid.thresholds(basin()["dis"].chunk(time=100), (2001, 2004)).compute()


def test_a_large_array_in_memory_stays_whole_beside_a_lazy_one():
    flow = basin(last="2004-12-31")["dis"]
    threshold = lfi_grid.thresholds(flow, (2001, 2004))
    with dask.config.set({"array.chunk-size": "5KiB"}):
        found = lfi_grid.analysis.events(flow, threshold.chunk())
    pd.testing.assert_frame_equal(found, lfi_grid.analysis.events(flow, threshold))
