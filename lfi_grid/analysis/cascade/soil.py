"""The anomaly of soil moisture, and of vegetation, in standard deviations."""

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade.inputs import Baseline, BlockRows, Blocks, Inputs
from lfi_grid.analysis.cascade.results import Reason, by_limits, first_reason, with_status
from lfi_grid.core import defaults
from lfi_grid.core._typing import Array
from lfi_grid.core.arrays.blocks import Output
from lfi_grid.core.distributions.samples import count, deviation, mean
from lfi_grid.core.water_cycle import spoken

_LEAST_DEVIATION = 0.002  # of the cell's largest value: 0.001 m³/m³ in a loam
_CLASSES = ("no_drought", "moderate", "severe", "extreme")


def soil_moisture_anomaly(
    soil: xr.DataArray,
    *,
    baseline: Baseline = None,
    step: str = defaults.CASCADE_STEP,
    min_years: int = defaults.MIN_YEARS,
) -> xr.DataArray:
    """Return the standardised anomaly of soil moisture for each month or dekad.

    The anomaly is (x − m) / s, where x is the mean of the month or dekad. m and s are the
    baseline's mean and standard deviation (with N − 1) for that time of year. The drought classes
    begin at −1, −1.5 and −2.

    A month or dekad needs values on 80 % of its days. Frozen or saturated soil has no anomaly. Soil
    counts as such where s is at most 0.2 % of the cell's largest x in the baseline.

    Args:
        soil: Daily, dekadal or monthly soil moisture in any unit, such as a fraction or mm.
        baseline: The first and the last reference year. By default the whole record is used.
        step: ``month`` or ``dekad``.
        min_years: The fewest years of values that the baseline must have.

    >>> time = xr.date_range("2001-01-01", "2011-12-01", freq="MS")
    >>> soil = xr.DataArray((time.year.values - 1980) / 100, {"time": time})
    >>> round(float(soil_moisture_anomaly(soil).sel(time="2001-07-01")), 2)
    -1.51
    """
    inputs = Inputs.of({"soil_moisture": soil}, step)
    return anomaly(inputs, "soil_moisture", baseline, min_years)["soil_moisture_anomaly"]


def anomaly(inputs: Inputs, part: str, baseline: Baseline, min_years: int) -> xr.Dataset:
    """Return the variable ``PART_anomaly`` with its status."""
    title = Output(f"standardised anomaly of {spoken(part)}", "1", dim="time")
    outputs = with_status(f"{part}_anomaly", title)
    calendar = inputs.calendar(baseline, min_years)
    return inputs.over_cells(
        lambda blocks: dict(zip(outputs, anomalies(blocks, part, calendar), strict=True)), outputs
    )


def anomaly_class(index: xr.DataArray) -> xr.DataArray:
    return by_limits(index, (-1, -1.5, -2), _CLASSES)


def anomalies(blocks: Blocks, part: str, calendar: BlockRows) -> tuple[Array, Array]:
    """The anomaly of one of the blocks, and its status."""
    values = blocks[part]
    largest = np.tile(np.fmax.reduce(values[calendar.baseline], initial=0), calendar.per_year)
    years, sample = calendar.by_year(values)
    spread = deviation(sample.T)
    still = Reason.FROZEN_OR_SATURATED if part == "soil_moisture" else Reason.CONSTANT
    conditions = {
        Reason.MISSING_DATA: np.isnan(years),
        Reason.TOO_FEW_YEARS: count(sample.T) < calendar.min_years,
        still: spread <= _LEAST_DEVIATION * largest,
    }
    status = first_reason(conditions)
    index = ((years - mean(sample.T)) / np.where(status, np.nan, spread)).astype(np.float32)
    return calendar.by_step(index, len(values)), calendar.by_step(status, len(values))
