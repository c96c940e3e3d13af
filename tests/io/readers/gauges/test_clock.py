"""Local time with daylight saving."""

import numpy as np
import pandas as pd
import pytest

from tests.io.readers.gauges.samples import read


def local(first, step, zone="Europe/Berlin"):
    """Four days around a change of the clock, with rising flows."""
    start = pd.Timestamp(first)
    ends = [day.tz_localize(zone) for day in (start, start + pd.Timedelta(days=4))]
    time = pd.date_range(*ends, freq=step, inclusive="left")
    return pd.Series(np.arange(len(time)) / 4, time)


@pytest.mark.parametrize("pattern", ["%Y-%m-%dT%H:%M%z", "%d.%m.%Y %H:%M"], ids=["zoned", "naive"])
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("station", ["", "A1;"], ids=["wide", "long"])
@pytest.mark.parametrize(
    ("first", "zone"),
    [
        ("2021-03-27", "Europe/Berlin"),
        ("2021-10-30", "Europe/London"),
        ("2021-11-06", "America/Denver"),
        ("2021-04-03", "Australia/Sydney"),
    ],
)
def test_days_are_whole_and_local(tmp_path, pattern, step, station, first, zone):
    flow = local(first, step, zone)
    lines = [f"{station}{time.strftime(pattern)};{value}\n" for time, value in flow.items()]
    found = read(tmp_path, "".join(["site;" * bool(station) + "time;q\n", *lines]))
    means = flow.groupby(flow.index.date)
    assert means.size().nunique() == 2
    np.testing.assert_array_equal(found.time, pd.date_range(first, periods=4))
    np.testing.assert_allclose(found[:, 0], means.mean(), rtol=1e-6)


@pytest.mark.parametrize(
    ("lost", "pattern"),
    [("02:00", "%Y-%m-%d %H:%M%z"), ("15:00", "%Y-%m-%d %H:%M%z"), ("15:00", "%Y-%m-%d %H:%M")],
)
def test_a_changed_day_that_lacks_an_hour_is_missing(tmp_path, lost, pattern):
    flow = local("2021-10-30", "h").drop(pd.Timestamp(f"2021-10-31T{lost}+01:00"))
    found = read(tmp_path, flow.rename("q").to_csv(date_format=pattern))
    assert found[:, 0].isnull().values.tolist() == [False, True, False, False]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC"])
@pytest.mark.parametrize("first", ["2021-03-27", "2021-10-30"])
def test_daily_values_at_local_midnight(tmp_path, first, zone):
    found = read(tmp_path, local(first, "D").tz_convert(zone).rename("q").to_csv())
    np.testing.assert_array_equal(found.time, pd.date_range(first, periods=4))
    assert found[:, 0].values.tolist() == [0, 0.25, 0.5, 0.75]


@pytest.mark.parametrize(
    "stamps",
    [
        ["2021-01-01 21:00", "2021-01-02 21:00", "2021-01-03 22:00"],
        ["2021-01-01T22:00Z", "2021-01-02T22:00Z", "2021-01-03T23:00Z"],
        ["2021-03-26T22:00+01:00", "2021-03-27T22:00+01:00", "2021-03-28T23:00+02:00"],
        ["2021-01-01 23:00", "2021-01-02 23:00", "2021-01-03 23:00"],
        ["2021-01-01T14:00Z", "2021-01-02T14:00Z", "2021-01-03T14:00Z"],
    ],
)
def test_a_late_reading_moves_no_day_and_doubts_none_without_a_word(tmp_path, caplog, stamps):
    found = read(tmp_path, "".join(["time,q (l/s)\n", *(f"{stamp},1\n" for stamp in stamps)]))
    is_moved = str(found.time.values[0])[:10] != stamps[0][:10]
    assert is_moved == stamps[0].endswith("22:00Z")
    assert ("input.time_stamp" in caplog.text) == stamps[0].endswith(("Z", " 23:00"))


@pytest.mark.parametrize(("hour", "first_day"), [("20:59", "2021-01-01"), ("21:00", "2021-01-02")])
def test_midnight_in_europe_begins_at_21_utc(tmp_path, caplog, hour, first_day):
    lines = [f"2021-01-0{day}T{hour}Z,{day}\n" for day in (1, 2, 3)]
    found = read(tmp_path, "".join(["time,q (m3/s)\n", *lines]))
    np.testing.assert_array_equal(found.time, pd.date_range(first_day, periods=3))
    assert "input.time_stamp" in caplog.text


@pytest.mark.parametrize("pattern", ["%Y-%m-%d %H:%M%z", "%Y-%m-%d %H:%M"])
@pytest.mark.parametrize("value", [np.nan, -999])
@pytest.mark.parametrize("hour", [0, 3, 24])
def test_a_day_of_25_hours_with_a_missing_value_is_missing(tmp_path, hour, value, pattern):
    flow = local("2021-10-30", "h")
    flow.iloc[24 + hour] = value
    found = read(tmp_path, flow.rename("q").to_csv(date_format=pattern))
    assert found[:, 0].isnull().values.tolist() == [False, True, False, False]
