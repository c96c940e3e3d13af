"""Dask workers as jobs of SLURM or PBS, none of which outlives the run."""

import asyncio
import logging
import re
import shlex
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import dask
from distributed import Status

from lfi_grid.core.errors import ConfigError, InputError, import_extra
from lfi_grid.core.schedulers.budget import Resources
from lfi_grid.core.stopping import on_stop

log = logging.getLogger(__name__)

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster"}
_SUBMISSION_SECONDS = 4  # how long a stopped run waits to learn the id of a job on its way


def require_packages(resources: Resources) -> None:
    """Refuse a queue whose packages are not installed."""
    _cluster_class(resources.scheduler)
    if resources.jobqueue.get("security") is True:
        import_extra("cryptography", "hpc", "compute.jobqueue.security = true")


def _cluster_class(name: str) -> Any:
    """Importing dask-jobqueue makes Ctrl-C exit with 0. That is undone."""
    handler = signal.getsignal(signal.SIGINT)
    package = import_extra("dask_jobqueue", "hpc", f'compute.scheduler = "{name}"')
    if signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return getattr(package, QUEUES[name])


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
            done = _run([*shlex.split(job.submit_command), script])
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
            _run(self.cancel_commands[0][:-1] + [command[-1] for command in self.cancel_commands])


def _run(command: list[str]) -> subprocess.CompletedProcess[str]:
    """In a session of its own, where Ctrl-C cannot end it before it has named the job."""
    return subprocess.run(command, capture_output=True, text=True, start_new_session=True)


def _quote_paths(text: str, paths: Sequence[str]) -> str:
    """A part of a job script, in which dask has written these paths as they stand."""
    pattern = "|".join(map(re.escape, sorted(paths, key=len, reverse=True)))
    return re.sub(f"(?<= )(?:{pattern})", lambda path: shlex.quote(path[0]), text)


def _paths_in(options: dict[str, Any]) -> list[str]:
    """A local directory such as $TMPDIR is for the shell to expand."""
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
def submit_cluster(
    resources: Resources, workers: int, scheduler_options: dict[str, Any]
) -> Iterator[Any]:
    """A cluster of which the queue has taken at least one job."""
    submissions = _Submissions()
    kind = _cluster_class(resources.scheduler)
    options = _options(resources, workers, scheduler_options)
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


def _options(
    resources: Resources, workers: int, scheduler_options: dict[str, Any]
) -> dict[str, Any]:
    given = resources.jobqueue
    for_keys = dask.config.get(f"jobqueue.{resources.scheduler}.shared-temp-directory", None)
    return {
        "cores": workers,
        "processes": 1,
        "memory": resources.memory or f"{1 + workers // 2}GB",
        "log_directory": str(resources.log_folder),
        "shared_temp_directory": for_keys or str(resources.key_folder),
        **given,
        "scheduler_options": scheduler_options | given.get("scheduler_options", {}),
        "job_script_prologue": [
            "export HDF5_USE_FILE_LOCKING=FALSE",
            *given.get("job_script_prologue", []),
        ],
    }


def _submission_error(resources: Resources, cause: object) -> ConfigError:
    return ConfigError(
        f"The {resources.scheduler} jobs cannot be submitted: {cause}\n"
        "Check compute.scheduler and [compute.jobqueue]."
    )
