import numpy as np
import pytest
import xarray as xr

import lfi_grid
from lfi_grid.core.schedulers import budget
from lfi_grid.io.writers import netcdf
from lfi_grid.project.config import load
from lfi_grid.project.discharge.domain import open_domain
from lfi_grid.project.discharge.loading import load_period
from lfi_grid.project.inputs import ProjectInput
from tests.support import FLAT, LAND, SEA, Project, assert_same_values, basin, save


def test_the_commands_give_what_the_library_gives(published):
    flow = lfi_grid.open_discharge(published.file("*"))
    calibration = lfi_grid.calibrate(
        flow, (2001, 2004), lfi_grid.Method(exceedance=80, min_events=3)
    )
    maps = lfi_grid.monitor(flow.sel(time="2005"), calibration, calibration).compute()
    rivers = {"y": slice(1, None)}
    assert_same_values(published.calibration().isel(rivers), calibration.isel(rivers))
    assert_same_values(published.maps().isel(rivers), maps.isel(rivers))
    for found in (published.calibration()["status"].values, published.maps()["status"].values[0]):
        assert np.isnan(found[SEA]) and found[LAND] == 1 and found[FLAT] == 2
    assert published.maps()["lfi"][:, 0, :2].isnull().all()


def test_stored_results_continue_in_the_library(published):
    calibration = lfi_grid.open_calibration(published.out / "calibration.nc")
    maps = lfi_grid.open_maps(published.out / "maps")
    flow = lfi_grid.open_discharge(published.file(2005)).sel(time=slice("2005-02-01", None))
    found = lfi_grid.monitor(flow, calibration, maps.isel(time=slice(3)))
    assert_same_values(found.compute(), maps.isel(time=slice(3, None)).drop_vars("fault"))
    found.to_netcdf(published.folder / "own.nc")
    assert (
        xr.open_dataset(published.folder / "own.nc", decode_coords="all").rio.crs.to_epsg() == 3035
    )


@pytest.mark.parametrize("chunk", [(1, 90, 100), (800, 20, 30)])
@pytest.mark.system
def test_blocks_pieces_and_bands_change_nothing(tmp_path, monkeypatch, chunk):
    """Large enough for the fast reader and writer, and cut small by the memory limit."""
    monkeypatch.setattr(netcdf, "_CHUNK_CELLS", 4000)
    data = basin("2003-01-01", "2005-03-10", shape=(90, 100)).astype("f4")
    save(
        data,
        tmp_path / "dis.nc",
        encoding={"dis": {"zlib": True, "complevel": 1, "chunksizes": chunk}},
    )
    years, method = {"start_year": 2003, "end_year": 2004}, {"exceedance": 80, "min_events": 3}
    project = Project(
        tmp_path,
        input={"discharge": "dis.nc"},
        baseline=years,
        method=method,
        compute={"memory": "480MB"},
    )
    project.ok("calibrate")
    project.ok("update")
    calibration = lfi_grid.calibrate(data["dis"], (2003, 2004), lfi_grid.Method(**method))
    assert_same_values(project.calibration(), calibration)
    assert_same_values(
        project.maps(), lfi_grid.monitor(data["dis"].sel(time="2005"), calibration, calibration)
    )


def test_tasks_grow_with_blocks_only(project):
    config = load(project.config)
    with load_period(open_domain(ProjectInput.of_rivers(config)), *config.baseline.days) as stage:
        lazy = lfi_grid.calibrate(stage.discharge, (2001, 2004))
        assert len(lazy["threshold"].data.dask) <= 6 * stage.discharge.data.npartitions


@pytest.mark.parametrize(("cell", "area"), [(SEA, False), (SEA, True), (LAND, True)])
def test_one_valid_day_puts_a_cell_inside(project, cell, area):
    project.discharge["dis"][:, *cell] = np.nan
    project.discharge["dis"][123, *cell] = 4
    project.deliver(project.discharge)
    if not area:
        project = Project.small(project.folder, discharge="data/dis_*.nc")
    project.ok("calibrate")
    assert project.calibration()["status"][cell] == (1 if cell == LAND else 2)


@pytest.mark.parametrize(
    ("code", "setting", "words"),
    [
        (3, "input.discharge=nowhere/*.nc", ["No file matches", "nowhere/*.nc"]),
        (3, "input.discharge=data", ["is a folder"]),
        (3, "input.upstream_area=none.nc", ["none.nc", "No such file"]),
        (2, "method.exceedence=90", ["method.exceedence", "Did you mean method.exceedance"]),
        (2, "method.window_days=30", ["method.window_days", "odd"]),
        (2, "method.min_events=true", ["method.min_events", "whole number"]),
        (2, "monitor.start=1999-01-01", ["before the baseline", "cold_start"]),
        (2, "compute.memory=1MB", ["compute.memory", "at least"]),
        (2, "input.quantity=level", ["input.quantity", "standardised"]),
        (3, "input.min_upstream_area_km2=1e6", ["no river cell"]),
        (3, "baseline.start_year=1999", ["no steps in 1999–2000", "covers 2001–2005"]),
    ],
)
def test_bad_input_writes_nothing_and_check_agrees(project, code, setting, words):
    for command in ("calibrate", "check"):
        project.fails(code, words, command, "--set", setting)
    assert [path for path in project.out.rglob("*") if ".lfi-grid" not in path.parts] == []


def test_absent_and_negative_values_are_reported(project):
    project.discharge["dis"][5:8, 1, 1] = -2.5
    project.deliver(project.discharge.drop_sel(time=["2002-03-04"]))
    log = project.ok("calibrate").err
    assert "2002-03-04" in log and "; 3 negative" in log
    assert "2001-01-06 to 2001-01-08: the flow is zero" in log  # which this river cannot be
    assert "lacks 13 daily values" in log and project.calibration()["missing_days"][1, 1] == 4


def test_a_different_calibration_needs_force(published):
    path = published.out / "calibration.nc"
    before = path.read_bytes()
    assert "unchanged" in published.ok("calibrate").out
    published.fails(
        2, ["method.exceedance was 80.0", "--force"], "calibrate", "--set=method.exceedance=85"
    )
    published.fails(2, "other settings", "update", "--set=method.max_gap_days=3")
    published.fails(2, "input.time_stamp", "update", "--set=input.time_stamp=end")
    published.deliver(basin(seed=2))
    published.fails(2, ["other discharge", "--force"], "calibrate")
    assert path.read_bytes() == before

    published.ok("calibrate", "--force")
    for command in ("update", "update --from 2005-02-01", "status", "report", "analyse regions"):
        published.fails(3, "two calibrations", command)
    published.ok("update --from 2005-01-01")
    identity = published.calibration().attrs["calibration_id"]
    assert lfi_grid.open_maps(published.out / "maps").attrs["calibration_id"] == identity


def test_a_calibration_of_another_grid_is_refused(calibrated):
    calibrated.deliver(basin(shape=(4, 4)))
    calibrated.fails(3, ["calibration.nc", "another grid"], "update")


def test_workers_follow_the_allocation(monkeypatch):
    monkeypatch.setattr(budget, "cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert budget.allowed_cores() == 3
