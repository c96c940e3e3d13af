"""Styles for QGIS and a colour table for Panoply."""

from collections.abc import Mapping, Sequence

from lfi_grid.plotting import palette
from lfi_grid.plotting.palette import CLASSES, LAYERS, STATUSES, UNDERSTATED, Swatch

PALETTES = {
    "lfi_class": CLASSES,
    "status": STATUSES,
    "understated": (Swatch("Not understated", "#ffffff"), UNDERSTATED),
}
_STATUSES_OF_FORMAT_1 = (
    Swatch("Index given", "#ffffff"),
    Swatch("No river cell", "#a0a0a0"),
    Swatch("No fit", "#4f659c"),
    Swatch("Missing data", "#6fd6f2"),
)
_QML = """<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    {}
  </pipe>
</qgis>
"""
_RIVERS = """<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22" styleCategories="Symbology">
  <renderer-v2 type="RuleRenderer" symbollevels="1">
    <rules key="rivers">
{}
    </rules>
    <symbols>
{}
    </symbols>
  </renderer-v2>
</qgis>
"""
_RULE = '      <rule key="rule{0}" symbol="{0}" filter="{1}" label="{2}"/>'
_SYMBOL = '      <symbol name="{}" type="{}">{}\n      </symbol>'
_LINE = """
        <layer class="SimpleLine" pass="{level}">
          <prop k="line_color" v="{colour}"/>
          <prop k="line_width" v="{usual}"/>
          <prop k="capstyle" v="round"/>
          <data_defined_properties><Option type="Map">
            <Option name="type" type="QString" value="collection"/>
            <Option name="properties" type="Map"><Option name="outlineWidth" type="Map">
              <Option name="active" type="bool" value="true"/>
              <Option name="type" type="int" value="3"/>
              <Option name="expression" type="QString" value="{width}"/>
            </Option></Option>
          </Option></data_defined_properties>
        </layer>"""
_MARKER = """
        <layer class="SimpleMarker" pass="{level}">
          <prop k="name" v="circle"/>
          <prop k="color" v="{fill}"/>
          <prop k="outline_color" v="#333333"/>
          <prop k="size" v="2.6"/>
        </layer>"""
_DOTTED = """
        <layer class="SimpleLine" pass="{}">
          <prop k="line_color" v="#000000"/>
          <prop k="line_width" v="0.2"/>
          <prop k="line_style" v="dot"/>
        </layer>"""


def qgis_style(swatches: Sequence[Swatch], band: int = 1, without: Swatch | None = None) -> str:
    """A QML file that names and colours the values 0, 1, ... `without` colours missing cells."""
    empty = ' nodataColor="{},{},{},255"'.format(*without.rgb) if without else ""
    entries = "\n".join(
        f'        <paletteEntry value="{value}" label="{label}" color="{colour}" alpha="255"/>'
        for value, (label, colour) in enumerate(swatches)
    )
    return _QML.format(
        f"""<rasterrenderer type="paletted" band="{band}" opacity="1" alphaBand="-1"{empty}>
      <colorPalette>
{entries}
      </colorPalette>
    </rasterrenderer>"""
    )


def chance_style() -> str:
    """A QML file that names and colours the steps of a chance from 0 to 1."""
    # In QGIS a step includes its upper limit, but here it must not.
    tops = [*(f"{limit - 1e-6:.6f}" for limit in palette.CHANCE_LIMITS), "inf"]
    items = "\n".join(
        f'          <item value="{top}" label="{label}" color="{colour}" alpha="255"/>'
        for top, (label, colour) in zip(tops, palette.CHANCES, strict=True)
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


def river_style() -> str:
    """A QML file for river lines: wider for larger ones, and the worse class on top."""
    filters = {s: f"lfi_class = {code}" for code, s in enumerate(CLASSES)}
    filters |= {s: f"status = {STATUSES.index(s)}" for s in palette.NO_INDEX}
    lines = {s: (chosen, _edged_line(s, LAYERS.index(s))) for s, chosen in filters.items()}
    lines[UNDERSTATED] = "understated = 1", _DOTTED.format(2 * len(LAYERS))
    return _rule_style("line", lines)


def category_style(kind: str, words: Sequence[str]) -> str:
    """A QML file for a ``line`` or a ``marker`` by its category, which is one of `words`."""
    pairs = zip(palette.CATEGORIES, words, strict=True)
    filters = {swatch: f"category = '{word}'" for swatch, word in pairs}
    low = palette.CATEGORIES[0]
    filters = {palette.RECORD_LOW: f"{filters[low]} AND record_low"} | filters
    filters[low] += " AND NOT coalesce(record_low, 0)"
    draw = _edged_line if kind == "line" else _marker
    levels = palette.FLOW_LAYERS
    return _rule_style(kind, {s: (own, draw(s, levels.index(s))) for s, own in filters.items()})


def _rule_style(kind: str, symbols: Mapping[Swatch, tuple[str, str]]) -> str:
    """Join the filter and the symbol's layers of each entry of the legend."""
    rules, drawn = [], []
    for number, (swatch, (chosen, layers)) in enumerate(symbols.items()):
        rules.append(_RULE.format(number, chosen, swatch.label))
        drawn.append(_SYMBOL.format(number, kind, layers))
    return _RIVERS.format("\n".join(rules), "\n".join(drawn))


def _marker(swatch: Swatch, level: int) -> str:
    fill = "255,255,255,0" if swatch == palette.NO_DATA else swatch.colour
    return _MARKER.format(level=level, fill=fill)


def _edged_line(swatch: Swatch, level: int) -> str:
    edge_colour, edge_level = (palette.EDGE, 2) if level > palette.PLAIN else (palette.SHORE, 0)
    return _line(edge_colour, 0.25, edge_level) + _line(swatch.colour, 0, 2 * level - 3)


def _line(colour: str, wider: float, level: int) -> str:
    """Return the QML of a line, whose width in millimetres grows with the upstream area."""
    width = f"{wider} + 0.35 * (max(upstream_area, 100) / 1000) ^ 0.28"
    return _LINE.format(level=level, colour=colour, width=width, usual=0.6 + wider)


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
    """The text of the styles for an outlook's chances and status, by file name."""
    status = qgis_style(palette.OUTLOOK_STATUSES)
    return {"probability.qml": chance_style(), "outlook_status.qml": status}


def is_outdated(style: bytes) -> bool:
    """Whether this is the unedited style of `status` from format 1, which hides dry cells."""
    return style.splitlines() == qgis_style(_STATUSES_OF_FORMAT_1).encode().splitlines()
