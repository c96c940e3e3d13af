"""Warn of exports, pictures and analyses that a new calibration has put out of date.

Users may write these anywhere, so each path is recorded when it is written.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

from lfi_grid.io.readers.paths import identity
from lfi_grid.project.config import OutputKeys

log = logging.getLogger(__name__)
_DEFAULT_PLACES = ("export/*", "plots/*", "analysis/*", "outlook/*", "bulletin.html")
_NAMES_SHOWN = 50


def register(output: OutputKeys, paths: Iterable[Path]) -> None:
    """Record the paths of outputs that are about to be written."""
    new = {quote(bytes(path.absolute())) for path in paths} - set(_registered_paths(output))
    with suppress(OSError), _register_path(output).open("a", encoding="ascii") as file:
        file.write("".join(f"{line}\n" for line in sorted(new)))


def _register_path(output: OutputKeys) -> Path:
    """The file that lists the outputs, one URL-quoted path to a line. Appending needs no lock."""
    return output.private / "outputs"


def _registered_paths(output: OutputKeys) -> list[str]:
    with suppress(OSError):
        return _register_path(output).read_text(encoding="ascii", errors="replace").split()
    return []


def _output_paths(output: OutputKeys) -> Iterator[Path]:
    for pattern in _DEFAULT_PLACES:
        yield from output.directory.glob(pattern)
    yield from (Path(unquote(line, errors="surrogateescape")) for line in _registered_paths(output))


def warn_of_outdated(output: OutputKeys) -> None:
    """Name the existing outputs other than maps, after the calibration has changed."""
    found = {identity(path): path for path in _output_paths(output) if path.is_file()}
    names = sorted(str(path) for path in found.values() if not path.name.startswith("."))
    if len(names) > _NAMES_SHOWN:
        rest = names[_NAMES_SHOWN:]
        folders = sorted({str(Path(name).parent) for name in rest})
        names[_NAMES_SHOWN:] = [f"... and {len(rest):,} more in {', '.join(folders)}"]
    if names:
        log.warning(
            "These are older than the new calibration, and out of date. Make them again:\n  %s",
            "\n  ".join(names),
        )
