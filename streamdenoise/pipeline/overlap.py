"""Runs one frame's last stage beside the next frame's earlier ones.

A frame begins with steps that threads cannot share. Where nobody waits for the picture, another
frame's work fills that gap. The result is the same.
"""

import time
from collections.abc import Iterator
from concurrent.futures import Future, wait

from streamdenoise.frame import Frame
from streamdenoise.pipeline.chain import Chain
from streamdenoise.pipeline.engine import Engine
from streamdenoise.pipeline.flow import Filtered, Flow, Ticket
from streamdenoise.pipeline.weakening import weaken
from streamdenoise.stages.base import Context
from streamdenoise.tuning import Tuning


class Overlap(Flow[Ticket]):
    """For an engine that has no budget to keep, and whose config stays."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        context = Context(engine.context.pool.beside(), first_kept=engine.context.first_kept)
        self._last = Chain(engine.config.stages[-1:], context)
        self._held: Future[Filtered[Ticket]] | None = None

    @staticmethod
    def suits(engine: Engine) -> bool:
        free = engine.budget.policy is None and engine.context.pool.threads > 1
        return free and engine.chain.can_leave_last

    def add(self, frame: Frame, ticket: Ticket) -> Iterator[Filtered[Ticket]]:
        engine, began = self._engine, time.perf_counter()
        leave = engine.chain.can_leave_last  # no longer, once grain has been added
        part = engine.chain.process(frame, leave_last=leave) if engine.begin(frame) else frame
        begun = Filtered(part, ticket, time.perf_counter() - began, engine.take_stage_seconds())
        done = [*self.pause()]
        self._held = engine.context.pool.submit(self._end, begun, frame, engine.context.tuning)
        self.is_holding = True
        yield from done

    def pause(self) -> Iterator[Filtered[Ticket]]:
        held, self._held, self.is_holding = self._held, None, False
        if held:
            yield self._engine.context.pool.result_of(held)

    def close(self) -> None:
        wait([self._held] if self._held else [])
        self._last.context.pool.close()

    def _end(self, begun: Filtered[Ticket], given: Frame, tuning: Tuning) -> Filtered[Ticket]:
        frame, stages, began = begun.frame, begun.stages, time.perf_counter()
        if stages is None:
            return begun
        self._last.context.tuning = tuning
        if stages[-1] is None:
            frame = self._last.take_over(frame)
            stages = [*stages[:-1], time.perf_counter() - began]
        frame = weaken(frame, given, self._last.context)
        return Filtered(frame, begun.ticket, begun.seconds + time.perf_counter() - began, stages)
