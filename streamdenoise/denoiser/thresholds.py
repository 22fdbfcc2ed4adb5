"""Thresholds for the sigma filter, from a map of noise."""

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.simd.across import double
from streamdenoise.kernels.simd.lanewise import cast, lower, sqrt
from streamdenoise.kernels.simd.memory import LANES, load_edge, store_edge


@kernel
def deviations(variance: Array, factor: float, peak: int, out: Array) -> None:
    """A multiple of each block's standard deviation, in whole samples, for its four cells."""
    for y in range(len(out)):
        for x in range(0, variance.shape[1], LANES):
            values = sqrt(load_edge(variance, (y // 2, x))) * factor + 0.25
            store_edge(out, (y, 2 * x), double(cast(lower(values, peak), out)))
