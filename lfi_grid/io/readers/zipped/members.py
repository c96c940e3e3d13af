"""The discharge inside a zip, a tar or a compressed file, whatever that is called."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.formats import BINARY_SUFFIXES, TABLES, format_of, is_zarr, sources_of
from lfi_grid.io.readers.source import (
    InputFile,
    NoDischargeError,
    Read,
    ReadOptions,
    Store,
    TableStore,
    leaving_out,
)
from lfi_grid.io.readers.zipped.unzipping import unzip

_TABLES = {".csv", ".tsv", ".tss", ".txt", ".dat", ".day", ".asc", ".rdb", ".zrx", ".zrxp"}
_TABLES |= {".xlsx", ".xlsm", ".xls", ".ods", ".parquet"}
_REMARKS = ("readme", "licen", "terms", "citation", "manifest")


def sources_in(path: Path, reading: ReadOptions) -> list[InputFile]:
    """Understand each file of data in a download. Tables of other things are left out."""
    contents, found, refusals = unzip(path), [], {}
    with contents.named_errors():
        for member in data_files(contents.folder):
            name = member.relative_to(contents.folder)
            try:
                inner = sources_of(member, reading)
            except NoDischargeError as error:
                refusals[f"the file {str(name)!r}"] = error
            else:
                found += [
                    _as_part(source, path, _MemberSource(name, number), reading, contents.folder)
                    for number, source in enumerate(inner)
                ]
        if not found:
            raise next(iter(refusals.values()))
    return leaving_out(found, list(refusals))


class _MemberSource(NamedTuple):
    """A file in an archive, and one of its sources."""

    member: Path
    number: int


def _as_part(
    source: InputFile, path: Path, place: _MemberSource, reading: ReadOptions, folder: Path
) -> InputFile:
    store, names, member = source.store, source.names, place.member
    if not isinstance(store, TableStore):
        store = ZippedStore(path, place, reading, store)
    if names and not member.parent.name:  # not the temporary folder
        is_one_file = path.name.startswith(member.name)
        names = names._replace(folder=path.parent.name if is_one_file else path.stem)
    notes = tuple(note.replace(str(folder), str(path)) for note in source.notes)
    return replace(source, path=path, store=store, notes=notes, open_end=None, names=names)


def data_files(folder: Path) -> list[Path]:
    """The maps among unpacked files; or without any, the tables. The rest is documentation."""
    members = [path for path in _list_files(folder) if not path.name.lower().startswith(_REMARKS)]
    maps = [path for path in members if not _is_table(path)]
    tables = [path for path in members if path.suffix.lower() in _TABLES]
    if not (found := maps or tables or members):
        raise InputError(f"{folder} holds no file of data. Download it again.")
    return found


def _list_files(folder: Path) -> list[Path]:
    if is_zarr(folder):
        return [folder]
    entries = [p for p in sorted(folder.iterdir()) if not p.name.startswith((".", "__MACOSX"))]
    return [
        path for entry in entries for path in (_list_files(entry) if entry.is_dir() else [entry])
    ]


def _is_table(path: Path) -> bool:
    with suppress(InputError):  # a damaged map is one, and is reported when it is read
        return format_of(path) in TABLES
    return path.suffix.lower() not in BINARY_SUFFIXES


class ZippedStore(Store):
    """The store of a member, which is unpacked in whichever process reads it."""

    def __init__(
        self, path: Path, place: _MemberSource, reading: ReadOptions, inner: Store
    ) -> None:
        self.path, self.place, self.reading = path, place, reading
        self.shape, self.chunk, self.whole_chunks = inner.shape, inner.chunk, inner.whole_chunks

    @contextmanager
    def open(self) -> Iterator[Read]:
        contents = unzip(self.path)
        with contents.named_errors():
            member, number = self.place
            sources = sources_of(contents.folder / member, self.reading)
            if len(sources) <= number or sources[number].store.shape != self.shape:
                raise InputError(f"{self.path} was replaced while it was read. Run again.")
            with sources[number].store.open() as read:
                yield read
