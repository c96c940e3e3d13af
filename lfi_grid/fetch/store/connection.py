"""Talk to the data store through ECMWF's client, with limited retries and a deadline.

Each failed call is either a refusal, which is explained to the user, or a lack of an answer, which
is retried. The key is sent only to the store's own host. Downloads bypass the client so that they
can be resumed: the client deletes a partial file before it begins.
"""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import requests
import tenacity
from ecmwf.datastores import Client
from ecmwf.datastores.processing import LinkError, ProcessingFailedError
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from lfi_grid.core.errors import InputError, LfiError, storage_errors
from lfi_grid.core.schedulers import progress
from lfi_grid.fetch.store import answers
from lfi_grid.fetch.store.answers import JobEndedError
from lfi_grid.fetch.store.credentials import Credentials
from lfi_grid.fetch.store.requests import StoreRequest

log = logging.getLogger(__name__)
T = TypeVar("T")

_TIMEOUT_SECONDS = 60
_FIRST_POLL_SECONDS, _LAST_POLL_SECONDS = 0.2, 60
_WAITING, _NEWEST_JOBS = ("accepted", "running"), 3
_NO_ANSWER = requests.RequestException, LinkError, KeyError, AssertionError
_PIECE_BYTES = 1 << 16
_MAY_PASS = (408, 429)  # HTTP statuses that are retried, as are all from 500 on


class RetryPolicy(NamedTuple):
    """How often to try each call, the first pause between tries, and the time for the whole run."""

    tries: int
    retry_seconds: float
    minutes: float


class _Session(requests.Session):
    """A session that sends the key only to the store, wherever links or redirections lead."""

    def __init__(self, credentials: Credentials) -> None:
        super().__init__()
        self._credentials, self.trust_env = credentials, not credentials.is_local

    def send(self, request: requests.PreparedRequest, **options: Any) -> requests.Response:
        if not self._credentials.is_store(request.url or ""):
            request.headers.pop("PRIVATE-TOKEN", None)
        return super().send(request, **options)


class _RefusalError(Exception):
    """An answer that trying again would not change."""

    def __init__(self, status: int | None, said: str) -> None:
        self.status, self.said = status, said


class _NoAnswerError(Exception):
    """A failure that may be temporary. The store may demand a pause of `retry_after` seconds."""

    def __init__(self, cause: str, retry_after: float = 0) -> None:
        self.cause, self.retry_after = cause, retry_after


def _last_failure(state: tenacity.RetryCallState) -> _NoAnswerError:
    error = state.outcome and state.outcome.exception()
    assert isinstance(error, _NoAnswerError)
    return error


class Connection:
    """Its methods raise only an `LfiError` or a `JobEndedError`, and never reveal the key."""

    def __init__(self, credentials: Credentials, retries: RetryPolicy) -> None:
        self._credentials, self._retries = credentials, retries
        self._deadline = time.monotonic() + 60 * retries.minutes
        self._session, self._has_submitted = _Session(credentials), False
        self._noted: set[str] = set()
        with warnings.catch_warnings(action="ignore"):  # if the store's news cannot be fetched
            self._client = Client(
                credentials.address,
                credentials.key,
                timeout=_TIMEOUT_SECONDS,
                maximum_tries=1,
                session=self._session,
                log_callback=self._note,
            )

    def _note(self, level: int, message: str) -> None:
        """Log each of the store's warnings once. Data that is not there yet is only routine."""
        if level >= logging.WARNING and (text := self._one_line(message)) not in self._noted:
            self._noted.add(text)
            level = logging.INFO if answers.is_not_yet(text) else logging.WARNING
            log.log(level, "The data store says: %s", text)

    def submit(self, request: StoreRequest) -> str:
        """Submit a job and return its id. A retry first looks whether it was queued already."""
        tries = count()

        def once() -> str:
            queued = self._find_queued(request) if next(tries) else None
            return queued or self._client.submit(request.dataset, request.keys).request_id

        if self._has_submitted:  # the deadline never stops the first job, so each run advances
            self._pause(0)
        self._has_submitted = True
        with self._explain_refusals(request):
            return self._retry(once)

    def _find_queued(self, request: StoreRequest) -> str | None:
        with suppress(*_NO_ANSWER):
            for job in self._client.get_jobs(_NEWEST_JOBS, "-created").request_ids:
                remote = self._client.get_remote(job)
                is_alive = remote.status in (*_WAITING, "successful")
                if is_alive and (remote.collection_id, remote.request) == request[:2]:
                    return job
        return None

    def dismiss(self, job: str) -> None:
        """Take a job out of the queue, if that can be done."""
        with suppress(*_NO_ANSWER):
            self._client.get_remote(job).delete()

    def wait(self, request: StoreRequest, job: str) -> tuple[str, int]:
        """Wait until a job has ended. Return the URL of its result, and the size in bytes."""
        with self._explain_refusals(request, is_of_job=True):
            remote, pause = self._retry(lambda: self._client.get_remote(job)), _FIRST_POLL_SECONDS
            begun, last_news = time.monotonic(), ""
            while (status := self._retry(lambda: remote.status)) in _WAITING:
                minutes = int(time.monotonic() - begun) // 600 * 10
                news = "The job is " + ("queued" if status == "accepted" else status)
                news += f" after {minutes} minutes." if minutes else "."
                if news != last_news:
                    log.log(logging.INFO if minutes else logging.DEBUG, "%s", last_news := news)
                self._pause(pause)
                pause = min(1.5 * pause, _LAST_POLL_SECONDS)
            if status in ("dismissed", "deleted"):
                raise JobEndedError(answers.expiry_error(request.dataset))
            try:
                results = self._retry(remote.get_results)
            except _RefusalError as refused:
                if status == "successful":
                    raise
                raise JobEndedError(self._failure(request, status, refused.said)) from None
            return self._retry(lambda: (results.location, results.content_length))

    def _failure(self, request: StoreRequest, status: str, said: str) -> LfiError:
        error = answers.refusal(request.dataset, None, said, self._credentials.origin)
        is_unexplained = status == "rejected" and isinstance(error, answers.JobFailedError)
        return answers.full_queue(request.dataset, said) if is_unexplained else error

    def download(self, request: StoreRequest, url: str, size: int, path: Path) -> None:
        """Complete the file at `path`, going on from what it holds."""
        megabytes = size >> 20
        with (
            self._explain_refusals(request, is_of_job=True),
            progress.track(f"Downloading {megabytes:,} MB", megabytes) as advance,
        ):
            while _size_of(path) != size:
                self._retry(lambda: self._resume(url, size, path, advance))

    def _resume(self, url: str, size: int, path: Path, advance: progress.Advance) -> None:
        """Resume a download. Any progress counts as success, so a long one may break often."""
        held = _size_of(path) if 0 < _size_of(path) < size else 0
        headers = {"Range": f"bytes={held}-"} if held else {}
        reply = self._session.get(url, headers=headers, stream=True, timeout=_TIMEOUT_SECONDS)
        with reply:
            reply.raise_for_status()
            goes_on = reply.headers.get("Content-Range", "").startswith(f"bytes {held}-")
            start = held if reply.status_code == 206 and goes_on else 0
            with storage_errors(path):
                file = path.open("ab" if start else "wb", buffering=0)
            with file:
                try:
                    for piece in reply.iter_content(_PIECE_BYTES):
                        before = file.tell()
                        with storage_errors(path):
                            file.write(piece)
                        if before >> 20 < file.tell() >> 20:
                            advance()
                        if file.tell() > size:
                            break
                        self._pause(0)
                except requests.RequestException:
                    if not held < file.tell() <= size:
                        raise
        if _size_of(path) > size:
            raise JobEndedError(answers.wrong_size(size))
        if _size_of(path) <= held:
            raise requests.ConnectionError(f"it sent {_size_of(path):,} bytes of {size:,}")

    def _retry(self, call: Callable[[], T]) -> T:
        """Repeat a call that gets no answer. The pauses double, or last as the store demands."""
        doubling = tenacity.wait_exponential(multiplier=self._retries.retry_seconds)
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_NoAnswerError),
            stop=tenacity.stop_after_attempt(self._retries.tries),
            wait=lambda state: max(doubling(state), _last_failure(state).retry_after),
            before_sleep=lambda state: log.info(
                "The data store did not answer; trying again. %s", _last_failure(state).cause
            ),
            sleep=self._pause,
            reraise=True,
        )
        try:
            return retrying(lambda: self._call_once(call))
        except _NoAnswerError as error:
            raise InputError(
                f"The data store at {self._credentials.address} did not answer in "
                f"{self._retries.tries} tries ({error.cause}). Check the network, and run again; "
                "nothing that has come is lost."
            ) from None

    def _call_once(self, call: Callable[[], T]) -> T:
        """Make a call, and sort its failures into refusals and those that may pass."""
        try:
            return call()
        except ProcessingFailedError as error:
            raise _RefusalError(None, self._one_line(error)) from None
        except requests.HTTPError as error:
            status, cause = error.response.status_code, self._one_line(_words_of(error))
            if status < 500 and status not in _MAY_PASS:
                raise _RefusalError(status, cause) from None
            demanded = _retry_after(error.response)
            if demanded > max(self._deadline - time.monotonic(), 0):
                raise answers.too_many_calls(demanded) from None
            raise _NoAnswerError(cause, demanded) from None
        except _NO_ANSWER as error:
            raise _NoAnswerError(self._one_line(f"{type(error).__name__}: {error}")) from None

    @contextmanager
    def _explain_refusals(
        self, request: StoreRequest, *, is_of_job: bool = False
    ) -> Iterator[None]:
        try:
            yield
        except _RefusalError as refused:
            if is_of_job and refused.status in (403, 404, 410, 416):
                raise JobEndedError(answers.expiry_error(request.dataset)) from None
            origin = self._credentials.origin
            raise answers.refusal(request.dataset, refused.status, refused.said, origin) from None

    def _one_line(self, text: object) -> str:
        return " ".join(self._credentials.hide_key(text).split())[:500]

    def _pause(self, seconds: float) -> None:
        if (left := self._deadline - time.monotonic()) <= 0:
            raise InputError(
                f"The fetch has taken its {self._retries.minutes:g} minutes. Run it again, which "
                "goes on with the same job; or raise fetch.deadline_minutes."
            )
        if seconds:
            time.sleep(min(seconds, left))


def _retry_after(response: requests.Response) -> float:
    """The seconds for which the store asks to be left alone."""
    with suppress(InvalidHeader):
        return Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    return 0


def _size_of(path: Path) -> int:
    return path.stat().st_size if path.exists() else -1


def _words_of(error: requests.HTTPError) -> str:
    """Return the store's own message, which the client puts after a line with the address."""
    head, _, words = str(error).partition("\n")
    return words or head
