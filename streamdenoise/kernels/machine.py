"""What threads need of the processor to share work within a kernel."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.simd.memory import Place
from streamdenoise.kernels.simd.widest import FEATURES

MOST_WORDS = 256

_WORD = ir.IntType(64)


def _counter(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    place = Place(context, builder, signature.args, args)
    return place.sample(place.column)


@intrinsic
def read_count(_: Any, counters: Any, at: Any) -> Any:
    """With all that other threads wrote before they raised it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, args), "acquire", 8)

    return types.int64(counters, types.intp), emit


@intrinsic
def raise_count(_: Any, counters: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.atomic_rmw("add", _counter(context, builder, signature, args), _WORD(1), "acq_rel")

    return types.void(counters, types.intp), emit


@intrinsic
def claim(_: Any, counters: Any, at: Any, number: Any) -> Any:
    """Raises the count if it is still `number`, and says whether it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter, raised = (
            _counter(context, builder, signature, args),
            builder.add(args[2], _WORD(1)),
        )
        found = builder.cmpxchg(counter, args[2], raised, "acq_rel", "acquire")
        return builder.extract_value(found, 1)

    return types.boolean(counters, types.intp, types.int64), emit


@intrinsic
def pause(_: Any) -> Any:
    """Some tens of nanoseconds, which another thread on the same core may use."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        whole_system = [ir.IntType(32)(15)]
        for feature, name, given in (
            ("sse2", "x86.sse2.pause", []),
            ("neon", "aarch64.isb", whole_system),
        ):
            if feature in FEATURES:
                kind = ir.FunctionType(ir.VoidType(), [each.type for each in given])
                function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
                builder.call(function, given)

    return types.void(), emit


@intrinsic
def data_of(_: Any, identity: Any) -> Any:
    """The address of an array's data, from its `id`. In NumPy's ABI, that is its first field."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        field = builder.add(args[0], _WORD(object.__basicsize__))
        return builder.load(builder.inttoptr(field, _WORD.as_pointer()))

    return types.int64(types.int64), emit


@intrinsic
def call_at(_: Any, address: Any, words: Any) -> Any:
    """Calls machine code whose arguments are all integers or pointers. Every 64-bit platform passes
    those alike, and lets the caller pass more than are taken."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = context.make_array(words)(context, builder, args[1]).data
        given = [builder.load(builder.gep(first, [_WORD(i)])) for i in range(MOST_WORDS)]
        kind = ir.FunctionType(ir.IntType(32), [_WORD] * MOST_WORDS)
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), given)

    return types.void(types.int64, words), emit
