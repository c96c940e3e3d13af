"""What a stamp means, however it is written, and steps that are no days."""

import os

import cf_units
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError
from lfi_grid.io.readers.time.time_units import decode
from tests.support import TRUTH, first_cell, first_day, forty_days, save

HOUR = np.timedelta64(1, "h")
MARKS = {"standard_name": "DischargeMaps", "long_name": "ChanQAvg"}
HEADER = {"source": "Lisflood output maps", "settingsfile": "settings.xml"}


def counted(data, values, unit):
    return data.assign_coords(time=("time", values, {"units": unit}))


@pytest.mark.parametrize(
    "unit",
    [
        *(f"days since {date}" for date in ("2003", "2003-2", "2003-2-3", "20030203", "200302")),
        *(
            f"days since {date}"
            for date in ("1-1-1 0:0:0", "0000-01-01", "+2003-02-03", "1500-3-1")
        ),
        *(
            f"days since 2003-02-03{clock}"
            for clock in (" 6", "T6", " 12", " 6:3", " 0630", "T", "Z")
        ),
        *(f"days since 20030203{clock}" for clock in ("T06", "T0630", "T063015", " 6")),
        "days since 2003-02-03T06:30:15.0Z",
        "days since 2003-02-03  23:59:60 UTC",
        "days since 2003-02-03 06:30:00 0:00",
        "days since -4712-01-01 12:00",
        *(
            f"days{word}2003-02-03"
            for word in (" after ", " from ", " ref ", " @ ", "@", " SINCE ")
        ),
        *(f"{step} since 2003-02-03" for step in ("d", "3 hours", "0.5 day", "weeks", "s", "min")),
    ],
)
def test_a_reference_time_is_what_udunits_makes_of_it(unit):
    values, udunits = np.array([0.0, 7.0]), cf_units._udunits2
    ours, epoch = (
        udunits.parse(cf_units._ud_system, text.encode(), udunits.UT_ASCII)
        for text in (unit, "s since 1970-01-01")
    )
    expected = [
        round(udunits.convert_double(udunits.get_converter(ours, epoch), v)) for v in values
    ]
    assert decode(values, {"units": unit}, "a file")[0].tolist() == expected


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        (12 + 24 * np.arange(40), "hours since 2002-12-31 12"),
        (np.arange(40), "days after 2003-1-1"),
        *((np.arange(40), f"days since 2003-01-01 00:00:00{z}") for z in (" +01:00", "+1", " 530")),
        *(
            (np.arange(40), f"days since 2003-01-01 23:00{z}")
            for z in ("-0600", " -6", " (EST)", " +00:00 UTC")
        ),
        (np.arange(40), "days since 2003-01-01 +10:00"),
        (np.r_[20030101:20030132, 20030201:20030210] + 0.5, "day as %Y%m%d.%f"),
    ],
)
def test_a_stamp_keeps_its_local_date(tmp_path, values, unit):
    path = save(counted(forty_days(), values, unit), tmp_path / "a.nc")
    assert first_day(path) == "2003-01-01"
    np.testing.assert_array_equal(first_cell(path), np.float32(TRUTH))


@pytest.mark.parametrize(
    "unit", ["days since 2003-02-30", "days since then", "moons since 2003-1-1"]
)
def test_a_reference_time_that_is_none(tmp_path, unit):
    with pytest.raises(InputError, match="cannot be read in the unit"):
        first_day(save(counted(forty_days(), np.arange(40), unit), tmp_path / "a.nc"))


def test_files_of_one_step_whose_variable_has_no_time(tmp_path):
    for day in range(3):
        one = forty_days().isel(time=[day], lat=0, drop=True).drop_vars("lon")
        one = one.assign(dis=one["dis"].isel(time=0, drop=True)).rename(lon="feature_id")
        one = one.assign_coords(feature_id=[101, 102], reference_time=[np.datetime64("2002-06-01")])
        save(one, tmp_path / f"{day}.nc")
    flow = lfi_grid.open_discharge(tmp_path / "*.nc")
    assert (
        flow.station.values.tolist() == ["101", "102"] and first_day(tmp_path / "*") == "2003-01-01"
    )
    np.testing.assert_array_equal(flow[:, 1], np.float32(TRUTH[:3]))


def as_lisflood(path, hour=6, step=24, **attrs):
    """As the model itself writes: 1 January's first step is stamped at its end."""
    data = forty_days(np.repeat(TRUTH, 24 // step), **MARKS).assign_attrs(HEADER | attrs)
    first = pd.Timestamp("2003-01-01") + (hour + step) * HOUR
    data = counted(
        data, step * np.arange(data.sizes["time"], dtype=float), f"hours since {first}.0"
    )
    return save(data, path, encoding={"time": {"_FillValue": None}})


def rewritten(path, change, **options):
    return save(change(xr.load_dataset(as_lisflood(path, **options))), path)


@pytest.mark.parametrize(
    "write",
    [
        as_lisflood,
        lambda path: as_lisflood(path, hour=0),
        lambda path: as_lisflood(path, history="cdo mergetime daymean.nc runs/settime/b.nc c.nc"),
        lambda path: rewritten(path, lambda data: data.isel(lon=[0])),
        lambda path: rewritten(path, lambda data: data["dis"]),
    ],
)
def test_lisfloods_own_stamps_are_ends_without_a_word(tmp_path, caplog, write):
    assert first_day(write(tmp_path / "a.nc")) == "2003-01-01" and not caplog.text


def by_cdo_daymean(data):
    """CDO bounds a daily mean by the first and last stamp in it, and stamps it between them."""
    stamps = data.time.resample(time="1D")
    bounds = np.c_[stamps.min().values, stamps.max().values]
    means = data.resample(time="1D").mean().assign_attrs(CDO="2", history="cdo daymean a.nc b.nc")
    means = means.assign_coords(time=bounds[:, 0] + (bounds[:, 1] - bounds[:, 0]) / 2)
    means.time.encoding["units"] = "hours since 2003-01-01"
    means.time.attrs["bounds"] = "time_bnds"
    return means.assign(time_bnds=(("time", "bnds"), bounds))


@pytest.mark.parametrize(
    ("change", "options", "answer"),
    [
        (lambda data: data.resample(time="1D").mean(), {}, "end"),
        (lambda data: data.resample(time="1D").mean(), {"hour": 0, "step": 6}, "start"),
        (lambda data: data["dis"].resample(time="1D").mean(), {"hour": 0, "step": 6}, "start"),
        (lambda data: data.assign_coords(time=data.time.values - 24 * HOUR), {}, "start"),
        (lambda data: data["dis"].drop_encoding(), {}, "end"),
        (lambda data: data["dis"].resample(time="24h", offset="6h").mean(), {"step": 6}, "start"),
        (lambda data: data.assign_attrs(history="cdo -shifttime,0day a b"), {}, "end"),
        (by_cdo_daymean, {"hour": 0, "step": 6}, "end"),
        (by_cdo_daymean, {"hour": 0, "step": 6}, "start"),
    ],
)
def test_lisflood_with_other_stamps_asks_for_the_key(tmp_path, caplog, change, options, answer):
    path = rewritten(tmp_path / "a.nc", change, **options)
    lfi_grid.open_discharge(path)
    assert caplog.text.count("input.time_stamp") == 1
    caplog.clear()
    flow = lfi_grid.open_discharge(path, time_stamp=answer)
    assert flow.sel(time="2003-01-10")[0, 0] == pytest.approx(10.9, abs=0.03) and not caplog.text


def test_cdos_daily_means_are_days_and_its_partial_ones_are_not(tmp_path):
    data = forty_days(np.repeat(TRUTH, 4))
    data["time"] = pd.date_range("2003-01-01", periods=160, freq="6h")
    path = save(by_cdo_daymean(data.isel(time=slice(-3))), tmp_path / "a.nc")
    np.testing.assert_allclose(first_cell(path), TRUTH[:39], rtol=1e-6)
    assert first_day(path) == "2003-01-01"


@pytest.mark.parametrize("name", ["dis24", "avg_dis"])
def test_ecmwfs_names_without_a_valid_time_ask_for_the_key(tmp_path, caplog, name):
    path = save(forty_days().rename(dis=name), tmp_path / "a.nc")
    assert first_day(path) == "2003-01-01" and caplog.text.count("input.time_stamp") == 1
    caplog.clear()
    assert first_day(path, time_stamp="end") == "2002-12-31"
    assert first_day(save(forty_days(), path)) == "2003-01-01" and not caplog.text


def every(frequency, count, name="dis"):
    time = pd.date_range("2003-01-01", periods=count, freq=frequency)
    return forty_days(np.ones(count)).assign_coords(time=time).rename(dis=name)


def bounded(*pairs):
    data = counted(every("D", len(pairs)), np.mean(pairs, axis=1), "days since 2003-01-01")
    return data.assign(time_bnds=(("time", "bnds"), np.array(pairs, float)))


@pytest.mark.parametrize(
    "parts",
    [
        *([every(frequency, 6)] for frequency in ("ME", "SMS", "W", "2D", "YS")),
        [every("MS", 2)],
        [every("MS", 2).isel(time=[n]) for n in range(2)],
        [every("MS", 6, "dis24")],
        [every("10D", 6).assign_coords(valid_time=every("10D", 6).time + 24 * HOUR)],
        [every("MS", 1).assign_attrs(frequency="mon")],
        [bounded((0, 29), (30, 31))],
        [bounded((0, 30), (31, 31))],
        [bounded((0, 1), (2, 3), (4, 5))],
        [counted(every("D", 2), [200301.0, 200302.0], "month as %Y%m.%f")],
        [forty_days(), *(every("MS", 9).isel(time=[n]) for n in range(2, 9))],
        [every("D", 400).isel(time=[*range(40), *range(59, 400, 30)])],
    ],
)
def test_longer_steps_never_pass_as_days(tmp_path, parts):
    paths = [save(part, tmp_path / f"{number}.nc") for number, part in enumerate(parts)]
    with pytest.raises(InputError, match=r"(?i)daily .*needed"):
        lfi_grid.open_discharge(paths)


def test_single_days_among_holes_can_be_confirmed(tmp_path):
    flow = lfi_grid.open_discharge(save(every("W", 6), tmp_path / "a.nc"), step_hours=24)
    assert flow[:, 0, 0].count() == 6


@pytest.mark.system
@pytest.mark.parametrize("kind", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
@pytest.mark.parametrize("length", [None, 3])
def test_netcdf3_cut_anywhere_is_refused(tmp_path, kind, length):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=f"NETCDF3_{kind}") as file:
        file.room = "x" * 300
        file.createDimension("time", length)
        file.createVariable("time", "i2", "time").units = "days since 2001-01-01"
        file.createVariable("dis", "f4", "time").units = "m3/s"
        file["time"][:], file["dis"][:] = np.arange(3), 5.1
        del file.room  # the values stay where they were, after padding
    assert first_cell(path).tolist() == [np.float32(5.1)] * 3
    for size in reversed(range(path.stat().st_size)):
        os.truncate(path, size)
        with pytest.raises(InputError, match="truncated"):
            lfi_grid.open_discharge(path)
