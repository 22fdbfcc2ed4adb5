"""The photographs and videos that scenes are made of, split for training and for validation."""

import functools
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

from streamdenoise.frame import Array

_HELD_OUT = 8  # one file in so many


class Footage(NamedTuple):
    photographs: list[Array]  # RGB bytes
    videos: list[Array]  # the same, by frame


def _video(path: Path) -> Array:
    """At half its size, which leaves next to nothing of its codec's errors."""
    with av.open(path) as file:
        frames = (frame.to_ndarray(format="rgb24") for frame in file.decode(video=0))
        return np.array([cv2.resize(f, None, None, 0.5, 0.5, cv2.INTER_AREA) for f in frames])


@functools.cache
def read_footage(folder: Path, *, validation: bool) -> Footage:
    """From the PNG files in `folder`, and the files in its `video/`."""

    def share_of(paths: list[Path]) -> list[Path]:
        last = _HELD_OUT - 1
        return [p for i, p in enumerate(sorted(paths)) if (i % _HELD_OUT == last) == validation]

    photographs = [cv2.imread(str(path))[..., ::-1] for path in share_of([*folder.glob("*.png")])]
    return Footage(photographs, [*map(_video, share_of([*folder.glob("video/*")]))])
