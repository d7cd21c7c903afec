"""The server: one thread for the sockets, and a thread and a decoder for each client."""

from __future__ import annotations

import asyncio
import logging
import math
import os
import socket
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from decoder_bridge.base import Decoder
from rescore.config.settings import Config
from rescore.decoding.decoders import load_rescorer
from rescore.decoding.endpointer import PAUSE, Endpointer
from rescore.errors import RescoreError, import_extra
from rescore.io.reading import PathLike
from rescore.pipeline.rescorer import Rescorer

MAX_UPLOAD = 200.0  # megabytes
MAX_DURATION = 120.0  # minutes

_IDLE = 75.0  # seconds for which a connection may stay open with no request

# The library prints a traceback for every port scan and every https:// typed by mistake.
_LIBRARY_LOG = logging.getLogger(f"{__name__}.aiohttp")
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
        max_connections: Streams and uploads together. Each has a decoder.
        max_upload, max_duration: The limits on one file, in megabytes and in minutes.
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
        max_upload: float = MAX_UPLOAD,
        max_duration: float = MAX_DURATION,
        decoder: Callable[[], Decoder] | None = None,
    ) -> None:
        import_extra("aiohttp", "live")
        from rescore.live.server import protocol
        from rescore.live.server.access import Access
        from rescore.live.server.models import SharedModels
        from rescore.live.server.pool import DecoderPool
        from rescore.live.server.service import Service

        self._access = Access(host, token, origins)
        rate = protocol.whole_number("the rate", rate, *protocol.RATES)
        most = protocol.whole_number("max_connections", max_connections, 1, 1000)
        if not (0 < max_upload < math.inf and 0 < max_duration < math.inf):
            raise RescoreError("the limits on an upload's size and duration must be above 0")
        Endpointer(rate, pause)  # refuses a bad pause now, and not to each client
        if not isinstance(config, Rescorer):
            config = load_rescorer(config, decoder() if decoder else None)
        # These are about the recordings that the config was tuned on, and no client's.
        unplaced = replace(config.config, recordings=None, utt2spk=None, segments=None, audio=None)
        config = config if unplaced == config.config else config.using(unplaced)
        with ExitStack() as on_failure:
            listening = on_failure.enter_context(_bind(host, port))
            decoders = DecoderPool(config.config.decoder, decoder, most)
            on_failure.pop_all()
        self.port: int = listening.getsockname()[1]
        self.address = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self._loop = asyncio.new_event_loop()
        self._service = Service(
            models=SharedModels(config),
            decoders=decoders,
            rate=rate,
            pause=pause,
            max_clients=most,
            max_upload=max_upload,
            max_duration=max_duration,
            stopping=self._loop.create_future(),
        )
        self._thread = threading.Thread(
            target=lambda: self._loop.run_until_complete(self._serve(listening)), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Finish each client's last segment, send it, and stop."""
        if self._loop.is_closed():
            return
        stopping = self._service.stopping
        self._loop.call_soon_threadsafe(lambda: stopping.set_result(self._loop.time()))
        self._thread.join()
        self._loop.close()
        self._service.decoders.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def _serve(self, listening: socket.socket) -> None:
        from aiohttp import web

        from rescore.live.server.routes import application

        runner = web.AppRunner(
            application(self._service, self._access),
            logger=_LIBRARY_LOG,
            access_log=None,  # it would show tokens
            auto_decompress=False,  # a body's size is then its cost
            keepalive_timeout=_IDLE,
            shutdown_timeout=0.5,
        )
        await runner.setup()
        await (site := web.SockSite(runner, listening)).start()
        await self._service.stopping
        await site.stop()
        # The library's own shutdown stops reading, and the audio that has come is still wanted.
        while self._service.requests:
            await asyncio.sleep(0.01)
        await runner.cleanup()
        await self._loop.shutdown_default_executor()
