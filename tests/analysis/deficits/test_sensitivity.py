import numpy as np
import xarray as xr

import lfi_grid
from lfi_grid import Method, analysis
from tests.support import rivers, series
from tests.twins import events
from tests.twins.written import assert_close, assert_rows


def test_the_pooling_curves_by_hand():
    flow = series(np.full(1095, 5.0))
    flow[10:14] = [
        3,
        3,
        5,
        0,
    ]  # in the second year there is no event, and in the third a single day
    flow[800] = 2
    found = analysis.pooling_sensitivity(flow, 4, max_gap_days=[1, 0], average_days=[1, 2])
    np.testing.assert_allclose(found["deficit_by_gap"], [1, (6 + 2) / (4 + 2)])
    np.testing.assert_allclose(found["duration_by_gap"], [1, (3 + 1) / (2 + 1)])
    np.testing.assert_allclose(found["deficit_by_average"], [1, (3 + 1) / (4 + 2)])
    np.testing.assert_allclose(found["duration_by_average"], [1, (2 + 2) / (2 + 1)])


def test_the_usual_pooling_curves_equal_their_plain_twin():
    flow = series(rivers(1, 800, gaps=0.03))
    gaps, widths = [0, 2, 5, 7, 10, 15, 20, 30], [1, 5, 7, 10, 15, 20]
    found = analysis.pooling_sensitivity(flow, 17)
    assert found["max_gap_days"].values.tolist() == gaps
    assert found["average_days"].values.tolist() == widths
    for name, values in events.pooling_curves(flow.to_pandas(), 17, gaps, widths, 1).items():
        assert_close(name, found[name], values, {})


def test_the_usual_thresholds_give_the_calibrations_fits():
    flow, method = series(rivers(1, 365)), {"min_events": 1, "min_duration_days": 1}
    found = analysis.threshold_sensitivity(flow, baseline=(2001, 2001), method=Method(**method))
    assert found["exceedance"].values.tolist() == [84, 95, 99]
    expected = lfi_grid.calibrate(flow, (2001, 2001), Method(exceedance=95, **method))
    assert all(found[name][1] == expected[name] for name in found)


def test_the_table_by_hand():
    columns = {
        "n_events": [8, 4, 0, np.nan],
        "mean_duration": [7, 9, np.nan, np.nan],
        "lambda": [1e-6, np.nan, np.nan, np.nan],
    }
    fits = xr.Dataset({name: ("cell", values) for name, values in columns.items()})
    expected = {"exceedance": 95, "events_mean": 4, "events_sd": 4}
    expected |= {"duration_mean": 8, "duration_sd": 2**0.5}
    expected |= {"cells_with_fit": 1, "cells_without_fit": 2, "no_fit_percent": 200 / 3}
    assert_rows(analysis.sensitivity_table(fits.expand_dims(exceedance=[95])), [expected])
