"""The change test: for each 8x8 block of a plane, the evidence that the scene has changed."""

import numpy as np

from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.padded import MARGIN, grid_of, prefetch_rows
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import brief_kernel, inline, kernel
from streamdenoise.kernels.simd.across import concatenated, sum_fours
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.fixed import pair_products
from streamdenoise.kernels.simd.lanewise import cast, fast_log2, lower, magnitude
from streamdenoise.kernels.simd.memory import load, load8_edge, store_edge
from streamdenoise.kernels.simd.quads import as_input
from streamdenoise.kernels.simd.vector import Lanes

# The maps. The energy is the mean squared difference from the history, over what the noise in both
# gives. The foreground is the block's mean less its recent mean in the same place: the history
# soon takes in a faint figure, and then differs from the frame only at its edges.
ENERGY, USUAL_ENERGY, FOREGROUND, BACKGROUND, SPARE = range(5)
# Running means over a few frames, in which noise cancels and a slow figure does not: of the block's
# mean difference from the history, and of its energy. Each is also kept as of the last frame, since
# a frame may be compared twice.
BIAS, EARLIER_BIAS, LASTING_ENERGY, EARLIER_LASTING_ENERGY = range(5, 9)
WEIGHT, MAPS = 9, 10  # of a block's evidence; see `new_maps`
RECENT_FRAMES, _OF_LATEST = 20, 1 / 4
IN_BIAS = _OF_LATEST / (2 - _OF_LATEST)  # of the variance in one frame
LEAST_VARIANCE = 1e-3
_AT_EDGE = 3 / 4  # gives `around` as little noise there as inside

_Three = tuple[Lanes, Lanes, Lanes]


def new_maps(shape: tuple[int, int]) -> Array:
    """Samples and blocks at an edge stand in for those beyond it, so their noise counts several
    times. Their weights take that back."""
    maps = np.zeros((MAPS, *grid_of(shape)), np.float32)
    maps[WEIGHT] = 1
    for lines, length in zip((maps[WEIGHT], maps[WEIGHT].T), shape, strict=True):
        repeats = -length % BLOCK + 1
        lines[[0, -1]] *= _AT_EDGE
        lines[-1] /= (1 + repeats * (repeats - 1) / BLOCK) ** 0.5
    return maps


@inline
def _mean(sums: Lanes, step: int) -> Lanes:
    return sum_fours(cast(pair_products(sums, 1), np.float32)) * (step * 4 / FIXED_ONE / BLOCK**2)


@inline
def _sums(one: Array, other: Array, j: int, i: int, first: int, step: int) -> _Three:
    sums = of_other = load(one, (0, 0)) * 0
    squares = pair_products(sums, sums)
    for row in range(first, BLOCK, step):
        at = (MARGIN + BLOCK * j + row, MARGIN + BLOCK * i)
        values, others = load(one, at) >> 2, load(other, at) >> 2
        sums, of_other = sums + values, of_other + others
        squares += pair_products(values - others, values - others)
    return sums, of_other, squares


@inline
def _moments(one: Array, other: Array, j: int, i: int, first: int, step: int) -> _Three:
    """In eight blocks, from every `step`th row: the two means, and the squared difference. They are
    summed four at a time, or AVX2 would run out of registers."""
    left = _sums(one, other, j, i, first, step)
    right = _sums(one, other, j, i + BLOCK // 2, first, step)
    sums, of_other = concatenated(left[0], right[0]), concatenated(left[1], right[1])
    squares = concatenated(left[2], right[2])
    square = sum_fours(cast(squares, np.float32)) * (step * (4 / FIXED_ONE / BLOCK) ** 2)
    return _mean(sums, step), _mean(of_other, step), square


@inline
def around(maps: Array, kind: int, j: int, i: int, step: int) -> Lanes:
    """A binomial mean of 3x3 blocks that lie `step` apart."""
    summed = load8_edge(maps, (kind, j, i)) * 0
    for row, weight in ((max(j - step, 0), 1), (j, 2), (min(j + step, maps.shape[1] - 1), 1)):
        sides = load8_edge(maps, (kind, row, i - step)) + load8_edge(maps, (kind, row, i + step))
        summed += (sides + load8_edge(maps, (kind, row, i)) * 2) * (weight / 16)
    return summed


@inline
def _accumulate(maps: Array, kind: int, before: int, j: int, i: int, latest: Lanes) -> None:
    earlier = load8_edge(maps, (before, j, i))
    store_edge(maps, (kind, j, i), earlier + (latest - earlier) * _OF_LATEST)


@kernel
def compare(
    current: Array, past: Array, variance: Array, residual: Array, pans: Array, maps: Array,
    start: int, stop: int,
) -> None:  # fmt: skip
    """Fills the maps of this frame. While the camera `pans[0]`, no place has a recent mean, and the
    `past` serves as the background."""
    for j in range(start, stop):
        for i in range(0, maps.shape[2], BLOCK):
            for plane in (current, past):
                prefetch_rows(plane, BLOCK * (j + 1), BLOCK * i, BLOCK, BLOCK**2)
            noise = load8_edge(variance, (j, i)) * (load8_edge(residual, (0, j, i)) + 1)
            mean, of_past, square = _moments(current, past, j, i, 0, 1)
            if pans[0]:
                store_edge(maps, (BACKGROUND, j, i), of_past)
            weight = load8_edge(maps, (WEIGHT, j, i))
            energy = (lower(square / (noise + LEAST_VARIANCE), 16) - 1) * weight + 1
            store_edge(maps, (ENERGY, j, i), energy)
            _accumulate(maps, LASTING_ENERGY, EARLIER_LASTING_ENERGY, j, i, energy)
            _accumulate(maps, BIAS, EARLIER_BIAS, j, i, (mean - of_past) * weight)
            foreground = mean - load8_edge(maps, (BACKGROUND, j, i))
            store_edge(maps, (FOREGROUND, j, i), foreground * weight)


def restart(current: Array, maps: Array) -> None:
    maps[EARLIER_BIAS], maps[EARLIER_LASTING_ENERGY] = 0, 1
    maps[USUAL_ENERGY], ones = 1, maps[USUAL_ENERGY:]
    compare(current, current, ones[0], ones, np.ones(1, bool), maps, 0, maps.shape[1])


@brief_kernel
def remember(maps: Array, age: int) -> None:
    """Once the maps of a frame have been used. `age` is that of the history."""
    rate = np.float32(1 / min(age + 1, RECENT_FRAMES))
    for j in range(maps.shape[1]):
        for i in range(maps.shape[2]):
            maps[EARLIER_BIAS, j, i] = maps[BIAS, j, i]
            maps[EARLIER_LASTING_ENERGY, j, i] = maps[LASTING_ENERGY, j, i]
            maps[BACKGROUND, j, i] += maps[FOREGROUND, j, i] / maps[WEIGHT, j, i] * rate
            maps[USUAL_ENERGY, j, i] += (maps[ENERGY, j, i] - maps[USUAL_ENERGY, j, i]) * rate


@inline
def _byte(ratio: Lanes, least: float, steps: int) -> Lanes:
    """So many `steps` for each octave above the `least`."""
    return as_input(fast_log2(ratio * (1 / least) + 1) * steps, np.int32)


@inline
def _motion(
    current: Array, earlier: Array, field: Array, maps: Array, noise: Lanes, j: int, i: int
) -> Lanes:
    """A quad: the step from the last frame, which shows noise that a codec has frozen, the speed,
    the shear and the usual energy."""
    above, below, speed, shear = max(j - 1, 0), min(j + 1, field.shape[1] - 1), noise * 0, noise * 0
    for part in range(2):
        speed += magnitude(load8_edge(field, (part, j, i)))
        for one, other in (((above, i), (below, i)), ((j, i - 1), (j, i + 1))):
            shear += magnitude(load8_edge(field, (part, *one)) - load8_edge(field, (part, *other)))
    quad = _byte(_moments(current, earlier, j, i, 2, 4)[2] / noise, 1 / 32, 10)
    quad |= _byte(speed, 1 / 32, 10) << 8 | _byte(shear, 1 / 16, 12) << 16
    return quad | _byte(around(maps, USUAL_ENERGY, j, i, 1), 1 / 2, 32) << 24


@inline
def _in_luma_alone(maps: Array, noise: Lanes, in_bias: float, j: int, i: int) -> Lanes:
    """A quad: the block's energy, the bias around it, and the lasting energy in and around it."""
    wide = around(maps, BIAS, j, i, 1)
    quad = _byte(load8_edge(maps, (ENERGY, j, i)), 1 / 2, 24)
    quad |= _byte(wide * wide / noise, in_bias, 24) << 8
    quad |= _byte(load8_edge(maps, (LASTING_ENERGY, j, i)), 1 / 2, 32) << 16
    return quad | _byte(around(maps, LASTING_ENERGY, j, i, 1), 1 / 2, 32) << 24


@kernel
def describe(
    current: Array, earlier: Array, field: Array, variance: Array, maps: Array, shares: Array,
    out: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """A quad for each block: its bias, the energy around it, and the foreground in and around it.
    The luma's `out` has two more before that. A block's mean has `shares[0]` of the noise."""
    of_mean = shares[0]
    for j in range(start, stop):
        for i in range(0, out.shape[2], BLOCK):
            noise = load8_edge(variance, (j, i)) + LEAST_VARIANCE
            if len(out) > 1:
                store_edge(out, (0, j, i), _motion(current, earlier, field, maps, noise, j, i))
                store_edge(out, (1, j, i), _in_luma_alone(maps, noise, of_mean * IN_BIAS, j, i))
            own, wide = load8_edge(maps, (FOREGROUND, j, i)), around(maps, FOREGROUND, j, i, 1)
            bias = load8_edge(maps, (BIAS, j, i))
            quad = _byte(bias * bias / noise, 4 * of_mean * IN_BIAS, 24)
            quad |= _byte(around(maps, ENERGY, j, i, 1), 1 / 2, 32) << 8
            quad |= _byte(own * own / noise, 4 * of_mean, 24) << 16
            quad |= _byte(wide * wide / noise, of_mean, 24) << 24
            store_edge(out, (len(out) - 1, j, i), quad)
