"""A vector of eight doubles for Numba, which LLVM maps onto whatever registers the CPU has.

Our loops run over about 40 users, too few for the auto-vectoriser to repay its set-up. Vectors
support + - * / with each other and with scalars. Lanes are added in a fixed order, so a result
never depends on how the work was split.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from sixdma_env.support import inlined, kernel

LANES = 8
Vector = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="sixdma_vector")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(ir.IntType(32), LANES)(lanes))


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _vector:
            scalar = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_DOUBLES(ir.Undefined), scalar, ir.IntType(32)(0))
            value = _shuffle(builder, first, [0] * LANES)
        vectors.append(value)
    return vectors


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature, values))

    return generate


def _define_operator(function: Any, instruction: str) -> None:
    @type_callable(function)
    def infer(_context: Any) -> Any:
        return lambda left, right: _vector if _vector in (left, right) else None

    generate = _lanewise(lambda b, x, y: getattr(b, instruction)(x, y, flags=("contract",)))
    for operands in ((_vector, _vector), (_vector, types.Number), (types.Number, _vector)):
        lower_builtin(function, *operands)(generate)


for _instruction, _functions in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}.items():
    for _function in _functions:
        _define_operator(_function, _instruction)


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _typing, value: (_vector(value), _lanewise(emit)))


def _llvm_call(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [value])

    return emit


def _emit_power_of_two(builder: Any, whole: Any) -> Any:
    biased = builder.add(builder.fptosi(whole, _INTEGERS), _INTEGERS([1023] * LANES))
    return builder.bitcast(builder.shl(biased, _INTEGERS([52] * LANES)), _DOUBLES)


def _emit_third_of_exponent(builder: Any, value: Any) -> Any:
    third = builder.fmul(
        builder.sitofp(builder.bitcast(value, _INTEGERS), _DOUBLES), _DOUBLES([1 / 3] * LANES)
    )
    rebiased = builder.add(builder.fptosi(third, _INTEGERS), _INTEGERS([682 << 52] * LANES))
    return builder.bitcast(rebiased, _DOUBLES)


broadcast = _unary(lambda _builder, value: value)
sqrt = _unary(_llvm_call("sqrt"))
log2 = _unary(_llvm_call("log2"))
absolute = _unary(_llvm_call("fabs"))
nearest_whole = _unary(_llvm_call("rint"))
power_of_two = _unary(_emit_power_of_two)
third_of_exponent = _unary(_emit_third_of_exponent)


@intrinsic
def if_less(_typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`."""
    choose = _lanewise(lambda b, x, y, yes, no: b.select(b.fcmp_ordered("<", x, y), yes, no))
    return _vector(left, right, then, otherwise), choose


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, value: Any) -> Any:
        for shift in (4, 2, 1):
            partner = _shuffle(builder, value, [lane ^ shift for lane in range(LANES)])
            value = builder.fadd(value, partner)
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float64(vector), _lanewise(emit)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    ]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


def _holds_vectors(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """The eight entries of a C-contiguous array that start at the tuple `index`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_vector(array, index), generate) if _holds_vectors(array) else None


@intrinsic
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write eight entries of a C-contiguous array, starting at the tuple `index`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, index, vector), generate) if _holds_vectors(array) else None


@intrinsic
def gather(_typing: Any, array: Any, places: Any) -> Any:
    """The entries of a flat array at eight places, which must be whole numbers within it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        indices = builder.fptosi(values[1], _INTEGERS)
        found = _DOUBLES(ir.Undefined)
        for lane in map(ir.IntType(32), range(LANES)):
            entry = builder.load(builder.gep(data, [builder.extract_element(indices, lane)]))
            found = builder.insert_element(found, entry, lane)
        return found

    return (_vector(array, places), generate) if _holds_vectors(array) else None


@register_jitable
def padded(count: int) -> int:
    """`count`, rounded up to whole vectors. Python and kernels both call this."""
    return (count + LANES - 1) // LANES * LANES


@kernel
def new_matrix(rows: int, columns: int) -> np.ndarray:
    """A zero complex matrix whose vectors do not straddle cache lines."""
    size = rows * 2 * columns
    memory = np.zeros(size + LANES)
    start = np.int64(LANES - memory.ctypes.data // 8 % LANES)
    return memory[start : start + size].reshape((rows, 2, columns))


@inlined
def unaliased(columns: int) -> int:
    """An odd number of vectors, or a column's rows would compete for the same few cache sets."""
    return columns | LANES
