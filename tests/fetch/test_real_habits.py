"""What the real store is known to do, by its source and by its users' reports."""

import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

from lfi_grid.fetch.store import connection
from lfi_grid.index.classes import Status
from tests.fetch import stand_in
from tests.fetch.conftest import started
from tests.fetch.test_observatory import METHOD, assert_the_stores
from tests.support import once

FORECAST = "outlook.forecast=fc/*"
YEAR = "fetch --until=2004-12-31"


@pytest.mark.parametrize("earlier", [5, 41])
def test_one_version_has_two_process_numbers(store, tmp_path, earlier):
    project, store.model = started(tmp_path), earlier
    project.ok(YEAR)
    store.model = None
    assert "forecast-20050615" in project.ok("fetch", f"--set={FORECAST}").out


@pytest.mark.parametrize(("number", "version"), [(42, "version_5_0"), (6, "an unknown version")])
def test_a_new_operational_version_is_noticed_in_the_first_forecast(
    project, store, number, version
):
    once(project, "fetched", "fetch")
    store.model = number
    project.fails(2, f"stands for {version}", "fetch", f"--set={FORECAST}")


def test_days_that_the_store_lacks_for_good_are_missing_and_said_once(store, tmp_path):
    project = started(tmp_path, *METHOD, first=2002)
    store.lacks = pd.DatetimeIndex(["2003-12-31", "2004-12-31", "2005-01-31"])
    assert "lacks 2003-12-31, 2004-12-31, 2005-01-31" in project.ok("fetch -q").err
    project.ok("calibrate")
    assert project.ok("update -q").err == "" and project.names[-1] == "20050601"
    assert (project.maps()["last_missing_day"].sel(time="2005-01-21") == store.lacks[-1]).any()
    assert (project.maps()["status"].sel(time="2005-02-01") == Status.INDEX_GIVEN).any()
    project.ok("outlook")
    store.asked.clear()
    assert project.ok("fetch -q").err == ""
    assert not any(request["year"] != ["2005"] for _, request in store.asked)

    store.today, store.lacks = pd.Timestamp("2005-07-20"), store.lacks[1:]
    fetched = project.ok("fetch -q")
    assert "final-20031231-20031231" in fetched.out and fetched.err == ""


def test_a_hole_before_days_that_are_only_intermediate_may_still_be_filled(project, store):
    store.lacks = pd.DatetimeIndex(["2005-05-01"])
    project.fails(3, "does not deliver 2005-05-01", "fetch")


def test_a_hole_is_not_given_up_because_its_job_failed(project, store):
    project.ok("fetch", "--set=monitor.missing_days=2004-06-01")
    store.ending = "failed"
    assert "counts as missing" not in project.fails(3, "failed", "fetch").err
    store.ending = "successful"
    assert "final-20040601-20040601" in project.ok("fetch").out


def test_days_that_come_twice_count_once(project, store):
    store.tamper = lambda fields: fields + fields[-3:]
    project.ok("fetch")
    assert_the_stores(project, "2005-02-28", "2005-06-12")


@pytest.mark.parametrize("by_a_failed_job", [False, True])
def test_too_recent_is_no_error_and_no_mail(project, store, by_a_failed_job):
    once(project, "fetched", "fetch")
    store.lacks = pd.DatetimeIndex(["1990-01-01"] * by_a_failed_job)
    store.tamper, store.today = lambda fields: [], pd.Timestamp("2005-06-17")
    store.asked.clear()
    assert project.ok("fetch -q").err == "" and len(store.asked) > 1


@pytest.mark.parametrize("dataset", ["cems-glofas-historical", "cems-glofas-forecast"])
def test_a_data_set_that_is_switched_off_holds_up_no_other(project, store, dataset):
    once(project, "fetched", "fetch")
    store.switched_off, store.today = [dataset], pd.Timestamp("2005-06-17")
    store.asked.clear()
    result = project.fails(3, ["off for now", "new disks"], "fetch", f"--set={FORECAST}")
    assert ("forecast" if "historical" in dataset else "early") in result.out
    assert [name for name, _ in store.asked].count(dataset) == 1


@pytest.fixture
def pauses(monkeypatch):
    found = []
    clock = SimpleNamespace(monotonic=time.monotonic, sleep=found.append)
    monkeypatch.setattr(connection, "time", clock)
    return found


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(project, store, pauses, as_date):
    then = format_datetime(datetime.now(UTC) + timedelta(seconds=600), usegmt=True)
    store.outages, store.retry_after = 1, then if as_date else "600"
    project.ok(YEAR)
    assert 500 < pauses[0] <= 600


def test_a_wait_beyond_the_deadline_is_left_to_the_next_run(project, store, pauses):
    store.outages, store.retry_after = 2, "600"
    project.fails(3, "600 seconds", YEAR, "--set=fetch.deadline_minutes=5")
    assert store.outages == 1 and not pauses


def test_the_stores_warnings_reach_the_mail_once(project, store):
    store.messages = [
        {"severity": "warning", "content": f"Version 4 gets no data after May. {stand_in.KEY}"},
        {"severity": "info", "content": "We have a new logo."},
    ] * 2
    assert project.ok("fetch -q").err == (
        "Warning: The data store says: Version 4 gets no data after May. <key>\n"
    )


def test_a_whole_forecast_of_fifteen_days_is_taken(store, tmp_path):
    project = started(tmp_path, *METHOD, FORECAST, first=2002)
    store.tamper = lambda fields: [field for field in fields if field[2] <= 15 * 24]
    for command in ("fetch", "calibrate", "update"):
        project.ok(command)
    assert xr.load_dataset(project.ok("outlook").out.strip()).forecast_start == "2005-06-15"
