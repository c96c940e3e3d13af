"""The fast ways into GRIB2 give what ecCodes gives."""

import eccodes
import numpy as np
import pandas as pd
import pytest

import lfi_grid
from lfi_grid.io.readers.grids import grib, grib2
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
