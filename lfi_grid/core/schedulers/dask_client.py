"""Dask's distributed scheduler: local processes, an existing cluster, SLURM or PBS."""

import logging
import multiprocessing
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster

from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.core.schedulers import queues
from lfi_grid.core.schedulers.budget import Resources
from lfi_grid.core.schedulers.progress import Advance
from lfi_grid.core.stopping import on_stop

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_SETTINGS = {
    "distributed.scheduler.allowed-failures": 10,
    "distributed.admin.large-graph-warning-threshold": "1GB",
}


def require_scheduler(resources: Resources) -> None:
    """Refuse a ``compute.scheduler`` that cannot work, before anything is started."""
    name = resources.scheduler
    if name in queues.QUEUES:
        queues.require_packages(resources)
    elif name not in ("threads", "processes") and not (
        "://" in name or name.rpartition(":")[2].isdigit() or _is_file(resources)
    ):
        raise ConfigError(
            f"compute.scheduler is {name!r}; give threads, processes, slurm, pbs, a scheduler's "
            "address such as tcp://HOST:8786, or its scheduler file."
        )


def _is_file(resources: Resources) -> bool:
    return resources.scheduler.endswith(".json") or resources.scheduler_file.is_file()


@contextmanager
def connect(resources: Resources, workers: int) -> Iterator[Client]:
    """A client with at least one worker. What was started here is stopped, and jobs cancelled."""
    name, timeout = resources.scheduler, resources.timeout_seconds
    require_scheduler(resources)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with dask.config.set(_SETTINGS), ExitStack() as stack:
        if name == "processes":
            stack.enter_context(on_stop(_kill_workers))
            target = {"address": stack.enter_context(_local(workers))}
        elif name in queues.QUEUES:
            queued = queues.submit_cluster(resources, workers, _NO_DASHBOARD)
            target = {"address": stack.enter_context(queued)}
        elif _is_file(resources):
            path = resources.scheduler_file
            _wait(path.exists, timeout, f"The scheduler file {path} did not appear")
            target = {"scheduler_file": str(path)}
        else:
            target = {"address": name}
        try:
            client = stack.enter_context(Client(**target, timeout=timeout, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"The dask scheduler {name} cannot be reached ({error}). Check compute.scheduler."
            ) from error
        _wait(client.nthreads, timeout, "No worker connected")
        log.info("Scheduler: %s", client.scheduler.address)
        yield client


def _kill_workers() -> None:
    for process in multiprocessing.active_children():
        process.kill()


def _local(workers: int) -> Any:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs=_NO_DASHBOARD,
        worker_dashboard_address=f"{_LOOPBACK}:0",
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _wait(ready: Any, timeout: float, failure: str) -> None:
    deadline = time.monotonic() + timeout
    while not ready():
        if time.monotonic() > deadline:
            raise InputError(
                f"{failure} within {timeout:g} s; jobs that this run submitted are cancelled. Look "
                "at the queue and the workers' logs, check that they can reach the scheduler, or "
                "raise compute.timeout_seconds. What was read is kept for the next run."
            )
        time.sleep(0.1)


def run(client: Client, timeout: float, tasks: Sequence[Any], advance: Advance) -> Sequence[Any]:
    """Run delayed tasks. Those of a lost worker run again on the others."""
    futures = client.compute(list(tasks), optimize_graph=False)
    results: dict[int, Any] = {}
    try:
        while len(results) < len(futures):
            _wait(client.nthreads, timeout, "All workers are gone, and none came back")
            for number, future in enumerate(futures):
                if number not in results and future.done():
                    try:
                        results[number] = future.result(timeout=timeout)
                    except TimeoutError:  # its worker died just now
                        continue
                    advance()
            time.sleep(0.02)
    except KilledWorker as error:
        raise InputError(
            "Workers keep dying on the same task, most likely for lack of memory. Give them more, "
            "or lower compute.memory so that blocks are smaller."
        ) from error
    finally:
        client.cancel(futures)
    return [results[number] for number in range(len(futures))]
