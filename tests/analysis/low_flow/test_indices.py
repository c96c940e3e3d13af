import numpy as np
import pytest
import xarray as xr
from scipy import stats

from lfi_grid import analysis
from tests import textbook
from tests.support import assert_same_values, rivers, series
from tests.twins import low_flow
from tests.twins.written import assert_close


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


@pytest.mark.parametrize(
    "name", ["data/dis_x.nc", "data/area.nc", "out/calibration.nc", "out/maps/lfi_20050101.nc"]
)
def test_an_output_never_replaces_an_input(project, name):
    project.fails(2, "Choose another --output", "analyse indices", "-o", project.folder / name)


def test_the_usual_indices_equal_their_plain_twin():
    flow = series(rivers(2, 4017))
    flow[400:420] = flow[2000] = np.nan
    flow[1000:1010] = flow[1500:1504] = 0
    curve = [1, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99]
    named = {"q50": 50, "q70": 70, "q90": 90, "q95": 95}
    expected = low_flow.indices(flow.to_pandas(), curve, named, [1, 7, 30], 10)
    found = textbook.low_flow_indices(flow)
    for days in (1, 7, 30):
        expected[f"q{days}_10_poor_fit"] = textbook.fit_minima(flow, days)["poor_fit"]
    assert set(found) == set(expected)
    for name, values in expected.items():
        assert_close(name, found[name], values, {})


def test_a_correlation_needs_three_cells():
    columns = {"a": [1, 2, 3], "b": [1, 3, 2], "c": [1, 2, np.nan]}
    found = analysis.correlation(xr.Dataset({name: ("cell", v) for name, v in columns.items()}))
    np.testing.assert_allclose(found["a"], [1, 0.5, np.nan])
