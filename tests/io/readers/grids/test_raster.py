"""Daily GeoTIFFs, and the grid of EFAS."""

import numpy as np
import pytest
import rasterio

from lfi_grid import InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.missing_values.findings import FLAGGED
from lfi_grid.io.readers.grids import efas, raster
from lfi_grid.io.readers.options import ReadOptions


def scanned(folder, bands=1, unit=None, of_band=(), of_file=(), **keys):
    path, transform = folder / "dis_19700104.tif", rasterio.Affine(2 / 3, 0, 0, 0, -2 / 3, 0)
    with rasterio.open(
        path, "w", "GTiff", 3, 1, bands, "EPSG:4326", transform, "int16", -1
    ) as file:
        file.write(np.int16([[[2, -1, 0]]] * bands))
        file.update_tags(**dict(of_file))
        file.update_tags(1, **dict(of_band))
        if unit:
            file.units = [unit] * bands
    return raster.scan(path, ReadOptions(**keys))[0]


def test_a_geotiff_is_one_step_on_the_day_in_its_name(tmp_path):
    found = scanned(tmp_path, unit="m3/s")
    assert (found.steps.stamps.tolist(), found.steps.anchor) == ([3 * 86_400], "own day")
    assert found.store.shape == found.store.chunk == (1, 1, 3) and found.store.whole_chunks
    assert found.layout.dims == ("lat", "lon")
    assert (found.layout.y[0], found.layout.x[0]) == (-0.3333333333, 0.3333333333)
    with found.store.open() as read:
        assert read(slice(0, 1), slice(0, 1), slice(0, 3)).tolist() == [[[2, FLAGGED, 0]]]
    assert scanned(tmp_path, unit="m3/s", crs="EPSG:3035").layout.dims == ("y", "x")
    with pytest.raises(InputError, match="has 2 bands"):
        scanned(tmp_path, 2)


@pytest.mark.parametrize(
    "given",
    [
        {"unit": "l/s", "of_band": {"units": "cfs"}},
        {"of_band": {"UNITS": "l/s"}, "of_file": {"UNITS": "cfs", "unit": "cfs"}},
        {"of_file": {"Unit": "l/s"}},
    ],
)
def test_the_bands_unit_outranks_its_tags_and_these_the_files(tmp_path, given):
    assert scanned(tmp_path, **given).unit.name == "l/s"


@pytest.mark.parametrize("way", [(1, 0), (-1, 0), (0, 1), (0, -1)])
def test_the_first_point_of_efas_may_be_under_fifty_metres_off(way):
    def grid(metres):
        point = np.array([4_002_500, 3_002_500]) + np.multiply(way, metres)
        return efas.efas_grid("a", *systems.transform("EPSG:3035", systems.LONLAT, *point), (1, 1))

    assert (grid(49.5).x[0], grid(49.5).y[0]) == (4_002_500, 3_002_500)
    with pytest.raises(InputError, match="not a cell centre"):
        grid(50.5)
