"""A decoder that costs nothing, and sounds for it to hear."""

import gzip
import json
import os
import sys
import time
import zlib
from pathlib import Path

import numpy as np

import rescore
from decoder_bridge.base import Decoded, Decoder
from decoder_bridge.errors import DecodeError

RATE = 16000
LATTICES = Path(rescore.__file__).parent / "demo" / "example" / "lattices"


def bursts(*seconds, rate=RATE, seed=0):
    """16-bit audio: quiet for seconds[0], something like syllables for seconds[1], and so on."""
    noise, parts = np.random.default_rng(seed), []
    for number, length in enumerate(seconds):
        t = np.arange(round(length * rate)) / rate
        voice = sum(np.sin(2 * np.pi * (140 + 10 * number) * k * t) / k for k in range(1, 8))
        loudness = 4000 * (number % 2) * (0.55 + 0.45 * np.cos(2 * np.pi * 4 * t))
        parts.append(voice * loudness + noise.normal(0, 8, len(t)))
    return np.concatenate(parts).astype(np.int16)


def slf(*slots):
    """A lattice in which each slot, of 0.3 s, maps its rival words to their scores."""
    arcs = [(k, word, score) for k, slot in enumerate(slots) for word, score in slot.items()]
    lines = ["VERSION=1.0", f"N={len(slots) + 1} L={len(arcs)}"]
    lines += [f"I={k} t={0.3 * k:.2f}" for k in range(len(slots) + 1)]
    lines += [f"J={j} S={k} E={k + 1} W={w} a={a} l=0" for j, (k, w, a) in enumerate(arcs)]
    return "\n".join([*lines, ""]).encode()


class FakeDecoder(Decoder):
    """Answers with one of `lattices`, chosen by the samples' checksum. By default, the demo's.

    Its partial text is the number of whole seconds fed. It crashes on the utterances whose
    numbers, from 1, are in `crash_on`.
    """

    name = "fake"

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
        return Decoded(self.lattices[zlib.crc32(samples) % len(self.lattices)])

    def feed(self, samples):
        super().feed(samples)
        return str(sum(map(len, self._fed)) // RATE)

    def command_line(self):
        return [self.name]

    def _model_files(self):
        return []


class Toy:
    """`toy_decoder.py` in a folder: its command, a config for it, and what it has been given."""

    def __init__(self, folder, *words):
        self.journal, self.config = folder / "journal", folder / "toy.yaml"
        script = Path(__file__).with_name("toy_decoder.py")
        self.command = [sys.executable, "-IS", str(script), "{audio}", "{lattice}", *words]
        self.configure()

    def configure(self, **options):
        decoder = {"type": "command", "command": self.command, **options}
        self.config.write_text(json.dumps({"decoder": decoder}))

    def calls(self):
        """For each call: the audio's hundredths of a second, two process ids, a scratch folder."""
        text = self.journal.read_text() if self.journal.exists() else ""
        return [line.split(" ", 3) for line in text.splitlines()]


def marked(first, seconds=0.5):
    """Audio whose first sample tells the toy decoder what to do."""
    return np.concatenate(([first], bursts(0, seconds)[1:])).astype(np.int16)


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def running(pid):
    """Whether a process is alive. One that only waits to be reaped is not."""
    try:
        os.kill(int(pid), 0)
        return not Path("/proc").is_dir() or ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


def small_sphinx(example):
    """Options with which the real PocketSphinx knows only the demo's words, and is quick."""
    from pocketsphinx import Config

    dictionary = example.parent / "kitchen.dict"
    if not dictionary.exists():
        words = set((example / "corpus.txt").read_text().split())
        with open(Config()["dict"]) as full:
            dictionary.write_text("".join(x for x in full if x.split()[0].split("(")[0] in words))
    return {"lm": example / "lm.arpa", "dictionary": dictionary}
