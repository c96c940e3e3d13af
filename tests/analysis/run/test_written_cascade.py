"""The files of the cascade's commands. The library's indices have their own twins."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lfi_grid import InputError, analysis, open_cascade
from lfi_grid.plotting import figures
from tests.support import Project, save
from tests.twins import standardised
from tests.weather import BASELINE, Catchment, weather

YEARS = {"baseline": BASELINE}
RAIN, PET, SOIL = "precipitation", "evapotranspiration", "soil_moisture"
OF_ADI = (RAIN, PET, SOIL, "snow", "discharge", "reservoirs")
WEIGHTS = {RAIN: 0.25, "discharge": 0.75}

COMMANDS = {
    "spi --months 6": ("spi", lambda p: analysis.spi(p[RAIN], 6, **YEARS)),
    "spi --step dekad --limit 0": (
        "spi",
        lambda p: analysis.spi(p[RAIN], step="dekad", limit=None, **YEARS),
    ),
    "spei --distribution gev": (
        "spei",
        lambda p: analysis.spei(p[RAIN], p[PET], distribution="gev", **YEARS),
    ),
    "soil-moisture-anomaly": (
        "soil_moisture_anomaly",
        lambda p: analysis.soil_moisture_anomaly(p[SOIL], **YEARS),
    ),
    "storage --part snow --months 2": (
        "snow_index",
        lambda p: analysis.standardised_index(p["snow"].assign_attrs(quantity="level"), 2, **YEARS),
    ),
    "cdi": ("cdi", lambda p: analysis.cdi(p[RAIN], p[SOIL], p["fapar"], **YEARS)),
    "palmer --self-calibrating": (
        "pdsi",
        lambda p: analysis.palmer(p[RAIN], p[PET], 150, self_calibrating=True, **YEARS)["pdsi"],
    ),
    "swsi": ("swsi", lambda p: analysis.swsi({n: p[n] for n in WEIGHTS}, WEIGHTS, **YEARS)),
    "adi": ("adi", lambda p: analysis.adi({name: p[name] for name in OF_ADI}, **YEARS)),
    "usdm --blend spi-1:3,soil_moisture": (
        "usdm",
        lambda p: analysis.usdm_percentile(
            [analysis.spi(p[RAIN], 1, **YEARS), analysis.soil_moisture_anomaly(p[SOIL], **YEARS)],
            [3, 1],
            **YEARS,
        ),
    ),
}


@pytest.fixture(scope="module")
def catchment(tmp_path_factory):
    """Tests only read its inputs."""
    return Catchment(tmp_path_factory.mktemp("catchment"))


def reason(found, name, day, cell):
    status = found[f"{name}_status"]
    return status.attrs["flag_meanings"].split()[int(status.sel(time=day)[cell])]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_period_of_all_land_cells_is_the_librarys(catchment, command):
    name, of = COMMANDS[command]
    found = catchment.analysed(command, "--from=2014-02-01", "--until=2015-03-31")
    expected = of(catchment.parts).loc["2014-02-01":"2015-03-31"]
    assert (expected.count(["y", "x"]) >= 10).all()
    np.testing.assert_array_equal(found["time"], expected["time"])
    np.testing.assert_allclose(found[name], expected, atol=1e-5)
    np.testing.assert_array_equal(found[f"{name}_status"] == 0, expected.notnull())
    classes = found.get(f"{name}_class", found[name])
    np.testing.assert_array_equal(classes.isnull(), expected.isnull())
    assert str(found["time_bounds"].values[-1, 1]).startswith("2015-04-01")
    assert found.attrs["baseline_start_year"] == BASELINE[0]


@pytest.mark.parametrize(
    ("command", "name", "class_of"),
    [
        ("spi", "spi", standardised.drought_class),
        ("soil-moisture-anomaly", "soil_moisture_anomaly", lambda x: sum(x <= [-1, -1.5, -2])),
        ("palmer", "pdsi", lambda x: sum(x <= [-1, -2, -3, -4])),
        ("usdm", "usdm", lambda x: sum(x <= [30, 20, 10, 5, 2])),
    ],
)
def test_the_classes(catchment, command, name, class_of):
    found = catchment.analysed(command, "--from=2002-01-01").isel(y=slice(1, None))
    classes = found[f"{name}_class"]
    assert classes.values.ravel().tolist() == list(map(class_of, found[name].values.ravel()))
    assert set(classes.values.ravel()) == set(classes.attrs["flag_values"])


def test_each_missing_index_has_its_reason(tmp_path):
    project = Catchment(tmp_path)
    rain, soil = project.parts[RAIN], project.parts[SOIL]
    month, year = rain["time"].dt.month, rain["time"].dt.year
    rain[month == 7, 1, 0] = 0
    rain[(month == 7) & (year > 2003), 1, 1] = 0
    rain.loc["2015-07-03", :, :][1, 1] = 5
    rain[year < 2008, 1, 2] = np.nan
    rain.loc["2015-07-03", :, :][1, 3] = -9999
    soil[month == 1, 1, 0] = 0.3 + 1e-5 * (year[month == 1] % 3)
    project.store(RAIN, rain)
    project.store(SOIL, soil)
    found = project.analysed("spi --months 1")
    reasons = [reason(found, "spi", "2015-07-01", (1, x)) for x in range(4)]
    assert reasons == ["always_dry", "fit_failed", "too_few_years", "missing_data"]
    assert found[["spi", "spi_class"]].sel(time="2015-07-01").isel(y=1).to_array().isnull().all()
    found = project.analysed("soil-moisture-anomaly")
    assert reason(found, "soil_moisture_anomaly", "2015-01-01", (1, 0)) == "frozen_or_saturated"
    found = project.analysed("cdi")
    assert reason(found, "cdi", "2015-01-11", (1, 0)) == "frozen_or_saturated"
    assert reason(found, "cdi", "2015-07-11", (1, 3)) == "missing_data"
    np.testing.assert_array_equal(found["cdi"].notnull(), found["cdi_status"] == 0)


def test_without_fapar_the_file_says_that_there_is_no_alert(tmp_path):
    found = Catchment(tmp_path, (RAIN, SOIL)).analysed("cdi")
    assert "no alert" in found.attrs["comment"] and not found["cdi"].isin([3, 6]).any()


def test_a_younger_fapar_is_its_own_baseline(tmp_path):
    project = Catchment(tmp_path)
    project.store("fapar", project.parts["fapar"].loc["2005":])
    found = project.analysed("cdi")
    given = (project.parts[name] for name in (RAIN, SOIL, "fapar"))
    expected = analysis.cdi(*given, fapar_baseline=(2005, 2015), **YEARS)
    np.testing.assert_array_equal(found["cdi"], expected.loc["2005":])
    assert found.attrs["fapar_baseline"] == "2005/2015"


def six_hourly(rain, unit, factor):
    """Stamped at the end of each step."""
    steps = rain.isel(time=np.arange(4 * len(rain)) // 4) * factor
    time = pd.date_range("2001-01-01T06", periods=len(steps), freq="6h")
    return steps.assign_coords(time=time).assign_attrs(rain.attrs | {"units": unit})


@pytest.mark.parametrize(
    ("saved", "keys"),
    [
        (lambda rain: six_hourly(rain, "m", 1 / 4000), ["time_stamp=end"]),
        (lambda rain: six_hourly(rain, "kg m-2 s-1", 1 / 86400), ["time_stamp=end"]),
        (lambda rain: rain.resample(time="MS").sum(skipna=False).assign_attrs(units="mm"), []),
        (lambda rain: rain.resample(time="ME").mean().assign_attrs(rain.attrs), []),
        (lambda rain: rain.copy(data=rain.values / 25.4).sortby("y"), ["units=in"]),
    ],
    ids=["sums in m", "a flux", "monthly sums", "monthly rates", "a wrong unit, flipped"],
)
def test_how_the_rain_is_saved_changes_nothing(tmp_path, saved, keys):
    project = Catchment(tmp_path, (RAIN, PET))
    expected = analysis.spei(project.parts[RAIN], project.parts[PET], **YEARS)
    project.store(RAIN, saved(project.parts[RAIN]))
    found = project.analysed("spei", *(f"--set=cascade.{RAIN}.{key}" for key in keys))
    np.testing.assert_allclose(found["spei"].sortby("y", ascending=False), expected, atol=2e-4)


def test_check_says_what_it_understood_and_refuses_what_cannot_be(tmp_path):
    project = Catchment(tmp_path, (RAIN, SOIL))
    project.store(SOIL, project.parts[SOIL].assign_attrs(units="mm"))
    said = " ".join(project.ok("check").out.split())
    assert "precipitation unit: mm/day, a rate (stated" in said
    assert "soil_moisture values: a fraction (guessed: it says mm" in said
    rain = project.parts[RAIN]
    project.store(RAIN, rain.copy(data=rain.values / 1000))
    for command in ("check", "analyse spi"):
        project.fails(3, ["mm a year", "cascade.precipitation.units"], command)
    project.store(RAIN, rain.assign_attrs(units="K"))
    project.fails(3, ["'K'", "cascade.precipitation.units"], "check")


@pytest.mark.parametrize(
    ("code", "words", "command"),
    [
        (2, "[cascade.evapotranspiration]", "spei"),
        (2, "--min-years 20", "spi --min-years 20"),
        (2, "'spi'", "usdm --blend spi"),
        (2, "add up to 1.25", "swsi --set cascade.swsi_weights.discharge=1"),
        (2, "cascade.snow.files is required", "spi --set cascade.snow.units=mm"),
        (3, "covers 2001-01-01 to 2015-12-31", "spi --from 2020-01-01"),
        (3, "may not be the precipitation", "spi --set cascade.precipitation.files=snow.nc"),
        (3, "1999", "spi --set baseline.start_year=1999"),
    ],
)
def test_what_is_wrong_is_said_and_nothing_is_written(tmp_path, code, words, command):
    project = Catchment(tmp_path, (RAIN,))
    project.fails(code, words, f"analyse {command}")
    assert not list(project.out.glob("analysis/*"))


def test_another_grid_is_refused(tmp_path):
    project = Catchment(tmp_path, (RAIN, PET))
    project.store(PET, project.parts[PET].assign_coords(x=project.parts[PET]["x"] + 2000))
    project.fails(3, "Regrid or crop it", "analyse spei")


def test_a_mask_leaves_cells_out(catchment, tmp_path):
    mask = (catchment.parts[RAIN][0].drop_vars("time") * 0 + 1).isel(x=slice(1, None))
    mask[2, 0] = 0
    path = save(
        mask.assign_attrs(catchment.parts[RAIN].attrs).to_dataset(name="m"), tmp_path / "m.nc"
    )
    found = catchment.analysed("spi", f"--set=input.mask={path}")["spi"]
    expected = analysis.spi(catchment.parts[RAIN], **YEARS).isel(x=slice(1, None)).where(mask)
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_the_history_stands_in_for_rain_that_was_moved_away(tmp_path):
    project = Catchment(tmp_path, (RAIN,))
    expected = project.analysed("spi")["spi"]
    assert "empty" in project.ok(f"history clear --part {RAIN}").out
    assert "2001-01-01 to 2015-12-31" in project.ok(f"history fill --part {RAIN}").out
    (project.folder / f"{RAIN}.nc").unlink()
    xr.testing.assert_equal(project.analysed("spi")["spi"], expected)
    assert not (project.out / "history").exists()


def test_the_guadianas_table_without_any_discharge(data, tmp_path):
    shutil.copy(data / "cascade" / "guadiana_daily.csv", tmp_path)
    keys = {"files": "guadiana_daily.csv", "units": "mm"}
    tables = {f"cascade.{RAIN}": keys | {"variable": "Pobs"}}
    tables[f"cascade.{PET}"] = keys | {"variable": "pot.ET"}
    project = Project(tmp_path, baseline={"start_year": 1961, "end_year": 1990}, **tables)
    assert "Ready to analyse" in project.ok("check").out
    project.ok("analyse spei --months 6", "-o", tmp_path / "spei.csv")
    may = pd.read_csv(tmp_path / "spei.csv").set_index("time").loc["1995-05-01"]
    assert may["spei"] == pytest.approx(-2.9210, abs=1e-4)


def era5(project, values, name, unit):
    """As the Climate Data Store delivers it."""
    values = values.assign_attrs(project.parts[RAIN].attrs, units=unit).rename(time="valid_time")
    save(values.to_dataset(name=name), project.folder / f"{RAIN}.nc")


def test_era5s_monthly_means(tmp_path):
    project = Catchment(tmp_path, (RAIN, PET))
    era5(project, project.parts[RAIN].resample(time="MS").mean() / 1000, "tp", "m")
    project.fails(3, ["ERA5", '"m/day"'], "analyse spei")
    found = project.analysed("spei", f"--set=cascade.{RAIN}.units=m/day")
    expected = analysis.spei(project.parts[RAIN], project.parts[PET], **YEARS)
    np.testing.assert_allclose(found["spei"], expected, atol=2e-4)


def test_ecmwfs_days_may_be_stamped_at_either_end(tmp_path):
    project = Catchment(tmp_path, (RAIN,))
    era5(project, project.parts[RAIN] / 1000, "tp", "m")
    assert "may be a step early" in project.ok("check").err
    assert "step early" not in project.ok("check", f"--set=cascade.{RAIN}.time_stamp=start").err


def test_snow_needs_its_days_and_a_month_without_any_has_no_index(tmp_path):
    project = Catchment(tmp_path, ("snow",))
    snow = project.parts["snow"]
    snow[snow["time"].dt.month == 8] *= 0
    snow.loc["2015-03-02":"2015-03-31"] = np.nan
    project.store("snow", snow)
    found = project.analysed("storage --part snow")
    reasons = [reason(found, "snow_index", f"2015-0{month}-01", (1, 1)) for month in (3, 4, 8)]
    assert reasons == ["missing_data", "index_given", "constant"]


def test_soil_that_is_read_now_and_then_ends_with_its_last_whole_month(tmp_path):
    project = Catchment(tmp_path, (SOIL,))
    project.store(SOIL, project.parts[SOIL].loc[:"2015-12-03"][::4])
    assert str(project.analysed("soil-moisture-anomaly")["time"].values[-1])[:7] == "2015-11"


def test_check_looks_at_the_parts_together(tmp_path):
    project = Catchment(tmp_path, (RAIN, PET, "fapar"))
    project.store(PET, project.parts[PET].assign_coords(x=project.parts[PET]["x"] + 2000))
    plants = project.parts["fapar"].loc["2012":]
    project.store("fapar", plants.where(plants["time"] < plants["time"][-5], 255))
    log = project.ok("check").err
    assert "No index can take both" in log and "fAPAR reaches 255" in log
    project.fails(2, "add up to 4.25", "check --set=cascade.swsi_weights.discharge=4")
    project.fails(2, "capacity is 6", "check --set=cascade.soil_capacity_mm=6")


def test_too_short_a_fapar_is_named(tmp_path):
    project = Catchment(tmp_path)
    project.store("fapar", project.parts["fapar"].loc["2012":])
    project.fails(3, "fAPAR has 4 years", "analyse cdi")


def test_a_basins_table_gives_each_part_its_column(tmp_path, caplog):
    headings = {RAIN: "Precipitation (mm)", PET: "PET (mm)", "discharge": "Discharge (m3/s)"}
    headings |= {"snow": "Tmean", "groundwater": "GW depth (m)"}
    given = weather(3, (), (), last="2001-03-01")
    pd.DataFrame({text: given[n].to_pandas() for n, text in headings.items()}).to_csv(
        tmp_path / "a.csv"
    )
    for name in (RAIN, PET, "groundwater"):
        np.testing.assert_array_equal(open_cascade(name, tmp_path / "a.csv").squeeze(), given[name])
    assert "depth below the ground" in caplog.text
    (tmp_path / "b.csv").write_text("date,Rain,Ems\n2001-01-01,1.5,2.5\n2001-01-02,2.5,3.5\n")
    with pytest.raises(InputError, match="Which is the precipitation"):  # Rain is a town too
        open_cascade(RAIN, tmp_path / "b.csv")


def test_a_lone_basin_is_drawn_through_time(tmp_path, monkeypatch):
    rain = weather(3, (), ())[RAIN]
    rain.to_pandas().rename("rain (mm)").to_csv(tmp_path / "tejo.csv")
    years = {"start_year": BASELINE[0], "end_year": BASELINE[1]}
    project = Project(tmp_path, baseline=years, **{f"cascade.{RAIN}": {"files": "tejo.csv"}})
    drawn = []
    monkeypatch.setattr(figures, "save", lambda figure, *_: drawn.append(figure))
    project.ok("analyse spi --from 2014-01-01")
    course, classes = drawn[0].axes
    expected = analysis.spi(rain, **YEARS).loc["2014":]
    np.testing.assert_allclose(course.patches[-1].get_data().values, expected, atol=1e-5)
    assert len(classes.patches) == 24 and "tejo" in drawn[0].get_suptitle()


def test_a_mask_on_another_grid_is_not_said_to_miss_the_discharge(catchment, tmp_path):
    mask = catchment.parts["snow"].isel(time=0, drop=True)
    save(mask.assign_coords(x=mask["x"] + 1234).to_dataset(name="mask"), tmp_path / "mask.nc")
    error = catchment.fails(
        3, "another grid", "analyse spi", f"--set=input.mask={tmp_path}/mask.nc"
    )
    assert "than the precipitation" in error.err and "discharge" not in error.err
