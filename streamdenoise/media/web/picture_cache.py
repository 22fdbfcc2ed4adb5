"""The newest frame, and its pictures. Each is made at most once, and only when it is asked for."""

import asyncio
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import NamedTuple

from aiohttp import web

from streamdenoise.frame import Frame
from streamdenoise.limits import MAX_VIEWERS
from streamdenoise.media.frames.rendering import Renderer, View

# The page's pictures cost twice as much, and are for a look and not for a recorder.
_LEAST_INTERVAL_S = {View.CLEAN: 1 / 70, View.PAIR: 1 / 15, View.REMOVED: 1 / 15}
_LEAST_INTERVAL_S[View.SMALL] = 1 / 4


class Closed(Exception):
    """There will be no more pictures."""


class Shot(NamedTuple):
    number: int  # from 1
    time: float
    clean: Frame
    original: Frame


class Picture(NamedTuple):
    number: int
    jpeg: bytes


class _Order(NamedTuple):
    number: int
    time: float
    jpeg: "asyncio.Future[bytes]"


class PictureCache:
    """Any thread may call `put` and `close`. The rest belongs to the server's loop."""

    def __init__(self, executor: Executor) -> None:
        self.renderer = Renderer()
        self.viewers = 0
        self._loop: asyncio.AbstractEventLoop | None = None
        self._executor, self._closed = executor, False
        self._newest: Shot | None = None
        self._arrived = asyncio.Event()
        self._orders: dict[View, _Order] = {}

    @property
    def age(self) -> float | None:
        """Of the newest frame, in seconds."""
        return self._newest and time.monotonic() - self._newest.time

    def put(self, clean: Frame, original: Frame) -> None:
        number = self._newest.number + 1 if self._newest else 1
        self._newest = Shot(number, time.monotonic(), clean, original)
        self._wake()

    @contextmanager
    def admit(self) -> Iterator[None]:
        if self.viewers >= MAX_VIEWERS:
            words = f"{MAX_VIEWERS} viewers are the limit\n"
            raise web.HTTPServiceUnavailable(text=words, headers={"Retry-After": "5"})
        self._loop = asyncio.get_running_loop()
        self.viewers += 1
        try:
            yield
        finally:
            self.viewers -= 1

    async def picture(self, view: View, seen: int = 0) -> Picture:
        """For a viewer who has been admitted: of the newest frame, once that is not `seen`."""
        while not self._newest or self._newest.number == seen:
            if self._closed:
                raise Closed
            self._arrived.clear()
            await self._arrived.wait()
        while order := self._orders.get(view):
            rest = order.time + _LEAST_INTERVAL_S[view] - time.monotonic()
            is_current = order.number == self._newest.number or rest > 0 or not order.jpeg.done()
            if not is_current:
                break
            if order.number != seen:
                return Picture(order.number, await asyncio.shield(order.jpeg))
            await asyncio.sleep(max(rest, 0.001))
        shot = self._newest
        made = self._executor.submit(self.renderer.jpeg, view, shot.clean, shot.original)
        order = self._orders[view] = _Order(
            shot.number, time.monotonic(), asyncio.wrap_future(made)
        )
        return Picture(order.number, await asyncio.shield(order.jpeg))

    def close(self) -> None:
        self._closed = True
        self._wake()

    def _wake(self) -> None:
        if self.viewers and self._loop:
            with suppress(RuntimeError):  # the loop has ended
                self._loop.call_soon_threadsafe(self._arrived.set)
