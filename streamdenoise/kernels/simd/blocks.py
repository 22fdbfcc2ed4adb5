"""An 8x8 block of floats as one vector of 64 lanes, row after row."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from streamdenoise.kernels.simd.memory import Place
from streamdenoise.kernels.simd.vector import Vector, joined, shuffle

BLOCK = 8

_BLOCK = Vector(types.float32, BLOCK * BLOCK)
_FUSE = ("contract",)


def _rows(builder: Any, block: Any) -> list[Any]:
    return [shuffle(builder, block, block, [*range(i, i + BLOCK)]) for i in range(0, 64, BLOCK)]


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


def _accessors(*, ring: bool) -> tuple[Any, Any]:
    @intrinsic
    def load(_: Any, array: Any, y: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            places = _row_places(context, builder, signature.args, args, ring=ring)
            return joined(builder, [place.load(BLOCK) for place in places])

        return _BLOCK(array, types.intp, types.intp), emit

    @intrinsic
    def store(_: Any, array: Any, y: Any, x: Any, block: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            places = _row_places(context, builder, signature.args, args, ring=ring)
            for place, row in zip(places, _rows(builder, args[3]), strict=True):
                place.store(row)

        return types.void(array, types.intp, types.intp, _BLOCK), emit

    return load, store


load_block, store_block = _accessors(ring=False)
load_ring, store_ring = _accessors(ring=True)  # of eight rows, where row y stands at y % 8


def _weighted(builder: Any, rows: list[Any], weights: list[float]) -> Any:
    products = [
        builder.fmul(row, row.type([weight] * BLOCK), flags=_FUSE)
        for row, weight in zip(rows, weights, strict=True)
    ]
    result = products[0]
    for product in products[1:]:
        result = builder.fadd(result, product, flags=_FUSE)
    return result


def _odd_basis(size: int) -> list[list[float]]:
    """Half of each odd cosine, scaled for eight points. The matrix is symmetric."""
    odd = range(1, size, 2)
    return [[math.cos(math.pi * k * n / (2 * size)) / 2 for n in odd] for k in odd]


def _forward(builder: Any, rows: list[Any]) -> list[Any]:
    """Mirrored sums hold the even cosines and differences the odd ones, at every size."""
    if len(rows) == 1:
        return [_weighted(builder, rows, [BLOCK**-0.5])]
    pairs = list(zip(rows[: len(rows) // 2], reversed(rows), strict=False))
    differences = [builder.fsub(*pair) for pair in pairs]
    even = _forward(builder, [builder.fadd(*pair) for pair in pairs])
    odd = [_weighted(builder, differences, cosine) for cosine in _odd_basis(len(rows))]
    return [row for pair in zip(even, odd, strict=True) for row in pair]


def _inverse(builder: Any, rows: list[Any]) -> list[Any]:
    if len(rows) == 1:
        return [_weighted(builder, rows, [BLOCK**-0.5])]
    odd = [_weighted(builder, rows[1::2], cosine) for cosine in _odd_basis(len(rows))]
    pairs = list(zip(_inverse(builder, rows[::2]), odd, strict=True))
    first = [builder.fadd(*pair, flags=_FUSE) for pair in pairs]
    return first + [builder.fsub(*pair, flags=_FUSE) for pair in reversed(pairs)]


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    for step, low, high in (
        (1, [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]),
        (2, [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
        (4, [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
    ):
        for i in (i for i in range(BLOCK) if not i & step):
            pair = rows[i], rows[i + step]
            rows[i], rows[i + step] = shuffle(builder, *pair, low), shuffle(builder, *pair, high)
    return [rows[i] for i in (0, 2, 1, 3, 4, 6, 5, 7)]


def _both_ways(one_way: Any) -> Any:
    @intrinsic
    def transform(_: Any, block: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            halfway = _transposed(builder, one_way(builder, _rows(builder, args[0])))
            return joined(builder, one_way(builder, halfway))

        return _BLOCK(_BLOCK), emit

    return transform


# Orthonormal. Coefficients are left transposed: row by frequency across, lane by frequency down.
dct, inverse_dct = _both_ways(_forward), _both_ways(_inverse)


@intrinsic
def neighbour_sum(_: Any, block: Any) -> Any:
    """Of the four lanes beside each; at a side of the block the lane stands in for itself."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, last = _rows(builder, args[0]), BLOCK - 1
        sums = []
        for i, row in enumerate(rows):
            left = shuffle(builder, row, row, [max(j - 1, 0) for j in range(BLOCK)])
            right = shuffle(builder, row, row, [min(j + 1, last) for j in range(BLOCK)])
            vertical = builder.fadd(rows[max(i - 1, 0)], rows[min(i + 1, last)])
            sums.append(builder.fadd(builder.fadd(left, right), vertical))
        return joined(builder, sums)

    return _BLOCK(_BLOCK), emit
