"""A project holds one model version on one box. A note keeps which, should its files go."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from lfi_grid.errors import ConfigError
from lfi_grid.project.fetch.orders import Orders
from lfi_grid.project.fetch.places import Name
from lfi_grid.writers.atomic import publish_text


class Origin:
    """Refuses orders that do not go with the files `names`, or with the calibration.

    Attributes:
        model_numbers: What the GRIB that was admitted so far calls its model.
    """

    def __init__(self, orders: Orders, names: Sequence[str]) -> None:
        config, keys = orders.config, orders.history.keys
        self._path, self._may_mix = (
            config.output.private / "fetched.json",
            config.fetch.mix_versions,
        )
        self._version, self._box = f"{config.fetch.source} {orders.version}", list(orders.box)
        self._model = f"{self._version} ({keys.get('hydrological_model', 'lisflood')})"
        for name in names:
            self._require_version(name)
        noted: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            if names or config.output.calibration.exists():
                noted = dict(json.loads(self._path.read_text(encoding="utf-8")))
        if noted.get("model", self._model) != self._model and not self._may_mix:
            raise _mixed("This project", noted["model"], self._model)
        if noted.get("box", self._box) != self._box:
            raise ConfigError(
                f"This project was fetched for the box {noted['box']}, not {self._box}. Restore "
                "fetch.bbox, or start a new project in another folder. input.bbox crops the maps."
            )
        self.model_numbers: set[int] = set(noted.get("model_numbers", ()))

    def _require_version(self, path: str) -> None:
        if self._may_mix:
            return
        if (name := Name.of(path)) is None:
            raise ConfigError(
                f"{path} was not fetched by lfi-grid, so its model version is unknown. If it goes "
                f"with {self._version}, confirm that with fetch.mix_versions = true; else use "
                "another folder."
            )
        if (version := f"{name.source} {name.version}") != self._version:
            raise _mixed(path, version, self._version)

    def remember(self) -> None:
        noted = {
            "model": self._model,
            "box": self._box,
            "model_numbers": sorted(self.model_numbers),
        }
        publish_text(self._path, json.dumps(noted))


def _mixed(what: str, version: str, wanted: str) -> ConfigError:
    return ConfigError(
        f"{what} is of {version}, but {wanted} is to be fetched. Thresholds of one version give "
        "wrong maps with another. Restore fetch.version, or start a new project in another "
        "folder; or accept the mix with fetch.mix_versions = true."
    )
