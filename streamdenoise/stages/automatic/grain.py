import numpy as np
from pydantic import Field

from streamdenoise.denoiser.finishing.grain import add_grain
from streamdenoise.frame import Frame
from streamdenoise.limits import MAX_GRAIN
from streamdenoise.stages.automatic.measured import MeasuredStage
from streamdenoise.stages.base import StageOptions


class GrainOptions(StageOptions):
    amount: float = Field(
        0.5, ge=0, le=MAX_GRAIN, description="0 is none; 1 is as much as was removed."
    )
    seed: int = Field(0, ge=0, le=2**32, description="The same seed gives the same grain.")


class Grain(MeasuredStage):
    """Puts back fine, even grain, as strong at each brightness as the noise that was measured.

    Use: last, when the result looks too clean. It also keeps a gradient smooth through an encoder.
    `--grain N` adds it to any config.

    Damage: it is noise, and costs an encoder many bits.
    """

    name = "grain"
    Options = GrainOptions

    def setup(self) -> None:
        self._pts: int | None = None
        self._repeats = 0  # of that time, or of none

    def reset(self) -> None:
        super().reset()
        self.setup()

    def _process(self, frame: Frame) -> Frame:
        if not self.options.amount:
            return frame
        # By the frame's time, so that a part of a file gets the grain that it has in the whole.
        self._repeats = self._repeats + 1 if frame.pts == self._pts else 0
        self._pts, context = frame.pts, self._context
        moment = ((frame.pts or 0) % 2**64, self._repeats, *context.picture)
        noise, planes = self._noise_in(frame), list(frame.planes)
        for index in self._chosen_planes():
            random = np.random.default_rng((self.options.seed, index, *moment))
            source, planes[index] = planes[index], context.buffers.like(planes[index])
            given = (noise[index], self.options.amount, random, self.format.peak)
            add_grain(context.pool, source, *given, planes[index])
        return frame.with_planes(planes)
