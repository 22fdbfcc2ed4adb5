"""Reading a request and writing an answer, without waiting for a client for ever."""

import asyncio
from contextlib import suppress
from typing import Any

from aiohttp import web

from streamdenoise.limits import MAX_STRENGTH
from streamdenoise.tuning import LiveTuning

PATIENCE_S = 10.0  # with a client that takes nothing, or sends nothing


async def posted(request: web.Request) -> dict[str, Any]:
    if request.content_type != "application/json":  # which no form on another site can send
        raise web.HTTPUnsupportedMediaType(text="send application/json\n")
    with suppress(ValueError, LookupError, RecursionError, TimeoutError):
        if isinstance(given := await asyncio.wait_for(request.json(), PATIENCE_S), dict):
            return given
    raise web.HTTPBadRequest(text="send a JSON object\n")


async def apply_posted(request: web.Request, tuning: LiveTuning) -> None:
    """Off the loop, since the settings may be written to a disk."""
    change = await posted(request)
    is_number = [not isinstance(v, str | bool) for name, v in change.items() if name != "bypass"]
    with suppress(ValueError):
        if change == {"reset": True}:
            return await asyncio.to_thread(tuning.reset)
        if all(is_number):
            return await asyncio.to_thread(tuning.change, change)
    words = f"send strengths from 0 to {MAX_STRENGTH}, regions, or bypass as true or false\n"
    raise web.HTTPBadRequest(text=words)


async def deliver(request: web.Request, response: web.StreamResponse, data: bytes) -> bool:
    """False if the viewer has gone, or has been dropped to free its place."""
    try:
        await asyncio.wait_for(response.write(data), PATIENCE_S)
    except (TimeoutError, ConnectionError):
        if request.transport:
            request.transport.abort()
        return False
    return True
