"""Loads and stores. `at` is an index or a tuple of them, into a C-contiguous array.

Nothing is checked and no index wraps round: only the `_edge` forms may pass the end of a row.
"""

import copy
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from streamdenoise.kernels.simd.vector import INDEX, Vector, shuffle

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

    def below(self) -> "Place":
        """The same column of the next row, at the cost of one addition."""
        lower = copy.copy(self)
        lower._row = self._builder.gep(self._row, [self.width])
        return lower

    def _vector(self, count: int, skip: int = 0) -> Any:
        first = self.sample(self._builder.add(self.column, self.column.type(skip)))
        return self._builder.bitcast(first, ir.VectorType(self.element, count).as_pointer())

    def load(self, count: int, skip: int = 0) -> Any:
        return self._builder.load(self._vector(count, skip), align=self.itemsize)

    def store(self, value: Any) -> None:
        self._builder.store(value, self._vector(value.type.count), align=self.itemsize)

    def ends_within_row(self, count: int) -> Any:
        end = self._builder.add(self.column, self.column.type(count))
        return self._builder.icmp_signed("<=", end, self.width)


def loader(count: int) -> Any:
    @intrinsic
    def load(_: Any, array: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return Place(context, builder, signature.args, args).load(count)

        return Vector(array.dtype, count)(array, at), emit

    return load


def _between(builder: Any, value: Any, low: Any, high: Any) -> Any:
    for sign, bound in (("<", low), (">", high)):
        value = builder.select(builder.icmp_signed(sign, value, bound), bound, value)
    return value


def _edge_function(module: Any, element: Any, count: int, index: Any) -> Any:
    """The rare case of an edge load, as a function so that it is compiled once.

    It lays out the row's first sample, the part of the row that is wanted and its last sample
    in three vectors of memory, and returns where in them the lanes start.
    """
    pointer, vector = element.as_pointer(), ir.VectorType(element, count)
    signature = ir.FunctionType(pointer, [pointer, index, index, pointer])
    function = cgutils.get_or_insert_function(module, signature, f"edge_{element}_{count}")
    if function.blocks:
        return function
    function.linkage = "internal"
    function.attributes.add("noinline")
    builder = ir.IRBuilder(function.append_basic_block())
    row, column, width, spill = function.args

    def put(offset: Any, value: Any) -> None:
        builder.store(value, builder.bitcast(builder.gep(spill, [offset]), vector.as_pointer()), 1)

    def repeated(place: Any) -> Any:
        first = builder.insert_element(
            vector(None), builder.load(builder.gep(row, [place])), INDEX(0)
        )
        return shuffle(builder, first, first, [0] * count)

    length = _between(builder, width, index(0), index(count))
    first = _between(builder, column, index(0), builder.sub(width, length))
    put(index(0), repeated(index(0)))
    with builder.if_else(builder.icmp_signed("==", length, index(count))) as (wide, narrow):
        with wide:
            start = builder.bitcast(builder.gep(row, [first]), vector.as_pointer())
            put(index(count), builder.load(start, align=1))
        with narrow, cgutils.for_range(builder, length) as loop:
            sample = builder.load(builder.gep(row, [loop.index]))
            builder.store(sample, builder.gep(spill, [builder.add(loop.index, index(count))]))
    put(builder.add(length, index(count)), repeated(builder.sub(width, index(1))))
    shift = _between(builder, builder.sub(column, first), index(-count), length)
    builder.ret(builder.gep(spill, [builder.add(shift, index(count))]))
    return function


def edge_loader(count: int) -> Any:
    @intrinsic
    def load_edge(_: Any, array: Any, at: Any) -> Any:
        """Lanes beyond either end of the row repeat the sample at that end."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            place = Place(context, builder, signature.args, args)
            index = place.column.type
            with builder.goto_entry_block():
                spill = builder.alloca(place.element, 3 * count)
            starts_within = builder.icmp_signed(">=", place.column, index(0))
            fits = builder.and_(starts_within, place.ends_within_row(count))
            start = cgutils.alloca_once_value(builder, place.sample(place.column))
            with builder.if_then(builder.not_(fits), likely=False):
                function = _edge_function(builder.module, place.element, count, index)
                given = [place.sample(index(0)), place.column, place.width, spill]
                builder.store(builder.call(function, given), start)
            vector = ir.VectorType(place.element, count)
            return builder.load(builder.bitcast(builder.load(start), vector.as_pointer()), align=1)

        return Vector(array.dtype, count)(array, at), emit

    return load_edge


load, load8, load16, load64 = map(loader, (LANES, 8, 16, 64))
load_edge, load4_edge, load8_edge, load64_edge = map(edge_loader, (LANES, 4, 8, 64))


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


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for memory that is needed soon, so that work hides the wait. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = Place(context, builder, signature.args, args)
        address = builder.bitcast(place.sample(place.column), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, INDEX, INDEX, INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, in_every_cache, as_data = INDEX(0), INDEX(3), INDEX(1)
        builder.call(function, [address, for_reading, in_every_cache, as_data])

    return types.void(array, at), emit
