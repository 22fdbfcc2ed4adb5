"""DCT shrinkage at several sizes of the picture.

A block cannot tell its own mean from noise, so blotches wider than a block stay. A picture of
half the size holds them as finer noise, and its result replaces the lowest frequencies.
"""

from dataclasses import dataclass

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.shrinking.shrink import shrink
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import line_length
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import deal, interleave
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import cast, splat, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes

# Linear interpolation after a 1 2 1 blur, from the farthest sample on the near side.
_ENLARGING = np.array([1, 5, 7, 3], np.float32) / 16


def _folding() -> Array:
    """How the power at each of a block's frequencies goes to those of a halved picture."""
    weights = np.zeros((BLOCK, BLOCK))
    for frequency in range(BLOCK):
        for origin in (frequency / 2, BLOCK - frequency / 2):  # the second is its alias
            nearness = np.maximum(1 - np.abs(np.arange(BLOCK) - min(origin, BLOCK - 1)), 0)
            weights[frequency] += nearness * np.cos(np.pi * origin / (2 * BLOCK)) ** 2 / 2
    return weights.astype(np.float32)


_FOLDING = _folding()


@dataclass(frozen=True)
class Effort:
    overlap: int  # blocks over each sample
    second_overlap: int = 0  # in a second pass, guided by the first
    scales: int = 1


@dataclass(frozen=True)
class Shrinkage:
    pool: Pool
    buffers: Buffers
    effort: Effort
    peak: int

    def apply(
        self, source: Array, out: Array, variance: Array, spectrum: Array, scale: int = 1
    ) -> None:
        if scale == self.effort.scales or min(source.shape) < 2 * BLOCK:
            self._at_one_scale(source, out, variance, spectrum)
            return
        fine = self._floats(source.shape)
        self._at_one_scale(source, fine, variance, spectrum)
        half = self._halved(source)
        coarse = self._floats(half.shape)
        folded = (_FOLDING @ spectrum.reshape(BLOCK, BLOCK) @ _FOLDING.T).ravel()
        self.apply(half, coarse, self._halved(variance), folded, scale + 1)
        self.pool.run(_take_away_halved, half.shape, fine, coarse)
        line = Scratch((line_length(half.shape[1] + 4),), np.float32)
        self.pool.run(_add_enlarged, source.shape, fine, coarse, self.peak, out, line)

    def _at_one_scale(self, source: Array, out: Array, variance: Array, spectrum: Array) -> None:
        pilot, overlap = None, self.effort.overlap
        if self.effort.second_overlap:
            pilot = self._floats(source.shape)
            shrink(self.pool, source, None, pilot, variance, spectrum, overlap, self.peak)
            overlap = self.effort.second_overlap
        shrink(self.pool, source, pilot, out, variance, spectrum, overlap, self.peak)

    def _halved(self, plane: Array) -> Array:
        half = self._floats(tuple(-(-side // 2) for side in plane.shape))
        self.pool.run(_halve, half.shape, plane, half)
        return half

    def _floats(self, shape: tuple[int, ...]) -> Array:
        return self.buffers.take(shape, np.float32)


@inline
def _means_of_four(plane: Array, y: int, x: int) -> Lanes:
    top, bottom = plane[2 * y], plane[min(2 * y + 1, len(plane) - 1)]
    first = cast(load_edge(top, 2 * x), np.float32) + cast(load_edge(bottom, 2 * x), np.float32)
    second = cast(load_edge(top, 2 * x + LANES), first) + cast(
        load_edge(bottom, 2 * x + LANES), first
    )
    even, odd = deal((first, second))
    return (even + odd) * 0.25


@kernel
def _halve(plane: Array, half: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(0, half.shape[1], LANES):
            store_edge(half, (y, x), _means_of_four(plane, y, x))


@kernel
def _take_away_halved(plane: Array, half: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(0, half.shape[1], LANES):
            store_edge(half, (y, x), load_edge(half, (y, x)) - _means_of_four(plane, y, x))


@kernel
def _add_enlarged(
    plane: Array, half: Array, peak: int, out: Array, line: Array, start: int, stop: int
) -> None:
    for y in range(start, stop):
        side = 1 if y % 2 else -1
        for x in range(0, half.shape[1] + 4, LANES):
            summed = splat(0, line)
            for tap in range(4):
                row = min(max(y // 2 + side * (2 - tap), 0), len(half) - 1)
                summed += load_edge(half, (row, x - 2)) * _ENLARGING[tap]
            store(line, x, summed)
        for x in range(0, half.shape[1], LANES):
            even = odd = splat(0, line)
            for tap in range(4):
                even += load(line, x + tap) * _ENLARGING[tap]
                odd += load(line, x + 4 - tap) * _ENLARGING[tap]
            runs = interleave((even, odd))
            for i in range(2):
                at = (y, 2 * x + i * LANES)
                store_edge(out, at, to_samples(load_edge(plane, at) + runs[i], out, peak))
