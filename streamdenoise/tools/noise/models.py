"""Makes noise. Levels are on the 0-255 scale at every bit depth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array, Format, Frame
from streamdenoise.tools.noise.compressed import CompressedCamera

_MID_GREY = 128

Adder = Callable[[list[Array], Format, Generator], None]


def _parameter(default: float, least: float, most: float) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class Model:
    """A kind of noise. Its fields are its parameters, the main one first."""

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        """Add the noise in place, to float planes on the 0-255 scale."""
        raise NotImplementedError

    def start(self) -> Adder:
        """What does the work of `apply` for the frames of one video, in order."""
        return self.apply


@dataclass(frozen=True)
class Gaussian(Model):
    sigma: float = _parameter(10, 0, 255)

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        for plane in planes:
            plane += self.sigma * random.standard_normal(plane.shape, np.float32)


@dataclass(frozen=True)
class Uniform(Model):
    amplitude: float = _parameter(20, 0, 255)

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        for plane in planes:
            plane += random.uniform(-self.amplitude, self.amplitude, plane.shape)


@dataclass(frozen=True)
class SaltPepper(Model):
    density: float = _parameter(0.01, 0, 1)

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        rows, columns = _hits(self.density, layout, random)
        values = self._values(len(rows), random)
        for plane in _bright_planes(planes, layout):
            plane[rows, columns] = values

    def _values(self, count: int, random: Generator) -> Array:
        return random.choice([0, 255], count)


@dataclass(frozen=True)
class Impulse(SaltPepper):
    low: float = _parameter(0, 0, 255)
    high: float = _parameter(255, 0, 255)

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise ConfigError(f"impulse noise: low ({self.low:g}) is above high ({self.high:g})")

    def _values(self, count: int, random: Generator) -> Array:
        return random.uniform(self.low, self.high, count)


@dataclass(frozen=True)
class Specks(Model):
    density: float = _parameter(0.01, 0, 1)

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        rows, columns = _hits(self.density, layout, random)
        for index, plane in enumerate(planes):
            across, down = layout.chroma_shift if index else (0, 0)
            plane[rows >> down, columns >> across] = random.uniform(0, 255, len(rows))


@dataclass(frozen=True)
class Multiplicative(Model):
    sigma: float = _parameter(0.1, 0, 1)

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        for plane in _bright_planes(planes, layout):
            plane *= 1 + self.sigma * random.standard_normal(plane.shape, np.float32)


@dataclass(frozen=True)
class Quantisation(Model):
    step: float = _parameter(16, 0.001, 255)

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        neutral = (1 << layout.depth - 1) * 255 / layout.peak
        for index, plane in enumerate(planes):
            origin = neutral if index and layout.family == "yuv" else 0  # so that grey stays grey
            plane[:] = origin + self.step * np.floor((plane - origin) / self.step + 0.5)


@dataclass(frozen=True)
class Camera(Model):
    """Shot noise, whose variance grows with the light, over a floor of read noise."""

    sigma: float = _parameter(8, 0, 255)  # at mid grey
    black: float = _parameter(0.4, 0, 1)  # the level in black, as a share of `sigma`
    smear: float = _parameter(0.7, 0, 8)  # sigma of the blur that spreads it, in samples

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        for plane, light in zip(planes, _light_on(planes, layout), strict=True):
            plane += self.level_at(light) * self.grain(plane.shape, self.smear, random)

    def level_at(self, light: Array) -> Array:
        floor = self.black**2
        return self.sigma * np.sqrt(floor + (1 - floor) * np.maximum(light, 0) / _MID_GREY)

    @staticmethod
    def grain(shape: tuple[int, ...], smear: float, random: Generator) -> Array:
        """Smeared noise whose variance is 1."""
        radius = round(3 * smear)
        weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (smear or 1)) ** 2)
        weights = (weights / np.linalg.norm(weights)).astype(np.float32)
        grain: Array = random.standard_normal([side + 2 * radius for side in shape], np.float32)
        for side in shape:
            grain = np.transpose(sum(w * grain[i : i + side] for i, w in enumerate(weights)))
        return grain


@dataclass(frozen=True)
class Compressed(Camera):
    """A camera's noise that is coarser in colour, lingers, and has been through H.264."""

    linger: float = _parameter(0.5, 0, 1)  # its correlation with that of the frame before
    crf: float = _parameter(26, 1, 51)
    keyframes: float = _parameter(15, 1, 10_000)  # frames from one to the next

    def __post_init__(self) -> None:
        if self.keyframes % 1:
            raise ConfigError(
                f"compressed noise: keyframes: expected a whole number, got {self.keyframes:g}"
            )

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        self.start()(planes, layout, random)

    def start(self) -> Adder:
        return CompressedCamera(self)


MODELS: dict[str, type[Model]] = {
    "gaussian": Gaussian,
    "uniform": Uniform,
    "salt-pepper": SaltPepper,
    "impulse": Impulse,
    "specks": Specks,
    "multiplicative": Multiplicative,
    "quantisation": Quantisation,
    "camera": Camera,
    "compressed": Compressed,
}


class NoiseMaker:
    """Adds each model's noise in turn to the frames of one video, which are all of one format."""

    def __init__(self, models: Sequence[Model], random: Generator) -> None:
        self._adders = [model.start() for model in models]
        self._random = random

    def add(self, frame: Frame) -> Frame:
        """A new frame, clipped and rounded. Alpha is left alone."""
        layout = frame.format
        scale = np.float32(layout.peak / 255)
        planes = [plane / scale for plane in frame.planes]
        for adder in self._adders:
            adder(planes, layout, self._random)
            for plane in planes:
                plane.clip(0, 255, out=plane)
        samples = tuple((plane * scale + 0.5).astype(layout.dtype) for plane in planes)
        return replace(frame, planes=samples, noise=None)

    def add_unclipped(self, planes: list[Array], layout: Format) -> None:
        """In place, to float planes on the 0-255 scale."""
        for adder in self._adders:
            adder(planes, layout, self._random)


def with_noise(frame: Frame, models: Sequence[Model], random: Generator) -> Frame:
    """A single picture, or the first frame of a video, with noise."""
    return NoiseMaker(models, random).add(frame)


def _hits(density: float, layout: Format, random: Generator) -> tuple[Array, ...]:
    """Rows and columns of that share of the pixels."""
    return np.nonzero(random.random(layout.shapes[0], np.float32) < density)


def _bright_planes(planes: list[Array], layout: Format) -> list[Array]:
    return planes if layout.family == "rgb" else planes[:1]


def _light_on(planes: list[Array], layout: Format) -> list[Array]:
    """The brightness at each sample of each plane, before any noise is added."""
    if layout.family != "yuv":
        return planes
    across, down = layout.chroma_shift
    at_chroma = planes[0][:: 1 << down, :: 1 << across].copy()
    return [planes[0], at_chroma, at_chroma]
