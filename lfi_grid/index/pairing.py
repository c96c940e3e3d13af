"""Bring what goes with a discharge onto its cells, and into its units."""

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from lfi_grid import units
from lfi_grid._typing import Array
from lfi_grid.errors import InputError

Data = TypeVar("Data", xr.DataArray, xr.Dataset)

NOT_PLACES = (
    *("number", "member", "ensemble", "ens", "realization"),
    *("step", "leadtime", "lead_time", "forecast_period", "forecast_reference_time"),
)
"""The names of dimensions that count members and lead times."""

_NOT_CELLS = {*NOT_PLACES, "time", "dayofyear", "month", "season", "year", "quantile", "exceedance"}
_NOT_CELLS |= {"spatial_ref", "crs", "band", "surface", "height", "expver", "variable"}
_NOT_CELLS |= {"scenario", "experiment", "model", "run"}
_SYNONYMS = {"latitude": "lat", "longitude": "lon"}
_FACTORS = {
    "m3 s-1": units.flow_factor,
    "m3": units.volume_factor,
    "m-3": units.per_volume_factor,
}


def in_unit(array: xr.DataArray, wanted: str) -> xr.DataArray:
    """A flow, a volume or a rate per volume in SI. Without a unit it is taken to be so already."""
    unit = str(array.attrs.get("units", ""))
    factor = 1.0 if units.is_blank(unit) else _FACTORS[wanted](unit)
    if factor is None:
        raise InputError(
            f"{_called(array)} is in {unit!r}, which cannot be converted to {wanted}. Convert it, "
            "and correct its units attribute."
        )
    if factor == 1:
        return array
    converted = (array.astype(np.float64) * factor).rename(array.name)
    return converted.drop_attrs(deep=False).assign_attrs(array.attrs | {"units": wanted})


def on_cells_of(like: xr.DataArray, other: Data, own_dim: Hashable | None = None) -> Data:
    """`other` on the cells of `like`, by their names or coordinates; it may have more.

    `own_dim` is a dimension of `other` that does not count cells. Cells without any labels are
    paired by their order.
    """
    labelled = set()
    for dim in [dim for dim in other.dims if dim != own_dim]:
        label = _label_of(like, other, dim)
        if label is not None:
            other = _select(like[label], other, dim)
            labelled.add(dim)
        elif dim not in like.dims:
            raise _mismatch(other, f"only it has {dim}")
        elif other.sizes[dim] != like.sizes[dim]:
            raise _mismatch(other, f"{other.sizes[dim]} against {like.sizes[dim]} along {dim}")
    _require_same_places(like, other, labelled, own_dim)
    return other


def _label_of(like: xr.DataArray, other: Data, dim: Hashable) -> Hashable | None:
    """The coordinate that both have to tell the cells along `dim` apart."""
    names = [name for name, coord in other.coords.items() if coord.dims == (dim,)]
    names = [name for name in names if name == dim or other[name].dtype.kind in "OUST"]
    shared = [name for name in names if name in like.coords and like[name].dims in ((dim,), ())]
    unique = (name for name in shared if name == dim or pd.Index(other[name].values).is_unique)
    return min(unique, key=lambda name: name != dim, default=None)


def _select(wanted: xr.DataArray, other: Data, dim: Hashable) -> Data:
    ours, theirs = np.ravel(wanted.values), other[wanted.name].values
    if wanted.ndim and np.array_equal(ours, theirs):
        return other
    if not pd.Index(theirs).is_unique:
        raise _mismatch(other, f"it has the same {wanted.name} twice")
    places = _places(ours, theirs)
    if (places < 0).any():
        raise _mismatch(other, f"it lacks {wanted.name} = {ours[np.argmin(places)]}")
    chosen = other.isel({dim: places.reshape(wanted.shape)})
    if isinstance(other.indexes.get(dim), pd.MultiIndex):
        return chosen
    return chosen.assign_coords({wanted.name: wanted.variable})


def _places(wanted: Array, among: Array) -> Array:
    """Where labels lie among others, or -1. A coordinate may have been rounded to float32."""
    numeric = wanted.dtype.kind in "fiu" and among.dtype.kind in "fiu"
    if not numeric:
        return np.asarray(pd.Index(_texts(among)).get_indexer(_texts(wanted)))
    order = np.argsort(among)
    index = pd.Index(among[order], dtype=float)
    nearest = order[index.get_indexer(wanted.astype(float), method="nearest")]
    return np.where(_same(wanted, among[nearest]), nearest, -1)


def _texts(labels: Array) -> Array:
    texts = [label.decode() if isinstance(label, bytes) else str(label) for label in labels.flat]
    return np.array(texts).reshape(labels.shape)


def _same(one: Array, other: Array) -> Array:
    if one.dtype.kind not in "fiu" or other.dtype.kind not in "fiu":
        return np.asarray(_texts(one) == _texts(other))
    whole = (one % 1 == 0) & (other % 1 == 0)  # such as the numbers of stations
    close = np.isclose(one, other, rtol=2e-7, atol=1e-5) & ~whole
    return np.asarray((one == other) | close | np.isnan(one + other))


def _require_same_places(
    like: xr.DataArray, other: Data, labelled: set[Hashable], own_dim: Hashable | None
) -> None:
    """Compare the coordinates that are no index, such as those of one selected cell."""
    ours, theirs = _place_coords(like, "time"), _place_coords(other, own_dim)
    shared = ours.keys() & theirs.keys()
    if "station" in shared or {"x", "y"} <= shared:  # degrees beside these may be rough
        shared -= {"lon", "lat"}
    for name in sorted(shared):
        if labelled & set(theirs[name].dims):
            continue
        pair = xr.broadcast(xr.DataArray(ours[name]), xr.DataArray(theirs[name]))
        one, two = (coord.values for coord in pair)
        if not (same := _same(one, two)).all():
            first = np.argmin(same)
            raise _mismatch(
                other, f"it is for {name} = {two.flat[first]}, not {name} = {one.flat[first]}"
            )


def _place_coords(data: Data, own_dim: Hashable | None) -> dict[str, xr.Variable]:
    return {
        _SYNONYMS.get(str(name), str(name)): coord.variable
        for name, coord in data.coords.items()
        if str(name).lower() not in _NOT_CELLS
        and coord.dtype.kind not in "mM"
        and own_dim not in coord.dims
    }


def _called(data: Data) -> str:
    return f"'{data.name or 'threshold'}'" if isinstance(data, xr.DataArray) else "The data set"


def _mismatch(other: Data, cause: str) -> InputError:
    return InputError(
        f"{_called(other)} lies on other cells than what it goes with: {cause}. Select the same "
        "cells from both. To use one cell's values for others on purpose, drop its coordinates."
    )
