"""Print what users can see of the package, so that two commits can be compared with diff.

That is every help text, every public signature, and a digest of each file that the demo and its
analyses write. Give an empty folder for the demo:

    python scripts/snapshot.py /tmp/before > before.txt
"""

import hashlib
import inspect
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import typer.main
import xarray as xr

import lfi_grid
from lfi_grid.cli.commands import app

_AFTER_THE_DEMO = (
    *("check", "status", "export geotiff", "export netcdf", "export reaches", "export outlook"),
    *("plot baseline", "analyse events", "analyse indices", "analyse return-levels"),
    *("analyse fit", "analyse interval", "analyse standardised", "analyse dry-rivers"),
    *("analyse clusters", "analyse regions", "analyse sensitivity", "analyse spi", "analyse cdi"),
    *("analyse response-time", "analyse skill"),
)


def run(*arguments: str, folder: Path) -> str:
    command = [sys.executable, "-m", "lfi_grid", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout.replace(str(folder), "")


def commands(command: Any, *words: str) -> Iterator[tuple[str, ...]]:
    yield words
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, *words, name)


def signatures(owner: Any, names: list[str]) -> Iterator[str]:
    """Without the modules of the types, which are private."""
    for name in names:
        found = getattr(owner, name)
        if inspect.isfunction(found):
            yield name + re.sub(r"lfi_grid(\.\w+)*\.", "", str(inspect.signature(found)))
        elif inspect.isclass(found):
            yield name
            own = [key for key in vars(found) if key == "__init__" or not key.startswith("_")]
            yield from (f"{name}.{text}" for text in signatures(found, own))


def digest_of(path: Path) -> str:
    """NetCDF by its values and attributes, since its bytes differ from run to run."""
    if path.suffix != ".nc":
        return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
    stored, digest = xr.load_dataset(path, decode_cf=False), hashlib.sha256()
    digest.update(repr({k: v for k, v in sorted(stored.attrs.items()) if k != "history"}).encode())
    for name, variable in stored.variables.items():
        digest.update(f"{name} {variable.dims} {variable.attrs}".encode())
        values = variable.values
        digest.update(np.asarray(values, str if values.dtype == object else None).tobytes())
    return digest.hexdigest()[:16]


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for words in commands(typer.main.get_command(app)):
        print(run(*words, "--help", folder=folder))
    for module in (lfi_grid, lfi_grid.analysis):
        print(*signatures(module, module.__all__), sep="\n")
    print(run("demo", ".", folder=folder))
    for command in _AFTER_THE_DEMO:
        print(run(*command.split(), "lfi.toml", folder=folder))
    for path in sorted((folder / "out").rglob("*.*")):
        if path.is_file() and path.suffix != ".piece" and ".lfi-grid" not in path.parts:
            print(path.relative_to(folder), digest_of(path))


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
