"""Runs the routes on a thread of their own."""

import asyncio
import errno
import logging
import socket
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from streamdenoise.errors import MediaError
from streamdenoise.limits import MAX_CONNECTIONS
from streamdenoise.media.reading.source import reason
from streamdenoise.media.web import exchange
from streamdenoise.media.web.access import Access
from streamdenoise.threads import Thread

log = logging.getLogger(__name__)

_IN_USE, _FORBIDDEN = "address already in use", "permission denied"
_NOT_OURS = "this machine has no such address"
_CAUSES = {errno.EADDRINUSE: _IN_USE, errno.EACCES: _FORBIDDEN, errno.EADDRNOTAVAIL: _NOT_OURS}
_CAUSES |= {10048: _IN_USE, 10013: _FORBIDDEN, 10049: _NOT_OURS}  # as Winsock numbers them
_LARGEST_BODY = 16 * 1024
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


class PortInUse(MediaError):
    pass


class WebServer:
    """It answers once constructed, so that a health check can tell of a source that is down."""

    def __init__(self, address: str, routes: list[web.RouteDef]) -> None:
        self._access, self._routes = Access.at(address), routes
        listener = _listen(self._access)
        host, port = listener.getsockname()[:2]
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        # Windows's own kind of loop stops listening for good after one aborted connection.
        self._loop = asyncio.SelectorEventLoop()
        self._closing = asyncio.Event()
        self._thread = Thread("web", self._run, listener)
        self._thread.start()
        log.info("serving at %s", self.url)

    def close(self) -> None:
        """It may be called twice."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()

    def _run(self, listener: socket.socket) -> None:
        with listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        runner = web.AppRunner(
            self._application(),
            logger=log,
            access_log=None,
            handler_cancellation=True,  # a viewer who leaves frees a place at once
            keepalive_timeout=exchange.PATIENCE_S,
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
        application.add_routes(self._routes)
        return application


class _Refusal(asyncio.Protocol):
    """Idle connections must not use up the files that a recording has yet to open."""

    def connection_made(self, transport: Any) -> None:
        transport.write(b"HTTP/1.1 503 Too many connections\r\nContent-Length: 0\r\n\r\n")
        transport.close()


def _listen(access: Access) -> socket.socket:
    family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
    where = f"cannot serve at {access.host}:{access.port}"
    try:
        socket.getaddrinfo(access.host, access.port, family)
    except (OSError, UnicodeError):
        raise MediaError(f"{where}: the host is unknown") from None
    try:
        return socket.create_server((access.host, access.port), family=family)
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0) or reason(error).partition(" (while")[0]
        raise (PortInUse if cause == _IN_USE else MediaError)(f"{where}: {cause}") from None
