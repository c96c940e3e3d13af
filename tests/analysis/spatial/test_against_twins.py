"""Regions and tracks of random maps with every status, against the plain twins."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lfi_grid import analysis
from tests.twins import index, spatial
from tests.twins.written import assert_rows

LAT, LON = [62.0, 60, 58, 56], [-3.0, -1, 1, 3, 5]
PLACES = {
    (row, column): SimpleNamespace(
        lon=lon, lat=lat, km2=spatial.cell_km2(lat, 2), upstream_km2=1000 + 100 * column
    )
    for row, lat in enumerate(LAT)
    for column, lon in enumerate(LON)
}


@pytest.fixture(scope="module")
def dekads():
    found = index.dekads(pd.date_range("2003-01-01", "2003-12-31"))
    return found[:15] + found[16:]


@pytest.fixture(scope="module")
def maps(dekads):
    random, shape = np.random.default_rng(1), (len(dekads), len(LAT), len(LON))
    status = random.choice([0.0, 3, 4], shape, p=[0.8, 0.1, 0.1])
    status[7] = 3
    struck = random.random(shape) < 0.7 * random.random((len(dekads), 1, 1))
    # Each step has its own offset, or rounding would choose among spells that are equally severe.
    offsets = np.arange(len(dekads))[:, None, None] ** 2 / 2**17
    lfi = np.where(status == 0, struck * (random.integers(1, 64, shape) / 64 - offsets), np.nan)
    variables = {
        "status": status,
        "lfi": lfi,
        "lfi_class": np.ceil(4 * lfi),
        "deficit": 1e6 * random.random(shape),
        "understated": 1.0 * (status == 0) * (random.random(shape) < 0.1),
    }
    coords = {"time": [days[0] for days in dekads], "lat": LAT, "lon": LON}
    return xr.Dataset({name: (tuple(coords), v) for name, v in variables.items()}, coords)


@pytest.fixture(scope="module")
def steps(maps, dekads):
    return spatial.steps_of(dekads, {name: v.values for name, v in maps.items()}, PLACES)


def test_regions(maps, steps):
    like = maps["lfi"][0].drop_vars("time")
    masks = {"north": like.lat > 61, "west": like.lon < 2}
    masks = {name: mask.broadcast_like(like) for name, mask in masks.items()}
    area = like.copy(data=np.reshape([p.upstream_km2 for p in PLACES.values()], like.shape))
    series = analysis.regional_series(maps, masks, upstream_area=area.assign_attrs(units="km2"))
    found = (
        series,
        analysis.regional_events(series, 0.22),
        analysis.severity_area_duration(maps, masks),
    )
    for name, mask in masks.items():
        region = {cell for cell in PLACES if mask.values[cell]}
        rows = spatial.regional_series(steps, PLACES, region, 1)
        curves = spatial.severity_curves(steps, PLACES, region, 1, [1, 3, 9, 18])
        expected = rows, spatial.regional_events(rows, 0.22), curves
        for table, own in zip(found, expected, strict=True):
            assert_rows(table[table["region"] == name].drop(columns="region"), own)


@pytest.mark.parametrize(
    ("options", "neighbours", "min_cells"),
    [({}, 8, 1), ({"neighbours": 4, "min_cells": 2}, 4, 2)],
)
def test_tracks(maps, steps, options, neighbours, min_cells):
    clusters, tracks = spatial.follow(steps, PLACES, spatial.TOUCH[neighbours], 1, min_cells)
    found = analysis.tracks(maps, **options)
    assert_rows(found[0], [row for row, _ in clusters])
    assert found[1].pop("path").tolist() == [path for _, path in tracks]
    assert_rows(found[1], [row for row, _ in tracks])
    assert {"recovery", "missing_data", "dry", "merge"} <= set(found[1]["ended_by"])
