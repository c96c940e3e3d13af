"""The store's data sets and their request keys, as its constraints of November 2026 have them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

ADDRESS = "https://ewds.climate.copernicus.eu/api"
SITE = ADDRESS.removesuffix("/api")
AUXILIARY_DATA = "https://confluence.ecmwf.int/display/CEMS/Auxiliary+Data"

Keys = Mapping[str, Any]


@dataclass(frozen=True)
class Offer:
    """A data set, and what every request of it holds.

    Attributes:
        date_keys: What it calls the year, the month and, if it takes one, the day.
        max_fields: The most that one request may ask for. All members of a step are one field.
        lead_days: How far a forecast reaches.
    """

    dataset: str
    keys: Keys
    date_keys: tuple[str, ...] = ()
    max_fields: int = 1
    lead_days: int = 0


@dataclass(frozen=True)
class Product:
    """One quality of the history, which the store has at the earliest `lag` days after its date."""

    name: str
    lag: int
    keys: Keys = field(default_factory=dict)


@dataclass(frozen=True)
class HydrologicalModel:
    """A model, and the data sets that the store has of it.

    Attributes:
        version: The version that runs the forecasts. It is also the default for the history.
        products: The qualities of the history, the best first.
        forecasts: The offer for each range of forecast. The first is the default.
        history_numbers: The version for each generatingProcessIdentifier in the history's GRIB.
            Without any, the GRIB does not tell one version from another.
        forecast_numbers: The same for the forecasts.
    """

    name: str
    version: str
    degrees: float
    domain: tuple[float, float, float, float]
    baseline: tuple[int, int]
    step_hours: int
    grib: str
    history: Offer
    products: tuple[Product, ...]
    forecasts: Mapping[str, Offer]
    upstream_area: Offer | None = None
    history_numbers: Mapping[int, str] = field(default_factory=dict)
    forecast_numbers: Mapping[int, str] = field(default_factory=dict)

    @property
    def steps_per_day(self) -> int:
        return 24 // self.step_hours


_DAILY = "river_discharge_in_the_last_24_hours"
_DATE = ("year", "month", "day")
_LISFLOOD, _SURFACE = {"hydrological_model": "lisflood"}, {"model_levels": "surface_level"}
_ALL_MEMBERS = {"product_type": ["control_forecast", "ensemble_perturbed_forecasts"]}
_OPERATIONAL = {"system_version": "operational", **_LISFLOOD, "variable": _DAILY}

MODELS = {
    "glofas": HydrologicalModel(
        name="GloFAS",
        version="version_4_0",
        degrees=0.05,
        domain=(-180, -60, 180, 90),
        baseline=(1991, 2020),
        step_hours=24,
        grib="grib2",
        history=Offer(
            "cems-glofas-historical",
            {**_LISFLOOD, "variable": f"average_{_DAILY}", "timespan": "time_mean"},
            _DATE,
            max_fields=372,
        ),
        products=(
            Product("consolidated", 85, {"product_type": "consolidated"}),
            Product("intermediate", 3, {"product_type": "intermediate"}),
        ),
        forecasts={
            "medium": Offer(
                "cems-glofas-forecast", _OPERATIONAL | _ALL_MEMBERS, _DATE, 60, lead_days=30
            ),
            "seasonal": Offer("cems-glofas-seasonal", _OPERATIONAL, _DATE[:2], 125, lead_days=215),
        },
        history_numbers={40: "version_3_1", 41: "version_4_0", 42: "version_5_0"},  # MARS class gf
        forecast_numbers={5: "version_4_0"},  # class ce, which had the history too until mid-2026
    ),
    "efas": HydrologicalModel(
        name="EFAS",
        version="version_5_0",
        degrees=1 / 60,
        domain=(-25.25, 22.75, 50.25, 72.25),
        baseline=(1992, 2021),
        step_hours=6,
        grib="grib",
        history=Offer(
            "efas-historical",
            {
                **_SURFACE,
                "variable": "river_discharge_in_the_last_6_hours",
                "time": ["00:00", "06:00", "12:00", "18:00"],
            },
            ("hyear", "hmonth", "hday"),
            max_fields=1500,
        ),
        products=(Product("consolidated", 6),),
        forecasts={
            "seasonal": Offer(
                "efas-seasonal", {**_SURFACE, "variable": _DAILY}, _DATE[:2], 125, lead_days=215
            )
        },
        upstream_area=Offer(
            "efas-historical", {**_SURFACE, "variable": "upstream_area", "data_format": "netcdf"}
        ),
    ),
}
