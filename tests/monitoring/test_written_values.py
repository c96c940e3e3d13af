"""Everything that calibrate, update, export and analyse interval write, against the plain twins."""

import math

import numpy as np
import pytest
import rasterio

from tests.twins import fits, index
from tests.twins.basin import METHOD, Basin
from tests.twins.written import assert_files, assert_maps, assert_table, time_axis

CODED = ("lfi_class", "status", "understated")


def expected_calibration(basin, results):
    expected = basin.on_grid(results, dayofyear=np.arange(1, 366))
    expected["upstream_area"] = np.where(np.isnan(expected["status"]), np.nan, basin.area_km2)
    expected["status"][basin.kinds == "brook"] = 1
    return expected


def expected_maps(basin, rows):
    expected = basin.on_grid(rows, **time_axis(index.dekads(basin.time[basin.time.year == 2005])))
    expected["status"][:, basin.kinds == "brook"] = 1
    return expected


def of_steps(maps, steps):
    fixed = ("y", "x", "spatial_ref")
    return {name: values if name in fixed else values[steps] for name, values in maps.items()}


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    basin = Basin.short(tmp_path_factory.mktemp("basin"))
    basin.ok("calibrate")
    basin.ok("update")
    return basin


@pytest.fixture(scope="module")
def calibrations(basin):
    return basin.each(lambda flow: index.calibration(flow, basin.baseline, METHOD) | {"fault": 0})


@pytest.fixture(scope="module")
def rows(basin):
    return basin.each(lambda flow: index.maps(flow, basin.baseline, METHOD).assign(fault=0))


@pytest.fixture(scope="module")
def maps(basin, rows):
    return expected_maps(basin, rows)


def test_the_calibration(basin, calibrations):
    expected = expected_calibration(basin, calibrations)
    assert {0, 1, 2} <= set(expected["status"].flat) and (expected["duration"] > 0).any()
    assert (expected["zero_threshold_days"] > 0).any()
    assert not np.isnat(expected["last_missing_day"]).all()
    assert_maps(basin.out / "calibration.nc", expected, lilliefors_p_value={"atol": 0.02})


def test_the_maps(basin, maps):
    assert {0, 1, 2, 3, 4} <= set(maps["status"].flat) & set(maps["lfi_class"].flat)
    assert (maps["understated"] == 1).any() and len(basin.names) == len(maps["time"]) == 13
    for step, name in enumerate(basin.names):
        assert_maps(basin.map(name), of_steps(maps, [step]))


@pytest.mark.compiled
def test_several_blocks_of_cells(tmp_path, calibrations, rows):
    wide = Basin.short(tmp_path, shape=(27, 29))
    wide.ok("calibrate")
    wide.ok("update --until 2005-01-10")
    expected = expected_calibration(wide, calibrations)
    assert_maps(wide.out / "calibration.nc", expected, lilliefors_p_value={"atol": 0.02})
    assert_maps(wide.map("20050101"), of_steps(expected_maps(wide, rows), [0]))


def test_export_netcdf(basin, maps, tmp_path):
    basin.ok("export netcdf --from 2005-01-15 --until 2005-03-01", "-o", tmp_path / "stack.nc")
    expected = of_steps(maps, slice(1, 7))
    for name in ("deficit", "duration", "gap", "onset", "last_missing_day", "missing_in_gap"):
        del expected[name]
    del expected["fault"]
    assert_maps(tmp_path / "stack.nc", expected)


@pytest.mark.parametrize("name", [*CODED, "lfi", "lfi_mean", "deficit", "duration"])
def test_export_geotiff(basin, maps, tmp_path, name):
    basin.ok(f"export geotiff --date 2005-03-05 --variable {name}", "-o", tmp_path / "map.tif")
    assert_files(tmp_path, "map.tif", *["map.qml"] * (name in CODED))
    with rasterio.open(tmp_path / "map.tif") as file:
        assert file.bounds == (4_000_000, 2_995_000, 4_025_000, 3_005_000)
        assert file.crs.to_epsg() == 3035
        values = file.read(masked=True).astype(float).filled(np.nan)
    np.testing.assert_allclose(values, maps[name][[6]], rtol=1e-6)


def test_export_csv(basin, rows, tmp_path):
    dekads = index.dekads(basin.time[basin.time.year == 2005])[:7]
    days = {"first_day": [own[0] for own in dekads], "last_day": [own[-1] for own in dekads]}
    points, expected = [], []
    for cell in [(1, 3), (0, 3), (1, 0)]:  # without a fit, with gaps, and dry
        place = basin.place(*cell)
        points.append(f"--point={place['lon'] + 0.01},{place['lat']}")
        expected += rows[basin.kinds[cell]][:7].assign(**place, **days).to_dict("records")
    basin.ok("export csv --until 2005-03-10", *points, "-o", tmp_path / "lfi.csv")
    assert_table(tmp_path / "lfi.csv", expected)


def test_analyse_interval(basin, calibrations, rows, maps):
    def twin(fit, dekad):
        found = {"lfi": dekad["lfi"], "lfi_class": dekad["lfi_class"]}
        rates = fits.rate_interval(fit["lambda"], fit["n_events"], 0.8)
        for side, rate in zip(("low", "high"), rates, strict=True):
            value = 1 - math.exp(-rate * dekad["deficit"]) if dekad["lfi"] > 0 else dekad["lfi"]
            found |= {f"lfi_{side}": value, f"lfi_class_{side}": index.drought_class(value)}
        return {name: [value] for name, value in found.items()}

    basin.ok("analyse interval --date 2005-01-05 --confidence 0.8")
    results = {kind: twin(calibrations[kind], rows[kind].iloc[0]) for kind in rows}
    expected = basin.on_grid(results, time=maps["time"][:1], time_bounds=maps["time_bounds"][:1])
    assert (expected["lfi_class_low"] < expected["lfi_class_high"]).any()
    assert_files(basin.out / "analysis", "interval_20050101.nc")
    assert_maps(basin.out / "analysis/interval_20050101.nc", expected)
