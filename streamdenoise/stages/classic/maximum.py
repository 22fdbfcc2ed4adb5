from streamdenoise.classic.extremes import extreme_filter
from streamdenoise.frame import Array
from streamdenoise.stages.classic.window import WindowOptions, WindowStage


class Maximum(WindowStage):
    """The highest sample of the window.

    Use: against dark specks. The cost hardly grows with the radius.

    Damage: it brightens the picture and grows every bright shape by the radius.
    """

    name = "maximum"
    Options = WindowOptions

    def filter(self, source: Array, out: Array, index: int) -> None:
        extreme_filter(self._context.pool, source, out, self.options.radius, highest=True)
