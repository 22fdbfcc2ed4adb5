"""8x8 blocks as one vector, row after row."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from streamdenoise.kernels.simd.fixed import emit_scaled
from streamdenoise.kernels.simd.memory import Place
from streamdenoise.kernels.simd.vector import Vector, joined, shuffle, spread

BLOCK = 8


def rows_of(builder: Any, blocks: Any) -> list[Any]:
    width = blocks.type.count // BLOCK
    starts = range(0, blocks.type.count, width)
    return [shuffle(builder, blocks, blocks, [*range(i, i + width)]) for i in starts]


def _row_places(context: Any, builder: Any, kind: Any, args: Any, count: int) -> list[Place]:
    index_type = types.UniTuple(types.intp, 2)
    index = context.make_tuple(builder, index_type, args[1:3])
    places = [Place(context, builder, (kind, index_type), (args[0], index))]
    while len(places) < count:
        places.append(places[-1].below())
    return places


@intrinsic
def load_block(_: Any, array: Any, y: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _row_places(context, builder, array, args, BLOCK)
        return joined(builder, [place.load(BLOCK) for place in places])

    return Vector(array.dtype, BLOCK**2)(array, types.intp, types.intp), emit


@intrinsic
def store_block(_: Any, array: Any, y: Any, x: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places = _row_places(context, builder, array, args, BLOCK)
        for place, row in zip(places, rows_of(builder, args[3]), strict=True):
            place.store(row)

    return types.void(array, types.intp, types.intp, Vector(array.dtype, BLOCK**2)), emit


@intrinsic
def filtered_block(
    _: Any, array: Any, y: Any, x: Any, weights: Any, down: Any, across: Any, taps: Any
) -> Any:
    """Of 16-bit samples from (y, x) on, through two rows of `weights` as `scaled` takes them.

    The filters work on differences from one sample, so that rounding leaves a flat area as it is.
    """
    if not isinstance(taps, types.IntegerLiteral):
        return None
    count, area = taps.literal_value, BLOCK**2

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def everywhere(number: Any, lanes: int) -> Any:
            return spread(context, builder, number, types.int16, Vector(types.int16, lanes))

        def weighted(parts: list[Any], phase: Any) -> Any:
            (row,) = _row_places(context, builder, weights, (args[3], phase, phase.type(0)), 1)
            summed = parts[0].type(None)
            for tap, part in enumerate(parts):
                weight = everywhere(builder.load(row.sample(phase.type(tap))), part.type.count)
                summed = builder.add(summed, emit_scaled(builder, part, weight))
            return summed

        places = _row_places(context, builder, array, args, BLOCK + count - 1)
        base = builder.load(places[BLOCK - 1].sample(places[0].column))
        left, right = (
            builder.sub(joined(builder, rows), everywhere(base, 2 * area))
            for rows in ([place.load(BLOCK, skip) for place in places] for skip in (0, BLOCK))
        )
        beyond = 2 * area - BLOCK  # from past the end of a row in `left` to that row in `right`
        slides = (
            [i + tap + beyond * (i % BLOCK + tap >= BLOCK) for i in range(2 * area)]
            for tap in range(count)
        )
        rows = weighted([shuffle(builder, left, right, order) for order in slides], args[5])
        windows = ([*range(BLOCK * tap, BLOCK * tap + area)] for tap in range(count))
        block = weighted([shuffle(builder, rows, rows, order) for order in windows], args[4])
        return builder.add(block, everywhere(base, area))

    indices = (types.intp, types.intp)
    return Vector(types.int16, area)(array, *indices, weights, *indices, taps), emit
