"""Hisdal et al. (chapter 5): the Ngaruroro's droughts in examples 5.4 and 5.6, row by row."""

import numpy as np
import pytest

from lfi_grid import analysis
from tests import textbook
from tests.support import gauge

Q90 = 4.949
# The text pools gaps of two days, and its table those of one.
POOLED = {
    "max_gap_days": 1,
    "min_full_duration_days": 5,
    "min_deficit_fraction": 0.005,
    "year_start_month": 9,
}
HALF_A_DIGIT = 0.005001  # of a flow with two decimals; some of the record's end in 5

# first day, last day, duration, deficit, lowest flow, its day, minor
FIRST_TEN = [
    ("1967-04-23", "1967-04-23", 1, 6307, 4.88, "1967-04-23", True),
    ("1967-04-26", "1967-04-26", 1, 4579, 4.90, "1967-04-26", True),
    ("1967-05-09", "1967-05-10", 2, 17_453, 4.80, "1967-05-10", True),
    ("1967-05-13", "1967-05-14", 2, 18_835, 4.76, "1967-05-14", True),
    ("1967-05-23", "1967-05-23", 1, 3024, 4.91, "1967-05-23", True),
    ("1968-02-07", "1968-02-08", 2, 34_646, 4.69, "1968-02-08", True),
    ("1968-02-17", "1968-03-08", 21, 1_766_621, 3.44, "1968-03-05", False),
    ("1968-03-11", "1968-04-02", 23, 2_349_562, 3.23, "1968-03-26", False),
    ("1968-04-06", "1968-04-09", 4, 293_933, 3.76, "1968-04-08", True),
    ("1969-03-25", "1969-03-30", 6, 103_766, 4.68, "1969-03-26", False),
]
# number, first day, last day, full and real duration, deficit in 10⁶ m³, lowest flow, its day,
# pooled. The table has the wrong power of ten.
LONGEST_TEN = [
    (166, "2015-01-06", "2015-03-15", 69, 69, 10.2, 2.17, "2015-03-04", 0),
    (37, "1974-01-20", "1974-03-17", 57, 56, 6.51, 2.88, "1974-03-15", 1),
    (138, "2008-01-10", "2008-03-01", 52, 51, 6.41, 2.64, "2008-02-28", 1),
    (30, "1973-01-26", "1973-03-12", 46, 46, 6.58, 2.66, "1973-03-03", 0),
    (50, "1983-02-16", "1983-04-02", 46, 46, 7.38, 2.46, "1983-03-30", 0),
    (148, "2009-03-14", "2009-04-26", 44, 43, 6.01, 2.53, "2009-04-19", 1),
    (157, "2013-02-07", "2013-03-18", 40, 40, 7.09, 2.38, "2013-03-15", 0),
    (124, "2005-02-06", "2005-03-16", 39, 38, 4.99, 2.68, "2005-03-13", 1),
    (139, "2008-03-09", "2008-04-14", 37, 36, 5.22, 2.65, "2008-04-06", 1),
    (59, "1989-04-01", "1989-04-29", 29, 29, 2.71, 3.30, "1989-04-29", 0),
]


@pytest.fixture(scope="module")
def infilled(data):
    return gauge(data, "ngaruroro_infilled")


@pytest.fixture(scope="module")
def twelve_years(data):
    return gauge(data, "ngaruroro").sel(time=slice("1988-09-01", "2000-08-31"))


def dates(column):
    return tuple(column.dt.strftime("%Y-%m-%d"))


def three_digits(values):
    return tuple(float(f"{value:.3g}") for value in values)


@pytest.mark.parametrize(
    ("year", "missing"),
    {1963: 19, 1965: 71, 1977: 15, 1978: 60, 1986: 24, 1987: 30, 2001: 21}.items(),
)
def test_table_5_7(data, year, missing):
    """A year counts once its missing days are allowed.

    2019 is left out: its row takes a one-day gap as filled, and counts 29 February as missing.
    """
    flow = gauge(data, "ngaruroro")
    minima = [
        analysis.annual_minima(flow, 1, year_start_month=9, max_missing_days=days).sel(year=year)
        for days in (missing - 1, missing)
    ]
    assert np.isnan(minima).tolist() == [True, False]


def test_the_years_removed_in_table_5_7(data):
    flow = gauge(data, "ngaruroro")
    minima = analysis.annual_minima(flow, 1, year_start_month=9, max_missing_days=14)
    removed = minima.year[minima.isnull()].values.tolist()
    assert removed == [1963, 1965, 1977, 1978, 1986, 1987, 2001, 2019] and minima.count() == 49


def test_all_rows_of_tables_5_8_and_5_9(infilled):
    first, last, duration, deficit, lowest, lowest_day, minor = zip(*FIRST_TEN, strict=True)
    events = textbook.events(infilled, Q90)
    found = events[:10]
    assert (dates(found["first_day"]), dates(found["last_day"])) == (first, last)
    assert (tuple(found["duration"]), dates(found["min_flow_day"])) == (duration, lowest_day)
    np.testing.assert_allclose(found["min_flow"], lowest, rtol=0, atol=HALF_A_DIGIT)
    # Half a cubic metre, and what single precision loses of each day's flow and threshold.
    allowed = 0.5 + 86_400 * np.spacing(np.float32(Q90)) * found["duration"]
    assert (abs(found["deficit"] - np.array(deficit)) <= allowed).all()

    major = textbook.events(infilled, Q90, min_duration_days=5, min_deficit_fraction=0.005)
    assert tuple(~found["first_day"].isin(major["first_day"])) == minor
    assert 0.005 * events["deficit"].max() == pytest.approx(51_133.25, abs=0.02)


def test_all_rows_of_table_5_10(infilled):
    number, first, last, full, real, deficit, lowest, day, pooled = zip(*LONGEST_TEN, strict=True)
    found = textbook.events(infilled, Q90, **POOLED).nlargest(10, "full_duration")
    assert (dates(found["first_day"]), dates(found["last_day"])) == (first, last)
    assert (tuple(found["full_duration"]), tuple(found["duration"])) == (full, real)
    assert three_digits(found["deficit"] / 1e6) == deficit
    np.testing.assert_allclose(found["min_flow"], lowest, rtol=0, atol=HALF_A_DIGIT)
    assert (dates(found["min_flow_day"]), tuple(found["runs"] - 1)) == (day, pooled)

    with_minor = dates(textbook.events(infilled, Q90, max_gap_days=1)["first_day"])
    assert tuple(with_minor.index(start) + 1 for start in first) == number


def test_table_5_11(infilled):
    """Three of the table's labels do not fit the dates of their events.

    Its 1970 takes in 1971, its 1975 is 1976, and its 1977, a year that it removed, is 1981.
    """
    rows = {
        (1967,): (2, 44, 3.23),
        (1968,): (2, 22, 3.88),
        (1969,): (3, 37, 3.89),
        (1970, 1971): (3, 34, 3.73),
        (1972,): (7, 114, 2.66),
        (1973,): (2, 63, 2.88),
        (1974,): (2, 10, 4.31),
        (1976,): (2, 18, 4.09),
        (1981,): (1, 25, 3.46),
        (1982,): (2, 57, 2.46),
    }
    summary = analysis.event_summary(infilled, Q90, **POOLED).sel(year=slice(None, 1982))
    with_events = summary.year[summary["annual_n_events"] > 0].values.tolist()
    assert with_events == [year for years in rows for year in years]
    for years, row in rows.items():
        part = summary.sel(year=list(years))
        counts = [int(part[name].sum()) for name in ("annual_n_events", "annual_total_duration")]
        assert (*counts, round(float(part["annual_min_flow"].min()), 2)) == row


def test_figure_5_11(infilled):
    summary = analysis.event_summary(infilled, Q90, **POOLED)
    assert round(float(summary["annual_n_events"].mean()), 2) == 2.04
    longest = summary["annual_max_duration"].to_series().nlargest(6)
    assert longest.index.tolist() == [2014, 1973, 2007, 1972, 1982, 2008]
    assert longest.index[longest > 60].tolist() == [2014]


def test_figure_5_12(infilled):
    lengths = analysis.events(infilled, Q90, **POOLED)["full_duration"]
    assert ((lengths < 11).sum(), (lengths > 30).sum()) == (43, 9)


def test_table_5_13(twelve_years):
    """While the storage grows, it is the deficit of the last event of a record that ends there.

    On 15 March it shrinks, which no event shows.
    """
    storage = {14: 0.078, 23: 0.115, 24: 0.387, 25: 0.669, 26: 0.741}
    storage |= {27: 1.10, 28: 1.62, 29: 2.24, 30: 2.29}
    level = float(analysis.flow_percentile(twelve_years, 90))
    records = [twelve_years.sel(time=slice(None, f"1989-03-{day}")) for day in storage]
    found = [
        textbook.events(flow, level, pooling="sequent_peak")["deficit"].iloc[-1] / 86_400
        for flow in records
    ]
    assert three_digits(found) == tuple(storage.values())


def test_the_dates_of_table_5_14(twelve_years):
    level = analysis.flow_percentile(twelve_years, 90)
    events = textbook.events(twelve_years, level, pooling="sequent_peak")
    deepest = ("1989-03-14", "1989-04-29", "1989-05-24", "1990-03-09", "1990-04-24")
    assert dates(events["last_day"][:5]) == deepest
    assert dates(events["first_day"][:2]) == ("1989-03-14", "1989-03-23")
    assert events["deficit"].idxmax() == 1
