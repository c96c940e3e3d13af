"""Which column of a file of IMGW has the flow."""

import pytest

from lfi_grid import InputError
from lfi_grid.io.readers import text
from lfi_grid.io.readers.gauges.parsers import imgw
from lfi_grid.io.readers.tables.sheet import BodyFormat
from tests.io.readers.gauges.small import text_sheet

PLAIN, QUOTED = "1,Aa,Ems,2003,10,1,{},9.5,8", '"1,Aa, ""Ems"",2003,10,1,{},9.5,8"'


@pytest.fixture(autouse=True)
def by_line(monkeypatch):
    monkeypatch.setattr(text, "_FIRST_PART", 1)
    monkeypatch.setattr(text, "_LARGEST_PART", 1)


def rewritten(tmp_path, content):
    with text_sheet(tmp_path, content) as sheet:
        batches = imgw.parse(sheet).batches(BodyFormat(",", 1, 10))
        return [batch.row(n).cells for batch in batches for n in range(len(batch.lines))]


@pytest.mark.parametrize("row", [PLAIN, QUOTED], ids=["plain", "quoted"])
@pytest.mark.parametrize(
    ("pairs", "flows"),
    [
        ("70,1.5", "1.5"),
        ("1.5,70", "1.5"),
        ("70.0,1 71.0,2.5", "1 2.5"),
        ("1,70.0 2.5,71.0", "1 2.5"),
        ("1.0,70 2.0,71 3,72 4.0,73 5.0,74", "1.0 2.0 3 4.0 5.0"),
        ("1.0,70 2,71", "1.0 2"),
        ("70,1.0", "1.0"),
        ("70.0,1.0", "1.0"),
        ("70,1", "1"),
    ],
)
def test_the_column_with_decimals_is_the_flow(tmp_path, row, pairs, flows):
    found = rewritten(tmp_path, "|".join(map(row.format, pairs.split())))
    assert [cells[imgw.HEADER.index("discharge")] for cells in found] == flows.split()
    assert found[0][:3] == ["1", "Aa", "Ems"]


def test_decimals_in_both_columns_are_refused(tmp_path):
    with pytest.raises(InputError, match="nothing tells the flow from the level"):
        rewritten(tmp_path, PLAIN.format("70.5,1.5"))


def test_rows_with_fewer_cells_are_left_alone(tmp_path):
    assert rewritten(tmp_path, "1,Aa,Ems,2003,10,1,1.5,70,8")[0][6:8] == ["1.5", "70"]


def test_a_title_above_quoted_rows_is_skipped(tmp_path):
    assert len(rewritten(tmp_path, f"Title|{QUOTED.format('70,1.5')}")) == 1
