"""Everything that analyse regions and clusters write, against the plain twins.

The twins start from the published maps, as the commands do. The grid is in degrees, so that the
cells of each row have another area.
"""

import json
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.support import Project, rivers, save
from tests.twins import index, spatial
from tests.twins.written import assert_files, assert_maps, assert_rows, assert_table, time_axis

LAT, LON = np.array([62.0, 60, 58, 56]), np.array([-3.0, -1, 1, 3, 5])
SEA, BROOK, STEADY = (0, 0), (2, 2), (3, 4)
LDD = np.array([[5, 2, 1, 2, 2], [6, 2, 4, 3, 2], [3, 2, 6, 3, 2], [6, 5, 4, 6, 5]])


def downstream(cell):
    """By the keypad: 8 is north, 6 is east, and 5 is an outlet."""
    north, east = divmod(LDD[cell] - 1, 3)
    return cell[0] + 1 - north, cell[1] - 1 + east


def drains_to(cell, outlet):
    return cell == outlet or (LDD[cell] != 5 and drains_to(downstream(cell), outlet))


CELLS = list(np.ndindex(4, 5))
UPSTREAM_KM2 = 2000.0 * np.reshape([sum(drains_to(c, own) for c in CELLS) for own in CELLS], (4, 5))
UPSTREAM_KM2[BROOK] = 25
PLACES = {
    (row, column): SimpleNamespace(
        lon=LON[column], lat=LAT[row], km2=spatial.cell_km2(LAT[row], 2), upstream_km2=km2
    )
    for (row, column), km2 in np.ndenumerate(UPSTREAM_KM2)
    if (row, column) not in (SEA, BROOK)
}
BELOW = {cell: None if LDD[cell] == 5 else downstream(cell) for cell in PLACES}


def on_grid(values, name, units="1", **time):
    coords = {
        "lat": ("lat", LAT, {"units": "degrees_north"}),
        "lon": ("lon", LON, {"units": "degrees_east"}),
    }
    return xr.DataArray(values, time | coords, [*time, *coords], name, {"units": units})


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """Synthetic rivers with gaps, of which the eastern run dry; 40 maps with a hole among them."""
    project = Project(
        tmp_path_factory.mktemp("spatial"),
        input={"discharge": "dis.nc", "upstream_area": "area.nc", "ldd": "ldd.nc"},
        baseline={"start_year": 2001, "end_year": 2002},
        method={"exceedance": 55, "window_days": 3, "max_gap_days": 2, "min_events": 3},
    )
    time = pd.date_range("2001-01-01", "2004-02-20")
    flow = rivers(4, len(time), 4, 5, gaps=0.04)
    flow[:, :, 3:] = np.maximum(flow[:, :, 3:] - 17, 0)
    flow[:, *SEA], flow[:, *STEADY] = np.nan, 5
    flow[(time >= "2003-09-01") & (time <= "2003-09-08"), :, :3] = np.nan
    save(on_grid(flow, "dis", "m3 s-1", time=time), project.folder / "dis.nc")
    save(on_grid(UPSTREAM_KM2, "upArea", "km2"), project.folder / "area.nc")
    save(on_grid(LDD, "ldd"), project.folder / "ldd.nc")
    project.ok("calibrate")
    project.ok("update")
    project.map("20030511").unlink()
    return project


@pytest.fixture(scope="module")
def steps(published):
    variables = {
        name: [] for name in ("lfi", "lfi_class", "status", "understated", "deficit", "onset")
    }
    for day in published.names:
        with h5py.File(published.map(day)) as file:
            for name, values in variables.items():
                values.append(file[name][0])
    dekads = [index.dekads(pd.date_range(day, periods=11))[0] for day in published.names]
    return spatial.steps_of(dekads, variables, PLACES)


def assert_regions(folder, steps, regions, outlets, min_class, min_area_share, durations):
    series, events, curves = [], [], []
    for name, cells in regions.items():
        own = spatial.regional_series(steps, PLACES, cells, min_class, outlets.get(name))
        series += [{"region": name} | row for row in own]
        events += [{"region": name} | row for row in spatial.regional_events(own, min_area_share)]
        worst = spatial.severity_curves(steps, PLACES, cells, min_class, durations)
        curves += [{"region": name} | row for row in worst]
    assert_files(folder, "r.csv", "r_events.csv", "r_severity.csv", "r.png", "r_frequency.csv")
    assert_table(folder / "r.csv", sorted(series, key=lambda row: row["time"]))
    first, last = (pick(row["time"] for row in series) for pick in (min, max))
    period = first, index.dekads(pd.date_range(last, periods=11))[0][-1]
    assert_table(folder / "r_events.csv", events, period)
    assert_table(folder / "r_severity.csv", curves, period)
    return {event["ended_by"] for event in events}


def test_the_whole_domain_in_a_period(published, steps, tmp_path):
    options = "--min-class 2 --min-area-share 0.15 --from 2003-02-01 --until 2003-06-30"
    published.ok(f"analyse regions {options}", "-o", tmp_path / "r.csv")
    within = [step for step in steps if "2003-02" <= f"{step.first:%Y-%m}" <= "2003-06"]
    assert_regions(tmp_path, within, {"all": set(PLACES)}, {}, 2, 0.15, [1, 3, 9, 18])


def test_basins(published, steps, tmp_path):
    outlets = {"east": (3, 4), "north_east": (1, 4), "source": (0, 4), "west": (3, 1)}
    settings = [
        f"--set=regions.outlets.{name}=[{PLACES[cell].lon}, {PLACES[cell].lat}]"
        for name, cell in outlets.items()
    ]
    published.ok("analyse regions --durations 2,1", *settings, "-o", tmp_path / "r.csv")
    regions = {
        name: {cell for cell in PLACES if drains_to(cell, outlet)}
        for name, outlet in outlets.items()
    }
    endings = assert_regions(tmp_path, steps, regions, outlets, 1, 0, [1, 2])
    assert endings == {"recovery", "missing_data", "dry", "hole", "end_of_record"}


TOUCH = {
    "8": spatial.TOUCH[8],
    "4": spatial.TOUCH[4],
    "flow": lambda one, other: downstream(one) == other or downstream(other) == one,
}
ROUNDED = {name: {"atol": 1e-6} for name in ("mean_index", "path_km", "bearing")}


def features(path, kind, order):
    """The properties and the coordinates in a GeoJSON file."""
    collection = json.loads(path.read_text())
    assert collection["type"] == "FeatureCollection"
    found = sorted(collection["features"], key=lambda feature: feature["properties"][order])
    assert {(one["type"], one["geometry"]["type"]) for one in found} == {("Feature", kind)}
    properties = pd.DataFrame(one["properties"] for one in found)
    return properties, [one["geometry"]["coordinates"] for one in found]


@pytest.mark.parametrize(
    ("connect", "min_class", "min_cells", "skipped"),
    [("8", 2, 1, 0), ("4", 1, 2, 20), ("flow", 1, 1, 30)],
)
def test_clusters(published, steps, tmp_path, connect, min_class, min_cells, skipped):
    steps = steps[skipped:]
    published.ok(
        f"analyse clusters --connect {connect} --min-class {min_class} --min-cells {min_cells}",
        *(f"--from={steps[0].first:%F}", "-o", tmp_path / "c.csv"),
    )
    clusters, tracks = spatial.follow(steps, PLACES, TOUCH[connect], min_class, min_cells, BELOW)
    assert_files(tmp_path, "c.csv", "c.geojson", "c_tracks.csv", "c_tracks.geojson", "c.nc")

    rows = [row for row, _ in clusters]
    assert_table(tmp_path / "c.csv", rows)
    properties, points = features(tmp_path / "c.geojson", "Point", "time")
    assert_rows(properties, rows, **ROUNDED)
    np.testing.assert_allclose(points, [(row["lon"], row["lat"]) for row in rows])

    rows = [row for row, _ in tracks]
    assert {"recovery", "missing_data"} <= {row["ended_by"] for row in rows}
    assert_rows(pd.read_csv(tmp_path / "c_tracks.csv").sort_values("track"), rows)
    properties, lines = features(tmp_path / "c_tracks.geojson", "LineString", "track")
    assert_rows(properties, rows, **ROUNDED)
    for line, (_, path) in zip(lines, tracks, strict=True):
        np.testing.assert_allclose(line, path if len(path) > 1 else path * 2)

    numbers = {name: np.full((len(steps), 4, 5), np.nan) for name in ("cluster", "track")}
    for number, step in enumerate(steps):
        own = {cell: row for row, cells in clusters if row["time"] == step.first for cell in cells}
        for cell in (cell for cell in PLACES if step.cells[cell].status == 0):
            for name, values in numbers.items():
                values[number, *cell] = own[cell][name] if cell in own else 0
    axes = {"lat": LAT, "lon": LON, "spatial_ref": 4326}
    axes |= time_axis((step.first, step.last) for step in steps)
    assert_maps(tmp_path / "c.nc", numbers | axes)
