"""A SIMD type for kernels: sixteen floats that LLVM maps onto the processor's vectors.

LLVM gives up vectorising a loop that touches dozens of rows, and never keeps a matrix product's
sums in registers. With lanes, a kernel reads as if for one pixel.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes = Any
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(32), WIDTH)
_FLAGS = ("contract", "nsz")


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _WORDS(None))


def _define(functions: tuple[Any, ...], emit: Callable[[Any, Any, Any], Any]) -> None:
    """Teach Numba a binary function of lanes, or of lanes and a number."""

    def typer(first: Any, second: Any) -> Any:
        return _LANES if _LANES in (first, second) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))

    for function in functions:
        type_callable(function)(lambda _: typer)
        for kinds in (
            (_LanesType, _LanesType),
            (_LanesType, types.Number),
            (types.Number, _LanesType),
        ):
            lower_builtin(function, *kinds)(lower)


def at_least(values: Lanes, bound: Lanes) -> Lanes:
    return max(values, bound)


def at_most(values: Lanes, bound: Lanes) -> Lanes:
    return min(values, bound)


_define((operator.add, operator.iadd), lambda code, a, b: code.fadd(a, b, flags=_FLAGS))
_define((operator.sub, operator.isub), lambda code, a, b: code.fsub(a, b, flags=_FLAGS))
_define((operator.mul, operator.imul), lambda code, a, b: code.fmul(a, b, flags=_FLAGS))
_define((operator.truediv,), lambda code, a, b: code.fdiv(a, b))
_define((at_least,), lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))
_define((at_most,), lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))


def _address(context: Any, builder: Any, signature: Any, values: Any, count: int) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    if numba.config.BOUNDSCHECK:
        last = builder.add(index, index.type(count - 1))
        outside = (builder.icmp_unsigned(">=", end, array.nitems) for end in (index, last))
        with cgutils.if_unlikely(builder, builder.or_(*outside)):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(array.data, [index])


def _holds_singles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, WIDTH)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    return (_LANES(array, index), emit) if _holds_singles(array) else None


@intrinsic
def _repeat(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = builder.load(_address(context, builder, signature, values, 1))
        return _widened(context, builder, number, types.float32)

    return (_LANES(array, index), emit) if _holds_singles(array) else None


@intrinsic
def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, WIDTH)
        vector = _widened(context, builder, values[2], signature.args[2])
        builder.store(vector, builder.bitcast(address, _VECTOR.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, lanes), emit) if _holds_singles(array) else None


@intrinsic
def _bits(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sitofp(builder.bitcast(values[0], _WORDS), _VECTOR)

    return _LANES(_LANES), emit


@intrinsic
def _any_positive(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        positive = builder.fcmp_ordered(">", values[0], _VECTOR(None))
        flags = builder.bitcast(positive, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(_LANES), emit


# Indices count from the start of the flattened array.
load: Callable[[Any, int], Lanes] = _load
repeat: Callable[[Any, int], Lanes] = _repeat  # one element, in every lane
store: Callable[[Any, int, Lanes], None] = _store
bits: Callable[[Lanes], Lanes] = _bits  # each float's bits, read as a whole number
any_positive: Callable[[Lanes], bool] = _any_positive
