"""The server: one thread for the sockets, and a thread and a decoder for each client."""

from __future__ import annotations

import asyncio
import itertools
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from http import HTTPStatus
from typing import Self
from weakref import WeakSet

from websockets.asyncio.server import ServerConnection, serve
from websockets.frames import CloseCode
from websockets.http11 import Request, Response

from decoder_bridge.base import Decoder
from rescore.config.settings import Config
from rescore.decoding.decoders import bridge_errors, load_rescorer, make_decoder
from rescore.decoding.endpointer import PAUSE, Endpointer
from rescore.errors import RescoreError
from rescore.io.reading import PathLike
from rescore.live.server import protocol
from rescore.live.server.access import Access
from rescore.live.server.connection import Connection, send_and_close
from rescore.live.server.handler import MessageHandler
from rescore.live.server.page import page
from rescore.pipeline.rescorer import Rescorer

log = logging.getLogger(__name__)

MESSAGE_BYTES = 1 << 20
QUEUED_MESSAGES = 4  # with so many waiting, a socket is no longer read

# The library prints a traceback for every port scan and every https:// typed by mistake.
_LIBRARY_LOG = logging.getLogger(f"{__name__}.websockets")
_LIBRARY_LOG.setLevel(logging.CRITICAL)


def _bind(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server(
            ("127.0.0.1" if host == "localhost" else host, port), family=family
        )
    except (OSError, OverflowError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else error
        raise RescoreError(f"cannot listen on {host}, port {port}: {cause}") from None


class Server:
    """Listens from the moment that it is made, on threads of its own, until it is closed.

    Args:
        config: A config, its path, or a `Rescorer`. All clients share its models.
        host: Any but a loopback address needs a token.
        port: 0 takes a free one.
        token: What clients must show.
        origins: Other sites whose pages may connect, such as `http://localhost:8000`.
        rate: Of the audio of a client that states none. The default is vosk-server's.
        pause: The seconds of quiet that end a segment.
        max_connections: Each has a decoder's process.
        decoder: Makes a decoder for each client, in place of the config's.

    Attributes:
        port: The one that it listens on.
        address: `host:port`, as it stands in a URL.

    Raises:
        RescoreError: If the address cannot or may not be used, or the decoder cannot start.
    """

    def __init__(
        self,
        config: Rescorer | Config | PathLike | None = None,
        *,
        host: str = "127.0.0.1",
        port: int = 2700,
        token: str | None = None,
        origins: Iterable[str] = (),
        rate: int = 8000,
        pause: float = PAUSE,
        max_connections: int = 8,
        decoder: Callable[[], Decoder] | None = None,
    ) -> None:
        self._access = Access(host, token, origins)
        self._rate = protocol.whole_number("the rate", rate, *protocol.RATES)
        self._most = protocol.whole_number("max_connections", max_connections, 1, 1000)
        Endpointer(self._rate, pause)  # refuses a bad pause now, and not to each client
        self._pause = pause
        if not isinstance(config, Rescorer):
            config = load_rescorer(config, decoder() if decoder else None)
        self._rescorer = config
        self._make = decoder or (lambda: make_decoder(self._rescorer.config.decoder))
        self._numbers, self._connected = itertools.count(1), 0
        self._threads = ThreadPoolExecutor(self._most + 1)
        # A started decoder always waits for the next client, whose first words are then not late.
        self._spare: Future[Decoder] = Future()
        listening = _bind(host, port)
        try:
            self._spare.set_result(self._start_decoder())
        except BaseException:
            listening.close()
            raise
        self.port: int = listening.getsockname()[1]
        self.address = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self._loop = asyncio.new_event_loop()
        self._stopping: asyncio.Future[float] = self._loop.create_future()
        self._thread = threading.Thread(
            target=lambda: self._loop.run_until_complete(self._serve(listening)), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Finish each client's last segment, send it, and stop."""
        if self._loop.is_closed():
            return
        self._loop.call_soon_threadsafe(lambda: self._stopping.set_result(self._loop.time()))
        self._thread.join()
        self._loop.close()
        self._threads.shutdown()
        if not self._spare.exception():
            self._spare.result().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start_decoder(self) -> Decoder:
        decoder = self._make()
        if decoder.exclusive:
            raise RescoreError(
                f"each client needs a decoder of its own, and {decoder.name} joins one that "
                "already runs: use a type that starts its own, such as 'julius'"
            )
        with bridge_errors():
            decoder.start()
        return decoder

    async def _serve(self, listening: socket.socket) -> None:
        accepted: WeakSet[ServerConnection] = WeakSet()

        class Tracked(ServerConnection):
            def connection_made(self, transport: asyncio.BaseTransport) -> None:
                super().connection_made(transport)
                accepted.add(self)

        server = await serve(
            self._handle,
            sock=listening,
            create_connection=Tracked,
            process_request=self._route,
            compression=None,  # audio does not shrink, and a message's size is then its cost
            ping_interval=None,
            close_timeout=2,
            max_size=MESSAGE_BYTES,
            max_queue=QUEUED_MESSAGES - 1,
            server_header=None,
            logger=_LIBRARY_LOG,
        )
        await self._stopping
        server.close(close_connections=False)
        for connection in list(accepted):
            if connection.request is None:  # browsers open spare ones, and say nothing on them
                connection.transport.abort()
        await server.wait_closed()

    def _route(self, connection: ServerConnection, request: Request) -> Response | None:
        """Refuse a request, answer it with the page, or with None let it become a WebSocket."""
        if refusal := self._access.refusal(request):
            status, cause = refusal
            log.warning("refused %s: %s", connection.remote_address[0], cause)
            response = connection.respond(status, f"{cause}\n")
            if status is HTTPStatus.UNAUTHORIZED:
                response.headers["WWW-Authenticate"] = "Bearer"
            return response
        if "websocket" in "".join(request.headers.get_all("Upgrade")).lower():
            return None
        if request.path.partition("?")[0] != "/":
            return connection.respond(HTTPStatus.NOT_FOUND, "the page is at /\n")
        text, headers = page()
        response = connection.respond(HTTPStatus.OK, text)
        del response.headers["Content-Type"]
        response.headers.update(headers)
        return response

    async def _handle(self, connection: ServerConnection) -> None:
        name = f"client{next(self._numbers)}"
        try:
            ending = await self._admit(connection, name)
        except RescoreError as error:
            log.error("%s: %s", name, error)
            ending = {"error": str(error)}, CloseCode.INTERNAL_ERROR
        except Exception:
            log.exception("%s: the server failed", name)
            ending = {"error": "the server failed: see its log"}, CloseCode.INTERNAL_ERROR
        if ending and not await send_and_close(connection, *ending):
            log.warning("%s: left before its last reply", name)

    async def _admit(
        self, connection: ServerConnection, name: str
    ) -> tuple[protocol.Reply, CloseCode] | None:
        """Serve a client, and free its place before the last reply, so that it may come again."""
        if self._connected >= self._most:
            error = f"the server is full, at {self._most} connections: try again later"
            log.warning("refused %s: %s", connection.remote_address[0], error)
            return {"error": error}, CloseCode.TRY_AGAIN_LATER
        log.info("%s: connected from %s", name, connection.remote_address[0])
        self._connected += 1
        try:
            ready, self._spare = self._spare, self._threads.submit(self._start_decoder)
            decoder = await asyncio.wrap_future(ready)
            try:
                return await self._exchange(connection, name, decoder)
            finally:
                await self._loop.run_in_executor(self._threads, decoder.close)
        finally:
            self._connected -= 1

    async def _exchange(
        self, connection: ServerConnection, name: str, decoder: Decoder
    ) -> tuple[protocol.Reply, CloseCode] | None:
        handler = MessageHandler(
            self._rescorer, decoder, name=name, rate=self._rate, pause=self._pause
        )
        ending = await Connection(connection, handler, self._threads, self._stopping).run()
        fate = ending if isinstance(ending, str) else ending[0].get("error")
        level = logging.WARNING if fate else logging.INFO
        log.log(level, "%s: %s (%.2f s heard)", name, fate or "finished", handler.seconds)
        return None if isinstance(ending, str) else ending
