"""One index of rain, soil or storage: its maps, their styles, and a picture of the newest."""

import logging
import re
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from lfi_grid.analysis import phrases
from lfi_grid.analysis.cascade import answers
from lfi_grid.analysis.cascade.plots import swatches_of
from lfi_grid.analysis.cascade.results import REASONS
from lfi_grid.analysis.cascade.run.computing import computing
from lfi_grid.analysis.cascade.run.indices import CascadeIndex
from lfi_grid.analysis.cascade.run.parts import Parts
from lfi_grid.analysis.cascade.run.pictures import draw_in_time, draw_step
from lfi_grid.analysis.run.runner import (
    MAP_SUFFIXES,
    AnalysisResult,
    beside,
    label_of,
    log_period,
    target,
    write_results,
)
from lfi_grid.core.dates import dekads
from lfi_grid.core.dates.dekads import Period
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.core.grids.layout import Grid
from lfi_grid.core.grids.selection import RiverChoice
from lfi_grid.plotting import figures, palette
from lfi_grid.plotting.styles import panoply_table, qgis_style

log = logging.getLogger(__name__)

_STYLES = ("_class.qml", "_status.qml", "_class.cpt")


def run(
    parts: Parts, index: CascadeIndex, period: Period, river: RiverChoice, path: Path | None
) -> AnalysisResult:
    config = parts.config
    stem = re.sub(r"\W", "_", index.label.lower())
    usual_step = "dekad" if index.name == "cdi" else "month"
    if index.step not in (None, usual_step):
        stem += f"_{index.step}"
    path = target(config, path, f"{stem}.nc", MAP_SUFFIXES)
    picture, *styles = beside(config, path, ".png", *_STYLES)
    with computing(parts, index, period, river=river) as found:
        results, status = found.results, found.results[f"{index.name}_status"]
        log_period(results.attrs["period"], config)
        newest = _newest_with_an_index(status)
        write_results(path, results, found.source, river, config.credit)
        if len(found.source.cells) == 1 and results.sizes["time"] > 1:
            figures.save(draw_in_time(config, found, index), picture, config.credit)
        else:
            figures.save(draw_step(config, found, index, newest), picture, config.credit)
        if found.place:
            one = results.isel(cell=0).compute(scheduler="synchronous")
            answer = partial(
                answers.index_in_time,
                title=f"the index {index.label}",
                name=index.name,
                classes=index.class_name,
            )
            label = label_of(found.place, found.source.cells)
            return AnalysisResult([path, picture], phrases.about(label, one, answer))
    if path.suffix.lower() != ".nc" or not isinstance(found.source.cells.layout, Grid):
        return AnalysisResult([path, picture])
    swatches = swatches_of(results[index.class_name])
    shown = {"band": newest + 1, "without": palette.OUTSIDE}
    texts = qgis_style(swatches, **shown), qgis_style(swatches_of(status), **shown)  # type: ignore[arg-type]
    for style, text in zip(styles, [*texts, panoply_table(swatches)], strict=True):
        publish_text(style, text)
    return AnalysisResult([path, picture, *styles])


def _newest_with_an_index(status: xr.DataArray) -> int:
    """Its row, or the last. The log gets the reasons of all missing values."""
    counts = np.array(
        [
            np.bincount(row.astype(np.intp), minlength=len(REASONS))
            for block in status.data.blocks
            for row in block.compute(scheduler="synchronous")
        ]
    )
    shares, given = counts.sum(axis=0) / counts.sum(), np.flatnonzero(counts[:, 0])
    listed = (f"{100 * s:.3g} % {name}" for s, name in zip(shares, REASONS, strict=True) if s)
    level = logging.INFO if len(given) else logging.WARNING
    log.log(level, "Of all values: %s (see %s).", ", ".join(listed), status.name)
    if len(given) and given[-1] < len(counts) - 1:
        since = dekads.iso(dekads.to_days(status["time"].values)[given[-1] + 1])
        log.warning("No cell has an index from %s on, so the newest classes are older.", since)
    return int(given[-1]) if len(given) else len(counts) - 1
