"""Table 1 of Cammalleri et al. (2017) on other rivers, as the page of evidence gives it."""

from pathlib import Path

import pytest
import xarray as xr

import lfi_grid
from lfi_grid import analysis

PAGE = Path(__file__).parents[2] / "docs/methods/evidence.md"
BASELINE = (1995, 2013)
NETWORKS = {
    "swiss_simulated": lambda flow: flow.count("time") > 0,
    "swiss_observed": lambda flow: flow.notnull().all("time"),
    "british_observed": lambda flow: (flow["q05_mm"] >= 0.1) & (flow.count("time") > 6900),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_table_1(data, name):
    flow = xr.load_dataset(data / f"networks/{name}.nc")["discharge"].sel(
        time=slice("1995", "2013")
    )
    flow = flow.isel(station=NETWORKS[name](flow).values)
    q84, q95, q99 = analysis.sensitivity_table(
        analysis.threshold_sensitivity(flow, baseline=BASELINE)
    ).itertuples()
    p_values = lfi_grid.calibrate(flow, BASELINE)["lilliefors_p_value"]
    passing = float(100 * (p_values > 0.05).sum() / p_values.count())

    # The paper has 16.1 ± 4.2 events of 17.3 ± 5.0 days, and 2.8 % without a fit.
    assert abs(q95.events_mean - 16.1) < 4.2 / 2 and abs(q95.duration_mean - 17.3) < 5.0 / 2
    assert q95.no_fit_percent < 2.8

    row = (
        f"| {flow.sizes['station']} | {q95.events_mean:.1f} ± {q95.events_sd:.1f} "
        f"| {q95.duration_mean:.1f} ± {q95.duration_sd:.1f} | {q95.no_fit_percent:.1f} % "
        f"| {passing:.0f} % |"
    )
    others = f"| {q84.events_mean:.1f} | {q99.no_fit_percent:.0f} % |"
    assert row in PAGE.read_text() and others in PAGE.read_text()
