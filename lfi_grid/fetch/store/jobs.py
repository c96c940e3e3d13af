"""One job at a time, in a folder that lets a later run go on where this one was killed.

``job.json`` names the job that is under way. A download is ``DIGEST.part`` until it is whole, and
then ``DIGEST.whole`` until it has been used or refused.
"""

import json
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from lfi_grid.core.errors import storage_errors
from lfi_grid.core.files.atomic import publish_text, sync
from lfi_grid.fetch.store.answers import GoneError, JobEndedError
from lfi_grid.fetch.store.requests import StoreRequest

if TYPE_CHECKING:
    from lfi_grid.fetch.store.connection import Connection

log = logging.getLogger(__name__)

_OLDEST_JOB_SECONDS = 3 * 86_400  # so that one which never ends cannot hold a project for good


class Jobs:
    """Runs jobs, and connects only when one is needed. The caller holds the folder's lock."""

    def __init__(self, folder: Path, connect: Callable[[], "Connection"]) -> None:
        self.folder, self._connect, self._note = folder, connect, folder / "job.json"

    @cached_property
    def _connection(self) -> "Connection":
        return self._connect()

    def _read_note(self) -> tuple[StoreRequest, str] | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            note = json.loads(self._note.read_text(encoding="utf-8"))
            return StoreRequest(**note["request"]), str(note["job"])
        return None

    @property
    def unfinished(self) -> StoreRequest | None:
        """The request that an earlier run submitted but did not use."""
        return noted[0] if (noted := self._read_note()) else None

    def download(self, request: StoreRequest) -> Path:
        """Return the file with a request's complete result. It is kept until `clear`."""
        whole = self.folder / f"{request.digest}.whole"
        if whole.exists():
            return whole
        if self._note.exists() and time.time() - self._note.stat().st_mtime > _OLDEST_JOB_SECONDS:
            self.give_up()
        if (noted := self._read_note()) and noted[0].digest == request.digest:
            log.debug("Going on with the job %s.", noted[1])
            try:
                return self._finish(request, noted[1], whole)
            except GoneError:
                log.warning("The result of an earlier job has expired, so it is asked for anew.")
        with storage_errors(whole):
            whole.with_suffix(".part").unlink(missing_ok=True)  # another job's bytes may differ
        job = self._connection.submit(request)
        publish_text(self._note, json.dumps({"request": request._asdict(), "job": job}))
        return self._finish(request, job, whole)

    def _finish(self, request: StoreRequest, job: str, whole: Path) -> Path:
        part = whole.with_suffix(".part")
        try:
            self._connection.download(request, *self._connection.wait(request, job), part)
        except JobEndedError as ended:
            self.clear(request)
            raise ended.error from None
        with storage_errors(whole):
            sync(part)
            return part.replace(whole)

    def give_up(self) -> None:
        """Dismiss the unfinished job."""
        if noted := self._read_note():
            log.debug("The job %s is given up.", noted[1])
            self._connection.dismiss(noted[1])
            self.clear(noted[0])

    def clear(self, *requests: StoreRequest) -> None:
        """Delete the downloads and the note of the given requests; without arguments, of all."""
        digests, noted = [request.digest for request in requests], self.unfinished
        with storage_errors(self.folder):
            for path in [*self.folder.glob("*.part"), *self.folder.glob("*.whole")]:
                if path.stem in digests or not requests:
                    path.unlink()
            if not requests or (noted and noted.digest in digests):
                self._note.unlink(missing_ok=True)
