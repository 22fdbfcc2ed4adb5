"""Squares of samples as one vector, row after row: blocks of 8x8 and tiles of 16x16."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.simd.fixed import emit_scaled
from streamdenoise.kernels.simd.memory import Place
from streamdenoise.kernels.simd.vector import Vector, joined, shuffle, split, spread

BLOCK, TILE = 8, 16
_GROUP = 32  # samples that are filtered at a time, in whole rows
# The steps of a transposition, by the distance between two rows. Each order is one instruction.
_EXCHANGES = {
    1: ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]),
    2: ([0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
    4: ([0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
}


def transposed(builder: Any, rows: list[Any]) -> list[Any]:
    for step, orders in _EXCHANGES.items():
        for i in (i for i in range(BLOCK) if not i & step):
            pair = rows[i], rows[i + step]
            rows[i], rows[i + step] = (shuffle(builder, *pair, order) for order in orders)
    return [rows[i] for i in (0, 2, 1, 3, 4, 6, 5, 7)]


@intrinsic
def columns_of(_: Any, block: Any) -> Any:
    columns = types.UniTuple(Vector(block.dtype, BLOCK), BLOCK)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(
            builder, columns, transposed(builder, split(builder, args[0], BLOCK))
        )

    return columns(block), emit


@intrinsic
def totals(_: Any, values: Any) -> Any:
    """Of up to eight vectors of 32-bit integers, each in one lane. They share their last steps."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, args[0])
        while parts[0].type.count > BLOCK:
            parts = [builder.add(*split(builder, part, 2)) for part in parts]
        parts += [parts[0].type(None)] * (BLOCK - len(parts))
        for orders in _EXCHANGES.values():
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [builder.add(*(shuffle(builder, *p, order) for order in orders)) for p in pairs]
        return parts[0]

    return Vector(types.int32, BLOCK)(values), emit


def _row_places(context: Any, builder: Any, kind: Any, args: Any, count: int) -> list[Place]:
    index_type = types.UniTuple(types.intp, 2)
    index = context.make_tuple(builder, index_type, args[1:3])
    places = [Place(context, builder, (kind, index_type), (args[0], index))]
    while len(places) < count:
        places.append(places[-1].below())
    return places


def _loader(side: int, step: int = 1) -> Any:
    @intrinsic
    def load(_: Any, array: Any, y: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            places = _row_places(context, builder, array, args, side)
            return joined(builder, [place.load(side) for place in places[::step]])

        return Vector(array.dtype, side**2 // step)(array, types.intp, types.intp), emit

    return load


load_block, load_tile, load_even_rows = _loader(BLOCK), _loader(TILE), _loader(TILE, 2)


@intrinsic
def store_square(_: Any, array: Any, y: Any, x: Any, square: Any) -> Any:
    side = round(square.count**0.5)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        places = _row_places(context, builder, array, args, side)
        for place, row in zip(places, split(builder, args[3], side), strict=True):
            place.store(row)

    return types.void(array, types.intp, types.intp, Vector(array.dtype, side**2)), emit


def _filterer(side: int) -> Any:
    @intrinsic
    def filtered(
        _: Any, array: Any, y: Any, x: Any, weights: Any, down: Any, across: Any, taps: Any
    ) -> Any:
        """Of 16-bit samples from (y, x) on, through two rows of `weights` as `scaled` takes them.

        The filters work on differences from one sample, so rounding leaves a flat area as it is.
        """
        if not isinstance(taps, types.IntegerLiteral):
            return None

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            def everywhere(number: Any, like: Any) -> Any:
                return spread(
                    context, builder, number, types.int16, Vector(types.int16, like.type.count)
                )

            def weighted(parts: list[Any], phase: Any) -> Any:
                (row,) = _row_places(context, builder, weights, (args[3], phase, phase.type(0)), 1)
                summed = parts[0].type(None)
                for tap, part in enumerate(parts):
                    weight = everywhere(builder.load(row.sample(phase.type(tap))), part)
                    summed = builder.add(summed, emit_scaled(builder, part, weight))
                return summed

            places = _row_places(context, builder, array, args, side + taps.literal_value - 1)
            base = builder.load(places[side // 2].sample(places[0].column))
            groups = []
            for first in range(0, len(places), _GROUP // side):
                some = (places + places[-1:] * 3)[first : first + _GROUP // side]
                pair = [
                    joined(builder, [place.load(side, skip) for place in some])
                    for skip in (0, BLOCK)
                ]
                pair = [builder.sub(each, everywhere(base, each)) for each in pair]
                slides = (_slide(tap) for tap in range(taps.literal_value))
                groups.append(
                    weighted([shuffle(builder, pair[0], pair[1], s) for s in slides], args[5])
                )
            rows, results = joined(builder, groups), []
            for first in range(0, side**2, _GROUP):
                starts = (first + side * tap for tap in range(taps.literal_value))
                parts = [shuffle(builder, rows, rows, [*range(i, i + _GROUP)]) for i in starts]
                results.append(builder.add(weighted(parts, args[4]), everywhere(base, parts[0])))
            return joined(builder, results)

        indices = (types.intp, types.intp)
        return Vector(types.int16, side**2)(array, *indices, weights, *indices, taps), emit

    return filtered


def _slide(tap: int) -> list[int]:
    """Each eight lanes go on into the same eight of a second vector, as one instruction does."""
    return [i + tap + (_GROUP - BLOCK) * (i % BLOCK + tap >= BLOCK) for i in range(_GROUP)]


filtered_block, filtered_tile = _filterer(BLOCK), _filterer(TILE)
