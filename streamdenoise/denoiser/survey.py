"""The denoiser's model of a clip's noise, in figures that a person can read."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.history.history import EFFORTS, History
from streamdenoise.denoiser.history.plane_history import PlaneHistory
from streamdenoise.denoiser.measuring.model import NoiseModel
from streamdenoise.denoiser.measuring.tones import LUMA, NOISELESS, U, V
from streamdenoise.denoiser.sample_range import SampleRange
from streamdenoise.denoiser.specks import MARGIN, SpeckMender
from streamdenoise.denoiser.stretch import stretch
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.pool import Pool

_MOST_SAMPLES = 200_000
_VIVID = 0.95  # the quantile of the colours' effect that is reported
_PLACES = 5  # a side of the grid on which corners are compared with the middle


@dataclass(frozen=True)
class PlaneSurvey:
    """Levels are on the 0-255 scale of the format."""

    variances: Array  # of each block that is not noiseless
    brightnesses: Array  # of the same blocks
    grain: float  # width in samples; 1 for white noise
    correlation: float
    colour_ratio: float  # of the level in the colours where it is highest, to that in grey
    corner_ratio: float
    column_sigma: float
    speck_share: float
    picture_variance: float  # noise included

    @property
    def sigma(self) -> float:
        return float(self.variances.mean()) ** 0.5 if self.variances.size else 0.0


def survey(frames: Sequence[Frame], used: SampleRange | None = None) -> list[PlaneSurvey]:
    """Of each plane at the last of some consecutive frames, all of one format."""
    layout = frames[0].format
    if layout.family == "rgb":
        grey = replace(layout, family="grey")
        return [
            survey(
                [Frame((frame.planes[index],), grey) for frame in frames],
                used and replace(used, lows=used.lows[index : index + 1]),
            )[0]
            for index in range(3)
        ]
    ends = [(low, low + used.span) for low in used.lows] if used else [(0, layout.peak)] * 3
    with closing(Pool()) as pool:
        buffers = Buffers()
        history = History(replace(layout, depth=16) if used else layout, pool, buffers)
        menders = [SpeckMender(pool, buffers, MARGIN, *each) for each in ends]
        for frame in frames:
            mended = frame.with_planes(list(map(SpeckMender.mend, menders, frame.planes)))
            history.add(
                stretch(mended, used, pool, buffers) if used else mended, EFFORTS["balanced"]
            )
        return [
            _describe(plane, given, samples, layout.peak, used, pool)
            for plane, given, samples in zip(
                history.planes, frame.planes, mended.planes, strict=True
            )
        ]


def _describe(
    plane: PlaneHistory,
    given: Array,
    mended: Array,
    peak: int,
    used: SampleRange | None,
    pool: Pool,
) -> PlaneSurvey:
    model, gain = plane.meter.model, used.gain if used else 1
    noisy, grey = plane.tones[NOISELESS] == 0, plane.tones.copy()
    grey[[U, V]] = 128
    variances, in_grey = (_variances(model, tones, pool)[noisy] for tones in (plane.tones, grey))
    brightnesses = plane.tones[LUMA][noisy].astype(float)
    wall = np.zeros((4, _PLACES, _PLACES), np.uint8)
    wall[[U, V]], wall[LUMA] = 128, np.median(plane.tones[LUMA])
    by_place = _variances(model, wall, pool)
    corners = by_place[:: _PLACES - 1, :: _PLACES - 1].mean() / by_place[_PLACES // 2, _PLACES // 2]
    samples = mended.ravel()[:: mended.size // _MOST_SAMPLES | 1] * (255 / peak)
    return PlaneSurvey(
        variances=variances / gain**2,
        brightnesses=used.level_as_given(brightnesses) if used else brightnesses,
        grain=max(float(model.spectra[0, [1, 8]].mean()), 1) ** 0.5,
        correlation=model.correlation,
        colour_ratio=float(np.quantile(variances / in_grey, _VIVID)) ** 0.5 if noisy.any() else 1,
        corner_ratio=float(corners) ** 0.5,
        column_sigma=float(plane.columns.pattern.std()) / gain if len(plane.columns.pattern) else 0,
        speck_share=np.count_nonzero(given != mended) / given.size,
        picture_variance=float(samples.var()),
    )


def _variances(model: NoiseModel, tones: Array, pool: Pool) -> Array:
    variance = np.empty(tones.shape[1:], np.float32)
    model.fill(pool, tones, variance)
    return variance
