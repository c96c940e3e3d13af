"""A user's layer of shapes: GeoJSON, a GeoPackage or a shapefile."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyogrio
import shapely

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.io.readers.paths import LAYER_MARK, file_of


class Layer(NamedTuple):
    """The features of a file. One without a geometry has None among the `shapes`."""

    path: Path
    crs: str
    shapes: Array
    columns: dict[str, Array]

    @classmethod
    def read(cls, path: Path, what: str, other_formats: str = "") -> Self:
        """Read the one layer of a file, or that which the path names. It is to hold `what`."""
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
            meta, _, shapes, columns = pyogrio.raw.read(
                file, layer=chosen or layers[0], force_2d=True
            )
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
        """What the `field`, by default "name", says of each feature. The setting `key` names it."""
        wanted = field or "name"
        for name, values in self.columns.items():
            if name.lower() == wanted.lower():
                return list(map(_as_name, values))
        raise ConfigError(
            f"{self.path} has no field {wanted!r}; its fields are "
            f"{', '.join(self.columns) or 'none'}. Set {key}."
        )

    def lines(self, *, with_outlines: bool = True) -> tuple[Array, Array]:
        """All lines in degrees, and the feature that each is of."""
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
    """Whole numbers come as floats if some are missing."""
    if value is None or value != value:
        return None
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def reproject_shapes(shapes: Any, source: str, target: str) -> Any:
    """Shapes in another CRS. Points that have no place there become infinite."""
    return shapely.transform(
        shapes, lambda xy: np.column_stack(systems.transform(source, target, *xy.T))
    )
