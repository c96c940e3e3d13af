"""While the files exist, the history only saves reading."""

import logging
import os

import numpy as np
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.core.schedulers import budget
from lfi_grid.io.history import transposing
from lfi_grid.io.readers.archive.joining import DailyRecord
from tests.io.history.helpers import (
    OFF,
    assert_as_the_files,
    flow,
    flow_of_files,
    gauge_files,
    periods,
    pieces,
    spoil,
)
from tests.support import SEA, Project, area_of, assert_same_values, basin, batch, save

BASELINE = "2001-01-01/2004-12-31"


@pytest.fixture
def inland(tmp_path):
    """All of its river cells have discharge, so that no value is missing."""
    project = Project.standard(tmp_path)
    area = area_of(project.discharge)
    area["upArea"][SEA] = 0
    save(area, tmp_path / "data" / "area.nc")
    return project


def test_each_day_is_read_once_by_whichever_command_comes_first(inland, reads):
    inland.ok("analyse indices --from 2002-01-01 --until 2002-06-30")
    assert reads.take() == "2001-12-03/2002-06-30"  # the first 30-day mean reaches back
    inland.ok("calibrate")
    assert reads.take() == "2001-01-01/2001-12-02 2002-07-01/2004-12-31"
    inland.ok("update --until 2005-01-31")
    assert reads.take() == "2005-01-01/2005-01-31"
    inland.ok("plot river --at 5.7 50")
    assert reads.take() == "2005-02-01/2005-03-10"
    for command in (
        "update",
        "update --from 2003-05-01",
        "analyse events",
        "export csv --at 5.7 50",
    ):
        inland.ok(command)
    flow(inland, from_="2001-02-03")
    inland.ok("calibrate --force --set=method.exceedance=90")
    assert reads.take() == "" and inland.leftovers() == []


@pytest.mark.system
def test_maps_are_the_same_with_and_without(project):
    project.discharge["dis"][1000:1003, 1, 1], project.discharge["dis"][1470, 2, 2] = np.nan, -99
    project.deliver(project.discharge)
    start = "--set=monitor.start=2003-01-01"
    project.ok("history fill")
    project.ok("calibrate")
    project.ok("update", start)
    xr.testing.assert_equal(project.maps(), batch(project, start, f"--set={OFF}"))
    for name in project.names:
        paths = project.map(name), project.folder / "batch/out/maps" / project.map(name).name
        ours, plain = (xr.load_dataset(path).attrs | {"history": ""} for path in paths)
        assert ours == plain


def test_only_a_changed_file_is_read_again(calibrated, reads):
    before = pieces(calibrated)
    save(basin(seed=2).sel(time="2003"), calibrated.file(2003))
    found = flow(calibrated, until="2004-12-31")
    assert reads.take() == "2003-01-01/2003-12-31"
    xr.testing.assert_identical(found, flow_of_files(calibrated, until="2004-12-31"))
    assert len(pieces(calibrated)) == 4 and len(set(pieces(calibrated)) & set(before)) == 3


def test_a_file_with_its_old_size_and_time_is_read_again(calibrated):
    stamp = calibrated.file(2003).stat()
    save(basin(seed=2).sel(time="2003"), calibrated.file(2003))
    os.utime(calibrated.file(2003), ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert calibrated.file(2003).stat().st_size == stamp.st_size
    assert_as_the_files(calibrated)


@pytest.mark.parametrize(
    "setting",
    [
        "input.units=l/s",
        "input.time_stamp=end",
        "input.missing_values=[5]",
        "input.min_upstream_area_km2=1",
        "input.min_upstream_area_km2=2500",
        "input.bbox=[5.66, 49.9, 6, 50.02]",
    ],
)
def test_other_keys_give_what_the_files_give(calibrated, setting):
    plain, other = assert_as_the_files(calibrated), assert_as_the_files(calibrated, setting)
    assert not plain.equals(other)
    assert_as_the_files(calibrated)


def test_fewer_cells_need_no_reading_and_take_nothing_away(calibrated, reads):
    before = pieces(calibrated)
    for setting in ("input.min_upstream_area_km2=2500", "input.bbox=[5.66, 49.9, 6, 50.02]"):
        calibrated.ok("analyse indices --until 2004-12-31", "--set", setting)
    assert reads.take() == "" and pieces(calibrated) == before


def test_the_later_file_wins_in_either_order(project):
    save(basin(seed=2).sel(time="2003-04"), project.folder / "new.nc")
    orders = '["data/dis_*.nc", "new.nc"]', '["new.nc", "data/dis_*.nc"]'
    found = [
        assert_as_the_files(project, f"input.discharge={o}", "input.overlap=last") for o in orders
    ]
    assert not found[0].equals(found[1])
    with pytest.raises(lfi_grid.InputError, match="different values"):
        flow(project, f"input.discharge={orders[0]}")


@pytest.mark.parametrize("with_area", [True, False])
@pytest.mark.parametrize("until", ["2001-05-03", "2001-05-04", "2001-12-31"])
def test_a_part_of_a_piece_has_its_own_land_and_codes(project, caplog, with_area, until):
    project.discharge["dis"][123, *SEA], project.discharge["dis"][200, 1, 1] = 4, -99
    project.deliver(project.discharge)
    if not with_area:
        project = Project.small(project.folder, discharge="data/dis_*.nc")
    project.ok("calibrate")
    found = assert_as_the_files(project, until=until)
    assert (0 in found["cell"]) == (until != "2001-05-03")
    assert ("-99" in found.attrs["reading_values"]) == (until == "2001-12-31")


def test_missing_values_are_counted_as_in_the_files(tmp_path):
    project = Project.standard(tmp_path)
    project.discharge["dis"][123, *SEA] = 4
    project.deliver(project.discharge)
    project = Project.small(tmp_path, discharge="data/dis_*.nc")
    for _ in range(2):
        log = project.ok("calibrate", "--verbose").err
        assert "in the baseline's files: 1,460 × declared" in log.replace(
            "empty or NaN", "declared"
        )


@pytest.mark.parametrize("at", [0, 40, 5000, -300, -20, -1])
def test_a_damaged_piece_is_read_again(calibrated, reads, at):
    before = calibrated.calibration()
    spoil(pieces(calibrated)[1], at)
    assert "is damaged" in calibrated.ok("calibrate --force").err
    assert reads.take() == "2002-01-01/2002-12-31"
    assert_same_values(calibrated.calibration(), before)
    log = calibrated.ok("calibrate").err.replace(str(calibrated.folder), "")  # named for this test
    assert "damaged" not in log and reads.take() == ""


@pytest.mark.system
def test_an_update_and_a_plot_do_without_a_damaged_piece(published):
    before = published.maps()
    for piece in pieces(published):
        spoil(piece, 50)
    assert "is damaged" in published.ok("plot river --at 5.7 50").err
    published.ok("update --from 2005-01-01")
    xr.testing.assert_equal(published.maps(), before)


def test_damage_after_the_drawing_is_noticed(project):
    lazy = lfi_grid.Project(project.config).discharge()
    spoil(pieces(project)[0], 5000)
    with pytest.raises(lfi_grid.InputError, match="checksum"):
        lazy.compute()


def test_a_file_that_changes_while_it_is_read_is_not_kept(project, monkeypatch):
    read = DailyRecord.read_parts

    def touching(self, *more):
        os.utime(project.file(2002))
        return read(self, *more)

    monkeypatch.setattr(DailyRecord, "read_parts", touching)
    project.ok("calibrate")
    assert periods(project) == ["2001-01-01/2001-12-31", "2003-01-01/2004-12-31"]


@pytest.mark.parametrize("chunk", [(1, 90, 100), (45, 90, 100), (120, 20, 30)])
def test_large_grids_are_kept_by_months_whatever_their_chunks(tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(transposing, "_YEARLY_UP_TO_CELLS", 100)
    monkeypatch.setattr(budget, "_LARGEST_BLOCK", 600_000)
    data = basin("2003-12-20", "2004-04-17", shape=(90, 100)).astype("f4")
    data["dis"][50:, 70, 5:9] = np.nan
    save(data, tmp_path / "dis.nc", encoding={"dis": {"zlib": True, "chunksizes": chunk}})
    project = Project(tmp_path, input={"discharge": "dis.nc"})
    np.testing.assert_array_equal(flow(project), data["dis"].values.reshape(120, -1)[:, 1:])
    assert all(path.name[:7] == path.name[11:18] for path in pieces(project))
    assert len(pieces(project)) <= 7
    assert flow(project, from_="2004-02-08").sizes["cell"] == 8995


def test_gauges_follow_their_files_and_their_areas(tmp_path):
    project, table = gauge_files(tmp_path)
    project.ok("calibrate")
    (table[["Ems"]] * 2).drop(table.index[400:410]).to_csv(tmp_path / "data" / "dis_Ems.csv")
    assert_as_the_files(project)
    assert len(pieces(project)) == 6  # the old 2002 stays, as it alone has the ten days
    found = []
    for area in (100, 200):
        (tmp_path / "areas.csv").write_text(f"station,area_km2\nAa,{area}\nEms,50\nWeser,70\n")
        found.append(assert_as_the_files(project, "input.units=mm/d", "input.stations=areas.csv"))
    np.testing.assert_allclose(found[1][:, 0], 2 * found[0][:, 0], rtol=1e-6)


@pytest.mark.system
@pytest.mark.parametrize("seed", range(4))
def test_any_sequence_of_changes_gives_what_the_files_give(tmp_path, seed, caplog):
    caplog.set_level(logging.ERROR)
    project, random = Project.standard(tmp_path), np.random.default_rng(seed)
    settings = [[], [], ["input.units=l/s"], ["input.min_upstream_area_km2=2500"]]
    settings += [["input.min_upstream_area_km2=0"], ["input.bbox=[5.66, 49.9, 6, 50.02]"]]
    for step in range(25):
        year = str(random.integers(2001, 2006))
        data = basin(seed=step).sel(time=year)
        data["dis"][random.integers(60), random.integers(3)] = random.choice([np.nan, -99, 3])
        if random.random() < 0.6:
            holes = random.integers(data.sizes["time"], size=random.integers(3))
            save(data.drop_isel(time=holes), project.file(year))
        first, last = np.datetime64("2001-01-05") + np.sort(random.integers(0, 1500, 2)) + [0, 9]
        own = settings[random.integers(len(settings))]
        assert_as_the_files(project, *own, from_=str(first), until=str(last))
