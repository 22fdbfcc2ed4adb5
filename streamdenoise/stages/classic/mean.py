from streamdenoise.classic.mean import mean_filter
from streamdenoise.frame import Array
from streamdenoise.stages.classic.window import BorderOption, WindowOptions, WindowStage


class MeanOptions(WindowOptions):
    border: BorderOption = "inside"


class Mean(WindowStage):
    """The mean of the window.

    Use: the cheapest smoothing, at any radius. A window W wide divides white noise by W.

    Damage: it turns every step into a ramp as wide as the window, and spreads specks.
    """

    name = "mean"
    Options = MeanOptions

    def filter(self, source: Array, out: Array, index: int) -> None:
        radius, border = self.options.radius, self.options.border
        mean_filter(self._context.pool, source, out, radius, border, self.format.peak)
