"""From an empty folder to revised maps."""

import os
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from tests.cli.test_manual import ENVIRONMENT, ROOT, blocks
from tests.fetch.conftest import started
from tests.fetch.stand_in import KEY, MEMBERS, flow_on
from tests.support import PROGRAM, assert_same_values, batch

METHOD = "method.exceedance=80", "method.min_events=3"


def flow_of(project):
    return lfi_grid.Project(project.config).discharge().compute()


def assert_the_stores(project, consolidated_until, last, shape=(3, 4)):
    flow = flow_of(project)
    days = flow.indexes["time"]
    kinds = np.where(days <= consolidated_until, "consolidated", "intermediate")
    expected = [flow_on(day, shape, kind).ravel() for day, kind in zip(days, kinds, strict=True)]
    assert days[-1] == pd.Timestamp(last)
    np.testing.assert_allclose(flow, np.array(expected)[:, flow["cell"]], rtol=1e-5)


@pytest.mark.parametrize("suffix", ["grib", "nc"])
def test_four_months_later_the_maps_are_revised(store, tmp_path, suffix):
    keys = f"outlook.forecast=forecasts/*.{suffix}", f"input.discharge=data/*.{suffix}"
    project = started(tmp_path / "new", *METHOD, *keys, first=2001)
    fetched = project.ok("fetch")
    assert "uparea_glofas_v4_0.nc from https://" in fetched.err
    assert sorted(fetched.out.split()) == sorted(map(str, project.folder.glob(f"*/*.{suffix}")))
    for command in ("check", "calibrate", "update"):
        project.ok(command)
    outlook = xr.load_dataset(project.ok("outlook").out.strip())
    assert (outlook.forecast_start, outlook.forecast_members) == ("2005-06-15", MEMBERS)
    assert_the_stores(project, "2005-02-28", "2005-06-12")
    before, jobs = project.maps(), len(store.jobs)
    assert lfi_grid.Project(project.config).fetch() == [] and len(store.jobs) == jobs

    store.today = pd.Timestamp("2005-10-15")
    assert len(lfi_grid.Project(project.config).fetch()) > 2
    revised = project.ok("update").err
    assert "2005-03-01 was revised" in revised and "Warning" not in revised  # no mail from cron
    assert_the_stores(project, "2005-06-30", "2005-10-12")
    assert project.ok("outlook").out.strip().endswith("outlook_20051015.nc")
    after = project.maps()
    assert project.names[-1] == "20051001" and store.most_at_once == 1
    assert after["deficit"].sel(time=before["time"]).sum() < before["deficit"].sum()
    assert_same_values(after, batch(project))
    files = [path for path in project.folder.rglob("*") if path.is_file()]
    assert not any(KEY.encode() in path.read_bytes() for path in files)


def test_a_revision_that_no_consolidation_explains_is_warned_of(store, tmp_path):
    project = started(tmp_path, *METHOD, "input.discharge=data/*.nc", first=2002)
    for command in ("fetch", "calibrate", "update"):
        project.ok(command)
    (path,) = project.folder.glob("data/*early-20050601*")
    halved = xr.load_dataset(path)
    halved["avg_dis"].values *= 0.5
    halved.to_netcdf(path)
    assert "2005-06-01 was revised" in project.ok("update -q").err


def test_results_of_fetched_data_bear_the_notice(store, tmp_path):
    project = started(tmp_path, *METHOD, "output.credit=Our service", first=2002)
    for command in ("fetch", "calibrate", "update"):
        project.ok(command)
    notice = "Contains modified Copernicus Emergency Management Service information"
    credit = xr.load_dataset(project.map("20050601")).credit
    assert credit == f"Our service; {notice} {pd.Timestamp.now().year}"


def test_efas_with_its_upstream_area_and_a_seasonal_forecast(store, tmp_path):
    keys = *METHOD, "outlook.forecast=forecasts/*", "outlook.dekads=9"
    project = started(tmp_path, *keys, source="efas", box="7 50 7.05 50.05", first=2002)
    for command in ("fetch", "calibrate", "update"):
        project.ok(command)
    assert_the_stores(project, "2006", "2005-06-09", (3, 3))
    assert project.calibration()["upstream_area"].max() > 10_000
    outlook = xr.load_dataset(project.ok("outlook").out.strip())
    assert (outlook.forecast_start, outlook.sizes["time"]) == ("2005-06-01", 9)
    assert [dataset for dataset, _ in store.asked].count("efas-seasonal") == 2  # in two parts


def test_daily_runs_ask_only_for_what_is_new(project, store):
    project.ok("fetch")
    for day in pd.date_range("2005-06-29", "2005-07-02"):
        store.today, jobs = day, len(store.jobs)
        assert project.ok("fetch -q").err == ""
    assert len(store.jobs) == jobs + 1 and store.asked[-1][1]["day"] == ["29"]
    assert_the_stores(project, "2005-03-31", "2005-06-29")


def test_files_that_the_history_stands_in_for_are_not_fetched_again(store, tmp_path):
    project = started(tmp_path, *METHOD, first=2002)
    for command in ("fetch", "calibrate"):
        project.ok(command)
    next(project.folder.glob("data/*-20020101-*")).unlink()
    assert project.ok("fetch").out == ""
    project.ok("history clear")
    assert "final-20020101-20021231" in project.ok("fetch").out


def test_several_globs_take_the_worse_data_first(store, tmp_path):
    project = started(tmp_path, 'input.discharge=["new/q_*.nc", "old/**/q_*.nc"]')
    project.ok("fetch")
    assert_the_stores(project, "2005-02-28", "2005-06-12")
    assert all("early" in path.name for path in project.folder.glob("new/*.nc"))


def test_maps_too_old_for_an_update_to_revise_are_named(store, tmp_path):
    project = started(tmp_path, *METHOD, "monitor.recheck_dekads=3", first=2002)
    for command in ("fetch", "calibrate", "update"):
        project.ok(command)
    store.today = pd.Timestamp("2005-07-01")
    assert "update CONFIG --from 2005-03-01" in project.ok("fetch -q").err


@pytest.mark.system
def test_the_wrapper_fetches_first_and_updates_even_if_that_fails(store, tmp_path):
    store.today = pd.Timestamp.now("UTC").tz_localize(None).normalize()
    year = store.today.year - 2
    years = f"baseline.start_year={year - 1}", f"baseline.end_year={year}"
    project = started(tmp_path, *METHOD, *years)
    project.ok("fetch", f"--until={year + 1}-01-31")
    project.ok("calibrate")
    settings = os.environ | {"LFI_GRID": PROGRAM, "ATTEMPTS": "1"}

    def cron():
        command = [ROOT / "scripts/update-dekad.sh", project.config]
        return subprocess.run(command, env=settings, capture_output=True, text=True)

    store.refusal = 403, "required licences not accepted"
    done = cron()
    assert done.returncode == 2 and "licences" in done.stderr and len(project.names) == 3
    store.refusal = None
    done = cron()
    assert (done.returncode, done.stdout + done.stderr) == (0, "") and len(project.names) > 30


@pytest.mark.system
def test_the_manuals_commands(store, tmp_path):
    store.today = pd.Timestamp.now("UTC").tz_localize(None).normalize()
    lines = "".join(blocks((ROOT / "docs/guides/fetching.md").read_text(), "sh")).splitlines()
    script = "\n".join(line for line in lines if line.startswith("lfi-grid"))
    environment = ENVIRONMENT | {k: v for k, v in os.environ.items() if k != "PATH"}
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, check=True)
    assert len(list(tmp_path.glob("out/maps/*.nc"))) > 200
