"""When a forecast starts."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.forecast import starts
from lfi_grid.io.readers.source import ForecastRun
from lfi_grid.io.readers.time.steps import LISFLOOD
from tests.io.readers.made_up import DAY, NEW_YEAR, a_file, with_steps


def stating(start, **more):
    return a_file([14, 15], run=ForecastRun(start, np.zeros(2), True, np.arange(2), 0), **more)


def start(source):
    return starts.describe_start(starts.start_of(source))


def test_a_stated_start_outranks_the_name_and_is_a_real_date():
    source = stating((NEW_YEAR + 3) * DAY + 7 * 3600, name="20030115.nc")
    assert start(source) == "2003-01-04 07:00" and not starts.is_guessed(source)
    assert start(with_steps(stating((33 * 365 + 2) * DAY), year_length=365)) == "2003-01-03"
    assert start(stating(None)) == "2003-01-15" and starts.is_guessed(stating(None))


def test_without_a_date_the_start_is_that_of_the_first_step_of_at_most_a_day():
    source = a_file([15.5, 14.5], meaning=LISFLOOD)
    assert start(source) == "2003-01-14 12:00"
    for hours, expected in [(6, "2003-01-15 06:00"), (72, "2003-01-14 12:00")]:
        assert start(with_steps(source, lengths=np.full(2, hours * 3600))) == expected
    with pytest.raises(InputError, match="has no time steps"):
        start(a_file([]))


def test_the_files_own_name_outranks_its_folder_and_higher_folders_do_not_count():
    assert start(a_file([14, 15], name="20030114/20030110.nc")) == "2003-01-10"
    assert start(a_file([14, 15], name="20030116T23/a.nc")) == "2003-01-16 23:00"
    assert start(a_file([14, 15], name="20030117/a.nc")) == "2003-01-15"
    assert starts.is_guessed(a_file([14, 15], name="20030115/f/a.nc"))


def test_the_newest_forecast_is_the_last_that_had_started():
    known = [5 * DAY, 3 * DAY + 1, 9 * DAY]
    assert [starts.newest(known, day) // DAY for day in (3, 4, 5, 10, None)] == [3, 3, 5, 9, 9]
    with pytest.raises(InputError, match=r"before 1970-01-03; the first is of 1970-01-04\."):
        starts.newest(known, 2)


def test_a_start_is_named_by_its_full_hour():
    names = [starts.describe_start(DAY + seconds) for seconds in (3599, 3600)]
    assert names == ["1970-01-02", "1970-01-02 01:00"]
