"""Whatever the store does, nothing wrong gets a name and nothing good is lost."""

import os
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest

from lfi_grid.fetch.store.catalogue import ADDRESS
from lfi_grid.fetch.store.credentials import Credentials
from tests.fetch import stand_in
from tests.fetch.conftest import started
from tests.fetch.stand_in import DAY, KEY, Store, zipped
from tests.fetch.test_observatory import assert_the_stores
from tests.support import PROGRAM, once

ONE_CELL = np.arange(12).reshape(3, 4) == 5
YEAR = "fetch --until=2004-12-31"


def files_of(project):
    return {path.name: path.read_bytes() for path in project.folder.glob("[df]*/[!.]*")}


ONE_YEAR = "--set=method.exceedance=50", "--set=method.min_events=1"  # is enough for a fit


@pytest.fixture
def filled(project, store):
    """With intermediate days, whose consolidated ones have just come."""
    once(project, "fetched", "fetch")
    store.today, project.before = pd.Timestamp("2005-07-01"), files_of(project)
    return project


@pytest.mark.parametrize(
    ("fault", "code", "words"),
    [
        ({"key": "other"}, 2, ["does not accept the key in ECMWF_DATASTORES_KEY", "/profile"]),
        ({"refusal": (403, f"required licences not accepted {KEY}")}, 2, ["accept both", "<key>"]),
        ({"refusal": (403, "cost limits exceeded")}, 2, ["too large", "max_fields"]),
        ({"refusal": (422, "unknown field")}, 2, ["unknown field", "fetch.requests"]),
        ({"ending": "rejected"}, 3, ["queue is full", "Run again later"]),
        ({"ending": "failed"}, 3, ["failed in the data store"]),
        ({"ending": "dismissed"}, 3, ["expired"]),
        ({"is_expired": True}, 3, ["expired", "asks for it anew"]),
        ({"outages": 99}, 3, ["did not answer in 5 tries"]),
    ],
)
def test_each_error_has_its_remedy_and_loses_nothing(filled, store, fault, code, words):
    usual = {name: getattr(store, name) for name in fault}
    vars(store).update(fault)
    assert KEY not in filled.fails(code, words, "fetch").err
    assert files_of(filled) == filled.before
    vars(store).update(usual)
    filled.ok("fetch")
    assert_the_stores(filled, "2005-03-31", "2005-06-28")


def changed(fields, at, change):
    return [(*field[:at], change(field[at]), *field[at + 1 :]) for field in fields]


@pytest.mark.parametrize(
    ("tamper", "wrap", "words"),
    [
        (lambda f: changed(f, 0, lambda start: start + DAY), None, "not asked for: 2005-04-01"),
        (lambda f: changed(f, 2, lambda _: 6), None, "another variable"),
        (
            lambda f: [*f[:-1], *changed(f[-1:], 4, lambda v: v * np.nan)],
            None,
            "Values are missing",
        ),
        (lambda f: changed(f, 4, lambda v: np.where(ONE_CELL, np.nan, v)), None, "Values are miss"),
        (None, lambda data: data[:-40], "is refused"),
        (None, lambda data: b"<html>Maintenance</html>", "neither GRIB nor NetCDF"),
        (None, lambda data: zipped(("a.grib", data))[:-30], "is refused"),
        (None, lambda _: stand_in.as_netcdf([MARCH], *ELSEWHERE), "another grid"),
        (None, lambda _: stand_in.as_netcdf([MARCH], *HERE, "kg m**-2"), "kg m**-2"),
    ],
)
def test_a_wrong_download_replaces_nothing(filled, store, tamper, wrap, words):
    store.tamper, store.wrap = tamper or store.tamper, wrap or store.wrap
    filled.fails(3, words, "fetch --until=2005-03-31")
    assert files_of(filled) == filled.before


HERE, ELSEWHERE = (stand_in.axes_of((50.15, w, 50, w + 0.2), 0.05) for w in (7, 7.1))
MARCH = pd.Timestamp("2005-03-01"), 0, 24, None, np.ones((3, 4))


def test_the_first_download_must_fill_the_box(store, tmp_path):
    project, far = started(tmp_path, box="7 50 8 51"), HERE
    store.wrap = lambda _: stand_in.as_netcdf([(pd.Timestamp("2004-01-01"), *MARCH[1:])], *far)
    project.fails(3, "does not fill the box", YEAR)
    assert not files_of(project)


def test_days_that_are_silently_left_out_are_named_and_asked_for_alone(project, store):
    store.lacks = pd.date_range("2004-05-28", "2004-06-02")  # one too many to be given up unasked
    project.fails(3, ["2004-05-28 to 2004-06-02", "monitor.missing_days"], YEAR)
    project.ok(YEAR, "--set=monitor.missing_days=2004-05-28/2004-06-02")
    store.lacks, store.asked, first = [], [], files_of(project)
    project.ok(YEAR)
    assert [request["day"] for _, request in store.asked] == [
        ["28", "29", "30", "31"],
        ["01", "02"],
    ]
    assert first.items() < files_of(project).items()
    assert_the_stores(project, "2005", "2004-12-31")


def test_keys_that_the_store_no_longer_knows_end_the_run_soon(store, tmp_path):
    project = started(tmp_path, "fetch.requests.history.timespan=false", first=1991)
    project.fails(3, ["fetch.requests", "valid combination"], "fetch")
    assert len(store.asked) == 5


def test_a_zip_is_unpacked_inside_whatever_its_names(project, store, tmp_path):
    store.wrap = lambda data: zipped(("../../../out.grib", data), ("README.txt", b"Hello"))
    project.ok(YEAR)
    assert [data[:4] for data in files_of(project).values()] == [b"GRIB"]
    assert not list(tmp_path.parent.rglob("out.grib"))


def test_a_damaged_file_is_fetched_again(filled):
    for path in filled.folder.glob("data/*.grib"):
        path.write_bytes(path.read_bytes()[:-40])
    assert "is damaged" in filled.ok("fetch").err
    assert_the_stores(filled, "2005-03-31", "2005-06-28")


def test_outages_and_broken_downloads_are_ridden_out(store, tmp_path):
    project = started(tmp_path, box="7 50 8 51")
    store.outages, store.breaks = 4, [1 << 16] * 6
    store.go_on.set()
    project.ok(YEAR)
    assert [store.sent] == [len(job["data"]) for job in store.jobs]


@pytest.mark.parametrize("expires", [False, True])
def test_after_the_deadline_the_job_is_resumed_even_on_another_day(project, store, expires):
    project.ok(YEAR)
    store.ending = "running"
    project.fails(3, "same job", "fetch --until=2005-01-10", "--set=fetch.deadline_minutes=0.01")
    store.ending, store.jobs[-1]["is_expired"] = "successful", expires
    assert ("expired" in project.ok("fetch --until=2005-01-12").err) == expires
    days = [len(request["day"]) for _, request in store.asked[1:]]
    assert days == [10] * (1 + expires) + [2] and store.most_at_once == 1


@pytest.mark.system
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_killed_in_mid_download_it_neither_queues_nor_downloads_again(store, tmp_path, stop):
    project, store.breaks = started(tmp_path, box="7 50 8 51"), [3 << 16]
    with subprocess.Popen([PROGRAM, *YEAR.split(), project.config]) as process:
        assert store.hanging.wait(120)
        while sum(path.stat().st_size for path in tmp_path.rglob("*.part")) < 3 << 16:
            time.sleep(0.01)
        project.fails(75, "Another run", YEAR)
        process.send_signal(stop)
    assert not files_of(project)
    project.ok(YEAR)
    (job,) = store.jobs
    assert store.sent == len(job["data"]) and list(files_of(project).values()) == [job["data"]]


def test_versions_are_mixed_only_on_the_users_word(filled, store):
    other, word = "--set=fetch.version=version_5_0", "--set=fetch.mix_versions=true"
    filled.fails(2, ["is of glofas version_4_0", "mix_versions"], "fetch", other)
    filled.fails(
        2, "version_4_0", "fetch", "--set=fetch.requests.history.system_version=version_5_0"
    )
    filled.ok("calibrate", *ONE_YEAR)
    filled.ok("history clear")
    filled.fails(2, "This project is of", "fetch", other, "--set=input.discharge=v5/*.grib")
    store.model = 6
    filled.fails(2, "generatingProcessIdentifier is 6", "fetch")
    assert files_of(filled) == filled.before
    filled.ok("fetch", other, word)
    next(filled.folder.glob("data/*2004*")).rename(filled.folder / "data/mine.grib")
    assert filled.ok("fetch", other, word).out == ""


def test_forecasts_of_another_version_are_refused(store, tmp_path):
    project = started(tmp_path, "fetch.version=version_5_0")
    forecast = "--set=outlook.forecast=fc/*"
    project.fails(2, ["forecasts are of version_4_0", "operational_version"], "fetch", forecast)
    project.ok("fetch")
    told = "--set=fetch.operational_version=version_5_0"
    project.fails(2, "5, which stands for version_4_0", "fetch", forecast, told)
    store.model = 6  # nobody knows yet which number the forecasts of version 5 will have
    assert project.ok("fetch", forecast, told).out.strip().endswith("forecast-20050615.grib")
    next(project.folder.glob("fc/*")).unlink()
    store.model = 7
    project.fails(2, "7, which stands for an unknown version", "fetch", forecast, told)


def test_only_a_whole_forecast_is_taken_and_the_newest_that_there_is(filled, store):
    forecast = "--set=outlook.forecast=fc/*"
    filled.ok("fetch")
    store.tamper = lambda fields: [f for f in fields if f[3] == 0]
    filled.fails(3, "only 1 member", "fetch", forecast)
    store.tamper = lambda fields: [f for f in fields if f[2] <= 240 or f[3] != 4]
    filled.fails(3, "seems to be cut short", "fetch", forecast)
    store.tamper = lambda fields: [f for f in fields if f[2] != 240]
    filled.fails(3, "lacks 2005-07-10", "fetch", forecast)
    store.tamper = lambda fields: [f for f in fields if f[2] <= 72]
    filled.fails(3, "lacks 2005-07-04 to 2005-07-10", "fetch", forecast)
    store.tamper = lambda fields: changed(fields, 4, lambda values: values * np.nan)
    assert "missing_days" not in filled.fails(3, "Values are missing", "fetch", forecast).err
    store.tamper, store.lacks = list, pd.date_range("2005-06-30", periods=2)
    assert filled.ok("fetch", forecast).out.strip().endswith("forecast-20050629.grib")
    assert filled.ok("fetch", forecast).out == ""


@pytest.mark.parametrize("name", [".ecmwfdatastoresrc", ".cdsapirc"])
def test_the_key_is_found_and_the_other_store_never_asked(project, tmp_path, monkeypatch, name):
    monkeypatch.delenv("ECMWF_DATASTORES_KEY")
    project.fails(2, ["no key", "~/.cdsapirc"], YEAR)
    (tmp_path / "home").mkdir()
    text = f'\ufeffurl: https://cds.climate.copernicus.eu/api\r\n# key: old\r\nkey: "{KEY}" \r\n'
    (tmp_path / "home" / name).write_bytes(text.encode())
    project.ok(YEAR)
    with monkeypatch.context() as patch:  # only looks the address up
        patch.delenv("ECMWF_DATASTORES_URL")
        assert Credentials.find().address == ADDRESS and KEY not in repr(Credentials.find())


def test_the_key_goes_to_no_other_host(project, store):
    other = Store(store.today)
    store.links = other.site
    try:
        project.fails(2, "does not accept", YEAR)
    finally:
        other.close()
    assert other.heard and {key for _, key in other.heard} == {None}


def test_a_lost_answer_does_not_queue_a_job_twice(project, store):
    store.lost_answers = 1
    project.ok(YEAR)
    assert len(store.jobs) == 1


@pytest.mark.parametrize("why", ["other keys", "too old"])
def test_a_job_that_is_of_no_more_use_leaves_the_queue(project, store, why):
    store.ending = "running"
    project.fails(3, "same job", YEAR, "--set=fetch.deadline_minutes=0.01")
    store.ending, keys = "successful", ["--set=fetch.requests.history.max_fields=200"]
    if why == "too old":
        os.utime(project.folder / "data/.lfi-grid/job.json", (0, 0))
    assert "is given up" in project.ok(YEAR, "-v", *keys * (why == "other keys")).err
    assert store.most_at_once == 1


def test_a_job_that_fails_does_not_hold_up_the_others(filled, store, monkeypatch):
    def submit(dataset, request, usual=store.submit):
        store.ending = "failed" if request["product_type"] == "consolidated" else "successful"
        return usual(dataset, request)

    monkeypatch.setattr(store, "submit", submit)
    filled.fails(3, "failed in the data store", "fetch")
    assert_the_stores(filled, "2005-02-28", "2005-06-28")


def test_consolidated_data_that_stops_coming_is_warned_of(filled, store):
    store.today, renamed = pd.Timestamp("2005-09-01"), "products.consolidated=gone"
    log = filled.ok("fetch -q", f"--set=fetch.requests.history.{renamed}").err
    assert "any consolidated data after 2005-02-28" in log


def test_a_version_that_changes_within_a_download_is_noticed(filled, store):
    later = stand_in.as_grib([(pd.Timestamp("2005-03-31"), *MARCH[1:])], *HERE, 6)
    store.tamper, store.wrap = lambda fields: fields[:-1], lambda data: data + later
    filled.fails(2, "another model version", "fetch")


def test_moving_consolidated_files_away_does_not_let_intermediate_ones_win(filled):
    for command in ("fetch", "history fill"):
        filled.ok(command)
    next(filled.folder.glob("data/*final-20050301*")).unlink()
    filled.ok("fetch")
    assert_the_stores(filled, "2005-03-31", "2005-06-28")


def test_part_of_a_day_or_daily_steps_do_not_count_for_efas(store, tmp_path):
    project = started(tmp_path, "input.discharge=data/*.nc", source="efas", box="7 50 7.05 50.05")
    project.ok(YEAR)
    before, store.tamper = files_of(project), lambda fields: fields[:2]
    project.ok("fetch --until=2005-01-01")
    store.tamper = lambda fields: fields[3::4]
    project.fails(3, "another variable", "fetch --until=2005-01-05")
    assert files_of(project) == before
    store.tamper = list
    project.ok("fetch --until=2005-01-05")
    assert_the_stores(project, "2006", "2005-01-05", (3, 3))


def test_after_a_forecast_that_is_not_whole_the_one_before_is_taken(filled, store):
    store.tamper = lambda fields: [f for f in fields if not f[3] or f[0] < store.today]
    filled.fails(3, "only 1 member", "fetch", "--set=outlook.forecast=fc/*")
    assert [path.stem[-8:] for path in filled.folder.glob("fc/*")] == ["20050630"]


def test_the_box_and_the_model_stay_known_when_the_files_are_gone(filled, store):
    filled.ok("calibrate", *ONE_YEAR)
    for path in filled.folder.glob("data/*.grib"):
        path.unlink()
    store.asked.clear()
    filled.fails(2, "fetched for the box", "fetch", "--set=fetch.bbox=[20, 40, 20.2, 40.15]")
    filled.fails(2, "(htessel)", "fetch", "--set=fetch.requests.history.hydrological_model=htessel")
    assert not store.asked
    store.model = 6
    filled.fails(2, "another model version", "fetch")


def test_a_damaged_forecast_is_fetched_again(filled):
    forecast = "--set=outlook.forecast=fc/*"
    filled.ok("fetch", forecast)
    (path,), whole = filled.folder.glob("fc/*"), files_of(filled)
    path.write_bytes(path.read_bytes()[:-50])
    assert "is damaged" in filled.ok("fetch", forecast).err and files_of(filled) == whole


def test_other_commands_point_to_fetch(project):
    project.fails(3, "run lfi-grid fetch first", "calibrate")
