"""Zarr stores, versions 2 and 3."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from lfi_grid.io.readers.cf.discharge import cf_sources
from lfi_grid.io.readers.cf.header import Header, Variable
from lfi_grid.io.readers.cf.placement import Placement
from lfi_grid.io.readers.grids.unwritten import blank_end
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import InputFile, Read, Store, reading_errors


def scan(path: Path, reading: ReadOptions) -> list[InputFile]:
    with reading_errors(path, KeyError, ValueError), _open(path) as dataset:
        variables = {
            str(name): Variable(
                str(name),
                tuple(map(str, variable.dims)),
                variable.shape,
                variable.dtype,
                _attrs_of(variable, is_version_2=(path / ".zgroup").exists()),
                variable.encoding.get("chunks"),
                partial(np.asarray, variable),
            )
            for name, variable in dataset.variables.items()
        }
        sources = cf_sources(Header(path, variables, dataset.attrs), reading, ZarrStore)
        return [_without_unwritten(source, reading) for source in sources]


def _attrs_of(variable: xr.Variable, *, is_version_2: bool) -> Mapping[str, Any]:
    """Drop a ``_FillValue`` of 0 that xarray took from version 2's default `fill_value`."""
    attrs = dict(variable.attrs)
    if is_version_2 and attrs.get("_FillValue") == 0 and not attrs.get("add_offset"):
        del attrs["_FillValue"]
    return attrs


def _without_unwritten(source: InputFile, reading: ReadOptions) -> InputFile:
    """Hide the last steps if they hold only the `fill_value`, as unwritten steps do."""
    if source.run or not isinstance(source.store, ZarrStore):  # the last need not be the newest
        return source
    placement = source.store.placement
    array = zarr.open_array(source.path / source.variable, mode="r")
    blank = float(placement.packing.unpack(np.array(array.fill_value or 0, array.dtype)))
    if not (end := blank_end(source, blank, reading)):
        return source
    store = ZarrStore(replace(placement, written=end[0]))
    return replace(source, store=store, guesses=(*source.guesses, end[1]))


def _open(path: Path) -> xr.Dataset:
    return xr.open_dataset(
        path,
        engine="zarr",
        consolidated=False,
        decode_cf=False,
        cache=False,
        create_default_indexes=False,
    )


class ZarrStore(Store):
    def __init__(self, placement: Placement) -> None:
        self.placement = placement
        self.shape, self.chunk = placement.shape, placement.chunk

    @contextmanager
    def open(self) -> Iterator[Read]:
        with _open(self.placement.path) as dataset:
            variable = dataset.variables[self.placement.name]
            yield self.placement.reader(lambda wanted: variable[wanted].values)
