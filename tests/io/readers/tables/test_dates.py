"""Dates as people write them, and the order of day and month in a table."""

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.tables.dates import NO_ZONE, is_date, month_of, parse_date, stamps_of


def read(*texts, day_first=None, usual=None):
    found = stamps_of(texts, day_first, "entry {}".format, usual)
    return [str(np.datetime64(int(s), "s")).removesuffix("T00:00:00") for s in found.seconds]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2003-08-11".ljust(60), "2003-08-11"),
        ("Mon, 11 Aug 2003", "2003-08-11"),
        ("August 11th, 2003", "2003-08-11"),
        ("11 août 2003", "2003-08-11"),
        ("2003081109", "2003-08-11T09:00:00"),
        ("2003-08-11 12:07 am", "2003-08-11T00:07:00"),
        ("2003-08-11 12:07 pm", "2003-08-11T12:07:00"),
        ("2003-08-11 1:02:03 pm", "2003-08-11T13:02:03"),
        ("2003-08-11 11:59:59 pm", "2003-08-11T23:59:59"),
        ("2003-08-11 24:00", "2003-08-12"),
        ("2003-001", "2003-01-01"),
        ("2003-365", "2003-12-31"),
        ("2004-366", "2004-12-31"),
        ("1970-365", "1970-12-31"),
        ("1960-060", "1960-02-29"),
        ("10000101", "1000-01-01"),
        ("29991231", "2999-12-31"),
    ],
)
def test_the_moment_that_a_text_names(text, expected):
    assert read(text) == [expected]


@pytest.mark.parametrize(
    "text",
    [
        *("1.2.3", "2003-08-11".ljust(61), "2003-W33-1", "20030811.5", "11 Foo 2003"),
        *("09991231", "30000101", "20031301", "20031232"),
        *("2003-08-11 24:00:01", "2003-08-11 10:60", "2003-08-11 10:00:60"),
    ],
)
def test_texts_that_are_not_like_a_date(text):
    assert not is_date(text)


@pytest.mark.parametrize(
    ("zone", "minutes"),
    [("Z", 0), (" UTC", 0), ("+02", 120), ("+05:45", 345), ("-0330", -210), (" GMT-1", -60)],
)
def test_offsets_from_utc(zone, minutes):
    assert parse_date(f"2003-08-11T06:00{zone}").zone == 60 * minutes


def test_a_plain_date_has_no_zone_and_only_24_00_is_an_end():
    assert parse_date("1970-01-02") == (86_400, 86_400, NO_ZONE, False)
    for clock, are_ends in [("23:59:59", False), ("24:00", True), ("00:00", False)]:
        assert stamps_of(["2003-08-10", f"2003-08-11 {clock}"], None, str).are_ends == are_ends


def test_a_month_needs_three_letters_that_fit_no_other():
    names = "jan", "dezember", "ja", "jui", "juil", "ary", "may mai"
    assert [*map(month_of, names)] == [1, 12, None, None, 7, None, None]


@pytest.mark.parametrize(
    ("texts", "keys", "first"),
    [
        ("01/02/2003 13/02/2003", {"usual": False}, "2003-02-01"),
        ("01/02/2003 02/13/2003", {"usual": True}, "2003-01-02"),
        ("01.02.2003", {"usual": False}, "2003-02-01"),
        ("01.02.2003", {"day_first": False}, "2003-01-02"),
        ("01/02/2003", {"usual": False}, "2003-01-02"),
        ("01/02/2003", {"usual": False, "day_first": True}, "2003-02-01"),
        ("01/01/2003 02/02/2003", {}, "2003-01-01"),
    ],
)
def test_what_settles_the_order_of_day_and_month(texts, keys, first):
    assert read(*texts.split(), **keys)[0] == first


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ("2003-01-01 1.2.03 1.3.03", "entry 1: '1.2.03' does not give the century"),
        ("2003-01-01 1.2.03T06:00", "entry 1: .* does not give the century"),
        ("01/01/2003 02/01/2003 03/01/2003", "entry 1: is '02/01/2003' day first"),
        ("2003-01-01 2003-13-01 2003-02-30", r"entry 1: '2003-13-01' is no day of the calendar\."),
        ("13/01/2003 01/14/2003 2003-02-30", "entry 1: .* calendar with the day first"),
        ("01/13/2003 14/01/2003", "entry 1: .* calendar with the month first"),
        *((day, "no day of") for day in ("2003-000", "2003-366", "2004-367", "0000-001")),
        *((day, "no day of") for day in ("1970-366", "1960-367", "2003-02-30T06:00")),
        ("2003-01-01 2003-02-01 2003-03-01 13/01/2003", "entry 1: '2003-02-01' is out of order"),
        ("13/01/2003 2003-01-12 2003-02-02 2003-01-01", "entry 2: '2003-02-02' is out of order"),
        ("2003-01-01 2003-03-01 2003-01-02 13/01/2003", "entry 1: .* out of order"),
    ],
)
def test_a_refusal_names_the_first_date_at_fault(texts, words):
    with pytest.raises(InputError, match=words):
        read(*texts.split())


@pytest.mark.parametrize(
    "texts",
    [
        "2003-01-01 2003-02-01 2003-02-01 13/02/2003",  # all forwards
        "13/02/2003 2003-02-01 2003-02-01 2003-01-01",  # all backwards
        "2003-01-12 2003-02-01 13/01/2003",  # 20 days are no leap
        "2003-01-01 13/03/2003 2003-01-02",  # the leaps touch a text
        "2003-01-01 2003-03-01 2003-01-02",  # no texts
        "2003-01-01 2003-03-13 13/01/2003",  # a 13th was converted too
        "2003-01-01 2003-03-01 12/01/2003 13/01/2003",  # a 12th was not
    ],
)
def test_dates_that_no_spreadsheet_has_swapped(texts):
    assert len(read(*texts.split())) == len(texts.split())
