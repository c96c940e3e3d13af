import pandas as pd
import pytest

from tests.support import gauge, rivers


@pytest.fixture(params=["synthetic", pytest.param("rhine", marks=pytest.mark.system)])
def river(request):
    """A great river from 1995 to 2018, in an extreme drought in October 2018."""
    if request.param == "rhine":
        return gauge(request.getfixturevalue("data"), "rhine").to_pandas()["1995":"2018"].copy()
    time = pd.date_range("1995-01-01", "2018-12-31")
    flow = pd.Series(100 * rivers(1, len(time)), time)
    flow["2018-06":] = 300 + flow["2018-06":] / 5
    return flow
