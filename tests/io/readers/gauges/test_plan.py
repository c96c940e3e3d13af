"""The job that each column gets from its heading and its first cells."""

from itertools import cycle, islice, pairwise

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.gauges.columns import Column, Labels, columns_of, listing, with_role
from lfi_grid.io.readers.gauges.dating import Dating
from lfi_grid.io.readers.gauges.headings import heading_of
from lfi_grid.io.readers.gauges.outline import TableLayout
from lfi_grid.io.readers.gauges.plan import ColumnPlan
from lfi_grid.io.readers.gauges.provider import UNKNOWN, Provider
from lfi_grid.io.readers.gauges.vocabulary import Role
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.tables.sheet import BodyFormat, Row
from tests.io.readers.gauges.small import spelled

USUAL = {"date": "@1 @2 @3 @4 @5", "twice": "@1 @1 @2 @2"}


def outline(text, form="date"):
    """Columns like "x:a b _", whose cells repeat. Without cells, a column has measurements."""
    parts = [part.partition(":") for part in text.split("|")]
    cells = [spelled(own or USUAL.get(name, "1.5 2.5 4.5")).split() for name, _, own in parts]
    header = [name.replace("twice", "date") for name, _, _ in parts]
    columns = [islice(cycle(own), len(cells[header.index("date")])) for own in cells]
    sample = [Row(2, [cell.strip("_") for cell in row]) for row in zip(*columns, strict=True)]
    dating = Dating(form, (header.index("date"),))
    return TableLayout(BodyFormat(",", 2, len(header)), dating, header, sample, [])


def plan(text, provider=UNKNOWN, form="date", **keys):
    return ColumnPlan.of(outline(text, form), provider, ReadOptions(**keys), "a", {})


def columns(text):
    return columns_of(outline(text), UNKNOWN, (), {})


def labels(text, wanted=None):
    return Labels.of(columns(text), outline(text), wanted, "a")


def texts(found):
    return ",".join(column.text for column in found if column)


def column(cells, text="x", number=0):
    return Column(number, text, heading_of(text), "", cells.split())


@pytest.mark.parametrize(
    ("fact", "holds", "fails"),
    [
        ("has_fractions", "1.5|1,05 a", "1.0|v1.5|1"),
        ("has_only_words", "a NA", "NA|a 1"),
        ("has_dates", "2003-08-01 NA", "2003-08-01 a|20030801|NA"),
        ("has_ids", "101 102 NA", "101 12|999|000|NA"),
        ("is_steady", "a|a a a a b|a a a b b b c c c", "a a a b|a a a b b b c c"),
        ("counts_rows", "7 8 9|99999999998 99999999999", "7 9|8 7|7 7|7 8 a|² ³|-2 -1"),
        ("counts_rows", f"{'a' * 32} {'b' * 32}", f"{'a' * 32} {'a' * 32}|{10**11} {10**11 + 1}"),
        ("is_measured", "1.5|1.5 1.5|1.5 1.5 2", "1.5 1.5 1.5|1|a b c d e f g h i j k l m"),
        ("is_measured", "2 1 3 4 5 6 7 8 9 10 11 12 13", "2 1 3 4 5 6 7 8 9 10 11 12"),
        ("is_measured", "1.5 2.5", "1 2 3 4 5 6 7 8 9 10 11 12 13"),
    ],
    ids=lambda text: text[:14],
)
def test_what_the_cells_show(fact, holds, fails):
    for cells in holds.split("|"):
        assert getattr(column(cells), fact), cells
    for cells in fails.split("|"):
        assert not getattr(column(cells), fact), cells


def test_a_column_is_called_by_its_heading_or_else_by_its_number():
    named, unnamed = column("1", "Aa [l/s]", 3), column("1", "", 3)
    names = " aa", "AA [l/s]", "4", "3"
    assert [*map(named.is_called, names)] == [True, True, False, False]
    assert [*map(unnamed.is_called, names)] == [False, False, True, False]
    assert listing([named, unnamed], 2) == "'Aa [l/s]', no. 4"
    assert listing([named] * 5, 2) == "'Aa [l/s]', 'Aa [l/s]' and 3 more"
    assert listing([unnamed] * 21).endswith("4 and 1 more")
    assert (listing([unnamed]), listing([])) == ("no. 4", "none")


def test_further_rows_of_the_header_and_the_users_words_describe_a_column():
    found = outline("date|Aa [cfs]:1 Ice|Ems|Elz|Inn")
    found.described[Role.UNIT] = Row(1, ["", "l/s", "[l/s]", "-"])
    found.described[Role.OTHER] = Row(1, ["", "", "", "level", "max"])
    own = columns_of(found, UNKNOWN, {"ice"}, {1: {"ICE", "7"}})
    assert [c.unit for c in own] == ["cfs", "l/s", "", ""]
    assert [c.role for c in own] == [Role.PLACE, Role.PLACE, Role.LEVEL, Role.OTHER]
    assert own[0].filled == {"1", "7"}


@pytest.mark.parametrize(
    ("text", "role"),
    [
        ("type:l/s cfs", "UNIT"),
        ("type:l/s Aa", "PLACE"),
        ("flag:l/s", "FLAG"),
        ("type:_", "PLACE"),
        ("type:flow", "PARAMETER"),
        ("type:Q H", "PARAMETER"),
        ("type:Q", "PLACE"),
        ("type:flow Aa", "PLACE"),
        ("type:max", "PLACE"),
    ],
)
def test_units_and_parameters_are_known_by_their_cells(text, role):
    assert columns(f"date|{text}")[0].role.name == role


def test_the_columns_of_units_and_areas():
    found = columns("date|unit:l/s|unit|Aa unit:l/s|Ems unit:7|units:7|area:7|area ha:7|Aa area:7")
    assert [c.number for c in with_role(found, Role.UNIT)] == [1, 3, 5]
    assert texts(with_role(found, Role.AREA)) == "area,area ha"


@pytest.mark.parametrize(
    "text",
    [
        "date|Aa station:a b|Ems",
        "date|gauge|flow",
        "date|Aa gauge:7|flow",
        "date|Aa gauge:7|level",
        "twice|Aa gauge:7 9|flow",
        "twice|gauge|Aa",
        "date|gauge:7|Aa",
        "date:@1 @1 @1|id:1 2 3|flow",
        "date|id:7|flow",
        "date|station:1 2 3 4 5|flow",
    ],
)
def test_a_heading_shows_the_column_of_stations(text):
    found = labels(text)
    assert (found.station.number, found.is_guess) == (1, False)


@pytest.mark.parametrize(
    "text",
    [
        "date:@1 @2 @3 @3|x:a b|flow",
        "date:@1 @2 @3 @4 @5 @6 @6 @6|x:a b|flow",
        "x:a b|date|flow",
        "x:a b|date|flow:_",
        "date|x:a|flow",
        "date|x:a a a b b|Ems",
        "x:7|date|flow",
        "x:7.5|date|flow",
        "x:7 9|twice|flow",
        "x:7|level|date|flow",
        "x:7|level|flag:1|date|flow|note:a",
    ],
)
def test_the_cells_suggest_the_column_of_stations(text):
    found = labels(text)
    assert (found.station.text, found.is_guess) == ("x", True)


@pytest.mark.parametrize(
    "text",
    [
        *("date|station:a b", "date|gauge [m]:7|flow", "date|Aa gauge|flow", "date|gauge|Aa"),
        *("date|Aa gauge:_|flow", "date|gauge:_|Aa", "date|Aa gauge:7|Ems", "date|x:a b|flow"),
        *("date|Aa gauge:7|Ems level", "date:@1 @2|id:1 2|flow", "date|id:1 2 3 4 5|flow"),
        *("date:@1 @2 @3 @4 @4|x:a b|flow", "date:@1 @2 @3 @4 @5 @6 @7 @7 @7|x:a b|flow"),
        *("x [l/s]:a|date|flow", "flag:a|date|flow", "x:a _|date|flow", "x:a|date|note:b"),
        *("x:@9|date|flow", "date|:a|flow", "date|flow|x:a", "date|x:a|flow:1", "date|x:ice|Ems"),
        *("x:1 2 3 4|twice|flow", "x:7 9|date|flow", "x|twice|flow", "twice|x:7|flow"),
        *("x:7|flow|date", "x:7|twice"),
    ],
)
def test_no_column_names_the_stations(text):
    assert labels(text).station is None


def test_an_id_tells_stations_apart_better_than_a_name_and_a_name_than_a_river():
    for order in ("station id|station|id|name|river|river name", "station|river id|name"):
        for better, worse in pairwise(order.split("|")):
            assert labels(f"date|{worse}:a|{better}:a|flow").station.text == better
    for one, other in [("id", "river id"), ("river id", "id")]:
        assert labels(f"date|{one}:a|{other}:a|flow").station.text == one
    assert labels("date|station id:_|river:a|flow").station.text == "river"


@pytest.mark.parametrize(
    ("headings", "wanted", "expected"),
    [
        ("fluss,pegel,nom", None, ("pegel", None, "nom", "fluss")),
        ("fluss,station id", None, ("station id", "station id", None, None)),
        ("fluss", None, ("fluss", None, None, None)),
        ("id,pegel", None, ("pegel", "id", None, None)),
        ("station,name,x", "X", ("x", None, "name", None)),
    ],
)
def test_the_columns_beside_that_of_the_stations(headings, wanted, expected):
    found = labels(f"date|{headings.replace(',', ':a|')}:a|flow", wanted)
    own = found.station, found.plain, found.name, found.river
    assert tuple(c and c.text for c in own) == expected and not found.is_guess


@pytest.mark.parametrize(
    ("text", "job", "expected"),
    [
        ("twice|variable:Aa Ems|value", "keys", "variable"),
        ("twice|variable:Aa Ems|value", "parameters", ""),
        ("twice|variable:Aa flow|value", "parameters", "variable"),
        ("twice|variable:level rain|value", "parameters", "variable"),
        ("twice|parameter:Aa Ems|value", "parameters", "parameter"),
        ("twice|variabile:Aa Ems|value", "parameters", "variabile"),
        ("twice|zeitreihe:Aa Ems|value", "parameters", "zeitreihe"),
        ("twice|station:a|variable:Aa Ems|value", "keys", "station,variable"),
        (
            "date|unit:l/s|river:a|station:a|parameter:Q|value",
            "keys",
            "station,river,parameter,unit",
        ),
        ("date|lat:50.5|latitude:50.5|flow", "details", "lat"),
        ("date|lat|flow", "details", ""),
        ("date|pegel:a|lat|flow", "details", "lat"),
        ("date|flow|level|flag:_|:_", "left_out", "level,flag"),
        ("date|flow|level|flag:1|Aa_flag:1|:a|lat:50", "doubtful", "flag,lat"),
        ("date|Aa|Ems:ice|Elz:1", "doubtful", "Ems"),
        ("x:a|date|flow", "doubtful", "x"),
        ("station:a|date|flow", "doubtful", ""),
        ("twice|variable:Aa Ems|value", "doubtful", ""),
        ("date|Aa|datum:@1|Ems|fecha:_|Elz", "other_dates", "datum,fecha"),
        ("date|Aa|x:@1|Ems", "other_dates", "x"),
        ("date|Aa|datum:@1", "other_dates", ""),
        ("date|Aa|flag:_|Ems", "other_dates", ""),
        ("date|datum:@1|flow", "other_dates", ""),
        ("date|flag:a|datum:@1|flow", "other_dates", ""),
        ("date|level|datum:@1|flow", "other_dates", "datum"),
        ("date|level|date sent:@1|flow", "other_dates", ""),
    ],
)
def test_the_columns_that_have_a_job(text, job, expected):
    assert texts(getattr(plan(text), job)) == expected


def test_only_columns_without_heading_and_content_are_blank():
    found = plan("date|flow|flag:_|:_|:a")
    assert [[c.number for c in own] for own in (found.blank, found.left_out)] == [[3], [2, 4]]


def test_a_providers_columns_of_flags_and_substitutes_are_no_stations():
    provider = Provider("P", "", void=("elz", ("x",)), fallback_columns={"aa": "ems", "aa2": "inn"})
    found = plan("date|Aa|Ems|Elz|Inn", provider)
    assert (texts(found.values), found.void.text) == ("Aa,Inn", "Elz")
    assert {n: c.text for n, c in found.fallback_columns.items()} == {1: "Ems"}
    assert plan("date|flow|:a").void is None


def test_runs_of_long_numbers_may_be_stations_and_are_asked_about():
    ids = "101 101 101 102 102"
    with pytest.raises(InputError, match="column 'x' those of stations"):
        plan(f"date|flow|x:{ids}")
    assert plan(f"date|flow|x:{ids}", variable="flow")
    for other in ("x:101", "x:101 102", "x:1 1 1 2 2", f"x [cm]:{ids}", f"flag:{ids}"):
        assert texts(plan(f"date|flow|{other}").values) == "flow"
    assert plan(f"date|station:a|flow|x:{ids}")


def test_a_name_that_no_column_has():
    with pytest.raises(InputError, match="no column 'a' or 'b'; its columns are 'flow', 'level'"):
        plan("date|flow|level", variable=["a", "b"])
    with pytest.raises(InputError, match="no column 'a'; its columns are 'flow'"):
        plan("date|flow", station_column="a")
    assert plan("date|parameter:a|value", variable="a")


def test_ten_names_of_months_are_a_yearbooks_page_but_nine_may_be_stations():
    names = "date|Aa|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep"
    assert len(plan(names).values) == 10
    for more in (f"{names}|Oct", f"{names}|Oct|Nov|Dec"):
        with pytest.raises(InputError, match="a column for each month"):
            plan(more)


def test_a_month_with_its_dekad_is_no_date():
    assert plan("date|dekad:1|flow")
    with pytest.raises(InputError, match="a month and a 'dekad'"):
        plan("date:2003-08 2003-09|dekad:1|flow", form="month")


@pytest.mark.parametrize(
    ("dates", "first", "last", "is_refused"),
    [
        ("2003-08-01 2003-09-01", 1, 31, True),
        ("2003-08-01 2003-09-01 2003-10-01", 0, 31, True),
        ("2003-08-01 2003-09-01 " * 20 + "2003-09-02", 1, 31, True),
        ("2003-08-01 " * 39 + "2003-09-02", 1, 31, False),
        ("2003-08-01", 1, 31, False),
        ("2003-08-01 2003-09-01", 1, 32, False),
        ("2003-08-01 2003-09-01", 0, 30, False),
        ("2003-08-01 2003-09-01", 2, 31, False),
    ],
    ids=lambda case: str(case)[-10:],
)
def test_columns_1_to_31_beside_months_are_days(dates, first, last, is_refused):
    text = f"date:{dates}|" + "|".join(f"x{n}" for n in range(first, last + 1))
    if is_refused:
        with pytest.raises(InputError, match="a column for each day"):
            plan(text)
    else:
        assert len(plan(text).values) == last - first + 1
