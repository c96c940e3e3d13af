"""Styles for QGIS and a colour table for Panoply."""

from collections.abc import Sequence

from lfi_grid.views.palette import (
    CHANCE_LIMITS,
    CHANCES,
    CLASSES,
    OUTLOOK_STATUSES,
    STATUSES,
    UNDERSTATED,
    Swatch,
)

PALETTES = {
    "lfi_class": CLASSES,
    "status": STATUSES,
    "understated": (Swatch("Not understated", "#ffffff"), UNDERSTATED),
}
_QML = """<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    {}
  </pipe>
</qgis>
"""


def qgis_style(swatches: Sequence[Swatch]) -> str:
    """A QML file that names and colours the values 0, 1, ..."""
    entries = "\n".join(
        f'        <paletteEntry value="{value}" label="{label}" color="{colour}" alpha="255"/>'
        for value, (label, colour) in enumerate(swatches)
    )
    return _QML.format(
        f"""<rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
      <colorPalette>
{entries}
      </colorPalette>
    </rasterrenderer>"""
    )


def chance_style() -> str:
    """A QML file that names and colours the steps of a chance from 0 to 1."""
    tops = [*(f"{limit - 1e-6:.6f}" for limit in CHANCE_LIMITS), "inf"]  # each includes its top
    items = "\n".join(
        f'          <item value="{top}" label="{label}" color="{colour}" alpha="255"/>'
        for top, (label, colour) in zip(tops, CHANCES, strict=True)
    )
    return _QML.format(
        f"""<rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1"
        classificationMin="0" classificationMax="1">
      <rastershader>
        <colorrampshader colorRampType="DISCRETE" clip="0" minimumValue="0" maximumValue="1">
{items}
        </colorrampshader>
      </rastershader>
    </rasterrenderer>"""
    )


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


def outlook_style_files() -> dict[str, str]:
    """Those for an outlook's chances and its status."""
    return {"probability.qml": chance_style(), "outlook_status.qml": qgis_style(OUTLOOK_STATUSES)}


def is_outdated(style: bytes) -> bool:
    """Whether this is the unedited style of `status` from format 1, which hides dry cells."""
    return style.splitlines() == qgis_style(STATUSES[:4]).encode().splitlines()
