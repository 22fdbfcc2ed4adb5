"""Finding and replacing points: samples far outside the range of their eight neighbours.

A point passes that range by the range's own width plus a margin. `specks` says which are noise.
"""

import functools

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.borders import fetch_line
from streamdenoise.kernels.jit import brief_kernel, inline, kernel, word
from streamdenoise.kernels.simd.across import count_set, lane
from streamdenoise.kernels.simd.lanewise import (
    add_saturated,
    cast,
    higher,
    lower,
    sub_saturated,
    where,
)
from streamdenoise.kernels.simd.memory import LANES, load, store_edge
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import WIDE, load_wide

_STROKE_REACH = 5  # samples from a dot to the next letter, in type small enough to have points
REACH = _STROKE_REACH + 2

POINT = np.dtype(
    [
        ("y", np.int32),
        ("x", np.int32),
        ("height", np.float32),  # above the ground, which is the eight samples next but one
        ("skirt", np.float32),  # the sum of the four sides above the ground, toward the point
        ("skirt_variance", np.float32),  # what the ground's roughness alone would give it
        ("guess", np.uint16),  # the median of the sides
        ("on_blank", np.bool_),  # the neighbours are all equal, or all but one of the ground
        ("by_stroke", np.bool_),
    ]
)

_SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))
_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))
_RING = _SIDES + _CORNERS
_GROUND = (*_CORNERS, (-2, 0), (2, 0), (0, -2), (0, 2))
_SKIRT_VARIANCE = 6  # in samples' variances: four sides, less four times a mean of eight


@functools.lru_cache(maxsize=64)
def mirrored(length: int, reach: int) -> Array:
    """Indices from `-reach` on, such that no sample at an edge is its own neighbour."""
    return np.pad(np.arange(length, dtype=np.int64), reach, "reflect")


@inline
def _beyond(centre: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return sub_saturated(centre, high) | sub_saturated(low, centre)


@inline
def _stands_out(centre: Lanes, low: Lanes, high: Lanes, margin: int) -> Lanes:
    return _beyond(centre, low, high) > add_saturated(high - low, margin)


@inline
def _at(picture: tuple[Array, Array, Array], y: int, x: int) -> int:
    source, rows, columns = picture
    return word(source[rows[y + REACH], columns[x + REACH]])


@inline
def _ring_range(picture: tuple[Array, Array, Array], y: int, x: int) -> tuple[int, int]:
    low = high = _at(picture, y, x - 1)
    for down, across in _RING:
        sample = _at(picture, y + down, x + across)
        low, high = min(low, sample), max(high, sample)
    return low, high


@inline
def _is_point(picture: tuple[Array, Array, Array], y: int, x: int, margin: int) -> bool:
    centre = _at(picture, y, x)
    if abs(centre - _at(picture, y, x - 1)) <= margin:
        return False
    low, high = _ring_range(picture, y, x)
    return max(centre - high, low - centre) > high - low + margin


@inline
def _note(points: Array, count: int, y: int, x: int) -> int:
    if count == len(points):
        return count
    points[count]["y"], points[count]["x"] = y, x
    return count + 1


@brief_kernel
def find_points(
    source: Array, rows: Array, columns: Array, margin: int, first: int, step: int, points: Array
) -> int:
    """Note the places of those in every `step`th row, as far as there is room, and count them."""
    picture, width, count = (source, rows, columns), source.shape[1], 0
    inner_end = width - 1 if width >= WIDE + 2 else 1
    for y in range(first, len(source), step):
        above, below = rows[y + REACH - 1], rows[y + REACH + 1]
        for start in range(1, inner_end, WIDE):
            x = min(start, inner_end - WIDE)
            centre = load_wide(source, (y, x))
            left, right = load_wide(source, (y, x - 1)), load_wide(source, (y, x + 1))
            low, high = lower(left, right), higher(left, right)
            if step > 1 and not count_set(_stands_out(centre, low, high, margin)):
                continue  # the rows around are not in the cache, and are seldom needed
            for row in (above, below):
                for across in range(-1, 2):
                    other = load_wide(source, (row, x + across))
                    low, high = lower(low, other), higher(high, other)
            found = _stands_out(centre, low, high, margin)
            if not count_set(found):
                continue
            for i in range(start - x, WIDE):
                if lane(cast(found, centre), i):
                    count = _note(points, count, y, x + i)
        if _is_point(picture, y, 0, margin):
            count = _note(points, count, y, 0)
        for x in range(inner_end, width):
            if _is_point(picture, y, x, margin):
                count = _note(points, count, y, x)
    return count


@inline
def _is_by_stroke(
    picture: tuple[Array, Array, Array], y: int, x: int, ground: float, height: float
) -> bool:
    """Whether a thin line of three samples lies near, at least half as far from the ground."""
    half_way = ground + height / 2

    def inked(row: int, column: int) -> bool:
        return (_at(picture, row, column) - half_way) * height > 0

    for row in range(y - _STROKE_REACH, y + _STROKE_REACH + 1):
        for column in range(x - _STROKE_REACH, x + _STROKE_REACH + 1):
            if not inked(row, column):
                continue
            for down, across in ((0, 1), (1, 0)):
                if (
                    inked(row - down, column - across)
                    and inked(row + down, column + across)
                    and not (
                        inked(row - across, column - down)
                        and inked(row - 2 * across, column - 2 * down)
                    )
                    and not (
                        inked(row + across, column + down)
                        and inked(row + 2 * across, column + 2 * down)
                    )
                ):
                    return True
    return False


@kernel
def describe_points(source: Array, rows: Array, columns: Array, points: Array) -> None:
    """Fill in all but the places."""
    picture = (source, rows, columns)
    for point in points:
        y, x = word(point["y"]), word(point["x"])
        ground_sum = squares = sides = blank = 0
        low, high = _ring_range(picture, y, x)
        paper = low if _at(picture, y, x) > high else high
        for down, across in _GROUND:
            sample = _at(picture, y + down, x + across)
            ground_sum, squares = ground_sum + sample, squares + sample * sample
            blank += sample == paper
        least = most = _at(picture, y, x - 1)
        for down, across in _SIDES:
            sample = _at(picture, y + down, x + across)
            sides, least, most = sides + sample, min(least, sample), max(most, sample)
        ground = ground_sum / len(_GROUND)
        height = _at(picture, y, x) - ground
        roughness = (squares - ground_sum * ground) / (len(_GROUND) - 1)
        point["height"] = height
        point["skirt"] = (sides - len(_SIDES) * ground) * np.sign(height)
        point["skirt_variance"] = _SKIRT_VARIANCE * roughness
        point["guess"] = (sides - least - most + 1) >> 1
        point["on_blank"] = low == high or blank >= len(_GROUND) - 1
        # An outline hides the ground from a letter's dot, so its neighbours stand in.
        near = (low + high) / 2
        point["by_stroke"] = _is_by_stroke(picture, y, x, near, _at(picture, y, x) - near)


@inline
def _sorted_four(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    a, b, c, d = lower(a, b), higher(a, b), lower(c, d), higher(c, d)
    one, other = higher(a, c), lower(b, d)
    return lower(a, c), lower(one, other), higher(one, other), higher(b, d)


@kernel
def mend_crowd(
    source: Array, rows: Array, columns: Array, lines: Array, margin: int, black: int, white: int,
    only_clipped: bool, out: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Replace points, pairs of them, and clipped samples that stand out by a third as much."""
    for y in range(start - 2, stop):
        fetch_line(source, rows[y + 2], columns, 0, lines[(y + 2) % 3])
        above, row, below = lines[y % 3], lines[(y + 1) % 3], lines[(y + 2) % 3]
        for x in range(0, source.shape[1] if y >= start else 0, LANES):
            centre = load(row, x + 1)
            sides = _sorted_four(
                load(above, x + 1), load(below, x + 1), load(row, x), load(row, x + 2)
            )
            guess = sides[2] - ((sides[2] - sides[1]) >> 1)
            clipped = (centre <= black) | (centre >= white)
            speck = clipped & (_beyond(centre, guess, guess) > margin // 3)
            if not only_clipped:
                corners = _sorted_four(
                    load(above, x), load(above, x + 2), load(below, x), load(below, x + 2)
                )
                # One neighbour may be a speck too, so the second extremes count.
                low = lower(higher(sides[0], corners[0]), lower(sides[1], corners[1]))
                high = higher(lower(sides[3], corners[3]), higher(sides[2], corners[2]))
                speck |= _stands_out(centre, low, high, margin)
            store_edge(out, (y, x), where(speck, guess, centre))
