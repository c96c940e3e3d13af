"""What the text around a table says. In these texts, a bar stands between two cells."""

import numpy as np
import pytest

from lfi_grid.io.readers.gauges import preamble
from lfi_grid.io.readers.gauges.preamble import TableMetadata
from lfi_grid.io.readers.gauges.provider import UNKNOWN, Provider
from lfi_grid.io.readers.tables.sheet import Row

NAN = np.nan


def about(text, provider=UNKNOWN, first_line=1, **more):
    lines = enumerate(text.split("\n"), first_line)
    return TableMetadata.of(
        [Row(n, line.split("|")) for n, line in lines if line], provider, **more
    )


@pytest.mark.parametrize(
    ("text", "id", "name"),
    [
        ("Station: 123", "123", ""),
        ("Station = Oberau", "", "Oberau"),
        ("Station ID: abc", "abc", ""),
        ("Code: abc", "abc", ""),
        ("Name: 'Aue, upper'", "", "Aue, upper"),
        ("Name: Pegel", "", "Pegel"),
        ("Station name: Mill 2", "", "Mill 2"),
        ("River name: Aue", "", ""),
        ("Station: Name", "", ""),
        ("Station:\nStation: 1\nStation: 2", "1", ""),
        ("Station|123", "123", ""),
        ("Station:|123", "123", ""),
        ("#|Station||123|checked", "123", ""),
        ("station|name|Oberau", "", "Oberau"),
        ("the|station|id|abc", "abc", ""),
        ("Station: id|abc", "", ""),
        ("Station" + "|" * 19 + "123", "123", ""),
        ("Station" + "|" * 20 + "123", "", ""),
        ("Station|17|5", "17", ""),
    ],
)
def test_a_key_gives_the_stations_id_or_name(text, id, name):
    found = about(text)
    assert (found.id, found.name) == (id, name)


def test_words_between_spaces_are_no_key_and_value_and_no_cut_number():
    rows = [Row(1, ["Station", "123"], "Station 123"), Row(3, ["Area:", "8", "64"], "Area: 8  64")]
    found = TableMetadata.of(rows, UNKNOWN)
    assert (found.id, found.area) == ("", 8)


@pytest.mark.parametrize("first_line", [1, 2, 5])
@pytest.mark.parametrize(
    ("text", "id", "name"),
    [
        ("Station|Area\n17|864", "17", ""),
        ("Station|Area|\n17|864", "17", ""),
        ("Station|Area\n17|864|x", "17", ""),
        ("Station|Owner|Area|Lat\n17|x|864|50", "17", ""),
        ("Station|Area\n17|Name", "17", ""),
        ("Station|Area\n\n17|864", "", ""),
        ("Station|Area|Lat\n17|864", "", ""),
        ("Station|Oberau\n17|864", "", "Oberau"),
        ("Station|Area\nName|Oberau", "", "Oberau"),
        ("Station" + "|" * 19 + "Area\n17|864", "17", ""),
        ("Station" + "|" * 20 + "Area\n17|864", "", ""),
    ],
)
def test_two_keys_in_a_row_may_have_their_values_right_below(text, id, name, first_line):
    found = about(text, first_line=first_line)
    assert (found.id, found.name) == (id, name)


@pytest.mark.parametrize(
    ("text", "lon", "lat"),
    [
        ("Lat: 50.25, Lon: 7.5", 7.5, 50.25),
        ("at lat 50.25 and long. -7.5", -7.5, 50.25),
        ("Lat|50|25\nLon: 7|5", 7.5, 50.25),
        ("Lon: 180\nLat: -90", 180, -90),
        ("Lon: 0\nLat: 0", 0, 0),
        ("Lon: 180.5\nLat: 50", NAN, NAN),
        ("Lon: 7\nLat: 90.5", NAN, NAN),
        ("Lat: 10\nAt 50°15'N 7°30'E", 7.5, 50.25),
    ],
)
def test_a_position_needs_both_angles(text, lon, lat):
    found = about(text)
    np.testing.assert_equal((found.lon, found.lat), (lon, lat))


@pytest.mark.parametrize(
    ("text", "km2"),
    [
        ("Area: 864 km², of which 12 are lakes", 864),
        ("Area: 864\nArea: 12", 864),
        ("Lat: 50\nUnit: 7\nArea km2: 864", 864),
        ("Area ha: 86400", 864),
        ("Catchment area sq mi: 100", 258.9988),
        ("Area [cats]: 864", NAN),
        ("Area [km^2 approx]: 864", 864),
        ("Area burnt: 864", NAN),
        ("Flow ha: 864", NAN),
        ("Area|864|5", 864.5),
        ("Area: 864|5 km²", 864.5),
        ("Area|86400|ha", 864),
        ("Area|5|ha", 0.05),
        ("Area: about 86400|ha", NAN),
        ("Area: 8.5|ha", 0.085),
        ("Area: 86400|5|ha", 864.005),
        ("Area|864.5|7", 864.5),
        ("Area|864|approx", 864),
        ("Area|ha|86400", 864),
    ],
)
def test_an_area_has_its_unit_in_the_key_or_after_the_number(text, km2):
    assert about(text).area == pytest.approx(km2, nan_ok=True)


def test_the_tables_decimal_mark_settles_an_area():
    assert [about("Area: 1,234", mark=mark).area for mark in ".,"] == [1234, 1.234]


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("Unit: l/s, daily", ["l/s"]),
        ("Unit: [barrels]", ["barrels"]),
        ("Unit: Flow (l/s)", ["l/s"]),
        ("Unit: (daily, l/s)", ["l/s"]),
        ("Unit: 1000 m3/s", ["1000 m3/s"]),
        ("Unit: -", []),
        ("Unit: l/s\nUnit: cfs\nUnit: l/s", ["l/s", "cfs"]),
        ("Unit: l/s\nAll flows are in cfs", ["l/s"]),
        ("Unit: none\nAll flows are in cfs", ["cfs"]),
    ],
)
def test_a_unit_under_a_key_goes_before_one_in_a_sentence(text, units):
    assert [*about(text).units] == units


@pytest.mark.parametrize(
    ("line", "stated", "mentioned"),
    [
        ("All flows are in l/s.", ["l/s"], []),
        ("l/s", ["l/s"], []),
        ("Aue in l/s and Elz in cfs", ["l/s", "cfs"], []),
        ("Aue in cubic feet per second and Elz in l/s", ["cubic feet per second", "l/s"], []),
        ("Aue in l / s / km2", ["l / s / km2"], []),
        ("Aue in barrel/d", ["barrel/d"], []),
        ("Aue and/or Elz", [], []),
        ("Aue 12/d", [], []),
        ("the flood of 500 m3/s", [], ["m3/s"]),
        ("500 m3/s", [], ["m3/s"]),
        ("gauge 500 is in l/s", ["l/s"], []),
        ("gauge 500 in l/s", ["l/s"], []),
        ("Mean flow (l/s): 500", [], ["l/s"]),
        ("Aue (l/s): 500 2003", [], ["l/s"]),
        ("Aue (l/s): 2003 500", ["l/s"], []),
        ("Aue in cubic feet per second 500", [], ["cubic feet per second"]),
        ("converted from cfs", [], ["cfs"]),
        ("a yield of 5 mm/d", [], []),
        ("rain in mm/d", [], []),
        ("rain and flow in mm/d", ["mm/d"], []),
        ("Aue flow in ML", ["ML"], []),
        ("Aue values in gallons", ["gallons"], []),
        ("In ML are all Aue flows", ["ML"], []),
        ("ML is what Aue flows come in", [], []),
        ("Aue flow in winter", [], []),
        ("Aue flow near ML", [], []),
        ("Aue in ML", [], []),
        ("Aue flow and level in mm", [], []),
        ("Aue flow in 1000 m3/d", ["1000 m3/d"], []),
        ("in 1000 m3/d", ["1000 m3/d"], []),
        ("a flood of 1000 m3/d", [], ["m3/d"]),
        ("Aue thousands of m3/d", ["thousands of m3/d"], []),
        ("Aue m3/d in thousands", ["m3/d in thousands"], []),
        ("Flow [barrels]", ["barrels"], []),
        ("Flow [l/s]", ["l/s"], []),
        ("Flow", [], []),
        ("Level [cm]", [], []),
        ("Value [barrels]", [], []),
    ],
)
def test_a_sentence_states_a_unit_or_only_mentions_it(line, stated, mentioned):
    assert preamble.units_in([line]) == (stated, mentioned)
    assert preamble.units_in(["rain in mm/h", line, "Aue"]) == (stated, mentioned)


def test_a_remark_is_about_the_values_if_it_names_them_or_is_a_unit():
    assert all(map(preamble.is_about_the_values, ["All flows", "The values", "Units", "[l/s]"]))
    assert not preamble.is_about_the_values("The pump gives 5 l/s at most")


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("Missing values are -999 or -1.5 here", [-999, -1.5]),
        ("no data: 999.9", [999.9]),
        ("Missing value: 0", [0]),
        ("Missing days: 12", []),
        ("missing: 99", []),
        ("missing since 2003-08-11", []),
        ("Datum -999", []),
    ],
)
def test_codes_for_gaps_are_negative_or_nines_or_plainly_declared(text, codes):
    assert [*about(text).missing] == codes


@pytest.mark.parametrize(
    ("text", "quantity"),
    [
        ("Parameter: Level", "Level"),
        ("Aue\nDaily water level", "water level"),
        ("Rainfall at Oberau", "rainfall"),
        ("Daily water level\nand the discharge", ""),
        ("Owner: office of water levels", ""),
        ("Stage Creek", ""),
        ("Humidity", ""),
        ("x" * 94 + " stage", "stage"),
        ("x" * 95 + " stage", ""),
    ],
)
def test_a_title_may_name_another_quantity(text, quantity):
    assert about(text).quantity == quantity


def test_only_a_last_short_line_like_a_place_is_a_title():
    assert about("Elz\nInn\nAue at Mill").title == "Aue at Mill"
    for text in ("aue", "aUE", "Daily flow", "Flow 2003", "Aue\nOwner: Elz", "A" + "u" * 61):
        assert about(text).title == "", text


def test_a_providers_patterns_outrank_keys_and_the_earlier_the_later():
    says = (
        r"\A(?P<id>\d+)_",
        r"^no\. (?P<id>\d+)(?P<name> *)$",
        r"^(?P<area>\d+) sq (?P<unit>\S+) (?P<quantity>\w+) (?P<missing>\S+) (?P<rows>\d+)",
    )
    provider = Provider("P", "", says=says, parameters={"k7": "level"}, missing=(-5,))
    text = "Station: 1\nName: Aue\nArea: 2\nUnit: cfs\nNo. 3 \n864 sq l/s K7 0 12"
    found = about(text, provider)
    assert (found.id, found.name, found.area, found.units) == ("3", "Aue", 864, ("l/s",))
    assert (found.quantity, found.missing, found.rows) == ("level", (-5, 0), 12)
    assert about(text, provider, file_name="4_q.csv").id == "4"
    assert about(text + "3" * 5000, provider).rows == 123_333_333_333
    assert about(text).rows == TableMetadata().rows == 0


def test_a_later_table_of_the_same_quantity_inherits_unit_codes_and_title():
    above = TableMetadata("1", quantity="flow", units=("l/s",), missing=(-1, -2), title="Aue")
    for quantity in ("", "flow"):
        found = TableMetadata(quantity=quantity, missing=(-2, -3)).after(above)
        assert (found.id, found.quantity, found.title) == ("", "flow", "Aue")
        assert (found.units, found.missing) == (("l/s",), (-1, -2, -3))
    own = TableMetadata(units=("cfs",), title="Elz").after(above)
    assert (own.units, own.title) == (("cfs",), "Elz")
    for quantity in ("depth", "level"):
        assert not TableMetadata(quantity=quantity).after(above).units


def test_a_line_is_its_text_or_its_cells_up_to_a_thousand_characters():
    assert preamble.line_of(Row(1, ["a", "b"], " a  b ")) == "a  b"
    assert preamble.line_of(Row(1, ["", "a", "b" * 2000])) == "a\t" + "b" * 998
