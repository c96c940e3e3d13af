"""Named polygons from GeoJSON, GeoPackage or a shapefile, and the cells in them."""

from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from rasterio.features import geometry_mask

from lfi_grid._typing import Array
from lfi_grid.cells import crs as systems
from lfi_grid.cells.geometry import affine
from lfi_grid.cells.layout import Grid, Layout
from lfi_grid.errors import ConfigError, InputError


def cells_in_polygons(
    path: Path, name_field: str | None, layout: Layout, cells: Array
) -> dict[str, Array]:
    """For each name, the places in `cells` whose centres its polygons hold."""
    crs, named = _read(path, name_field)
    target = layout.crs if isinstance(layout, Grid) and layout.crs else systems.LONLAT
    members = {}
    for name, parts in named.items():
        shapes = [moved for part in parts if (moved := _reprojected(part, crs, target))]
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


def _read(path: Path, name_field: str | None) -> tuple[str, dict[str, list[Any]]]:
    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        if len(layers) != 1:
            raise InputError(f"{path} has the layers {', '.join(layers)}. Save one by itself.")
        meta, _, geometries, columns = pyogrio.raw.read(path, layer=layers[0], force_2d=True)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(
            f"{path} cannot be read as regions ({error}). Give GeoJSON, a GeoPackage, a shapefile "
            "with its side files, or a raster of ids."
        ) from error
    if not meta["crs"] or "undefined" in systems.parse(meta["crs"]).name.lower():
        raise InputError(f"{path} has no CRS. Add its .prj file, or assign one: ogr2ogr -a_srs ...")
    fields = [str(field).lower() for field in meta["fields"]]
    if (wanted := (name_field or "name").lower()) not in fields:
        raise ConfigError(
            f"{path} has no field {name_field or 'name'!r}; its fields are "
            f"{', '.join(meta['fields']) or 'none'}. Set regions.name_field."
        )
    named: dict[str, list[Any]] = {}
    shapes = shapely.from_wkb(geometries)
    for number, (name, shape) in enumerate(
        zip(columns[fields.index(wanted)], shapes, strict=True), 1
    ):
        if name is None or name != name or shapely.get_dimensions(shape) != 2:
            raise InputError(f"{path}: feature {number} has no name or is no polygon. Mend it.")
        named.setdefault(str(name), []).extend(shapely.get_parts(shape))
    return meta["crs"], named


def _reprojected(shape: Any, source: str, target: str) -> Any:
    """A polygon in `target`, with points added so that its edges bend; None if it has no place."""
    if shape.is_empty or not shape.length:
        return None
    dense = shapely.segmentize(shape, shape.length / 400)
    moved = shapely.transform(
        dense, lambda xy: np.column_stack(systems.transform(source, target, *xy.T))
    )
    return moved if np.isfinite(shapely.get_coordinates(moved)).all() else None
