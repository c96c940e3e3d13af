"""One index of rain, soil or storage: its maps, their styles, and a picture of the newest."""

import logging
import re
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from lfi_grid.analysis.cascade import answers
from lfi_grid.analysis.cascade.plots import swatches_of
from lfi_grid.analysis.cascade.results import REASONS
from lfi_grid.analysis.cascade.run.computing import compute_index
from lfi_grid.analysis.cascade.run.indices import CascadeIndex, IndexBuilder
from lfi_grid.analysis.cascade.run.parts import Parts
from lfi_grid.analysis.run import (
    MAP_SUFFIXES,
    AnalysisRequest,
    AnalysisResult,
    log_period,
)
from lfi_grid.core.dates import dekads
from lfi_grid.core.files.atomic import publish_text
from lfi_grid.core.grids.layout import Grid
from lfi_grid.plotting import figures, palette
from lfi_grid.plotting.styles import panoply_table, qgis_style

log = logging.getLogger(__name__)

_STYLES = ("_class.qml", "_status.qml", "_class.cpt")


def run(
    request: AnalysisRequest,
    choose: Callable[[IndexBuilder], CascadeIndex],
    step: str | None,
    max_missing_days: int,
    min_years: int,
) -> AnalysisResult:
    """Compute and write the index that `choose` takes from a builder with these options."""
    parts, config = Parts(request.config), request.config
    index = choose(IndexBuilder(parts, step, max_missing_days, min_years))
    stem = re.sub(r"\W", "_", index.label.lower())
    usual_step = "dekad" if index.name == "cdi" else "month"
    if index.step not in (None, usual_step):
        stem += f"_{index.step}"
    path, picture, *styles = request.paths(f"{stem}.nc", MAP_SUFFIXES, ".png", *_STYLES)
    with compute_index(request, parts, index) as found:
        results, status = found.results, found.results[f"{index.name}_status"]
        log_period(found.run.first, found.run.last, config)
        newest = _newest_with_an_index(status)
        found.run.write(path, results)
        is_series = found.run.place and results.sizes["time"] > 1
        figure = found.draw_in_time() if is_series else found.draw_step(newest)
        figures.save(figure, picture, config.credit)
        if request.river.is_made:
            title, classes = f"the index {index.label}", index.class_name
            answer = partial(answers.index_in_time, title=title, name=index.name, classes=classes)
            return found.run.result([path, picture], results, answer)
    if path.suffix.lower() != ".nc" or not isinstance(found.run.source.cells.layout, Grid):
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
