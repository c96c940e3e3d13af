"""What a heading says: its name, its unit and its role."""

import pytest

from lfi_grid.io.readers.gauges import headings
from lfi_grid.io.readers.gauges.headings import heading_of


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("Flow (cfs) mean", "Flow mean", "cfs"),
        ("Flow (cfs) mean (l/s)", "Flow (cfs) mean", "l/s"),
        ("Aa (1000 m3/d)", "Aa", "1000 m3/d"),
        ("Aa (daily, l/s)", "Aa", "l/s"),
        ("level (M)", "level", "M"),
        ("Aa (m)", "Aa", "m"),
        ("Aa (CM)", "Aa", "CM"),
        ("flow (15 min)", "flow", ""),
        ("flow (-)", "flow", ""),
        ("flow [Rhine]", "flow", "Rhine"),
        ("flow (buckets)", "flow", "buckets"),
        ("flow (XYZ)", "flow", "XYZ"),
        ("Qm3s", "Q", "m3s"),
        ("Qcfs", "Q", "cfs"),
        ("flow_m3", "flow", "m3"),
        ("a" * 194 + " (cfs)", "a" * 194, "cfs"),
        ("Aa 1000 m3/s", "Aa 1000", "m3/s"),
        ("flow 1000 m3/s", "flow", "1000 m3/s"),
        ("Aa 1000 m3/d", "Aa", "1000 m3/d"),
        ("Aa thousand m3/s", "Aa", "thousand m3/s"),
        ("flow ls", "flow", "ls"),
        ("Aa cfs", "Aa", "cfs"),
        ("flow foo/bar", "flow", "foo/bar"),
        ("flow ед value", "flow", "ед value"),
        ("level cm", "level", "cm"),
        ("day level mm", "day level", "mm"),
        ("rain mm_month", "rain", "mm_month"),
        ("flow ML", "flow", "ML"),
        ("rain cm/h", "rain", "cm/h"),
        ("Aa cm/h", "Aa", "cm/h"),
        ("Rhine mm", "Rhine", "mm"),
        ("Lobith mm", "Lobith", "mm"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_unit_is_split_off(text, name, unit):
    assert heading_of(text)[:2] == (name, unit)


@pytest.mark.parametrize(
    "text",
    [
        *("Aa (Ems) flow", "Aa (M)", "Aa (15 min)", "flow (Rhine)", "flow (123)", "flow (mean)"),
        *("Qm3", "Aa ls", "date ls", "Aa flow ls", "flow min/max", "level foo/bar", "Aa ML"),
        *("Aa flow foo/bar", "year mm", "level day mm", "Main mm", "Aa mm", "Rhine cm", "Rhine up"),
        *("flow Creek foo/bar", "a" * 195 + " (cfs)"),
    ],
    ids=lambda text: text[-20:],
)
def test_the_end_of_a_name_is_no_unit(text):
    assert heading_of(text)[:2] == (text, "")


@pytest.mark.parametrize(
    ("texts", "role", "hint"),
    [
        ("water year|mean elevation", "OTHER", "OTHER"),
        ("lake volume|Aa prcp|Rain River flow", "WEATHER", "WEATHER"),
        ("day of year|year day", "DAY_OF_YEAR", "DAY_OF_YEAR"),
        ("year month day|year month day value|date of observation", "DATE", "DATE"),
        ("hh:mm|hh:mm of the day", "TIME", "TIME"),
        ("hour", "HOUR", "HOUR"),
        ("day", "DAY", "DAY"),
        ("Flag Creek|Aa Flag Creek|Aa Bb Cc Flag Creek|Flag Creek Aa|daily", "PLACE", "FILLER"),
        ("Creek flag|flag Aa Creek", "PLACE", "FLAG"),
        ("Rain River|Aa Rain River|Aa Bb Cc Rain River", "PLACE", "RIVER"),
        ("flow river|flow date", "DISCHARGE", "DISCHARGE"),
        ("Aa flow", "PLACE", "DISCHARGE"),
        ("", "VALUE", "FILLER"),
        ("mean|day mean|doy mean", "VALUE", "VALUE"),
        ("Aa level|mean level|level id", "LEVEL", "LEVEL"),
        ("Aa wl|Aa head", "PLACE", "LEVEL"),
        ("Aa ppt", "PLACE", "WEATHER"),
        ("flow station id", "STATION", "STATION"),
        ("value code|flag date", "FLAG", "FLAG"),
    ],
)
def test_the_role_that_all_words_give_and_that_the_known_ones_give(texts, role, hint):
    for heading in map(heading_of, texts.split("|")):
        assert (heading.role.name, heading.hint.name) == (role, hint), heading.name


def test_only_a_single_word_like_head_may_be_a_name():
    texts = "Head", "Head level", "level", ""
    assert [heading_of(text).may_be_a_name for text in texts] == [True, False, False, False]


def test_units_of_any_quantity():
    for text in ("cfs", "cm", "boats/day", "°C", "m3", "Gallons", "1000 cfs", "cfs in thousands"):
        assert headings.is_unit(text), text
    assert [headings.is_unit("/day".rjust(size, "a")) for size in (49, 50)] == [True, False]
    assert not any(map(headings.is_unit, ("Aa", "Rhine", "1000 boats")))
    texts = "cm", "°C", "mm/d", "l/s", "boats"
    assert [*map(headings.is_of_another_quantity, texts)] == [True, True, False, False, False]
