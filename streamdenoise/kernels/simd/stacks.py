"""Stacks: eight registers of floats, or of 32-bit integers, as one vector.

Each lane belongs to another block, so a transform along the stack moves nothing between lanes.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.simd.blocks import BLOCK, rows_of
from streamdenoise.kernels.simd.lanewise import splatter
from streamdenoise.kernels.simd.memory import Place, edge_loader, loader
from streamdenoise.kernels.simd.vector import Vector, joined, shuffle, spread
from streamdenoise.kernels.simd.widest import FLOATS

STACK = BLOCK * FLOATS

_STACK = Vector(types.float32, STACK)

load_stack, load_stack_edge, splat_stack = loader(STACK), edge_loader(STACK), splatter(STACK)


@inline
def strides(step: int) -> tuple[int, ...]:
    return (0, step, 2 * step, 3 * step, 4 * step, 5 * step, 6 * step, 7 * step)


def _places(context: Any, builder: Any, kinds: Any, args: Any) -> list[Place]:
    starts = (builder.add(args[1], offset) for offset in cgutils.unpack_tuple(builder, args[2]))
    return [Place(context, builder, (kinds[0], types.intp), (args[0], at)) for at in starts]


@intrinsic
def gather_stack(_: Any, flat: Any, at: Any, offsets: Any) -> Any:
    """Each layer lies at one of eight offsets from `at`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _places(context, builder, signature.args, args)
        return joined(builder, [place.load(FLOATS) for place in places])

    return _STACK(flat, types.intp, offsets), emit


@intrinsic
def scatter_stack(_: Any, flat: Any, at: Any, offsets: Any, stack: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places = _places(context, builder, signature.args, args)
        for place, layer in zip(places, rows_of(builder, args[3]), strict=True):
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


@intrinsic
def layers_of(_: Any, stack: Any) -> Any:
    layers = types.UniTuple(Vector(stack.dtype, FLOATS), BLOCK)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, layers, rows_of(builder, args[0]))

    return layers(stack), emit


@intrinsic
def alternate_layers(_: Any, stack: Any) -> Any:
    """The even layers and the odd ones."""
    halves = types.UniTuple(Vector(stack.dtype, STACK // 2), 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        layers = rows_of(builder, args[0])
        return context.make_tuple(builder, halves, [joined(builder, layers[i::2]) for i in (0, 1)])

    return halves(stack), emit


@intrinsic
def adjoining_layers(_: Any, stack: Any) -> Any:
    """For each layer, the sum of the two beside it; at the ends there is only one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        layers = rows_of(builder, args[0])
        inner = [builder.fadd(*pair) for pair in zip(layers, layers[2:], strict=False)]
        return joined(builder, [layers[1], *inner, layers[-2]])

    return stack(stack), emit


@intrinsic
def to_blocks(_: Any, run: Any) -> Any:
    """A run of samples as a stack, with each eight in one lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        layers = rows_of(builder, args[0])
        for _ in range(3):  # two registers at a time, which is one instruction
            pairs = list(zip(layers[::2], layers[1::2], strict=True))
            orders = ([*range(first, 2 * FLOATS, 2)] for first in (0, 1))
            layers = [shuffle(builder, *pair, order) for order in orders for pair in pairs]
        return joined(builder, layers)

    return run(run), emit


@intrinsic
def from_blocks(_: Any, stack: Any) -> Any:
    """The reverse of `to_blocks`."""
    zipped = [lane + side for lane in range(FLOATS) for side in (0, FLOATS)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        layers = rows_of(builder, args[0])
        for _ in range(3):
            pairs = zip(layers[:4], layers[4:], strict=True)
            orders = (zipped[:FLOATS], zipped[FLOATS:])
            layers = [shuffle(builder, *pair, order) for pair in pairs for order in orders]
        return joined(builder, layers)

    return stack(stack), emit
