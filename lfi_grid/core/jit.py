"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

P = ParamSpec("P")
R = TypeVar("R")


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A numba cache that recompiles damaged entries, and does not fail on a full disk."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling raises nearly anything
            self._discard()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            self._discard()  # or the new index would point at the code of an older one

    def _discard(self) -> None:
        for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*nb[ic]"):
            with suppress(OSError):
                path.unlink()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile without the GIL and without fast-math, caching on disk where that is possible."""
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # a read-only install and no writable home: compile in every run
        compiled._cache = _ForgivingCache(function)  # what cache=True does with the plain class
    return cast("Callable[P, R]", compiled)
