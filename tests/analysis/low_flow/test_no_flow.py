import numpy as np
import pytest

from lfi_grid import analysis
from tests.support import series


def test_dates_are_averaged_on_the_circle():
    flow = series(np.ones(730))
    flow.loc[["2001-12-27", "2002-01-06"]] = 0
    found = analysis.no_flow_indices(flow)
    assert found["no_flow_onset"] == 1 and found["no_flow_onset_sd"] == pytest.approx(5, abs=0.01)
