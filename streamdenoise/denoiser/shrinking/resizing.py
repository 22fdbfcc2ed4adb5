"""Between a plane and its copy of half the size, which holds fine samples."""

from streamdenoise.denoiser.fine import TOP, from_fine, halved, to_fine
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import interleave, unzip
from streamdenoise.kernels.simd.fixed import ONE, scaled
from streamdenoise.kernels.simd.lanewise import cast, splat
from streamdenoise.kernels.simd.memory import (
    LANES,
    load,
    load64_edge,
    load_edge,
    store,
    store_edge,
)
from streamdenoise.kernels.simd.vector import Lanes

# Linear interpolation after a 1 2 1 blur, in 16ths, from the farthest sample on the near side.
ENLARGING = (1, 5, 7, 3)
_SIXTEENTH = ONE // 16


@kernel
def halve_plane(plane: Array, peak: int, half: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(0, half.shape[1], LANES):
            upper = to_fine(load64_edge(plane, (2 * y, 2 * x)), peak)
            under = to_fine(load64_edge(plane, (min(2 * y + 1, len(plane) - 1), 2 * x)), peak)
            store_edge(half, (y, x), halved(upper, under))


@kernel
def halve_maps(maps: Array, half: Array) -> None:
    """Of floats, one above the other."""
    for part in range(len(maps)):
        for y in range(half.shape[1]):
            below = min(2 * y + 1, maps.shape[1] - 1)
            for x in range(0, maps.shape[2], LANES):
                rows = load_edge(maps, (part, 2 * y, x)) + load_edge(maps, (part, below, x))
                even, odd = unzip(rows)
                store_edge(half, (part, y, x // 2), (even + odd) * 0.25)


@inline
def read_row(source: Array, y: int, peak: int, line: Array, first: int) -> None:
    """As fine samples, from place `first` on."""
    for x in range(0, source.shape[1], LANES):
        store(line, first + x, to_fine(load_edge(source, (y, x)), peak))


@inline
def add_enlarged(half: Array, y: int, line: Array, first: int, spare: Array) -> None:
    """Add row `y` of `half` at twice its size to `line`, from place `first` on."""
    side, width = 1 if y % 2 else -1, half.shape[1]
    for x in range(0, width, LANES):
        summed = splat(0, line)
        for tap in range(4):
            row = min(max(y // 2 + side * (2 - tap), 0), len(half) - 1)
            summed += scaled(load_edge(half, (row, x)), ENLARGING[tap] * _SIXTEENTH)
        store(spare, LANES + x, summed)
    spare[LANES - 2] = spare[LANES - 1] = spare[LANES]
    spare[LANES + width] = spare[LANES + width + 1] = spare[LANES + width - 1]
    for x in range(0, width, LANES):
        even = odd = splat(0, line)
        for tap in range(4):
            even += scaled(load(spare, LANES + x - 2 + tap), ENLARGING[tap] * _SIXTEENTH)
            odd += scaled(load(spare, LANES + x + 2 - tap), ENLARGING[tap] * _SIXTEENTH)
        left, right = interleave((even, odd))
        at = first + 2 * x
        store(line, at, load(line, at) + left)
        store(line, at + LANES, load(line, at + LANES) + right)


@inline
def give(result: Lanes, given: Lanes, peak: int, out: Array, y: int, x: int) -> None:
    """Of a small copy, `out` gets the whole change from what was `given`, and not the result."""
    if peak == TOP:
        store_edge(out, (y, x), cast(result - to_fine(given, peak), out))
    else:
        store_edge(out, (y, x), from_fine(result, given, peak))
