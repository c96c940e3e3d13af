"""Rasters that GDAL reads: daily GeoTIFFs dated by their names, and static maps."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.missing_values.findings import FLAGGED
from lfi_grid.io.readers.limits import require_grid_within
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile, Read, Store, reading_errors
from lfi_grid.io.readers.time.steps import OWN_DAY, FileSteps

_DATE = re.compile(r"(?<!\d)(\d{4})([-_.]?)(\d\d)\2(\d\d)(?!\d)")


def scan(path: Path, reading: ReadOptions) -> list[InputFile]:
    """Describe a GeoTIFF of one day."""
    with open_raster(path) as raster:
        grid, stated = grid_of(path, raster, reading.crs), unit_of(raster)
    unit = reading.unit(stated, path)
    stamps = np.array([_day_in_name(path) * dekads.SECONDS_PER_DAY])
    meaning = OWN_DAY._replace(reason="the date is in the file's name")
    steps = FileSteps(stamps, meaning.unless_set(reading.time_stamp))
    store = RasterStore(path, grid.shape)
    return [InputFile(path, "band 1", unit, grid, steps, store, reading.rule([FLAGGED]))]


def _day_in_name(path: Path) -> int:
    days = set()
    for year, _, month, day in _DATE.findall(path.stem):
        with suppress(ValueError):
            days.add(dekads.to_day(date(int(year), int(month), int(day))))
    if len(days) != 1:
        raise InputError(
            f"{path} has {len(days) or 'no'} dates in its name. "
            "Name each GeoTIFF after its one day, like dis_20030811.tif or dis_2003-08-11.tif."
        )
    return days.pop()


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """Open a raster, which must have one band."""
    with reading_errors(path, rasterio.errors.RasterioError):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(path)
        with raster:
            require_grid_within(path, raster.height, raster.width)
            if raster.count != 1:
                raise InputError(f"{path} has {raster.count} bands. Give one file per band.")
            yield raster


def grid_of(path: Path, raster: Any, crs: str | None) -> Grid:
    """Return the cell centres of a raster. A given `crs` overrides the file's."""
    transform = raster.transform
    if transform.is_identity or transform.b or transform.d:
        raise InputError(f"{path} is rotated or has no georeference. Mend it with gdalwarp.")
    x = (transform.c + (np.arange(raster.width) + 0.5) * transform.a).round(10)
    y = (transform.f + (np.arange(raster.height) + 0.5) * transform.e).round(10)
    grid = Grid("y", "x", y, x, crs or (raster.crs.to_wkt() if raster.crs else None))
    return Grid("lat", "lon", y, x, grid.crs) if grid.geographic else grid


def unit_of(raster: Any) -> str:
    tags = {key.lower(): value for key, value in (raster.tags() | raster.tags(1)).items()}
    return str(raster.units[0] or tags.get("units") or tags.get("unit") or "")


def values_of(raster: Any, no_data: float = np.nan) -> Array:
    """Read the band and apply its scale and offset."""
    values = raster.read(1, masked=True).astype(np.float64)
    unpacked = values.data * raster.scales[0] + raster.offsets[0]
    return np.where(np.ma.getmaskarray(values), no_data, unpacked)


class RasterStore(Store):
    whole_chunks = True

    def __init__(self, path: Path, shape: tuple[int, int]) -> None:
        self.path, self.shape, self.chunk = path, (1, *shape), (1, *shape)

    @contextmanager
    def open(self) -> Iterator[Read]:
        with rasterio.open(self.path) as raster:
            yield lambda *_: values_of(raster, FLAGGED)[None]
