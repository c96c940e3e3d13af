"""Make, style and save figures. They are made without pyplot, so no display is ever needed."""

import io
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import cache, wraps
from itertools import chain
from pathlib import Path
from textwrap import fill, wrap
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from PIL import Image

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.files.atomic import publishing
from lfi_grid.plotting import palette
from lfi_grid.plotting.palette import UNDERSTATED, Swatch

log = logging.getLogger(__name__)

P = ParamSpec("P")
R = TypeVar("R")

DPI = 150
INK = "#33506e"
SUFFIXES = (".png", ".pdf", ".svg")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FRAME_MS = 500
_CREDIT_LETTERS_PER_INCH = 19
_DIGITS = np.array([1 << 16, 1 << 8, 1], np.int32)
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a name with dollar signs stays text
}


def styled(function: Callable[P, R]) -> Callable[P, R]:
    """Run a function under the common style. A figure that it returns gets the fonts it needs."""

    @wraps(function)
    def wrapped(*arguments: P.args, **keywords: P.kwargs) -> R:
        with mpl.rc_context(_STYLE), _without_glyph_warnings():
            result = function(*arguments, **keywords)
            if isinstance(result, Figure):
                _add_fallback_fonts(result)
        return result

    return wrapped


def new_figure(width: float, height: float, title: str) -> Figure:
    """Make a figure with a title. Its size is in inches."""
    figure = Figure((width, height), DPI, layout="constrained")
    set_title(figure, title, fontsize=11)
    return figure


def set_title(figure: Figure, title: str, **style: Any) -> None:
    """Set a bold, wrapped title. Matplotlib's wrapping would take dollar signs for a formula."""
    if has_dollar := "$" in title:
        characters = int(110 * figure.get_figwidth() / style["fontsize"])
        title = "\n".join(fill(line, characters) for line in title.splitlines())
    figure.suptitle(title, fontweight="bold", wrap=not has_dollar, **style)


def full_title(own: str, extra: str) -> str:
    """Put the user's title `extra`, if there is one, before the picture's `own`."""
    return f"{extra}: {own}" if extra else own


def years_of(period: str) -> str:
    """Return the years that an attribute `period` spans.

    >>> years_of("1950-01-01/2019-12-31")
    '1950–2019'
    """
    return "–".join(dict.fromkeys(day[:4] for day in period.split("/")))


def with_years(title: str, results: Any) -> str:
    """Append to a title the years that the `results` cover, if they record them."""
    period = results.attrs.get("period_with_data", results.attrs.get("period", ""))
    return ", ".join(filter(None, [title, years_of(period)]))


def patches(swatches: Iterable[Swatch]) -> list[Any]:
    """Return the legend's handles for some swatches."""
    return [
        Line2D([], [], linestyle="", marker="s", markersize=3, color=s.colour, label=s.label)
        if s in (UNDERSTATED, palette.BELOW_LIMIT)
        else Patch(facecolor=s.colour, edgecolor="#555", linewidth=0.5, label=s.label)
        for s in swatches
    ]


def dots(axes: Any, x: Any, y: Any, side: float = 2.6, edge: float = 0) -> None:
    """Mark places whose index may be understated, with black squares. Sizes are in points."""
    style = {
        "marker": "s",
        "linewidths": edge,
        "edgecolors": "white",
        "zorder": 7,
        "label": UNDERSTATED.label,
    }
    axes.scatter(x, y, s=side**2, facecolors=UNDERSTATED.colour, **style)


def strip(axes: Any, starts: Array, ends: Array, colours: list[str], label: str) -> None:
    """Draw a box for each period. Gaps are hatched, so that they never read as no drought."""
    axes.patch.set(hatch="////", edgecolor="#bbb")
    widths = (ends - starts).astype("timedelta64[D]")
    edge = {"edgecolor": "#888", "linewidth": 0.3 if len(starts) <= 200 else 0}
    axes.bar(dekads.to_dates(starts), 1, widths, align="edge", color=colours, **edge)
    axes.set(yticks=[0.5], yticklabels=[label], ylim=(0, 1))
    axes.tick_params(length=0)
    axes.spines[:].set(visible=True, linewidth=0.5, color="#888")


def date_axis(axes: Any) -> None:
    """Label the x axis with short dates."""
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def day_label(day: int) -> str:
    """A day like 25 Aug 2018."""
    when = date.fromisoformat(dekads.iso(day))
    return f"{when.day} {MONTHS[when.month - 1]} {when.year}"


def dekad_label(day: int) -> str:
    """A dekad like 11–20 Aug 2003."""
    first, last = (date.fromisoformat(dekads.iso(d)) for d in (day, dekads.dekad_end(day)))
    return f"{first.day}–{last.day} {MONTHS[first.month - 1]} {first.year}"


@styled
def encode_figure(figure: Figure, kind: str = "png", credit: str = "") -> bytes:
    """A figure as the bytes of a file, with the `credit` in a strip below it."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, bbox_inches=_add_credit(figure, credit) if credit else None)
    return buffer.getvalue()


def _add_credit(figure: Figure, credit: str) -> Bbox:
    """Write below a finished figure, and return the extent that includes it, in inches."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for legend in figure.legends:  # or it would move down with the lower edge
        anchor = legend.get_bbox_to_anchor().transformed(figure.transFigure.inverted())
        legend.set_bbox_to_anchor(anchor, figure.transFigure)
    width, height = figure.get_size_inches()
    lines = wrap(credit, int(_CREDIT_LETTERS_PER_INCH * width))
    figure.text(0.5, 0, "\n".join(lines), size=6, color="#555", ha="center", va="top")
    _add_fallback_fonts(figure)
    return Bbox.from_extents(0, -0.06 - 0.12 * len(lines), width, height)


@styled
def with_palette(figure: Figure, more: Iterable[Swatch] = (), credit: str = "") -> Image.Image:
    """Reduce a figure to 256 colours, a third of the bytes. The legends' colours stay exact."""
    image = Image.open(io.BytesIO(encode_figure(figure, "tiff", credit))).convert("RGB")
    layers = *palette.LAYERS, *palette.OUTLOOK_LAYERS, *palette.TURN_LAYERS, palette.SEA, *more
    exact = list(dict.fromkeys(swatch.rgb for swatch in layers))
    chosen = image.quantize(256 - len(exact), Image.Quantize.FASTOCTREE)
    numbers, packed = np.asarray(chosen) + np.uint8(len(exact)), np.asarray(image) @ _DIGITS
    for number, colour in enumerate(exact):
        numbers[packed == colour @ _DIGITS] = number
    result = Image.fromarray(numbers)
    result.putpalette([*chain(*exact), *(chosen.getpalette() or [])][: 3 * 256])
    return result


def save_gif(frames: Iterable[Figure], count: int, path: Path, credit: str) -> None:
    """Publish `count` figures of one size as an animation that repeats, and rests at its end."""
    images = (with_palette(frame, credit=credit) for frame in frames)
    durations = [_FRAME_MS] * (count - 1) + [4 * _FRAME_MS]
    first = next(images)
    with publishing(path) as partial:
        first.save(partial, "gif", save_all=True, append_images=images, duration=durations, loop=0)


def save(figure: Figure, path: Path, credit: str) -> None:
    """Publish a figure in the format that its name asks for."""
    data = encode_figure(figure, path.suffix[1:].lower(), credit)
    with publishing(path) as partial:
        partial.write_bytes(data)


def _add_fallback_fonts(figure: Figure) -> None:
    """Add installed fonts for letters, such as Chinese ones, that Matplotlib's font lacks."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    letters = {ord(letter) for text in texts for letter in text.get_text() if letter.isprintable()}
    if not letters:
        return
    lacking = letters - _letters_of(str(font_manager.findfont(font_manager.FontProperties())))
    families = []
    for path in _installed_fonts() if lacking else ():
        if lacking & _letters_of(path) and (family := _register_font(path)):
            families.append(family)
            if not (lacking := lacking - _letters_of(path)):
                break
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if lacking:
        _warn_of_missing_letters()


@contextmanager
def _without_glyph_warnings() -> Iterator[None]:
    """Silence Matplotlib's warning for each missing letter. One warning for all is logged."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@cache
def _warn_of_missing_letters() -> None:
    log.warning(
        "No installed font has all letters of the names in the picture, so some are drawn as "
        "boxes. Install one that has them, such as Noto Sans CJK."
    )


@cache
def _installed_fonts() -> list[str]:
    """List the fonts, plain sans-serif ones first. Matplotlib's own list misses new ones."""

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
def _register_font(path: str) -> str | None:
    """Register a font and return its family. None if it is unusable, as colour emoji are."""
    with suppress(OSError, RuntimeError):
        font_manager.fontManager.addfont(path)
        return FT2Font(path).family_name
    return None
