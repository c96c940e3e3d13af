"""Real records, against the stored answers of other programs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import analysis
from lfi_grid.analysis.cascade import combined
from tests.twins import cascade as twin


@pytest.fixture(scope="module")
def folder(data):
    return data / "cascade"


def table(path):
    return pd.read_csv(path, index_col=0, parse_dates=True).rename_axis("time")


def column(rows, name, units="mm"):
    return xr.DataArray(rows[name], attrs={"units": units})


def assert_matches(found, expected):
    """The answers are held to ±3.09 too."""
    assert expected.notnull().values.mean() > 0.95
    np.testing.assert_allclose(found, expected.clip(-3.09, 3.09), atol=0.001)


def test_lisfloods_forcing_gives_xclims_indices(folder):
    answers = xr.load_dataset(folder / "lisflood_g3243_spi3_spei6_answers.nc")
    rain, pet = (
        lfi_grid.open_cascade(part, folder / f"lisflood_g3243_{name}.nc", time_stamp="end")
        for part, name in (("precipitation", "tp"), ("evapotranspiration", "e0"))
    )
    spi = analysis.spi(rain, 3, baseline=(1986, 2015)).sel(time=answers["time"])
    spei = analysis.spei(rain, pet, 6, baseline=(1986, 2015)).sel(time=answers["time"])
    assert spi.chunks and spei.chunks
    assert_matches(spi, answers["spi3_ml_xclim"])
    assert_matches(spei, answers["spei6_glo_xclim"])


def test_stamps_that_look_like_ends_are_not_taken_in_silence(folder, caplog):
    path = folder / "lisflood_g3243_tp.nc"
    lfi_grid.open_cascade("precipitation", path)
    assert "begin on 2 January" in caplog.text and 'time_stamp to "end"' in caplog.text
    caplog.clear()
    analysis.spi(xr.load_dataset(path)["pr"])
    assert "a day late" in caplog.text


def test_the_guadiana(folder):
    days = table(folder / "guadiana_daily.csv")
    answers = table(folder / "guadiana_spi3_spei6_answers.csv")
    rain, pet = column(days, "Pobs"), column(days, "pot.ET")
    spi = analysis.spi(rain, 3, baseline=(1961, 1990))
    spei = analysis.spei(rain, pet, 6, baseline=(1961, 1990))
    assert float(spi.sel(time="1995-05-01")) == pytest.approx(-2.9262, abs=1e-4)
    assert float(spei.sel(time="1995-05-01")) == pytest.approx(-2.9210, abs=1e-4)
    wet = answers[answers["precip_mm"].rolling(3).sum() != 0]  # xclim gives a zero its whole share
    assert_matches(spi.sel(time=wet.index), wet["spi3_ml_xclim"])
    assert_matches(spei.sel(time=answers.index), answers["spei6_glo_xclim"])


@pytest.mark.parametrize("months", [1, 12])
def test_wichita_gives_the_spei_of_r(folder, months):
    rows = table(folder / "wichita_r_spei.csv")
    rain, pet = column(rows, "precip_mm"), column(rows, "pet_thornthwaite_mm")
    found = analysis.spei(rain, pet, months, limit=None)
    np.testing.assert_allclose(found, rows[f"r_spei_{months}"], atol=0.001)


@pytest.fixture(scope="module")
def divisions(folder):
    """The rows of NOAA, beside ours."""
    rows = pd.read_csv(folder / "nclimdiv_palmer.csv", parse_dates=["month"])
    given = rows.rename(columns={"month": "time"}).set_index(["time", "division"]).to_xarray()
    inputs = [given[name].assign_attrs(units="in") for name in ("precip_in", "pet_in")]
    inputs.append(given["awc_in"].max("time").assign_attrs(units="in"))
    ours = analysis.palmer(*inputs, baseline=(1931, 1990))
    own = analysis.palmer(*inputs, baseline=(1931, 1990), self_calibrating=True)
    return given.merge(ours).assign(scpdsi=own["pdsi"], is_open=own["provisional"] == 1)


def test_the_pdsi_is_noaas(divisions):
    off = abs(divisions["pdsi"] - divisions["noaa_pdsi"])
    assert divisions["pdsi"].notnull().all()
    assert off.sel(division=1703).max() < 0.0145  # as climate_indices, whose 0.014 is rounded
    assert (off <= 0.05).mean() > 0.995


def test_the_z_index_and_the_phdi_are_noaas(divisions):
    assert abs(divisions["z_index"] - divisions["noaa_zindex"]).max() < 0.12
    assert (abs(divisions["phdi"] - divisions["noaa_phdi"]) <= 0.05).mean("time").min() > 0.96


def test_the_self_calibrating_pdsi_is_that_of_wells(divisions):
    off = abs(divisions["scpdsi"] - divisions["wells_scpdsi"])
    assert divisions["scpdsi"].notnull().all() and divisions["is_open"].mean() < 0.01
    assert off.where(~divisions["is_open"]).max() < 1e-4


def test_every_combination_has_the_class_and_counters_of_dryes(folder):
    rows = pd.read_csv(folder / "cdi_v4_dryes_answers.csv.gz")
    given, expected = rows.iloc[:, :7], [tuple(row) for row in rows.iloc[:, 7:].values.tolist()]
    kinds = combined.conditions(*given.values.T[:4])
    states = map(combined.State._make, given.iloc[:, 4:].values.tolist())
    found = [combined.next_state(*row, 4) for row in zip(states, *kinds, strict=True)]
    assert len(found) == 92_610 and found == expected
    assert [twin.cdi_step(*row) for row in given.values.tolist()] == expected


def test_six_hourly_rates_are_not_added_up(folder):
    path = folder / "lisflood_po_pr6_195101.nc"
    steps = xr.load_dataset(path)["pr6"].sel(time=slice("1951-01-01T06", "1951-02-01T00"))
    rain = lfi_grid.open_cascade("precipitation", path).sel(time="1951-01")
    assert len(steps) == 4 * len(rain) == 124 and steps.sum() > 1e5
    np.testing.assert_allclose(rain.sum("time"), steps.sum("time") / 4, rtol=1e-5)
    as_sums = lfi_grid.open_cascade("precipitation", path, units="mm").sel(time="1951-01")
    np.testing.assert_allclose(as_sums, 4 * rain, rtol=1e-5)


def test_a_fraction_that_says_mm_is_told(folder, caplog):
    path = folder / "lisflood_po_tha_2016.nc"
    soil = lfi_grid.open_cascade("soil_moisture", path)
    np.testing.assert_allclose(soil, xr.load_dataset(path)["tha"], rtol=1e-6)
    assert str(soil["time"].values[0]).startswith("2016-01-01")
    assert "a fraction (guessed: it says mm" in soil.attrs["reading_unit"]
