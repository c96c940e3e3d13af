"""Compute lazy results in blocks of cells, and keep the large ones in the scratch folder."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import delayed

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.lazy import edges_of, lazy_array
from lfi_grid.core.errors import storage_errors
from lfi_grid.core.files.atomic import publishing
from lfi_grid.core.schedulers.scheduler import Scheduler


def compute_results(
    results: xr.Dataset, scheduler: Scheduler, scratch: Path, label: str
) -> xr.Dataset:
    """Compute lazy results on `cell`.

    Variables with one value per cell come back in memory. Those with more stay in scratch, as dask
    arrays of a few steps to a chunk, so that memory does not grow with the number of cells. So do
    tables, which `stored_tables` gives.
    """
    return compute_with_tasks(results, [], scheduler, scratch, label)[0]


def compute_with_tasks(
    results: xr.Dataset, others: Sequence[Any], scheduler: Scheduler, scratch: Path, label: str
) -> tuple[xr.Dataset, Sequence[Any]]:
    """Like `compute_results`, but also run `others`, so that shared blocks are loaded once."""
    names = [str(name) for name, variable in results.data_vars.items() if variable.chunks]
    folder = scratch / uuid4().hex
    blocks = [results[name].data.to_delayed(optimize_graph=False).ravel() for name in names]
    tasks = [
        delayed(_keep)(folder / str(n), *parts, dask_key_name=_key_in_turn(folder.name, n))
        for n, parts in enumerate(zip(*blocks, strict=True))
    ]
    done = scheduler.run(label, [*tasks, *others])
    kept, of_others = done[: len(tasks)], done[len(tasks) :]
    results = results.copy()
    for name, parts in zip(names, zip(*kept, strict=True), strict=True):
        variable = results.variables[name]
        if variable.ndim == 1:
            variable.data = np.concatenate(parts)
            continue
        steps, cells = variable.shape
        rows = max(scheduler.budget.block_bytes // (cells * variable.dtype.itemsize), 1)
        variable.data = lazy_array(
            name,
            lambda rows, _, paths=parts: partial(_load_rows, paths, rows),
            [edges_of(steps, rows), [0, cells]],
            variable.dtype,
        )
    return results, of_others


def for_each_block(functions: Sequence[Callable[[Array], Any]], values: xr.DataArray) -> list[Any]:
    """Make a task for each block of the lazy `values`, which calls that block's function."""
    blocks, name = values.data.to_delayed(optimize_graph=False).ravel(), uuid4().hex
    return [
        delayed(function, traverse=False)(block, dask_key_name=_key_in_turn(name, number))
        for number, (function, block) in enumerate(zip(functions, blocks, strict=True))
    ]


def stored_tables(computed_table: xr.DataArray) -> Iterator[pd.DataFrame]:
    """Load the table of each block in turn."""
    for path in filter(None, computed_table.values):
        with storage_errors(path.parent):
            table = pd.read_feather(path)
        yield table


def _key_in_turn(name: str, number: int) -> str:
    """A task key that makes dask take the blocks in order, so that the system can read ahead."""
    return f"{_keep.__name__}-{name}-{999_999_999 - number}"


def _keep(stem: Path, *parts: Array) -> list[Any]:
    kept: list[Any] = []
    for number, values in enumerate(parts):
        path, is_table = stem.with_suffix(f".{number}"), values.dtype == object
        if values.ndim == 1 and not is_table:
            kept.append(values.copy())
            continue
        with publishing(path, durable=False) as partial_path, partial_path.open("wb") as file:
            values[0].to_feather(file) if is_table else np.save(file, np.ascontiguousarray(values))
        kept.append(np.array([path, *values[1:]]) if is_table else path)
    return kept


def _load_rows(paths: Sequence[Path], rows: slice) -> Array:
    with storage_errors(paths[0].parent):
        return np.hstack([np.array(np.load(path, mmap_mode="r")[rows]) for path in paths])
