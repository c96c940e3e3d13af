"""Map the axes of a stored variable, whatever their order, to ``(step, row, column)``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from math import prod
from pathlib import Path
from typing import Any, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.io.readers.cf.header import Header, Packing, Variable
from lfi_grid.io.readers.cf.space import Space
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.source import Read

Fetch = Callable[[tuple[slice, ...]], Any]
"""Gives the stored values of a slice per stored axis."""

FAST_FROM_VALUES = 8192
"""Smaller chunks are quicker to read many at a time."""


@dataclass(frozen=True)
class Placement:
    """How a stored variable becomes ``(step, row, column)``. `axes` gives the stored axis of each.

    Steps from `written` on were never stored, and read as NaN whatever the file gives for them. Any
    other axis is read at index 0, unless `fixed` pairs it with another index.
    """

    path: Path
    name: str
    stored_shape: tuple[int, ...]
    stored_chunks: tuple[int, ...] | None
    axes: tuple[int | None, ...]
    packing: Packing
    written: int | None = None
    fixed: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, header: Header, variable: Variable, step_dim: str | None, space: Space) -> Self:
        dims = (step_dim, space.row_dim, space.column_dim)
        axes = tuple(variable.dims.index(dim) if dim in variable.dims else None for dim in dims)
        size = prod(variable.chunks or (1,)) * variable.dtype.itemsize
        require_within(header.path, "bytes in one chunk or text file", size)
        packing = Packing.of(variable.attrs, variable.dtype)
        return cls(header.path, variable.name, variable.shape, variable.chunks, axes, packing)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self._along(self.stored_shape)

    @property
    def chunk(self) -> tuple[int, int, int]:
        return self._along(self.stored_chunks)

    def _along(self, lengths: tuple[int, ...] | None) -> tuple[int, int, int]:
        steps, rows, columns = (1 if a is None or not lengths else lengths[a] for a in self.axes)
        return steps, rows, columns

    @property
    def _used_axes(self) -> list[int]:
        return [axis for axis in self.axes if axis is not None]

    @property
    def is_as_stored(self) -> bool:
        """Whether a chunk needs neither transposing nor unpacking."""
        return (
            self._used_axes == sorted(self._used_axes)
            and prod(self.stored_chunks or ()) == prod(self.chunk)
            and self.packing == Packing()
            and self.written is None
        )

    def stored_slices(self, wanted: tuple[slice, ...]) -> tuple[slice, ...]:
        """Convert slices of steps, rows and columns to a slice per stored axis."""
        by_axis = dict(zip(self.axes, wanted, strict=True))
        by_axis |= {axis: slice(place, place + 1) for axis, place in self.fixed}
        return tuple(by_axis.get(axis, slice(0, 1)) for axis in range(len(self.stored_shape)))

    def _transpose(self, stored: Any) -> Array:
        """Move the used axes to the front."""
        used = self._used_axes
        return np.transpose(stored, used + [a for a in range(np.ndim(stored)) if a not in used])

    def reader(self, fetch: Fetch) -> Read:
        def read(*wanted: slice) -> Array:
            stored = self._transpose(fetch(self.stored_slices(wanted)))
            block = stored.reshape([part.stop - part.start for part in wanted])
            values = np.require(self.packing.unpack(block), requirements=["C", "W"])
            if self.written is not None:
                values[max(self.written - wanted[0].start, 0) :] = np.nan
            return values

        return read


@dataclass(frozen=True)
class StackedPlacement(Placement):
    """The steps run along several `stacked` axes: a forecast's members and lead times.

    A "brick" is a stored chunk's extent along these axes. Steps are numbered brick by brick, so a
    chunk is a run of steps, as in any other file, and is read once. Bricks at the edges are padded.
    """

    stacked: tuple[int, ...] = ()

    @classmethod
    def along(cls, plain: Placement, stacked: Sequence[int]) -> Self:
        """Add the `stacked` axes to a placement that has no axis of steps."""
        known = {field.name: getattr(plain, field.name) for field in fields(plain)}
        return cls(**known, stacked=tuple(sorted(stacked)))

    @cached_property
    def _brick(self) -> list[int]:
        """A brick's length on each stacked axis: all of it, if single maps are slow to read."""
        chunks = self.stored_chunks or [1] * len(self.stored_shape)
        is_small = prod(self._along(self.stored_shape)) < FAST_FROM_VALUES
        is_scattered = self._used_axes != sorted(self._used_axes) and not self.stored_chunks
        is_whole = prod(chunks) < FAST_FROM_VALUES and (is_small or is_scattered)
        return [(self.stored_shape if is_whole else chunks)[axis] for axis in self.stacked]

    @cached_property
    def _bricks(self) -> list[int]:
        """The number of bricks along each stacked axis."""
        pairs = zip(self.stacked, self._brick, strict=True)
        return [-(-self.stored_shape[axis] // length) for axis, length in pairs]

    @property
    def shape(self) -> tuple[int, int, int]:
        return prod(self._bricks) * prod(self._brick), *super().shape[1:]

    @property
    def chunk(self) -> tuple[int, int, int]:
        return prod(self._brick), *super().chunk[1:]

    @property
    def _used_axes(self) -> list[int]:
        return [*self.stacked, *super()._used_axes]

    def steps_at(self, places: Sequence[Array]) -> Array:
        """Return the step numbers for `places`, an array of indices for each stacked axis."""
        bricks, within = np.divmod(np.transpose(places), self._brick)
        return np.asarray(np.ravel_multi_index([*bricks.T, *within.T], self._bricks + self._brick))

    def stored_slices(self, wanted: tuple[slice, ...]) -> tuple[slice, ...]:
        """Return the slices of the whole brick in which the wanted steps begin."""
        slices = list(super().stored_slices(wanted))
        brick = np.unravel_index(wanted[0].start // self.chunk[0], self._bricks)
        for axis, number, length in zip(self.stacked, map(int, brick), self._brick, strict=True):
            end = min((number + 1) * length, self.stored_shape[axis])
            slices[axis] = slice(number * length, end)
        return tuple(slices)

    def reader(self, fetch: Fetch) -> Read:
        size = self.chunk[0]

        def read_brick(first: int, rows: slice, columns: slice) -> Array:
            stored = self._transpose(fetch(self.stored_slices((slice(first, None), rows, columns))))
            values = self.packing.unpack(stored)
            lacking = [(0, n - m) for n, m in zip(self._brick, values.shape, strict=False)]
            if any(after for _, after in lacking):
                lacking += [(0, 0)] * (values.ndim - len(lacking))
                values = np.pad(values, lacking, constant_values=np.nan)
            return values.reshape(size, rows.stop - rows.start, columns.stop - columns.start)

        def read(steps: slice, rows: slice, columns: slice) -> Array:
            firsts = range(steps.start // size * size, steps.stop, size)
            bricks = [read_brick(first, rows, columns) for first in firsts]
            values = np.concatenate(bricks) if bricks[1:] else bricks[0]
            wanted = values[steps.start - firsts[0] : steps.stop - firsts[0]]
            return np.require(wanted, requirements=["C", "W"])

        return read
