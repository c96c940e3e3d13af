"""The part of the world that a map shows, in the projection of its grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.grids import crs as systems
from lfi_grid.core.grids.geometry import EARTH

_FLATTEST, _TALLEST = 0.5, 1.2
_WORTH_TURNING = 60  # degrees of empty map that are saved by putting the date line inside


@dataclass(frozen=True)
class Window:
    """A rectangle in map units: degrees, or kilometres. Degrees may run beyond ±180."""

    crs: str
    west: float = 0
    east: float = 0
    south: float = 0
    north: float = 0

    @classmethod
    def around(cls, crs: str, x: Array, y: Array, margin: float, least: float) -> Self:
        """Frame points in map units. The `margin` is a share of the size, but `least` or more."""
        if in_degrees := systems.is_geographic(crs):
            x = side_by_side(x)
        tight = cls(crs, x.min(), x.max(), y.min(), y.max())
        width, height = tight.width, tight.height * tight.stretch
        added = 2 * max(margin * max(width, height), least)
        width, height = width + added, height + added * tight.stretch
        width, height = max(width, height / _TALLEST), max(height, width * _FLATTEST)
        across, up = width / 2, height / tight.stretch / 2
        across = min(across, 180) if in_degrees else across
        x, y = tight.centre
        window = cls(crs, x - across, x + across, y - up, y + up)
        if in_degrees:
            return replace(window, south=max(window.south, -90), north=min(window.north, 90))
        return window

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def centre(self) -> tuple[Any, Any]:
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def in_degrees(self) -> bool:
        return systems.is_geographic(self.crs)

    @property
    def is_lonlat(self) -> bool:
        """Whether the degrees are the Earth's own, and not those of a rotated pole."""
        return self.in_degrees and not systems.parse(self.crs).is_derived

    @cached_property
    def unit(self) -> float:
        """The length of a map unit, in the units of the CRS."""
        return 1 if self.in_degrees else 1000 / systems.metres_per_unit(self.crs)

    @property
    def true_y(self) -> float:
        """Where shapes and the scale are true: in the middle, or on a world map at the equator."""
        return 0 if self.in_degrees and self.height > 90 else float(self.centre[1])

    @property
    def stretch(self) -> float:
        """How much longer a unit is northwards than eastwards."""
        return 1 / max(float(np.cos(np.radians(self.true_y))), 0.2) if self.in_degrees else 1.0

    @property
    def tallness(self) -> float:
        """Height over width."""
        return self.height * self.stretch / self.width

    @cached_property
    def km_per_unit(self) -> float:
        """The length of a map unit along x, measured at `true_y`."""
        step = min(self.width / 100, 1)
        lon, lat = self.lonlat(self.centre[0] + np.array([0, step]), self.true_y)
        return float(EARTH.line_length(lon.tolist(), lat.tolist()) / 1000 / step)

    def turn(self, x: Any) -> Any:
        """What must be added to x to bring it around the globe into the window."""
        return -360 * np.floor((x - self.centre[0] + 180) / 360) if self.in_degrees else 0 * x

    def project(self, lon: Any, lat: Any) -> tuple[Array, Array]:
        """Convert to map units. On a map of plain degrees, longitudes are not wrapped around."""
        if self.is_lonlat:
            return np.asarray(lon, float), np.asarray(lat, float)
        x, y = systems.transform(systems.LONLAT, self.crs, lon, lat)
        x, y = (np.where(np.isfinite(x + y), part / self.unit, np.nan) for part in (x, y))
        return x + self.turn(x), y

    def place(self, lon: Any, lat: Any) -> tuple[Array, Array]:
        """Convert to map units, and wrap each point around the globe towards the middle."""
        x, y = self.project(lon, lat)
        return x + self.turn(x), y

    def lonlat(self, x: Any, y: Any) -> tuple[Array, Array]:
        source = systems.LONLAT if self.is_lonlat else self.crs
        return systems.transform(source, systems.LONLAT, x * self.unit, y * self.unit)

    def holds(self, x: Array, y: Array, beyond: float = 0) -> Array:
        """Which points lie inside, or up to `beyond` units outside."""
        across, up = abs(x - self.centre[0]), abs(y - self.centre[1])
        return np.asarray((across <= self.width / 2 + beyond) & (up <= self.height / 2 + beyond))

    @cached_property
    def degrees(self) -> tuple[float, float, float, float]:
        """West, south, east and north of a box of longitude and latitude that holds the window."""
        if self.is_lonlat:
            return self.west, self.south, self.east, self.north
        x, y = np.linspace(self.west, self.east, 60), np.linspace(self.south, self.north, 60)
        lon, lat = self.lonlat(x[None], y[:, None])
        lon, lat = (part[np.isfinite(lon + lat)] for part in (side_by_side(lon), lat))
        has_south, has_north = self.holds(*self.project([0, 0], [-90, 90]))
        west, east = (-180, 180) if np.ptp(lon) > 270 else (lon.min(), lon.max())
        return west, -90 if has_south else lat.min(), east, 90 if has_north else lat.max()


def side_by_side(lon: Array) -> Array:
    """Shift longitudes by 360° where that joins a region which the date line splits."""
    known = np.unique(lon[np.isfinite(lon)])
    gaps = np.diff(known, prepend=known[-1] - 360)
    if gaps.max() < gaps[0] + _WORTH_TURNING:
        return lon
    turned = np.where(lon < known[gaps.argmax()], lon + 360, lon)
    return turned - 360 if known[gaps.argmax()] > 180 else turned
