"""What each address answers. Those under /page/ are the page's own, and may change."""

import asyncio
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from aiohttp import web

from streamdenoise.limits import MAX_STRENGTH
from streamdenoise.media.controls import Controls
from streamdenoise.media.web import metrics, page
from streamdenoise.media.web.gallery import Gallery
from streamdenoise.media.web.pictures import View

SILENCE_S = 3.0  # without a frame, or three frames' time if that is more
PATIENCE_S = 10.0  # with a client that takes nothing, or sends nothing
_POLL_S = 2.0
_BOUNDARY = "frame"


class Routes:
    """They answer from the start. `controls` and `source` are set once the source is open."""

    def __init__(self, gallery: Gallery) -> None:
        self.controls: Controls | None = None
        self.source, self.frame_interval = "", 0.0
        self._gallery = gallery
        self._html, self._policy = page.assemble()

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/stream.mjpg", self._stream, allow_head=False),
            web.get("/snapshot.jpg", self._snapshot),
            web.get("/metrics", self._metrics),
            web.get("/healthz", self._health),
            web.get("/page/{view:pair|removed}.jpg", self._view),
            web.get("/page/state", self._state),
            web.post("/page/state", self._change),
        ]

    @property
    def _has_frames(self) -> bool:
        age = self._gallery.age
        return age is not None and age < max(SILENCE_S, 3 * self.frame_interval)

    def _demand_frames(self) -> None:
        if not self._has_frames:
            raise web.HTTPServiceUnavailable(text="no frames come\n", headers={"Retry-After": "1"})

    async def _page(self, _: web.Request) -> web.Response:
        headers = {"Content-Security-Policy": self._policy}
        return web.Response(text=self._html, content_type="text/html", headers=headers)

    async def _health(self, _: web.Request) -> web.Response:
        self._demand_frames()
        return web.Response(text="ok\n")

    async def _metrics(self, _: web.Request) -> web.Response:
        body = metrics.exposition(self._gallery, self.controls)
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _snapshot(self, request: web.Request) -> web.StreamResponse:
        self._demand_frames()  # an old picture would pass for the present
        return await self._one_picture(request, View.CLEAN, 0)

    async def _view(self, request: web.Request) -> web.StreamResponse:
        seen = request.query.get("seen", "0")
        if not (seen.isascii() and seen.isdigit() and len(seen) < 20):
            raise web.HTTPBadRequest(text="seen must be a frame's number\n")
        return await self._one_picture(request, View(request.match_info["view"]), int(seen))

    async def _one_picture(self, request: web.Request, view: View, seen: int) -> web.StreamResponse:
        with self._gallery.admit():
            try:
                picture = await asyncio.wait_for(self._gallery.picture(view, seen), _POLL_S)
            except TimeoutError:
                raise web.HTTPServiceUnavailable(text="no new picture\n") from None
            headers = {"Content-Type": "image/jpeg", "X-Frame": str(picture.number)}
            response = web.StreamResponse(headers=headers)
            response.content_length = len(picture.jpeg)
            await response.prepare(request)
            if request.method != "HEAD":
                await _deliver(request, response, picture.jpeg)
            return response

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        """Each viewer gets the newest picture when it has taken the last, so nothing queues."""
        with self._gallery.admit():
            kind = f"multipart/x-mixed-replace; boundary={_BOUNDARY}"
            response, seen = web.StreamResponse(headers={"Content-Type": kind}), 0
            await response.prepare(request)
            # A browser shows a part when it sees the next boundary, so that goes with it.
            boundary = part = f"--{_BOUNDARY}\r\n".encode()
            while await _deliver(request, response, part):
                seen, jpeg = await self._gallery.picture(View.CLEAN, seen)
                head = f"Content-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                part = b"".join([head.encode(), jpeg, b"\r\n", boundary])
            return response

    async def _state(self, _: web.Request) -> web.Response:
        state: dict[str, Any] = {"source": self.source, "flowing": self._has_frames}
        if controls := self.controls:
            state |= asdict(controls.status()) | {"noise": controls.noise()}
            state |= {"strength": controls.strength, "most_strength": MAX_STRENGTH}
            state |= {"bypass": controls.bypass, "receivers": controls.receivers()}
        return web.json_response(state)

    async def _change(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":  # which no form on another site can send
            raise web.HTTPUnsupportedMediaType(text="send application/json\n")
        change = None
        with suppress(ValueError, LookupError, RecursionError, TimeoutError):
            change = await asyncio.wait_for(request.json(), PATIENCE_S)
        if not (isinstance(change, dict) and all(map(_is_setting, change.items()))):
            words = f"send a strength from 0 to {MAX_STRENGTH}, or bypass as true or false\n"
            raise web.HTTPBadRequest(text=words)
        if self.controls is None:
            raise web.HTTPServiceUnavailable(text="the source is not open yet\n")
        for name, value in change.items():
            setattr(self.controls, name, value)
        return await self._state(request)


def _is_setting(item: tuple[str, Any]) -> bool:
    name, value = item
    if name == "strength":
        return type(value) in (int, float) and 0 <= value <= MAX_STRENGTH
    return name == "bypass" and isinstance(value, bool)


async def _deliver(request: web.Request, response: web.StreamResponse, data: bytes) -> bool:
    """False if the viewer has gone, or has been dropped to free its place."""
    try:
        await asyncio.wait_for(response.write(data), PATIENCE_S)
    except (TimeoutError, ConnectionError):
        if request.transport:
            request.transport.abort()
        return False
    return True
