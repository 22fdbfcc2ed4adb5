"""Loads and stores. `at` is an index or a tuple of them, into a C-contiguous array.

Nothing is checked and no index wraps round: only the `_edge` forms may pass the end of a row.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.simd.vector import Vector

LANES = 32  # one 256-bit register of bytes; wider elements take several, which hides latency


class Place:
    """A position in an array, while code is being emitted."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        (array_type, index_type), (array, index) = kinds[:2], values[:2]
        if not isinstance(index_type, types.BaseTuple):
            pairs = [(index, index_type)]
        else:
            pairs = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
        if len(pairs) != array_type.ndim or array_type.layout != "C":
            raise TypeError(f"cannot index {array_type} with {index_type}")
        *outer, self.column = (context.cast(builder, *pair, types.intp) for pair in pairs)
        fields = context.make_array(array_type)(context, builder, array)
        shape = cgutils.unpack_tuple(builder, fields.shape)
        offset = self.column.type(0)
        for position, side in zip(outer, shape[1:], strict=True):
            offset = builder.mul(builder.add(offset, position), side)
        self._builder = builder
        self._row = builder.gep(fields.data, [offset])
        self.width = shape[-1]
        self.element = context.get_data_type(array_type.dtype)
        self.itemsize = array_type.dtype.bitwidth // 8

    def sample(self, column: Any) -> Any:
        return self._builder.gep(self._row, [column])

    def _vector(self, count: int) -> Any:
        vector = ir.VectorType(self.element, count)
        return self._builder.bitcast(self.sample(self.column), vector.as_pointer())

    def load(self, count: int) -> Any:
        return self._builder.load(self._vector(count), align=self.itemsize)

    def store(self, value: Any) -> None:
        self._builder.store(value, self._vector(value.type.count), align=self.itemsize)

    def ends_within_row(self, count: int) -> Any:
        end = self._builder.add(self.column, self.column.type(count))
        return self._builder.icmp_signed("<=", end, self.width)


def _loader(count: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return Place(context, builder, signature.args, args).load(count)

        return Vector(array.dtype, count)(array, at), emit

    return load


def _lane_loop(builder: Any, count: Any) -> Any:
    """A loop over lanes that stays a loop: it is rare, and unrolling it slows compiling."""
    asm = ir.InlineAsm(ir.FunctionType(count.type, [count.type]), "", "=r,0")
    return cgutils.for_range(builder, builder.call(asm, [count]))


def _edge_loader(count: int) -> Any:
    @intrinsic
    def load_edge(_: Any, array: Any, at: Any) -> Any:
        """Lanes beyond either end of the row repeat the sample at that end."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            place = Place(context, builder, signature.args, args)
            index = place.column.type
            vector = ir.VectorType(place.element, count)
            result, spill = (cgutils.alloca_once(builder, vector) for _ in range(2))
            starts_within = builder.icmp_signed(">=", place.column, index(0))
            fits = builder.and_(starts_within, place.ends_within_row(count))
            with builder.if_else(fits, likely=True) as (whole, partial):
                with whole:
                    builder.store(place.load(count), result)
                with partial:
                    lanes = builder.bitcast(spill, place.element.as_pointer())
                    last = builder.sub(place.width, index(1))
                    with _lane_loop(builder, index(count)) as loop:
                        column = builder.add(place.column, loop.index)
                        for sign, bound in (("<", index(0)), (">", last)):
                            beyond = builder.icmp_signed(sign, column, bound)
                            column = builder.select(beyond, bound, column)
                        sample = builder.load(place.sample(column))
                        builder.store(sample, builder.gep(lanes, [loop.index]))
                    builder.store(builder.load(spill), result)
            return builder.load(result)

        return Vector(array.dtype, count)(array, at), emit

    return load_edge


load, load16, load8 = _loader(LANES), _loader(16), _loader(8)
load_edge, load16_edge, load8_edge = _edge_loader(LANES), _edge_loader(16), _edge_loader(8)


@intrinsic
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        Place(context, builder, signature.args, args).store(args[2])

    return (types.void(array, at, value), emit) if value.dtype == array.dtype else None


@intrinsic
def store_edge(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Store the lanes that lie before the end of the row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = Place(context, builder, signature.args, args)
        spill = cgutils.alloca_once(builder, args[2].type)
        with builder.if_else(place.ends_within_row(value.count), likely=True) as (whole, partial):
            with whole:
                place.store(args[2])
            with partial:
                builder.store(args[2], spill)
                room = builder.sub(place.width, place.column)
                with builder.if_then(builder.icmp_signed(">", room, room.type(0))):
                    cgutils.raw_memcpy(
                        builder, place.sample(place.column), spill, room, place.itemsize
                    )

    return (types.void(array, at, value), emit) if value.dtype == array.dtype else None
