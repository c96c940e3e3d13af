"""What must change no index of the cascade: chunks, units, steps, calendars and later data."""

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from lfi_grid import analysis
from tests.weather import BASELINE, weather

SUMMED = ("precipitation", "evapotranspiration")
WEIGHTS = {"precipitation": 0.3, "snow": 0.2, "discharge": 0.5}
YEARS = {"baseline": BASELINE}


def of(parts, *names):
    return [parts[name] for name in names]


def palmer(parts, **options):
    return analysis.palmer(*of(parts, *SUMMED), 150, **YEARS, **options)


INDICES = {
    "spi": lambda p: analysis.spi(p["precipitation"], 3, **YEARS),
    "spei": lambda p: analysis.spei(*of(p, *SUMMED), 3, **YEARS),
    "anomaly": lambda p: analysis.soil_moisture_anomaly(p["soil_moisture"], **YEARS),
    "cdi": lambda p: analysis.cdi(
        *of(p, "precipitation", "soil_moisture", "fapar"), step="month", **YEARS
    ),
    "phdi": lambda p: palmer(p)["phdi"],
    "scpdsi": lambda p: palmer(p, self_calibrating=True)["pdsi"],
    "swsi": lambda p: analysis.swsi({name: p[name] for name in WEIGHTS}, WEIGHTS, **YEARS),
    "adi": lambda p: analysis.adi({n: p[n] for n in ("snow", "soil_moisture", *SUMMED)}, **YEARS),
    "usdm": lambda p: analysis.usdm_percentile([INDICES["spi"](p), INDICES["anomaly"](p)], **YEARS),
    "response": lambda p: analysis.response_time(*of(p, "precipitation", "discharge"), **YEARS)[
        "correlation"
    ],
}
each_index = pytest.mark.parametrize("index", INDICES.values(), ids=INDICES)


@pytest.fixture(scope="module")
def parts():
    found = weather(7, (2, 3), ("y", "x"))
    for own in found.values():
        own[:, 0, 0] = np.nan
    return found


def assert_same(found, expected, tolerance=0):
    assert expected.notnull().mean() > 0.6
    np.testing.assert_allclose(found.transpose(*expected.dims), expected, atol=tolerance, rtol=0)


def refuse(*_, **__):
    raise AssertionError("It computes before it is asked to.")


@each_index
@settings(max_examples=3)
@given(days=st.sampled_from([-1, 400, 1500]), rows=st.integers(1, 2), columns=st.integers(1, 3))
def test_chunks_change_nothing(parts, index, days, rows, columns):
    chunks = [{"time": days, "y": rows, "x": columns}, {"time": 2000, "x": 2}]
    lazy = {name: own.chunk(chunks[n % 2]) for n, (name, own) in enumerate(parts.items())}
    with dask.config.set(scheduler=refuse):
        found = index(lazy)
    assert found.chunks
    assert_same(found, index(parts), 1e-6)


@each_index
def test_a_cell_is_the_same_among_many_others(parts, index):
    by_month = {name: in_steps(name, own, "MS") for name, own in parts.items()}
    many = {name: own.isel(y=1, x=np.arange(520) % 3) for name, own in by_month.items()}
    assert_same(index(many), index(by_month).isel(y=1, x=np.arange(520) % 3), 1e-6)


@each_index
def test_the_order_of_dimensions_changes_nothing(parts, index):
    turned = {n: own.T if n in SUMMED else own for n, own in parts.items()}
    assert_same(index(turned), index(parts), 1e-6)


@each_index
@pytest.mark.parametrize(
    "units", [{"m": 1e-3, "kg m-2 s-1": 1 / 86400}, {"inches": 1 / 25.4, "mm/h": 1 / 24}], ids=str
)
def test_units_change_nothing(parts, index, units):
    other = parts | {"soil_moisture": (512 * parts["soil_moisture"]).assign_attrs(units="mm")}
    for name, (unit, factor) in zip(SUMMED, units.items(), strict=True):
        other[name] = (parts[name] * factor).assign_attrs(units=unit)
    assert_same(index(other), index(parts), 2e-4)


def in_steps(name, daily, frequency, as_rate=False):
    if name not in SUMMED or as_rate:
        return daily.resample(time=frequency).mean().assign_attrs(daily.attrs)
    return daily.resample(time=frequency).sum(skipna=False).assign_attrs(units="mm")


@each_index
@pytest.mark.parametrize(("frequency", "as_rate"), [("MS", False), ("ME", True)])
def test_months_give_what_their_days_give(parts, index, frequency, as_rate):
    by_month = {name: in_steps(name, own, frequency, as_rate) for name, own in parts.items()}
    assert_same(index(by_month), index(parts), 2e-4)
    mixed = parts | {"precipitation": by_month["precipitation"]}
    assert_same(index(mixed), index(parts), 2e-4)


@each_index
def test_a_calendar_without_leap_days_has_no_gaps(parts, index):
    found = index({name: own.convert_calendar("noleap") for name, own in parts.items()})
    np.testing.assert_array_equal(found.isnull(), index(parts).isnull())


@pytest.mark.parametrize("name", sorted(set(INDICES) - {"scpdsi", "response"}))
def test_later_data_changes_nothing(parts, name):
    early = INDICES[name]({part: own.loc[:"2014-06-30"] for part, own in parts.items()})
    assert_same(INDICES[name](parts).sel(time=early["time"]), early, 1e-6)


@pytest.mark.parametrize("name", sorted(set(INDICES) - {"response"}))
def test_missing_input_is_never_an_index(parts, name):
    gapped = {part: own.copy() for part, own in parts.items()}
    for part in ("precipitation", "soil_moisture"):
        gapped[part].loc["2014-08-01":"2014-08-15"] = np.nan
    found = INDICES[name](gapped)
    assert found.loc["2014-08-01"].isnull().all() and found.isel(y=0, x=0).isnull().all()
    assert found.loc["2014-07-01"].notnull().any()


def test_inputs_are_paired_by_place_and_date(parts):
    places = {"y": [51.0, 50.0], "x": [6.0, 7.0, 8.0]}
    rain, pet = (own.assign_coords(places) for own in of(parts, *SUMMED))
    found = analysis.spei(rain, pet.sortby("y").loc["2002":], 1, **YEARS)
    xr.testing.assert_equal(found.loc["2002":], analysis.spei(rain, pet, 1, **YEARS).loc["2002":])
    assert found.loc["2001"].isnull().all()
