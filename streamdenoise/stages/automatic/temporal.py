from typing import Any, Literal

from pydantic import Field

from streamdenoise.denoiser.history.history import EFFORTS, History
from streamdenoise.frame import Frame, altered
from streamdenoise.limits import MAX_LOOKAHEAD
from streamdenoise.stages.base import Stage, StageOptions


class TemporalOptions(StageOptions):
    quality: Literal["best", "balanced", "fast", "still"] = Field(
        "balanced",
        description="Effort spent on motion and on finding changes; `still` follows no motion.",
    )
    lookahead: int = Field(
        0, ge=0, le=MAX_LOOKAHEAD, description="Later frames that it sees, at least; not when live."
    )


class Temporal(Stage):
    """Averages each point of the scene over earlier frames, following its motion.

    Use: first on any video, after `impulse`. It measures the noise itself, and tells later stages
    how much is left where. It adds no delay, unless `lookahead` lets it average later frames too.

    Damage: little. It leaves the noise on a first frame, after a cut and wherever the scene has
    changed, so follow it with `dct` or `sigma`.
    """

    name = "temporal"
    Options = TemporalOptions

    @classmethod
    def _levels(cls, options: Any) -> tuple[str, ...]:
        names = tuple(EFFORTS)
        return names[names.index(options.quality) :]

    @classmethod
    def _is_automatic(cls, options: Any) -> bool:
        return True

    @classmethod
    def _lookahead(cls, options: Any) -> int:
        return int(options.lookahead)

    def setup(self) -> None:
        tools = (self._context.pool, self._context.buffers)
        self._history = History(self.format, *tools, EFFORTS[self.options.quality])
        self._history.reset(self._context.first_number)

    def reset(self) -> None:
        self._history.reset()

    def _process(self, frame: Frame) -> Frame:
        history, effort = self._history, EFFORTS[self._levels(self.options)[self._level]]
        tuning = self._context.tuning
        strengths = tuple(
            min(tuning.strength_of(i), 1) * tuning.temporal_strength for i in range(3)
        )
        looks_ahead = self._context.backward and self.options.lookahead
        filtered = history.add(frame, effort, strengths, thrifty=not looks_ahead)
        futures = self._context.futures
        if looks_ahead:
            if futures is not None:
                futures.append(history.snapshot())
            return frame
        if futures and self.options.lookahead and (future := futures.popleft()):
            filtered, left = history.join(future, effort, strengths)
        else:
            left = history.noise_left()
        planes, noise = list(frame.planes), list(history.noise)
        for index in self._chosen_planes():
            planes[index], noise[index] = filtered[index], left[index]
        return altered(frame, planes=tuple(planes), noise=tuple(noise))
