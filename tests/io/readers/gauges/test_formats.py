"""What depends on the kind of file: a text's last line, a workbook's sheets, LISFLOOD's steps."""

import numpy as np
import pyarrow as pa
import pytest
from pyarrow.parquet import write_table

from lfi_grid import InputError
from lfi_grid.io.readers.gauges import formats, tss
from lfi_grid.io.readers.options import ReadOptions
from tests.io.readers.gauges.books import ods
from tests.io.readers.gauges.small import rows, spelled

STEPS = ReadOptions(first_stamp="1970-01-02T00:00:00", step_hours=6)


def from_text(tmp_path, text, encoding="utf-8", reading=None):
    (path := tmp_path / "a.csv").write_bytes(spelled(text).encode(encoding))
    return formats.from_text(path, reading or ReadOptions())


@pytest.mark.parametrize(
    ("above", "last", "is_open", "is_doubted"),
    [
        (["1.25"] * 20, "3.50", False, False),
        (["1.5"] + ["1.25"] * 20, "3.50", False, False),
        (["1.5"] + ["1.25"] * 19, "3.50", True, False),
        (["1.25"] * 19 + ["1.5"], "3.50", True, False),
        (["1.25"] * 19, "3.50", True, False),
        (["1.25"] * 20, "13.5", True, True),
        (["1.25"] * 20, "3.505", True, False),
        (["1.25"] * 20, "", True, False),
        (["1.25"] * 20, "3.5|", False, False),
        (["1,25"] * 20, "13,5", True, True),
        (["1.5e-03"] * 20, "1.5e+03", False, False),
        (["1.25"] * 3, "3.5", True, False),
        (["120"] * 3, "12", True, True),
        (["120"] * 20, "123", True, False),
        (["120"] * 3, "1234", True, False),
        (["12"] + ["120"] * 20, "12", True, True),
        (["12"] + ["120"] * 19, "12", True, False),
        (["120"] * 3 + ["12"], "12", True, False),
        (["120"] * 3, "NA", False, False),
        ([], "1", True, False),
    ],
)
def test_a_last_number_without_a_line_end(tmp_path, above, last, is_open, is_doubted):
    lines = [f"@{day};{value}" for day, value in enumerate([*above, last], 1)]
    (found,) = from_text(tmp_path, "|".join(lines))
    doubts = [fact for fact in found.guesses if "no line end" in str(fact)]
    assert (found.open_end, bool(doubts)) == ((len(above), 0) if is_open else None, is_doubted)


def test_the_doubt_quotes_the_end_of_the_last_line(tmp_path):
    (found,) = from_text(tmp_path, f"@1,a,120|@2,{'b' * 70},12")
    assert f"The last line, '{'b' * 57},12', has no line end" in found.guesses[-1].doubt


def test_only_the_last_table_can_be_cut(tmp_path):
    found = from_text(tmp_path, "date,Aa|@1,1|@2,2|date,Ems|@1,1|@2,2")
    assert [source.open_end for source in found] == [None, (1, 0)]


@pytest.mark.parametrize(
    ("text", "is_blamed"), [("@1,1|@2,x", True), ("@1,1|@2,x|", False), ("@1,x|@2,2", False)]
)
def test_a_fault_in_an_unended_line_suggests_a_copy_in_progress(tmp_path, text, is_blamed):
    with pytest.raises(InputError, match="'x' is no number") as error:
        from_text(tmp_path, f"date,flow|{text}")
    assert ("still being copied" in str(error.value)) == is_blamed


@pytest.mark.parametrize(
    ("text", "encoding", "notes"),
    [("date,Köln", "cp1252", 1), ("date,Köln", "utf-8", 0), ("# Köln|date,Aa", "cp1252", 0)],
)
def test_a_guessed_encoding_is_noted_if_names_depend_on_it(tmp_path, text, encoding, notes):
    (found,) = from_text(tmp_path, f"{text}|@1,1|", encoding)
    assert sum("Windows-1252" in note for note in found.notes) == notes


def from_book(tmp_path, sheets, **keys):
    cells = {name: [row.cells for row in rows(text)] for name, text in sheets.items()}
    (path := tmp_path / "a.ods").write_bytes(ods(cells))
    return formats.from_workbook(path, ReadOptions(**keys))


FLOW = "date,flow|@1,1"
BOOK = {"Aa": FLOW, "Empty": "", "Ems": "date,flow|@1,2", "1": "date,flow|@1,3"}


@pytest.mark.parametrize(
    ("sheet", "names", "values", "left_out"),
    [
        (" ems", "a", [2], "Aa 1"),
        (3, "a", [2], "Aa 1"),
        (1, "a", [3], "Aa Ems"),
        (["Ems", "Aa"], "Ems Aa", [2, 1], "1"),
        (["Ems", 3, "Elz"], "Ems", [2], "Aa 1"),
        ("*", "Aa Ems 1", [1, 2, 3], ""),
    ],
)
def test_sheets_by_name_or_by_number(tmp_path, sheet, names, values, left_out):
    found = from_book(tmp_path, BOOK, sheet=sheet)
    assert [source.layout.names[0] for source in found] == names.split()
    assert [source.store.values.item() for source in found] == values
    assert found[0].left_out == tuple(f"the sheet {name!r}" for name in left_out.split())
    assert not any(source.open_end for source in found)


@pytest.mark.parametrize(
    ("sheets", "keys", "words"),
    [
        (BOOK, {"sheet": [0, 5]}, "no sheet '0' or '5'; its sheets are 'Aa', 'Empty', 'Ems', '1'"),
        ({"A": FLOW, "B": "Text", "C": f"{FLOW}|@2,x"}, {}, "tables in the sheets 'A', 'C'\\."),
        ({"A": FLOW, "C": f"{FLOW}|@2,x"}, {"sheet": "*"}, "sheet 'C', row 3: 'x'"),
        ({"B": "Text", "C": f"{FLOW}|@2,x"}, {}, "sheet 'C', row 3: 'x'"),
        ({"B": "Text", "Empty": ""}, {}, "sheet 'B' has no rows with a date"),
        ({"Empty": ""}, {}, "has no cells"),
    ],
)
def test_workbooks_that_are_refused(tmp_path, sheets, keys, words):
    with pytest.raises(InputError, match=words):
        from_book(tmp_path, sheets, **keys)


@pytest.mark.parametrize(
    ("more", "factor"),
    [("|a" * 98, 0.001), ("|a" * 99, 1), ("|@1,a", 1), ("|a,@1", 0.001)],
    ids=lambda case: str(case)[-9:],
)
def test_a_short_sheet_without_dates_may_state_the_unit(tmp_path, more, factor):
    (found,) = from_book(tmp_path, {"A": FLOW, "Notes": f"Unit: l/s{more}"}, sheet="A")
    assert found.unit.factor == factor


def test_lisfloods_series_is_known_by_its_first_word(tmp_path):
    text = " Timeseries scalar|4|timestep|7|8|9|1 1 2 3|2 4 5 6|3 7 8 9|6 1 2 3"
    (found,) = from_text(tmp_path, text, reading=STEPS)
    assert (tuple(found.layout.names), found.open_end) == (("7", "8", "9"), (3, -1))
    assert (found.steps.stamps / 3600).tolist() == [24, 30, 36, 54]
    assert found.store.values[1].tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no values"),
        ("title", "second line"),
        ("title|2", "second line"),
        ("title 1|x|timestep|7|1 1", "second line"),
        ("title|4|timestep|7|8", "second line"),
        ("title|4|timestep|7|8|9", "no values"),
        ("title|3|timestep|7|8|1 1", "line 6 should be a step number and 2 values"),
        ("1 1 1 1|2 1 1 1||3 x 1 1|4 y 1 1", "line 4: 'x'"),
        ("1 1 1 1|2 1 1 x|3 1 1 1", "line 2: 'x'"),
        ("1 10|2 10|3 10||4 1", "line 5 is cut short"),
    ],
)
def test_damaged_series_of_lisflood(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        tss.source_of(tmp_path, text.split("|"), STEPS)


@pytest.mark.parametrize(
    "text", ["1 10|2 10|3 1", "1 1|2 1|3 1|4 10", "1 100|2 10|3 10|4 1", "1 100|2 100|3 10|4 1"]
)
def test_a_last_step_is_cut_only_below_three_of_one_greater_width(tmp_path, text):
    assert len(tss.source_of(tmp_path, text.split("|"), STEPS).store.values) == text.count("|") + 1


def test_lisfloods_unit_is_a_guess_unless_the_user_sets_it(tmp_path):
    for keys in ({}, {"units": "l/s"}):
        found = tss.source_of(tmp_path, ["1 1,5"], STEPS.model_copy(update=keys))
        assert (found.unit.origin.name == "GUESSED") == (not keys)
        np.testing.assert_equal(found.store.values, [[1.5]])


def test_parquet_may_have_numbers_as_text_beside_true_ones(tmp_path):
    def from_parquet(*elz):
        dates = spelled("@1 @2 @3").split()
        table = pa.table({"date": dates, "Aa": [1, 2, 3], "Ems": [4.5, 5, 6], "Elz": elz})
        write_table(table, tmp_path / "a.parquet")
        return formats.from_parquet(tmp_path / "a.parquet", ReadOptions())

    (found,) = from_parquet("7", "8", "9")
    assert found.store.values.tolist() == [[1, 4.5, 7], [2, 5, 8], [3, 6, 9]]
    assert found.open_end is None
    with pytest.raises(InputError, match="row 2: 'x' is no number"):
        from_parquet("7", "x", "y")
