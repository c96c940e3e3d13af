"""The cores and memory that a run may use, and the blocks that fit into them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import psutil
from dask.system import cpu_count
from dask.utils import format_bytes

from lfi_grid.core.errors import ConfigError

_PROCESS_BYTES = 400_000_000  # Python, the libraries and the compiled kernels
_BYTES_PER_GRID_CELL = 24  # masks and the upstream area
_BYTES_PER_RIVER_CELL = 400  # the results that are not kept in scratch
_COPIES_OF_BLOCK = 10  # the hungriest analysis holds this many times its block
_COPIES_OF_CHUNK = 4  # compressed, inflated, unshuffled, and the one before
_LARGEST_BLOCK, _SMALLEST_BLOCK = 40_000_000, 2_000_000


@dataclass(frozen=True)
class Resources:
    """The keys of ``[compute]`` that say where tasks run, and the folders that this needs."""

    scheduler: str
    workers: int | None
    memory: int | None
    jobs: int
    timeout_seconds: float
    jobqueue: Mapping[str, Any]
    scheduler_file: Path
    log_folder: Path
    key_folder: Path


class InputSize(NamedTuple):
    """What decides the memory that reading some files takes.

    Attributes:
        cells: The number of cells in the whole grid, or of all stations.
        chunk_values: The most values that are read at once.
        table_bytes: Tables are held whole, and so lie outside ``compute.memory``.
    """

    cells: int
    chunk_values: int
    table_bytes: int


def allowed_cores() -> int:
    """The cores that affinity, cgroup and SLURM leave to this process."""
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    cores = int(cpu_count())
    return min(cores, int(granted)) if granted.isdigit() and int(granted) else cores


@dataclass(frozen=True)
class Budget:
    """The workers on one machine, the size of a block of discharge, and the expected peak.

    `spare_bytes` may be used beyond that, for discharge that no disk has room for.
    """

    workers: int
    block_bytes: int
    peak_bytes: int
    spare_bytes: int

    @classmethod
    def of(cls, resources: Resources, size: InputSize, cells: int, results: int = 0) -> Self:
        """Fit `cells` of an input into memory: by smaller blocks, then by fewer workers.

        `results` are the bytes for each cell that a job holds beyond the usual.
        """
        memory, workers = resources.memory, resources.workers or allowed_cores()
        shared = _PROCESS_BYTES + _BYTES_PER_GRID_CELL * size.cells
        shared += (_BYTES_PER_RIVER_CELL + results) * cells
        per_worker = _COPIES_OF_CHUNK * 8 * size.chunk_values
        per_worker += _PROCESS_BYTES if resources.scheduler == "processes" else 0
        block = _LARGEST_BLOCK
        if memory:
            least = per_worker + _COPIES_OF_BLOCK * _SMALLEST_BLOCK
            workers = min(workers, (memory - shared) // least)
            if workers < 1:
                raise ConfigError(
                    f"compute.memory is {format_bytes(memory)}, but this input needs at "
                    f"least {format_bytes(shared + least)}. Raise it, or restrict input.bbox."
                )
            block = min(block, ((memory - shared) // workers - per_worker) // _COPIES_OF_BLOCK)
        peak = size.table_bytes + shared + workers * (per_worker + _COPIES_OF_BLOCK * block)
        allowed = memory or psutil.virtual_memory().total // 2
        return cls(workers, block, peak, max(allowed - peak, block))
