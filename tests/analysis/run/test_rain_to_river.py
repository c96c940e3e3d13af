"""Rain and soil over a river's basin: its mean, its picture, its response time, the bulletin."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.patches import StepPatch

import lfi_grid
from lfi_grid import analysis
from lfi_grid.analysis.cascade.basins import Basins
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.io.readers.static.fields import Field
from tests.plotting.looking import record_figures, text_of, words_of
from tests.weather import BASELINE, Catchment

RAIN, SOIL = "precipitation", "soil_moisture"


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    project = Catchment(tmp_path_factory.mktemp("template"), (RAIN, SOIL, "groundwater"))
    project.ok("calibrate")
    project.ok("update --set=monitor.start=2015-10-01")
    return project


@pytest.fixture
def catchment(template, tmp_path):
    project = Catchment(tmp_path, (RAIN, SOIL, "groundwater"))
    shutil.copytree(template.folder, tmp_path, dirs_exist_ok=True)
    return project


def basin_mean(values, rows):
    """Over the first rows, which drain to the last cell of the last of them."""
    return values[:, :rows].mean(["y", "x"]).assign_attrs(values.attrs)


def test_the_upstream_mean(template):
    rain = template.parts[RAIN][:50].copy().rio.write_crs(3035)
    ldd = xr.load_dataarray(template.folder / "ldd.nc")
    found = analysis.upstream_mean(rain.chunk(time=7, x=2), ldd)
    assert found.chunks and found.attrs["units"] == "mm/day" and found[:, 0, 0].isnull().all()
    np.testing.assert_allclose(found[:, 1, 2], rain[:, 1, :3].mean("x"), rtol=1e-6)
    for rows in (1, 2, 3):
        np.testing.assert_allclose(found[:, rows - 1, 3], basin_mean(rain, rows), rtol=1e-6)
    turned = analysis.upstream_mean(rain.sortby("y").T, ldd)
    np.testing.assert_allclose(turned.T[:, ::-1], found, rtol=1e-6)
    rain[:, 1, 0] = -9999  # one of 7 cells above the second row's end, and of 11 above the mouth
    found = analysis.upstream_mean(rain, ldd)
    assert found[:, 1].isnull().all()
    np.testing.assert_allclose(found[:, 2, 3], basin_mean(rain.where(rain >= 0), 3), rtol=1e-6)
    assert analysis.upstream_mean(rain[:, 2:], ldd)[0, 0].isnull().values.tolist() == [0, 0, 0, 1]


def test_europes_basins_are_mostly_found_from_their_areas(data):
    ldd = Field.read(next(data.rglob("europe_ldd_5km.nc")))
    codes = ldd.on(ldd.layout)
    land = np.flatnonzero((codes >= 1) & (codes <= 9))
    own = np.full(len(land), 25.0)
    true = Basins(RiverNetwork.of_directions(ldd.layout, land, own, codes[land]), own)
    area = true.upstream_sum(own)
    inferred = Basins(RiverNetwork.inferred(ldd.layout, land, area, small=1000), own)
    rivers = np.flatnonzero(area >= 1000)
    pairs = ((true.above(one), inferred.above(one)) for one in rivers[::200, None])
    shared = [(a & b).sum() / max(a.sum(), b.sum()) for a, b in pairs]
    assert len(rivers) == 41_823 and np.median(shared) > 0.9 and np.percentile(shared, 5) > 0.75


def test_each_rivers_response_is_to_the_rain_of_its_basin(catchment):
    found = catchment.analysed("response-time --months 1,2,3,6")
    for rows in (1, 2, 3):
        rain, flow = basin_mean(catchment.parts[RAIN], rows), catchment.parts["discharge"]
        flow = flow[:, rows - 1, 3].drop_vars(["y", "x"])
        expected = analysis.response_time(rain, flow, [1, 2, 3, 6], baseline=BASELINE)
        for name, values in expected.items():
            np.testing.assert_allclose(found[name][..., rows - 1, 3], values, atol=1e-5)
    np.testing.assert_array_equal(found["response_time_status"].notnull(), Catchment.AREA > 70)


def test_a_basin_that_the_rain_does_not_cover_has_no_response_time(catchment):
    rain = catchment.parts[RAIN]
    rain[:, 0] = np.nan
    catchment.store(RAIN, rain)
    assert "basins of 3 of 5 river cells" in catchment.ok("analyse response-time").err
    found = xr.load_dataset(catchment.out / "analysis" / "response_time.nc")
    assert (found["response_time_status"][:, 3] == 1).all()


def curve(axes):
    return [patch for patch in axes.patches if isinstance(patch, StepPatch)][-1].get_data()


def test_the_picture_has_the_basins_indices_above_the_river(catchment, monkeypatch):
    figures = record_figures(monkeypatch)
    catchment.ok("plot cascade --from 2014-01-01 --until 2014-12-31", "--at", *Catchment.MOUTH)
    (figure,) = figures
    rain, soil = (basin_mean(catchment.parts[name], 3) for name in (RAIN, SOIL))
    options = {"baseline": BASELINE, "step": "dekad"}
    expected = analysis.spi(rain, **options), analysis.soil_moisture_anomaly(soil, **options)
    for axes, index in zip(figure.axes, expected, strict=False):
        np.testing.assert_allclose(curve(axes).values, index.loc["2014"], atol=1e-4)
    assert len({axes.get_xlim() for axes in figure.axes}) == 1
    for label in ("SPI-3", "Soil moisture anomaly", "Groundwater", "CDI", "LFI"):
        assert label in text_of(figure)
    flow = catchment.parts["discharge"].loc["2014"][:, 2, 3]
    np.testing.assert_array_equal(figure.axes[-1].lines[0].get_ydata(), flow)


def test_the_library_draws_a_cascade(template):
    project = lfi_grid.Project(template.config)
    index = analysis.spi(template.parts[RAIN], 6)
    flow = template.parts["discharge"].loc["2015-10":]
    figure = lfi_grid.plot_river(
        flow, project.calibration(), project.maps(), at=Catchment.MOUTH, cascade=[index]
    )
    np.testing.assert_array_equal(curve(figure.axes[0]).values, index.loc["2015-10":][:, 2, 3])
    assert "SPI-6" in text_of(figure)


def test_the_bulletin_shows_the_parts_that_are_configured(catchment):
    catchment.ok("report --date 2015-11-15")
    words = words_of(catchment.out / "bulletin.html")
    index = analysis.spi(catchment.parts[RAIN], baseline=BASELINE, step="dekad").loc["2015-11-11"]
    dry = int((index <= -0.84).sum())
    assert dry and f"Precipitation (SPI-3) 11–20 Nov 2015 {100 * dry / 11:.1f} % 0.0 %" in words
    assert "groundwater Oct 2015" in words and "after EDO's CDI" in words
    assert "means over this river's basin" in words


def test_the_bulletin_says_what_is_late_or_broken(catchment):
    catchment.store(RAIN, catchment.parts[RAIN].loc[:"2015-09-03"])
    (catchment.folder / f"{SOIL}.nc").write_text("spoilt")
    shutil.rmtree(catchment.out / "cascade", ignore_errors=True)
    catchment.ok("report")
    words = words_of(catchment.out / "bulletin.html")
    assert "SPI-3 is older than this bulletin: its data ends with 21–31 Aug 2015" in words
    assert "This lacks the map of Soil moisture anomaly" in words


def test_an_update_loads_nothing_of_the_cascade(catchment):
    command = [sys.executable, "-X", "importtime", "-m", "lfi_grid", "update", catchment.config]
    done = subprocess.run([*command, "--from=2015-12-21"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "lfi_20151221.nc" in done.stdout and "xarray" in imported
    assert {name for name in imported if "cascade" in name} <= {"lfi_grid.api.cascade"}
