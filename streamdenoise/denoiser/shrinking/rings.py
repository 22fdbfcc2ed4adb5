"""Rows on their way through a block filter.

Each lane of a vector holds one block of a row of them. So a ring keeps its rows in eight phases:
sample `x` stands in phase `x % 8`, at place `x // 8`. Rows have eight mirrored samples at each end.
"""

import numpy as np

from streamdenoise.denoiser.shrinking.resizing import add_enlarged
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import extend, fill_margins
from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.pool import Scratch
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import cast, to_samples
from streamdenoise.kernels.simd.memory import store, store_edge
from streamdenoise.kernels.simd.stacks import (
    STACK,
    from_blocks,
    load_stack,
    load_stack_edge,
    scatter_stack,
    splat_stack,
    strides,
    to_blocks,
)
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import load_floats_edge

LEAST_NOISE = 1e-6


def room_for(shape: tuple[int, ...], ring_rows: int) -> tuple[Array, Array, Scratch, Scratch]:
    """The mirrored rows and columns of a plane, its rings, and two lines."""
    rows, columns = (extend(side, BLOCK, "reflect") for side in shape)
    length = (len(columns) // STACK + 2 | 1) * STACK  # odd, so that phases share no cache set
    return (
        rows,
        columns,
        Scratch((ring_rows * length,), np.float32),
        Scratch((2, length), np.float32),
    )


@inline
def clear(flat: Array) -> None:
    for x in range(0, len(flat), STACK):
        store(flat, x, splat_stack(0, flat))


@inline
def read_row(source: Array, y: int, scale: float, line: Array) -> None:
    for x in range(0, source.shape[1], STACK):
        store(line, BLOCK + x, cast(load_stack_edge(source, (y, x)), line) * scale)


@inline
def put_row(line: Array, columns: Array, rings: Array, at: int) -> None:
    fill_margins(line, columns, len(columns) - 2 * BLOCK, 0)
    for x in range(0, len(columns), STACK):
        scatter_stack(
            rings, at + x // BLOCK, strides(len(line) // BLOCK), to_blocks(load_stack(line, x))
        )


@inline
def take_row(
    source: Array, coarse: Array | None, y: int, columns: Array, peak: int, lines: Array,
    rings: Array, at: int,
) -> None:  # fmt: skip
    """On the 0-255 scale, and with the change that was found at half the size."""
    read_row(source, y, 255 / peak, lines[0])
    if coarse is not None:
        add_enlarged(coarse, y, lines[0], BLOCK, lines[1])
    put_row(lines[0], columns, rings, at)


@inline
def give_stack(result: Lanes, source: Array, y: int, x: int, peak: int, out: Array) -> None:
    """An `out` of floats gets the whole change, not the result."""
    run = from_blocks(result)
    if out.itemsize == 4:
        run -= cast(load_stack_edge(source, (y, x)), run)
    store_edge(out, (y, x), to_samples(run * (peak / 255), out, peak))


@inline
def phases_from(first: int, step: int) -> tuple[int, ...]:
    """Where in a row of a ring the eight samples lie that start at `first`, from 0 to 7."""
    back = 1 - BLOCK * step
    return (
        first * step, (first + 1) * step + (first > 6) * back,
        (first + 2) * step + (first > 5) * back, (first + 3) * step + (first > 4) * back,
        (first + 4) * step + (first > 3) * back, (first + 5) * step + (first > 2) * back,
        (first + 6) * step + (first > 1) * back, (first + 7) * step + (first > 0) * back,
    )  # fmt: skip


@inline
def _along_row(values: Array, row: int, x: int) -> Lanes:
    at = min(max(row, 0), len(values) - 1)
    left = load_floats_edge(values, (at, x >> 3))
    return left + (load_floats_edge(values, (at, (x >> 3) + 1)) - left) * ((x & 7) / BLOCK)


@inline
def at_blocks(values: Array, y: int, x: int) -> Lanes:
    """A map, interpolated for a row of 8x8 blocks that starts with its corner at (y, x)."""
    upper = _along_row(values, y >> 3, x)
    return upper + (_along_row(values, (y >> 3) + 1, x) - upper) * ((y & 7) / BLOCK)
