import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import lfi_grid
from lfi_grid import analysis
from tests.support import Project, assert_same_values, gauge, rivers, series

LAWS = {
    "exponential": stats.expon,
    "gamma": stats.gamma,
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "pareto": stats.genpareto,
}


@pytest.mark.parametrize("river", ["rhine", "lindenborg", "ngaruroro"])
@pytest.mark.parametrize("name", LAWS)
def test_fits_agree_with_scipy(data, river, name):
    flow = gauge(data, river)
    level, options = analysis.flow_percentile(flow, 90), {"max_gap_days": 5, "min_duration_days": 3}
    sample = analysis.events(flow, level, **options)["deficit"].to_numpy()
    fit = analysis.fit_extremes(flow, level, distribution=name, **options)
    *shape, _, scale = LAWS[name].fit(sample / sample.mean(), floc=0)
    np.testing.assert_allclose(
        [fit["shape"], fit["scale"]], [*(shape or [1]), scale * sample.mean()], rtol=1e-3
    )
    law = LAWS[name](*shape, 0, scale * sample.mean())
    assert fit["statistic"] == pytest.approx(stats.kstest(sample, law.cdf).statistic, abs=2e-4)
    np.testing.assert_allclose(
        [fit["l_skewness"], fit["l_kurtosis"]], stats.lmoment(sample, [3, 4]), rtol=1e-5
    )


@pytest.mark.parametrize("river", ["rhine", "ray", "lagen"])
def test_lilliefors_agrees_with_scipy(data, river):
    flow = gauge(data, river)
    calibration = lfi_grid.calibrate(flow)
    sample = analysis.lfi_events(flow.sel(time=slice("1995", "2015")), calibration)["deficit"]
    found = analysis.goodness_of_fit(flow, calibration)
    assert calibration["lilliefors_p_value"] == found["exponential_p_value"]
    for name in ("exponential", "gamma"):
        theirs = stats.goodness_of_fit(
            LAWS[name], sample, known_params={"loc": 0}, statistic="ks", n_mc_samples=1999, rng=1
        )
        assert found[f"{name}_statistic"] == pytest.approx(theirs.statistic, rel=1e-5)
        assert found[f"{name}_p_value"] == pytest.approx(theirs.pvalue, abs=0.04)


@pytest.mark.parametrize("events", [7, 27])
def test_the_intervals_cover_95_per_cent(events):
    means = np.random.default_rng(3).exponential(2, (8000, events)).mean(axis=1)
    fit = xr.Dataset({"lambda": ("cell", 1 / means), "n_events": events})
    rates = analysis.lambda_interval(fit)
    assert float(
        ((rates["lambda_low"] < 0.5) & (rates["lambda_high"] > 0.5)).mean()
    ) == pytest.approx(0.95, abs=0.01)
    index = analysis.index_interval(
        xr.Dataset({"deficit": 2.0, "lfi": 1 - np.exp(-2 * fit["lambda"])}), fit
    )
    truth = 1 - np.exp(-1)
    assert float(
        ((index["lfi_low"] < truth) & (index["lfi_high"] > truth)).mean()
    ) == pytest.approx(0.95, abs=0.01)


def test_return_levels_recover_a_known_distribution():
    random, law = np.random.default_rng(0), stats.genpareto(0.15, scale=2)
    flow = np.full((36_525, 60), 1000.0)
    struck = random.random(flow.shape) < 3 / 365.25
    flow[struck] -= law.rvs(struck.sum(), random_state=random)
    fit = analysis.fit_extremes(series(flow), 1000)
    levels = analysis.return_level(fit, [10, 100])
    expected = 86_400 * law.ppf(1 + np.log(1 - 1 / np.array([10, 100])) / 3)
    np.testing.assert_allclose(levels.median("cell"), expected, rtol=0.05)
    np.testing.assert_allclose(analysis.return_period(fit, levels.sel(return_period=100)), 100)


def test_too_few_events_failed_fits_and_censoring_are_flagged():
    flow = np.full((3650, 4), 5.0)
    flow[::1000, 0], flow[::100, 1], flow[:, 3] = 1, 1, np.nan
    flow[:, 2] = rivers(0, 3650, dry=True)
    fit = analysis.fit_extremes(series(flow), 2)
    np.testing.assert_array_equal(fit["fit_status"], [1, 2, 0, np.nan])
    np.testing.assert_array_equal(fit["censored"], [0, 0, 1, np.nan])
    assert analysis.return_level(fit, 10).notnull().values.tolist() == [False, False, True, False]
    assert analysis.fit_extremes(series(flow), 2, variable="duration")["censored"][2] == 0


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("months", [1, 6])
def test_the_gamma_index_agrees_with_xclim(data, months):
    from xclim.indices.stats import standardized_index

    flow = gauge(data, "lindenborg")
    options = {
        "dist": "gamma",
        "method": "ML",
        "fitkwargs": {"floc": 0},
        "cal_start": "1961-01-01",
        "cal_end": "1990-12-31",
    }
    theirs = standardized_index(flow, "MS", months, zero_inflated=False, **options)
    ours = analysis.standardised_index(flow, months, distribution="gamma", baseline=(1961, 1990))
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


@pytest.mark.parametrize("form", ["empirical", "gamma", "lognormal"])
def test_zero_flows_and_thin_months(form):
    flow = series(rivers(1, 7305))
    month, year = flow.time.dt.month, flow.time.dt.year
    flow = flow.where(month != 8, 0).where((month != 7) | (year > 2004), 0)
    flow.loc["2010-01-01":"2010-01-07"] = np.nan
    index = analysis.standardised_index(flow, distribution=form)
    assert (index.sel(time=index.time.dt.month == 8) == 0).all()
    assert index.sel(time="2001-07-01") == pytest.approx(
        stats.norm.ppf(2.5 / 21 if form == "empirical" else 0.1)
    )
    assert (
        index.isnull().sum() == 1 and analysis.standardised_index(flow, 3).isnull().sum() == 2 + 3
    )


def test_the_lognormal_index_is_the_score_of_the_logarithm():
    flow = series(rivers(1, 7305))
    logs = np.log(flow.resample(time="MS").mean())[::12]
    found = analysis.standardised_index(flow, distribution="lognormal")[::12]
    np.testing.assert_allclose(found, stats.zscore(logs.values), atol=1e-5)


def test_groundwater_through_the_command(data, tmp_path):
    given = {"discharge": data / "gauges/stonor_groundwater_monthly.csv", "quantity": "level"}
    project = Project(tmp_path, input=given, baseline={"start_year": 1970, "end_year": 2009})
    project.ok("analyse standardised", "-o", tmp_path / "sgi.csv")
    assert pd.read_csv(tmp_path / "sgi.csv")["standardised_index"][:4].round(3).tolist() == [
        0.343,
        -0.092,
        -0.279,
        -0.408,
    ]


def test_7q10_agrees_with_scipy_and_knows_dry_years(data):
    flow = gauge(data, "rhine")
    minima = analysis.annual_minima(flow, 7).dropna("year").values
    law = stats.weibull_min(*stats.weibull_min.fit(minima / 1000, floc=0))
    assert analysis.t_year_minimum(flow) == pytest.approx(1000 * law.ppf(0.1), rel=1e-4)
    assert analysis.t_year_minimum(gauge(data, "sabar")) == 0


def test_recessions_of_two_rates():
    flow = series(
        np.concatenate(
            [100 * 0.9 ** np.arange(12), [np.nan], 100 * 0.8 ** np.arange(22), [9, 8, 7]]
        )
    )
    assert analysis.recession_constant(flow, method="segments") == pytest.approx(
        (0.9 * 0.8**2) ** (1 / 3)
    )
    weights = [sum((k ** np.arange(2, n - 1)) ** 2) for k, n in ((0.9, 12), (0.8, 22))]
    assert analysis.recession_constant(flow) == pytest.approx(
        np.average([0.9, 0.8], weights=weights)
    )


def test_dates_are_averaged_on_the_circle():
    flow = series(np.ones(730))
    flow.loc[["2001-12-27", "2002-01-06"]] = 0
    found = analysis.no_flow_indices(flow)
    assert found["no_flow_onset"] == 1 and found["no_flow_onset_sd"] == pytest.approx(5, abs=0.01)


def test_the_set_of_indices_equals_the_single_functions():
    flow = series(rivers(2, 4383, 5, dry=True))
    found = analysis.low_flow_indices(flow)
    singles = {
        "q95": analysis.flow_percentile(flow, 95).astype("f4"),
        "mam30": analysis.mean_annual_minimum(flow, 30),
        "q7_10": analysis.t_year_minimum(flow),
        "base_flow_index": analysis.base_flow_index(flow),
        "recession_segments": analysis.recession_constant(flow, method="segments"),
        **analysis.no_flow_indices(flow),
    }
    assert_same_values(found, xr.Dataset(singles))
    for method, theirs in (("pearson", stats.pearsonr), ("spearman", stats.spearmanr)):
        expected = theirs(found["q50"].values, found["mean_flow"].values).statistic
        assert analysis.correlation(found, method).loc["q50", "mean_flow"] == pytest.approx(
            expected, abs=1e-6
        )


def test_sensitivity_matches_calibration_and_the_catalogue(calibrated):
    printed = calibrated.ok("analyse sensitivity --exceedances 80,99").out
    folder, calibration = calibrated.out / "analysis", calibrated.calibration()
    row = pd.read_csv(folder / "sensitivity.csv").iloc[0]
    assert (
        row["events_mean"] == pytest.approx(float(calibration["n_events"].mean()))
        and "no_fit_percent" in printed
    )
    assert (row["cells_with_fit"], row["cells_without_fit"], row["no_fit_percent"]) == (
        9,
        1,
        pytest.approx(10),
    )
    curves, flow = (
        xr.load_dataset(folder / "sensitivity.nc"),
        calibrated.discharge["dis"].sel(time=slice("2004")),
    )

    def mean_maximum(**options):
        maxima = analysis.event_summary(flow, calibration["threshold"], **options)[
            "annual_max_deficit"
        ]
        return maxima.where(maxima > 0).mean("year")

    np.testing.assert_allclose(
        curves["deficit_by_gap"].sel(max_gap_days=10),
        mean_maximum(max_gap_days=10) / mean_maximum(),
        rtol=1e-6,
    )
    smoothed = mean_maximum(pooling="moving_average", average_days=7) / mean_maximum()
    np.testing.assert_allclose(
        curves["deficit_by_average"].sel(average_days=7), smoothed, rtol=1e-6
    )


def test_the_other_commands_give_the_librarys_values(published):
    flow, calibration = published.discharge["dis"][:, 1:2], published.calibration().isel(y=[1])
    baseline = flow.sel(time=slice("2004"))
    fit = analysis.fit_extremes(
        baseline,
        calibration["threshold"],
        distribution="gamma",
        min_events=3,
        max_gap_days=8,
        min_duration_days=5,
    )
    expected = {
        "fit": analysis.goodness_of_fit(flow, calibration).assign(
            analysis.lambda_interval(calibration)
        ),
        "indices": analysis.low_flow_indices(baseline),
        "interval --date 2005-02-03": analysis.index_interval(
            published.maps().isel(time=[3], y=[1]), calibration
        ),
        "return-levels --distribution gamma --min-events 3 --years 20 --at 5.6 50": fit.assign(
            return_level=analysis.return_level(fit, [20])
        ),
        "standardised --months 3 --min-years 3 --from 2005-01-01": analysis.standardised_index(
            flow, 3, baseline=(2001, 2004), min_years=3
        )
        .sel(time="2005")
        .to_dataset(),
    }
    for command, values in expected.items():
        published.ok(f"analyse {command}", "-o", published.folder / "result.nc")
        assert_same_values(xr.load_dataset(published.folder / "result.nc").isel(y=[1]), values)
    assert (published.folder / "result.png").exists() and (
        published.folder / "result_spearman.csv"
    ).exists()
    published.ok("analyse indices", "-o", published.folder / "result.csv")
    assert {"x", "lon", "q95", "annual_minimum_7_2003"} <= set(
        pd.read_csv(published.folder / "result.csv")
    )


@pytest.mark.parametrize(
    "name", ["data/dis_x.nc", "data/area.nc", "out/calibration.nc", "out/maps/lfi_20050101.nc"]
)
def test_an_output_never_replaces_an_input(project, name):
    project.fails(2, "Choose another --output", "analyse indices", "-o", project.folder / name)
