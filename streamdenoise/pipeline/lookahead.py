"""Runs a chain in which one stage also sees the frames to come.

Frames pass the stages before that one as they arrive, and are held. Whenever one and a half
times its look-ahead are there, a twin of the stage runs backward through them, and notes what it
makes of the oldest third. Those then go on through the stage itself and the rest of the chain.
"""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from streamdenoise.frame import Frame
from streamdenoise.pipeline.chain import Chain
from streamdenoise.pipeline.engine import Engine
from streamdenoise.pipeline.samples import Samples

Ticket = TypeVar("Ticket")


@dataclass
class _Held(Generic[Ticket]):
    ticket: Ticket
    given: Frame
    frame: Frame  # after the first stages
    samples: Samples
    seconds: list[float | None]  # so far, by step
    futures: deque[Any] = field(default_factory=deque)


class LookAhead(Generic[Ticket]):
    """For an engine whose config stays. Each result comes with the ticket that its frame had."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._reach = engine, engine.config.lookahead
        self._held: deque[_Held[Ticket]] = deque()
        steps = engine.chain.steps
        first = last = next(i for i, step in enumerate(steps) if step.config.lookahead)
        while first and steps[first - 1].name == "noise":  # what it tells stays within a chain
            first -= 1
        self._early = self._part(slice(first))
        self._backward = self._part(slice(first, last + 1), backward=True)
        self._late = self._part(slice(first, None))

    def add(self, frame: Frame, ticket: Ticket) -> Iterator[tuple[Frame, Ticket]]:
        """The results that are then due, each made when it is asked for. Ask for all."""
        samples, steps = self._engine.chain.find_samples(frame), self._engine.chain.steps
        held = _Held(ticket, frame, frame, samples, [None] * len(steps))
        held.frame = self._run(self._early, held)
        self._held.append(held)
        if len(self._held) > 3 * self._reach // 2:
            yield from self._release(len(self._held) - self._reach)

    def finish(self) -> Iterator[tuple[Frame, Ticket]]:
        while self._held:
            yield from self._release(min(len(self._held), self._reach // 2 + 1))

    def _release(self, count: int) -> Iterator[tuple[Frame, Ticket]]:
        engine = self._engine
        self._backward.reset()
        for place, held in reversed(list(enumerate(self._held))):
            self._backward.context.futures = held.futures if place < count else None
            self._run(self._backward, held)
        for _ in range(count):
            began, held = time.perf_counter(), self._held.popleft()
            earlier = sum(filter(None, held.seconds))
            self._late.context.futures = held.futures
            result = self._run(self._late, held) if engine.begin(held.frame) else held.given
            if engine.idle:
                self._late.reset()
            for step, seconds in zip(engine.chain.steps, held.seconds, strict=True):
                step.seconds = seconds
            engine.account(earlier + time.perf_counter() - began)
            yield result, held.ticket

    def _part(self, places: slice, *, backward: bool = False) -> Chain:
        chain = Chain((), replace(self._engine.context, backward=backward))
        chain.steps = self._engine.chain.steps[places]
        return chain

    def _run(self, part: Chain, held: _Held[Ticket]) -> Frame:
        engine, context = self._engine, part.context
        context.strength, context.chroma_strength = engine.strength, engine.chroma_strength
        for step in engine.chain.steps:
            step.seconds = None
        frame = part.process(held.frame, samples=held.samples)
        for place, step in enumerate(engine.chain.steps):
            if step.seconds is not None:
                held.seconds[place] = (held.seconds[place] or 0) + step.seconds
        return frame
