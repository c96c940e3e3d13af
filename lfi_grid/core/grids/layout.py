"""The layout of the cells: a `Grid` or a list of `Stations`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isnan
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.messages import first_few

_SAME_PLACE = 0.05  # of a cell: above float32's rounding, far below a half-cell shift
LON = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
LAT = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_LABEL = {"long_name": "station name"}
_AREA = {"long_name": "catchment area", "units": "km2"}


class MismatchError(InputError):
    """Two layouts do not share their cells. The caller adds which files, and the remedy."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres along two axes. A `scalar` grid is one cell that has no dimensions.

    Attributes:
        mapping: The stored attributes of `spatial_ref`, which spare an update importing rioxarray.
        has_unit: Whether the file gave the coordinates a unit. Without a CRS they are then metres.
        landmark: The x, y, longitude and latitude of a cell, from a file that names no CRS.
    """

    y_name: str
    x_name: str
    y: Array
    x: Array
    crs: str | None
    scalar: bool = False
    mapping: Mapping[str, Any] | None = None
    has_unit: bool = False
    landmark: tuple[float, ...] = ()

    noun, river_noun = "cell", "river cell"  # what messages call any place, and a river

    @property
    def dims(self) -> tuple[str, ...]:
        return () if self.scalar else (self.y_name, self.x_name)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """A value that is equal for identical layouts."""
        return self.y_name, self.x_name, self.y.tobytes(), self.x.tobytes(), self.crs, self.scalar

    @property
    def geographic(self) -> bool:
        return self.crs is not None and systems.is_geographic(self.crs)

    @property
    def spacing(self) -> tuple[float, float]:
        """The signed step along y and x. An axis of one cell borrows the other's."""
        dy, dx = (float(a[-1] - a[0]) / max(len(a) - 1, 1) for a in (self.y, self.x))
        return dy or -abs(dx), dx or abs(dy)

    def describe(self) -> str:
        if self.shape == (1, 1):
            return f"one cell at {self.x_name} = {self.x[0]:.10g}, {self.y_name} = {self.y[0]:.10g}"
        return (
            f"{len(self.y)} × {len(self.x)} cells of {abs(self.spacing[1]):.6g}, "
            f"{self.x_name} {self.x[0]:.10g} to {self.x[-1]:.10g}, "
            f"{self.y_name} {self.y[0]:.10g} to {self.y[-1]:.10g}"
        )

    def tidy(self) -> Self:
        """The grid for outputs: an EPSG code if there is one, and longitudes within ±180."""
        assert self.crs is not None
        x = self.x
        if self.geographic:
            x = np.unwrap(x, period=360)
            wrapped = np.sort(np.where(x > 180, (x - 360).round(10), x))
            if x.max() > 180 and np.diff(wrapped).max(initial=0) <= 1.5 * _step(x):
                x = wrapped  # a region across the date line stays in one piece instead
        return replace(self, x=x, crs=systems.canonical(self.crs))

    def locate(self, other: "Layout") -> tuple[Array, Array]:
        """Find this grid's rows and columns in `other`, which may be larger."""
        if not isinstance(other, Grid):
            raise MismatchError("one holds a grid and the other stations")
        size = max(_step(axis) for axis in (self.y, self.x, other.y, other.x))
        tolerance = _SAME_PLACE * size or 1e-4
        if self.crs and other.crs and self.crs != other.crs:
            corners = (self.x[0], self.x[-1]), (self.y[0], self.y[-1])
            if not systems.largest_shift(self.crs, other.crs, *corners) <= tolerance:
                raise MismatchError(
                    f"their CRS differ: {systems.describe(self.crs)} and "
                    f"{systems.describe(other.crs)}"
                )
        period = 360 if self.geographic or other.geographic else None
        rows = _match(self.y_name, self.y, other.y, tolerance, None)
        return rows, _match(self.x_name, self.x, other.x, tolerance, period)

    def lonlat(self, cells: Array) -> tuple[Array, Array]:
        assert self.crs is not None
        rows, columns = np.divmod(cells, len(self.x))
        return systems.transform(self.crs, systems.LONLAT, self.x[columns], self.y[rows])

    def coords(self) -> dict[str, xr.Variable]:
        """CF coordinates, with the CRS as `spatial_ref`."""
        assert self.crs is not None
        system = systems.parse(self.crs)
        if (mapping := self.mapping) is None:
            import rioxarray  # noqa: F401  (adds the .rio accessor)

            mapping = xr.Dataset().rio.write_crs(system, "spatial_ref")["spatial_ref"].attrs
        axes = {entry["axis"]: entry for entry in system.cs_to_cf()}
        coords = {"spatial_ref": xr.Variable((), np.int32(0), mapping)}  # CF 1.8 has no int64
        for name, values, axis in ((self.y_name, self.y, "Y"), (self.x_name, self.x, "X")):
            attrs = axes[axis] | ({"units": "m"} if axes[axis]["units"] == "metre" else {})
            dims, data = ((), values[0]) if self.scalar else (name, values)
            coords[name] = xr.Variable(dims, data, attrs, {"_FillValue": None})
        return coords


class Station(NamedTuple):
    name: str
    lon: float = np.nan
    lat: float = np.nan
    area: float = np.nan
    label: str = ""

    def fill_from(self, other: "Station") -> "Station":
        """Fill in the location, area and label that this station lacks from `other`."""
        placed = other if isnan(self.lon + self.lat) else self
        area = other.area if isnan(self.area) else self.area
        return Station(self.name, placed.lon, placed.lat, area, self.label or other.label)


@dataclass(frozen=True, eq=False)
class Stations:
    """Named places. `labels` are longer names, and `areas` km². What is unknown is "" or NaN."""

    names: tuple[str, ...]
    lon: Array
    lat: Array
    areas: Array
    labels: tuple[str, ...]

    dims = ("station",)
    noun = river_noun = "gauge"

    @classmethod
    def named(
        cls, names: Any, lon: Any = np.nan, lat: Any = np.nan, areas: Any = np.nan, labels: Any = ()
    ) -> Self:
        numbers = (np.asarray(column, np.float64) for column in (lon, lat, areas))
        east, north, sizes = (np.broadcast_to(column, len(names)) for column in numbers)
        labels = tuple(map(str, labels)) or ("",) * len(names)
        return cls(tuple(map(str, names)), east, north, sizes, labels)

    @classmethod
    def of(cls, stations: Iterable[Station]) -> Self:
        return cls.named(*zip(*stations, strict=True))

    def __iter__(self) -> Iterator[Station]:
        numbers = self.lon.tolist(), self.lat.tolist(), self.areas.tolist()
        return map(Station, self.names, *numbers, self.labels)

    @property
    def titles(self) -> tuple[str, ...]:
        """What to call each station in a picture or a bulletin."""
        return tuple(label or name for name, label in zip(self.names, self.labels, strict=True))

    @property
    def shape(self) -> tuple[int, int]:
        return 1, len(self.names)

    @cached_property
    def key(self) -> tuple[Any, ...]:
        return self.names, self.labels, np.stack([self.lon, self.lat, self.areas]).tobytes()

    def describe(self) -> str:
        more = ", ..." if len(self.names) > 5 else ""
        plural = "s" * (len(self.names) != 1)
        return f"{len(self.names)} station{plural}: {', '.join(self.names[:5])}{more}"

    def locate(self, other: "Layout") -> tuple[Array, Array]:
        """Find these stations in `other`: its one row, and their columns, or -1 if absent."""
        if not isinstance(other, Stations):
            raise MismatchError("one holds a grid and the other stations")
        places = {name: place for place, name in enumerate(other.names)}
        return np.zeros(1, np.int64), np.array([places.get(name, -1) for name in self.names])

    def lonlat(self, cells: Array) -> tuple[Array, Array]:
        return self.lon[cells], self.lat[cells]

    def coords(self) -> dict[str, xr.Variable]:
        attrs = {"long_name": "station", "cf_role": "timeseries_id"}
        coords = {"station": xr.Variable("station", np.array(self.names, object), attrs)}
        if np.isfinite(self.lon).any():
            coords["lon"] = xr.Variable("station", self.lon, LON)
            coords["lat"] = xr.Variable("station", self.lat, LAT)
        if any(self.labels):
            coords["station_name"] = xr.Variable("station", np.array(self.labels, object), _LABEL)
        if np.isfinite(self.areas).any():
            coords["catchment_area"] = xr.Variable("station", self.areas, _AREA)
        return coords


Layout = Grid | Stations


def describe_stations(names: Sequence[str], most: int = 30) -> str:
    return f"the station{'s' * (len(names) > 1)} {first_few(names, most=most)}"


def size_of(layout: Layout) -> int:
    """The number of cells."""
    return layout.shape[0] * layout.shape[1]


def dims_shape(layout: Layout) -> tuple[int, ...]:
    """The lengths of the layout's own dimensions."""
    return layout.shape[2 - len(layout.dims) :]


def window(values: Array, rows: Array, columns: Array) -> Array:
    """The `rows` and `columns` of a map, as `locate` gives them. It is a view where it can be."""
    return np.asarray(values[as_slice(rows)][:, as_slice(columns)])


def as_slice(places: Array) -> Array | slice:
    """Return consecutive positions as a slice, and any others unchanged."""
    is_run = len(places) and places[0] >= 0 and (np.diff(places) == 1).all()
    return slice(int(places[0]), int(places[-1]) + 1) if is_run else places


def _step(axis: Array) -> float:
    return float(np.median(abs(np.diff(axis)))) if len(axis) > 1 else 0.0


def _match(name: str, own: Array, other: Array, tolerance: float, period: int | None) -> Array:
    if period:
        own, other = ((axis + tolerance * 2) % period for axis in (own, other))
    order = np.argsort(other)
    after = np.searchsorted(other[order], own - tolerance).clip(max=len(other) - 1)
    places: Array = order[after]
    missed = abs(other[places] - own) > tolerance
    if missed.all():
        raise MismatchError(
            f"no {name} coordinate is shared: the grids are shifted against each other, "
            "or cover other areas"
        )
    if missed.any():
        raise MismatchError(f"{missed.sum()} of {len(own)} {name} coordinates have no partner")
    if len(own) > 1 and np.median(abs(np.diff(places))) > 1:
        raise MismatchError(f"the cells differ in size along {name}")
    return places
