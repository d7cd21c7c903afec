"""One WebSocket, from its first message to its close.

Only a few messages wait for the handler. So a client that sends too fast or reads too slowly is
held back by TCP: nothing piles up here, and nothing is dropped.
"""

from __future__ import annotations

import asyncio
import logging
from contextlib import suppress
from typing import Any

from aiohttp import WebSocketError, WSCloseCode, WSMsgType, web

from prosody.errors import ProsodyError
from rescore.errors import RescoreError
from rescore.live.server import protocol, service
from rescore.live.server.handler import MessageHandler
from rescore.live.server.protocol import Reply
from rescore.live.server.refusal import Refusal
from rescore.live.server.service import SERVICE, Client

log = logging.getLogger(__name__)

MESSAGE_BYTES = 1 << 20

_QUEUED_MESSAGES = 2
_LINGER = 0.5
_REASON_BYTES = 123  # all that a close frame holds

_Ending = tuple[Reply, WSCloseCode]


class _Gone(Exception):
    """The client can get no more replies. The message says how it went."""


async def stream(request: web.Request) -> web.StreamResponse:
    """The route."""
    socket = web.WebSocketResponse(
        timeout=2,
        autoping=False,
        compress=False,  # audio does not shrink, and a message's size is then its cost
        max_msg_size=MESSAGE_BYTES + 1,  # the least that is refused
    )
    await socket.prepare(request)
    await _Connection(request, socket).run()
    return socket


class _Connection:
    def __init__(self, request: web.Request, socket: web.WebSocketResponse) -> None:
        self._request, self._socket, self._service = request, socket, request.app[SERVICE]
        self._messages: asyncio.Queue[str | bytes | _Gone] = asyncio.Queue(_QUEUED_MESSAGES)
        self._name, self._has_ponged, self._is_listening = request.remote, False, True
        self._gone = _Gone("left without eof")

    async def run(self) -> None:
        reading = asyncio.create_task(self._read())
        try:
            if ending := await self._admit():
                await self._close(*ending, reading)
        finally:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)

    async def _admit(self) -> _Ending | None:
        """Serve the client, and free its place before the last reply, so that it may come again."""
        try:
            with self._service.place() as client:
                self._name = client.name
                log.info("%s: connected from %s", client.name, self._request.remote)
                async with self._service.decoders.lend() as decoder:
                    handler = MessageHandler(
                        self._service.models,
                        decoder,
                        name=client.name,
                        rate=self._service.rate,
                        pause=self._service.pause,
                    )
                    return await self._exchange(client, handler)
        except Refusal as refusal:
            log.warning("refused %s: %s", self._request.remote, refusal)
            return {"error": str(refusal)}, WSCloseCode.TRY_AGAIN_LATER
        except RescoreError as error:
            log.error("%s: %s", self._name, error)
            return {"error": str(error)}, WSCloseCode.INTERNAL_ERROR
        except Exception:
            log.exception("%s: the server failed", self._name)
            return {"error": "the server failed: see its log"}, WSCloseCode.INTERNAL_ERROR

    async def _exchange(self, client: Client, handler: MessageHandler) -> _Ending | None:
        fate, code = None, None
        try:
            if await self._answer_until_eof(client, handler):
                code = WSCloseCode.OK
            else:
                fate = f"the server is stopping: audio after {handler.seconds:.2f} s was not heard"
                code = WSCloseCode.GOING_AWAY
        except (RescoreError, ProsodyError) as fault:
            fate, code = str(fault), WSCloseCode.POLICY_VIOLATION
        except TimeoutError:
            self._abort()
            fate = f"was dropped, as it did not respond for {service.PATIENCE:g} s"
        except (_Gone, ConnectionError):
            fate = str(self._gone)
        level = logging.WARNING if fate else logging.INFO
        log.log(level, "%s: %s (%.2f s heard)", client.name, fate or "finished", handler.seconds)
        if code is None:
            return None
        return await client.call(handler.finish) | ({"error": fate} if fate else {}), code

    async def _answer_until_eof(self, client: Client, handler: MessageHandler) -> bool:
        """False if the server stops first."""
        while (message := await self._receive()) is not None:
            request = protocol.parse(message)
            if isinstance(request, bytes):
                await self._send(await client.call(handler.push, request))
            elif not isinstance(request, str):
                await client.call(handler.configure, request)
            elif request == "reset":
                await self._send(await client.call(handler.finish))
            else:
                return True
        return False

    async def _read(self) -> None:
        """Queue the messages, and answer pings even while a segment is being decoded."""
        with suppress(ConnectionError):
            async for message in self._socket:
                if message.type is WSMsgType.PING:
                    await self._socket.pong(message.data)
                elif message.type is WSMsgType.PONG:
                    self._has_ponged = True
                elif message.type is not WSMsgType.ERROR:
                    if self._is_listening:
                        await self._messages.put(message.data)
                elif isinstance(error := message.data, WebSocketError):
                    kind = WSCloseCode(error.code).name.lower().replace("_", " ")
                    self._gone = _Gone(f"was dropped: {error.code:d} ({kind}) {error}")
        if self._is_listening:
            await self._messages.put(self._gone)

    async def _receive(self) -> str | bytes | None:
        """The next message. None once the server is stopping and those that had come are handled.

        The library's keepalive would drop a client whose pong lies behind minutes of audio, so
        we ping only when there is nothing to read.
        """
        if self._service.out_of_time:
            return None
        stopping, pinged = self._service.stopping, False
        receiving = asyncio.create_task(self._messages.get())
        either: list[asyncio.Future[Any]] = [receiving, stopping]
        try:
            while True:
                await asyncio.wait(
                    either, timeout=service.PATIENCE, return_when=asyncio.FIRST_COMPLETED
                )
                if not receiving.done() and stopping.done():
                    await asyncio.wait([receiving], timeout=0.02)  # paused reading must resume
                if receiving.done():
                    if isinstance(message := receiving.result(), _Gone):
                        raise message
                    return message
                if stopping.done():
                    return None
                if pinged and not self._has_ponged:
                    raise TimeoutError
                pinged, self._has_ponged = True, False
                async with asyncio.timeout(service.PATIENCE):
                    await self._socket.ping()
        finally:
            receiving.cancel()

    async def _send(self, reply: Reply) -> None:
        async with asyncio.timeout(service.PATIENCE):
            await self._socket.send_str(protocol.dumps(reply))

    async def _close(self, reply: Reply, code: WSCloseCode, reading: asyncio.Task[None]) -> None:
        """Send the last reply and close, with its error, if any, as the reason."""
        self._is_listening = False  # the client's own close may lie behind audio that it sends
        while not self._messages.empty():
            self._messages.get_nowait()
        reason = reply.get("error", "").encode()[:_REASON_BYTES].decode(errors="ignore")
        try:
            await self._send(reply)
            if "error" in reply:  # a client in mid-stream sends once more before it reads
                await asyncio.wait([reading], timeout=_LINGER)
            reading.cancel()  # or else `close` would not wait for the client's answer
            await asyncio.gather(reading, return_exceptions=True)
            async with asyncio.timeout(service.PATIENCE):
                await self._socket.close(code=code, message=reason.encode())
        except (ConnectionError, TimeoutError):
            self._abort()
            log.warning("%s: left before its last reply", self._name)

    def _abort(self) -> None:
        if self._request.transport is not None:
            self._request.transport.abort()
