"""How near a frame is to its clean reference."""

import math

import numpy as np

from streamdenoise.frame import Array, Frame

# The constants of Wang, Bovik, Sheikh and Simoncelli (2004), for samples from 0 to 1.
_WINDOW_SIDE = 11
_WINDOW_SIGMA = 1.5
_C1 = 0.01**2
_C2 = 0.03**2


def psnr(frame: Frame, reference: Frame) -> float:
    """In dB, over all samples of all planes; infinite if they are equal."""
    pairs = zip(_unit_planes(frame), _unit_planes(reference), strict=True)
    error = sum(float(np.square(a - b).sum()) for a, b in pairs)
    count = sum(plane.size for plane in frame.planes)
    return 10 * math.log10(count / error) if error else math.inf


def ssim(frame: Frame, reference: Frame) -> float:
    """Structural similarity of the luma, or the mean of those of red, green and blue."""
    count = 3 if frame.format.family == "rgb" else 1
    pairs = zip(_unit_planes(frame)[:count], _unit_planes(reference)[:count], strict=True)
    return float(np.mean([_plane_ssim(a, b) for a, b in pairs]))


def _unit_planes(frame: Frame) -> list[Array]:
    return [plane / frame.format.peak for plane in frame.planes]


def _plane_ssim(a: Array, b: Array) -> float:
    mean_a, mean_b = _local_mean(a), _local_mean(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    covariance = _local_mean(a * b) - product
    variances = _local_mean(a * a + b * b) - squares
    similarity = (2 * product + _C1) * (2 * covariance + _C2) / (squares + _C1) / (variances + _C2)
    return float(similarity.mean())


def _local_mean(plane: Array) -> Array:
    """At each place where the window fits; it shrinks for a picture smaller than itself."""
    for axis, length in enumerate(plane.shape):
        side = min(_WINDOW_SIDE, length)
        weights = np.exp(-0.5 * ((np.arange(side) - (side - 1) / 2) / _WINDOW_SIGMA) ** 2)
        windows = np.lib.stride_tricks.sliding_window_view(plane, side, axis)
        plane = np.einsum("ijk,k->ij", windows, weights / weights.sum())
    return plane
