"""Sorting networks for small medians. LLVM drops every exchange whose result is not used."""

from collections.abc import Iterator
from typing import Any

from numba import types
from numba.extending import intrinsic

from streamdenoise.kernels.simd.lanewise import emit_higher, emit_lower
from streamdenoise.kernels.simd.memory import LANES, Place
from streamdenoise.kernels.simd.vector import Vector


def _exchanges(count: int) -> Iterator[tuple[int, int]]:
    """Batcher's merge exchange."""
    top = 1 << (count - 1).bit_length() >> 1
    stride = top
    while stride:
        distance, side, limit = stride, 0, top
        while distance:
            yield from ((i, i + distance) for i in range(count - distance) if i & stride == side)
            distance, side, limit = limit - stride, stride, limit >> 1
        stride >>= 1


def _sorted(builder: Any, vector: Vector, values: list[Any]) -> list[Any]:
    for i, j in _exchanges(len(values)):
        pair = values[i], values[j]
        values[i], values[j] = (
            emit_lower(builder, vector, *pair),
            emit_higher(builder, vector, *pair),
        )
    return values


def _place(context: Any, builder: Any, array_type: Any, array: Any, row: int, x: Any) -> Place:
    index_type = types.UniTuple(types.intp, 2)
    index = context.make_tuple(builder, index_type, [x.type(row), x])
    return Place(context, builder, (array_type, index_type), (array, index))


@intrinsic(prefer_literal=True)
def sort_columns(_: Any, lines: Any, columns: Any, x: Any, side: Any) -> Any:
    """Sort the first `side` rows of `lines` into `columns`, lane by lane from `x`."""
    rows = range(side.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        given = [_place(context, builder, lines, args[0], row, args[2]).load(LANES) for row in rows]
        for row, value in enumerate(_sorted(builder, Vector(lines.dtype, LANES), given)):
            _place(context, builder, columns, args[1], row, args[2]).store(value)

    return types.void(lines, columns, types.intp, side), emit


@intrinsic(prefer_literal=True)
def median_of_columns(_: Any, columns: Any, x: Any, side: Any) -> Any:
    """The median of the square of sorted columns that starts at each lane."""
    size, vector = side.literal_value, Vector(columns.dtype, LANES)
    half = size * size // 2 + 1

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        starts = [builder.add(args[1], args[1].type(i)) for i in range(size)]
        candidates = []
        for i in range(size):
            row = [_place(context, builder, columns, args[0], i, at).load(LANES) for at in starts]
            # Sorted both ways, a sample is above all to its upper left and below all to its
            # lower right. Where either is over half the window, it is not the median.
            for j, value in enumerate(_sorted(builder, vector, row)):
                if max((i + 1) * (j + 1), (size - i) * (size - j)) <= half:
                    candidates.append(value)
        return _sorted(builder, vector, candidates)[len(candidates) // 2]

    return vector(columns, types.intp, side), emit
