"""The one description of a job: what `run` and `denoise_file` are given, and a camera's entry."""

from dataclasses import dataclass, field

from streamdenoise.media.opening import Input
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.outputs import Outputs
from streamdenoise.media.writing.segments.retention import Keep
from streamdenoise.pipeline.config.loading import ConfigSource
from streamdenoise.pipeline.config.overrides import Overrides

FILE_PRESET, LIVE_PRESET = "balanced", "best"
NO_LOOKAHEAD = "a live run cannot wait for them; use best, or record first"


@dataclass(frozen=True)
class JobSpec:
    input: Input
    outputs: tuple[str, ...]
    config: ConfigSource | None = None
    overrides: Overrides = field(default_factory=Overrides)
    encoding: Encoding = field(default_factory=Encoding)
    segment: float | None = None
    overwrite: bool = False
    # For a job that has the process to itself:
    threads: int | None = None
    show: bool = False
    serve: str | None = None
    # For one of many cameras:
    priority: int = 0
    keep: Keep = field(default_factory=Keep)

    def places(self) -> Outputs:
        return Outputs(self.outputs, self.encoding, self.overwrite, self.segment)
