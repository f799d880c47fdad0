"""Eight or sixteen float32 values as one number inside a kernel, so that its arithmetic runs in SIMD registers.

A compiler vectorises only long loops well, and someone's neighbours come in short stretches. A `Vector` takes + - * /
and comparisons, also with plain numbers. A comparison gives a mask, which takes & and |.
LLVM splits them to fit any processor. Their width changes no result, as long as sums are made by `add_products`.
"""

import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from crowdweave_protocol.kit import Floats
from crowdweave_protocol.kit.kernels import helper

SUMS = WIDTH = 8
with suppress(RuntimeError):  # LLVM cannot tell the features of every processor
    WIDTH = 2 * SUMS if binding.get_host_cpu_features().get("avx512f") else SUMS
Vector: TypeAlias = Any
Mask: TypeAlias = Any

_INDEX = ir.IntType(32)
_FLOATS, _BITS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)


class _Kind(types.Type):  # type: ignore[misc]
    pass


_VECTOR, _MASK = _Kind("vector"), _Kind("mask")


@register_model(_Kind)
class _InRegisters(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _VECTOR else _BITS)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _spread(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The arguments as vectors. A plain number goes into every element."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, _Kind):
            number = context.cast(builder, value, kind, types.float32)
            value = _shuffled(builder, builder.insert_element(_FLOATS(None), number, _INDEX(0)), [0] * WIDTH)
        vectors.append(value)
    return vectors


def _llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _lowering(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, called, values: build(builder, *_spread(context, builder, called.args, values))


def _operator(symbols: tuple[Any, ...], takes: Any, gives: Any, build: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return gives if takes in (a, b) and all(k == takes or isinstance(k, types.Number) for k in (a, b)) else None

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        for kinds in ((_Kind, _Kind), (_Kind, types.Number), (types.Number, _Kind)):
            lower_builtin(symbol, *kinds)(_lowering(build))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


_operator((operator.add, operator.iadd), _VECTOR, _VECTOR, _arithmetic("fadd"))
_operator((operator.sub, operator.isub), _VECTOR, _VECTOR, _arithmetic("fsub"))
_operator((operator.mul, operator.imul), _VECTOR, _VECTOR, _arithmetic("fmul"))
_operator((operator.truediv,), _VECTOR, _VECTOR, _arithmetic("fdiv"))
for _symbol, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _operator((_symbol,), _VECTOR, _MASK, _comparison(_sign))
_operator((operator.and_, operator.iand), _MASK, _MASK, lambda builder, a, b: builder.and_(a, b))
_operator((operator.or_,), _MASK, _MASK, lambda builder, a, b: builder.or_(a, b))


def _function(define: Callable[..., Any]) -> Callable[..., Any]:
    """`define` gets the arguments' types, after one for Numba's context, and returns the signature and its code."""
    return intrinsic(define)  # type: ignore[no-any-return]


def _on_vectors(build: Callable[..., Any], gives: Any = _VECTOR) -> Callable[..., Any]:
    """A function for kernels. `build` gets LLVM's builder and the arguments as vectors."""

    @wraps(build)  # Numba reads the number of arguments from the signature
    def define(_: Any, *kinds: Any) -> Any:
        return gives(*kinds), _lowering(build)

    return _function(define)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _folded(builder: Any, vector: Any, combine: Callable[..., Any]) -> Any:
    while (half := vector.type.count // 2) > 0:
        vector = combine(*(_shuffled(builder, vector, list(range(at, at + half))) for at in (0, half)))
    return builder.extract_element(vector, _INDEX(0))


everywhere = _on_vectors(lambda builder, number: number)
indices = _on_vectors(lambda builder: _FLOATS([float(index) for index in range(WIDTH)]))
where = _on_vectors(lambda builder, mask, yes, no: builder.select(mask, yes, no))
unless = _on_vectors(lambda builder, mask: builder.xor(mask, _BITS([1] * WIDTH)), _MASK)
least = _on_vectors(_lesser)
most = _on_vectors(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
root = _on_vectors(lambda builder, a: _llvm(builder, f"llvm.sqrt.v{WIDTH}f32", _FLOATS, a))
magnitude = _on_vectors(lambda builder, a: _llvm(builder, f"llvm.fabs.v{WIDTH}f32", _FLOATS, a))
with_sign = _on_vectors(lambda builder, a, b: _llvm(builder, f"llvm.copysign.v{WIDTH}f32", _FLOATS, a, b))
total = _on_vectors(lambda builder, a: _folded(builder, a, builder.fadd), types.float32)
lowest = _on_vectors(lambda builder, a: _folded(builder, a, partial(_lesser, builder)), types.float32)


@_on_vectors
def add_products(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    """Add `a * b` to the first `SUMS` elements, that many at a time. The other elements become 0."""
    sums = _shuffled(builder, sums, list(range(SUMS)))
    for at in range(0, WIDTH, SUMS):
        parts = [_shuffled(builder, factor, list(range(at, at + SUMS))) for factor in (a, b)]
        sums = _llvm(builder, f"llvm.fmuladd.v{SUMS}f32", sums.type, *parts, sums)
    return builder.shuffle_vector(sums, sums.type(None), ir.VectorType(_INDEX, WIDTH)(list(range(WIDTH))))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """For an array and a start: a pointer to `WIDTH` values from there on, and how many the array has."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    start = context.cast(builder, values[1], signature.args[1], types.intp)
    vector = ir.VectorType(context.get_data_type(signature.args[0].dtype), WIDTH)
    return builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer()), builder.sub(array.nitems, start)


def _is_row(array: Any, *kinds: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype in kinds and (array.ndim, array.layout) == (1, "C")


@_function
def load(_: Any, array: Any, start: Any) -> Any:
    """From a float32 array that has `WIDTH` values at `start`. Nothing checks that."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values)[0], align=4, typ=_FLOATS)

    return (_VECTOR(array, start), build) if _is_row(array, types.float32) else None


@_function
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values)[0], align=4)

    return (types.void(array, start, vector), build) if _is_row(array, types.float32) else None


@_function
def read(_: Any, array: Any, start: Any) -> Any:
    """Like `load`, also from float64 or booleans. Elements past the array's end get 0."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, left = _address(context, builder, signature, values)
        vector, before = ir.VectorType(context.get_data_type(array.dtype), WIDTH), builder.block
        with builder.if_then(builder.icmp_signed("<", left, left.type(WIDTH)), likely=False):
            builder.store(vector(None), spare := cgutils.alloca_once(builder, vector))
            cgutils.raw_memcpy(builder, spare, address, left, left.type(context.get_abi_sizeof(vector.element)))
            near_the_end = builder.block
        source = builder.phi(address.type)
        source.add_incoming(address, before)
        source.add_incoming(spare, near_the_end)
        found = builder.load(source, align=1, typ=vector)
        convert = builder.uitofp if array.dtype == types.boolean else builder.fptrunc
        return convert(found, _FLOATS)

    return (_VECTOR(array, start), build) if _is_row(array, types.float32, types.float64, types.boolean) else None


@_function
def element(_: Any, vector: Any, number: Any) -> Any:
    return types.float32(vector, number), lambda context, builder, _, values: builder.extract_element(*values)


@helper
def write(array: Floats, start: int, end: int, vector: Vector) -> None:
    """Like `store`, but nothing from `end` on is changed."""
    if start + WIDTH <= len(array):
        store(array, start, where(indices() < end - start, vector, load(array, start)))
    else:
        for at in range(start, end):
            array[at] = element(vector, at - start)


@_function
def looked_up(_: Any, table: Any, positions: Any) -> Any:
    """Linear between the entries of a float64 table. Positions must be from 0 on, and before the last entry."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, pair = context.make_array(table)(context, builder, values[0]).data, ir.VectorType(ir.DoubleType(), 2)
        entries = builder.fptosi(values[1], ir.VectorType(_INDEX, WIDTH))
        low = high = _FLOATS(None)
        for number in map(_INDEX, range(WIDTH)):
            at = builder.bitcast(builder.gep(data, [builder.extract_element(entries, number)]), pair.as_pointer())
            both = builder.fptrunc(builder.load(at, align=8, typ=pair), ir.VectorType(ir.FloatType(), 2))
            low = builder.insert_element(low, builder.extract_element(both, _INDEX(0)), number)
            high = builder.insert_element(high, builder.extract_element(both, _INDEX(1)), number)
        share = builder.fsub(values[1], builder.sitofp(entries, _FLOATS))
        return builder.fadd(low, builder.fmul(share, builder.fsub(high, low)))

    return (_VECTOR(table, positions), build) if _is_row(table, types.float64) else None
