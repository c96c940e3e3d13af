"""Parse a gauge's position: in degrees, minutes and seconds, or on a national grid."""

import re

import numpy as np
from pyproj.exceptions import CRSError, ProjError

from lfi_grid.core.grids import crs as systems

_DEGREES = re.compile(
    r"(?i)([NSEW])? *([-+−]?) *(\d{1,3}(?:[.,]\d+)?)(?![\d.])(?:[°º:d ] *(?:(\d\d?(?:[.,]\d+)?)"
    r"(?:['′’:m ] *(\d\d?(?:[.,]\d+)?)?)?)?)?[\s\"″”'°]*([NSEW](?![a-z]))?"
)
_EXPONENTIAL = re.compile(r"(?<![\d.,])(\d+([.,]\d*)?[eE][-+]?\d+|(?<![^\s+-])\.\d+)")
_METRES = r"\W+(\d{4,8}(?:[.,]\d+)?)"
_EASTING = re.compile(rf"(?i)\b(?:easting|rechtswert|ostwert){_METRES}")
_NORTHING = re.compile(rf"(?i)\b(?:northing|hochwert|nordwert){_METRES}")
_GRID_REFERENCE = re.compile(r"(?i:grid.?ref\w*|\bNGR)\W+([HNOST][A-HJ-Z]) ?(\d+) ?(\d*)")
_HEMISPHERES = re.compile(r"(\d[\d.°º'′\"″ ]* ?[NS])\b[\s,;/]*(\d[\d.°º'′\"″ ]* ?[EW])\b")
_GRID_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
_BRITISH_GRID = "EPSG:27700"
_NOWHERE = np.nan, np.nan


def degrees(text: str, limit: float) -> float:
    """Parse the angle that `text` begins with. Return NaN if there is none within ±`limit`.

    >>> degrees("3° 30' W", 180), degrees("48 36 00", 90), degrees("-999", 90)
    (-3.5, 48.6, nan)
    """
    text = _EXPONENTIAL.sub(lambda number: f"{float(number[0].replace(',', '.')):.12f}", text)
    if not (match := _DEGREES.match(re.sub(r"\s+degrees\b", "°", text.strip()))):
        return np.nan
    parts = (part or "0" for part in match.group(3, 4, 5))
    whole, minutes, seconds = (float(part.replace(",", ".")) for part in parts)
    size = whole + minutes / 60 + seconds / 3600
    is_negative = match[2] in ("-", "−") or (match[1] or match[6] or "").upper() in ("S", "W")
    is_angle = size <= limit and max(minutes, seconds) < 60
    return (-size if is_negative else size) if is_angle else np.nan


def position_in(text: str) -> tuple[float, float]:
    """Find longitude and latitude in a grid reference, metres in a named CRS, or 51°N 6°E."""
    if reference := _GRID_REFERENCE.search(text):
        return _from_british_grid(reference[1], reference[2] + reference[3])
    east, north = _EASTING.search(text), _NORTHING.search(text)
    if east and north and (crs := _crs_in(text)):
        return _as_degrees(crs, *(float(part[1].replace(",", ".")) for part in (east, north)))
    if pair := _HEMISPHERES.search(text):
        return degrees(pair[2], 180), degrees(pair[1], 90)
    return _NOWHERE


def _crs_in(text: str) -> str | None:
    if code := re.search(r"(?i)EPSG\W*(\d{4,5})", text):
        return f"EPSG:{code[1]}"
    zone = re.search(r"(?i)(ETRS|WGS).{0,8}UTM\W*(?:zone)?\W*(\d\d) ?N", text)
    return zone and f"EPSG:{258 if zone[1].upper() == 'ETRS' else 326}{zone[2]}"


def _from_british_grid(letters: str, digits: str) -> tuple[float, float]:
    """Convert a reference whose letters name a 500 km square, and a 100 km square within it."""
    half = len(digits) // 2
    if len(digits) % 2 or not 2 <= half <= 5:
        return _NOWHERE
    (row, column), (inner_row, inner_column) = (divmod(_GRID_LETTERS.index(c), 5) for c in letters)
    east = (column - 2) * 500_000 + inner_column * 100_000 + int(digits[:half].ljust(5, "0"))
    north = (3 - row) * 500_000 + (4 - inner_row) * 100_000 + int(digits[half:].ljust(5, "0"))
    return _as_degrees(_BRITISH_GRID, east, north)


def _as_degrees(crs: str, east: float, north: float) -> tuple[float, float]:
    try:
        lon, lat = systems.transform(crs, systems.LONLAT, np.array([east]), np.array([north]))
    except (CRSError, ProjError):
        return _NOWHERE
    return (float(lon[0]), float(lat[0])) if abs(lat[0]) <= 90 else _NOWHERE
