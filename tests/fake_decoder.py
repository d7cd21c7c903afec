"""A decoder that costs nothing, and sounds for it to hear."""

import gzip
import zlib
from pathlib import Path

import numpy as np

import rescore
from decoder_bridge.base import Decoded, Decoder
from decoder_bridge.errors import DecodeError

RATE = 16000
LATTICES = Path(rescore.__file__).parent / "demo" / "example" / "lattices"


def bursts(*seconds, rate=RATE, seed=0):
    """16-bit audio that is quiet for seconds[0], sounds like syllables for seconds[1], and so on."""
    noise, parts = np.random.default_rng(seed), []
    for number, length in enumerate(seconds):
        t = np.arange(round(length * rate)) / rate
        voice = sum(np.sin(2 * np.pi * (140 + 10 * number) * k * t) / k for k in range(1, 8))
        loudness = 4000 * (number % 2) * (0.55 + 0.45 * np.cos(2 * np.pi * 4 * t))
        parts.append(voice * loudness + noise.normal(0, 8, len(t)))
    return np.concatenate(parts).astype(np.int16)


class FakeDecoder(Decoder):
    """Answers with one of `lattices`, chosen by the samples' checksum. By default, the demo's.

    Its partial text is the number of whole seconds fed. It crashes on the utterances whose
    numbers, from 1, are in `crash_on`.
    """

    name = "fake"
    suffix = ".slf"

    def __init__(self, lattices=None, crash_on=()):
        super().__init__(RATE, 10.0, 0.0, None)
        smallest = sorted(LATTICES.iterdir(), key=lambda path: path.stat().st_size)[:6]
        self.lattices = lattices or [gzip.decompress(path.read_bytes()) for path in smallest]
        self.crash_on = crash_on
        self.heard = []

    def decode(self, samples):
        self.heard.append(len(samples))
        if len(self.heard) in self.crash_on:
            raise DecodeError("fake crashed")
        return Decoded(self.lattices[zlib.crc32(samples) % len(self.lattices)], "slf")

    def feed(self, samples):
        super().feed(samples)
        return str(sum(map(len, self._fed)) // RATE)

    def command_line(self):
        return [self.name]

    def _model_files(self):
        return []
