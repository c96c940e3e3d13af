"""Dask arrays whose blocks come from our own readers."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any
from uuid import uuid4

import numpy as np

from lfi_grid.core._typing import Array


def lazy_array(
    name: str, read: Callable[..., Callable[[], Array]], edges: Sequence[Sequence[int]], dtype: Any
) -> Any:
    """An array cut at `edges` along each axis, with one task per block.

    `read` takes a block's slices and returns its task, which should hold only what it needs.
    """
    import dask.array as da  # slow to import, and an update does without

    name = f"{name}-{uuid4().hex}"
    graph = {}
    for place in product(*(range(len(axis) - 1) for axis in edges)):
        slices = (slice(axis[i], axis[i + 1]) for axis, i in zip(edges, place, strict=True))
        graph[name, *place] = (read(*slices),)
    chunks = tuple(tuple(np.diff(axis).tolist()) for axis in edges)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(edges), dtype))


def edges_of(length: int, step: int) -> list[int]:
    """The edges that cut `length` into chunks of `step`. The last chunk may be shorter."""
    return [*range(0, length, step), length]
