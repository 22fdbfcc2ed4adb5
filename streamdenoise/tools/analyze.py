"""What noise a clip has, and which config suits it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.mosaic import is_mosaic
from streamdenoise.denoiser.sample_range import SampleRange, range_of
from streamdenoise.denoiser.survey import PlaneSurvey, survey
from streamdenoise.frame import Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.mosaic_colours import split_mosaic

FAINT_SIGMA = 1.0  # rounding to 8 bits alone gives 0.3
HEAVY_SIGMA = 10.0
COARSE_GRAIN = 2.5
FEW_SPECKS = 1e-4

_PLANE_NAMES = {"grey": ("Y",), "yuv": ("Y", "U", "V"), "rgb": ("R", "G", "B")}
_BRIGHTNESS_STEP = 32
_LEAST_SHARE = 0.005  # of the picture, for a brightness to be listed


@dataclass(frozen=True)
class BrightnessReport:
    brightness: int
    sigma: float


@dataclass(frozen=True)
class PlaneReport:
    name: str
    sigma: float
    grain: float
    speck_share: float
    snr: float | None  # std(signal) / std(noise); None without noise
    snr_db: float | None  # 20 log10 of it; None also without signal
    by_brightness: list[BrightnessReport]
    lasting: float
    colour_ratio: float
    corner_ratio: float
    column_sigma: float

    def times(self, factor: float) -> "PlaneReport":
        """With its levels on another scale."""
        levels = [replace(level, sigma=level.sigma * factor) for level in self.by_brightness]
        sigma, column_sigma = self.sigma * factor, self.column_sigma * factor
        return replace(self, sigma=sigma, column_sigma=column_sigma, by_brightness=levels)


@dataclass(frozen=True)
class Recommendation:
    config: str
    reason: str


@dataclass(frozen=True)
class Analysis:
    """As a mapping, this is the output of `analyze --json`, so its names are public."""

    width: int
    height: int
    depth: int
    frames: int
    stretch: float  # how many times the denoiser widens samples that use little of their range
    mosaic: bool
    planes: list[PlaneReport]
    recommendation: Recommendation


def analyze_frames(frames: Sequence[Frame]) -> Analysis:
    """`frames` are consecutive and of one format."""
    layout, used, mosaic = frames[0].format, range_of(frames), is_mosaic(frames)
    surveys = [_survey_mosaic(frames, used)] if mosaic else survey(frames, used)
    stretch = round(used.gain, 2) if used else 1.0
    planes = [
        _report(*each, stretch) for each in zip(_PLANE_NAMES[layout.family], surveys, strict=True)
    ]
    advice = recommend([plane.times(stretch) for plane in planes], still=len(frames) == 1)
    return Analysis(
        layout.width, layout.height, layout.depth, len(frames), stretch, mosaic, planes, advice
    )


def _survey_mosaic(frames: Sequence[Frame], used: SampleRange | None) -> PlaneSurvey:
    """Its four pictures as one plane."""
    pictures = zip(*(split_mosaic(frame, Pool(1), Buffers()) for frame in frames), strict=True)
    parts = [vars(survey(picture, used)[0]) for picture in pictures]
    merged: dict[str, Any] = {}
    for name, first in parts[0].items():
        values = [part[name] for part in parts]
        merged[name] = np.concatenate(values) if np.ndim(first) else float(np.mean(values))
    return PlaneSurvey(**merged)


def recommend(planes: Sequence[PlaneReport], *, still: bool) -> Recommendation:
    worst = max(planes, key=lambda plane: plane.sigma)
    if worst.sigma < FAINT_SIGMA:
        if max(plane.speck_share for plane in planes) < FEW_SPECKS:
            return Recommendation("none", "there is too little noise to be worth removing")
        return Recommendation("fast", "there are specks to remove, and little other noise")
    if still:
        return Recommendation("best", "for a single picture, speed hardly matters")
    if worst.sigma >= HEAVY_SIGMA:
        return Recommendation("best", "heavy noise repays the slower preset")
    if worst.grain >= COARSE_GRAIN:
        return Recommendation("best", "coarse grain is the hardest to tell from detail")
    return Recommendation("balanced", "the default suits this noise")


def _report(name: str, plane: PlaneSurvey, stretch: float) -> PlaneReport:
    digits = 2 + math.ceil(math.log10(stretch))
    eighths = (plane.brightnesses // _BRIGHTNESS_STEP).astype(int)
    counts = np.bincount(eighths)
    listed = np.flatnonzero(counts > _LEAST_SHARE * len(eighths))
    variances = np.bincount(eighths, plane.variances)[listed] / counts[listed]
    # From the listed levels alone, so that it lies among them.
    variance = float(np.average(variances, weights=counts[listed])) if len(listed) else 0.0
    sigma = round(variance**0.5, digits)
    snr = max(plane.picture_variance / variance - 1, 0) ** 0.5 if sigma else None
    return PlaneReport(
        name,
        sigma,
        round(plane.grain, 2),
        round(float(plane.speck_share), 6),
        None if snr is None else round(snr, 2),
        round(20 * math.log10(snr), 1) if snr else None,
        [
            BrightnessReport(
                int((eighth + 0.5) * _BRIGHTNESS_STEP), round(float(each) ** 0.5, digits)
            )
            for eighth, each in zip(listed, variances, strict=True)
        ],
        round(plane.correlation, 2),
        round(plane.colour_ratio, 2),
        round(plane.corner_ratio, 2),
        round(plane.column_sigma, digits),
    )
