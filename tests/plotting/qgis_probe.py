"""Run by the system's Python: open files in QGIS and print what it makes of them, as JSON."""

import json
import os
import sys

from qgis import core
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor


def placed(layer):
    box = layer.extent()
    return {
        "crs": layer.crs().authid(),
        "extent": [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()],
    }


def colours(layer, points, crs=None):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(crs or layer.crs())
    settings.setExtent(settings.layerExtentToOutputExtent(layer, layer.extent()))
    settings.setOutputDpi(300)
    settings.setOutputSize(QSize(400, 300))
    settings.setBackgroundColor(QColor("#123456"))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    pixels = [settings.mapToPixel().transform(point) for point in points]
    return [job.renderedImage().pixelColor(int(p.x()), int(p.y())).name() for p in pixels]


def raster(uri, points, style=None):
    layer = core.QgsRasterLayer(uri)
    if style:
        layer.loadNamedStyle(style)
    samples = [layer.dataProvider().sample(point, 1) for point in points]
    return placed(layer) | {
        "values": [value if known else None for value, known in samples],
        "colours": colours(layer, points),
        "labels": [label for label, _ in layer.legendSymbologyItems()],
    }


def mesh(uri, points, step):
    layer = core.QgsMeshLayer(uri, "mesh", "mdal")
    source = layer.dataProvider()
    names = [source.datasetGroupMetadata(n).name() for n in range(source.datasetGroupCount())]
    group = next(n for n, name in enumerate(names) if "class" in name or "cluster" in name)
    start = source.datasetGroupMetadata(group).referenceTime()
    hours = [
        source.datasetMetadata(core.QgsMeshDatasetIndex(group, n)).time()
        for n in range(source.datasetCount(group))
    ]
    nodes = core.QgsMesh()
    source.populateMesh(nodes)
    places = [core.QgsPointXY(nodes.vertex(n)) for n in range(nodes.vertexCount())]
    nearest = [min(range(len(places)), key=lambda n: places[n].distance(p)) for p in points]
    dekad = core.QgsMeshDatasetIndex(group, step)
    values = [source.datasetValue(dekad, node).scalar() for node in nearest]
    return placed(layer) | {
        "times": [start.addSecs(round(3600 * hour)).toString("yyyyMMdd") for hour in hours],
        "values": [value if value == value else None for value in values],
    }


def vector(uri, points):
    layer = core.QgsVectorLayer(uri)
    return placed(layer) | {
        "features": sum(feature.hasGeometry() for feature in layer.getFeatures())
    }


def markers(uri, points):
    return {"colours": colours(core.QgsVectorLayer(uri), points)}


def lines(uri, points):
    """As it looks when it is dragged in, and the width of each line by its upstream area."""
    layer = core.QgsVectorLayer(uri)
    context = core.QgsExpressionContext(
        core.QgsExpressionContextUtils.globalProjectLayerScopes(layer)
    )
    rule = layer.renderer().rootRule().children()[0]
    width = (
        rule.symbol()
        .symbolLayer(1)
        .dataDefinedProperties()
        .property(core.QgsSymbolLayer.PropertyStrokeWidth)
    )
    widths = []
    for feature in layer.getFeatures():
        context.setFeature(feature)
        widths.append([feature["upstream_area"], width.valueAsDouble(context)[0]])
    return vector(uri, points) | {
        "colours": colours(layer, points, core.QgsCoordinateReferenceSystem("EPSG:3035")),
        "labels": [item.label() for item in layer.renderer().legendSymbolItems()],
        "widths": widths,
    }


def main():
    application = core.QgsApplication([], False)
    application.initQgis()
    request = json.load(sys.stdin)
    points = [core.QgsPointXY(*point) for point in request["points"]]
    kinds = {"raster": raster, "mesh": mesh, "vector": vector, "lines": lines, "points": markers}
    print(
        json.dumps([kinds[kind](uri, points, *more) for kind, uri, *more in request["layers"]]),
        flush=True,
    )
    os._exit(0)  # QGIS may crash while Python tears it down


if __name__ == "__main__":
    main()
