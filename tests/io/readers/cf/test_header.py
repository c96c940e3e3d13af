"""How stored numbers are unpacked, and which variables are fields."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from lfi_grid import InputError
from lfi_grid.io.readers.cf.header import Packing
from lfi_grid.io.readers.cf.placement import Placement
from lfi_grid.io.readers.cf.space import Space
from tests.io.readers.made_up import NAN, header_of


@pytest.mark.parametrize(
    ("dtype", "attrs", "stored", "values"),
    [
        ("i1", {}, [-127], [-127]),
        ("u1", {}, [255], [255]),
        ("u2", {}, [65535], [NAN]),
        (">i2", {"_Unsigned": "True", "_FillValue": 3}, [3, -1], [NAN, 65535]),
        ("i1", {"_Unsigned": "unknown"}, [-1], [-1]),
        ("u1", {"_Unsigned": "true", "missing_value": -1}, [255], [255]),
        ("i1", {"missing_value": -1}, [-1, 0], [NAN, 0]),
        ("i2", {"missing_value": "NA; 5 nan"}, [5, 6], [NAN, 6]),
        ("i2", {"missing_value": 4.4}, [4], [4]),
        ("i2", {"scale_factor": 0, "add_offset": 2, "missing_value": 0.5}, [7], [NAN]),
        ("i2", {"scale_factor": 3, "add_offset": 1, "missing_value": 16.2}, [5, 6], [NAN, 19]),
        ("i2", {"scale_factor": 3, "missing_value": 5}, [5, 2], [NAN, 6]),
        ("i2", {"scale_factor": np.float32([0.01, 5])}, [100], [1]),
        ("f4", {"scale_factor": 2, "_FillValue": 0.5}, [0.5, 0.25], [NAN, 0.5]),
        ("i2", {"valid_range": [3, 1]}, [0, 2, 4], [0, 2, 4]),
        ("i2", {"valid_range": [0, 9], "valid_min": 2, "valid_max": 4}, [1, 3, 5], [NAN, 3, NAN]),
        ("i2", {"valid_range": [2, 4], "valid_min": 0, "valid_max": 9}, [1, 3, 5], [NAN, 3, NAN]),
        ("i2", {"valid_range": 3}, [0, 4], [0, 4]),
        ("i2", {"valid_min": 2.25}, [2, 3], [NAN, 3]),
        ("i2", {"scale_factor": 0.5, "valid_max": np.int16(4)}, [4, 5], [2, NAN]),
        ("i2", {"scale_factor": 0.5, "valid_max": np.float32(4)}, [8, 9], [4, NAN]),
        ("i2", {"scale_factor": -4, "valid_max": 6.5}, [-2, -3], [8, NAN]),
        ("i2", {"scale_factor": -2, "valid_max": np.int16(1)}, [1, 2], [-2, NAN]),
        ("i1", {"scale_factor": 4, "valid_min": -256}, [-64, -65], [-256, NAN]),
        ("i1", {"scale_factor": 4, "valid_min": -255}, [-65], [-260]),
        ("i1", {"scale_factor": 4, "valid_max": 300}, [75, 76], [300, NAN]),
        ("i2", {"scale_factor": 2, "valid_range": [0, 4]}, [4, 5], [8, NAN]),
        ("i2", {"add_offset": 0.5, "valid_range": [0, 4]}, [-1, 5], [-0.5, NAN]),
        ("i2", {"add_offset": 9, "valid_min": 1}, [0, 1], [NAN, 10]),
    ],
)
def test_fills_and_valid_ranges_are_compared_as_they_were_stored(dtype, attrs, stored, values):
    found = Packing.of(attrs, np.dtype(dtype)).unpack(np.array(stored, dtype))
    np.testing.assert_array_equal(found, values)


def test_numbers_become_the_smallest_floats_that_hold_them():
    for stored, unpacked in {"u1": "f4", "i2": "f4", "i4": "f8", ">f4": "f4", "f8": "f8"}.items():
        assert Packing().unpack(np.ones(1, stored)).dtype == unpacked
    plain = np.ones(2, "f4")
    assert np.shares_memory(plain, Packing().unpack(plain))


def test_a_users_code_is_taken_as_stored_only_if_it_stays_negative():
    packing = Packing.of({"scale_factor": 0.5, "add_offset": 3}, np.dtype("i2"))
    assert [packing.readings_of(code) for code in (-7, -6, 9.1)] == [[-7, -0.5], [-6], [9]]


def test_a_coordinate_keeps_values_outside_its_declared_range():
    header, lon = header_of(lon=("lon", [-5.0, -99], {"valid_min": 0, "_FillValue": -99}))
    np.testing.assert_array_equal(header.values(lon), [-5, NAN])


def test_fields_are_numbers_with_dimensions_that_describe_nothing_else():
    header, _ = header_of(
        q=("n", [1], {"coordinates": "a b", "grid_mapping": "c"}),
        n=("n", [1], {"bounds": "d"}),
        text=("n", ["x"]),
        scalar=("", 1),
        **dict.fromkeys("abcde", ("n", [True])),
    )
    assert [field.name for field in header.fields()] == ["q", "e"]


def test_a_variable_without_its_file_can_be_pickled_but_not_loaded():
    copy = pickle.loads(pickle.dumps(header_of(q=("n", [1]))[1].without_file()))
    with pytest.raises(ValueError, match="closed"):
        copy.load()


def test_the_limit_on_a_chunk_counts_its_bytes():
    header, flow = header_of(q=("t n", np.ones((1, 1))))
    space = Space(None, None, "n")
    assert Placement.of(header, replace(flow, chunks=(2**14, 2**14)), "t", space).axes == (
        0,
        None,
        1,
    )
    with pytest.raises(InputError, match=f"claims {2**31 + 8:,} bytes"):
        Placement.of(header, replace(flow, chunks=(2**28 + 1, 1)), "t", space)
