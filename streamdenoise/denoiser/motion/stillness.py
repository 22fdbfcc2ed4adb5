"""Before a fixed camera, a block stands still unless its vector explains more than noise would.

Vectors that noise has led astray would otherwise smear a history that is meant to last.
"""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import higher, magnitude, where
from streamdenoise.kernels.simd.memory import load8, load8_edge, store_edge

SLOW = 1.0  # samples a frame; a camera that seems to move less may be standing still
# What a vector saves by chance, in variances of the noise. Its two degrees of freedom give a mean
# and a standard deviation of 2. The bars for 3x3 blocks lie 2 and 6 deviations above their mean.
_ON_AVERAGE, _DEVIATION = 2, 2
BY_CHANCE, BEYOND_DOUBT = (9 * _ON_AVERAGE + times * 3 * _DEVIATION for times in (2, 6))
_FEW = 0.05  # of the blocks
_LANE_NUMBERS = np.arange(BLOCK, dtype=np.float32)


@inline
def is_unproven(evidence: Array, coarseness: float) -> bool:
    """Whether few blocks prove their motion. On a blank wall, noise gives the camera any speed."""
    proving, bar = 0, np.float32(BY_CHANCE * coarseness)
    for j in range(len(evidence)):
        for i in range(evidence.shape[1]):
            proving += evidence[j, i] > bar
    return bool(proving < _FEW * evidence.size)


@inline
def hold_still(
    field: Array, evidence: Array, coarseness: float, is_fixed: bool, proof: float
) -> bool:
    """Blocks that show no motion of their own may still prove it together, unless the camera is
    known to be fixed. Those that were not searched have no vote. If it is fixed, which is returned,
    only those move whose evidence reaches the `proof`."""
    height, width = evidence.shape
    margin = 2 * _DEVIATION * coarseness * np.sqrt(evidence.size)  # two deviations of the sum
    together = -np.inf if is_fixed else -margin
    for stopping in (False, True):
        bar = (proof if stopping else BY_CHANCE) * coarseness
        for j in range(0 if together > 0 and stopping else height):
            for i in range(0, width, BLOCK):
                own = load8_edge(evidence, (j, i))
                summed, inside = own * 0, load8(_LANE_NUMBERS, 0) < width - i
                for y in (max(j - 1, 0), j, min(j + 1, height - 1)):
                    summed += load8_edge(evidence, (y, i - 1)) + load8_edge(evidence, (y, i + 1))
                    summed += load8_edge(evidence, (y, i))
                still = inside & (higher(summed, own) < bar)
                if not stopping:
                    vote = higher(own, -BY_CHANCE) - _ON_AVERAGE * coarseness
                    together += total(where(still & (magnitude(own) > 0), vote, 0))
                for part in range(2 * stopping):
                    store_edge(
                        field, (part, j, i), where(still, 0, load8_edge(field, (part, j, i)))
                    )
    return not together > 0
