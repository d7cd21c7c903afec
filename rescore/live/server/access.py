"""Who may connect.

Without a token we listen on loopback, where the danger is a web page in the user's own browser.
Such a page gives itself away by its Origin or, if its name was made to resolve to us, by the Host.
"""

from __future__ import annotations

import hmac
import ipaddress
import logging
from collections.abc import Iterable, Iterator
from http import HTTPStatus
from urllib.parse import parse_qs, unquote, urlsplit

from aiohttp import web

from rescore.errors import RescoreError
from rescore.live.server.refusal import Refusal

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

    def is_listed(self, origin: str) -> bool:
        """Whether this is one of the other sites whose pages may connect."""
        return _site(origin) in self._sites

    def check_site(self, request: web.Request) -> None:
        """Raise a Refusal for a request by another name, or from another site's page."""
        hosts = request.headers.getall("Host", [])
        site = _site(f"http://{hosts[0]}") if len(hosts) == 1 else None
        if site is None:
            raise Refusal(HTTPStatus.BAD_REQUEST, "a request needs one valid Host header")
        if not self._token and not _is_loopback(site[1]):
            cause = f"the name {site[1][:80]!r} needs a server with a token"
            raise Refusal(HTTPStatus.FORBIDDEN, cause)
        for origin in request.headers.getall("Origin", []):
            own = {_site(f"{scheme}://{hosts[0]}") for scheme in _USUAL_PORTS}
            if _site(origin) not in own | self._sites:
                raise Refusal(HTTPStatus.FORBIDDEN, f"a page from {origin[:80]!r} needs --origin")

    def check_token(self, request: web.Request) -> None:
        """Raise a Refusal unless the request shows the token, or none is needed."""
        if self._token and not any(
            each.isascii() and hmac.compare_digest(each, self._token) for each in _tokens(request)
        ):
            cause = "the token is missing or wrong: give it as ?token= or as a Bearer header"
            raise Refusal(HTTPStatus.UNAUTHORIZED, cause)


def _tokens(request: web.Request) -> Iterator[str]:
    """People paste a token into an address as it is, with its `+`, `&` and `%`."""
    query = request.raw_path.partition("?")[2]
    yield from parse_qs(query).get("token", [])
    yield from parse_qs(query.replace("+", "%2B")).get("token", [])
    yield (rest := f"&{query}".partition("&token=")[2])
    yield unquote(rest)
    for header in request.headers.getall("Authorization", []):
        scheme, _, value = header.partition(" ")
        if scheme.lower() == "bearer":
            yield value.strip()
