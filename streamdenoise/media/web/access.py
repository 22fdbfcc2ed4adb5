"""Where the server listens, and whom it answers. It is somebody's camera."""

import ipaddress
import os
import re
import secrets
import socket
from base64 import b64decode
from contextlib import suppress
from dataclasses import dataclass, field

from aiohttp import web

from streamdenoise.credentials import secret
from streamdenoise.errors import ConfigError
from streamdenoise.spelling import quote

TOKEN, HOSTS = "STREAMDENOISE_TOKEN", "STREAMDENOISE_HOSTS"
SHORTEST_TOKEN = 16

_HOST = r"\[(?P<v6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+)"
_ADDRESS = re.compile(rf"(?:(?:{_HOST}):)?(?P<port>[0-9]{{1,5}})", re.IGNORECASE)
_HOST_HEADER = re.compile(rf"(?:{_HOST})(?::[0-9]{{1,5}})?", re.IGNORECASE)
_PLAIN_TOKEN = re.compile(r"[A-Za-z0-9._~-]+")  # the same in a URL, a header and a password field


@dataclass(frozen=True)
class Access:
    host: str
    port: int
    token: str = field(repr=False)
    names: frozenset[str]  # that a request may call this server

    @staticmethod
    def at(address: str) -> "Access":
        match = _ADDRESS.fullmatch(address)
        if not match or int(match["port"]) > 65535:
            raise ConfigError(
                f"--serve takes [HOST:]PORT, as in 8080 or 0.0.0.0:8080, not {quote(address)}"
            )
        host, token = (match["v6"] or match["name"] or "127.0.0.1").lower(), secret(TOKEN) or ""
        wanted = f"at least {SHORTEST_TOKEN} letters and digits, as from `openssl rand -hex 16`"
        if not (token or _is_loopback(host)):
            raise ConfigError(f"other machines can reach {host}, so set {TOKEN} to {wanted}")
        if token and (len(token) < SHORTEST_TOKEN or not _PLAIN_TOKEN.fullmatch(token)):
            raise ConfigError(f"{TOKEN} must be {wanted}")
        names = {"localhost", host, *os.getenv(HOSTS, "").lower().replace(",", " ").split()}
        if not _is_loopback(host):
            own = socket.gethostname().lower()
            names |= {own, own.partition(".")[0] + ".local"}
        if names - {"localhost", host} and not token:
            raise ConfigError(f"{HOSTS} lets others in through a proxy, so set {TOKEN} to {wanted}")
        return Access(host, int(match["port"]), token, frozenset(names))

    def check(self, request: web.Request) -> None:
        """Raises the refusal. It repeats nothing of the request."""
        host = request.headers.get("Host", "")
        if not self._knows(host):
            raise web.HTTPForbidden(text=f"this server is not called that; see {HOSTS}\n")
        if self.token and not any(map(self._is_token, offered := _offered_tokens(request))):
            # A browser prompts for Basic. The page has its own way to ask, which does not repeat.
            asks_itself = any(offered) and ("/page/" in request.path or "token" in request.query)
            challenge = f'{"Bearer" if asks_itself else "Basic"} realm="streamdenoise"'
            words = "the token is wrong\n" if any(offered) else "give the token as the password\n"
            raise web.HTTPUnauthorized(text=words, headers={"WWW-Authenticate": challenge})
        if request.method not in ("GET", "HEAD") and not _is_own_origin(request, host):
            raise web.HTTPForbidden(text="a change must come from this server's own page\n")

    def _knows(self, header: str) -> bool:
        """Another site can point its own name at this machine, but cannot be an address. Any
        address may be ours, behind a container's or a router's mapping."""
        match = _HOST_HEADER.fullmatch(header)
        host = (match["v6"] or match["name"]).lower() if match else ""
        if host in self.names or _is_loopback(host):
            return True
        return _address(host) is not None and not _is_loopback(self.host)

    def _is_token(self, offered: str) -> bool:
        return offered.isascii() and secrets.compare_digest(offered, self.token)


def _offered_tokens(request: web.Request) -> list[str]:
    offered = [request.query.get("token", "")]
    scheme, _, rest = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        offered.append(rest.strip())
    elif scheme.lower() == "basic":
        with suppress(ValueError):
            offered.append(b64decode(rest).decode("latin-1").partition(":")[2])
    return offered


def _is_own_origin(request: web.Request, host: str) -> bool:
    """Programs send neither header, and browsers do not let a page forge them."""
    origin = request.headers.get("Origin")
    if request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        return False
    return origin is None or origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"
