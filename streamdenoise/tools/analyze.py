"""What noise a clip has, and which config suits it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamdenoise.denoiser.survey import PlaneSurvey, survey
from streamdenoise.frame import Frame

FAINT_SIGMA = 1.0  # rounding to 8 bits alone gives 0.3
HEAVY_SIGMA = 10.0
COARSE_GRAIN = 2.5
FEW_SPECKS = 1e-4

_PLANE_NAMES = {"grey": ("Y",), "yuv": ("Y", "U", "V"), "rgb": ("R", "G", "B")}
_BRIGHTNESS_STEP = 32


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
    planes: list[PlaneReport]
    recommendation: Recommendation


def analyze_frames(frames: Sequence[Frame]) -> Analysis:
    """`frames` are consecutive and of one format."""
    layout = frames[0].format
    surveys = zip(_PLANE_NAMES[layout.family], survey(frames), strict=True)
    planes = [_report(name, plane) for name, plane in surveys]
    advice = recommend(planes, still=len(frames) == 1)
    return Analysis(layout.width, layout.height, layout.depth, len(frames), planes, advice)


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


def _report(name: str, plane: PlaneSurvey) -> PlaneReport:
    sigma = round(float(plane.sigma), 2)
    snr = float(plane.signal_std / plane.sigma) if sigma else None
    return PlaneReport(
        name,
        sigma,
        round(float(plane.grain), 2),
        round(float(plane.speck_share), 6),
        None if snr is None else round(snr, 2),
        round(20 * math.log10(snr), 1) if snr else None,
        _in_bands(plane.by_brightness),
    )


def _in_bands(levels: list[tuple[float, float]]) -> list[BrightnessReport]:
    """One level for each eighth of the brightness scale that occurs, under its middle value."""
    bands: dict[int, list[float]] = {}
    for brightness, sigma in sorted(levels):
        middle = int(brightness) // _BRIGHTNESS_STEP * _BRIGHTNESS_STEP + _BRIGHTNESS_STEP // 2
        bands.setdefault(middle, []).append(sigma)
    return [BrightnessReport(at, round(float(np.mean(band)), 2)) for at, band in bands.items()]
