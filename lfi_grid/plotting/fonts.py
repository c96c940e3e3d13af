"""Fonts for names in scripts that Matplotlib's own font lacks."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

log = logging.getLogger(__name__)


def add_fallbacks(figure: Figure) -> None:
    """Let installed fonts supply the letters that a figure's texts need."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    letters = {ord(letter) for text in texts for letter in text.get_text() if letter.isprintable()}
    if not letters:
        return
    lacking = letters - _letters_of(str(font_manager.findfont(font_manager.FontProperties())))
    families = []
    for path in _installed() if lacking else ():
        if lacking & _letters_of(path) and (family := _registered(path)):
            families.append(family)
            if not (lacking := lacking - _letters_of(path)):
                break
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if lacking:
        _warn_once()


@contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Matplotlib warns of each letter that it cannot draw; `add_fallbacks` has done so of all."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@cache
def _warn_once() -> None:
    log.warning(
        "No installed font has all letters of the names in the picture, so some are drawn as "
        "boxes. Install one that has them, such as Noto Sans CJK."
    )


@cache
def _installed() -> list[str]:
    """Plain sans-serif fonts first. Matplotlib's list would lack those installed since it began."""

    def oddness(path: str) -> tuple[bool, bool, str]:
        name = path.lower()
        is_styled = any(style in name for style in ("bold", "italic", "oblique", "light", "thin"))
        return is_styled, "sans" not in name, name

    return sorted(font_manager.findSystemFonts(), key=oddness)


@cache
def _letters_of(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


@cache
def _registered(path: str) -> str | None:
    """A font's family, unless Matplotlib cannot draw it, as with colour emoji."""
    with suppress(OSError, RuntimeError):
        font_manager.fontManager.addfont(path)
        return FT2Font(path).family_name
    return None
