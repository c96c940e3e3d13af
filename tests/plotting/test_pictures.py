import re

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from matplotlib.dates import date2num
from scipy import ndimage
from scipy.spatial.distance import pdist

import lfi_grid
from lfi_grid import analysis
from lfi_grid.hydrographs import run as plot
from lfi_grid.plotting import palette, styles
from tests.plotting.looking import colour_at, pixels, rows_of


@pytest.mark.parametrize("flipped", [False, True])
def test_each_cell_has_its_colour_in_its_place(published, flipped):
    dekad = lfi_grid.open_maps(published.map("20050221")).compute()
    dekad["status"][0, 1, 0], dekad["lfi_class"][0, 1, 0] = 3, np.nan
    figure = lfi_grid.plot_map(dekad.sortby("y") if flipped else dekad)
    image, unknown = pixels(figure), {1: palette.LAND, 2: palette.NO_FIT, 3: palette.MISSING}
    for row in dekad[["lfi_class", "status"]].to_dataframe().reset_index().itertuples():
        swatch = (
            palette.CLASSES[int(row.lfi_class)]
            if row.status == 0
            else unknown.get(row.status, palette.OUTSIDE)
        )
        assert colour_at(figure.axes[0], image, row.x / 1000, row.y / 1000) == swatch.colour
    assert "21–28 Feb 2005" in figure.get_suptitle()


def test_a_gauge_without_a_position_stands_below_the_others():
    dekad = xr.Dataset(
        {"status": ("station", [0, 0, 0]), "lfi_class": ("station", [1, 4, 2])},
        {
            "time": np.datetime64("2003-08-11"),
            "station": ["0101", "0102", "0103"],
            "station_name": ("station", ["Oberau", "", "Mill Bridge"]),
            "lon": ("station", [7.5, np.nan, 9]),
            "lat": ("station", [50, np.nan, 51]),
        },
    )
    figure = lfi_grid.plot_map(dekad)
    image, axes = pixels(figure), figure.axes[0]
    places = {text.get_text(): getattr(text, "xy", None) for text in axes.texts}
    assert places["Oberau"] == (7.5, 50) and "Position unknown" in places
    assert places["0102"][1] < min(*axes.get_yticks(), 50)
    for name, number in {"Oberau": 1, "0102": 4, "Mill Bridge": 2}.items():
        assert colour_at(axes, image, *places[name]) == palette.CLASSES[number].colour


def test_a_single_cell_in_drought_shows_on_a_large_grid():
    status = xr.DataArray(
        np.ones((3000, 4000)), {"lat": np.linspace(70, 30, 3000), "lon": np.linspace(0, 60, 4000)}
    )
    places = [(300 * n + 7, 401 * n + 50) for n in range(1, 9)]
    for place in places:
        status[place] = 0
    dekad = xr.Dataset(
        {"status": status, "lfi_class": status.where(status == 0) + 4},
        {"time": np.datetime64("2003-08-11")},
    )
    found = (pixels(lfi_grid.plot_map(dekad)) == palette.CLASSES[4].rgb).all(axis=-1)
    assert ndimage.label(found)[1] == len(places) + 1  # and the legend's


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB
VISIONS = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISIONS)
def test_colour_blind_readers_can_tell_the_colours_apart(vision):
    swatches = [*palette.CLASSES, palette.SEA, palette.OUTSIDE, palette.LAND, *palette.NO_INDEX]
    linear = (
        (np.array([s.rgb for s in swatches]) / 255) ** 2.2 @ np.transpose(VISIONS[vision])
    ).clip(0, 1)
    assert pdist(255 * linear ** (1 / 2.2)).min() > 30
    assert (np.diff(linear[:5] @ [0.2126, 0.7152, 0.0722]) < 0).all()  # each class is darker


def test_what_is_no_class_differs_in_grey():
    ground = palette.CLASSES[0], palette.SEA, palette.OUTSIDE, palette.LAND
    colours = np.array([s.rgb for s in (*ground, palette.MISSING, palette.NO_FIT, palette.DRY)])
    greys = 255 * ((colours / 255) ** 2.2 @ [0.2126, 0.7152, 0.0722]) ** (1 / 2.2)
    assert np.diff(greys).max() < -20


def test_the_panoply_table_has_a_band_around_each_class():
    bands = np.loadtxt(styles.style_files()["lfi_class.cpt"].splitlines()[:-1])
    assert (bands[:, 0] + 0.5).tolist() == (bands[:, 4] - 0.5).tolist() == [0, 1, 2, 3, 4]
    assert list(map(tuple, bands[:, 1:4])) == [swatch.rgb for swatch in palette.CLASSES]


def test_a_river_is_snapped_to_and_drawn(published):
    flow, maps = (
        lfi_grid.open_discharge(published.file("*")),
        lfi_grid.open_maps(published.out / "maps"),
    )
    calibration = lfi_grid.open_calibration(published.out / "calibration.nc")
    index = analysis.standardised_index(flow, min_years=3)
    figure = lfi_grid.plot_river(
        flow.sel(time="2005"), calibration, maps, at=(5.55, 50.05), standardised=index
    )
    assert re.search(
        r"50\.003° N, 5\.555° E \(5\.\d km from", figure.get_suptitle()
    )  # the sea is nearer
    discharge, threshold = (line.get_ydata() for line in figure.axes[-1].lines)
    np.testing.assert_array_equal(discharge, flow.sel(time="2005")[:, 1, 0])
    np.testing.assert_array_equal(threshold, calibration["threshold"][:70, 1, 0])
    image, middles = pixels(figure), date2num(maps["time"].values) + 4
    strip = [colour_at(figure.axes[1], image, day, 0.5) for day in middles]
    assert strip == [
        palette.CLASSES[int(code)].colour for code in maps["lfi_class"][:, 1, 0].values
    ]


@pytest.mark.parametrize(
    "period", ["", "--from 2002-05-05 --until 2002-12-31", "--from 2005-02-01"]
)
@pytest.mark.system
def test_the_river_command_shows_the_classes_of_a_replay(published, monkeypatch, period):
    drawn, draw = [], plot.draw_river
    monkeypatch.setattr(plot, "draw_river", lambda *parts: drawn.append(parts[2]) or draw(*parts))
    assert "km from" in published.ok(f"plot river --at 5.62 50.0 {period}").err
    replay = lfi_grid.monitor(published.discharge["dis"], published.calibration())["lfi"][:, 1, 1]
    assert drawn[0].sizes["time"] >= 4
    np.testing.assert_array_equal(drawn[0]["lfi"], replay.sel(time=drawn[0]["time"]))


def test_the_heat_map_leaves_unknown_dekads_out(published):
    series = analysis.regional_series(lfi_grid.open_maps(published.out / "maps"))
    shown = lfi_grid.plot_heat_map(series).axes[0].collections[0].get_array()
    np.testing.assert_allclose(shown.compressed(), 100 * series["rdi"])
    assert shown.shape == (1, 36)


def test_the_bulletin_counts_and_names_gaps(calibrated):
    calibrated.discharge["dis"].loc["2005-02-15":] *= 0.05
    calibrated.deliver(calibrated.discharge.drop_sel(time=pd.date_range("2005-01-12", periods=7)))
    calibrated.ok("update", "--set=monitor.missing_days=2005-01-12/2005-01-18")
    calibrated.ok("report")
    html = (calibrated.out / "bulletin.html").read_text()
    assert (
        "9 of 9 river cells with an index (100.0 %) are in drought." in html
        and "Another 1 has no index." in html
    )
    assert (
        "the files lacked 2005-01-12 to 2005-01-18" in html
        and "missing in 9 of the river cells" in html
    )
    largest = calibrated.maps().isel(time=-1, y=2, x=2)
    (row,) = [row for row in rows_of(calibrated.out / "bulletin.html") if row[4] == "3,000"]
    assert (row[1], row[5]) == ("Extreme", str(int(largest["duration"])))
    assert row[3] <= str(largest["onset"].values)[:10]


def test_mistakes_with_periods_and_places(published):
    published.fails(3, "they run from 2005-01-01 to 2005-03-10", "plot map --date 2003-08-11")
    published.fails(2, "--at LON LAT", "export csv")
    published.fails(2, "repeat --point", "export csv --at 5.6 50 --at 5.7 50")
    published.fails(2, "must end in", "plot baseline -o a.gif")
    published.ok("export csv --point 5.62,50.0 --point 5.7,50 --from 2005-02-01")
    table = pd.read_csv(published.out / "export/lfi.csv")
    np.testing.assert_allclose(
        table["deficit"], published.maps()["deficit"][3:, 1, 1:3].values.T.ravel()
    )
