import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.monitoring.reaches.places import names_along
from lfi_grid.synthetic import basin

GLOBE = Grid("lat", "lon", np.array([1.0, 0.0]), np.arange(-179.5, 180), "EPSG:4326")


def grown(seed, least_km2):
    grid = basin.european_grid(30, 40, 4_000_000, 3_000_000)
    truth = basin.SyntheticNetwork.island(grid, 0.7, outlets=3, seed=seed)
    area = truth.accumulate(np.full(grid.shape, 25.0)).ravel()
    rivers = np.flatnonzero(area >= least_km2)
    return RiverNetwork.inferred(grid, rivers, area[rivers]), truth.downstream[rivers]


@given(st.integers(0, 1000), st.sampled_from([25, 250]))
def test_inferred_links_run_downhill_and_conserve_area(seed, least_km2):
    network, _ = grown(seed, least_km2)
    linked = network.below >= 0
    inflow = np.bincount(network.below[linked], network.area[linked], len(linked))
    assert (inflow <= network.area).all() and not network.has_loops
    assert (linked != network.is_outlet).all()


def test_nearly_all_links_of_large_rivers_are_inferred_rightly():
    right = []
    for network, truth in (grown(seed, 1000) for seed in range(20)):
        found = np.where(network.below < 0, -1, network.numbers[network.below])
        right += (found == np.maximum(truth, -1)).tolist()
    assert np.mean(right) > 0.99


def test_a_mouth_beside_a_larger_river_stays_a_mouth():
    grid = basin.european_grid(2, 3, 0, 0)
    network = RiverNetwork.inferred(
        grid, np.arange(6), np.array([5000, 5025, 5050, 1000, 1025, 1050])
    )
    assert network.below.tolist() == [1, 2, -1, 4, 5, -1]


def test_a_river_crosses_the_date_line_by_the_short_way():
    network = RiverNetwork.inferred(GLOBE, np.array([0, 1, 359]), np.array([2e4, 3e4, 1e4]))
    assert network.below.tolist() == [1, -1, 0]
    assert network.lonlat[2].tolist() == [[179.5, 1], [180.5, 1]]
    assert network.km == pytest.approx([111.3, 0.4 * 111.3, 111.3], abs=0.05)


def test_loops_are_found():
    cells, area = np.arange(4), np.ones(4)
    assert RiverNetwork.of_directions(GLOBE, cells, area, np.array([6, 6, 4, 5])).has_loops
    assert not RiverNetwork.of_directions(GLOBE, cells, area, np.array([6, 6, 6, 5])).has_loops


def test_a_line_that_strays_towards_a_river_beside_its_own_does_not_name_that():
    grid = Grid("lat", "lon", np.array([0.1, 0]), np.arange(30) / 10, "EPSG:4326")
    cells = np.array([*range(10, 20), *range(30, 60)])
    network = RiverNetwork.of_directions(grid, cells, cells**3, np.where(cells == 19, 2, 6))
    line = shapely.LineString([(0, 0), (0.9, 0), (1, 0.06), (1.9, 0.06), (2, 0), (2.9, 0)])
    names = names_along(network, np.array([line]), np.array(["Main"], object))
    assert names.tolist() == [""] * 10 + ["Main"] * 30
