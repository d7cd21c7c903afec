"""Joining a Julius that is already running: a module-mode client, and an adinnet sender.

Module mode's word graph has no scores, so the N-best list stands for the lattice. The weights are
those that Julius was started with. A message is some lines and then a line with a lone dot; it
arrives in any pieces, and is decoded only when it is whole.
"""

from __future__ import annotations

import html
import re
import select
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from decoder_bridge.base import Decoded, Decoder, Samples
from decoder_bridge.errors import DecodeError, SetupError

_END = re.compile(rb"(?:^|\n)\.\r?\n")
_FINAL = re.compile(rb"<SHYPO RANK=|\A\s*<(?:RECOGFAIL|REJECTED)")
_WORD = re.compile(r'<WHYPO WORD="(.*?)"(?= [A-Z]+="|/>)')
_MAX_MESSAGE_BYTES = 16 << 20
_PACKET = 1600  # samples
_CONNECT_SECONDS, _PARTING_SECONDS = 3.0, 1.0


class JuliusModule(Decoder):
    """A client of `julius -module`.

    Args:
        adinnet: The port of `-input adinnet`, to send it our audio. With None, Julius listens to
            its own input, and `follow` gives the results.
        encoding: The dictionary's, if it is not to be guessed.

    Attributes:
        in_utterance: Whether Julius has begun on an utterance and not yet given its result.
    """

    name = "julius"
    repeatable = False
    exclusive = True

    def __init__(
        self,
        *,
        host: str = "127.0.0.1",
        port: int = 10500,
        adinnet: int | None = None,
        rate: int = 16000,
        encoding: str | None = None,
        timeout: float | None = None,
    ) -> None:
        if not all(0 < number < 65536 for number in (port, 1 if adinnet is None else adinnet)):
            raise SetupError("a port is a number from 1 to 65535")
        super().__init__(rate, 8.0, 0.0, timeout)  # the weights are not ours to know or to set
        self.host, self.port, self.adinnet = host, port, adinnet
        self.has_own_input = adinnet is None
        self.encoding = encoding
        self._sockets: list[socket.socket] = []
        self._unread = b""
        self._sent = 0
        self.in_utterance = False

    def command_line(self) -> list[str]:
        return [self.name, "-module", f"{self.host}:{self.port}"]

    def _model_files(self) -> list[Path]:
        return []

    def start(self) -> None:
        if self._sockets:
            return
        try:
            # Julius opens its audio port only once the module port has a client.
            for port, option in ((self.port, "-module"), (self.adinnet, "-input adinnet")):
                if port is not None:
                    self._sockets.append(self._connect(port, option))
        except SetupError:
            self.close()
            raise

    def close(self) -> None:
        if self._sockets and self.adinnet is None:
            _part(self._sockets[0])
        for connection in self._sockets:
            connection.close()
        self._sockets, self._unread, self._sent = [], b"", 0

    def decode(self, samples: Samples) -> Decoded:
        """Julius normalises by the utterances before, so here the order does matter."""
        self.feed(samples)
        return self.finish()

    def feed(self, samples: Samples) -> str | None:
        if self.adinnet is None:
            raise SetupError("to send audio to Julius, give the decoder its adinnet port")
        self.start()
        text = None
        with self._guarded():
            for start in range(0, len(samples), _PACKET):
                self._send(samples[start : start + _PACKET])
                for heard in self._heard(0):
                    if isinstance(heard, Decoded):
                        raise OSError("it ended an utterance itself: run it with -nocutsilence")
                    text = heard
        return text

    def finish(self) -> Decoded:
        if not self._sent:
            return Decoded(best=())
        seconds, self._sent = self._allowance(self._sent), 0
        deadline = time.monotonic() + seconds
        with self._guarded():
            self._sockets[1].sendall(struct.pack("<i", 0))
            while (left := deadline - time.monotonic()) > 0:
                for heard in self._heard(left):
                    if isinstance(heard, Decoded):
                        return heard
            raise OSError(f"it gave no answer in {seconds:.3g} s")

    def follow(self, seconds: float) -> Iterator[Decoded | str]:
        """The results and partial texts that have come, after at most so many seconds.

        Raises:
            DecodeError: Once Julius has closed the connection.
        """
        self.start()
        with self._guarded():
            yield from self._heard(seconds)

    def _connect(self, port: int, option: str) -> socket.socket:
        deadline = time.monotonic() + _CONNECT_SECONDS
        while True:
            try:
                return socket.create_connection((self.host, port), self._allowance(0))
            except (OSError, UnicodeError) as error:
                if not isinstance(error, ConnectionRefusedError) or time.monotonic() > deadline:
                    cure = f"is julius running there with {option}?"
                    raise SetupError(f"{self.host}:{port}: {error}; {cure}") from None
                time.sleep(0.05)

    def _send(self, samples: Samples) -> None:
        self._sockets[1].sendall(
            struct.pack("<i", samples.nbytes) + samples.astype("<i2").tobytes()
        )
        self._sent += len(samples)

    def _heard(self, wait: float) -> Iterator[Decoded | str]:
        if not _END.search(self._unread) and select.select(self._sockets[:1], [], [], wait)[0]:
            if not (data := self._sockets[0].recv(1 << 20)):
                raise OSError("it closed the connection")
            self._unread += data
        while end := _END.search(self._unread):
            message, self._unread = self._unread[: end.end()], self._unread[end.end() :]
            self.in_utterance |= b"<STARTRECOG" in message
            if _FINAL.search(message):
                self.in_utterance = False
                yield Decoded(message, "julius-module")
            elif b"<WHYPO" in message:
                yield self._partial(message)
        if len(self._unread) > _MAX_MESSAGE_BYTES:
            raise OSError("what it sends is not module-mode messages")

    def _partial(self, message: bytes) -> str:
        for name in [self.encoding] if self.encoding else ["utf-8", "euc_jp", "cp932"]:
            with suppress(UnicodeDecodeError, LookupError):
                return " ".join(
                    filter(None, map(html.unescape, _WORD.findall(message.decode(name))))
                )
        return ""  # the final result will name the fault

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.close()
            raise DecodeError(f"julius at {self.host}:{self.port}: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_sockets": [], "_unread": b"", "_sent": 0}


def _part(connection: socket.socket) -> None:
    """Let Julius hang up first and await another client. A write to a closed socket ends it.

    With adinnet that is no use: Julius 4.6 takes the next client, but never its audio.
    """
    deadline = time.monotonic() + _PARTING_SECONDS
    with suppress(OSError):
        connection.settimeout(_PARTING_SECONDS)
        connection.shutdown(socket.SHUT_WR)
        while connection.recv(1 << 16) and time.monotonic() < deadline:
            pass
