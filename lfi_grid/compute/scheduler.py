"""Where tasks run, and how large they may be."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from dask.base import compute
from dask.callbacks import Callback
from dask.delayed import delayed
from dask.system import cpu_count
from dask.utils import format_bytes

from lfi_grid.compute import progress
from lfi_grid.errors import ConfigError
from lfi_grid.project.config import Config

_PROCESS_BYTES = 400_000_000  # Python, the libraries and the compiled kernels
_BYTES_PER_GRID_CELL = 24  # masks and the upstream area
_BYTES_PER_RIVER_CELL = 400  # the results that are not kept in scratch
_COPIES_OF_BLOCK = 10  # the hungriest analysis holds this many times its block
_COPIES_OF_CHUNK = 4  # compressed, inflated, unshuffled, and the one before
_LARGEST_BLOCK, _SMALLEST_BLOCK = 40_000_000, 2_000_000

Run = Callable[[Sequence[Any], progress.Advance], Sequence[Any]]


def allowed_cores() -> int:
    """The cores that affinity, cgroup and SLURM leave to this process."""
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return (
        min(cpu_count(), int(granted)) if granted.isdigit() and int(granted) else int(cpu_count())
    )


@dataclass(frozen=True)
class Budget:
    """The workers on one machine, the size of a block of discharge, and the expected peak."""

    workers: int
    block_bytes: int
    peak_bytes: int

    @classmethod
    def of(cls, config: Config, grid_cells: int, river_cells: int, chunk_values: int) -> "Budget":
        """Fit into ``compute.memory``: first by smaller blocks, then by fewer workers."""
        compute = config.compute
        workers = compute.workers or allowed_cores()
        shared = (
            _PROCESS_BYTES + _BYTES_PER_GRID_CELL * grid_cells + _BYTES_PER_RIVER_CELL * river_cells
        )
        each = _COPIES_OF_CHUNK * 8 * chunk_values + _PROCESS_BYTES * (
            compute.scheduler == "processes"
        )
        block = _LARGEST_BLOCK
        if compute.memory:
            least = each + _COPIES_OF_BLOCK * _SMALLEST_BLOCK
            workers = min(workers, (compute.memory - shared) // least)
            if workers < 1:
                raise ConfigError(
                    f"compute.memory is {format_bytes(compute.memory)}, but this input needs at "
                    f"least {format_bytes(shared + least)}. Raise it, or restrict input.bbox."
                )
            block = min(block, ((compute.memory - shared) // workers - each) // _COPIES_OF_BLOCK)
        return cls(workers, block, shared + workers * (each + _COPIES_OF_BLOCK * block))


@dataclass(frozen=True)
class Engine:
    """Runs lists of delayed tasks. `slots` of them run at once."""

    budget: Budget
    slots: int
    _run: Run

    @property
    def threads(self) -> int:
        """The threads for work in this process."""
        return min(self.budget.workers, allowed_cores())

    def run(self, label: str | None, tasks: Sequence[Any]) -> Sequence[Any]:
        """The results of `tasks`, in order."""
        with progress.track(label, len(tasks)) as advance:
            return self._run(tasks, advance) if tasks else []

    def call(self, label: str | None, functions: Sequence[Callable[[], Any]]) -> Sequence[Any]:
        """The results of functions without arguments."""
        return self.run(label, [delayed(function, traverse=False)() for function in functions])


@contextmanager
def configured(config: Config, budget: Budget) -> Iterator[Engine]:
    """The engine that ``compute.scheduler`` names."""
    if config.compute.scheduler == "threads":
        yield Engine(budget, budget.workers, partial(_run_on_threads, budget.workers))
        return
    from lfi_grid.compute import dask_client

    with dask_client.connect(config, budget.workers) as client:
        run = partial(dask_client.run, client, config.compute.timeout_seconds)
        yield Engine(budget, max(sum(client.nthreads().values()), budget.workers), run)


def _run_on_threads(workers: int, tasks: Sequence[Any], advance: progress.Advance) -> Sequence[Any]:
    keys = {task.key for task in tasks}
    counting = Callback(posttask=lambda key, *_: advance() if key in keys else None)
    with ThreadPoolExecutor(workers) as pool, counting:  # leaving waits for tasks under way
        return list(compute(*tasks, scheduler="threads", pool=pool, optimize_graph=False))
