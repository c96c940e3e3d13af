"""Kept values fill in for files that were moved away, and for nothing else."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from tests.io.history.helpers import (
    OFF,
    assert_as_the_files,
    flow,
    flow_of_files,
    gauge_files,
    periods,
    pieces,
    spoil,
    to_tape,
)
from tests.support import Project, assert_same_values, basin, save


@pytest.mark.parametrize("moved", ["dis_2002.nc", "dis_200[1-4].nc", "dis_*"])
@pytest.mark.system
def test_a_calibration_needs_no_files(published, moved):
    before, maps = published.calibration(), published.maps()
    published.ok("calibrate --set=output.directory=q90 --set=method.exceedance=90")
    to_tape(published, moved)
    assert "The history fills in" in published.ok("check").err
    done = published.ok("calibrate")
    assert "unchanged" in done.out and "The history fills in 200" in done.err
    published.ok("calibrate --force")
    xr.testing.assert_identical(
        *(c.assign_attrs(history="") for c in (published.calibration(), before))
    )
    published.ok("update --from 2004-07-01")
    assert_same_values(published.maps().sel(time="2005"), maps)
    assert "fills in" in published.ok("plot river --at 5.7 50 --from 2002-01-01").err
    published.ok("analyse events")
    published.ok("calibrate --force --set=method.exceedance=90")
    assert_same_values(
        published.calibration(), xr.load_dataset(published.folder / "q90/calibration.nc")
    )


def test_an_update_goes_on_quietly_beside_a_moved_archive(calibrated):
    to_tape(calibrated, "dis_200[1-4].nc")
    assert "Warning" not in calibrated.ok("update").err and len(calibrated.names) == 7
    to_tape(calibrated)
    assert "No file matches" in calibrated.ok("update").err


def test_the_whole_project_may_move(calibrated, tmp_path_factory):
    to_tape(calibrated, "dis_200[1-4].nc")
    moved = shutil.copytree(calibrated.folder, tmp_path_factory.mktemp("other") / "project")
    calibrated.config, calibrated.out = moved / "lfi.toml", moved / "out"
    assert "unchanged" in calibrated.ok("calibrate").out


def test_a_pattern_may_be_left_without_files(project):
    both = '--set=input.discharge=["data/dis_200[1-4].nc", "data/dis_2005.nc"]'
    project.ok("calibrate", both)
    to_tape(project, "dis_200[1-4].nc")
    project.ok("calibrate", both)
    project.fails(3, "No file matches", "calibrate", both.replace("2005", "2006"))


def test_steps_of_one_day_may_lie_in_two_files(tmp_path):
    data = basin("2003-12-01", "2004-03-31")
    data["time"] = pd.date_range("2003-12-16 06:00", periods=data.sizes["time"], freq="6h")
    project = Project(tmp_path, input={"discharge": "data/dis_*.nc", "time_stamp": "end"})
    project.deliver(data)
    before = flow(project)
    project.fails(3, ["dis_2004.nc has only some steps of 2004-01-15"], "history fill")
    to_tape(project, "dis_2003.nc")
    xr.testing.assert_identical(flow(project), before)


def test_present_files_win_day_by_day(calibrated):
    before, new = flow(calibrated), basin(seed=2).sel(time=slice("2002-03-04", "2002-03-20"))
    new["dis"][3, 1, 1] = np.nan
    to_tape(calibrated, "dis_2002.nc")
    save(new, calibrated.file("2002_part"))
    before.loc["2002-03-04":"2002-03-20"] = new["dis"].values.reshape(17, -1)[:, 2:]
    xr.testing.assert_equal(flow(calibrated), before)
    to_tape(calibrated, "dis_2002_part.nc")
    xr.testing.assert_equal(flow(calibrated), before)  # what was read last stays


def test_present_files_win_station_by_station(tmp_path):
    project, table = gauge_files(tmp_path)
    project.ok("calibrate")
    before = flow(project)
    to_tape(project, "dis_Aa.csv")
    assert "unchanged" in project.ok("calibrate").out
    (table[["Ems"]] * 2).to_csv(tmp_path / "data" / "dis_Ems.csv")
    (table[["Aa"]].loc["2003-05"] * 3).to_csv(tmp_path / "data" / "dis_May.csv")
    before[:, 1] *= 2
    before.loc["2003-05", 0] *= 3
    for _ in range(2):
        xr.testing.assert_equal(flow(project), before)
    to_tape(project)
    xr.testing.assert_equal(flow(project), before)


def test_a_station_keeps_its_spelling(tmp_path):
    project, table = gauge_files(tmp_path, ["Köln"])
    table.loc[:"2002"].to_csv(tmp_path / "data" / "dis_Köln.csv")
    table.loc["2003":].set_axis(["KÖLN"], axis=1).to_csv(tmp_path / "data" / "dis_new.csv")
    before = flow(project)
    to_tape(project, "dis_Köln.csv")
    xr.testing.assert_equal(flow(project), before)


@pytest.mark.parametrize("left", [np.s_[:200], np.s_[100:], np.r_[:50, 60:365]])
def test_days_that_were_taken_out_of_a_file_do_not_come_back(calibrated, left):
    save(calibrated.discharge.sel(time="2002").isel(time=left), calibrated.file(2002))
    before = assert_as_the_files(calibrated)
    assert before.isnull().any()
    to_tape(calibrated, "dis_2002.nc")
    xr.testing.assert_equal(flow(calibrated), before)


def test_a_station_that_was_taken_out_of_a_table_does_not_come_back(tmp_path):
    project, table = gauge_files(tmp_path)
    to_tape(project)
    table.to_csv(tmp_path / "data" / "dis_all.csv")
    flow(project)
    table[["Aa", "Weser"]].to_csv(tmp_path / "data" / "dis_all.csv")
    before = assert_as_the_files(project)
    to_tape(project)
    xr.testing.assert_equal(flow(project), before)


def test_a_rolling_file_leaves_its_days_behind(project):
    to_tape(project, "dis_2005.nc")
    save(project.discharge.sel(time="2005-01"), project.file("latest"))
    project.ok("calibrate")
    project.ok("update")
    save(project.discharge.sel(time=slice("2005-01-25", None)), project.file("latest"))
    project.ok("update")
    assert flow(project).notnull().all() and len(project.names) == 7


def test_files_that_are_no_longer_named_do_not_fill_in(calibrated):
    later = "input.discharge=data/dis_200[2-5].nc"
    assert str(assert_as_the_files(calibrated, later)["time"].values[0]) > "2002"
    to_tape(calibrated, "dis_2001.nc")
    calibrated.fails(3, ["no steps in 2001", "no longer names"], "calibrate", "--set", later)
    calibrated.ok("calibrate")


def test_another_model_takes_nothing_away(calibrated):
    before = flow(calibrated)
    to_tape(calibrated)
    save(basin(seed=2), calibrated.folder / "other.nc")
    assert_as_the_files(calibrated, "input.discharge=other.nc")
    xr.testing.assert_equal(flow(calibrated), before)


def test_files_on_another_grid_are_not_joined(calibrated):
    to_tape(calibrated)
    save(basin(shape=(4, 4)).sel(time="2004"), calibrated.file("new"))
    project = Project.small(calibrated.folder, discharge="data/dis_*.nc")
    project.fails(3, ["no steps in 2001–2003", "of other cells"], "calibrate", "--force")


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("input.units=l/s", "input.units unset"),
        ("input.time_stamp=end", "input.time_stamp unset"),
        ("input.missing_values=[5]", "input.missing_values unset"),
        ("input.min_upstream_area_km2=1", "for fewer cells"),
    ],
)
@pytest.mark.parametrize("moved", ["dis_200[12].nc", "dis_*"])
def test_what_cannot_be_read_again_is_refused_and_stays(calibrated, moved, setting, words):
    to_tape(calibrated, moved)
    for command in ("check", "calibrate --force"):
        done = calibrated.run(command, "--set", setting)
        assert done.code and words in done.err and "the files back" in done.err
    assert "unchanged" in calibrated.ok("calibrate").out


@pytest.mark.parametrize(
    "setting",
    [
        "input.units=m3/s",
        "input.time_stamp=start",
        "input.missing_values=[-99]",
        "input.variable=dis",
        "input.overlap=last",
        "input.min_upstream_area_km2=2500",
        "input.bbox=[5.66, 49.9, 6, 50.02]",
    ],
)
@pytest.mark.system
def test_keys_that_change_no_value_need_no_files(calibrated, setting):
    calibrated.ok("calibrate --set=output.directory=plain", "--set", setting)
    to_tape(calibrated)
    calibrated.ok("calibrate --force", "--set", setting)
    assert_same_values(
        calibrated.calibration(), xr.load_dataset(calibrated.folder / "plain/calibration.nc")
    )


def test_other_areas_are_refused_for_a_kept_runoff_depth(tmp_path):
    project, _ = gauge_files(tmp_path, ["Aa"])
    depth = "--set=input.units=mm/d"
    project.ok("calibrate", depth, "--set=input.catchment_area_km2=100")
    to_tape(project)
    project.fails(
        3, "catchment_area_km2 = 100", "calibrate", depth, "--set=input.catchment_area_km2=9"
    )


@pytest.mark.parametrize("at", [0, 5000, -20])
def test_damage_to_the_only_copy_is_refused_and_nothing_is_removed(calibrated, at):
    to_tape(calibrated, "dis_2004.nc")
    spoil(piece := pieces(calibrated)[3], at)
    words = [piece.name, "damaged", "--from 2004-01-01 --until 2004-12-31"]
    calibrated.fails(3, words, "calibrate --force")
    calibrated.fails(3, words, "check")
    with pytest.raises(lfi_grid.InputError, match="damaged"):
        flow(calibrated)
    calibrated.ok("update")
    assert piece.exists() and len(calibrated.names) == 7
    shutil.move(calibrated.folder / "tape" / "dis_2004.nc", calibrated.file(2004))
    assert "unchanged" in calibrated.ok("calibrate").out


def test_an_unreadable_file_is_not_covered_up(calibrated):
    calibrated.file(2002).write_bytes(calibrated.file(2002).read_bytes()[:3000])
    calibrated.fails(3, "dis_2002.nc cannot be read", "calibrate")


def zeros_on(project, day):
    project.discharge = basin(shape=(5, 6))
    project.discharge["dis"].loc[day] *= 0
    project.deliver(project.discharge)


@pytest.mark.parametrize("read_before", [False, True])
@pytest.mark.parametrize("given_up", [False, True])
@pytest.mark.system
def test_a_held_day_is_never_kept(tmp_path, read_before, given_up):
    project = Project.standard(tmp_path, shape=(5, 6))
    zeros_on(project, "2005-02-14")
    project.ok("calibrate")
    if read_before:
        flow(project)
    project.fails(3, "is held", "update")
    if given_up:
        project.ok("update --set=monitor.missing_days=2005-02-14")
    project.ok("plot river --at 5.7 50")
    project.ok("analyse indices --from 2005-01-01")
    if given_up:
        project.ok("history fill")
    else:
        project.fails(3, ["lacks 2005-02-14,", "holds"], "history fill")
    to_tape(project)
    days = flow(project, from_="2005-02-13", until="2005-02-15")
    assert days.isnull().all("cell").values.tolist() == [False, True, False]


def test_an_accepted_day_is_kept(tmp_path):
    project = Project.standard(tmp_path, shape=(5, 6))
    zeros_on(project, "2005-02-14")
    project.ok("calibrate")
    project.fails(3, "is held", "update")
    assert periods(project) == ["2001-01-01/2005-02-10"]
    project.ok("update --set=monitor.accepted_days=2005-02-14")
    to_tape(project)
    assert (flow(project).sel(time="2005-02-14") == 0).all()


def test_days_that_have_not_arrived_are_never_kept(project):
    project.discharge["dis"].loc["2005-02-15":] = np.nan
    project.deliver(project.discharge)
    for command in ("calibrate", "update", "history fill"):
        project.ok(command)
    assert periods(project) == ["2001-01-01/2005-02-14"]


def test_a_number_that_may_be_cut_is_not_kept_until_its_file_has_stood(tmp_path):
    project, _ = gauge_files(tmp_path, ["Aa"])
    path = tmp_path / "data" / "dis_Aa.csv"
    path.write_text(path.read_text() + "2005-03-12,1")
    project.ok("calibrate")
    project.fails(3, ["lacks 2005-03-12,", "no line end"], "history fill")
    project.ok("history fill --set=monitor.settle_minutes=0")
    assert periods(project) == ["2001-01-01/2005-03-12"]


def test_a_held_day_that_only_the_history_has_serves_only_the_update(tmp_path):
    project = Project.standard(tmp_path, shape=(5, 6))
    zeros_on(project, "2005-02-14")
    for command in ("calibrate", "history fill"):
        project.ok(command)
    to_tape(project)
    project.fails(3, "is held", "update")
    assert flow(project).sel(time="2005-02-14").isnull().all()
    project.ok("update --set=monitor.accepted_days=2005-02-14")
    assert (flow(project).sel(time="2005-02-14") == 0).all()


def test_older_values_do_not_make_up_for_cells_that_a_revision_lacks(calibrated):
    save(basin(seed=2).sel(time="2002"), calibrated.file(2002))
    calibrated.ok("history fill --set=input.min_upstream_area_km2=2500")
    to_tape(calibrated)
    calibrated.fails(3, ["2002-01-01 to 2002-12-31", "fewer cells"], "calibrate")


def test_days_that_were_cut_stay_out_when_the_file_grows(project):
    for first, last in [(1, 31), (11, 31), (11, 32)]:
        save(
            project.discharge.sel(time="2005").isel(time=slice(first - 1, last)), project.file(2005)
        )
        assert_as_the_files(project)


def test_a_rolling_file_may_stall_and_a_name_be_used_again(project):
    to_tape(project, "dis_2005.nc")
    for first, last in [(1, 20), (5, 30), (9, 30), (31, 50), (11, 20)]:
        days = project.discharge.sel(time="2005").isel(time=slice(first - 1, last))
        save(days, project.file("latest"))
        assert flow(project).notnull().all()
    assert str(flow(project)["time"].values[-1]).startswith("2005-02-19")


def test_the_file_that_was_there_last_fills_in(project, caplog):
    last = "input.overlap=last"
    before = flow(project, last)
    save(basin(seed=2).sel(time="2002-03"), project.file("bad"))
    assert not flow(project, last).equals(before)
    project.file("bad").unlink()
    project.ok("history fill", "--set", last)
    to_tape(project, "dis_2002.nc")
    xr.testing.assert_equal(flow(project, last), before)
    assert "of data/dis_2002.nc (moved away)" in project.ok("check", "--set", last).err


def test_a_delivery_that_was_rolled_back_does_not_return(published):
    data, good, bad = (published.folder / name for name in ("data", "good", "bad"))
    published.ok("history clear")  # so that one piece has the year, and outlasts a revised dekad
    published.ok("history fill")
    before = flow(published)
    data.rename(good)  # which leaves its files' times as they are
    shutil.copytree(good, data, copy_function=lambda old, new: Path(new).symlink_to(old))
    published.discharge["dis"].loc["2005-03-06":"2005-03-10"] *= 0.5
    save(published.discharge.sel(time="2005"), published.file(2005))
    assert published.ok("update").out
    data.rename(bad)
    good.rename(data)
    assert published.ok("update").out
    published.ok("history fill")
    to_tape(published)
    xr.testing.assert_equal(flow(published), before)


def test_what_an_idle_update_has_seen_counts(published):
    save(basin().sel(time="2002").isel(time=slice(300)), published.file(2002))
    assert not published.ok("update").out
    to_tape(published, "dis_2002.nc")
    said = published.ok("analyse indices").err
    assert "2002-10-27 of data/dis_2002.nc as read before the file was last written" in said
    assert "lack 65 days" in said and "since written without them" in said


def test_removing_files_revises_no_map(published):
    published.discharge["dis"].loc["2005-03"] *= 0.3
    save(published.discharge.sel(time="2005"), published.file(2005))
    assert published.ok("update", "--set", OFF).out
    to_tape(published, "dis_2005.nc")
    assert not published.ok("update").out


def test_a_revision_that_only_the_history_has_is_published(published):
    published.discharge["dis"].loc["2005-03"] *= 0.3
    save(published.discharge.sel(time="2005"), published.file(2005))
    published.ok("history fill")
    to_tape(published, "dis_2005.nc")
    assert published.ok("update").out.split() == [str(published.map("20050301"))]


def test_a_station_whose_only_copy_is_spoilt_is_not_passed_over(tmp_path):
    project, _ = gauge_files(tmp_path)
    for command in ("calibrate", "history fill"):
        project.ok(command)
    to_tape(project, "dis_Aa.csv")
    assert "lack" not in project.ok("update").err
    project.fails(3, "input.decimal unset", "calibrate --force --set=input.decimal=.")
    spoil(piece := pieces(project)[2], -20)
    project.run("update --from 2003-12-01")
    project.fails(3, [piece.name, "damaged"], "calibrate --force")


def test_a_later_state_of_a_file_is_known_from_the_pieces_too(project):
    save(project.discharge.sel(time="2005-01"), project.file(2005))
    project.ok("calibrate")
    save(project.discharge.sel(time="2005"), project.file(2005))
    project.ok("plot river --at 5.7 50")
    before = flow_of_files(project)
    to_tape(project)
    xr.testing.assert_equal(flow(project), before)


@pytest.mark.parametrize("are_moved", [False, True])
def test_a_piece_gives_the_one_day_that_it_shares_with_a_period(calibrated, are_moved):
    period = {"from_": "2002-12-31", "until": "2004-01-01"}
    assert [path.name[:21] for path in pieces(calibrated)[1::2]] == [
        "2002-01-01_2002-12-31",
        "2004-01-01_2004-12-31",
    ]
    expected = flow_of_files(calibrated, **period)
    if are_moved:
        to_tape(calibrated, "dis_200[1-4].nc")
    np.testing.assert_array_equal(flow(calibrated, **period), expected)
