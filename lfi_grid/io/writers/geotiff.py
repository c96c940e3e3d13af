"""Cloud-Optimized GeoTIFF."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr
from pyproj.exceptions import CRSError
from rasterio.enums import Resampling

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.files.atomic import publishing
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.geometry import affine
from lfi_grid.core.grids.layout import Grid, Layout

NO_CLASS = 255


def require_grid(layout: Layout) -> Grid:
    """Refuse gauges and single cells, which make no raster."""
    if not isinstance(layout, Grid) or layout.shape == (1, 1):
        raise ConfigError(
            f"GeoTIFF needs a grid, but this project has {layout.describe()}. Export CSV."
        )
    affine(layout)
    return layout


def write_geotiff(
    path: Path,
    values: Array,
    grid: Grid,
    tags: Mapping[str, str],
    palette: Sequence[tuple[int, int, int]] | None = None,
    crs: str | None = None,
) -> None:
    """Publish a map north-up: as bytes if it has a `palette`, else as floats.

    Reprojection and overviews take the nearest cell, so no value is ever a blend.
    """
    assert grid.crs is not None
    if palette:
        values = np.nan_to_num(values, nan=NO_CLASS).astype(np.uint8)
    raster = xr.DataArray(values, {"y": grid.y, "x": grid.x}, attrs=dict(tags))
    raster = raster.sortby("x").sortby("y", ascending=False)
    upright = Grid("y", "x", raster["y"].values, raster["x"].values, grid.crs)
    raster = raster.rio.write_crs(systems.parse(grid.crs)).rio.write_transform(affine(upright))
    raster = raster.rio.write_nodata(NO_CLASS if palette else np.nan)
    if crs:
        try:
            raster = raster.rio.reproject(systems.parse(crs), resampling=Resampling.nearest)
        except CRSError:
            raise ConfigError(f'--crs is {crs!r}; give a CRS such as "EPSG:4326".') from None
    with rasterio.MemoryFile() as plain, rasterio.MemoryFile() as optimized:
        raster.rio.to_raster(plain.name, driver="GTiff")
        with rasterio.open(plain.name, "r+") as file:
            if palette:
                file.write_colormap(1, dict(enumerate(palette)))
        options = {"compress": "deflate", "overview_resampling": "nearest"}
        rasterio.shutil.copy(plain.name, optimized.name, driver="COG", **options)
        with publishing(path) as partial:  # GDAL does not report a full disk reliably
            partial.write_bytes(optimized.read())
