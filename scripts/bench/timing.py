"""Whole-process time and peak memory, and the lines of the report."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numba
from llvmlite import binding

# A child starts with its parent's peak memory, so a small process stands between the two.
_LAUNCHER = """
import json, os, sys, time
start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, usage = os.wait4(child, 0)
print(json.dumps([time.perf_counter() - start, usage.ru_maxrss / 1024, status]))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float = float("nan")


def process(command: Sequence[object], cores: int = 2) -> Cost:
    """Run a command on some cores."""
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},  # as an installed package runs
        check=True,
        preexec_fn=lambda: os.sched_setaffinity(0, chosen),
    )
    seconds, mebibytes, status = json.loads(done.stdout)
    if status:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    return Cost(seconds, mebibytes * 1.048576)


def lfi_grid(*arguments: object, cores: int = 2) -> Cost:
    return process([sys.executable, "-m", "lfi_grid", *arguments], cores)


def first_calibration(config: Path, cores: int = 2) -> Cost:
    """One that has no history yet."""
    lfi_grid("history", "clear", config)
    return lfi_grid("calibrate", config, "--force", cores=cores)


def processor() -> str:
    """Its name, and the widest vectors that the kernels may use."""
    features = numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
    widths = {"+avx512f": "AVX-512", "+avx2": "AVX2 (256 bits)"}
    width = next((name for flag, name in widths.items() if flag in features), "128-bit vectors")
    return f"Processor: {numba.config.CPU_NAME or binding.get_host_cpu_name()}, with {width}"


@contextmanager
def one_core() -> Iterator[None]:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def call(function: Callable[[], object]) -> Cost:
    """Time a function in this process."""
    start = time.perf_counter()
    function()
    return Cost(time.perf_counter() - start)


def medians(repeats: int, **runs: Callable[[], Cost]) -> dict[str, Cost]:
    """The median time and the highest peak of each run. They take turns, to share any drift."""
    costs = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    return {
        name: Cost(median(c[name].seconds for c in costs), max(c[name].megabytes for c in costs))
        for name in runs
    }


def report(what: str, cost: Cost, verdict: str = "") -> None:
    """One row of a Markdown table."""
    memory = "" if cost.megabytes != cost.megabytes else f"{cost.megabytes:.0f} MB"
    time_ = f"{cost.seconds * 1e6:.0f} µs" if cost.seconds < 0.02 else f"{cost.seconds:.3g} s"
    print(f"| {what} | {time_} | {memory} | {verdict} |", flush=True)
