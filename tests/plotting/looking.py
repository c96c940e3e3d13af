"""Look at pictures and bulletins as their readers do."""

import base64
import gzip
import html
import json
import re

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.text import Text

from lfi_grid.plotting import figures
from lfi_grid.plotting.cartography.painter import Painter


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3]


def colour_at(axes, image, x, y):
    across, up = axes.transData.transform((x, y))
    return to_hex(image[len(image) - 1 - int(up), int(across)] / 255)


def text_of(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.findobj(Text))


def record_figures(monkeypatch):
    """The list of figures that commands save from now on. Each map's axes know their `layers`."""
    found, draw = [], Painter.draw
    for name in ("encode_figure", "with_palette"):
        own = getattr(figures, name)
        monkeypatch.setattr(figures, name, lambda f, *a, own=own: found.append(f) or own(f, *a))

    def noting(self, axes, numbers, *more):
        axes.layers = numbers.reshape(self.layout.shape)
        draw(self, axes, numbers, *more)

    monkeypatch.setattr(Painter, "draw", noting)
    return found


def without_scripts(path):
    return re.sub(r"(?s)<(script|style)\b.*?</\1>", "", path.read_text())


def words_of(path):
    """What a bulletin says without JavaScript."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", without_scripts(path))).split())


def rows_of(path):
    """The cells of each row in a bulletin's list of reaches."""
    table = re.search(r'(?s)id="reaches".*?<tbody>(.*?)</tbody>', without_scripts(path))[1]
    rows = (re.findall(r"<td[^>]*>(.*?)</td>", row) for row in table.split("</tr>")[:-1])
    return [[html.unescape(re.sub(r"<[^>]*>", "", cell)) for cell in row] for row in rows]


def payload_of(path):
    """What a bulletin's scripts are given."""
    return unpacked(json.loads(re.search(r'id="payload"[^>]*>(.*?)</script>', path.read_text())[1]))


def unpacked(packed):
    found = json.loads(gzip.decompress(base64.b64decode(packed["facts"])))
    for name, (kind, data) in packed["arrays"].items():
        found[name] = np.frombuffer(gzip.decompress(base64.b64decode(data)), kind[:-5].lower())
    return found
