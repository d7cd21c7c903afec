"""One connection, from its first message to its close.

The next message is taken only when the last reply has gone. So a client that sends too fast or
reads too slowly is held back by TCP: nothing piles up here, and nothing is dropped.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, TypeVar

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from prosody.errors import ProsodyError
from rescore.errors import RescoreError
from rescore.live.server import protocol
from rescore.live.server.handler import MessageHandler
from rescore.live.server.protocol import Reply

log = logging.getLogger(__name__)

T = TypeVar("T")

PATIENCE = 20.0  # seconds for a client to answer a ping, or to make room for a reply
GRACE = 3.0  # seconds, once the server is stopping, for the audio that had already come
_LINGER = 0.5
_REASON_BYTES = 123  # all that a close frame holds


async def send_and_close(socket: ServerConnection, reply: Reply, code: CloseCode) -> bool:
    """Send the last reply and close, with its error, if any, as the reason. False if too late."""

    async def discard() -> None:
        with suppress(ConnectionClosed):
            while True:
                await socket.recv()

    # The client's own close frame may lie behind audio that it is still sending.
    discarding = asyncio.create_task(discard())
    try:
        async with asyncio.timeout(PATIENCE):
            await socket.send(protocol.dumps(reply))
            if "error" in reply:  # a client in mid-stream sends once more before it reads
                await asyncio.wait([discarding], timeout=_LINGER)
            reason = reply.get("error", "").encode()[:_REASON_BYTES].decode(errors="ignore")
            await socket.close(code, reason)
    except (ConnectionClosed, TimeoutError):
        socket.transport.abort()
        return False
    finally:
        discarding.cancel()
    return True


class Connection:
    """Runs a handler over a socket.

    Args:
        threads: Where the handler's blocking calls run.
        stopping: Gets the loop's time at the moment when the server is asked to stop.
    """

    def __init__(
        self,
        socket: ServerConnection,
        handler: MessageHandler,
        threads: Executor,
        stopping: asyncio.Future[float],
    ) -> None:
        self._socket, self._handler = socket, handler
        self._threads, self._stopping = threads, stopping
        self._loop = asyncio.get_running_loop()

    async def run(self) -> tuple[Reply, CloseCode] | str:
        """Returns the last reply and how to close or, if the client is gone, how it went."""
        try:
            if await self._answer_until_eof():
                return await self._call(self._handler.finish), CloseCode.NORMAL_CLOSURE
            heard = self._handler.seconds
            error = f"the server is stopping: audio after {heard:.2f} s was not heard"
            code = CloseCode.GOING_AWAY
        except (RescoreError, ProsodyError) as fault:
            error, code = str(fault), CloseCode.POLICY_VIOLATION
        except TimeoutError:
            self._socket.transport.abort()
            return f"was dropped, as it did not respond for {PATIENCE:g} s"
        except ConnectionClosed as closed:
            if closed.sent and not closed.rcvd_then_sent:
                return f"was dropped: {closed.sent}"
            return "left without eof"
        return await self._call(self._handler.finish) | {"error": error}, code

    async def _answer_until_eof(self) -> bool:
        """False if the server stops first."""
        while (message := await self._receive()) is not None:
            request = protocol.parse(message)
            if isinstance(request, bytes):
                await self._send(await self._call(self._handler.push, request))
            elif not isinstance(request, str):
                await self._call(self._handler.configure, request)
            elif request == "reset":
                await self._send(await self._call(self._handler.finish))
            else:
                return True
        return False

    async def _call(self, function: Callable[..., T], *arguments: Any) -> T:
        return await self._loop.run_in_executor(self._threads, function, *arguments)

    async def _send(self, reply: Reply) -> None:
        async with asyncio.timeout(PATIENCE):
            await self._socket.send(protocol.dumps(reply))

    async def _receive(self) -> str | bytes | None:
        """The next message. None once the server is stopping and those that had come are handled.

        The library's keepalive would drop a client whose pong lies behind minutes of audio, so
        we ping only when there is nothing to read.
        """
        if self._stopping.done() and self._loop.time() > self._stopping.result() + GRACE:
            return None
        receiving, pong = asyncio.create_task(self._socket.recv()), None
        either: list[asyncio.Future[Any]] = [receiving, self._stopping]
        try:
            while True:
                await asyncio.wait(either, timeout=PATIENCE, return_when=asyncio.FIRST_COMPLETED)
                if not receiving.done() and self._stopping.done():
                    await asyncio.wait([receiving], timeout=0.02)  # paused reading must resume
                if receiving.done() or self._stopping.done():
                    return receiving.result() if receiving.done() else None
                if pong and not pong.done():
                    raise TimeoutError
                async with asyncio.timeout(PATIENCE):
                    pong = asyncio.ensure_future(await self._socket.ping())
        finally:
            receiving.cancel()
            await asyncio.gather(receiving, return_exceptions=True)
