"""The vector type and its operators. A scalar operand is given to every lane."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

Lanes = Any  # a Vector, in the annotations of kernels

INDEX = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Vector({dtype}x{count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def is_float(vector: Vector) -> bool:
    return isinstance(vector.dtype, types.Float)


def is_signed(vector: Vector) -> bool:
    return getattr(vector.dtype, "signed", False)


def first_vector(*operands: Any) -> Vector | None:
    """The type that all operands take, if they are scalars and vectors of one type."""
    vectors = {operand for operand in operands if isinstance(operand, Vector)}
    scalars = (Vector, types.Number, types.Boolean)
    return (
        vectors.pop()
        if len(vectors) == 1 and all(isinstance(o, scalars) for o in operands)
        else None
    )


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(INDEX, len(order)), order)
    )


def split(builder: Any, whole: Any, count: int) -> list[Any]:
    """Into so many equal parts."""
    width = whole.type.count // count
    starts = range(0, whole.type.count, width)
    return [shuffle(builder, whole, whole, [*range(i, i + width)]) for i in starts]


def joined(builder: Any, parts: list[Any]) -> Any:
    """The parts end to end; the last repeats until their number is a power of two."""
    while len(parts) > 1:
        parts = [*parts, *parts[-1:] * (len(parts) % 2)]
        order = [*range(2 * parts[0].type.count)]
        parts = [shuffle(builder, parts[i], parts[i + 1], order) for i in range(0, len(parts), 2)]
    return parts[0]


def spread(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """`value`, of type `given`, as a vector."""
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), None)
    first = builder.insert_element(
        empty, context.cast(builder, value, given, vector.dtype), INDEX(0)
    )
    return shuffle(builder, first, empty, [0] * vector.count)


def call_llvm(builder: Any, name: str, *args: Any, returns: Any = None) -> Any:
    """Call the LLVM intrinsic `name` that is overloaded on the first argument's type."""
    vector = args[0].type
    element = {"float": "f32", "double": "f64"}.get(str(vector.element), str(vector.element))
    signature = ir.FunctionType(returns or vector, [arg.type for arg in args])
    symbol = f"llvm.{name}.v{vector.count}{element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, symbol), args)


def compare(builder: Any, vector: Vector, sign: str, left: Any, right: Any) -> Any:
    if is_float(vector):
        return builder.fcmp_ordered(sign, left, right)
    return (builder.icmp_signed if is_signed(vector) else builder.icmp_unsigned)(sign, left, right)


def _define(function: Callable[..., Any], emit: Callable[..., Any], *, mask: bool = False) -> None:
    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            vector = first_vector(*args)
            if vector is None:
                return None
            return (Vector(types.boolean, vector.count) if mask else vector)(*args)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector: Any = first_vector(*signature.args)
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, vector, *(spread(context, builder, *pair, vector) for pair in pairs))

    infer_global(function)(Template)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *operands)(lower)


def _arithmetic(on_floats: str, on_signed: str, on_unsigned: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Vector, left: Any, right: Any) -> Any:
        if is_float(vector):  # a product may fuse with a sum; nothing is reordered
            return getattr(builder, on_floats)(left, right, flags=("contract",))
        return getattr(builder, on_signed if is_signed(vector) else on_unsigned)(left, right)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, vector, left, right: compare(builder, vector, sign, left, right)


for _name, _instructions in {
    "add": ("fadd", "add", "add"),
    "sub": ("fsub", "sub", "sub"),
    "mul": ("fmul", "mul", "mul"),
    "truediv": ("fdiv", "", ""),
    "and": ("", "and_", "and_"),
    "or": ("", "or_", "or_"),
    "lshift": ("", "shl", "shl"),
    "rshift": ("", "ashr", "lshr"),
}.items():
    _define(getattr(operator, f"__{_name}__"), _arithmetic(*_instructions))
    _define(getattr(operator, f"__i{_name}__"), _arithmetic(*_instructions))

for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _comparison(_sign), mask=True)
