"""Where a table begins, how it is split, and which rows are its header."""

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.gauges import header, outline
from lfi_grid.io.readers.gauges.dating import Dating
from lfi_grid.io.readers.gauges.outline import find_table
from lfi_grid.io.readers.gauges.provider import UNKNOWN, Provider
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.tables.sheet import Row
from tests.io.readers.gauges.small import rows, sheet, text_sheet

FIRST, SECOND = Dating("date", (0,)), Dating("date", (1,))


def in_text(tmp_path, text):
    with text_sheet(tmp_path, text) as own:
        return find_table(own, UNKNOWN)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("@1,1", 1),
        ("@1,|@2,2", 1),
        ("@9|@1,1", 2),
        ("# a,@9,1|b,@1,1", 2),
        ("Printed,@9|@1,1", 2),
        (",@9|b,@1,1", 2),
        ("@9,1|Title,x|@1,1|@2,2", 3),
        ("@9,1|" + "# a|" * 18 + "Title,x|@1,1", 21),
        ("@9,1|" + "# a|" * 19 + "Title,x|@1,1", 1),
        ("Title|@9,1|Title,x|@1,1", 4),
        ("date,flow|@1,ice|Title,x", 2),
        ("date,flow|37834,1|37835,2", 2),
        ("date,flow|37834,1|Title,x|@1,1", 4),
        ("date,flow|" + "Title|" * 7 + "37834,1", 9),
        ("date,flow|a,b|c,d|37834,1", 4),
        ("date,flow|a:,b|c:,d|e:,f|37834,1", 5),
        ("x,date|a,b,@9|a,b,@9|a,b,@9|1,37834", 5),
        ("a,b,c|x,@1,ice|" + "x,@2,ice|" * 5 + "Total,1", 2),
        ("Title|a,b,c,d|x,@1,ice,a|x,@2,ice,a", 3),
        ("a,b,c|x,@1,ice|" + "x,@2,ice|" * 4 + "Title|x,@3,1", 8),
        ("a,b|x,@1|x,@2|x,@3,1", 4),
        ("a,b|x,@1,ice|x,@2,1", 3),
        ("a,b,c,d|x,@1,ice|x,@2,1", 3),
        ("x,@1,ice|x,@2,1", 2),
        ("Title|" * 400 + "@1,1", 401),
    ],
    ids=lambda case: str(case)[-24:],
)
def test_the_first_row_of_values(text, line):
    assert find_table(sheet(text), UNKNOWN).frame.first_line == line


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,flow|" + "Title|" * 8 + "37834,1", "no rows with a date and a value. Expected"),
        ("date,flow|a,b|c,d|e,f|37834,1", "no rows with a date and a value. Expected"),
        ("month,flow|2003-01,1|2003-02,2", "but only months"),
        ("date,flow|2003-08-0x,1|@2,2|@3,3", "row 2: '2003-08-0x' is not a date"),
    ],
    ids=lambda case: str(case)[-24:],
)
def test_sheets_without_a_start(text, words):
    with pytest.raises(InputError, match=words):
        find_table(sheet(text), UNKNOWN)


@pytest.mark.parametrize("above", ["# 2003,1", "Area,1", "2003,Aa", "2003,1|Title"])
def test_a_row_above_the_values_is_no_lost_row_unless_it_has_digits_and_a_number(above):
    assert len(find_table(sheet(f"{above}|@1,1|@2,2"), UNKNOWN).sample) == 2


def test_between_spaces_a_lost_row_begins_with_a_digit(tmp_path):
    assert in_text(tmp_path, "A1 7|@1 1|@2 2").frame.first_line == 2
    with pytest.raises(InputError, match="line 1: '1A' is not a date"):
        in_text(tmp_path, "1A 7|@1 1|@2 2")


def by_month(sizes, headings="year,month,x,flow", row="2003,{},{},1.5"):
    lines = (row.format(m, n + 1) for m, size in enumerate(sizes, 1) for n in range(size))
    return sheet("|".join([headings, *lines]))


@pytest.mark.parametrize(
    ("sizes", "form"),
    [([1, 2, 2, 1], "month"), ([2] * 5, "month"), ([2, 2, 3, 2], "parts"), ([2, 2, 2], "parts")],
)
def test_a_small_number_is_a_station_if_all_whole_months_have_equally_many(sizes, form):
    assert find_table(by_month(sizes), UNKNOWN, True).dating.form == form


@pytest.mark.parametrize(
    ("sizes", "are_days"),
    [
        ([27, 29], True),
        ([30, 32], True),
        ([29, 31], True),
        ([27, 28], False),
        ([31, 32], False),
        ([30, 30], False),
    ],
)
def test_about_30_rows_a_month_are_days_that_lack_their_number(sizes, are_days):
    own = by_month([1, *sizes, 1], "month,flow", "2003-{:02},1.5")
    with pytest.raises(InputError, match="Expected a header" if are_days else "only months"):
        find_table(own, UNKNOWN)


@pytest.mark.parametrize(
    ("text", "keys", "line", "headings"),
    [
        ("@9,1|DATA|@1,1|@2,1|DATA|@3,1", {"body_after": "data"}, 3, ","),
        ("a|b|@9,1|DATA|@1,1", {"body_after": "data"}, 5, ","),
        ("@1,0|@2,1|@3,1", {"initial_state": "\t0$"}, 2, ","),
        ("@1,1|@2,0", {"initial_state": "\t0$"}, 1, ","),
        ("1,37834", {"header": ("flow", "date", "flag")}, 1, "flow,date"),
        ("@1,1,a", {"header": ("date", "flow")}, 1, "date,flow,"),
        ("L=date,q,x|@1,1", {"header": ("date",), "says": ("L=(?P<header>.*)",)}, 2, "date,q,x"),
        ("x,q|37834,1", {"headings": {"x": "date"}}, 2, "x,q"),
    ],
)
def test_what_a_provider_knows_of_its_tables(text, keys, line, headings):
    found = find_table(sheet(text), Provider("P", "", **keys))
    assert (found.frame.first_line, ",".join(found.header)) == (line, headings)


@pytest.mark.parametrize("text", ["@1,0", "date,flow|@1,0|Title"])
def test_a_models_initial_state_alone_is_no_table(text):
    with pytest.raises(InputError, match="no rows with a date"):
        find_table(sheet(text), Provider("P", "", initial_state="\t0$"))


@pytest.mark.parametrize("width", [99, 100, 101, 104])
def test_day_numbers_may_stand_last_in_a_very_wide_table(width):
    found = find_table(sheet("a," * width + "date|" + "1," * width + "37834"), UNKNOWN)
    assert found.dating[:2] == ("number", (width,))


@pytest.mark.parametrize(
    ("gap", "lines"),
    [("Title", [2, 4]), ("Total,1", [2, 4]), ("a,b", [2]), ("a,b,c", [2]), ("# a,@9,1", [2, 4])],
)
def test_the_sample_ends_where_another_header_may_stand(gap, lines):
    found = find_table(sheet(f"station,date,flow|a,@1,1|{gap}|a,@2,2"), UNKNOWN)
    assert [row.line for row in found.sample] == lines


@pytest.mark.parametrize(("cells", "size"), [(1, 40), (136, 45), (1000, 50)])
def test_a_wide_table_gives_a_shorter_sample(monkeypatch, cells, size):
    monkeypatch.setattr(outline, "_SAMPLE_CELLS", cells)
    monkeypatch.setattr(outline, "_SAMPLE_ROWS", 50)
    assert len(find_table(sheet("a|b|date,Aa,Ems" + "|@1,1,1" * 60), UNKNOWN).sample) == size


@pytest.mark.parametrize(
    ("text", "delimiter", "headings", "first"),
    [
        ("date;flow|@1;1,5|@2;2", ";", "date,flow", "1,5"),
        ("date  Upper Aa|@1  1|@2  2", "  ", "date,Upper Aa", "1"),
        ("date  Aa Ems|@1  1 2|@2  1 2", " ", "date,Aa,Ems", "1 2"),
        ("date,flow|-----,---|@1,1,,", ",", "date,flow", "1  "),
        ("date        Aa  Ems|@1        2|@2   1    2", "  ", "date,Aa,Ems", " 2"),
        ("date        Aa  Ems|@1        2|@2        3", "  ", "date,Aa,Ems", " 2"),
        ("flow|@1,1", ",", ",", "1"),
        ("x,flow|a,1,@1|a,2,@2", ",", "x,flow,", "1 2003-08-01"),
    ],
)
def test_how_the_first_row_is_split(tmp_path, text, delimiter, headings, first):
    found = in_text(tmp_path, text)
    assert (found.frame.delimiter, ",".join(found.header)) == (delimiter, headings)
    assert " ".join(found.sample[0].cells[1:]) == first


def test_hours_are_guessed_only_without_a_header():
    body = "2003,8,1,0,5|2003,8,1,12,6"
    assert find_table(sheet(body), UNKNOWN).dating.clock == (3,)
    assert find_table(sheet(f"year,month,day,Aa,Ems|{body}"), UNKNOWN).dating.clock == ()


@pytest.mark.parametrize(
    ("above", "sample", "headings", "roles", "left"),
    [
        ("date,a|# x|# y", "@1,1", "date,a", "DATE", "# x|# y"),
        ("date,a|# date,b", "@1,1", "date,b", "DATE", "date,a"),
        ("x,a|# y", "@1,1", "", "", "x,a|# y"),
        ("# x|# y", "@1,1", "", "", "# x|# y"),
        ("date|# y", "@1,1", "", "", "date|# y"),
        ("date:,a", "@1,1", "", "", "date:,a"),
        ("# x,a", "@1,1", "", "", "# x,a"),
        ("date,l/s", "@1,1", "date,l/s", "DATE", ""),
        ("date,a|yyyy-mm-dd,l/s", "@1,1", "date,a", "UNIT DATE", ""),
        ("date,a,b|,-,[l/s]", "@1,1,1", "date,a,b", "UNIT DATE", ""),
        (",l/s", "@1,1", ",", "UNIT", ""),
        (",Aa l/s", "@1,1", ",Aa l/s", "DATE", ""),
        ("id,1,2|lat,50,51", "@1,1,1", "id,1,2", "LAT STATION", ""),
        ("name,Aa,Ems,Elz", "@1,1,1,1", "name,Aa,Ems,Elz", "NAME", ""),
        ("name,Aa,", "@1,1,1", "name,Aa,", "DATE", ""),
        ("lat,50,51", "@1,1,1", ",,", "LAT", ""),
        (",a,b|lat,50,51", "@1,1,1", ",a,b", "LAT DATE", ""),
        (",a,b,c|,l/s,l/s", "@1,1,1", ",a,b,c", "UNIT DATE", ""),
        (",a,|lat,50,51", "@1,1,1", ",,", "LAT", ",a,"),
        (",a,b,c,|,l/s", "@1,1,1,1,1", ",,,,", "UNIT", ",a,b,c,"),
        ("x,a,b|lat,50,51", "@1,1,1", ",,", "LAT", "x,a,b"),
        ("a,", "@1,1,1", ",a,", "DATE", ""),
        ("a,", "@1,1", "", "", "a,"),
        ("a,,", "@1,1,1,1", ",a,,", "DATE", ""),
        ("a,b", "@1,1,1|@2,1", "a,b", "DATE", ""),
        ("a,b", "@1,1,1,1", "a,b", "DATE", ""),
        ("date,a", "@1,1,1", "date,a", "DATE", ""),
        ("#1,#2", "@1,1,1", ",#1,#2", "DATE", ""),
        ("date,a,x,Unit: l/s", "@1,1", "date,a", "DATE", "x|Unit: l/s"),
        (",Aa,Ems|date,flow,flow", "@1,1,1", "date,Aa,Ems", "DATE OTHER", ",Aa,Ems"),
        (",Aa,Ems||date,flow,flow", "@1,1,1", "date,flow,flow", "DATE", ",Aa,Ems"),
        ("x,Aa,Ems|date,flow,flow", "@1,1,1", "date,flow,flow", "DATE", "x,Aa,Ems"),
        (",Aa:,Ems|date,flow,flow", "@1,1,1", "date,flow,flow", "DATE", ",Aa:,Ems"),
        ("id,1,2|date,Q [l/s],Q", "@1,1,1", "date,1,2", "DATE STATION OTHER UNIT", ""),
        (
            "parameter,level,flow|date,Aa,Aa",
            "@1,1,1",
            "date,Aa level,Aa",
            "DATE PARAMETER OTHER",
            "",
        ),
    ],
)
def test_the_rows_of_a_header(above, sample, headings, roles, left):
    own = rows(above)
    found, taken = header.take_header(own, rows(sample), FIRST, ",")
    assert (",".join(found), " ".join(role.name for role in taken)) == (headings, roles)
    assert sorted(",".join(row.cells) for row in own) == sorted(filter(None, left.split("|")))


@pytest.mark.parametrize(("between", "headings"), [(2, "date,Aa,Ems"), (3, "date,flow,flow")])
def test_places_may_stand_up_to_three_rows_above_the_headings(between, headings):
    above = rows("Title|a|time,Aa,Ems|" + "and,,|" * between + "date,flow,flow")
    assert ",".join(header.take_header(above, rows("@1,1,1"), FIRST, ",")[0]) == headings


@pytest.mark.parametrize(
    ("above", "names", "headings"),
    [
        ("date,q", "1 2 3", ",date,q"),
        ("date,q", "2 1", ",date,q"),
        ("date,q", "1 1 2", "date,q"),
        ("date,q", "a b", "date,q"),
        ("x,date", "1 2 3", "x,date"),
    ],
)
def test_r_writes_no_heading_over_its_row_numbers(above, names, headings):
    sample = rows("|".join(f"{name},@1,7" for name in names.split()))
    assert ",".join(header.take_header(rows(above), sample, SECOND, ",")[0]) == headings


@pytest.mark.parametrize(
    ("above", "sample", "headings"),
    [
        ("x a b", "@1 1 1", "x,a,b"),
        ("a b", "@1 1 1", ",a,b"),
        ("a b c", "@1 1 1 1", ",a,b,c"),
        ("a b", "@1 1 1 1", ""),
        ("a b c d", "@1 1 1", ""),
        ("lat 50 51|date a b", "@1 1 1", "date,a,b"),
        ("time Aa Ems|date flow flow", "@1 1 1", "date,flow,flow"),
        ("date       Upper Aa", "@1 1", "date,Upper Aa"),
        ("date  Upper Aa  Ems  Elz", "@1 1 1", "date,Upper Aa,Ems,Elz"),
        ("date       Aa flow cfs", "@1 1 1", "date,Aa,flow cfs"),
        ("date Aa Ems Elz flow cfs", "@1 1 1 1 1", "date,Aa,Ems,Elz,flow cfs"),
        ("date Aa Ems flow cfs", "@1 1 1", "date,Aa,Ems,flow,cfs"),
        ("date UTC Upper Aa", "@1 1", "date UTC,Upper Aa"),
        ("date       Upper Aa Lower Aa", "@1 11111111 11111111", "date,Upper Aa,Lower Aa"),
        ("date xxxxx Upper Aa Lower Aa", "@1 11111111 11111111", "date,xxxxx,Upper,Aa,Lower,Aa"),
        ("date  a b c", "@1 1 1", "date,a,b,c"),
        ("date time flow", "@1 1", "date time,flow"),
        ("date hour flow", "@1T06:00 1", "date,flow"),
        ("date time flow", "@1T06:00 1 1", "date,time,flow"),
    ],
)
def test_headings_between_spaces(above, sample, headings):
    found, _ = header.take_header(rows(above, True), rows(sample, True), FIRST, " ")
    assert ",".join(found) == headings


def test_date_and_time_in_one_cell_may_follow_the_station():
    above, sample = rows("station date time flow", True), rows("a @1T06:00 1", True)
    assert header.take_header(above, sample, SECOND, " ")[0] == ["station", "date", "flow"]
    above, sample = rows("id x y date time flow", True), rows("a b c @1T06:00 1", True)
    found, taken = header.take_header(above, sample, Dating("date", (3,)), " ")
    assert (found, list(taken)) == (["id", "x", "y", "date", "flow"], [Role.DATE])


def test_only_a_line_of_spaces_with_small_words_is_a_sentence():
    assert header.is_header(Row(1, ["date", "of", "the", "peak", "flow"]))
    assert header.is_header(rows("date Aa Ems Elz Inn", True)[0])
    assert not header.is_header(rows("date of the very first flow", True)[0])


@pytest.mark.parametrize(
    ("upper", "lowest", "headings", "units"),
    [
        (",Aa,Ems|,Elz,Inn", "date,flow,flow", "date,Elz,Inn", ",,"),
        (",Aa,Ems", "date,,", "date,Aa,Ems", ",,"),
        (",Aa,Ems", "date,x,x", "date,Aa,Ems", ",,"),
        (",Aa,Ems", "date,x,", None, None),
        (",Aa,Ems", "date,value,max", "date,Aa,Ems max", ",,"),
        (",Aa,Ems", "date,value,x", None, None),
        (",Aa,Ems", "date,value,daily", None, None),
        (",Aa,Ems", "date,flag,unit", None, None),
        (",Aa,Ems", "date,flow,x", "date,Aa,Ems x", ",,"),
        (",Aa,Ems", "date,flow,value", "date,Aa,Ems value", ",,"),
        (",Aa,,Ems", "date,Qobs,Qsim,Q", "date,Aa Qobs,Aa Qsim,Ems", ",,,"),
        (",,Aa,Ems", "date,Q,Q,Q", "date,Q,Aa,Ems", ",,,"),
        (",Aa,Level", "date,Q [l/s],Q [l/s]", "date,Aa,Level", ",l/s,"),
        (",Aa,Ems", "date,Q [l/s],Q [mm/d]", "date,Aa,Ems", ",l/s,mm/d"),
        (",flow,level", "date,mean,mean", "date,flow mean,level mean", ",,"),
        (",flow [cfs],", "date,Aa,Ems", "date,Aa,Ems", ",cfs,cfs"),
        (",flow,level", "date,Aa,Aa", "date,Aa,Aa level", ",,"),
    ],
)
def test_rows_of_places_and_of_quantities_give_one_heading(upper, lowest, headings, units):
    found = header.join_header_rows(lowest.split(","), rows(upper), None, [0])
    assert (tuple(map(",".join, found[:2])) if found else (None, None)) == (headings, units)
