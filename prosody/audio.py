"""Reading audio: any file that libsndfile knows, as mono samples at the rate that is asked for.

Samples are float32, with full scale at 1. Channels are averaged.
"""

from __future__ import annotations

import io
import math
import os
import wave
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prosody.errors import AudioError

Samples = NDArray[np.float32]
PathLike = str | os.PathLike[str]

RATE = 16000
MIN_RATE, MAX_RATE = 2000, 768000
MAX_SECONDS = 4 * 3600  # for `read_audio`, which holds it all: 0.9 GB at 16 kHz
SUFFIXES = (
    ".wav", ".flac", ".ogg", ".opus", ".mp3", ".aiff", ".aif", ".au", ".sph", ".nist", ".caf",
    ".w64", ".rf64", ".oga", ".wave",
)  # fmt: skip

_BLOCK_VALUES = 1 << 18
_LOUDEST = 1e10  # floats are sometimes saved on the scale of 32-bit integers; none go beyond


def to_mono(samples: ArrayLike) -> Samples:
    """Mono float32 from an array of (time) or (time, channel). Integers are scaled to ±1."""
    array = np.asarray(samples)
    if array.dtype.kind not in "if" or array.ndim not in (1, 2) or array.shape[1:] == (0,):
        raise AudioError(
            "samples must be floats or signed integers of shape (time) or (time, channel), "
            f"not {array.dtype} of shape {array.shape}"
        )
    if array.dtype.kind == "i":
        array = array.astype(np.float32) / -float(np.iinfo(array.dtype).min)
    if not np.abs(array).max(initial=0) <= _LOUDEST:
        raise AudioError("the audio holds samples that are NaN, infinite or absurdly large")
    if array.ndim == 2:
        array = array[:, 0] if array.shape[1] == 1 else array.mean(axis=1)
    return np.ascontiguousarray(array, np.float32)


def to_pcm16(samples: Samples) -> bytes:
    """Little-endian 16-bit PCM, clipped at full scale."""
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype("<i2").tobytes()


def wav_bytes(samples: Samples, rate: int = RATE) -> bytes:
    """The contents of a mono 16-bit WAV file with the plain 44-byte header."""
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(to_pcm16(samples))
    return buffer.getvalue()


class Resampler:
    """Changes the rate of a stream. The samples do not depend on how the stream is cut.

    Output comes in bursts: up to 0.12 s is held back from 8 kHz, and 0.05 s from 44.1 or 48 kHz.
    """

    def __init__(self, source_rate: int, rate: int = RATE) -> None:
        for value in (source_rate, rate):
            if not MIN_RATE <= value <= MAX_RATE:
                raise AudioError(f"a rate of {value} Hz is outside {MIN_RATE} to {MAX_RATE} Hz")
        self._stream = None
        if source_rate != rate:
            import soxr

            self._stream = soxr.ResampleStream(source_rate, rate, 1)

    def push(self, samples: ArrayLike, *, last: bool = False) -> Samples:
        """Take samples as `to_mono` does and return those that are ready; with `last`, all."""
        mono = to_mono(samples)
        return mono if self._stream is None else self._stream.resample_chunk(mono, last=last)

    def finish(self) -> Samples:
        """End the stream and return what was held back."""
        return self.push(np.empty(0, np.float32), last=True)


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    """An open SoundFile. A fault within the block becomes an AudioError that names the file."""
    import soundfile

    try:
        with open(path, "rb") as raw:
            if not raw.seekable():
                raise AudioError("audio cannot be read from a pipe here: save it to a file")
            if os.fstat(raw.fileno()).st_size == 0:
                raise AudioError("the file is empty")
            # libsndfile closes a descriptor that it fails to open, so it gets one of its own.
            with soundfile.SoundFile(os.dup(raw.fileno())) as file:
                yield file
    except soundfile.LibsndfileError as error:
        raise AudioError(
            f"{path}: cannot be read as audio ({error.error_string.strip('. ')}); WAV, FLAC, Ogg, "
            "MP3, AIFF and uncompressed SPHERE can, so convert it with ffmpeg or sox"
        ) from None
    except OSError as error:
        raise AudioError(f"{path}: {error.strerror or error}") from None
    except AudioError as error:
        raise AudioError(f"{path}: {error}") from None


def duration(path: PathLike) -> float:
    """A file's length in seconds, from its header."""
    with _opened(path) as file:
        return float(file.frames / file.samplerate)


def channel_index(name: str, count: int) -> int:
    """The column of a channel that is named A, B, ... or 1, 2, ..., among `count`."""
    key = str(name).strip().upper()
    if key.isdecimal():
        index = int(key) - 1
    else:
        index = ord(key) - ord("A") if len(key) == 1 else -1
    if count == 1:
        return 0  # corpora keep the channel's name when they split a call into mono files
    if not 0 <= index < count:
        raise AudioError(f"there is no channel {name}: it has {count}, named 1, 2... or A, B...")
    return index


def audio_blocks(
    path: PathLike,
    rate: int = RATE,
    *,
    start: float = 0.0,
    end: float | None = None,
    channel: str | None = None,
) -> Iterator[Samples]:
    """Yield a file of any length, or the span from `start` to `end` seconds, in bounded memory.

    A span that runs past the end of the file stops there.
    """
    with _opened(path) as file:
        resampler = Resampler(file.samplerate, rate)
        length = file.frames / file.samplerate
        if not 0 <= start <= (math.inf if end is None else end):
            raise AudioError(f"from {start} s to {end} s is not a span of time")
        if start > length:
            raise AudioError(f"a span starts at {start:g} s, but the audio ends at {length:g} s")
        first = round(start * file.samplerate)
        left = round(min(length, math.inf if end is None else end) * file.samplerate) - first
        if first:
            file.seek(first)
        size = _BLOCK_VALUES // file.channels
        while left > 0 and len(block := file.read(min(size, left), "float32")):
            left -= len(block)
            if channel is not None and block.ndim == 2:
                block = block[:, channel_index(channel, file.channels)]
            yield resampler.push(block)
        if len(rest := resampler.finish()):
            yield rest


def read_audio(
    path: PathLike,
    rate: int = RATE,
    *,
    start: float = 0.0,
    end: float | None = None,
    channel: str | None = None,
) -> Samples:
    """All of `audio_blocks` in one array. More than `MAX_SECONDS` is refused."""
    blocks, total = [np.empty(0, np.float32)], 0
    for block in audio_blocks(path, rate, start=start, end=end, channel=channel):
        blocks.append(block)
        total += len(block)
        if total > MAX_SECONDS * rate:
            raise AudioError(
                f"{path}: longer than the limit of {MAX_SECONDS / 3600:g} hours: split it"
            )
    return np.concatenate(blocks)


def find_audio(paths: Iterable[PathLike]) -> dict[str, Path]:
    """Map utterance ids to files. A folder stands for the audio files below it, sorted.

    An id is the file's name without its extension. Two files with one id are refused.
    """
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        if not os.path.exists(path):
            raise AudioError(f"{path}: No such file or directory")
        files = sorted(filter(_is_audio, path.rglob("*"))) if path.is_dir() else [path]
        if not files:
            raise AudioError(f"{path}: no audio files ({', '.join(SUFFIXES[:5])}, ...) are in it")
        for file in files:
            if not os.path.samefile(found.setdefault(file.stem, file), file):
                raise AudioError(f"{found[file.stem]} and {file} have the same id: rename one")
    return found


def _is_audio(path: Path) -> bool:
    # Hidden files include the `._name.wav` that macOS leaves in archives.
    return path.suffix.lower() in SUFFIXES and not path.name.startswith(".") and path.is_file()
