"""Open the parts that ``[cascade]`` names, each as a project of its own opens its discharge."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import STEPS, TIME_STEP, stamped_step
from lfi_grid.core.errors import ConfigError, InputError, require_choice
from lfi_grid.core.facts import Fact
from lfi_grid.core.grids.layout import (
    Grid,
    Layout,
    MismatchError,
    Stations,
    describe_stations,
    size_of,
)
from lfi_grid.core.water_cycle import CONFIGURED, reworded, spoken
from lfi_grid.io.readers.cascade.reading import CascadeReadOptions
from lfi_grid.io.readers.cascade.sample import attrs_of_kind, check_sample
from lfi_grid.io.readers.source import ReadOptions
from lfi_grid.project.config import Config, FetchKeys, InputKeys
from lfi_grid.project.discharge import series
from lfi_grid.project.discharge.domain import Domain, open_domain

log = logging.getLogger(__name__)

_LEADERS = ("soil_moisture", "discharge", "precipitation")  # a model's own cells are all land
_OF_CELLS = dict.fromkeys(("upstream_area", "ldd", "mask", "bbox"))


class _PartInput(InputKeys):
    _reading: ReadOptions

    @property
    def reading(self) -> ReadOptions:
        return self._reading


def config_of(config: Config, name: str) -> Config:
    """The configuration whose discharge is one part, on all of its cells."""
    if name == "discharge":
        given = config.input.model_copy(update=_OF_CELLS)
    else:
        require_choice("The part", name, CONFIGURED)
        if not (keys := getattr(config.cascade, name)).files:
            raise ConfigError(
                f"This needs the {spoken(name)}. Add [cascade.{name}] to the configuration, and "
                'below it files = "...".'
            )
        reading = CascadeReadOptions.of(name, keys, f"cascade.{name}.")
        given = _PartInput.model_construct(**dict(reading), discharge=keys.files)
        given._reading = reading
    output = config.output.model_copy(update={"directory": config.output.cascade / name})
    return config.model_copy(update={"input": given, "output": output, "fetch": FetchKeys()})


@dataclass(frozen=True, eq=False)
class OpenPart:
    """`attrs` are those by which the library knows its values, and `sampled` what a look found."""

    name: str
    config: Config
    domain: Domain
    attrs: dict[str, Any]
    sampled: tuple[Fact, ...] = ()

    @property
    def step(self) -> str:
        return str(self.attrs.get(TIME_STEP, "day"))

    @property
    def record(self) -> tuple[int, int]:
        """The first and last day that its steps stand for."""
        days = self.domain.archive.days
        first, last = STEPS[self.step].whole(*days[[0, -1]].tolist())
        if self.step != "day" and not stamped_step(days):  # read now and then, so more may come
            last = min(last, int(days[-1] + np.median(np.diff(days))) - 1)
        return first, last

    def has_years(self, years: tuple[int, int]) -> bool:
        own = dekads.year_of(self.domain.archive.days)
        return bool(np.isin(np.arange(years[0], years[1] + 1), own).all())

    def worded(self, text: str) -> str:
        return self.domain.archive.reading.worded(text)

    def labelled(self, drawn: xr.DataArray) -> xr.DataArray:
        """Drawn days as the library takes them."""
        return drawn.assign_attrs(self.attrs)

    def on(self, layout: Layout, whose: str, inside: Array | None = None) -> "OpenPart":
        """The same on the cells of another input. Two lone series are of one place."""
        own = self.domain.layout
        is_lone = size_of(own) == size_of(layout) == 1 and Stations in (type(own), type(layout))
        layout = own if is_lone else layout
        try:
            is_lacking = layout.locate(own)[1] < 0
            if is_lacking.all():
                raise MismatchError("they share no station's name")
        except MismatchError as error:
            raise InputError(
                f"The {spoken(self.name)} is not on the cells of {whose}: {error}. It has "
                f"{own.describe()}, against {layout.describe()}. Regrid or crop it, as with cdo; "
                "or for gauges, give a table with the same stations."
            ) from error
        if isinstance(layout, Stations) and is_lacking.any() and self.name != "reservoirs":
            lacking = describe_stations(np.array(layout.names)[is_lacking].tolist())
            log.warning("The %s lacks %s.", spoken(self.name), lacking)
        inside = np.ones(size_of(layout), bool) if inside is None else inside
        archive = replace(self.domain.archive, layout=layout)
        domain = replace(self.domain, archive=archive, inside=inside, eligible=inside)
        return replace(self, domain=domain)


def leadership(part: OpenPart) -> tuple[bool, int, int]:
    """The part with the lowest gives an index its cells."""
    size = size_of(part.domain.layout) * isinstance(part.domain.layout, Grid)
    return part.name == "reservoirs", size, [*_LEADERS, part.name].index(part.name)


@dataclass
class Parts:
    """Opens each part once, when it is first needed."""

    config: Config
    _opened: dict[str, OpenPart] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        is_given = name == "discharge" and bool(self.config.input.discharge)
        return is_given or name in self.config.cascade.parts

    def __getitem__(self, name: str) -> OpenPart:
        if name not in self._opened:
            own = config_of(self.config, name)
            log.info("Opening the %s.", spoken(name))
            with reworded(own.input.reading.worded):
                self._opened[name] = _discharge(own) if name == "discharge" else _part(own, name)
        return self._opened[name]


def _part(config: Config, name: str) -> OpenPart:
    part = inspect_part(config, name, open_domain(config, with_baseline=False))
    for fact in part.sampled:
        log.log(
            logging.WARNING if fact.doubt else logging.INFO, "%s", fact.doubt or f"Values: {fact}"
        )
    return part


def inspect_part(config: Config, name: str, domain: Domain) -> OpenPart:
    """With a look at its values."""
    archive = domain.archive
    if not len(archive.days):
        raise InputError("The discharge has no whole day. Add files, or correct input.step_hours.")
    sampled = check_sample(archive, name, np.flatnonzero(domain.eligible))
    return OpenPart(
        name,
        config,
        domain,
        attrs_of_kind(archive, name),
        (sampled.worded(archive.reading.worded),),
    )


def _discharge(config: Config) -> OpenPart:
    config, domain = series.open_series(config, any_series=True, with_baseline=False)
    step = series.step_of(config, domain, "month")
    return OpenPart("discharge", config, domain, series.attrs_of_series(config, domain, step))
