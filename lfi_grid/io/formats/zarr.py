"""Zarr stores, versions 2 and 3."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

from lfi_grid.facts import Fact, Origin, Topic
from lfi_grid.io import gather
from lfi_grid.io.formats.cf import Placement, cf_source
from lfi_grid.io.formats.header import Header, Variable
from lfi_grid.io.source import Read, Reading, Source, Store, reading_errors
from lfi_grid.missing import is_data, number_text


def scan(path: Path, reading: Reading) -> Source:
    """Understand a Zarr store."""
    with reading_errors(path, KeyError, ValueError), _open(path) as dataset:
        variables = {
            str(name): Variable(
                str(name),
                tuple(map(str, variable.dims)),
                variable.shape,
                variable.dtype,
                variable.attrs,
                variable.encoding.get("chunks"),
                partial(np.asarray, variable),
            )
            for name, variable in dataset.variables.items()
        }
        source = cf_source(Header(path, variables, dataset.attrs), reading, ZarrStore)
        return _without_unwritten(source)


def _without_unwritten(source: Source) -> Source:
    """Zarr gives its `fill_value` for what was never written, and that may look like a flow.

    It also stores no chunk that holds only that value, so just the steps at the end are doubted.
    """
    assert isinstance(source.store, ZarrStore)
    placement, array = (
        source.store.placement,
        zarr.open_array(source.path / source.variable, mode="r"),
    )
    blank = float(placement.packing.unpack(np.array(array.fill_value or 0, array.dtype)))
    if not is_data(blank, source.rule):
        return source
    written = _steps_before_blanks(source.store, blank)
    if written == source.store.shape[0]:
        return source
    code = number_text(blank)
    doubt = (
        f"The last steps hold only {code}, which the store also gives for what was never written, "
        f"so they count as not arrived. If no river has that flow, confirm it with "
        f"input.missing_values = [{code}]; otherwise give the store another fill_value."
    )
    guess = Fact(Topic.VALUES, f"{code} at the end", Origin.GUESSED, "Zarr's fill_value", doubt)
    store = ZarrStore(replace(placement, written=written))
    return replace(source, store=store, guesses=(*source.guesses, guess))


def _steps_before_blanks(store: Store, blank: float) -> int:
    """The number of steps up to the last in which a cell holds anything but `blank`."""
    nowhere, length, found = np.empty(0, np.int64), gather.block_shape(store)[0], 0
    with store.open() as read:
        for tile in gather.tiles(store, nowhere, nowhere, np.arange(store.shape[1])):
            stop = store.shape[0]
            while stop > found:
                start = (stop - 1) // length * length
                values = read(slice(start, stop), tile.rows, tile.columns)
                differing = np.flatnonzero((values != blank).any(axis=(1, 2)))
                found = max([found, *(start + differing[-1:] + 1).tolist()])
                stop = start
    return found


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
    """A Zarr array."""

    def __init__(self, placement: Placement) -> None:
        self.placement = placement
        self.shape = placement.along(placement.stored_shape)
        self.chunk = placement.along(placement.stored_chunks)

    @contextmanager
    def open(self) -> Iterator[Read]:
        with _open(self.placement.path) as dataset:
            variable = dataset.variables[self.placement.name]
            yield self.placement.reader(lambda wanted: variable[wanted].values)
