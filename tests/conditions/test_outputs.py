"""What `conditions` prints and writes, and what it refuses."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
import xarray as xr
from matplotlib.colors import to_rgba

import lfi_grid
from lfi_grid.hydrographs import run as hydrographs
from lfi_grid.plotting import figures, palette
from tests.conditions.network import LIMITS, Network, flows
from tests.support import Project

DAY = "2008-08-20"
NAMES = list(flows())


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """The first five gauges are in the west, and the first two also in the upper basin."""
    folder, limits = tmp_path_factory.mktemp("outputs"), LIMITS.replace("gappy,19", "gappy,50")
    project = Network(folder, limits=limits, regions={"file": "regions.geojson"})
    rows = [f"{name},Gauge {n},{8 + n / 10},47" for n, name in enumerate(NAMES)]
    (project.folder / "stations.csv").write_text("\n".join(["station,name,lon,lat", *rows]))
    text = project.config.read_text().replace("[input]", '[input]\nstations = "stations.csv"')
    project.config.write_text(text)
    boxes = {"West": (7.9, 8.45), "Upper": (7.9, 8.15), "Far east": (8.55, 8.7)}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": shapely.box(west, 46, east, 48).__geo_interface__,
        }
        for name, (west, east) in boxes.items()
    ]
    content = {"type": "FeatureCollection", "features": features}
    (project.folder / "regions.geojson").write_text(json.dumps(content))
    project.ok("calibrate --force")
    return project


@pytest.fixture(scope="module")
def result(network):
    return lfi_grid.Project(network.config).conditions()


@pytest.fixture
def saved(monkeypatch):
    drawn = []
    monkeypatch.setattr(figures, "save", lambda figure, *_: drawn.append(figure))
    return drawn


def test_it_prints_the_counts_and_the_worst_rivers_first(network, result):
    lines = network.ok("conditions").out.splitlines()
    assert lines == str(result).splitlines() and str(result.date) == DAY
    table = result.table.set_index("station")
    assert lines[0].startswith(f"On {DAY}, of 7 gauges: {(table['category'] == 'low').sum()} low, ")
    assert "No data of the last week: 1." in lines
    start = next(n for n, line in enumerate(lines) if line.startswith("Lowest gauges")) + 1
    rows = {line.split()[0]: line for line in lines[start : start + 7]}
    order = table.loc[list(rows)]
    assert order["limit"].notna().is_monotonic_decreasing and order["limit"].notna().any()
    assert order["percentile"][order["limit"].isna()].dropna().is_monotonic_increasing
    assert rows["late"].endswith("2008-08-16") and "no data" in rows["closed"]


def test_regions(result):
    table, regions = result.table.set_index("station"), result.regions.set_index("region")
    assert table["region"].fillna("").tolist() == ["Upper"] * 2 + ["West"] * 3 + ["", "Far east"]
    west, own = regions.loc["West"], table[:5]
    assert (west["rivers"], west["with_category"]) == (5, own["percentile"].count())
    assert (west["with_class"], west["with_limit"]) == (own["lfi_class"].count(), 2)
    for name in ("low", "below normal", "normal", "above normal", "high"):
        ranked = (own[c][own[c] != "not ranked"] for c in ("category", "category_before"))
        now, before = ((column == name).mean() for column in ranked)
        found = west[[f"{kind}_{name.replace(' ', '_')}" for kind in ("share", "change")]]
        assert found.tolist() == pytest.approx([now, now - before])
    for code, name in enumerate(["no_drought", "mild", "moderate", "severe", "extreme"]):
        assert west[f"share_{name}"] == pytest.approx((own["lfi_class"].dropna() == code).mean())
    for name in ("alert", "crisis"):
        assert west[f"share_limit_{name}"] == (own["limit"] == name).sum() / 2
    worst = own.assign(above=own["limit"].isna()).sort_values(["above", "percentile"]).iloc[0]
    assert west["worst"] == f"{worst.name} ({worst['name']})"
    unknown = regions.loc["Far east"]  # its only gauge has no data
    assert unknown["with_category"] == 0 and unknown.filter(regex="share|worst").isna().all()


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".gpkg", ".nc", ".json"])
def test_every_format_has_the_table(network, result, tmp_path, suffix):
    path, expected = tmp_path / f"now{suffix}", result.table
    printed = network.ok("conditions", *(["--json"] if suffix == ".json" else ["-o", path])).out
    if suffix == ".json":
        found, regions = (pd.DataFrame(json.loads(printed)[key]) for key in ("rivers", "regions"))
    else:
        beside = tmp_path / f"now_regions{'.parquet' if suffix == '.parquet' else '.csv'}"
        assert printed.splitlines()[-2:] == [str(path), str(beside)]
        regions = pd.read_parquet(beside) if suffix == ".parquet" else pd.read_csv(beside)
        found = READERS[suffix](path)
    assert set(found) == set(expected) and list(regions) == list(result.regions)
    for name, column in expected.items():
        if column.dtype.kind == "M":
            assert pd.to_datetime(found[name]).tolist() == column.tolist()
        elif column.dtype.kind == "O":
            assert found[name].astype("string").fillna("").tolist() == column.fillna("").tolist(), (
                name
            )
        else:
            np.testing.assert_allclose(found[name].astype(float), column.astype(float), 1e-6)


def from_geopackage(path):
    about, _, shapes, columns = pyogrio.raw.read(path, layer="rivers")
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True)))
    np.testing.assert_allclose(shapely.get_x(shapely.from_wkb(shapes)), table["lon"])
    return table


def from_netcdf(path):
    file = xr.load_dataset(path)
    table = file.to_dataframe().reset_index().rename(columns={"station_name": "name"})
    for name in ("category", "tendency", "limit", "region", "category_before", "limit_before"):
        words = file[name].attrs["flag_meanings"].replace("none", "").split(" ")
        table[name] = table[name].map(dict(enumerate(w.replace("_", " ") for w in words)))
    return table


READERS = {
    ".csv": pd.read_csv,
    ".parquet": pd.read_parquet,
    ".gpkg": from_geopackage,
    ".nc": from_netcdf,
}


def test_a_grid_is_written_as_maps_and_as_lines(calibrated):
    for name in ("now.nc", "now.gpkg", "now.png"):
        calibrated.ok("conditions", "-o", calibrated.folder / name)
    maps, calibration = xr.load_dataset(calibrated.folder / "now.nc"), calibrated.calibration()
    is_river = calibration["status"].isin([0, 2])
    assert (maps["category"].notnull() == is_river).all() and maps["category"].max() <= 4
    assert (maps["status"] == 1).any() and (calibrated.out / "styles" / "category.qml").exists()
    about = pyogrio.read_info(calibrated.folder / "now.gpkg", layer="rivers")
    assert (about["geometry_type"], about["features"]) == ("LineString", is_river.sum())


def test_the_picture_runs_from_dry_to_wet_and_no_data_is_hollow(network, result, saved):
    network.ok("conditions", "-o", network.folder / "now.png")
    (gauges,) = [c for c in saved[0].axes[0].collections if len(c.get_offsets()) == len(NAMES)]
    colours = gauges.get_facecolors()[np.argsort(gauges.get_offsets()[:, 0])]
    words = "low", "below normal", "normal", "above normal", "high"
    for row, colour in zip(result.table.itertuples(), colours, strict=True):
        if row.category == "no data":
            assert colour[3] == 0
        else:
            is_record = row.category == "low" and row.record_low
            swatch = (
                palette.RECORD_LOW if is_record else palette.CATEGORIES[words.index(row.category)]
            )
            assert tuple(colour) == to_rgba(swatch.colour)
    low, below, _, above, high, *unknown = (swatch.rgb for swatch in palette.CATEGORIES)
    assert all(red > blue for red, _, blue in (low, below)) and all(
        len(set(c)) == 1 for c in unknown
    )
    assert all(red < blue for red, _, blue in (above, high))


def test_a_rivers_picture_has_bands_limits_and_other_years(network, saved):
    network.ok("plot river", "--station", "whole", "--years", 1998, 2003)
    axes, flow = saved[0].axes[-1], network.table["whole"]
    lines = {line.get_label(): line for line in axes.lines}
    assert [a.get_yticklabels()[0].get_text() for a in saved[0].axes[:3]] == [
        f"LFI {year}" for year in (1998, 2003, 2008)
    ]
    for year in ("1998", "2003"):
        time = pd.DatetimeIndex(lines[year].get_xdata())
        assert time.strftime("2008-%m-%d").tolist() == time.strftime("%Y-%m-%d").tolist()
        assert time.strftime("%m-%d").tolist() == flow[year].index.strftime("%m-%d").tolist()
        np.testing.assert_array_equal(lines[year].get_ydata(), flow[year])
    assert lines["Limit: alert"].get_ydata()[[151, 152, 273, 274]].tolist() == [18, 21, 21, 18]
    assert {"10–25 %", "25–75 %"} <= {band.get_label() for band in axes.collections}
    network.fails(3, "no values of 1976", "plot river", "--station=whole", "--years", 1976)
    network.fails(3, "no values of 1998", "plot river", "--station=short", "--years", 1998)


def test_a_rivers_classes_before_the_baseline(network, monkeypatch):
    drawn, draw = [], hydrographs.draw_river
    monkeypatch.setattr(hydrographs, "draw_river", lambda *a: drawn.append(a[2]) or draw(*a))
    network.ok("plot river --station whole --from 2000-03-01 --until 2001-06-30")
    (classes,) = drawn
    assert classes.sizes["time"] == 48 and (classes["status"] == 0).all()
    worst = classes.sel(time="2000").sortby("lfi").isel(time=-1)
    row = network.on(worst["time_bounds"].values[1] - np.timedelta64(1, "D")).loc["whole"]
    assert row["lfi"] == worst["lfi"] > 0


@pytest.mark.parametrize(
    ("code", "words", "options"),
    [
        (3, "covers 1997-01-01 to 2008-08-20", "--date 1996-12-31"),
        (3, "covers 1997-01-01 to 2008-08-20", "--date 2008-08-28"),
        (2, "must end in .csv", "-o now.xlsx"),
    ],
)
def test_refusals(network, code, words, options):
    network.fails(code, words, "conditions", *options.split())


def test_a_day_just_after_the_record_gives_the_last_values(network, result):
    table = network.on("2008-08-23")
    assert table["date"].tolist() == result.table["date"].tolist()
    assert table["category"].tolist() == result.table["category"].tolist()


def test_it_needs_a_calibration(project):
    project.fails(3, "Run lfi-grid calibrate", "conditions")


def test_a_faulty_delivery_is_refused_and_absent_days_are_named(calibrated):
    late = calibrated.discharge.sel(time="2005").copy(deep=True)
    calibrated.deliver(late.drop_sel(time=["2005-03-01"]))
    assert "lacks 2005-03-01" in calibrated.ok("conditions").err
    late["dis"][-2:] *= 1000
    calibrated.deliver(late)
    calibrated.fails(3, "2005-03-10", "conditions")
    table = (
        lfi_grid.Project(calibrated.config, ['monitor.missing_days=["2005-03-10/2005-03-11"]'])
        .conditions()
        .table
    )
    assert (table["date"] == "2005-03-09").all() and table["flow"].max() < 100


def test_the_strictest_limit_comes_first(network):
    (network.folder / "two.csv").write_text("station,crisis,alert\nwhole,1,45\ngappy,45,50\n")
    printed = network.ok("conditions --set=limits.file=two.csv").out
    assert printed.index("crisis, ", printed.index("Lowest")) < printed.rindex("alert, ")


def test_a_project_in_which_every_river_runs_dry(data, tmp_path):
    project = Project(
        tmp_path,
        input={"discharge": data / "gauges/sabar.csv", "units": "m3/s"},
        baseline={"start_year": 1964, "end_year": 1992},
    )
    project.fails(3, "baseline.needs_fit = false", "calibrate")
    for command in ("check", "calibrate"):
        project.ok(command, "--set=baseline.needs_fit=false")
    assert "low (dry)" in project.ok("conditions --date 1981-11-20").out
