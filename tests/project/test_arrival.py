"""A day that has a stamp but no value has not arrived, in every format and for every command."""

import json
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr

from tests.support import Project, area_of, assert_same_values, basin, save

DATA = basin(last="2005-12-31")


def netcdf(kind, fill=-9999, **storage):
    def write(path, data, days):
        save(data.drop_vars("dis"), path, format=kind)
        with netCDF4.Dataset(path, "a") as file:
            variable = file.createVariable(
                "dis", "f4", data["dis"].dims, fill_value=fill, **storage
            )
            variable.setncatts(data["dis"].attrs)
            variable[:days] = data["dis"].values[:days]

    return write


def until(data, days, other=np.nan):
    return data.assign(
        dis=data["dis"].where(data.time < data.time[0] + np.timedelta64(days, "D"), other)
    )


def zarr_of_integers(path, data, days):
    shutil.rmtree(path, ignore_errors=True)
    data.drop_vars("dis").to_zarr(path, zarr_format=3, consolidated=False)
    attrs = data["dis"].attrs | {"scale_factor": 0.125, "_FillValue": -1}
    layout = {"shape": data["dis"].shape, "chunks": (7, 2, 4), "dimension_names": data["dis"].dims}
    array = zarr.create_array(
        path, name="dis", dtype="i2", fill_value=0, attributes=attrs, **layout
    )
    array[:days] = (data["dis"][:days] * 8).fillna(-1).values.astype("i2")


def with_a_brook_that_flows_on(path, data, days):
    cut = until(data, days)
    cut["dis"][:, 0, 1] = 1  # too small for a river cell
    save(cut, path)


WRITERS = {
    "chunked": netcdf("NETCDF4", chunksizes=(7, 3, 4)),
    "contiguous": netcdf("NETCDF4", fill=None),
    "unfilled": netcdf("NETCDF4", fill=False, chunksizes=(1, 3, 4)),
    "classic": netcdf("NETCDF3_CLASSIC"),
    "unfilled and contiguous": netcdf("NETCDF4", fill=False),
    "unfilled and classic": netcdf("NETCDF3_CLASSIC", fill=False),
    "codes": lambda path, data, days: save(until(data, days, -99), path),
    "zarr": zarr_of_integers,
    "brook": with_a_brook_that_flows_on,
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    project = Project.standard(tmp_path_factory.mktemp("whole"), last="2005-12-31")
    project.ok("calibrate")
    project.ok("update --until 2005-02-10")
    return project.maps()


@pytest.mark.system
@pytest.mark.parametrize("kind", WRITERS)
def test_a_year_that_is_stamped_ahead(tmp_path, expected, kind):
    project = Project.standard(tmp_path, last="2005-12-31")
    project.file(2005).unlink()
    WRITERS[kind](project.file(2005), DATA.sel(time="2005"), 25)
    assert "2005-01-26 to 2005-12-31 (stamped, but no values)" in project.ok("check").out
    longer = "--set=baseline.end_year=2005", "--set=output.directory=longer"
    assert "lack 340 days" in project.ok("calibrate", *longer).err
    project.ok("calibrate")
    project.ok("update")
    assert project.names == ["20050101", "20050111"]
    following = json.loads(project.ok("status --json").out)["next_dekad"]
    assert following["waits_for"] == ["2005-01-26/2005-01-31"]
    assert project.run("update") == (0, "", "")
    WRITERS[kind](project.file(2005), DATA.sel(time="2005"), 45)
    project.ok("update")
    assert_same_values(project.maps(), expected)


def test_a_table_with_empty_rows_for_the_future(tmp_path):
    until(DATA, 1461 + 25)["dis"][:, 1].to_pandas().to_csv(tmp_path / "a.csv")
    project = Project.small(tmp_path, discharge="a.csv")
    project.ok("calibrate")
    project.ok("update")
    assert project.names == ["20050101", "20050111"]


def test_empty_days_are_missing_once_a_later_one_has_a_value(calibrated):
    year = until(DATA.sel(time="2005"), 12)
    save(year.sel(time=slice("2005-03")), calibrated.file("2005"))
    save(year.sel(time=slice("2005-07", None)), calibrated.file("newest"))
    calibrated.ok("update --until 2005-01-31")
    assert calibrated.names == ["20050101"]
    save(DATA.sel(time="2005-06"), calibrated.file("june"))
    assert "has a value in the dekad 2005-01-21" in calibrated.ok("update --until 2005-01-31").err
    assert calibrated.maps()["status"][:, 1, 1].values.tolist() == [0, 3, 3]
    save(DATA.sel(time=slice("2005-01", "2005-03")), calibrated.file("2005"))
    calibrated.ok("update --until 2005-01-31", "--set=monitor.recheck_dekads=0")
    assert calibrated.maps()["status"][:, 1, 1].values.tolist() == [0, 0, 0]


def test_a_baseline_year_without_values_is_absent(project):
    project.deliver(until(project.discharge, 3 * 365))
    for command in ("check", "calibrate"):
        project.fails(3, "no steps in 2004", command)


def test_a_dry_spell_within_a_zarr_store_is_zero_flow(tmp_path):
    data = DATA.copy(deep=True)
    data["dis"][100:130] = 0  # whole chunks, which Zarr does not store
    zarr_of_integers(tmp_path / "a.zarr", data, None)
    save(area_of(data), tmp_path / "area.nc")
    project = Project.small(tmp_path, discharge="a.zarr", upstream_area="area.nc")
    project.ok("calibrate --set=monitor.accepted_days=2001-04-11/2001-05-10")
    found = xr.load_dataset(project.out / "calibration.nc").isel(y=1, x=1)
    assert (found["min_flow"], found["missing_days"]) == (0, 0)
