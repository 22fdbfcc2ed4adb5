"""What the stages that filter by the measured noise have in common."""

import numpy as np

from streamdenoise.frame import Array, Format, Frame, PlaneNoise
from streamdenoise.kernels.cells import deviations
from streamdenoise.noise.history import EFFORTS, History
from streamdenoise.stages.base import Context

_DEVIATIONS = (2.3, 2.6, 2.6)  # in the sigma filter's threshold, by plane


class NoiseSource:
    """The noise that an earlier stage reported, or else a measurement of this stage's own."""

    def __init__(self, frame_format: Format, context: Context) -> None:
        self._format, self._context = frame_format, context
        self._history: History | None = None

    def of(self, frame: Frame) -> tuple[PlaneNoise, ...]:
        if frame.noise:
            return frame.noise
        if self._history is None:
            self._history = History(self._format, self._context.pool, self._context.buffers)
        self._history.add(frame, EFFORTS["fast"])
        return self._history.noise

    def reset(self) -> None:
        if self._history:
            self._history.reset()


def sigma_thresholds(
    noise: PlaneNoise, index: int, frame_format: Format, context: Context
) -> Array:
    """The sigma filter's threshold in each cell of a plane."""
    thresholds = np.empty(noise.variance.shape, frame_format.dtype)
    factor = _DEVIATIONS[index] * context.strength_of(index) * frame_format.peak / 255
    deviations(noise.variance, factor, frame_format.peak, thresholds)
    return thresholds
