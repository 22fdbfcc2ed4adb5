from streamdenoise.classic.rank import rank_filter
from streamdenoise.frame import Array
from streamdenoise.stages.classic.window import WindowOptions, WindowStage


class Median(WindowStage):
    """The middle sample of the window.

    Use: against specks and salt-and-pepper noise; it keeps steps sharp. Start at radius 1.

    Damage: it rounds corners, and removes or inverts lines no wider than the radius.
    """

    name = "median"
    Options = WindowOptions

    def filter(self, source: Array, out: Array, index: int) -> None:
        radius, border = self.options.radius, self.options.border
        middle = (2 * radius + 1) ** 2 // 2
        rank_filter(self._context.pool, source, out, radius, middle, border, self.format.depth)
