"""The recipe of each index in a project: its inputs, its computation and its classes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade import blending, combined, palmer, soil, supply
from lfi_grid.analysis.cascade.inputs import Inputs, by_step
from lfi_grid.analysis.cascade.rain import index_of_rain
from lfi_grid.analysis.cascade.results import Reason, with_status
from lfi_grid.analysis.cascade.run.parts import Parts
from lfi_grid.analysis.cascade.standardised import index_with_status, standardised_class
from lfi_grid.core import defaults
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.dates import dekads
from lfi_grid.core.errors import ConfigError, InputError, require_choice, require_whole
from lfi_grid.core.grids.selection import Cells
from lfi_grid.core.water_cycle import PARTS, STORES, spoken
from lfi_grid.io.readers.static.fields import Field
from lfi_grid.project.config import Config
from lfi_grid.project.discharge.series import OpenInput

_RAIN_AND_PET = ("precipitation", "evapotranspiration")
_OF_ADI = (*_RAIN_AND_PET, "soil_moisture", "snow", "discharge", "reservoirs")


class LoadedInputs(NamedTuple):
    """The parts' `arrays` on some `cells`, and the `step` of the result."""

    arrays: Mapping[str, xr.DataArray]
    parts: Sequence[OpenInput]
    cells: Cells
    step: str


@dataclass(frozen=True)
class CascadeIndex:
    """The recipe of one index. `compute` returns the variable `name` and its status.

    Attributes:
        label: The short name that people use. It also names the files.
        step: The time step. If None, it is the dekad unless an input comes by month.
        lead_months: The earlier months that a value depends on. None means the whole record.
        classes: The function that classifies the index. None if the index is itself a class.
    """

    name: str
    label: str
    title: str
    parts: Sequence[str]
    step: str | None
    lead_months: int | None
    compute: Callable[[LoadedInputs], xr.Dataset]
    classes: Callable[[xr.DataArray], xr.DataArray] | None = standardised_class

    @property
    def class_name(self) -> str:
        return f"{self.name}_class" if self.classes else self.name

    def step_for(self, parts: Sequence[OpenInput]) -> str:
        step = self.step or ("month" if any(part.step == "month" for part in parts) else "dekad")
        require_choice("--step", step, ("month", "dekad"))
        return step

    def with_classes(self, results: xr.Dataset) -> xr.Dataset:
        if self.classes is None:
            return results
        classes = self.classes(results[self.name])
        classes.attrs["long_name"] = f"drought class of {self.name}"
        return results.assign({self.class_name: classes})


def require_enough_years(config: Config, min_years: int) -> None:
    first, last = config.baseline.years
    require_whole("min_years", min_years, 2)
    if last - first + 1 < min_years:
        raise ConfigError(
            f"The baseline has {last - first + 1} years, under --min-years {min_years}, so every "
            "value would be missing. Lengthen the one or lower the other."
        )


@dataclass(frozen=True)
class IndexBuilder:
    """Each method makes a `CascadeIndex` with these options."""

    parts: Parts
    step: str | None = None
    max_missing_days: int = defaults.MAX_MISSING_DAYS
    min_years: int = defaults.MIN_YEARS

    def __post_init__(self) -> None:
        require_enough_years(self._config, self.min_years)

    @property
    def _config(self) -> Config:
        return self.parts.config

    @property
    def _baseline(self) -> tuple[int, int]:
        return self._config.baseline.years

    def _inputs(self, loaded: LoadedInputs, names: Sequence[str]) -> Inputs:
        arrays = {name: loaded.arrays[name] for name in names}
        return Inputs.of(arrays, loaded.step, self.max_missing_days)

    def _years_of_fapar(self, loaded: LoadedInputs) -> tuple[int, int]:
        """Return fAPAR's baseline: the project's, or all its own years if it lacks that one."""
        part = next((part for part in loaded.parts if part.name == "fapar"), None)
        if part is None or part.has_years(self._baseline):
            return self._baseline
        first, last = dekads.year_of(np.array(part.record)).tolist()
        if last - first + 1 < self.min_years:
            raise InputError(
                f"The fAPAR has {last - first + 1} years, under --min-years {self.min_years}, so "
                "every value would be missing. Lower that, or leave [cascade.fapar] out."
            )
        return first, last

    def spi(self, months: int, limit: float | None = defaults.INDEX_LIMIT) -> CascadeIndex:
        return self._of_sums(("precipitation",), months, "gamma", limit)

    def spei(
        self,
        months: int,
        distribution: str = defaults.SPEI_DISTRIBUTION,
        limit: float | None = defaults.INDEX_LIMIT,
    ) -> CascadeIndex:
        require_choice("--distribution", distribution, ("logistic", "gev"))
        return self._of_sums(_RAIN_AND_PET, months, distribution, limit)

    def _of_sums(
        self, parts: Sequence[str], months: int, form: str, limit: float | None
    ) -> CascadeIndex:
        def compute(loaded: LoadedInputs) -> xr.Dataset:
            inputs = self._inputs(loaded, parts)
            return index_of_rain(inputs, months, form, self._baseline, self.min_years, limit)

        name = "spi" if form == "gamma" else "spei"
        label = f"{name.upper()}-{months}"
        title = f"{' less '.join(parts).capitalize()} ({label})"
        return CascadeIndex(name, label, title, parts, self.step, months, compute)

    def anomaly(self, part: str = "soil_moisture") -> CascadeIndex:
        def compute(loaded: LoadedInputs) -> xr.Dataset:
            years = self._years_of_fapar(loaded) if part == "fapar" else self._baseline
            return soil.anomaly(self._inputs(loaded, [part]), part, years, self.min_years)

        title = f"{'fAPAR' if part == 'fapar' else spoken(part).capitalize()} anomaly"
        name = f"{part}_anomaly"
        return CascadeIndex(name, title, title, [part], self.step, 0, compute, soil.anomaly_class)

    def storage(self, part: str, months: int = defaults.STANDARDISED_MONTHS) -> CascadeIndex:
        def compute(loaded: LoadedInputs) -> xr.Dataset:
            level = by_step(part, loaded.arrays[part], "month").assign_attrs(quantity="level")
            form, limit = defaults.STANDARDISED_DISTRIBUTION, defaults.INDEX_LIMIT
            results = index_with_status(
                level, months, form, self._baseline, self.min_years, limit, each_month_varies=True
            )
            index = Output(title.lower(), "1", dim="time", attrs={"months": months})
            pairs = zip(with_status(name, index).items(), results.data_vars.values(), strict=True)
            return xr.Dataset({key: output.label(array) for (key, output), array in pairs})

        name, title = f"{part}_index", f"Standardised index of {part}"
        label = part.capitalize() + f"-{months}" * (months != 1)
        return CascadeIndex(name, label, title, [part], "month", months, compute)

    def cdi(self) -> CascadeIndex:
        parts = ["precipitation", "soil_moisture", *["fapar"] * ("fapar" in self.parts)]

        def compute(loaded: LoadedInputs) -> xr.Dataset:
            years, inputs = self._years_of_fapar(loaded), self._inputs(loaded, parts)
            results = combined.combine_indices(inputs, self._baseline, years, self.min_years)
            if "fapar" in parts:
                return results.assign_attrs(fapar_baseline="{}/{}".format(*years))
            return results.assign_attrs(comment=combined.WITHOUT_FAPAR)

        title = "Combined indicator, after EDO's CDI"
        return CascadeIndex("cdi", "CDI", title, parts, self.step, None, compute, None)

    def palmer(self, self_calibrating: bool = False) -> CascadeIndex:
        def compute(loaded: LoadedInputs) -> xr.Dataset:
            return palmer.palmer(
                loaded.arrays["precipitation"],
                loaded.arrays["evapotranspiration"],
                capacity(self._config.cascade.soil_capacity_mm, loaded.cells),
                baseline=self._baseline,
                self_calibrating=self_calibrating,
                max_missing_days=self.max_missing_days,
                min_years=self.min_years,
            )

        label = "scPDSI" if self_calibrating else "PDSI"
        title = "Self-calibrating " * self_calibrating + "Palmer Drought Severity Index"
        parts, classes = _RAIN_AND_PET, palmer.palmer_class
        return CascadeIndex("pdsi", label, title, parts, "month", None, compute, classes)

    def swsi(self) -> CascadeIndex:
        if not (weights := self._config.cascade.swsi_weights):
            raise ConfigError(
                "The SWSI needs your weights. Add [cascade.swsi_weights] to the configuration, and "
                "below it such as precipitation = 0.4 and discharge = 0.6."
            )
        parts = list(supply.in_order(weights, supply.SUPPLIES, 1))

        def compute(loaded: LoadedInputs) -> xr.Dataset:
            inputs = self._inputs(loaded, parts)
            return supply.supply(inputs, weights, self._baseline, self.min_years)

        title = "Surface Water Supply Index"
        return CascadeIndex("swsi", "SWSI", title, parts, "month", 0, compute, palmer.palmer_class)

    def adi(self, names: Sequence[str] = ()) -> CascadeIndex:
        names = names or [name for name in _OF_ADI if name in self.parts]
        parts = list(supply.in_order(dict.fromkeys(names), PARTS, 2))

        def compute(loaded: LoadedInputs) -> xr.Dataset:
            return supply.dryness(self._inputs(loaded, parts), self._baseline, self.min_years)

        title = "Aggregate Dryness Index"
        return CascadeIndex("adi", "ADI", title, parts, "month", 0, compute)

    def usdm(self, weights: Mapping[str, float]) -> CascadeIndex:
        """Blend indices, whose names are the keys of `weights`, into the Monitor's classes."""
        members = [self.by_name(name) for name in weights]
        parts = list(dict.fromkeys(part for member in members for part in member.parts))
        leads = [member.lead_months for member in members]

        def compute(loaded: LoadedInputs) -> xr.Dataset:
            results = [(member.name, member.compute(loaded)) for member in members]
            indices = [result[name] for name, result in results]
            statuses = [result[f"{name}_status"] for name, result in results]
            shares = list(weights.values())
            blend = blending.blend_indices(indices, shares, self._baseline, self.min_years)
            status = blend["usdm_status"]
            if len(indices) == 1 and blending.is_normal_score(indices[0]):  # needs no ranks
                blend["usdm"], status = blending.as_percentile(indices[0]), statuses[0]
            for cause in reversed(statuses):
                status = cause.where(cause != Reason.INDEX_GIVEN, status)
            blend["usdm_status"] = blend["usdm_status"].copy(data=status.data)
            return blend.assign_attrs(blend=",".join(f"{n}:{w:g}" for n, w in weights.items()))

        title = f"US Drought Monitor classes of {', '.join(member.label for member in members)}"
        lead = None if None in leads else max(filter(None, leads), default=0)
        return CascadeIndex(
            "usdm", "USDM", title, parts, "month", lead, compute, blending.usdm_class
        )

    def by_name(self, text: str) -> CascadeIndex:
        """Make the index that a name such as ``spi-3`` stands for."""
        match = re.fullmatch(r"(?s)(.*?)(?:_?([1-9]\d*))?", text.strip().lower().replace("-", "_"))
        assert match is not None
        name, months = match[1], match[2] and int(match[2])
        over_months: dict[str, Callable[[int], CascadeIndex]] = {"spi": self.spi, "spei": self.spei}
        plain: dict[str, Callable[[], CascadeIndex]] = {
            "soil_moisture_anomaly": self.anomaly,
            "soil_moisture": self.anomaly,
            "pdsi": self.palmer,
            "scpdsi": lambda: self.palmer(self_calibrating=True),
            "swsi": self.swsi,
            "adi": self.adi,
        }
        if name in (*STORES, "discharge"):
            return self.storage(name, int(months or 1))
        if name in over_months and months:
            return over_months[name](int(months))
        if name in plain and months is None:
            return plain[name]()
        known = ", ".join(["spi-3", "spei-6", *list(plain)[1:], *STORES, "discharge"])
        raise ConfigError(f"--blend has {text!r}; give indices such as {known}.")


def capacity(setting: float | Path | None, cells: Cells) -> float | xr.DataArray:
    if setting is None:
        raise ConfigError(
            "Palmer's indices need the soil's available water capacity. Set "
            "cascade.soil_capacity_mm to a number, such as 150, or to the path of a map."
        )
    if not isinstance(setting, Path):
        return setting
    field = Field.read(setting)
    if np.fmax.reduce(field.values, axis=None) < 25.4 and field.unit in ("", "mm"):
        raise ConfigError(
            f"{setting} is read in mm, but no value reaches the top layer's 25.4. Convert it to "
            "mm, or state its unit in the file."
        )
    values = field.on(cells.layout)[cells.numbers]
    return xr.DataArray(values, dims="cell", attrs={"units": field.unit or "mm"})
