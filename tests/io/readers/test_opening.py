"""The days and attributes that the public functions give."""

import numpy as np
import pandas as pd
import pytest

import lfi_grid
from lfi_grid import InputError
from lfi_grid.core.dates.steps import AVERAGED


def table(path, values, step="D", heading="discharge (m3/s)"):
    """A value of None has no row."""
    stamps = pd.date_range("2003-01-01", periods=len(values), freq=step)
    rows = [f"{at},{value}\n" for at, value in zip(stamps, values, strict=True) if value]
    path.write_text(f"date,{heading}\n" + "".join(rows))
    return path


def test_an_absent_day_is_empty_in_discharge_and_left_out_of_levels(tmp_path):
    path = table(tmp_path / "a.csv", [1, 2, None, 4])
    flow, level = lfi_grid.open_discharge(path, units=None), lfi_grid.open_levels(path)
    np.testing.assert_array_equal(flow, [[1], [2], [np.nan], [4]])
    assert level["time"].dt.day.values.tolist() == [1, 2, 4] and AVERAGED not in level.attrs
    assert lfi_grid.open_discharge(path, monthly=True).sizes["time"] == 3
    assert "grid_mapping" not in flow.encoding


def test_levels_say_that_shorter_steps_were_averaged_and_need_a_whole_day(tmp_path):
    level = lfi_grid.open_levels(table(tmp_path / "a.csv", [1, -4], "12h", "level (m)"))
    assert level.values.tolist() == [[-1.5]] and level.attrs[AVERAGED] and level.units == "m"
    with pytest.raises(InputError, match=r"a\.csv holds no whole day"):
        lfi_grid.open_discharge([table(tmp_path / f"{n}.csv", [1, 2], "6h") for n in "ab"])


def test_rain_stays_by_day_or_month_and_a_doubtful_amount_is_warned_of(tmp_path, caplog):
    for step, days, is_doubted in [("MS", 4, False), ("D", 5, True)]:
        path = table(tmp_path / "a.csv", [50, 50, 50, None, 50], step, "rain (mm)")
        assert lfi_grid.open_cascade("precipitation", path).sizes["time"] == days
        assert ("If that is not so" in caplog.text) == is_doubted


def test_a_forecast_has_the_days_that_any_member_has(tmp_path):
    for folder, values in [("one", [1, 2, None, 4]), ("two", [5, 6])]:
        (tmp_path / folder).mkdir()
        table(tmp_path / folder / "ems.csv", values)
    found = lfi_grid.open_forecast(tmp_path / "*/ems.csv")
    np.testing.assert_array_equal(found[..., 0], [[1, 2, 4], [5, 6, np.nan]])
    assert found["time"].dt.day.values.tolist() == [1, 2, 4]
    assert found.attrs["forecast_start"] == "2003-01-01"
