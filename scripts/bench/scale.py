"""Larger grids and longer records, each within a limit on memory."""

import shutil
from pathlib import Path

import numpy as np

from lfi_grid.synthetic.basin import SyntheticNetwork
from scripts.bench import data
from scripts.bench.timing import lfi_grid, report

_DISTINCT_DAYS = 61
_GLOBE, _GLOBE_YEARS, _ISLANDS = (3000, 7200), 2, (3, 6)


def _per_value(folder: Path, label: str, shape: tuple[int, int], years: int, memory: str) -> float:
    """The nanoseconds of a first calibration for each value of the maps."""
    data.write_archive(folder, data.network_of(None, *shape), years, _DISTINCT_DAYS)
    cost = lfi_grid(
        "calibrate",
        data.configure(folder, years, is_repeated=True),
        f"--set=compute.memory={memory}",
    )
    shutil.rmtree(folder)
    nanoseconds = 1e9 * cost.seconds / (shape[0] * shape[1] * 365.25 * years)
    what = f"calibrate, {label}: {shape[0]} × {shape[1]}, {years} y, compute.memory {memory}"
    report(f"{what} (one run)", cost, f"{nanoseconds:.2f} ns per value")
    return nanoseconds


def long_record(folder: Path, years: int, usual: float) -> None:
    """A tenth of the cells, against the `usual` nanoseconds per value."""
    found = _per_value(folder, "ten times the years", (300, 317), 10 * years, "1GB")
    print(f"| Time per value, against {usual:.2f} ns for Europe | | | {found / usual:.2f} |")


def wide_grid(folder: Path) -> None:
    short = _per_value(folder, "a short record", (950, 1000), 1, "1GB")
    wide = _per_value(folder, "EFAS 5's size", (2970, 4530), 1, "2GB")
    print(f"| Time per value, against the short record | | | {wide / short:.2f} |")


def globe(folder: Path) -> None:
    """GloFAS's grid of 3 arc minutes, in float32."""
    data.write_archive(folder, _islands(), _GLOBE_YEARS, distinct_days=11, dtype="f4")
    config, memory = (
        data.configure(folder, _GLOBE_YEARS, is_repeated=True),
        "--set=compute.memory=4GB",
    )
    what = f"the globe: {_GLOBE[0]} × {_GLOBE[1]}, compute.memory 4GB"
    low = "--set=method.exceedance=80"  # the lowest of eleven maps is never below Q95
    cost = lfi_grid("calibrate", config, memory, low)
    size = sum(path.stat().st_size for path in (folder / "out" / "history").iterdir())
    report(
        f"calibrate, {what}, {_GLOBE_YEARS} y (one run)", cost, f"{size / 1e9:.1f} GB of history"
    )
    report(f"update, {what}, three dekads (one run)", lfi_grid("update", config, memory, low))
    shutil.rmtree(folder)


def _islands() -> SyntheticNetwork:
    """One synthetic island, repeated."""
    island = data.network_of(None, *(n // times for n, times in zip(_GLOBE, _ISLANDS, strict=True)))
    (rows, columns), numbers = island.grid.shape, np.arange(np.prod(_GLOBE)).reshape(_GLOBE)
    downstream, order = np.full(numbers.size, -1), []
    for down, across in np.ndindex(_ISLANDS):
        own = numbers[down * rows :][:rows, across * columns :][:, :columns].ravel()
        downstream[own] = np.where(island.downstream < 0, -1, own[island.downstream.clip(0)])
        order.append(own[island.order])
    return SyntheticNetwork(data.in_degrees(*_GLOBE), downstream, np.concatenate(order))
