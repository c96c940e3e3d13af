import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lfi_grid import analysis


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
