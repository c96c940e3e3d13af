"""A project that the last release left in mid-work goes on, with its history and its state.

The sample has a baseline of 2004 and two maps. Its files were all moved away. That of 2005 was
first rewritten without 6 to 10 February, and its 27 January, a day of zeros, is held.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.core.dates import dekads
from lfi_grid.core.files import formats
from lfi_grid.core.missing_values.kernels import MODEL
from lfi_grid.io.history import origins
from lfi_grid.io.readers.archive.joining import DailyRecord
from lfi_grid.io.readers.cf import discharge
from lfi_grid.project.discharge import files
from tests.support import Project, assert_same_values, basin, save

SAMPLE = Path(__file__).parents[1] / "samples/format_2/held"
GIVE_UP = "--set=monitor.missing_days=2005-01-27"


@pytest.fixture
def upgraded(tmp_path):
    project = Project(tmp_path)
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    project.discharge = basin("2004-01-01", "2005-02-10", shape=(3, 7), geographic=True)
    return project


def test_the_state_still_decides_which_days_are_used(upgraded):
    flow = lfi_grid.Project(upgraded.config).discharge()
    assert str(flow.time.values[-1])[:10] == "2005-02-05"
    empty = flow.time.values[flow.isnull().all("cell").values]
    assert dekads.describe_days(dekads.to_days(empty)) == "2005-01-27"
    assert "The last update failed" in upgraded.ok("status").out


def test_updates_go_on_from_the_history_alone(upgraded):
    before = {path: path.read_bytes() for path in upgraded.out.rglob("*.nc")}
    upgraded.fails(3, "2005-01-27", "update")
    upgraded.ok("update", GIVE_UP)
    assert upgraded.names == ["20050101", "20050111", "20050121"]
    assert {path: path.read_bytes() for path in before} == before


def test_old_maps_keep_every_value(upgraded):
    stored = xr.load_dataset(upgraded.map("20050111"))
    assert stored["understated"].sum() == 2
    assert_same_values(lfi_grid.open_maps(upgraded.map("20050111")), stored)
    assert_same_values(lfi_grid.Project(upgraded.config).maps(from_="2005-01-11"), stored)


def test_an_outage_across_the_upgrade_is_no_recovery(upgraded):
    """Two rivers lack 17 to 24 January. The old map has the first four of these days in `gap`."""
    old = lfi_grid.open_maps(upgraded.map("20050111")).isel(time=0, lon=3, lat=[0, 1])
    assert old["gap"].values.tolist() == [4, 4] and old["missing_in_gap"].isnull().all()
    calibration = lfi_grid.open_calibration(upgraded.out / "calibration.nc")
    flow = upgraded.discharge["dis"].sel(time=slice("2005-01-21", "2005-01-31")) * 100
    flow[-1], flow[:5] = 0, np.nan  # and five days above the threshold between these
    new = lfi_grid.monitor(flow, calibration, lfi_grid.open_maps(upgraded.out / "maps"))
    assert (new["duration"][0, :2, 3] == old["duration"] + 1).all()


def test_unchanged_files_are_not_read_again(upgraded, monkeypatch):
    baseline = upgraded.discharge.sel(time="2004")
    save(baseline, upgraded.folder / "dis_2004.nc")
    seen = json.loads((SAMPLE / "out/.lfi-grid/sightings.json").read_text())["known"]
    monkeypatch.setattr(files, "file_mark", lambda name: [*seen[Path(name).name]["mark"], 7])
    monkeypatch.setattr(DailyRecord, "read_parts", None)
    flow = lfi_grid.Project(upgraded.config).discharge(until="2004-12-31")
    np.testing.assert_array_equal(flow, baseline["dis"].sel(lat=flow["lat"], lon=flow["lon"]))


def test_stations_that_earlier_readers_misread_are_read_again(tmp_path, monkeypatch):
    flow = basin()["dis"][:, 1].rename(x="station").drop_vars(["y", "station"], errors="ignore")
    flow[5, 0] = -28_316.8  # a converted code, which was zero flow
    flow.drop_attrs().assign_attrs(units="m3/s").to_netcdf(tmp_path / "flow.nc")
    project = Project.small(tmp_path, discharge="flow.nc")
    with monkeypatch.context() as earlier:
        earlier.setattr(origins, "STATION_EDITION", None)
        earlier.setattr(discharge, "STATION", MODEL)
        project.ok("history fill")
    assert "1 × negative at a gauge" in project.ok("calibrate").err


def test_newer_state_is_refused_and_left_alone(upgraded):
    path = upgraded.out / ".lfi-grid/suspects.json"
    path.write_text(text := json.dumps({"format_version": formats.STATE.version + 1}))
    upgraded.fails(3, ["suspects.json", "Upgrade"], "update")
    assert path.read_text() == text
