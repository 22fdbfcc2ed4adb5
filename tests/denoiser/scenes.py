"""Made-up footage with a known clean picture. A clip is a list of frames of float planes."""

import numpy as np
import pytest
from scipy import ndimage

from streamdenoise.frame import Format, Frame
from tests.helpers.reference import chain_of

PRESETS = ("fast", "balanced", "best")
SHAPE = (144, 192)


def known_miss(request, applies, reason):
    """The bound stays, and a preset that comes to meet it must lose its mark."""
    if applies:
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))


def landscape(seed, shape=SHAPE, contrast=1.0):
    """Shaded patches with sharp outlines, some of them textured."""
    random = np.random.default_rng(seed)

    def field(size):
        smooth = ndimage.gaussian_filter(random.normal(size=shape), size, mode="wrap")
        return smooth / smooth.std()

    patches = ndimage.gaussian_filter(25 * np.sign(field(12)) + 15 * np.sign(field(6)), 0.7)
    return 128 + contrast * (patches + 10 * field(20) + 7 * field(1) * (field(10) > 0))


def pan(seed, count, speed=(0.3, 0.8), shape=SHAPE):
    """4:2:0 frames of a landscape that moves by fractions of a sample."""
    height, width = shape
    planes = [
        landscape(seed + i, (height + 64, width + 64), c) for i, c in enumerate((1, 0.3, 0.3))
    ]
    spectra = [np.fft.fft2(plane) for plane in planes]
    clip = []
    for t in range(count):
        moved = [
            np.fft.ifft2(ndimage.fourier_shift(s, np.multiply(speed, -t))).real for s in spectra
        ]
        luma, *chroma = (plane[8 : 8 + height, 8 : 8 + width] for plane in moved)
        clip.append([luma, *(c.reshape(height // 2, 2, -1, 2).mean((1, 3)) for c in chroma)])
    return clip


def noisy(clip, sigma=10, seed=0):
    random = np.random.default_rng(seed)
    return [[plane + random.normal(0, sigma, plane.shape) for plane in planes] for planes in clip]


def frame_of(planes, depth=8):
    height, width = planes[0].shape
    shift = (int(planes[-1].shape[1] < width), int(planes[-1].shape[0] < height))
    layout = Format(width, height, "yuv" if len(planes) == 3 else "grey", depth, shift)
    samples = (np.clip(np.rint(p * layout.peak / 255), 0, layout.peak) for p in planes)
    return Frame(tuple(p.astype(layout.dtype) for p in samples), layout)


def denoised(config, clip, depth=8, **controls):
    chain, scale = chain_of(config, **controls), 255 / (2**depth - 1)
    return [[p * scale for p in chain.process(frame_of(planes, depth)).planes] for planes in clip]


def psnr(result, clean, region=np.s_[:]):
    """Of the luma."""
    errors = [
        np.mean((a[0][region] - b[0][region]) ** 2) for a, b in zip(result, clean, strict=True)
    ]
    return 10 * np.log10(255**2 / max(np.mean(errors), 1e-9))


def share_of(pattern, within):
    """How much of `pattern` there is in `within`, by least squares."""
    pattern = pattern - pattern.mean()
    return float((pattern * within).sum() / (pattern * pattern).sum())
