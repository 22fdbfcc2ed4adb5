"""Functions that move values between lanes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.simd.vector import INDEX, Vector, call_llvm, is_float, shuffle


def _add(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
    return (builder.fadd if is_float(vector) else builder.add)(left, right)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, in their own type."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = args[0]
        if not is_float(value):
            return call_llvm(builder, "vector.reduce.add", lanes, returns=lanes.type.element)
        while (half := lanes.type.count // 2) > 0:
            parts = (shuffle(builder, lanes, lanes, [*range(i, i + half)]) for i in (0, half))
            lanes = builder.fadd(*parts)
        return builder.extract_element(lanes, INDEX(0))

    return value.dtype(value), emit


@intrinsic
def count_set(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(mask.count))
        return builder.zext(builder.ctpop(bits), context.get_value_type(types.intp))

    return types.intp(mask), emit


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return value.dtype(value, types.intp), emit


@intrinsic
def running_sum(_: Any, value: Any, carry: Any) -> Any:
    """Of eight lanes: `carry` plus each lane and those before it, and the next carry."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, carried = args
        zero = ir.Constant(sums.type, None)
        # Within each half first: moves across the halves of a register are the slow ones.
        for order in ([8, 0, 1, 2, 8, 4, 5, 6], [8, 8, 0, 1, 8, 8, 4, 5]):
            sums = _add(builder, value, sums, shuffle(builder, sums, zero, order))
        halves = shuffle(builder, sums, zero, [3, 3, 3, 3, 7, 7, 7, 7])
        swapped = shuffle(builder, halves, zero, [4, 5, 6, 7, 0, 1, 2, 3])
        sums = _add(
            builder, value, sums, shuffle(builder, swapped, zero, [8, 9, 10, 11, 4, 5, 6, 7])
        )
        whole = _add(builder, value, halves, swapped)
        results = [_add(builder, value, part, carried) for part in (sums, whole)]
        return context.make_tuple(builder, signature.return_type, results)

    return types.UniTuple(value, 2)(value, carry), emit


@intrinsic
def deal(_: Any, parts: Any) -> Any:
    """A tuple of n vectors, read as one run, dealt out in turn to n vectors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        run, count = _joined(builder, args[0]), parts.dtype.count
        hands = [[*range(i, len(parts) * count, len(parts))] for i in range(len(parts))]
        return context.make_tuple(builder, parts, [shuffle(builder, run, run, h) for h in hands])

    return parts(parts), emit


@intrinsic
def interleave(_: Any, parts: Any) -> Any:
    """The reverse of `deal`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        run, count = _joined(builder, args[0]), parts.dtype.count
        order = [part * count + i for i in range(count) for part in range(len(parts))]
        pieces = [order[i : i + count] for i in range(0, len(order), count)]
        return context.make_tuple(builder, parts, [shuffle(builder, run, run, p) for p in pieces])

    return parts(parts), emit


def _joined(builder: Any, packed: Any) -> Any:
    parts = list(cgutils.unpack_tuple(builder, packed))
    while len(parts) > 1:
        parts += parts[-1:] * (len(parts) % 2)
        order = [*range(2 * parts[0].type.count)]
        parts = [shuffle(builder, *parts[i : i + 2], order) for i in range(0, len(parts), 2)]
    return parts[0]


@intrinsic
def transpose(_: Any, rows: Any) -> Any:
    """Of a tuple of eight vectors of eight lanes."""
    rounds = (
        (1, [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]),
        (2, [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
        (4, [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
    )

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lines = list(cgutils.unpack_tuple(builder, args[0]))
        for step, low, high in rounds:
            for i in (i for i in range(8) if not i & step):
                pair = lines[i], lines[i + step]
                lines[i], lines[i + step] = (
                    shuffle(builder, *pair, low),
                    shuffle(builder, *pair, high),
                )
        return context.make_tuple(builder, rows, [lines[i] for i in (0, 2, 1, 3, 4, 6, 5, 7)])

    return rows(rows), emit
