"""Every column of the written table equals that of the plain twin."""

import pandas as pd
import pytest

import lfi_grid
from tests.conditions.network import BASELINE, METHOD, Network, limits_of
from tests.support import Project, gauge
from tests.twins.conditions import River
from tests.twins.written import assert_rows

DAYS = (
    "1997-01-20",  # the record has just begun
    "2000-02-29",
    "2000-12-31",
    "2001-01-03",  # a week before lies outside the baseline
    "2002-07-14",
    "2003-01-31",
    "2004-10-10",
    "2005-01-04",
    "2005-08-15",
    "2005-11-12",
    "2006-06-02",  # a seasonal limit has just begun
    "2006-09-21",
    "2007-02-28",
    "2007-07-07",
    "2008-03-09",
    "2008-08-05",
    "2008-08-20",
)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    project = Network(tmp_path_factory.mktemp("twin"))
    twins = {n: River(flow, BASELINE, METHOD, limits_of(n)) for n, flow in project.table.items()}
    return project, twins


def assert_written(project, twins, day):
    project.ok("conditions", "--date", day, "-o", project.folder / "now.csv")
    found = pd.read_csv(project.folder / "now.csv", dtype={"record_low": "boolean"})
    found["record_low"] = found["record_low"].astype(float)
    assert found.pop("region").isna().all()
    rows = pd.DataFrame([{"station": n, "name": n, **twin.row(day)} for n, twin in twins.items()])
    for name in ("date", "onset"):
        rows[name] = pd.to_datetime(rows[name])
    rows["record_low"] = rows["record_low"].astype(float)
    assert_rows(found, rows, percentile={"atol": 1e-4})
    return rows


@pytest.mark.parametrize("day", DAYS)
def test_synthetic_gauges(network, day):
    assert_written(*network, day)


def test_those_days_reach_every_case(network):
    rows = pd.DataFrame([twin.row(day) for day in DAYS for twin in network[1].values()])
    assert rows["category"].nunique() == 7 and rows["tendency"].nunique() == 4
    assert set(rows["limit"]) == {"", "alert", "crisis"} and set(rows["status"]) == {0, 2, 3, 4}
    assert rows["record_low"].any() and (rows["lfi_class"] > 0).any() and rows["understated"].any()
    assert (rows["flow"] == 0).sum() > 3


@pytest.fixture(scope="module")
def real(data, tmp_path_factory):
    """The Sabar has no fit, and the Ray has gaps."""
    names = "rhine", "sabar", "ray"
    table = pd.DataFrame({name: gauge(data, name).to_series() for name in names})["1962":"1993"]
    table = table.astype("float32").astype(float)
    project = Project(
        tmp_path_factory.mktemp("real"),
        input={"discharge": "flow.csv", "units": "m3/s", "station_from": "heading"},
        baseline={"start_year": 1964, "end_year": 1992},
    )
    table.to_csv(project.folder / "flow.csv", index_label="date")
    project.ok("calibrate")
    return project, {name: River(table[name], (1964, 1992), lfi_grid.Method()) for name in names}


@pytest.mark.parametrize(
    ("day", "categories"),
    [
        ("1976-08-25", ["low", "normal", "low"]),  # the Sabar is dry in every August
        ("1981-11-20", ["above normal", "low", "normal"]),  # but seldom for so long
    ],
)
def test_real_rivers(real, day, categories):
    assert assert_written(*real, day)["category"].tolist() == categories
