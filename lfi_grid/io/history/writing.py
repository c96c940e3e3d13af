"""Write new pieces into the history, or into scratch or memory for one run.

A piece is written under a temporary name in the run's own folder. When it is complete, it is linked
or copied into the history in one step, so no other run ever sees a part of one. If an input file
other than a Zarr store changed while it was read, the piece serves this run but is not kept.
"""

import io
import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from lfi_grid.core.errors import StorageError, storage_errors
from lfi_grid.core.files.atomic import PARTIAL, begin_sync, publishing
from lfi_grid.core.stopping import on_stop
from lfi_grid.io.history.pieces import Encoder, PieceHeader
from lfi_grid.io.history.slabs import Place
from lfi_grid.io.readers.archive.daily import DailyValues
from lfi_grid.io.readers.paths import file_mark


class PiecePlan(NamedTuple):
    """The days and the header of a piece that is yet to be written."""

    first: int
    last: int
    header: PieceHeader


class PieceDestination(NamedTuple):
    """Where pieces are written: a run's `folder`, or memory if that is None.

    If `history` is given, they are also linked into that directory.
    """

    folder: Path | None
    history: Path | None = None


class WrittenPiece(NamedTuple):
    """A new piece's `path`, and the `place` where this run reads it.

    `failure` says why an earlier destination did not take it.
    """

    path: Path
    place: Place
    is_kept: bool
    failure: str = ""


Bands = Callable[[], Iterable[Sequence[DailyValues]]]
"""Yields, for one band of cells after the other, the values of each planned piece."""


def write(
    plans: Sequence[PiecePlan], bands: Bands, targets: Sequence[PieceDestination], inputs: Path
) -> list[WrittenPiece]:
    """Write the pieces to the first of the `targets` that can store them.

    The file names in their headers are relative to the folder `inputs`.
    """
    failure = ""
    for target in targets[:-1]:
        try:
            return [w._replace(failure=failure) for w in _write(plans, bands, target, inputs)]
        except StorageError as error:
            failure = failure or cause_of(error)
    return [w._replace(failure=failure) for w in _write(plans, bands, targets[-1], inputs)]


def cause_of(error: Exception) -> str:
    """Why storage failed, in the system's words."""
    return str(getattr(error.__cause__, "strerror", None) or error.__cause__ or error)


def _write(
    plans: Sequence[PiecePlan], bands: Bands, target: PieceDestination, inputs: Path
) -> list[WrittenPiece]:
    encoders = [Encoder(*plan) for plan in plans]
    sinks = [_PieceWriter(target, encoder.name) for encoder in encoders]

    def discard() -> None:
        for sink in sinks:
            sink.discard()

    try:
        with on_stop(discard):
            for band in bands():
                for sink, encoder, days in zip(sinks, encoders, band, strict=True):
                    sink.append(encoder.band(days))
            for sink, encoder in zip(sinks, encoders, strict=True):
                sink.append(encoder.ending())
            return [
                sink.finish(_is_unchanged(plan.header, inputs))
                for sink, plan in zip(sinks, plans, strict=True)
            ]
    finally:
        discard()


def _is_unchanged(header: PieceHeader, inputs: Path) -> bool:
    """Whether no input file changed while it was read. Zarr stores are too slow to check."""
    marks = {inputs / own.file.name: own.file.mark for own in header.contributions}
    return all(path.is_dir() or file_mark(path) == mark for path, mark in marks.items())


class _PieceWriter:
    """Writes one piece. It opens its file only briefly, as a task may write thousands at once."""

    def __init__(self, target: PieceDestination, name: str) -> None:
        self._target, self._name, self._memory = target, name, io.BytesIO()
        self._partial = target.folder and target.folder / f"{name}{PARTIAL}"

    def append(self, parts: Iterable[bytes | memoryview]) -> None:
        if self._partial is None:
            self._memory.writelines(parts)
            return
        with storage_errors(self._partial.parent), self._partial.open("ab") as file:
            file.writelines(parts)

    def finish(self, may_keep: bool) -> WrittenPiece:
        if self._partial is None:
            return WrittenPiece(Path(self._name), self._memory.getvalue(), False)
        own, history = self._partial.with_name(self._name), self._target.history
        with storage_errors(history or own.parent):
            if history:
                own = own.with_suffix(".lent")
            if history and may_keep:
                _publish(self._partial, history / self._name)
            self._partial.replace(own)
        return WrittenPiece(
            history / self._name if history else own, own, bool(history and may_keep)
        )

    def discard(self) -> None:
        if self._partial:
            with suppress(OSError):
                self._partial.unlink()


def _publish(written: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(written, path)
    except OSError:  # another file system, or one without links
        with publishing(path, durable=False) as partial:
            shutil.copyfile(written, partial)
    begin_sync(path)
