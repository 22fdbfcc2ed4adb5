"""The addresses of the preview's page. All are its own, and may change."""

import asyncio
import math
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from aiohttp import web

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.media.frames.rendering import View
from streamdenoise.media.web.exchange import apply_posted, deliver, posted
from streamdenoise.media.web.page import page
from streamdenoise.tools.preview.export import FILE_NAME, as_yaml
from streamdenoise.tools.preview.long_run import estimate
from streamdenoise.tools.preview.playhead import Abandoned
from streamdenoise.tools.preview.project import Project

_Answer = TypeVar("_Answer")
_MOST_AT_ONCE = 4  # pieces of work, each with a decoder
_PART = 2**20  # bytes that a viewer must take within the time-out


class PreviewRoutes:
    def __init__(self, project: Project) -> None:
        self._project, self._places = project, threading.Semaphore(_MOST_AT_ONCE)

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/page/state", self._state),
            web.post("/page/state", self._tune),
            web.post("/page/chain", self._choose),
            web.post("/page/pin", self._pin),
            web.post("/page/estimate", self._estimate),
            web.post("/page/run", self._run),
            web.get(f"/page/{FILE_NAME}", self._yaml),
            web.get(r"/page/thumbnails/{number:\d{1,3}}.jpg", self._thumbnail),
            web.get("/page/source.png", self._source),
            web.get("/page/{view:result|pinned|removed}.png", self._result),
        ]

    async def _off_loop(self, work: Callable[[], _Answer]) -> _Answer:
        def attended() -> _Answer:
            with self._places, self._project.attention():
                return work()

        try:
            return await asyncio.to_thread(attended)
        except StreamDenoiseError as error:
            raise _refusal(error) from None

    async def _page(self, _: web.Request) -> web.Response:
        return page("preview")

    async def _state(self, _: web.Request) -> web.Response:
        return web.json_response(self._project.state())

    async def _tune(self, request: web.Request) -> web.Response:
        await apply_posted(request, self._project.tuning)
        return await self._state(request)

    async def _choose(self, request: web.Request) -> web.Response:
        given = await posted(request)
        await self._off_loop(lambda: self._project.choose(given.get("chain"), given.get("lift")))
        return await self._state(request)

    async def _pin(self, request: web.Request) -> web.Response:
        self._project.pinned = self._project.config if (await posted(request)).get("pin") else None
        return await self._state(request)

    async def _estimate(self, request: web.Request) -> web.Response:
        await posted(request)
        project = self._project
        return web.json_response(
            await self._off_loop(lambda: estimate(project.job, project.clip.duration))
        )

    async def _run(self, request: web.Request) -> web.Response:
        action, project = (await posted(request)).get("action"), self._project
        if action not in ("start", "afresh", "cancel"):
            raise web.HTTPBadRequest(text="the action is start, afresh or cancel\n")
        try:
            if action == "cancel":
                project.run.cancel()
            else:
                project.clip.check_unchanged()
                project.run.start(project.job, afresh=action == "afresh")
        except StreamDenoiseError as error:
            raise _refusal(error) from None
        return await self._state(request)

    async def _yaml(self, _: web.Request) -> web.Response:
        headers = {"Content-Disposition": f'attachment; filename="{FILE_NAME}"'}
        return web.Response(
            text=as_yaml(self._project.config), content_type="application/yaml", headers=headers
        )

    async def _thumbnail(self, request: web.Request) -> web.Response:
        found = self._project.timeline.thumbnails[int(request.match_info["number"]) :][:1]
        if not any(found):
            raise web.HTTPNotFound
        return web.Response(body=found[0], content_type="image/jpeg")

    async def _source(self, request: web.Request) -> web.StreamResponse:
        def make() -> tuple[bytes, dict[str, str]]:
            (time, frame), following = clip.at(wanted)
            headers = {"X-Time": repr(time), "X-Next": "" if following is None else repr(following)}
            return clip.renderer.png(View.CLEAN, frame, frame), headers

        clip, wanted = self._project.clip, self._time_in(request)
        return await _picture(request, *await self._off_loop(make))

    async def _result(self, request: web.Request) -> web.StreamResponse:
        def make() -> bytes:
            frames = project.render(time, config, lambda: not left.is_set())
            return project.clip.renderer.png(
                View.REMOVED if name == "removed" else View.CLEAN, *frames
            )

        project, time, name = self._project, self._time_in(request), request.match_info["view"]
        config, left = (name == "pinned" and project.pinned) or project.config, threading.Event()
        if project.tuning.bypass and name != "pinned":
            config = config.tuned(config.tuning.but(strength=0, chroma_strength=0))
        try:
            return await _picture(request, await self._off_loop(make), {})
        except Abandoned:
            raise web.HTTPServiceUnavailable(text="the preview is closing\n") from None
        finally:
            left.set()

    def _time_in(self, request: web.Request) -> float:
        with suppress(ValueError):
            if math.isfinite(time := float(request.query.get("t", "0"))):
                return min(time, self._project.clip.duration)
        raise web.HTTPBadRequest(text="t must be a number of seconds\n")


def _refusal(error: Exception) -> web.HTTPException:
    return web.HTTPConflict(text=str(error).encode(errors="replace").decode() + "\n")


async def _picture(request: web.Request, png: bytes, headers: dict[str, str]) -> web.StreamResponse:
    response = web.StreamResponse(headers=headers | {"Content-Type": "image/png"})
    response.content_length = len(png)
    await response.prepare(request)
    for start in range(0, len(png) * (request.method != "HEAD"), _PART):
        if not await deliver(request, response, png[start : start + _PART]):
            break
    return response
