"""Input that could give a plausible wrong index."""

import numpy as np
import pytest
import xarray as xr

from lfi_grid import analysis
from tests.weather import BASELINE, monthly, weather

RAIN, PET = "precipitation", "evapotranspiration"


@pytest.fixture
def parts():
    return weather(11)


@pytest.mark.parametrize("code", [9999, 32767, 65535])
def test_a_positive_code_in_rain_is_missing(parts, code, caplog):
    rain, gapped = parts[RAIN], parts[RAIN].copy()
    rain[5000, 0], gapped[5000, 0] = code, np.nan
    xr.testing.assert_equal(analysis.spi(rain), analysis.spi(gapped))
    assert "over 2,000 mm" in caplog.text
    sums = monthly(np.r_[3000, code, np.arange(50.0, 228)])
    assert analysis.spi(sums, 1)[:2].isnull().values.tolist() == [False, True]


@pytest.mark.parametrize(("factor", "words"), [(1e-3, "under 36 mm"), (1e3, "over 10,950 mm")])
def test_an_unlikely_size_is_warned_of_and_changes_no_spi(parts, factor, words, caplog):
    expected = analysis.spi(parts[RAIN])
    assert not caplog.text
    found = analysis.spi(parts[RAIN].copy(data=parts[RAIN].values * factor))
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert words in caplog.text


@pytest.mark.parametrize("chunks", [None, 1])
def test_a_cell_of_the_wrong_sign_is_missing_in_any_chunks(parts, chunks, caplog):
    rain, pet = parts[RAIN], parts[PET]
    expected = analysis.spei(rain, pet)
    pet[:, 0] = -pet[:, 0] - 0.001
    found = analysis.spei(rain, pet.chunk(cell=chunks) if chunks else pet).compute()
    assert found[:, 0].isnull().all() and "wrong sign" in caplog.text
    xr.testing.assert_equal(found[:, 1:], expected[:, 1:])


def test_rare_snow_does_not_rule_the_adi(parts):
    given = {name: parts[name] for name in (RAIN, "soil_moisture")}
    snow = xr.zeros_like(parts["snow"])
    snow.loc["2005-04-03"], snow.loc["2015-04"] = 0.5, 20
    found = analysis.adi(given | {"snow": snow}, baseline=BASELINE)
    xr.testing.assert_allclose(found, analysis.adi(given, baseline=BASELINE))


@pytest.mark.parametrize("before", [np.nan, 0])
def test_a_reservoir_that_the_baseline_lacks_is_none(parts, before):
    given = {name: parts[name] for name in (RAIN, "reservoirs")}
    given["reservoirs"].loc[:"2014-05"] = before
    found = analysis.swsi(given, {RAIN: 0.25, "reservoirs": 0.75}, baseline=BASELINE)
    xr.testing.assert_equal(found, analysis.swsi({RAIN: given[RAIN]}, {RAIN: 1}, baseline=BASELINE))


@pytest.mark.parametrize(("unit", "factor"), [("m", 1e-3), ("kg m-2 s-1", 1 / 86400)])
def test_equal_sums_of_float32_tie_in_any_unit(unit, factor):
    rain = weather(12, (20,))[RAIN]
    rain = rain.copy(data=np.round(rain.values / 30, 1))
    other = rain.copy(data=(rain.values * factor).astype(np.float32)).assign_attrs(units=unit)
    xr.testing.assert_equal(*(analysis.swsi({RAIN: own}, {RAIN: 1}) for own in (rain, other)))


@pytest.mark.parametrize("self_calibrating", [False, True])
def test_palmers_index_returns_only_once_a_long_gap_has_faded(self_calibrating):
    given = weather(13, (100,), first="1981-01-01", last="2025-12-31")
    rain, pet = given[RAIN], given[PET] * 1.5
    options = {"baseline": (1981, 2005), "self_calibrating": self_calibrating}
    whole = analysis.palmer(rain, pet.assign_attrs(units="mm"), 150, **options)["pdsi"]
    rain.loc["2006":"2010"] = np.nan
    found = analysis.palmer(rain, pet.assign_attrs(units="mm"), 150, **options)["pdsi"]
    assert found.loc["2006":"2012-05"].isnull().mean() > 0.99 and found[-1].notnull().mean() > 0.8
    first = found.loc["2011":].notnull().argmax("time")
    assert (abs(found - whole).loc["2011":].isel(time=first) > 1).mean() < 0.15
