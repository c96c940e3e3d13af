"""The worked examples of Hisdal et al. (chapter 5) and of van Huijgevoort et al."""

import numpy as np
import pytest

import lfi_grid
from lfi_grid import analysis
from tests import textbook
from tests.support import gauge
from tests.twins import low_flow


def days(table, row):
    return [str(table.iloc[row][name])[:10] for name in ("first_day", "last_day")]


def test_example_5_1(data):
    found = analysis.flow_percentile(gauge(data, "ngaruroro"), [95, 90, 70])
    np.testing.assert_allclose(found, [4.10925, 4.936, 8.0755], rtol=1e-7)


def test_example_5_2(data):
    flow = gauge(data, "ngaruroro").sel(time=slice("1990-09-01", "2000-08-31"))
    found = [float(analysis.mean_annual_minimum(flow, n, year_start_month=9)) for n in (1, 7, 30)]
    assert np.round(found, 2).tolist() == [4.13, 4.39, 5.43]


def test_example_5_3(data):
    ray, lambourn = (
        gauge(data, name).sel(time=slice("1995", "1997")) for name in ("ray", "lambourn")
    )
    base = analysis.base_flow(ray)
    assert str(base.dropna("time").time.values[0])[:10] == "1995-01-16"
    volumes = [86_400 * float(flow.sel(time="1996").astype(float).sum()) for flow in (base, ray)]
    np.testing.assert_allclose(volumes, [348_494.5, 1_721_693], atol=0.5)
    assert (
        round(
            float(
                analysis.base_flow(lambourn).sel(time="1996").sum()
                / lambourn.sel(time="1996").sum()
            ),
            2,
        )
        == 0.96
    )
    assert analysis.base_flow_index(ray) == pytest.approx(
        float(base.sum() / ray.where(base >= 0).sum())
    )


def test_figure_5_6(data):
    flow = gauge(data, "ngaruroro").sel(time=slice("1970-11-07", "1970-12-14"))
    assert round(float(analysis.recession_constant(flow, method="whole")), 3) == 0.911


def test_the_segments_of_figure_5_6(data):
    """The figure's slope is through all days. The commands leave out its bump and its last rise."""
    flow = gauge(data, "ngaruroro").sel(time=slice("1970-11-07", "1970-12-14"))
    spells = [("1970-11-09", "1970-11-25"), ("1970-11-29", "1970-12-13")]
    expected = low_flow.recession_constants([flow.sel(time=slice(*s)).values for s in spells])
    found = [textbook.recession_constant(flow, method=m) for m in ("master", "segments")]
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    indices = textbook.low_flow_indices(flow)
    written = [indices["recession_master"], indices["recession_segments"]]
    np.testing.assert_allclose(written, expected, rtol=1e-6)


def test_tables_5_8_to_5_10(data):
    flow = gauge(data, "ngaruroro_infilled")
    level = textbook.threshold_level(flow, 90, period="record")
    assert level == np.float32(4.949)
    events = textbook.events(flow, level)
    assert len(events) == 210 and days(events, 6) == ["1968-02-17", "1968-03-08"]
    assert events["deficit"][6] == pytest.approx(1_766_621, abs=1)
    assert str(events["min_flow_day"][6])[:10] == "1968-03-05"
    assert (
        len(textbook.events(flow, level, min_duration_days=5, min_deficit_fraction=0.005))
        == 210 - 99
    )

    pooled = textbook.events(
        flow, level, max_gap_days=1, min_full_duration_days=5, min_deficit_fraction=0.005
    )
    longest = pooled.nlargest(2, "full_duration")
    assert len(pooled) == 100 and longest["deficit"].iloc[0] == pytest.approx(10_226_650, abs=5)
    assert days(longest, 0) + days(longest, 1) == [
        "2015-01-06",
        "2015-03-15",
        "1974-01-20",
        "1974-03-17",
    ]
    assert longest[["full_duration", "duration", "runs"]].values.tolist() == [
        [69, 69, 1],
        [57, 56, 2],
    ]


def test_table_5_14(data):
    flow = gauge(data, "ngaruroro").sel(time=slice("1988-09-01", "2000-08-31"))
    level = analysis.flow_percentile(flow, 90)
    assert round(float(level), 3) == 5.162
    events = textbook.events(flow, level, pooling="sequent_peak")[:5]
    assert [float(f"{volume / 86_400:.4g}") for volume in events["deficit"]] == [
        0.078,
        39.76,
        2.716,
        11.67,
        8.259,
    ]
    assert events["full_duration"].tolist() == [1, 38, 7, 14, 13]


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("sabar", (184.8, 0.239, 168.2)),
        ("ray", (98.2, 0.576, 40.2)),
        ("dawib", (360.8, 0.0083, 297.5)),
    ],
)
def test_table_5_12(data, name, row):
    found = analysis.no_flow_indices(gauge(data, name))
    names, digits = (
        ("no_flow_days", "no_flow_days_cv", "no_flow_longest"),
        (1, 3 + (name == "dawib"), 1),
    )
    assert tuple(round(float(found[n]), d) for n, d in zip(names, digits, strict=True)) == row


def test_table_5_17(data):
    index = analysis.standardised_index(
        lfi_grid.open_levels(data / "gauges/stonor_groundwater_monthly.csv")
    )
    np.testing.assert_allclose(index[:4, 0], [0.343, -0.092, -0.279, -0.408], atol=5e-4)


def test_van_huijgevoort_table_2(data):
    flow = gauge(data, "rhine").sel(time=slice("1950", "2007"))
    by_level = textbook.events(
        flow, textbook.threshold_level(flow, 80, leap_day=True), inclusive=True
    )
    for events in (by_level, analysis.dry_river_events(flow)):
        assert (len(events), round(events["duration"].mean(), 1), events["duration"].max()) == (
            242,
            17.4,
            137,
        )
        assert events["duration"].min() == 1
