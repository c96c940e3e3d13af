"""The rows of a table: gaps, faults and further tables, whether read at once or line by line."""

from functools import partial

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.core.missing_values.findings import FLAGGED
from lfi_grid.io.readers import limits, text
from lfi_grid.io.readers.gauges import body, outline
from lfi_grid.io.readers.gauges.provider import Provider
from tests.io.readers.gauges.small import tables, values

TOP = "date,flow|@1,1|@2,2"


@pytest.fixture(params=["at once", "by line"])
def read(request, tmp_path, monkeypatch):
    """Only the first two rows of values are seen ahead."""
    monkeypatch.setattr(outline, "_SAMPLE_ROWS", 2)
    if request.param == "by line":
        monkeypatch.setattr(text, "_FIRST_PART", 1)
        monkeypatch.setattr(text, "_LARGEST_PART", 1)
    return partial(tables, tmp_path)


@pytest.mark.parametrize(
    "content",
    [
        *(f"{TOP}|{gap}|@3,3" for gap in ("=====", "NA,NA", "// a,5", "#3,5", "date,flow", "Mean")),
        *(f"{TOP}|@3,3|{footer}" for footer in ("Source", "on 3 Aug 2003", "date,legend")),
        f"{TOP}|#date,flow,flag|@3,3",
        "date,flow,flag|@1,1,a|@2,2,a|#date,flow|@3,3,a",
        f"{TOP}|@3,3,ice",
        f"{TOP}|@3,3,,,5",
        f"Aa Page 1|{TOP}|Aa Page 2|date,flow|@3,3",
        f"Aa,Page 1|{TOP}|Aa,Page 2|@3,3",
        f"Station: 1|{TOP}|Station: 1|date,flow|@3,3",
        f"# Unit: l/s|{TOP}|# Unit: dm3/s|@3,3",
        "station,date,flow|Aa,@1,1|Aa,@2,2|# Aa,@2,9|Aa,@3,3|7,x",
        "station,date,flow|#3 Weir,@1,1|#3 Weir,@2,2|#3 Weir,@3,3",
    ],
)
def test_what_is_skipped_without_a_word(read, content):
    found = read(content)
    assert (values(found), found[0].notes) == ([[[1], [2], [3]]], [])


@pytest.mark.parametrize(
    ("rest", "note"),
    [
        ("Total,3|@3,3", "line 4: 'Total 3' has no date and is left out."),
        ("@3,3|Pages,7", "line 5: 'Pages 7' has no date and is left out."),
        ("Mean,1|" * 30 + "@3,3|Max,3", "line 4: 'Mean 1' has no date and is left out, as are 30 "),
    ],
    ids=["between", "below", "many"],
)
def test_numbers_without_a_date_are_noted(read, rest, note):
    (found,) = read(f"{TOP}|{rest}")
    assert found.values.tolist() == [[1], [2], [3]] and note in found.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"{TOP}|Ems|@3,3", "line 4: 'Ems' is not a date"),
        (f"{TOP}|# a|(Ems)|@3,3|Total,1", r"line 5: '\(Ems\)' is not a date"),
        (f"{TOP}|Ems|date,flow|@3,3", "line 4: 'Ems' is not a date"),
        (f"Aa Bridge|{TOP}|Ems Bridge|@3,3", "line 5: 'Ems Bridge' is not a date"),
        (f"{TOP}|2003/Aug", "line 4: '2003/Aug' is not a date"),
        (f"{TOP}|3 Agu 2003 x", "line 4: '3 Agu 2003 x' is not a date"),
        (f"{TOP}|on 3 Aug 2003,5", "line 4: 'on 3 Aug 2003' is not a date"),
        (f"{TOP}|Min,0" + "|Mean,1" * 30, "line 4: 'Min' is not a date"),
        (f"{TOP}|@3,3,5", "line 4 has 3 fields, but the table has 2 columns. Numbers with a comma"),
        (f"{TOP}|@3,3,,5", "line 4 has 4 fields"),
        ("date,Aa,Ems|@1,1,1|@2,2,2|@3,3,3,,5", "line 4 has 5 fields"),
        ("date,flow,|@1,1,|@2,2,|@3,3,|@4,4,5", "line 5 has 3 fields, but the table has 2 columns"),
        ("date,flow,,,|@1,1,,,|@2,2,,,|@3,3,,5,", "line 4 has 5 fields, but the table has 2 col"),
        ("date,Aa,Ems|@1,1,1|@2,2,2|@3,3", "line 4 has 2 fields, .* 3 columns. Complete the row"),
        ("date,Aa,Ems,Elz|@1,1,1,1|@2,2,2,2|@3|@4,4,4", "line 5 has 3 fields"),
        ("date Aa Ems|@1 1 1|@2 2 2|@3 333|@4 4 4", "line 4 has 2 fields.* Write NA"),
        ("date Aa Ems level|@1 1 1 1.5|@2 2 2 2.5|@3 33333 1|@4 4 4 4", "line 4 has 3 fields"),
        ("date flow level|@1 1 1.5|@2 2 2.5|@3 33333|@4 4 4", "line 4 has 2 fields"),
        ("date,Aa,Ems,Elz|@1,1,1,1|@2,2,2,2|@3,3,3,x|@4,4,y,z", "line 4: 'x' is no number"),
        ("date,Aa,Ems,Elz|@1,1,1,1|@2,2,2,2|@3,3,3,3|@4,4, y ,4|@5,5,x,5", "line 5: 'y' is no"),
        ("date,parameter,value|@1,level,x|@1,flow,1|@2,flow,y", "line 4: 'y' is no number"),
        ("date\tAa\tEms|@1\t1\t1|@2\t2\t2|@3\t3\t1,234|@4\t4\t4", "line 4: is ',' in '1,234'"),
        ("date,Aa,date,Ems|@1,1,@2,1|@2,2,@3,2", "line 2 has the dates 2003-08-01 and 2003-08-02"),
        ("date,Aa,date,Ems|@1,1, @1,1|@2,2,,|@3,3,@4,3", "line 4 has the dates 2003-08-03 and"),
        ("station,date,flow|Aa,@1,1|# a|Aa,@2,2|Aa,@2,3", "line 4: Aa has another value"),
        ("station,date,flow|Aa,@1,1|# a|# b|Aa,@2,2|Aa,@2,3", "line 5: Aa has another value"),
        ("station,date,flow|Aa,@1,1|Aa,@2,2|Aa,@3,3|Aa,@2,3", "line 3: Aa has another value"),
        ("station,date,flow|Aa,@1,1|Aa,@2,2|,@3,3|,@4,4", "line 4 names no station"),
        (f"{TOP}|@2,2|@32,3|@32,3", "line 5: '2003-08-32' is no day"),
    ],
    ids=lambda words: words[-16:],
)
def test_a_refusal_names_the_first_line_at_fault(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("date,Aa,Ems|@1,1,1|@2,2|@3,3,3", [[1, 1], [2, None], [3, 3]]),
        ("date,Aa,Ems|@1,1,1|@2,2|@3,3", [[1, 1], [2, None], [3, None]]),
        ("date,Aa,Ems|@1,1,1|@2,2,2|@3", [[1, 1], [2, 2], [None, None]]),
        ("date,flow,flag|@1,1,a|@2,2,a|@3,3", [[1], [2], [3]]),
        ("date Aa Ems|@1 1 1|@2 2 2|@3", [[1, 1], [2, 2], [None, None]]),
        ("date flow flag|@1 1 1|@2 2 1|@3 33333", [[1], [2], [33333]]),
        ("date flow level flag|@1 1 1.5 a|@2 2 2.5 a|@3 33333 1", [[1], [2], [33333]]),
        ("date,flow,,,|@1,1,,,|@2,2,,,|@3,3,a,,5", [[1], [2], [3]]),
        ("date;Aa;Ems|@1;1,234;1|@2;2;2|@3;3.5;3", [[1234, 1], [2, 2], [3.5, 3]]),
        ("date,Aa,Source|@1,1,1|@2,2,1|@3,3,2.5", [[1, 1], [2, 1], [3, 2.5]]),
        ("station,date,flow|Aa,@1,1|Ems,@1,2|Ems,@2,3|Aa,@2,4|Elz,@2,5", [[1, 2, None], [4, 3, 5]]),
    ],
)
def test_rows_that_can_be_read_in_only_one_way(read, content, expected):
    assert values(read(content)) == [expected]


@pytest.mark.parametrize(
    ("above", "between"),
    [
        ("", "date,Ems"),
        ("", "#date,Ems"),
        ("Station: 2|", "Station: 1"),
        ("Station: Aa|", "Station: Ems|date,flow"),
        ("Unit: l/s|", "Unit: m3/s"),
        ("Aa Bridge|", "Ems Bridge|date,flow"),
    ],
)
@pytest.mark.parametrize("first", ["@1,1", "@1,1|@2,1", "@1,1|@2,1|@3,1"])
def test_what_begins_another_table(tmp_path, above, between, first):
    found = tables(tmp_path, f"{above}date,flow|{first}|{between}|@1,5|@2,6")
    assert values(found) == [[[1]] * first.count("@"), [[5], [6]]]


def test_a_table_without_a_header_takes_that_of_the_one_above(read):
    found = read("Station: 1|date,level,flow,flag|@1,9,1,a|@2,9,2,a|Station: 2|@1,9,3|@2,9,4")
    assert values(found) == [[[1], [2]], [[3], [4]]]
    assert [table.about.id for table in found] == ["1", "2"]


def test_a_provider_may_void_values_or_give_substitutes(read):
    provider = Provider(
        "P",
        "",
        missing=(-9,),
        missing_words="gap",
        zero_words="dry",
        void=("flag", ("bad",)),
        fallback_columns={"flow": "raw", "station": "x"},
    )
    rows = "Aa,B,@1,1,5,|Aa,B,@2,-9,6,|Aa,B,@3,gap,7,ok|Aa,B,@4,dry,8,|,Aa,@5,1,9,bad "
    (found,) = read(f"station,x,date,flow,raw,flag|{rows}", provider)
    np.testing.assert_equal(found.values, [[1], [6], [7], [0], [FLAGGED]])


@pytest.mark.parametrize(("what", "count"), [("stations", 3), ("values in one table", 12)])
def test_a_table_beyond_the_limits(read, monkeypatch, what, count):
    monkeypatch.setitem(limits.LIMITS, what, count - 1)
    with pytest.raises(InputError, match=f"claims {count} {what}"):
        read("date,Aa,Ems,Elz|@1,1,1,1|@2,1,1,1|@3,1,1,1|@4,1,1,1")


def test_a_column_that_looks_like_flags_at_first_may_turn_out_a_station(read):
    rows = "|".join(f"@{day},1,{max(day, 2)}" for day in range(1, 16))
    assert read(f"date,Aa,Source|{rows}")[0].values[-1].tolist() == [1, 15]
    assert read(f"date,Aa,Source|{rows.partition('|@14')[0]}")[0].values[-1].tolist() == [1]


def test_more_text_than_could_stand_above_a_table_is_judged_like_a_footer(read, monkeypatch):
    monkeypatch.setattr(body, "HEAD_ROWS", 2)
    assert values(read(f"{TOP}|a|b|c|@3,3")) == [[[1], [2], [3]]]
    for gap in ("a|b", "2003/Aug|b|c"):
        with pytest.raises(InputError, match=r"line 4: .* is not a date"):
            read(f"{TOP}|{gap}|@3,3")
