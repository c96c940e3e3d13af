"""Read the discharge inside a zip, a tar or a compressed file."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.formats import BINARY_SUFFIXES, TABLES, format_of, is_zarr, sources_of
from lfi_grid.io.readers.options import ReadOptions
from lfi_grid.io.readers.source import (
    InputFile,
    NoDischargeError,
    Read,
    Store,
    TableStore,
    leaving_out,
)
from lfi_grid.io.readers.zipped.unzipping import unzip

_TABLES = {".csv", ".tsv", ".tss", ".txt", ".dat", ".day", ".asc", ".rdb", ".zrx", ".zrxp"}
_TABLES |= {".xlsx", ".xlsm", ".xls", ".ods", ".parquet"}
_REMARKS = ("readme", "licen", "terms", "citation", "manifest")


def sources_in(path: Path, reading: ReadOptions) -> list[InputFile]:
    """Describe each data file in a download. Tables of other quantities are left out."""
    contents, found, refusals = unzip(path), [], {}
    with contents.named_errors():
        for member in data_files(contents.folder):
            name = member.relative_to(contents.folder)
            try:
                inner = sources_of(member, reading)
            except NoDischargeError as error:
                refusals[f"the file {str(name)!r}"] = error
            else:
                for number, source in enumerate(inner):
                    if not isinstance(source.store, TableStore):
                        store = ZippedStore(path, name, number, reading, source.store)
                        source = replace(source, store=store)
                    found.append(_as_part(source, path, name, contents.folder))
        if not found:
            raise next(iter(refusals.values()))
    return leaving_out(found, list(refusals))


def _as_part(source: InputFile, path: Path, member: Path, folder: Path) -> InputFile:
    """Let a member's source name the download at `path`, and not the temporary `folder`."""
    names = source.names
    if names and not member.parent.name:
        is_one_file = path.name.startswith(member.name)
        names = names._replace(folder=path.parent.name if is_one_file else path.stem)
    notes = tuple(note.replace(str(folder), str(path)) for note in source.notes)
    return replace(source, path=path, notes=notes, open_end=None, names=names)


def data_files(folder: Path) -> list[Path]:
    """List the grids among unpacked files, or else the tables. The rest is documentation."""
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
    return [file for path in entries for file in (_list_files(path) if path.is_dir() else [path])]


def _is_table(path: Path) -> bool:
    with suppress(InputError):  # a damaged grid is reported when it is read
        return format_of(path) in TABLES
    return path.suffix.lower() not in BINARY_SUFFIXES


class ZippedStore(Store):
    """The store of a member's source `number`. Each process that reads it unpacks it."""

    def __init__(
        self, path: Path, member: Path, number: int, reading: ReadOptions, inner: Store
    ) -> None:
        self.path, self.member, self.number, self.reading = path, member, number, reading
        self.shape, self.chunk, self.whole_chunks = inner.shape, inner.chunk, inner.whole_chunks

    @contextmanager
    def open(self) -> Iterator[Read]:
        contents = unzip(self.path)
        with contents.named_errors():
            sources = sources_of(contents.folder / self.member, self.reading)
            if len(sources) <= self.number or sources[self.number].store.shape != self.shape:
                raise InputError(f"{self.path} was replaced while it was read. Run again.")
            with sources[self.number].store.open() as read:
                yield read
