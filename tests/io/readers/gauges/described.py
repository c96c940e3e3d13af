"""What the reader makes of one small text, before files are joined and values cleaned."""

import numpy as np

from lfi_grid.io.readers.gauges.formats import from_text
from lfi_grid.io.readers.options import ReadOptions
from tests.io.readers.gauges.samples import write


def sources(folder, text, name="rhine.csv", kind="discharge", **keys):
    """In `text`, " / " ends a line, and @2 is 2 January 2003."""
    text = text.replace(" / ", "\n").replace("@", "2003-01-0")
    return from_text(write(folder, text, name), ReadOptions(**keys).for_reading(kind))


def source(*given, **keys):
    (only,) = sources(*given, **keys)
    return only


def values(*found):
    """Each station's values, with None for an empty cell."""
    return {
        name: [None if np.isnan(value) else value for value in column.tolist()]
        for one in found
        for name, column in zip(one.layout.names, one.store.values.T, strict=True)
    }


def times(found):
    return np.datetime_as_string(found.steps.stamps.astype("M8[s]"), "m").tolist()
