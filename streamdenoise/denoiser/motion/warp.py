"""Moving a picture by a field of vectors, one for each 8x8 block."""

import functools

import numpy as np

from streamdenoise.denoiser.fixed_point import FIXED_ONE, TOP, in_range, mean_product
from streamdenoise.denoiser.padded import MARGIN, prefetch_below
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import Known, inline, kernel, static
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.blocks import BLOCK, filtered_block, load_block, store_square
from streamdenoise.kernels.simd.fixed import JUST_UNDER_ONE, ONE, scaled
from streamdenoise.kernels.simd.lanewise import cast
from streamdenoise.kernels.simd.memory import load64
from streamdenoise.kernels.simd.vector import Lanes

_PHASE_BITS = 6
PHASES = 1 << _PHASE_BITS

_KAISER_BETA = {4: 4.0, 6: 4.3, 8: 4.6}  # the sharpest windows that amplify no frequency
_RISE = np.sin(np.pi * (np.arange(BLOCK) + 0.5) / (2 * BLOCK)) ** 2
_TAPS = 8  # history is moved again every frame, so the least blur adds up
_ALL_CORNERS = 0b1111
_LEAST_ERROR = np.float32(1)
_CORNER_WINDOWS = [np.outer(a, b).ravel() for a in (1 - _RISE, _RISE) for b in (1 - _RISE, _RISE)]
_WINDOWS = ((np.arange(16)[:, None] >> np.arange(4) & 1) @ _CORNER_WINDOWS).astype(np.float32)


@functools.cache
def interpolator(taps: int) -> Array:
    """Windowed sinc weights for each fraction of a sample, as `scaled` takes them."""
    distances = np.arange(taps) - (taps // 2 - 1) - np.arange(PHASES)[:, None] / PHASES
    window = np.i0(_KAISER_BETA[taps] * np.sqrt(1 - (2 * distances / taps) ** 2))
    weights = np.sinc(distances) * window
    weights /= weights.sum(axis=1, keepdims=True)
    whole = np.diff(np.rint(weights.cumsum(1) * ONE), prepend=0)  # so that they sum to ONE
    return np.minimum(whole, ONE - 1).astype(np.int16)


def in_fixed(light: tuple[float, float]) -> Array:
    """A gain and an offset as `relit` takes them. Greater changes than these make a cut."""
    gain, offset = min(max(light[0], 0), 1.5), min(max(light[1] * FIXED_ONE, -TOP), TOP / 3)
    return np.array([round((gain - 1) * ONE), round(offset)])


@inline
def relit(values: Lanes, gain: int, offset: int) -> Lanes:
    held = in_range(values)
    return in_range(held + scaled(held, gain) + offset) if gain | offset else held


def warp(
    pool: Pool, history: Array, field: Array, light: Array, alike: float, current: Array, out: Array
) -> None:
    """Fill `out` with `history` warped onto `current`, in a `light` from `in_fixed`. Vectors within
    `alike` count as one."""
    _, rows, columns = field.shape
    likeness = np.array([alike], np.float32)  # a routine passes floats in arrays
    given = (history, field, light, likeness, interpolator(_TAPS), static(_TAPS))
    pool.run(_warp, (rows, 2 * columns * BLOCK * BLOCK), *given, out, current)


@inline
def position(start: int, shift: float, length: int, room: int) -> tuple[int, int]:
    """Sample and phase on a padded plane, held so that a block and `room` more samples fit."""
    fine = (MARGIN + start) * PHASES + int(np.floor(shift * np.float32(PHASES) + np.float32(0.5)))
    fine = min(max(fine, room * PHASES), (length - BLOCK - room) * PHASES)
    return fine >> _PHASE_BITS, fine & (PHASES - 1)


@inline
def shifted_block(
    padded: Array, y: int, x: int, down: float, across: float, weights: Array, taps: Known
) -> Lanes:
    top, phase_down = position(y, down, padded.shape[0], BLOCK)
    left, phase_across = position(x, across, padded.shape[1], BLOCK)
    if phase_down == 0 and phase_across == 0:
        return load_block(padded, top, left)
    top, left = top - taps // 2 + 1, left - taps // 2 + 1
    return filtered_block(padded, top, left, weights, phase_down, phase_across, taps)


@inline
def _misfit(block: Lanes, now: Lanes) -> np.float32:
    return mean_product(block - now, block - now) + _LEAST_ERROR


@inline
def _corners(field: Array, part: int, j: int, i: int) -> tuple[float, float, float, float]:
    """One part of the vectors of the four blocks around a tile."""
    above, below = field[part, max(j - 1, 0)], field[part, min(j, field.shape[1] - 1)]
    left, right = np.uint64(max(i - 1, 0)), np.uint64(min(i, field.shape[2] - 1))
    return above[left], above[right], below[left], below[right]


@inline
def _claim(
    downs: tuple[float, ...], acrosses: tuple[float, ...], unclaimed: int, alike: float
) -> tuple[int, np.float32, np.float32]:
    """A bit for each unclaimed corner whose vector is like the first's, and their mean vector."""
    first = 0 if unclaimed & 1 else 1 if unclaimed & 2 else 2 if unclaimed & 4 else 3
    claimed = 0
    down = across = count = np.float32(0)
    for corner in range(4):
        apart = abs(downs[corner] - downs[first]) + abs(acrosses[corner] - acrosses[first])
        joins = unclaimed >> corner & (not apart > alike)
        claimed |= joins << corner
        weight = np.float32(joins)
        down, across = down + downs[corner] * weight, across + acrosses[corner] * weight
        count += weight
    return claimed, down / count, across / count


@kernel
def _warp(
    history: Array, field: Array, light: Array, likeness: Array, weights: Array, taps: int,
    out: Array, current: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """A tile lies between four blocks' centres. It blends what their vectors give, by nearness
    and by how well each fits, which keeps the outline of a moving thing sharp. The row of tiles
    between two bands is written by both, with the same values."""
    gain, offset, alike = light[0], light[1], likeness[0]
    for j in range(start, stop + 1):
        for i in range(field.shape[2] + 1):
            y, x = j * BLOCK - BLOCK // 2, i * BLOCK - BLOCK // 2
            downs, acrosses = _corners(field, 0, j, i), _corners(field, 1, j, i)
            claimed, down, across = _claim(downs, acrosses, _ALL_CORNERS, alike)
            prefetch_below(history, y + int(down) + taps // 2, x, BLOCK)
            prefetch_below(out, y, x, BLOCK)
            prefetch_below(current, y, x, BLOCK)
            tile = relit(shifted_block(history, y, x, down, across, weights, taps), gain, offset)
            if claimed == _ALL_CORNERS:
                store_square(out, MARGIN + y, MARGIN + x, tile)
                continue
            now = load_block(current, MARGIN + y, MARGIN + x)
            first_error = _misfit(tile, now)
            weight, unclaimed = load64(_WINDOWS, (claimed, 0)), _ALL_CORNERS & ~claimed
            while unclaimed:
                claimed, down, across = _claim(downs, acrosses, unclaimed, alike)
                unclaimed &= ~claimed
                block = shifted_block(history, y, x, down, across, weights, taps)
                block = relit(block, gain, offset)
                fit = min(first_error / _misfit(block, now), np.float32(100))
                fit *= fit
                fit *= fit
                window = load64(_WINDOWS, (claimed, 0)) * (fit * fit)
                weight += window
                tile += scaled(block - tile, cast(window * JUST_UNDER_ONE / weight, tile))
            store_square(out, MARGIN + y, MARGIN + x, tile)
