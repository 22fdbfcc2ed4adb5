"""Scattered 8x8 blocks of a plane, to measure on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels import sampling
from streamdenoise.kernels.cells import CELL
from streamdenoise.kernels.simd.blocks import BLOCK

FLAT = 1e-4  # a variance below which a block holds no noise: a bar, or a clipped highlight
_STEPS = (0.7548776662, 0.5698402910)  # cover a square evenly, and fall on no codec's grid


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

    def means(self, canvas: Array) -> Array:
        return self._measure(sampling.block_means, canvas)

    def variances(self, canvas: Array) -> Array:
        return self._measure(sampling.block_variance, canvas)

    def roughness(self, canvas: Array) -> Array:
        return self._measure(sampling.block_roughness, canvas)

    def power(self, canvas: Array, other: Array, gain: float, offset: float) -> Array:
        out = np.empty((len(self), BLOCK * BLOCK), np.float32)
        sampling.block_power(canvas, other, gain, offset, self.rows, self.columns, out)
        return out

    def _measure(self, kernel: Callable[..., None], canvas: Array) -> Array:
        out = np.empty(len(self), np.float32)
        kernel(canvas, self.rows, self.columns, out)
        return out
