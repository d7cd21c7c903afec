"""Joining a Julius that is already running: a module-mode client, and an adinnet sender.

Module mode's word graph has no scores, so the N-best list stands for the lattice. The weights are
those that Julius was started with. A message is some lines and then a line with a lone dot; it
arrives in any pieces, and is decoded only when it is whole.

One utterance of ours can give several results. Julius ends an utterance itself after 320,000
samples, and with `-cutsilence` at every pause. All of them are gathered into one message.
"""

from __future__ import annotations

import html
import logging
import math
import re
import select
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from decoder_bridge.base import Decoded, Decoder, Samples
from decoder_bridge.errors import DecodeError, SetupError
from decoder_bridge.julius import dithered
from decoder_bridge.julius_dictionary import Dictionary, as_text, encoding_of, unpacked

log = logging.getLogger(__name__)

_END = re.compile(rb"(?:^|\n)\.\r?\n")
_FINAL = re.compile(rb"<SHYPO RANK=|\A\s*<(?:RECOGFAIL|REJECTED)")
_WORD = re.compile(r'<WHYPO WORD="(.*?)"(?= [A-Z]+="|/>)')
_SOUND = re.compile(r'<WHYPO(?: WORD="(.*?)")? CLASSID="(.*?)" PHONE="(.*?)"')
_LENGTH = re.compile(rb'<INPUTPARAM FRAMES="\d+" MSEC="(\d{1,9})"')
_LONGEST = 320_000  # samples: MAXSPEECHLEN in Julius's source
_SLACK_SECONDS = 0.25  # by which the frames of an utterance may fall short of its samples
_IDLE_SECONDS = 1.0  # in which Julius would have begun on any audio that is left
_MAX_MESSAGE_BYTES = 16 << 20
_PACKET = 1600  # samples
_CONNECT_SECONDS, _PARTING_SECONDS = 3.0, 1.0


class JuliusModule(Decoder):
    """A client of `julius -module`.

    Args:
        adinnet: The port of `-input adinnet`, to send it our audio. With None, Julius listens to
            its own input, and `follow` gives the results.
        dictionary: Julius's `-v` file, for its in-class probabilities and its encoding.
        encoding: The dictionary's, if it is not to be detected.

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
        dictionary: Path | None = None,
        encoding: str | None = None,
        timeout: float | None = None,
    ) -> None:
        if not all(0 < number < 65536 for number in (port, 1 if adinnet is None else adinnet)):
            raise SetupError("a port is a number from 1 to 65535")
        super().__init__(rate, 8.0, 0.0, timeout)  # the weights are not ours to know or to set
        self.host, self.port, self.adinnet = host, port, adinnet
        self.has_own_input = adinnet is None
        self.encoding = encoding
        self._dictionary = Dictionary([])
        if dictionary:
            data = unpacked(dictionary)
            self.encoding = encoding or encoding_of(data)
            self._dictionary = Dictionary([as_text(data, self.encoding)])
        self._sockets: list[socket.socket] = []
        self._unread = b""
        self._sent = 0
        self._results: list[bytes] = []
        # In seconds: where this part began, how far results reach, and the next result's length.
        self._began = self._answered = self._length = 0.0
        self.in_utterance = False

    def command_line(self) -> list[str]:
        return [self.name, "-module", f"{self.host}:{self.port}"]

    def _model_files(self) -> list[Path]:
        return list(self._files_given())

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
        log.info("module mode's word graph has no scores, so Julius's N-best list is rescored")

    def close(self) -> None:
        if self._sockets and self.adinnet is None:
            _hang_up(self._sockets[0])
        for connection in self._sockets:
            connection.close()
        self._sockets, self._unread, self._sent = [], b"", 0
        self._results, self._answered, self._began = [], 0.0, 0.0

    def decode(self, samples: Samples) -> Decoded:
        """Julius normalises by the utterances before, so here the order does matter."""
        while len(samples) > _LONGEST:
            cut = _quietest(samples[:_LONGEST])
            self.feed(samples[:cut])
            self._end_part()
            samples = samples[cut:]
        self.feed(samples)
        return self.finish()

    def feed(self, samples: Samples) -> str | None:
        if self.adinnet is None:
            raise SetupError("to send audio to Julius, give the decoder its adinnet port")
        self.start()
        text, samples = None, dithered(samples)
        with self._guarded():
            for start in range(0, len(samples), _PACKET):
                self._send(samples[start : start + _PACKET])
                for heard in self._heard(0):
                    text = heard if isinstance(heard, str) else text
        return text

    def finish(self) -> Decoded:
        self._end_part()
        results, self._results = self._results, []
        self._sent, self._answered, self._began = 0, 0.0, 0.0
        lists = [result for result in results if b"<SHYPO" in result]
        if not lists:
            return Decoded(results[0], "julius-module") if results else Decoded(best=())
        joined = b"\n".join(_END.sub(b"", result) for result in lists)
        return Decoded(joined + b"\n.\n", "julius-module")

    def _end_part(self) -> None:
        """End the audio that has been sent, and wait until all of it has its results."""
        if (sent := self._sent / self.rate) <= self._began:
            return
        seconds, earlier = self._allowance(self._sent), len(self._results)
        may_be_split = sent - self._began > _LONGEST / self.rate
        enough = math.inf if may_be_split else sent - _SLACK_SECONDS
        deadline = (latest := time.monotonic()) + seconds
        with self._guarded():
            self._sockets[1].sendall(struct.pack("<i", 0))
            while True:
                settled = self._answered > self._began and not self.in_utterance
                whole = len(self._results) > earlier and self._answered > enough
                if settled and (whole or time.monotonic() > latest + _IDLE_SECONDS):
                    break
                if time.monotonic() > deadline:
                    raise OSError(f"it gave no answer in {seconds:.3g} s")
                try:
                    if list(self._heard(0.05)):
                        latest = time.monotonic()
                except OSError:
                    if not settled:
                        raise
                    break
        self._answered = self._began = sent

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
            self.in_utterance |= b"<STARTRECOG" in message or b'"STARTREC"' in message
            if length := _LENGTH.search(message):
                self._length = int(length[1]) / 1000
            if _FINAL.search(message):
                self.in_utterance = False
                message = self._with_probabilities(message)
                if not self.has_own_input:
                    self._gather(message)
                yield Decoded(message, "julius-module")
            elif b"<WHYPO" in message:
                words = _WORD.findall(self._text(message))
                yield " ".join(filter(None, map(html.unescape, words)))
        if len(self._unread) > _MAX_MESSAGE_BYTES:
            raise OSError("what it sends is not module-mode messages")

    def _gather(self, result: bytes) -> None:
        if self._answered:
            result = result.replace(b"<RECOGOUT", b'<RECOGOUT START="%f"' % self._answered, 1)
        self._results.append(result)
        self._answered += self._length or self._sent / self.rate - self._answered
        self._length = 0.0

    def _text(self, message: bytes) -> str:
        with suppress(LookupError):  # the final result will name the fault
            return message.decode(self.encoding or encoding_of(message), "replace")
        return ""

    def _with_probabilities(self, message: bytes) -> bytes:
        def annotated(word: re.Match[str]) -> str:
            shown, form, phones = (text and html.unescape(text) for text in word.groups())
            return f'{word[0]} INCLASS="{self._dictionary.in_class(form, shown, phones):f}"'

        if not (self.encoding and self._dictionary.has_probabilities):
            return message
        return _SOUND.sub(annotated, self._text(message)).encode(self.encoding, "replace")

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.close()
            raise DecodeError(f"julius at {self.host}:{self.port}: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        fresh = {"_sockets": [], "_unread": b"", "_results": [], "_sent": 0}
        return super().__getstate__() | fresh | {"_began": 0.0, "_answered": 0.0}


def _quietest(samples: Samples) -> int:
    """The middle of the quietest stretch of 3,200 samples in the second half."""
    half = len(samples) // 2
    power = np.square(samples[half:].astype(np.float32)).reshape(-1, 800).sum(axis=1)
    return half + 800 * (int(np.convolve(power, np.ones(4), "valid").argmin()) + 2)


def _hang_up(connection: socket.socket) -> None:
    """Let Julius hang up first and await another client. A write to a closed socket ends it.

    With adinnet that is no use: Julius 4.6 takes the next client, but never its audio.
    """
    deadline = time.monotonic() + _PARTING_SECONDS
    with suppress(OSError):
        connection.settimeout(_PARTING_SECONDS)
        connection.shutdown(socket.SHUT_WR)
        while connection.recv(1 << 16) and time.monotonic() < deadline:
            pass
