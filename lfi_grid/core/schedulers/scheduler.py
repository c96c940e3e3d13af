"""Run tasks on threads, or on whatever else ``compute.scheduler`` names."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from dask import threaded  # a scheduler given by name would import distributed
from dask.base import compute
from dask.callbacks import Callback
from dask.delayed import delayed

from lfi_grid.core.schedulers import progress
from lfi_grid.core.schedulers.budget import Budget, Resources, allowed_cores

Run = Callable[[Sequence[Any], progress.Advance], Sequence[Any]]


@dataclass(frozen=True)
class Scheduler:
    """Runs lists of delayed tasks. `slots` of them run at once."""

    budget: Budget
    slots: int
    _run: Run

    @property
    def threads(self) -> int:
        """The threads for work in this process."""
        return min(self.budget.workers, allowed_cores())

    def run(self, label: str | None, tasks: Sequence[Any]) -> Sequence[Any]:
        """Run delayed tasks, and return their results in order."""
        with progress.track(label, len(tasks)) as advance:
            return self._run(tasks, advance) if tasks else []

    def call(self, label: str | None, functions: Sequence[Callable[[], Any]]) -> Sequence[Any]:
        """Run functions without arguments, and return their results in order."""
        return self.run(label, [delayed(function, traverse=False)() for function in functions])


@contextmanager
def start_scheduler(resources: Resources, budget: Budget) -> Iterator[Scheduler]:
    if resources.scheduler == "threads":
        yield Scheduler(budget, budget.workers, partial(_run_on_threads, budget.workers))
        return
    from lfi_grid.core.schedulers import dask_client

    with dask_client.connect(resources, budget.workers) as client:
        run = partial(dask_client.run, client, resources.timeout_seconds)
        yield Scheduler(budget, max(sum(client.nthreads().values()), budget.workers), run)


def _run_on_threads(workers: int, tasks: Sequence[Any], advance: progress.Advance) -> Sequence[Any]:
    keys = {task.key for task in tasks}
    counting = Callback(posttask=lambda key, *_: advance() if key in keys else None)
    with ThreadPoolExecutor(workers) as pool, counting:  # leaving waits for tasks under way
        return list(compute(*tasks, scheduler=threaded.get, pool=pool, optimize_graph=False))
