"""Measure the defaults of the analyses on real rivers: fit on some years, and judge on the others.

    python scripts/defaults.py NETWORK.nc [NETWORK.nc ...]

Each file is a network of gauges. Its years are dealt out in blocks of five, and each half is judged
by the fit to the other. Only gauges with at least 30 whole years count.
"""

import argparse
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

import lfi_grid
from lfi_grid import analysis
from lfi_grid.analysis.intervals import Intervals
from lfi_grid.analysis.rarity import FittedModel, parameters_of
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array

PERIODS = [10, 20, 50]
FEWEST_YEARS, BLOCK_YEARS, BASELINE_YEARS = 30, 5, 20
GAP_DAYS = (3, 10, 30, 90)
Options = Mapping[str, Any]
Fitter = Callable[..., xr.Dataset]


def variants(*names: str) -> dict[str, Options]:
    """The default, and others that are named like "gev likelihood"."""
    keys = "distribution", "estimator"
    return {"default": {}} | {name: dict(zip(keys, name.split(), strict=True)) for name in names}


DEFICITS = variants(
    "pareto l_moments", "pareto likelihood", "weibull l_moments", "exponential l_moments"
)
MINIMA = variants("gev l_moments", "gamma l_moments", "weibull likelihood")


def halves(flow: xr.DataArray, in_blocks: bool = True) -> Iterator[xr.DataArray]:
    """Which years are fitted: each of two halves in turn."""
    years = np.unique(flow["time.year"])
    place = np.arange(len(years))
    is_first = place // BLOCK_YEARS % 2 == 0 if in_blocks else place < len(years) // 2
    for is_fitted in (is_first, ~is_first):
        yield xr.DataArray(is_fitted, {"year": years})


def only(flow: xr.DataArray, is_kept: xr.DataArray) -> xr.DataArray:
    return flow.where(is_kept.sel(year=flow["time.year"]).drop_vars("year"))


def judged(fit: xr.Dataset, came: xr.DataArray, sign: int) -> pd.DataFrame:
    """Sums by return period. `sign` is 1 if large values are rare, and -1 if small ones are."""
    level, ends = analysis.return_level(fit, PERIODS), analysis.return_level_interval(fit, PERIODS)
    beyond, period = sign * (came - level), level["return_period"]
    outer = ends["return_level_high" if sign > 0 else "return_level_low"]
    loss = ((period - 1) * beyond).where(beyond > 0, -beyond) / came.mean("year")
    sums = {
        "years": beyond.notnull(),
        "passed": (beyond > 0) * period,
        "interval passed": (sign * (came - outer) > 0) * period,
        "poor fits": beyond.notnull() * fit["poor_fit"],
        "loss": loss.where(np.isfinite(loss)),
    }
    return xr.Dataset({k: v.sum(["year", "station"]) for k, v in sums.items()}).to_dataframe()


def out_of_sample(
    flow: xr.DataArray, fitter: Fitter, came: xr.DataArray, sign: int, in_blocks: bool = True
) -> list[pd.DataFrame]:
    return [
        judged(fitter(only(flow, is_fitted)), came.where(~is_fitted), sign)
        for is_fitted in halves(flow, in_blocks)
    ]


def largest_deficits(flow: xr.DataArray, threshold: xr.DataArray) -> xr.DataArray:
    return analysis.event_summary(flow, threshold)["annual_max_deficit"]


def from_baseline(flow: xr.DataArray, **options: Any) -> xr.DataArray:
    """A threshold from the middle years."""
    first = int(flow["time.year"].mean()) - BASELINE_YEARS // 2
    years = slice(str(first), str(first + BASELINE_YEARS - 1))
    return analysis.threshold_level(flow.sel(time=years), **options)


def with_own_threshold(flow: xr.DataArray, **options: Any) -> list[pd.DataFrame]:
    """The worst case: only the baseline is fitted, and the other half of the record comes."""
    found = []
    for is_fitted in halves(flow, in_blocks=False):
        baseline = flow.sel(time=flow["time.year"].isin(is_fitted["year"][is_fitted]))
        threshold = analysis.threshold_level(baseline, **options)
        came = largest_deficits(flow, threshold).where(~is_fitted)
        found.append(judged(analysis.fit_extremes(baseline, threshold), came, 1))
    return found


def synthetic_years(
    fit: xr.Dataset, years: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """For each gauge, a sample of so many years from its own fit, and its values a year."""
    model, (rate, *parameters) = FittedModel.of(fit.attrs), (p.values for p in parameters_of(fit))
    sizes = random.poisson(rate * years) if model.series == "partial" else np.full(len(rate), years)
    chances = random.random((len(rate), sizes.max()))
    chances[np.arange(sizes.max()) >= sizes[:, None]] = np.nan
    return model.with_parameters(*parameters).at(np.s_[:, None]).quantile(chances), sizes / years


def in_theory(truth: xr.Dataset, model: FittedModel, years: int) -> dict[str, float]:
    """With each gauge's fit to its whole record as the truth, for the 50-year value."""
    random, true_model = np.random.default_rng(0), FittedModel.of(truth.attrs)
    truth = truth.isel(station=np.tile(np.flatnonzero(truth["fit_status"] == 0), 3))
    true = [p.values for p in parameters_of(truth)]
    sample, rate = synthetic_years(truth, years, random)
    size, asked = np.isfinite(sample).sum(axis=1), np.array([50.0])
    fitted = model.fit(np.where(size[:, None] >= 10, sample, np.nan))[2:]
    low, high = Intervals(defaults.CONFIDENCE, defaults.REPLICATES).ends(
        model, FittedModel.level, asked, size, rate, *fitted
    )
    level, has_fit = true_model.level(50, *true), np.isfinite(low[:, 0])
    holds = (low[:, 0] <= level) & (level <= high[:, 0])
    passed = 50 / true_model.period(model.level(50, rate, *fitted), *true)
    return {"covered, %": 100 * holds[has_fit].mean(), "passed": passed[has_fit].mean()}


def rarity_table(parts: Mapping[str, Sequence[pd.DataFrame]]) -> pd.DataFrame:
    sums = pd.concat({name: sum(own[1:], own[0]) for name, own in parts.items()})
    means = sums.drop(columns="years").div(sums["years"], axis=0)
    poor = means.pop("poor fits").groupby(level=0).first()
    table = means.unstack()
    table["poor fits", ""] = poor
    return table.loc[list(parts)].round(2)


def of_deficits(networks: Sequence[xr.DataArray]) -> Iterator[tuple[str, pd.DataFrame]]:
    thresholds: dict[str, Options] = {
        "the daily Q95": {},
        "a fixed Q80": {"exceedance": 80, "period": "record"},
    }
    for title, chosen in thresholds.items():
        parts: dict[str, list[pd.DataFrame]] = {}
        for flow in networks:
            threshold = from_baseline(flow, **chosen)
            came, fit = (
                largest_deficits(flow, threshold),
                partial(analysis.fit_extremes, threshold=threshold),
            )
            own = {
                name: out_of_sample(flow, partial(fit, **o), came, 1)
                for name, o in DEFICITS.items()
            }
            own["default, early against late"] = out_of_sample(flow, fit, came, 1, in_blocks=False)
            own["default, only the baseline fitted"] = with_own_threshold(flow, **chosen)
            for name, found in own.items():
                parts.setdefault(name, []).extend(found)
        yield f"Deficits under {title}", rarity_table(parts)


def of_minima(networks: Sequence[xr.DataArray]) -> Iterator[tuple[str, pd.DataFrame]]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for flow in networks:
        came = analysis.annual_minima(flow, 7)
        for name, options in MINIMA.items():
            fitter = partial(analysis.fit_minima, **options)
            parts.setdefault(name, []).extend(out_of_sample(flow, fitter, came, -1))
        late = out_of_sample(flow, analysis.fit_minima, came, -1, in_blocks=False)
        parts.setdefault("default, early against late", []).extend(late)
    yield "Minima of the 7-day mean", rarity_table(parts)


def of_intervals(networks: Sequence[xr.DataArray]) -> Iterator[tuple[str, pd.DataFrame]]:
    def joined(fits: list[xr.Dataset]) -> xr.Dataset:
        return xr.concat([fit.reset_coords(drop=True) for fit in fits], "station")

    deficits = joined([analysis.fit_extremes(flow, from_baseline(flow)) for flow in networks])
    minima = joined([analysis.fit_minima(flow) for flow in networks])
    minima = minima.isel(station=minima["rate"] == 1)
    rows: dict[tuple[str, str, int], dict[str, float]] = {}
    for title, truth, tried in (("deficits", deficits, DEFICITS), ("minima", minima, MINIMA)):
        for name, options in tried.items():
            model = FittedModel.of(truth.attrs)._replace(**options)
            rows |= {(title, name, years): in_theory(truth, model, years) for years in (20, 60)}
    gev = joined([analysis.fit_minima(flow, distribution="gev") for flow in networks])
    pareto = joined(
        [
            analysis.fit_extremes(flow, from_baseline(flow), distribution="pareto")
            for flow in networks
        ]
    )
    others = {
        ("deficits", "default, if the truth is a Pareto"): (pareto, deficits),
        ("minima", "default, if the truth is a GEV"): (gev.isel(station=gev["rate"] == 1), minima),
    }
    for key, (truth, default) in others.items():
        rows |= {
            (*key, years): in_theory(truth, FittedModel.of(default.attrs), years)
            for years in (20, 60)
        }
    table = pd.DataFrame(rows).T.unstack().round(2)
    yield "The 50-year value in synthetic records of 20 and 60 years from the gauges' fits", table


def of_standardised(networks: Sequence[xr.DataArray]) -> Iterator[tuple[str, pd.DataFrame]]:
    limits = np.array([-1, -1.5, -2, -3])
    rows = {"in theory": 100 * ndtr(limits)}
    for distribution in (defaults.STANDARDISED_DISTRIBUTION, "lognormal", "empirical"):
        scores = []
        for flow in networks:
            for is_fitted in halves(flow):
                # The fitted years go first, so that they can be named as the baseline.
                monthly = flow.resample(time="MS").mean(skipna=False)
                order = np.argsort(~is_fitted.sel(year=monthly["time.year"]).values, kind="stable")
                first, count = int(is_fitted["year"][0]), int(is_fitted.sum())
                index = analysis.standardised_index(
                    monthly.copy(data=monthly.values[order]).assign_attrs(units="m3/s"),
                    distribution=distribution,
                    baseline=(first, first + count - 1),
                )
                scores.append(index.values[12 * count :].ravel())
        known = (values := np.concatenate(scores))[np.isfinite(values)]
        rows[distribution] = 100 * (known[:, None] < limits).mean(axis=0)
    yield "Per cent of the months below a standardised index", pd.DataFrame(rows, limits).T.round(1)


def of_gaps(networks: Sequence[xr.DataArray]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Every third year of the whole records gets one gap."""
    random, rows = np.random.default_rng(0), {}
    for days in GAP_DAYS:
        is_kept, is_too_high, relative = [], [], []
        for flow in networks:
            whole = flow.dropna("station")
            gappy, years = whole.copy(), np.unique(flow["time.year"])[1::3]
            for start in np.searchsorted(flow["time.year"], years):
                for station, day in enumerate(random.integers(365 - days, size=whole.shape[1])):
                    gappy.values[start + day : start + day + days, station] = np.nan
            truth, by_default, all_kept = (
                analysis.annual_minima(values, 7, max_missing_days=most).sel(year=years).values
                for values, most in ((whole, 0), (gappy, None), (gappy, 364))
            )
            is_kept += [*np.isfinite(by_default).ravel()]
            relative += [*(truth / np.maximum(truth.mean(axis=0), 1e-9)).ravel()]
            is_too_high += [*(all_kept > 1.05 * truth).ravel()]
        rows[f"{days} days"] = {
            "years kept": np.mean(is_kept),
            "of these, over 5 % too high": np.mean(np.compress(is_kept, is_too_high)),
            "the same if all are kept": np.mean(is_too_high),
            "true minima of the kept, against all": np.mean(np.compress(is_kept, relative))
            / np.mean(relative),
        }
    yield "Per cent of the annual minima with a gap", (100 * pd.DataFrame(rows).T).round(1)


def long_records(path: Path) -> xr.DataArray:
    """Whole calendar years of the gauges that have enough of them."""
    flow = lfi_grid.open_discharge(path).transpose("time", "station").load()
    days = flow["time"].groupby("time.year").count()
    flow = flow.sel(time=flow["time.year"].isin(days["year"][days >= 365]))
    whole_years = analysis.annual_minima(flow, 1, max_missing_days=0).count("year")
    return flow.isel(station=(whole_years >= FEWEST_YEARS).values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+", type=Path)
    logging.disable(logging.WARNING)
    networks = [long_records(path) for path in parser.parse_args().networks]
    print(f"{sum(flow.sizes['station'] for flow in networks)} gauges.")
    print(
        "passed: how many times a T-year value is passed in T years; 1 is right.\n"
        "interval passed: the same for the outer end of its interval.\n"
        "poor fits: the share of the fits that poor_fit marks.\n"
        "loss: the quantile loss, over the gauge's mean; lower is better."
    )
    for measure in (of_deficits, of_minima, of_intervals, of_standardised, of_gaps):
        for title, table in measure(networks):
            print(f"\n{title}\n{table.to_string()}", flush=True)


if __name__ == "__main__":
    main()
