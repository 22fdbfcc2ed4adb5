"""Faint changes that a denoiser must not take for noise, put into a scene whose noise is known.

Each kind is drawn in units of `faint_contrast`, so that it is always near the limit of what can be
seen.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from scripts.training.scenes import SIDE, add_points, blurred, clouds, log_uniform
from streamdenoise.frame import Array

Planes = list[Array]  # three, each of all frames

_SIGNS = list("0123456789" * 4 + "ABCDEFGHKMNPRSTXZ:-/")
_BRIGHTEST_SNOW = 127
_FINE = 4  # text is drawn so many times too large, to give strokes of any width
_FRACTION_BITS = 4  # of the coordinates that OpenCV draws at
_POOLED, _OF_POOLED = 3, 5  # a blur; what it takes off the deviation of a sensor's usual noise


def faint_contrast(noise: Array) -> float:
    """Its standard deviation, or more if it is coarse. Blotches hide a figure that grain would not,
    and a network that had to keep that figure would keep the blotches too."""
    frames = noise[:: len(noise) // 3 + 1]
    pooled = np.std([blurred(frame, _POOLED) for frame in frames])
    return max(float(frames.std()), _OF_POOLED * float(pooled), 1)


def _cloth(random: Generator, centres: Array) -> Array:
    """Stripes, checks or a weave that go with the centres, and have next to no mean."""
    (y, x), count = np.indices((SIDE, SIDE), np.float32), random.choice([1, 1, 2, 5])
    cloth = np.full((len(centres), SIDE, SIDE), random.normal(0, 0.1), np.float32)
    for _ in range(count):
        wave = random.uniform(0.5, 3) * np.exp(1j * random.uniform(0, 2 * np.pi))
        phases = np.real(centres * wave.conjugate()).astype(np.float32)[:, None, None]
        cloth += np.sin(x * float(wave.real) + y * float(wave.imag) - phases) * (2 / count) ** 0.5
    return cloth


class _Body(NamedTuple):
    """The range of each."""

    half_width: tuple[float, float] = (3, 22)
    half_height: tuple[float, float] = (4, 26)
    speed: tuple[float, float] = (0.5, 9)
    contrast: tuple[float, float] = (0.55, 2.5)
    limbs: tuple[int, int] = (0, 5)
    is_woven: bool = False


_ANY, _WOVEN = _Body(), _Body((7, 22), (10, 26), contrast=(0.7, 1.6), is_woven=True)
_SMALL = _Body((4, 9), (7.5, 18), (1.5, 9), (0.75, 1.4))
_DISTANT = _Body((2.2, 4), (5, 9), (0.2, 1.5), (1.3, 2.1), (0, 1))  # only time shows it
_THIN = _Body((0.3, 0.8), (20, 60), (0.7, 4), (1.2, 2.4), (0, 1))  # a wire or a twig


def _mover(random: Generator, frames: int, body: _Body = _ANY) -> Array:
    """A body with swinging limbs, which turns back at the picture's edge."""
    size = np.array([log_uniform(random, *each) for each in body[:2]])
    heading = np.exp(1j * random.uniform(0, 2 * np.pi))
    start, step = complex(*random.uniform(0, SIDE, 2)), log_uniform(random, *body.speed) * heading
    limbs = [
        (random.uniform(0, 7), random.uniform(1, 2.5) * size.max(), int(random.integers(2, 8)))
        for _ in range(random.integers(*body.limbs))
    ]
    pace, is_box, tilt = random.uniform(0.1, 0.8), random.random() < 0.25, random.uniform(0, 180)
    softness = random.choice([0, 0, 1.5]) * random.random()
    shapes = np.zeros((frames, SIDE, SIDE), np.uint8)

    def point(place: complex) -> tuple[int, int]:
        return round(place.real * 2**_FRACTION_BITS), round(place.imag * 2**_FRACTION_BITS)

    path = (start + step * np.arange(frames)).view(float)
    centres = np.abs((path + SIDE) % (2 * SIDE) - SIDE).view(complex)
    for t, (shape, centre) in enumerate(zip(shapes, centres, strict=True)):
        smooth = (cv2.LINE_AA, _FRACTION_BITS)
        if is_box:
            corners = point(centre - complex(*size)), point(centre + complex(*size))
            cv2.rectangle(shape, *corners, 255, -1, *smooth)
        else:
            cv2.ellipse(shape, point(centre), point(complex(*size)), tilt, 0, 360, 255, -1, *smooth)
        for angle, length, width in limbs:
            tip = centre + length * np.exp(1j * (angle + 0.3 * np.sin(pace * t + 2 * angle)))
            cv2.line(shape, point(centre), point(tip), 255, width, *smooth)
    contrast = random.choice([-1, 1]) * log_uniform(random, *body.contrast) / 255
    layer = np.array([blurred(shape * np.float32(contrast), softness) for shape in shapes])
    return layer * _cloth(random, centres) if body.is_woven else layer


def _display(random: Generator, frames: int) -> Array:
    """Lines of digits and letters at a fixed pitch, of which some are replaced every few frames.
    The strokes may be thin, and a new digit much like the old one."""
    size, bolder = random.uniform(0.45, 1.1), int(random.choice([-1, 0, 0, 1, 3]))
    left, top = (int(each) for each in random.integers((0, 20), (SIDE // 2, SIDE - 30)))
    period = int(random.integers(3, 15))
    signs = _SIGNS if random.random() < 0.4 else _SIGNS[:10]
    text = random.choice(signs, (random.integers(1, 3), random.integers(4, 13)))
    share, pages = random.choice([0.3, 1, 1]), []
    for _ in range(frames // period + 1):
        text = np.where(random.random(text.shape) < share, random.choice(signs, text.shape), text)
        page = np.zeros((_FINE * SIDE, _FINE * SIDE), np.uint8)
        for (line, place), sign in np.ndenumerate(text):
            at = int(_FINE * (left + 20 * size * place)), int(_FINE * (top + 45 * size * line))
            cv2.putText(page, sign, at, cv2.FONT_HERSHEY_SIMPLEX, _FINE * size, 255)
        page = (cv2.erode if bolder < 0 else cv2.dilate)(page, np.ones((abs(bolder) + 1,) * 2))
        pages.append(cv2.resize(page, (SIDE, SIDE), interpolation=cv2.INTER_AREA))
    contrast = random.choice([-1, 1, 1]) * log_uniform(random, 1.8, 5) / 255
    return np.repeat(pages, period, 0)[:frames] * np.float32(contrast)


def _snow(random: Generator, frames: int) -> Array:
    """Or rain, sparks or insects: points that are somewhere else in each frame."""
    layer = np.zeros((frames, SIDE, SIDE, 1), np.float32)
    add_points(layer, random)
    return layer[..., 0] * np.float32(log_uniform(random, 7, 16) / layer.max())


def _lamp(random: Generator, frames: int) -> Array:
    """Light, or a shadow, that comes and goes on part of the scene."""
    outline = clouds(random, SIDE, int(random.integers(2, 7))) - random.uniform(0, 1.3)
    lit = np.clip(outline * log_uniform(random, 1, 30), 0, 1)
    is_on = np.cumsum(random.random(frames) < 0.12) % 2
    if random.random() < 0.4:  # dawn, or a white balance that drifts
        is_on = (np.arange(frames) - random.integers(frames // 2 + 1)).clip(0) / 60
    contrast = random.choice([-1, 1]) * log_uniform(random, 0.3, 3)
    return np.float32(is_on * contrast)[:, None, None] * lit


def _rain(random: Generator, frames: int) -> Array:
    slant = log_uniform(random, 10, 45) * np.exp(1j * random.uniform(0, np.pi))
    reach, count = np.rint([slant.real, slant.imag]).astype(int), random.integers(3, 20)
    layer = np.zeros((frames, SIDE, SIDE), np.uint8)
    for frame in layer:
        for start in random.integers(SIDE, size=(count, 2)):
            cv2.line(frame, start.tolist(), (start + reach).tolist(), 255, 1, cv2.LINE_AA)
    return layer * np.float32((log_uniform(random, 250, 900) / abs(slant)) ** 0.5 / 255)


def _lights(random: Generator, frames: int) -> Array:
    """Small ones that blink, each at its own pace."""
    layer, places = np.zeros((frames, SIDE, SIDE), np.float32), np.indices((SIDE, SIDE))
    for centre in random.uniform(0, SIDE, (random.integers(2, 7), 2, 1, 1)):
        disc = np.clip(log_uniform(random, 1.8, 5) - np.hypot(*(places - centre)), 0, 1)
        disc *= (log_uniform(random, 200, 1200) / np.square(disc).sum()) ** 0.5
        layer[(np.arange(frames) + random.integers(30)) // random.integers(4, 16) % 2 > 0] += disc
    return layer


def _hue(random: Generator, clean: Planes) -> Array:
    """A change in U and V that is as easy to see as one of 1 in luma."""
    angle = random.uniform(0, 2 * np.pi)
    return np.array([np.cos(angle), np.sin(angle)]) * SIDE / clean[1].shape[1]


def _paint(clean: Planes, layer: Array, levels: Array, *, is_event: bool = False) -> Planes:
    """Returns what each frame must show: a mover itself, and of an event what is new."""
    wanted = []
    for plane, level in zip(clean, levels, strict=True):
        frames, side, _ = plane.shape
        added = layer.reshape(frames, side, SIDE // side, side, -1).mean((2, 4)) * np.float32(level)
        plane += added
        wanted.append(np.diff(added, axis=0, prepend=added[:1]) if is_event else added)
    return wanted


def _summed(changes: list[Planes]) -> Planes:
    return [sum(planes) for planes in zip(*changes, strict=True)]


def add_changes(clean: Planes, contrasts: Array, random: Generator) -> Planes:
    """Of any kinds, in luma, in colour or in both."""
    odds = {_mover: 0.38, _display: 0.22, _lamp: 0.11, _lights: 0.08, _snow: 0.14, _rain: 0.07}
    found = []
    for kind in random.choice([*odds], random.integers(1, 4), p=[*odds.values()]):
        layer, chance = kind(random, len(clean[0])), random.random()
        if kind in (_snow, _rain):
            shares = [layer.max() * contrasts[0] <= _BRIGHTEST_SNOW, 0, 0]
        elif chance < 0.15:
            shares = [random.uniform(-0.4, 0.4), *_hue(random, clean)]
        else:
            shares = [1, *random.normal(size=2) * (chance < 0.45)]
        is_event = kind in (_display, _lamp, _lights)
        found.append(_paint(clean, layer, contrasts * shares, is_event=is_event))
    return _summed(found)


def _figures(body: _Body, count: int, clean: Planes, contrasts: Array, random: Generator) -> Planes:
    layer = sum(_mover(random, len(clean[0]), body) for _ in range(count))
    return _paint(clean, layer, contrasts * (1, 0, 0))


def add_small_figures(clean: Planes, contrasts: Array, random: Generator) -> Planes:
    """What is hardest to keep."""
    return _figures(_SMALL, 2, clean, contrasts, random)


def add_slight_figures(clean: Planes, contrasts: Array, random: Generator) -> Planes:
    return _figures(_DISTANT if random.random() < 0.5 else _THIN, 4, clean, contrasts, random)


def add_woven_figures(clean: Planes, contrasts: Array, random: Generator) -> Planes:
    """For fixed cameras only. Where all moves, they would teach it to give way everywhere."""
    return _figures(_WOVEN, 2, clean, contrasts, random)


def add_colours(clean: Planes, contrasts: Array, random: Generator) -> Planes:
    """Figures or lights that are about as bright as what lies behind them."""
    found, blinks = [], random.random() < 0.4
    for _ in range(2 - blinks):
        frames, is_small = len(clean[0]), random.random() < 0.7
        body = _SMALL if is_small else _ANY
        layer = _lights(random, frames) if blinks else _mover(random, frames, body)
        hue = _hue(random, clean) * (log_uniform(random, 0.8, 1.6) if is_small or blinks else 0.5)
        shares = [random.normal(0, 0.15), *hue]
        found.append(_paint(clean, layer, contrasts * shares, is_event=blinks))
    return _summed(found)


def add_clock(clean: Planes, contrasts: Array, random: Generator) -> Planes:
    return _paint(clean, _display(random, len(clean[0])), contrasts * (1, 0, 0), is_event=True)


def add_snow(clean: Planes, contrasts: Array, random: Generator) -> Planes:
    layer = _snow(random, len(clean[0]))
    fits = layer.max() * contrasts[0] <= _BRIGHTEST_SNOW  # under more noise, it would be lost
    return _paint(clean, layer, contrasts * (fits, 0, 0))


def switch_to_infrared(clean: Planes, noise: Planes, random: Generator) -> None:
    """From some frame on, or until then, there is no colour."""
    switch = int(random.integers(2, len(clean[0])))
    grey = np.s_[switch:] if random.random() < 0.75 else np.s_[:switch]
    noise_left = random.choice([0, 0, 1]) * random.random()
    clean[0][grey] *= random.choice([1, random.uniform(0.8, 1.3)])
    for plane, its_noise in zip(clean[1:], noise[1:], strict=True):
        plane[grey] = 128
        its_noise[grey] *= noise_left
