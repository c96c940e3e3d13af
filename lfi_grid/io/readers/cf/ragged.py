"""CF's stations whose records differ in length: contiguous, indexed, or padded with fill."""

from dataclasses import replace
from math import prod

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.cf.header import Header, Variable
from lfi_grid.io.readers.cf.packing import Packing
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.source import ReadOptions, damage_error

_INDEX_ATTRS = {"sample_dimension", "instance_dimension"}


def is_index(variable: Variable) -> bool:
    """Whether it only says which samples are whose."""
    return bool(_INDEX_ATTRS & set(variable.attrs))


def is_ragged(header: Header, variable: Variable, clock: Variable) -> bool:
    if len(variable.dims) == 1:
        return _index_of(header, variable) is not None
    is_of_stations = str(header.attrs.get("featureType", "")).lower() == "timeseries" or any(
        other.text("cf_role") == "timeseries_id" for other in header.variables.values()
    )
    return is_of_stations and len(clock.dims) == 2 and set(clock.dims) == set(variable.dims)


def on_one_time_axis(
    header: Header, variable: Variable, clock: Variable, reading: ReadOptions
) -> tuple[Header, Array]:
    """The header as if all stations had one time axis, and the values ``(time, station)``."""
    require_within(header.path, "values in one table", prod(variable.shape))
    along, count, owners = _owners(header, variable)
    if sorted(clock.shape) != sorted(variable.shape):
        raise damage_error(header.path, f"{clock.name} does not give a time for each value")
    order = [clock.dims.index(dim) for dim in variable.dims]
    times = Packing.of(clock.attrs, clock.dtype).unpack(clock.load()).transpose(order).ravel()
    used = np.flatnonzero((owners >= 0) & ~np.isnan(times))
    _, firsts, rows = np.unique(times[used], return_index=True, return_inverse=True)
    require_within(header.path, "values in one table", len(firsts) * count)
    samples = Packing.of(variable.attrs, variable.dtype).unmasked().unpack(variable.load()).ravel()
    values = np.full((len(firsts), count), np.nan)
    values[rows, owners[used]] = samples[used]
    if reading.overlap == "error" and (abs(values[rows, owners[used]] - samples[used]) > 0).any():
        raise InputError(
            f"{header.path} has two values for one station and time. Remove one, or set "
            'input.overlap = "last".'
        )
    step = next(dim for dim in variable.dims if dim != along)
    variables = {n: v for n, v in header.variables.items() if step not in v.dims}
    variables[variable.name] = replace(
        variable, dims=(step, along), shape=values.shape, chunks=None
    )
    stamps = np.asarray(clock.load()).transpose(order).ravel()[used[firsts]]
    variables[clock.name] = _holding(clock, (step,), stamps)
    bounds = header.variables.get(clock.text("bounds"))
    if bounds and bounds.dims[:-1] == variable.dims and bounds.shape[-1] == 2:
        pairs = np.asarray(bounds.load()).reshape(-1, 2)[used[firsts]]
        variables[bounds.name] = _holding(bounds, (step, bounds.dims[-1]), pairs)
    return replace(header, variables=variables), values


def _holding(variable: Variable, dims: tuple[str, ...], values: Array) -> Variable:
    return replace(variable, dims=dims, shape=values.shape, load=lambda: values)


def _index_of(header: Header, variable: Variable) -> Variable | None:
    for index in filter(is_index, header.variables.values()):
        samples = (
            index.dims if "instance_dimension" in index.attrs else (index.text("sample_dimension"),)
        )
        if samples == variable.dims and len(index.dims) == 1:
            return index
    return None


def _owners(header: Header, variable: Variable) -> tuple[str, int, Array]:
    """The dimension of the stations, their number, and each sample's station or -1."""
    sizes = {d: n for v in header.variables.values() for d, n in zip(v.dims, v.shape, strict=True)}
    if (index := _index_of(header, variable)) is None:
        named = (v.dims[0] for v in header.variables.values() if v.text("cf_role") and v.dims)
        along = next((dim for dim in named if dim in variable.dims), variable.dims[0])
        owners = np.indices(variable.shape, np.int32)[variable.dims.index(along)]
        return along, sizes[along], owners.ravel()
    numbers, samples = (
        np.nan_to_num(header.values(index), nan=-1).astype(np.int64),
        variable.shape[0],
    )
    if "instance_dimension" in index.attrs:
        along = index.text("instance_dimension")
        count = sizes.get(along, int(numbers.max(initial=0)) + 1)
        if numbers.max(initial=0) >= count:
            raise damage_error(
                header.path, f"{index.name} counts past the last station; it starts at 0"
            )
        return along, count, numbers
    counts = numbers.clip(0, samples + 1)
    if counts.sum() > samples:
        raise damage_error(header.path, f"{index.name} counts more values than {variable.name} has")
    owners = np.repeat(np.arange(len(counts)), counts)
    return (
        index.dims[0],
        len(counts),
        np.pad(owners, (0, samples - len(owners)), constant_values=-1),
    )
