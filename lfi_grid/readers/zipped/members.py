"""The discharge inside a zip, a tar or a compressed file, whatever that is called."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from lfi_grid.errors import InputError
from lfi_grid.readers.formats import BINARY_SUFFIXES, TEXT, format_of, is_zarr, source_of
from lfi_grid.readers.source import Read, Reading, Source, Store, TableStore
from lfi_grid.readers.zipped.unzipping import unzipped

_TABLES = (".csv", ".tsv", ".tss", ".txt", ".dat", ".day")
_REMARKS = ("readme", "licen", "terms", "citation", "manifest")


def sources_in(path: Path, reading: Reading) -> list[Source]:
    """Understand each file of data in a download."""
    contents, found = unzipped(path), []
    with contents.named_errors():
        for member in data_files(contents.folder):
            name = member.relative_to(contents.folder)
            source = source_of(member, reading)
            if not isinstance(source.store, TableStore):
                source = replace(source, store=ZippedStore(path, name, reading, source.store))
            found.append(replace(source, path=path, open_end=None))
    return found


def data_files(folder: Path) -> list[Path]:
    """The maps among unpacked files; or without any, the tables. The rest is documentation."""
    members = [path for path in _listed(folder) if not path.name.lower().startswith(_REMARKS)]
    maps = [path for path in members if not _is_text(path)]
    tables = [path for path in members if path.suffix.lower() in _TABLES]
    if not (found := maps or tables or members):
        raise InputError(f"{folder} holds no file of data. Download it again.")
    return found


def _listed(folder: Path) -> list[Path]:
    if is_zarr(folder):
        return [folder]
    entries = [p for p in sorted(folder.iterdir()) if not p.name.startswith((".", "__MACOSX"))]
    return [path for entry in entries for path in (_listed(entry) if entry.is_dir() else [entry])]


def _is_text(path: Path) -> bool:
    with suppress(InputError):  # a damaged map is one, and is reported when it is read
        return format_of(path) == TEXT
    return path.suffix.lower() not in BINARY_SUFFIXES


class ZippedStore(Store):
    """The store of a member, which is unpacked in whichever process reads it."""

    def __init__(self, path: Path, member: Path, reading: Reading, inner: Store) -> None:
        self.path, self.member, self.reading = path, member, reading
        self.shape, self.chunk, self.whole_chunks = inner.shape, inner.chunk, inner.whole_chunks

    @contextmanager
    def open(self) -> Iterator[Read]:
        contents = unzipped(self.path)
        with contents.named_errors():
            source = source_of(contents.folder / self.member, self.reading)
            if source.store.shape != self.shape:
                raise InputError(f"{self.path} was replaced while it was read. Run again.")
            with source.store.open() as read:
                yield read
