"""The page as one document, so that a token in its address is all that a browser needs."""

import hashlib
from base64 import b64encode
from importlib.resources import files


def assemble() -> tuple[str, str]:
    """Its HTML, and a content security policy that lets nothing else run or load."""
    folder = files("streamdenoise.media.web") / "static"
    html = (folder / "page.html").read_text("utf-8")
    policy = ["default-src 'none'", "connect-src 'self'", "img-src data:", "base-uri 'none'"]
    policy += ["form-action 'none'", "frame-ancestors 'none'"]
    for tag, name in (("style", "page.css"), ("script", "page.js")):
        text = (folder / name).read_text("utf-8")
        html = html.replace(f"<{tag}></{tag}>", f"<{tag}>{text}</{tag}>")
        digest = b64encode(hashlib.sha256(text.encode()).digest()).decode()
        policy.append(f"{tag}-src 'sha256-{digest}'")
    return html, "; ".join(policy)
