"""What the stages that filter by the measured noise have in common."""

from dataclasses import replace
from typing import Any

import numpy as np

from streamdenoise.denoiser.history.history import EFFORTS, History
from streamdenoise.denoiser.thresholds import deviations
from streamdenoise.frame import Array, Frame, PlaneNoise
from streamdenoise.kernels.grid import cell_shape
from streamdenoise.stages.base import Stage
from streamdenoise.tuning import Region

_DEVIATIONS = (2.3, 2.6, 2.6)  # in the sigma filter's threshold, by plane


def _raised(noise: PlaneNoise, regions: tuple[Region, ...]) -> PlaneNoise:
    factors = np.ones_like(noise.variance)
    for region in regions:
        factors[region.within(factors.shape)] = max(region.strength, 1) ** 2
    return replace(
        noise, variance=noise.variance * factors, as_given=noise.given_variance * factors
    )


class MeasuredStage(Stage):
    _history: History | None = None

    @classmethod
    def _is_automatic(cls, options: Any) -> bool:
        return True

    def reset(self) -> None:
        if self._history:
            self._history.reset()

    def _noise_in(self, frame: Frame) -> tuple[PlaneNoise, ...]:
        """As it is to be assumed: a region of a strength above 1 has more than was measured."""
        noise, regions = self._measured(frame), self._context.tuning.regions
        if all(region.strength <= 1 for region in regions):
            return noise
        return tuple(_raised(each, regions) for each in noise)

    def _measured(self, frame: Frame) -> tuple[PlaneNoise, ...]:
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
        factor = self._in_samples(_DEVIATIONS[index] * self._context.strength_of(index))
        deviations(noise.variance, factor, self.format.peak, thresholds)
        return thresholds
