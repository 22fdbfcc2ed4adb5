"""What the stages that look at a square window have in common."""

import contextlib
from typing import Annotated

from pydantic import Field

from streamdenoise.frame import Frame
from streamdenoise.kernels.borders import Border, keep_rim
from streamdenoise.limits import MAX_RADIUS
from streamdenoise.stages.base import PlaneStage, StageOptions

Radius = Annotated[
    int,
    Field(ge=0, le=MAX_RADIUS, description="In samples; the window is 2·radius+1 wide. 0 is off."),
]
BorderOption = Annotated[Border, Field(description="What the window sees beyond the edges.")]


class WindowOptions(StageOptions):
    radius: Radius = 1
    border: BorderOption = "replicate"


class WindowStage(PlaneStage):
    """Deals with an empty window and with `border: keep`; subclasses do the rest."""

    _in_one_step = False  # whether `filter` runs a single kernel, so that planes can go together

    def _radii(self) -> tuple[int, int]:
        """How far the window reaches down and across."""
        return self.options.radius, self.options.radius

    def _changes_nothing(self) -> bool:
        return self._radii() == (0, 0)

    def _process(self, frame: Frame) -> Frame:
        if self._changes_nothing():
            return frame
        with self._context.pool.together() if self._in_one_step else contextlib.nullcontext():
            result = super()._process(frame)
        if self.options.border == "keep":
            for source, out in zip(frame.planes, result.planes, strict=True):
                if out is not source:
                    keep_rim(source, out, *self._radii())
        return result
