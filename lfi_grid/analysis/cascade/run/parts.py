"""Open the inputs that ``[cascade]`` names. Each is a "part" of the water cycle."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError
from lfi_grid.core.grids.layout import (
    Grid,
    Layout,
    MismatchError,
    Stations,
    describe_stations,
    size_of,
)
from lfi_grid.core.water_cycle import spoken
from lfi_grid.io.readers.cascade import attrs_of_kind, check_sample
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.domain import Domain, open_domain
from lfi_grid.project.discharge.series import OpenInput, open_series
from lfi_grid.project.inputs import ProjectInput

log = logging.getLogger(__name__)

_LEADERS = ("soil_moisture", "discharge", "precipitation")  # a model's own cells are all land


def on_layout(
    part: OpenInput, layout: Layout, whose: str, inside: Array | None = None
) -> OpenInput:
    """Put an input on the cells of another. Two single series are taken to be of one place."""
    native = part.domain.layout
    is_lone = size_of(native) == size_of(layout) == 1 and Stations in (type(native), type(layout))
    layout = native if is_lone else layout
    try:
        is_lacking = layout.locate(native)[1] < 0
        if is_lacking.all():
            raise MismatchError("they share no station's name")
    except MismatchError as error:
        raise InputError(
            f"The {spoken(part.name)} is not on the {layout.noun}s of {whose}: {error}. It has "
            f"{native.describe()}, against {layout.describe()}. Regrid or crop it, as with cdo; or "
            "for gauges, give a table with the same stations."
        ) from error
    if isinstance(layout, Stations) and is_lacking.any() and part.name != "reservoirs":
        lacking = describe_stations(np.array(layout.names)[is_lacking].tolist())
        log.warning("The %s lacks %s.", spoken(part.name), lacking)
    inside = np.ones(size_of(layout), bool) if inside is None else inside
    archive = replace(part.domain.archive, layout=layout)
    domain = replace(part.domain, archive=archive, inside=inside, eligible=inside)
    return replace(part, domain=domain)


def leadership(part: OpenInput) -> tuple[bool, int, int]:
    """Return a key for sorting inputs. The first input gives an index its cells."""
    size = size_of(part.domain.layout) * isinstance(part.domain.layout, Grid)
    return part.name == "reservoirs", size, [*_LEADERS, part.name].index(part.name)


@dataclass
class Parts:
    """Opens each part once, when it is first needed."""

    config: Config
    _opened: dict[str, OpenInput] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        is_given = name == "discharge" and bool(self.config.input.discharge)
        return is_given or name in self.config.cascade.parts

    def __getitem__(self, name: str) -> OpenInput:
        if name not in self._opened:
            given = ProjectInput.of_cascade(self.config, name)
            log.debug("Opening the %s.", spoken(name))
            self._opened[name] = _open(given)
        return self._opened[name]


def _open(given: ProjectInput) -> OpenInput:
    if given.reading.kind == "discharge":
        return open_series(given, any_series=True, with_baseline=False, step="month")
    part = inspect_part(open_domain(given, with_baseline=False))
    for fact in part.sampled:
        level = logging.WARNING if fact.doubt else logging.DEBUG
        log.log(level, "%s", fact.doubt or f"Values: {fact}")
    return part


def inspect_part(domain: Domain) -> OpenInput:
    """Check a sample of the values of an input that has been opened."""
    archive, reading = domain.archive, domain.archive.reading
    if not len(archive.days):
        key = reading.key("step_hours")
        raise InputError(f"The {reading.subject} has no whole day. Add files, or correct {key}.")
    sampled = check_sample(archive, np.flatnonzero(domain.eligible))
    return OpenInput(domain, attrs_of_kind(archive), (sampled,))
