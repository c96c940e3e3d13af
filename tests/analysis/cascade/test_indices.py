"""Each index against its twin and against cases worked by hand."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from lfi_grid import ConfigError, InputError, analysis
from tests.twins import cascade as twin
from tests.weather import BASELINE, by_dekad, monthly, weather

WINTER = [0.5, 0.5, 0.4, 0.3, 0.1, 0, 0, 0, 0, 0, 0.2, 0.4]


@pytest.fixture(scope="module")
def parts():
    """One cell with gaps, from an April on."""
    found = weather(1, (), (), first="2001-04-01")
    found["precipitation"].loc["2006-03-05"] = np.nan
    found["soil_moisture"].loc["2008-07-03":"2008-07-08"] = np.nan
    found["snow"].loc["2009-08-01":"2009-11-30"] = np.nan
    return found


def series(parts, *names):
    return {name: parts[name].to_pandas() for name in names}


def assert_close(found, expected, tolerance=1e-4):
    np.testing.assert_array_equal(found["time"], expected.index)
    np.testing.assert_allclose(found, expected, atol=tolerance)
    assert found.notnull().mean() > 0.8


@pytest.mark.parametrize(("months", "step"), [(1, "month"), (12, "month"), (3, "dekad")])
def test_the_spi(parts, months, step):
    rain = parts["precipitation"]
    found = analysis.spi(rain, months, baseline=BASELINE, step=step)
    assert_close(found, twin.scores(rain.to_pandas(), months, BASELINE, step=step))


def test_zeros_take_half_their_share(parts):
    rain = parts["precipitation"].copy()
    for year in (2003, 2007, 2010, 2015):
        rain.loc[f"{year}-07"] = 0
    found = analysis.spi(rain, 1, baseline=BASELINE)
    assert float(found.loc["2015-07-01"]) == pytest.approx(stats.norm.ppf(3 / 12 / 2), abs=1e-5)
    assert_close(found, twin.scores(rain.to_pandas(), 1, BASELINE))


@pytest.mark.parametrize("law", ["logistic", "gev"])
@pytest.mark.parametrize("step", ["month", "dekad"])
def test_the_spei(parts, law, step):
    rain, pet = parts["precipitation"], parts["evapotranspiration"]
    found = analysis.spei(rain, pet, 2, baseline=BASELINE, step=step, distribution=law)
    assert_close(found, twin.scores((rain - pet).to_pandas(), 2, BASELINE, law, step))


@pytest.mark.parametrize("law", ["logistic", "gev"])
@pytest.mark.parametrize(("limit", "bound"), [(3.09, 3.09), (2, 2), (None, 8.21)])
def test_beyond_the_bound_is_the_limit(law, limit, bound):
    years = np.repeat([*(1000 + 1.5 ** np.arange(12)), 0, 1e9], 12)
    options = {"baseline": (2001, 2012), "limit": limit, "distribution": law}
    found = analysis.spei(monthly(years), monthly(0 * years), 1, **options)
    np.testing.assert_allclose(found[-24:-12], -bound, atol=0.01)
    assert np.isfinite(found).all() and 1.9 < found[-1] <= bound


def test_a_sum_that_lacks_a_day_is_missing_unless_allowed(parts):
    rain = parts["precipitation"]
    strict = analysis.spi(rain, 3)
    assert strict.loc["2006-02":"2006-06"].isnull().values.tolist() == [0, 1, 1, 1, 0]
    filled = rain.fillna(rain.loc["2006-03"].mean())
    allowed = analysis.spi(rain, 3, max_missing_days=1)
    np.testing.assert_allclose(allowed, analysis.spi(filled, 3), atol=1e-5)


def test_a_month_that_has_not_ended_has_no_index(parts):
    found = analysis.spi(parts["precipitation"].loc["2001-04-02":"2015-12-30"], 1)
    assert found[[0, -1]].isnull().all() and found[[1, -2]].notnull().all()


@pytest.mark.parametrize("step", ["month", "dekad"])
def test_the_soil_moisture_anomaly(parts, step):
    soil = parts["soil_moisture"]
    found = analysis.soil_moisture_anomaly(soil, baseline=BASELINE, step=step)
    assert_close(found, twin.anomaly(soil.to_pandas(), BASELINE, step))
    assert bool(found.loc["2008-07-01"].isnull()) == (step == "dekad")


@pytest.mark.parametrize("has_plants", [True, False])
def test_the_cdi_follows_from_its_indices(has_plants):
    given = weather(2, (), ())
    rain, soil, plants = (given[n] for n in ("precipitation", "soil_moisture", "fapar"))
    indices = [twin.scores(rain.to_pandas(), n, BASELINE, step="dekad") for n in (1, 3)]
    indices += [twin.anomaly(own.to_pandas(), BASELINE, "dekad") for own in (soil, plants)]
    indices[3] += 0 if has_plants else np.inf
    found = analysis.cdi(rain, soil, plants if has_plants else None, baseline=BASELINE)
    np.testing.assert_array_equal(found[24:], twin.cdi(*(own[8:] for own in indices))[16:])
    assert set(found[24:].values) == {0, 1, 2, 3, 4, 5, 6} - (set() if has_plants else {3, 6})
    assert found[:8].isnull().all()
    assert ("no alert" in found.attrs.get("comment", "")) != has_plants


def test_after_a_gap_a_class_is_given_only_if_the_gap_cannot_matter():
    random = np.random.default_rng(3)
    indices = random.normal(-0.4, 1, (4, 30, 60))
    gapped = indices.copy()
    gapped[2, 12] = np.nan
    found = analysis.cdi_class(*map(by_dekad, gapped)).values
    assert np.isnan(found[12]).all() and 0 < np.isnan(found[13]).mean() < 1
    for cell in range(60):
        possible = []
        for soil in (-2, -0.7, -0.2, 1):
            indices[2, 12, cell] = soil
            possible.append(twin.cdi(*indices[..., cell]))
        expected = np.where(np.ptp(possible, axis=0) == 0, possible[0], np.nan)
        np.testing.assert_array_equal(found[13:, cell], expected[13:])


def test_a_warning_outlasts_its_cause_by_four_dekads_or_one_month():
    rain, soil = np.zeros(7), [-1.5, *[-0.7] * 6]
    found = analysis.cdi_class(*map(by_dekad, (rain, rain, soil)))
    assert found.values.tolist() == [2, 2, 2, 2, 2, 4, 0]
    found = analysis.cdi_class(*(monthly(own, units="1") for own in (rain, rain, soil)))
    assert found.values.tolist() == [2, 2, 4, 0, 0, 0, 0]


@pytest.mark.parametrize("self_calibrating", [False, True])
def test_only_provisional_months_are_revised(self_calibrating):
    given = weather(4, (40,), last="2019-12-31")
    inputs = given["precipitation"], given["evapotranspiration"]
    options = {"baseline": (2001, 2012), "self_calibrating": self_calibrating}
    early = analysis.palmer(*(own.loc[:"2017-06-30"] for own in inputs), 150, **options)
    later = analysis.palmer(*inputs, 150, **options).sel(time=early["time"])
    is_revised = abs(later["pdsi"] - early["pdsi"]) > 0
    assert is_revised[-12:].any() and early["provisional"].mean() < 0.05
    assert (early["provisional"] == 1).where(is_revised, True).all()
    xr.testing.assert_equal(early[["phdi", "z_index"]], later[["phdi", "z_index"]])


def test_palmers_indices_wait_a_year_after_a_gap(parts):
    found = analysis.palmer(parts["precipitation"], parts["evapotranspiration"], 150)
    status = found["pdsi_status"].loc["2006-02":"2007-04"].values.tolist()
    assert status == [0, 1, *[7] * 12, 0]
    for name in ("pdsi", "phdi", "z_index", "provisional"):
        np.testing.assert_array_equal(found[name].isnull(), found["pdsi_status"] > 0)


def test_the_swsi_by_hand():
    """In the last year rain has rank 3 of 4, and the flow ties for ranks 1 and 2."""
    rain, flow = (monthly(np.repeat(own, 12)) for own in ([10, 40, 20, 30], [5, 9, 7, 5]))
    weights = {"precipitation": [0.25] * 6 + [1] * 6, "discharge": [0.75] * 6 + [0] * 6}
    given = {"precipitation": rain, "discharge": flow.assign_attrs(units="m3/s")}
    found = analysis.swsi(given, weights, min_years=4)
    expected = [(0.25 * 60 + 0.75 * 30 - 50) / 12] * 6 + [(60 - 50) / 12] * 6
    np.testing.assert_allclose(found[-12:], expected, rtol=1e-6)


def test_the_swsi(parts):
    weights = {"snow": WINTER, "precipitation": 0.2, "reservoirs": 0.1}
    weights["discharge"] = [0.7 - snow for snow in WINTER]
    found = analysis.swsi({name: parts[name] for name in weights}, weights, baseline=BASELINE)
    assert_close(found, twin.swsi(series(parts, *weights), weights, BASELINE))
    assert found.loc["2009-08":"2009-12"].isnull().values.tolist() == [0, 0, 0, 1, 0]


def test_a_cell_without_a_reservoir_does_without(parts):
    given = {"snow": parts["snow"], "discharge": parts["discharge"]}
    more = given | {"reservoirs": parts["reservoirs"] * np.nan}
    found = analysis.swsi(more, {"snow": 0.2, "discharge": 0.3, "reservoirs": 0.5})
    xr.testing.assert_allclose(found, analysis.swsi(given, {"snow": 0.4, "discharge": 0.6}))
    xr.testing.assert_allclose(analysis.adi(more), analysis.adi(given))


def test_the_adi_by_hand():
    """The scores (−1, 0, 1) and (−1, 1, 0) correlate by ½. Their sum has the variance 3."""
    snow, soil = (monthly(np.repeat(own, 12)) for own in ([10, 20, 30], [1, 3, 2]))
    found = analysis.adi({"snow": snow, "soil_moisture": soil}, min_years=3)
    np.testing.assert_allclose(found[::12], np.array([-2, 1, 1]) / 3**0.5, rtol=1e-6)
    demand = (400 - 100 * soil).assign_attrs(units="mm")  # high where it is dry
    against = analysis.adi({"snow": snow, "evapotranspiration": demand}, min_years=3)
    np.testing.assert_allclose(against, found, rtol=1e-6)


def test_the_adi(parts):
    names = "precipitation", "evapotranspiration", "soil_moisture", "snow", "discharge"
    found = analysis.adi({name: parts[name] for name in names}, baseline=BASELINE)
    assert_close(found, twin.adi(series(parts, *names), BASELINE))
    assert xr.corr(found, analysis.spi(parts["precipitation"], 3)) > 0.7


def test_the_monitors_classes_of_a_normal_score():
    chances = np.array([0.31, 0.29, 0.21, 0.19, 0.11, 0.09, 0.051, 0.049, 0.021, 0.019, np.nan])
    found = analysis.usdm_class(xr.DataArray(stats.norm.ppf(chances)))
    np.testing.assert_array_equal(found, [0, 1, 1, 2, 2, 3, 3, 4, 4, 5, np.nan])


def test_a_blend_is_as_often_extreme_as_an_index(parts):
    indices = [analysis.spi(parts["precipitation"]), analysis.soil_moisture_anomaly(parts["fapar"])]
    found = analysis.usdm_percentile(indices, [2, 1], baseline=BASELINE)
    expected = twin.blend([own.to_pandas() for own in indices], [2, 1], BASELINE)
    assert_close(found, expected, 0.4)  # half a rank, where sums tie by rounding
    in_drought = analysis.usdm_class(found).loc["2002":"2013"].dropna("time") > 0
    assert float(in_drought.mean()) == pytest.approx(0.3, abs=0.01)


def test_the_response_time(parts):
    rain, flow, months = parts["precipitation"], parts["discharge"], [1, 2, 3, 6, 12]
    found = analysis.response_time(rain, flow, months, baseline=BASELINE)
    part = analysis.response_time(
        rain, flow, months, baseline=BASELINE, from_="2004-01-01", until="2012-12-31"
    )
    expected = twin.correlations(
        rain.to_pandas(), flow.to_pandas(), months, BASELINE, slice("2004", "2012")
    )
    np.testing.assert_allclose(part["correlation"], expected, atol=1e-5)
    expected = twin.correlations(rain.to_pandas(), flow.to_pandas(), months, BASELINE)
    np.testing.assert_allclose(found["correlation"], expected, atol=1e-5)
    assert found["response_time"] == expected.idxmax() == 3
    assert float(found["response_correlation"]) == pytest.approx(expected.max(), abs=1e-5)


def test_a_river_that_sums_seven_months_of_rain_and_one_that_ignores_it():
    rain = monthly(np.random.default_rng(5).gamma(3, 20, (360, 2)))
    flow = rain.rolling(time=7).sum().assign_attrs(units="m3/s")
    flow[:, 1] = np.random.default_rng(6).random(360)
    found = analysis.response_time(rain, flow)
    np.testing.assert_array_equal(found["response_time"], [7, np.nan])
    assert found["response_time_status"].values.tolist() == [0, 8]


def wrong_calls(parts):
    rain, pet, snow = (parts[n] for n in ("precipitation", "evapotranspiration", "snow"))
    two = {"precipitation": rain, "snow": snow}
    return {
        "months is 0": lambda: analysis.spi(rain, 0),
        "step is 'week'": lambda: analysis.spi(rain, step="week"),
        "comes by month": lambda: analysis.spi(monthly(np.ones(200)), step="dekad"),
        "no depth of water": lambda: analysis.spi(rain.assign_attrs(units="m3/s")),
        "'m3 s-1'": lambda: analysis.spei(rain, parts["discharge"]),
        "DataArray": lambda: analysis.usdm_percentile(None),
        "a positive number": lambda: analysis.usdm_percentile([analysis.spi(rain)], [np.inf]),
        "comes by day": lambda: analysis.spi(rain.assign_attrs(units="mm/month")),
        "1990": lambda: analysis.spi(rain, baseline=(1990, 2010)),
        "Multiply them by −1": lambda: analysis.spei(rain, pet.copy(data=-pet.values)),
        "as in an anomaly": lambda: analysis.soil_moisture_anomaly(snow - snow.mean()),
        "give it in mm": lambda: analysis.palmer(rain, pet, 6),
        "states no unit": lambda: analysis.palmer(rain, pet, xr.DataArray(150.0)),
        "add up to 0.9": lambda: analysis.swsi(two, {"precipitation": 0.5, "snow": 0.4}),
        "one to each": lambda: analysis.swsi(two, {"snow": 1}),
        "or twelve": lambda: analysis.swsi(two, {"precipitation": [0.5] * 4, "snow": 0.5}),
        "2 or more": lambda: analysis.adi({"snow": snow}),
        "'rain'": lambda: analysis.adi({"rain": rain, "snow": snow}),
        "no normal score": lambda: analysis.usdm_class(analysis.palmer(rain, pet, 150)["pdsi"]),
        "If it is a percentile": lambda: analysis.usdm_class(xr.DataArray([2.0, 70.0])),
    }


def test_wrong_calls_say_how_to_mend_them(parts):
    for words, call in wrong_calls(parts).items():
        with pytest.raises((ConfigError, InputError), match=words):
            call()


def test_a_value_after_the_baseline_does_not_make_its_soil_frozen():
    time = xr.date_range("2001-01-01", "2012-12-01", freq="MS")
    soil = xr.DataArray(0.2 + (time.year.values - 2001) * 2e-4, {"time": time})  # barely varies
    flooded = soil.where(soil["time"] != time[-1], 0.9)
    usual, found = (
        analysis.soil_moisture_anomaly(own, baseline=(2001, 2011)) for own in (soil, flooded)
    )
    assert usual.notnull().all()
    np.testing.assert_array_equal(found[:-1], usual[:-1])
