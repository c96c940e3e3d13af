"""A refused number is told the range that is really accepted."""

import numpy as np
import pytest
import xarray as xr

from lfi_grid import analysis
from lfi_grid.core.errors import ConfigError, require_between

TIME = xr.date_range("2001-01-01", "2002-12-31")
FLOW = xr.DataArray(2 + np.sin(np.arange(len(TIME)) / 20), {"time": TIME})


@pytest.mark.parametrize(
    ("name", "value", "accepted"),
    [
        ("recovery_fraction", 0, "above 0 and at most 1"),
        ("max_volume_ratio", 1.5, "above 0 and at most 1"),
        ("min_deficit_fraction", 1, "at least 0 and below 1"),
    ],
)
def test_the_range_of_a_rule_of_events(name, value, accepted):
    with pytest.raises(ConfigError, match=f"{name} is {value}; give a number .*{accepted}"):
        analysis.events(FLOW, 2, **{name: value})


@pytest.mark.parametrize("function", [analysis.no_flow_indices, analysis.drought_percentile])
def test_the_range_of_no_flow(function):
    with pytest.raises(ConfigError, match="at least 0 and below"):
        function(FLOW, no_flow=-1)


def test_the_range_of_a_regions_share():
    with pytest.raises(ConfigError, match="at least 0 and at most 1"):
        analysis.regional_events(None, min_area_share=50)


@pytest.mark.parametrize("ends", [(), (0,), (1,), (0, 1)])
@pytest.mark.parametrize("value", [-0.1, 0, 0.5, 1, 1.1, np.nan, "0.5"])
def test_only_the_named_ends_are_accepted(ends, value):
    if value in (0.5, *ends):
        require_between("share", value, 0, 1, including=ends)
    else:
        with pytest.raises(ConfigError, match="share is"):
            require_between("share", value, 0, 1, including=ends)
