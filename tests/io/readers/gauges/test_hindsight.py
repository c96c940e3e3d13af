"""A table's first rows must not decide what its later rows contradict."""

import numpy as np
import pandas as pd
import pytest

from lfi_grid import InputError
from tests.io.readers.gauges.books import xlsx
from tests.io.readers.gauges.samples import read, write
from tests.support import Project, rivers

DAYS = pd.date_range("1960-01-01", periods=20_000, name="date")  # several pieces of text
FLOW = pd.Series(1 + rivers(1, len(DAYS)), DAYS)
IS_LATE = np.arange(len(DAYS)) >= 15_000


def late(before):
    return FLOW.astype(object).where(IS_LATE, before)


def saved(table, kind):
    if kind == "parquet":
        return table.infer_objects().to_parquet()
    if kind == "xlsx":
        cells = table.reset_index().astype({"date": str}).astype(object).fillna("")
        return xlsx({"Flow": [list(cells), *cells.values.tolist()]})
    return table.to_csv()


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_a_station_that_starts_late_is_kept_whatever_its_name(tmp_path, kind):
    names = ["Source", "Pegel", "Flag"]
    table = pd.DataFrame({"Aue": FLOW} | dict.fromkeys(names, FLOW.where(IS_LATE)))
    found = read(tmp_path, saved(table, kind), f"a.{kind}")
    assert found.station.values.tolist() == list(table)
    np.testing.assert_array_equal(found, table)


@pytest.mark.parametrize(("before", "value"), [(0, 0), (5, 5), (-999, np.nan), ("M", np.nan)])
@pytest.mark.parametrize(
    "order",
    [("Aue", "Elz", "date"), ("date", "Aue", "Elz"), ("date", "River Aue", "Elz", "Elz level")],
    ids=",".join,
)
def test_a_steady_river_is_no_column_of_ids(tmp_path, before, value, order):
    table = pd.DataFrame({name: late(before) if "Aue" in name else FLOW for name in order})
    found = read(tmp_path, table.assign(date=DAYS).to_csv(index=False), missing_values=["M"])
    np.testing.assert_array_equal(found, np.c_[late(value).astype(float), FLOW])


def test_a_frozen_river_is_no_name_for_its_neighbour(tmp_path):
    found = read(tmp_path, pd.DataFrame({"Aue": "ice", "Elz": FLOW[:20]}).to_csv())
    assert found.station.values.tolist() == ["Elz"]


@pytest.mark.parametrize("kinds", [("Q", "H"), ("rainfall", "flow")])
def test_parameters_in_turn_are_not_stations(tmp_path, kinds):
    blocks = [
        pd.DataFrame({"type": kind, "value": FLOW if kind in ("Q", "flow") else FLOW / 8})
        for kind in kinds
    ]
    np.testing.assert_array_equal(read(tmp_path, pd.concat(blocks).to_csv()), FLOW.to_frame())


def test_numbers_in_turn_under_an_unknown_heading_are_asked_about(tmp_path):
    text = pd.DataFrame({"hzb": np.where(IS_LATE, 305, 201), "flow": FLOW}).to_csv()
    with pytest.raises(InputError, match=r"'hzb'.*input\.station_column.*input\.variable"):
        read(tmp_path, text)
    assert read(tmp_path, text, station_column="hzb").station.values.tolist() == ["201", "305"]
    np.testing.assert_array_equal(read(tmp_path, text, variable="flow"), FLOW.to_frame())


def ending_with(usual, last, delimiter):
    lines = [f"{day:%Y-%m-%d}{delimiter}{usual}\n" for day in DAYS[:-1]]
    return "".join([f"date{delimiter}q\n", *lines, f"{DAYS[-1]:%Y-%m-%d}{delimiter}{last}\n"])


@pytest.mark.parametrize(
    ("usual", "last", "delimiter", "values"),
    [
        ("2,125", "0,950", "\t", [2.125, 0.95]),
        ("2.125", "950,5", ";", [2125, 950.5]),
        ("2,125", "950.5", ";", [2125, 950.5]),
        ("2,125", "2", ";", [2.125, 2]),
    ],
)
def test_the_last_number_may_tell_the_decimal_mark(tmp_path, usual, last, delimiter, values):
    found = read(tmp_path, ending_with(usual, last, delimiter))
    np.testing.assert_allclose(found[[0, -1], 0], values, rtol=1e-6)


def test_the_last_number_may_put_the_decimal_mark_in_doubt(tmp_path):
    with pytest.raises(InputError, match=r"line 2: is ',' in '2,125' the decimal mark"):
        read(tmp_path, ending_with("2,125", "950", ";"))


def test_a_short_delivery_keeps_the_calibrated_stations(tmp_path):
    project = Project.small(tmp_path, discharge="*.csv")
    table = pd.DataFrame({"Aue": FLOW, "Source": FLOW})["2001":"2005-01-10"]
    write(tmp_path, table[:"2004"].to_csv(), "a.csv")
    project.ok("calibrate")
    write(tmp_path, table["2005":].assign(Source=0).to_csv(), "b.csv")
    project.ok("update")
    assert project.maps()["deficit"].sel(station="Source") > 0


def test_quoted_remarks_of_several_lines_in_every_row(tmp_path):
    table = FLOW.to_frame("q").assign(remark="read\n" * 40 + "twice")
    np.testing.assert_array_equal(read(tmp_path, table.to_csv()), FLOW.to_frame())
