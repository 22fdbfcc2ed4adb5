"""Quads: four bytes in one 32-bit lane, which processors multiply and sum in one step.

Inputs run from 0 to 127 and weights are signed. Every form gives the same sums, provided that the
weights keep to `MOST_WEIGHT_SUM`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.simd.lanewise import higher, lower, rounded
from streamdenoise.kernels.simd.memory import Place
from streamdenoise.kernels.simd.vector import Lanes, Vector, joined, shuffle, spread
from streamdenoise.kernels.simd.widest import FEATURES, SHORTS

QUAD = 4
MOST_INPUT = 127
# Without a dot product, x86 sums in 16 bits the first two products of four quads, and the last two.
# So among each such eight weights, neither the positive nor the negative ones may pass this.
MOST_WEIGHT_SUM = 32767 // MOST_INPUT

_BYTE, _SHORT, _WORD = ir.IntType(8), ir.IntType(16), ir.IntType(32)
_SUMS = Vector(types.int32, QUAD * SHORTS)


@inline
def as_input(values: Lanes, like: Any) -> Lanes:
    """Floats as the nearest inputs, in the type of `like`."""
    return rounded(lower(higher(values, 0), MOST_INPUT), like)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _bytes(builder: Any, quads: Any) -> Any:
    return builder.bitcast(quads, ir.VectorType(_BYTE, QUAD * quads.type.count))


def _portable(builder: Any, so_far: Any, inputs: Any, weights: Any) -> Any:
    def sign_extended(quads: Any, shift: int) -> Any:
        shorts = builder.bitcast(quads, ir.VectorType(_SHORT, 2 * quads.type.count))
        raised = builder.shl(shorts, shorts.type([shift] * shorts.type.count))
        return builder.ashr(raised, shorts.type([8] * shorts.type.count))

    even, odd = (builder.mul(sign_extended(inputs, s), sign_extended(weights, s)) for s in (8, 0))
    return builder.add(builder.add(even, odd), so_far or even.type(None))


def _portable_widening(builder: Any, shorts: Any) -> Any:
    words = builder.sext(shorts, ir.VectorType(_WORD, shorts.type.count))
    halves = ([*range(first, shorts.type.count, 2)] for first in (0, 1))
    return builder.add(*(shuffle(builder, words, words, half) for half in halves))


class Form(NamedTuple):
    lanes: int
    add_products: Callable[..., Any]  # to the sums so far, which are None at first if they widen
    widen: Callable[..., Any] | None = None  # from pairs of 16-bit sums


def _x86_pairs(lanes: int, of_bytes: str, of_shorts: str) -> Form:
    shorts, words = ir.VectorType(_SHORT, 2 * lanes), ir.VectorType(_WORD, lanes)

    def add_products(builder: Any, so_far: Any, *quads: Any) -> Any:
        pairs = _call(builder, f"llvm.x86.{of_bytes}", shorts, *(_bytes(builder, q) for q in quads))
        return builder.add(so_far, pairs) if so_far else pairs

    def widen(builder: Any, sums: Any) -> Any:
        return _call(builder, f"llvm.x86.{of_shorts}", words, sums, shorts([1] * shorts.count))

    return Form(lanes, add_products, widen)


def _vnni(lanes: int) -> Form:
    name = f"llvm.x86.avx512.vpdpbusd.{32 * lanes}"
    return Form(lanes, lambda builder, *args: _call(builder, name, args[0].type, *args))


def _sdot(builder: Any, so_far: Any, *quads: Any) -> Any:
    name = "llvm.aarch64.neon.sdot.v4i32.v16i8"
    return _call(builder, name, so_far.type, so_far, *(_bytes(builder, q) for q in quads))


# By the feature that each needs, the quickest first.
FORMS = {
    "avx512vnni": _vnni(16),
    "avx512bw": _x86_pairs(16, "avx512.pmaddubs.w.512", "avx512.pmaddw.d.512"),
    "avxvnni": _vnni(8),
    "avx2": _x86_pairs(8, "avx2.pmadd.ub.sw", "avx2.pmadd.wd"),
    "ssse3": _x86_pairs(4, "ssse3.pmadd.ub.sw.128", "sse2.pmadd.wd"),
    "dotprod": Form(4, _sdot),
    "": Form(4, _portable, _portable_widening),
}


def emit_products(
    builder: Any, form: Form, sums: Any, quad_at: Callable[..., Any], weight_at: Callable[..., Any]
) -> Any:
    """`quad_at(quad, lane)` loads a register of inputs, and `weight_at(quad, output)` weights."""
    count = sums.type.count // QUAD
    starts = range(0, count, form.lanes)
    whole = {
        (out, x): shuffle(builder, sums, sums, [out * count + x + i for i in range(form.lanes)])
        for out in range(QUAD)
        for x in starts
    }
    found: dict[Any, Any] = dict.fromkeys(whole) if form.widen else dict(whole)
    for quad in range(QUAD):
        inputs = {x: quad_at(quad, x) for x in starts}
        for out in range(QUAD):
            weights = weight_at(quad, out)
            for x in starts:
                found[out, x] = form.add_products(builder, found[out, x], inputs[x], weights)
    if form.widen:
        found = {at: builder.add(whole[at], form.widen(builder, found[at])) for at in whole}
    return joined(builder, [*found.values()])


@intrinsic
def add_products(_: Any, sums: Any, quads: Any, at: Any, step: Any, weights: Any, row: Any) -> Any:
    """To the sums of four outputs, add what four vectors of inputs give. Those lie `step` apart in
    the memory of `quads`, from `at` on. The row of `weights` has a quad for each of them and each
    output."""
    form = next(form for feature, form in FORMS.items() if feature in FEATURES | {""})

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def quad_at(quad: int, lane: int) -> Any:
            start = builder.add(args[2], builder.mul(args[3], args[3].type(quad)))
            index = types.UniTuple(types.intp, quads.ndim)
            at = context.make_tuple(builder, index, [start.type(0)] * (quads.ndim - 1) + [start])
            place = Place(context, builder, (quads, index), (args[1], at))
            return place.load(form.lanes, lane)

        def weight_at(quad: int, out: int) -> Any:
            index = types.UniTuple(types.intp, 2)
            at = context.make_tuple(builder, index, (args[5], args[5].type(QUAD * quad + out)))
            place = Place(context, builder, (weights, index), (args[4], at))
            weight = builder.load(place.sample(place.column))
            return spread(context, builder, weight, types.int32, Vector(types.int32, form.lanes))

        return emit_products(builder, form, args[0], quad_at, weight_at)

    return _SUMS(_SUMS, quads, types.intp, types.intp, weights, types.intp), emit


@intrinsic
def four_biases(_: Any, biases: Any, first: Any) -> Any:
    """The sums that four outputs start from."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place, one = Place(context, builder, signature.args, args), Vector(types.int32, SHORTS)
        places = (
            place.sample(builder.add(place.column, place.column.type(i))) for i in range(QUAD)
        )
        parts = [spread(context, builder, builder.load(p), types.int32, one) for p in places]
        return joined(builder, parts)

    return _SUMS(biases, types.intp), emit
