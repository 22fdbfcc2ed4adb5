"""Each page as one document, so that a token in its address is all that a browser needs."""

import functools
import hashlib
import re
from base64 import b64encode
from importlib.resources import files

from aiohttp import web

_SCRIPTS = {
    "live": ("common", "viewer", "regions", "settings", "live"),
    "preview": ("common", "viewer", "regions", "settings", "preview"),
    "wall": ("common", "wall"),
}
_POLICY = (
    "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none';"
    " frame-ancestors 'none'"
)


def page(name: str) -> web.Response:
    html, policy = _assemble(name)
    headers = {"Content-Security-Policy": policy}
    return web.Response(text=html, content_type="text/html", headers=headers)


def _read(name: str) -> str:
    return (files("streamdenoise.media.web") / "static" / name).read_text("utf-8")


@functools.cache
def _assemble(name: str) -> tuple[str, str]:
    """Its HTML, and a content security policy that lets nothing else run or load."""
    body = re.sub(r"<!-- (\w+\.html) -->", lambda part: _read(part[1]), _read(f"{name}.html"))
    html, policy = _read("frame.html").replace("<!-- body -->", body), _POLICY
    script = "\n".join(_read(f"{part}.js") for part in _SCRIPTS[name])
    for tag, text in (("style", _read("page.css")), ("script", script)):
        html = html.replace(f"<{tag}></{tag}>", f"<{tag}>{text}</{tag}>")
        digest = b64encode(hashlib.sha256(text.encode()).digest()).decode()
        policy += f"; {tag}-src 'sha256-{digest}'"
    return html, policy
