from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from streamdenoise.denoiser.history.history import EFFORTS, History
from streamdenoise.frame import Frame
from streamdenoise.limits import MAX_LOOKAHEAD
from streamdenoise.stages.base import Stage, StageOptions


class TemporalOptions(StageOptions):
    quality: Literal["best", "balanced", "fast", "still"] = Field(
        "balanced", description="Effort spent on motion; `still` follows none."
    )
    lookahead: int = Field(
        0, ge=0, le=MAX_LOOKAHEAD, description="Later frames that it sees, at least; not when live."
    )


class Temporal(Stage):
    """Averages each point of the scene over earlier frames, following its motion.

    Use: first on any video, after `impulse`. It measures the noise itself, and tells later stages
    how much is left where. It adds no delay, unless `lookahead` lets it average later frames too.

    Damage: little. It leaves the noise on a first frame, after a cut and where something is
    uncovered, so follow it with `dct` or `sigma`.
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
        self._history = History(self.format, self._context.pool, self._context.buffers)

    def reset(self) -> None:
        self._history.reset()

    def _process(self, frame: Frame) -> Frame:
        level = self._levels(self.options)[self._level]
        strengths = tuple(map(self._context.strength_of, range(3)))
        filtered = self._history.add(frame, EFFORTS[level], strengths)
        left, futures = self._history.noise_left, self._context.futures
        if self._context.backward and self.options.lookahead:
            if futures is not None:
                futures.append(self._history.estimates())
            return frame
        if futures and self.options.lookahead:
            left = self._history.join(futures.popleft(), filtered)
        planes, noise = list(frame.planes), list(self._history.noise)
        for index in self._chosen_planes():
            given = self._history.planes[index].without_pattern(at_any_cost=level == "best")
            averaged = None if given is None else (given, filtered[index])
            noise[index] = replace(left[index], averaged=averaged)
            planes[index] = filtered[index]
        return replace(frame, planes=tuple(planes), noise=tuple(noise))
