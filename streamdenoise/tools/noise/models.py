"""Makes noise. Levels are on the 0-255 scale at every bit depth."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array, Format, Frame

_MID_GREY = 128


def _parameter(default: float, least: float, most: float) -> Any:
    return field(default=default, metadata={"range": (least, most)})


@dataclass(frozen=True)
class Model:
    """A kind of noise. Its fields are its parameters, the main one first."""

    def apply(self, planes: list[Array], layout: Format, random: Generator) -> None:
        """Add the noise in place, to float planes on the 0-255 scale."""
        raise NotImplementedError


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
        floor = self.black**2
        for plane, light in zip(planes, _light_on(planes, layout), strict=True):
            level = self.sigma * np.sqrt(floor + (1 - floor) * light / _MID_GREY)
            plane += level * self._grain(plane.shape, random)

    def _grain(self, shape: tuple[int, ...], random: Generator) -> Array:
        """Smeared noise whose variance is 1."""
        radius = round(3 * self.smear)
        weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (self.smear or 1)) ** 2)
        weights = (weights / np.linalg.norm(weights)).astype(np.float32)
        grain: Array = random.standard_normal([side + 2 * radius for side in shape], np.float32)
        for side in shape:
            grain = np.transpose(sum(w * grain[i : i + side] for i, w in enumerate(weights)))
        return grain


MODELS: dict[str, type[Model]] = {
    "gaussian": Gaussian,
    "uniform": Uniform,
    "salt-pepper": SaltPepper,
    "impulse": Impulse,
    "specks": Specks,
    "multiplicative": Multiplicative,
    "quantisation": Quantisation,
    "camera": Camera,
}


def with_noise(frame: Frame, models: Sequence[Model], random: Generator) -> Frame:
    """A new frame with each model's noise in turn, clipped and rounded. Alpha is left alone."""
    layout = frame.format
    scale = np.float32(layout.peak / 255)
    planes = [plane / scale for plane in frame.planes]
    for model in models:
        model.apply(planes, layout, random)
        for plane in planes:
            plane.clip(0, 255, out=plane)
    samples = tuple((plane * scale + 0.5).astype(layout.dtype) for plane in planes)
    return replace(frame, planes=samples, noise=None)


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
