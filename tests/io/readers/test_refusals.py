"""What is ambiguous, damaged or too large gets a message with its cause and its key."""

import resource
import sys

import dask.array
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr

import lfi_grid
from lfi_grid import ConfigError, InputError
from tests.support import Project, area_of, basin, save, spawn

DATA = basin(last="2001-02-09")
MONTHS = DATA.isel(time=slice(12)).assign_coords(time=pd.date_range("2001", periods=12, freq="MS"))
DAY = np.timedelta64(1, "D")


def unit(text):
    return DATA.assign(dis=DATA["dis"].assign_attrs(units=text))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([DATA.assign(dis24=DATA["dis"])], r"dis \[m3 s-1\], dis24.*input\.variable"),
        ([unit("")], r"no unit.*input\.units"),
        ([unit("mm/day")], "runoff depth"),
        ([unit("kg m-2 s-1")], "runoff depth"),
        ([unit("barrels/day")], "no known discharge unit"),
        ([DATA.expand_dims(number=3)], "'number'.*forecasts and ensembles"),
        ([DATA.assign_coords(valid_time=DATA.time + 5 * DAY)], "forecast.*120 h"),
        ([DATA.convert_calendar("julian")], "julian"),
        ([MONTHS], "monthly data"),
        ([MONTHS.isel(time=[n]) for n in range(12)], "monthly data"),
        ([DATA.assign_coords(time=pd.date_range("2001", periods=40, freq="7h"))], "7 h"),
        ([DATA.drop_vars("time")], "no time coordinate"),
        ([DATA.drop_vars(["x", "y"])], "no one-dimensional x and y"),
        (
            [DATA.assign(dis=DATA["dis"].drop_attrs().assign_attrs(units="m3/s"))],
            r"no CRS.*input\.crs",
        ),
        (
            [DATA, DATA.isel(time=[7]) + 1],
            r"0\.nc and .*1\.nc give different values for 2001-01-08.*overlap",
        ),
        ([DATA, DATA.assign_coords(x=DATA.x + 2500)], "different grids.*shifted"),
        ([DATA.isel(x=slice(3)), DATA], "different grids"),
        ([DATA, DATA.assign(dis=DATA["dis"].assign_attrs(crs_wkt="EPSG:32632"))], "CRS differ"),
    ],
)
def test_questions_about_grids(tmp_path, parts, message):
    paths = [save(part, tmp_path / f"{number}.nc") for number, part in enumerate(parts)]
    with pytest.raises(InputError, match=message):
        lfi_grid.open_discharge(paths).compute()


@pytest.mark.parametrize(
    "kind", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"]
)
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_cut_file_is_never_read_as_zeros(tmp_path, kind, unlimited):
    with netCDF4.Dataset(
        path := tmp_path / "a.nc",
        "w",
        format=kind.replace("64BIT", "64BIT_OFFSET").replace("OFFSET_", ""),
    ) as file:
        file.title = "Lågen"
        file.createDimension("time", None if unlimited else 40)
        file.createVariable("time", "f8", "time").units = "days since 2001-01-01"
        file.createVariable("dis", "f4", "time").units = "m3/s"
        file["time"][:], file["dis"][:] = np.arange(40), 5
    assert (lfi_grid.open_discharge(path) == 5).all()
    whole = path.read_bytes()
    for size in (0, 3, 50, len(whole) // 2, len(whole) - 4):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"a\.nc"):
            lfi_grid.open_discharge(path)


def test_a_geotiff_needs_a_date_and_a_unit(tmp_path):
    day = DATA["dis"][0].drop_attrs().rio.write_crs(3035)
    day.rio.to_raster(tmp_path / "flow.tif")
    with pytest.raises(InputError, match="no unit"):
        lfi_grid.open_discharge(tmp_path / "flow.tif")
    with pytest.raises(InputError, match="no dates in its name"):
        lfi_grid.open_discharge(tmp_path / "flow.tif", units="m3/s")


def test_unknown_keywords_and_missing_extras(tmp_path, monkeypatch):
    with pytest.raises(ConfigError, match="Did you mean time_stamp"):
        lfi_grid.open_discharge("a.nc", timestamp="end")
    (tmp_path / "a.grib").write_bytes(b"GRIB....")
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(ConfigError, match=r'pip install "\.\[grib\]"'):
        lfi_grid.open_discharge(tmp_path / "a.grib")


@pytest.mark.system
def test_huge_headers_are_refused_under_a_memory_cap(tmp_path):
    claims = {
        "wide": (2, 2_000_000_000, 2),
        "large": (2, 900_000, 900_000),
        "long": (2_000_000_000, 2, 2),
    }
    for name, shape in claims.items():
        with netCDF4.Dataset(tmp_path / f"dis_{name}.nc", "w") as file:
            for dim, size in zip(("time", "lat", "lon"), shape, strict=True):
                file.createDimension(dim, size)
                file.createVariable(dim, "f8", dim, chunksizes=[2])
            file["time"].units = "days since 2001-01-01"
            file.createVariable(
                "dis", "f4", ("time", "lat", "lon"), chunksizes=(1, 2, 2)
            ).units = "m3/s"
    size = {"width": 200_000, "height": 200_000, "blockxsize": 8192, "blockysize": 8192}
    place = {
        "crs": "EPSG:3035",
        "transform": rasterio.Affine.scale(5, -5),
        "count": 1,
        "dtype": "float32",
    }
    rasterio.open(
        tmp_path / "dis_20010101.tif", "w", tiled=True, sparse_ok=True, **size, **place
    ).close()
    xr.Dataset(
        {
            "dis": (
                ("time", "lat", "lon"),
                dask.array.zeros((2, 10**5, 10**5), chunks=-1),
                {"units": "m3/s"},
            )
        },
        {"time": DATA.time[:2], "lat": np.arange(10**5) / 1e4, "lon": np.arange(10**5) / 1e4},
    ).to_zarr(tmp_path / "dis_store.zarr", compute=False, consolidated=False)
    project = Project.small(tmp_path, discharge="dis_*")
    result = spawn(
        "check",
        project.config,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 << 30,) * 2),
    )
    assert result.code == 3 and result.err.count("the limit is") == 5, result.err


AREA = area_of(DATA)["upArea"]


def pcraster(area, path):
    options = {
        "PCRASTER_VALUESCALE": "VS_SCALAR",
        "count": 1,
        "dtype": "float32",
        "width": 4,
        "height": 3,
    }
    with rasterio.open(path, "w", "PCRaster", transform=area.rio.transform(), **options) as file:
        file.write(area.values.astype("f4"), 1)


@pytest.mark.parametrize(
    ("name", "write", "said"),
    [
        ("a.nc", lambda path: AREA.drop_attrs().to_netcdf(path), "in m2, inferred"),
        ("a.nc", lambda path: (AREA / 1e6).drop_attrs().to_netcdf(path), "in km2, inferred"),
        (
            "a.nc",
            lambda path: (AREA / 1e6).assign_attrs(units="km^2").to_netcdf(path),
            "as the file says",
        ),
        (
            "a.nc",
            lambda path: (
                AREA.reindex(x=3_992_500 + 5000 * np.arange(9)).sortby("y").T.to_netcdf(path)
            ),
            "m2",
        ),
        (
            "a.tif",
            lambda path: AREA.drop_attrs().rio.write_crs(3035).rio.to_raster(path),
            "in m2, inferred",
        ),
        ("a.map", lambda path: pcraster(AREA, path), "in m2, inferred"),
    ],
)
def test_upstream_areas(project, name, write, said):
    write(project.folder / name)
    assert said in project.ok("calibrate", f"--set=input.upstream_area={name}", "--verbose").err
    found = project.calibration()
    assert found["status"].fillna(-1).values.tolist() == [[-1, 1, 0, 0], [0] * 4, [0, 0, 0, 2]]
    np.testing.assert_allclose(found["upstream_area"][1:], AREA[1:] / 1e6)


@pytest.mark.parametrize(
    ("area", "words"),
    [
        (AREA.assign_coords(x=AREA.x + 2500), ["another grid", "shifted"]),
        (AREA.isel(x=slice(3)), ["another grid", "1 of 4 x"]),
        (AREA.reindex(x=4_002_500 + 1000 * np.arange(16)), ["another grid", "differ in size"]),
        (AREA.drop_attrs() / 25e6, ["upstream_area_units"]),
        (AREA / 1000, ["no river cell", "min_upstream_area_km2"]),
    ],
)
def test_wrong_upstream_areas(project, area, words):
    save(area, project.folder / "data/area.nc")
    project.fails(3, ["area.nc", *words], "calibrate")
    assert not project.out.exists()


@pytest.mark.parametrize("flipped", [False, True])
def test_area_from_flow_directions(tmp_path, flipped):
    ldd = AREA.copy(data=np.array([[255, 2, 2, 2], [6, 6, 3, 2], [6, 6, 6, 5]], "u1")).drop_attrs(
        deep=False
    )
    ldd.encoding["_FillValue"] = 255
    save(ldd.sortby("y") if flipped else ldd, tmp_path / "ldd.nc")
    save(basin(), tmp_path / "dis.nc")
    project = Project.small(tmp_path, discharge="dis.nc", ldd="ldd.nc", min_upstream_area_km2=50)
    project.ok("calibrate")
    expected = [[0] * 4, [0, 75, 125, 50], [0, 50, 75, 275]]
    assert project.calibration()["upstream_area"].fillna(0).values.tolist() == expected


def test_a_mask_and_a_box_restrict_the_run(published):
    whole = published.maps()
    save(AREA.copy(data=np.arange(12).reshape(3, 4) % 4 >= 2), published.folder / "mask.nc")
    for name, key in (("masked", "input.mask=mask.nc"), ("boxed", "input.bbox=[5.67, 49, 7, 51]")):
        for command in ("calibrate", "update"):
            published.ok(command, "--set", key, f"--set=output.directory={name}")
        published.out = published.folder / name
        found = published.maps()
        assert found.sizes["x"] == (4 if name == "masked" else 2)
        xr.testing.assert_equal(found["lfi"].dropna("x", how="all"), whole["lfi"][..., 2:])
        assert found["status"].count() == 6 * 7
    published.fails(3, "holds no cell", "calibrate", "--set=input.bbox=[49, 5, 51, 7]")
