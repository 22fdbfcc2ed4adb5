"""Before a fixed camera, a block stands still unless its vector explains more than noise would.

Vectors that noise has led astray would otherwise smear a history that is meant to last.
"""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline

SLOW = 1.0  # samples a frame; a camera that seems to move less may be standing still
# What a vector may save by chance, in variances of the noise: in 3x3 blocks, and on average,
# where its two degrees of freedom give 2.
_BY_CHANCE, _ON_AVERAGE = 30, 2.5
_FEW = 0.05  # of the blocks


@inline
def is_unproven(evidence: Array, coarseness: float) -> bool:
    """Whether few blocks prove their motion. On a blank wall, noise gives the camera any speed."""
    proving, bar = 0, np.float32(_BY_CHANCE * coarseness)
    for j in range(len(evidence)):
        for i in range(evidence.shape[1]):
            proving += evidence[j, i] > bar
    return bool(proving < _FEW * evidence.size)


@inline
def hold_still(field: Array, evidence: Array, coarseness: float) -> None:
    """Blocks that prove no motion of their own may still prove it together."""
    height, width = evidence.shape
    together = np.float32(0)
    for stopping in (False, True):
        for j in range(0 if together > 0 and stopping else height):
            rows = evidence[max(j - 1, 0)], evidence[j], evidence[min(j + 1, height - 1)]
            for i in range(width):
                summed = np.float32(0)
                for x in (np.uint64(max(i - 1, 0)), np.uint64(i), np.uint64(min(i + 1, width - 1))):
                    summed += rows[0][x] + rows[1][x] + rows[2][x]
                if max(summed, rows[1][i]) < _BY_CHANCE * coarseness:
                    together += max(rows[1][i], -_BY_CHANCE) - _ON_AVERAGE * coarseness
                    if stopping:
                        field[0, j, i] = field[1, j, i] = 0
