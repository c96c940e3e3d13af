"""Flow directions in PCRaster's codes, which lie as on a keypad: 8 is north, and 5 a pit."""

import numpy as np

from lfi_grid.core._typing import Array
from lfi_grid.core.errors import InputError


def checked_codes(values: Array, name: object) -> Array:
    """Refuse other codes than 1 to 9. No data, which may be 0, 255 or negative, becomes NaN."""
    is_code = (values > 0) & (values != 255)
    if len(wrong := np.setdiff1d(values[is_code], range(10))):
        raise InputError(
            f"{name} has other values than 1 to 9, such as {wrong[0]:g}. Give flow directions in "
            "PCRaster's LDD codes, as LISFLOOD uses them."
        )
    return np.where(is_code, values, np.nan)
