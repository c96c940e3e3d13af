"""What a project already has: the days of each product, and the model version and box.

Time is counted in the model's steps, because an EFAS file may hold part of a day. Days whose files
were removed still count if the history has them.
"""

import json
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.core.errors import ConfigError, storage_errors
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.fetch.request_builder import RequestBuilder
from lfi_grid.fetch.store.catalogue import Product
from lfi_grid.io.history.directory import HistoryDirectory
from lfi_grid.io.readers.formats import scan
from lfi_grid.io.readers.paths import fingerprint, present
from lfi_grid.io.readers.source import InputFile
from lfi_grid.project.fetched import FetchedName, StoreHoles
from lfi_grid.project.state_file import JsonCache

log = logging.getLogger(__name__)


def steps_in(sources: Sequence[InputFile], hours: int) -> Array:
    """Return the files' time steps, as numbers of steps of `hours` since 1970."""
    steps = [np.empty(0, np.int64)]
    for source in sources:
        lengths = np.full(len(source.steps.stamps), 3600 * hours)
        exists, days, seconds = source.steps.intervals(lengths)
        steps.append((days * DAY + seconds)[exists] // (3600 * hours))
    return np.unique(np.concatenate(steps))


class LocalInventory:
    """The steps in a project's files, cached in `folder`. An unreadable file has none."""

    def __init__(self, builder: RequestBuilder, folder: Path) -> None:
        self._builder, config = builder, builder.config
        self._per_day = builder.model.steps_per_day
        self._cache = JsonCache(folder, "holdings", config.input.for_reading().model_dump_json())
        self._steps: dict[str, set[int]] = defaultdict(set)
        self._known: dict[str, dict[str, Any]] = {}
        self.damaged: set[Path] = set()
        self.holes = StoreHoles(config)
        names = present(config.input.discharge, config.folder)
        pieces = HistoryDirectory(config.output.history).pieces()
        kept = [cached for piece in pieces for cached in piece.header.contributions]
        all_names = [*names, *self._forecasts(), *(cached.file.name for cached in kept)]
        self.origin = VersionGuard(builder, all_names)
        for name in names:
            self.add(name)
        in_files = set().union(*self._steps.values())  # these win over the history, even if worse
        for cached in kept:
            if not (config.folder / cached.file.name).exists():
                steps = set(self.steps_of(cached.days).tolist()) - in_files
                self._steps[self._product(cached.file.name)] |= steps

    def _forecasts(self) -> Iterator[str]:
        config = self._builder.config
        return filter(FetchedName.of, present(config.outlook.forecast, config.folder))

    def _product(self, path: str) -> str:
        """Return the name of a file's product. The user's own files count as the best one."""
        name = FetchedName.of(path)
        return name.product if name else self._builder.model.products[0].name

    def add(self, path: str) -> None:
        known = self._cache.known.get(path, {})
        if known.get("mark") != (mark := fingerprint(path)):
            known = {"mark": mark, "steps": list(map(list, dekads.consecutive(self._read(path))))}
        if known["steps"]:
            self._known[path] = known
        self._steps[self._product(path)].update(_expand_ranges(known["steps"]).tolist())

    def _read(self, path: str) -> Array:
        name = FetchedName.of(path)
        try:
            sources, problems = scan([path], self._builder.config.input.for_reading())
        except ConfigError:  # a dry run needs no extra, and so goes by the name
            if name is None or name.last is None:
                raise
            return self.steps_of(np.arange(name.first, name.last + 1))
        if problems and name is None:
            raise problems[0]
        if problems:
            log.warning("%s is damaged, so its days are fetched again.", path)
            self.damaged.add(Path(path))
        return steps_in(sources, self._builder.model.step_hours)

    def steps_of(self, days: Array) -> Array:
        return np.ravel(np.add.outer(self._per_day * np.asarray(days), np.arange(self._per_day)))

    def steps(self, product: Product) -> Array:
        """Return the steps that the project has of this product or of a better one."""
        products = self._builder.model.products
        sets = [self._steps[better.name] for better in products[: products.index(product) + 1]]
        return np.fromiter(set().union(*sets), np.int64)

    def days(self, product: Product) -> Array:
        """Return the days that have all their steps in this product or in a better one."""
        return self._whole_days(self.steps(product))

    def _whole_days(self, steps: Array) -> Array:
        days, counts = np.unique(steps // self._per_day, return_counts=True)
        return np.asarray(days[counts == self._per_day])

    def completed_by(self, steps: Array, product: Product) -> Array:
        """The days that these steps of a product would add to its `days`."""
        together = np.union1d(steps, self.steps(product))
        return np.setdiff1d(self._whole_days(together), self.days(product))

    def lacking(self, product: Product) -> Array:
        return np.setdiff1d(self._builder.wanted_days(product), self.days(product))

    def to_ask_for(self, product: Product) -> Array:
        """Return the lacking days, except those that the store recently did not have either."""
        return np.setdiff1d(self.lacking(product), self.holes.not_to_ask_for(self._builder.today))

    def forecasts_to_try(self, observed: int) -> list[int]:
        """Return the usable starts after `observed`, newest first, until one that is on disk."""
        files = {path: name.first for path in self._forecasts() if (name := FetchedName.of(path))}

        def is_lacking(start: int) -> bool:
            return not any(self._opens(path) for path, first in files.items() if first == start)

        return list(takewhile(is_lacking, self._builder.forecast_starts(observed)))

    def _opens(self, forecast: str) -> bool:
        with suppress(ConfigError):  # a dry run needs no extra
            if scan([forecast], self._builder.config.input.for_reading().of_forecasts())[1]:
                log.warning("%s is damaged, so it is fetched again.", forecast)
                self.damaged.add(Path(forecast))
        return Path(forecast) not in self.damaged

    def lacks_area(self) -> bool:
        """Return True if the upstream area is to be fetched. If it cannot be, log where it is."""
        builder, config = self._builder, self._builder.config
        if config.input.ldd or ((path := config.input.upstream_area) and path.exists()):
            return False
        if builder.upstream_area is None and (path or not config.output.calibration.exists()):
            level = logging.WARNING if path else logging.INFO
            log.log(level, "%s", builder.where_to_get_the_area())
        return bool(path and builder.upstream_area)

    @property
    def newest_file(self) -> str | None:
        """The file with the latest whole day."""
        steps = {name: _expand_ranges(known["steps"]) for name, known in self._known.items()}
        days = {name: self._whole_days(steps[name]) for name in steps}
        return max((n for n in days if len(days[n])), key=lambda n: days[n][-1], default=None)

    def set_damaged_aside(self) -> None:
        """Hide the damaged files that are of no more use, or they would stop every update."""
        products = {product.name: product for product in self._builder.model.products}
        for path in self.damaged:
            name = FetchedName.of(path)
            assert name is not None
            days = np.arange(name.first, (name.last or 0) + 1)
            product = products.get(name.product)
            if product is None or np.isin(days, self.days(product)).all():
                with storage_errors(path):
                    path.replace(path.with_name(f".{path.name}.damaged"))

    def remember(self) -> None:
        """Save the cache and the version for the next run. The caller holds the lock."""
        self._cache.keep(self._known)
        if self.newest_file:
            self.origin.remember()


def _expand_ranges(ranges: Sequence[Sequence[int]]) -> Array:
    return np.concatenate([np.arange(0), *(np.arange(first, last + 1) for first, last in ranges)])


class OtherVersionError(ConfigError):
    """A download is of another model version than the project."""


class VersionGuard:
    """Refuses a model version or a box other than that of the project's files `names`.

    Both are also noted in ``fetched.json``, so that they are still known once the files are gone.

    Attributes:
        history_numbers: The generatingProcessIdentifiers of the history that was admitted so far.
        forecast_numbers: The same for the forecasts, which have another number in the same version.
    """

    def __init__(self, builder: RequestBuilder, names: Sequence[str]) -> None:
        config, keys = builder.config, builder.history.keys
        self._path = config.output.private / "fetched.json"
        self._may_mix = config.fetch.mix_versions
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
            listed = {number for number, name in model.forecast_numbers.items() if name == ours}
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
