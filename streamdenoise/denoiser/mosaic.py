"""Recognising a sensor's Bayer mosaic in a grey picture.

Of the four places in each 2×2 square, two on a diagonal are green. So over a patch their means
agree, while the other two differ from them, by amounts that follow the scene.
"""

import functools
from collections.abc import Sequence

import numpy as np

from streamdenoise.frame import Array, Frame

_PATCH, _SMALL_PATCH = 32, 16
_MOST_ACROSS, _LEAST_ACROSS = 6, 3  # patches
_LEAST_LEVELS = 12  # a dithered or drawn picture has fewer values
_STRAYS = 0.02
_PLAIN, _DOUBTFUL = 4, 2  # the colours' difference over that of the greens
_LOOK_EVERY = 8  # frames
_LOOKS_TO_ENTER, _LOOKS_TO_LEAVE = 3, 16  # a mosaic shows no colour in the dark


class MosaicFinder:
    """Follows a video. The first picture decides, and only a run of others overturns that."""

    def __init__(self) -> None:
        self._found: bool | None = None
        self._contrary = self._wait = 0

    def follow(self, frame: Frame) -> bool:
        if self._wait:
            self._wait -= 1
        elif (clarity := _clarity(frame)) is not None:
            self._weigh(clarity > (_DOUBTFUL if self._found else _PLAIN))
        return bool(self._found)

    def _weigh(self, seen: bool) -> None:
        self._contrary = 0 if seen == self._found else self._contrary + 1
        enough = _LOOKS_TO_LEAVE if self._found else _LOOKS_TO_ENTER
        if self._found is None or self._contrary == enough:
            self._found, self._contrary = seen, 0
        self._wait = 0 if seen and not self._found else _LOOK_EVERY - 1


def is_mosaic(frames: Sequence[Frame]) -> bool:
    """Whether most of those that are not blank show one."""
    clarities = [clarity for clarity in map(_clarity, frames) if clarity is not None]
    return bool(clarities and np.median(clarities) > _PLAIN)


def _clarity(frame: Frame) -> float | None:
    """How plainly it is a mosaic; None for a blank frame."""
    plane = frame.planes[0]
    too_small = min(plane.shape) < _LEAST_ACROSS * _SMALL_PATCH
    if frame.format.family != "grey" or frame.tags.interlaced or too_small:
        return 0
    places, window = _patches(plane.shape)
    patches = plane.take(places)
    patches = patches[patches.min(axis=1) < patches.max(axis=1)]  # bars and burnt areas are mute
    if not len(patches):
        return None
    some = np.sort(patches.ravel()[::7].astype(np.int32))
    if len(patches) < _LEAST_ACROSS**2 or np.count_nonzero(np.diff(some)) < _LEAST_LEVELS:
        return 0
    # In deep samples one hot pixel can outweigh a patch, so far strays are cut short.
    strays = int(_STRAYS * len(some))
    low, high = float(some[strays]), float(some[-1 - strays])
    held = patches.astype(np.float32).clip(low - (high - low) / 2, high + (high - low) / 2)
    first, second, third, fourth = np.einsum("ps,cs->cp", held, window)
    return max(
        _colourfulness(first, fourth, second, third), _colourfulness(second, third, first, fourth)
    )


def _colourfulness(green: Array, other_green: Array, red: Array, blue: Array) -> float:
    # Rounding alone can set means apart by a fraction of a step.
    doubt = np.sqrt(np.mean((green - other_green) ** 2)) + 0.1
    colours = np.array([red, blue]) - (green + other_green) / 2
    typical = np.median(np.abs(colours).max(axis=0))
    # A constant chequer is dither or a sensor's pattern. Colour need only add a little to it.
    beyond_chequer = np.sqrt(np.mean((colours - colours.mean()) ** 2))
    return float(min(typical, _DOUBTFUL * beyond_chequer) / doubt)


@functools.lru_cache(maxsize=8)
def _patches(shape: tuple[int, int]) -> tuple[Array, Array]:
    """The samples of each patch, and weights that give the mean of each of the four places."""
    side = _PATCH if min(shape) >= (_LEAST_ACROSS + 1) * _PATCH else _SMALL_PATCH
    tops, lefts = (
        np.linspace(0, length - side, min(length // side, _MOST_ACROSS)).astype(np.int64) & ~1
        for length in shape
    )
    down, across = np.indices((side, side)).reshape(2, -1)
    corners = np.add.outer(tops * shape[1], lefts).reshape(-1, 1)
    # Under a smooth window all four have the same centre, so slopes and edges cancel.
    smooth = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    window = smooth[down] * smooth[across] * (down % 2 * 2 + across % 2 == np.arange(4)[:, None])
    window /= window.sum(axis=1, keepdims=True)
    return corners + down * shape[1] + across, window.astype(np.float32)
