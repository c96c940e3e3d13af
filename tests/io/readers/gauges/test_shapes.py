"""Headers of several rows, and dates that are laid out in other ways than one a row."""

import numpy as np
import pandas as pd
import pytest

from lfi_grid import InputError
from tests.io.readers.gauges.books import xlsx
from tests.io.readers.gauges.samples import assert_flows, read, rows


@pytest.mark.parametrize(
    ("header", "cells", "stations"),
    [
        ("Station,Aue,Elz\nDate,Flow (l/s),Flow (m3/s)", "{q},{q}", {"Aue": 0.001, "Elz": 1}),
        (",Aue,Elz\nDate,l/s,m3/s", "{q},{q}", {"Aue": 0.001, "Elz": 1}),
        (",Aue,,Elz,\nDate,Q,W,Q,W", "{q},1.{n},{q},2.{n}", {"Aue": 1, "Elz": 1}),
        (
            ",Discharge (l/s),,Rainfall (mm),\nDate,Aue,Elz,Aue,Hill Farm",
            "{q},{q},1.{n},2.{n}",
            {"Aue": 0.001, "Elz": 0.001},
        ),
        (
            "site,Aue,Aue,Elz\nvariable,level,flow,flow\ndate,,,",
            "1.{n},{q},{q}",
            {"Aue": 1, "Elz": 1},
        ),
        (",Daily values of the Aue,\nDate,Q,W", "{q},1.{n}", {"rhine": 1}),
        (",Germany,\nDate,Aue,Elz", "{q},{q}", {"Aue": 1, "Elz": 1}),
        (",Flow (l/s)", "{q}", {"rhine": 0.001}),
        (",Gauge,Gauge\nDate,Aue,Elz", "{q},{q}", {"Aue": 1, "Elz": 1}),
        (",Flow (l/s),,\nDate,Aue,Elz,Level", "{q},{q},1.{n}", {"Aue": 0.001, "Elz": 0.001}),
        (",Aue,,Elz,\nDate,Q (l/s),Q (mm/d),Q (m3/s),", "{q},1.{n},{q},", {"Aue": 0.001, "Elz": 1}),
        (",Aue,,Elz\nDate,Qobs,Qsim,Qobs", "{q},{q},{q}", {"Aue Qobs": 1, "Aue Qsim": 1, "Elz": 1}),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_header_of_several_rows(tmp_path, header, cells, stations):
    assert_flows(read(tmp_path, f"{header}\n{rows(f'%Y-%m-%d,{cells}')}"), stations)


def hydstra(*columns):
    lines = [
        ",".join([corner, *(f"{column[place]}," for column in columns)])
        for place, corner in enumerate(("Time", "and", "Date"))
    ]
    values = rows("00:00:00 %d/%m/%Y" + ",{q},130" * len(columns))
    return "\n".join([*lines, ",Mean,Qual" * len(columns), values])


def test_an_export_of_hydstra(tmp_path):
    flow, level = ("141.00", "Discharge (ML/d)"), ("100.00", "Level (Metres)")
    assert_flows(read(tmp_path, hydstra(("401", *flow))), {"401": 1 / 86.4})
    others = [("402", "2080.00", "Temp (C)"), ("402", "2010.00", "EC")]
    text = hydstra(("401", *level), ("401", *flow), ("402", *flow), *others)
    assert_flows(read(tmp_path, text), {"401": 1 / 86.4, "402": 1 / 86.4})
    with pytest.raises(InputError, match="not a discharge"):
        read(tmp_path, hydstra(("401", *level)))


@pytest.mark.parametrize("header", ["Date,Aue,Date,Elz", "Date Aue,Aue,Date,Elz", ",Aue,,Elz"])
def test_tables_side_by_side_need_the_same_dates(tmp_path, header):
    text = f"{header}\n{rows('%Y-%m-%d,{q},%Y-%m-%d,{q}')}"
    assert_flows(read(tmp_path, text), {"Aue": 1, "Elz": 1})
    with pytest.raises(InputError, match=r"line 7.*side by side"):
        read(tmp_path, text.replace(",2003-01-14", ",2003-01-15"))


@pytest.mark.parametrize("other", ["Last updated", "ISO 8601 UTC"])
def test_another_column_of_dates_names_no_stations(tmp_path, other):
    text = f"{other},Date,Flow\n{rows('2024-03-0{n}T10:00,%Y-%m-%d,{q}')}".replace("-00T", "-09T")
    assert_flows(read(tmp_path, text), {"rhine": 1})


@pytest.mark.parametrize("heading", ["water_year", "WY", "Hydrological year", "Abflussjahr"])
def test_a_water_year_is_no_calendar_year(tmp_path, heading):
    text = f"{heading},year,month,day,flow\n{rows('2004,%Y,%m,%d,{q}')}"
    assert_flows(read(tmp_path, text), {"rhine": 1})
    for rest, cells in (("month,day", "%m,%d"), ("day", "%j")):
        with pytest.raises(InputError, match="counts in water years"):
            read(tmp_path, f"{heading},{rest},Flow (l/s)\n{rows(f'%Y,{cells},{{q}}')}")


def test_a_later_date_of_validation_is_no_second_table(tmp_path):
    text = "date,level,date_checked,flow\n" + rows("%Y-%m-%d,1.{n},2004-01-01,{q}")
    assert_flows(read(tmp_path, text), {"rhine": 1})


@pytest.mark.parametrize("minute", ["", "00 "])
def test_hours_in_a_column_without_a_heading(tmp_path, minute):
    text = "".join(
        f"2003 01 0{day} {hour} {minute}{hour + day}.5\n" for day in (1, 2) for hour in range(24)
    )
    assert read(tmp_path, text).values.tolist() == [[13], [14]]


@pytest.mark.parametrize(("heading", "day"), [("gg/mm/aaaa", "02-01"), ("MM/DD/YYYY", "01-02")])
def test_a_heading_may_tell_day_from_month(tmp_path, heading, day):
    assert read(tmp_path, f"{heading},q\n01/02/2003,1\n").time == np.datetime64(f"2003-{day}")


def test_dates_of_which_a_spreadsheet_swapped_those_it_could(tmp_path):
    days = pd.date_range("2003-01-01", "2003-12-31")
    swapped = [d.replace(month=d.day, day=d.month).date() if d.day < 13 else None for d in days]
    for dates in (swapped, [d.date() if d.day < 13 else None for d in days]):
        cells = [
            [cell or f"{day:%d/%m/%Y}", day.day] for cell, day in zip(dates, days, strict=True)
        ]
        book = xlsx({"Flow": [["date", "q"], *cells]})
        if dates is swapped:
            with pytest.raises(InputError, match="swapped day and month"):
                read(tmp_path, book, "a.xlsx")
        else:
            np.testing.assert_array_equal(read(tmp_path, book, "a.xlsx")[:, 0], days.day)


def test_small_day_numbers_in_a_text_may_be_those_of_r(tmp_path, caplog):
    read(tmp_path, "date,q (l/s)\n37622,1\n37623,2\n")
    assert not caplog.text
    read(tmp_path, "date,q (l/s)\n12053,1\n12054,2\n")
    assert "1932-12-30" in caplog.text and "R counts from 1970" in caplog.text


def test_dates_alone_are_not_taken_for_a_level(tmp_path):
    with pytest.raises(InputError, match="dates, but no column of values"):
        read(tmp_path, "year,month,day\n" + "".join(f"2003,8,{day}\n" for day in range(1, 32)))
