"""Real files against an independent plain implementation of the method."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lfi_grid
from lfi_grid import InputError, Method
from lfi_grid.core.rivers.network import RiverNetwork
from lfi_grid.io.readers.grids.grib import generating_processes
from lfi_grid.io.readers.static.fields import Field, area_from_directions, upstream_area_km2
from lfi_grid.outlooks.measured import published_skill, skill_sentence
from scripts import outlook_skill
from tests.support import FreshProject, Project, gauge
from tests.twins import outlook as twin

FLOWCHART = Method(inclusive=True, max_gap_days=10, min_duration_days=6)
RAY = ([0.003, 0], 11, 1264.582, {"2011-04-21": (0, 4)}, [744, 0, 6, 5, 3, 32, 65])


def assert_row(calibration, maps, thresholds, events, mean_deficit, dekads, classes):
    calibration, maps = calibration.squeeze(), maps.squeeze()
    np.testing.assert_allclose(
        calibration["threshold"].sel(dayofyear=[1, 213]), thresholds, rtol=2e-7
    )
    assert calibration["n_events"] == events
    assert 1 / calibration["lambda"] == pytest.approx(mean_deficit, rel=5e-7)
    for day, (index, duration) in dekads.items():
        assert maps["lfi"].sel(time=day) == pytest.approx(index, abs=5e-5)
        assert maps["duration"].sel(time=day) == duration
    counts = [(maps["lfi_class"] == code).sum() for code in range(5)]
    assert [*counts, *((maps["status"] == code).sum() for code in (3, 4))] == classes
    if classes[-1]:  # only the Ray runs dry
        assert maps["time"][maps["status"] == 4][0] == np.datetime64("1995-06-21")


@pytest.mark.parametrize(
    ("name", "method", "row"),
    [
        (
            "rhine",
            None,
            (
                [1277, 1139],
                19,
                1.380627e8,
                {"2003-09-21": (0.9213, 50), "2018-08-11": (0.9498, 39)},
                [835, 13, 10, 11, 30, 1, 0],
            ),
        ),
        (
            "rhine",
            FLOWCHART,
            (
                [1277, 1139],
                18,
                1.450944e8,
                {"2018-08-11": (0.9420, 39)},
                [830, 16, 12, 11, 30, 1, 0],
            ),
        ),
        (
            "ray",
            None,
            RAY,
        ),
    ],
)
def test_gauges_through_the_library(data, name, method, row):
    flow = lfi_grid.open_discharge(data / "gauges" / f"{name}.csv")
    calibration = lfi_grid.calibrate(flow, baseline=(1995, 2015), method=method).compute()
    maps = lfi_grid.monitor(flow.sel(time=slice("1995", None)), calibration).compute()
    assert_row(calibration, maps, *row)


def test_the_sabar_has_no_fit(data, tmp_path):
    calibration = lfi_grid.calibrate(gauge(data, "sabar"), (1964, 1992))
    assert (calibration["n_events"], calibration["status"]) == (2, 2)
    years = {"start_year": 1964, "end_year": 1992}
    project = Project(tmp_path, input={"discharge": data / "gauges/sabar.csv"}, baseline=years)
    project.fails(
        3, ["No river has a fit", "baseline.needs_fit", "analyse dry-rivers"], "calibrate"
    )


@pytest.mark.parametrize(
    ("name", "keys", "row"),
    [
        (
            "cems/glofas_one_cell_1979_2019.nc",
            {},
            (
                [43.92969, 42.32812],
                7,
                2.751271e7,
                {"2011-05-21": (0.4392, 30)},
                [824, 18, 13, 7, 38, 0, 0],
            ),
        ),
        ("gauges/ray.csv", {}, RAY),
        (
            "lisflood/po_outlet_6h.tss",
            {"first_stamp": "1990-01-02T06:00:00", "step_hours": 6},
            (
                [76.65327, 76.22775],
                27,
                1.225294e7,
                {"2003-07-11": (0.9747, 24)},
                [770, 17, 17, 5, 18, 0, 0],
            ),
        ),
    ],
)
@pytest.mark.system
def test_series_through_the_commands(data, tmp_path, name, keys, row):
    project = FreshProject(
        tmp_path, input={"discharge": data / name, **keys}, monitor={"start": "1995-01-01"}
    )
    project.ok("calibrate")
    project.ok("update")
    project.ok("export netcdf", "-o", tmp_path / "all.nc")
    maps = xr.load_dataset(tmp_path / "all.nc")
    day = next(iter(row[3]))
    maps["duration"] = xr.load_dataset(project.map(day.replace("-", "")))["duration"]
    assert_row(project.calibration(), maps, *row)


@pytest.mark.system
def test_h08_france(data, tmp_path):
    project = FreshProject(
        tmp_path,
        input={"discharge": data / "other_models/h08_france_*.nc"},
        baseline={"start_year": 2001, "end_year": 2005},
        method={"exceedance": 80},
        monitor={"start": "2003-07-01"},
    )
    log = project.ok("calibrate").err
    assert "only 5 years" in log and "negative values were set to 0" in log
    calibration = project.calibration()
    assert [
        calibration["status"].count(),
        calibration["lambda"].count(),
        calibration["n_events"].sum(),
    ] == [417, 348, 4667]
    project.ok("update", "--until", "2003-08-31")
    dekad = project.maps().sel(time="2003-08-11")
    # Of the reference's 311 cells with an index of 0, four have flow and threshold 0: they are dry.
    flow = xr.load_dataset(data / "other_models/h08_france_2001_2003.nc")["dis"].sel(
        time="2003-08-20"
    )
    zeros = (flow.values == 0) & (calibration["threshold"].sel(dayofyear=232).values == 0)
    dry = zeros & (calibration["status"].values == 0) & (dekad["duration"].values < 5)
    np.testing.assert_array_equal(dekad["status"] == 4, dry)
    assert dry.sum() == 4
    assert [(dekad["lfi_class"] == code).sum() for code in range(5)] == [311 - 4, 27, 4, 1, 5]

    project.ok("analyse regions")
    project.ok("analyse clusters")
    row = pd.read_csv(project.out / "analysis/regions.csv", index_col="time").loc["2003-08-11"]
    assert [row["cells_in_drought"], row["cells_with_index"], row["cells_without_index"]] == [
        37,
        344,
        73,
    ]
    assert [
        round(344 * row[f"share_{name}"]) for name in ("mild", "moderate", "severe", "extreme")
    ] == [27, 4, 1, 5]
    assert (
        pd.read_csv(project.out / "analysis/clusters.csv")
        .query("time == '2003-08-11'")["cells"]
        .sum()
        == 37
    )


@pytest.mark.system
def test_the_po(data, tmp_path):
    flow = lfi_grid.open_discharge(data / "lisflood/po_dis_2016.nc")
    assert flow.time.dt.strftime("%F").values[[0, -1]].tolist() == ["2016-01-01", "2016-07-01"]
    assert flow.rio.crs.to_epsg() == 3035
    assert float(flow.sel(x=4227500, y=2437500)[0]) == pytest.approx(159.6794, abs=5e-5)
    given = {
        "discharge": data / "lisflood/po_dis_2016.nc",
        "upstream_area": data / "lisflood/po_upArea.nc",
    }
    years, method = {"start_year": 2016, "end_year": 2016}, {"exceedance": 50, "min_events": 1}
    project = FreshProject(tmp_path, input=given, baseline=years, method=method)
    report = project.ok("check").out
    assert "in m2, inferred from the cell size" in report and " 404\n" in report
    assert "of 404 river cells." in project.ok("calibrate").out
    assert "time_stamp" not in project.ok("update", "--set=monitor.start=2016-01-01", "-v").err
    assert (project.names[0], project.names[-1]) == ("20160101", "20160621")


@pytest.mark.compiled
def test_links_inferred_from_the_european_upstream_area(data):
    """The figures of docs/methods/spatial.md."""
    ldd = Field.read(data / "lisflood/europe_ldd_5km.nc")
    area = area_from_directions(ldd, ldd.layout).values.ravel().astype(np.float32)
    for least, share in {1000: 0.998, 250: 0.984, 0: 0.569}.items():
        known = ldd.layout, (rivers := np.flatnonzero(area >= least)), area[rivers]
        true = RiverNetwork.of_directions(*known, ldd.values.ravel()[rivers])
        assert (RiverNetwork.inferred(*known).steps == true.steps).all(1).mean().round(3) == share


def test_real_glofas_4_has_one_model_number_in_history_and_forecast(data):
    for name in ("glofas_rwanda_2024.grib", "glofas_forecast_berlin_20250930.grib"):
        assert generating_processes(data / "cems" / name) == {5}


def test_european_flow_directions_and_efas_grib(data):
    flow = lfi_grid.open_discharge(data / "cems/efas_5km_one_day.grib")
    ldd, po = (
        Field.read(data / "lisflood" / name) for name in ("europe_ldd_5km.nc", "po_upArea.nc")
    )
    area = area_from_directions(ldd, ldd.layout)
    assert [np.isfinite(area.values).sum(), (area.values >= 1000).sum()] == [366_989, 41_823]
    known = np.isfinite(po.values.ravel())
    assert known.sum() == 4462
    np.testing.assert_array_equal(area.on(po.layout)[known], po.values.ravel()[known] / 1e6)
    assert str(flow.time.values[0])[:10] == "1990-01-01" and flow.rio.crs.to_epsg() == 3035
    np.testing.assert_array_equal(flow.x, ldd.layout.x)
    np.testing.assert_array_equal(flow.y, ldd.layout.y)
    assert (
        area.values[flow.values[0] > 2000] > 20_000
    ).mean() > 0.95  # big flows lie on big rivers


def test_glofas_grib_is_read_quietly(data, tmp_path, capfd):
    (path := tmp_path / "rwanda.grib").write_bytes(
        (data / "cems/glofas_rwanda_2024.grib").read_bytes()
    )
    flow = lfi_grid.open_discharge(path).compute()
    assert flow.notnull().all(["latitude", "longitude"]).sum() == 126
    assert (
        flow.sel(time="2024-01-05").isnull().all() and str(flow.time.values[0])[:10] == "2024-01-01"
    )
    assert (flow.latitude[0], flow.longitude[0]) == (-1.375, 28.975)
    assert capfd.readouterr().err == "" and list(tmp_path.iterdir()) == [path]
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(InputError, match="truncated"):
        lfi_grid.open_discharge(path)


def test_the_danubes_area_is_m2_with_negative_cells(data):
    field = Field.read(data / "cems/glofas_upArea_danube.nc")
    area, how = upstream_area_km2(field, None, field.layout)
    assert how.startswith("in m2") and np.isnan(area.values).sum() == 11_643
    assert 750_000 < np.nanmax(area.values) < 850_000


def test_mhm_is_asked_for_its_crs(data):
    with pytest.raises(InputError, match=r"no CRS.*input\.crs"):
        lfi_grid.open_discharge(data / "other_models/mhm_mosel.nc")
    flow = lfi_grid.open_discharge(data / "other_models/mhm_mosel.nc", crs="EPSG:3035")
    expected = xr.load_dataset(data / "other_models/mhm_mosel.nc")["Qrouted"].astype("f4")
    xr.testing.assert_equal(flow.reset_coords(drop=True), expected.reset_coords(drop=True))


def test_cama_flood_gets_a_hint_about_its_stamps(data, caplog):
    caplog.set_level("INFO", "lfi_grid")
    path = data / "other_models/cama_flood_elbe_1990.nc"
    assert str(lfi_grid.open_discharge(path).time.values[0])[:10] == "1990-01-02"
    assert [r.levelname for r in caplog.records if 'time_stamp = "end"' in r.message] == ["INFO"]
    flow = lfi_grid.open_discharge(path, time_stamp="end")
    assert set(flow.time.dt.year.values) == {1990} and flow.min() == 0


def test_all_gauges_open_together(data):
    paths = [
        p
        for p in sorted(data.glob("gauges/*.csv"))
        if not p.name.startswith(("stations", "stonor"))
    ]
    flow = lfi_grid.open_discharge(paths).compute()
    for path in paths:
        expected = gauge(data, path.stem)
        np.testing.assert_array_equal(
            flow.sel(station=path.stem, time=expected.time), expected.astype("f4")
        )
    with pytest.raises(InputError, match="no rows with a date"):
        lfi_grid.open_discharge(data / "gauges/stations.csv")
    with pytest.raises(InputError, match=r"input\.quantity"):
        lfi_grid.open_discharge(data / "gauges/stonor_groundwater_monthly.csv")
    with pytest.raises(InputError, match=r"input\.first_stamp"):
        lfi_grid.open_discharge(data / "lisflood/po_outlet_6h.tss")


@pytest.mark.parametrize("name", ["rhine", "ray"])
def test_a_real_rivers_outlook_is_the_twins(data, name):
    flow, last = gauge(data, name).squeeze(drop=True), pd.Timestamp("2011-07-20")
    calibration = lfi_grid.calibrate(flow)
    found = lfi_grid.outlook(flow, calibration, date="2011-07-21", dekads=2)
    members = twin.History(flow.to_pandas(), (1995, 2015), last, pd.Timestamp("2011-08-10")).members
    np.testing.assert_allclose(found["daily_flow_low"], np.quantile(members, 0.1, axis=0), 1e-4)
    np.testing.assert_allclose(found["daily_flow_high"], np.quantile(members, 0.9, axis=0), 1e-4)


@pytest.mark.system
@pytest.mark.parametrize(
    ("name", "first", "least"),
    [("swiss", "2002-01-01", [0.63, 0.28, 0.14]), ("british", "1996-01-01", [0.645, 0.24, 0.08])],
)
def test_the_skill_of_outlooks_on_real_networks(data, tmp_path, name, first, least):
    table = outlook_skill.of_gauges(data, tmp_path, name).analyse.skill(from_=first).table
    skills = table["median_skill_climatology"][:3]
    events = pd.read_csv(tmp_path / "out/analysis/skill_events.csv", index_col=["event", "lead"])
    lasting = events.loc["still in drought", 3]
    assert (skills >= least).all() and abs(lasting.stated_chance - lasting.observed_share) <= 0.08
    if name == "swiss":
        assert skill_sentence("history", skills, "at Swiss gauges") == published_skill("history")


@pytest.mark.system
def test_the_history_improves_the_reforecasts_of_glofas(data, tmp_path):
    table = outlook_skill.of_glofas(data, tmp_path).analyse.skill().table
    skills = table.pivot(index="lead", columns="kind", values="skill_climatology")[:3]
    assert (skills["forecast"] - skills["raw_forecast"] > [-0.001, 0, 0.05]).all()
    stated = skill_sentence(
        "forecast", skills["forecast"], "with GloFAS, against its own record of one river"
    )
    assert stated == published_skill("forecast")


def test_a_forecast_as_the_data_store_delivers_it(data, caplog):
    found = lfi_grid.open_forecast(data / "cems/glofas_forecast_berlin_20250930.grib")
    river = found.sel(latitude=52.675, longitude=12.025, method="nearest")
    assert river.sel(member=0, time="2025-09-30") == pytest.approx(414.0234, abs=1e-4)
    assert found.sizes["time"] == 3 and "only 1 of 51 members" in caplog.text
