"""Between a plane and its copy of half the size."""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import deal, interleave
from streamdenoise.kernels.simd.lanewise import cast, splat
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes

# Linear interpolation after a 1 2 1 blur, from the farthest sample on the near side.
ENLARGING = np.array([1, 5, 7, 3], np.float32) / 16


@inline
def _two_rows(plane: Array, y: int, x: int) -> Lanes:
    top, bottom = load_edge(plane, (y, x)), load_edge(plane, (min(y + 1, len(plane) - 1), x))
    return cast(top, np.float32) + cast(bottom, np.float32)


@kernel
def halve_plane(plane: Array, scale: float, half: Array, start: int, stop: int) -> None:
    """Means of 2x2 samples, times `scale`."""
    for y in range(start, stop):
        for x in range(0, half.shape[1], LANES):
            pairs = _two_rows(plane, 2 * y, 2 * x), _two_rows(plane, 2 * y, 2 * x + LANES)
            even, odd = deal(pairs)
            store_edge(half, (y, x), (even + odd) * (scale / 4))


@inline
def add_enlarged(half: Array, y: int, line: Array, first: int, spare: Array) -> None:
    """Add row `y` of `half` at twice its size to `line`, from place `first` on."""
    side = 1 if y % 2 else -1
    for x in range(0, half.shape[1] + 4, LANES):
        summed = splat(0, line)
        for tap in range(4):
            row = min(max(y // 2 + side * (2 - tap), 0), len(half) - 1)
            summed += load_edge(half, (row, x - 2)) * ENLARGING[tap]
        store(spare, x, summed)
    for x in range(0, half.shape[1], LANES):
        even = odd = splat(0, line)
        for tap in range(4):
            even += load(spare, x + tap) * ENLARGING[tap]
            odd += load(spare, x + 4 - tap) * ENLARGING[tap]
        left, right = interleave((even, odd))
        at = first + 2 * x
        store(line, at, load(line, at) + left)
        store(line, at + LANES, load(line, at + LANES) + right)
