import numpy as np
import pytest
from scipy import stats

from lfi_grid import analysis
from tests.support import series


def test_dates_are_averaged_on_the_circle():
    flow = series(np.ones(730))
    flow.loc[["2001-12-27", "2002-01-06"]] = 0
    found = analysis.no_flow_indices(flow)
    assert found["no_flow_onset"] == 1 and found["no_flow_onset_sd"] == pytest.approx(5, abs=0.01)


def test_every_index_by_hand():
    flow = series(np.ones(1461))
    flow.loc["2001-03-01":"2001-03-04"] = flow.loc["2001-08-01":"2001-08-08"] = 0
    flow.loc["2002-03-11":"2002-03-16"] = 0.001
    flow.loc["2003-03-01"] = 0.0011
    flow.loc["2004-06-01":"2004-06-02"] = [0, np.nan]  # this year does not count
    found = {name: values.item() for name, values in analysis.no_flow_indices(flow).items()}
    expected = {
        "no_flow_years": 2 / 3,
        "no_flow_days": (12 + 6 + 0) / 3,
        "no_flow_days_cv": 6 / 6,
        "no_flow_longest": (8 + 6 + 0) / 3,
        "no_flow_longest_cv": stats.variation([8, 6, 0], ddof=1),
        "no_flow_onset": (60 + 70) / 2,
        "no_flow_onset_sd": stats.circstd([60, 70], 365),
        "no_flow_end": (63 + 75) / 2,
    }
    assert found == pytest.approx(expected)


def test_a_spell_ends_with_its_year():
    flow = series(np.ones(730), "2001-07-01")
    flow.loc["2002-06-28":"2002-07-05"] = 0
    found = analysis.no_flow_indices(flow, no_flow=0, year_start_month=7)
    assert (found["no_flow_years"], found["no_flow_longest"]) == (1, (3 + 5) / 2)
    assert found["no_flow_end"] == (181 + 186) / 2
