"""Tables that are cut, data that is late, and inputs that are not those of the calibration."""

import json
import os
import shutil
import subprocess
import sys
import time
from itertools import product

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.support import (
    Project,
    area_of,
    assert_same_values,
    basin,
    batch,
    save,
    spoil_chunk,
    warnings_in,
)

pytestmark = pytest.mark.system


@pytest.fixture
def gauges(tmp_path):
    """Three calibrated gauges, whose 2005 is not yet delivered."""
    project = Project.small(tmp_path, discharge="dis_*.csv", units="m3/s")
    table = basin(last="2005-06-30")["dis"][:, 1, :3].to_pandas()
    project.table = table.set_axis(["a", "b", "c"], axis=1).rename_axis(None, axis=1) + 100
    project.table.loc[:"2004"].to_csv(tmp_path / "dis_old.csv")
    project.new = tmp_path / "dis_new.csv"
    project.ok("calibrate")
    return project


def age(path, minutes):
    os.utime(path, (time.time() - 60 * minutes,) * 2)


def wide(table):
    return table.to_csv()


def long(table):
    return table.melt(var_name="station", ignore_index=False).to_csv()


def german(table):
    return table.to_csv(sep=";", decimal=",", float_format="%.3f", lineterminator="\r\n")


@pytest.mark.parametrize("form", [wide, long, german])
def test_a_table_cut_inside_its_last_number_waits(gauges, form):
    gauges.table.loc["2005-01-20", "c"] = 123.375
    whole = form(gauges.table.loc["2005":"2005-01-20"])
    for kept in range(7):
        gauges.new.write_text(whole.rstrip().removesuffix(whole.rstrip()[kept - 7 :]), newline="")
        log = gauges.ok("update").err
        assert gauges.names == ["20050101"] and "may still be being copied" in log
    assert "waits for 2005-01-20" in gauges.ok("status").out
    gauges.new.write_text(whole, newline="")
    gauges.ok("update")
    assert_same_values(gauges.maps(), batch(gauges))


def test_a_table_cut_inside_a_row_is_not_blamed_on_its_commas(gauges):
    gauges.new.write_text(wide(gauges.table.loc["2005-01"]).rpartition(",")[0])
    gauges.fails(3, "still being copied", "update")


def test_a_tss_cut_inside_its_last_number_waits(tmp_path):
    project = Project.small(
        tmp_path, discharge="dis.tss", first_stamp="2001-01-02T00:00:00", step_hours=24
    )
    flow = basin(last="2005-01-20")["dis"].values[:, 1, 1] + 100
    text = "".join(f"{step} {value:g}\n" for step, value in enumerate(flow, 1))
    (tmp_path / "dis.tss").write_text(text.rstrip().rpartition(" ")[0] + " 1")
    project.config.write_text(
        project.config.read_text().replace("step_hours", 'units="m3/s"\nstep_hours')
    )
    project.ok("calibrate")
    project.ok("update")
    assert project.names == ["20050101"]


def test_a_table_without_a_final_line_end_is_read_once_it_has_stood(gauges):
    gauges.new.write_text(wide(gauges.table.loc["2005":"2005-01-20"]).rstrip())
    age(gauges.new, 9)
    assert len(gauges.ok("update").out.splitlines()) == 1
    age(gauges.new, 11)
    assert gauges.run("update -q")[::2] == (0, "") and len(gauges.names) == 2
    age(gauges.new, 0)  # downloaded again, and no different
    assert gauges.run("update") == (0, "", "")
    gauges.map("20050111").unlink()
    gauges.ok("update")
    assert_same_values(gauges.maps(), batch(gauges, "--set=monitor.settle_minutes=0"))


def test_a_last_number_like_all_above_it_need_not_wait(gauges):
    gauges.new.write_text(german(gauges.table.loc["2005":"2005-01-31"]).rstrip())
    assert gauges.run("update -q")[::2] == (0, "") and len(gauges.names) == 3


def test_a_copy_that_stalled_is_doubted_and_corrected_however_late(gauges):
    gauges.table.loc["2005-02":].to_csv(gauges.folder / "dis_later.csv")
    whole = gauges.table.loc["2005-01"].to_csv()
    gauges.new.write_text(whole[: whole.rindex(",") + 2])
    age(gauges.new, 60)
    assert ",1', has no line end" in gauges.ok("update").err
    gauges.new.write_text(whole)
    gauges.ok("update")
    assert_same_values(gauges.maps(), batch(gauges))


@pytest.mark.parametrize("still_listed", [True, False])
@pytest.mark.parametrize("without_memory", [False, True])
def test_a_day_that_was_given_up_arrives_beyond_the_recheck(
    calibrated, still_listed, without_memory
):
    never = "2005-01-24"
    calibrated.discharge["dis"].loc["2005-01-01":"2005-01-12"] *= 0.25
    year = calibrated.discharge.sel(time="2005")
    save(year.drop_sel(time=["2005-01-05", never]), calibrated.file(2005))
    listed = f"--set=monitor.missing_days=[2005-01-05, {never}]"
    calibrated.ok("update", listed)
    assert calibrated.run("update") == (0, "", "")
    if without_memory:
        shutil.rmtree(calibrated.out / ".lfi-grid")
    save(year.sel(time=["2005-01-05"]), calibrated.file("straggler"))
    result = calibrated.ok("update", *[listed] * still_listed)
    assert "arrived late" in result.err and len(result.out.splitlines()) == 7
    assert_same_values(calibrated.maps(), batch(calibrated, listed))
    assert calibrated.run("update") == (0, "", "")


@pytest.mark.parametrize("version", [1, 2])
def test_a_gauge_that_reports_months_late(gauges, version):
    table = gauges.table.loc["2005":].copy()
    table.loc["2005-01-13":"2005-01-20", "b"] = np.nan
    table.loc["2005-01-11":, "c"] = np.nan  # never to be heard of again
    table.to_csv(gauges.new)
    gauges.ok("update")
    for name in gauges.names if version == 1 else ():
        with netCDF4.Dataset(gauges.map(name), "a") as file:
            file.delncattr("missing_digest")
    table.to_csv(gauges.new)
    assert gauges.run("update") == (0, "", "")
    table["b"] = gauges.table["b"]
    table.to_csv(gauges.new)
    assert "2005-01-11 has arrived late" in gauges.ok("update").err
    assert_same_values(gauges.maps(), batch(gauges))


def test_late_data_that_cannot_be_used_does_not_stop_the_maps(gauges):
    table = gauges.table.loc["2005":].copy()
    table.loc["2005-01-05", "b"] = np.nan
    table.loc[:"2005-06-20"].to_csv(gauges.new)
    gauges.ok("update")
    gauges.table.loc["2005":].drop(pd.date_range("2005-03-01", "2005-03-31")).to_csv(gauges.new)
    result = gauges.ok("update")
    assert "lacks 2005-03-01 to 2005-03-31" in result.err
    assert len(result.out.splitlines()) == 1 and gauges.run("update") == (0, "", "")
    assert "2005-01-01 has arrived late" in gauges.ok("status").out
    gauges.table.loc["2005-03"].to_csv(gauges.folder / "dis_march.csv")  # far from that dekad
    gauges.ok("update")
    assert_same_values(gauges.maps(), batch(gauges))
    assert "Problem" not in gauges.ok("status").out


@pytest.mark.parametrize("archived", ["2005-01", "2005-03"])
def test_no_revision_erases_a_gauge_whose_file_was_moved_away(gauges, archived):
    def deliver(name, month):
        gauges.table.loc[month, [name]].to_csv(gauges.folder / f"dis_{name}_{month}.csv")

    for name, month in product("abc", range(1, 7)):
        deliver(name, f"2005-{month:02}")
    (gauges.folder / "dis_a_2005-01.csv").unlink()
    gauges.ok("update")
    before = gauges.maps()
    (gauges.folder / f"dis_b_{archived}.csv").unlink()
    gauges.ok("history clear")
    deliver("a", "2005-01")
    lack = f'lacks the station "b" in the dekad {archived}-01'
    assert gauges.ok("update").err.count(lack) == 1
    gauges.fails(3, lack, "update --from 2005-01-01")
    assert_same_values(gauges.maps(), before)
    deliver("b", archived)
    gauges.ok("update")
    assert_same_values(gauges.maps(), batch(gauges))


def test_a_late_day_behind_a_corrupt_chunk_does_not_stop_new_maps(calibrated):
    year, chunked = (
        calibrated.discharge.sel(time="2005"),
        {"dis": {"zlib": True, "chunksizes": (1, 3, 4)}},
    )
    path = save(year.drop_sel(time=["2005-01-05"]), calibrated.file(2005), encoding=chunked)
    calibrated.ok("update --until 2005-02-28", "--set=monitor.missing_days=2005-01-05")
    spoil_chunk(path, "dis", 15)
    save(year.sel(time=["2005-01-05"]), calibrated.file("straggler"))
    for _ in range(2):
        calibrated.fails(3, ["damaged at 2005-01-17", "left as they are"], "update")
        assert len(calibrated.names) == 7
    save(year, path)
    calibrated.ok("update")
    assert_same_values(calibrated.maps(), batch(calibrated))


def test_a_revision_is_followed_back_beyond_the_recheck(published):
    published.discharge["dis"].loc["2005-01-15":] *= 0.5
    published.deliver(published.discharge)
    assert "2005-01-11 was revised" in published.ok("update").err
    assert_same_values(published.maps(), batch(published))


@pytest.mark.parametrize(("last", "code"), [("2005-01-31", 0), (None, 3)])
def test_a_revision_behind_a_hole_is_not_forgotten(calibrated, last, code):
    calibrated.ok("update --until 2005-02-20")
    before = calibrated.maps()
    calibrated.discharge["dis"].loc["2005-01-22":last] *= 0.25
    year = calibrated.discharge.sel(time="2005")
    save(year.drop_sel(time=["2005-01-24"]), calibrated.file(2005))
    assert calibrated.run("update").code == code
    assert_same_values(calibrated.maps().isel(time=slice(5)), before)
    save(year, calibrated.file(2005))
    calibrated.ok("update")
    assert_same_values(calibrated.maps(), batch(calibrated))


def test_a_revision_goes_back_as_far_as_it_can(calibrated):
    later = "--set=monitor.start=2005-01-11"
    calibrated.ok("update", later)
    calibrated.discharge["dis"].loc["2005":] *= 0.5
    save(calibrated.discharge.sel(time=slice("2005-01-11", None)), calibrated.file(2005))
    result = calibrated.ok("update", later)
    assert "lacks 2005-01-01 to 2005-01-10" in result.err and len(result.out.splitlines()) == 5
    assert calibrated.run("update", later) == (0, "", "")


def test_a_lagging_gauge_without_a_line_end_holds_no_other_up(gauges):
    gauges.table.loc["2005":, ["a", "b"]].to_csv(gauges.new)
    lagging = gauges.folder / "dis_slow.csv"
    lagging.write_text(gauges.table.loc["2005":"2005-01-31", ["c"]].to_csv().rstrip())
    assert "may still be being copied" in gauges.ok("update -q").err and len(gauges.names) == 18
    gauges.ok("update", "--set=monitor.settle_minutes=0")
    assert_same_values(gauges.maps(), batch(gauges, "--set=monitor.settle_minutes=0"))


@pytest.mark.parametrize("apart", [False, True])
def test_a_new_station_is_named_and_left_out(gauges, apart):
    table = gauges.table.loc["2005":"2005-01-31"]
    table.to_csv(gauges.new)
    expected = batch(gauges)
    if apart:  # and ahead of the others
        gauges.table.loc["2005":, "a"].rename("Neu").to_csv(gauges.folder / "dis_neu.csv")
    else:
        table.assign(Neu=1.0)[["Neu", "c", "b", "a"]].to_csv(gauges.new)
    for command in ("status", "update -q"):
        (warning, *_) = warnings_in(gauges.ok(command).err)
        assert '"Neu"' in warning and "calibrate --force" in warning
    assert_same_values(gauges.maps(), expected)
    assert gauges.run("update") == (0, "", "")


def test_a_renamed_station_is_missing_until_it_has_its_name_back(gauges):
    table = gauges.table.loc["2005":]
    table.rename(columns={"b": "B2"}).to_csv(gauges.new)
    new, lacking = warnings_in(gauges.ok("update").err)
    assert '"B2"' in new and '"b"' in lacking and "renamed" in lacking
    found = gauges.maps()
    table.to_csv(gauges.new)
    expected = batch(gauges)
    assert (found["status"].sel(station="b") == 3).all()
    assert_same_values(found.sel(station=["a", "c"]), expected.sel(station=["a", "c"]))
    gauges.ok("update")
    assert_same_values(gauges.maps(), expected)


def test_files_of_wholly_other_stations_are_refused(gauges):
    (gauges.folder / "dis_old.csv").unlink()
    gauges.table.loc["2005":].add_prefix("x").to_csv(gauges.new)
    gauges.fails(3, "no station in common", "update")


@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        ("area", (1, 1), 9e9),
        ("area", (0, 1), 5e9),
        ("area", (1, 1), 1e6),
        ("mask", (1, 1), 0),
        ("mask", (2, 2), 1),
    ],
)
def test_a_changed_static_map_is_named_while_it_differs(project, name, cell, value):
    area = area_of(project.discharge)
    maps = {"area": area, "mask": xr.ones_like(area)}
    maps["mask"]["upArea"][2, 2] = 0
    path, masked = project.folder / "data" / f"{name}.nc", "--set=input.mask=data/mask.nc"
    save(maps["mask"], project.folder / "data/mask.nc")
    project.ok("calibrate", masked)
    save(maps[name], path)  # written anew, but the same
    assert not warnings_in(project.ok("update", masked).err)
    maps[name]["upArea"][cell] = value
    save(maps[name], path)
    for _ in range(2):
        (warning,) = warnings_in(project.ok("update", masked).err)
        assert f"{name}.nc is not the" in warning and "in 1 of the cells" in warning
    assert f"{name}.nc is not the" in project.ok("status", masked).out
    path.unlink()
    assert project.run("update", masked) == (0, "", "")


@pytest.mark.parametrize("unit", ["l/s", "ft3/s"])
def test_a_changed_unit_does_not_rescale_the_maps(gauges, unit):
    gauges.table.loc["2005":].to_csv(gauges.new)
    gauges.ok("update --until 2005-01-31")
    before, other = gauges.maps(), f"--set=input.units={unit}"
    for command in ("update", "status"):
        gauges.fails(2, ["input.units", unit, "m3/s"], command, other)
    (gauges.folder / "dis_old.csv").unlink()
    gauges.fails(2, ["input.units", "far outside"], "update", other)
    assert_same_values(gauges.maps(), before)


def test_a_unit_may_change_with_the_files(gauges):
    gauges.table.loc["2005":].to_csv(gauges.new)
    expected, litres = batch(gauges), "--set=input.units=l/s"
    (1000 * gauges.table.loc["2005":]).to_csv(gauges.new)
    (1000 * gauges.table.loc[:"2004"]).to_csv(gauges.folder / "dis_old.csv")
    assert not warnings_in(gauges.ok("status", litres).err)
    (gauges.folder / "dis_old.csv").unlink()
    assert "input.units has changed" in gauges.ok("update", litres).err
    assert_same_values(gauges.maps(), expected)


@pytest.fixture
def lisflood(project):
    """Stamps at the ends of the steps, with nothing but the files' attributes to say so."""
    bare = project.discharge.assign_coords(time=project.discharge.time + pd.Timedelta(hours=24))

    def deliver(name, days, marked):
        part = bare.isel(time=project.discharge.indexes["time"].slice_indexer(*days))
        save(
            part.assign_attrs({"Source_Software": "Lisflood"} if marked else {}), project.file(name)
        )

    for path in project.folder.glob("data/dis_*"):
        path.unlink()
    deliver("2001", ("2001", "2004"), True)
    deliver("2005a", ("2005-01", "2005-01"), True)
    project.ok("calibrate")
    project.ok("update")
    return project, deliver


LOST = ["lacks the attributes", "LISFLOOD", 'time_stamp = "end"']


@pytest.mark.parametrize("alone", [False, True])
def test_a_file_that_lost_lisfloods_attributes_is_no_hole(lisflood, alone):
    project, deliver = lisflood
    deliver("2005b", ("2005-02", None), True)
    expected = batch(project)
    deliver("2005b", ("2005-02", None), False)
    assert LOST[0] in project.run("check").err
    for name in ("2001", "2005a") if alone else ():
        project.file(name).unlink()
    assert "missing_days" not in project.fails(3, ["dis_2005b.nc", *LOST], "update").err
    assert LOST[0] in " ".join(json.loads(project.ok("status --json").out)["problems"])
    project.ok("update", "--set=input.time_stamp=end")
    assert_same_values(project.maps(), expected)


def test_published_days_are_not_shifted_by_a_file_that_lost_its_attributes(lisflood):
    project, deliver = lisflood
    before = project.maps()
    deliver("2005a", ("2005-01", None), False)
    project.fails(3, ["dis_2005a.nc", *LOST], "update")
    assert LOST[0] in project.ok("status").out
    assert_same_values(project.maps(), before)


def test_a_file_that_is_open_for_writing_is_not_called_damaged(calibrated):
    code = "import h5py, sys; f = h5py.File(sys.argv[1], 'w', libver='latest'); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    pipes["env"] = os.environ | {"HDF5_USE_FILE_LOCKING": "TRUE"}  # HDF5's default
    with subprocess.Popen([sys.executable, "-uc", code, calibrated.file(2006)], **pipes) as writer:
        writer.stdout.readline()
        log = calibrated.fails(3, ["dis_2006.nc", "open for writing"], "update").err
        writer.kill()
    assert "damaged" not in log
    calibrated.fails(3, ["dis_2006.nc", "damaged"], "update")
