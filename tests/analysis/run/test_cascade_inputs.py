"""Files of rain, soil and storage that could be misread."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lfi_grid import InputError, analysis, open_cascade
from tests.support import basin, save
from tests.weather import weather

RAIN, PET, SOIL = "precipitation", "evapotranspiration", "soil_moisture"


@pytest.fixture
def maps():
    like = basin(last="2001-01-01")["dis"].isel(time=0, drop=True)
    return {
        name: own.assign_coords(like.coords).assign_attrs(like.attrs | own.attrs)
        for name, own in weather(9, like.shape, like.dims).items()
    }


def saved(values, path, name):
    dataset = values.to_dataset(name=name)
    if path.suffix == ".zarr":
        dataset.to_zarr(path, encoding={name: {"fill_value": 0}}, consolidated=False)
        return path
    return save(dataset, path, format="NETCDF3_CLASSIC")


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("part", [RAIN, "snow"])
def test_dry_days_at_the_end_of_a_file_are_days(maps, tmp_path, part, suffix, caplog):
    maps[part][-20:] = 0
    found = open_cascade(part, saved(maps[part], tmp_path / f"a{suffix}", part))
    np.testing.assert_allclose(found, maps[part], rtol=1e-6)
    assert "written" not in caplog.text


def test_months_without_any_rain_at_the_end_are_doubted(maps, tmp_path, caplog):
    maps[RAIN][-100:] = 0
    assert (open_cascade(RAIN, saved(maps[RAIN], tmp_path / "a.nc", "pr"))[-100:] == 0).all()
    assert "last 100 days hold only 0" in caplog.text


def test_zeros_that_cover_the_sea_were_never_written(maps, tmp_path, caplog):
    rain = maps[RAIN]
    rain[:, 0, 0], rain[-20:] = np.nan, 0
    found = open_cascade(RAIN, saved(rain, tmp_path / "a.nc", "pr"))
    assert found.loc[rain["time"][-20].item() :].count() == 0 < found.count()
    assert "not arrived" in caplog.text and "missing_values" not in caplog.text


def test_opened_days_that_were_resampled_must_say_how(maps, tmp_path):
    rain = open_cascade(RAIN, saved(maps[RAIN].assign_attrs(units="mm"), tmp_path / "a.nc", "pr"))
    expected, months = analysis.spei(rain, maps[PET]), rain.resample(time="MS")
    for values, unit in ((months.sum(), "mm"), (months.mean(), "mm/day")):
        with pytest.raises(InputError, match="opened by day, and now comes by month"):
            analysis.spei(values.assign_attrs(rain.attrs), maps[PET])
        found = analysis.spei(values.assign_attrs(rain.attrs, units=unit), maps[PET])
        np.testing.assert_allclose(found, expected, atol=2e-4)


@pytest.mark.parametrize(
    ("part", "name", "attrs"),
    [
        ("groundwater", "wtd", {}),
        ("groundwater", "level", {"standard_name": "water_table_depth"}),
        ("groundwater", "level", {"long_name": "Depth to groundwater"}),
        (SOIL, "smd", {}),
        (SOIL, "sm", {"long_name": "Soil moisture deficit"}),
    ],
)
def test_what_rises_in_a_drought_is_refused_or_warned_of(maps, tmp_path, part, name, attrs, caplog):
    path = saved(maps[part].assign_attrs(attrs), tmp_path / "a.nc", name)
    with pytest.raises(InputError, match="rises in a drought"):
        open_cascade(part, path)
    open_cascade(part, path, variable=name)
    assert "rises in a drought" in caplog.text


@pytest.mark.parametrize(
    ("attrs", "is_doubted"),
    [
        ({"standard_name": "water_evapotranspiration_flux"}, True),
        ({"long_name": "Actual evapotranspiration"}, True),
        ({"standard_name": "water_potential_evaporation_flux"}, False),
        ({"standard_name": "water_evaporation_flux", "long_name": "Reference ET"}, False),
    ],
)
def test_actual_evaporation_is_warned_of(maps, tmp_path, attrs, is_doubted, caplog):
    open_cascade(PET, saved(maps[PET].assign_attrs(attrs), tmp_path / "a.nc", "e"))
    assert ("actual evaporation" in caplog.text) == is_doubted


def test_era5s_daily_means_of_hourly_sums(maps, tmp_path):
    hourly = maps[RAIN].copy(data=maps[RAIN].values / 24_000).assign_attrs(units="m")
    path = saved(hourly, tmp_path / "a.nc", "tp")
    with pytest.raises(InputError, match='"m/h"'):
        open_cascade(RAIN, path)
    np.testing.assert_allclose(open_cascade(RAIN, path, units="m/h"), maps[RAIN], rtol=1e-5)


def test_sums_of_five_days_are_not_to_be_interpolated(maps, tmp_path):
    path = saved(maps[RAIN][::5].assign_attrs(units="mm"), tmp_path / "pentads.nc", "pr")
    with pytest.raises(InputError, match=r"pentads\.nc.*Add the sums up"):
        open_cascade(RAIN, path)


def table(path, columns):
    pd.DataFrame({text: own.to_pandas() for text, own in columns.items()}).to_csv(path)
    return path


@pytest.mark.parametrize("heading", ["Precip (in)", "Rain [in.]", "precip_in", "P (inches)"])
def test_inches_in_a_heading(tmp_path, heading):
    rain = weather(3, (), (), last="2001-12-31")[RAIN]
    found = open_cascade(RAIN, table(tmp_path / "a.csv", {heading: rain / 25.4}))
    np.testing.assert_allclose(found.squeeze(), rain, rtol=1e-5)


def test_a_basin_has_one_name_whatever_its_columns_are_called(tmp_path):
    given, headings = weather(3, (), ()), {RAIN: "Pobs", PET: "pot.ET", SOIL: "SM"}
    path = table(tmp_path / "tejo.csv", {text: given[name] for name, text in headings.items()})
    opened = [open_cascade(name, path, variable=text) for name, text in headings.items()]
    assert [own["station"].item() for own in opened] == ["tejo"] * 3
    wide = table(tmp_path / "wide.csv", {"Tejo": given[RAIN], "Douro": given[RAIN]})
    assert open_cascade(RAIN, wide, variable="Douro")["station"].item() == "Douro"


def test_two_tables_of_one_series_each_are_of_one_place(tmp_path):
    given = weather(3, (), ())
    rain, pet = (
        open_cascade(name, table(tmp_path / f"{name}.csv", {f"{name} (mm)": given[name]}))
        for name in (RAIN, PET)
    )
    found = analysis.spei(rain, pet)
    np.testing.assert_allclose(found.squeeze(), analysis.spei(given[RAIN], given[PET]), atol=1e-5)
    with pytest.raises(InputError, match="other cells"):
        analysis.spei(xr.concat([rain, rain.assign_coords(station=["b"])], "station"), pet)
