"""Everything that analyse indices and standardised write, against the plain twins."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests import textbook
from tests.twins import low_flow, standardised
from tests.twins.written import assert_files, assert_maps, assert_table, time_axis

CURVE = [1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99]
TEXTBOOK = "--distribution weibull --estimator likelihood --max-flow none --replicates 0"
ON_THE_CIRCLE = {"no_flow_onset_sd": {"atol": 1e-4}}


def assert_correlations(folder, results):
    """Those of all single numbers but the dates, as the file stores them."""
    table = pd.DataFrame(results.values()).select_dtypes("number").astype(np.float32).astype(float)
    table = table.drop(
        columns=["no_flow_onset", "no_flow_end", *table.filter(like="_status")]
    ).round(9)
    columns = {name: values.to_numpy() for name, values in table.items()}
    for method in ("pearson", "spearman"):
        rows = [
            {"index": name}
            | {key: low_flow.correlation(one, other, method) for key, other in columns.items()}
            for name, one in columns.items()
        ]
        tolerances = {name: {"atol": 1e-5} for name in columns}
        assert_table(folder / f"indices_{method}.csv", rows, **tolerances)


def poor_fits(flow, widths, ending="10", **options):
    flow = xr.DataArray(flow.rename_axis("time"), attrs={"units": "m3/s"})
    fits = {days: textbook.fit_minima(flow, days, **options) for days in widths}
    return {f"q{days}_{ending}_poor_fit": fit["poor_fit"].item() for days, fit in fits.items()}


def test_indices(long, tmp_path):
    long.ok(
        f"analyse indices --until 2012-12-31 {TEXTBOOK} --max-missing-days 0",
        "-o",
        tmp_path / "indices.nc",
    )
    named = {"q50": 50, "q70": 70, "q90": 90, "q95": 95}
    results = long.each(lambda flow: low_flow.indices(flow[:"2012"], CURVE, named, [1, 7, 30], 10))
    assert results["once_dry"]["q7_10"] > 0 == results["seasonal"]["q7_10"]
    assert_files(tmp_path, "indices.nc", "indices_pearson.csv", "indices_spearman.csv")
    expected = long.on_grid(results, exceedance=CURVE, year=range(2001, 2013))
    expected |= long.on_grid(long.each(lambda flow: poor_fits(flow[:"2012"], [1, 7, 30])))
    expected |= long.status(slice("2012"))
    assert_maps(tmp_path / "indices.nc", expected, **ON_THE_CIRCLE)
    assert_correlations(tmp_path, results)


def test_indices_of_another_period_as_a_table(long, tmp_path):
    curve = sorted([*CURVE, 97.5])

    def twin(flow):
        calendar = {"start_month": 3, "max_missing_days": 30}
        found = low_flow.indices(
            flow, curve, {"q97p5": 97.5}, [10], 4, [11, 12, 1, 2], "2002-02-01", **calendar
        )
        for ending, season in (("4", None), ("4_season", ("11-01", "02-28"))):
            options = {"year_start_month": 3, "max_missing_days": 30, "season": season}
            found |= poor_fits(flow["2002-02-01":], [10], ending, **options)
        for name, labels in (
            ("flow_duration_curve", curve),
            ("annual_minimum_10", range(2001, 2014)),
            ("annual_minimum_10_season", range(2001, 2014)),
        ):
            found |= zip([f"{name}_{label}" for label in labels], found.pop(name), strict=True)
        return [found | {"record_status": 0}]

    long.ok(
        f"analyse indices {TEXTBOOK} --from 2002-02-01 --exceedances 97.5 --days 10 --years 4",
        *("--season", "11-01", "02-28", "--year-start-month=3", "--max-missing-days=30"),
        *("-o", tmp_path / "indices.csv"),
    )
    days = long.days(slice("2002-02-01", None))
    assert_table(tmp_path / "indices.csv", long.in_rows(long.each(twin)), days, **ON_THE_CIRCLE)


@pytest.mark.parametrize(
    ("name", "months", "min_years", "options", "period"),
    [
        ("empirical", 3, 10, "--from 2012-02-15 --until 2013-06-30", slice("2012-02", "2013-06")),
        ("gamma", 1, 7, "", slice(None)),
        ("auto", 2, 10, "", slice(None)),
    ],
)
def test_standardised(long, tmp_path, name, months, min_years, options, period):
    def twin(flow):
        scores = standardised.scores(flow, long.baseline, months, name, min_years)[period]
        classes = scores.map(standardised.drought_class)
        reasons = standardised.reasons(flow, long.baseline, months, min_years, scores)
        return {
            "standardised_index": scores,
            "standardised_class": classes,
            "standardised_status": reasons,
        }

    long.ok(
        f"analyse standardised --distribution {name} --months {months} {options}",
        *(f"--min-years={min_years}", "-o", tmp_path / "index.nc"),
    )
    results = long.each(twin)
    starts = results["steady"]["standardised_index"].index
    axis = time_axis(pd.date_range(day, periods=day.days_in_month) for day in starts)
    assert_files(tmp_path, "index.nc")
    expected = long.on_grid(results, **axis)
    assert_maps(tmp_path / "index.nc", expected, standardised_index={"atol": 1e-5})
