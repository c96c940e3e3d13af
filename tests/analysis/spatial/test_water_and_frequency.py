"""The deficits of clusters and tracks, and severity–area–frequency curves."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import lfi_grid
from lfi_grid import analysis
from lfi_grid.analysis.spatial.severity import AREA_SHARES
from lfi_grid.analysis.spatial.tracking import Catchments
from tests.support import rivers
from tests.twins import spatial


def on_grid(values, **time):
    rows, columns = np.shape(values)[-2:]
    return xr.DataArray(
        values, time | {"lat": 1 - 0.1 * np.arange(rows), "lon": 0.1 * np.arange(columns)}
    )


def maps_of(*deficits):
    days = pd.date_range("2003", periods=400)
    deficit = on_grid(
        np.array(deficits, float), time=days[days.day.isin([1, 11, 21])][: len(deficits)]
    )
    lfi = 0.5 * (deficit > 0)
    return xr.Dataset({"deficit": deficit, "lfi": lfi, "lfi_class": 4 * lfi, "status": 0 * lfi})


@given(st.integers(0, 10**6), st.integers(1, 30))
def test_sums_equal_their_plain_twin(seed, cells):
    random = np.random.default_rng(seed)
    names = random.permutation(cells)
    below = {
        names[i]: names[random.integers(i)] if i and random.random() < 0.9 else -1
        for i in range(cells)
    }
    catchments = Catchments(np.array([below[cell] for cell in range(cells)]))
    places, groups, volumes = np.arange(cells), random.integers(3, size=cells), random.random(cells)
    found = catchments.deficits(catchments.keys(groups, places), volumes)
    for group, total in zip(*found, strict=True):
        own = dict(zip(places[groups == group], volumes[groups == group], strict=True))
        assert total == pytest.approx(spatial.once_counted(own, below))


@pytest.mark.parametrize("cells", [3, 30])
def test_a_finer_grid_lacks_no_more_water(cells):
    """Two rivers side by side, each with deficits that grow eastwards to its mouth."""
    maps = maps_of(np.outer([5, 2], np.linspace(0.1, 1, cells)))
    ldd = on_grid(np.tile([6] * (cells - 1) + [5], (2, 1)))
    assert analysis.tracks(maps, ldd=ldd)[0]["deficit"].tolist() == [5, 2]
    found = analysis.tracks(maps, ldd=ldd, along_flow=False)[0]
    assert found[["deficit", "largest_deficit"]].values.tolist() == [[7, 5]]
    assert analysis.tracks(maps)[0]["deficit"].isna().all()


def test_a_track_counts_no_day_twice():
    """Its deficits grow, its outlet joins late, and then its source has a second event."""
    maps = maps_of([[1, 2, 0]], [[2, 4, 0]], [[0, 5, 6]], [[4, 0.5, 0]], [[0, 0, 0]], [[0, 0, 3]])
    area = on_grid([[1000.0, 2000, 3000]])
    clusters, tracks = analysis.tracks(maps, upstream_area=area)
    assert clusters["deficit"].tolist() == [2, 4, 6, 4, 3]
    assert tracks["deficit"].tolist() == [6, 3]
    maps["deficit"][3, 0, 0] = 4.5
    assert analysis.tracks(maps, upstream_area=area)[1]["deficit"].tolist() == [2 + 4.5, 3]


def test_loops_give_no_deficit(caplog):
    assert analysis.tracks(maps_of([[1, 2]]), ldd=on_grid([[6, 4]]))[1]["deficit"].isna().all()
    assert "have loops" in caplog.text


@pytest.mark.parametrize(
    ("places", "rotation"),
    [([3, 0, 1, 2, 5], "clockwise"), ([5, 2, 1, 0, 3], "counter_clockwise"), ([0, 1, 2], "")],
)
def test_the_rotation_of_a_track(places, rotation):
    """Each step's two cells overlap the next's. The grid's first row is its northern one."""
    maps = maps_of(
        *(np.isin(range(6), pair).reshape(2, 3) for pair in pairwise([*places, places[-1]]))
    )
    assert analysis.tracks(maps)[1]["rotation"].tolist() == [rotation]


def test_frequencies_rank_each_years_worst_curve():
    time = xr.date_range("2001-10-01", periods=9 * 12 + 5, freq="MS")
    maps = on_grid(rivers(0, len(time), 4, 5), time=time) < 14
    options = {"durations": [1], "year_start_month": 10}
    found = analysis.severity_area_frequency(maps, years=[2, 4, 10, 10.5, 1.1], **options)
    years = [
        analysis.severity_area_duration(maps[12 * n : 12 * n + 12], durations=[1]) for n in range(9)
    ]
    worst = np.sort([own["severity"] for own in years], axis=0)[::-1]
    unknown = np.full(len(AREA_SHARES), np.nan)
    expected = [unknown, worst[4], (worst[1] + worst[2]) / 2, worst[0], unknown]
    np.testing.assert_allclose(found["severity"], np.ravel(expected))
    assert np.ptp(worst[:, -1]) > 0 and set(found["n_years"]) == {9}
    assert (found["status"] == "too_few_years").equals(found["severity"].isna())
    lines = lfi_grid.plot_severity_frequency(found).axes[0].lines
    np.testing.assert_allclose([line.get_ydata() for line in lines], expected[1:4])
    assert analysis.severity_area_frequency(maps[:58], **options)["severity"].isna().all()
