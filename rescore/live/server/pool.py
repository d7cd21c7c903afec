"""The server's started decoders. It is used from the event loop's thread alone.

A stream gets one that has heard nothing, as a decoder may adapt to what it is fed. One is always
kept started, so that a client's first words are not late. Uploads pass theirs on to one another:
`decode` does not depend on what came before.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import asynccontextmanager

from decoder_bridge.base import Decoder
from rescore.config.settings import Part, decoders_of
from rescore.decoding.decoders import (
    bridge_errors,
    in_language,
    language_of,
    make_decoder,
    takes_language,
)
from rescore.errors import RescoreError
from rescore.live.server.models import described


class DecoderPool:
    """At most `most` decoders are lent or idle, and one more is spare.

    Args:
        make: Makes a decoder in place of the one that `part` describes.

    Attributes:
        name, rate: The decoders'.
        description: What clients are told of them.
        takes_language: Whether a client may choose the language.

    Raises:
        RescoreError: If the decoder cannot start.
    """

    def __init__(self, part: Part, make: Callable[[], Decoder] | None, most: int) -> None:
        self._part, self._make, self._most = part, make, most
        self.takes_language = not make and takes_language(part)
        self._idle: list[tuple[str | None, Decoder]] = []
        self._lent = 0
        self._spare: Future[Decoder] = Future()
        self._spare.set_result(first := self._start(None))
        self._threads = ThreadPoolExecutor(most + 1)
        self.name, self.rate = first.name, first.rate
        self.description = [*map(described, decoders_of(Part(first.name) if make else part))]

    @asynccontextmanager
    async def lend(
        self, *, reused: bool = False, language: str | None = None
    ) -> AsyncIterator[Decoder]:
        """A started decoder. With `reused` it may have decoded files, and will again."""
        if language == language_of(self._part):
            language = None
        self._lent += 1
        try:
            decoder = await self._take(reused, language)
            try:
                yield decoder
            except BaseException:
                reused = False
                raise
            finally:
                if reused:
                    self._idle.append((language, decoder))
                else:
                    await asyncio.wrap_future(self._threads.submit(decoder.close))
        finally:
            self._lent -= 1

    def close(self) -> None:
        self._threads.shutdown()
        for _, decoder in self._idle:
            decoder.close()
        if not self._spare.exception():
            self._spare.result().close()

    async def _take(self, reused: bool, language: str | None) -> Decoder:
        fitting = [k for k, (its, _) in enumerate(self._idle) if reused and its == language]
        if fitting:
            return self._idle.pop(fitting[-1])[1]
        while self._idle and self._lent + len(self._idle) > self._most:
            self._threads.submit(self._idle.pop(0)[1].close)
        starting = self._threads.submit(self._start, language)
        if language is None:
            starting, self._spare = self._spare, starting
        return await asyncio.wrap_future(starting)

    def _start(self, language: str | None) -> Decoder:
        part = in_language(self._part, language) if language else self._part
        decoder = self._make() if self._make else make_decoder(part)
        if decoder.exclusive:
            raise RescoreError(
                f"each client needs a decoder of its own, and {decoder.name} joins one that "
                "already runs: use a type that starts its own, such as 'julius'"
            )
        with bridge_errors():
            decoder.start()
        return decoder
