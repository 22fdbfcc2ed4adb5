"""Functions that move values between lanes."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.simd.vector import (
    INDEX,
    Vector,
    call_llvm,
    is_float,
    joined,
    shuffle,
    split,
)


def _add(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
    return (builder.fadd if is_float(vector) else builder.add)(left, right)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, in their own type."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = args[0]
        if not is_float(value):
            return call_llvm(builder, "vector.reduce.add", lanes, returns=lanes.type.element)
        while lanes.type.count > 1:
            lanes = builder.fadd(*split(builder, lanes, 2))
        return builder.extract_element(lanes, INDEX(0))

    return value.dtype(value), emit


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
        run, count = joined(builder, cgutils.unpack_tuple(builder, args[0])), parts.dtype.count
        hands = [[*range(i, len(parts) * count, len(parts))] for i in range(len(parts))]
        return context.make_tuple(builder, parts, [shuffle(builder, run, run, h) for h in hands])

    return parts(parts), emit


@intrinsic
def interleave(_: Any, parts: Any) -> Any:
    """The reverse of `deal`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        run, count = joined(builder, cgutils.unpack_tuple(builder, args[0])), parts.dtype.count
        order = [part * count + i for i in range(count) for part in range(len(parts))]
        pieces = [order[i : i + count] for i in range(0, len(order), count)]
        return context.make_tuple(builder, parts, [shuffle(builder, run, run, p) for p in pieces])

    return parts(parts), emit


def _repeater(times: int) -> Any:
    @intrinsic
    def repeat(_: Any, value: Any) -> Any:
        """Each lane so many times over."""
        order = [i // times for i in range(times * value.count)]

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return shuffle(builder, args[0], args[0], order)

        return Vector(value.dtype, len(order))(value), emit

    return repeat


double, quadruple, octuple = map(_repeater, (2, 4, 8))


@intrinsic
def swap_pairs(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return shuffle(builder, args[0], args[0], [i ^ 1 for i in range(value.count)])

    return value(value), emit


def _slider(step: int) -> Any:
    @intrinsic
    def slid(_: Any, value: Any) -> Any:
        """Each lane takes its neighbour's value, and the one that has none keeps its own."""
        order = [min(max(i + step, 0), value.count - 1) for i in range(value.count)]
        return value(value), lambda _, builder, __, args: shuffle(builder, args[0], args[0], order)

    return slid


from_left, from_right = _slider(-1), _slider(1)


@intrinsic
def unzip(_: Any, value: Any) -> Any:
    """The even lanes and the odd ones."""
    halves = types.UniTuple(Vector(value.dtype, value.count // 2), 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [shuffle(builder, args[0], args[0], [*range(i, value.count, 2)]) for i in (0, 1)]
        return context.make_tuple(builder, halves, parts)

    return halves(value), emit


@intrinsic
def zipped(_: Any, even: Any, odd: Any) -> Any:
    """The reverse of `unzip`."""
    order = [i // 2 + i % 2 * even.count for i in range(2 * even.count)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return shuffle(builder, args[0], args[1], order)

    return Vector(even.dtype, len(order))(even, even), emit


def _picked(builder: Any, lanes: Any, bits: int, order: list[int]) -> Any:
    items = builder.bitcast(lanes, ir.VectorType(ir.IntType(bits), len(order)))
    return builder.bitcast(shuffle(builder, items, items, order), lanes.type)


def _zips(count: int, pairs: tuple[tuple[int, int], ...]) -> list[int]:
    """Of pairs of registers with `count` items: in each half, the lower items, then the upper."""
    places = list(np.ndindex(2, 2, count // 4))
    return [
        count * register + count // 2 * half + count // 4 * upper + i
        for pair in pairs for upper, half, i in places for register in pair
    ]  # fmt: skip


@intrinsic
def phases_of(_: Any, shorts: Any) -> Any:
    """64 lanes of 16 bits, dealt out to four vectors. For `deal`, LLVM takes several times as many
    instructions, so these steps keep within the halves of AVX2's registers."""
    phases = types.UniTuple(Vector(shorts.dtype, 16), 4)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _picked(
            builder, args[0], 64, [8 * b + 2 * a + c for a, b, c in np.ndindex(4, 2, 2)]
        )
        lanes = _picked(builder, lanes, 16, [8 * a + b + 4 * c for a, b, c in np.ndindex(8, 4, 2)])
        lanes = _picked(builder, lanes, 32, _zips(8, ((0, 1), (2, 3))))
        lanes = _picked(builder, lanes, 64, _zips(4, ((0, 2), (1, 3))))
        parts = split(builder, lanes, 4)
        return context.make_tuple(builder, phases, parts)

    return phases(shorts), emit


@intrinsic
def concatenated(_: Any, first: Any, second: Any) -> Any:
    both = Vector(first.dtype, 2 * first.count)
    return both(first, first), lambda context, builder, signature, args: joined(builder, [*args])


@intrinsic
def fourfold(_: Any, value: Any) -> Any:
    """Four times, end to end."""
    whole = Vector(value.dtype, 4 * value.count)
    return whole(value), lambda context, builder, signature, args: joined(builder, [*args] * 4)


@intrinsic
def quarters(_: Any, value: Any) -> Any:
    parts = types.UniTuple(Vector(value.dtype, value.count // 4), 4)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, parts, split(builder, args[0], 4))

    return parts(value), emit


@intrinsic
def sum_fours(_: Any, value: Any) -> Any:
    """The sum of each four lanes, of floats."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = args[0]
        for count in (value.count, value.count // 2):
            parts = (shuffle(builder, lanes, lanes, [*range(i, count, 2)]) for i in (0, 1))
            lanes = builder.fadd(*parts)
        return lanes

    return Vector(value.dtype, value.count // 4)(value), emit


@intrinsic
def reinterpret(_: Any, value: Any, like: Any) -> Any:
    """The same bits as a vector of the type of `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], args[1].type)

    return like(value, like), emit


@intrinsic
def widen_loosely(_: Any, value: Any, like: Any) -> Any:
    """Unsigned lanes as words of a wider type, by shifts alone: for sums that `tidy_sums` ends.

    The lanes are out of order, and each still holds its higher neighbours.
    """
    narrow, ratio = value.dtype.bitwidth, like.dtype.bitwidth // value.dtype.bitwidth

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(narrow * ratio), value.count // ratio)
        packed = builder.bitcast(args[0], words)
        shifts = (words([narrow * i] * words.count) for i in range(ratio))
        return joined(builder, [builder.lshr(packed, shift) for shift in shifts])

    return like(value, like), emit


@intrinsic
def tidy_sums(_: Any, sums: Any, narrow: Any) -> Any:
    bits, ratio = narrow.dtype.bitwidth, sums.dtype.bitwidth // narrow.dtype.bitwidth
    count, part = sums.count, sums.count // ratio

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        loose = args[0]
        neighbours = shuffle(builder, loose, loose.type(None), [*range(part, count + part)])
        alone = builder.sub(loose, builder.shl(neighbours, loose.type([bits] * count)))
        return shuffle(builder, alone, alone, [i % ratio * part + i // ratio for i in range(count)])

    return sums(sums, narrow), emit


@intrinsic
def count_set(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(mask.count))
        return builder.zext(builder.ctpop(bits), context.get_value_type(types.intp))

    return types.intp(mask), emit
