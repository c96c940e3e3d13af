"""Downloads in zip, tar, gzip, bzip2 or xz, unpacked for as long as they are in use.

The readers need files on a disk. Each process keeps the last few downloads in the temporary folder,
so a long record of them never lies there whole.
"""

import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import threading
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from lfi_grid.core.errors import InputError, StorageError, storage_errors
from lfi_grid.core.stopping import on_stop
from lfi_grid.io.readers.limits import require_within
from lfi_grid.io.readers.source import reading_errors

PREFIX = "lfi-grid-"
_REMEDY = "Unpack it yourself, or set TMPDIR to a larger disk"
_ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_FAILURES = (EOFError, zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError)
_SUFFIXES = (".zip", ".tar", ".tgz", ".gz", ".bz2", ".xz", ".nc", ".grib")
_DEEPEST = 2  # archives within archives
_PIECE_BYTES = 1 << 22
_LOCK = threading.Lock()


def start_of(path: Path) -> bytes:
    """Read enough of a file to tell its format."""
    with reading_errors(path), path.open("rb") as file:
        return file.read(512)


def is_zipped(start: bytes) -> bool:
    """Return True if a file that begins with these bytes can be unpacked."""
    return start.startswith((_ZIP, *_COMPRESSIONS)) or _is_tar(start)


def _is_tar(start: bytes) -> bool:
    return start[257:263] in (b"ustar\0", b"ustar ")


class Unzipped:
    """The contents of `path` in a new `folder` under `parent`, removed with this object."""

    def __init__(self, path: Path, parent: Path | None = None) -> None:
        self.path, self._remedy = path, "Make room" if parent else _REMEDY
        with storage_errors(parent or Path(tempfile.gettempdir())):
            self.folder = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent))
        removal = ExitStack()
        delete = removal.callback(partial(shutil.rmtree, self.folder, ignore_errors=True))
        removal.enter_context(on_stop(delete))
        remove = weakref.finalize(self, removal.close)
        self._room = shutil.disk_usage(self.folder).free // 2
        self._files = 0
        try:
            with self.named_errors():
                self._unpack(path, self.folder, _DEEPEST)
        except BaseException:
            remove()
            raise

    def _unpack(self, path: Path, folder: Path, depth: int) -> None:
        """Unpack into `folder`. A member that is packed itself becomes a folder of its name."""
        with reading_errors(path, *_FAILURES, NotImplementedError):
            for name, content in _members(path):
                self._files += 1
                require_within(self.path, "files", self._files)
                parts = PurePosixPath(name.replace("\\", "/")).parts
                target = folder.joinpath(*(part for part in parts if part.strip("/.")))  # inside
                self._write(target, content)
                is_download = target.suffix.lower() in _SUFFIXES and is_zipped(start_of(target))
                if is_download and depth:
                    self._unpack(target, target.with_name(f"{target.name}!"), depth - 1)
                    target.unlink()

    def _write(self, target: Path, content: IO[bytes]) -> None:
        with storage_errors(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            file = target.open("xb")
        with file:
            while piece := content.read(_PIECE_BYTES):
                self._room -= len(piece)
                if self._room < 0:
                    raise StorageError(
                        f"{self.path} unpacks to more than half of the free space in "
                        f"{self.folder.parent}. {self._remedy}."
                    )
                with storage_errors(target):
                    file.write(piece)

    @contextmanager
    def named_errors(self) -> Iterator[None]:
        """Let errors name the download, not the temporary folder."""
        try:
            yield
        except InputError as error:
            raise type(error)(str(error).replace(str(self.folder), str(self.path))) from error


def unzip(path: Path) -> Unzipped:
    """Unpack a download. The contents stay on disk for as long as the result is held."""
    with reading_errors(path):
        status = path.stat()
    with _LOCK:
        return _recent(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=3)
def _recent(path: Path, *_: int) -> Unzipped:
    return Unzipped(path)


def _members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the name and content of each plain file. Links are skipped."""
    start = start_of(path)
    if start.startswith(_ZIP):
        with zipfile.ZipFile(path) as bundle:
            for entry in (entry for entry in bundle.infolist() if not entry.is_dir()):
                with bundle.open(entry) as content:
                    yield entry.filename, content
        return
    opener = next((o for mark, o in _COMPRESSIONS.items() if start.startswith(mark)), None)
    with opener(path) if opener else path.open("rb") as stream:
        is_tar = _is_tar(stream.read(512))
        stream.seek(0)
        if not is_tar:
            is_suffixed = path.suffix.lower() in (".gz", ".bz2", ".xz")
            yield path.stem if is_suffixed else path.name, stream
            return
        with tarfile.open(fileobj=stream, mode="r:") as tar:
            for member in tar:
                if member.isfile() and (held := tar.extractfile(member)):
                    yield member.name, held
            stream.seek(tar.offset)
            if stream.read(512) != bytes(512):  # a tar cut between its files raises nothing
                raise EOFError("it ends too early")
        while stream.read(_PIECE_BYTES):  # the checksum comes last
            pass
