"""A place with an upstream area finds the right river, not merely the nearest cell."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import ConfigError
from lfi_grid.core.grids.geometry import pick
from lfi_grid.core.grids.layout import Grid, Stations
from lfi_grid.io.readers.static import fields


@pytest.fixture(scope="module")
def europe(data):
    directions = fields.Field.read(data / "lisflood" / "europe_ldd_5km.nc")
    grid = directions.layout
    area = fields.area_from_directions(directions, grid).on(grid)
    return grid, np.flatnonzero(area >= 1000), area


def test_real_gauges_are_put_on_their_own_rivers(data, europe):
    grid, cells, area = europe
    found, wrong_if_nearest = {}, 0
    for network in ("swiss", "british"):
        with xr.open_dataset(data / "networks" / f"{network}_observed.nc") as file:
            gauges = file[["lon", "lat", "area"]].to_dataframe().query("area >= 1000")
        for name, gauge in gauges.iterrows():
            place = gauge["lon"], gauge["lat"], gauge["area"]
            found[network, str(name)] = cell = pick(grid, cells, place, None, area[cells]).cell
            assert abs(area[cell] / gauge["area"] - 1) <= 0.2
            nearest = pick(grid, cells, place[:2], None).cell
            wrong_if_nearest += abs(area[nearest] / gauge["area"] - 1) > 0.2
    assert len(found) == 113 and wrong_if_nearest > 5
    right = {"2113": (4187500, 2717500), "3003": (4292500, 2677500), "2615": (4142500, 2717500)}
    for name, (x, y) in right.items():
        row, column = divmod(found["swiss", name], len(grid.x))
        assert (grid.x[column], grid.y[row]) == (x, y)


def row_of(areas, west=10.0):
    x = west + 0.1 * np.arange(len(areas))
    grid = Grid("lat", "lon", np.array([50.0]), x, "EPSG:4326")
    return grid, np.arange(len(areas)), np.array(areas, float)


@pytest.mark.parametrize(
    ("areas", "lon", "cell"),
    [
        ([1000, 5000, 5000, 1100, 1000], 10.04, 0),
        ([1150, 5000, 1100, 1000, 1000], 10.04, 2),  # the exact one is three cells away
        ([1150, 5000, 1100, 1000, 1000], 10.06, 3),
        ([1000, 5000, 5000, 5000, 1000], 10.21, 4),  # of equals, the nearer
    ],
)
def test_the_closest_area_within_two_cells_wins(areas, lon, cell):
    grid, cells, areas = row_of(areas)
    assert pick(grid, cells, (lon, 50, 1000), None, areas).cell == cell


def test_longitudes_wrap_around():
    grid, cells, areas = row_of([5000, 5000, 1000], west=179.9)
    assert pick(grid, cells, (-179.99, 50, 1000), None, areas).cell == 2


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ((10, 50, 830), "the closest has 1,000 km²"),
        ((50, 10, 1000), "longitude comes first"),
        ((10, 50, -3), "no upstream area"),
    ],
)
def test_a_place_without_a_fitting_cell_is_refused(place, words):
    grid, cells, areas = row_of([1000, 5000])
    with pytest.raises(ConfigError, match=words):
        pick(grid, cells, place, None, areas)


def test_an_area_needs_a_grid_with_areas():
    grid, cells, _ = row_of([1000, 5000])
    with pytest.raises(ConfigError, match=r"input\.upstream_area"):
        pick(grid, cells, (10, 50, 1000), None)
    with pytest.raises(ConfigError, match="--station"):
        pick(Stations.named(["a", "b"], 10, 50), cells, (10, 50, 1000), None)


@pytest.mark.parametrize("command", ["export csv", "analyse events"])
def test_at_takes_the_area_as_a_third_number(published, command):
    cells = lfi_grid.Project(published.config).discharge()
    beside = cells.sel(cell=5)  # the cell 6, east of it, drains 2600 km²
    path, place = published.folder / "one.csv", (float(beside.lon), float(beside.lat))
    for area, cell in (((), 5), ((2600,), 6)):
        published.ok(command, "--at", *place, *area, "-o", path)
        assert set(pd.read_csv(path)["x"]) == {float(cells.sel(cell=cell).x)}


@pytest.mark.parametrize("words", ["--at 5.7", "--at 1 2 3 4", "--at 5.7 50 --at 5.8 50"])
def test_at_takes_one_place_of_two_or_three_numbers(calibrated, words):
    calibrated.fails(2, "--at takes", "plot river", *words.split())
