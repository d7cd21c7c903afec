"""The audio behind the Japanese lattices. Run it to make the synthetic sets' WAV files.

The synthetic lattices were decoded from Open JTalk's speech of JSUT's labels, which is made again
here, sample for sample (the `synthesis` extra). JSUT's own audio may not be passed on: point
RESCORE_JSUT at a folder that holds BASIC5000_0001.wav to BASIC5000_0100.wav.
"""

from __future__ import annotations

import os
import tarfile
from functools import partial
from pathlib import Path

import numpy as np
import soxr

from benchmarks.harness import BUILD, DATA, made
from prosody.audio import RATE, wav_bytes
from rescore.errors import import_extra
from rescore.io.writing import write_binary

SENTENCES = {
    "jsut": range(1, 101),
    "dev": range(101, 401),
    "test": range(401, 801),
    "train": range(2001, 5001),
}
HALF_TONES = -7.0  # the voice is high for Julius's acoustic model
PEAK = 16000
DITHER = 2  # Julius cannot take digital silence


def name_of(number: int) -> str:
    return f"BASIC5000_{number:04d}"


def labels(name: str, numbers: range) -> Path:
    """A folder with the full-context labels of these BASIC5000 sentences."""

    def unpack(folder: Path) -> None:
        wanted = {f"{name_of(number)}.lab" for number in numbers}
        unfinished = folder.with_name(f".{folder.name}.{os.getpid()}")
        unfinished.mkdir()
        with tarfile.open(DATA / "japanese/labels/basic5000.tar.xz") as archive:
            for member in archive:
                if Path(member.name).name in wanted and (file := archive.extractfile(member)):
                    (unfinished / Path(member.name).name).write_bytes(file.read())
        unfinished.rename(folder)

    return made(BUILD / "japanese/labels" / name, unpack)


def _speak(label_file: Path, seed: int, path: Path) -> None:
    contexts = [line.split()[-1] for line in label_file.read_text().splitlines()]
    engine = import_extra("pyopenjtalk", "synthesis")
    speech, rate = engine.synthesize(contexts, half_tone=HALF_TONES)
    speech = soxr.resample(speech, rate, RATE)
    speech = np.rint(speech * PEAK / np.abs(speech).max())
    speech += np.random.RandomState(seed).randint(-DITHER, DITHER + 1, len(speech))
    with write_binary(path) as file:
        file.write(wav_bytes(speech / 32768))


def synthetic_audio(split: str) -> Path:
    """The folder of ID.wav for `dev` or `test`. Files that are missing are made."""
    folder = BUILD / "japanese/audio" / split
    for number in SENTENCES[split]:
        label_file = labels(split, SENTENCES[split]) / f"{name_of(number)}.lab"
        made(folder / f"{name_of(number)}.wav", partial(_speak, label_file, number))
    return folder


def jsut_audio() -> Path | None:
    """The folder of real JSUT recordings, if RESCORE_JSUT names one."""
    folder = os.environ.get("RESCORE_JSUT")
    return Path(folder) if folder else None


if __name__ == "__main__":
    for split in ("dev", "test"):
        print(synthetic_audio(split))
