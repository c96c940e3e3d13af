"""Each numeric option takes the values at its limits, and refuses those just beyond."""

import numpy as np
import pytest
import xarray as xr

from lfi_grid import ConfigError, analysis
from tests.support import series

FLOW = series(np.ones(365)).chunk()  # lazy, so that nothing is computed
FIT = xr.Dataset({"lambda": 2.0, "n_events": 6})
MAPS = xr.Dataset({"lfi": 0.5, "deficit": 0.5})
SUMMARY = analysis.event_summary, FLOW, 2


def by_day(days):
    return xr.DataArray(np.ones(days), {"dayofyear": np.arange(days) + 1})


@pytest.mark.parametrize(
    ("call", "others", "name", "taken", "refused"),
    [
        (SUMMARY, {}, "max_gap_days", [0], [-1]),
        (SUMMARY, {}, "interpolate_days", [0], [-1]),
        (SUMMARY, {}, "min_duration_days", [1], [0]),
        (SUMMARY, {}, "min_full_duration_days", [1], [0]),
        (SUMMARY, {}, "min_events", [1], [0]),
        (SUMMARY, {}, "min_deficit_fraction", [0, 0.99], [-0.5, 1]),
        (SUMMARY, {}, "year_start_month", [1, 12], [0, 13]),
        (SUMMARY, {}, "max_missing_days", [0, 364], [-1, 365]),
        (SUMMARY, {"pooling": "moving_average"}, "average_days", [1, 365], [0, 366]),
        (SUMMARY, {"pooling": "volume", "max_gap_days": 1}, "max_volume_ratio", [1], [0, 1.5]),
        (SUMMARY[:2], {}, "threshold", [0], [-0.5, "2", [1, 2]]),
        (SUMMARY[:2], {}, "threshold", [by_day(365)], [by_day(364), by_day(366)]),
        ((analysis.fit_extremes, FLOW, 2), {}, "min_events", [3], [2]),
        ((analysis.pooling_sensitivity, FLOW, 2), {}, "max_gap_days", [[0]], [[-1]]),
        ((analysis.pooling_sensitivity, FLOW, 2), {}, "average_days", [[1, 365]], [[0], [366]]),
        (
            (analysis.threshold_level, FLOW, 80),
            {"period": "month"},
            "smooth_days",
            [1, 365],
            [-1, 2, 367],
        ),
        ((analysis.lambda_interval, FIT), {}, "confidence", [0.01, 0.99], [0, 1]),
        ((analysis.index_interval, MAPS, FIT), {}, "confidence", [0.01, 0.99], [0, 1]),
        ((analysis.flow_percentile, FLOW), {}, "exceedance", [0.5, 99.5], [0, 100]),
        ((analysis.annual_minima, FLOW), {}, "days", [1, 365], [0, 366]),
        ((analysis.annual_minima, FLOW, 7), {}, "year_start_month", [1, 12], [0, 13]),
        ((analysis.t_year_minimum, FLOW.compute()), {}, "years", [1.5], [1]),
        ((analysis.no_flow_indices, FLOW), {}, "no_flow", [0, 0.5], [-0.5]),
        ((analysis.recession_constant, FLOW), {}, "skip_days", [0], [-1]),
        ((analysis.recession_constant, FLOW), {}, "min_days", [2], [1]),
        ((analysis.standardised_index, FLOW), {}, "months", [1, 1200], [0, 1201]),
        ((analysis.standardised_index, FLOW), {}, "min_years", [2], [1]),
    ],
)
def test_limits(call, others, name, taken, refused):
    function, *arguments = call
    for value in taken:
        function(*arguments, **others, **{name: value})
    for value in refused:
        with pytest.raises(ConfigError, match=name):
            function(*arguments, **others, **{name: value})
