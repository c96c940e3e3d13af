"""Everything that analyse fit, sensitivity and return-levels write, against the plain twins."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.twins import events, fits, index
from tests.twins.basin import METHOD
from tests.twins.written import assert_files, assert_maps, assert_table

BASELINE = slice("2002", "2004")


def baseline_events(basin, flow, method=METHOD):
    flow = index.of_years(flow, basin.baseline)
    return index.events(flow, index.daily_limits(flow, basin.baseline, method), method)


def test_fit(short, tmp_path):
    def twin(flow):
        deficits, durations = baseline_events(short, flow)
        found = index.fit(deficits, durations, METHOD.min_events)
        ends = fits.rate_interval(found["lambda"], len(deficits), 0.9)
        found["lambda_low"], found["lambda_high"] = ends
        for name in ("exponential", "gamma"):
            test = fits.NO_FIT if math.isnan(found["lambda"]) else fits.tested(deficits, name)
            found |= {f"{name}_{key}": test[key] for key in ("statistic", "p_value")}
        return found | {"gamma_shape": test["shape"], "gamma_scale": test["scale"]}

    short.ok("analyse fit --confidence 0.9", "-o", tmp_path / "fit.nc")
    assert_files(tmp_path, "fit.nc")
    tolerances = {f"{name}_p_value": {"atol": limit} for name, limit in fits.P_VALUE_ERROR.items()}
    assert_maps(
        tmp_path / "fit.nc", short.on_grid(short.each(twin)) | short.status(BASELINE), **tolerances
    )


def test_sensitivity(short, tmp_path):
    exceedances, gaps, widths = [80, 90], [0, 7], [1, 4]

    def twin(flow):
        methods = [SimpleNamespace(**vars(METHOD) | {"exceedance": e}) for e in exceedances]
        by_level = [index.fit(*baseline_events(short, flow, m), m.min_events) for m in methods]
        limits = index.daily_limits(flow, short.baseline, METHOD)
        curves = events.pooling_curves(flow, limits, gaps, widths, 4)
        return pd.DataFrame(by_level).to_dict("list") | curves

    printed = short.ok(
        "analyse sensitivity --exceedances 90,80 --max-gap-days 7,0 --average-days 1,4",
        *("--year-start-month=4", "-o", tmp_path / "tried.csv"),
    )
    assert_files(tmp_path, "tried.csv", "tried.nc", "tried.png")
    results = short.each(twin)
    axes = {"exceedance": exceedances, "max_gap_days": gaps, "average_days": widths}
    assert_maps(tmp_path / "tried.nc", short.on_grid(results, **axes) | short.status(BASELINE))
    number, length, rate = (
        np.array([own[name] for own in results.values()])
        for name in ("n_events", "mean_duration", "lambda")
    )
    table = {
        "exceedance": exceedances,
        "events_mean": number.mean(0),
        "events_sd": number.std(0, ddof=1),
        "duration_mean": np.nanmean(length, 0),
        "duration_sd": np.nanstd(length, 0, ddof=1),
        "cells_with_fit": np.isfinite(rate).sum(0),
        "cells_without_fit": np.isnan(rate).sum(0),
        "no_fit_percent": 100 * np.isnan(rate).mean(0),
    }
    assert_table(tmp_path / "tried.csv", table, short.days(BASELINE))
    assert all(name in printed.out for name in table)


@pytest.mark.parametrize(
    ("name", "variable", "fraction", "magnitude", "period"),
    [
        ("exponential", "duration", 0, 40, None),
        ("gamma", "deficit", 0.002, 5e6, ("2006-06-01", "2013-12-31")),
        pytest.param(
            "pareto", "deficit", 0, 5e6, ("2006-06-01", "2010-12-31"), marks=pytest.mark.compiled
        ),
    ],
)
def test_return_levels(long, tmp_path, name, variable, fraction, magnitude, period):
    years, level = [1.05, 10, 50], 14

    def twin(flow):
        flow = flow[slice(*period or [None])]
        found = events.catalogue(
            flow, level, max_gap_days=3, min_duration_days=4, min_deficit_fraction=fraction
        )
        column, location = "full_duration", 3.5
        if variable == "deficit":
            column = "deficit"
            location = fraction * max((event["deficit"] for event in found), default=0)
        fit = fits.extremes(found, flow, column, location, name, 12, multi_year=True)
        return fit | {
            "return_level": [fits.return_level(fit, name, one) for one in years],
            "longest_return_period": fits.longest_return_period(fit),
            "event_return_period": fits.return_period(fit, name, magnitude),
        }

    long.ok(
        f"analyse return-levels --threshold {level} --distribution {name} --variable {variable}",
        *(f"--min-deficit-fraction={fraction}", f"--magnitude={magnitude}", "--min-events=12"),
        *(["--from", period[0], "--until", period[1]] if period else []),
        *("--estimator=likelihood", "--replicates=0"),
        *("--years=50,1.05,10", "-o", tmp_path / "levels.nc"),
    )
    expected = long.on_grid(long.each(twin), return_period=years)
    expected |= long.status(slice(*period or [None]))
    expected["poor_fit"] = fits.poor_fit(xr.load_dataset(tmp_path / "levels.nc")["p_value"].values)
    assert {0, 1} <= set(expected["fit_status"].flat)
    assert (expected["n_multi_year"] > 0).any()
    fitted = ("shape", "scale", "statistic", "return_level", "event_return_period")
    tolerances = {key: {"rtol": 1e-4} for key in fitted}
    assert_files(tmp_path, "levels.nc")
    assert_maps(
        tmp_path / "levels.nc", expected, p_value={"atol": fits.P_VALUE_ERROR[name]}, **tolerances
    )


def test_return_levels_at_a_place_come_with_a_picture(short, tmp_path):
    place = short.place(0, 2)
    short.ok(
        "analyse return-levels --threshold 14 --distribution exponential --min-events 3",
        *("--at", place["lon"], place["lat"], "-o", tmp_path / "levels.nc"),
    )
    assert_files(tmp_path, "levels.nc", "levels.png")
