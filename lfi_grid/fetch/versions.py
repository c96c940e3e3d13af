"""A project holds one model version on one box. A note keeps which, should its files go."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from lfi_grid.core.errors import ConfigError
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.fetch.request_builder import RequestBuilder
from lfi_grid.project.fetched import FetchedName


class OtherVersionError(ConfigError):
    """A download is of another model version than the project."""


class VersionGuard:
    """Refuses orders that do not go with the files `names`, or with the calibration.

    Attributes:
        history_numbers: The generatingProcessIdentifiers of the history that was admitted so far.
        forecast_numbers: Those of the forecasts. One model version has another number in each.
    """

    def __init__(self, builder: RequestBuilder, names: Sequence[str]) -> None:
        config, keys = builder.config, builder.history.keys
        self._path, self._may_mix = (
            config.output.private / "fetched.json",
            config.fetch.mix_versions,
        )
        self._version, self._box = f"{config.fetch.source} {builder.version}", list(builder.box)
        self._model = f"{self._version} ({keys.get('hydrological_model', 'lisflood')})"
        for name in names:
            self._require_version(name)
        noted: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            if names or config.output.calibration.exists():
                noted = dict(json.loads(self._path.read_text(encoding="utf-8")))
        if noted.get("model", self._model) != self._model and not self._may_mix:
            raise _mixed_versions_error("This project", noted["model"], self._model)
        if noted.get("box", self._box) != self._box:
            raise ConfigError(
                f"This project was fetched for the box {noted['box']}, not {self._box}. Restore "
                "fetch.bbox, or start a new project in another folder. input.bbox crops the maps."
            )
        self._builder = builder
        self.history_numbers: set[int] = set(noted.get("model_numbers", ()))
        self.forecast_numbers: set[int] = set(noted.get("forecast_numbers", ()))

    def require_same_version(self, numbers: set[int], *, of_forecast: bool) -> None:
        """Refuse a download whose GRIB has the process `numbers` of another version.

        A number that the catalogue does not list is believed only if it is the first of its kind:
        nothing says yet which number this version's history, or its forecast, has.
        """
        model, ours = self._builder.model, self._builder.version
        if self._may_mix or not model.history_numbers:
            return
        versions = {**model.history_numbers, **model.forecast_numbers}
        expected = self.history_numbers
        if of_forecast:
            listed = {number for number, own in model.forecast_numbers.items() if own == ours}
            expected = self.forecast_numbers | listed
        for number in sorted(numbers):
            is_believed = number in expected or (not expected and len(numbers) == 1)
            if versions.get(number, ours if is_believed else None) != ours:
                raise OtherVersionError(
                    f"The store sent data of another model version than the project's {ours}: its "
                    f"generatingProcessIdentifier is {number}, which stands for "
                    f"{versions.get(number, 'an unknown version')}. Start a new project with the "
                    "new fetch.version; or go on without outlook.forecast; or accept the mix with "
                    "fetch.mix_versions = true."
                )

    def _require_version(self, path: str) -> None:
        if self._may_mix:
            return
        if (name := FetchedName.of(path)) is None:
            raise ConfigError(
                f"{path} was not fetched by lfi-grid, so its model version is unknown. If it goes "
                f"with {self._version}, confirm that with fetch.mix_versions = true; else use "
                "another folder."
            )
        if (version := f"{name.source} {name.version}") != self._version:
            raise _mixed_versions_error(path, version, self._version)

    def remember(self) -> None:
        noted = {
            "model": self._model,
            "box": self._box,
            "model_numbers": sorted(self.history_numbers),
            "forecast_numbers": sorted(self.forecast_numbers),
        }
        publish_text(self._path, json.dumps(noted))


def _mixed_versions_error(what: str, version: str, wanted: str) -> ConfigError:
    return ConfigError(
        f"{what} is of {version}, but {wanted} is to be fetched. Thresholds of one version give "
        "wrong maps with another. Restore fetch.version, or start a new project in another "
        "folder; or accept the mix with fetch.mix_versions = true."
    )
