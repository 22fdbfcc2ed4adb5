"""Arithmetic on lanes of 16 bits, twice as many to a register as floats.

LLVM does not find the instructions for these in portable code, so they are asked for by name.
Other processors get the same results from the portable code.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.simd.vector import Vector, first_vector, joined, shuffle, spread
from streamdenoise.kernels.simd.widest import FEATURES

ONE = 1 << 15  # as a factor of `scaled`, which can only come near it
# A power of two would round every half up. This rounds them toward zero, which leaves no bias.
JUST_UNDER_ONE = ONE - 1

_SHORT, _WORD = ir.IntType(16), ir.IntType(32)
# By the feature that is needed, the widest first: lanes, and the names of the instructions. NEON's
# differs only for the square of -32768, which no kernel takes.
_NAMED: dict[str, tuple[Any, ...]] = {
    "avx512bw": (
        32,
        "x86.avx512.pmul.hr.sw.512",
        "x86.avx512.pmaddw.d.512",
        "x86.avx512.pmulhu.w.512",
    ),
    "avx2": (16, "x86.avx2.pmul.hr.sw", "x86.avx2.pmadd.wd", "x86.avx2.pmulhu.w"),
    "ssse3": (8, "x86.ssse3.pmul.hr.sw.128", "x86.sse2.pmadd.wd", "x86.sse2.pmulhu.w"),
    "neon": (8, "aarch64.neon.sqrdmulh.v8i16", None, None),
}


def _products(builder: Any, left: Any, right: Any) -> Any:
    wide = ir.VectorType(_WORD, left.type.count)
    return builder.mul(builder.sext(left, wide), builder.sext(right, wide))


def _portable_scaled(builder: Any, left: Any, right: Any) -> Any:
    products, count = _products(builder, left, right), left.type.count
    rounded = builder.add(products, products.type([ONE // 2] * count))
    return builder.trunc(builder.ashr(rounded, products.type([15] * count)), left.type)


def _portable_pair_products(builder: Any, left: Any, right: Any) -> Any:
    products = _products(builder, left, right)
    orders = ([*range(first, left.type.count, 2)] for first in (0, 1))
    return builder.add(*(shuffle(builder, products, products, order) for order in orders))


def _portable_high_product(builder: Any, left: Any, right: Any) -> Any:
    wide = ir.VectorType(_WORD, left.type.count)
    products = builder.mul(builder.zext(left, wide), builder.zext(right, wide))
    return builder.trunc(builder.lshr(products, wide([16] * wide.count)), left.type)


def _by_register(instruction: int, element: Any, portable: Callable[..., Any]) -> Any:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        count = left.type.count
        usable = (row for key, row in _NAMED.items() if key in FEATURES and count % row[0] == 0)
        if not (row := next(usable, None)) or not (name := row[instruction]):
            return portable(builder, left, right)
        lanes = row[0]
        result = ir.VectorType(element, lanes * 16 // element.width)
        kind = ir.FunctionType(result, [ir.VectorType(_SHORT, lanes)] * 2)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
        orders = ([*range(first, first + lanes)] for first in range(0, count, lanes))
        parts = ([shuffle(builder, v, v, order) for v in (left, right)] for order in orders)
        return joined(builder, [builder.call(function, pair) for pair in parts])

    return emit


emit_scaled = _by_register(1, _SHORT, _portable_scaled)
_emit_pair_products = _by_register(2, _WORD, _portable_pair_products)


def _of_two(operation: Callable[..., Any], result: Callable[[Vector], Vector]) -> Any:
    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        vector = first_vector(left, right)
        if vector is None or vector.dtype not in (types.int16, types.uint16):
            return None

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, (left, right), strict=True)
            return operation(builder, *(spread(context, builder, *p, vector) for p in pairs))

        return result(vector)(left, right), emit

    return function


scaled = _of_two(emit_scaled, lambda vector: vector)  # the product over `ONE`, rounded
# The upper half of the product, with both taken as unsigned.
high_product = _of_two(_by_register(3, _SHORT, _portable_high_product), lambda vector: vector)
# The products of each two neighbouring lanes, summed into one of 32 bits.
pair_products = _of_two(_emit_pair_products, lambda vector: Vector(types.int32, vector.count // 2))


@intrinsic
def as_shorts(_: Any, words: Any) -> Any:
    """The same bits, in twice as many lanes."""
    shorts = Vector(types.int16, 2 * words.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(shorts))

    return shorts(words), emit


@intrinsic
def as_words(_: Any, shorts: Any) -> Any:
    """The reverse."""
    words = Vector(types.int32, shorts.count // 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(words))

    return words(shorts), emit


@intrinsic
def log2_in_16ths(_: Any, value: Any) -> Any:
    """Of lanes that are not negative, rounded down: exact at powers of two, and a straight line
    between them. Zero gives -2032. It is read from the bits of each as a float."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half = value.count // 2
        words, floats = ir.VectorType(_WORD, half), ir.VectorType(ir.FloatType(), half)

        def bits(whole: Any, shift: int) -> Any:
            found = builder.bitcast(builder.sitofp(whole, floats), words)
            return builder.bitcast(builder.lshr(found, words([shift] * half)), args[0].type)

        pairs = builder.bitcast(args[0], words)
        even = bits(builder.and_(pairs, words([0xFFFF] * half)), 19)
        odd = bits(builder.lshr(pairs, words([16] * half)), 3)
        both = shuffle(builder, even, odd, [i + i % 2 * value.count for i in range(value.count)])
        return builder.sub(both, both.type([127 * 16] * value.count))

    return value(value), emit
