"""Scattered 8x8 blocks of a plane, to measure on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamdenoise.denoiser.measuring import sampling
from streamdenoise.frame import Array
from streamdenoise.kernels.grid import CELL
from streamdenoise.kernels.simd.blocks import BLOCK

FLAT = 1e-4  # a variance below which a block holds no noise: a bar, or a clipped highlight
_STEPS = (0.7548776662, 0.5698402910)  # cover a square evenly, and fall on no codec's grid


class Statistics(NamedTuple):
    mean: Array
    variance: Array
    roughness: Array  # the mean squared step between neighbouring samples
    clipped: Array  # the number of samples at black or at white


@dataclass(frozen=True)
class Blocks:
    rows: Array
    columns: Array

    @classmethod
    def scattered(cls, shape: tuple[int, int], first: int, count: int) -> "Blocks":
        """Numbers `first` and on of an endless sequence."""
        numbers = np.arange(first, first + count)
        rows, columns = (
            (numbers * step * max(side - BLOCK + 1, 1)).astype(np.int64) % max(side - BLOCK + 1, 1)
            for step, side in zip(_STEPS, shape, strict=True)
        )
        return cls(rows, columns)

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, chosen: Array) -> "Blocks":
        return Blocks(self.rows[chosen], self.columns[chosen])

    def beside(self) -> list["Blocks"]:
        """The four blocks that touch each."""
        steps = ((-BLOCK, 0), (BLOCK, 0), (0, -BLOCK), (0, BLOCK))
        return [Blocks(self.rows + down, self.columns + across) for down, across in steps]

    def in_cells(self, cells: Array, shift: tuple[int, int] = (0, 0)) -> Array:
        """The values at their middles in a map of cells, which `shift` makes finer."""
        rows = (self.rows + BLOCK // 2 << shift[1]) // CELL
        columns = (self.columns + BLOCK // 2 << shift[0]) // CELL
        return cells[np.minimum(rows, len(cells) - 1), np.minimum(columns, cells.shape[1] - 1)]

    def moved(self, field: Array, shape: tuple[int, int]) -> "Blocks":
        """Where the vectors at their middles point to, within the plane."""
        middles = ((corners + BLOCK // 2) // BLOCK for corners in (self.rows, self.columns))
        vectors = field[
            :, *(np.minimum(m, n - 1) for m, n in zip(middles, field.shape[1:], strict=True))
        ]
        corners = np.rint(vectors).astype(np.int64) + np.array([self.rows, self.columns])
        return Blocks(*np.minimum(np.maximum(corners, 0), [[shape[0] - 1], [shape[1] - 1]]))

    def statistics(self, canvas: Array) -> Statistics:
        out = np.empty((4, len(self)), np.float32)
        sampling.block_statistics(canvas, self.rows, self.columns, out)
        return Statistics(*out)

    def power(self, canvas: Array, less: Array | None = None) -> Array:
        out = np.empty((len(self), BLOCK * BLOCK), np.float32)
        sampling.block_power(canvas, less, self.rows, self.columns, out)
        return out
