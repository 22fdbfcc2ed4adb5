"""Rows on their way through a block filter.

Each lane of a vector holds one block of a row of them. So a ring keeps its rows in eight phases:
sample `x` stands in phase `x % 8`, at place `x // 8`. Rows have eight mirrored samples at each end.
"""

import numpy as np

from streamdenoise.denoiser.fine import in_levels
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import extend, fill_margins
from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.pool import Scratch
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.memory import store
from streamdenoise.kernels.simd.stacks import (
    STACK,
    load_stack,
    scatter_stack,
    splat_stack,
    strides,
    to_blocks,
)
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import load_floats_edge


def room_for(shape: tuple[int, ...], ring_rows: int) -> tuple[Array, Array, Scratch, Scratch]:
    """The mirrored rows and columns of a plane, its rings, and three lines."""
    rows, columns = (extend(side, BLOCK, "reflect") for side in shape)
    length = (len(columns) // STACK + 2 | 1) * STACK  # odd, so that phases share no cache set
    return (
        rows,
        columns,
        Scratch((ring_rows * length,), np.float32),
        Scratch((3, length), np.int16),
    )


@inline
def clear(flat: Array) -> None:
    for x in range(0, len(flat), STACK):
        store(flat, x, splat_stack(0, flat))


@inline
def put_row(line: Array, columns: Array, rings: Array, at: int) -> None:
    fill_margins(line, columns, len(columns) - 2 * BLOCK, 0)
    for x in range(0, len(columns), STACK):
        scatter_stack(
            rings,
            at + x // BLOCK,
            strides(len(line) // BLOCK),
            to_blocks(in_levels(load_stack(line, x))),
        )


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
def _along_row(maps: Array, part: int, row: int, x: int) -> Lanes:
    at = min(max(row, 0), maps.shape[1] - 1)
    left = load_floats_edge(maps, (part, at, x >> 3))
    return left + (load_floats_edge(maps, (part, at, (x >> 3) + 1)) - left) * ((x & 7) / BLOCK)


@inline
def at_blocks(maps: Array, part: int, y: int, x: int) -> Lanes:
    """A map, interpolated for a row of 8x8 blocks that starts with its corner at (y, x)."""
    upper = _along_row(maps, part, y >> 3, x)
    return upper + (_along_row(maps, part, (y >> 3) + 1, x) - upper) * ((y & 7) / BLOCK)
