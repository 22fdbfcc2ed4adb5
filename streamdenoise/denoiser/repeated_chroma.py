"""8-bit RGB whose colour is the same in each two or four pixels, as it is from OpenCV and FFmpeg
when the camera or the file has 4:2:2 or 4:2:0. Its chroma is filtered at that size.

Each pixel then moves by as much as its luma and its chroma have, so a colour that was drawn on the
frame keeps its outline. But where a channel has clipped, luma noise has given each pixel a colour
of its own. That goes if the luma beside it has lost as much. The axes are those of
`kernels.colour`.
"""

import numpy as np

from streamdenoise.denoiser.fixed_point import (
    DITHER,
    FIXED_ONE,
    TOP,
    dithered,
    from_fixed,
    to_fixed,
)
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.colour import DEEP_PEAK, Planes
from streamdenoise.kernels.dither import TILE
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import double, swap_pairs
from streamdenoise.kernels.simd.fixed import ONE, pair_products, scaled
from streamdenoise.kernels.simd.lanewise import cast, higher, lower, where
from streamdenoise.kernels.simd.memory import LANES, edge_loader, load, load_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

_SQUARES, _LEAST_SQUARES = 32, 64  # of 2x2 pixels: looked at each way, and needed in all
_ROUNDING, _MOSTLY = 1, 0.97  # of the squares that are not clipped
_INTERVAL = 8  # frames
_TWO_THIRDS, _NEUTRAL = round(2 / 3 * ONE), TOP // 2
_load_half = edge_loader(LANES // 2)


class RepeatFinder:
    """Once a video has shown colour of its own in each pixel, it is taken to have that."""

    def __init__(self) -> None:
        self._shift, self._frames = (1, 1), 0

    def follow(self, frame: Frame) -> tuple[int, int]:
        """The chroma's size, as in `Format`."""
        layout = frame.format
        if layout.family != "rgb" or layout.depth != 8 or frame.tags.interlaced:
            return 0, 0
        if self._shift != (0, 0) and self._frames % _INTERVAL == 0:
            self._shift = min(self._shift, _shift_of(frame.planes))
        self._frames += 1
        return self._shift


def _shift_of(rgb: tuple[Array, ...]) -> tuple[int, int]:
    starts = (np.arange(0, side - 1, 2 * (side // (2 * _SQUARES) + 1)) for side in rgb[0].shape)
    rows, columns = (np.add.outer(each, (0, 1)) for each in starts)
    squares = np.array([p[rows[:, None, :, None], columns[:, None]] for p in rgb], np.int16)
    if squares[0].size < 4 * _LEAST_SQUARES:
        return 0, 0
    squares = squares[:, ((squares > 0) & (squares < 255)).all((0, 3, 4))]
    colours = squares[::2] - squares[1]
    across, down = (
        np.count_nonzero(np.abs(np.diff(colours, axis=axis)) <= _ROUNDING)
        >= _MOSTLY * colours.size / 2
        for axis in (3, 2)
    )
    return int(across), int(across and down)


@inline
def _channels(rgb: Planes, y: int, x: int) -> tuple[Lanes, Lanes, Lanes]:
    red, green = load_edge(rgb[0], (y, x)), load_edge(rgb[1], (y, x))
    return cast(red, np.int16), cast(green, np.int16), cast(load_edge(rgb[2], (y, x)), np.int16)


@inline
def _deep_luma(red: Lanes, green: Lanes, blue: Lanes) -> Lanes:
    summed = red + green + blue
    return cast(summed * (DEEP_PEAK // 765) + scaled(summed, _TWO_THIRDS), np.uint16)


@kernel
def split_repeated(rgb: Planes, opponent: Planes, down: int, start: int, stop: int) -> None:
    """`start` and `stop` count rows of the chroma."""
    for j in range(start, stop):
        top, bottom = j << down, min(j + 1 << down, len(rgb[0])) - 1
        for x in range(0, rgb[0].shape[1], LANES):
            upper, under = _channels(rgb, top, x), _channels(rgb, bottom, x)
            store_edge(opponent[0], (top, x), _deep_luma(upper[0], upper[1], upper[2]))
            store_edge(opponent[0], (bottom, x), _deep_luma(under[0], under[1], under[2]))
            red, green, blue = upper[0] + under[0], upper[1] + under[1], upper[2] + under[2]
            warmth = pair_products(red - blue, 257) >> 3
            greenness = pair_products(green + green - red - blue, 257) >> 4
            store_edge(opponent[1], (j, x // 2), cast(warmth + ONE, np.uint16))
            store_edge(opponent[2], (j, x // 2), cast(greenness + ONE, np.uint16))


@inline
def _chroma(plane: Array, j: int, x: int) -> Lanes:
    return double(to_fixed(_load_half(plane, (j, x // 2)), DEEP_PEAK) - _NEUTRAL)


@inline
def _luma(plane: Array, y: int, x: int) -> Lanes:
    return to_fixed(load_edge(plane, (y, x)), DEEP_PEAK)


@inline
def _luma_of(channels: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    return scaled((channels[0] + channels[1] + channels[2]) * (FIXED_ONE // 2), _TWO_THIRDS)


@inline
def _room(channels: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    """Before one of them clips."""
    red, green, blue = channels
    return lower(lower(lower(red, green), blue), 255 - higher(higher(red, green), blue))


@inline
def _change(own: Lanes, old: Lanes, new: Lanes, most: Lanes) -> Lanes:
    """A colour of its own goes if it is less than `most`, and stays whole from twice that."""
    own -= old
    limit = higher(most + most - higher(own, 0 - own), 0)
    return new - old - lower(higher(own, 0 - limit), limit)


@kernel
def join_repeated(
    given: Planes, split: Planes, filtered: Planes, down: int, dither: bool, rgb: Planes,
    start: int, stop: int,
) -> None:  # fmt: skip
    """`split` is what `split_repeated` made of the RGB that was `given`."""
    for j in range(start, stop):
        top, bottom = j << down, min(j + 1 << down, len(rgb[0])) - 1
        for x in range(0, rgb[0].shape[1], LANES):
            old = _chroma(split[1], j, x), _chroma(split[2], j, x)
            new = _chroma(filtered[1], j, x), _chroma(filtered[2], j, x)
            rows = _channels(given, top, x), _channels(given, bottom, x)
            upper = _luma(filtered[0], top, x) - _luma_of(rows[0])
            under = _luma(filtered[0], bottom, x) - _luma_of(rows[1])
            most = higher(higher(upper, under), 0 - lower(upper, under))
            room = lower(_room(rows[0]), _room(rows[1]))
            most = where(lower(room, swap_pairs(room)) > 0, 0, higher(most, swap_pairs(most)))
            for y in range(top, bottom + 1):
                (red, green, blue), like = _channels(given, y, x), load_edge(given[0], (y, x))
                luma, own = upper if y == top else under, _luma_of((red, green, blue))
                if dither:
                    noise = load(DITHER, (y & TILE - 1, x & TILE - 1))
                    luma = dithered(luma + own, noise, like) - own
                warmth = _change((red - blue) * (FIXED_ONE // 2), old[0], new[0], most)
                own = (green + green - red - blue) * (FIXED_ONE // 4)
                greenness = scaled(_change(own, old[1], new[1], most), _TWO_THIRDS)
                changes = luma - greenness + warmth, luma + greenness * 2, luma - greenness - warmth
                for i, channel in enumerate((red, green, blue)):
                    moved = from_fixed(channel * FIXED_ONE + changes[i], like, 255)
                    store_edge(rgb[i], (y, x), moved)
