"""Dates, numbers, angles and units of time, one spelling at a time, on both sides of each limit."""

import numpy as np
import pyarrow as pa
import pyproj
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.gauges import formats, positions
from lfi_grid.io.readers.gauges.parsers.month_rows import _parse_month
from lfi_grid.io.readers.gauges.preamble import area_km2
from lfi_grid.io.readers.tables import dates, numbers
from lfi_grid.io.readers.time import time_units

NAN, HOUR = np.nan, 3600


def seconds(*texts):
    return np.array(texts, "datetime64[s]").astype(np.int64).tolist()


def stamps(texts, day_first=None, usual=None):
    return dates.stamps_of(texts, day_first, "row {}".format, usual)


def test_dates_and_times_of_day():
    for text, meant in {
        "2003-8-1": "2003-08-01",
        "20031231": "2003-12-31",
        "10000101": "1000-01-01",
        "29991130": "2999-11-30",
        "1may2003": "2003-05-01",
        "Sept 3rd, 2003": "2003-09-03",
        "2003-001": "2003-01-01",
        "2003-365": "2003-12-31",
        "2004-366": "2004-12-31",
        "2003081107": "2003-08-11T07",
        "20030811075901": "2003-08-11T07:59:01",
        "2003-08-11 23:58:59": "2003-08-11T23:58:59",
        "2003-08-11 12:30 am": "2003-08-11T00:30",
        "2003-08-11 12:30 pm": "2003-08-11T12:30",
        "2003-08-11 11:05 am": "2003-08-11T11:05",
        "2003-08-11 1:05 pm": "2003-08-11T13:05",
        "2003-08-11 11:05 pm": "2003-08-11T23:05",
        "Wednesday, 13 August 2003 06:00": "2003-08-13T06",
        "13 décembre 2003": "2003-12-13",
    }.items():
        assert dates.parse_date(text) == (*seconds(meant, meant), dates.NO_ZONE, False), text
    assert dates.parse_date("2003-08-11 24:00") == (*seconds("2003-08-12") * 2, dates.NO_ZONE, True)
    assert dates.parse_date("1.2.2003 6:00")[:2] == tuple(seconds("2003-02-01T06", "2003-01-02T06"))


def test_what_is_not_like_a_date():
    for text in (
        *("1.2.3", "09991231", "30000101", "20031301", "20031232", "1 ju 2003"),
        *("1 jui 2003", "1 xyz 2003", "2003-08-11 24:01", "2003-08-11 10:60", "1 de 2003"),
        *("2003-08-11 10:00:60", "2003-08-11" + " " * 51),
    ):
        assert not dates.is_date(text), text
    assert dates.is_date("1.2.03") and dates.is_date("2003-08-11" + " " * 50)


def test_zones():
    zones = {"Z": 0, " UTC": 0, " GMT": 0, "+01": 1, "-03:30": -3.5, " UTC+0545": 5.75, "-1": -1}
    for zone, hours in zones.items():
        assert dates.parse_date(f"2003-08-11T06:00{zone}").zone == hours * HOUR
    assert dates.parse_date("2003-08-11T06:00 CET").zone == dates.NO_ZONE


@pytest.mark.parametrize(
    ("texts", "keys", "meant"),
    [
        (["1/2/2003", "13/2/2003"], (None, False), "2003-02-01"),
        (["1/2/2003", "2/13/2003"], (None, True), "2003-01-02"),
        (["2003-01-05", "1.2.2003"], (None, False), "2003-01-05"),
        (["1.2.2003"], (None, False), "2003-02-01"),
        (["1.2.2003"], (False, True), "2003-01-02"),
        (["1/2/2003"], (None, False), "2003-01-02"),
        (["1/2/2003"], (None, True), "2003-02-01"),
    ],
)
def test_the_order_of_day_and_month(texts, keys, meant):
    assert stamps(texts, *keys).seconds[0] == seconds(meant)[0]


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["1/1/2003", "1/2/2003", "1/3/2003"], "row 1: is '1/2/2003' day first"),
        (["2003-01-01", "1.2.03", "2.2.03"], "row 1: '1.2.03' does not give the century"),
        (["2003-01-01", "2003-02-29", "2003-02-30"], r"row 1: '2003-02-29' .* calendar\. Correct"),
        (["1.1.2003", "13.1.2003", "1.14.2003", "2003-02-30"], "row 2: '1.14.2003' .* day first"),
        (["1/13/2003", "14/1/2003"], "row 1: .* with the month first"),
        (["2003-000"], "no day of the calendar"),
        (["2003-366"], "no day of the calendar"),
        (
            ["2003-11-01", "2003-12-01", "13.01.2003", "2003-01-02", "2003-02-02"],
            "row 1: '2003-12-01' is out of",
        ),
    ],
)
def test_the_first_wrong_date_is_named(texts, words):
    with pytest.raises(InputError, match=words):
        stamps(texts)


def test_dates_of_two_kinds_are_not_called_swapped_if_they_are_in_order():
    rising = ["2003-01-01", "2003-02-12", "13.02.2003"]
    for texts in (rising, rising[::-1], ["2003-01-12", "2003-01-11", "13.01.2003"]):
        assert len(stamps(texts).seconds) == 3
    assert len(stamps(["2003-05-01", "2003-01-13", "14.05.2003"]).seconds) == 3


def test_months():
    for text in (
        "2003-08",
        "Aug 2003",
        "200308",
        "2003-08-01",
        "1.8.2003",
        "8/1/2003",
        "2003.0 8.0",
    ):
        assert str(_parse_month(text)) == "2003-08", text
    assert [str(_parse_month(t)) for t in ("1601 1", "12 2299")] == ["1601-01", "2299-12"]
    for text in (
        "2003-08-02",
        "2.8.2003",
        "2003 13",
        "2003 0",
        "1600 1",
        "2300 1",
        "2003",
        "x 2003",
    ):
        assert np.isnat(_parse_month(text)), text


def read(*texts, usual="."):
    reader = numbers.NumberReader(None, numbers.MarkFinder(usual))
    values, wrong = reader.read(pa.array(texts), "row {}".format)
    return values.tolist(), wrong.tolist(), reader.settle(), dict(reader.errors)


def test_numbers_whose_mark_could_group_thousands():
    assert read("2,100", "2", usual=".,")[:3] == ([2.1, 2], [], True)
    assert read("2,100", "1000", usual=".,")[0] == [2.1, 1000]
    assert read("1,234.5", "2,100")[:3] == ([1234.5, 2100], [], True)
    assert not read("2,100", "1,234.5")[2]  # the first was taken the other way
    for whole in ("3", "999"):
        with pytest.raises(InputError, match="row 1: is ',' in '2,100' the decimal mark"):
            read(whole, "2,100", "1,200", usual=".,")
    assert read("1.5", "#DIV/0!", "x", "#DIV/0!")[1:] == ([2], True, {"#DIV/0!": 2})
    assert read(2**53 + 1)[0] == [2.0**53]


def test_angles():
    for text, angle in {
        "90": 90,
        "90.01": NAN,
        "S 10°59'59\"": -(11 - 1 / 3600),
        "10 60": NAN,
        "10 30 60": NAN,
        "−10,5": -10.5,
        "10.5 w": -10.5,
        "10.5 N": 10.5,
        "1.05e1": 10.5,
        "north": NAN,
    }.items():
        np.testing.assert_allclose(positions.degrees(text, 90), angle, rtol=1e-12, err_msg=text)


def test_positions_on_national_grids():
    for text, (crs, east, north) in {
        "NGR: TQ 17780 69850": (27700, 517_780, 169_850),
        "NGR: TQ177698": (27700, 517_700, 169_800),
        "Grid reference: NH 66 45": (27700, 266_000, 845_000),
        "NGR: HU4741": (27700, 447_000, 1_141_000),
        "NGR: SV9110": (27700, 91_000, 10_000),
        "EPSG:31467 Rechtswert: 3412345,5 Hochwert: 5512345": (31467, 3_412_345.5, 5_512_345),
        "ETRS89 UTM 32N Easting 412345 Northing 5512345": (25832, 412_345, 5_512_345),
        "WGS84 UTM zone 33 N Easting 412345 Northing 5512345": (32633, 412_345, 5_512_345),
        "at 51°30'N, 179°W": (4326, -179, 51.5),
    }.items():
        expected = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(east, north)
        np.testing.assert_allclose(positions.position_in(text), expected, atol=1e-7, err_msg=text)
    for text in (
        *("NGR: TQ16", "NGR: TQ17769", "NGR: TQ177800698500", "Easting 412345 Northing 5512345"),
        *("EPSG:9999999 Easting 412345 Northing 5512345", "EPSG:25832 Easting 412345"),
        *("EPSG:4326 Easting 412345 Northing 5512345", "91°N 181°E"),
    ):
        assert np.isnan(positions.position_in(text)).all(), text


def test_areas():
    for given, km2 in {
        ("1.234",): 1.234,
        ("1.234", "", ","): 1234,
        ("1,234",): NAN,
        ("1,234", "", "."): 1234,
        ("12,5 km²", "area [ha]"): 12.5,
        ("250", "area [ha]"): 2.5,
        ("250", "area_ha"): 2.5,
        ("250", "area (km)"): 250,
        ("250 cats",): NAN,
        ("0",): NAN,
        ("7e6",): 7e6,
        ("1e7",): NAN,
    }.items():
        np.testing.assert_allclose(area_km2(*given), km2, err_msg=str(given))


def test_a_last_number_is_doubted_only_if_shorter_than_all_above():
    for above, last, is_doubted in [
        (["a,1.25"] * 20, "a,1.2", True),
        (["a,1.25"] * 20, "a,1.255", False),
        (["a,1.25"] * 19, "a,1.2", False),
        (["a,1.2"] + ["a,1.25"] * 20, "a,1.2", True),
        (["a,1.2"] + ["a,1.25"] * 19, "a,1.2", False),
        (["a;1,25"] * 20, "a;1,2", True),
        (["a,1"] + ["a,125"] * 20, "a,12", True),
        (["a,12"] + ["a,125"] * 19, "a,12", False),
        (["a,125", "a,12"], "a,12", False),
        (["a,125"], "a,1250", False),
        (["a,125"], "a,", False),
        ([], "a,1", False),
    ]:
        found = formats._last_line_doubts([*above, last])
        assert [repr(last) in fact.doubt for fact in found] == [True] * is_doubted, (above, last)


def decoded(value, unit, dtype="f8", **attrs):
    (found,), _ = time_units.decode(np.array([value], dtype), {"units": unit, **attrs}, "It")
    return found


def test_units_of_time():
    lengths = {"fortnights": 14 * 24 * HOUR, "weeks": 7 * 24 * HOUR, "d": 24 * HOUR, "ks": 1000}
    lengths |= {"3 hours": 3 * HOUR, "min": 60, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
    for unit, length in lengths.items():
        assert decoded(1e10 / length, f"{unit} since 1970-01-01") == 10**10, unit
        assert time_units.is_time(f"{unit} after 1970") and not time_units.is_time(unit)
    assert not time_units.is_time("metres from 1970") and time_units.is_time("months since 1970")


def test_reference_times():
    for reference, meant in {
        "2003": "2003-01-01",
        "2003-8": "2003-08-01",
        "20030811": "2003-08-11",
        "2003-08-11 7": "2003-08-11T07",
        "2003-08-11 24:00": "2003-08-12",
        "2003-08-11T07:59:13 +02:00": "2003-08-11T07:59:13",
        "2003-08-11 07-08-60": "2003-08-11T07:09",
    }.items():
        assert [decoded(0, f"days since {reference}")] == seconds(meant), reference
    assert decoded(0, "days since 0-1-1") == decoded(0, "days since 1-1-1")
    assert decoded(0, "days since 0-1-1", calendar="noleap") == -1970 * 365 * 24 * HOUR
    for time in ("25:00", "10:60", "10:00:61"):
        with pytest.raises(InputError, match="no such time of day"):
            decoded(0, f"days since 2003-08-11 {time}")
    assert [decoded(20031231.25, "day as %Y%m%d.%f")] == seconds("2003-12-31T06")


def test_stamps_are_rounded_only_as_far_as_their_type_blurs_them():
    unit = "days since 1970-01-01"
    assert decoded(7, "seconds since 1970-01-01", "i8") == 7
    assert decoded(12_000 + 7 / 86_400, unit) == 12_000 * 86_400 + 7
    for day, minutes in [(100, 1), (1000, 5), (12_000, 35), (40_000, 30), (40_000, 330)]:
        assert decoded(day + minutes / 1440, unit, "f4") == day * 86_400 + 60 * minutes
    for value, own in [(NAN, unit), (3e6, unit), (-3e6, unit), (1e8, "day as %Y%m%d.%f")]:
        with pytest.raises(InputError, match="empty or impossible"):
            decoded(value, own)
