"""CF's station files whose records differ in length."""

import numpy as np
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError
from tests.support import save

OWNERS, DAYS = np.array([0, 0, 0, 2, 2]), np.array([0, 1, 3, 1, 2])
FLOWS = np.array([1, 2, 4, 20, 30.0])
GAP = np.nan
EXPECTED = [[1, GAP, GAP], [2, GAP, 20], [GAP, GAP, 30], [4, GAP, GAP]]


def stations(dims, days, flows, **more):
    variables = {
        "id": ("station", ["A1", "B2", "C3"], {"cf_role": "timeseries_id"}),
        "lon": ("station", [6.0, 7, 8], {"units": "degrees_east"}),
        "lat": ("station", [50.0, 51, 52], {"units": "degrees_north"}),
        "time": (dims, days, {"units": "days since 2003-01-09", "standard_name": "time"}),
        "flow": (dims, 1000 * flows, {"units": "l s-1", "coordinates": "time lat lon id"}),
    }
    return xr.Dataset(variables | more, attrs={"featureType": "timeSeries"})


def contiguous(sizes=(3, 0, 2), days=DAYS):
    return stations("obs", days, FLOWS, size=("station", [*sizes], {"sample_dimension": "obs"}))


def indexed(owners=OWNERS):
    order = [3, 0, 4, 2, 1]
    index = ("obs", owners[order], {"instance_dimension": "station"})
    return stations("obs", DAYS[order], FLOWS[order], index=index)


def padded():
    days, flows = np.full((2, 3, 3), np.nan)
    days[OWNERS, [0, 1, 2, 0, 1]], flows[OWNERS, [0, 1, 2, 0, 1]] = DAYS, FLOWS
    return stations(("station", "obs"), days, flows)


@pytest.mark.parametrize("form", [contiguous, indexed, padded, lambda: padded().transpose()])
@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_each_form_gives_the_same_stations(tmp_path, form, kind):
    found = lfi_grid.open_discharge(save(form(), tmp_path / "a.nc", format=kind))
    np.testing.assert_array_equal(found, EXPECTED)
    assert found.station.values.tolist() == ["A1", "B2", "C3"]
    assert found.lon.values.tolist() == [6, 7, 8] and found.time.dt.day[0] == 9


def test_stations_that_are_read_at_different_hours(tmp_path):
    path = save(contiguous(days=DAYS + 0.25 * (OWNERS == 2)), tmp_path / "a.nc")
    np.testing.assert_array_equal(lfi_grid.open_discharge(path), EXPECTED)


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (contiguous((3, 1, 2)), "counts more values"),
        (indexed(OWNERS + 1), "past the last station"),
        (contiguous(days=[0, 1, 1, 1, 2]), "two values for one station and time"),
        (contiguous().assign(flow=("obs", FLOWS)), "states no unit"),
    ],
)
def test_refusals(tmp_path, dataset, message):
    with pytest.raises(InputError, match=message):
        lfi_grid.open_discharge(save(dataset, tmp_path / "a.nc"))
