"""What the routes share: the models, the decoders, the limits and the clients' places."""

from __future__ import annotations

import asyncio
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any, TypeVar

from aiohttp import web

from rescore.live.server.models import SharedModels
from rescore.live.server.pool import DecoderPool
from rescore.live.server.refusal import Refusal

T = TypeVar("T")

PATIENCE = 20.0  # seconds for a client to answer a ping, send more, or make room for a reply
GRACE = 3.0  # seconds, once the server is stopping, for the audio that had already come


@dataclass(frozen=True)
class Client:
    """A stream or an upload. What readers keep for each thread goes with its thread."""

    name: str
    thread: ThreadPoolExecutor

    async def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Run something that blocks."""
        return await asyncio.get_running_loop().run_in_executor(self.thread, function, *arguments)


@dataclass(kw_only=True)
class Service:
    """It is used from the event loop's thread alone.

    Attributes:
        rate: Of a stream that states none.
        max_upload, max_duration: Of one file, in megabytes and minutes.
        stopping: Gets the loop's time at the moment when the server is asked to stop.
        clients: How many places are taken.
        requests: How many are being answered, with a place or without.
        saving: Held while the page's subtitles are made, which takes no place.
    """

    models: SharedModels
    decoders: DecoderPool
    rate: int
    pause: float
    max_clients: int
    max_upload: float
    max_duration: float
    stopping: asyncio.Future[float]
    clients: int = 0
    requests: int = 0
    saving: asyncio.Lock = field(default_factory=asyncio.Lock)
    _numbers: Iterator[int] = field(default_factory=lambda: itertools.count(1))

    @contextmanager
    def place(self) -> Iterator[Client]:
        """One of the places that streams and uploads share.

        Raises:
            Refusal: If none is free.
        """
        if self.clients >= self.max_clients:
            cause = f"the server is full, at {self.max_clients} connections: try again later"
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, cause)
        self.clients += 1
        thread = ThreadPoolExecutor(1)
        try:
            yield Client(f"client{next(self._numbers)}", thread)
        finally:
            self.clients -= 1
            thread.shutdown(wait=False)

    @contextmanager
    def answering(self) -> Iterator[None]:
        self.requests += 1
        try:
            yield
        finally:
            self.requests -= 1

    @property
    def out_of_time(self) -> bool:
        """Whether the server is stopping, and the time for what had come is up."""
        now = self.stopping.get_loop().time()
        return self.stopping.done() and now > self.stopping.result() + GRACE


SERVICE = web.AppKey("service", Service)
