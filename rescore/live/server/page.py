"""The page, as one response. Its policy lets it run its own script and reach only us."""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from importlib.resources import files
from string import Template

_SCRIPTS = ("microphone.js", "segment.js", "talk.js")


def _asset(name: str) -> str:
    return (files("rescore.live.server") / "assets" / name).read_text("utf-8")


@cache
def page() -> tuple[str, dict[str, str]]:
    """The HTML and its headers."""
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    text = Template(_asset("page.html")).substitute(style=_asset("style.css"), script=script)
    return text, {
        "Content-Type": "text/html; charset=utf-8",
        "Content-Security-Policy": (
            f"default-src 'none'; script-src 'sha256-{digest}' blob:; style-src 'unsafe-inline'; "
            "img-src data:; connect-src 'self'; base-uri 'none'; frame-ancestors 'none'"
        ),
        "Cache-Control": "no-store",
        "Referrer-Policy": "no-referrer",
        "X-Content-Type-Options": "nosniff",
    }
