"""Static maps beside the discharge: upstream area, flow directions, masks, regions, thresholds."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError, import_extra
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.geometry import cell_areas_km2
from lfi_grid.core.grids.layout import Grid, Layout, MismatchError
from lfi_grid.core.rivers.directions import checked_codes
from lfi_grid.io.readers.cf.header import Header, Variable
from lfi_grid.io.readers.cf.placement import Placement
from lfi_grid.io.readers.cf.space import space_of
from lfi_grid.io.readers.formats import format_of
from lfi_grid.io.readers.grids.netcdf import open_header
from lfi_grid.io.readers.zipped.members import data_files
from lfi_grid.io.readers.zipped.unzipping import unzip


@dataclass(frozen=True, eq=False)
class Field:
    """Values ``(row, column)`` on their own layout, with NaN for no data."""

    path: Path
    layout: Layout
    values: Array
    unit: str = ""

    @classmethod
    def read(cls, path: Path, variable: str | None = None) -> Self:
        """Read NetCDF, GeoTIFF or PCRaster."""
        kind = format_of(path)
        if kind == "zipped":
            contents = unzip(path)
            with contents.named_errors():
                first, *others = data_files(contents.folder)
                if not others and format_of(first) != "zipped":
                    return replace(cls.read(first, variable), path=path)
        if kind == "grids.raster":
            from lfi_grid.io.readers.grids import raster

            with raster.open_raster(path) as file:
                grid = raster.grid_of(path, file, None)
                return cls(path, grid, raster.values_of(file), raster.unit_of(file))
        if kind != "grids.netcdf":
            raise InputError(f"{path} is not one map in NetCDF, GeoTIFF or PCRaster. Convert it.")
        with open_header(path) as header:
            chosen = _only_map(header, variable)
            space = space_of(header, chosen, None, None)
            read = Placement.of(header, chosen, None, space).reader(lambda at: chosen.load()[at])
            values = read(*(slice(0, length) for length in (1, *space.layout.shape)))[0]
        values = np.where(abs(values) < 1e19, values, np.nan)
        return cls(path, space.layout, values, chosen.text("units"))

    @property
    def crs(self) -> str | None:
        return self.layout.crs if isinstance(self.layout, Grid) else None

    def locate(self, layout: Layout, whose: str = "the discharge") -> tuple[Array, Array]:
        """Return the rows and columns that hold the cells of `layout`."""
        try:
            rows, columns = layout.locate(self.layout)
            if (columns < 0).any():
                raise MismatchError("it lacks some of the stations")
        except MismatchError as error:
            raise InputError(
                f"{self.path} is on another grid than {whose}: {error}. It has "
                f"{self.layout.describe()}; {whose} has {layout.describe()}. "
                "Use the map that belongs to this model set-up."
            ) from error
        return rows, columns

    def on(self, layout: Layout) -> Array:
        """Return the value of every cell of `layout`, which may cover only part of this map."""
        return np.ravel(self.values[np.ix_(*self.locate(layout))])

    def grid(self, like: Layout) -> Grid:
        """Return this map's grid, with the CRS of `like` if it has none."""
        self.locate(like)
        if not isinstance(self.layout, Grid) or not isinstance(like, Grid):
            raise InputError(f"{self.path} holds stations; a grid is needed here.")
        return replace(self.layout, crs=self.layout.crs or like.crs)


def _only_map(header: Header, name: str | None) -> Variable:
    places = ("lat", "lon", "latitude", "longitude")
    fields = [field for field in header.fields() if field.name.lower() not in places]
    maps = [f for f in fields if len(f.dims) >= 2] or fields
    chosen = [field for field in maps if name in (None, field.name)]
    if len(chosen) != 1:
        raise InputError(
            f"{header.path} holds the maps {', '.join(f.name for f in maps) or '(none)'}. Give a "
            "file with one map; for the upstream area, input.upstream_area_variable names it."
        )
    return chosen[0]


def upstream_area_km2(field: Field, unit: str | None, like: Layout) -> tuple[Field, str]:
    """Convert an upstream area to km², and say how its unit was found. Negatives become NaN."""
    values = np.where(field.values >= 0, field.values.astype(np.float64), np.nan)
    how = "as input.upstream_area_units says" if unit else "as the file says"
    unit = unit or field.unit
    if units.area_factor(unit) is None:
        unit, how = _inferred_unit(field, values, like), "inferred from the cell size"
    per_km2 = round(1 / (units.area_factor(unit) or 1), 9)  # dividing keeps 1e9 m² at 1000 km²
    return replace(field, values=values / per_km2, unit="km2"), f"in {unit}, {how}"


def _inferred_unit(field: Field, values: Array, like: Layout) -> str:
    """Infer m² or km²: most cells drain only a few cells, and the units lie a million apart."""
    positive = values[values > 0]
    if isinstance(field.layout, Grid) and len(positive) > 1:
        cell = float(np.median(cell_areas_km2(field.grid(like))))
        typical = float(np.median(positive)) / cell
        counts = positive.min() == 1 and not (positive % 1).any() and abs(cell - 1) > 0.01
        if typical >= 1e5:
            return "m2"
        if typical >= 0.1 and not counts:
            return "km2"
    raise InputError(
        f"{field.path} states no area unit, and its values do not tell. Is it in m² or km²? Set "
        'input.upstream_area_units to "m2" or "km2"; a count of cells must be converted first.'
    )


def keypad_codes(field: Field) -> Field:
    """Check LISFLOOD's flow directions, which are PCRaster's codes 1 to 9, or NaN for none."""
    if not isinstance(field.layout, Grid):
        raise InputError(f"{field.path} holds stations; flow directions must be a grid.")
    return replace(field, values=checked_codes(field.values, field.path))


def river_network(field: Field) -> Any:
    """Convert flow directions to a pyflwdir network on their grid."""
    pyflwdir = import_extra("pyflwdir", "ldd", "input.ldd")
    codes = np.nan_to_num(keypad_codes(field).values, nan=255)
    assert isinstance(field.layout, Grid)
    dy, dx = field.layout.spacing
    turned = np.arange(256, dtype=np.uint8)  # the codes mean north and east, whatever the order
    keypad = turned[1:10].reshape(3, 3)
    turned[1:10] = keypad[:: -1 if dy > 0 else 1, :: 1 if dx > 0 else -1].ravel()
    try:
        network = pyflwdir.from_array(turned[codes.astype(np.uint8)], ftype="ldd")
    except ValueError as error:
        raise InputError(f"{field.path} is no river network ({error}). Check the file.") from error
    if not network.isvalid:
        raise InputError(f"{field.path} has loops. Repair it, e.g. with PCRaster's lddrepair.")
    return network


def area_from_directions(field: Field, like: Layout) -> Field:
    """Compute the upstream area in km² from flow directions."""
    grid, network = field.grid(like), river_network(field)
    cell_areas = np.broadcast_to(cell_areas_km2(grid), grid.shape).copy()
    area = np.where(field.values > 0, network.accuflux(cell_areas), np.nan)
    return replace(field, values=area, unit="km2")


Box = tuple[float, float, float, float]


def in_box(lon: Array, lat: Array, box: Box, noun: str = "cell") -> Array:
    """Mark the points in a box of west, south, east and north, which may span the date line."""
    west, south, east, north = box
    inside = ((lon - west) % 360 <= ((east - west) % 360 or 360)) & (south <= lat) & (lat <= north)
    if not inside.any():
        raise InputError(
            f"input.bbox {list(box)} holds no {noun}; they span longitude {lon.min():.2f} to "
            f"{lon.max():.2f} and latitude {lat.min():.2f} to {lat.max():.2f}. "
            "Give west, south, east and north in degrees."
        )
    return np.asarray(inside)


def crop(grid: Grid, box: Box) -> tuple[Grid, Array]:
    """Return the part of a grid around a box, and which of its cells lie inside the box."""
    assert grid.crs is not None
    lon, lat = systems.transform(grid.crs, systems.LONLAT, grid.x[None], grid.y[:, None])
    inside = in_box(lon, lat, box)
    rows, columns = (slice(i.min(), i.max() + 1) for i in np.nonzero(inside))
    return replace(grid, y=grid.y[rows], x=grid.x[columns]), inside[rows, columns].ravel()
