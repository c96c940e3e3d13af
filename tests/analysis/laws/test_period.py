"""The period that a command is asked for changes no dated value in it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from lfi_grid import analysis
from lfi_grid.hydrographs import run as plot
from tests.support import Project, gauge
from tests.twins.basin import Basin

DAYS = st.integers(0, 3650).map(lambda day: pd.Timestamp("2001-01-01") + pd.Timedelta(days=day))
PLACE = ["x", "y"]


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    """Its baseline begins in a dry spell, and has years before and after."""
    found = Basin(tmp_path_factory.mktemp("period"), "2001-01-01", "2011-12-31", (2004, 2009))
    discharge = found.load()
    discharge.loc["2003-10-01":"2004-01-20"] *= discharge.y > discharge.y.min()
    found.replace(discharge)
    return found


def table(basin, command, ending, *period):
    path = basin.folder / "result.csv"
    basin.ok(
        f"analyse {command}",
        *(f"--{n}={d:%F}" for n, d in zip(("from", "until"), period, strict=True)),
        "-o",
        path,
    )
    return pd.read_csv(path.with_name(f"result{ending}.csv"))


@pytest.fixture(scope="module")
def whole(basin):
    known = {}

    def of(command, ending=""):
        if (command, ending) not in known:
            span = basin.time[0], basin.time[-1]
            known[command, ending] = table(basin, command, ending, *span)
        return known[command, ending]

    return of


def assert_among(part, whole, keys):
    assert len(part)
    pd.testing.assert_frame_equal(
        part, part[keys].merge(whole, "left", keys)[part.columns], check_dtype=False
    )


@pytest.mark.parametrize(
    ("command", "ending"),
    [
        ("standardised --months 12 --min-years 4", ""),
        ("standardised --months 3 --min-years 4 --distribution gamma", ""),
        ("dry-rivers --daily", "_daily"),
        ("dry-rivers --method dry_period", ""),
        ("dry-rivers --step month --no-flow 2", ""),
    ],
)
@settings(max_examples=3)
@given(first=DAYS, days=st.integers(70, 360))
@example(first=pd.Timestamp("2010-02-14"), days=254)
@example(first=pd.Timestamp("2004-01-05"), days=90)
def test_series(basin, whole, command, ending, first, days):
    part = table(basin, command, ending, first, first + pd.Timedelta(days=days))
    dated = part.drop(columns="drought_share", errors="ignore")
    assert_among(dated, whole(command, ending), [*PLACE, "time"])


@pytest.mark.parametrize(
    "command",
    [
        "events",
        "events --threshold 14 --pooling moving_average",
        "events --threshold month --step month",
    ],
)
@settings(max_examples=2)
@given(first=DAYS.filter(lambda day: day.year < 2009))
def test_events_away_from_the_edges(basin, whole, command, first):
    part = table(basin, command, "", first, first + pd.Timedelta(days=1000))
    part = part.drop(columns="period")
    inner = part[~part["cut_by_edge"] & part["recovery_time"].notna()].reset_index(drop=True)
    assert_among(inner, whole(command), [*PLACE, "first_day"])


@pytest.mark.parametrize("year", [2004, 2005, 2008])
def test_annual_minima(basin, whole, year):
    command, span = "indices --days 7,90 --season 01-01 04-30", f"{year}-01-01 {year + 1}-12-31"
    command += " --max-missing-days 0 --replicates 0"
    part = table(basin, command, "", *map(pd.Timestamp, span.split()))
    assert_among(part[[*PLACE, *part.filter(like="annual_minimum")]], whole(command), PLACE)


@pytest.mark.parametrize("first", ["2004-01-02", "2007-09-15", "2010-02-14"])
def test_the_sequent_peak_runs_from_the_start_of_the_record(basin, whole, first):
    command = "events --threshold 13 --pooling sequent_peak"
    part = table(basin, command, "", pd.Timestamp(first), basin.time[-1]).drop(columns="period")
    expected = whole(command).query("last_day >= @first").reset_index(drop=True)
    assert (part["first_day"] < first).any()
    pd.testing.assert_frame_equal(part, expected.drop(columns="period"))


def test_regions(basin, whole):
    basin.ok("calibrate")
    basin.ok("update --set monitor.start=2009-01-01")
    every = whole("regions")
    hidden = every[every["cells_gone_missing"] + every["cells_gone_dry"] > 0]
    assert len(hidden) > 1
    for first in pd.to_datetime(hidden["time"][:3]):
        part = table(basin, "regions", "", first, first + pd.Timedelta(days=50))
        assert_among(part, every, ["time"])


def of_gauge(data, folder, name, *years):
    baseline = dict(zip(("start_year", "end_year"), years, strict=True))
    given = {"discharge": str(data / "gauges" / f"{name}.csv"), "units": "m3/s"}
    return Project(folder, input=given, baseline=baseline)


def test_the_rhines_twelve_months(data, tmp_path):
    project = of_gauge(data, tmp_path, "rhine", 1995, 2015)
    expected = analysis.standardised_index(gauge(data, "rhine"), 12, baseline=(1995, 2015))
    for first in ("1990-01-01", "2018-01-01"):
        found = table(
            project, "standardised --months 12", "", *map(pd.Timestamp, (first, "2018-12-31"))
        )
        np.testing.assert_allclose(
            found["standardised_index"][-12:], expected.sel(time="2018"), rtol=1e-6
        )


def test_the_share_of_2014_in_the_arroyo_seco(data, tmp_path):
    project = of_gauge(data, tmp_path, "arroyo_seco", 1995, 2015)
    found = table(project, "dry-rivers", "", *map(pd.Timestamp, ("2014-01-01", "2014-12-31")))
    assert round(found["drought_share"][0], 2) == 0.88


def test_the_index_in_a_rivers_picture(tmp_path, monkeypatch):
    basin = Basin(tmp_path, "2001-01-01", "2011-12-31", (2002, 2011))
    basin.ok("calibrate")
    drawn, place = [], basin.place(0, 2)
    monkeypatch.setattr(plot, "draw_river", lambda *given: drawn.append(given[3]) or Figure())
    basin.ok(
        "plot river --standardised 12 --from 2010-01-01 --until 2010-06-26",
        "--at",
        place["lon"],
        place["lat"],
    )
    expected = analysis.standardised_index(basin.load()[:, 0, 2], 12, baseline=(2002, 2011))
    months = slice("2010-01", "2010-06")
    assert expected.sel(time=months).notnull().all()
    np.testing.assert_array_equal(drawn[0].sel(time=months), expected.sel(time=months))
