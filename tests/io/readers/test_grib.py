"""The fast ways into GRIB2 give what ecCodes gives."""

import io
import os

import eccodes
import numpy as np
import pandas as pd
import pytest

import lfi_grid
from lfi_grid import InputError
from lfi_grid.core.missing_values.kernels import HAS_DATA, LACKS_DATA
from lfi_grid.io.readers.grids import grib, grib2
from lfi_grid.io.readers.options import ReadOptions
from tests.support import Project, rivers

SHAPE = 7, 9
DISCHARGE = {"discipline": 1, "parameterCategory": 0, "parameterNumber": 7}


def message(day, values, hours=24, **keys):
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    corners = {
        "latitudeOfFirst": 50,
        "latitudeOfLast": 44,
        "longitudeOfFirst": 1,
        "longitudeOfLast": 9,
    }
    for key, value in {
        "Nj": SHAPE[0],
        "Ni": SHAPE[1],
        **{f"{name}GridPointInDegrees": degrees for name, degrees in corners.items()},
        "productDefinitionTemplateNumber": 8,
        **DISCHARGE,
        "dataDate": int(day.strftime("%Y%m%d")),
        "dataTime": day.hour * 100,
        "typeOfStatisticalProcessing": 0,
        "stepRange": f"0-{hours}",
        "bitmapPresent": int(np.isnan(values).any()),
        "missingValue": 1e20,
        "bitsPerValue": 24,
        **keys,
    }.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.nan_to_num(values.ravel(), nan=1e20))
    return eccodes.codes_get_message(handle)


def by_eccodes(messages):
    handles = [eccodes.codes_new_from_message(one) for one in messages]
    for handle in handles:
        eccodes.codes_set(handle, "missingValue", np.inf)
    values = np.array([eccodes.codes_get_values(handle) for handle in handles])
    return np.where(np.isinf(values), np.nan, values.clip(0)).astype("f4")


@pytest.mark.parametrize("offset", [0, -8.3])
@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize(
    ("keys", "is_fast"),
    [
        *(({"bitsPerValue": bits}, True) for bits in (5, 13, 16, 24, 31)),
        ({"decimalScaleFactor": 2}, False),
        ({"packingType": "grid_ccsds"}, False),
    ],
)
def test_values_and_land(tmp_path, keys, is_fast, gaps, offset):
    flow = rivers(1, 12, *SHAPE, gaps=gaps) * 1.01 + offset
    flow[:, 0, :2], flow[5] = np.nan if gaps else 1, 3.5
    messages = [
        message(d, f, **keys)
        for d, f in zip(pd.date_range("2003-12-25", periods=12), flow, strict=True)
    ]
    (tmp_path / "dis.grib").write_bytes(b"".join(messages))
    assert (grib2.SimpleField.of(messages[0], SHAPE) is not None) == is_fast
    expected = by_eccodes(messages)
    project = lfi_grid.Project(Project(tmp_path, input={"discharge": "dis.grib"}).config)
    np.testing.assert_array_equal(project.discharge(), expected)
    first_days = project.discharge(until="2003-12-27")
    land = np.flatnonzero(~np.isnan(expected[:3]).all(axis=0))
    np.testing.assert_array_equal(first_days["cell"], land)


def test_messages_that_differ_only_in_their_dates_are_described_once(tmp_path, monkeypatch):
    stamps, flow = pd.date_range("2004-02-27", periods=12, freq="6h"), rivers(1, 14, *SHAPE)
    messages = [message(stamp, values, 6) for stamp, values in zip(stamps, flow, strict=False)]
    messages += [message(pd.Timestamp("2004-03-01"), flow[12])]
    messages += [message(stamps[0], flow[13], 6, discipline=0, parameterNumber=0)]
    (path := tmp_path / "dis.grib").write_bytes(b"".join(messages))
    described, describe = [], grib._message
    monkeypatch.setattr(grib, "_message", lambda *a: described.append(a) or describe(*a))
    fast = lfi_grid.open_discharge(path).compute()
    assert len(described) == 3 and fast.sizes["time"] == 4
    monkeypatch.setattr(grib, "sections_of", lambda _: {})
    assert fast.identical(lfi_grid.open_discharge(path).compute())


def test_a_bitmap_that_disagrees_with_the_values_is_left_to_eccodes():
    flow = rivers(1, 1, *SHAPE)[0]
    flow[0] = np.nan
    whole = message(pd.Timestamp("2004-03-01"), flow)
    at = whole.index(bytes(grib2.sections_of(whole)[6])) + 6
    assert grib2.SimpleField.of(whole, SHAPE) is not None
    for spoilt in (whole[:at] + b"\xff" + whole[at + 1 :], whole[:-9], whole + whole):
        assert grib2.SimpleField.of(spoilt, SHAPE) is None


def scanned(folder, *messages, reading=None):
    (path := folder / "dis.grib").write_bytes(b"".join(messages))
    return grib.scan(path, reading or ReadOptions())


DAY_ONE, ONES = pd.Timestamp("1970-01-02"), np.ones(SHAPE)


def member(number, size):
    keys = {"productDefinitionTemplateNumber": 11, "numberOfForecastsInEnsemble": size}
    return message(DAY_ONE, ONES, **keys, number=number)


def test_each_message_has_its_own_times_to_the_minute(tmp_path):
    times = [
        (DAY_ONE, 630, 6),
        (DAY_ONE, 745, 6),
        (pd.Timestamp("1971-02-03"), 0, 6),
        (DAY_ONE, 0, 3),
    ]
    (found,) = scanned(tmp_path, *(message(day, ONES, n, dataTime=at) for day, at, n in times))
    assert (found.steps.stamps / 3600).tolist() == [36.5, 37.75, 398 * 24 + 6, 27]
    assert (found.steps.lengths / 3600).tolist() == [6, 6, 6, 3]


def test_the_discharge_is_read_from_among_other_variables(tmp_path):
    other = message(
        DAY_ONE, ONES, discipline=0, parameterNumber=0, latitudeOfLastGridPointInDegrees=1
    )
    flows = [message(DAY_ONE, ONES * value) for value in (9999, 3)]
    (found,) = scanned(tmp_path, other, *flows)
    assert found.store.shape == (2, *SHAPE) and found.layout.y[-1] == 44
    with found.store.open() as read:
        for step, value in enumerate((9999, 3)):
            np.testing.assert_array_equal(read(slice(step, step + 1), None, None), [ONES * value])


def test_what_is_not_one_history_on_one_grid_is_refused(tmp_path):
    plain = message(DAY_ONE, ONES)
    for messages, words in [
        ([plain, message(DAY_ONE, ONES, latitudeOfLastGridPointInDegrees=1)], "on several grids"),
        ([member(1, 5), member(2, 5)], "several members"),
        ([plain, message(DAY_ONE, ONES, 25)], "lead times reach 25 h"),
    ]:
        with pytest.raises(InputError, match=words):
            scanned(tmp_path, *messages)


@pytest.mark.parametrize(("stated", "size"), [(51, 51), (254, 254), (255, 0)])
def test_the_size_of_an_ensemble_may_be_unknown(tmp_path, stated, size):
    reading = ReadOptions(time_stamp="start", units="l/s").of_forecasts()
    (found,) = scanned(tmp_path, member(3, stated), member(1, stated), reading=reading)
    assert (found.run.members.tolist(), found.run.ensemble_size) == ([3, 1], size)
    assert (found.run.start, found.steps.anchor, found.unit.factor) == (86_400, "end", 1)
    (found,) = scanned(tmp_path, message(DAY_ONE, ONES), reading=reading)
    assert (found.run.members.tolist(), found.run.ensemble_size) == ([0], 0)


def test_the_numbers_of_all_models_in_a_file_are_found(tmp_path):
    scanned(tmp_path, *(message(DAY_ONE, ONES, generatingProcessIdentifier=n) for n in (7, 9, 7)))
    assert grib.generating_processes(tmp_path / "dis.grib") == {7, 9}


def test_bytes_between_messages_are_passed_over(tmp_path):
    (found,) = scanned(tmp_path, message(DAY_ONE, ONES), bytes(7), message(DAY_ONE, ONES, 6))
    assert (found.steps.lengths / 3600).tolist() == [24, 6]


def test_degrees_have_ten_decimals_and_wrap_only_from_east_to_west(tmp_path):
    corners = {"latitudeOfLastGridPointInDegrees": 49, "longitudeOfFirstGridPointInDegrees": 353}
    (found,) = scanned(tmp_path, message(DAY_ONE, ONES, **corners))
    assert found.layout.y[1] == 49.8333333333 and found.layout.x.tolist() == [*range(-7, 10, 2)]


@pytest.mark.parametrize("is_safe", [False, True])
def test_values_are_decoded_under_the_lock_unless_eccodes_has_its_own(monkeypatch, is_safe):
    monkeypatch.setattr(grib, "_is_thread_safe", lambda: is_safe)
    data = message(DAY_ONE, ONES)
    with grib._open_message(io.BytesIO(data), 0, len(data)):
        assert grib._LOCK.locked() != is_safe


def test_errors_are_shown_again_after_eccodes_was_silenced(capfd):
    with grib._silence_stderr():
        os.write(2, b"hidden")
        os.write(1, b"out")
    os.write(2, b"shown")
    assert capfd.readouterr() == ("out", "shown")


@pytest.mark.parametrize("code", [None, 10, 12, 16, 17])
@pytest.mark.parametrize("bitmap", [[], [0b1011_0100]])
def test_a_packed_map_marks_the_cells_that_have_data(bitmap, code):
    numbers = [0b00_01_11_10, 0b11_00_0000]  # two bits each: 10, 12, 16, 14, 16, 10
    stored = (np.frombuffer(bytes(part), "u1") for part in (numbers, bitmap))
    field = grib2.SimpleField((2, 3), 10.0, 2.0, 2, *stored, np.array([0, 4] if bitmap else [0]))
    values = np.array([10, np.nan, 12, 16, np.nan, 14] if bitmap else [10, 12, 16, 14, 16, 10])
    seen = np.zeros((2, 3), np.uint8)
    seen[0, 0] = LACKS_DATA  # in an earlier step
    field.mark(np.zeros(1, np.int64), ReadOptions().rule([code] if code else []), seen, 0)
    expected = np.where(np.isnan(values) | (values == code), LACKS_DATA, HAS_DATA)
    expected[0] |= LACKS_DATA
    assert seen.ravel().tolist() == expected.tolist()
