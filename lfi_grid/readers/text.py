"""The one place where bytes become text."""

import codecs
from collections.abc import Generator
from pathlib import Path

from lfi_grid.errors import InputError
from lfi_grid.readers.limits import require_within

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WESTERN = "cp1252"
_FIRST_PART, _LARGEST_PART = 1 << 18, 1 << 22


def read_text(path: Path) -> str:
    """A file's whole text, with plain line ends."""
    return "".join(text_parts(path, encoding_of(path)))


def encoding_of(path: Path, given: str | None = None) -> str:
    """A byte-order mark decides, then what is `given`.

    Without either it is UTF-16 if every other byte is zero, else UTF-8 if that is valid, else
    Windows' superset of Latin-1.
    """
    require_within(path, "bytes in one chunk or text file", path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(400)
        if known := next((name for mark, name in _MARKS if start.startswith(mark)), given):
            return known
        for name, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if zeros.count(0) > len(zeros) / 2:
                return name
        file.seek(0)
        while part := file.read(_LARGEST_PART) + file.readline():
            if not _is_utf8(part):
                _refuse_mixture(path)
                return WESTERN
    return "utf-8"


def text_parts(path: Path, encoding: str) -> Generator[str, None, None]:
    """Whole lines with plain ends, a few at first and then some megabytes at a time."""
    size, errors = _FIRST_PART, "replace" if encoding == WESTERN else "strict"
    try:
        with path.open(encoding=encoding, errors=errors, newline="\n") as file:
            while text := file.read(size) + file.readline():
                if "\0" in text:
                    raise InputError(
                        f"{path} is not text, nor NetCDF, GRIB, GeoTIFF, Parquet or a workbook. "
                        "It is damaged or in another format."
                    )
                if "\r" in text:
                    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                yield text.replace("\ufeff", "").removesuffix("\x1a")
                size = min(4 * size, _LARGEST_PART)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path} is not valid {encoding} ({error}). Save it as UTF-8.") from None


def _is_utf8(data: bytes) -> bool:
    return data.isascii() or data.decode(errors="ignore").encode() == data


def _refuse_mixture(path: Path) -> None:
    """With UTF-8 in some lines only, one station's name would be read in two ways."""
    first_lines: dict[bool, int] = {}
    with path.open(encoding="latin-1") as file:
        for number, line in enumerate(file, 1):
            if not line.isascii():
                first_lines.setdefault(_is_utf8(line.encode("latin-1")), number)
    if len(first_lines) == 2:
        raise InputError(
            f"{path}, line {first_lines[False]} is not UTF-8, but other lines are. Save the file "
            "as UTF-8, or set input.encoding."
        )
