"""What the index cannot know reaches every output."""

import base64
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from PIL import Image

import lfi_grid
from lfi_grid.plotting import palette
from tests.plotting.looking import colour_at, payload_of, pixels
from tests.support import Project, spawn

DRY, GAPPY = (1, 0), (1, 1)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """In the last dekad one river is dry, as it always is in March, and one lacks a day."""
    project = Project.standard(tmp_path_factory.mktemp("dry"))
    flow = project.discharge["dis"]
    flow.values[flow.time.dt.month == 3, *DRY] = 0
    flow.loc["2005-02", flow.y[DRY[0]], flow.x[DRY[1]]] = 99
    flow.values[-4, *GAPPY] = np.nan
    project.deliver(project.discharge)
    project.ok("calibrate")
    project.ok("update")
    return project


def test_in_the_map(project):
    last = project.maps().isel(time=-1)
    assert last["status"][DRY] == 4 and last["status"].attrs["flag_meanings"].split()[4] == "dry"
    assert all(last[name][DRY].isnull() for name in ("lfi", "lfi_mean", "lfi_class"))
    assert np.argwhere(last["understated"].values == 1).tolist() == [list(GAPPY)]
    assert last["last_missing_day"][GAPPY] == np.datetime64("2005-03-08")


@pytest.mark.parametrize(
    ("variable", "cell", "value", "label"),
    [("status", DRY, 4, "Dry"), ("understated", GAPPY, 1, "May be understated")],
)
@pytest.mark.system
def test_in_a_geotiff_from_a_fresh_process(project, variable, cell, value, label):
    path = project.folder / f"{variable}.tif"
    result = spawn("export", "geotiff", project.config, "--variable", variable, "-o", path)
    assert result.code == 0, result.err
    with rasterio.open(path) as file:
        assert np.argwhere(file.read(1) == value).tolist() == [list(cell)]
    for style in (path.with_suffix(".qml"), project.out / "styles" / f"{variable}.qml"):
        assert f'value="{value}" label="{label}"' in style.read_text()


def test_in_tables_and_the_status(project):
    project.ok("export csv", "--point=5.555,50.003", "--point=5.625,50.006", "--from=2005-03-01")
    table = pd.read_csv(project.out / "export/lfi.csv")
    assert table[["status", "understated"]].values.tolist() == [[4, 0], [0, 1]]
    project.ok("analyse regions")
    row = pd.read_csv(project.out / "analysis/regions.csv").iloc[-1]
    assert row[["cells_dry", "cells_understated", "cells_with_index"]].tolist() == [1, 1, 8]
    last = json.loads(project.ok("status --json").out)["last_dekad"]
    assert (last["cells"]["dry"], last["understated"]) == (1, 1)
    assert re.search(r"dry: +1\nUnderstated: +1 of", project.ok("status").out)


def test_in_the_picture(project):
    dekad = lfi_grid.open_maps(project.map("20050301"))
    figure = lfi_grid.plot_map(dekad)
    image = pixels(figure)
    for (row, column), swatch in ((DRY, palette.DRY), (GAPPY, palette.UNDERSTATED)):
        place = float(dekad.x[column]) / 1000, float(dekad.y[row]) / 1000
        assert colour_at(figure.axes[0], image, *place) == swatch.colour
        assert swatch.label in [text.get_text() for text in figure.legends[0].texts]


def test_in_the_bulletin(project):
    project.ok("report")
    html = (project.out / "bulletin.html").read_text()
    assert "In 1 of those the river is dry" in html and "may have lowered the index in 1 of" in html
    encoded = re.search(r'alt="Map of 1–10 Mar 2005"[^>]*base64,([^"]*)', html)[1]
    image = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    assert {palette.DRY.rgb, palette.UNDERSTATED.rgb} <= {rgb for _, rgb in image.getcolors()}
    data = payload_of(project.out / "bulletin.html")
    layer, marked = (data[name].reshape(10, -1)[:, -1] for name in ("layer", "understated"))
    assert palette.LAYERS[layer[2]] == palette.DRY and np.flatnonzero(marked).tolist() == [3]


@pytest.mark.parametrize("width", [300, 400, 500, 900])
def test_a_single_understated_cell_shows_at_any_size(width):
    axes = {"lat": np.linspace(60, 50, 200), "lon": np.linspace(0, width / 20, width)}
    zeros = xr.DataArray(np.zeros((200, width)), axes)
    dekad = xr.Dataset({"status": zeros, "lfi_class": zeros}, {"time": np.datetime64("2003-08-11")})
    for row, column in ((100, 100), (101, 101)):
        dekad["understated"] = zeros.copy()
        dekad["understated"][row, column] = 1
        figure, place = lfi_grid.plot_map(dekad), (axes["lon"][column], axes["lat"][row])
        assert colour_at(figure.axes[0], pixels(figure), *place) == palette.UNDERSTATED.colour
