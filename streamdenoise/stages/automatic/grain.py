import numpy as np
from pydantic import Field

from streamdenoise.denoiser.finishing.grain import add_grain, removed_power
from streamdenoise.frame import Frame
from streamdenoise.limits import MAX_GRAIN
from streamdenoise.stages.automatic.measured import MeasuredStage
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.colour import to_luma_chroma

_PACE = 1 / 16  # at which it follows what is removed, so that it does not pulse with key frames


class GrainOptions(StageOptions):
    amount: float = Field(
        0.5, ge=0, le=MAX_GRAIN, description="0 is none; 1 is as much as was removed."
    )
    seed: int = Field(0, ge=0, le=2**32, description="The same seed gives the same grain.")


class Grain(MeasuredStage):
    """Puts back fine, even grain, shaped like the noise that the stages before it removed.

    Use: last, when the result looks too clean. It also keeps a gradient smooth through an encoder.
    `--grain N` adds it to any config.

    Damage: it is noise, and costs an encoder many bits.
    """

    name = "grain"
    Options = GrainOptions

    def setup(self) -> None:
        self._pts: int | None = None
        self._tuning = self._context.tuning
        self._repeats = 0  # of that time, or of none
        self._frames, self._removed = 0, [0.0] * 3

    def reset(self) -> None:
        super().reset()
        self.setup()

    def _process(self, frame: Frame) -> Frame:
        context = self._context
        amount = self.options.amount if context.tuning.grain is None else context.tuning.grain
        if not amount:
            return frame
        if context.tuning is not self._tuning:  # what is removed has changed with it
            self.setup()
        # By the frame's time, so that a part of a file gets the grain that it has in the whole.
        self._repeats = self._repeats + 1 if frame.pts == self._pts else 0
        self._pts = frame.pts
        moment = ((frame.pts or 0) % 2**64, self._repeats, *context.picture)
        given = context.given or frame
        if given.format != frame.format:
            given = to_luma_chroma(given, context, frame.format.chroma_shift)
        noise, planes, peak = (
            frame.noise or self._noise_in(given),
            list(frame.planes),
            self.format.peak,
        )
        self._frames += 1
        for index in self._chosen_planes():
            source, planes[index] = planes[index], context.buffers.like(planes[index])
            change = removed_power(given.planes[index], source, peak) - self._removed[index]
            self._removed[index] += change * max(1 / self._frames, _PACE)
            power = self._removed[index] * amount**2
            random = np.random.default_rng((self.options.seed, index, *moment))
            add_grain(context.pool, source, noise[index], power, random, peak, planes[index])
        return frame.with_planes(planes)
