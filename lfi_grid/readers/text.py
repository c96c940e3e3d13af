"""The one place where bytes become text."""

import codecs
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


def read_text(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """A file's text with plain line ends, and its encoding.

    A byte-order mark decides, then `encoding`. Without either it is UTF-16 if every other byte is
    zero, else UTF-8 if that is valid, else Windows' superset of Latin-1.
    """
    require_within(path, "bytes in one chunk or text file", path.stat().st_size)
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    for name, zeros in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[:400:2])):
        if encoding is None and zeros.count(0) > len(zeros) / 2:
            encoding = name
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(
                f"{path} is not valid {encoding} ({error}). Save it as UTF-8."
            ) from None
        _refuse_mixture(path, data)
        text, encoding = data.decode(WESTERN, errors="replace"), WESTERN
    if "\0" in text:
        raise InputError(
            f"{path} is not text, nor NetCDF, GRIB or GeoTIFF. It is damaged or in another format."
        )
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace(
        "\r", "\n"
    ), encoding or "utf-8"


def _refuse_mixture(path: Path, data: bytes) -> None:
    """With UTF-8 in some lines only, one station's name would be read in two ways."""
    lines = [(n, line) for n, line in enumerate(data.splitlines(), 1) if not line.isascii()]
    invalid = [number for number, line in lines if line.decode(errors="ignore").encode() != line]
    if len(invalid) < len(lines):
        raise InputError(
            f"{path}, line {invalid[0]} is not UTF-8, but other lines are. Save the file as "
            "UTF-8, or set input.encoding."
        )
