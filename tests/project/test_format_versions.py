"""Files of every released format open whole. Never regenerate the samples; add new ones."""

import json
import re
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.core.files import formats
from lfi_grid.plotting import palette, styles
from tests.support import Project, assert_same_values, basin, save

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture(params=[f"{v}/{kind}" for v in (1, 2, 3) for kind in ("grid", "gauges")])
def stored(request, tmp_path):
    project = Project(tmp_path)
    shutil.copytree(SAMPLES / f"format_{request.param}", tmp_path, dirs_exist_ok=True)
    return project


def test_stored_files_open_and_continue(stored):
    calibration = lfi_grid.open_calibration(stored.out / "calibration.nc").load()
    first = lfi_grid.open_maps(stored.out / "maps").load()
    assert calibration["threshold"].count() >= 730 and first["lfi"].max() > 0
    result = stored.ok("update")
    assert stored.names == ["20050101", "20050111"] and "Warning" not in result.err
    flow = lfi_grid.open_discharge(stored.folder / "dis_2005.*")
    expected = lfi_grid.monitor(flow, calibration, calibration)
    together = lfi_grid.open_maps(stored.out / "maps")
    assert_same_values(
        together, expected[list(xr.load_dataset(stored.map("20050101")).keys() & expected.keys())]
    )
    assert_same_values(together.isel(time=1), expected.isel(time=1))
    stored.ok("report")


def test_what_quality_control_has_stored_opens_whole(tmp_path):
    project = Project(tmp_path)
    shutil.copytree(SAMPLES / "format_3/gauges", tmp_path, dirs_exist_ok=True)
    project.ok("update")
    assert (
        '"lower",2003-05-05,2003-05-05,"code"' in (project.out / "quality_control.csv").read_text()
    )
    table = basin(last="2004-12-31")["dis"][:, 1, :2].to_pandas()
    (table * 2).set_axis(["upper", "lower"], axis=1).to_csv(tmp_path / "dis_baseline.csv")
    project.fails(3, "The baseline no longer matches", "update")


def test_a_copy_without_what_quality_control_has_stored_still_serves(tmp_path):
    project = Project(tmp_path)
    shutil.copytree(SAMPLES / "format_3/gauges", tmp_path, dirs_exist_ok=True)
    for path in project.out.rglob("*.nc"):
        xr.load_dataset(path).to_netcdf(path)
        with netCDF4.Dataset(path, "a") as file:  # as nccopy leaves it
            file.createDimension(formats.CHECKPOINT, 100)
    project.ok("update")
    assert project.names == ["20050101", "20050111"]


def test_a_calibration_of_any_format_gives_an_outlook(stored):
    flow = lfi_grid.open_discharge(stored.folder / "dis_2005.*")
    forecast = f"--set=outlook.forecast={next(stored.folder.glob('dis_2005.*'))}"
    found = lfi_grid.open_outlook(stored.ok("outlook", forecast, "--date=2005-01-04").out.strip())
    calibration = lfi_grid.open_calibration(stored.out / "calibration.nc")
    expected = lfi_grid.monitor(flow, calibration, calibration)
    np.testing.assert_array_equal(found["lfi_median"], expected["lfi"])


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_outlook_opens_whole(tmp_path, version):
    project = Project(tmp_path)
    for name in ("grid", "grid_outlook"):
        shutil.copytree(SAMPLES / f"format_{version}" / name, tmp_path, dirs_exist_ok=True)
    found = lfi_grid.open_outlook(project.out / "outlook/outlook_20050111.nc").load()
    for command in ("plot outlook", "export outlook --min-class 2", "report"):
        project.ok(command)
    assert "Outlook of 2005-01-11" in (project.out / "bulletin.html").read_text()
    project.ok("outlook", "--set=outlook.forecast=dis_2005.nc", "--date=2005-01-11")
    assert_same_values(lfi_grid.open_outlook(project.out / "outlook/outlook_20050111.nc"), found)


@pytest.fixture
def old(tmp_path):
    """Gauges of format 1, both with an event open since the end of the baseline."""
    project = Project(tmp_path)
    shutil.copytree(SAMPLES / "format_1/gauges", tmp_path, dirs_exist_ok=True)
    return project


def test_what_an_old_map_lacks_is_missing(old):
    last = json.loads(old.ok("status --json").out)["last_dekad"]
    assert last["understated"] is None and "dry" not in last["cells"]
    for command in ("update", "export csv", "analyse regions", "plot map --from 2005-01-01"):
        old.ok(command)
    old.ok("export netcdf", "-o", old.folder / "stack.nc")
    for maps in (lfi_grid.open_maps(old.out / "maps"), xr.load_dataset(old.folder / "stack.nc")):
        np.testing.assert_array_equal(maps["understated"], [[np.nan] * 2, [0, 0]])
        assert maps["status"].attrs["flag_meanings"].split()[4] == "dry"
    table = pd.read_csv(old.out / "export/lfi.csv")
    np.testing.assert_array_equal(table["understated"], [np.nan, 0] * 2)
    regions = pd.read_csv(old.out / "analysis/regions.csv")
    np.testing.assert_array_equal(regions[["cells_understated", "cells_dry"]].T, [[np.nan, 0]] * 2)


@pytest.mark.parametrize(("kept", "expected"), [("gap", [1, 0]), ("nothing", [1, 1])])
def test_missing_days_before_an_old_map_are_looked_up(old, kept, expected):
    table = pd.read_csv(old.folder / "dis_2005.csv", index_col=0)
    table.iloc[10:], table.iloc[4, 0] = 5, np.nan  # the events go on
    table.iloc[0 if kept == "gap" else 10 :].to_csv(old.folder / "dis_2005.csv")
    old.ok("update", "--set=monitor.recheck_dekads=0")
    assert xr.load_dataset(old.map("20050111"))["understated"].values.tolist() == [expected]


def test_the_library_doubts_what_an_old_state_cannot_tell(old):
    calibration = lfi_grid.open_calibration(old.out / "calibration.nc")
    calibration["missing_days"] = calibration["missing_days"].copy(data=[3, 0])
    flow = lfi_grid.open_discharge(old.folder / "dis_2005.csv") * 0
    found = lfi_grid.monitor(flow, calibration, calibration)
    assert found["understated"].values.tolist() == [[1, 0], [1, 0]]
    found = lfi_grid.monitor(flow[10:], calibration, lfi_grid.open_maps(old.out / "maps"))
    assert found["understated"].values.tolist() == [[1, 1]]


@pytest.mark.parametrize("edited", [False, True])
def test_the_old_style_of_the_status_is_replaced_unless_edited(old, edited):
    (path := old.out / "styles/status.qml").parent.mkdir()
    colours = "#ffffff", "#a0a0a0", "#4f659c", "#6fd6f2"
    swatches = [s._replace(colour=c) for s, c in zip(palette.STATUSES, colours, strict=False)]
    path.write_text(styles.qgis_style(swatches) + "<!-- mine -->" * edited)
    old.ok("update")
    assert ('value="4" label="Dry"' in path.read_text()) != edited


@pytest.mark.parametrize("name", ["calibration.nc", "maps/lfi_20050101.nc"])
def test_a_newer_format_is_refused_and_left_alone(stored, name):
    with netCDF4.Dataset(stored.out / name, "a") as file:
        file.format_version = formats.MAP.version + 1
    before = (stored.out / name).read_bytes()
    stored.fails(3, [name, "Upgrade"], "update")
    with pytest.raises(lfi_grid.InputError, match="Upgrade"):
        (lfi_grid.open_maps if "maps" in name else lfi_grid.open_calibration)(stored.out / name)
    assert (stored.out / name).read_bytes() == before


@pytest.mark.parametrize("kind", ["grid", "gauges"])
def test_calibrate_leaves_an_old_calibration_alone(tmp_path, kind):
    project, data = Project(tmp_path), basin(last="2004-12-31")
    data["dis"].loc["2004-12-25":] *= 0.5  # the baseline that the samples were made of
    shutil.copytree(SAMPLES / "format_1" / kind, tmp_path, dirs_exist_ok=True)
    if kind == "grid":
        save(data, tmp_path / "dis_baseline.nc")
    else:
        table = data["dis"][:, 1, :2].to_pandas().set_axis(["upper", "lower"], axis=1)
        table.to_csv(tmp_path / "dis_baseline.csv")
    before = (project.out / "calibration.nc").read_bytes()
    assert "unchanged" in project.ok("calibrate").out
    project.ok("update")
    assert (project.out / "calibration.nc").read_bytes() == before


def test_old_maps_of_days_that_had_not_arrived_are_made_again(old):
    whole = (old.folder / "dis_2005.csv").read_text()
    (old.folder / "dis_2005.csv").write_text(
        re.sub(r"(?m)^(2005-01-(?!0[1-3])..).*", r"\1,-99,", whole)
    )
    assert "before their days had arrived" in old.ok("status").out
    assert "before their days had arrived" in old.ok("update").err and old.names == []
    assert old.run("update") == (0, "", "")
    (old.folder / "dis_2005.csv").write_text(whole)
    old.ok("update")
    assert (old.maps()["status"] == 0).all() and len(old.names) == 2 and not old.leftovers()


def test_old_maps_that_were_read_otherwise_are_redone_beyond_the_recheck(published):
    for name in published.names:
        with netCDF4.Dataset(published.map(name), "a") as file:
            file.format_version = 1
    published.discharge["dis"].loc["2005-01-15":, published.discharge.y[1]] = -99
    published.deliver(published.discharge)
    result = published.ok("update")
    assert "update --from 2005-01-01" in result.err and len(result.out.splitlines()) == 6


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_history_stands_in_for_its_files(tmp_path, version):
    def discharge(kind):
        folder = shutil.copytree(SAMPLES / f"format_{version}/{kind}_history", tmp_path / kind)
        return lfi_grid.Project(folder / "lfi.toml").discharge()

    grid, expected = discharge("grid"), basin("2004-12-25", "2005-01-05")["dis"]
    expected[3, 1, 1] = np.nan
    np.testing.assert_array_equal(grid, expected.sel(y=grid["y"], x=grid["x"]))
    np.testing.assert_array_equal(grid["time"], expected["time"])
    assert grid.sizes["cell"] == 11 and grid.rio.crs == "EPSG:3035"
    assert "-99" in grid.attrs["reading_values"]
    gauges, litres = discharge("gauges"), np.arange(24).reshape(12, 2) + 0.5
    litres[3, 1] = np.nan
    np.testing.assert_allclose(gauges, litres / 1000, rtol=1e-6)
    assert gauges["station"].values.tolist() == ["Köln", "Ems"]
