"""8x8 blocks of floats as one vector, row after row: one block, or several abreast."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from streamdenoise.frame import Array
from streamdenoise.kernels.simd.lanewise import convert
from streamdenoise.kernels.simd.memory import Place, loader
from streamdenoise.kernels.simd.vector import Vector, joined, shuffle, spread
from streamdenoise.kernels.simd.widest import HAS_AVX512

BLOCK = 8
ABREAST = 2 if HAS_AVX512 else 1  # blocks side by side whose row fills a register

load_table = loader(ABREAST * BLOCK * BLOCK)


def table_abreast(values: Array) -> Array:
    """A value for each place in a block, laid out for `load_table`."""
    return np.tile(values.reshape(BLOCK, BLOCK), ABREAST).ravel().astype(np.float32)


def rows_of(builder: Any, blocks: Any) -> list[Any]:
    width = blocks.type.count // BLOCK
    starts = range(0, blocks.type.count, width)
    return [shuffle(builder, blocks, blocks, [*range(i, i + width)]) for i in starts]


def shuffle_in_blocks(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Of two rows. `order` is for one block, and serves each."""
    width = first.type.count
    lanes = [i // BLOCK * width + i % BLOCK + x for x in range(0, width, BLOCK) for i in order]
    return shuffle(builder, first, second, lanes)


def _row_places(context: Any, builder: Any, kinds: Any, args: Any, *, ring: bool) -> list[Place]:
    array, y, x = args[:3]
    index_type = types.UniTuple(types.intp, 2)

    def place(row: Any) -> Place:
        index = context.make_tuple(builder, index_type, [row, x])
        return Place(context, builder, (kinds[0], index_type), (array, index))

    if ring:
        return [place(builder.and_(builder.add(y, y.type(i)), y.type(7))) for i in range(BLOCK)]
    places = [place(y)]
    while len(places) < BLOCK:
        places.append(places[-1].below())
    return places


def _accessors(abreast: int, *, ring: bool) -> tuple[Any, Any]:
    blocks = Vector(types.float32, abreast * BLOCK * BLOCK)

    @intrinsic
    def load(_: Any, array: Any, y: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            places = _row_places(context, builder, signature.args, args, ring=ring)
            given, wanted = (Vector(kind, abreast * BLOCK) for kind in (array.dtype, types.float32))
            rows = (place.load(given.count) for place in places)
            return joined(builder, [convert(context, builder, row, given, wanted) for row in rows])

        return blocks(array, types.intp, types.intp), emit

    @intrinsic
    def store(_: Any, array: Any, y: Any, x: Any, block: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            places = _row_places(context, builder, signature.args, args, ring=ring)
            for place, row in zip(places, rows_of(builder, args[3]), strict=True):
                place.store(row)

        return types.void(array, types.intp, types.intp, blocks), emit

    return load, store


load_block, store_block = _accessors(1, ring=False)
load_abreast, _ = _accessors(ABREAST, ring=False)
load_ring, store_ring = _accessors(ABREAST, ring=True)  # of eight rows; row y stands at y % 8


@intrinsic
def by_block(_: Any, first: Any, second: Any) -> Any:
    """Blocks abreast, each filled with one number. `second` counts only if there are two."""
    row = Vector(types.float32, BLOCK)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        parts = [spread(context, builder, *pair, row) for pair in pairs]
        return joined(builder, [joined(builder, parts[:ABREAST])] * BLOCK)

    return Vector(types.float32, ABREAST * BLOCK * BLOCK)(first, second), emit


@intrinsic
def block_totals(_: Any, blocks: Any) -> Any:
    """Each block filled with its sum."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = rows_of(builder, args[0])
        while len(rows) > 1:
            rows = [builder.fadd(*pair) for pair in zip(rows[::2], rows[1::2], strict=True)]
        row = rows[0]
        for step in (4, 2, 1):
            swapped = shuffle_in_blocks(builder, row, row, [i ^ step for i in range(BLOCK)])
            row = builder.fadd(row, swapped)
        return joined(builder, [row] * BLOCK)

    return blocks(blocks), emit


@intrinsic
def neighbour_sum(_: Any, block: Any) -> Any:
    """Of the four lanes beside each; at a side of the block the lane stands in for itself."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, last = rows_of(builder, args[0]), BLOCK - 1
        sums = []
        for i, row in enumerate(rows):
            left = shuffle_in_blocks(builder, row, row, [max(j - 1, 0) for j in range(BLOCK)])
            right = shuffle_in_blocks(builder, row, row, [min(j + 1, last) for j in range(BLOCK)])
            vertical = builder.fadd(rows[max(i - 1, 0)], rows[min(i + 1, last)])
            sums.append(builder.fadd(builder.fadd(left, right), vertical))
        return joined(builder, sums)

    return block(block), emit
