"""The number of rivers in drought, and its range."""

import numpy as np
import pytest
import xarray as xr

from lfi_grid.core.dates import dekads
from lfi_grid.outlooks import counts
from lfi_grid.outlooks.horizon import Horizon

HORIZON = Horizon.after(dekads.to_day("2005-05-31"), 1)
RIVERS = 200


def counted(flows, drought=0.3, end=np.nan):
    """Of rivers with the same chances, whose `flows` ``(scenario, river)`` last the whole dekad."""
    chances = {"drought_probability": drought, "end_probability": end}
    chances = {name: np.full((1, RIVERS), chance) for name, chance in chances.items()}
    table = counts.scenario_counts(chances, np.float32([flows] * 10), HORIZON).assign(cell=0)
    variables = {name: (("time", "cell"), values) for name, values in chances.items()}
    return table, xr.Dataset(variables, attrs=counts.range_attrs([table], 1))


@pytest.mark.parametrize(("own", "low", "high"), [(0, 0, 200), (1000, 52, 68)])
def test_the_range_is_as_wide_as_the_rivers_move_together(own, low, high):
    """Independent rivers have the binomial range."""
    noise = np.random.default_rng(1).random((100, RIVERS))
    table, outlook = counted(np.arange(100)[:, None] / 100 + own * noise)
    count = counts.count_of(outlook, counts.IN_DROUGHT, 0)
    assert count.expected == pytest.approx(60) == table[counts.IN_DROUGHT].mean()
    assert count.range == pytest.approx((low, high), abs=2)


def test_droughts_last_in_the_dry_scenarios_and_end_in_the_wet_ones():
    table, outlook = counted(np.tile([[4], [1], [3], [2]], RIVERS), drought=0.5, end=0.25)
    assert table[counts.STILL].tolist() == [0, 200, 0, 200] and not table[counts.NEWLY].any()
    assert table[counts.ENDED].tolist() == [200, 0, 0, 0]
    assert counts.count_of(outlook, counts.STILL, 0).of("gauge") == "100 (0 to 200) of 200 gauges"


def test_a_river_without_a_scenario_counts_with_its_chance_and_one_without_a_chance_not():
    flows = np.tile([[1], [2], [np.nan]], RIVERS)
    assert counted(flows, drought=0.5)[0][counts.IN_DROUGHT].tolist() == [200, 0, 100]
    assert counts.count_of(counted(flows, drought=np.nan)[1], counts.IN_DROUGHT, 0).rivers == 0
