"""Sixteen float32 values as one number inside a kernel, so that its arithmetic runs in SIMD registers.

A compiler vectorises only long loops well, and someone's neighbours come in short stretches. `Lanes` take + - * / and
comparisons, also with plain numbers. A comparison gives a mask, which takes & and |.
LLVM splits them to fit any processor.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_INDEX = ir.IntType(32)
_FLOATS, _BITS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):  # type: ignore[misc]
    pass


_LANES, _MASK = _Vector("lanes"), _Vector("mask")


@register_model(_Vector)
class _InRegisters(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _LANES else _BITS)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _spread(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The arguments as vectors. A plain number goes into every lane."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, _Vector):
            number = context.cast(builder, value, kind, types.float32)
            value = _shuffled(builder, builder.insert_element(_FLOATS(None), number, _INDEX(0)), [0] * WIDTH)
        vectors.append(value)
    return vectors


def _llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _operator(symbols: tuple[Any, ...], takes: Any, gives: Any, build: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_spread(context, builder, signature.args, values))

    def typer(a: Any, b: Any) -> Any:
        return gives if takes in (a, b) and all(k == takes or isinstance(k, types.Number) for k in (a, b)) else None

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(symbol, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


_operator((operator.add, operator.iadd), _LANES, _LANES, _arithmetic("fadd"))
_operator((operator.sub, operator.isub), _LANES, _LANES, _arithmetic("fsub"))
_operator((operator.mul, operator.imul), _LANES, _LANES, _arithmetic("fmul"))
_operator((operator.truediv,), _LANES, _LANES, _arithmetic("fdiv"))
for _symbol, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _operator((_symbol,), _LANES, _MASK, _comparison(_sign))
_operator((operator.and_, operator.iand), _MASK, _MASK, lambda builder, a, b: builder.and_(a, b))
_operator((operator.or_,), _MASK, _MASK, lambda builder, a, b: builder.or_(a, b))


def _on_vectors(gives: Any, kinds: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    return gives(*kinds), lambda context, builder, _, values: build(builder, *_spread(context, builder, kinds, values))


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _folded(builder: Any, vector: Any, combine: Callable[..., Any]) -> Any:
    while (half := vector.type.count // 2) > 0:
        vector = combine(*(_shuffled(builder, vector, list(range(at, at + half))) for at in (0, half)))
    return builder.extract_element(vector, _INDEX(0))


def _function(define: Callable[..., Any]) -> Callable[..., Any]:
    """`define` gets the arguments' types, after one for Numba's context, and returns the signature and its code."""
    return intrinsic(define)  # type: ignore[no-any-return]


@_function
def everywhere(_: Any, number: Any) -> Any:
    return _on_vectors(_LANES, (number,), lambda builder, vector: vector)


@_function
def lane_numbers(_: Any) -> Any:
    return _on_vectors(_LANES, (), lambda builder: _FLOATS([float(lane) for lane in range(WIDTH)]))


@_function
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    return _on_vectors(_LANES, (mask, yes, no), lambda builder, *vectors: builder.select(*vectors))


@_function
def unless(_: Any, mask: Any) -> Any:
    return _on_vectors(_MASK, (mask,), lambda builder, bits: builder.xor(bits, _BITS([1] * WIDTH)))


@_function
def least(_: Any, a: Any, b: Any) -> Any:
    return _on_vectors(_LANES, (a, b), _lesser)


@_function
def most(_: Any, a: Any, b: Any) -> Any:
    return _on_vectors(_LANES, (a, b), lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@_function
def root(_: Any, a: Any) -> Any:
    return _on_vectors(_LANES, (a,), lambda builder, a: _llvm(builder, f"llvm.sqrt.v{WIDTH}f32", _FLOATS, a))


@_function
def magnitude(_: Any, a: Any) -> Any:
    return _on_vectors(_LANES, (a,), lambda builder, a: _llvm(builder, f"llvm.fabs.v{WIDTH}f32", _FLOATS, a))


@_function
def total(_: Any, a: Any) -> Any:
    return _on_vectors(types.float32, (a,), lambda builder, a: _folded(builder, a, builder.fadd))


@_function
def lowest(_: Any, a: Any) -> Any:
    return _on_vectors(types.float32, (a,), lambda builder, a: _folded(builder, a, lambda *two: _lesser(builder, *two)))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    start = builder.gep(array.data, [context.cast(builder, values[1], signature.args[1], types.intp)])
    return builder.bitcast(start, _FLOATS.as_pointer())


def _is_row(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float32, 1, "C")


@_function
def load(_: Any, array: Any, start: Any) -> Any:
    """From a float32 array that has `WIDTH` values at `start`. Nothing checks that."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_FLOATS)

    return (_LANES(array, start), build) if _is_row(array) else None


@_function
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.void(array, start, lanes), build) if _is_row(array) else None
