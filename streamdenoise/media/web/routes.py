"""What each address answers. Those under /page/ are the page's own, and may change."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.parse import quote

from aiohttp import web

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.media.frames.rendering import View
from streamdenoise.media.web import metrics
from streamdenoise.media.web.channel import Channel
from streamdenoise.media.web.exchange import apply_posted, deliver, posted
from streamdenoise.media.web.page import page
from streamdenoise.media.web.picture_cache import Closed

_POLL_S = 2.0
_BOUNDARY = "frame"
_CAMERA = "/cameras/{camera}"


class Routes:
    """They answer from the start. A camera's are below its name, and the first's at the top too."""

    def __init__(self, *, wall: bool = False) -> None:
        self.channels: dict[str, Channel] = {}  # replaced whole, from any thread
        self.reload: Callable[[], str] | None = None  # it says what it has changed
        self.complaint = ""  # about the latest reload
        self.load: Callable[[], float] | None = None
        self._wall = wall
        # One thread, so that no number of viewers takes more than one core from the filters.
        self._executor = ThreadPoolExecutor(1, "streamdenoise-jpeg")

    def new_channel(self, camera: str, source_name: str) -> Channel:
        return Channel(camera, source_name, self._executor)

    def table(self) -> list[web.RouteDef]:
        routes = self._of_a_camera("")
        if self._wall:
            routes += self._of_a_camera(_CAMERA)
            routes += [web.get(_CAMERA, self._to_folder), web.get("/page/cameras", self._cameras)]
            routes += [web.post("/page/reload", self._reload)]
        return routes

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)

    def _of_a_camera(self, below: str) -> list[web.RouteDef]:
        return [
            web.get(below + "/", self._page),
            web.get(below + "/stream.mjpg", self._stream, allow_head=False),
            web.get(below + "/snapshot.jpg", self._snapshot),
            web.get(below + "/metrics", self._metrics),
            web.get(below + "/healthz", self._health),
            web.get(below + "/page/{view:pair|removed|small}.jpg", self._view),
            web.get(below + "/page/state", self._state),
            web.post(below + "/page/state", self._change),
        ]

    def _named(self, request: web.Request) -> list[Channel]:
        channels, name = self.channels, request.match_info.get("camera")
        if name is None and channels:
            return [*channels.values()]
        if name not in channels:
            raise web.HTTPNotFound(text="there is no such camera\n")
        return [channels[name]]

    async def _page(self, request: web.Request) -> web.Response:
        is_of_one = self._named(request) and "camera" in request.match_info
        return page("wall" if self._wall and not is_of_one else "live")

    async def _to_folder(self, request: web.Request) -> web.Response:
        name, query = quote(self._named(request)[0].camera), request.rel_url.raw_query_string
        raise web.HTTPFound(f"./{name}/?{query}".removesuffix("?"))

    async def _health(self, request: web.Request) -> web.Response:
        channels = self._named(request)
        if not self._wall:
            _demand_frames(channels[0])
            return web.Response(text="ok\n")
        well = {each: each.has_frames for each in channels}
        lines = (f"{c.camera}: {'ok' if well[c] else c.condition().words}\n" for c in channels)
        text = "".join(lines).encode(errors="replace").decode()
        return web.Response(text=text, status=200 if all(well.values()) else 503)

    async def _metrics(self, request: web.Request) -> web.Response:
        load = self.load() if self.load else None
        body = await asyncio.to_thread(metrics.exposition, self._named(request), load)
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def _snapshot(self, request: web.Request) -> web.StreamResponse:
        _demand_frames(self._named(request)[0])  # an old picture would pass for the present
        return await self._one_picture(request, View.CLEAN, 0)

    async def _view(self, request: web.Request) -> web.StreamResponse:
        seen = request.query.get("seen", "0")
        if not (seen.isascii() and seen.isdigit() and len(seen) < 20):
            raise web.HTTPBadRequest(text="seen must be a frame's number\n")
        return await self._one_picture(request, View(request.match_info["view"]), int(seen))

    async def _one_picture(self, request: web.Request, view: View, seen: int) -> web.StreamResponse:
        pictures = self._named(request)[0].pictures
        with pictures.admit():
            try:
                picture = await asyncio.wait_for(pictures.picture(view, seen), _POLL_S)
            except (TimeoutError, Closed):
                return web.Response(status=204)
            headers = {"Content-Type": "image/jpeg", "X-Frame": str(picture.number)}
            response = web.StreamResponse(headers=headers)
            response.content_length = len(picture.jpeg)
            await response.prepare(request)
            if request.method != "HEAD":
                await deliver(request, response, picture.jpeg)
            return response

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        """Each viewer gets the newest picture when it has taken the last, so nothing queues."""
        pictures = self._named(request)[0].pictures
        with pictures.admit():
            kind = f"multipart/x-mixed-replace; boundary={_BOUNDARY}"
            response, seen = web.StreamResponse(headers={"Content-Type": kind}), 0
            await response.prepare(request)
            # A browser shows a part when it sees the next boundary, so that goes with it.
            boundary = part = f"--{_BOUNDARY}\r\n".encode()
            with suppress(Closed):
                while await deliver(request, response, part):
                    seen, jpeg = await pictures.picture(View.CLEAN, seen)
                    head = f"Content-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                    part = b"".join([head.encode(), jpeg, b"\r\n", boundary])
            return response

    async def _state(self, request: web.Request) -> web.Response:
        return web.json_response(self._named(request)[0].state())

    async def _change(self, request: web.Request) -> web.Response:
        await apply_posted(request, self._named(request)[0].tuning)
        return await self._state(request)

    async def _cameras(self, _: web.Request) -> web.Response:
        cameras = [channel.summary() for channel in self.channels.values()]
        whole = {"can_reload": bool(self.reload), "complaint": self.complaint}
        return web.json_response(whole | {"cameras": cameras, "load": self.load and self.load()})

    async def _reload(self, request: web.Request) -> web.Response:
        await posted(request)
        if not self.reload:
            raise web.HTTPConflict(text="these cameras come from no file\n")
        try:
            return web.json_response({"words": await asyncio.to_thread(self.reload)})
        except StreamDenoiseError:
            return web.json_response({"words": self.complaint}, status=422)


def _demand_frames(channel: Channel) -> None:
    if not channel.has_frames:
        raise web.HTTPServiceUnavailable(text="no frames come\n", headers={"Retry-After": "1"})
