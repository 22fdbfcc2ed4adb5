"""One frame as a run would leave it, again and again with other settings."""

from collections.abc import Sequence
from dataclasses import replace

from streamdenoise.frame import Frame, Turn
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.config.loading import Config
from streamdenoise.pipeline.engine import Engine
from streamdenoise.pipeline.lookahead import LookAhead
from streamdenoise.tuning import Tuning

WARMING = 48  # frames; a history is then within about a level of one that has seen them all


class Preroll:
    """`warm` it on the frames before. It can then `show` one, and after that the next.

    The history does not depend on the tuning, and a frame that comes twice leaves it as it was.
    """

    def __init__(self, config: Config, pool: Pool, turn: Turn) -> None:
        self.engine = Engine(replace(config, budget_ms=None, on_overrun="warn"), pool)
        self.engine.turn = turn
        self._ahead = LookAhead[None](self.engine) if config.lookahead else None

    def warm(self, frame: Frame) -> None:
        engine = self.engine
        engine.context.first_kept = float("inf")
        if engine.tuning.now.is_off:
            engine.tuning.change({"strength": 1})
        if self._ahead:
            self._ahead.preview(frame, ())
        elif engine.begin(frame):
            engine.chain.process(frame)

    def show(self, frame: Frame, later: Sequence[Frame], tuning: Tuning) -> Frame:
        """`later` are the frames after it, for a config that looks ahead."""
        engine = self.engine
        if tuning.is_off:
            return frame
        engine.context.first_kept = float("-inf")
        engine.tuning.change(dict(tuning))
        if config := engine.wanted_config():
            engine.reconfigure(config)
            if self._ahead:
                self._ahead.follow_config()
        return self._ahead.preview(frame, later) if self._ahead else engine.filter(frame)
