"""Sorting networks for small medians. LLVM drops every exchange whose result is not used."""

import functools
from typing import Any

from numba import types
from numba.extending import intrinsic

from streamdenoise.kernels.simd.lanewise import emit_higher, emit_lower
from streamdenoise.kernels.simd.memory import Place
from streamdenoise.kernels.simd.vector import Vector
from streamdenoise.kernels.simd.widest import REGISTER

ROWS = 4  # of results, whose windows share their sorting


class _Network:
    def __init__(self, builder: Any, vector: Vector) -> None:
        self._given = (builder, vector)

    def exchanged(self, one: Any, other: Any) -> list[Any]:
        return [emit_lower(*self._given, one, other), emit_higher(*self._given, one, other)]

    def merged(self, first: list[Any], second: list[Any]) -> list[Any]:
        """Batcher's odd-even merge of two sorted lists."""
        if not (first and second):
            return first + second
        if len(first) == len(second) == 1:
            return self.exchanged(*first, *second)
        evens, odds = (self.merged(first[i::2], second[i::2]) for i in (0, 1))
        pairs = [
            each for pair in zip(odds, evens[1:], strict=False) for each in self.exchanged(*pair)
        ]
        return [evens[0], *pairs, *odds[len(pairs) // 2 :], *evens[1 + len(pairs) // 2 :]]

    def sorted(self, values: list[Any]) -> list[Any]:
        half = len(values) // 2
        return (
            self.merged(self.sorted(values[:half]), self.sorted(values[half:])) if half else values
        )

    def median(self, most: list[Any], rest: list[Any]) -> Any:
        """Of two sorted lists together."""
        middle = (len(most) + len(rest)) // 2
        found = most[middle]
        for taken, value in enumerate(rest, 1):
            found = self.exchanged(found, self.exchanged(most[middle - taken], value)[1])[0]
        return found


@intrinsic(prefer_literal=True)
def medians_of_rows(_: Any, lines: Any, first: Any, x: Any, side: Any) -> Any:
    """Of the squares that start at each lane from `x`, in `ROWS` rows from the `first` of a ring.

    Each row is sorted once, and merged once with the next. Two results share all rows but one.
    """
    size = side.literal_value
    vector = Vector(lines.dtype, REGISTER * 8 // lines.dtype.bitwidth)
    index_type, results = types.UniTuple(types.intp, 2), types.UniTuple(vector, ROWS)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        network, count, number = _Network(builder, vector), ROWS + size - 1, args[1].type
        rows, pairs, found = [], [], []
        for i in range(count):
            row = builder.urem(builder.add(args[1], number(i)), number(count))
            index = context.make_tuple(builder, index_type, [row, args[2]])
            place = Place(context, builder, (lines, index_type), (args[0], index))
            rows.append(network.sorted([place.load(vector.count, skip) for skip in range(size)]))
            if i and i % 2 == 0:
                pairs.append(network.merged(*rows[-2:]))
            elif i >= size:
                shared = functools.reduce(network.merged, pairs[-(size // 2) :])
                found += [network.median(shared, rows[each]) for each in (i - size, i)]
        return context.make_tuple(builder, results, found)

    return results(lines, types.intp, types.intp, side), emit
