"""How well the warped history fits a new frame, over a whole plane."""

from typing import Any, NamedTuple

import numpy as np

from streamdenoise.denoiser.padded import levels_of_block, prefetch_block
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import brief_kernel, inline
from streamdenoise.kernels.simd.across import count_set, lane, total
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.memory import load64

_BLOCKS, _BLOCKS_OF_CHROMA = 256, 64
_CUT_ENERGY, _CUT_MEAN = 4, 6  # times what the noise gives a block
_CUT_FLOOR = 2  # variance that is no sign of a cut even in a clean picture
_TELLING = 0.8  # of the typical noise; blocks with less are often partly clipped
_SAME_MOTION = 0.05  # samples a frame
_FADED = 0.25  # of the squared distance
_AREA = BLOCK * BLOCK


class Overview(NamedTuple):
    """Shares of the blocks, and then means on a log scale where 0 is what noise alone gives."""

    changed: float  # by more than noise can explain
    faded: bool  # whether the plane as a whole has lost most of its distance from grey
    flat: float  # all of one value
    still: float
    rigid: float  # moving like their neighbours
    energy: float  # of the difference from the history
    step: float  # the same from the last frame, neither warped nor averaged
    misfit: float  # the energy where there is texture
    contrast: float  # what that texture has gained since the history


def overview(
    pictures: tuple[Array, Array, Array], field: Array, variance: Array, typical: float,
    spectra: Array, *, chroma: bool,
) -> Overview:  # fmt: skip
    """`pictures` are the new frame, the last one and the warped history."""
    step = int((variance.size / (_BLOCKS_OF_CHROMA if chroma else _BLOCKS)) ** 0.5) | 1
    return Overview(*_overview(*pictures, field, variance, typical, spectra, step))


@inline
def _log(ratio: float) -> float:
    """About a quarter of its octaves."""
    bits = np.float32(min(ratio + 0.02, 16)).view(np.int32)
    return (bits / 2**23 - 127) / 4


@brief_kernel
def _overview(
    current: Array, earlier: Array, warped: Array, field: Array, variance: Array, typical: float,
    spectra: Array, step: int,
) -> tuple[Any, ...]:  # fmt: skip
    height, width = variance.shape
    of_mean = total(load64(spectra, (2, 0))) / _AREA  # of the noise, in the mean of 4x4 samples
    blocks = changed = flat = noisy = still = rigid = 0
    tints = energies = steps = textured = misfits = contrasts = 0.0
    for j in range(min(step // 2, height - 1), height, step):
        for i in range(min(step // 2, width - 1), width, step):
            y, x, noise = BLOCK * j, BLOCK * i, variance[j, i]
            for padded in (current, earlier, warped):
                prefetch_block(padded, y, x + BLOCK * step, BLOCK)
            now, past = levels_of_block(current, y, x), levels_of_block(warped, y, x)
            difference, change = now - past, now - levels_of_block(earlier, y, x)
            energy, mean = total(difference * difference) / _AREA, total(difference) / _AREA
            allowed = max(noise, typical) + _CUT_FLOOR
            blocks += 1
            changed += max(energy / _CUT_ENERGY, mean * mean / (_CUT_MEAN * of_mean)) > allowed
            tints += (total(now) / _AREA - 128) ** 2 - _FADED * (total(past) / _AREA - 128) ** 2
            flat += count_set(now == lane(now, 0)) == _AREA
            down, across = field[0, j, i], field[1, j, i]
            beside = field[:, max(j - 2, 0), max(i - 2, 0)]
            still += abs(down) + abs(across) < _SAME_MOTION
            rigid += abs(down - beside[0]) + abs(across - beside[1]) < _SAME_MOTION
            if noise > _TELLING * typical:
                past -= total(past) / _AREA
                texture, gained = total(past * past) / _AREA, total(past * difference) / _AREA
                weight = (texture / (texture + 4 * noise)) ** 2
                noisy, energies = noisy + 1, energies + _log(energy / noise)
                steps += _log(total(change * change) / (_AREA * noise))
                textured, misfits = textured + weight, misfits + weight * _log(energy / noise)
                contrasts += weight * min(max(gained / (texture + noise), -1), 1)
    noisy, textured = max(noisy, 1), textured + 1
    return (
        changed / blocks, tints < 0, flat / blocks, still / blocks, rigid / blocks,
        2 * energies / noisy, steps / noisy, 2 * misfits / textured, 8 * contrasts / textured,
    )  # fmt: skip
