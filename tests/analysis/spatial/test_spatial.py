import json

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import lfi_grid
from lfi_grid import ConfigError, analysis
from tests.support import area_of, save


def drawn(*pictures, days=None, lon=None, lat=None):
    """Maps from text: # is drought, . is none, ? is unknown. Cells are 5 km unless in degrees."""
    codes = {"#": 1, ".": 0, "?": np.nan}
    values = np.array(
        [[[codes[c] for c in row] for row in picture.split()] for picture in pictures], float
    )
    time = np.datetime64("2003-08-01") + np.array(days or range(len(values)))
    if lon is not None:
        return xr.DataArray(values, {"time": time, "lat": lat, "lon": lon})
    y, x = (
        3_210_000 - 5000.0 * np.arange(values.shape[1]),
        4_321_000 + 5000.0 * np.arange(values.shape[2]),
    )
    return xr.DataArray(values, {"time": time, "y": y, "x": x}).rio.write_crs(3035)


def test_every_column_of_the_regional_series():
    like = drawn("... ...")
    maps = xr.Dataset(
        {
            "lfi_class": like.copy(data=[[[0, 1, 4], [4, np.nan, np.nan]]]),
            "lfi": like.copy(data=[[[0, 0.2, 0.8], [0.9, np.nan, np.nan]]]),
            "status": like.copy(data=[[[0, 0, 0], [0, 4, 1]]]),
            "understated": like.copy(data=[[[1, 0, 1], [0, 0, np.nan]]]),
            "deficit": like.copy(data=[[[9e9, 1e6, 4e6], [3e6, 9e9, np.nan]]]),
        }
    )
    area = like[0].copy(data=[[1000, 1000, 2000], [1000, 1000, 25]])
    row = (
        analysis.regional_series(maps, upstream_area=area)
        .iloc[0]
        .drop(["time", "last_day"])
        .to_dict()
    )
    assert row == {
        **{"region": "all", "cells_with_index": 4, "cells_without_index": 1, "cells_in_drought": 3},
        **{
            "rdi": 0.75,
            "area_km2": 75,
            "area_share": 0.75,
            "largest_deficit": 4e6,
            "deficit_mm": 1.5,
        },
        **{
            "share_no_drought": 0.25,
            "share_mild": 0.25,
            "share_moderate": 0,
            "share_severe": 0,
            "share_extreme": 0.5,
        },
        **{"cells_dry": 1, "dry_share": 0.2, "cells_understated": 2, "understated_share": 0.5},
        **{"cells_gone_missing": 0, "cells_gone_dry": 0, "possible_area_share": 0.75},
    }
    found = analysis.regional_series(maps, like[0].copy(data=[[1, 1, 0], [1, 7, 7]]), min_class=2)
    assert found["region"].tolist() == ["1", "7"] and found["rdi"][0] == 1 / 3
    assert found.loc[1, ["rdi", "area_km2", "largest_deficit"]].isna().all()  # unknown, not zero


def test_cells_in_degrees_have_their_true_areas():
    maps = drawn("# " * 180, lon=[0.5], lat=np.arange(89.5, -90, -1))
    assert 360 * analysis.regional_series(maps)["area_km2"][0] == pytest.approx(
        510_065_622, rel=1e-8
    )
    maps[0, 30:] = 0  # north of 60°
    row = analysis.regional_series(maps).iloc[0]
    assert (row["rdi"], row["area_share"]) == (1 / 6, pytest.approx(0.0675, abs=2e-4))


def test_regional_events_with_a_critical_area_and_a_hole(caplog):
    maps = drawn(
        "....",
        "#...",
        "##..",
        "####",
        "#...",
        "##..",
        "###.",
        "....",
        days=[0, 1, 2, 3, 4, 5, 7, 8],
    )
    series = analysis.regional_series(maps)
    assert "hole from 2003-08-07 to 2003-08-07" in caplog.text
    events = analysis.regional_events(series, min_area_share=0.5)
    assert events[["duration", "mean_area_share", "cut"]].values.tolist() == [
        [2, 0.75, False],
        [1, 0.5, True],
        [1, 0.75, True],
    ]
    assert analysis.regional_events(series)["duration"].tolist() == [5, 1]
    assert analysis.regional_events(series[:1]).empty


def test_severity_area_duration():
    found = analysis.severity_area_duration(drawn("#...", "##..", "...."), durations=[1, 2, 4])
    severity = found.set_index(["steps", "area_share"])["severity"]
    assert severity[1][[0.2, 0.5, 1.0]].tolist() == [1, 1, 0.5]
    assert severity[2][[0.2, 0.5, 1.0]].tolist() == [1, 0.75, 0.375] and severity[4].isna().all()


@pytest.mark.parametrize(
    ("days", "last_days"),
    [
        ([0, 31, 92], ["08-31", "09-30", "11-30"]),
        ([0, 20, 31], ["08-10", "08-31", "09-10"]),
        ([0, 7, 21], ["08-07", "08-14", "08-28"]),
        ([1, 4], ["08-04", "08-07"]),
        ([0, 31], ["08-31", "09-30"]),
        ([0, 20], ["08-10", "08-31"]),
        ([0], ["08-01"]),
    ],
)
def test_steps_are_months_dekads_or_as_long_as_the_shortest_gap(days, last_days):
    found = analysis.regional_series(drawn(*["#. .."] * len(days), days=days))
    assert found["last_day"].dt.strftime("%m-%d").tolist() == last_days


def test_the_first_of_equally_severe_spells_is_named():
    found = analysis.severity_area_duration(drawn("....", "#...", "....", "#..."), durations=[1])
    assert set(found["last_day"]) == {pd.Timestamp("2003-08-02")}


@given(st.integers(0, 10**6), st.sampled_from([4, 8]), st.floats(0, 1))
def test_labels_equal_ndimages(seed, neighbours, share):
    struck = np.random.default_rng(seed).random((2, 9, 11)) < share
    found = analysis.clusters(
        xr.DataArray(struck, dims=("time", "y", "x")).chunk(time=1, x=4), neighbours=neighbours
    )
    for step in range(2):
        expected = ndimage.label(struck[step], np.ones((3, 3)) if neighbours == 8 else None)[0]
        np.testing.assert_array_equal(found[step], expected)


@pytest.mark.parametrize("flipped", [False, True])
def test_two_diagonal_rivers_side_by_side(flipped):
    maps = drawn("##.. .##. ..##")
    ldd = maps[0].copy(data=[[3, 3, 5, 5], [5, 3, 3, 5], [5, 5, 5, 5]])
    maps = maps.sortby("y") if flipped else maps
    assert analysis.clusters(maps).max() == 1
    assert analysis.clusters(maps, ldd=ldd).max() == 2
    assert analysis.tracks(maps, ldd=ldd)[0]["cells"].tolist() == [3, 3]
    assert analysis.clusters(maps, ldd=ldd, min_cells=4).max() == 0


@pytest.mark.parametrize(("columns", "count"), [(720, 1), (719, 2)])
def test_one_missing_column_keeps_a_fine_grid_open(columns, count):
    row = "#" + "." * (columns - 2) + "#"
    maps = drawn(f"{row} {row}", lon=np.arange(columns) / 2 - 179.75, lat=[0.25, -0.25])
    assert analysis.clusters(maps).max() == count


def test_the_date_line_joins_only_a_global_grid():
    world = drawn("#..... .....#", lon=np.arange(-150, 180, 60), lat=[30, -30])
    found = analysis.tracks(world)[0]
    assert found["cells"].tolist() == [2] and abs(found["lon"][0]) == 180 and found["lat"][0] == 0
    assert analysis.clusters(world.assign_coords(lon=np.arange(6))).max() == 2


def test_a_drought_moving_east_is_one_track():
    clusters, tracks = analysis.tracks(drawn("##....", ".###..", "...##.", "....##", "......"))
    track = tracks.iloc[0]
    assert len(tracks) == 1 and set(clusters["track"]) == {1}
    assert (track["direction"], track["peak_cells"], track["peak_area_km2"], track["ended_by"]) == (
        "E",
        3,
        75,
        "recovery",
    )
    assert [str(track[name])[:10] for name in ("onset", "peak_time", "end")] == [
        "2003-08-01",
        "2003-08-02",
        "2003-08-04",
    ]
    assert track["path_km"] == pytest.approx(20, abs=0.01) and len(track["path"]) == 4
    assert (track["onset_lon"], track["onset_lat"]) == pytest.approx((10.0364, 52), abs=1e-3)


def test_a_split_a_merge_and_a_hole():
    tracks = analysis.tracks(drawn("######", "#..###", "######", "######", days=[0, 1, 2, 4]))[1]
    assert tracks[["steps", "split_from", "merged_into", "ended_by"]].fillna(0).values.tolist() == [
        [3, 0, 0, "hole"],
        [1, 1, 1, "merge"],
        [1, 0, 0, "end_of_record"],
    ]


def test_no_drought_and_no_flags():
    assert all(table.empty for table in analysis.tracks(drawn("..", "..")))
    with pytest.raises(ConfigError, match="compare first"):
        analysis.clusters(drawn("##") * 0.4)


NAMES = ["=1+1", "<b>East</b>"]


def write_polygons(path, crs, names=NAMES, field="name", shift=0):
    boxes = [
        shapely.box(x + shift, 2_990_000, x + shift + 10_000, 3_005_000)
        for x in (4_000_000, 4_010_000)
    ]
    move = pyproj.Transformer.from_crs(3035, crs or 3035, always_xy=True).transform
    shapes = shapely.to_wkb([shapely.transform(box, move, interleaved=False) for box in boxes])
    pyogrio.raw.write(
        path, shapes, [np.array(names, object)], [field], geometry_type="Polygon", crs=crs
    )


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("r.geojson", "EPSG:4326"),
        ("r.gpkg", "EPSG:3035"),
        ("r.shp", "EPSG:32632"),
        ("r.tif", "EPSG:4326"),
        ("r.nc", None),
    ],
)
@pytest.mark.system
def test_regions_from_files(published, name, crs):
    maps, path = published.maps(), published.folder / name
    ids = area_of(published.discharge)["upArea"].copy(data=np.tile([1.0, 1, 2, 2], (3, 1)))
    if name == "r.tif":
        ids.rio.write_crs(3035).rio.reproject(crs, resolution=0.005).rio.to_raster(path)
    elif name == "r.nc":
        save(ids, path)
    else:
        write_polygons(path, crs)
    published.ok("analyse regions", f"--set=regions.file={name}")
    table = pd.read_csv(published.out / "analysis/regions.csv", dtype={"region": str})
    assert table["region"][:2].tolist() == (
        ["1", "2"] if name in ("r.tif", "r.nc") else ["'=1+1", NAMES[1]]
    )
    for number, half in enumerate((slice(2), slice(2, None))):
        np.testing.assert_array_equal(
            table["cells_in_drought"][number::2], (maps["lfi_class"][..., half] > 0).sum(["y", "x"])
        )


def test_basins_upstream_of_outlets(published):
    save(
        area_of(published.discharge)["upArea"].copy(
            data=[[6, 6, 2, 2], [6, 6, 5, 2], [6, 6, 6, 5]]
        ),
        published.folder / "ldd.nc",
    )
    outlets = "--set=regions.outlets={upper = [5.694, 50.009], lower = [5.767, 49.967]}"
    published.fails(2, "input.ldd", "analyse regions", outlets)
    published.ok("analyse regions", outlets, "--set=input.ldd=ldd.nc")
    table, maps = pd.read_csv(published.out / "analysis/regions.csv"), published.maps()
    assert (table["cells_with_index"] + table["cells_without_index"])[:2].tolist() == [4, 6]
    np.testing.assert_allclose(
        table["outlet_deficit"][::2], maps["deficit"].where(maps["lfi"] > 0, 0)[:, 1, 2]
    )
    assert table["outlet_deficit"][1::2].isna().all()  # that outlet has no fit
    published.ok("analyse clusters --connect flow", "--set=input.ldd=ldd.nc")
    published.fails(
        3,
        "misses the rivers",
        "analyse regions",
        "--set=regions.outlets.a=[50, 5.7]",
        "--set=input.ldd=ldd.nc",
    )


@pytest.mark.compiled
@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ({"crs": None}, 3, "no CRS"),
        ({"shift": 10**6}, 3, "miss the rivers"),
        ({"field": "label"}, 2, "regions.name_field"),
    ],
)
def test_wrong_regions(published, options, code, words):
    write_polygons(published.folder / "r.shp", **{"crs": "EPSG:3035"} | options)
    published.fails(code, ["r.shp", words], "analyse regions", "--set=regions.file=r.shp")
    assert not (published.out / "analysis").exists()


def test_the_cluster_files_agree_with_the_library(published):
    published.map("20050201").unlink()
    assert "hole from 2005-02-01 to 2005-02-10" in published.ok("analyse clusters").err
    folder = published.out / "analysis"
    maps = lfi_grid.open_maps(published.out / "maps").compute()
    clusters, tracks = analysis.tracks(maps)
    assert len(clusters) > 3
    for name in ("cells", "track", "lon", "mean_index"):
        np.testing.assert_allclose(pd.read_csv(folder / "clusters.csv")[name], clusters[name])
    labels = xr.load_dataset(folder / "clusters.nc")["cluster"]
    np.testing.assert_array_equal(
        labels, analysis.clusters(maps["lfi"] > 0).where(maps["lfi"].notnull())
    )
    features = json.loads((folder / "clusters_tracks.geojson").read_text())["features"]
    assert (
        sorted(feature["properties"]["track"] for feature in features) == tracks["track"].tolist()
    )


def test_a_clusters_mean_index_is_of_its_own_cells():
    like = drawn(".....")
    lfi = like.copy(data=[[[0.3, 0.8, 0.1, 0.9, np.nan]]])
    maps = xr.Dataset({"lfi": lfi, "lfi_class": np.ceil(4 * lfi), "status": 3.0 * lfi.isnull()})
    found = analysis.tracks(maps, min_class=2)[0]
    assert found["mean_index"].tolist() == pytest.approx([0.55, 0.9])
