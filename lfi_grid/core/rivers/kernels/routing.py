"""Water down a river network."""

from lfi_grid.core._typing import Array
from lfi_grid.core.jit import kernel


@kernel
def accumulate_downstream(values: Array, order: Array, downstream: Array) -> None:
    """Add each cell to its `downstream` one (negative at an outlet); `order` starts upstream."""
    for cell in order:
        if downstream[cell] >= 0:
            values[downstream[cell]] += values[cell]
