"""Turn the configuration's `[fetch]` into requests to the data store."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Self

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError
from lfi_grid.fetch.store import requests
from lfi_grid.fetch.store.catalogue import AUXILIARY_DATA, MODELS, HydrologicalModel, Offer, Product
from lfi_grid.fetch.store.requests import StoreRequest
from lfi_grid.io.readers.static.fields import Box
from lfi_grid.project.config import Config

_MEMBERS, _BYTES = 51, 3  # members in a forecast, and bytes for a value
_SEASON_DAYS = 123  # an outlook knows a seasonal forecast by its length
_OLDEST_DAYS, _OLDEST_SEASONAL_DAYS = 7, 45  # an outlook calls older forecasts stale


def today() -> int:
    return dekads.to_day(datetime.now(UTC).date())


@dataclass(frozen=True, eq=False)
class RequestBuilder:
    """What to ask for, up to the day `until`, which is no later than `today`."""

    config: Config
    today: int
    until: int

    @classmethod
    def until_day(cls, config: Config, until: int | None) -> Self:
        now = today()
        return cls(config, now, now if until is None else min(until, now))

    def __post_init__(self) -> None:
        if self.config.fetch.source is None:
            raise ConfigError(
                'There is nothing to fetch from. Add [fetch] with source = "glofas" or "efas" and '
                "a bbox, or start with: lfi-grid init --source glofas --bbox WEST SOUTH EAST NORTH"
            )
        if len(self.model.products) > 1 and self.config.input.overlap != "last":
            raise ConfigError(
                'Consolidated days are to replace intermediate ones. Set input.overlap = "last".'
            )
        _ = self.history, self.forecast

    @property
    def model(self) -> HydrologicalModel:
        return MODELS[str(self.config.fetch.source)]

    @cached_property
    def box(self) -> Box:
        if (box := self.config.fetch.bbox or self.config.input.bbox) is None:
            raise ConfigError("Where? Set fetch.bbox = [west, south, east, north], in degrees.")
        west, south, east, north = box
        is_on_earth = south >= -90 and north <= 90 and max(abs(west), abs(east)) <= 180
        if not is_on_earth or south >= north or 0 <= west - east < 90:
            raise ConfigError(
                f"The box {list(box)} is not valid. Give west, south, east and north in degrees, "
                "with longitudes from -180 to 180."
            )
        left, bottom, right, top = self.model.domain
        if west < east and not (west < right and left < east and south < top and bottom < north):
            raise ConfigError(
                f"The box {list(box)} lies outside {self.model.name}, which covers "
                f"{list(self.model.domain)}. Give west, south, east and north in degrees."
            )
        return box

    @cached_property
    def history(self) -> Offer:
        version = {"system_version": self.config.fetch.version or self.model.version}
        usual = self._area_and_format(self.config.input.discharge[-1]) | version
        user, products = self.config.fetch.requests.history, self.model.products
        unknown = user.products.keys() - {product.name for product in products}
        if unknown or products[0].keys.keys() & set(user.model_extra or ()):
            raise ConfigError(
                "In fetch.requests.history, name the product types like this: "
                'products = {consolidated = "...", intermediate = "..."}'
            )
        return self._with_user_keys(self.model.history, usual, "history")

    @property
    def version(self) -> str:
        """The history's model version, in a form that suits a file's name."""
        stated = np.ravel(self.history.keys.get("system_version", self.model.version))
        if len(stated) != 1:
            raise ConfigError("A project has one model version. Give one in fetch.version.")
        return re.sub(r"\W", "_", str(stated[0]))

    @cached_property
    def forecast(self) -> Offer | None:
        """The offer of the configured forecasts. None unless ``outlook.forecast`` names files."""
        keys, model = self.config.fetch, self.model
        if not self.config.outlook.forecast:
            return None
        usual_kind = next(iter(model.forecasts))
        if (kind := keys.forecast or usual_kind) not in model.forecasts:
            raise ConfigError(
                f"The store has {model.name}'s medium-range forecasts only after 30 days. Set "
                'fetch.forecast = "seasonal".'
            )
        usual = self._area_and_format(self.config.outlook.forecast[-1])
        offer = self._with_user_keys(model.forecasts[kind], usual, "forecast")
        asked = str(np.ravel(offer.keys.get("system_version", "operational"))[0])
        running = (keys.operational_version or model.version) if asked == "operational" else asked
        if running != self.version and not keys.mix_versions:
            raise ConfigError(
                f"The forecasts are of {running}, but the history is of {self.version}; flows "
                f"may differ by a factor of two. If {self.version} has become operational, say so "
                "in fetch.operational_version. Else remove outlook.forecast, for an outlook from "
                "the rivers' own history; or accept the mix with fetch.mix_versions = true."
            )
        return offer

    def _area_and_format(self, pattern: str) -> dict[str, Any]:
        west, south, east, north = self.box
        kind = "netcdf" if pattern.lower().endswith((".nc", ".nc4")) else self.model.grib
        return {"area": [north, west, south, east], "data_format": kind}

    def _with_user_keys(self, offer: Offer, usual: dict[str, Any], name: str) -> Offer:
        """Apply the `usual` keys and then the user's. A key that is set to false is left out."""
        user = getattr(self.config.fetch.requests, name)
        keys = {**offer.keys, **usual, "download_format": "unarchived", **user.model_extra}
        if user.date_keys and len(user.date_keys) != len(offer.date_keys):
            example = list(offer.date_keys)
            raise ConfigError(f"fetch.requests.{name}.date_keys must be like {example}.")
        if dates := set(user.model_extra) & set(user.date_keys or offer.date_keys):
            raise ConfigError(
                f"fetch.requests.{name} sets {min(dates)}, which fetch fills in. Remove it."
            )
        changed = user.model_dump(include={"dataset", "date_keys", "max_fields"}, exclude_none=True)
        return replace(offer, keys={k: v for k, v in keys.items() if v is not False}, **changed)

    @property
    def first_day(self) -> int:
        return min(self.config.baseline.days[0], self.config.first_dekad)

    def wanted_days(self, product: Product) -> Array:
        """Return the days needed of a product. Only the best product serves the baseline."""
        config = self.config
        first = self.first_day if product == self.model.products[0] else config.baseline.days[1] + 1
        days = np.arange(first, min(self.until, self.today - product.lag) + 1)
        return np.setdiff1d(days, config.monitor.missing_days)

    def of_days(self, product: Product, days: Array) -> list[StoreRequest]:
        user = self.config.fetch.requests.history
        renamed = dict.fromkeys(product.keys, user.products.get(product.name, product.name))
        return list(requests.of_days(self.history, renamed, days))

    def product_of(self, request: StoreRequest) -> Product | None:
        """Return the product that `request` asks for; None if it is no longer configured so."""
        days = np.array(request.days, np.int64)
        return next((p for p in self.model.products if self.of_days(p, days) == [request]), None)

    @property
    def is_seasonal(self) -> bool:
        """Whether the forecast starts once a month."""
        return self.forecast is not None and len(self.forecast.date_keys) < 3

    def forecast_starts(self, observed: int) -> list[int]:
        """Return the start days that an outlook could use after `observed`, newest first."""
        newest = min(self.until, observed + 1 + self.config.outlook.max_bridge_days)
        if not self.is_seasonal:
            return list(range(newest, min(newest, observed + 1) - _OLDEST_DAYS - 1, -1))
        return [int(dekads.month_start(dekads.month_index(newest) - back)) for back in (0, 1)]

    def of_forecast(self, start: int) -> list[StoreRequest]:
        """Request enough lead times to cover the outlook's dekads even when the forecast is old."""
        assert self.forecast is not None
        days = max(_OLDEST_SEASONAL_DAYS + 11 * self.config.outlook.dekads, _SEASON_DAYS)
        return requests.of_forecast(self.forecast, start, days)

    @property
    def upstream_area(self) -> StoreRequest | None:
        """The request for the upstream area. None if the store does not offer it."""
        if (offer := self.model.upstream_area) is None:
            return None
        version = {"system_version": self.history.keys.get("system_version", False)}
        offer = self._with_user_keys(offer, version, "upstream_area")
        return StoreRequest(offer.dataset, dict(offer.keys), [])

    def where_to_get_the_area(self) -> str:
        name = f"uparea_{self.config.fetch.source}_v{self.version.removeprefix('version_')}.nc"
        path = self.config.input.upstream_area
        naming = "name it in input.upstream_area before you calibrate"
        place = f"save it as {path}" if path else naming
        return (
            f"The store lacks {self.model.name}'s upstream area, which tells rivers from other "
            f"land. Download {name} from {AUXILIARY_DATA} and {place}."
        )

    def bytes_of(self, request: StoreRequest) -> float:
        """Return an upper bound of a download's size. Cells in the sea really take no room."""
        west, south, east, north = self.box if "area" in request.keys else self.model.domain
        cells = ((east - west) % 360 or 360) * (north - south) / self.model.degrees**2
        maps = _MEMBERS if "leadtime_hour" in request.keys else self.model.steps_per_day
        return _BYTES * cells * max(len(request.days) * maps, 1)
