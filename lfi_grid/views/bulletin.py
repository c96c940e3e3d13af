"""The bulletin: one HTML file that needs nothing else."""

import base64
import io
from typing import Any

import jinja2
from PIL import Image

from lfi_grid._typing import Array
from lfi_grid.views import palette
from lfi_grid.views.viewport import Viewport

_PIXELS = 1100


def data_uri(png: bytes) -> str:
    """A picture as text for ``src``."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def class_image(viewport: Viewport, layers: Array, understated: Array) -> bytes:
    """A bare map with a palette: a few dozen kilobytes for a continent."""
    dot = palette.LAYERS.index(palette.UNDERSTATED)
    image = Image.fromarray(viewport.dotted(layers, understated, _PIXELS, dot))
    image.putpalette([part for layer in palette.LAYERS for part in layer.rgb])
    buffer = io.BytesIO()
    image.save(buffer, "png")
    return buffer.getvalue()


def render(**content: Any) -> str:
    """Fill the template. Everything is escaped, so that users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lfi_grid.views", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    content |= {"legend": palette.legend(palette.LAYERS), "dot": palette.UNDERSTATED}
    return environment.get_template("bulletin.html").render(**content)
