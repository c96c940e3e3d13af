"""The command gives what the library gives, from what was known then, and is safe in cron."""

import errno
import json
import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.core.files.locks import hold_lock
from lfi_grid.core.schedulers import budget
from lfi_grid.io.writers import netcdf
from lfi_grid.outlooks.run import members as reading
from tests.forecasts import (
    as_data_store,
    as_lisflood,
    long_project,
    members_of,
    outlook_of,
    with_forecasts,
)
from tests.support import FLAT, LAND, SEA, Project, assert_same_values, basin, save, warnings_in

DATE = "2005-06-15"


def by_library(project, date, **keys):
    own = lfi_grid.Project(project.config)
    return own.to_grid(lfi_grid.outlook(own.discharge(), own.calibration(), date=date, **keys))


def assert_same_rivers(found, expected):
    """Only a project knows land from sea."""
    assert_same_values(found.assign(status=found["status"].where(found["status"] != 1)), expected)


@pytest.mark.parametrize("date", [DATE, "2005-07-01", "2005-01-01", "2000-03-01"])
def test_the_file_is_what_the_library_gives_with_or_without_maps(project, date):
    found = outlook_of(project, date)
    assert_same_rivers(found, by_library(project, date))
    project.ok("update", "--set=monitor.start=1999-11-01", f"--until={date[:4]}-08-31")
    shutil.rmtree(project.out / "outlook")
    assert_same_values(outlook_of(project, date), found)


def test_what_the_file_holds(project):
    path = lfi_grid.Project(project.config).outlook()
    assert path == project.out / "outlook/outlook_20060101.nc" and not project.leftovers()
    found = lfi_grid.open_outlook(path)
    with xr.open_dataset(max(project.out.glob("outlook/*.nc"))) as file:  # or CDO would skip it
        assert file["class_probability"].dims == ("time", "lfi_class", "lat", "lon")
    assert [str(day)[:10] for day in found["time_bounds"].values[-1]] == [
        "2006-02-21",
        "2006-03-01",
    ]
    assert (found.outlook_kind, found.last_observed_day) == ("history", "2005-12-31")
    assert (found.format_version, found.calibration_id) == (3, project.calibration().calibration_id)
    status = found["status"][0].values
    assert np.isnan(status[SEA]) and (status[LAND], status[FLAT], status[4, 4]) == (1, 2, 0)
    assert (project.out / "styles/probability.qml").exists()


def test_later_data_changes_nothing(project):
    found = outlook_of(project, DATE)
    project.discharge["dis"].loc[DATE:] *= 0.3
    for last in ("2005-12-31", "2005-06-14"):
        save(project.discharge.sel(time=slice("2005", last)), project.file(2005))
        project.ok("update")
        assert "unchanged" in project.ok("outlook", f"--date={DATE}").err
        shutil.rmtree(project.out / "maps")
    assert (
        "outlook_20050615" in project.ok("outlook").out and found["drought_probability"].max() > 0
    )


def test_one_member_equal_to_what_came_gives_the_published_maps(project):
    came = members_of(project.discharge, DATE, days=60)[:1]
    save(as_data_store(came), with_forecasts(project) / "a.nc")
    project.ok("update")
    shutil.rmtree(project.out / "history")
    project.file(1997).unlink()  # so that nothing can carry the forecast on
    assert "used as it is" in project.ok("outlook", "-q", f"--date={DATE}").err
    found = outlook_of(project, DATE)
    published = project.maps().sel(time=found["time"])
    classes = found["class_probability"].idxmax("lfi_class")
    np.testing.assert_array_equal(classes, published["lfi_class"])
    np.testing.assert_array_equal(found["lfi_median"], published["lfi"])
    assert found.sizes["time"] == 6 and len(np.unique(classes)) == 6


def test_a_late_forecast_on_a_larger_grid_in_small_parts(project, monkeypatch):
    members = members_of(project.discharge, "2005-06-19").drop_isel(time=[5, 6])
    lon = np.round(-0.35 + 0.1 * np.arange(10), 2)
    wider = members.reindex(lon=lon, method="nearest").assign_coords(lon=lon % 360).sortby("lat")
    wider["lon"].attrs = members["lon"].attrs
    save(as_data_store(wider), with_forecasts(project) / "a.nc")
    save(project.discharge.sel(time=slice("2005", "2005-06-14")), project.file(2005))
    found = lfi_grid.open_outlook(project.ok("outlook").out.strip()).load()
    assert (found.outlook_date, found.forecast_start) == ("2005-06-19", "2005-06-19")
    assert (found.outlook_kind, found.attrs["interpolated_days"], found.sizes["time"]) == (
        "forecast",
        6,
        6,
    )
    assert_same_rivers(found, by_library(project, None, forecast=members))
    monkeypatch.setattr(budget, "_LARGEST_BLOCK", 600)
    monkeypatch.setattr(reading, "_IN_MEMORY_BYTES", 0)
    assert "unchanged" in project.ok("outlook").err and not project.leftovers()


def test_large_maps_are_written_chunk_by_chunk_alike(project, monkeypatch):
    found = outlook_of(project, DATE)
    shutil.rmtree(project.out / "outlook")
    monkeypatch.setattr(netcdf, "_SMALL_MAP", 1)
    assert_same_values(outlook_of(project, DATE), found)
    assert "unchanged" in project.ok("outlook", f"--date={DATE}").err


def test_gauges_with_a_table_for_each_member(tmp_path):
    discharge = basin("1997-01-01", "2005-12-31").isel(y=1, drop=True).assign_coords(x=list("abcd"))
    table = lambda flow: flow.to_pandas().rename_axis(index="date", columns=None)  # noqa: E731
    table(discharge["dis"]).to_csv(tmp_path / "flow.csv")
    project = Project.small(tmp_path, discharge="flow.csv", units="m3/s")
    project.ok("calibrate")
    folder, members = with_forecasts(project), members_of(discharge, DATE)
    for member in members:
        table(member)[["c", "a", "b"]].to_csv(folder / f"m{int(member['number'])}.csv")
    found = outlook_of(project, DATE)
    assert (found["status"] == 0).all() and found["forecast_days"].values.tolist() == [30] * 3 + [0]
    assert 'history alone is used: "d"' in project.ok("outlook", "-q", f"--date={DATE}").err
    forecast = members.rename(x="station").where(members["x"].rename(x="station") != "d")
    assert_same_values(found, by_library(project, DATE, forecast=forecast))
    rows = pd.read_csv(project.ok("export outlook").out.strip())
    assert rows.loc[7, ["station", "outlook_kind", "last_day"]].tolist() == [
        "b",
        "forecast",
        "2005-06-30",
    ]
    np.testing.assert_allclose(
        rows["extreme_probability"], found["class_probability"][4].T.values.ravel()
    )


def test_the_files_of_members_are_of_the_only_gauge(tmp_path):
    discharge = basin("2001-01-01", "2005-12-31").isel(y=1, x=1, drop=True)
    discharge["dis"].to_pandas().rename("discharge").to_csv(tmp_path / "rhine.csv")
    project = Project.small(tmp_path, discharge="rhine.csv", units="m3/s")
    project.ok("calibrate")
    folder = with_forecasts(project)
    for number, member in enumerate(members_of(discharge, DATE)):
        member.to_pandas().rename("discharge").to_csv(folder / f"member_{number}.csv")
    found = outlook_of(project, DATE)
    assert found.forecast_members == 5 and found["forecast_days"] == 30


def test_the_history_serves_when_the_files_have_gone(project):
    found = outlook_of(project, DATE)
    for year in range(1997, 2004):
        project.file(year).unlink()
    shutil.rmtree(project.out / "outlook")
    assert not warnings_in(project.ok("outlook", f"--date={DATE}").err)
    assert_same_values(outlook_of(project, DATE), found)
    shutil.rmtree(project.out / "history")
    project.fails(3, "1997-01-01 to 2003-12-31", "outlook")


def test_the_last_days_are_judged_as_an_update_judges_them(project):
    expected = outlook_of(project, "2005-06-14")
    project.discharge["dis"].loc["2005-06-14"] *= 0
    save(project.discharge.sel(time="2005"), project.file(2005))
    project.fails(3, "2005-06-14 looks impossible", "outlook", f"--date={DATE}")
    assert_same_values(outlook_of(project, DATE, "--set=monitor.missing_days=2005-06-14"), expected)
    save(project.discharge.sel(time="2005").drop_sel(time="2005-03-04"), project.file(2005))
    project.fails(3, "lacks 2005-03-04", "outlook", "--date=2005-03-08")
    found = outlook_of(project, "2005-03-08", "--set=monitor.missing_days=2005-03-04")
    assert found["understated"].max() == 1


def test_a_state_from_revised_discharge_is_warned_of(project):
    project.ok("update")
    assert project.ok("outlook", "-q", f"--date={DATE}").err == ""
    project.discharge["dis"].loc["2005-06-05"] *= 0.7
    save(project.discharge.sel(time="2005"), project.file(2005))
    assert "dekad 2005-06-01 has changed" in project.ok("outlook", "-q", f"--date={DATE}").err


def test_losing_most_cells_is_warned_of(project):
    project.discharge["dis"][-1, :4] = np.nan
    save(project.discharge.sel(time="2005"), project.file(2005))
    assert "at 6 of 28 river cells" in project.ok("outlook", "-q").err


def test_dates_without_an_outlook(project):
    project.fails(3, "no value before 1990-01-01", "outlook", "--date=1990-01-01")
    project.fails(3, "before its date", "outlook", "--date=2030-01-01")
    assert "no discharge" in project.ok("outlook", "--date=2006-01-20").err
    (project.out / "calibration.nc").unlink()
    project.fails(3, "Run lfi-grid calibrate first", "outlook")


def test_a_short_record_says_why_it_gives_none(tmp_path):
    project = long_project(tmp_path)
    for year in range(1997, 2003):
        project.file(year).unlink()
    shutil.rmtree(project.out)
    short = "--set=baseline.start_year=2003"
    project.ok("calibrate", short)
    assert "Supply more years" in project.ok("outlook", "-q", "--date=2005-01-01", short).err


def test_it_is_idempotent_and_mends_what_is_damaged_or_outdated(project):
    expected, path = outlook_of(project, DATE), project.out / "outlook/outlook_20050615.nc"
    before = path.stat().st_mtime_ns
    assert (
        outlook_of(project, DATE).history == expected.history and path.stat().st_mtime_ns == before
    )
    with netCDF4.Dataset(path, "r+") as file:
        file["class_probability"][5, 4, 3, 3] = 0.5
    assert_same_values(outlook_of(project, DATE), expected)
    path.write_bytes(path.read_bytes()[:5000])
    (leftover := path.with_name(f".{path.name}.1234.partial")).touch()
    assert_same_values(outlook_of(project, DATE), expected)
    assert not leftover.exists()
    other = "--set=method.exceedance=70"
    assert path.name in project.ok("calibrate", "--force", other).err
    project.fails(3, "another calibration", "plot outlook", other)
    assert outlook_of(project, DATE, other).calibration_id != expected.calibration_id
    with netCDF4.Dataset(path, "r+") as file:
        file.format_version = 99
    project.fails(3, "Upgrade", "outlook", f"--date={DATE}", other)


def test_a_lock_or_a_full_disk_leaves_the_old_file(project, monkeypatch):
    expected = outlook_of(project, DATE)
    with hold_lock(project.out / ".lfi-grid/lock", project.out):
        project.fails(75, "Another run", "outlook")

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(netcdf, "_to_stored_type", full)
    project.fails(3, "No space", "outlook", f"--date={DATE}", "--set=outlook.dekads=2")
    (path,) = (project.out / "outlook").iterdir()
    assert_same_values(lfi_grid.open_outlook(path), expected)


def test_no_output_replaces_an_outlook_or_a_forecast(project):
    project.ok("update", "--until=2005-01-10")
    folder = with_forecasts(project)
    for path in (project.out / "outlook/outlook_20050615.nc", folder / "a.nc"):
        project.fails(2, "Choose another", "export netcdf", "-o", path)


def test_status_tells_of_it_if_it_is_configured(project):
    assert json.loads(project.ok("status --json").out)["outlook"] is None
    as_lisflood(with_forecasts(project), members_of(project.discharge, DATE))
    assert "the newest is not yet made" in project.ok("status").out
    outlook_of(project, DATE)
    newest = str(project.out / "outlook/outlook_20050615.nc")
    assert json.loads(project.ok("status --json").out)["outlook"] == {
        "kind": "forecast",
        "newest": newest,
    }
    replacing = project.ok("outlook", f"--date={DATE}", "--set=outlook.forecast=[]")
    assert "was from forecast, and is now from history" in replacing.err
