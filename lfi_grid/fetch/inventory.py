"""Which days a project has of each product, in files or in its history."""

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
from lfi_grid.fetch.request_builder import RequestBuilder
from lfi_grid.fetch.store.catalogue import Product
from lfi_grid.fetch.versions import VersionGuard
from lfi_grid.io.history.directory import HistoryDirectory
from lfi_grid.io.readers.formats import scan
from lfi_grid.io.readers.paths import fingerprint, present
from lfi_grid.io.readers.source import InputFile
from lfi_grid.project.fetched import FetchedName, StoreHoles
from lfi_grid.project.state_file import JsonCache

log = logging.getLogger(__name__)


def steps_in(sources: Sequence[InputFile], hours: int) -> Array:
    """Steps of so many hours, counted from 1970."""
    found = [np.empty(0, np.int64)]
    for source in sources:
        exists, days, seconds = source.steps.intervals(
            np.full(len(source.steps.stamps), 3600 * hours)
        )
        found.append((days * DAY + seconds)[exists] // (3600 * hours))
    return np.unique(np.concatenate(found))


class LocalInventory:
    """A file that cannot be read holds nothing. `folder` keeps what the others hold."""

    def __init__(self, builder: RequestBuilder, folder: Path) -> None:
        self._builder, config = builder, builder.config
        self._per_day = builder.model.steps_per_day
        self._cache = JsonCache(folder, "holdings", config.input.for_reading().model_dump_json())
        self._steps: dict[str, set[int]] = defaultdict(set)
        self._known: dict[str, dict[str, Any]] = {}
        self.damaged: set[Path] = set()
        self.holes = StoreHoles(config)
        names = present(config.input.discharge, config.folder)
        kept = [
            own
            for piece in HistoryDirectory(config.output.history).pieces()
            for own in piece.header.contributions
        ]
        self.origin = VersionGuard(
            builder, [*names, *self._forecasts(), *(own.file.name for own in kept)]
        )
        for name in names:
            self.add(name)
        in_files = set().union(*self._steps.values())  # these win over the history, even if worse
        for own in kept:
            if not (config.folder / own.file.name).exists():
                steps = set(self.steps_of(own.days).tolist()) - in_files
                self._steps[self._product(own.file.name)] |= steps

    def _forecasts(self) -> Iterator[str]:
        config = self._builder.config
        return filter(FetchedName.of, present(config.outlook.forecast, config.folder))

    def _product(self, path: str) -> str:
        """The user's own files count as the best."""
        return (
            name.product if (name := FetchedName.of(path)) else self._builder.model.products[0].name
        )

    def add(self, path: str) -> None:
        known = self._cache.known.get(path, {})
        if known.get("mark") != (mark := fingerprint(path)):
            known = {"mark": mark, "steps": list(map(list, dekads.consecutive(self._read(path))))}
        if known["steps"]:
            self._known[path] = known
        self._steps[self._product(path)].update(_spread(known["steps"]).tolist())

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
        """Those of this product, or of a better one."""
        products = self._builder.model.products
        sets = [self._steps[better.name] for better in products[: products.index(product) + 1]]
        return np.fromiter(set().union(*sets), np.int64)

    def days(self, product: Product) -> Array:
        """Those that have all their `steps`."""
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
        """The days that are `lacking`, less those that the store has lately said it lacks too."""
        return np.setdiff1d(self.lacking(product), self.holes.not_to_ask_for(self._builder.today))

    def forecasts_to_try(self, observed: int) -> list[int]:
        """The starts that could serve after the day `observed`, down to one that is here."""
        files = {path: name.first for path in self._forecasts() if (name := FetchedName.of(path))}

        def is_lacking(start: int) -> bool:
            return not any(self._opens(path) for path, own in files.items() if own == start)

        return list(takewhile(is_lacking, self._builder.forecast_starts(observed)))

    def _opens(self, forecast: str) -> bool:
        with suppress(ConfigError):  # a dry run needs no extra
            if scan([forecast], self._builder.config.input.for_reading().of_forecasts())[1]:
                log.warning("%s is damaged, so it is fetched again.", forecast)
                self.damaged.add(Path(forecast))
        return Path(forecast) not in self.damaged

    def lacks_area(self) -> bool:
        """Whether there is one to fetch. If the store has none, say where to get it."""
        builder, config = self._builder, self._builder.config
        if config.input.ldd or ((path := config.input.upstream_area) and path.exists()):
            return False
        if builder.upstream_area is None and (path or not config.output.calibration.exists()):
            log.log(
                logging.WARNING if path else logging.INFO, "%s", builder.where_to_get_the_area()
            )
        return bool(path and builder.upstream_area)

    @property
    def newest_file(self) -> str | None:
        """Of those with a whole day."""
        days = {n: self._whole_days(_spread(known["steps"])) for n, known in self._known.items()}
        return max((n for n in days if len(days[n])), key=lambda n: days[n][-1], default=None)

    def set_damaged_aside(self) -> None:
        """Hide the damaged files that are of no more use, or they would stop every update."""
        products = {product.name: product for product in self._builder.model.products}
        for path in self.damaged:
            name = FetchedName.of(path)
            assert name is not None
            days = np.arange(name.first, (name.last or 0) + 1)
            if (
                name.product not in products
                or np.isin(days, self.days(products[name.product])).all()
            ):
                with storage_errors(path):
                    path.replace(path.with_name(f".{path.name}.damaged"))

    def remember(self) -> None:
        """The caller holds the lock."""
        self._cache.keep(self._known)
        if self.newest_file:
            self.origin.remember()


def _spread(ranges: Sequence[Sequence[int]]) -> Array:
    return np.concatenate([np.arange(0), *(np.arange(first, last + 1) for first, last in ranges)])
