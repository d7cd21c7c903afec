"""Who may connect.

Without a token we listen on loopback, where the danger is a web page in the user's own browser.
Such a page gives itself away by its Origin or, if its name was made to resolve to us, by the Host.
"""

from __future__ import annotations

import hmac
import ipaddress
import logging
from collections.abc import Iterable
from http import HTTPStatus
from typing import TYPE_CHECKING
from urllib.parse import parse_qs, urlsplit

from rescore.errors import RescoreError

if TYPE_CHECKING:
    from websockets.http11 import Request

log = logging.getLogger(__name__)

_SHORT_TOKEN = 16
_USUAL_PORTS = {"http": 80, "https": 443}


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _site(url: str) -> tuple[str, str, int | None] | None:
    """The scheme, host and port of an origin, or None if it is not one."""
    try:
        parts = urlsplit(url)
        port = parts.port or _USUAL_PORTS.get(parts.scheme)
    except ValueError:
        return None
    if not parts.scheme or not parts.hostname or parts.path.strip("/") or "@" in parts.netloc:
        return None
    return parts.scheme, parts.hostname, port


class Access:
    """The rules for a server on `host`.

    Raises:
        RescoreError: If other machines could reach that address and there is no token.
    """

    def __init__(self, host: str, token: str | None, origins: Iterable[str]) -> None:
        self._token = (token or "").strip()
        if not self._token and not _is_loopback(host):
            raise RescoreError(
                f"{host!r} is not a loopback address, so it needs a token: "
                "set RESCORE_TOKEN or give --token"
            )
        if not (self._token.isascii() and self._token.isprintable()):
            raise RescoreError("a token must be printable ASCII, as it travels in a header")
        if 0 < len(self._token) < _SHORT_TOKEN:
            log.warning("a token of under %d characters is easy to guess", _SHORT_TOKEN)
        self._sites = set()
        for origin in origins:
            if (site := _site(origin)) is None or "*" in origin:
                raise RescoreError(f"an origin is like http://localhost:8000, not {origin!r}")
            self._sites.add(site)

    def refusal(self, request: Request) -> tuple[HTTPStatus, str] | None:
        """Why a request must be turned away, if it must."""
        hosts = request.headers.get_all("Host")
        site = _site(f"http://{hosts[0]}") if len(hosts) == 1 else None
        if site is None:
            return HTTPStatus.BAD_REQUEST, "a request needs one valid Host header"
        if not self._token and not _is_loopback(site[1]):
            return HTTPStatus.FORBIDDEN, f"the name {site[1][:80]!r} needs a server with a token"
        for origin in request.headers.get_all("Origin"):
            own = {_site(f"{scheme}://{hosts[0]}") for scheme in _USUAL_PORTS}
            if _site(origin) not in own | self._sites:
                return HTTPStatus.FORBIDDEN, f"a page from {origin[:80]!r} needs --origin"
        if self._token and not self._has_token(request):
            cause = "the token is missing or wrong: give it as ?token= or as a Bearer header"
            return HTTPStatus.UNAUTHORIZED, cause
        return None

    def _has_token(self, request: Request) -> bool:
        # A token made by base64 has plus signs, and is pasted into addresses as it is.
        given = parse_qs(request.path.partition("?")[2].replace("+", "%2B")).get("token", [])
        for header in request.headers.get_all("Authorization"):
            scheme, _, value = header.partition(" ")
            given += [value.strip()] * (scheme.lower() == "bearer")
        return any(each.isascii() and hmac.compare_digest(each, self._token) for each in given)
