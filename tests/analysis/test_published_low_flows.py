"""Hisdal et al. (chapter 5): percentiles, minima, base flow, dry rivers and groundwater.

Tables 5.3, 5.5 and 5.12 rest on whole records. Their rivers whose gauges are older than our files,
which start in 1950, are left out, but for values that are zero.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import lfi_grid
from lfi_grid import analysis
from tests import textbook
from tests.support import gauge


def assert_printed(found, printed):
    """Compare at as many decimals as each of the `printed` numbers has."""
    numbers = printed.split()
    rounded = [
        f"{float(value):.{len(number.partition('.')[2])}f}"
        for value, number in zip(found, numbers, strict=True)
    ]
    assert rounded == numbers


def per_area(data, name, flows):
    """In l/s per km²."""
    areas = pd.read_csv(data / "gauges/stations.csv", index_col="file")["area_km2"]
    return 1000 * np.array(flows) / areas[f"{name}.csv"]


@pytest.mark.parametrize(
    ("ranks", "flows"),
    [
        ([2501, 827, 1228, 1686, 2240, 2736, 3482], [30.5, 52.8, 43.6, 37.3, 32.3, 29.0, 25.3]),
        ([18_202, 18_203, 18_206, 18_207], [4.94, 4.94, 4.93, 4.93]),
    ],
    ids=["5.1", "5.2"],
)
def test_tables_5_1_and_5_2(data, ranks, flows):
    """The i-th largest of N flows lies at (i − 1)/(N − 1) on our interpolated curve."""
    flow = gauge(data, "ngaruroro")
    assert flow.size == 20_473
    exceedances = 100 * (np.array(ranks) - 1) / (int(flow.count()) - 1)
    found = analysis.flow_percentile(flow, exceedances.tolist())
    assert [float(f"{value:.3g}") for value in found.values] == flows


@pytest.mark.parametrize(
    ("name", "exceedances", "printed"),
    [
        ("dawib", [95, 90, 70], "0.00 0.00 0.00"),
        ("sabar", [95, 90, 70], "0.00 0.00 0.00"),
        ("ray", [95, 90, 70], "0.00 0.00 0.11"),
        ("ngaruroro", [95, 90], "11.1 13.3"),  # q70 is printed as 21.9; example 5.1 makes it 21.8
        ("lambourn", [95, 90], "3.29 3.64"),  # q70 is printed as 4.87; our file has 4.83
        ("arroyo_seco", [95, 90], "0.00 0.00"),
    ],
)
def test_table_5_3(data, name, exceedances, printed):
    found = analysis.flow_percentile(gauge(data, name), exceedances)
    assert_printed(per_area(data, name, found), printed)


@pytest.mark.parametrize(
    ("days", "rows", "printed"),
    [
        (1, range(1, 8), "19.5 17.9 16.7 17.5 21.2 30.8 24.5"),
        (7, [7, 27, 28, 29, 30, 31], "21.1 8.23 8.03 7.86 7.91 9.24"),
        (30, [30, 31], "13.5 13.4"),
    ],
)
def test_table_5_4(data, days, rows, printed):
    """A record of one window has that window's mean as its minimum. A shorter one has none."""
    flow = gauge(data, "ngaruroro").sel(time=slice("1990-09-01", "1990-10-01"))

    def lowest(first, stop):
        window = flow.where((np.arange(31) >= first) & (np.arange(31) < stop))
        return float(analysis.mean_annual_minimum(window, days, max_missing_days=364))

    assert_printed([lowest(row - days, row) for row in rows], printed)
    assert np.isnan(lowest(0, days - 1))


@pytest.mark.parametrize(
    ("name", "printed"),
    [("dawib", "0.00 0.00 0.00"), ("sabar", "0.00 0.00 0.00"), ("ray", "0.01 0.01 0.05")],
)
def test_table_5_5(data, name, printed):
    found = [analysis.mean_annual_minimum(gauge(data, name), days) for days in (1, 7, 30)]
    assert_printed(per_area(data, name, found), printed)


@pytest.mark.parametrize(
    ("name", "widths", "printed"),
    [
        ("lambourn", (1, 7, 30), "3.98 4.13 4.18"),
        ("ray", (1, 7, 30), "0.01 0.01 0.05"),
        ("ngaruroro", (1, 7), "10.5 11.0"),  # MAM(30) is printed as 13.6; this gives 13.4
    ],
)
def test_table_5_5_with_the_years_at_the_ends(data, name, widths, printed):
    """The table fits calendar years without gaps, among them a record's incomplete first and last.

    By default we leave those two out as well.
    """
    flow = gauge(data, name)
    unbroken = flow.notnull().groupby("time.year").all()
    found = [
        analysis.annual_minima(flow, days, max_missing_days=364).where(unbroken).mean()
        for days in widths
    ]
    assert_printed(per_area(data, name, found), printed)


def test_table_5_6(data):
    base = analysis.base_flow(gauge(data, "ray").sel(time=slice("1995", "1997")))
    assert base.sel(time=slice("1995-01-01", "1995-01-15")).isnull().all()
    assert_printed(
        base.sel(time=slice("1995-01-16", "1995-02-09")),
        "0.054 0.056 0.058 0.060 0.062 0.064 0.067 0.069 0.071 0.073 0.075 0.077 0.079"
        " 0.081 0.083 0.085 0.087 0.090 0.092 0.094 0.096 0.098 0.100 0.107 0.115",
    )


def test_figure_5_6_in_days(data):
    """C is held to the printed k of 0.911. The printed C, 10.6, is that of k = 0.91."""
    flow = gauge(data, "ngaruroro").sel(time=slice("1970-11-07", "1970-12-14"))
    assert -1 / np.log(0.9105) < analysis.recession_days(flow, method="whole") < -1 / np.log(0.9115)


@pytest.mark.parametrize(
    ("name", "onset", "spread", "end"),
    [
        ("sabar", "05-12", "60.0", "11-29"),
        ("dawib", "01-01", "0", "01-27"),
        ("ray", "05-14", "52.8", "05-20"),
    ],
)
def test_the_dates_of_table_5_12(data, name, onset, spread, end):
    found = analysis.no_flow_indices(gauge(data, name))
    dates = [round(float(found[key])) for key in ("no_flow_onset", "no_flow_end")]
    assert dates == [pd.Timestamp(f"2001-{day}").day_of_year for day in (onset, end)]
    assert_printed([found["no_flow_onset_sd"]], spread)
    assert found["no_flow_years"] == 1  # for the Ray the text has 1, and the table 0.945


@pytest.mark.parametrize(("name", "years"), [("sabar", 29), ("dawib", 6), ("ray", 46)])
def test_the_years_of_table_5_12(data, name, years):
    """The column of days without flow holds the length of their list: the complete years."""
    assert textbook.annual_minima(gauge(data, name), 1).count() == years


@pytest.fixture
def stonor(data):
    return lfi_grid.open_levels(data / "gauges/stonor_groundwater_monthly.csv")


def test_all_rows_of_tables_5_16_and_5_17(stonor):
    assert stonor.sizes["time"] == 480
    assert_printed(stonor[:10, 0], "74.8 73.5 74.5 76.1 77.1 77.6 77.3 76.1 74.4 72.8")
    index = analysis.standardised_index(stonor)[:10, 0]
    assert_printed(index, "0.343 -0.0918 -0.279 -0.408 -0.279 -0.153 -0.0918 -0.153 -0.279 -0.343")
    ranks = [26, 19, 16, 14, 16, 18, 19, 18, 16, 15]
    np.testing.assert_allclose(41 * norm.cdf(index), ranks, atol=1e-4)


def test_figure_5_15(stonor):
    """1976, 1992 and 1997 reach the lowest index. By deficit, 2005–2006 would be among them."""
    events = analysis.events(analysis.standardised_index(stonor), -1, inclusive=True)
    worst = events.nsmallest(3, "min_flow", keep="all")
    assert sorted(worst["min_flow_day"].dt.year) == [1976, 1992, 1997]
