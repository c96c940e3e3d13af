"""The largest inputs accepted. Headers are checked against these before memory is allocated."""

from lfi_grid.core.errors import InputError

LIMITS = {
    "files": 1_000_000,
    "cells": 250_000_000,
    "cells along one axis": 1_000_000,
    "stations": 1_000_000,
    "time steps in one file": 10_000_000,
    "years": 2000,
    "bytes in one chunk or text file": 2**31,
    "values in one table": 500_000_000,
}


def require_within(where: object, what: str, amount: int) -> None:
    if amount > LIMITS[what]:
        raise InputError(
            f"{where} claims {amount:,} {what}; the limit is {LIMITS[what]:,}. "
            "If the input is not damaged, cut it into smaller parts."
        )


def require_grid_within(where: object, rows: int, columns: int) -> None:
    require_within(where, "cells along one axis", max(rows, columns))
    require_within(where, "cells", rows * columns)
