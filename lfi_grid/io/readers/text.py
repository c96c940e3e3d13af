"""Find the encoding of a text file, and decode it."""

from collections.abc import Generator
from math import inf
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from lfi_grid.core.errors import InputError
from lfi_grid.io.readers.limits import require_within

WESTERN = ("cp1252", "latin_1")
_UNICODE = ("utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be")
_FIRST_PART, _LARGEST_PART = 1 << 18, 1 << 22


def read_text(path: Path) -> str:
    """Return a file's whole text, with plain line ends."""
    return "".join(text_parts(path, encoding_of(path)))


def encoding_of(path: Path, code_page: str | None = None) -> str:
    """Choose a form of Unicode, else the user's or provider's `code_page`, else Windows-1252."""
    require_within(path, "bytes in one chunk or text file", path.stat().st_size)
    candidates = [*_UNICODE, *([code_page] if code_page else WESTERN)]
    # A table is no prose, so the library's judgement of language must not rule out any candidate.
    if not (matches := from_bytes(_sample(path), cp_isolation=candidates, threshold=inf)):
        raise _not_text(path, code_page)
    return min(matches, key=_preference).encoding


def _preference(match: CharsetMatch) -> tuple[bool, ...]:
    name = match.encoding
    return "\0" in str(match), name != "utf_8", name in _UNICODE, name == "latin_1"


def _sample(path: Path) -> bytes:
    """Return the first part that is not ASCII. A large table does not fit in memory twice."""
    with path.open("rb") as file:
        while part := file.read(_FIRST_PART):
            if b"\0" in part:  # UTF-16 or UTF-32, whose line ends are not single bytes
                return part
            if not part.isascii():
                return part + file.readline()
    return b""


def text_parts(path: Path, encoding: str) -> Generator[str, None, None]:
    """Yield whole lines with plain line ends: a few at first, then megabytes at a time."""
    size = _FIRST_PART
    try:
        with path.open(encoding=encoding, newline="\n") as file:
            while text := file.read(size) + file.readline():
                if "\0" in text:
                    raise _not_text(path, None)
                if "\r" in text:
                    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                yield text.replace("\ufeff", "").removesuffix("\x1a")
                size = min(4 * size, _LARGEST_PART)
    except UnicodeError as error:
        raise InputError(f"{path} is not valid {encoding} ({error}). Save it as UTF-8.") from None


def _not_text(path: Path, code_page: str | None) -> InputError:
    if code_page:
        return InputError(
            f"{path} is neither Unicode nor valid {code_page}. Save it as UTF-8, or correct "
            "input.encoding."
        )
    return InputError(
        f"{path} is not text, nor NetCDF, GRIB, GeoTIFF, Parquet or a workbook. It is damaged or "
        "in another format."
    )
