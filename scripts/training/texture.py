"""Fine texture for examples. Real surfaces have more of it than resampled photographs keep, and a
network that has not met it takes it for noise."""

import cv2
import numpy as np
from numpy.random import Generator

from scripts.training.examples import Example
from streamdenoise.denoiser.fixed_point import FIXED_ONE, TOP
from streamdenoise.frame import Array

_ODDS_OF_SHARPENING, _MOST_SHARPENING, _HALO = 0.5, 1.2, 0.8
_ODDS_OF_GRAIN = {"luma": 0.4, "chroma": 0.1}
_GRAIN_SHARES, _GRAIN_WIDTHS = (0.02, 0.3), (0.2, 0.8)  # of the noise; in samples
_MOST_GRAIN = 9  # squared levels; what lasts in heavy noise is likelier a pattern on the sensor
_AVERAGED = 0.9  # a residual; in a first frame nothing tells grain from noise


def _blurred(planes: Array, width: float) -> Array:
    return np.array([cv2.GaussianBlur(plane, (0, 0), width) for plane in planes])


def textured(example: Example, random: Generator) -> Example:
    """Of a picture that is fused already: as if the texture had come through that whole."""
    changed = {}
    for group, odds in _ODDS_OF_GRAIN.items():
        clean, first = example[f"{group}.clean"].astype(np.float32), example[f"{group}.first"]
        texture = np.zeros_like(clean)
        if random.random() < _ODDS_OF_SHARPENING:
            texture += random.uniform(0, _MOST_SHARPENING) * (clean - _blurred(clean, _HALO))
        if random.random() < odds and example[f"{group}.residual0"].mean() < _AVERAGED:
            white = random.standard_normal(clean.shape, np.float32)
            grain = _blurred(white, random.uniform(*_GRAIN_WIDTHS))
            variance = example[f"{group}.variance"].mean() * random.uniform(*_GRAIN_SHARES)
            texture += grain * np.sqrt(min(variance, _MOST_GRAIN) / grain.var())
        changed[f"{group}.first"] = both = (first + FIXED_ONE * np.rint(texture)).clip(0, TOP)
        changed[f"{group}.clean"] = clean + (both - first) / FIXED_ONE
    return example | changed
