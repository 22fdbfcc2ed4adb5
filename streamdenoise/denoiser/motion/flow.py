"""The motion between two pictures, from coarse to fine."""

import math
from dataclasses import dataclass

import numpy as np

from streamdenoise.denoiser.motion import stillness
from streamdenoise.denoiser.motion.choose import MOST_CANDIDATES, choose
from streamdenoise.denoiser.motion.refine import (
    EQUATION_TERMS,
    GRADIENT_TAPS,
    normal_equations,
    settle,
)
from streamdenoise.denoiser.motion.warp import interpolator
from streamdenoise.denoiser.padded import NO_PADDED, grid_of, new_padded
from streamdenoise.denoiser.quantile import quantile
from streamdenoise.denoiser.shrinking.design import LEVELS
from streamdenoise.denoiser.shrinking.pyramid import halve
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import kernel, static
from streamdenoise.kernels.pool import ALL_ROWS, Pool, Scratch
from streamdenoise.kernels.simd.blocks import BLOCK

QUARTER = 2  # the level of that size; from here up, whole-sample steps are tried too
_COARSEST_SIDE = 32
_COARSEST_STEPS = 4
_COSTS_SAMPLED = 500
_RISE = 1.25  # at most, from frame to frame, of the cost that is good enough
_CERTAINTY = 2.0  # of a block's own evidence under white noise
_CANDIDATES = Scratch((MOST_CANDIDATES, 2), np.float32)


@dataclass(frozen=True)
class Search:
    finest: int  # the last level of the pyramid that is searched; 0 is the picture itself
    spared: float  # the share of blocks, those that fit best, that try no other vector
    neighbours: int
    alike: float  # vectors this close are tried once
    row_step: int  # see `choose`
    rigidity: float  # see `settle`


class Pyramid:
    """A padded plane, halved again and again."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shapes = [shape]
        while len(self.shapes) < LEVELS or min(shape) >= _COARSEST_SIDE:
            shape = (-(-shape[0] // 2), -(-shape[1] // 2))
            self.shapes.append(shape)
        self.levels = [NO_PADDED, *map(new_padded, self.shapes[1:])]

    def build(self, padded: Array, first: int = 1) -> None:
        """The levels before `first` are there already."""
        self.levels[0] = padded
        for level in range(first, len(self.shapes)):
            halve(self.levels[level - 1], self.shapes[level - 1], self.levels[level])


class _Level:
    def __init__(self, shape: tuple[int, int]) -> None:
        grid = grid_of(shape)
        self.field = np.zeros((2, *grid), np.float32)  # kept as one guess at the next
        self._costs = np.zeros(grid, np.float32)
        self._equations = np.zeros((EQUATION_TERMS, *grid), np.float32)
        self._good_enough = 0.0
        self._spare = np.zeros((2, grid[1]), np.float32)

    def reset(self) -> None:
        self.field.fill(0)
        self._costs.fill(0)
        self._good_enough = 0.0

    def search(
        self, pool: Pool, pictures: tuple[Array, Array], coarse: Array, steps: int, search: Search,
        spared: float, certainty: float,
    ) -> float:  # fmt: skip
        """Returns the camera's speed."""
        costs = self._costs.ravel()[:: max(self._costs.size // _COSTS_SAMPLED, 1)]
        usual = quantile(costs, spared) if len(costs) * spared >= 1 else 0.0
        # After a frame in which little fitted, wrong vectors would otherwise pass for good ones.
        self._good_enough = min(usual, _RISE * self._good_enough or usual)
        effort = (
            self._good_enough or -1.0,
            search.neighbours,
            np.float32(search.alike),
            steps,
            static(search.row_step),
        )

        def in_band(candidates: Array, *band: int) -> None:
            choose(*pictures, coarse, self.field, self._costs, *effort, candidates, *band)
            normal_equations(
                *pictures, self.field, interpolator(GRADIENT_TAPS), self._equations, *band
            )

        rows, columns = self._costs.shape
        if pool.rows != ALL_ROWS:  # the others are known to stand still
            self._equations.fill(0)
        pool.run(in_band, (rows, 4 * columns * BLOCK * BLOCK), _CANDIDATES)
        return float(settle(self.field, self._equations, certainty, search.rigidity, self._spare))

    def hold_still(self, pool: Pool, pictures: tuple[Array, Array], coarseness: float) -> None:
        evidence, weights = self._equations[0], interpolator(stillness.TAPS)
        work = (len(evidence), evidence.shape[1] * BLOCK * BLOCK)
        pool.run(stillness.weigh_vectors, work, *pictures, self.field, weights, evidence)
        stillness.hold_still(self.field, evidence, max(coarseness, 1.0))


class Flow:
    def __init__(self, shapes: list[tuple[int, int]]) -> None:
        self._levels = [_Level(shape) for shape in shapes]

    def reset(self) -> None:
        for level in self._levels:
            level.reset()

    def find(
        self,
        pool: Pool,
        current: Pyramid,
        previous: Pyramid,
        search: Search | None,
        coarseness: float,
    ) -> Array:
        """For each block of `current`, how far down and across it lies in `previous`. Noise of a
        `coarseness` above 1 gives a block so many times fewer independent samples."""
        if search is None:
            self.reset()
            return self._levels[0].field
        field, top = np.zeros((2, 1, 1), np.float32), len(self._levels) - 1
        certainty = _CERTAINTY / max(coarseness, 1)
        for number, level in reversed(list(enumerate(self._levels))):
            if number < search.finest:
                _enlarge(field, level.field)
            else:
                steps = _COARSEST_STEPS if number == top else int(number >= QUARTER)
                spared = search.spared if number <= QUARTER else 0
                pictures = current.levels[number], previous.levels[number]
                speed = level.search(pool, pictures, 2 * field, steps, search, spared, certainty)
                if speed * 2**number < stillness.SLOW:
                    level.hold_still(pool, pictures, coarseness)
            field = level.field
            if pool.rows != ALL_ROWS:
                first, end = (share * field.shape[1] for share in pool.rows)
                field[:, : int(first)] = field[:, math.ceil(end) :] = 0
        return field


def subsampled(field: Array, shift: tuple[int, int]) -> Array:
    """The field for a plane that is smaller by these powers of two, across and down."""
    across, down = shift
    if not (across or down):
        return field
    small = np.empty((2, -(-field.shape[1] >> down), -(-field.shape[2] >> across)), np.float32)
    _reduce(field, across, down, small)
    return small


@kernel
def _enlarge(coarse: Array, field: Array) -> None:
    for part in range(2):
        for j in range(field.shape[1]):
            for i in range(field.shape[2]):
                field[part, j, i] = np.float32(2) * coarse[part, j >> 1, i >> 1]


@kernel
def _reduce(field: Array, across: int, down: int, small: Array) -> None:
    """Each vector is the mean of those at the corners of the blocks that it covers."""
    for part in range(2):
        scale = np.float32(0.25 / (1 << (across if part else down)))
        for j in range(small.shape[1]):
            top, bottom = (
                field[part, j << down],
                field[part, min(j + 1 << down, field.shape[1]) - 1],
            )
            for i in range(small.shape[2]):
                left, right = i << across, min(i + 1 << across, field.shape[2]) - 1
                small[part, j, i] = (top[left] + top[right] + bottom[left] + bottom[right]) * scale
