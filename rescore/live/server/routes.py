"""The table of routes, and the checks that every request passes first."""

from __future__ import annotations

import asyncio
import logging
from http import HTTPStatus
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from rescore.live.server import page
from rescore.live.server.access import Access
from rescore.live.server.connection import stream
from rescore.live.server.models import described
from rescore.live.server.refusal import Refusal
from rescore.live.server.service import SERVICE, Service
from rescore.live.server.transcriptions import transcriptions

log = logging.getLogger(__name__)

HEALTH_VERSION = 1

_ACCESS = web.AppKey("access", Access)
_BODY_BYTES = 16 << 20  # of a request that is not an upload
_KNOWN = "the page is at /, and files go by POST to /v1/audio/transcriptions"


def application(service: Service, access: Access) -> web.Application:
    app = web.Application(middlewares=[_guard], client_max_size=_BODY_BYTES)
    app[SERVICE], app[_ACCESS] = service, access
    app.on_response_prepare.append(_add_headers)
    app.add_routes(
        [
            web.get("/", _page),
            web.get("/health", _health),
            web.get("/v1/models", _models),
            web.post("/v1/audio/transcriptions", transcriptions),
            web.get("/page/sample", page.sample),
            web.post("/page/samples", page.samples),
            web.post("/page/subtitles", page.subtitles),
        ]
    )
    return app


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    access = request.app[_ACCESS]
    try:
        access.check_site(request)
        if request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers:
            return _preflight(request)  # a browser sends this one without the token
        access.check_token(request)
        if request.app[SERVICE].stopping.done():
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "the server is stopping")
        # vosk-server takes a WebSocket at any path.
        is_socket = request.headers.get("Upgrade", "").lower() == "websocket"
        with request.app[SERVICE].answering():
            return await (stream if is_socket else handler)(request)
    except Refusal as error:
        refusal = error
    except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
        return Refusal(error.status, _KNOWN).response(request)
    except web.HTTPException as error:
        refusal = Refusal(error.status, error.text or error.reason)
    except (TimeoutError, ConnectionError):
        refusal = Refusal(HTTPStatus.REQUEST_TIMEOUT, "the client stalled or left")
    except Exception:
        log.exception("%s: the server failed", request.remote)
        refusal = Refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "the server failed: see its log")
    log.warning("refused %s: %s", request.remote, refusal)
    if request.writer.output_size and request.transport is not None:
        request.transport.abort()  # an answer has begun, and must not look whole
    response = refusal.response(request)
    if refusal.status == HTTPStatus.UNAUTHORIZED and _is_visit(request):
        response = page.page(refusal.status)
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _is_visit(request: web.Request) -> bool:
    return request.path == "/" and "text/html" in request.headers.get("Accept", "")


def _preflight(request: web.Request) -> web.Response:
    headers = {
        "Access-Control-Allow-Methods": "GET, POST",
        "Access-Control-Allow-Headers": request.headers.get("Access-Control-Request-Headers", ""),
    }
    return web.Response(status=HTTPStatus.NO_CONTENT, headers=headers)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(
        {"Server": "rescore", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    )
    if request.app[_ACCESS].is_listed(origin := request.headers.get("Origin", "")):
        response.headers["Access-Control-Allow-Origin"] = origin
        response.headers["Access-Control-Expose-Headers"] = "*"


async def _page(_: web.Request) -> web.Response:
    return page.page()


async def _health(request: web.Request) -> web.Response:
    """A full server is healthy. One whose models cannot be loaded again is not."""
    service = request.app[SERVICE]
    await asyncio.to_thread(service.models.current)
    config, fault = service.models.config, service.models.fault
    body: dict[str, Any] = {
        "version": HEALTH_VERSION,
        **({"status": "error", "error": fault} if fault else {"status": "ok"}),
        "clients": service.clients,
        "max_connections": service.max_clients,
        "max_upload": service.max_upload,
        "max_duration": service.max_duration,
        "decoders": service.decoders.description,
        "components": {name: described(part) for name, part in config.components.items()},
    }
    return web.json_response(body, status=HTTPStatus.SERVICE_UNAVAILABLE if fault else 200)


async def _models(_: web.Request) -> web.Response:
    """Some of OpenAI's clients ask for this before they offer to transcribe."""
    model = {"id": "rescore", "object": "model", "created": 0, "owned_by": "rescore"}
    return web.json_response({"object": "list", "data": [model]})
