"""Read a user's lines or polygons from GeoJSON, a GeoPackage or a shapefile."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyogrio
import shapely

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.geometry import affine
from lfi_grid.core.grids.layout import Grid, Layout
from lfi_grid.io.readers.paths import LAYER_MARK, file_of


class Layer(NamedTuple):
    """The features of a file. One without a geometry has None among the `shapes`."""

    path: Path
    crs: str
    shapes: Array
    columns: dict[str, Array]

    @classmethod
    def read(cls, path: Path, what: str, other_formats: str = "") -> Self:
        """Read the layer that the path names, or the only one. Errors call its content `what`."""
        file, chosen = file_of(path), str(path).partition(LAYER_MARK)[2]
        if not file.exists():
            raise InputError(f"{file} does not exist. Correct the path of the {what}.")
        try:
            layers = [name for name, kind in pyogrio.list_layers(file) if kind]
            if chosen not in layers if chosen else len(layers) != 1:
                raise InputError(
                    f"{file} has the layers {', '.join(layers) or '(none)'}. Save one by itself, "
                    f'or name it: "{file.name}{LAYER_MARK}NAME".'
                )
            layer = chosen or layers[0]
            meta, _, shapes, columns = pyogrio.raw.read(file, layer=layer, force_2d=True)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(
                f"{path} cannot be read as {what} ({error}). Give GeoJSON, a GeoPackage, a "
                f"shapefile with its side files{other_formats}."
            ) from error
        except UnicodeDecodeError as error:
            raise InputError(f"{path} is not in UTF-8 ({error}). Save it so.") from error
        if not meta["crs"] or "undefined" in systems.parse(meta["crs"]).name.lower():
            raise InputError(
                f"{path} has no CRS. Add its .prj file, or assign one: ogr2ogr -a_srs ..."
            )
        fields = dict(zip(map(str, meta["fields"]), columns, strict=True))
        return cls(path, meta["crs"], shapely.from_wkb(shapes, on_invalid="ignore"), fields)

    def names(self, field: str | None, key: str) -> list[str | None]:
        """Return each feature's `field`, by default "name". Errors refer to the setting `key`."""
        wanted = field or "name"
        for name, values in self.columns.items():
            if name.lower() == wanted.lower():
                return list(map(_as_name, values))
        raise ConfigError(
            f"{self.path} has no field {wanted!r}; its fields are "
            f"{', '.join(self.columns) or 'none'}. Set {key}."
        )

    def lines(self, *, with_outlines: bool = True) -> tuple[Array, Array]:
        """Return all lines in degrees, and the feature that each belongs to."""
        parts, features = shapely.get_parts(self.shapes, return_index=True)
        is_area = shapely.get_dimensions(parts) == 2
        parts[is_area] = shapely.boundary(parts[is_area])
        lines, owners = shapely.get_parts(parts, return_index=True)
        is_line = (shapely.length(lines) > 0) & (with_outlines | ~is_area[owners])
        if not is_line.any():
            raise InputError(f"{self.path} holds no lines. Give another layer.")
        lines = shapely.segmentize(lines[is_line], shapely.length(lines[is_line]) / 8)
        lines = reproject_shapes(lines, self.crs, systems.LONLAT)
        if not (abs(shapely.get_coordinates(lines)) <= (360, 90)).all():
            raise InputError(
                f"The coordinates of {self.path} do not fit its CRS, {systems.name_of(self.crs)}. "
                "Assign the right one: ogr2ogr -a_srs ..."
            )
        return lines, features[owners[is_line]]


def _as_name(value: Any) -> str | None:
    """Convert a value to a name. Whole numbers come as floats if some are missing."""
    if value is None or value != value:
        return None
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def reproject_shapes(shapes: Any, source: str, target: str) -> Any:
    """Reproject shapes. Points that the `target` CRS cannot show become infinite."""
    return shapely.transform(
        shapes, lambda xy: np.column_stack(systems.transform(source, target, *xy.T))
    )


def cells_in_polygons(
    path: Path, name_field: str | None, layout: Layout, cells: Array
) -> dict[str, Array]:
    """Return, for each name, the indices of the `cells` whose centres lie in its polygons."""
    from rasterio.features import geometry_mask  # lines are read without it

    crs, named = named_polygons(path, name_field)
    target = layout.crs if isinstance(layout, Grid) and layout.crs else systems.LONLAT
    members = {}
    for name, parts in named.items():
        shapes = [moved for part in parts if (moved := _reproject_polygon(part, crs, target))]
        if systems.is_geographic(target):  # the grid may run beyond 180° east
            shapes += [shapely.transform(s, lambda xy: xy + np.array([360, 0])) for s in shapes]
        inside = np.zeros(len(cells), bool)
        if shapes and isinstance(layout, Grid) and layout.shape != (1, 1):
            inside = geometry_mask(shapes, layout.shape, affine(layout), invert=True).ravel()[cells]
        elif shapes:
            x, y = systems.transform(systems.LONLAT, target, *layout.lonlat(cells))
            inside = shapely.contains_xy(np.array(shapes)[:, None], x, y).any(axis=0)
        members[name] = np.flatnonzero(inside)
    return members


def named_polygons(path: Path, name_field: str | None) -> tuple[str, dict[str, list[Any]]]:
    """Return the CRS of a file, and the polygons of each name."""
    layer = Layer.read(path, "regions", ", or a raster of ids")
    names = layer.names(name_field, "regions.name_field")
    named: dict[str, list[Any]] = {}
    for number, (name, shape) in enumerate(zip(names, layer.shapes, strict=True), 1):
        if name is None or shapely.get_dimensions(shape) != 2:
            raise InputError(f"{path}: feature {number} has no name or is no polygon. Mend it.")
        named.setdefault(name, []).extend(shapely.get_parts(shape))
    return layer.crs, named


def _reproject_polygon(shape: Any, source: str, target: str) -> Any:
    """Reproject with extra points, so that edges bend. Return None if that is impossible."""
    if shape.is_empty or not shape.length:
        return None
    moved = reproject_shapes(shapely.segmentize(shape, shape.length / 400), source, target)
    return moved if np.isfinite(shapely.get_coordinates(moved)).all() else None


def outline(path: Path, name_field: str | None, name: str) -> Array:
    """Return the edges of the polygons of one name, as lines in degrees."""
    crs, named = named_polygons(path, name_field)
    moved = [_reproject_polygon(part, crs, systems.LONLAT) for part in named[name]]
    return np.asarray(shapely.get_parts(shapely.boundary([part for part in moved if part])))
