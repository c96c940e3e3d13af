"""A file's steps and the units in which it counts them."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.io.readers.time import time_units
from lfi_grid.io.readers.time.steps import OWN_DAY, FileSteps, describe_length, station_runs

HOUR, DAY = 3600, 86_400


def decoded(value, unit, dtype="f8", **attrs):
    return time_units.decode(np.array([value], dtype), {"units": unit, **attrs}, "It")[0].item()


def test_the_key_overrides_what_a_stamp_seems_to_mark():
    assert OWN_DAY.unless_set("auto") == OWN_DAY
    for anchor in ("start", "end"):
        assert OWN_DAY.unless_set(anchor) == (anchor, Origin.SET, "input.time_stamp", "")


def test_lengths_are_told_in_hours_days_or_as_a_month():
    days = [1 / 48, 1, 1.5, 26.5, 27, 31, 31.5]
    month = "a month (monthly data)"
    told = ["0.5 h", "24 h", "1.5 days", "26.5 days", month, month, "31.5 days"]
    assert [describe_length(length * DAY) for length in days] == told


def test_some_of_a_files_steps_keep_their_lengths_and_days():
    steps = FileSteps(np.array([-1, DAY - 1, DAY, 60 * DAY]), OWN_DAY, np.arange(4))
    assert steps.stamped_days.tolist() == [-1, 0, 1, 60]
    assert steps.at(slice(1, 3)).lengths.tolist() == [1, 2]
    leap_year = FileSteps(np.array([2 * 365 + 59]) * DAY, OWN_DAY, year_length=365)
    assert leap_year.at(slice(1)).stamped_days.astype("M8[D]") == np.datetime64("1972-03-01")


def test_only_the_initial_state_is_no_step():
    steps = FileSteps(np.arange(3) * DAY, OWN_DAY, initial_state=DAY)
    assert steps.intervals(np.full(3, DAY))[0].tolist() == [True, False, True]


def test_stations_that_are_read_at_one_hour_share_their_steps_whatever_days_they_lack():
    seconds = np.arange(3) * DAY
    ((rows, columns),) = station_runs(seconds, np.array([[1, 0], [0, 0], [0, 1]], bool), "aa")
    assert (rows.tolist(), columns) == ([True, False, True], slice(0, 2))


@pytest.mark.parametrize(
    ("unit", "attrs", "message"),
    [
        ("months since 1970", {}, "in months: monthly data"),
        ("common_years since 1970", {}, "in years: yearly data"),
        ("days since 1970", {"calendar": "Julian"}, "uses the julian calendar"),
        ("days", {}, "no unit of time since a date"),
        ("moons since 1970", {}, "no unit of time since a date"),
        ("days since 1970 or so or later", {}, "no unit of time since a date"),
        ("days since 1970-02-30", {}, "cannot be read in the unit 'days since 1970-02-30'"),
    ],
)
def test_units_that_give_no_real_days_are_refused(unit, attrs, message):
    with pytest.raises(InputError, match=message):
        decoded(0, unit, **attrs)


def test_stamps_must_lie_within_8000_years():
    most = 8000 * 365 * DAY
    assert decoded(most - 1, "seconds since 1970", "i8") == most - 1
    with pytest.raises(InputError, match="impossible"):
        decoded(-most, "seconds since 1970", "i8")
    with pytest.raises(InputError, match="impossible"):
        decoded(2e8, "day as %Y%m%d.%f")


@pytest.mark.parametrize(
    ("value", "unit", "seconds"),
    [
        (2**22 + 1, "s", 2**22 + 1),
        (2**23 + 1, "s", 8_388_600),  # from here on, float32 has only whole seconds
        (2**23, "99 s", 830_472_300),
        (2**23 + 1, "100 s", 838_861_200),
        (2**23, "101 s", 847_249_200),
    ],
)
def test_blurred_stamps_are_rounded_to_five_minutes_or_half_an_hour(value, unit, seconds):
    assert decoded(value, f"{unit} since 1970", "f4") == seconds


def test_a_file_may_have_no_stamps_and_a_calendar_of_its_own():
    attrs = {"units": "days since 1971-2", "calendar": "360_day"}
    seconds, length = time_units.decode(np.empty(0), attrs, "It")
    assert (seconds.tolist(), length) == ([], 360)
    assert decoded(0, attrs["units"], calendar="360_day") == 390 * DAY
    assert decoded(19710230.5, "day as %Y%m%d.%f", calendar="360_day") == 419.5 * DAY
