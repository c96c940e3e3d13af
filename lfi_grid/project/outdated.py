"""Remember the files that users asked for, to name them once a new calibration outdates them."""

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
    """Note files that are about to be written."""
    new = {quote(bytes(path.absolute())) for path in paths} - set(_registered(output))
    with suppress(OSError), _register(output).open("a", encoding="ascii") as file:
        file.write("".join(f"{line}\n" for line in sorted(new)))


def _register(output: OutputKeys) -> Path:
    """One quoted path to a line. Runs only append, so they need no lock."""
    return output.private / "outputs"


def _registered(output: OutputKeys) -> list[str]:
    with suppress(OSError):
        return _register(output).read_text(encoding="ascii", errors="replace").split()
    return []


def _written(output: OutputKeys) -> Iterator[Path]:
    for pattern in _DEFAULT_PLACES:
        yield from output.directory.glob(pattern)
    yield from (Path(unquote(line, errors="surrogateescape")) for line in _registered(output))


def warn_of_outdated(output: OutputKeys) -> None:
    """Name all outputs but the maps, when the calibration has changed."""
    found = {identity(path): path for path in _written(output) if path.is_file()}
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
