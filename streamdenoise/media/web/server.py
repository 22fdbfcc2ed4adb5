"""Runs the routes on a thread of their own. To the run, it is a sink that never waits."""

import asyncio
import logging
import os
import socket
import threading
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from streamdenoise.errors import MediaError
from streamdenoise.frame import Frame
from streamdenoise.limits import MAX_CONNECTIONS
from streamdenoise.media.base import Sink, StreamInfo
from streamdenoise.media.controls import Controls
from streamdenoise.media.web import routes
from streamdenoise.media.web.access import Access
from streamdenoise.media.web.gallery import Gallery
from streamdenoise.media.web.pictures import Painter

log = logging.getLogger(__name__)

_LARGEST_BODY = 1024
_CLOSING_S = 0.1
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # the address may hold the token
    "X-Content-Type-Options": "nosniff",
    "Server": "streamdenoise",
}


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A malformed request has had its answer, and must not write to the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError)


log.addFilter(_is_our_fault)


class WebServer(Sink):
    """It answers once constructed, so that a health check can tell of a source that is down."""

    name = "web"

    def __init__(self, address: str) -> None:
        self._access = Access.at(address)
        listener = _listen(self._access)
        host, port = listener.getsockname()[:2]
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        self._loop = asyncio.new_event_loop()
        self._gallery = Gallery(self._loop)
        self._routes = routes.Routes(self._gallery)
        self._closing = asyncio.Event()
        self._thread = threading.Thread(
            target=self._run, args=[listener], name="streamdenoise-web", daemon=True
        )
        self._thread.start()
        log.info("serving at %s", self.url)

    def show(self, controls: Controls, name: str, info: StreamInfo, way_up: int | None) -> None:
        self._gallery.painter = Painter(info.pixel_aspect, way_up)
        self._routes.source, self._routes.frame_interval = name, float(1 / info.rate)
        self._routes.controls = controls

    def write(self, frame: Frame, original: Frame) -> None:
        self._gallery.hang(frame, original)

    def close(self) -> None:
        """It may be called twice."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()

    def _run(self, listener: socket.socket) -> None:
        with listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))
            self._gallery.close()

    async def _serve(self, listener: socket.socket) -> None:
        runner = web.AppRunner(
            self._application(),
            logger=log,
            access_log=None,
            handler_cancellation=True,  # a viewer who leaves frees a place at once
            keepalive_timeout=routes.PATIENCE_S,
            shutdown_timeout=_CLOSING_S,
            auto_decompress=False,
        )
        await runner.setup()
        handlers = runner.server
        assert handlers

        def greet() -> asyncio.BaseProtocol:
            return handlers() if len(handlers.connections) < MAX_CONNECTIONS else _Refusal()

        server = await self._loop.create_server(greet, sock=listener, backlog=MAX_CONNECTIONS)
        await self._closing.wait()
        server.close()
        transports = [connection.transport for connection in handlers.connections]
        for transport in filter(None, transports):
            transport.abort()
        await runner.cleanup()

    def _application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            self._access.check(request)
            return await handler(request)

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS)
            if not self._access.token:  # else a page that knows it may embed the pictures
                response.headers["Cross-Origin-Resource-Policy"] = "same-origin"

        application = web.Application(middlewares=[guard], client_max_size=_LARGEST_BODY)
        application.on_response_prepare.append(add_headers)
        application.add_routes(self._routes.table())
        return application


class _Refusal(asyncio.Protocol):
    """Idle connections must not use up the files that a recording has yet to open."""

    def connection_made(self, transport: Any) -> None:
        transport.write(b"HTTP/1.1 503 Too many connections\r\nContent-Length: 0\r\n\r\n")
        transport.close()


def _listen(access: Access) -> socket.socket:
    family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
    try:
        return socket.create_server((access.host, access.port), family=family)
    except OSError as error:
        is_of_system = error.errno is not None and error.errno > 0
        cause = os.strerror(error.errno or 0).lower() if is_of_system else "the host is unknown"
        raise MediaError(f"cannot serve at {access.host}:{access.port}: {cause}") from None
