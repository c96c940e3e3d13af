"""Open the parts that ``[cascade]`` names."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.series import require_baseline
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.steps import STEPS, TIME_STEP, stamped_step
from lfi_grid.core.errors import InputError
from lfi_grid.core.facts import Fact
from lfi_grid.core.grids.layout import (
    Grid,
    Layout,
    MismatchError,
    Stations,
    describe_stations,
    size_of,
)
from lfi_grid.core.water_cycle import spoken
from lfi_grid.io.readers.cascade.sample import attrs_of_kind, check_sample
from lfi_grid.project.config import Config
from lfi_grid.project.discharge import series
from lfi_grid.project.discharge.domain import Domain, open_domain
from lfi_grid.project.inputs import ProjectInput

log = logging.getLogger(__name__)

_LEADERS = ("soil_moisture", "discharge", "precipitation")  # a model's own cells are all land


@dataclass(frozen=True, eq=False)
class OpenPart:
    """`attrs` are those by which the library knows its values, and `sampled` what a look found."""

    name: str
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

    def require_baseline(self) -> None:
        years = self.domain.given.config.baseline.years
        require_baseline(years, self.domain.archive.days, spoken(self.name))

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
            given = ProjectInput.of_cascade(self.config, name)
            log.info("Opening the %s.", spoken(name))
            self._opened[name] = _open_discharge(given) if name == "discharge" else _open(given)
        return self._opened[name]


def _open(given: ProjectInput) -> OpenPart:
    part = inspect_part(open_domain(given, with_baseline=False))
    for fact in part.sampled:
        level = logging.WARNING if fact.doubt else logging.INFO
        log.log(level, "%s", fact.doubt or f"Values: {fact}")
    return part


def inspect_part(domain: Domain) -> OpenPart:
    """Check a sample of the values of an input that has been opened."""
    archive, reading = domain.archive, domain.archive.reading
    if not len(archive.days):
        key = reading.key("step_hours")
        raise InputError(f"The {reading.subject} has no whole day. Add files, or correct {key}.")
    sampled = check_sample(archive, np.flatnonzero(domain.eligible))
    return OpenPart(reading.kind, domain, attrs_of_kind(archive), (sampled,))


def _open_discharge(given: ProjectInput) -> OpenPart:
    domain = series.open_series(given, any_series=True, with_baseline=False)
    attrs = series.attrs_of_series(domain, series.step_of(domain, "month"))
    return OpenPart("discharge", domain, attrs)
