import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from streamdenoise.classic import smooth
from streamdenoise.classic.convolution import Convolution, Separable
from streamdenoise.classic.triple_box import box_radius, triple_box
from streamdenoise.frame import Array
from streamdenoise.limits import MAX_RADIUS, MAX_SIGMA, MAX_SIGMA_IN_PASSES
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.classic.window import BorderOption, WindowStage

_ALIASES_BELOW = 0.8
_BOX_FROM = 2.7  # from this sigma on the boxes are both accurate and the faster
_REPEATED_MASK = np.array([[1.0, 2, 1], [2, 12, 2], [1, 2, 1]])  # its variance is 1/3
_LARGEST_INTEGER_WEIGHT = 2**12  # 64 bits then hold the sums of any mask


def sampled_gaussian(sigma: float, radius: int) -> Array:
    distances = np.arange(-radius, radius + 1)
    with np.errstate(over="ignore"):
        mask = np.exp(-0.5 * (distances / sigma) ** 2)
    return mask / mask.sum()


def radius_for(sigma: float) -> int:
    """Wide enough that what is cut off stays under one level in 255."""
    return math.ceil(3 * sigma)


class GaussianOptions(StageOptions):
    sigma: float = Field(1.0, ge=0, le=MAX_SIGMA, description="Spread in samples. 0 is off.")
    method: Literal["auto", "box", "exact", "integer", "repeated", "cascade"] = Field(
        "auto", description="`auto` takes `exact` for a small sigma and `box` for a large one."
    )
    radius: int | None = Field(
        None, ge=0, le=MAX_RADIUS, description="Cuts the mask of `exact` or `integer` off here."
    )
    border: BorderOption = "inside"

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        if self.radius is not None and self.method in ("box", "repeated", "cascade"):
            raise ValueError(f"radius applies to the methods exact and integer, not {self.method}")
        if self.method in ("repeated", "cascade") and self.sigma > MAX_SIGMA_IN_PASSES:
            raise ValueError(f"method {self.method} takes a sigma up to {MAX_SIGMA_IN_PASSES}")
        return self

    def remarks(self) -> list[str]:
        if 0 < self.sigma < _ALIASES_BELOW:
            return [f"below sigma {_ALIASES_BELOW} a sampled Gaussian aliases"]
        return []


class Gaussian(WindowStage):
    """A mean weighted by a bell curve.

    Use: for the smoothest blur, above all on chroma. With `box` the cost does not grow with sigma.

    Damage: it softens edges and detail as much as noise, and only spreads specks.
    """

    name = "gaussian"
    Options = GaussianOptions

    def setup(self) -> None:
        sigma, self._method = self.options.sigma, self.options.method
        if self._method == "auto":
            wide = sigma >= _BOX_FROM and self.options.radius is None
            self._method = "box" if wide else "exact"
        self._passes, self._reach = 1, 0
        if sigma == 0:
            return
        if self._method == "box":
            self._reach = box_radius(sigma)
            return
        self._passes, mask = self._passes_and_mask()
        self._reach = self._passes * (len(mask) // 2)
        self._filters = {shape: self._filter_for(shape, mask) for shape in set(self.format.shapes)}

    def _passes_and_mask(self) -> tuple[int, Array]:
        sigma, radius = self.options.sigma, self.options.radius
        if self._method == "repeated":
            return max(round(3 * sigma * sigma), 1), _REPEATED_MASK
        if self._method == "cascade":
            passes = max(int(sigma * sigma), 1)
            small = sigma / math.sqrt(passes)
            return passes, sampled_gaussian(small, radius_for(small))
        if self._method == "exact":
            return 1, sampled_gaussian(sigma, radius_for(sigma) if radius is None else radius)
        mask = sampled_gaussian(sigma, math.ceil((5 * sigma - 1) / 2) if radius is None else radius)
        mask = mask[mask * _LARGEST_INTEGER_WEIGHT >= mask.max()]
        return 1, np.rint(mask / mask.min()).astype(np.int64)

    def _filter_for(
        self, shape: tuple[int, int], mask: Array
    ) -> Convolution | Separable | smooth.Smoothing:
        border, peak, depth = self.options.border, self.format.peak, self.format.depth
        if self._method == "repeated":
            return Convolution(shape, mask, border, peak, mask.sum())
        short = self._reach <= smooth.WIDEST_RADIUS and depth <= smooth.DEEPEST
        if self._method == "exact" and short:
            return smooth.Smoothing(shape, mask, border, depth)
        return Separable(shape, (mask, mask), border, peak, mask.sum() ** 2)

    def _radii(self) -> tuple[int, int]:
        return self._reach, self._reach

    def filter(self, source: Array, out: Array, index: int) -> None:
        pool, options = self._context.pool, self.options
        if self._method == "box":
            triple_box(pool, source, out, options.sigma, options.border, self.format.peak)
            return
        one_pass = self._filters[out.shape].apply
        for _ in range(self._passes - 1):
            unrounded = self._context.buffers.take(out.shape, np.float32)
            one_pass(pool, source, unrounded)
            source = unrounded
        one_pass(pool, source, out)
