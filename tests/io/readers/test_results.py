"""Reading back maps and calibrations."""

import numpy as np
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError
from lfi_grid.core.files import formats
from lfi_grid.core.grids.selection import Cells
from lfi_grid.io.readers import gather, results
from lfi_grid.io.readers.results import ResultFile

NUMBERS = np.arange(20).reshape(2, 5, 2)
OURS = {"format_version": formats.MAP.version, "calibration_id": "b"}


def a_map(path, days=(10, 20), attrs=OURS):
    dims, since = ("time", "lat", "lon"), {"units": "days since 1970-01-01"}
    values, filled = NUMBERS[: len(days)], {"_FillValue": -1}
    variables = {
        "lfi": (dims, values.astype("f4"), {"long_name": "index"}, {"chunksizes": (1, 2, 2)}),
        "deficit": (dims, values + 0.1),
        "count": (dims, (values + 2**24).astype("i4"), {}, filled),
        "onset": (dims, (values - 1).astype("i2"), since, filled),
        "share": (("lfi_class", *dims), np.array([values, -values], "f4")),
    }
    coords = {"time": ("time", [*days], since), "lat": np.arange(5.0), "lon": [1.0, 2]}
    xr.Dataset(variables, coords, attrs).to_netcdf(path)
    return path


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return ResultFile.open(a_map(tmp_path_factory.mktemp("maps") / "a.nc"), "lfi")


@pytest.fixture
def cells(stored):
    return Cells(stored.layout, np.array([0, 3, 9]))


def test_maps_are_listed_by_the_first_days_of_their_dekads(tmp_path):
    for name in ["19700121.nc", "19700101.nc", "19700102.nc", "19701301.nc", "19700111.tif"]:
        (tmp_path / f"lfi_{name}").touch()
    found = [(day, path.name) for day, path in results.list_maps(tmp_path).items()]
    assert found == [(day, results.map_name(day)) for day in (0, 20)]
    assert [*results.list_maps(tmp_path, ".tif")] == [10]


def test_values_keep_their_precision_and_are_by_default_of_the_first_step(stored, cells):
    assert stored.day == 10 and stored.checkpoint() == {}
    found = stored.values("lfi", cells, [1, 0])
    assert found.dtype == "f4" and found.tolist() == [[10, 13, 19], [0, 3, 9]]
    assert stored.values("deficit", cells).tolist() == [[0.1, 3.1, 9.1]]
    assert (stored.values("count", cells) - 2**24).tolist() == [[0, 3, 9]]


def test_each_class_is_read_as_a_layer(stored, cells):
    assert stored.layers("share", "lfi_class", cells, [0])[:, 0, 1].tolist() == [3, -3]
    with pytest.raises(InputError, match="lacks the variable absent"):
        stored.layers("absent", "lfi_class", cells, [0])


@pytest.mark.parametrize("block", [4, 8, 100])
def test_a_whole_map_is_the_same_in_bands_of_any_height(stored, cells, monkeypatch, block):
    monkeypatch.setattr(gather, "_BLOCK_VALUES", block)
    assert stored.whole("lfi").tolist() == [*range(10)]
    assert stored.values("lfi", cells).tolist() == [[0, 3, 9]]


def test_a_data_set_has_dates_and_only_the_variables_asked_for(stored, cells, monkeypatch):
    monkeypatch.setattr(results, "up_to_date", None)  # all is there, so nothing else is read
    found = stored.dataset(["onset", "lfi"], cells)
    assert [*found] == ["onset", "lfi"] and found["lfi"].attrs == {"long_name": "index"}
    assert found["onset"].values.astype("M8[D]").astype(str).tolist() == [
        "NaT",
        "1970-01-03",
        "1970-01-09",
    ]
    assert found["onset"].encoding == {
        "dtype": "int16",
        "_FillValue": -1,
        "units": "days since 1970-01-01",
    }
    assert found["time"] == np.datetime64("1970-01-11") and found.attrs == OURS
    assert len(stored.dataset(stored.variables, cells)) == 5


def test_the_first_variable_that_a_file_lacks_is_named(stored, cells):
    with pytest.raises(InputError, match=r"lacks the variable one\)"):
        stored.values("one", cells)
    for names in (["lfi", "one", "two"], [*stored.variables, "one"]):
        with pytest.raises(InputError, match=r"lacks the variable one\)"):
            stored.dataset(names, cells)


def test_a_file_of_another_kind_or_program_is_refused(stored, tmp_path):
    foreign = a_map(tmp_path / "a.nc", attrs={})
    for path, needs, kind, opener in [
        (foreign, "lfi", "a map", lfi_grid.open_maps),
        (stored.path, "threshold", "a calibration", lfi_grid.open_calibration),
    ]:
        with pytest.raises(InputError, match=f"is not {kind} of lfi-grid"):
            ResultFile.open(path, needs)
        with pytest.raises(InputError, match=f"or lacks {needs}"):
            opener(path)


def test_a_calibration_of_one_cell_has_no_day_and_its_scalars_are_results(tmp_path):
    named = {"long_name": "a name"}
    variables = {
        "threshold": ("dayofyear", [1.0, 2]),
        "rate": ((), 0.5, named),
        "other": ((), 1.0),
        "catchment_area": ("dayofyear", [1.0, 2]),
    }
    coords = {"lat": ((), 50.0, named | {"axis": "Y"}), "lon": ((), 5.0, named | {"axis": "X"})}
    xr.Dataset(variables, coords, OURS).to_netcdf(tmp_path / "a.nc")
    found = ResultFile.open(tmp_path / "a.nc", "threshold")
    assert found.day is None and [*found.variables] == ["threshold", "rate"]
    dataset = found.dataset(["rate"], Cells(found.layout, np.array([0])))
    assert dataset["rate"].values.tolist() == [0.5] and not dataset.coords


def test_maps_open_in_the_order_of_time_if_they_are_of_one_calibration(tmp_path):
    with pytest.raises(InputError, match=f"^{tmp_path} holds no maps"):
        lfi_grid.open_maps(tmp_path)
    late, early = (a_map(tmp_path / results.map_name(day), [day]) for day in (10, 0))
    assert lfi_grid.open_maps([late, early])["time"].dt.day.values.tolist() == [1, 11]
    other = a_map(tmp_path / "other.nc", [20], OURS | {"calibration_id": "a"})
    for first, second in [(late, other), (other, late)]:
        with pytest.raises(InputError, match=f"^{first} and {second} belong to two"):
            lfi_grid.open_maps([first, second])
