"""`lfi_grid.Project` does what the commands do, and hands out what they work on."""

import gc
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
from datetime import date

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from filelock import FileLock

import lfi_grid
from lfi_grid import ConfigError, InputError, LockedError, analysis
from tests.support import LAND, SEA, Project, basin, batch, rivers, save, series

RIVERS = list(range(2, 12))  # without SEA and LAND


def lent(project):
    return list(project.out.glob(".lfi-grid/lent/*"))


def files_of(project):
    return lfi_grid.open_discharge(str(project.file("*")))


def gauges(folder):
    table = series(rivers(3, 1531, 3)).to_pandas()
    table.columns = ["Ems", "Aa", "Weser"]
    table.to_csv(folder / "gauges.csv")
    return Project.small(folder, discharge="gauges.csv", units="m3/s")


def one_cell(folder):
    save(basin(geographic=True).isel(lat=2, lon=0), folder / "cell.nc")
    return Project.small(folder, discharge="cell.nc")


def in_degrees(folder):
    return Project.standard(folder, geographic=True)


RARER = [pytest.param(layout, marks=pytest.mark.system) for layout in (in_degrees, one_cell)]


@pytest.fixture(scope="module", params=[Project.standard, gauges, *RARER])
def finished(request, tmp_path_factory):
    """A published project of each layout, as a folder and as a `Project`. Tests only read it."""
    folder = request.param(tmp_path_factory.mktemp("finished"))
    project = lfi_grid.Project(folder.config)
    project.calibrate()
    project.update()
    return folder, project


def test_the_methods_write_what_the_commands_write(project):
    ours = lfi_grid.Project(str(project.config))
    assert ours.check().problems == [] and ours.check().facts["River cells"] == "10"
    summary = ours.calibrate()
    assert summary.path == project.out / "calibration.nc"
    assert (summary.written, summary.river_cells, ours.calibrate().written) == (True, 10, False)
    assert ours.update(until="2005-01-25") == [project.map("20050101"), project.map("20050111")]
    assert len(ours.update()) == 5 and ours.update() == []
    assert ours.update(from_=date(2005, 3, 4)) == [project.map("20050301")]
    xr.testing.assert_equal(project.maps(), batch(project))
    assert ours.status() == json.loads(project.ok("status", "--json").out)
    assert ours.status(max_age_days=30)["stale"]


def test_overrides_are_those_of_set(project):
    lfi_grid.Project(project.config, ["method.exceedance=70"]).calibrate()
    assert project.calibration().attrs["method_exceedance"] == 70
    with pytest.raises(ConfigError, match="exceedance was 70"):
        lfi_grid.Project(project.config).update()
    for wrong in (["method.exceedence=70"], {"method.exceedance": 70}, [70], None):
        with pytest.raises(ConfigError, match="exceedance"):
            lfi_grid.Project(project.config, wrong)


def test_errors_are_the_librarys(project):
    with pytest.raises(ConfigError, match=r"other\.toml"):
        lfi_grid.Project(project.folder / "other.toml")
    with pytest.raises(ConfigError, match="path is None"):
        lfi_grid.Project(None)
    ours = lfi_grid.Project(project.config)
    with pytest.raises(ConfigError, match="force is 'no'"):
        ours.calibrate(force="no")
    for method in (ours.update, ours.status, ours.calibration, ours.maps):
        with pytest.raises(InputError, match="calibrate first"):
            method()
    with pytest.raises(ConfigError, match="until is '2005'; give a date"):
        ours.discharge(until="2005")
    with pytest.raises(InputError, match="covers 2001-01-01 to 2005-03-11"):
        ours.discharge(from_="2010-01-01")


@pytest.mark.parametrize(("method", "lock"), [("calibrate", "lock"), ("update", "lock")])
def test_the_locks_are_the_commands(calibrated, method, lock):
    call = getattr(lfi_grid.Project(calibrated.config), method)
    with FileLock(calibrated.out / ".lfi-grid" / lock), pytest.raises(LockedError):
        call()
    call()


def test_discharge_is_the_river_cells_in_blocks(tmp_path):
    folder = Project.standard(tmp_path, shape=(30, 40), last="2001-03-01")
    flow = lfi_grid.Project(folder.config).discharge()
    assert flow.dims == ("time", "cell") and flow.dtype == np.float32
    assert flow.chunks[0] == (60,) and len(flow.chunks[1]) > 1
    assert flow["cell"].values.tolist() == list(range(2, 1200))
    np.testing.assert_array_equal(flow, folder.discharge["dis"].sel(y=flow["y"], x=flow["x"]))
    assert (flow.name, flow.attrs["units"], flow.rio.crs) == ("discharge", "m3 s-1", "EPSG:3035")
    np.testing.assert_allclose([flow["lon"][0], flow["lat"][0]], [5.69, 50.04], atol=0.02)


def test_a_period_of_the_discharge(project):
    flow = lfi_grid.Project(project.config).discharge(from_="2003-12-30", until=date(2004, 1, 2))
    expected = project.discharge["dis"].sel(time=slice("2003-12-30", "2004-01-02"))
    np.testing.assert_array_equal(flow["time"], expected["time"])
    np.testing.assert_array_equal(flow, expected.values.reshape(4, 12)[:, RIVERS])


def test_discharge_outlives_other_runs_and_then_leaves_nothing(project):
    flow = lfi_grid.Project(project.config).discharge().mean("time")
    gc.collect()
    project.ok("calibrate")
    lfi_grid.Project(project.config).discharge(until="2001-01-31")
    shutil.rmtree(project.folder / "data")
    expected = project.discharge["dis"].mean("time").values.ravel()[RIVERS]
    np.testing.assert_allclose(flow, expected, rtol=1e-5)
    del flow
    gc.collect()
    assert lent(project) == [] and project.leftovers() == []


def test_what_is_sent_to_another_process_can_be_read_there(published):
    ours = lfi_grid.Project(published.config)
    sent = cloudpickle.dumps([ours.discharge(), ours.calibration(), ours.maps()])
    del ours
    gc.collect()
    again = lfi_grid.Project(published.config)
    expected = [again.discharge(), again.calibration(), again.maps()]
    for received, original in zip(pickle.loads(sent), expected, strict=True):
        xr.testing.assert_equal(received, original)


@pytest.mark.system
def test_a_cluster_computes_what_a_project_hands_out(published):
    from distributed import Client

    with Client(n_workers=1, host="127.0.0.1", dashboard_address=None):
        flow = lfi_grid.Project(published.config).discharge().persist()
        gc.collect()
        total, maps = float(flow.sum()), lfi_grid.Project(published.config).maps().compute()
    assert total == pytest.approx(float(lfi_grid.Project(published.config).discharge().sum()))
    xr.testing.assert_equal(maps, lfi_grid.open_maps(published.out / "maps"))


@pytest.mark.system
def test_what_a_killed_process_kept_is_cleared(project):
    script = "import lfi_grid, os, sys; flow = lfi_grid.Project(sys.argv[1]).discharge()"
    subprocess.run([sys.executable, "-c", script, project.config], check=True)
    assert lent(project) == []
    killed = f"{script}; os.kill(os.getpid(), 9)"
    done = subprocess.run([sys.executable, "-c", killed, project.config])
    assert done.returncode == -signal.SIGKILL and len(lent(project)) == 1
    project.ok("calibrate")
    assert lent(project) == []


def test_discharge_needs_no_links(project, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    assert lfi_grid.Project(project.config).discharge().notnull().all()


def test_calibration_and_maps_are_the_files(finished):
    folder, project = finished
    pairs = [
        (project.calibration(), lfi_grid.open_calibration(folder.out / "calibration.nc")),
        (project.maps(), lfi_grid.open_maps(folder.out / "maps")),
    ]
    for ours, stored in pairs:
        xr.testing.assert_equal(ours, stored)
        assert ours.attrs["calibration_id"] == stored.attrs["calibration_id"]
        for name, variable in stored.data_vars.items():
            assert ours[name].attrs.keys() == variable.attrs.keys()
    assert project.maps(from_="2005-01-15", until="2005-01-21").sizes["time"] == 2
    assert project.maps(from_=project.maps()["time"][3]).sizes["time"] == 4


def test_the_library_gives_the_published_maps_from_the_project(finished):
    _, project = finished
    flow, calibration = project.discharge(from_="2005-01-01"), project.calibration()
    found = project.to_grid(lfi_grid.monitor(flow, calibration, previous=calibration)).compute()
    published = project.maps().compute()
    assert published["lfi"].max() > 0
    for name in ("lfi", "lfi_class", "deficit", "onset"):
        xr.testing.assert_equal(found[name], published[name])


@pytest.mark.system
def test_results_can_be_saved_and_pictured(finished, tmp_path):
    _, project = finished
    flow, calibration, maps = project.discharge(), project.calibration(), project.maps()
    for data in (project.to_grid(analysis.base_flow_index(flow).to_dataset()), calibration, maps):
        data.to_netcdf(tmp_path / "saved.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "saved.nc", decode_coords="all"), data)
    one = flow.isel(cell=-1 if flow.sizes["cell"] < 4 else 3)
    where = {"station": "Weser"} if "station" in one.coords else {"at": (one.lon, one.lat)}
    drawn = lfi_grid.plot_river(flow, calibration, maps, **where).axes[-1].lines[0]
    np.testing.assert_array_equal(drawn.get_ydata(), one)
    with pytest.raises(ConfigError, match="one member"):
        lfi_grid.plot_river(flow.expand_dims(member=2), calibration, maps, **where)


def test_to_grid_puts_each_cell_in_its_place(project):
    ours = lfi_grid.Project(project.config)
    flow = ours.discharge()
    expected = analysis.base_flow_index(files_of(project)).compute()
    expected[LAND] = np.nan
    found = ours.to_grid(analysis.base_flow_index(flow))
    assert found.chunks and found.rio.crs == "EPSG:3035" and found.attrs == expected.attrs
    xr.testing.assert_identical(found.compute(), expected)
    mean = flow.mean("time").compute()
    grid = lfi_grid.Project(project.config).to_grid(mean[::-1])
    np.testing.assert_array_equal(grid.values.ravel(), [np.nan, np.nan, *mean.values])
    assert ours.to_grid(mean.sel(cell=6)).count() == 1
    assert ours.to_grid(mean.sel(cell=6))[1, 2] == mean.sel(cell=6)
    assert set(ours.to_grid(mean.sel(cell=6)).coords) == set(grid.coords)
    assert ours.to_grid(flow.T).dims == ("time", "y", "x")


def test_other_cells_are_unknown_whatever_the_type(project):
    ours = lfi_grid.Project(project.config)
    flow = ours.discharge().compute()
    kinds = {
        "flag": (flow < 0).any("time"),
        "count": flow.count("time"),
        "day": flow.idxmin("time"),
    }
    grid = ours.to_grid(xr.Dataset(kinds))
    for name, values in kinds.items():
        assert grid[name][SEA].isnull() and grid[name][LAND].isnull()
        np.testing.assert_array_equal(grid[name].values.ravel()[RIVERS], values)


def test_to_grid_refuses_other_cells(project, tmp_path):
    ours = lfi_grid.Project(project.config)
    mean = ours.discharge().mean("time")
    other = lfi_grid.Project(Project.standard(tmp_path / "other", shape=(3, 5)).config)
    degrees = lfi_grid.Project(in_degrees(tmp_path / "degrees").config)
    cases = [(ours, other.discharge()), (degrees, mean), (ours, mean[[0, 0]]), (ours, mean.sum())]
    counted = mean.assign_coords(cell=range(10)).reset_coords(drop=True)
    shifted = mean.drop_vars(["y", "x"]).assign_coords(lon=mean["lon"].variable + 1)
    by_both = mean.to_dataframe().groupby(["cell", "x"])["discharge"].max().to_xarray()
    cases += [(ours, data) for data in (counted, shifted, by_both, mean.values)]
    for door, data in cases:
        with pytest.raises(lfi_grid.LfiError, match=r"discharge\(\)"):
            door.to_grid(data)


def test_tables_say_where_their_cells_are(finished):
    _, project = finished
    flow = project.discharge()
    places = [name for name in ("station", "y", "x", "lon", "lat") if name in flow.coords]
    places = [name for name in places if flow[name].dims]
    table = analysis.lfi_events(flow, project.calibration())
    assert places and table.columns[0] == "cell"
    for name in places:
        np.testing.assert_array_equal(table[name], flow[name].sel(cell=table["cell"].values))
    counts = project.to_grid(table.groupby("cell").size().to_xarray())
    assert counts.sum() == len(table) > 0
    by_place = table.groupby(places[:2]).size().to_xarray()
    xr.testing.assert_equal(project.to_grid(by_place), counts)


def test_stations_are_placed_by_name_and_bare_numbers_only_in_their_own_list(tmp_path):
    folder = gauges(tmp_path)
    ours = lfi_grid.Project(folder.config)
    mean = ours.discharge().mean("time").compute()
    bare = mean.drop_vars("station")
    xr.testing.assert_equal(ours.to_grid(bare), ours.to_grid(mean))
    xr.testing.assert_equal(ours.to_grid(mean.swap_dims(cell="station")), ours.to_grid(mean))
    table = tmp_path / "gauges.csv"
    table.write_text(table.read_text().replace("Ems,Aa", "Aa,Ems"))
    ours.discharge()
    as_columns = mean.to_dataframe().to_xarray()
    by_name = mean.to_dataframe().groupby("station")["discharge"].max().to_xarray()
    for door in (ours, lfi_grid.Project(folder.config)):
        with pytest.raises(InputError, match="numbers but no places"):
            door.to_grid(bare)
        for found in (door.to_grid(as_columns)["discharge"], door.to_grid(by_name)):
            assert found["station"].values.tolist() == ["Aa", "Ems", "Weser"]
            np.testing.assert_array_equal(found, mean[[1, 0, 2]])
        np.testing.assert_array_equal(door.to_grid(mean[0]), [np.nan, mean[0], np.nan])


def test_to_grid_finds_cells_however_they_were_handled(project, tmp_path):
    ours = lfi_grid.Project(project.config)
    mean = ours.discharge().mean("time").compute()
    grid, table = ours.to_grid(mean), mean.to_dataframe()
    for data in (
        table.groupby(["y", "x"])["discharge"].max().to_xarray(),
        table["discharge"].astype("Float32").to_xarray().assign_coords(basin="Rhine"),
        mean.drop_vars("y"),
        mean.drop_vars("cell"),
        mean.assign_coords(cell=range(10)),
    ):
        np.testing.assert_array_equal(ours.to_grid(data), grid)
    one_row = xr.concat(
        [mean.sel(cell=3), mean.sel(cell=2)], "cell", coords="different", compat="equals"
    )
    xr.testing.assert_equal(ours.to_grid(one_row), grid.where(grid["y"] == grid["y"][0]))
    classes = pd.cut(table["discharge"], [0, np.inf], labels=["wet"]).to_xarray()
    np.testing.assert_array_equal(ours.to_grid(classes) == "wet", grid.notnull())
    wider = lfi_grid.Project(Project.standard(tmp_path / "wider", shape=(3, 5)).config)
    xr.testing.assert_equal(wider.to_grid(mean).isel(x=slice(4)), grid)


def test_one_map_is_read_without_all_the_others(tmp_path):
    ours = lfi_grid.Project(Project.standard(tmp_path, last="2005-04-01").config)
    ours.calibrate()
    ours.update()
    assert ours.maps()["lfi"].chunksizes["time"] == (8, 1)


def test_a_list_of_cells_is_not_taken_for_a_map(calibrated):
    ours = lfi_grid.Project(calibrated.config)
    flow = ours.discharge(from_="2005-01-01")
    with pytest.raises(InputError, match="to_grid"):
        lfi_grid.plot_map(lfi_grid.monitor(flow, ours.calibration()))
    with pytest.raises(InputError, match="lacks x = 4002500"):
        lfi_grid.monitor(flow, ours.calibration().isel(x=slice(1, None)))


def test_maps_never_mix_two_series(published):
    ours = lfi_grid.Project(published.config)
    maps = ours.maps()
    ours.update(from_="2005-02-01")
    with pytest.raises(LockedError, match="Open them again"):
        maps["lfi"].compute()
    assert ours.maps()["lfi"].notnull().any()


def test_a_project_shows_how_far_it_is(tmp_path):
    folder = Project.standard(tmp_path / "<b>")
    ours = lfi_grid.Project(folder.config, "output.title=<i>")
    assert "none yet; call calibrate()" in repr(ours) and not folder.out.exists()
    ours.calibrate()
    assert "10 river cells" in repr(ours) and "call update()" in repr(ours)
    ours.update()
    page = ours._repr_html_()
    assert "7 dekads, 2005-01-01 to 2005-03-10" in page and "1 no fit" in page
    assert "<b>" not in page and "<i>" not in page and "&lt;i&gt;" in page
    (folder.out / "calibration.nc").write_text("spoilt")
    assert "Problem" in repr(ours)


def test_the_results_of_gauges_with_areas_open(tmp_path):
    folder = gauges(tmp_path)
    (tmp_path / "stations.csv").write_text("station,area\nEms,10\nAa,20\nWeser,30\n")
    ours = lfi_grid.Project(folder.config, ["input.stations=stations.csv"])
    ours.calibrate(), ours.update()
    for found in (ours.calibration(), ours.maps()):
        assert found["catchment_area"].values.tolist() == [10, 20, 30]
    stored = lfi_grid.open_calibration(folder.out / "calibration.nc")
    np.testing.assert_array_equal(ours.calibration()["lambda"], stored["lambda"])
