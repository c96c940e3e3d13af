"""The keys of the configuration, and how it is built from a TOML file and ``--set``."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

from lfi_grid.core import defaults, facts
from lfi_grid.core.arrays.series import DEFAULT_BASELINE
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError
from lfi_grid.core.grids.geometry import Place
from lfi_grid.core.schedulers.budget import Resources
from lfi_grid.core.validation import Section, validate
from lfi_grid.index.method import Method
from lfi_grid.io.readers.options import ReadOptions, as_list
from lfi_grid.project.config_values import (
    AreaUnit,
    ConfiguredPath,
    Count,
    Date,
    Days,
    DaysOrAll,
    MethodTable,
    NumberOrPath,
    Patterns,
    Size,
    SwitchOrPath,
    Year,
)
from lfi_grid.project.toml_text import parse_key, parse_value, read_tables

_BridgeDays = Annotated[int, Field(ge=0, le=defaults.MOST_BRIDGE_DAYS)]
_Format = Literal["netcdf", "geotiff", "png"]
_Numbers = Annotated[tuple[float, ...], BeforeValidator(as_list)]


class InputKeys(ReadOptions):
    discharge: Patterns
    stations: ConfiguredPath | None = None
    upstream_area: ConfiguredPath | None = None
    upstream_area_variable: str | None = None
    upstream_area_units: AreaUnit | None = None
    min_upstream_area_km2: Annotated[float, Field(ge=0)] = 1000
    ldd: ConfiguredPath | None = None
    mask: ConfiguredPath | None = None
    bbox: tuple[float, float, float, float] | None = None


class BaselineKeys(Section):
    start_year: Year = DEFAULT_BASELINE[0]
    end_year: Year = DEFAULT_BASELINE[1]
    needs_fit: bool = True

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
    start: Date | None = None
    cold_start: bool = False
    recheck_dekads: Annotated[int, Field(ge=0)] = 3
    missing_days: Days = ()
    accepted_days: Days = ()
    settle_minutes: Annotated[float, Field(ge=0)] = 10


class QualityKeys(Section):
    accepted: dict[str, DaysOrAll] = Field(default_factory=dict)


class OutlookKeys(Section):
    forecast: Patterns = ()
    dekads: Annotated[int, Field(ge=1, le=defaults.MOST_OUTLOOK_DEKADS)] = defaults.OUTLOOK_DEKADS
    max_bridge_days: _BridgeDays = defaults.MAX_BRIDGE_DAYS


class OutputKeys(Section):
    directory: ConfiguredPath = Field(default="out", validate_default=True)
    formats: Annotated[tuple[_Format, ...], BeforeValidator(as_list)] = ("netcdf",)
    latlon: bool = False
    title: str = ""
    credit: str = ""

    @property
    def calibration(self) -> Path:
        return self.directory / "calibration.nc"

    @property
    def maps(self) -> Path:
        return self.directory / "maps"

    @property
    def replaced(self) -> Path:
        """The maps that revisions have replaced."""
        return self.directory / "replaced"

    @property
    def findings(self) -> Path:
        return self.directory / "quality_control.csv"

    @property
    def outlooks(self) -> Path:
        return self.directory / "outlook"

    @property
    def history(self) -> Path:
        return self.directory / "history"

    @property
    def cascade(self) -> Path:
        """The histories of rain, soil and storage."""
        return self.directory / "cascade"

    @property
    def private(self) -> Path:
        """Locks, caches and withdrawn maps."""
        return self.directory / ".lfi-grid"


class ComputeKeys(Section):
    scheduler: str = "threads"
    workers: Count | None = None
    memory: Size | None = None
    scratch: ConfiguredPath | None = None
    keep_staging: bool = True
    jobs: Count = 2
    timeout_seconds: Annotated[float, Field(gt=0)] = 600
    jobqueue: dict[str, Any] = Field(default_factory=dict)


class RegionsKeys(Section):
    file: ConfiguredPath | None = None
    name_field: str | None = None
    outlets: dict[str, Place] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.file and self.outlets:
            raise ConfigError("regions.file and regions.outlets exclude each other. Keep one.")
        return self


class LimitsKeys(Section):
    file: ConfiguredPath | None = None


class MapKeys(Section):
    borders: SwitchOrPath = True
    rivers: ConfiguredPath | None = None
    name_field: str | None = None
    synthetic: bool | None = None

    def is_synthetic(self, attrs: Mapping[Any, Any]) -> bool:
        """Whether results with these attributes are of no real place."""
        return facts.is_synthetic(attrs) if self.synthetic is None else self.synthetic


class PartKeys(ReadOptions):
    files: Patterns = ()
    stations: ConfiguredPath | None = None


class CascadeKeys(Section):
    precipitation: PartKeys = Field(default_factory=PartKeys)
    evapotranspiration: PartKeys = Field(default_factory=PartKeys)
    soil_moisture: PartKeys = Field(default_factory=PartKeys)
    fapar: PartKeys = Field(default_factory=PartKeys)
    snow: PartKeys = Field(default_factory=PartKeys)
    groundwater: PartKeys = Field(default_factory=PartKeys)
    reservoirs: PartKeys = Field(default_factory=PartKeys)
    soil_capacity_mm: NumberOrPath | None = None
    swsi_weights: dict[str, _Numbers] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _all_have_files(self) -> Self:
        for name, keys in self:
            if isinstance(keys, PartKeys) and name in self.model_fields_set and not keys.files:
                raise ConfigError(f"cascade.{name}.files is required; add it.")
        return self

    @property
    def parts(self) -> dict[str, PartKeys]:
        """The inputs of the cascade that have files, by name."""
        return {name: keys for name, keys in self if isinstance(keys, PartKeys) and keys.files}


class RequestKeys(Section):
    """Settings of a request to the data store. Any other key is passed on to the store."""

    model_config = ConfigDict(extra="allow")

    dataset: Annotated[str, Field(pattern=r"^[\w.-]+$")] | None = None
    date_keys: tuple[str, ...] | None = None
    max_fields: Count | None = None
    products: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        for name, value in (self.model_extra or {}).items():
            if name == "leadtime_hour" and not all(str(one).isdigit() for one in as_list(value)):
                raise ConfigError(
                    f"fetch.requests has {name} = {value}; give hours, like [24, 48]."
                )
            if name.lower() in ("key", "token", "url"):
                raise ConfigError(
                    f"fetch.requests has a {name}. That belongs in ~/.ecmwfdatastoresrc."
                )
            if not all(isinstance(one, str | int | float) for one in as_list(value)):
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


_COPERNICUS_NOTICE = "Contains modified Copernicus Emergency Management Service information"

# Consolidated data comes months later, and wins.
_WHEN_FETCHING = ("input", "overlap", "last"), ("monitor", "recheck_dekads", 18)


class Config(Section):
    """All sections. Paths have been resolved against `folder`."""

    input: InputKeys
    baseline: BaselineKeys = Field(default_factory=BaselineKeys)
    method: MethodTable = Method()
    monitor: MonitorKeys = Field(default_factory=MonitorKeys)
    quality: QualityKeys = Field(default_factory=QualityKeys)
    outlook: OutlookKeys = Field(default_factory=OutlookKeys)
    output: OutputKeys
    compute: ComputeKeys = Field(default_factory=ComputeKeys)
    regions: RegionsKeys = Field(default_factory=RegionsKeys)
    limits: LimitsKeys = Field(default_factory=LimitsKeys)
    map: MapKeys = Field(default_factory=MapKeys)
    fetch: FetchKeys = Field(default_factory=FetchKeys)
    cascade: CascadeKeys = Field(default_factory=CascadeKeys)
    _folder: Path = PrivateAttr()
    _path: Path | None = PrivateAttr(None)

    def model_post_init(self, context: Any) -> None:
        self._folder = Path(context or ".")

    @model_validator(mode="after")
    def _state_has_a_start(self) -> Self:
        if self.first_dekad < self.baseline.days[0] and not self.monitor.cold_start:
            raise ConfigError(
                f"monitor.start ({self.monitor.start}) lies before the baseline, from whose "
                "first day the rivers are followed. For earlier maps, also set monitor.cold_start "
                "= true, and start in a wet period well before the drought."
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
    def credit(self) -> str:
        """What results must say of their sources: the user's words, and Copernicus' notice."""
        notice = f"{_COPERNICUS_NOTICE} {date.today().year}" if self.fetch.source else ""
        return "; ".join(filter(None, [self.output.credit.strip(), notice]))

    @property
    def resources(self) -> Resources:
        """The settings for `core.schedulers`."""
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
    """Apply the `overrides` and the defaults for fetched data to `tables`, and validate them.

    Paths are resolved against `folder`. Errors name `where` the tables came from.
    """
    for override in overrides:
        name, equals, text = override.partition("=")
        *sections, key = parse_key(name)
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
    if "cascade" in tables and isinstance(table := tables.setdefault("input", {}), dict):
        table.setdefault("discharge", [])  # its indices do without
    return validate(Config, {"input": {}, "output": {}} | tables, where, folder)
