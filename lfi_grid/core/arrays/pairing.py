"""Match a second array, such as a threshold or a calibration, to a discharge's cells and units.

Pairing cells by position would silently give one river the threshold of another. So cells are
matched by their ids or coordinates wherever both arrays have them, and a mismatch is an error. In
this module `like` is the array whose cells are wanted, and `other` is the one to be matched.
"""

import logging
import re
from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid.core import units
from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError

log = logging.getLogger(__name__)
Data = TypeVar("Data", xr.DataArray, xr.Dataset)

MEMBER_DIMS = ("number", "member", "ensemble", "ens", "realization")
LEAD_DIMS = ("step", "leadtime", "lead_time", "forecast_period")
FORECAST_DIMS = (*MEMBER_DIMS, *LEAD_DIMS, "forecast_reference_time")
"""The names of dimensions that count members and lead times."""

_NOT_PLACES = (*FORECAST_DIMS, "spatial_ref", "dayofyear", "quantile", "exceedance")
_IDS = re.compile(
    r"(?i)(station|gau?ge|site|basin|catchment|reach|riv(er)?|seg(ment)?|feature|cell|point|com"
    r"|location|outlet)s?(_?(id|no|name|code|number))?|id|name"
)
_AXES = ("x", "y", "lon", "lat", "rlon", "rlat", "easting", "northing", "longitude", "latitude")
_SYNONYMS = {"latitude": "lat", "longitude": "lon", "lat": "latitude", "lon": "longitude"}
_FACTORS = {
    "m3 s-1": units.flow_factor,
    "m3": units.volume_factor,
    "m-3": units.per_volume_factor,
    "km2": units.area_factor,
}


def in_unit(array: xr.DataArray, wanted: str) -> xr.DataArray:
    """Convert an array to the unit `wanted`. An array without a unit is returned as it is."""
    unit = str(array.attrs.get("units", ""))
    factor = 1.0 if units.is_blank(unit) else _FACTORS[wanted](unit)
    if factor is None:
        raise InputError(
            f"{_name_of(array)} is in {unit!r}, which cannot be converted to {wanted}. Convert it, "
            "and correct its units attribute."
        )
    if factor == 1:
        return array
    converted = (array.astype(np.float64) * factor).rename(array.name)
    return converted.drop_attrs(deep=False).assign_attrs(array.attrs | {"units": wanted})


def on_cells_of(like: xr.DataArray, others: Iterable[tuple[Data, Hashable | None]]) -> list[Data]:
    """Select the cells of `like` from each of `others`, by their names or coordinates.

    Each array comes with the name of its one dimension that does not count cells, or None. Cells
    without any labels are paired by their order.
    """
    paired = [_pair_cells(like, other, [own_dim]) for other, own_dim in others]
    _warn(doubt for other in paired for doubt in _compare_coords(like, other))
    return paired


def on_known_cells(like: xr.DataArray, other: Data) -> Data:
    """Like `on_cells_of`, but `other` keeps every dimension that `like` knows nothing about."""
    other = _one_listed_cell(like, _in_names_of(like, other))
    known = {*like.dims, *(dim for n in like.coords if n in other.coords for dim in other[n].dims)}
    own_dims = [dim for dim in other.dims if dim not in known or dim == "time"]
    paired = _pair_cells(like, other, own_dims)
    _warn(_compare_coords(like, paired))
    return paired


def _one_listed_cell(like: xr.DataArray, other: Data) -> Data:
    """If `like` is a single cell and `other` a list of cells, select the one at the same place."""
    shared = [name for name in like.coords if name in other.coords]
    listed = [name for name in shared if other[name].dims == ("cell",)]
    places = [name for name in listed if like[name].ndim == 0 and is_place(like[name])]
    if "cell" in like.coords or not places:
        return other
    axes = [name for name in places if name not in _SYNONYMS] or places  # degrees may be rough
    there = np.all([_same(like[name].values, other[name].values) for name in axes], axis=0)
    if there.sum() != 1:
        place = ", ".join(f"{name} = {_text(like[name].item())}" for name in axes)
        raise _mismatch(other, f"it has {there.sum()} cells at {place}")
    return other.isel(cell=int(there.argmax()))


def _warn(doubts: Iterable[str]) -> None:
    for doubt in dict.fromkeys(doubts):
        log.warning("%s Drop those coordinates if the cells are the same.", doubt)


def _in_names_of(like: xr.DataArray, other: Data) -> Data:
    """Rename latitude and longitude as `like` spells them."""
    only_other = (name for name in _SYNONYMS if name in other.coords and name not in like.coords)
    renamed = {name: _SYNONYMS[name] for name in only_other if _SYNONYMS[name] in like.coords}
    return other.rename(renamed) if renamed else other


def _pair_cells(like: xr.DataArray, other: Data, own_dims: Collection[Hashable]) -> Data:
    other = _at_points_of(like, _in_names_of(like, other), own_dims)
    for dim in [dim for dim in other.dims if dim not in own_dims]:
        if (label := _label_of(like, other, dim)) is not None:
            other = _select(like, other, dim, label)
        elif dim not in like.dims:
            raise _mismatch(other, f"only it has {dim}")
        elif other.sizes[dim] != like.sizes[dim]:
            raise _mismatch(other, f"{other.sizes[dim]} against {like.sizes[dim]} along {dim}")
    return other


def _at_points_of(like: xr.DataArray, other: Data, own_dims: Collection[Hashable]) -> Data:
    """If `like` is a list of cells, select these cells from the maps or stations of `other`."""
    listed = [
        dim
        for dim in other.indexes
        if dim not in (*own_dims, *like.dims) and dim in like.coords and like[dim].dims == ("cell",)
    ]
    if not listed or "cell" in other.dims:
        return other
    points = {dim: xr.Variable("cell", _find_cells(like, other, dim)) for dim in listed}
    return other.isel(points)


def _find_cells(like: xr.DataArray, other: Data, label: Hashable) -> Array:
    """The position in `other` of each cell of `like`, by the coordinate `label`."""
    wanted, among = np.ravel(like[label].values), other[label].values
    if not pd.Index(among).is_unique:
        raise _mismatch(other, f"it has the same {label} twice")
    if ((places := positions_among(wanted, among)) < 0).any():
        raise _mismatch(other, f"it lacks {label} = {_text(wanted[np.argmin(places)])}")
    return places.reshape(like[label].shape)


def _label_of(like: xr.DataArray, other: Data, dim: Hashable) -> Hashable | None:
    """The coordinate that identifies the cells along `dim` in both arrays, if there is one.

    An integer index may be a mere counter, so an id along the same dimension is preferred.
    """
    shared = [
        name
        for name, coord in other.coords.items()
        if coord.dims == (dim,) and name in like.coords and like[name].dims in ((dim,), ())
    ]
    ids = [name for name in shared if name != dim and _is_id(other[name])]
    ids = [name for name in ids if pd.Index(other[name].values).is_unique]
    if dim in shared and not (ids and other[dim].dtype.kind in "iu"):
        return dim
    return next(iter(ids), None)


def _select(like: xr.DataArray, other: Data, dim: Hashable, label: Hashable) -> Data:
    if not (like[label].ndim and np.array_equal(like[label].values, other[label].values)):
        other = other.isel({dim: _find_cells(like, other, label)})
    if dim not in like.coords or isinstance(like.indexes.get(dim), pd.MultiIndex):
        return other
    return other.assign_coords({dim: like[dim].variable})  # it may be rounded, or count otherwise


def positions_among(wanted: Array, among: Array) -> Array:
    """The position of each `wanted` label `among` others, or -1. Allows for float32's rounding."""
    if wanted.dtype.kind not in "fiu" or among.dtype.kind not in "fiu":
        return np.asarray(pd.Index(_texts(among)).get_indexer(_texts(wanted)))
    order = np.argsort(among)
    index = pd.Index(among[order], dtype=float)
    nearest = order[index.get_indexer(wanted.astype(float), method="nearest")]
    return np.where(_same(wanted, among[nearest]), nearest, -1)


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(_text, label))
    if isinstance(label, float | np.floating):
        return f"{label:.10g}"
    return label.decode() if isinstance(label, bytes) else str(label)


def _texts(labels: Array) -> Array:
    return np.array([_text(label) for label in labels.flat]).reshape(labels.shape)


def _same(one: Array, other: Array) -> Array:
    if one.dtype.kind not in "fiu" or other.dtype.kind not in "fiu":
        return np.asarray(_texts(one) == _texts(other))
    whole = (one % 1 == 0) & (other % 1 == 0)  # such as the numbers of stations
    close = np.isclose(one, other, rtol=2e-7, atol=1e-5) & ~whole
    return np.asarray((one == other) | close | np.isnan(one + other))


def _is_id(coord: xr.DataArray) -> bool:
    return "cf_role" in coord.attrs or _IDS.fullmatch(str(coord.name)) is not None


def is_place(coord: xr.DataArray) -> bool:
    """Whether a coordinate names cells, or says where they are."""
    is_axis = str(coord.name).lower() in _AXES or coord.attrs.get("axis") in ("X", "Y")
    return is_axis or _is_id(coord)


def _compare_coords(like: xr.DataArray, other: Data) -> Iterator[str]:
    """Refuse arrays whose locations differ. Yield a warning where that is only possible."""
    ours, theirs = _locating_coords(like), _locating_coords(other)
    shared = ours.keys() & theirs.keys()
    is_named = any(_is_id(ours[name]) and ours[name].dtype.kind in "OUST" for name in shared)
    if is_named or {"x", "y"} <= shared:  # degrees beside these may be rough
        shared -= _SYNONYMS.keys()
    for name in sorted(shared - (like.indexes.keys() & other.indexes.keys())):
        pair = (xr.DataArray(coords[name].variable.to_base_variable()) for coords in (ours, theirs))
        one, two = (coord.values for coord in xr.broadcast(*pair))
        if not (same := _same(one, two)).all():
            first = np.argmin(same)
            cause = f"it is for {name} = {_text(two.flat[first])}, not {_text(one.flat[first])}"
            if is_place(ours[name]):
                raise _mismatch(other, cause)
            yield f"What goes with the discharge may be of another place: {cause}."
    places = [sorted(n for n, c in coords.items() if is_place(c)) for coords in (ours, theirs)]
    if all(places) and not set(places[0]) & set(places[1]):
        labels = " and by ".join(", ".join(names) for names in places)
        yield f"Cells that are labelled by {labels} cannot be compared, and are paired by order."


def _locating_coords(data: Data) -> dict[str, xr.DataArray]:
    """The coordinates that may say where cells are: all but those of time and of forecasts."""
    return {
        str(name): coord
        for name, coord in data.coords.items()
        if name not in _NOT_PLACES
        and coord.dtype.kind not in "mM"
        and not {"time", "dayofyear"} & set(coord.dims)
    }


def _name_of(data: Data) -> str:
    return f"'{data.name}'" if isinstance(data, xr.DataArray) and data.name else "An argument"


def _mismatch(other: Data, cause: str) -> InputError:
    return InputError(
        f"{_name_of(other)} lies on other cells than what it goes with: {cause}. Select the same "
        "cells from both. To use one cell's values for others on purpose, drop its coordinates."
    )
