"""The float32 values of `LANES` cells as one value in a kernel.

LLVM maps it onto the widest vectors that the processor has. Plain loops over so few cells spend
most of their time on views, overlap checks and remainders.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

from lfi_grid.core._typing import Array

F = TypeVar("F")

LANES = 32
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def _load(_: Any, array: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_address(context, builder, *call), align=4)

    return (_lanes(array, types.intp), build) if _is_plain(array) else None


def _store(_: Any, array: Any, place: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.none(array, types.intp, _lanes), build) if _is_plain(array) else None


def _operation(build: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, one: Any, other: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda _, builder, __, pair: build(builder, *pair)

    return typed


def _extreme(name: str) -> Any:
    """Build a vector minimum or maximum for values without NaN.

    A comparison would compile to a masked store, which is slow on AMD's AVX2.
    """

    def build(builder: Any, one: Any, other: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        function = get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, [one, other], fastmath=("nnan",))

    return _operation(build)


def _known_or(builder: Any, values: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("==", values, values), values, other)


def _emit_count(builder: Any, count: Any, values: Any) -> Any:
    return builder.fadd(count, builder.uitofp(builder.fcmp_ordered("==", values, values), _VECTOR))


def _compiled_as(typed: Any) -> Callable[[F], F]:
    """Replace a function by the intrinsic `typed`. The plain body runs when the JIT is off."""
    return lambda plain: plain if config.DISABLE_JIT else intrinsic(typed)


@_compiled_as(_load)
def load(array: Array, place: int) -> Array:
    return array.reshape(-1)[place : place + LANES].copy()


@_compiled_as(_store)
def store(array: Array, place: int, values: Array) -> None:
    array.reshape(-1)[place : place + LANES] = values


@_compiled_as(_extreme("minnum"))
def lower(one: Array, other: Array) -> Array:
    return np.asarray(np.minimum(one, other))


@_compiled_as(_extreme("maxnum"))
def higher(one: Array, other: Array) -> Array:
    return np.asarray(np.maximum(one, other))


@_compiled_as(_operation(_known_or))
def known_or(values: Array, other: Array) -> Array:
    return np.where(np.isnan(values), other, values)


@_compiled_as(_operation(_emit_count))
def count_valid(count: Array, values: Array) -> Array:
    return np.asarray(count + ~np.isnan(values))
