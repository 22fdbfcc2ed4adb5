"""A user's stage with one option of every kind."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from streamdenoise import PlaneStage, StageOptions, register_stage


@register_stage
class Bias(PlaneStage):
    """Adds a constant.

    Use: to test configs.
    """

    name = "bias"

    class Options(StageOptions):
        amount: int = Field(1, ge=0, le=100, description="What to add [in levels].")
        gain: float = Field(1.0, gt=0)
        limit: Annotated[float, Field(ge=0, le=255)] | Literal["auto"] = "auto"
        mask: tuple[tuple[float, ...], ...] = ((1.0,),)

        @model_validator(mode="after")
        def _limit_leaves_room(self):
            if self.limit != "auto" and self.limit < self.amount:
                raise ValueError("limit is below amount")
            return self

        def remarks(self):
            return ["an amount of 0 does nothing"] if self.amount == 0 else []

    def filter(self, source, out, index):
        np.add(source, self.options.amount, out=out)
