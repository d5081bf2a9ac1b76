"""Explicit vectors of float32, for a kernel whose inner loop is not the one over pixels.

The compiler only vectorizes innermost loops. These work in kernels alone, on any processor, and
check no bounds: an index is that of the first of `LANES` values in a contiguous array.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES_TYPE = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: object, kind: object) -> None:
        super().__init__(manager, kind, _VECTOR)


def _instruction(result: object, emit: Callable[..., object]) -> Any:
    """A function for kernels. `emit` takes LLVM's builder and the arguments, arrays as pointers."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, packed: Sequence[Any]) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(
                signature.args[0], cgutils.unpack_tuple(builder, packed[0]), strict=True
            )
        ]
        return emit(builder, *values) or context.get_dummy_value()

    def typed(context, *arguments):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN002, ANN202
        return result(types.StarArgTuple.from_types(arguments)), generate  # type: ignore[operator]

    return intrinsic(typed)


def _address(builder: ir.IRBuilder, data: ir.Value, index: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _pick(builder: ir.IRBuilder, vector: ir.Value, lanes: Sequence[int]) -> ir.Value:
    order = ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(lanes))
    return builder.shuffle_vector(vector, vector, order)


def _fill(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    return _pick(builder, first, [0] * LANES)


def _store(builder: ir.IRBuilder, data: ir.Value, index: ir.Value, vector: ir.Value) -> None:
    builder.store(vector, _address(builder, data, index), align=4)


def _add_scaled(
    builder: ir.IRBuilder, total: ir.Value, factor: ir.Value, vector: ir.Value
) -> ir.Value:
    product = builder.fmul(_fill(builder, factor), vector, flags=["contract"])
    return builder.fadd(total, product, flags=["contract"])


def _rectified(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    zero = ir.Constant(_VECTOR, None)
    return builder.select(builder.fcmp_ordered(">", vector, zero), vector, zero)


def shuffler(lanes: Sequence[int]) -> Any:
    """A function that gives these lanes of a vector, in this order."""
    return _instruction(_LANES_TYPE, lambda builder, vector: _pick(builder, vector, lanes))


load = _instruction(_LANES_TYPE, lambda b, data, index: b.load(_address(b, data, index), align=4))
store = _instruction(types.none, _store)
scaled = _instruction(_LANES_TYPE, lambda b, factor, vector: b.fmul(_fill(b, factor), vector))
add_scaled = _instruction(_LANES_TYPE, _add_scaled)
"""total + factor * vector, for a float32 factor."""
rectified = _instruction(_LANES_TYPE, _rectified)
"""With 0 for what is negative or NaN."""
