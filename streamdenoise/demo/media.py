"""The scene as a noisy source, and the sinks that score the result and show it."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from streamdenoise.demo.scene import FORMAT, Scene
from streamdenoise.frame import Array, Frame, Tags
from streamdenoise.media.base import Sink, Source, StreamInfo
from streamdenoise.media.files import open_file_sink
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.tools.noise.models import NoiseMaker
from streamdenoise.tools.noise.syntax import parse_noise

RATE = 30

_NOISE = "compressed:10,crf=18,linger=0.3"  # a camera at a high gain, and its H.264
_BT709 = Tags(color_range=1, matrix=1, primaries=1, transfer=1)
_LABEL_SIZE = (120, 36)
_QUICK_ENCODING = Encoding(quality=19, options={"preset": "ultrafast"})  # to keep up on two cores


class SceneSource(Source):
    name = "scene"

    def __init__(self, frame_count: int) -> None:
        time_base = Fraction(1, RATE)
        self.info = StreamInfo(FORMAT, Fraction(RATE), time_base, _BT709, frame_count=frame_count)
        self.clean: dict[int | None, list[Array]] = {}  # by pts, until they are scored
        self._scene = Scene()
        self._camera = NoiseMaker(parse_noise(_NOISE), np.random.default_rng(1))
        self._indices = iter(range(frame_count))

    def read(self) -> Frame | None:
        index = next(self._indices, None)
        if index is None:
            return None
        clean = self.clean[index] = self._scene.planes(index)
        frame = Frame(tuple(clean), FORMAT, None, index, 1, self.info.time_base, _BT709)
        return self._camera.add(frame)

    def close(self) -> None:
        pass


class Score(Sink):
    """The PSNR against the clean scene, over all samples, before and after."""

    name = "score"

    def __init__(self, source: SceneSource) -> None:
        self._clean = source.clean
        self._samples = 0
        self._squared_errors = {"before": 0.0, "after": 0.0}

    def write(self, frame: Frame, original: Frame) -> None:
        for index, clean in enumerate(self._clean.pop(frame.pts)):
            self._samples += clean.size
            for when, version in (("before", original), ("after", frame)):
                self._squared_errors[when] += float(
                    np.square(version.planes[index] - np.float32(clean)).sum()
                )

    def psnr(self, when: str) -> float:
        return 10 * math.log10(255**2 * self._samples / self._squared_errors[when])

    def close(self) -> None:
        pass


class SideBySide(Sink):
    """A video of each frame before and after, labelled."""

    def __init__(self, path: Path, source: SceneSource) -> None:
        self._format = replace(FORMAT, width=2 * FORMAT.width)
        doubled = _Description(replace(source.info, format=self._format))
        self._video = open_file_sink(str(path), doubled, _QUICK_ENCODING, overwrite=False)
        self._labels = {0: _label("Noisy"), FORMAT.width: _label("Denoised")}
        self.name = self._video.name

    def write(self, frame: Frame, original: Frame) -> None:
        planes = [np.hstack(pair) for pair in zip(original.planes, frame.planes, strict=True)]
        width, height = _LABEL_SIZE
        for left, label in self._labels.items():
            planes[0][:height, left : left + width] = label
            for chroma in planes[1:]:
                chroma[: height // 2, left // 2 : (left + width) // 2] = 128
        both = replace(frame, planes=tuple(planes), format=self._format, noise=None)
        self._video.write(both, both)

    def close(self) -> None:
        self._video.close()

    def abort(self) -> None:
        self._video.abort()


class _Description(Source):
    """Tells a file sink what frames to expect."""

    name = SceneSource.name

    def __init__(self, info: StreamInfo) -> None:
        self.info = info

    def read(self) -> None:
        return None

    def close(self) -> None:
        pass


def _label(text: str) -> Array:
    image = Image.new("L", _LABEL_SIZE, 24)
    ImageDraw.Draw(image).text((12, 4), text, fill=235, font=ImageFont.load_default(22))
    return np.asarray(image)
