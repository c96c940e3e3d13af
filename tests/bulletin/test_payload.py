"""What the bulletin's scripts are given to draw."""

import numpy as np
import pytest
import shapely
import xarray as xr

from lfi_grid.bulletin.page import payload
from lfi_grid.bulletin.page.payload import ListedReach, Payload, SliderStep
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.core.grids.selection import Cells
from lfi_grid.monitoring.reaches.network import Rivers
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography.backdrop import Backdrop
from lfi_grid.plotting.cartography.scene import Scene
from tests.bulletin.made_up import DAY, NAN, a_map, gauges, one_river
from tests.plotting.looking import unpacked


def given(rivers, inside=None, steps=(), listed=(), is_synthetic=True):
    layout = rivers.cells.layout
    inside = np.ones(np.prod(layout.shape), bool) if inside is None else inside.ravel()
    backdrop = Backdrop.of(layout, inside, Scene(rivers.network, is_synthetic=is_synthetic))
    steps = steps or [SliderStep.of_map(DAY, a_map([0] * len(rivers.cells)))]
    own = Payload.of(rivers, backdrop, listed)
    return unpacked(own.pack(steps, listed, [f"N{n // 2}" for n in own.shown], {"more": 1}))


def on_cells(layout):
    numbers = np.arange(np.prod(layout.shape))
    return Rivers(Cells(layout, numbers), numbers + 1.0, None)


def land_of(found):
    points = found["land"].reshape(-1, 2)
    rings = np.split(points, np.flatnonzero(np.isnan(points[:, 0])) + 1)[:-1]
    return shapely.union_all([shapely.Polygon(ring[:-1]) for ring in rings])


def labels(swatches):
    return [label for label, _ in swatches]


def test_the_series_lie_cell_by_cell():
    now = a_map(
        [0, 1, 4, NAN],
        age=[3, 0, 70_000, 3],
        lfi=[0, 0.126, 1, NAN],
        deficit=[5, 0.5678, 12_345_678, 5],
        understated=[0, 1, 0, 0],
    )
    ahead = {
        "drought_probability": [0.05, 0.5, NAN, 0.1],
        "dry_probability": [0, 0, NAN, 0.9],
        "status": [0, 0, 6, 0],
        "understated": [1, 0, 0, 0],
    }
    ahead = xr.Dataset({name: ("cell", values) for name, values in ahead.items()})
    steps = [SliderStep.of_map(DAY, now), SliderStep.of_outlook(DAY + 10, ahead)]
    found = given(gauges(4).rivers, steps=steps)
    assert found["steps"] == [
        {"label": "1–10 Mar 2005", "first": DAY, "last": DAY + 9, "isOutlook": False},
        {"label": "11–20 Mar 2005", "first": DAY + 10, "last": DAY + 19, "isOutlook": True},
    ]
    assert found["percent"].tolist() == [0, 5, 13, 50, 100, 255, 255, 10]
    assert found["age"].tolist() == [0, 0, 9, 0, 2**16 - 1, 0, 0, 0]
    assert found["understated"].tolist() == [0, 1, 1, 0, 0, 0, 0, 0]
    np.testing.assert_allclose(found["deficit"], [0, 0, 0.568, 0, 12_300_000, 0, 0, 0], rtol=1e-6)
    colours = found["palette"]
    shown = [colours["layers"][n] for n in found["layer"][::2]]
    assert labels(shown) == ["No drought", "Mild", "Extreme", "Missing data"]
    shown = [colours["outlookLayers"][n] for n in found["layer"][1::2]]
    assert labels(shown) == ["Under 10 %", "50–70 %", palette.NO_OUTLOOK.label, "May be dry"]
    assert colours["layers"][colours["firstDrought"]][0] == "Mild"
    assert sorted(colours["outlookLegend"]) == sorted(colours["outlookLayers"][palette.PLAIN :])
    assert [found["names"][code] for code in found["name"]] == ["N0", "N0", "N1", "N1"]
    assert found["more"] == 1 and found["size"].tolist() == [10, 20, 30, 40]


def test_a_reach_points_into_the_cells_that_are_shown(monkeypatch):
    monkeypatch.setattr(payload, "MOST_CELLS", 2)
    reach = ListedReach("A", np.array([1, 2]), 2, np.array([1.234567, NAN]), None)
    found = given(gauges(6).rivers, listed=[reach])
    assert found["size"].tolist() == [20, 30, 50, 60]
    assert found["reaches"] == [
        {"name": "A", "cells": [0, 1], "lowest": 1, "flow": [1.2346, None], "threshold": None}
    ]


def test_a_network_is_lines_in_kilometres_on_the_outline_of_the_model():
    inside = np.array([[1, 1, 1], [0, 1, 0]], bool)
    found = given(one_river(3).rivers, inside)
    assert (found["kind"], found["stretch"], found["cell"]) == ("lines", None, [10, 10])
    assert not (found["isReal"] or found["hasUnplaced"] or found["isAtSea"] or "water" in found)
    assert found["centre"].tolist() == [4000, 3000, 4010, 3000, 4020, 3000]
    assert found["end"][:4].tolist() == [4010, 3000, 4020, 3000]
    cells = shapely.box(3995, 2995, 4025, 3005), shapely.box(4005, 2985, 4015, 2995)
    assert land_of(found).equals(shapely.union_all(cells))
    assert labels(found["palette"]["legend"])[-2:] == ["No river cell", "Outside the model"]


def test_degrees_are_stretched_so_that_both_axes_have_one_scale():
    """At 60° north a degree of latitude is twice as long as one of longitude."""
    grid = Grid("lat", "lon", np.array([60.25, 59.75]), np.array([10.0, 13]), "EPSG:4326")
    found = given(on_cells(grid), is_synthetic=False)
    assert found["kind"] == "cells" and found["isReal"] and found["stretch"] == pytest.approx(2)
    assert found["cell"] == pytest.approx([3, 1]) and len(found["graticule"])
    assert found["centre"].tolist() == [10, 120.5, 13, 120.5, 10, 119.5, 13, 119.5]
    assert found["lon"].tolist() == [10, 13] * 2 and found["lat"][::2].tolist() == [60.25, 59.75]
    assert land_of(found).equals(shapely.box(8.5, 119, 14.5, 121))
    np.testing.assert_allclose(np.reshape(found["box"], (2, 2)).mean(axis=0), [11.5, 120])
    assert "No river cell" not in labels(found["palette"]["legend"])
    assert all(found["box"][1] <= y <= found["box"][3] for *_, y in found["towns"])


def test_land_across_the_date_line_lies_in_one_piece():
    grid = Grid("lat", "lon", np.array([1.0, -1]), np.arange(-179.0, 180, 2), "EPSG:4326")
    found = given(on_cells(grid), np.tile(abs(grid.x) > 176, (2, 1)))
    assert land_of(found).equals(shapely.box(176, -2, 184, 2))


def test_a_large_grid_has_a_coarser_outline_in_the_same_place(monkeypatch):
    monkeypatch.setattr(payload, "_PIXELS", 4)
    inside = np.tile(np.arange(8) != 3, (2, 1))  # too narrow a hole to show
    inside[:, 6:] = False
    found = given(one_river(8).rivers, inside)
    assert land_of(found).equals(shapely.box(3995, 2985, 4055, 3005))


@pytest.mark.parametrize(("count", "across"), [(3, 2), (25, 2), (26, 3), (101, 5)])
def test_gauges_without_places_stand_in_even_rows_with_room_for_their_names(count, across):
    found = given(gauges(count).rivers)
    assert found["kind"] == "points" and found["hasUnplaced"]
    x, y = found["centre"].reshape(-1, 2).T
    west, south, east, north = found["box"]
    assert south == north  # no map stands above them
    rows, columns = np.divmod(np.arange(count), across)
    width, height = (east - west) / across, y[0] - y[across]
    np.testing.assert_allclose([x, y], [x[0] + columns * width, y[0] - rows * height], rtol=1e-5)
    assert west < x[0] < west + width / 4 and 5 * height < width < 10 * height
    assert south - 2 * height < y[0] < south - height


def test_gauges_without_places_stand_below_those_that_have_one():
    lon, lat = [10, 11, 12, 13, NAN, NAN, NAN], [59, 60, 61, 60, NAN, NAN, NAN]
    found = given(on_cells(Stations.named([*"abcdefg"], lon, lat)))
    points, (west, south, east, _) = found["centre"].reshape(-1, 2), found["box"]
    np.testing.assert_allclose(points[:4], np.c_[lon, 2 * np.array(lat)][:4])
    assert found["kind"] == "points" and found["hasUnplaced"] and "land" not in found
    (x, y), height = points[4], points[4, 1] - points[6, 1]
    assert west < x < points[5, 0] < east and south - 2 * height < y < south - height
    assert 5 * height < (east - west) / 2 < 10 * height
