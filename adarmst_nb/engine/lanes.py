"""The same arithmetic on one sample, or on several at once in the processor's vector registers.

A *lane* holds one of those samples. The functions here take the lane's number and give a float, or
take None for every lane and give a vector, which has a float's operators. So a formula is written
once, and numba compiles it for either. Each is defined in Python for one lane, and then in LLVM.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.engine.jit import allocating_part

#: LLVM splits a vector that is wider than the processor's.
WIDTH = 8

Lane: TypeAlias = int | None
#: A float, or in a kernel a vector of them, or in Python an array.
Values: TypeAlias = Any


def spread(value: float, lane: Lane) -> Values:
    """Return the value in each lane."""
    return np.float64(value)


def with_lane(values: Values, lane: int, value: float) -> Values:
    """Return the values with the one in that lane replaced."""
    return np.float64(value)


def read(array: Floats, index: tuple[Any, ...], lane: Lane) -> Values:
    """Read one lane or all of them. Lanes run along the array's last axis."""
    return array[(*index, lane)]


def write(array: Floats, index: tuple[Any, ...], lane: Lane, values: Values) -> None:
    array[(*index, lane)] = values


def read_counts(counts: Ints, row: int, lane: Lane) -> tuple[Values, Values, Values, Values]:
    """Return the four counts of `counts[lane, row]`, as floats."""
    first, second, third, fourth = counts[lane, row].ravel().astype(float)
    return first, second, third, fourth


def where(condition: Any, if_true: Values, if_false: Values) -> Values:
    return np.asarray(np.where(condition, if_true, if_false))[()]


def any_lane(condition: Any) -> bool:
    return bool(condition)


@allocating_part
def aligned(size: int) -> Floats:
    """Return an empty array in which no vector straddles two lines of the processor's cache."""
    room = np.empty(size + WIDTH)
    start = -(np.int64(room.ctypes.data) // room.itemsize) % WIDTH
    return room[start : start + size]


class _Vector(types.Type):
    def __init__(self, name: str, element: ir.Type) -> None:
        super().__init__(name)
        self.in_llvm = ir.VectorType(element, WIDTH)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.in_llvm)


_FLOATS, _BOOLS = _Vector("float_lanes", ir.DoubleType()), _Vector("bool_lanes", ir.IntType(1))
_INT = ir.IntType(32)


def _compiles(function: Callable[..., Any], typer: Callable[..., Any]) -> Callable[..., Any]:
    """Register the LLVM for `function`. `typer` gives the result's type from the arguments'."""
    type_callable(function)(lambda context: typer)
    return lower_builtin(function, types.VarArg(types.Any))


def _values_in(lane: types.Type) -> types.Type:
    return _FLOATS if lane == types.none else types.float64


def _picked(builder: Any, first: Any, second: Any, places: Any) -> Any:
    """Return the elements at these places, counting through both vectors."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(places))(list(places)))


def _as(wanted: types.Type, context: Any, builder: Any, kind: types.Type, value: Any) -> Any:
    """Cast a number to a float, which is repeated in each lane if a vector is wanted."""
    if isinstance(kind, _Vector):
        return value
    value = context.cast(builder, value, kind, types.float64)
    if wanted != _FLOATS:
        return value
    vector = builder.insert_element(_FLOATS.in_llvm(ir.Undefined), value, _INT(0))
    return _picked(builder, vector, vector, [0] * WIDTH)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: list[Any], to: Any) -> Any:
    """Return a pointer to the start of `array[index]`, as the LLVM type `to`."""
    index = index + [context.get_constant(types.intp, 0)] * (kind.ndim - len(index))
    opened = context.make_array(kind)(context, builder, array)
    start = cgutils.get_item_pointer(context, builder, kind, opened, index)
    return builder.bitcast(start, to.as_pointer())


def _in_lane(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    """Return the pointer that `read` and `write` use."""
    index = list(zip(cgutils.unpack_tuple(builder, arguments[1]), kinds[1], strict=True))
    index += [] if kinds[2] == types.none else [(arguments[2], kinds[2])]
    places = [context.cast(builder, value, kind, types.intp) for value, kind in index]
    held = context.get_value_type(_values_in(kinds[2]))
    return _pointer(context, builder, kinds[0], arguments[0], places, held)


@_compiles(spread, lambda value, lane: _values_in(lane))
def _spread(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _as(signature.return_type, context, builder, signature.args[0], arguments[0])


@_compiles(with_lane, lambda values, lane, value: values)
def _with_lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = _as(types.float64, context, builder, signature.args[2], arguments[2])
    if signature.return_type != _FLOATS:
        return value
    return builder.insert_element(arguments[0], value, arguments[1])


@_compiles(read, lambda array, index, lane: _values_in(lane))
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_in_lane(context, builder, signature.args, arguments), align=8)


@_compiles(write, lambda array, index, lane, values: types.none)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[3], _in_lane(context, builder, signature.args, arguments), align=8)
    return context.get_dummy_value()


@_compiles(read_counts, lambda counts, row, lane: types.UniTuple(_values_in(lane), 4))
def _read_counts(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Load each lane's four counts whole, since they lie together, and then transpose them."""
    kinds, (counts, row, lane) = signature.args, arguments
    row = context.cast(builder, row, kinds[1], types.intp)

    def loaded(lane: Any) -> Any:
        four = _pointer(context, builder, kinds[0], counts, [lane, row], ir.VectorType(_INT, 4))
        return builder.load(four, align=4)

    if kinds[2] == types.none:
        runs = [loaded(context.get_constant(types.intp, each)) for each in range(WIDTH)]
        while len(runs) > 1:
            pairs = zip(runs[::2], runs[1::2], strict=True)
            runs = [_picked(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
        found = [_picked(builder, runs[0], runs[0], range(i, 4 * WIDTH, 4)) for i in range(4)]
    else:
        four = loaded(context.cast(builder, lane, kinds[2], types.intp))
        found = [builder.extract_element(four, _INT(i)) for i in range(4)]
    floats = [builder.sitofp(each, context.get_value_type(_values_in(kinds[2]))) for each in found]
    return context.make_tuple(builder, signature.return_type, floats)


@_compiles(where, lambda condition, a, b: _FLOATS if condition == _BOOLS else types.float64)
def _where(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    choices = zip(signature.args[1:], arguments[1:], strict=True)
    values = [_as(signature.return_type, context, builder, *each) for each in choices]
    return builder.select(arguments[0], *values)


@_compiles(any_lane, lambda condition: types.boolean)
def _any_lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    bits = builder.bitcast(arguments[0], ir.IntType(WIDTH if signature.args[0] == _BOOLS else 1))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _binary(function: Callable[..., Any], result: _Vector, emit: Callable[..., Any]) -> None:
    """Define an operator for two vectors, or for a vector and a number."""

    def typer(a: types.Type, b: types.Type) -> types.Type | None:
        return result if isinstance(a, _Vector) or isinstance(b, _Vector) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return emit(builder, *(_as(_FLOATS, context, builder, *pair) for pair in pairs))

    type_callable(function)(lambda context: typer)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *kinds)(lower)


def _unary(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda a: a if a == _FLOATS else None)
    lower_builtin(function, _Vector)(lambda context, builder, _, values: emit(builder, *values))


def _absolute(builder: Any, values: Any) -> Any:
    kind = ir.FunctionType(values.type, [values.type])
    fabs = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{WIDTH}f64")
    return builder.call(fabs, [values])


_unary(abs, _absolute)
_unary(operator.neg, ir.IRBuilder.fneg)
_binary(operator.add, _FLOATS, ir.IRBuilder.fadd)
_binary(operator.sub, _FLOATS, ir.IRBuilder.fsub)
_binary(operator.mul, _FLOATS, ir.IRBuilder.fmul)
_binary(operator.truediv, _FLOATS, ir.IRBuilder.fdiv)
_binary(operator.and_, _BOOLS, ir.IRBuilder.and_)
_binary(operator.lt, _BOOLS, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_binary(operator.gt, _BOOLS, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_binary(operator.ge, _BOOLS, lambda builder, a, b: builder.fcmp_ordered(">=", a, b))
_binary(min, _FLOATS, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_binary(max, _FLOATS, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
