"""How well the moved history fits a whole plane, judged by some of its blocks."""

import numpy as np

from streamdenoise.denoiser.motion.differences import (
    BLOTCH,
    CONTRAST,
    ENERGY,
    PEAK,
    RIM,
    STEP,
    TEXTURE,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel

FACTS = 7
_BLOCKS = 400
_CUT_ENERGY, _CUT_BLOTCH = 4, 6  # times what the noise gives a block
_CUT_FLOOR = 2  # variance that is no sign of a cut even in a clean picture
_TELLING = 0.8  # of the typical noise; blocks with less are often partly clipped
_SAME_MOTION = 0.05  # samples a frame


@inline
def _felt(ratio: float) -> float:
    """About a quarter of its octaves."""
    bits = np.float32(min(ratio + 0.02, 16)).view(np.int32)
    return (bits / 2**23 - 127) / 4


@kernel
def overview(
    differences: Array, field: Array, variance: Array, typical: float, spectra: Array
) -> tuple[float, ...]:
    """The share of blocks that noise cannot explain, and then the facts that `trust` is told.

    They are the energy and the step over the noise, how spiky the difference is, the energy and the
    contrast where there is texture, and the shares of blocks that stand still and that move like
    their neighbours.
    """
    coarseness = spectra[2].mean()  # the share of the noise that the mean of 4x4 samples keeps
    height, width = variance.shape
    step = int(np.sqrt(height * width / _BLOCKS)) | 1
    blocks = changed = noisy = still = rigid = 0
    energies = steps = spikes = textured = misfits = contrasts = 0.0
    for j in range(min(step // 2, height - 1), height, step):
        for i in range(min(step // 2, width - 1), width, step):
            noise, found = variance[j, i], differences[j, :, RIM + i]
            allowed = max(noise, typical) + _CUT_FLOOR
            blocks += 1
            changed += (
                max(found[ENERGY] / _CUT_ENERGY, found[BLOTCH] / (_CUT_BLOTCH * coarseness))
                > allowed
            )
            down, across, beside = (
                field[0, j, i],
                field[1, j, i],
                field[:, max(j - 2, 0), max(i - 2, 0)],
            )
            still += abs(down) + abs(across) < _SAME_MOTION
            rigid += abs(down - beside[0]) + abs(across - beside[1]) < _SAME_MOTION
            if noise > _TELLING * typical:
                energy, weight = (
                    _felt(found[ENERGY] / noise),
                    found[TEXTURE] / (found[TEXTURE] + 4 * noise),
                )
                noisy, energies = noisy + 1, energies + energy
                steps += _felt(found[STEP] / noise)
                spikes += _felt((found[PEAK] + noise / 50) / (found[ENERGY] + noise / 50))
                textured, misfits = textured + weight**2, misfits + weight**2 * energy
                contrasts += weight**2 * min(max(found[CONTRAST] / (found[TEXTURE] + noise), -1), 1)
    noisy, textured = max(noisy, 1), textured + 1
    return (
        changed / blocks, energies / noisy, steps / noisy, 8 * spikes / noisy - 1,
        2 * misfits / textured, 8 * contrasts / textured, still / blocks, rigid / blocks,
    )  # fmt: skip
