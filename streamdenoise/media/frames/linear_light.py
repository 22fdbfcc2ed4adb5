"""Linear light of any brightness, as EXR holds it, in 16-bit samples.

Up to white the curve is much like sRGB's, so noise looks as it does in other pictures. Above, it
flattens without ever ending. The lowest fifth of the samples is for values below zero.
"""

import functools
from dataclasses import replace

import numpy as np

from streamdenoise.frame import Array, Frame

_PEAK, _ZERO = 65535, 13107
_GAMMA, _TOE = 2.4, 0.003
_BRIGHTEST = 65504.0  # of a half float


def _curve(light: Array) -> Array:
    bent = (np.abs(light) + _TOE) ** (1 / _GAMMA) - _TOE ** (1 / _GAMMA)
    return np.sign(light) * bent / (1 + bent)


@functools.cache
def _light_of_samples() -> Array:
    curve = np.minimum((np.arange(_PEAK + 1) - _ZERO) / (_PEAK - _ZERO), 0.999)
    bent = np.abs(curve) / (1 - np.abs(curve))
    light = np.sign(curve) * ((bent + _TOE ** (1 / _GAMMA)) ** _GAMMA - _TOE)
    return np.minimum(light, _BRIGHTEST).astype(np.float32)


LEAST = -0.12


def fits(light: Array) -> bool:
    return bool(light.min() >= LEAST and light.max() <= _BRIGHTEST)


def to_samples(light: Array) -> Array:
    held = np.nan_to_num(light.astype(np.float32)).clip(LEAST, _BRIGHTEST)
    return np.rint(_ZERO + _curve(held) * (_PEAK - _ZERO)).astype(np.uint16)


def from_samples(samples: Array) -> Array:
    return _light_of_samples()[samples]


def cover_to_samples(alpha: Array) -> Array:
    return np.rint(np.nan_to_num(alpha.astype(np.float32)).clip(0, 1) * _PEAK).astype(np.uint16)


def is_above_white(frame: Frame) -> bool:
    return bool(from_samples(np.array([plane.max() for plane in frame.planes])).max() > 1.01)


def for_display(frame: Frame) -> Frame:
    """In sRGB, up to white, and no longer multiplied by its alpha."""
    cover = 1 if frame.alpha is None else np.maximum(frame.alpha, 1) / np.float32(_PEAK)
    lights = ((from_samples(plane) / cover).clip(0, 1) for plane in frame.planes)
    shown = (np.where(x < 0.0031308, 12.92 * x, 1.055 * x ** (1 / 2.4) - 0.055) for x in lights)
    return replace(frame, planes=tuple(np.rint(x * _PEAK).astype(np.uint16) for x in shown))


def from_display(shown: Array) -> Array:
    """Of sRGB from 0 to 1."""
    return np.where(shown < 0.04045, shown / 12.92, ((shown + 0.055) / 1.055) ** 2.4)
