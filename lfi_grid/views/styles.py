"""Styles for QGIS and a colour table for Panoply."""

from collections.abc import Sequence

from lfi_grid.views.palette import CLASSES, STATUSES, UNDERSTATED, Swatch

PALETTES = {
    "lfi_class": CLASSES,
    "status": STATUSES,
    "understated": (Swatch("Not understated", "#ffffff"), UNDERSTATED),
}


def qgis_style(swatches: Sequence[Swatch]) -> str:
    """A QML file that names and colours the values 0, 1, ..."""
    entries = "\n".join(
        f'        <paletteEntry value="{value}" label="{label}" color="{colour}" alpha="255"/>'
        for value, (label, colour) in enumerate(swatches)
    )
    return f"""<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
      <colorPalette>
{entries}
      </colorPalette>
    </rasterrenderer>
  </pipe>
</qgis>
"""


def panoply_table(swatches: Sequence[Swatch]) -> str:
    """A GMT colour table with one band around each whole number."""
    bands = (
        "{} {rgb} {} {rgb}".format(value - 0.5, value + 0.5, rgb=" ".join(map(str, swatch.rgb)))
        for value, swatch in enumerate(swatches)
    )
    return "\n".join(["# COLOR_MODEL = RGB", *bands, "N 160 160 160", ""])


def style_files() -> dict[str, str]:
    """The text of each style, by file name."""
    qgis = {f"{name}.qml": qgis_style(swatches) for name, swatches in PALETTES.items()}
    return qgis | {"lfi_class.cpt": panoply_table(CLASSES)}


def is_outdated(style: bytes) -> bool:
    """Whether this is the unedited style of `status` from format 1, which hides dry cells."""
    return style.splitlines() == qgis_style(STATUSES[:4]).encode().splitlines()
