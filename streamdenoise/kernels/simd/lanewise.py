"""Functions that treat each lane by itself."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from streamdenoise.kernels.simd.vector import (
    Vector,
    call_llvm,
    compare,
    first_vector,
    is_float,
    is_signed,
    spread,
)


def _element(like: Any) -> Any:
    """The element type named by an array, a vector, a scalar or a NumPy class."""
    return types.unliteral(getattr(like, "dtype", like))


def convert(context: Any, builder: Any, value: Any, given: Vector, wanted: Vector) -> Any:
    target = context.get_value_type(wanted)
    if given == wanted:
        return value
    if is_float(wanted) and is_float(given):
        return (builder.fpext if wanted.dtype.bitwidth == 64 else builder.fptrunc)(value, target)
    # Processors convert only signed words quickly, so values must fit those.
    if is_float(wanted) or is_float(given):
        integer = given if is_float(wanted) else wanted
        wide = getattr(integer.dtype, "bitwidth", 1) == 64
        word = Vector(types.int64 if wide else types.int32, given.count)
        if is_float(wanted):
            return builder.sitofp(convert(context, builder, value, given, word), target)
        whole = builder.fptosi(value, context.get_value_type(word))
        return convert(context, builder, whole, word, wanted)
    if target.element.width < value.type.element.width:
        return builder.trunc(value, target)
    return (builder.sext if is_signed(given) else builder.zext)(value, target)


@intrinsic
def cast(_: Any, value: Any, like: Any) -> Any:
    """The lanes in the element type of `like`. Floats are cut toward zero; integers wrap."""
    wanted = Vector(_element(like), value.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return convert(context, builder, args[0], value, wanted)

    return wanted(value, like), emit


@intrinsic
def as_signed(_: Any, value: Any) -> Any:
    """Unsigned lanes less half their range. Processors compare signed ones in a single step."""
    bits = value.dtype.bitwidth

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.xor(args[0], args[0].type([1 << bits - 1] * value.count))

    return Vector(types.Integer.from_bitwidth(bits), value.count)(value), emit


def splatter(count: int) -> Any:
    @intrinsic
    def splat(_: Any, value: Any, like: Any) -> Any:
        """A scalar in every lane, in the element type of `like`."""
        vector = Vector(_element(like), count)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return spread(context, builder, args[0], value, vector)

        return vector(value, like), emit

    return splat


splat, splat8 = map(splatter, (32, 8))


def _binary(operation: Callable[[Any, Vector, Any, Any], Any]) -> Any:
    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        vector = first_vector(left, right)
        if vector is None:
            return None

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, (left, right), strict=True)
            return operation(
                builder, vector, *(spread(context, builder, *p, vector) for p in pairs)
            )

        return vector(left, right), emit

    return function


def emit_lower(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
    return builder.select(compare(builder, vector, "<", left, right), left, right)


def emit_higher(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
    return builder.select(compare(builder, vector, ">", left, right), left, right)


lower = _binary(emit_lower)
higher = _binary(emit_higher)
add_saturated = _binary(lambda builder, _, left, right: call_llvm(builder, "uadd.sat", left, right))
sub_saturated = _binary(lambda builder, _, left, right: call_llvm(builder, "usub.sat", left, right))


def _on_floats(name: str) -> Any:
    @intrinsic
    def function(_: Any, value: Any) -> Any:
        return value(value), lambda context, builder, signature, args: call_llvm(
            builder, name, *args
        )

    return function


magnitude, sqrt = _on_floats("fabs"), _on_floats("sqrt")


_ONE_AS_BITS, _OCTAVE = 127 << 23, 1 << 23  # of a float32


@intrinsic
def fast_log2(_: Any, value: Any) -> Any:
    """log2 of positive floats: exact at powers of two, and a straight line between them."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(32), value.count)
        bits = builder.sub(builder.bitcast(args[0], words), words([_ONE_AS_BITS] * value.count))
        step = args[0].type([1 / _OCTAVE] * value.count)
        return builder.fmul(builder.sitofp(bits, step.type), step, flags=("contract", "reassoc"))

    return value(value), emit


@intrinsic
def fast_exp2(_: Any, value: Any) -> Any:
    """The reverse of `fast_log2`, from -126 to 127."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(32), value.count)
        bits = builder.fptosi(builder.fmul(args[0], args[0].type([_OCTAVE] * value.count)), words)
        return builder.bitcast(builder.add(bits, words([_ONE_AS_BITS] * value.count)), args[0].type)

    return value(value), emit


@intrinsic
def rounded(_: Any, value: Any, like: Any) -> Any:
    """Floats as the nearest integers of the type of `like`, which they must fit."""
    wanted = Vector(_element(like), value.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # The sum has no bits left for a fraction, and its lowest ones hold the integer.
        summed = builder.fadd(args[0], args[0].type([3 << 22] * value.count), flags=("contract",))
        words = Vector(types.int32, value.count)
        bits = builder.bitcast(summed, context.get_value_type(words))
        whole = builder.sub(bits, bits.type([_ONE_AS_BITS + (47 << 22)] * value.count))
        return convert(context, builder, whole, words, wanted)

    return wanted(value, like), emit


@intrinsic
def bits_of(_: Any, like: Any) -> Any:
    """Of each element. It is known when compiling, so a branch on it costs nothing."""
    bits = _element(like).bitwidth
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, bits)


@intrinsic
def is_signed_type(_: Any, like: Any) -> Any:
    """The same goes for this."""
    signed = _element(like).signed
    return types.boolean(like), lambda context, *_: context.get_constant(types.boolean, signed)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    vector = first_vector(chosen, otherwise)
    if vector is None:
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args[1:], (chosen, otherwise), strict=True)
        return builder.select(args[0], *(spread(context, builder, *pair, vector) for pair in pairs))

    return vector(mask, chosen, otherwise), emit


@intrinsic
def to_samples(_: Any, value: Any, like: Any, peak: Any) -> Any:
    """Floats rounded half up and held within 0 and `peak`; unchanged if `like` holds floats."""
    wanted = Vector(_element(like), value.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if is_float(wanted):
            return convert(context, builder, args[0], value, wanted)
        words = Vector(types.int32, value.count)
        half_up = builder.fadd(args[0], args[0].type([0.5] * value.count), flags=("contract",))
        whole = convert(context, builder, half_up, value, words)
        # Constant bounds let LLVM use the instructions that pack with saturation.
        most = 2**wanted.dtype.bitwidth - 1
        whole = emit_higher(builder, words, whole, whole.type([0] * value.count))
        whole = emit_lower(builder, words, whole, whole.type([most] * value.count))
        samples = convert(context, builder, whole, words, wanted)
        if wanted.dtype.bitwidth == 8:
            return samples
        return emit_lower(builder, wanted, samples, spread(context, builder, args[2], peak, wanted))

    return wanted(value, like, peak), emit


@intrinsic
def quotient(_: Any, dividend: Any, divisor: Any, through: Any) -> Any:
    """Of integers, rounded down, by way of floats like `through` that must hold them exactly."""
    floats = Vector(_element(through), dividend.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if dividend.dtype != types.uint16:
            terms = (convert(context, builder, term, dividend, floats) for term in args[:2])
            return convert(context, builder, builder.fdiv(*terms), floats, dividend)
        # Even and odd lanes by turns: masks and shifts are cheaper than widening in order.
        half = dividend.count // 2
        words, reals = ir.VectorType(ir.IntType(32), half), ir.VectorType(ir.FloatType(), half)
        result = words(None)
        for shift in (words([0] * half), words([16] * half)):
            packed = (builder.lshr(builder.bitcast(term, words), shift) for term in args[:2])
            terms = (builder.sitofp(builder.and_(p, words([0xFFFF] * half)), reals) for p in packed)
            whole = builder.fptosi(builder.fdiv(*terms), words)
            result = builder.or_(result, builder.shl(whole, shift))
        return builder.bitcast(result, args[0].type)

    return dividend(dividend, dividend, through), emit
