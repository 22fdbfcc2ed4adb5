"""Slow, obvious twins of the classic kernels, and pictures that are hard on them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamdenoise.frame import Format, Frame
from streamdenoise.kernels.dither import BLUE_NOISE, RAMP, ROUGH, TILE
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.chain import Chain
from streamdenoise.pipeline.config.loading import load_config
from streamdenoise.stages.base import Context
from streamdenoise.tuning import Tuning

BORDERS = ("inside", "replicate", "reflect", "keep")
SHAPES = ((1, 1), (1, 40), (37, 1), (2, 3), (9, 31), (12, 32), (23, 33), (7, 200), (30, 101))


def chain_of(config, threads=1, **controls):
    config = load_config({"stages": config} if isinstance(config, list) else config)
    return Chain(config.stages, Context(Pool(threads), tuning=Tuning(**controls)))


def grey_frame(plane, depth=None):
    depth = depth or 8 * plane.itemsize
    return Frame((plane,), Format(plane.shape[1], plane.shape[0], "grey", depth))


def apply(name, plane, depth=None, threads=1, **options):
    return chain_of([{name: options}], threads).process(grey_frame(plane, depth)).planes[0]


def pictures(depth, shapes=SHAPES):
    """Random samples, faint noise, the greatest differences, black and white."""
    random, peak = np.random.default_rng(depth), 2**depth - 1
    dtype = np.uint8 if depth == 8 else np.uint16
    for shape in shapes:
        yield random.integers(0, peak + 1, shape).astype(dtype)
    yield (random.normal(0.5, 0.04, shape) * peak).astype(dtype)
    yield (random.integers(0, 2, shape) * peak).astype(dtype)
    yield np.zeros(shape, dtype)
    yield np.full(shape, peak, dtype)


def windows(plane, radii, border):
    """Each sample's window; NaN where `inside` has nothing."""
    down, across = np.broadcast_to(radii, 2)
    pad = ((down, down), (across, across))
    if border == "inside":
        padded = np.pad(plane.astype(float), pad, constant_values=np.nan)
    else:
        padded = np.pad(plane.astype(float), pad, "symmetric" if border == "reflect" else "edge")
    return sliding_window_view(padded, (2 * down + 1, 2 * across + 1))


def kept(result, plane, radii, border):
    if border != "keep":
        return result
    down, across = np.broadcast_to(radii, 2)
    y, x = np.indices(plane.shape)
    fits = (y >= down) & (y < plane.shape[0] - down) & (x >= across) & (x < plane.shape[1] - across)
    return np.where(fits, result, plane)


def sigma(plane, radius, threshold, border):
    around = windows(plane, radius, border)
    close = np.abs(around - plane[..., None, None]) <= np.asarray(threshold)[..., None, None]
    count = close.sum((2, 3))
    means = (np.where(close, around, 0).sum((2, 3)) + count // 2) // count
    return kept(means, plane, radius, border)


def mean(plane, radius, border):
    return sigma(plane, radius, np.inf, border)


def rank(plane, radius, place, border):
    ordered = np.sort(windows(plane, radius, border).reshape(*plane.shape, -1))
    last = (~np.isnan(ordered)).sum(-1, keepdims=True) - 1
    scaled = np.floor(place * last / (ordered.shape[-1] - 1) + 0.5).astype(int)
    return kept(np.take_along_axis(ordered, scaled, -1)[..., 0], plane, radius, border)


def convolve(plane, mask, border):
    """Unrounded, and divided by the mask's sum unless that is zero."""
    mask = np.array(mask, float)[::-1, ::-1]
    radii = [side // 2 for side in mask.shape]
    around = windows(plane, radii, border)
    if mask.min() >= 0:
        result = np.nansum(around * mask, (2, 3)) / (~np.isnan(around) * mask).sum((2, 3))
    else:
        around = np.where(np.isnan(around), plane[..., None, None], around)
        result = (around * mask).sum((2, 3)) / (mask.sum() or 1)
    return kept(result, plane, radii, border)


def gaussian_mask(sigma, radius):
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    return np.exp(-(x * x + y * y) / (2 * sigma * sigma))


def rounded(values, depth):
    return np.clip(np.floor(values + 0.5), 0, 2**depth - 1)


def with_dither(values, most=1):
    """What is rounded in place of `values`, whose width is even."""
    rows, columns = np.indices(values.shape)
    steps = np.abs(values[:, ::2] - values[:, 1::2]).repeat(2, 1)
    return values + BLUE_NOISE[rows % TILE, columns % TILE] * ((ROUGH - steps) / RAMP).clip(0, most)
