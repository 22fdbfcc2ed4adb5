from streamdenoise.classic.extremes import extreme_filter
from streamdenoise.frame import Array
from streamdenoise.stages.classic.window import WindowOptions, WindowStage


class Minimum(WindowStage):
    """The lowest sample of the window.

    Use: against bright specks. The cost hardly grows with the radius.

    Damage: it darkens the picture and grows every dark shape by the radius.
    """

    name = "minimum"
    Options = WindowOptions

    def filter(self, source: Array, out: Array, index: int) -> None:
        extreme_filter(self._context.pool, source, out, self.options.radius, highest=False)
