"""Compare a whole file with what is expected. A variable without an expected value fails."""

import numpy as np
import pandas as pd
import pyproj
import xarray as xr


def assert_close(name, found, expected, tolerances):
    """Numbers agree as float32, unless `tolerances` has other limits for that name."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape, name
    if expected.dtype.kind == "M":
        np.testing.assert_array_equal(found.astype("M8[s]"), expected.astype("M8[s]"), name)
    elif expected.dtype.kind in "OU":
        assert found.tolist() == expected.tolist(), name
    else:
        limits = {"rtol": 1e-6} | tolerances.get(name, {})
        np.testing.assert_allclose(
            found.astype(float), expected.astype(float), err_msg=name, **limits
        )


def assert_maps(path, expected, **tolerances):
    """All variables and coordinates of a NetCDF file; `spatial_ref` is an EPSG code."""
    found = xr.load_dataset(path, decode_coords="all")
    assert set(found.variables) == set(expected)
    for name, values in expected.items():
        if name == "spatial_ref":
            assert pyproj.CRS(found[name].attrs["crs_wkt"]).to_epsg() == values
        else:
            assert_close(name, found[name], values, tolerances)


def assert_rows(found, expected, **tolerances):
    """All columns and rows of a table, in their order of rows."""
    expected = pd.DataFrame(expected)
    assert len(expected) and set(found.columns) == set(expected.columns)
    for name, values in expected.items():
        column = found[name]
        if values.dtype.kind == "M":
            column = pd.to_datetime(column)
        elif values.dtype.kind == "O":
            column = column.astype(object).fillna("")
        assert_close(name, column, values, tolerances)


def assert_table(path, expected, period=None, **tolerances):
    """`period` is a table's column of that name: the days that were analysed."""
    read = pd.read_parquet if path.suffix == ".parquet" else pd.read_csv
    expected = pd.DataFrame(expected)
    if period is not None:
        expected = expected.assign(period=f"{period[0]:%F}/{period[-1]:%F}")
    assert_rows(read(path), expected, **tolerances)


def assert_files(folder, *names):
    assert {path.name for path in folder.iterdir()} == set(names)


def time_axis(periods):
    """The coordinates of steps that each cover some days."""
    bounds = [(days[0], days[-1] + pd.Timedelta(days=1)) for days in periods]
    bounds = np.array(bounds, "M8[s]")
    return {"time": bounds[:, 0], "time_bounds": bounds}
