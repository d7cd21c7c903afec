"""Make the demo's lattices, first pass and audio from its sentences. It needs `flite`.

python tools/make_demo_example.py
"""

from __future__ import annotations

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from decoder_bridge.base import Samples
from decoder_bridge.sphinx import PocketSphinx
from prosody.audio import read_audio
from rescore.io.writing import write_binary

EXAMPLE = Path(__file__).parent.parent / "rescore" / "demo" / "example"
VOICE = "rms"
KEPT_AS_AUDIO = "kitchen-09"
RATE = 16000
NOISE = 5  # in 16-bit steps: a quiet room, where the synthesiser has digital silence


def speak(sentence: str, noise: np.random.Generator) -> Samples:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        subprocess.run(["flite", "-voice", VOICE, "-t", sentence, "-o", path], check=True)
        speech = read_audio(path, RATE)
    speech *= 16000 / np.abs(speech).max()
    return np.rint(speech + noise.normal(0, NOISE, len(speech))).astype(np.int16)


def shortened(lattice: bytes) -> bytes:
    """Without the posteriors and the scores' idle digits, which are half of the packed size."""
    return re.sub(rb"a=(\S+)\tp=\S+", lambda match: b"a=%.1f" % float(match[1]), lattice)


def main() -> None:
    lines = [line.split(" ", 1) for line in (EXAMPLE / "text").read_text().splitlines()]
    noise = np.random.default_rng(0)
    with PocketSphinx() as decoder, open(EXAMPLE / "first-pass", "w") as first_pass:
        for name, sentence in lines:
            samples = speak(sentence, noise)
            decoded = decoder.decode(samples)
            with write_binary(EXAMPLE / "lattices" / f"{name}.slf.gz") as file:
                file.write(shortened(decoded.lattice))
            print(name, *(w.form for w in decoded.best or () if w.shown != ""), file=first_pass)
            if name == KEPT_AS_AUDIO:
                soundfile.write(EXAMPLE / f"{name}.flac", samples, RATE)


if __name__ == "__main__":
    main()
