"""The noise of a clip or a picture, in figures that a person can read."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.cells import NOISELESS
from streamdenoise.denoiser.history.history import EFFORTS, History
from streamdenoise.denoiser.measuring.meter import Meter
from streamdenoise.denoiser.measuring.profile import BIN_CENTRES, BINS, bins_of
from streamdenoise.denoiser.specks import MARGIN, without_specks
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.pool import Pool

_LEAST_SHARE = 0.005  # of the picture, for a brightness to be listed
_MOST_SAMPLES = 200_000


@dataclass(frozen=True)
class PlaneSurvey:
    sigma: float  # on the 0-255 scale, like the other levels
    by_brightness: list[tuple[float, float]]  # luma and sigma, for the brightnesses that occur
    grain: float  # width in samples; 1 for white noise
    speck_share: float
    signal_std: float


def survey(frames: Iterable[Frame], threads: int | None = None) -> list[PlaneSurvey]:
    """Of each plane at the last of some consecutive frames, all of one format."""
    history, buffers = None, Buffers()
    with closing(Pool(threads)) as pool:
        for frame in frames:
            history = history or History(frame.format, pool, buffers)
            peak = frame.format.peak
            planes = without_specks(pool, buffers, frame.planes, MARGIN, peak)
            history.add(frame.with_planes(planes), EFFORTS["balanced"])
    if history is None:
        return []
    noisy = history.brightness[history.brightness < NOISELESS]
    shares = np.bincount(bins_of(noisy), minlength=BINS) / max(noisy.size, 1)
    return [
        _describe(plane.meter, shares, given, mended, peak)
        for plane, given, mended in zip(history.planes, frame.planes, planes, strict=True)
    ]


def _describe(meter: Meter, shares: Array, given: Array, mended: Array, peak: int) -> PlaneSurvey:
    variance = float(meter.levels @ shares)
    listed = np.flatnonzero((shares >= _LEAST_SHARE) & (meter.levels > 0))
    samples = mended.ravel()[:: mended.size // _MOST_SAMPLES | 1] * (255 / peak)
    return PlaneSurvey(
        sigma=variance**0.5,
        by_brightness=[(float(BIN_CENTRES[i]), float(meter.levels[i]) ** 0.5) for i in listed],
        grain=max(float(meter.spectrum[[1, 8]].mean()), 1) ** 0.5,
        speck_share=np.count_nonzero(given != mended) / given.size,
        signal_std=max(float(samples.var()) - variance, 0) ** 0.5,
    )
