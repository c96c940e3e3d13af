"""Which days a project has of each product, in files or in its history; and of which version."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

import numpy as np

from lfi_grid import dekads
from lfi_grid._typing import Array
from lfi_grid.dekads import SECONDS_PER_DAY as DAY
from lfi_grid.errors import ConfigError, InputError, storage_errors
from lfi_grid.history.shelf import Shelf
from lfi_grid.project.fetch.orders import Orders
from lfi_grid.project.fetch.places import Name
from lfi_grid.project.memo import Memo
from lfi_grid.readers.formats import scan
from lfi_grid.readers.paths import expand, fingerprint
from lfi_grid.readers.source import Source
from lfi_grid.store.catalogue import Product

log = logging.getLogger(__name__)


def steps_in(sources: Sequence[Source], hours: int) -> Array:
    """Steps of so many hours, counted from 1970."""
    found = [np.empty(0, np.int64)]
    for source in sources:
        exists, days, seconds = source.steps.intervals(
            np.full(len(source.steps.stamps), 3600 * hours)
        )
        found.append((days * DAY + seconds)[exists] // (3600 * hours))
    return np.unique(np.concatenate(found))


def present(patterns: Sequence[str], folder: Path) -> list[str]:
    with suppress(InputError):
        return expand(patterns, folder, every=False)
    return []


class Holdings:
    """A file that cannot be read holds nothing. `folder` keeps what the others hold."""

    def __init__(self, orders: Orders, folder: Path) -> None:
        self._orders, config = orders, orders.config
        self._per_day = 24 // orders.model.step_hours
        self._memo = Memo(folder, "holdings", config.input.reading.model_dump_json())
        self._noted = Memo(config.output.private, "fetched")
        self._steps: dict[str, set[int]] = defaultdict(set)
        self._known: dict[str, list[list[int]]] = {}
        self.damaged: list[Path] = []
        names = present(config.input.discharge, config.folder)
        kept = [own for piece in Shelf(config.output.history).pieces() for own in piece.label.given]
        self._require_one_version([*names, *self._forecasts(), *(own.file.name for own in kept)])
        for name in names:
            self.add(name)
        for own in kept:
            if not (config.folder / own.file.name).exists():
                self._steps[self._product(own.file.name)].update(self.steps_of(own.days).tolist())

    def _forecasts(self) -> Iterator[str]:
        config = self._orders.config
        return filter(Name.of, present(config.outlook.forecast, config.folder))

    def _require_one_version(self, names: Sequence[str]) -> None:
        orders, config = self._orders, self._orders.config
        own = f"{config.fetch.source} {orders.version}"
        versions = {name: (f := Name.of(name)) and f"{f.source} {f.version}" for name in names}
        if config.output.calibration.exists():
            versions[str(config.output.calibration)] = self._noted.known.get("version", own)
        others = [name for name, version in versions.items() if version != own]
        if not others or config.fetch.mix_versions:
            return
        if version := versions[others[0]]:
            raise ConfigError(
                f"{others[0]} is of {version}, but {own} is to be fetched. Thresholds of one "
                "version give wrong maps with another. Restore fetch.version, or start a new "
                "project in another folder; or accept the mix with fetch.mix_versions = true."
            )
        raise ConfigError(
            f"{others[0]} was not fetched by lfi-grid, so its model version is unknown. If it goes "
            f"with {own}, confirm that with fetch.mix_versions = true; else use another folder."
        )

    def _product(self, path: str) -> str:
        """The user's own files count as the best."""
        return name.product if (name := Name.of(path)) else self._orders.model.products[0].name

    def add(self, path: str) -> None:
        mark, known = fingerprint(path), self._memo.known.get(path, [None])
        if known[0] != mark:
            known = [mark, *map(list, dekads.consecutive(self._read(path)))]
        if known[1:]:
            self._known[path] = known
        for first, last in known[1:]:
            self._steps[self._product(path)].update(range(first, last + 1))

    def _read(self, path: str) -> Array:
        name = Name.of(path)
        try:
            sources, problems = scan([path], self._orders.config.input.reading)
        except ConfigError:  # a dry run needs no extra, and so goes by the name
            if name is None or name.last is None:
                raise
            return self.steps_of(np.arange(name.first, name.last + 1))
        if problems and name is None:
            raise problems[0]
        if problems:
            log.warning("%s is damaged, so its days are fetched again.", path)
            self.damaged.append(Path(path))
        return steps_in(sources, self._orders.model.step_hours)

    def steps_of(self, days: Array) -> Array:
        return np.ravel(np.add.outer(self._per_day * np.asarray(days), np.arange(self._per_day)))

    def steps(self, product: Product) -> Array:
        """Those of this product, or of a better one."""
        products = self._orders.model.products
        sets = [self._steps[better.name] for better in products[: products.index(product) + 1]]
        return np.fromiter(set().union(*sets), np.int64)

    def days(self, product: Product) -> Array:
        """Those that have all their `steps`."""
        days, counts = np.unique(self.steps(product) // self._per_day, return_counts=True)
        return np.asarray(days[counts == self._per_day])

    def lacking(self, product: Product) -> Array:
        return np.setdiff1d(self._orders.wanted_days(product), self.days(product))

    def forecasts_to_try(self, observed: int) -> list[int]:
        """The starts that could serve after the day `observed`, down to one that is here."""
        here = {name.first for name in map(Name.of, self._forecasts()) if name}
        starts = self._orders.forecast_starts(observed)
        return list(takewhile(lambda start: start not in here, starts))

    def lacks_area(self) -> bool:
        """Whether there is one to fetch. If the store has none, say where to get it."""
        orders, config = self._orders, self._orders.config
        if config.input.ldd or ((path := config.input.upstream_area) and path.exists()):
            return False
        if orders.upstream_area is None and (path or not config.output.calibration.exists()):
            log.log(logging.WARNING if path else logging.INFO, "%s", orders.where_to_get_the_area())
        return bool(path and orders.upstream_area)

    @property
    def newest_file(self) -> str | None:
        return max(self._known, key=lambda name: self._known[name][-1][-1], default=None)

    def set_damaged_aside(self) -> None:
        """Hide the damaged files whose days have come again, or they would stop every update."""
        products = {product.name: product for product in self._orders.model.products}
        for path in self.damaged:
            name = Name.of(path)
            if str(path) in self._known or not name or name.product not in products:
                continue
            if np.isin(
                np.arange(name.first, (name.last or 0) + 1), self.days(products[name.product])
            ).all():
                with storage_errors(path):
                    path.replace(path.with_name(f".{path.name}.damaged"))

    def remember(self) -> None:
        """The caller holds the lock."""
        self._memo.keep(self._known)
        if self._known:
            self._noted.keep(
                {"version": f"{self._orders.config.fetch.source} {self._orders.version}"}
            )
