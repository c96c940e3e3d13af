"""`output.credit` stands in all that a service hands on, and stays text."""

import html
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import xarray as xr
from PIL import Image

from tests.support import Project

CREDIT = "=Données <b>© $A_1$"
KEY = f'--set=output.credit="{CREDIT}"'


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    found = Project.standard(tmp_path_factory.mktemp("credit"))
    found.ok("calibrate", KEY)
    found.ok("update --until=2005-01-20", KEY, "--set=output.formats=geotiff")
    found.ok("outlook --date=2005-01-21", KEY)
    return found


def credit_in(path):
    match path.suffix:
        case ".nc":
            return xr.load_dataset(path).credit
        case ".tif":
            with rasterio.open(path) as file:
                return file.tags()["credit"]
        case ".csv":
            return pd.read_csv(path)["credit"][0].removeprefix("'")
        case ".parquet":
            return pd.read_parquet(path)["credit"][0]
        case ".gpkg":
            return pyogrio.read_info(path, layer="rivers")["layer_metadata"]["DESCRIPTION"]
    return json.loads(path.read_bytes())["features"][0]["properties"]["credit"]


def test_what_is_published(project):
    paths = [
        *project.out.glob("*.nc"),
        *project.out.glob("[mo]*/*.nc"),
        *project.out.glob("maps/*.tif"),
    ]
    assert len(paths) == 6 and {credit_in(path) for path in paths} == {CREDIT}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("export geotiff", "a.tif"),
        ("export netcdf", "a.nc"),
        ("export csv --at 7 50", "a.csv"),
        ("export csv --at 7 50", "a.parquet"),
        ("export rivers", "a.gpkg"),
        ("export rivers", "a.geojson"),
        ("export outlook", "b.csv"),
        ("export outlook", "folder"),
        ("analyse indices", "b.nc"),
    ],
)
def test_exports(project, command, name):
    written = project.ok(command, KEY, "-o", project.folder / name).out.split()[0]
    assert CREDIT in credit_in(Path(written))


@pytest.mark.parametrize(
    ("kind", "name"), [("map", "a.png"), ("map", "a.gif"), ("river --at 7 50", "a.png")]
)
def test_a_picture_gains_a_strip_with_the_credit(project, kind, name):
    pictures = []
    for keys in ([], [KEY]):
        project.ok(f"plot {kind}", *keys, "-o", project.folder / name)
        pictures.append(np.asarray(Image.open(project.folder / name).convert("L")))
    plain, credited = pictures
    assert credited[len(plain) :].min() < 200
    assert (abs(plain.astype(int) - credited[: len(plain)]) > 100).mean() < 0.001


def test_the_bulletin(project):
    page = Path(project.ok("report", KEY).out.strip()).read_text(encoding="utf-8")
    assert html.escape(CREDIT) in page and CREDIT not in page
