"""A photograph, as a camera in somebody's hand would film it."""

import math
from pathlib import Path

import numpy as np
from PIL import Image

from streamdenoise.frame import Array, Format

FORMAT = Format(480, 320, "yuv", chroma_shift=(1, 1))
CREDIT = "Photograph by Rachel Michetti, CC0, from scikit-image's samples"

_TO_YUV = np.array(  # BT.709, limited range
    [[46.56, 156.63, 15.81], [-25.66, -86.34, 112.0], [112.0, -101.73, -10.27]], np.float32
)
_BLACK = np.array([16, 128, 128], np.float32)


class Scene:
    def __init__(self) -> None:
        with Image.open(Path(__file__).with_name("coffee.webp")) as photograph:
            yuv = np.asarray(photograph, np.float32) / 255 @ _TO_YUV.T + _BLACK
        self._planes = [Image.fromarray(plane.copy()) for plane in np.moveaxis(yuv, 2, 0)]

    def planes(self, index: int) -> list[Array]:
        """The clean frame of that number. It sways, and comes a little nearer and goes again."""
        width, height = self._planes[0].size
        seen = 0.86 + 0.03 * math.sin(index / 55)
        left = (1 - seen) * width * (0.5 + 0.4 * math.sin(index / 33) + 0.05 * math.sin(index / 7))
        top = (1 - seen) * height * (0.5 + 0.4 * math.sin(index / 47) + 0.05 * math.sin(index / 9))
        box = (left, top, left + seen * width, top + seen * height)
        resized = (
            plane.resize(shape[::-1], Image.Resampling.LANCZOS, box)
            for plane, shape in zip(self._planes, FORMAT.shapes, strict=True)
        )
        return [np.rint(plane).clip(0, 255).astype(np.uint8) for plane in map(np.asarray, resized)]
