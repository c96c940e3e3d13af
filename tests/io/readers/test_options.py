"""The keys that steer reading, and the unit that they choose."""

import numpy as np
import pytest
from pydantic import ValidationError

from lfi_grid import InputError
from lfi_grid.core.facts import Origin
from lfi_grid.core.missing_values.kernels import GAUGE, LEVEL
from lfi_grid.io.readers import limits
from lfi_grid.io.readers.options import ReadOptions


@pytest.mark.parametrize(
    ("key", "given", "taken"),
    [
        ("step_hours", 0.25, 0.25),
        ("step_hours", 24, 24),
        ("catchment_area_km2", 0.5, 0.5),
        ("variable", 7, ("7",)),
        ("sheet", (2003, "a"), ("2003", "a")),
        ("missing_values", np.array([-9, np.nan, np.inf]), (-9,)),
        ("missing_values", ["-99", " Ice ", "nan"], (-99, "ice")),
        ("encoding", "Latin1", "iso8859-1"),
        ("encoding", None, None),
        ("crs", 3035, "EPSG:3035"),
        ("crs", None, None),
    ],
)
def test_what_a_key_accepts(key, given, taken):
    assert getattr(ReadOptions(**{key: given}), key) == taken


@pytest.mark.parametrize(
    ("key", "given"),
    [
        *(("step_hours", hours) for hours in (0, 24.5)),
        *(("catchment_area_km2", area) for area in (0, np.inf)),
        *(("missing_values", [code]) for code in (True, None)),
        ("variable", True),
        ("encoding", "none"),
        ("crs", "none"),
    ],
)
def test_what_a_key_refuses(key, given):
    with pytest.raises(ValidationError, match=key):
        ReadOptions(**{key: given})


@pytest.mark.parametrize("kind", ["discharge", "snow"])
def test_another_kind_is_read_as_a_level_and_has_its_own_keys(kind):
    reading, is_snow = ReadOptions(monthly=True).for_reading(kind, "own."), kind == "snow"
    assert (reading.quantity, reading.monthly) == ("level" if is_snow else kind, not is_snow)
    assert reading.rule(owner=GAUGE).owner == (LEVEL if is_snow else GAUGE)
    assert reading.clear_command == "lfi-grid history clear" + " --part snow" * is_snow
    assert ("swe" in reading.usual_variables) == bool(reading.usual_variables) == is_snow
    assert reading.with_own_keys("input.discharge input.crs input.units a/input.crs input.nc") == (
        f"own.{'files' if is_snow else kind} own.crs own.units a/input.crs input.nc"
    )


def test_copies_for_forecasts_and_calibrated_stations_leave_the_original_alone():
    plain = ReadOptions(overlap="last", units="l/s")
    copy = plain.of_forecasts().expecting(["A"])
    assert copy.is_of_forecasts and copy.overlap == "error"
    assert copy.expects("A") and not copy.expects("B")
    assert not plain.is_of_forecasts and not plain.expects("A")
    assert [plain.preferring_unit(unit).units for unit in ("cfs", "")] == [None, "l/s"]


def test_listed_words_and_numbers_are_kept_apart():
    reading = ReadOptions(missing_values=[-9, "ice"])
    assert [*reading.missing_words] == ["ice"] and reading.rule().listed.tolist() == [-9]


def test_a_set_unit_outranks_the_stated_one_and_a_level_is_not_converted():
    assert ReadOptions(units="l/s").unit("m3/s", "a")[:3] == ("l/s", 0.001, Origin.SET)
    found = ReadOptions(quantity="level").unit("l/s", "a")
    assert found == ("l/s", 1, Origin.STATED, "in the file", False, False)


@pytest.mark.parametrize(
    ("stated", "keys", "words"),
    [
        ("m3/s", {"units": "K"}, "cannot be read with input.units = 'K'"),
        ("", {}, 'states no unit.* "ft3/s".$'),
        ("unknown", {}, 'states no unit.* "ft3/s".$'),
        ("1", {}, 'states no unit.* "ft3/s"; or for an index, input.quantity = "level".$'),
        ("mm/d", {}, "a runoff depth or a level"),
        ("mm", {}, "a runoff depth or a level"),
        ("K", {}, "no known discharge unit"),
    ],
)
def test_why_a_unit_is_no_discharge(stated, keys, words):
    with pytest.raises(InputError, match=words):
        ReadOptions(**keys).unit(stated, "a")


def test_a_grid_may_reach_the_limits_but_not_pass_them():
    for shape in [(1_000_000, 250), (250, 1_000_000)]:
        limits.require_grid_within("a", *shape)
    for shape, words in [
        ((1, 1_000_001), "1,000,001 cells along one axis; the limit is 1,000,000"),
        ((20_000, 12_501), "250,020,000 cells; the limit is 250,000,000"),
    ]:
        with pytest.raises(InputError, match=words):
            limits.require_grid_within("a", *shape)
