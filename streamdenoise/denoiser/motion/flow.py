"""The motion between two pictures, from coarse to fine."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from streamdenoise.denoiser.motion.choose import MOST_CANDIDATES, choose
from streamdenoise.denoiser.motion.refine import (
    EQUATION_TERMS,
    GRADIENT_TAPS,
    SAVING,
    normal_equations,
    settle,
    weigh_vectors,
)
from streamdenoise.denoiser.motion.stillness import (
    BEYOND_DOUBT,
    BY_CHANCE,
    SLOW,
    hold_still,
    is_unproven,
)
from streamdenoise.denoiser.motion.warp import interpolator
from streamdenoise.denoiser.padded import ALL_OF_MARGIN, NO_PADDED, grid_of, new_padded
from streamdenoise.denoiser.shrinking.design import LEVELS
from streamdenoise.denoiser.shrinking.pyramid import halve
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import brief_kernel, inline, kernel, static
from streamdenoise.kernels.pool import ALL_ROWS, Pool, Rows, Scratch
from streamdenoise.kernels.routine import Routine
from streamdenoise.kernels.simd.blocks import BLOCK

QUARTER = 2  # the level of that size; from here up, whole-sample steps are tried too
_COARSEST_SIDE = 32
_COARSEST_STEPS = 4
_COSTS_SAMPLED = 500
_RISE = 1.25  # at most, from frame to frame, of the cost that is good enough
_CERTAINTY = 2.0  # of a block's own evidence under white noise
_CANDIDATES = Scratch((MOST_CANDIDATES, 2), np.float32)
_SAMPLED = Scratch((2 * _COSTS_SAMPLED,), np.float32)
# A routine passes floats in arrays: a level's effort, and what is known of a frame.
_SPARED, _RIGIDITY, _SLOW, _FLAT, _PROOF = range(5)
_COARSENESS, _TOP, _BOTTOM, _MOVES = range(4)  # the last is what a level has found of the camera


@dataclass(frozen=True)
class Search:
    finest: int  # the last level of the pyramid that is searched; 0 is the picture itself
    spared: float  # the share of blocks, those that fit best, that try no other vector
    neighbours: int
    row_step: int  # see `choose`
    rigidity: float  # see `settle`
    # At the finest level, a block whose parent's equations have a smaller trace is not searched.
    # Noise alone gives 50, in a past that is as noisy as the frame.
    flat: float = 0


class Pyramid:
    """A padded plane, which its user puts at level 0, halved again and again."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shapes = [shape]
        while len(self.shapes) < LEVELS or min(shape) >= _COARSEST_SIDE:
            shape = (-(-shape[0] // 2), -(-shape[1] // 2))
            self.shapes.append(shape)
        self.levels = [NO_PADDED, *map(new_padded, self.shapes[1:])]

    def build(self, pool: Pool) -> None:
        for (level, half), shape in zip(pairwise(self.levels), self.shapes, strict=False):
            halve(pool, level, NO_PADDED, 0, shape, half, ALL_OF_MARGIN)


class _Level:
    def __init__(self, shape: tuple[int, int], number: int) -> None:
        grid, self._number = grid_of(shape), number
        self.field = np.zeros((2, *grid), np.float32)  # kept as one guess at the next
        self._costs = np.zeros(grid, np.float32)
        self.equations = np.zeros((EQUATION_TERMS, *grid), np.float32)
        self._good_enough = np.zeros(1)  # a cost
        self._spare = np.zeros((2, grid[1]), np.float32)

    def reset(self) -> None:
        for each in (self.field, self._costs, self._good_enough):
            each.fill(0)

    def search(
        self, pool: Pool, pictures: tuple[Array, Array], coarse: Array, of_parents: Array,
        steps: int, search: Search, known: Array,
    ) -> None:  # fmt: skip
        field, equations, enough = self.field, self.equations, self._good_enough
        spared = search.spared if self._number <= QUARTER else 0
        slow, flat = SLOW / 2**self._number, search.flat * (self._number == search.finest)
        # A false vector blurs even the oldest history, and where no finer level follows to take it
        # back, it is also a long one.
        proof = BEYOND_DOUBT if self._number == search.finest > 0 else BY_CHANCE
        effort = np.array([spared, search.rigidity, slow, flat, proof])
        rows, work = field.shape[1], field.shape[2] * BLOCK * BLOCK
        pool.call(_prepare, self._costs.ravel(), effort, known, enough, equations.ravel(), _SAMPLED)
        pool.run(
            _match, (rows, 4 * work), *pictures, coarse, field, self._costs, effort, enough,
            search.neighbours, steps, static(search.row_step), interpolator(GRADIENT_TAPS),
            equations, of_parents, _CANDIDATES, Scratch(field.shape[2:], np.uint8),
            Scratch((field.shape[2] + 8, 8), np.int32),
        )  # fmt: skip
        pool.call(_settle, field, equations, effort, known, self._spare)


class Flow:
    def __init__(self, shapes: list[tuple[int, int]], pool: Pool) -> None:
        self._levels = [_Level(shape, number) for number, shape in enumerate(shapes)]
        self._pool, self._routine, self._known = pool, Routine(pool), np.zeros(4)

    def reset(self) -> None:
        for level in self._levels:
            level.reset()

    def find(
        self, current: Pyramid, previous: Pyramid, search: Search | None, coarseness: float,
        rows: Rows = ALL_ROWS,
    ) -> Array:  # fmt: skip
        """For each block of `current`, how far down and across it lies in `previous`. Noise of a
        `coarseness` above 1 gives a block so many times fewer independent samples. Outside the
        `rows`, all is known to stand still."""
        if search is None:
            self.reset()
        else:
            self._known[:] = max(coarseness, 1), *rows, 0
            steps = partial(self._steps, current, previous, search, rows)
            self._routine.run(steps, search, current.levels + previous.levels, rows)
        return self._levels[0].field

    def _steps(self, current: Pyramid, previous: Pyramid, search: Search, rows: Rows) -> None:
        field, top = np.zeros((2, 1, 1), np.float32), len(self._levels) - 1
        with self._pool.only(rows):
            for number, level in reversed(list(enumerate(self._levels))):
                if number < search.finest:
                    self._pool.call(_enlarge, field, level.field)
                else:
                    steps = _COARSEST_STEPS if number == top else int(number >= QUARTER)
                    pictures = current.levels[number], previous.levels[number]
                    of_parents = self._levels[min(number + 1, top)].equations
                    level.search(
                        self._pool, pictures, field, of_parents, steps, search, self._known
                    )
                field = level.field


@inline
def _quantile(values: Array, share: float) -> float:
    """Of floats that are not negative, whose bits are in their order."""
    bits, place, found = values.view(np.int32), int(len(values) * share), 0
    for bit in range(30, -1, -1):
        below = 0
        for i in range(len(bits)):
            below += bits[i] < np.int32(found | 1 << bit)
        found |= (below <= place) << bit
    return float(np.int32(found).view(np.float32))


@kernel
def _prepare(
    costs: Array, effort: Array, known: Array, enough: Array, equations: Array, sampled: Array
) -> None:
    step = max(len(costs) // _COSTS_SAMPLED, 1)
    count = -(-len(costs) // step)
    for i in range(count):
        sampled[i] = costs[i * step]
    usual = _quantile(sampled[:count], effort[_SPARED]) if count * effort[_SPARED] >= 1 else 0.0
    # After a frame in which little fitted, wrong vectors would otherwise pass for good ones.
    enough[0] = min(usual, _RISE * enough[0] or usual)
    if known[_BOTTOM] - known[_TOP] < 1:
        equations[:] = 0


@kernel
def _match(
    current: Array, previous: Array, coarse: Array, field: Array, costs: Array, effort: Array,
    enough: Array, neighbours: int, steps: int, row_step: int, weights: Array, equations: Array,
    of_parents: Array, candidates: Array, flat: Array, sums: Array, start: int, stop: int,
) -> None:  # fmt: skip
    good_enough, least_steepness = np.float32(enough[0] or -1), np.float32(effort[_FLAT])
    for j in range(start, stop):
        for i in range(len(flat)):
            steepness = of_parents[0, j >> 1, i >> 1] + of_parents[2, j >> 1, i >> 1]
            flat[i] = steepness < least_steepness
        choose(
            current, previous, coarse, field, costs, good_enough, neighbours, steps, row_step,
            candidates, flat, j,
        )  # fmt: skip
        normal_equations(current, previous, field, weights, equations, flat, sums, j)


@kernel
def _settle(field: Array, equations: Array, effort: Array, known: Array, spare: Array) -> None:
    speed = settle(field, equations, _CERTAINTY / known[_COARSENESS], effort[_RIGIDITY], spare)
    # Where flat blocks are left out, too few may remain to prove what the coarser level has proven.
    if not (effort[_FLAT] and known[_MOVES]):
        weigh_vectors(field, equations)
        evidence = equations[SAVING], known[_COARSENESS]
        is_fixed = known[_BOTTOM] - known[_TOP] < 1
        may_be_fixed = speed < effort[_SLOW] or is_unproven(*evidence)
        known[_MOVES] = not (
            may_be_fixed and hold_still(field, *evidence, is_fixed, effort[_PROOF])
        )
    rows = field.shape[1]
    for j in range(rows):
        if not int(known[_TOP] * rows) <= j < known[_BOTTOM] * rows:
            field[0, j] = field[1, j] = 0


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


@brief_kernel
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
