"""Fill the bulletin's template, with its styles, its scripts and Bokeh inside."""

import base64
import io
from collections.abc import Iterable
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from lfi_grid.plotting import figures, palette

_OWN_SCRIPTS = ("data.js", "map.js", "river.js", "page.js")
_BOKEH = ("bokeh.min.js", "bokeh-api.min.js")


def data_uri(figure: Figure, swatches: Iterable[palette.Swatch] = (), credit: str = "") -> str:
    """Encode a figure for ``src``. `swatches` are its exact colours beyond the usual ones."""
    png = io.BytesIO()
    figures.with_palette(figure, swatches, credit).save(png, "png")
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def render(**content: Any) -> str:
    """Return the page. All content is escaped, so that users' text is never taken for HTML."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    folder = files(__package__)
    bokeh = Path(str(distribution("bokeh").locate_file("bokeh/server/static/js")))
    return environment.get_template("page.html").render(
        **content,
        swatches=palette.CLASSES,
        style=(folder / "page.css").read_text("utf-8"),
        library="\n".join((bokeh / name).read_text("utf-8") for name in _BOKEH),
        script="\n".join((folder / name).read_text("utf-8") for name in _OWN_SCRIPTS),
    )
