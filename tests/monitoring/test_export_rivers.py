import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
import xarray as xr

from lfi_grid.io.writers.vectors import write_geojson
from tests.support import Project, save
from tests.valley import (
    BELOW,
    CELLS,
    MAIN,
    NORTHERN,
    SOUTHERN,
    TO_DEGREES,
    area_km2,
    centre,
    published_valley,
    valley,
    write_lines,
)

STRUCK = [*MAIN[1:5], *MAIN[6:], *SOUTHERN[1:], NORTHERN[1]]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return published_valley(tmp_path_factory.mktemp("valley"), STRUCK)


def lines_of(project, name, *more):
    path = project.folder / name
    log = project.ok("export rivers", "-o", path, *more).err
    meta, _, shapes, columns = pyogrio.raw.read(path, layer=0)
    rows = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)))
    return shapely.get_coordinates(shapely.from_wkb(shapes)).reshape(-1, 2, 2), rows, log


def reaches_of(project, *more):
    return pd.read_csv(project.ok("export reaches", *more).out.strip(), keep_default_na=False)


def true_lines():
    stub = np.add(centre(MAIN[-1]), (2000, 0))
    return np.array([[centre(c), centre(BELOW[c]) if c in BELOW else stub] for c in CELLS])


@pytest.mark.parametrize("link", ["inferred", "ldd"])
@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson"])
def test_a_line_from_each_cell_to_the_one_below(project, name, link):
    ldd = ["--set=input.ldd=ldd.nc"] * (link == "ldd")
    lines, rows, log = lines_of(project, name, "--date=2005-02-15", *ldd)
    expected = true_lines()
    if name == "a.geojson":
        expected = np.stack(TO_DEGREES(expected[..., 0], expected[..., 1]), axis=-1)
    np.testing.assert_allclose(lines, expected, rtol=0, atol=1e-6)
    assert set(rows["link"]) == {link} and ("inferred" in log) == (link == "inferred")
    assert rows["upstream_area"].tolist() == list(map(area_km2, CELLS))
    assert rows["is_outlet"].tolist() == [cell == MAIN[-1] for cell in CELLS]
    dekad, at = xr.load_dataset(project.map("20050211")).isel(time=0), tuple(np.transpose(CELLS))
    for field in ("lfi_class", "lfi", "status", "deficit", "duration", "gap", "understated"):
        np.testing.assert_allclose(rows[field], dekad[field].values[at], atol=1e-6)
    np.testing.assert_array_equal(pd.to_datetime(rows["onset"]), dekad["onset"].values[at])


def test_the_order_of_the_axes_changes_no_line(tmp_path):
    project = valley(tmp_path)
    project.deliver(project.discharge.sortby("y").sortby("x", ascending=False))
    for command in ("calibrate", "update"):
        project.ok(command)
    for more in ([], ["--set=input.ldd=ldd.nc"]):
        lines = lines_of(project, "a.gpkg", *more)[0]
        assert sorted(lines.tolist()) == sorted(true_lines().tolist())


def test_given_directions_win_and_wrong_ones_are_refused(project):
    def with_codes(changes):
        codes = project.codes.copy(deep=True)
        for cell, code in changes.items():
            codes["ldd"][cell] = code
        return f"--set=input.ldd={save(codes, project.folder / 'other.nc')}"

    lines = lines_of(project, "a.gpkg", with_codes({NORTHERN[1]: 2}))[0]
    assert tuple(lines[CELLS.index(NORTHERN[1]), 1]) == centre((2, 7))
    project.fails(3, "other values than 1 to 9", "export rivers", with_codes({MAIN[0]: 64}))
    reversed_river = with_codes(dict.fromkeys(MAIN[1:], 4))
    project.fails(3, "does not fit the upstream area", "export reaches", reversed_river)
    assert "inferred from the upstream area instead" in project.ok("plot map", reversed_river).err


def test_a_cell_without_an_index_has_no_class_and_ends_a_reach(tmp_path):
    project = valley(tmp_path, MAIN)
    project.discharge["dis"].loc["2005-03-01":][:, *MAIN[4]] = np.nan
    project.deliver(project.discharge)
    for command in ("calibrate", "update"):
        project.ok(command)
    for name in ("a.gpkg", "a.geojson"):
        row = lines_of(project, name)[1].iloc[CELLS.index(MAIN[4])]
        assert row["status"] == 3 and row[["lfi_class", "lfi"]].isna().all()
    assert reaches_of(project)["cells"].tolist() == [7, 4]


def test_geojson_is_cut_at_the_date_line(tmp_path):
    lines = np.array([[[179.5, 0], [180.5, 1]], [[-180, 0], [-181, 0]]])
    write_geojson(tmp_path / "a.geojson", lines, pd.DataFrame({"n": [1, 2]}), "")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    found = [feature["geometry"]["coordinates"] for feature in features]
    assert found == [[[[179.5, 0], [180, 0.5]], [[-180, 0.5], [-179.5, 1]]], [[[180, 0], [179, 0]]]]


def test_reaches_by_length_named_by_their_towns(project):
    table = reaches_of(project)
    assert table["cells"].tolist() == [6, 4, 3, 1]
    assert table["length_km"].tolist() == table["extreme_km"].tolist() == [27, 20, 15, 7.1]
    ends = [MAIN[-1], MAIN[4], SOUTHERN[-1], NORTHERN[1]]
    assert table["upstream_area"].tolist() == list(map(area_km2, ends))
    np.testing.assert_allclose(table[["to_lon", "to_lat"]], [TO_DEGREES(*centre(c)) for c in ends])
    assert tuple(table.loc[0, ["from_lon", "from_lat"]]) == pytest.approx(
        TO_DEGREES(*centre(MAIN[6]))
    )
    assert table.loc[0, "name"].endswith("to Bonn, Germany") and set(table["river"]) == {""}
    assert set(table["onset"]) == {"2005-02-10"}
    assert reaches_of(project, "--date=2005-02-05").empty


@pytest.mark.parametrize(
    ("name", "crs"), [("r.geojson", "EPSG:4326"), ("r.gpkg", "EPSG:3035"), ("r.shp", "EPSG:32632")]
)
def test_only_the_users_layer_names_a_river(project, name, crs):
    brook = [(-9, 10), (1, 10)]  # ends near the river, but is not in the model
    write_lines(project.folder / name, {"=Große": MAIN, "Brook": brook}, crs, "NAME_DE")
    keys = f"--set=map.rivers={name}", "--set=map.name_field=name_de"
    table = reaches_of(project, *keys)
    assert table["river"].tolist() == ["'=Große", "'=Große", "", ""]
    assert table.loc[0, "name"].startswith("'=Große, from ")
    names = lines_of(project, "a.gpkg", *keys)[1]["river"]
    assert (names == "=Große").tolist() == [cell in MAIN for cell in CELLS]
    project.fails(2, ["NAME_DE", "map.name_field"], "export reaches", keys[0])


def test_a_tributary_has_its_own_name_and_lends_it_to_no_other(project):
    write_lines(project.folder / "t.gpkg", {"Little": [*SOUTHERN, (2, 3)]})
    table = reaches_of(project, "--set=map.rivers=t.gpkg")
    assert table["river"].tolist() == ["", "", "Little", ""]
    project.fails(
        2,
        "would count as an input",
        "export rivers",
        "--set=map.rivers=t.gpkg",
        "-o",
        project.folder / "t.gpkg",
    )


def test_without_an_upstream_area_cells_that_touch_are_one_area(project, tmp_path):
    plain = Project.small(tmp_path, discharge=project.file("*"))
    for command in ("calibrate", "update"):
        plain.ok(command)
    assert reaches_of(plain)["area_km2"].tolist() == [175, 175]
    plain.fails(2, "input.upstream_area or input.ldd", "export rivers")


def test_what_belongs_to_the_user_is_not_written_over(project):
    (project.folder / "mine.qml").write_text("mine")
    assert "left as it is" in lines_of(project, "mine.geojson")[2]
    assert (project.folder / "mine.qml").read_text() == "mine"
    (project.folder / "open.gpkg-wal").touch()
    project.fails(3, "open in another program", "export rivers", "-o", project.folder / "open.gpkg")


def test_one_of_several_layers_is_named_and_polygons_name_no_river(project):
    path = project.folder / "all.gpkg"
    write_lines(path, {"Great": MAIN})
    box = shapely.to_wkb([shapely.box(*centre(MAIN[0]), *centre((-5, 11)))])
    options = {"layer": "states", "geometry_type": "Polygon", "crs": "EPSG:3035"}
    pyogrio.raw.write(path, box, [np.array(["North"], object)], ["name"], **options)
    project.fails(3, ["all, states", "|layername="], "export reaches", "--set=map.rivers=all.gpkg")
    key = "--set=map.rivers=all.gpkg|layername="
    assert reaches_of(project, f"{key}all")["river"][0] == "Great"
    project.fails(3, "holds no lines", "export reaches", f"{key}states")
    project.fails(2, "would count as an input", "export rivers", f"{key}all", "-o", path)


def test_geojson_keeps_names_as_text(tmp_path):
    names = ["[1]", '{"a": 1}', "Å\u2028", None]
    lines = np.tile([[5.0, 50], [6, 50]], (len(names), 1, 1))
    write_geojson(tmp_path / "a.geojson", lines, pd.DataFrame({"river": names}), "")
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [feature["properties"]["river"] for feature in features] == names
