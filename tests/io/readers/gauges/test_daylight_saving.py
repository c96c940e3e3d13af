"""Which stamps are daily, which mean local midnight, and which days the clock changed on."""

import numpy as np
import pytest

from lfi_grid.core.facts import Origin
from lfi_grid.io.readers.gauges import clock
from lfi_grid.io.readers.tables.dates import NO_ZONE, Stamps

HOUR, DAY = 3600, 86_400
SUNDAY = "2021-10-31"
HOURS, QUARTERS = [*range(24)], (np.arange(96) / 4).tolist()


def seconds(*texts):
    return np.array(texts, "M8[s]").astype(np.int64)


def apart(hours):
    return np.round(np.cumsum([0, *hours]) * HOUR).astype(np.int64)


def on(day, hours, zones=NO_ZONE):
    stamps = seconds(day) + np.round(np.array(hours) * HOUR).astype(np.int64)
    return Stamps(stamps, np.broadcast_to(zones, len(hours)))


@pytest.mark.parametrize(
    ("gaps", "is_daily"),
    [
        ([], True),
        ([0, 0, 24], True),
        ([23], True),
        ([23 - 1 / HOUR], False),
        ([1] * 25 + [24] * 76, True),
        ([1] * 26 + [24] * 75, False),
    ],
)
def test_stamps_are_daily_if_three_quarters_are_23_hours_apart(gaps, is_daily):
    assert clock.is_daily(apart(gaps)) is is_daily


@pytest.mark.parametrize(
    ("gaps", "are_days"),
    [
        ([], False),
        ([24, 25, 24], False),
        ([24, 23, 24], True),
        ([23, 25, 23], True),
        ([23, 25, 24, 23], True),
        ([23, 23, 26], False),
        ([24] * 8 + [1], True),
        ([24] * 8 + [1 - 1 / HOUR], False),
        ([6, 30, 6, 30], False),
    ],
)
def test_a_single_early_reading_does_not_shorten_daily_steps(gaps, are_days):
    lengths = clock.daily_lengths(apart(gaps))
    assert lengths.tolist() == [DAY] * (len(gaps) + 1) if are_days else lengths is None


def meaning(zone, *texts):
    found = clock.meaning_of(Stamps(seconds(*texts), np.full(len(texts), zone)))
    if found is None or found.origin == Origin.STATED:
        return found and found.anchor
    return "perhaps start" if found.anchor == "start" else "Asia" if "Asia" in found.doubt else "?"


@pytest.mark.parametrize(
    ("winter", "summer", "in_utc", "without_zone"),
    [
        ("00:00", "00:00", None, None),
        ("00:00:01", "22:00", None, None),
        ("11:00", "11:00", None, None),
        ("12:00", "12:00", None, None),
        ("12:00:01", "23:00", "Asia", None),
        ("20:59:59", "20:59:59", "Asia", None),
        ("21:00", "21:00", "perhaps start", None),
        ("22:00", "22:00", "perhaps start", "?"),
        ("22:30", "22:30", None, None),
        ("23:00", "23:00", "perhaps start", "?"),
        ("22:00", "21:00", "start", "perhaps start"),
        ("23:00", "22:00", "start", "perhaps start"),
        ("00:00", "23:00", "start", "perhaps start"),
        ("22:30", "22:00", "perhaps start", "?"),
        ("00:00", "22:00", "perhaps start", "?"),
        ("22:00", "23:00", "perhaps start", "?"),
    ],
)
def test_late_daily_stamps_may_be_midnight_elsewhere(winter, summer, in_utc, without_zone):
    texts = f"2021-01-10T{winter}", f"2021-07-10T{summer}"
    assert [meaning(zone, *texts) for zone in (0, NO_ZONE, HOUR)] == [in_utc, without_zone, None]


def test_one_hour_throughout_a_summer_proves_nothing_and_nor_do_evening_hours():
    assert meaning(0, "2021-07-10T22:00", "2021-07-11T22:00") == "perhaps start"
    assert meaning(0, "2021-07-10T22:00", "2021-07-10T23:00") is None


def test_summer_time_must_hold_from_may_to_august_and_not_from_november_to_february():
    def contradicting(hour):
        usual = "2021-01-10T23:00", "2021-07-10T22:00"
        found = {m: meaning(0, *usual, f"2021-{m:02}-20T{hour}:00") for m in range(1, 13)}
        return [month for month in found if found[month] != "start"]

    assert contradicting(23) == [5, 6, 7, 8] and contradicting(22) == [1, 2, 11, 12]


def test_stamps_may_repeat_until_four_on_sundays_in_spring_and_autumn():
    hours = [-1, 0, 2, 4, 4 + 1 / HOUR, 23, 24]
    assert np.flatnonzero(clock.may_repeat(on(SUNDAY, hours))).tolist() == [1, 2, 3]
    assert not clock.may_repeat(on(SUNDAY, hours, HOUR)).any()
    assert not clock.may_repeat(on(SUNDAY, [2, 26])).any()
    year = on("2021-01-01", np.arange(2 * 365) * 12)
    days = year.seconds[clock.may_repeat(year)].astype("M8[s]").tolist()
    assert {day.strftime("%A") for day in days} == {"Sunday"}
    assert {day.month for day in days} == {3, 4, 9, 10, 11}


def becomes(stamps, whole=HOURS, are_ends=False):
    """What becomes of one day's values: their "mean" at the `whole` day's hours, or else."""
    given = np.c_[np.arange(len(stamps.seconds)), np.ones(len(stamps.seconds))]
    times, values = clock.with_whole_days(stamps, given, are_ends, np.isnan)
    if values is given:
        return "kept"
    if np.isnan(values).all():
        assert times.tolist() == sorted({*stamps.seconds}) and values.shape == (len(times), 2)
        return "missing"
    assert (times - stamps.seconds[0] // DAY * DAY).tolist() == [hour * HOUR for hour in whole]
    assert values.tolist() == [given.mean(axis=0).tolist()] * len(whole)
    return "mean"


@pytest.mark.parametrize(
    ("whole", "lacking", "twice", "expected"),
    [
        (HOURS, [], [], "kept"),
        (HOURS, [0], [], "kept"),
        (HOURS, [1], [], "mean"),
        (HOURS, [4], [], "mean"),
        (HOURS, [5], [], "kept"),
        (HOURS, [2, 3], [], "kept"),
        (HOURS, [], [0], "mean"),
        (HOURS, [], [4], "mean"),
        (HOURS, [], [5], "kept"),
        (HOURS, [], [2, 3], "kept"),
        (HOURS, [], [1, 3], "kept"),
        (HOURS, [], [2, 2], "missing"),
        (HOURS, [0], [2], "missing"),
        (HOURS, [23], [2], "missing"),
        (HOURS, [15], [4], "missing"),
        (HOURS, [15], [5], "kept"),
        (HOURS[::2], [], [2], "kept"),
        (HOURS[::2], [2], [], "kept"),
        ([hour + 0.5 for hour in HOURS], [2.5], [], "mean"),
        (QUARTERS, [2, 2.25, 2.5, 2.75], [], "mean"),
        (QUARTERS, [2, 2.25, 2.5], [], "kept"),
        (QUARTERS, [2, 2.25, 2.5, 3], [], "kept"),
        (QUARTERS, [], [2, 2.25, 2.5, 2.75], "mean"),
        (QUARTERS, [], [3.25, 3.5, 3.75, 4], "mean"),
        (QUARTERS, [], [3.5, 3.75, 4, 4.25], "kept"),
        (QUARTERS, [], [2, 2.25, 2.5, 2.75, 3], "kept"),
        (QUARTERS, [2.75], [2, 2.25, 2.5], "missing"),
        ([0.7 * n for n in range(35)], [], [1.4], "missing"),
    ],
)
def test_without_zones_one_night_hour_must_be_skipped_or_repeated(whole, lacking, twice, expected):
    hours = [hour for hour in whole if hour not in lacking] + twice
    assert becomes(on(SUNDAY, hours), whole) == expected
    assert becomes(on("2021-10-30", hours)) == becomes(on(SUNDAY, hours, HOUR)) == "kept"


@pytest.mark.parametrize(
    ("before", "after", "whole", "expected"),
    [
        (HOURS[:3], HOURS[2:], HOURS, "mean"),
        (HOURS[:13], HOURS[12:], HOURS, "mean"),
        (HOURS[1:3], HOURS[2:], HOURS, "missing"),
        (HOURS[:3], HOURS[2:-1], HOURS, "missing"),
        (HOURS[:3], HOURS[3:], HOURS, "missing"),
        ([0], HOURS[2::3], HOURS[::3], "mean"),
        ([0], HOURS[3::3], HOURS[::3], "kept"),
        ([0], HOURS[4::5], HOURS[::5], "kept"),
        ([2], [2], HOURS, "kept"),
    ],
)
def test_with_zones_the_steps_must_be_even_and_fill_the_day(before, after, whole, expected):
    zones = [2 * HOUR] * len(before) + [HOUR] * len(after)
    assert becomes(on("2021-06-15", before + after, zones), whole) == expected


def test_a_changed_day_that_is_stamped_by_ends_runs_from_one_to_24():
    ends = [*range(1, 25)]
    assert becomes(on(SUNDAY, [*ends, 3]), ends, are_ends=True) == "mean"


def test_only_the_changed_day_is_replaced_and_a_gap_spoils_only_its_station():
    hours = [*range(-24, 48), 2][::-1]
    given = np.c_[hours, hours].astype(float)
    given[hours.index(7), 1] = -999
    times, values = clock.with_whole_days(on(SUNDAY, hours), given, False, lambda v: v == -999)
    expected = [[11.12, np.nan] if 0 <= hour < 24 else [hour, hour] for hour in range(-24, 48)]
    assert sorted(times) == on(SUNDAY, range(-24, 48)).seconds.tolist()
    np.testing.assert_allclose(values[np.argsort(times)], expected)


def test_a_sunday_with_one_reading_is_kept():
    assert becomes(on(SUNDAY, [-3, -2, -1, 0])) == "kept"
