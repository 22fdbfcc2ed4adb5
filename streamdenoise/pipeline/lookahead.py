"""Runs a chain in which one stage also sees the frames to come.

Frames pass the stages before that one as they arrive, and are held. Whenever one and a half
times its look-ahead are there, a twin of the stage runs backward through them, and notes what it
makes of the oldest third. Those then go on through the stage itself and the rest of the chain.
"""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic

from streamdenoise.frame import Frame
from streamdenoise.pipeline.chain import Chain
from streamdenoise.pipeline.engine import Engine
from streamdenoise.pipeline.flow import Filtered, Flow, Ticket
from streamdenoise.pipeline.samples import Samples


@dataclass
class _Held(Generic[Ticket]):
    ticket: Ticket
    given: Frame
    frame: Frame  # after the first stages
    samples: Samples
    seconds: list[float | None]  # so far, by step
    futures: deque[Any] = field(default_factory=deque)


class LookAhead(Flow[Ticket]):
    """For an engine whose config stays."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._reach = engine.config.lookahead
        self._held: deque[_Held[Ticket]] = deque()
        steps = engine.chain.steps
        first = last = next(i for i, step in enumerate(steps) if step.config.lookahead)
        while first and steps[first - 1].config.stage._only_measures:
            first -= 1  # what it tells stays within a chain
        self._early = self._part(slice(first))
        self._backward = self._part(slice(first, last + 1), backward=True)
        self._late, self._first = self._part(slice(first, None)), first
        self._backward.deepens = self._late.grades
        self._previewed: _Held[None] | None = None

    def add(self, frame: Frame, ticket: Ticket) -> Iterator[Filtered[Ticket]]:
        self._held.append(self._take(frame, ticket))
        if len(self._held) > 3 * self._reach // 2:
            yield from self._release(len(self._held) - self._reach)

    def finish(self) -> Iterator[Filtered[Ticket]]:
        while self._held:
            yield from self._release(min(len(self._held), self._reach // 2 + 1))

    def preview(self, frame: Frame, later: Sequence[Frame]) -> Frame:
        """In place of `add`, for a caller that has the `later` frames. A frame may come again."""
        if not (held := self._previewed) or held.given is not frame:
            held, *after = (self._take(each, None) for each in (frame, *later))
            self._backward.reset()
            for each in reversed([held, *after] if after else []):
                self._backward.context.futures = held.futures if each is held else None
                self._run(self._backward, each)
        self._previewed, self._late.context.futures = held, held.futures.copy()
        self._late.context.first_kept = self._engine.context.first_kept
        return self._engine.end(self._run(self._late, held), frame)

    def follow_config(self) -> None:
        """After stages were added behind the one that looks ahead."""
        self._late.reconfigure(self._engine.config.stages[self._first :])
        self._late.steps = self._engine.chain.steps[self._first :]
        every: list[_Held[Any] | None] = [*self._held, self._previewed]
        for held in filter(None, every):
            held.seconds += [None] * (len(self._engine.chain.steps) - len(held.seconds))

    def _take(self, frame: Frame, ticket: Any) -> _Held[Any]:
        samples, steps = self._engine.chain.find_samples(frame), self._engine.chain.steps
        held = _Held(ticket, frame, frame, samples, [None] * len(steps))
        held.frame = self._run(self._early, held)
        return held

    def _release(self, count: int) -> Iterator[Filtered[Ticket]]:
        engine = self._engine
        self._backward.reset()
        for place, held in reversed(list(enumerate(self._held))):
            self._backward.context.futures = held.futures if place < count else None
            self._run(self._backward, held)
        for _ in range(count):
            began, held = time.perf_counter(), self._held.popleft()
            earlier = sum(filter(None, held.seconds))
            self._late.context.futures = held.futures
            result = held.given
            if engine.begin(held.frame):
                result = engine.end(self._run(self._late, held), held.given)
            if engine.idle:
                self._late.reset()
            stages = engine.take_stage_seconds() and held.seconds
            yield Filtered(result, held.ticket, earlier + time.perf_counter() - began, stages)

    def _part(self, places: slice, *, backward: bool = False) -> Chain:
        chain = Chain((), replace(self._engine.context, backward=backward))
        chain.steps = self._engine.chain.steps[places]
        return chain

    def _run(self, part: Chain, held: _Held[Any]) -> Frame:
        engine = self._engine
        part.context.tuning = engine.follow_tuning()
        for step in engine.chain.steps:
            step.seconds = None
        frame = part.process(held.frame, samples=held.samples)
        for place, step in enumerate(engine.chain.steps):
            if step.seconds is not None:
                held.seconds[place] = (held.seconds[place] or 0) + step.seconds
        return frame
