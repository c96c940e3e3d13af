import json
import os
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from lfi_grid.io.readers.grids import netcdf
from tests.support import Project, assert_same_values, basin, batch, save, spoil_chunk

ALL = ["20050101", "20050111", "20050121", "20050201", "20050211", "20050221", "20050301"]


def until(project, day):
    save(project.discharge.sel(time=slice("2005", day)), project.file(2005))


@pytest.mark.system
def test_dekad_by_dekad_with_the_archive_moved_away(calibrated):
    expected = batch(calibrated)
    assert expected["lfi"].max() > 0.5
    for path in calibrated.folder.glob("data/*"):
        path.unlink()
    globs = '--set=input.discharge=["archive/*.nc", "data/dis_*.nc"]'
    for first, end in expected["time_bounds"].values:
        days = calibrated.discharge.sel(time=slice(first, end - np.timedelta64(1, "D")))
        save(days.isel(time=slice(-1)), calibrated.file("new"))
        assert calibrated.run("update", globs) == (0, "", "")  # an incomplete dekad waits
        save(days, calibrated.file("new"))
        assert len(calibrated.ok("update", globs).out.splitlines()) == 1
        assert calibrated.run("update", globs) == (0, "", "")
    assert calibrated.names == ALL
    assert_same_values(calibrated.maps(), expected)


def test_until_takes_whole_dekads_and_the_next_run_catches_up(calibrated):
    calibrated.ok("update --until 2005-01-30")
    assert calibrated.names == ALL[:2]
    calibrated.ok("update")
    assert_same_values(calibrated.maps(), batch(calibrated))


def test_only_the_files_of_recent_days_are_opened(published, monkeypatch):
    opened, scan = [], netcdf.scan
    monkeypatch.setattr(
        netcdf, "scan", lambda path, reading: opened.append(path.name) or scan(path, reading)
    )
    published.ok("update")
    assert opened == ["dis_2005.nc"]


def test_starting_inside_the_baseline_or_after_it(project):
    project.deliver(project.discharge.drop_sel(time=["2002-03-04"]))  # known to the calibration
    project.ok("calibrate")
    project.ok("update", "--set=monitor.start=2005-02-01")
    late = project.maps()
    assert project.names == ALL[3:]
    assert "monitor.start is earlier" in project.ok("update", "--set=monitor.start=2004-11-15").err
    assert project.names[0] == "20041111"
    assert_same_values(project.maps().sel(time=late["time"]), late)
    state = project.maps().sel(time="2004-12-21")[["deficit", "duration", "gap", "onset"]]
    assert_same_values(project.calibration(), state)


def test_a_replay_does_not_take_moved_files_for_missing_days(calibrated):
    calibrated.file(2002).unlink()
    calibrated.ok("history clear")
    calibrated.fails(3, "2002-01-01 to 2002-12-31", "update", "--set=monitor.start=2004-01-01")
    assert calibrated.names == []


def test_a_cold_start(calibrated):
    calibrated.discharge["dis"].loc["2005"] *= 0.2
    save(calibrated.discharge.sel(time=slice("2005-02-11", None)), calibrated.file(2005))
    start = "--set=monitor.start=2005-02-11"
    calibrated.fails(3, ["2005-01-01 to 2005-02-10", "cold_start"], "update", start)
    calibrated.ok("update", start, "--set=monitor.cold_start=true")
    assert calibrated.maps()["duration"][:, 1, 1].values.tolist() == [10, 18, 28]


def test_a_hole_is_named_and_can_be_passed(calibrated):
    holed = calibrated.discharge.sel(time="2005").drop_sel(time=["2005-01-24", "2005-01-25"])
    save(holed, calibrated.file(2005))
    calibrated.ok("update --until 2005-01-20")
    calibrated.fails(3, ["2005-01-24 to 2005-01-25", "monitor.missing_days"], "update")
    assert calibrated.names == ALL[:2]
    calibrated.ok(
        "update", '--set=monitor.missing_days=[2005-01-24, "2005-01-25"]', "--until=2005-02-10"
    )
    save(holed.reindex(time=calibrated.discharge.time.sel(time="2005")), calibrated.file(2005))
    assert_same_values(calibrated.maps(), batch(calibrated, "--until=2005-02-10"))
    until(calibrated, None)  # the days arrive after all
    assert "2005-01-21 was revised" in calibrated.ok("update").err
    assert_same_values(calibrated.maps(), batch(calibrated))


def test_days_that_are_stamped_but_not_written_wait(calibrated):
    year = calibrated.discharge.sel(time="2005")
    save(year.drop_vars("dis"), calibrated.file(2005))
    with netCDF4.Dataset(calibrated.file(2005), "a") as file:
        variable = file.createVariable(
            "dis", "f8", ("time", "y", "x"), chunksizes=(1, 3, 4), fill_value=-9999
        )
        variable.setncatts(year["dis"].attrs)
        variable[:18] = year["dis"].values[:18]
    calibrated.ok("update")
    assert calibrated.names == ALL[:1]


def test_dekads_before_a_truncated_file_are_published(calibrated):
    until(calibrated, "2005-01-31")
    path = save(calibrated.discharge.sel(time=slice("2005-02", None)), calibrated.file("late"))
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    calibrated.fails(3, ["dis_late.nc", "truncated"], "update")
    assert calibrated.names == ALL[:3]
    path.write_bytes(whole)
    calibrated.ok("update")
    assert calibrated.names == ALL


def test_a_gauge_whose_file_is_unreadable_does_not_pass_as_missing(tmp_path):
    project, flow = Project.small(tmp_path, discharge="*.csv"), basin()["dis"][:, 1]
    for number, name in enumerate("ab"):
        flow[:, number].to_pandas().rename("q").to_csv(tmp_path / f"{name}.csv")
    project.ok("calibrate")
    (tmp_path / "b.csv").write_bytes(b"")
    project.fails(3, "b.csv", "update")
    assert project.names == []


def test_dekads_before_a_corrupt_day_are_published(calibrated):
    encoding = {"dis": {"zlib": True, "chunksizes": (1, 3, 4)}}
    spoil_chunk(
        save(calibrated.discharge.sel(time="2005"), calibrated.file(2005), encoding=encoding),
        "dis",
        34,
    )
    calibrated.fails(3, "dis_2005.nc is damaged at 2005-02-04", "update")
    assert calibrated.names == ALL[:3]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:9000]),
        lambda path: spoil_chunk(path, "lfi_mean", 0),
        lambda path: shutil.copy(path.with_name("lfi_20050101.nc"), path),
    ],
)
@pytest.mark.system
def test_damaged_newest_maps_are_named_and_rebuilt(published, spoil):
    expected = published.maps()
    for name in ALL[-2:]:
        spoil(published.map(name))
    log = published.ok("update").err
    assert all(f"lfi_{name}.nc is damaged" in log for name in ALL[-2:])
    assert_same_values(published.maps(), expected)


def test_a_lost_map_is_rebuilt_but_old_ones_may_be_moved_away(published):
    expected = published.maps()
    published.map(ALL[2]).unlink()
    published.ok("update")
    assert_same_values(published.maps(), expected)
    published.map(ALL[0]).unlink()
    assert published.run("update") == (0, "", "")


def revise(project, first, last):
    project.discharge["dis"].loc[first:last] *= 0.25
    until(project, None)


def test_revised_discharge_is_published_again(published):
    revise(published, "2005-02-12", "2005-02-18")
    result = published.ok("update")
    assert "2005-02-11 was revised" in result.err and len(result.out.splitlines()) == 3
    assert_same_values(published.maps(), batch(published))
    revise(published, "2005-01-12", "2005-01-31")  # before the three dekads that are rechecked
    assert published.run("update") == (0, "", "")
    with xr.open_dataset(published.map(ALL[-1])) as viewer:
        published.ok("update --from 2005-01-15")
        assert viewer["status"].count() == 11
    assert_same_values(published.maps(), batch(published))
    assert not published.leftovers()


def test_no_map_outlives_the_values_it_descends_from(published):
    revise(published, "2005-01-12", "2005-01-18")
    assert "withdrawn" in published.ok("update --from 2005-01-11 --until 2005-01-31").err
    assert published.names == ALL[:3]


def test_maps_that_cannot_be_made_again_are_kept(published):
    until(published, "2005-02-10")
    published.fails(3, ["2005-02-11 to 2005-03-10", "left as they are"], "update --from 2005-01-11")
    assert published.names == ALL


@pytest.mark.parametrize(("factor", "warned"), [(1, False), (0.7, False), (8, True), (0.1, True)])
def test_discharge_from_elsewhere_is_warned_about(calibrated, factor, warned):
    calibrated.discharge["dis"].loc["2005-01-01":"2005-01-20"] *= factor
    until(calibrated, None)
    assert ("another model version" in calibrated.ok("update").err) == warned


def test_data_reaches_the_disk_before_the_rename(calibrated, monkeypatch):
    calls, fsync, replace = [], os.fsync, Path.replace
    monkeypatch.setattr(os, "fsync", lambda fd: calls.append(os.fstat(fd).st_ino) or fsync(fd))
    monkeypatch.setattr(
        Path, "replace", lambda old, new: calls.append(new.name) or replace(old, new)
    )
    calibrated.ok("update")
    path = calibrated.map(ALL[0])
    place = calls.index(path.name)
    assert calls[place - 1 : place + 2] == [
        path.stat().st_ino,
        path.name,
        path.parent.stat().st_ino,
    ]


@pytest.mark.parametrize("mask", [0o022, 0o027])
def test_files_follow_the_umask(project, mask):
    before = os.umask(mask)
    try:
        project.ok("calibrate")
        project.ok("update --until 2005-01-10", '--set=output.formats=["geotiff", "png"]')
    finally:
        os.umask(before)
    files = [
        path
        for path in project.out.rglob("*.*")
        if path.is_file() and ".lfi-grid" not in path.parts
    ]
    assert len(files) == 14 and {path.stat().st_mode & 0o777 for path in files} == {0o666 & ~mask}


def test_formats_are_filled_in_and_follow_revisions(published):
    formats = "--set=output.formats=geotiff"
    published.ok("update", formats)
    tiff = published.map(ALL[-1]).with_suffix(".tif")
    before = tiff.read_bytes()
    tiff.unlink()
    published.ok("update", formats)
    assert tiff.read_bytes() == before
    revise(published, "2005-02-21", "2005-03-10")
    published.ok("update", formats)
    assert tiff.read_bytes() != before and len(list(published.out.glob("maps/*.tif"))) == 7


def test_status(calibrated):
    assert "none yet" in calibrated.ok("status").out
    assert calibrated.run("status --max-age-days 99999").code == 4
    calibrated.ok("update")
    found = json.loads(calibrated.ok("status --json").out)
    classes = calibrated.maps()["lfi_class"][-1]
    assert list(found["last_dekad"]["cells"].values()) == [
        *((classes == c).sum() for c in range(5)),
        1,
        0,
        0,
    ]
    assert found["next_dekad"] == {
        "start": "2005-03-11",
        "end": "2005-03-20",
        "waits_for": ["2005-03-12/2005-03-20"],
    }
    age = found["last_dekad"]["age_days"]
    assert [calibrated.run(f"status --max-age-days {age + more}").code for more in (1, -1)] == [
        0,
        4,
    ]
    assert "waits for 2005-03-12 to 2005-03-20" in calibrated.ok("status").out
