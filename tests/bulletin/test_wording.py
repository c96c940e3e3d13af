"""The bulletin's sentences and tables, word for word, of maps that are made up."""

import numpy as np
import pandas as pd
import pytest

from lfi_grid.bulletin import tables
from lfi_grid.bulletin.past import DroughtCount
from lfi_grid.bulletin.summary import Summary
from lfi_grid.core.facts import UNCONFIRMED
from lfi_grid.core.rivers.regions import Regions
from lfi_grid.monitoring.maps.published import PublishedMaps
from lfi_grid.monitoring.reaches.network import Reaches
from lfi_grid.monitoring.reaches.places import PlaceNames
from lfi_grid.project.config import load
from tests.bulletin.made_up import DAY, NAN, a_map, gauges, one_river


def summary(classes, places=None, **given):
    return Summary(DAY, a_map(classes, **given), places or gauges(len(classes)))


def listed_of(found, places):
    struck = Reaches.of(places.rivers, found["lfi_class"].values >= 1)
    return struck, tables.reaches_to_list(struck.table(found)).join(places.of_reaches(struck))


def where(found, regions=None):
    named = regions and Regions(found.places.rivers.cells, regions)
    return found.where(listed_of(found.now, found.places)[1], named)


@pytest.mark.parametrize(
    ("classes", "counts", "more"),
    [
        ([0, 0], "0 of 2 gauges with an index (0.0 %) are", ""),
        ([0, 2, NAN], "1 of 2 gauges with an index (50.0 %) is", "none|1 has"),
        ([1, 2, 3, NAN, NAN], "3 of 3 gauges with an index (100.0 %) are", "1|2 have"),
        ([0, 4, 4], "2 of 3 gauges with an index (66.7 %) are", "2|"),
        ([3, 3], "2 of 2 gauges with an index (100.0 %) are", "2|"),
    ],
)
def test_how_many_gauges(classes, counts, more):
    severe, _, unknown = more.partition("|")
    assert summary(classes).how_much() == (
        f"As of 10 March 2005, {counts} in drought."
        + f" In {severe} of them it is severe or extreme." * bool(severe)
        + f" Another {unknown} no index." * bool(unknown)
    )


@pytest.mark.parametrize(
    ("classes", "ending"),
    [
        ([0, 1, 2, 3, 4, 0], "That is about 40 km of river, 20 km of it severe or extreme."),
        ([0, 1, 2, 0, 0, 0], "That is about 20 km of river, none of it severe or extreme."),
        ([0] * 6, "(0.0 %) are in drought."),
        ([NAN] * 6, "no river cell has an index, so nothing is known about drought."),
    ],
)
def test_how_many_kilometres(classes, ending):
    assert summary(classes, one_river(6)).how_much().endswith(ending)


def test_doubts_count_dry_and_understated_cells():
    found = summary(
        [NAN] * 4 + [0] * 3, status=[4, 4, 3, 2, 0, 0, 0], understated=[0] * 4 + [1] * 3
    )
    assert found.doubts() == (
        "In 2 of those the river is dry, so the index cannot tell. "
        "Missing days may have lowered the index in 3 of the gauges."
    )
    assert summary([0, 1]).doubts() == ""


def test_the_foremost_reach():
    classes = [0, 4, 0, 1, 1, 0]
    name = "is the one from row 1, column 4 to row 1, column 5."
    assert where(summary(classes)) == "The largest river in the worst class is G1."
    assert where(summary(classes, one_river(6))) == f"The longest reach in drought (20 km) {name}"
    area = summary(classes, one_river(6, 33, has_network=False))  # 2,178 km²
    assert where(area) == f"The largest area in drought (2,180 km²) {name}"
    assert where(summary([0, 0])) == ""


@pytest.mark.parametrize(
    ("regions", "words"),
    [
        ({"A": [0, 1], "B": [2, 3, 4], "C": [5]}, "60.0 % lie in B and 40.0 % in A. The l"),
        ({"A": [0], "B": [5]}, "20.0 % lie in A. The l"),
        (
            {"A": [0], "B": [1], "C": [2], "D": [2, 3, 4]},
            "60.0 % lie in D, 20.0 % in A and 20.0 % in B. The regions overlap. The l",
        ),
    ],
)
def test_the_three_regions_with_most_drought(regions, words):
    assert where(summary([1, 2, 3, 4, 1, 0]), regions).startswith(
        f"Of the gauges in drought, {words}"
    )


@pytest.mark.parametrize(
    ("km", "words"),
    [
        ([100] * 10 + [500], "36.4 % lie in or near D, 27.3 % in or near C and 18.2 % in or near"),
        ([100] * 9 + [101] * 2, "gauges in drought are most often in D, C and "),
    ],
)
def test_shares_of_countries_need_towns_near_nine_cells_in_ten(monkeypatch, km, words):
    countries = np.array([*"ABBCCCDDDDE"])
    monkeypatch.setattr(PlaceNames, "has_towns", True)
    monkeypatch.setattr(PlaceNames, "nearest_countries", lambda _, at: (countries[at], km))
    assert f"{words}{' B' if 'near D' in words else 'B'}. The" in where(summary([1] * 11))


@pytest.mark.parametrize(
    ("ages", "unseen", "understated", "words"),
    [
        ([1, 1, 9], 2, 0, "The drought began on 28 February 2005."),
        ([1, 1, 9], 1, 0, "The drought began on 28 February 2005 or earlier."),
        ([1, 1, 9], 0, 0, "The drought began on 28 February 2005 or earlier."),
        ([1, 1, 9], 2, [0, 0, 1], "The drought began on 28 February 2005."),
        ([1, 1, 9], 2, [0, 1, 0], "The drought began on 28 February 2005 or earlier."),
        ([0, 1, 9], 2, 0, "28 February 2005."),
        ([0, 2, 1, 9], 3, 0, "28 February 2005, and the first since 27 February 2005."),
        (
            [0, 3, 1, 2, 9],
            3,
            0,
            "27 February 2005, and the first since 26 February 2005 or earlier.",
        ),
        ([4, 0, 3, 1, 2, 9], 5, 0, "27 February 2005, and the first since 25 February 2005."),
        ([9], 0, 0, ""),
    ],
)
def test_since_when(ages, unseen, understated, words):
    """The last cell is not in drought."""
    found = summary([1] * (len(ages) - 1) + [0], age=ages, understated=understated)
    half = "At least half of the gauges in drought have been so since " * words[:1].isdigit()
    assert found.since_when(DAY - unseen) == half + words


def rank(struck, *earlier):
    """Of eight cells. The earlier years end with 2004, and are None or (known, struck)."""
    years = {2005 - len(earlier) + n: own and DroughtCount(*own) for n, own in enumerate(earlier)}
    return summary([1] * struck + [0] * (8 - struck)).rank(years)


def test_the_rank():
    opening = "For 1–10 March, the share in drought in 2005 ranks"
    assert rank(2, (8, 4), (8, 2), (8, 4), (8, 1)) == (
        f"{opening} 3rd of the 5 years since 2001, level with 1 more. "
        "The highest earlier share was 50.0 %, in 2003."
    )
    assert rank(2, (8, 0)) == f"{opening} 1st of the 2 years since 2004."
    assert rank(2, None, (5, 5), (6, 0), (10, 0), (11, 11)) == (
        f"{opening} 1st of the 3 years since 2000 that can be compared (not 2000–2001, 2004)."
    )
    ending = "had drought at the end of 1–10 March."
    assert rank(0, (8, 0)) == f"Of the 2 years since 2004, none {ending}"
    assert rank(0, (8, 1), (8, 0), (8, 3)) == (
        f"Of the 4 years since 2002, 2 {ending} The highest earlier share was 37.5 %, in 2004."
    )
    assert rank(1, (0, 0)).startswith("No earlier year has a comparable map of 1–10 March,")
    assert "ranks 1st" in summary([1]).rank({2004: DroughtCount(1, 0)})


def test_ordinals():
    places = "1st 2nd 3rd 4th 10th 11th 12th 13th 14th 20th 21st 22nd 23rd 101st 111th 112th 121st"
    for place in places.split():
        assert f"ranks {place} of" in rank(1, (8, 0), *[(8, 2)] * (int(place[:-2]) - 1))


def test_the_change():
    before = a_map([0, 1, 1, 2, 4, 3, 2, 2, 0, 0, 1, 4, 0, NAN])
    now = [1, 4, 2, 1, 0, 2, 2, 2, 3, 2, NAN, NAN, NAN, 1]
    assert summary(now, understated=[1, 0, 0, 0, 0, 1, 1] + [0] * 7).change(before) == (
        "A dekad earlier, 69.2 % were in drought. There is no index now for 2 of the 9 gauges "
        "that were in drought in the previous dekad, so it may go on there. Of the gauges with an "
        "index in both dekads, 5 got worse, 2 improved and 2 kept their class. In 1 more the "
        "class fell, but days are missing."
    )
    assert summary([0, 1]).change(a_map([0, NAN])).startswith("Of the gauges with an index in both")
    assert summary([NAN]).change(a_map([NAN])) == ""
    assert summary([0]).change(None) == "The previous dekad has no map."


def test_numbers_and_shares():
    values = 0.01234, 99.44, 100, 999.6, 12345.6
    assert [*map(tables.number, values)] == ["0.0123", "99.4", "100", "1,000", "12,346"]
    shares = 0, 0.00049, 0.0005, 0.1234, 1, NAN
    words = ["0.0 %", "under 0.1 %", "0.1 %", "12.3 %", "100.0 %", "unknown"]
    assert [*map(tables.percent, shares)] == words
    assert tables.size_heading(gauges(2).rivers.cells) == "Highest baseline flow (m³/s)"
    assert tables.size_heading(one_river(2).rivers.cells) == "Upstream area (km²)"


def test_the_table_of_classes():
    now = a_map([0, 0, 0, 1, 4, NAN, NAN, NAN], status=[0] * 5 + [2, 4, 4])
    before = a_map([0, 0, 1, 1, 1, 3, NAN, NAN], status=[0] * 6 + [2, 4])
    rows = [
        ["No drought", "3", "37.5 %", "2", "+1"],
        ["Mild", "1", "12.5 %", "3", "-2"],
        ["Moderate", "0", "0.0 %", "0", "0"],
        ["Severe", "0", "0.0 %", "1", "-1"],
        ["Extreme", "1", "12.5 %", "0", "+1"],
        ["No fit", "1", "12.5 %", "1", "0"],
        ["Missing data", "0", "0.0 %", "0", "0"],
        ["Dry", "2", "25.0 %", "1", "+1"],
    ]
    assert tables.classes(now, before) == rows
    assert tables.classes(now, None) == [[*row[:3], "", ""] for row in rows]
    assert tables.classes(now.assign_attrs(format_version=2), before) == rows
    found = tables.classes(now, before.assign_attrs(format_version=1))
    assert found == [*rows[:-1], ["Dry", "2", "25.0 %", "", ""]]
    found = tables.classes(now.assign_attrs(format_version=1), before)
    assert found == [*rows[:-1], ["Dry", "unknown", "", "", ""]]


def test_the_table_of_regions_begins_with_the_worst():
    now = a_map([0, 0, 1, 4, 4, NAN, NAN], status=[0] * 5 + [4, 3], understated=[0, 1] + [0] * 5)
    named = Regions(gauges(7).rivers.cells, {"A": np.array([0, 1]), "B": np.arange(1, 7)})
    assert tables.regions(named, DAY, now) == [
        ["B", "75.0 %", "25.0 %", "0.0 %", "0.0 %", "50.0 %", "4", "1", "2", "1"],
        ["A", *["0.0 %"] * 5, "2", "1", "0", "0"],
    ]


def test_the_gaps():
    now = a_map([0, NAN, NAN, NAN, NAN], status=[0, 3, 3, 2, 4], understated=[1, 0, 0, 0, 0])
    now.attrs |= {"absent_days": "2005-03-02/2005-03-03", "rejected_days": "2005-03-05"}
    assert [
        note.removeprefix("1–10 Mar 2005: ") for note in tables.gaps(DAY, now, "river cell")
    ] == [
        "the files lacked 2005-03-02 to 2005-03-03.",
        "the data of 2005-03-05 was given up as wrong.",
        "too much data is missing in 2 of the river cells.",
        "the index may be understated in 1 of the river cells.",
    ]
    assert tables.gaps(DAY, a_map([0, 1]), "river cell") == []


def test_the_settings_are_named_as_their_keys(calibrated):
    maps = PublishedMaps.for_reading(config := load(calibrated.config))
    for attrs, guesses in [
        ({}, "not recorded"),
        ({UNCONFIRMED: ""}, "none"),
        ({UNCONFIRMED: "a"}, "a"),
    ]:
        found = dict(tables.settings(config, maps, a_map([0]).assign_attrs(attrs)))
        assert found.pop("Guesses that were warned of") == guesses
    assert (found["method.exceedance"], found["method.min_events"]) == ("80", 3)
    assert (found["method.inclusive"], found["baseline.start_year"]) == ("false", 2001)
    assert found["input.discharge"] == "data/dis_*.nc" and "none" not in found.values()


def section(found, places):
    count = DroughtCount.of(found["lfi_class"].values)
    return tables.reach_list(*listed_of(found, places), places, count)


def test_a_row_of_the_list():
    now = a_map([0, 1, 1, 3, 0, 2, 0], [0, 9, 2, 3, 0, 1, 0], deficit=12_345_678.0)
    now["understated"] = "cell", [0, 0, 0, 0, 0, 1, 0]
    found = section(now, one_river(7, km=10.07))
    assert found["rows"][0] == {
        "name": "From row 1, column 2 to row 1, column 4",
        "worst": 3,
        "extent": "30",
        "parts": [66.7, 0, 33.3, 0],
        "onset": "2005-02-20",
        "figures": ["4,000", "15", "12.3", "0.65"],
        "ranks": {"worst": 3, "extent": 30.2, "age": 9 - DAY, "size": "4000"},
    }
    assert found["rows"][1]["onset"] == "≤ 2005-02-28"
    assert found["rows"][1]["figures"] == ["6,000", "≥ 15", "≥ 12.3", "≥ 0.40"]
    assert (found["noun"], found["extent_heading"]) == ("Reach", "Length (km)")
    assert found["note"].endswith("The bar shows the share of each class.")


def test_an_empty_list_says_why():
    assert section(a_map([NAN]), gauges(1))["note"].startswith("No gauge has an index")
    assert section(a_map([0]), gauges(1))["note"].startswith("None of the gauges with an index")


def test_a_long_list_has_the_first_thirty_and_the_ten_worst_of_the_rest():
    table = pd.DataFrame({"lfi_class": [1] * 45 + [4, 3]}, index=np.arange(47)[::-1])
    assert tables.reaches_to_list(table).equals(table.iloc[[*range(38), 45, 46]])
    assert section(a_map([1] * 40), gauges(40))["note"] == ""
    assert "the first 30 of 41, and the worst" in section(a_map([1] * 41), gauges(41))["note"]
