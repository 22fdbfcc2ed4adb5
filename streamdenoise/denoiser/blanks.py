"""Blocks without noise, such as black bars, beside blocks that have it."""

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.simd.across import count_set
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import higher, where
from streamdenoise.kernels.simd.memory import load8_edge, store_edge
from streamdenoise.kernels.simd.widest import FLOATS, load_floats_edge


@kernel
def spread_into_blanks(variance: Array, out: Array) -> None:
    """A cell reaches beyond its block, so a blank's own zero would spoil the samples beside it."""
    for j in range(len(variance)):
        above, below = max(j - 1, 0), min(j + 1, len(variance) - 1)
        for i in range(0, variance.shape[1], FLOATS):
            own = most = load_floats_edge(variance, (j, i))
            if count_set(own > 0) < FLOATS:
                for at in ((above, i), (below, i), (j, i - 1), (j, i + 1)):
                    most = higher(most, load_floats_edge(variance, at))
            store_edge(out, (j, i), where(own > 0, own, most))


@kernel
def keep_blanks(variance: Array, source: Array, out: Array) -> None:
    for j in range(len(variance)):
        for first in range(0, variance.shape[1], FLOATS):
            if count_set(load_floats_edge(variance, (j, first)) > 0) == FLOATS:
                continue
            for i in range(first, min(first + FLOATS, variance.shape[1])):
                end = 0 if variance[j, i] else min(BLOCK * j + BLOCK, len(out))
                for y in range(BLOCK * j, end):
                    store_edge(out, (y, BLOCK * i), load8_edge(source, (y, BLOCK * i)))
