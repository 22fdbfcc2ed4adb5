from streamdenoise.classic.extremes import extreme_filter
from streamdenoise.classic.pointwise import halfway
from streamdenoise.frame import Array
from streamdenoise.stages.classic.window import WindowOptions, WindowStage


class Midpoint(WindowStage):
    """Halfway between the window's lowest and highest samples.

    Use: against noise with hard bounds, such as uniform noise, on flat pictures.

    Damage: it turns each speck into a square and each edge into a grey band.
    """

    name = "midpoint"
    Options = WindowOptions

    def filter(self, source: Array, out: Array, index: int) -> None:
        pool, lowest = self._context.pool, self._context.buffers.like(source)
        extreme_filter(pool, source, lowest, self.options.radius, highest=False)
        extreme_filter(pool, source, out, self.options.radius, highest=True)
        pool.run(halfway, out.shape, lowest, out, out)
