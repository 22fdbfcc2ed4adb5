from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from streamdenoise.classic.convolution import convolution_for
from streamdenoise.frame import Array
from streamdenoise.limits import MAX_MASK_SIDE, MAX_MASK_WEIGHT
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.classic.window import BorderOption, WindowStage

_NAMED = {
    "binomial": [[1, 2, 1], [2, 4, 2], [1, 2, 1]],
    "laplacian": [[0, 1, 0], [1, -4, 1], [0, 1, 0]],
}
_ZERO_SUM = 1e-9  # of the weights' size: 0.1 + 0.2 - 0.3 counts as zero


class ConvolveOptions(StageOptions):
    kernel: Literal["binomial", "laplacian"] | list[list[float]] = Field(
        "binomial", description="A name, or rows of weights; both sides must be odd."
    )
    normalize: bool = Field(True, description="Divide by the mask's sum, unless that is zero.")
    offset: float = Field(0, ge=-255, le=255, description="Added to the result (0-255).")
    border: BorderOption = "replicate"

    @field_validator("kernel")
    @classmethod
    def _is_an_odd_rectangle(cls, rows: str | list[list[float]]) -> str | list[list[float]]:
        if isinstance(rows, str):
            return rows
        if len({len(row) for row in rows}) != 1:
            raise ValueError("the mask needs rows, all of one length")
        if any(side % 2 == 0 or side > MAX_MASK_SIDE for side in np.shape(rows)):
            raise ValueError(f"the mask's sides must be odd and at most {MAX_MASK_SIDE}")
        if np.abs(rows).max() > MAX_MASK_WEIGHT:
            raise ValueError(f"the mask's weights must be within ±{MAX_MASK_WEIGHT}")
        return rows


class Convolve(WindowStage):
    """True convolution with a mask of your own, or a named one.

    Use: for any linear filter. Give a mask that sums to zero an offset of 128 to see both signs.

    Damage: whatever the mask does; one with negative weights lifts noise.
    """

    name = "convolve"
    Options = ConvolveOptions

    def setup(self) -> None:
        given, border = self.options.kernel, self.options.border
        self._mask = mask = np.array(_NAMED[given] if isinstance(given, str) else given, float)
        divides = self.options.normalize and abs(mask.sum()) > _ZERO_SUM * np.abs(mask).sum()
        divisor, offset = mask.sum() if divides else 1, self._in_samples(self.options.offset)
        self._filters = {
            shape: convolution_for(shape, mask, border, self.format.peak, divisor, offset)
            for shape in set(self.format.shapes)
        }

    def _radii(self) -> tuple[int, int]:
        return self._mask.shape[0] // 2, self._mask.shape[1] // 2

    def _changes_nothing(self) -> bool:
        return False

    def filter(self, source: Array, out: Array, index: int) -> None:
        self._filters[out.shape].apply(self._context.pool, source, out)
