"""Read TOML with the slips that people make in it, and write it with comments for ``init``."""

import csv
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lfi_grid.core.errors import ConfigError, InputError
from lfi_grid.io.readers.text import read_text

_TOKENS = re.compile(
    r"""(?s:'''.*?'''|\"\"\".*?\"\"\")|'[^'\n]*'|#.*|\xa0|"((?:\\.|[^"\\\n])*)\""""
)
_ESCAPES = re.compile(r'\\(?:[\\"]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
_COMMENTS = {
    "fetch.bbox": "west, south, east, north",
    "fetch.version": "thresholds hold for one model version only",
    "input.overlap": "consolidated data replaces intermediate",
    "monitor.recheck_dekads": "long enough for that to come",
    "input.discharge": "a path, a glob, or a list; relative to this file",
    "input.min_upstream_area_km2": "smaller streams are not river cells",
    "input.time_stamp": 'or "start" or "end": where in its step a stamp lies',
    "method.exceedance": "the threshold is the flow exceeded this % of the time",
    "method.max_gap_days": "an event survives this many days above the threshold",
    "method.min_duration_days": "shorter events do not count",
    "monitor.start": "the first map; before the baseline, also set cold_start = true",
    "output.formats": 'add "geotiff" or "png"',
}


def read_tables(path: Path) -> dict[str, Any]:
    """Read a configuration file into a dictionary of its sections."""
    try:
        text = read_text(path.expanduser())
    except OSError as error:
        raise ConfigError(
            f"{path} cannot be read: {error.strerror}. Give a TOML file; lfi-grid init writes one."
        ) from error
    except InputError as error:
        raise ConfigError(str(error)) from error
    try:
        return _parse(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise ConfigError(
            f"{path} is not valid TOML: {error}: {line!r}. Text needs straight double quotes, "
            "numbers a decimal point, and true and false are in lower case. A date is written "
            "YYYY-MM-DD, such as 2016-01-01."
        ) from error


def parse_value(text: str) -> Any:
    """Parse the value of ``--set`` as TOML. Anything that is not valid TOML is taken as text."""
    try:
        return _parse(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def parse_key(text: str) -> list[str]:
    """Split a dotted key. A part in double quotes may itself have dots."""
    return next(csv.reader([text.strip()], delimiter=".")) or [""]


def _parse(text: str) -> dict[str, Any]:
    """Parse TOML, taking the backslashes in a Windows path as they stand and not as escapes."""

    def literal(token: re.Match[str]) -> str:
        if token[0] == "\xa0":  # pasted from a web page
            return " "
        is_path = token[1] is not None and "\\" in _ESCAPES.sub("", token[1])
        return token[0].replace("\\", "\\\\") if is_path else token[0]

    return tomllib.loads(_TOKENS.sub(literal, text))


def to_toml(tables: Mapping[str, Any], header: Sequence[str]) -> str:
    """Sections of keys as commented TOML."""
    lines = ["# " + re.sub(r"[\x00-\x1f\x7f]", " ", line) for line in header]
    for section, table in tables.items():
        lines += ["", f"[{section}]"]
        for key, value in table.items():
            entry, comment = _entry(key, value), _COMMENTS.get(f"{section}.{key}")
            lines.append(f"{entry:<34} # {comment}" if comment else entry)
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any) -> str:
    """One line of TOML. A dictionary stays on it, so that keys below belong to the section."""
    import tomlkit  # late, as every command reads TOML but only two write it

    if isinstance(value, dict):
        inline = tomlkit.inline_table()
        inline.update(value)
        value = inline
    return tomlkit.dumps({key: value}).rstrip()
