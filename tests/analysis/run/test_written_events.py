"""Everything that analyse events writes, against the plain twins."""

import numpy as np
import pytest

from tests.twins import events, index
from tests.twins.basin import METHOD
from tests.twins.written import assert_files, assert_maps, assert_table

BASELINE = slice("2002", "2004")
IN_BASELINE = "--from 2002-01-01 --until 2004-12-31"
OWN_RULES = {"max_gap_days": METHOD.max_gap_days, "min_duration_days": METHOD.min_duration_days}


def assert_events(basin, path, period, limits, rows, filled_days=0, **calendar):
    """The catalogue and its summary. `limits` and `rows` are by kind of river."""
    summary_path = path.with_name(f"{path.stem}_summary.nc")
    assert_files(path.parent, path.name, summary_path.name)
    assert_table(path, basin.in_rows(rows, depths=True), basin.days(period))
    flows = basin.each(lambda flow: events.interpolated(flow[period], filled_days))
    summaries = {
        kind: events.summary(flow, limits[kind], rows[kind], METHOD.min_events, **calendar)
        for kind, flow in flows.items()
    }
    years = events.years(basin.rivers["steady"][period], calendar.get("year_start_month", 1))
    maps = basin.on_grid(summaries, year=list(years)) | basin.status(period)
    depths = {
        f"{n}_deficit_mm": maps[f"{n}_deficit"] / basin.area_km2 / 1000 for n in ("mean", "max")
    }
    assert_maps(summary_path, maps | depths)


def assert_own_events(basin, path, period, year_start_month=1, max_missing_days=0):
    """The index's own events, which get their index by the baseline's fit."""
    limits, rows = {}, {}
    for kind, flow in basin.rivers.items():
        whole = index.daily_limits(flow, basin.baseline, METHOD)
        past = index.events(flow[BASELINE], whole[BASELINE], METHOD)
        limits[kind] = whole[period]
        found = events.catalogue(
            flow[period],
            limits[kind],
            year_start_month=year_start_month,
            mean_flow=flow[BASELINE].mean(),
            **OWN_RULES,
        )
        rows[kind] = events.with_index(found, index.fit(*past, METHOD.min_events)["lambda"])
    calendar = {"year_start_month": year_start_month, "max_missing_days": max_missing_days}
    assert_events(basin, path, period, limits, rows, **calendar)
    return basin.in_rows(rows)


def test_the_events_of_the_whole_record(short, tmp_path):
    short.ok("analyse events", "-o", tmp_path / "events.csv")
    assert_own_events(short, tmp_path / "events.csv", slice(None))


def test_the_events_of_the_baseline(short, tmp_path):
    short.ok(f"analyse events {IN_BASELINE}", "-o", tmp_path / "events.csv")
    rows = assert_own_events(short, tmp_path / "events.csv", BASELINE)
    assert {row["ended_by"] for row in rows} == {"recovery", "missing_data", "end_of_record", "dry"}


def test_the_events_of_another_period(short, tmp_path):
    short.ok(
        "analyse events --from 2003-08-10 --until 2005-04-30",
        *("--year-start-month=9", "--max-missing-days=20", "-o", tmp_path / "later.parquet"),
    )
    assert_own_events(short, tmp_path / "later.parquet", slice("2003-08-10", "2005-04-30"), 9, 20)


@pytest.mark.compiled
def test_several_blocks_of_cells(wide, tmp_path):
    wide.ok("analyse events --from 2004-01-01", "-o", tmp_path / "events.csv")
    assert_own_events(wide, tmp_path / "events.csv", slice("2004", None))


def by_month(flow):
    levels = [flow[BASELINE][lambda q, m=m: q.index.month == m].quantile(0.3) for m in range(1, 13)]
    return np.float32(levels)[flow[BASELINE].index.month - 1].astype(float)


def by_summer(flow):
    summer = flow[BASELINE][lambda q: q.index.month.isin([6, 7, 8, 9])]
    return np.quantile(summer.dropna(), 0.2, method="inverted_cdf")


@pytest.mark.parametrize(
    ("options", "level", "rules"),
    [
        (
            "--threshold month --exceedance 70 --quantile-method linear --pooling none",
            by_month,
            {"max_gap_days": 0, "max_missing_days": 0},
        ),
        (
            "--threshold season --season 06-01 09-30 --min-full-duration-days 9",
            by_summer,
            {"season_months": [6, 7, 8, 9], "min_full_duration_days": 9},
        ),
        (
            "--threshold 16 --pooling volume --min-deficit-fraction 0.05 --interpolate-days 5",
            lambda _: 16,
            {"max_volume_ratio": 0.1, "min_deficit_fraction": 0.05, "interpolate_days": 5},
        ),
    ],
    ids=["month", "season", "volume"],
)
def test_other_definitions(short, tmp_path, options, level, rules):
    short.ok(f"analyse events {IN_BASELINE} {options}", "-o", tmp_path / "events.csv")
    limits = short.each(level)
    rows = {
        kind: events.catalogue(flow[BASELINE], limits[kind], **OWN_RULES | rules)
        for kind, flow in short.rivers.items()
    }
    filled_days = rules.get("interpolate_days", 0)
    summed = {key: value for key, value in rules.items() if key == "season_months"}
    summed["is_net"] = "max_volume_ratio" in rules
    assert_events(short, tmp_path / "events.csv", BASELINE, limits, rows, filled_days, **summed)
