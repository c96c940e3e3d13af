import pytest
import xarray as xr
from scipy import stats

from lfi_grid import analysis
from tests.support import assert_same_values, rivers, series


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
