"""Stacks: eight registers of floats, or of 32-bit integers, as one vector.

Each lane belongs to another case, and each layer to another output of a dense network.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.memory import Place
from streamdenoise.kernels.simd.vector import Vector, joined, split, spread
from streamdenoise.kernels.simd.widest import FLOATS

STACK = BLOCK * FLOATS

_STACK = Vector(types.float32, STACK)


@inline
def strides(step: int) -> tuple[int, ...]:
    return (0, step, 2 * step, 3 * step, 4 * step, 5 * step, 6 * step, 7 * step)


def _places(context: Any, builder: Any, kinds: Any, args: Any) -> list[Place]:
    starts = (builder.add(args[1], offset) for offset in cgutils.unpack_tuple(builder, args[2]))
    return [Place(context, builder, (kinds[0], types.intp), (args[0], at)) for at in starts]


@intrinsic
def scatter_stack(_: Any, flat: Any, at: Any, offsets: Any, stack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places = _places(context, builder, signature.args, args)
        for place, layer in zip(places, split(builder, args[3], BLOCK), strict=True):
            place.store(layer)

    return types.void(flat, types.intp, offsets, _STACK), emit


@intrinsic
def by_layer(_: Any, array: Any, at: Any) -> Any:
    """Eight numbers from memory, each filling one layer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = Place(context, builder, signature.args, args)
        columns = (builder.add(place.column, place.column.type(i)) for i in range(BLOCK))
        numbers = (builder.load(place.sample(column)) for column in columns)
        layer = Vector(array.dtype, FLOATS)
        return joined(builder, [spread(context, builder, n, array.dtype, layer) for n in numbers])

    return Vector(array.dtype, STACK)(array, at), emit


@intrinsic
def in_each_layer(_: Any, layer: Any) -> Any:
    stack = Vector(layer.dtype, STACK)
    return stack(layer), lambda context, builder, signature, args: joined(builder, [*args] * 8)
