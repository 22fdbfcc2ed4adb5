"""Runs one frame's last stage beside the next frame's earlier ones.

Within a frame, threads wait for each other dozens of times and some steps cannot be shared. Where
nobody waits for the picture, another frame's work fills those gaps. The result is the same.
"""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from streamdenoise.frame import Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.chain import Chain
from streamdenoise.pipeline.engine import Engine
from streamdenoise.stages.base import Context


class Begun(NamedTuple):
    result: "Future[tuple[Frame, float]]"  # and the time of the last stage
    seconds: float  # spent before that


class Overlap:
    """For an engine that has no budget to keep, and whose config stays."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        context = Context(Pool(engine.context.pool.threads), first_kept=engine.context.first_kept)
        self._last = Chain(engine.config.stages[-1:], context)
        self._thread = ThreadPoolExecutor(1, "streamdenoise-overlap")

    @staticmethod
    def suits(engine: Engine) -> bool:
        free = engine.budget.policy is None and engine.context.pool.threads > 1
        return free and engine.chain.can_leave_last

    def begin(self, frame: Frame) -> Begun:
        engine, began = self._engine, time.perf_counter()
        frame = engine.filter(frame, leave_last=True)
        strengths = engine.context.strength, engine.context.chroma_strength
        unfinished = engine.count_stages() and engine.chain.steps[-1].seconds is None
        result = self._thread.submit(self._end, frame, strengths if unfinished else None)
        return Begun(result, time.perf_counter() - began)

    def finish(self, begun: Begun) -> Frame:
        frame, seconds = begun.result.result()
        counters = self._engine.counters
        if seconds:
            counters.stages[-1].times.add(seconds)
        counters.chain.add(begun.seconds + seconds)
        return frame

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._last.context.pool.close()

    def _end(
        self, frame: Frame, strengths: tuple[float, float | None] | None
    ) -> tuple[Frame, float]:
        if strengths is None:
            return frame, 0
        began, context = time.perf_counter(), self._last.context
        context.strength, context.chroma_strength = strengths
        return self._last.take_over(frame), time.perf_counter() - began
