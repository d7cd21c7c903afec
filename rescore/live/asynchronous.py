"""A session for asyncio: nothing in it holds up the event loop."""

from __future__ import annotations

import asyncio
import math
from collections.abc import AsyncIterable, AsyncIterator, Iterable
from contextlib import suppress
from typing import Any, Self

from rescore.errors import RescoreError
from rescore.live.background import BackgroundSession
from rescore.live.events import Event
from rescore.live.hotwords import Phrases
from rescore.live.segmenter import Chunk
from rescore.pipeline.rescorer import Models

_POLL = 0.02


class AsyncSession:
    """Push in one task, and read the events with `async for` in another, until it is closed.

    The models load and the decoder starts on entering `async with`, or else at the first `push`.

    Args:
        backlog: The seconds of audio that may wait. Past that, `push` waits: nothing is dropped.
        options: Those of `Session`.
    """

    def __init__(self, config: Models = None, *, backlog: float = 30.0, **options: Any) -> None:
        if not backlog > 0:
            raise RescoreError(f"the backlog must be above 0 seconds, not {backlog}")
        self._config, self._backlog, self._options = config, backlog, options
        self._events: asyncio.Queue[Event | None] = asyncio.Queue()
        self._starting: asyncio.Future[BackgroundSession] | None = None
        self._closed = False

    async def push(self, samples: Chunk) -> None:
        """Queue what `Session.push` takes."""
        session = await self._started()
        session.push(samples)
        await asyncio.sleep(0)  # a loop of pushes must let the reader run
        while session.behind >= self._backlog and not self._closed:
            await asyncio.sleep(_POLL)

    async def finish(self) -> None:
        """End the segment that is being spoken, and wait until its result can be read."""
        await asyncio.to_thread((await self._started()).finish)

    async def set_hotwords(self, hotwords: Phrases | None) -> None:
        """As in `Session`: they hold from this point of the audio on."""
        await asyncio.to_thread((await self._started()).set_hotwords, hotwords)

    async def close(self) -> None:
        """End the decoder. `async for` ends once it has given the events that had come."""
        self._closed = True
        try:
            if self._starting is not None:
                with suppress(Exception):  # whoever started it was told why it could not
                    await asyncio.to_thread((await asyncio.shield(self._starting)).close)
        finally:
            self._events.put_nowait(None)

    async def run(self, chunks: AsyncIterable[Chunk] | Iterable[Chunk]) -> AsyncIterator[Event]:
        """Push every chunk, finish and close, yielding the events as they happen."""

        async def feed() -> None:
            async with self:
                if isinstance(chunks, AsyncIterable):
                    async for chunk in chunks:
                        await self.push(chunk)
                else:
                    for chunk in chunks:
                        await self.push(chunk)
                await self.finish()

        feeding = asyncio.create_task(feed())
        try:
            async for event in self:
                yield event
            await feeding
        finally:
            feeding.cancel()
            await asyncio.gather(feeding, return_exceptions=True)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        if (event := await self._events.get()) is None:
            self._events.put_nowait(None)
            raise StopAsyncIteration
        return event

    async def __aenter__(self) -> Self:
        try:
            await self._started()
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _started(self) -> BackgroundSession:
        if self._closed:
            raise RescoreError("the session is closed")
        if self._starting is None:
            loop = asyncio.get_running_loop()

            def deliver(event: Event) -> None:
                loop.call_soon_threadsafe(self._events.put_nowait, event)

            def start() -> BackgroundSession:
                return BackgroundSession(
                    self._config, on_event=deliver, backlog=math.inf, **self._options
                )

            self._starting = loop.run_in_executor(None, start)
        return await asyncio.shield(self._starting)
