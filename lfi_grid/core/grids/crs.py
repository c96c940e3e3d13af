"""Coordinate reference systems, kept as text so that they are cheap to compare and to send."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError

LONLAT = "EPSG:4326"
_TEXT_KEYS = (
    "crs_wkt",
    "spatial_ref",
    "esri_pe_string",
    "epsg_code",
    "epsg",
    "proj4_params",
    "proj4",
    "proj4_string",
    "proj4text",
    "proj_string",
    "crs",
)


@lru_cache(maxsize=64)
def parse(text: str) -> CRS:
    return CRS.from_user_input(int(text) if text.isdigit() else text)


@lru_cache(maxsize=64)
def canonical(text: str) -> str:
    """The EPSG code of a CRS if it has one, so that outputs do not depend on its spelling."""
    code = parse(text).to_epsg()
    return f"EPSG:{code}" if code else text


def from_attrs(attrs: Mapping[str, Any], where: object) -> str | None:
    """The CRS in the attributes of a grid mapping, a variable or a file."""
    lowered = {key.lower(): value for key, value in attrs.items()}
    for key in _TEXT_KEYS:
        text = str(lowered.get(key, "")).strip()
        try:
            if text:
                parse(text)
                return text
        except CRSError:
            continue  # such attributes often hold prose; with no CRS at all the user is asked
    if "grid_mapping_name" not in attrs:
        return None
    try:
        return _from_cf(tuple((key, _hashable(value)) for key, value in attrs.items()))
    except (CRSError, KeyError) as error:
        raise InputError(
            f"{where} has a grid mapping that cannot be understood ({error}). Set input.crs."
        ) from error


def _hashable(value: Any) -> Any:
    plain = np.asarray(value).tolist()
    return tuple(plain) if isinstance(plain, list) else plain


@lru_cache(maxsize=64)
def _from_cf(items: tuple[tuple[str, Any], ...]) -> str:
    return CRS.from_cf(dict(items)).to_wkt()


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(parse(source), parse(target), always_xy=True)


def transform(source: str, target: str, x: Any, y: Any) -> tuple[Array, Array]:
    """Points in another CRS; longitude is x."""
    x, y = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
    if source == target:
        return x, y
    moved = _transformer(source, target).transform(x.ravel().tolist(), y.ravel().tolist())
    return np.reshape(moved[0], x.shape), np.reshape(moved[1], y.shape)


# PROJ builds its objects anew in each thread, which takes up to 0.2 s. So answers are cached too.


@lru_cache(maxsize=64)
def is_geographic(text: str) -> bool:
    return parse(text).is_geographic


@lru_cache(maxsize=256)
def largest_shift(source: str, target: str, x: tuple[float, ...], y: tuple[float, ...]) -> float:
    """The largest change of a coordinate when some points are transformed to another CRS."""
    if parse(source) == parse(target):  # spelt in two ways; PROJ is slow to find that out
        return 0.0
    shift = np.subtract(transform(source, target, x, y), (x, y))
    return float(abs((shift + 180) % 360 - 180 if is_geographic(source) else shift).max())


def metres_per_unit(text: str) -> float:
    """The length of a projected CRS's unit."""
    return parse(text).axis_info[0].unit_conversion_factor


def name_of(text: str) -> str:
    """The name of a CRS, or the kind of its projection if it has no name."""
    system = parse(text)
    if system.name.lower() not in ("undefined", "unknown", "unnamed", ""):
        return system.name
    mapping = system.to_cf()
    if mapping.get("grid_mapping_name") == "rotated_latitude_longitude":
        lat, lon = (mapping[f"grid_north_pole_{axis}"] for axis in ("latitude", "longitude"))
        return f"rotated latitude and longitude, pole at latitude {lat:g}, longitude {lon:g}"
    operation = system.coordinate_operation
    return operation.method_name if operation else "latitude and longitude"


@lru_cache(maxsize=64)
def describe(text: str) -> str:
    """A CRS in a few words."""
    code = canonical(text)
    return f"{code} ({name_of(code)})" if code.startswith("EPSG:") else name_of(code)
