"""Dask's distributed scheduler: local processes, an existing cluster, SLURM or PBS.

Jobs in a queue must not outlive the run. So they are submitted through `_Submissions`, which notes
each job's id and can cancel them all when a signal stops the process.
"""

import asyncio
import logging
import multiprocessing
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster, Status

from lfi_grid.core.errors import ConfigError, InputError, import_extra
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
_QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster"}
_SUBMISSION_SECONDS = 4  # how long a stopped run waits to learn the id of a job on its way


def require_scheduler(resources: Resources) -> None:
    """Refuse a ``compute.scheduler`` that cannot work, before anything is started."""
    name = resources.scheduler
    is_address = "://" in name or name.rpartition(":")[2].isdigit()
    if name in _QUEUES:
        _cluster_class(name)  # raises if the package is not installed
        if resources.jobqueue.get("security") is True:
            import_extra("cryptography", "hpc", "compute.jobqueue.security = true")
    elif not (name in ("threads", "processes") or is_address or _is_file(resources)):
        raise ConfigError(
            f"compute.scheduler is {name!r}; give threads, processes, slurm, pbs, a scheduler's "
            "address such as tcp://HOST:8786, or its scheduler file."
        )


def _is_file(resources: Resources) -> bool:
    return resources.scheduler.endswith(".json") or resources.scheduler_file.is_file()


@contextmanager
def connect(resources: Resources, workers: int) -> Iterator[Client]:
    """Yield a client with at least one worker. Afterwards stop what was started here."""
    name, timeout = resources.scheduler, resources.timeout_seconds
    require_scheduler(resources)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with dask.config.set(_SETTINGS), ExitStack() as stack:
        if name == "processes":
            stack.enter_context(on_stop(_kill_workers))
            target = {"address": stack.enter_context(_local_cluster(workers))}
        elif name in _QUEUES:
            target = {"address": stack.enter_context(_submit_cluster(resources, workers))}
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
        log.debug("Scheduler: %s", client.scheduler.address)
        yield client


def _kill_workers() -> None:
    for process in multiprocessing.active_children():
        process.kill()


def _local_cluster(workers: int) -> Any:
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


def _cluster_class(name: str) -> Any:
    """Import a queue's cluster class, and restore the Ctrl-C handler that the import replaces."""
    handler = signal.getsignal(signal.SIGINT)
    package = import_extra("dask_jobqueue", "hpc", f'compute.scheduler = "{name}"')
    if signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return getattr(package, _QUEUES[name])


@dataclass
class _Submissions:
    """The jobs that the queue took, and why it refused the others."""

    cancel_commands: list[list[str]] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    answered: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(0))
    _one_at_a_time: threading.Lock = field(default_factory=threading.Lock)
    _stopped: bool = False

    def submit(self, job: Any, script: str) -> str:
        """Submit a job's script, and return what the queue said."""
        with self._one_at_a_time:
            if self._stopped:
                raise RuntimeError("the run was stopped")
            done = _run_command([*shlex.split(job.submit_command), script])
            if done.returncode:
                raise RuntimeError(done.stderr.strip() or f"exit code {done.returncode}")
            job_id = job._job_id_from_submit_output(done.stdout)
            self.cancel_commands.append([*shlex.split(job.cancel_command), job_id])
        return done.stdout

    def cancel(self) -> None:
        """Cancel all jobs at once, and submit no more."""
        self._stopped = True
        self._one_at_a_time.acquire(timeout=_SUBMISSION_SECONDS)
        if self.cancel_commands:
            _run_command(
                self.cancel_commands[0][:-1] + [command[-1] for command in self.cancel_commands]
            )


def _run_command(command: list[str]) -> subprocess.CompletedProcess[str]:
    """Run a command in its own session, so that Ctrl-C cannot end it before it names the job."""
    return subprocess.run(command, capture_output=True, text=True, start_new_session=True)


def _quote_paths(text: str, paths: Sequence[str]) -> str:
    """Quote `paths` in a part of a job script, since dask writes them unquoted."""
    pattern = "|".join(map(re.escape, sorted(paths, key=len, reverse=True)))
    return re.sub(f"(?<= )(?:{pattern})", lambda path: shlex.quote(path[0]), text)


def _paths_in(options: dict[str, Any]) -> list[str]:
    """The paths to quote. A local directory such as $TMPDIR is left for the shell to expand."""
    paths = [sys.executable, options["log_directory"], options["shared_temp_directory"]]
    paths += [path for path in [options.get("local_directory")] if path and "$" not in path]
    return [str(path) for path in paths if path]


def _reporting_to(submissions: _Submissions, job_class: Any, paths: Sequence[str]) -> Any:
    class Job(job_class):  # type: ignore[misc]
        """Reports a refused submission, which dask would only log and then wait for."""

        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            self.job_header: str = _quote_paths(self.job_header, paths)
            self._command_template: str = _quote_paths(f" {self._command_template}", paths).lstrip()

        async def _submit_job(self, script: str) -> str:
            return await asyncio.to_thread(submissions.submit, self, script)

        async def start(self) -> None:
            try:
                await super().start()
            except (OSError, RuntimeError, ValueError) as error:
                submissions.refusals.append(str(error) or repr(error))
                self.status = Status.running  # so that the cluster can close it
            submissions.answered.release()

    return Job


@contextmanager
def _submit_cluster(resources: Resources, workers: int) -> Iterator[Any]:
    """Submit the workers' jobs, and yield the cluster if the queue has taken at least one."""
    submissions = _Submissions()
    kind = _cluster_class(resources.scheduler)
    options = _queue_options(resources, workers)
    for stale_key in resources.key_folder.glob(".dask-jobqueue.*"):  # of a run that was stopped
        stale_key.unlink(missing_ok=True)
    with on_stop(submissions.cancel), ExitStack() as stack:
        try:
            job_class = _reporting_to(submissions, kind.job_cls, _paths_in(options))
            cluster = kind(job_cls=job_class, **options)
            stack.enter_context(cluster).scale(jobs=resources.jobs)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise _submission_error(resources, error) from error
        patience = 60 + resources.timeout_seconds
        if not all(submissions.answered.acquire(timeout=patience) for _ in range(resources.jobs)):
            raise InputError(
                f"{resources.scheduler} took no job within {patience:g} s. Look at the queue."
            )
        if not submissions.cancel_commands:
            raise _submission_error(resources, submissions.refusals[0])
        for refusal in submissions.refusals:
            log.warning("A job was refused: %s", refusal)
        yield cluster


def _queue_options(resources: Resources, workers: int) -> dict[str, Any]:
    given = resources.jobqueue
    for_keys = dask.config.get(f"jobqueue.{resources.scheduler}.shared-temp-directory", None)
    prologue = ["export HDF5_USE_FILE_LOCKING=FALSE", *given.get("job_script_prologue", [])]
    return {
        "cores": workers,
        "processes": 1,
        "memory": resources.memory or f"{1 + workers // 2}GB",
        "log_directory": str(resources.log_folder),
        "shared_temp_directory": for_keys or str(resources.key_folder),
        **given,
        "scheduler_options": _NO_DASHBOARD | given.get("scheduler_options", {}),
        "job_script_prologue": prologue,
    }


def _submission_error(resources: Resources, cause: object) -> ConfigError:
    return ConfigError(
        f"The {resources.scheduler} jobs cannot be submitted: {cause}\n"
        "Check compute.scheduler and [compute.jobqueue]."
    )
