import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from lfi_grid import ConfigError, analysis
from tests import textbook
from tests.support import Project, area_of, assert_same_values, basin, rivers, save, series
from tests.twins import events as plain
from tests.twins.index import calendar_day
from tests.twins.written import assert_rows

DAY = 86_400
flows = st.builds(
    lambda seed, gaps, dry: series(rivers(seed, 400, 3, gaps=gaps, dry=dry)),
    st.integers(0, 10**6),
    st.sampled_from([0, 0.1]),
    st.booleans(),
)


def assert_twin(flow, twin, level=12.0, **options):
    table = textbook.events(flow.chunk(cell=2), level, **options)
    for cell in range(3):
        own = table[table["cell"] == cell]
        first, last = (
            (own[name] - flow.time.values[0]).dt.days for name in ("first_day", "last_day")
        )
        expected = np.reshape(twin(flow.values[:, cell]), (-1, 3))
        np.testing.assert_allclose(np.c_[first, last, own["deficit"] / DAY], expected, rtol=1e-9)
    assert (table["development_days"] + table["recovery_days"] == table["full_duration"]).all()


@given(flows)
def test_no_pooling(flow):
    assert_twin(
        flow,
        lambda q: [(a, b, sum(12 - q[a : b + 1])) for a, b in plain.runs(12 - q)],
        pooling="none",
    )


@given(flows, st.integers(0, 15))
def test_inter_event_time(flow, gap):
    assert_twin(flow, lambda q: plain.pooled(12 - q, gap), max_gap_days=gap)


@given(flows, st.integers(1, 15), st.sampled_from([0.125, 0.5, 1]))
def test_inter_event_volume(flow, gap, ratio):
    assert_twin(
        flow,
        lambda q: plain.pooled(12 - q, gap, ratio),
        pooling="volume",
        max_gap_days=gap,
        max_volume_ratio=ratio,
    )


@given(flows, st.integers(1, 20))
def test_moving_average(flow, days):
    assert_twin(
        flow,
        lambda q: plain.pooled(12 - plain.centred_mean(q, days), 0),
        pooling="moving_average",
        average_days=days,
    )


@given(flows)
def test_sequent_peak(flow):
    assert_twin(flow, lambda q: plain.sequent_peak(12 - q), pooling="sequent_peak")


@given(flows, st.integers(0, 15))
def test_seasons_are_classified_before_pooling(flow, gap):
    winter = ~flow.indexes["time"].month.isin(range(4, 11))

    def twin(q):
        return plain.pooled(
            12 - q, gap, keep=lambda first, last: winter[first : last + 1].mean() >= 0.5
        )

    assert_twin(flow, twin, max_gap_days=gap, season=("11-01", "03-31"))


def test_the_columns_of_one_event():
    flow = series([5, 5, 5, 3, 1, 6, 2, 1, 3, 5, 11, 7, 9], "2003-08-28")
    assert analysis.events(flow, 4, max_gap_days=1, year_start_month=9).astype(str).iloc[
        0
    ].to_dict() == {
        **{"year": "2002", "first_day": "2003-08-31", "last_day": "2003-09-05", "duration": "5"},
        **{"full_duration": "6", "deficit": "864000.0", "intensity": "172800.0", "min_flow": "1.0"},
        **{
            "min_flow_day": "2003-09-01",
            "development_days": "2",
            "recovery_days": "4",
            "runs": "2",
        },
        **{"cut_by_edge": "False", "cut_by_missing": "False", "censored": "False"},
        "ended_by": "recovery",
        "relative_deficit": str(10 / (63 / 13)),
        **{"recovery_rate": str((5 - 1) / 5), "recovery_time": "3.0"},
    }


def test_edges_and_missing_days_mark_events(caplog):
    flow = series([1, 5, 5, 1, np.nan, np.nan, 1, 5, 5, 0, 5, np.nan, 5, 1])
    found = textbook.events(flow, 2, pooling="none")
    marks = found[["cut_by_edge", "cut_by_missing", "censored"]].astype(int)
    assert marks.values.tolist() == [[1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]]
    assert textbook.events(flow, 2)["cut_by_missing"].tolist() == [False, True, False, False]
    assert len(textbook.events(flow, 2, pooling="none", interpolate_days=1)) == 5
    filled = textbook.events(flow, 2, interpolate_days=2)
    assert filled[["duration", "interpolated_days"]].values.tolist()[1] == [4, 2]
    assert "interpolation" in caplog.text and flow.isnull().sum() == 3
    assert list(textbook.events(flow, 0).columns) == list(filled.columns.drop("interpolated_days"))


def test_thresholds_by_period():
    flow = series(rivers(0, 1461, gaps=0.1))
    summer = flow.where(flow.time.dt.month.isin([6, 7, 8]))
    assert textbook.threshold_level(
        flow, 70, period="season", season=("06-01", "08-31")
    ) == summer.quantile(0.3)
    monthly = textbook.threshold_level(flow, 70, period="month")
    np.testing.assert_allclose(
        monthly[[0, 58, 364]], flow.groupby("time.month").quantile(0.3)[[0, 1, 11]]
    )
    smooth = textbook.threshold_level(flow, 70, period="month", smooth_days=5)
    assert smooth[0] == pytest.approx(float(3 * monthly[0] + 2 * monthly[-1]) / 5)
    by_time = monthly.sel(
        dayofyear=flow.time.copy(data=[calendar_day(t) + 1 for t in flow.indexes["time"]])
    )
    pd.testing.assert_frame_equal(textbook.events(flow, by_time), textbook.events(flow, monthly))


def test_annual_maxima_tell_no_drought_from_no_data():
    flow = series(np.full(1095, 5.0))
    flow[[10, 11, 100, 800]], flow[900] = 1, np.nan
    found = textbook.event_summary(flow, 2)
    np.testing.assert_array_equal(found["annual_max_deficit"] / DAY, [2, 0, np.nan])
    assert textbook.event_summary(flow, 2, max_missing_days=1)["annual_max_duration"][2] == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            "--pooling sequent_peak --max-gap-days 3",
            "max_gap_days makes no sense with pooling = 'sequent_peak'",
        ),
        ("--pooling sequent_peak --season 06-01 09-30", "season makes no sense"),
        ("--average-days 5", "average_days makes no sense"),
        ("--pooling none --max-volume-ratio 0.2", "max_volume_ratio makes no sense"),
        ("--pooling volume --max-gap-days 0", "needs max_gap_days"),
        ("--threshold 5 --exceedance 90", "exceedance makes no sense"),
        ("--threshold month --window-days 11", "window_days belongs"),
        ("--threshold season", "needs season"),
        ("--threshold monthly", "give day, month"),
        ("--season 06-31 09-30", "first and last day"),
        ("-o events.xlsx", "must end in"),
    ],
)
def test_senseless_options_are_refused_before_reading(project, options, words):
    project.fails(2, words, f"analyse events {options}")
    assert not project.out.exists()


def test_an_unknown_option():
    with pytest.raises(ConfigError, match="Did you mean min_duration_days"):
        analysis.events(series([1, 2]), 2, min_duration=3)


@pytest.mark.compiled
@pytest.mark.parametrize("name", ["events.csv", "events.parquet"])
def test_the_catalogue_gives_the_calibrations_fit(tmp_path, name):
    project = Project.standard(tmp_path, shape=(30, 40))
    project.ok("calibrate")
    project.ok("analyse events --until 2004-12-31", "-o", tmp_path / name)
    table = (pd.read_csv if "csv" in name else pd.read_parquet)(tmp_path / name)
    calibration, summary = project.calibration(), xr.load_dataset(tmp_path / "events_summary.nc")
    cells = (
        table.groupby(["y", "x"])["deficit"]
        .agg(["size", "mean"])
        .to_xarray()
        .reindex_like(calibration)
    )
    np.testing.assert_array_equal(cells["size"].fillna(0), calibration["n_events"].fillna(0))
    np.testing.assert_allclose(
        1 / cells["mean"].where(cells["size"] >= 3), calibration["lambda"], rtol=1e-12
    )
    assert_same_values(summary, calibration[["n_events", "lambda", "mean_duration"]])
    own = analysis.lfi_events(
        basin(last="2005-03-11", shape=(30, 40))["dis"].sel(time=slice("2004")), calibration
    )
    np.testing.assert_allclose(table["lfi"], own["lfi"], rtol=1e-6)
    mean = table.groupby(["y", "x"])["deficit"].transform("mean")
    np.testing.assert_allclose(table["lfi"], 1 - np.exp(-table["deficit"] / mean), rtol=1e-6)


def test_given_thresholds_and_periods(project):
    level = area_of(project.discharge)["upArea"] * 0 + 15_000
    save(level.assign_attrs(units="l/s"), project.folder / "level.nc")
    tables = []
    for threshold in ("15", project.folder / "level.nc"):
        project.ok(
            "analyse events --from 2005-01-01 --pooling sequent_peak", "--threshold", threshold
        )
        tables.append(pd.read_csv(project.out / "analysis/events.csv"))
    pd.testing.assert_frame_equal(*tables)
    assert tables[0]["last_day"].min() >= "2005" and "lfi" not in tables[0]


@pytest.mark.parametrize(
    ("options", "rules"),
    [
        ({"max_gap_days": 2, "min_full_duration_days": 4}, {}),
        ({"interpolate_days": 5, "year_start_month": 2, "min_duration_days": 2}, {}),
        ({"pooling": "volume", "max_gap_days": 6}, {"max_volume_ratio": 0.1}),
        ({"pooling": "moving_average"}, {"average_days": 10}),
        ({"pooling": "moving_average", "average_days": 3}, {}),
        ({"pooling": "sequent_peak"}, {"by_sequent_peak": True}),
    ],
)
def test_every_column_equals_its_plain_twin(options, rules):
    flow = series(rivers(3, 70, 24, gaps=0.05, dry=True))  # short, so that many touch an edge
    rules = {key: value for key, value in options.items() if key != "pooling"} | rules
    expected = [
        {"cell": cell} | row
        for cell, own in flow.to_pandas().items()
        for row in plain.catalogue(own, 5, **rules)
    ]
    found = textbook.events(flow, 5, **options)
    if "average_days" in rules:  # at the edge, a moving average is not also marked as missing
        expected = [
            r | {"cut_by_missing": r["cut_by_missing"] > r["cut_by_edge"]} for r in expected
        ]
    assert_rows(found, expected)


def test_the_summary_of_three_events():
    flow = series(np.full(730, 5.0))
    flow[[10, 11, 13]], flow[100], flow[364:368], flow[500:510] = 3, 0, 3.5, np.nan
    found = textbook.event_summary(flow, 4, max_gap_days=1, min_events=3, max_missing_days=10)
    assert {name: values.values.tolist() for name, values in found.items()} == {
        "n_events": 3,
        "lambda": 1 / (3 * DAY),
        "mean_deficit": 3 * DAY,
        "max_deficit": 4 * DAY,
        "mean_duration": pytest.approx(8 / 3),
        "max_duration": 4,
        "drought_share": pytest.approx(8 / 720),
        "annual_max_deficit": [4 * DAY, 0],
        "annual_max_duration": [4, 0],
        "mean_relative_deficit": pytest.approx(3 / float(flow.mean())),
        "max_relative_deficit": pytest.approx(4 / float(flow.mean())),
        "annual_n_events": [3, 0],
        "annual_total_deficit": [7.5 * DAY, 1.5 * DAY],
        "annual_total_duration": [5, 3],
        "annual_min_flow": [0, 3.5],
    }


def test_a_year_within_a_drought_has_all_its_days():
    flow = series(np.full(1461, 5.0))
    flow.loc["2001-12-22":"2003-01-05"] = 3
    found = analysis.event_summary(flow, 4)
    assert found["annual_n_events"].values.tolist() == [1, 0, 0, 0]
    assert found["annual_total_duration"].values.tolist() == [10, 365, 5, 0]
    np.testing.assert_array_equal(found["annual_min_flow"], [3, 3, 3, np.nan])


@pytest.mark.parametrize(
    "options",
    [
        {"max_gap_days": 8, "min_duration_days": 5, "year_start_month": 8},
        {"pooling": "volume", "max_gap_days": 8, "max_volume_ratio": 0.5},
        {"pooling": "moving_average"},
        {"pooling": "sequent_peak"},
        {"step": "month"},
    ],
    ids=str,
)
def test_the_totals_of_the_years_add_up_to_those_of_the_events(options):
    flow = series(rivers(8, 3652, 6))
    events = analysis.events(flow, 20, **options)
    found = analysis.event_summary(flow, 20, max_missing_days=364, **options)
    for name in ("deficit", "duration"):
        totals = found[f"annual_total_{name}"].sum("year")
        np.testing.assert_allclose(totals, events.groupby("cell")[name].sum())
    assert found["annual_total_duration"].max() <= 366


@pytest.mark.parametrize(("events", "fitted"), [(5, False), (6, True)])
def test_a_summary_needs_six_events_for_lambda(events, fitted):
    assert textbook.event_summary(series([1, 5] * events), 2)["lambda"].notnull() == fitted


def test_a_surplus_at_the_limit_is_not_pooled():
    flow = series([[0, 0], [5, 4.875], [3, 3]])
    found = textbook.events(flow, 4, pooling="volume", max_gap_days=1, max_volume_ratio=0.25)
    assert (found["deficit"] / DAY).tolist() == [4, 1, 4.125]


def test_a_deficit_at_the_limit_is_not_minor():
    found = textbook.events(series([0, 5, 3, 5, 3.125]), 4, min_deficit_fraction=0.25)
    assert (found["deficit"] / DAY).tolist() == [4, 1]


def test_gaps_at_the_edges_are_not_filled():
    flow = series([[np.nan, 1], [1, np.nan], [np.nan, 1], [1, np.nan]])
    found = textbook.events(flow, 2, interpolate_days=1)
    assert found[["duration", "interpolated_days"]].values.tolist() == [[3, 1], [3, 1]]


def test_a_filled_day_can_start_an_event():
    found = textbook.events(series([3, np.nan, 0, 9]), 2, interpolate_days=1)
    assert found[["duration", "interpolated_days"]].values.tolist() == [[2, 1]]


def test_a_daily_threshold_has_a_window_of_31_days_without_29_february():
    flow = series(np.arange(366.0), "2004-01-01")
    assert textbook.threshold_level(flow, 50).sel(dayofyear=59) == 58  # 43 to 58, and 60 to 74
    assert textbook.threshold_level(flow, 50, leap_day=True).sel(dayofyear=59) == 58.5
    assert textbook.threshold_level(flow, 90).sel(dayofyear=20) == 7  # the fourth of 4 to 34


def test_a_run_on_the_first_days_needs_half_of_them_in_the_season():
    flow = series([1, 1, 5, 5], "2003-01-01")
    assert textbook.events(flow, 2, season=("01-03", "01-31")).empty
    assert len(textbook.events(flow, 2, season=("01-02", "01-31"))) == 1
