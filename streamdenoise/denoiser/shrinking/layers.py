"""The layers of the network, in 8-bit integers.

A map of activations has a row of quads for each four channels of each row of cells. A border of
zeros surrounds the cells. A stage's inputs are the interim of a series, so their rows wrap round.
"""

from typing import Any

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.denoiser.shrinking.design import LOGIT_ONE, RUN, WEIGHT_BITS
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import double, quadruple, quarters, unzip
from streamdenoise.kernels.simd.fixed import ONE
from streamdenoise.kernels.simd.lanewise import cast, higher, lower
from streamdenoise.kernels.simd.memory import LANES, load, store
from streamdenoise.kernels.simd.quads import (
    MOST_INPUT,
    QUAD,
    add_products,
    four_biases,
)
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import SHORTS, load_floats, load_shorts

LEFT = 16  # columns before the first cell, which keep it on a cache line
NO_MAP = np.empty((0, 0, 0), np.int32)
_DOUBLED = Scratch((128 // QUAD * SHORTS,), np.int32)


def new_map(cells: tuple[int, int], channels: int, zeros: Any = aligned_zeros) -> Array:
    lines = 2 * -(-cells[1] // LANES) + 3  # odd, so that rows share no cache set
    return zeros((cells[0] + 2, channels // QUAD, lines * LEFT), np.int32)


def table_of(matrix: Array) -> Array:
    """From bytes by output and input: for each four outputs and each run of inputs, a row as
    `add_products` takes it."""
    quads = np.ascontiguousarray(matrix).view(np.int32).reshape(len(matrix) // QUAD, QUAD, -1)
    return np.ascontiguousarray(quads.swapaxes(1, 2)).reshape(-1, RUN)


def apply(
    pool: Pool, table: Array, biases: Array, size: int, source: Array, coarser: Array, columns: int,
    out: Array,
) -> None:  # fmt: skip
    """A layer of `size` x `size` cells and a ReLU. Its last inputs may be those of the cell that
    lies over each in the `coarser` map."""
    given = (table, biases, size, source, coarser, columns, out)
    pool.run(_convolve, (len(out) - 2, columns * len(table) // 4), *given, _DOUBLED)


@inline
def _add_cell(
    sums: Lanes, source: Array, at: int, quads: int, stride: int, table: Array, row: int
) -> Lanes:
    for run in range(quads // QUAD):
        sums = add_products(sums, source, at + QUAD * run * stride, stride, table, row + run)
    return sums


@kernel
def _convolve(
    table: Array, biases: Array, size: int, source: Array, coarser: Array, columns: int,
    out: Array, doubled: Array, start: int, stop: int,
) -> None:  # fmt: skip
    rim, runs = size // 2, len(table) // out.shape[1]
    _, quads, stride = source.shape
    for j in range(start, stop):
        middle = (1 + j) % len(source)
        for i in range(0, columns, SHORTS):
            for quad in range(coarser.shape[1]):
                above = load_floats(coarser, (1 + (j >> 1), quad, LEFT + (i >> 1)))
                store(doubled, quad * SHORTS, double(above))
            for group in range(out.shape[1]):
                sums, row = four_biases(biases, QUAD * group), group * runs
                for y in range(middle - rim, middle + 1 + rim):
                    for x in range(LEFT + i - rim, LEFT + i + 1 + rim):
                        at = y * quads * stride + x
                        sums = _add_cell(sums, source, at, quads, stride, table, row)
                        row += quads // QUAD
                sums = _add_cell(sums, doubled, 0, coarser.shape[1], SHORTS, table, row)
                a, b, c, d = quarters(lower(higher(sums >> WEIGHT_BITS, 0), MOST_INPUT))
                store(out, (1 + j, group, LEFT + i), a | b << 8 | c << 16 | d << 24)
        for group in range(out.shape[1]):
            out[1 + j, group, LEFT + columns] = 0


def outputs_of(ranges: Array, factors: list[int]) -> Array:
    """As `predict` takes them. A factor makes an output a logit, a size or a factor of `scaled`."""
    return np.column_stack([ranges * LOGIT_ONE, factors]).astype(np.int16).repeat(SHORTS, 1)


@inline
def predict(
    table: Array, biases: Array, hidden: Array, row: int, columns: int, shift: int, outputs: Array,
    logits: Array,
) -> None:  # fmt: skip
    """The network's last layer, for a row of cells."""
    _, quads, stride = hidden.shape
    for i in range(0, -(-columns >> shift), SHORTS):
        at = (1 + row) * quads * stride + LEFT + i
        for group in range(len(outputs) // QUAD):
            sums = four_biases(biases, QUAD * group)
            sums = _add_cell(sums, hidden, at, quads, stride, table, group * quads // QUAD)
            found = quarters(cast(lower(higher(sums, -ONE), ONE - 1), np.int16))
            for k in range(QUAD):
                n = QUAD * group + k
                held = higher(found[k], load_shorts(outputs, (n, 0)))
                held = lower(held, load_shorts(outputs, (n, SHORTS)))
                held *= load_shorts(outputs, (n, 2 * SHORTS))
                if shift == 2:
                    store(logits, (n, 4 * i), quadruple(held))
                elif shift:
                    store(logits, (n, 2 * i), double(held))
                else:
                    store(logits, (n, i), held)


@inline
def _mean_of_bytes(first: Lanes, second: Lanes) -> Lanes:
    return first + second + 0x01010101 >> 1 & 0x7F7F7F7F


@kernel
def pool_cells(finer: Array, columns: int, out: Array, first: int, start: int, stop: int) -> None:
    """The means of 2x2 cells, into the quads of `out` from `first` on."""
    for j in range(start, stop):
        upper, under = min(2 * j + 1, len(finer) - 2), min(2 * j + 2, len(finer) - 2)
        row = (1 + j) % len(out)
        for quad in range(finer.shape[1]):
            for i in range(0, columns, LANES):
                rows = load(finer, (upper, quad, LEFT + i)), load(finer, (under, quad, LEFT + i))
                even, odd = unzip(_mean_of_bytes(rows[0], rows[1]))
                store(out, (row, first + quad, LEFT + i // 2), _mean_of_bytes(even, odd))
            at = LEFT + columns - 1
            last = _mean_of_bytes(finer[upper, quad, at], finer[under, quad, at])
            for i in range(columns // 2, columns // 2 + 2):
                out[row, first + quad, LEFT + i] = last


@kernel
def sample_blocks(
    blocks: Array, across: int, down: int, stage: int, columns: int, out: Array, first: int,
    start: int, stop: int,
) -> None:  # fmt: skip
    """From maps of 8x8 blocks of a plane that is halved so often, the quads at each cell."""
    for j in range(start, stop):
        for quad in range(len(blocks)):
            row = blocks[quad, min(j << stage >> 1 + down, blocks.shape[1] - 1)]
            line = out[(1 + j) % len(out), first + quad, LEFT:]
            for i in range(columns):
                line[i] = row[np.uint64(min(i << stage >> 1 + across, len(row) - 1))]
