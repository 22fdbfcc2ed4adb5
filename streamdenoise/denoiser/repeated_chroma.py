"""8-bit RGB whose colour is the same in each two or four pixels, as it is from OpenCV and FFmpeg
when the camera or the file has 4:2:2 or 4:2:0. Its chroma is filtered at that size.

Each pixel then moves by as much as its luma and its chroma have, so a colour that was drawn on the
frame keeps its outline. The axes are those of `kernels.colour`.
"""

import numpy as np

from streamdenoise.denoiser.fixed_point import FIXED_ONE, dithered, from_fixed, to_fixed
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.colour import DEEP_PEAK, Planes
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import double
from streamdenoise.kernels.simd.fixed import ONE, pair_products, scaled
from streamdenoise.kernels.simd.lanewise import cast
from streamdenoise.kernels.simd.memory import LANES, edge_loader, load_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

_SQUARES, _LEAST_SQUARES = 32, 64  # of 2x2 pixels: looked at each way, and needed in all
_ROUNDING, _MOSTLY = 1, 0.97  # where a channel clips, pixels get colour noise of their own
_INTERVAL = 8  # frames
_TWO_THIRDS = round(2 / 3 * ONE)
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
    colours = squares[::2] - squares[1]
    across, down = (
        np.count_nonzero(np.abs(np.diff(colours, axis=axis)) <= _ROUNDING)
        >= _MOSTLY * colours.size / 2
        for axis in (4, 3)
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
def _change(old: Array, new: Array, j: int, i: int) -> Lanes:
    return to_fixed(_load_half(new, (j, i)), DEEP_PEAK) - to_fixed(
        _load_half(old, (j, i)), DEEP_PEAK
    )


@kernel
def join_repeated(
    given: Planes, split: Planes, filtered: Planes, down: int, dither: bool, rgb: Planes,
    start: int, stop: int,
) -> None:  # fmt: skip
    """`split` is what `split_repeated` made of the RGB that was `given`."""
    for j in range(start, stop):
        for x in range(0, rgb[0].shape[1], LANES):
            warmth = double(_change(split[1], filtered[1], j, x // 2))
            greenness = double(scaled(_change(split[2], filtered[2], j, x // 2), _TWO_THIRDS))
            for y in range(j << down, min(j + 1 << down, len(rgb[0]))):
                channels, like = _channels(given, y, x), load_edge(given[0], (y, x))
                luma = to_fixed(load_edge(filtered[0], (y, x)), DEEP_PEAK)
                luma = dithered(luma, y, x, like) if dither else luma
                luma -= scaled((channels[0] + channels[1] + channels[2]) * 32, _TWO_THIRDS)
                changes = luma - greenness + warmth, luma + greenness * 2, luma - greenness - warmth
                for i in range(3):
                    moved = from_fixed(channels[i] * FIXED_ONE + changes[i], like, 255)
                    store_edge(rgb[i], (y, x), moved)
