"""The cores and memory that a run may use, and the blocks that fit into them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any, Self

from dask.system import cpu_count
from dask.utils import format_bytes

from lfi_grid.cells.layout import size_of
from lfi_grid.errors import ConfigError
from lfi_grid.readers.archive.joining import Archive
from lfi_grid.readers.gather import block_shape
from lfi_grid.readers.source import TableStore

_PROCESS_BYTES = 400_000_000  # Python, the libraries and the compiled kernels
_BYTES_PER_GRID_CELL = 24  # masks and the upstream area
_BYTES_PER_RIVER_CELL = 400  # the results that are not kept in scratch
_COPIES_OF_BLOCK = 10  # the hungriest analysis holds this many times its block
_COPIES_OF_CHUNK = 4  # compressed, inflated, unshuffled, and the one before
_COPIES_OF_TABLE = 2  # more, while its rows are read and sorted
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


def allowed_cores() -> int:
    """The cores that affinity, cgroup and SLURM leave to this process."""
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return (
        min(cpu_count(), int(granted)) if granted.isdigit() and int(granted) else int(cpu_count())
    )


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
    def of(cls, resources: Resources, archive: Archive, cells: int, results: int = 0) -> Self:
        """Fit `cells` of an archive into memory: by smaller blocks, then by fewer workers.

        `results` are the bytes for each cell that a job holds beyond the usual.
        """
        memory, workers = resources.memory, resources.workers or allowed_cores()
        chunk = max((prod(block_shape(source.store)) for source in archive.sources), default=0)
        shared = _PROCESS_BYTES + _BYTES_PER_GRID_CELL * size_of(archive.layout)
        shared += (_BYTES_PER_RIVER_CELL + results) * cells
        tables = _table_bytes(archive)
        each = _COPIES_OF_CHUNK * 8 * chunk + _PROCESS_BYTES * (resources.scheduler == "processes")
        block = _LARGEST_BLOCK
        if memory:
            least = each + _COPIES_OF_BLOCK * _SMALLEST_BLOCK
            workers = min(workers, (memory - shared) // least)
            if workers < 1:
                raise ConfigError(
                    f"compute.memory is {format_bytes(memory)}, but this input needs at "
                    f"least {format_bytes(shared + least)}. Raise it, or restrict input.bbox."
                )
            block = min(block, ((memory - shared) // workers - each) // _COPIES_OF_BLOCK)
        peak = tables + shared + workers * (each + _COPIES_OF_BLOCK * block)
        return cls(workers, block, peak, max((memory or _machine_bytes() // 2) - peak, block))


def _machine_bytes() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):  # Windows
        return 0


def _table_bytes(archive: Archive) -> int:
    """Tables are held whole, and so lie outside ``compute.memory``."""
    stores = (source.store for source in archive.sources)
    sizes = [store.values.nbytes for store in stores if isinstance(store, TableStore)]
    steps = sum(timeline.terms.nbytes for timeline in archive.timelines) if sizes else 0
    return sum(sizes) + _COPIES_OF_TABLE * max(sizes, default=0) + 2 * steps
