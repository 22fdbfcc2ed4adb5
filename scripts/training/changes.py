"""Faint changes that a denoiser must not take for noise, put into a scene whose noise is known.

Each kind is drawn in units of `faint_contrast`, so that it is always near the limit of what can be
seen.
"""

import cv2
import numpy as np
from numpy.random import Generator

from scripts.training.scenes import SIDE, add_points, blurred, clouds, log_uniform
from streamdenoise.frame import Array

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


def _mover(random: Generator, frames: int, *, small: bool = False) -> Array:
    """A body with swinging limbs, which turns back at the picture's edge."""
    size = np.array([log_uniform(random, 3, 22), log_uniform(random, 4, 26)])
    if small:
        size = random.uniform((3.5, 7), (9, 18))
    heading = np.exp(1j * random.uniform(0, 2 * np.pi))
    start, step = (
        complex(*random.uniform(0, SIDE, 2)),
        log_uniform(random, 0.5 + small, 9) * heading,
    )
    limbs = [
        (random.uniform(0, 7), random.uniform(1, 2.5) * size.max(), int(random.integers(2, 8)))
        for _ in range(random.integers(0, 5))
    ]
    pace, is_box, tilt = random.uniform(0.1, 0.8), random.random() < 0.25, random.uniform(0, 180)
    softness = random.choice([0, 0, 1.5]) * random.random()
    shapes = np.zeros((frames, SIDE, SIDE), np.uint8)

    def point(place: complex) -> tuple[int, int]:
        return round(place.real * 2**_FRACTION_BITS), round(place.imag * 2**_FRACTION_BITS)

    for t, shape in enumerate(shapes):
        place = start + step * t
        centre = complex(*(abs((p + SIDE) % (2 * SIDE) - SIDE) for p in (place.real, place.imag)))
        smooth = (cv2.LINE_AA, _FRACTION_BITS)
        if is_box:
            corners = point(centre - complex(*size)), point(centre + complex(*size))
            cv2.rectangle(shape, *corners, 255, -1, *smooth)
        else:
            cv2.ellipse(shape, point(centre), point(complex(*size)), tilt, 0, 360, 255, -1, *smooth)
        for angle, length, width in limbs:
            tip = centre + length * np.exp(1j * (angle + 0.3 * np.sin(pace * t + 2 * angle)))
            cv2.line(shape, point(centre), point(tip), 255, width, *smooth)
    contrast = (
        random.choice([-1, 1]) * log_uniform(random, *((0.75, 1.4) if small else (0.55, 2.5))) / 255
    )
    return np.array([blurred(shape * np.float32(contrast), softness) for shape in shapes])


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
    contrast = random.choice([-1, 1]) * log_uniform(random, 0.3, 3)
    return np.float32(is_on * contrast)[:, None, None] * lit


def add_changes(clean: list[Array], noise: list[Array], random: Generator) -> Array:
    """Returns the luma that each frame must show: a mover itself, and otherwise what is new."""
    frames, step = len(clean[0]), SIDE // clean[1].shape[1]
    sigmas = [*map(faint_contrast, noise)]
    wanted = np.zeros_like(clean[0])
    odds = {_mover: 0.48, _display: 0.28, _lamp: 0.08, _snow: 0.16}
    for kind in random.choice([*odds], random.integers(1, 4), p=[*odds.values()]):
        layer = kind(random, frames)
        if kind is _snow and layer.max() * sigmas[0] > _BRIGHTEST_SNOW:
            continue
        in_luma = sigmas[0] * (random.random() > 0.06 or kind is _snow)
        clean[0] += layer * in_luma
        is_event = kind in (_display, _lamp)
        wanted += (np.diff(layer, axis=0, prepend=layer[:1]) if is_event else layer) * in_luma
        if not in_luma or (random.random() < 0.35 and kind is not _snow):
            small = layer.reshape(frames, SIDE // step, step, -1, step).mean((2, 4))
            for plane, sigma in zip(clean[1:], sigmas[1:], strict=True):
                plane += small * np.float32(sigma * random.normal())
    return wanted


def add_small_figures(clean: list[Array], noise: list[Array], random: Generator) -> Array:
    """As `add_changes`, with only what is hardest to keep."""
    layers = [_mover(random, len(clean[0]), small=True) for _ in range(2)]
    wanted = sum(layers) * faint_contrast(noise[0])
    clean[0] += wanted
    return wanted


def add_clock(clean: list[Array], noise: list[Array], random: Generator) -> Array:
    """As `add_changes`, with a display alone."""
    layer = _display(random, len(clean[0])) * faint_contrast(noise[0])
    clean[0] += layer
    return np.diff(layer, axis=0, prepend=layer[:1])


def add_snow(clean: list[Array], noise: list[Array], random: Generator) -> Array:
    """As `add_changes`, with snow alone."""
    wanted = _snow(random, len(clean[0])) * faint_contrast(noise[0])
    if wanted.max() > _BRIGHTEST_SNOW:  # under so much noise, it would be lost
        return wanted * 0
    clean[0] += wanted
    return wanted


def switch_to_infrared(clean: list[Array], noise: list[Array], random: Generator) -> None:
    """From some frame on, or until then, there is no colour."""
    switch = int(random.integers(2, len(clean[0])))
    grey = np.s_[switch:] if random.random() < 0.75 else np.s_[:switch]
    noise_left = random.choice([0, 0, 1]) * random.random()
    clean[0][grey] *= random.choice([1, random.uniform(0.8, 1.3)])
    for plane, its_noise in zip(clean[1:], noise[1:], strict=True):
        plane[grey] = 128
        its_noise[grey] *= noise_left
