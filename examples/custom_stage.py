"""A stage of your own, used from YAML: python custom_stage.py in.mp4 out.mp4"""

import sys
from pathlib import Path

import numpy as np
from pydantic import Field

from streamdenoise import PlaneStage, StageOptions, denoise_file, register_stage


@register_stage
class Hold(PlaneStage):
    """Keeps each sample as it was until it changes by more than a threshold."""

    name = "hold"

    class Options(StageOptions):
        threshold: float = Field(4, ge=0, le=255, description="On the 0-255 scale.")

    def setup(self) -> None:
        self.held: dict[int, np.ndarray] = {}

    def reset(self) -> None:
        self.held.clear()

    def filter(self, source: np.ndarray, out: np.ndarray, index: int) -> None:
        if index not in self.held:
            self.held[index] = source.astype(np.int32)
        held = self.held[index]
        changed = abs(held - source) > self.options.threshold * self.format.peak / 255
        np.copyto(held, source, where=changed)
        out[:] = held


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    report = denoise_file(sys.argv[1], sys.argv[2], Path(__file__).with_suffix(".yaml"))
    for stage in report["stages"]:
        print(f"{stage['name']}: {stage['p50_ms']} ms")
