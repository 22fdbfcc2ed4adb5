"""How frames pass the chain: each at once, two at a time, or after those that follow them."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Generic, NamedTuple, TypeVar

from streamdenoise.frame import Frame
from streamdenoise.pipeline.engine import Engine, StageSeconds

Ticket = TypeVar("Ticket")


class Filtered(NamedTuple, Generic[Ticket]):
    frame: Frame
    ticket: Ticket  # that it was added with
    seconds: float
    stages: StageSeconds


class Flow(Generic[Ticket]):
    """Each at once, when its `turn` has come. Results are made as they are asked for."""

    is_holding = False  # a result back, but only while the next frame is at hand

    def __init__(
        self, engine: Engine, turn: Callable[[Ticket], AbstractContextManager[None]] | None = None
    ) -> None:
        self._engine, self._turn = engine, turn

    def add(self, frame: Frame, ticket: Ticket) -> Iterator[Filtered[Ticket]]:
        with self._turn(ticket) if self._turn else nullcontext():
            began = time.perf_counter()
            result = self._engine.filter(frame)
            seconds = time.perf_counter() - began
        yield Filtered(result, ticket, seconds, self._engine.take_stage_seconds())

    def pause(self) -> Iterator[Filtered[Ticket]]:
        """What can be given without another frame."""
        return iter(())

    def finish(self) -> Iterator[Filtered[Ticket]]:
        return self.pause()

    def follow_config(self) -> None:
        """The engine has been reconfigured."""

    def close(self) -> None:
        pass
