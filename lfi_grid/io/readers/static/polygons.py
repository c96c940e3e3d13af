"""Named polygons from GeoJSON, GeoPackage or a shapefile, and the cells in them."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from rasterio.features import geometry_mask

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.geometry import affine
from lfi_grid.core.grids.layout import Grid, Layout
from lfi_grid.io.readers.static.vectors import Layer, reproject_shapes


def cells_in_polygons(
    path: Path, name_field: str | None, layout: Layout, cells: Array
) -> dict[str, Array]:
    """For each name, the places in `cells` whose centres its polygons hold."""
    crs, named = named_polygons(path, name_field)
    target = layout.crs if isinstance(layout, Grid) and layout.crs else systems.LONLAT
    members = {}
    for name, parts in named.items():
        shapes = [moved for part in parts if (moved := _reproject_polygon(part, crs, target))]
        if systems.is_geographic(target):  # the grid may run beyond 180° east
            shapes += [
                shapely.transform(shape, lambda xy: xy + np.array([360, 0])) for shape in shapes
            ]
        inside = np.zeros(len(cells), bool)
        if shapes and isinstance(layout, Grid) and layout.shape != (1, 1):
            inside = geometry_mask(shapes, layout.shape, affine(layout), invert=True).ravel()[cells]
        elif shapes:
            x, y = systems.transform(systems.LONLAT, target, *layout.lonlat(cells))
            inside = shapely.contains_xy(np.array(shapes)[:, None], x, y).any(axis=0)
        members[name] = np.flatnonzero(inside)
    return members


def named_polygons(path: Path, name_field: str | None) -> tuple[str, dict[str, list[Any]]]:
    """The CRS of a file, and the polygons of each name."""
    layer = Layer.read(path, "regions", ", or a raster of ids")
    names = layer.names(name_field, "regions.name_field")
    named: dict[str, list[Any]] = {}
    for number, (name, shape) in enumerate(zip(names, layer.shapes, strict=True), 1):
        if name is None or shapely.get_dimensions(shape) != 2:
            raise InputError(f"{path}: feature {number} has no name or is no polygon. Mend it.")
        named.setdefault(name, []).extend(shapely.get_parts(shape))
    return layer.crs, named


def _reproject_polygon(shape: Any, source: str, target: str) -> Any:
    """A polygon in `target`, with points added so that its edges bend; None if it has no place."""
    if shape.is_empty or not shape.length:
        return None
    moved = reproject_shapes(shapely.segmentize(shape, shape.length / 400), source, target)
    return moved if np.isfinite(shapely.get_coordinates(moved)).all() else None


def outline(path: Path, name_field: str | None, name: str) -> Array:
    """The edges of the polygons of one name, as lines in degrees."""
    crs, named = named_polygons(path, name_field)
    moved = [_reproject_polygon(part, crs, systems.LONLAT) for part in named[name]]
    return np.asarray(shapely.get_parts(shapely.boundary([part for part in moved if part])))
