"""The outputs, opened in the programs that people use."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

from lfi_grid.plotting import palette
from tests.analysis.spatial.test_spatial import NAMES
from tests.conditions.network import Network
from tests.forecasts import long_project, outlook_of
from tests.plotting.looking import without_scripts
from tests.support import Project, basin, save
from tests.valley import CELLS, MAIN, SOUTHERN, centre, valley
from tests.weather import Catchment

pytestmark = pytest.mark.system

COLOURS = ["#ffffff", "#ffff00", "#ffa500", "#ff0000", "#800000"]
SYSTEM_PYTHON = "/usr/bin/python3"


def needs(*programs):
    return pytest.mark.skipif(
        not all(map(shutil.which, programs)), reason=f"needs {', '.join(programs)}"
    )


@pytest.fixture(scope="module", params=["projected", "degrees", "flipped and cropped"])
def shown(request, tmp_path_factory):
    """A project with its exports, whose dekad of 21 February has every class."""
    project = Project.standard(
        tmp_path_factory.mktemp("shown"), shape=(14, 15), geographic=request.param == "degrees"
    )
    more = []
    if request.param == "flipped and cropped":
        project.deliver(project.discharge.sortby("y"))
        more = ["--set=input.bbox=[5.67, 49, 7, 51]", "--set=output.latlon=true"]
    for command in (
        "calibrate",
        "update",
        "export netcdf",
        "export geotiff --date 2005-02-21",
        "analyse clusters",
    ):
        project.ok(command, *more)
    project.classes = xr.load_dataset(project.map("20050221"))["lfi_class"][0]
    assert set(np.unique(project.classes.fillna(-1))) == {-1, 0, 1, 2, 3, 4}
    y, x = (project.classes[dim].values for dim in project.classes.dims)
    half = abs(x[1] - x[0]) / 2
    project.extent = pytest.approx([x.min() - half, y.min() - half, x.max() + half, y.max() + half])
    project.points = [[east, north] for north in y for east in x]
    project.values = [None if np.isnan(v) else v for v in project.classes.values.ravel()]
    project.epsg = 4326 if request.param == "degrees" else 3035
    project.rasters = [
        f'NETCDF:"{project.map("20050221")}":lfi_class',
        str(project.out / "export/lfi_20050221.tif"),
    ]
    return project


@needs("gdalinfo", "gdallocationinfo")
def test_gdal(shown):
    for uri, no_data in zip(shown.rasters, (-1, 255), strict=True):
        info = json.loads(subprocess.check_output(["gdalinfo", "-json", uri]))
        assert pyproj.CRS(info["coordinateSystem"]["wkt"]).to_epsg() == shown.epsg
        assert (
            info["cornerCoordinates"]["lowerLeft"] + info["cornerCoordinates"]["upperRight"]
            == shown.extent
        )
        assert info["bands"][0]["noDataValue"] == no_data
        asked = "".join(f"{x} {y}\n" for x, y in shown.points)
        found = subprocess.check_output(
            ["gdallocationinfo", "-valonly", "-geoloc", uri], input=asked, text=True
        )
        assert [None if int(v) == no_data else int(v) for v in found.split()] == shown.values
    assert (
        info["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
        and info["metadata"][""]["first_day"] == "2005-02-21"
    )
    assert [
        "#{:02x}{:02x}{:02x}".format(*entry)
        for entry in info["bands"][0]["colorTable"]["entries"][:5]
    ] == COLOURS


def in_qgis(shown, layers):
    if (
        not Path(SYSTEM_PYTHON).exists()
        or subprocess.run([SYSTEM_PYTHON, "-c", "import qgis"]).returncode
    ):
        pytest.skip("needs QGIS for the system's Python")
    printed = subprocess.check_output(
        [SYSTEM_PYTHON, Path(__file__).with_name("qgis_probe.py")],
        input=json.dumps({"points": shown.points, "layers": layers}, default=str),
        env={"PATH": "/usr/bin:/bin", "QT_QPA_PLATFORM": "offscreen", "HOME": str(shown.folder)},
        text=True,
    )
    return json.loads(printed)


def test_the_newest_cdi_in_qgis(tmp_path):
    project = Catchment(tmp_path)
    classes = project.analysed("cdi --until 2014-06-30")["cdi"][-1]
    project.points = [[x, y] for y in classes["y"].values for x in classes["x"].values]
    folder = project.out / "analysis"
    layer = ["raster", f'NETCDF:"{folder / "cdi.nc"}":cdi', folder / "cdi_class.qml"]
    (found,) = in_qgis(project, [layer])
    edos = ["#ffffff", "#f0e442", "#e69f00", "#dc050c", "#0072b2", "#cc79a7", "#009e73"]
    expected = [edos[int(value)] for value in classes.values.ravel()[1:]]
    assert found["colours"][1:] == expected and len(set(expected)) > 2
    assert found["colours"][0] not in edos and found["crs"] == "EPSG:3035"


def test_an_outlook_in_qgis(tmp_path):
    project = long_project(tmp_path, shape=(14, 15))
    chances = outlook_of(project, "2005-06-11")["drought_probability"]
    project.points = [[x, y] for y in chances["y"].values for x in chances["x"].values]
    netcdf = f'NETCDF:"{project.out / "outlook/outlook_20050611.nc"}":drought_probability'
    tiff = project.ok("export outlook").out.split()[0]
    layers = [["raster", netcdf, project.out / "styles/probability.qml"], ["raster", tiff]]
    steps = ((100 * chances[0].values.ravel()).round() + 10) // 20  # of 100 members
    expected = ["#123456" if np.isnan(n) else palette.CHANCES[int(n)].colour for n in steps]
    for layer in in_qgis(project, layers):
        assert layer["crs"] == "EPSG:3035" and layer["colours"] == expected
    assert len(set(expected)) == 7


def test_the_conditions_in_qgis(tmp_path):
    project = valley(tmp_path, SOUTHERN)
    project.discharge["dis"].loc["2005-03-01":][:, *MAIN[7]] = np.nan
    project.deliver(project.discharge)
    project.ok("calibrate")
    for name in ("lines.gpkg", "maps.nc"):
        project.ok("conditions", "-o", tmp_path / name)
    cells = [MAIN[1], SOUTHERN[1], MAIN[7]]
    project.points = [centre(cell) for cell in cells]
    codes = [int(xr.load_dataset(tmp_path / "maps.nc")["category"][cell]) for cell in cells]
    expected = [palette.CATEGORIES[code].colour for code in codes]
    assert codes[0] > 0 and codes[1:] == [0, 6]
    style = project.out / "styles" / "category.qml"
    (raster,) = in_qgis(project, [["raster", f'NETCDF:"{tmp_path / "maps.nc"}":category', style]])
    assert raster["colours"] == expected
    project.points[::2] = centre((2, 1.5)), centre((2, 7.5))
    (lines,) = in_qgis(project, [["lines", tmp_path / "lines.gpkg"]])
    assert lines["colours"] == [expected[0], palette.RECORD_LOW.colour, expected[2]]


def test_the_conditions_of_gauges_in_qgis(tmp_path):
    project = Network(tmp_path)
    rows = [f"{name},{8 + n % 3},{47 + n // 3}" for n, name in enumerate(project.table)]
    rows = [*rows[:-1], "closed,9,48.5"]
    (tmp_path / "stations.csv").write_text("\n".join(["station,lon,lat", *rows]))
    for command in ("calibrate --force", f"conditions -o {tmp_path / 'points.gpkg'}"):
        project.ok(command, "--set=input.stations=stations.csv")
    project.points = [[9, 47.001], [9, 48], [9, 48.499]]
    (found,) = in_qgis(project, [["points", tmp_path / "points.gpkg"]])
    words = ["low", "below normal", "normal", "above normal", "high"]
    categories = project.on().loc[["gappy", "short"], "category"]
    expected = [palette.CATEGORIES[words.index(word)].colour for word in categories]
    assert found["colours"] == [*expected, "#123456"]  # the background shows through the last


def test_river_lines_in_qgis(tmp_path):
    project = valley(tmp_path, SOUTHERN)
    project.discharge["dis"].loc["2005-03-01":][:, *MAIN[7]] = np.nan
    project.deliver(project.discharge)
    paths = tmp_path / "a.gpkg", tmp_path / "b.geojson"
    for command in ("calibrate", "update", *(f"export rivers -o {path}" for path in paths)):
        project.ok(command)
    project.points = [centre(cell) for cell in [(2, 1.5), (4.5, 3), (2, 3), (2, 7.5), (4, 8)]]
    expected = [COLOURS[0], COLOURS[4], COLOURS[4], palette.MISSING.colour, "#123456"]
    found = in_qgis(project, [["lines", path] for path in paths])
    assert [layer["crs"] for layer in found] == ["EPSG:3035", "EPSG:4326"]
    for layer in found:
        assert (layer["features"], layer["colours"]) == (len(CELLS), expected)
        assert {"Extreme", "Dry", "Missing data"} <= set(layer["labels"])
        widths = [width for _, width in sorted(layer["widths"])]
        assert widths == sorted(widths) and widths[-1] > 2 * widths[0]


def test_qgis(shown):
    analysis = shown.out / "analysis"
    layers = [
        ["raster", shown.rasters[0], shown.out / "styles/lfi_class.qml"],
        ["raster", shown.rasters[1]],  # its style loads by itself
        ["mesh", shown.out / "export/stack_20050101_20050301.nc", 5],
        ["raster", f'NETCDF:"{analysis / "clusters.nc"}":cluster'],
        ["vector", analysis / "clusters.geojson"],
        ["vector", analysis / "clusters_tracks.geojson"],
        [
            "vector",
            f"{analysis / 'clusters.csv'}|option:X_POSSIBLE_NAMES=lon|option:Y_POSSIBLE_NAMES=lat",
        ],
    ]
    netcdf, tiff, mesh, labels, points, lines, table = in_qgis(shown, layers)
    centres = pytest.approx([*np.min(shown.points, axis=0), *np.max(shown.points, axis=0)])
    assert (mesh["crs"], mesh["extent"]) == (f"EPSG:{shown.epsg}", centres)  # a vertex per cell
    for layer in (netcdf, tiff, labels):
        assert (layer["crs"], layer["extent"]) == (f"EPSG:{shown.epsg}", shown.extent)
    assert netcdf["values"] == tiff["values"] == mesh["values"] == shown.values
    assert (
        netcdf["colours"]
        == tiff["colours"]
        == ["#123456" if v is None else COLOURS[int(v)] for v in shown.values]
    )
    assert (
        netcdf["labels"]
        == tiff["labels"]
        == ["No drought", "Mild", "Moderate", "Severe", "Extreme"]
    )
    assert mesh["times"] == shown.names
    assert (
        points["features"] == table["features"] == len(pd.read_csv(analysis / "clusters.csv")) > 0
    )
    assert (
        lines["features"] == len(pd.read_csv(analysis / "clusters_tracks.csv"))
        and lines["crs"] == "EPSG:4326"
    )


def test_placement_from_the_cf_parameters_alone(shown):
    """This is what Panoply reads."""
    found = xr.load_dataset(shown.map("20050221"))
    mapping = found[found["lfi_class"].attrs["grid_mapping"]].attrs
    crs = pyproj.CRS.from_cf(
        {k: v for k, v in mapping.items() if k not in ("crs_wkt", "spatial_ref")}
    )
    ours, true = (
        pyproj.Transformer.from_crs(c, 4326, always_xy=True).transform(*shown.points[0])
        for c in (crs, shown.epsg)
    )
    assert ours == pytest.approx(true, abs=1e-7)
    assert found[shown.classes.dims[1]].attrs["units"] == (
        "m" if shown.epsg == 3035 else "degrees_east"
    )
    if found["lon"].ndim == 2 if "lon" in found else False:
        assert (found["lon"][0, 0], found["lat"][0, 0]) == pytest.approx(true, abs=1e-5)


def test_reprojection_never_blends(published):
    published.ok("export geotiff --date 2005-02-21 --variable lfi --crs EPSG:4326")
    with rasterio.open(published.out / "export/lfi_20050221_lfi.tif") as file:
        values = set(file.read(1, masked=True).compressed())
        assert file.crs.to_epsg() == 4326
    assert len(values) > 1 and values <= set(
        published.maps()["lfi"].sel(time="2005-02-21").values.ravel()
    )


def gauges(folder, placed=True, first="2001-01-01"):
    flow = basin(first)["dis"][:, 1].to_pandas().set_axis([*NAMES, "$x^$", "@a"], axis=1)
    table = flow.rename_axis(columns="station").stack().rename("q").reset_index()
    project = Project.small(folder, discharge="all.csv")
    facts = {"lon": 5 + table.index % 4, "lat": 50, "area_km2": 864, "name": "Brücke"}
    table.assign(**facts if placed else {}).to_csv(folder / "all.csv", index=False)
    return project


@needs("cdo")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["projected", "degrees", "gauges", "cell"])
def test_every_netcdf_follows_cf_and_opens_in_cdo(tmp_path, kind):
    project = (
        gauges(tmp_path, first="1997-01-01")
        if kind == "gauges"
        else Project.standard(tmp_path, first="1997-01-01", geographic=kind != "projected")
    )
    commands = ["calibrate", "update --until 2005-01-10", "export netcdf", "analyse events"]
    commands += ["outlook", "analyse skill --from 2004-10-01"]
    if kind == "cell":
        project = Project.small(
            tmp_path, discharge=save(project.discharge.isel(lat=1, lon=1), tmp_path / "a.nc")
        )
    if kind in ("projected", "gauges"):
        names = [
            "fit",
            "interval",
            "sensitivity",
            "return-levels --magnitude 1e6 --diagrams",
            "indices",
            "dry-rivers --daily",
        ]
        commands += [
            f"analyse {name}"
            for name in [*names, "standardised --min-years 3", *["clusters"] * (kind != "gauges")]
        ]
    for command in commands:
        project.ok(command, "--set=output.latlon=true", "--set=baseline.start_year=1997")
    assert_all_follow_cf(project)
    assert_all_open_in_cdo(project)


@needs("cdo")
@pytest.mark.parametrize("count", [1, 4])
def test_gauges_without_places_open_in_cdo(tmp_path, count):
    flow = basin(first="1997-01-01")["dis"][:, 1, :count].to_pandas()
    flow.set_axis(list("abcd")[:count], axis=1).to_csv(tmp_path / "all.csv")
    project = Project.small(tmp_path, discharge="all.csv")
    for command in ("calibrate", "update", "outlook", "analyse indices", "analyse events"):
        project.ok(command, "--set=baseline.start_year=1997")
    assert_all_open_in_cdo(project)


@needs("cdo")
@pytest.mark.filterwarnings("ignore")
def test_the_cascades_files_follow_cf_and_open_in_cdo(tmp_path):
    project = Catchment(tmp_path)
    names = "spi spei soil-moisture-anomaly storage cdi palmer swsi adi usdm response-time"
    for name in names.split():
        project.ok(f"analyse {name}")
    assert len(list(project.out.rglob("*.nc"))) == 10
    assert_all_follow_cf(project)
    assert_all_open_in_cdo(project)


def assert_all_open_in_cdo(project):
    for path in project.out.rglob("*.nc"):
        done = subprocess.run(["cdo", "-s", "infon", path], capture_output=True, text=True)
        remarks = [line for line in done.stderr.splitlines() if ">time< not found" not in line]
        assert (done.returncode, remarks) == (0, []), path.name
        names = subprocess.check_output(["cdo", "-s", "showname", path], text=True).split()
        with xr.open_dataset(path, decode_coords="all", decode_times=False) as file:
            assert set(names) == set(file.data_vars), path.name


def assert_all_follow_cf(project):
    from compliance_checker.runner import CheckSuite

    suite = CheckSuite()
    suite.load_all_available_checkers()
    for path in project.out.rglob("*.nc"):
        with suite.load_dataset(str(path)) as file:
            checker = file.Conventions.lower().replace("-", ":")
            results, crashes = suite.run_all(file, [checker])[checker]
        errors = [(r.name, r.msgs) for r in results if r.weight == 3 and r.value[0] < r.value[1]]
        assert results and not errors and not crashes, (path.name, errors, crashes)


@pytest.mark.parametrize("placed", [True, False])
def test_station_names_stay_text(tmp_path, placed):
    project = gauges(tmp_path, placed)
    for command in (
        "calibrate",
        "update --until 2005-01-20",
        "export csv",
        "plot map",
        "plot baseline",
        "report",
    ):
        project.ok(command)
    project.ok("plot river --station $x^$")
    table = pd.read_csv(project.out / "export/lfi.csv")
    assert table["station"].unique().tolist() == ["'=1+1", "<b>East</b>", "$x^$", "'@a"]
    np.testing.assert_allclose(table["lfi"], project.maps()["lfi"].values.T.ravel())
    assert "<b>" not in without_scripts(project.out / "bulletin.html")
    project.fails(2, "GeoTIFF needs a grid", "export geotiff")
