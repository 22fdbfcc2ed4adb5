from typing import Self

from pydantic import Field, model_validator

from streamdenoise.classic.rank import rank_filter
from streamdenoise.frame import Array
from streamdenoise.stages.classic.window import WindowOptions, WindowStage


class RankOptions(WindowOptions):
    rank: int | None = Field(
        None, description="Place in sorted order: 0 is the lowest, -1 the highest."
    )
    percentile: float | None = Field(
        None, ge=0, le=100, description="The place as a percentage. With neither, the median."
    )

    @model_validator(mode="after")
    def _one_place_within_the_window(self) -> Self:
        size = self._size()
        if self.rank is not None and self.percentile is not None:
            raise ValueError("give rank or percentile, not both")
        if self.rank is not None and not -size <= self.rank < size:
            raise ValueError(f"rank must be from {-size} to {size - 1} at radius {self.radius}")
        return self

    def _size(self) -> int:
        return (2 * self.radius + 1) ** 2

    def place(self) -> int:
        if self.rank is not None:
            return self.rank % self._size()
        percentile = 50 if self.percentile is None else self.percentile
        return min(int(self._size() * percentile / 100), self._size() - 1)


class Rank(WindowStage):
    """The sample at a chosen place in the window's sorted order.

    Use: against specks of one sign, more gently than `minimum` or `maximum`. The second
    highest, rank -2, fills dark specks and does not spread lone bright ones.

    Damage: away from the median it shifts brightness and moves edges.
    """

    name = "rank"
    Options = RankOptions

    def filter(self, source: Array, out: Array, index: int) -> None:
        options, depth = self.options, self.format.depth
        rank_filter(
            self._context.pool, source, out, options.radius, options.place(), options.border, depth
        )
