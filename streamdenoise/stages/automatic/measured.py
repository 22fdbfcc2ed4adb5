"""What the stages that filter by the measured noise have in common."""

from dataclasses import replace
from typing import Any

import numpy as np

from streamdenoise.denoiser.history.history import EFFORTS, History
from streamdenoise.denoiser.thresholds import deviations
from streamdenoise.frame import Array, Frame, PlaneNoise
from streamdenoise.kernels.grid import cell_shape
from streamdenoise.kernels.scales import HIGHLIGHTS, SHADOWS
from streamdenoise.stages.base import Stage
from streamdenoise.tuning import Tuning

_DEVIATIONS = (2.3, 2.6, 2.6)  # in the sigma filter's threshold, by plane


def _raised(noise: PlaneNoise, tuning: Tuning, tones: Array) -> PlaneNoise:
    """`tones` are of the plane's blocks, in shares of the peak."""
    dark, bright = (max(each, 1) for each in tuning.by_tone)
    factors = np.interp(tones, (*SHADOWS, *HIGHLIGHTS), (dark, 1, 1, bright)).astype(np.float32)
    by_region = np.ones_like(factors)
    for region in tuning.regions:
        by_region[region.within(factors.shape)] = max(region.strength, 1)
    factors = np.square(factors * by_region)
    spectra = noise.spectra * np.square(np.maximum(tuning.by_size, 1), dtype=np.float32)[:, None]
    variance, as_given = noise.variance * factors, noise.given_variance * factors
    return replace(noise, variance=variance, as_given=as_given, spectra=spectra)


class MeasuredStage(Stage):
    _history: History | None = None

    @classmethod
    def _is_automatic(cls, options: Any) -> bool:
        return True

    def reset(self) -> None:
        if self._history:
            self._history.reset()

    def _assumed_noise(self, frame: Frame) -> tuple[PlaneNoise, ...]:
        """More than was measured, for each size, tone and region with a strength above 1."""
        noise, tuning = self._noise_in(frame), self._context.tuning
        if max(*tuning.by_size, *tuning.by_tone, *(each.strength for each in tuning.regions)) <= 1:
            return noise
        luma, raised = frame.planes[0], []
        for each in noise:
            rows, columns = (
                (2 * np.arange(count) + 1) * side // (2 * count)
                for count, side in zip(each.variance.shape, luma.shape, strict=True)
            )
            raised.append(_raised(each, tuning, luma[np.ix_(rows, columns)] / self.format.peak))
        return tuple(raised)

    def _spatial_strength(self, index: int) -> float:
        return self._context.strength_of(index) * self._context.tuning.spatial_strength

    def _noise_in(self, frame: Frame) -> tuple[PlaneNoise, ...]:
        """What an earlier stage reported, or else a measurement of this stage's own."""
        if frame.noise:
            return frame.noise
        self._history = self._history or History(
            self.format, self._context.pool, self._context.buffers
        )
        self._history.add(frame, EFFORTS["fast"])
        return self._history.noise

    def _sigma_thresholds(self, noise: PlaneNoise, index: int) -> Array:
        """The sigma filter's threshold in each cell of a plane."""
        thresholds = np.empty(cell_shape(self.format.shapes[index]), self.format.dtype)
        factor = self._in_samples(_DEVIATIONS[index] * self._spatial_strength(index))
        deviations(noise.variance, factor, self.format.peak, thresholds)
        return thresholds
