import numpy as np
from pydantic import Field

from streamdenoise.classic.convolution import Separable
from streamdenoise.classic.pointwise import unsharp
from streamdenoise.frame import Array
from streamdenoise.limits import MAX_SIGMA
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.classic.gaussian import radius_for, sampled_gaussian
from streamdenoise.stages.classic.window import BorderOption, WindowStage


class SharpenOptions(StageOptions):
    sigma: float = Field(1.0, ge=0, le=MAX_SIGMA, description="Size of the detail, in samples.")
    amount: float = Field(0.5, ge=0, le=10, description="Share of the detail that is added.")
    threshold: float = Field(0, ge=0, le=255, description="Fainter detail (0-255) is left alone.")
    border: BorderOption = "replicate"


class Sharpen(WindowStage):
    """An unsharp mask: adds the difference between the picture and a blur of it.

    Use: last in a chain, to restore crispness after smoothing.

    Damage: it draws halos along edges, and lifts any noise above the threshold.
    """

    name = "sharpen"
    Options = SharpenOptions

    def setup(self) -> None:
        sigma, border = self.options.sigma, self.options.border
        mask = sampled_gaussian(sigma or 1, radius_for(sigma))
        self._blurs = {
            shape: Separable(shape, (mask, mask), border, self.format.peak, 1)
            for shape in set(self.format.shapes)
        }

    def _radii(self) -> tuple[int, int]:
        return radius_for(self.options.sigma), radius_for(self.options.sigma)

    def filter(self, source: Array, out: Array, index: int) -> None:
        pool, blurred = self._context.pool, self._context.buffers.take(out.shape, np.float32)
        self._blurs[out.shape].apply(pool, source, blurred)
        amount, threshold = float(self.options.amount), self._in_samples(self.options.threshold)
        pool.run(unsharp, out.shape, source, blurred, out, amount, threshold, self.format.peak)
