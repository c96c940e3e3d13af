"""How coordinates are stored changes nothing."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from lfi_grid import InputError, analysis
from tests.support import rivers

COORDS = {"lat": 47.95 - 0.1 * np.arange(5), "lon": -0.25 + 0.1 * np.arange(6)}
STORED = {
    "float32": lambda a: a.assign_coords({name: a[name].astype("f4") for name in COORDS}),
    "south_first": lambda a: a.isel(lat=slice(None, None, -1)),
    "transposed": lambda a: a.transpose("lon", "lat"),
    "larger": lambda a: a.reindex(lat=[48.05, *a.lat.values], fill_value=5),
    "other_names": lambda a: a.rename(lat="latitude", lon="longitude"),
}


def on_grid(values, **attrs):
    time = (
        {"time": pd.date_range("2003-01-01", periods=len(values), freq="MS")}
        if np.ndim(values) > 2
        else {}
    )
    return xr.DataArray(values, time | COORDS, attrs=attrs)


def made(seed):
    random = np.random.default_rng(seed)
    lfi = on_grid(random.random((6, 5, 6)) * (random.random((6, 5, 6)) < 0.7))
    maps = xr.Dataset(
        {"lfi": lfi, "lfi_class": np.ceil(4 * lfi), "status": 0 * lfi, "deficit": 1e6 * lfi}
    )
    beside = {
        "ldd": on_grid(random.choice([1, 2, 3, 5], (5, 6))),
        "area": on_grid(1000 + 1000 * random.random((5, 6)), units="km2"),
        "ids": on_grid(random.integers(1, 3, (5, 6))),
    }
    return maps, on_grid(rivers(seed, 60, 5, 6), units="m3/s"), beside


def results(maps, flow, ldd, area, ids):
    return [
        analysis.clusters(maps["lfi"] > 0, ldd=ldd).to_series().to_frame(),
        *analysis.tracks(maps, ldd=ldd),
        *analysis.tracks(maps, upstream_area=area),
        analysis.regional_series(maps, ids, upstream_area=area),
        analysis.severity_area_duration(maps, {"one": ids == 1}),
        analysis.events(flow, (15 + ids).assign_attrs(units="m3/s"), upstream_area=area),
    ]


@pytest.mark.parametrize("how", STORED)
@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_the_maps_beside_the_data(how, seed):
    maps, flow, beside = made(seed)
    found = results(maps, flow, *map(STORED[how], beside.values()))
    for one, other in zip(found, results(maps, flow, **beside), strict=True):
        pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("how", ["float32", "south_first"])
@pytest.mark.parametrize("names", [{}, {"lat": "y", "lon": "x"}], ids=["degrees", "no CRS"])
def test_the_data_itself(how, names):
    maps, _, beside = made(0)
    struck, ldd = maps["lfi"][0] > 0, beside["ldd"].rename(names)
    expected = analysis.clusters(struck.rename(names), ldd=ldd).values
    found = analysis.clusters(STORED[how](struck).rename(names), ldd=ldd).values
    pairs = set(zip(found[:: -1 if how == "south_first" else 1].flat, expected.flat, strict=True))
    assert len(pairs) == found.max() + 1 == expected.max() + 1 < struck.sum()


@pytest.mark.parametrize("code", [16, 10, 2.5])
def test_other_direction_codes_are_refused(code):
    maps, _, beside = made(0)
    ldd = beside["ldd"].astype(float)
    ldd[1, 1] = code
    for analyse in (
        lambda: analysis.clusters(maps["lfi"] > 0, ldd=ldd),
        lambda: analysis.tracks(maps, ldd=ldd),
    ):
        with pytest.raises(InputError, match=f"other values than 1 to 9, such as {code}"):
            analyse()


def test_directions_of_another_place_are_refused():
    maps, _, beside = made(0)
    with pytest.raises(InputError, match="lon"):
        analysis.clusters(
            maps["lfi"] > 0, ldd=beside["ldd"].assign_coords(lon=COORDS["lon"] + 0.05)
        )
