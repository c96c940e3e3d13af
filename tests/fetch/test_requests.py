import json
import subprocess
import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lfi_grid.core.dates import dekads
from lfi_grid.fetch.store import requests
from lfi_grid.fetch.store.catalogue import MODELS, Offer
from tests.fetch.conftest import started
from tests.support import cli


def dry_run(project, *more):
    return [json.loads(line) for line in project.ok("fetch --dry-run", *more).out.splitlines()]


@given(
    st.lists(st.tuples(st.integers(11_000, 12_500), st.integers(1, 500)), max_size=4),
    st.integers(4, 1500),
)
def test_requests_hold_each_day_once_and_keep_to_a_year_and_the_limit(spans, limit):
    days = np.unique([day for first, n in spans for day in range(first, first + n)]).astype(int)
    offer, asked = Offer("d", {"time": [0, 6, 12, 18]}, ("y", "m", "d"), limit), []
    for request in requests.of_days(offer, {}, days):
        dates = ["-".join(date) for date in product(*map(request.keys.get, "ymd"))]
        assert len(request.keys["y"]) == 1 and 4 * len(dates) <= limit
        assert (
            dekads.to_days(pd.to_datetime(dates, errors="coerce").dropna()).tolist() == request.days
        )
        asked += request.days
    assert asked == days.tolist()


@pytest.mark.parametrize("source", MODELS)
def test_a_whole_year_is_one_request(source):
    days = np.arange(*dekads.year_start([2003, 2005]))
    assert len(list(requests.of_days(MODELS[source].history, {}, days))) == 2


def test_a_dry_run_shows_what_a_fetch_then_asks_for(store, tmp_path):
    store.today = pd.Timestamp("2005-06-24")  # 85 days after March's last, so as it expects
    for source in MODELS:
        box = "7 50 7.1 50.1"
        project = started(tmp_path / source, "outlook.forecast=fc/*", source=source, box=box)
        store.asked.clear()
        lines = dry_run(project, "--until=2005-02-10")
        assert not store.heard and [path.name for path in project.folder.iterdir()] == ["lfi.toml"]
        project.ok("fetch --until=2005-02-10")
        assert [(line["dataset"], line["request"]) for line in lines] == store.asked
        assert lines[0]["request"]["area"] == [50.1, 7, 50, 7.1]
        assert dry_run(project, "--until=2005-02-10") == []
        store.heard.clear()


def test_recent_days_are_planned_as_intermediate(project):
    asked = [line["request"] for line in dry_run(project)]
    days = [(r["product_type"][:4], r["month"][0], r["day"][0], r["day"][-1]) for r in asked[1:]]
    assert days == [
        ("cons", "01", "01", "31"),
        ("cons", "03", "01", "22"),
        ("inte", "03", "23", "31"),
        ("inte", "04", "01", "31"),
        ("inte", "06", "01", "12"),
    ]


@pytest.mark.system
def test_a_dry_run_needs_no_key_and_no_extra(project, monkeypatch):
    project.ok("fetch --until=2004-12-31")
    (project.folder / "data/.lfi-grid/holdings.json").unlink()
    monkeypatch.delenv("ECMWF_DATASTORES_KEY")
    code = (
        "import sys; sys.modules |= dict.fromkeys(['ecmwf', 'eccodes', 'requests', 'multiurl'])\n"
    )
    command = [sys.executable, "-c", code + "from lfi_grid.cli import main; main()", "fetch"]
    command += [project.config, "--until=2005-01-10"]
    done = subprocess.run([*command, "--dry-run"], capture_output=True, text=True)
    assert json.loads(done.stdout)["request"]["day"] == [f"{n:02}" for n in range(1, 11)]
    assert "Estimated size" in done.stderr
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and 'pip install ".[fetch]"' in done.stderr


def test_the_size_is_that_of_three_bytes_a_value(store, tmp_path):
    project = started(tmp_path, box="0 40 10 50")
    assert "43.9 MB" in project.ok("fetch --dry-run --until=2004-12-31").err  # 200 × 200 × 366 × 3


def test_keys_are_overridden_renamed_and_dropped(project):
    project.config.write_text(
        project.config.read_text()
        + '[fetch.requests.history]\ndataset = "other"\ndate_keys = ["hyear", "hmonth", "hday"]\n'
        + 'timespan = false\nnew = 1\nmax_fields = 31\nproducts = {consolidated = "reanalysis"}\n'
    )
    lines = dry_run(project, "--until=2004-03-31")
    assert [(line["dataset"], line["request"]["hmonth"]) for line in lines] == [
        ("other", [month]) for month in ("01", "02", "03")
    ]
    request = lines[0]["request"]
    assert (request["new"], request["product_type"]) == (1, "reanalysis")
    assert not {"timespan", "year"} & set(request)


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("fetch.bbox=[10, 45, 9, 46]", "is not valid"),
        ("fetch.bbox=[0, -80, 9, -70]", "outside GloFAS"),
        ("input.discharge=dis.grib", "one star"),
        ("input.overlap=error", 'input.overlap = "last"'),
        ("outlook.forecast=data/*", "each other's files"),
        ("fetch.requests.history.year=2001", "which fetch fills in"),
        ("fetch.requests.forecast.leadtime_hour=abc", "give hours"),
        ("fetch.requests.history.product_type=x", "products = {"),
        ("fetch.key=5ecret", "not a known key"),
        ("fetch.requests.history.key=5ecret", ".ecmwfdatastoresrc"),
    ],
)
def test_wrong_configurations(project, key, words):
    assert "5ecret" not in project.fails(2, words, "fetch --dry-run", f"--set={key}").err


def test_init_takes_files_or_a_source(tmp_path):
    for arguments in ([], ["--source", "glofas"], ["a.nc", "--source=efas", "--bbox", 1, 2, 3, 4]):
        result = cli("init", *arguments, "-o", tmp_path / "lfi.toml")
        assert result.code == 2 and "Give either" in result.err
    result = cli("init", "--source=efas", "--bbox", 100, 2, 103, 4, "-o", tmp_path / "lfi.toml")
    assert result.code == 2 and not list(tmp_path.iterdir())
