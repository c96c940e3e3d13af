import numpy as np
import pyproj
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from PIL import Image, ImageSequence

import lfi_grid
from lfi_grid.io.readers.static import shores, towns
from lfi_grid.monitoring.reaches import places
from lfi_grid.plotting import palette
from lfi_grid.plotting.cartography import labels
from tests.analysis.spatial.test_spatial import write_polygons
from tests.plotting.looking import colour_at, pixels, record_figures, text_of, words_of
from tests.valley import MAIN, SOUTHERN, centre, published_valley, valley, write_lines

SEA, LAND = palette.SEA.colour, palette.OUTSIDE.colour
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84"
EUROPE = {(3.3, 56.3): SEA, (2.3, 47.1): LAND, (31.5, 60.9): SEA, (-3.9, 38.9): LAND}  # and Ladoga
PACIFIC = {(179.7, 67.3): LAND, (-177.3, 67.1): LAND, (-179.6, 57.3): SEA, (-153.3, 64.3): LAND}
ARCTIC = {(13, 88.3): SEA, (-43, 73.3): LAND, (103, 68.3): LAND, (-147, 76.3): SEA}


def dekad_on(crs, x, y, classes=np.nan, status=np.nan):
    """By default a grid that is all outside the model, so that the ground shows."""
    shape = len(y), len(x)
    variables = {"lfi_class": classes, "status": status}
    variables = {
        n: (("y", "x"), np.broadcast_to(v, shape).astype(float)) for n, v in variables.items()
    }
    found = xr.Dataset(variables, {"y": y, "x": x, "time": np.datetime64("2003-08-11")})
    return found.rio.write_crs(crs)


def line_of(figure, label):
    return next(line for line in figure.axes[0].lines if line.get_label() == label).get_xydata()


@pytest.mark.parametrize(
    ("crs", "box", "known"),
    [
        ("EPSG:3035", (2.5e6, 1.5e6, 6e6, 5e6), EUROPE),
        ("EPSG:4326", (-12, 35, 40, 66), EUROPE),
        (ROTATED, (-22, -15, 14, 16), EUROPE),
        ("EPSG:4326", (160, 52, 215, 72), PACIFIC),
        ("EPSG:3832", (1e6, 7e6, 7e6, 11e6), PACIFIC),
        ("EPSG:3413", (-3e6, -3e6, 3e6, 3e6), ARCTIC),
    ],
)
def test_sea_lakes_land_and_the_scale_in_any_projection(crs, box, known):
    x, y = np.linspace(box[0], box[2], 50), np.linspace(box[1], box[3], 40)
    figure, system = lfi_grid.plot_map(dekad_on(crs, x, y), borders=False), pyproj.CRS(crs)
    image, unit = pixels(figure), 1 if system.is_geographic else 1000
    to_map = pyproj.Transformer.from_crs(4326, system, always_xy=True)
    for place, colour in known.items():
        east, north = np.divide(to_map.transform(*place), unit)
        assert (
            colour_at(figure.axes[0], image, east + 360 * (east < box[0] / unit), north) == colour
        )
    length, middle = np.ptp(line_of(figure, "Scale")[:, 0]), np.mean([box[:2], box[2:]], axis=0)
    ends = to_map.transform(
        middle[0] + np.array([0, 0.01 * length * unit]), [middle[1]] * 2, direction="INVERSE"
    )
    km = pyproj.Geod(ellps="WGS84").line_length(*ends) / 10
    assert f" {float(f'{km:.2g}'):,.0f} km" in text_of(figure)


def test_the_graticule_is_labelled_where_it_meets_the_edges():
    x, y = np.linspace(2.5e6, 6e6, 50), np.linspace(1.5e6, 5e6, 40)
    figure = lfi_grid.plot_map(dekad_on("EPSG:3035", x, y))
    axes, inverse = (
        figure.axes[0],
        pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform,
    )
    west, south = 1000 * axes.get_xlim()[0], 1000 * axes.get_ylim()[0]
    lon = [inverse(1000 * at, south)[0] for at in axes.get_xticks()]
    lat = [inverse(west, 1000 * at)[1] for at in axes.get_yticks()]
    names = [label.get_text() for label in axes.get_xticklabels() + axes.get_yticklabels()]
    stated = [float(name.split("°")[0]) * (-1 if "W" in name else 1) for name in names]
    assert len(lon) > 2 < len(lat) and stated == pytest.approx(lon + lat, abs=0.01)
    assert all(word in text_of(figure) for word in ("London", "Madrid", "GSHHG", "GeoNames"))


@pytest.mark.parametrize("first", [-179.5, 0.5])
def test_a_global_grid_is_drawn_across_the_date_line(first):
    lon, lat = first + np.arange(360), np.arange(-59.5, 80)
    classes = np.tile(np.select([lon % 360 == 179.5, lon % 360 == 180.5], [4, 1]), (len(lat), 1))
    figure = lfi_grid.plot_map(
        dekad_on("EPSG:4326", lon, lat, classes, 0), bbox=(170, 62, -170, 70)
    )
    axes, image = figure.axes[0], pixels(figure)
    assert axes.get_xlim() == pytest.approx((170, 190))
    found = [colour_at(axes, image, east, 67.3) for east in (178.5, 179.5, 180.5, 181.5)]
    assert found == [palette.CLASSES[n].colour for n in (0, 4, 1, 0)]
    assert {"175° E", "180°", "175° W"} <= {label.get_text() for label in axes.get_xticklabels()}


@pytest.mark.parametrize("step", [0.5, 0.02])
def test_the_sea_hides_no_cell_in_drought(step):
    lon, lat = np.arange(-3, 9, step) + 0.25, np.arange(43, 50, step) + 0.25
    dekad = dekad_on("EPSG:4326", lon, lat, 0, 0)
    at_sea = dekad["lfi_class"].sel(x=-2.25, y=45.25, method="nearest")
    dekad["lfi_class"].loc[at_sea.y, at_sea.x] = 4
    figure = lfi_grid.plot_map(dekad)
    axes, image = figure.axes[0], pixels(figure)
    found = [colour_at(axes, image, *at) for at in [(-2.25, 45.25), (-2.25, 44.75), (1.25, 45.25)]]
    assert found == [palette.CLASSES[4].colour, SEA, palette.CLASSES[0].colour]


def test_cells_off_the_shores_are_not_hidden_by_the_sea():
    figure = lfi_grid.plot_map(dekad_on("EPSG:4326", [-30.3, -30.2], [30.3, 30.2], 0, 0))
    assert colour_at(figure.axes[0], pixels(figure), -30.27, 30.27) == palette.CLASSES[0].colour


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    return published_valley(tmp_path_factory.mktemp("valley"), SOUTHERN)


@pytest.fixture
def drawn(monkeypatch):
    return record_figures(monkeypatch)


def test_rivers_widen_with_their_size_and_the_worse_lies_on_top(river, drawn):
    river.ok("plot map")
    by_library = lfi_grid.plot_map(
        lfi_grid.open_maps(river.map("20050301")),
        calibration=lfi_grid.open_calibration(river.out / "calibration.nc"),
    )
    for figure in (drawn[0], by_library):
        axes, image = figure.axes[0], pixels(figure)

        def across(row, column, axes=axes, image=image):
            x, y = np.divide(centre((row, column)), 1000)
            return [colour_at(axes, image, x, y + km) for km in np.linspace(-2, 2, 200)]

        assert (
            across(2, 10.5).count("#ffffff") > 1.8 * across(0.5, 6.5).count("#ffffff") / 2**0.5 > 0
        )
        assert across(2, 3)[100] == palette.CLASSES[4].colour  # where the tributary joins
        assert across(2, 10.5)[0] == palette.LAND.colour
        assert "inferred" in text_of(figure) and "Bonn" in text_of(figure)
    river.ok("plot map", "--set=input.ldd=ldd.nc")
    assert "inferred" not in text_of(drawn[-1])


def test_zooming(published, drawn):
    write_polygons(published.folder / "r.gpkg", "EPSG:3035", ["West", "Ost/../x"])
    regions = "--set=regions.file=r.gpkg"
    path = published.ok("plot map", regions, "--region", "ost/../x").out.strip()
    assert path == str(published.out / "plots/lfi_20050301_ost_.._x.png")
    assert np.mean(drawn[-1].axes[0].get_xlim()) == pytest.approx(4015)
    published.ok("plot baseline --bbox 5.6 49.95 5.7 50.02")
    west, east = drawn[-1].axes[0].get_xlim()
    assert 4005 < west < 4006 and 4012 < east < 4014
    published.fails(2, ["'Nord'", "West"], "plot map --region Nord", regions)
    published.fails(2, "regions.file", "plot map --region West")
    published.fails(2, ["holds no cell", "longitude 5.55 to 5.7"], "plot map --bbox 50 5 51 6")
    published.fails(2, "give west, south", "plot map --bbox 5 51 6 50")
    published.fails(2, "Swap them", "plot map --bbox 6 49 5 51")


def test_borders_are_switched_off_or_the_users_own(river, drawn):
    write_lines(river.folder / "own.geojson", {"": [MAIN[0], MAIN[-1]]})
    for borders in ("true", "false", "own.geojson"):
        river.ok("plot map --bbox 5 50 8 52", f"--set=map.borders={borders}")
    usual, none, own = (line_of(figure, "Borders") for figure in drawn)
    assert len(usual) > 100 and not len(none)
    np.testing.assert_allclose(
        1000 * own[[0, -1]] - 1000, [centre(MAIN[0]), centre(MAIN[-1])], atol=1
    )
    assert ["borders: GSHHG" in text_of(figure) for figure in drawn] == [True, False, False]
    river.fails(3, "absent.shp does not exist", "plot map", "--set=map.borders=absent.shp")


def test_an_animation_has_a_frame_for_each_dekad(river):
    river.ok("plot map --from 2005-01-21", "-o", river.folder / "a.gif")
    counts = []
    with Image.open(river.folder / "a.gif") as gif:
        for frame in ImageSequence.Iterator(gif):
            counts.append(
                (np.asarray(frame.convert("RGB")) == palette.CLASSES[4].rgb).all(-1).sum()
            )
    assert len(counts) == 5 and counts[0] == counts[1] < counts[4] - 1000  # the legend has some


def test_a_synthetic_basin_is_no_real_place(tmp_path, drawn):
    project = valley(tmp_path, MAIN)
    project.deliver(project.discharge.assign_attrs(title="Made up; not a real place"))
    for command in ("calibrate", "update", "plot map", "report"):
        project.ok(command)
    flow = lfi_grid.open_discharge(project.file("*"))
    maps = lfi_grid.monitor(flow, lfi_grid.open_calibration(project.out / "calibration.nc"))
    texts = [text_of(drawn[0]), text_of(lfi_grid.plot_map(maps.isel(time=-1)))]
    for text in (*texts, words_of(project.out / "bulletin.html")):
        assert "not a real place" in text and not any(w in text for w in ("Bonn", "Germany", "°"))
    project.ok("plot map --set=map.synthetic=false")
    assert "Bonn" in text_of(drawn[-1])


def test_without_the_extra_the_map_says_how_to_get_the_rest(river, drawn, monkeypatch):
    monkeypatch.setattr(shores, "folder", lambda: None)
    for module in (towns, labels, places):
        monkeypatch.setattr(module, "towns", lambda: None)
    river.ok("plot map")
    river.ok("report")
    text = text_of(drawn[0])
    assert 'pip install ".[maps]"' in text and "° N" in text and "Sea" not in text
    assert "From 50.5" in words_of(river.out / "bulletin.html")


def test_gauges_are_points_on_the_same_ground():
    dekad = xr.Dataset(
        {"status": ("station", [0, 0]), "lfi_class": ("station", [1, 4])},
        {
            "time": np.datetime64("2003-08-11"),
            "station": ["Waiau", "Wairoa"],
            "lon": ("station", [172.3, -176.5]),
            "lat": ("station", [-42.7, -43.8]),
        },
    )
    figure = lfi_grid.plot_map(dekad)
    axes, image = figure.axes[0], pixels(figure)
    found = [colour_at(axes, image, *at) for at in [(172.3, -42.7), (183.5, -43.8), (178.7, -43.3)]]
    assert found == [palette.CLASSES[1].colour, palette.CLASSES[4].colour, SEA]
