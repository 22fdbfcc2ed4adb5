"""What every stage is made of."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.sample_range import SampleRange
from streamdenoise.frame import Array, Format, Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.tuning import Tuning

_USUAL_MEMORY = 72


class StageOptions(BaseModel):
    """The options that every stage takes. A stage adds its own as pydantic fields."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    planes: Literal["all", "luma", "chroma"] = Field("all", description="Planes to filter.")
    budget_ms: float | None = Field(
        None, gt=0, description="This stage's own time for one frame, in milliseconds."
    )
    optional: bool = Field(False, description="May be skipped when a live run is over budget.")

    def remarks(self) -> list[str]:
        """What `check` should mention about values that are valid but unwise."""
        return []


@dataclass
class Context:
    """What the stages of one chain share."""

    pool: Pool
    buffers: Buffers = field(default_factory=Buffers)
    tuning: Tuning = field(default_factory=Tuning)  # with regions as the picture is stored
    used_range: SampleRange | None = None  # of the samples, if it is narrow
    full_range: bool = False  # whether black is 0, in the frame as the chain got it
    picture: tuple[int, int] = (0, 0)  # which field is being filtered, and which colour of a mosaic
    given: Frame | None = None  # that picture, before the stages
    opening: list[Frame] = field(default_factory=list)  # a file's first frames, until they are used
    first_number: int = 0  # of the first frame, where a file is begun in its middle
    first_kept: float = -math.inf  # the results of frames with an earlier pts are thrown away
    # A stage that looks ahead has a twin that meets the frames `backward`. For each picture of a
    # frame, the twin adds to `futures` and the stage takes from them.
    backward: bool = False
    futures: deque[Any] | None = None

    def strength_of(self, plane: int) -> float:
        return self.tuning.strength_of(plane)


class Stage:
    """One step of a chain. The chain makes a new one for each format that it meets.

    The docstring of a subclass is its help: a summary line, then what it is for and what it
    damages, in paragraphs that start with "Use:" and "Damage:".
    """

    name: ClassVar[str]
    Options: ClassVar[type[StageOptions]] = StageOptions
    _forgetful: ClassVar[bool] = False  # it keeps nothing of a frame that says how noisy it is
    _opening: ClassVar[int] = 0  # frames at a file's start that it gains from seeing beforehand
    _is_grade: ClassVar[bool] = False  # it changes the levels, so nothing must round before it
    _only_measures: ClassVar[bool] = False

    def __init__(self, options: Any, frame_format: Format, context: Context) -> None:
        self.options = options
        self.format = frame_format
        self._context = context
        self._level = 0
        self.setup()

    @classmethod
    def _levels(cls, options: Any) -> tuple[str, ...]:
        """Names of the quality levels, from the configured one to the cheapest."""
        return ("full",)

    @classmethod
    def _is_automatic(cls, options: Any) -> bool:
        """Whether it follows the measured noise, and so the strength, and needs luma and chroma."""
        return False

    @classmethod
    def _adapts(cls, options: Any) -> bool:
        """Whether it works at the samples' own scale, and on each colour of a mosaic apart."""
        return cls._is_automatic(options)

    @classmethod
    def _gives_level(cls, options: Any) -> bool:
        """Whether it states the level of the noise, on the scale of the format."""
        return False

    @classmethod
    def _lookahead(cls, options: Any) -> int:
        """How many later frames it must see."""
        return 0

    @classmethod
    def _memory(cls, options: Any) -> int:
        """After how many frames it works about as well as if it had seen all the earlier ones."""
        return _USUAL_MEMORY

    def setup(self) -> None:
        """Allocate for `self.format`."""

    def reset(self) -> None:
        """Forget earlier frames."""

    def _process(self, frame: Frame) -> Frame:
        raise NotImplementedError

    def _chosen_planes(self) -> list[int]:
        family, wanted = self.format.family, self.options.planes
        if family == "rgb":  # the chain has split it into luma and chroma if they differ
            return [0, 1, 2]
        chosen = [0] if wanted != "chroma" and self._context.strength_of(0) else []
        if family == "yuv" and wanted != "luma" and self._context.strength_of(1):
            chosen += (1, 2)
        return chosen

    def _in_samples(self, level: float) -> float:
        """A value on the 0-255 scale of options, in this format's sample values."""
        return level * self.format.peak / 255


class PlaneStage(Stage):
    """A stage that filters each plane by itself. Subclass this to write your own."""

    def filter(self, source: Array, out: Array, index: int) -> None:
        """Fill `out` from `source`, which is plane number `index` and must not be changed."""
        raise NotImplementedError

    def _process(self, frame: Frame) -> Frame:
        planes = list(frame.planes)
        for index in self._chosen_planes():
            out = self._context.buffers.like(planes[index])
            self.filter(planes[index], out, index)
            planes[index] = out
        return frame.with_planes(planes)
