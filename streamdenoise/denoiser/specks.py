"""Finding and mending samples that stand far outside the range of their eight neighbours."""

import functools
from collections.abc import Sequence

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import fetch_line, line_length
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.lanewise import (
    add_saturated,
    cast,
    higher,
    lower,
    splat,
    sub_saturated,
    where,
)
from streamdenoise.kernels.simd.memory import LANES, load, store_edge
from streamdenoise.kernels.simd.vector import Lanes

MARGIN = 48
_CROWDED = 5e-4  # a share of specks that no picture has of its own
_LANE_NUMBERS = np.arange(LANES, dtype=np.uint8)


def without_specks(
    pool: Pool, buffers: Buffers, planes: Sequence[Array], margin: float, peak: int
) -> list[Array]:
    """A plane that has none is returned itself.

    A speck passes its neighbours' range by that range's width plus `margin`, on the 0-255 scale.
    Where specks are crowded, fainter ones and pairs go too.
    """

    def given(plane: Array) -> tuple[object, ...]:
        lines = Scratch((3, line_length(plane.shape[1] + 2)), plane.dtype)
        return plane, *map(_mirrored, plane.shape), lines, int(margin * peak / 255)

    counts_by_row = [np.empty(len(plane), np.int64) for plane in planes]
    with pool.together():
        for plane, counts in zip(planes, counts_by_row, strict=True):
            pool.run(_count, plane.shape, *given(plane), counts)
    results = []
    for plane, counts in zip(planes, counts_by_row, strict=True):
        specks = int(counts.sum())
        results.append(buffers.like(plane) if specks else plane)
        if specks:
            crowded = specks > _CROWDED * plane.size
            pool.run(_mend, plane.shape, *given(plane), peak, crowded, counts, results[-1])
    return results


@functools.lru_cache(maxsize=64)
def _mirrored(length: int) -> Array:
    """Indices from -1 on, such that no sample at an edge is its own neighbour."""
    return np.pad(np.arange(length, dtype=np.int64), 1, "reflect")


@inline
def _sorted_four(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    a, b, c, d = lower(a, b), higher(a, b), lower(c, d), higher(c, d)
    one, other = higher(a, c), lower(b, d)
    return lower(a, c), lower(one, other), higher(one, other), higher(b, d)


@inline
def _neighbours(lines: Array, y: int, x: int) -> tuple[tuple[Lanes, ...], tuple[Lanes, ...]]:
    """Those beside the sample and those at its corners, each sorted."""
    above, row, below = lines[y % 3], lines[(y + 1) % 3], lines[(y + 2) % 3]
    return (
        _sorted_four(load(above, x + 1), load(below, x + 1), load(row, x), load(row, x + 2)),
        _sorted_four(load(above, x), load(above, x + 2), load(below, x), load(below, x + 2)),
    )


@inline
def _beyond(centre: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return sub_saturated(centre, high) | sub_saturated(low, centre)


@inline
def _stands_out(
    centre: Lanes, sides: tuple[Lanes, ...], corners: tuple[Lanes, ...], margin: int
) -> Lanes:
    low, high = lower(sides[0], corners[0]), higher(sides[3], corners[3])
    return _beyond(centre, low, high) > add_saturated(high - low, margin)


@kernel
def _count(
    source: Array, rows: Array, columns: Array, lines: Array, margin: int, counts: Array,
    start: int, stop: int,
) -> None:  # fmt: skip
    width = source.shape[1]
    for y in range(start - 2, stop):
        fetch_line(source, rows[y + 2], columns, 0, lines[(y + 2) % 3])
        if y < start:
            continue
        found = splat(0, source)
        for x in range(0, width, LANES):
            sides, corners = _neighbours(lines, y, x)
            speck = _stands_out(load(lines, ((y + 1) % 3, x + 1)), sides, corners, margin)
            if x + LANES > width:
                speck &= load(_LANE_NUMBERS, 0) < width - x
            found = add_saturated(found, cast(speck, found))
        counts[y] = total(cast(found, np.int32))


@kernel
def _mend(
    source: Array, rows: Array, columns: Array, lines: Array, margin: int, peak: int, crowded: bool,
    counts: Array, out: Array, start: int, stop: int,
) -> None:  # fmt: skip
    for y in range(start - 2, stop):
        fetch_line(source, rows[y + 2], columns, 0, lines[(y + 2) % 3])
        for x in range(0, source.shape[1] if y >= start else 0, LANES):
            centre = load(lines, ((y + 1) % 3, x + 1))
            if crowded or counts[y]:
                sides, corners = _neighbours(lines, y, x)
                guess = sides[2] - ((sides[2] - sides[1]) >> 1)
                speck = _stands_out(centre, sides, corners, margin)
                if crowded:  # one neighbour may be a speck too, so the second extremes count
                    low = lower(higher(sides[0], corners[0]), lower(sides[1], corners[1]))
                    high = higher(lower(sides[3], corners[3]), higher(sides[2], corners[2]))
                    speck |= _beyond(centre, low, high) > add_saturated(high - low, margin)
                    saturated = (centre == 0) | (centre == peak)
                    speck |= saturated & (_beyond(centre, guess, guess) > margin // 3)
                centre = where(speck, guess, centre)
            store_edge(out, (y, x), centre)
