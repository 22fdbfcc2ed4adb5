"""The noise that is expected in each cell and each coefficient of a plane's pyramid.

A picture's residual is the share of a frame's noise variance that it still holds. Each level has a
map of it, on its own cells; level 0 uses the cells of level 1, which are 8 samples wide. The maps
of a plane are one array, of which a coarser level uses only a corner.

No product that rounds goes straight into a sum, so a processor that fuses the two gives the same.
"""

import math

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.shrinking.design import (
    AT_NOISE,
    CERTAIN,
    COSINES,
    LEVELS,
    LIKELY,
    LOGIT_ONE,
    NORMS,
    SIDE,
    cells_of,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import brief_kernel, inline, kernel
from streamdenoise.kernels.simd.across import concatenated, double, unzip
from streamdenoise.kernels.simd.fixed import ONE, scaled
from streamdenoise.kernels.simd.lanewise import (
    cast,
    fast_log2,
    higher,
    lower,
    rounded,
    splat,
    sqrt,
    where,
)
from streamdenoise.kernels.simd.memory import (
    LANES,
    load,
    load64,
    load64_edge,
    load_edge,
    store,
    store_edge,
)
from streamdenoise.kernels.simd.quads import as_input
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import SHORTS

# The maps of cells. A coefficient's size is held to `CAP`, and `GAIN` makes that nearly `ONE`. Only
# a level that the network sees needs the rest: the log of its noise, and four bytes of facts.
PRIOR, CAP, GAIN, DEVIATION, FACTS = range(5)
CELL_MAPS, MOST_GAIN = 6, ONE // 2 - 1
LEAST_RESIDUAL, UNSEEN = 1 / 256, 4.0  # the second stands for what comes from outside the picture
LEAST_NOISE = 1e-9
SIGMA = ONE // CERTAIN  # as a size
WHOLE = round((LOGIT_ONE - 1) ** 2 * ONE / LOGIT_ONE**2)  # the greatest `share_kept`
SETTLED = 1 / 40  # a residual below which faint texture is likelier than noise, and is partly kept
WIDEST_SPECTRUM = 5 * 16  # offsets; a size must not be weighed down to nothing
MOST_CORRELATION = 0.9  # noise that a codec freezes is still renewed at each keyframe
OF_ONE_LEVEL = 16 * math.log2(FIXED_ONE) - AT_NOISE  # the deviation of noise whose variance is 1


def grids_of(shape: tuple[int, int], count: int) -> Array:
    """Rows and columns of the residual's cells, at each of `count` levels."""
    return np.array([cells_of(shape, max(level, 1)) for level in range(count)])


def whole_residual(shape: tuple[int, int], count: int) -> Array:
    return np.ones((count, *cells_of(shape, 1)), np.float32)


def _share_in_detail() -> Array:
    """Of white noise, what each coefficient keeps once the half-size copy is taken away."""
    blocks = np.pad(COSINES, [(0, 0), (3, 5)])
    coarse = np.array([np.convolve(row, [1, 3, 3, 1])[2:-1:2] for row in blocks]).repeat(2, 1) / 8
    both, lost = (blocks * coarse).sum(1), (coarse * coarse).sum(1)
    return 1 - (2 * np.outer(both, both) - np.outer(lost, lost)).ravel() / NORMS


IN_DETAIL = _share_in_detail()


def coefficient_offsets(spectra: Array, count: int) -> Array:
    """By level and coefficient, what the noise power spectrum adds to a cell's deviation."""
    squares = spectra.reshape(-1, 2 * SIDE, 2 * SIDE)
    means = squares.reshape(-1, SIDE, 2, SIDE, 2).mean((2, 4))
    powers = np.concatenate([means, squares[-1:, :SIDE, :SIDE] / 4]).reshape(LEVELS, -1)[:count]
    return np.rint(8 * np.log2(powers * NORMS / SIDE**2)).astype(np.int16)


class Spectrum:
    """Those offsets, and by level what the kernels take. There each number fills a vector."""

    def __init__(self, count: int) -> None:
        # The weights of coefficients' sizes give each as much noise as the least has.
        self.offset_vectors, self.weights = aligned_zeros((2, count, SIDE**2 * SHORTS), np.int16)
        self.leasts = np.zeros(count)  # that noise in fixed point, for a variance of 1

    def fill(self, spectra: Array, *, fuses: bool) -> None:
        """The means of a picture's coarsest blocks are no detail, and have no weight. A fusion goes
        by the noise of a sample."""
        offsets = self.offsets = coefficient_offsets(spectra, len(self.leasts))
        self.offset_vectors[:] = offsets.repeat(SHORTS, 1)
        if fuses:
            powers = np.exp2(offsets / 8) / NORMS
            powers[:-1] *= IN_DETAIL
            least = np.rint(8 * np.log2(powers.sum(1)))
        else:
            least = np.maximum(offsets[:, 1:].min(1), offsets[:, 1:].max(1) - WIDEST_SPECTRUM)
            weights = np.minimum(np.rint(np.exp2((least[:, None] - offsets) / 16) * ONE), ONE - 1)
            weights[-1, 0] = 0
            self.weights[:] = weights.repeat(SHORTS, 1)
        self.leasts[:] = FIXED_ONE * np.exp2(least.astype(float) / 16)


@inline
def share_kept(root: Lanes, size: Lanes, prior: Lanes) -> Lanes:
    """Over `ONE`, from a logit plus the prior."""
    held = lower(higher(root, higher(size - LIKELY * SIGMA, prior)), LOGIT_ONE - 1)
    return scaled(held * (ONE // LOGIT_ONE), held * (ONE // LOGIT_ONE))


def correlated(residual: Lanes, correlation: float) -> Lanes:
    """Residuals are counted as if each frame's noise were new. This is what is really left."""
    held = min(correlation, MOST_CORRELATION)
    return (1 + held) / ((1 - held) / residual + 2 * held)


_correlated = inline(correlated)


def joined(residual: Lanes, of_first: Lanes) -> Lanes:
    """A fusion counts its two pictures' noise as unrelated. This is what is really left where both
    are estimates that hold the same frame."""
    return (residual + 2 * residual**2).clip(max=residual.clip(min=of_first))


@inline
def _log_byte(residual: Lanes) -> Lanes:
    return as_input((fast_log2(residual) + 8) * 12, np.int16)


@inline
def _put(cells: Array, level: int, kind: int, j: int, i: int, values: Lanes) -> None:
    if level:
        store(cells, (level, kind, j, i), values)
    else:
        store(cells, (level, kind, j, 2 * i), double(values))


@inline
def _of_blocks(blocks: Array, level: int, j: int, i: int) -> Lanes:
    """From a map of 8x8 blocks, the values at the middles of cells."""
    shift = max(level - 1, 0)
    row = min(j << shift, len(blocks) - 1)
    if shift == 0:
        return load_edge(blocks, (row, i))
    even = unzip(load64_edge(blocks, (row, i << shift)))[0]
    if shift == 1:
        return even
    later = unzip(load64_edge(blocks, (row, (i << shift) + 2 * LANES)))[0]
    return unzip(concatenated(even, later))[0]


@kernel
def expect(
    variance: Array, assumed: Array, leasts: Array, first: Array, second: Array,
    grids: Array, first_seen: int, cells: Array,
) -> None:  # fmt: skip
    """For a picture whose residual is `first`, less one whose residual is `second`. Without them,
    the picture has all of its noise and there is no second one. The prior is the root of the gain
    of a Kalman filter. `assumed` are a factor of the variance, and the noise's correlation."""
    factor, correlation = assumed[0], assumed[1]
    for level in range(len(grids)):
        for j in range(grids[level, 0]):
            for i in range(0, grids[level, 1], LANES):
                noise = _of_blocks(variance, level, j, i)
                own = load_edge(first, (level, j, i)) if len(first) else splat(1, variance)
                other = load_edge(second, (level, j, i)) if len(second) else own * 0
                left = factor * (_correlated(own, correlation) + other)
                prior = sqrt(other / (own + other)) if len(second) else other
                power = higher(noise * left, LEAST_NOISE)
                gain = lower(higher(ONE / CERTAIN / leasts[level] / sqrt(power), 1), MOST_GAIN)
                cap = cast((ONE - 1) / cast(rounded(gain, cells), variance), cells)
                root = prior if len(second) else higher(1 - left / SETTLED, 0)
                root = where(noise > 0, root, 1) * LOGIT_ONE
                _put(cells, level, CAP, j, i, cap)
                _put(cells, level, GAIN, j, i, cast((ONE - 1) / cast(cap, variance), cells))
                _put(cells, level, PRIOR, j, i, rounded(root, cells))
                if level >= first_seen:
                    deviation = fast_log2(power) * 8 + OF_ONE_LEVEL
                    low = as_input(deviation - 24, cells) | as_input(prior * 128, cells) << 8
                    high = _log_byte(own) | _log_byte(other) << 8
                    _put(cells, level, DEVIATION, j, i, rounded(deviation, cells))
                    _put(cells, level, FACTS, j, i, where(noise > 0, low, 0))
                    _put(cells, level, FACTS + 1, j, i, where(noise > 0, high, 0))


@kernel
def fuse_residuals(
    squares: Array, height: int, width: int, first: Array, second: Array, grids: Array, out: Array
) -> None:
    """Of a picture that has kept shares of the first and taken the rest from the second. The mean
    `squares` of those are on each level's own cells, as far as they cover the picture."""
    for level in range(len(grids)):
        last, end = (height - 1 >> level) // SIDE, (width - 1 >> level) // SIDE + 1
        for j in range(last + 1):
            for i in range(end, end + 4):
                squares[level, j, i] = squares[level, j, end - 1]
        for j in range(grids[level, 0]):
            for i in range(0, grids[level, 1], LANES):
                square = load(squares, (level, min(j, last), i))
                if level == 0:
                    upper = load64(squares, (0, min(2 * j, last), 2 * i))
                    even, odd = unzip(upper + load64(squares, (0, min(2 * j + 1, last), 2 * i)))
                    square = (even + odd) * 0.25
                share = sqrt(square)
                own = load_edge(first, (level, j, i)) if len(first) else splat(1, out)
                other = (1 - share) * (1 - share) * load_edge(second, (level, j, i))
                residual = lower(square * own, 1) + lower(other, 1)
                store_edge(out, (level, j, i), lower(higher(residual, LEAST_RESIDUAL), 1))


@kernel
def warp_residual(residual: Array, field: Array, grids: Array, out: Array) -> None:
    """By whole cells. Levels 0 and 1 have the same cells, and go together."""
    for level in range(1, len(grids)):
        height, width, step = grids[level, 0], grids[level, 1], 1 << level - 1
        per_cell, half = np.float32(1 / (2 * SIDE * step)), np.float32(0.5)
        for j in range(height):
            row = min(j * step, field.shape[1] - 1)
            for i in range(width):
                column = np.uint64(min(i * step, field.shape[2] - 1))
                y = np.uint64(j + int(np.floor(field[0, row, column] * per_cell + half)))
                x = np.uint64(i + int(np.floor(field[1, row, column] * per_cell + half)))
                inside = (y < np.uint64(height)) & (x < np.uint64(width))
                out[level, j, i] = residual[level, y, x] if inside else np.float32(UNSEEN)
                if level == 1:
                    out[0, j, i] = residual[0, y, x] if inside else np.float32(UNSEEN)


@brief_kernel
def noise_in_result(
    residual: Array, grids: Array, back: float, correlation: float, variance: Array,
    its_residual: Array, its_variance: Array,
) -> None:  # fmt: skip
    """Of a result that has got a share of the removed variance `back`."""
    for level in range(len(grids)):
        for j in range(grids[level, 0]):
            for i in range(0, grids[level, 1], LANES):
                left = load_edge(residual, (level, j, i))
                left = left + lower((1 - left) * back, 1)
                store_edge(its_residual, (level, j, i), left)
                if level == 0 and j < len(variance):
                    noise = load_edge(variance, (j, i)) * _correlated(left, correlation)
                    store_edge(its_variance, (j, i), noise)
