"""Tables in workbooks, Parquet and archives."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from lfi_grid import InputError
from tests.io.readers.gauges.books import ods, xls, xlsx
from tests.io.readers.gauges.samples import DAYS, DOWNLOADS, FLOW, assert_flows, grdc, rdb, read

DATES = {
    "cells": lambda day: day.to_pydatetime(),
    "day numbers": lambda day: (day - pd.Timestamp("1899-12-30")).days,
    "text": lambda day: f"{day:%d.%m.%Y}",
    "compact": lambda day: int(f"{day:%Y%m%d}"),
}
NOTES = [["Prepared for the drought report"], ["Contact", "the hydrology desk"]]


def sheet(dates=DATES["cells"], times=1, number=float):
    flows = [None if np.isnan(flow) else number(flow * times) for flow in FLOW]
    body = [[dates(day), flow] for day, flow in zip(DAYS, flows, strict=True)]
    return [["Gauge record"], [], ["Date", "Flow (m3/s)"], *body, ["Mean", 6.375]]


@pytest.mark.parametrize("book", [xlsx, xls, ods])
@pytest.mark.parametrize("dates", DATES)
def test_a_workbook_gives_its_only_table(tmp_path, book, dates):
    content = book({"Notes": NOTES, "Empty": [], "Data": sheet(DATES[dates])})
    assert_flows(read(tmp_path, content, f"rhine.{book.__name__}"), {"rhine": 1})


@pytest.mark.parametrize("book", [xlsx, xls])
def test_day_numbers_from_1904(tmp_path, book):
    content = book({"Data": sheet(lambda day: DATES["day numbers"](day) - 1462)}, from_1904=True)
    assert_flows(read(tmp_path, content, f"rhine.{book.__name__}"), {"rhine": 1})


def test_numbers_that_were_typed_as_text(tmp_path):
    mixed = sheet(number=lambda flow: str(flow).replace(".", ",") if flow > 1 else flow)
    assert_flows(read(tmp_path, xlsx({"Data": mixed}), "rhine.xlsx"), {"rhine": 1})


def test_the_key_chooses_among_sheets(tmp_path):
    content = xlsx({"Notes": NOTES, "Aue": sheet(), "Elz": sheet(times=3)})
    with pytest.raises(InputError, match=r"sheets 'Aue', 'Elz'.*input\.sheet"):
        read(tmp_path, content, "a.xlsx")
    with pytest.raises(InputError, match="no sheet 'Inn'; its sheets are 'Notes', 'Aue', 'Elz'"):
        read(tmp_path, content, "a.xlsx", sheet="Inn")
    assert_flows(read(tmp_path, content, "a.xlsx", sheet="elz"), {"a": 3})
    assert_flows(read(tmp_path, content, "a.xlsx", sheet=2), {"a": 1})
    assert_flows(read(tmp_path, content, "a.xlsx", sheet="*"), {"Aue": 1, "Elz": 3})


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"A1": FLOW, "B2": 3 * FLOW.astype("f4")}, DAYS),
        pd.DataFrame({"A1": FLOW, "B2": 3 * FLOW}, DAYS.tz_localize("Asia/Tokyo").rename("time")),
        pd.DataFrame(
            {
                "station": pd.Categorical(np.repeat(["A1", "B2"], 6)),
                "date": np.tile(DAYS.date, 2),
                "Q (l/s)": pd.array(np.r_[FLOW, 3 * FLOW] * 1000).astype("Int64"),
                "checked": True,
            }
        ),
    ],
    ids=["index", "zoned", "long"],
)
def test_parquet(tmp_path, frame):
    assert_flows(read(tmp_path, frame.to_parquet(), "a.parquet"), {"A1": 1, "B2": 3})


def test_a_zip_of_downloads_and_their_papers(tmp_path):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as bundle:
        bundle.writestr("1_Q_Day.txt", grdc("1"))
        bundle.writestr("b/Elz.xlsx", xlsx({"Data": sheet(times=3)}))
        bundle.writestr("levels.txt", rdb(code="00065"))
        bundle.writestr("stations.csv", "id,name\n1,Oberau\n")
        bundle.writestr("terms.pdf", b"%PDF\0")
    assert_flows(read(tmp_path, buffer.getvalue(), "a.zip"), {"1": 1, "Elz": 3})


@pytest.mark.parametrize("name", ["LamaH", "NRFA"])
def test_a_compressed_download_is_known_by_its_inner_name(tmp_path, name):
    file, text, station, *_ = DOWNLOADS[name]
    assert_flows(read(tmp_path, gzip.compress(text.encode()), f"{file}.gz"), {station: 1})
