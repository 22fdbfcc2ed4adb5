"""Minimum and maximum filters. Every border but `keep` gives the same result."""

from streamdenoise.frame import Array
from streamdenoise.kernels.borders import line_length
from streamdenoise.kernels.jit import inline, kernel, static
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.lanewise import higher, lower, splat
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, prefetch, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes

_WIDEST_DIRECT = 3


def extreme_filter(pool: Pool, source: Array, out: Array, radius: int, *, highest: bool) -> None:
    margin = -(-radius // LANES) * LANES  # whole vectors, so that stores are aligned
    line = Scratch((line_length(source.shape[1] + 2 * margin),), source.dtype)
    if 0 < radius <= _WIDEST_DIRECT:
        lines = Scratch((2, *line.shape), source.dtype)
        pool.run(_direct, source.shape, source, out, static(radius), static(highest), lines)
    else:
        tails = Scratch((2 * radius + 2, line_length(source.shape[1])), source.dtype)
        pool.run(_by_blocks, source.shape, source, out, radius, static(highest), line, tails)


@inline
def _pick(first: Lanes, second: Lanes, highest: int) -> Lanes:
    return higher(first, second) if highest else lower(first, second)


@inline
def _repeat_ends(line: Array, margin: int, width: int) -> None:
    first, last = splat(line[margin], line), splat(line[margin + width - 1], line)
    for x in range(0, margin, LANES):
        store(line, x, first)
        store(line, margin + width + x, last)


@inline
def _sample(source: Array, y: int, x: int, at_edge: object) -> Lanes:
    row = min(max(y, 0), len(source) - 1)
    return load(source, (row, x)) if at_edge is None else load_edge(source, (row, x))


@inline
def _down(
    source: Array, y: int, x: int, radius: int, highest: int, lines: Array, at_edge: object
) -> None:
    """For rows y and y + 1, whose windows share all but a row each."""
    shared = _sample(source, y + radius, x, at_edge)
    for i in range(1 - radius, radius):
        shared = _pick(shared, _sample(source, y + i, x, at_edge), highest)
    above, below = (
        _sample(source, y - radius, x, at_edge),
        _sample(source, y + radius + 1, x, at_edge),
    )
    store(lines, (0, LANES + x), _pick(shared, above, highest))
    store(lines, (1, LANES + x), _pick(shared, below, highest))


@inline
def _across(line: Array, x: int, radius: int, highest: int) -> Lanes:
    best = load(line, LANES + x + radius)
    for i in range(-radius, radius):
        best = _pick(best, load(line, LANES + x + i), highest)
    return best


@kernel
def _direct(
    source: Array, out: Array, radius: int, highest: int, lines: Array, start: int, stop: int
) -> None:
    width, upper, under = source.shape[1], lines[0], lines[1]
    whole = width - width % LANES
    for y in range(start, stop, 2):
        second = min(y + 1, stop - 1)  # written first, so a lone last row ends up right
        for x in range(0, whole, LANES):
            _down(source, y, x, radius, highest, lines, None)
            prefetch(out, (y, 2 * x))
        if whole < width:
            _down(source, y, max(width - LANES, 0), radius, highest, lines, True)
        _repeat_ends(upper, LANES, width)
        _repeat_ends(under, LANES, width)
        for x in range(0, whole, LANES):
            store(out, (second, x), _across(under, x, radius, highest))
            store(out, (y, x), _across(upper, x, radius, highest))
            prefetch(source, (y + radius + 2, 2 * x))
        store_edge(out, (second, whole), _across(under, whole, radius, highest))
        store_edge(out, (y, whole), _across(upper, whole, radius, highest))


@inline
def _along_line(line: Array, margin: int, radius: int, highest: int, out: Array, y: int) -> None:
    """Each pass makes every place cover four times as many samples."""
    width, side = out.shape[1], 2 * radius + 1
    first, covered = margin - radius, 1
    while 4 * covered < side:
        for x in range(first & -LANES, margin + width + radius - 4 * covered + 1, LANES):
            near = _pick(load(line, x), load(line, x + covered), highest)
            far = _pick(load(line, x + 2 * covered), load(line, x + 3 * covered), highest)
            store(line, x, _pick(near, far, highest))
        covered *= 4
    last = side - covered
    second, third = min(covered, last), min(2 * covered, last)
    for x in range(0, width, LANES):
        near = _pick(load(line, first + x), load(line, first + x + second), highest)
        far = _pick(load(line, first + x + third), load(line, first + x + last), highest)
        store_edge(out, (y, x), _pick(near, far, highest))


@kernel
def _by_blocks(
    source: Array, out: Array, radius: int, highest: int, line: Array, tails: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    """After van Herk: a window is the tail of one block of rows and the head of the next."""
    height, width = source.shape
    side, margin = 2 * radius + 1, -(-radius // LANES) * LANES
    head = tails[side]
    for block in range(start, stop, side):
        for i in range(side - 1, -1, -1):
            row = min(max(block - radius + i, 0), height - 1)
            later = tails[i + 1]
            for x in range(0, width, LANES):
                samples = load_edge(source, (row, x))
                if i == side - 1:
                    store(head, x, samples)
                store(tails, (i, x), _pick(samples, load(later, x), highest))
        for y in range(block, min(block + side, stop)):
            row = min(y + radius, height - 1)
            for x in range(0, width, LANES):
                best = _pick(load(head, x), load_edge(source, (row, x)), highest)
                store(head, x, best)
                store(line, margin + x, _pick(best, load(tails, (y - block, x)), highest))
            _repeat_ends(line, margin, width)
            _along_line(line, margin, radius, highest, out, y)
