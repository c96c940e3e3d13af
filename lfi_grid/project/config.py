"""The configuration: its keys, and how a TOML file and ``--set`` become one."""

import os
import re
from collections.abc import Sequence
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from dask.utils import parse_bytes
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from lfi_grid import dekads, units
from lfi_grid.cells.series import DEFAULT_BASELINE
from lfi_grid.compute.budget import Resources
from lfi_grid.errors import ConfigError
from lfi_grid.index.outlook import horizon
from lfi_grid.method import Method
from lfi_grid.project.toml_text import parse_value, read_tables
from lfi_grid.readers.source import Reading, listed
from lfi_grid.validation import Section, unknown_key, validate


def _portable(text: Any) -> str:
    """A path as this system writes it."""
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise ValueError("give a path in quotes")
    if os.name == "nt":
        return text
    if re.match(r"[A-Za-z]:[\\/]", text):
        raise ValueError("this is a Windows drive; give the path on this machine")
    return text.replace("\\", "/")


def _resolved(text: Any, info: ValidationInfo) -> Path:
    return Path(info.context or ".") / os.path.expanduser(_portable(text))  # noqa: PTH111


def _switch_or_path(value: Any, info: ValidationInfo) -> bool | Path:
    if isinstance(value, bool):
        return value
    if not isinstance(value, str):
        raise ValueError("give true, false or a path in quotes")
    return {"true": True, "false": False}.get(value.lower(), _resolved(value, info))


def _size(text: Any) -> int:
    try:
        if isinstance(text, str) and re.search("[a-z]", text, re.IGNORECASE):
            return parse_bytes(text)
    except ValueError:
        pass
    raise ValueError('give a size with its unit, such as "4GB"')


def _days(entries: Any) -> tuple[int, ...]:
    try:
        parts = [
            [date.fromisoformat(p.strip()) for p in str(e).split("/")] for e in listed(entries)
        ]
        if all(len(part) <= 2 and part[0] <= part[-1] for part in parts):
            return tuple(dekads.parse_ranges(" ".join(f"{p[0]}/{p[-1]}" for p in parts)).tolist())
    except ValueError:
        pass
    raise ValueError('give dates or ranges, such as [2016-03-04, "2016-05-01/2016-05-03"]')


def _date(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("give a date such as 2016-01-01")
    return value


def _area_unit(unit: str) -> str:
    if units.area_factor(unit) is None:
        raise ValueError('give "m2" or "km2"')
    return unit


def _method(table: Any) -> Method:
    known = [f"method.{key.name}" for key in fields(Method)]
    if not isinstance(table, dict):
        raise ValueError("write [method] on a line, and its keys below")
    for key in table:
        if f"method.{key}" not in known:
            raise ConfigError(unknown_key(f"method.{key}", known))
    return Method(**{key: _unquoted(value) for key, value in table.items()})


def _unquoted(value: Any) -> Any:
    """A number in quotes is that number, as in the other sections."""
    is_number = isinstance(value, str) and re.fullmatch(r"\d+(\.\d+)?", value)
    return parse_value(value) if is_number else value


ConfiguredPath = Annotated[Path, PlainValidator(_resolved)]
Year = Annotated[int, Field(ge=1, le=9998)]
Days = Annotated[tuple[int, ...], PlainValidator(_days)]
Count = Annotated[int, Field(ge=1, le=100_000)]
Patterns = Annotated[tuple[Annotated[str, PlainValidator(_portable)], ...], BeforeValidator(listed)]


class InputKeys(Reading):
    discharge: Patterns
    stations: ConfiguredPath | None = None
    upstream_area: ConfiguredPath | None = None
    upstream_area_variable: str | None = None
    upstream_area_units: Annotated[str, AfterValidator(_area_unit)] | None = None
    min_upstream_area_km2: Annotated[float, Field(ge=0)] = 1000
    ldd: ConfiguredPath | None = None
    mask: ConfiguredPath | None = None
    bbox: tuple[float, float, float, float] | None = None

    @property
    def reading(self) -> Reading:
        """Only the keys that say how files are read."""
        return Reading.model_construct(**{key: getattr(self, key) for key in Reading.model_fields})


class BaselineKeys(Section):
    start_year: Year = DEFAULT_BASELINE[0]
    end_year: Year = DEFAULT_BASELINE[1]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start_year > self.end_year:
            raise ConfigError(
                f"baseline.start_year ({self.start_year}) is after baseline.end_year "
                f"({self.end_year}). Set both."
            )
        return self

    @property
    def years(self) -> tuple[int, int]:
        return self.start_year, self.end_year

    @property
    def days(self) -> tuple[int, int]:
        return dekads.year_span(self.years)


class MonitorKeys(Section):
    start: Annotated[date, BeforeValidator(_date)] | None = None
    cold_start: bool = False
    recheck_dekads: Annotated[int, Field(ge=0)] = 3
    missing_days: Days = ()
    accepted_days: Days = ()
    settle_minutes: Annotated[float, Field(ge=0)] = 10


class OutlookKeys(Section):
    forecast: Patterns = ()
    dekads: Annotated[int, Field(ge=1, le=horizon.MOST_DEKADS)] = horizon.DEKADS
    max_bridge_days: Annotated[int, Field(ge=0, le=horizon.MOST_BRIDGE_DAYS)] = (
        horizon.MAX_BRIDGE_DAYS
    )


class OutputKeys(Section):
    directory: ConfiguredPath = Field(default="out", validate_default=True)
    formats: Annotated[tuple[Literal["netcdf", "geotiff", "png"], ...], BeforeValidator(listed)] = (
        "netcdf",
    )
    latlon: bool = False
    title: str = ""

    @property
    def calibration(self) -> Path:
        return self.directory / "calibration.nc"

    @property
    def maps(self) -> Path:
        return self.directory / "maps"

    @property
    def outlooks(self) -> Path:
        return self.directory / "outlook"

    @property
    def history(self) -> Path:
        return self.directory / "history"

    @property
    def private(self) -> Path:
        """Locks, caches and withdrawn maps."""
        return self.directory / ".lfi-grid"


class ComputeKeys(Section):
    scheduler: str = "threads"
    workers: Count | None = None
    memory: Annotated[int, PlainValidator(_size)] | None = None
    scratch: ConfiguredPath | None = None
    keep_staging: bool = True
    jobs: Count = 2
    timeout_seconds: Annotated[float, Field(gt=0)] = 600
    jobqueue: dict[str, Any] = Field(default_factory=dict)


class RegionsKeys(Section):
    file: ConfiguredPath | None = None
    name_field: str | None = None
    outlets: dict[str, tuple[float, float]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.file and self.outlets:
            raise ConfigError("regions.file and regions.outlets exclude each other. Keep one.")
        return self


class MapKeys(Section):
    borders: Annotated[bool | Path, PlainValidator(_switch_or_path)] = True
    rivers: ConfiguredPath | None = None
    name_field: str | None = None
    synthetic: bool | None = None


class RequestKeys(Section):
    """Beside these, any key of the store's."""

    model_config = ConfigDict(extra="allow")

    dataset: Annotated[str, Field(pattern=r"^[\w.-]+$")] | None = None
    date_keys: tuple[str, ...] | None = None
    max_fields: Count | None = None
    products: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        for name, value in (self.model_extra or {}).items():
            if name == "leadtime_hour" and not all(str(one).isdigit() for one in listed(value)):
                raise ConfigError(
                    f"fetch.requests has {name} = {value}; give hours, like [24, 48]."
                )
            if name.lower() in ("key", "token", "url"):
                raise ConfigError(
                    f"fetch.requests has a {name}. That belongs in ~/.ecmwfdatastoresrc."
                )
            if not all(isinstance(one, str | int | float) for one in listed(value)):
                raise ConfigError(
                    f"fetch.requests has {name} = {value}; give text, numbers or false."
                )
        return self


class RequestsKeys(Section):
    history: RequestKeys = Field(default_factory=RequestKeys)
    forecast: RequestKeys = Field(default_factory=RequestKeys)
    upstream_area: RequestKeys = Field(default_factory=RequestKeys)


class FetchKeys(Section):
    source: Literal["glofas", "efas"] | None = None
    bbox: tuple[float, float, float, float] | None = None
    version: str | None = None
    operational_version: str | None = None
    mix_versions: bool = False
    forecast: Literal["medium", "seasonal"] | None = None
    deadline_minutes: Annotated[float, Field(gt=0)] = 180
    tries: Annotated[int, Field(ge=1, le=20)] = 5
    retry_seconds: Annotated[float, Field(ge=0)] = 2
    requests: RequestsKeys = Field(default_factory=RequestsKeys)


# Consolidated data comes months later, and wins.
_WHEN_FETCHING = ("input", "overlap", "last"), ("monitor", "recheck_dekads", 18)


class Config(Section):
    """All sections. Paths have been resolved against `folder`."""

    input: InputKeys
    baseline: BaselineKeys = Field(default_factory=BaselineKeys)
    method: Annotated[Method, PlainValidator(_method)] = Method()
    monitor: MonitorKeys = Field(default_factory=MonitorKeys)
    outlook: OutlookKeys = Field(default_factory=OutlookKeys)
    output: OutputKeys
    compute: ComputeKeys = Field(default_factory=ComputeKeys)
    regions: RegionsKeys = Field(default_factory=RegionsKeys)
    map: MapKeys = Field(default_factory=MapKeys)
    fetch: FetchKeys = Field(default_factory=FetchKeys)
    _folder: Path = PrivateAttr()
    _path: Path | None = PrivateAttr(None)

    def model_post_init(self, context: Any) -> None:
        self._folder = Path(context or ".")

    @model_validator(mode="after")
    def _state_has_a_start(self) -> Self:
        if self.first_dekad < self.baseline.days[0] and not self.monitor.cold_start:
            raise ConfigError(
                f"monitor.start ({self.monitor.start}) lies before the baseline, where the state "
                "begins. Start later, or set monitor.cold_start = true."
            )
        return self

    @property
    def folder(self) -> Path:
        return self._folder

    @property
    def path(self) -> Path | None:
        """The file that this was read from."""
        return self._path

    @property
    def has_outlook(self) -> bool:
        """Whether there is a section ``[outlook]``, even an empty one."""
        return "outlook" in self.model_fields_set

    @property
    def resources(self) -> Resources:
        """What `lfi_grid.compute` needs to know."""
        return Resources(
            **self.compute.model_dump(exclude={"scratch", "keep_staging"}),
            scheduler_file=self.folder / self.compute.scheduler,
            log_folder=self.output.directory / "logs",
            key_folder=self.output.private,
        )

    @property
    def first_dekad(self) -> int:
        """The first day of the first dekad to publish."""
        start = self.monitor.start
        return dekads.dekad_start(dekads.to_day(start)) if start else self.baseline.days[1] + 1


def load(path: Path, overrides: Sequence[str] = ()) -> Config:
    """Read a configuration file and apply ``section.key=value`` overrides."""
    absolute = path.expanduser().absolute()
    config = build(read_tables(path), overrides, absolute.parent, str(path))
    config._path = absolute
    return config


def build(tables: dict[str, Any], overrides: Sequence[str], folder: Path, where: str) -> Config:
    """A configuration from `tables`, which get the overrides and the defaults of a fetch."""
    for override in overrides:
        name, equals, text = override.partition("=")
        *sections, key = name.strip().split(".")
        table = tables
        for section in sections:
            table = table.setdefault(section, {}) if isinstance(table, dict) else None
        if not equals or not sections or not isinstance(table, dict):
            raise ConfigError(f"--set {override!r} is not like --set method.exceedance=90.")
        table[key] = parse_value(text)
    if isinstance(tables.get("fetch"), dict) and "source" in tables["fetch"]:
        for section, key, default in _WHEN_FETCHING:
            if isinstance(table := tables.setdefault(section, {}), dict):
                table.setdefault(key, default)
    return validate(Config, {"input": {}, "output": {}} | tables, where, folder)
