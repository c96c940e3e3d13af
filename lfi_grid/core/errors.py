"""Errors that a user can mend. Each message gives the place, the cause and the remedy."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any


class LfiError(Exception):
    """This is the base class of every error that is not a bug in lfi-grid."""

    exit_code = 1


class ConfigError(LfiError, ValueError):
    """An argument or a value in the configuration is wrong."""

    exit_code = 2


class InputError(LfiError, ValueError):
    """Data is missing, damaged or ambiguous, or the storage has failed."""

    exit_code = 3


class StorageError(InputError):
    """A file cannot be written."""


class LockedError(LfiError):
    """Another run is writing to the same place."""

    exit_code = 75


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ConfigError(f"{name} is {value!r}; choose one of {', '.join(choices)}.")


def _hint_on_quotes(value: object) -> str:
    return ", without quotes" * isinstance(value, str)


def require_whole(name: str, value: object, lowest: int, highest: int = 100_000) -> None:
    """Refuse anything but a whole number from `lowest` to `highest`."""
    index = getattr(value, "__index__", None)
    if isinstance(value, bool) or index is None or not lowest <= index() <= highest:
        raise ConfigError(
            f"{name} is {value!r}; give a whole number from {lowest} to {highest}"
            f"{_hint_on_quotes(value)}."
        )


def require_between(
    name: str, value: Any, low: float, high: float, including: tuple[float, ...] = ()
) -> None:
    """Refuse anything but a number between `low` and `high`, or an end that `including` names."""
    if value in including:
        return
    if isinstance(value, bool) or not hasattr(value, "__float__") or not low < value < high:
        lower = "of at least" if low in including else "above"
        upper = "at most" if high in including else "below"
        raise ConfigError(
            f"{name} is {value!r}; give a number {lower} {low:g} and {upper} {high:g}"
            f"{_hint_on_quotes(value)}."
        )


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ConfigError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f'In a checkout of lfi-grid, run: pip install ".[{extra}]"'
        ) from error


@contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    """Report a failure to write as a problem with the storage at `path`."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # netCDF4 and h5py raise both
        raise StorageError(
            f"{path} cannot be written ({getattr(error, 'strerror', None) or error}). Check the "
            "free space, the quota and the permissions there, then run again."
        ) from error


def combine_errors(problems: Sequence[LfiError], most: int = 10) -> LfiError:
    """Join several problems into one error, which has the class of the first."""
    more = [f"... and {len(problems) - most} more."] if len(problems) > most else []
    return type(problems[0])("\n".join([*map(str, problems[:most]), *more]))


@contextmanager
def system_errors() -> Iterator[None]:
    """Turn errors of the operating system that nothing else has explained into `InputError`s."""
    try:
        yield
    except MemoryError as error:
        remedy = "Lower compute.memory or compute.workers, or use a larger machine."
        raise InputError(f"Memory ran out. {remedy}") from error
    except UnicodeEncodeError as error:
        raise InputError(
            f"A file's name is not in the system's encoding ({error}). Set PYTHONUTF8=1, or rename "
            "the file."
        ) from error
    except OSError as error:
        raise InputError(f"{error}. Check the path, the permissions and the free space.") from error
