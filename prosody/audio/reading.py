"""Reading a file, or a span of it, to its true end.

libsndfile reads the files in which it can seek to any sample: PCM and FLAC, with a true length.
FFmpeg decodes all others from their start, as its seeking is not exact. So that the segments of
a long recording do not each start again, a thread keeps its place in the last few such files.
"""

from __future__ import annotations

import logging
import math
import os
import re
import shutil
import tempfile
import threading
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from prosody.audio.ffmpeg import decoded_blocks
from prosody.audio.layout import Part, parts_of
from prosody.audio.samples import RATE, Block, Samples, resampled
from prosody.errors import AudioError

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]

MAX_SECONDS = 4 * 3600  # for `read_audio`, which holds it all: 0.9 GB at 16 kHz

_BLOCK_VALUES = 1 << 18
_SEEKABLE = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")
_CUT_SHORT = re.compile(r"(?:SSND|Data Size|data|riff) *: (\d+) \(should be (\d+)\)")
_SPHERE_LENGTH = re.compile(rb"\nsample_count -i (\d{1,12})")
_HEADERLESS = (".raw", ".pcm", ".ad")
_KEPT_SECONDS, _KEPT_FILES = 120, 4


class _File(NamedTuple):
    """A file as it is now. `name` is what messages call it."""

    path: str
    size: int
    modified: int
    name: str

    def warn(self, cause: str) -> None:
        _warn_once(self, cause)


@lru_cache(maxsize=1 << 14)
def _warn_once(file: _File, cause: str) -> None:
    log.warning("%s: %s", file.name, cause)


@contextmanager
def _named(path: PathLike) -> Iterator[_File]:
    """A fault in the block becomes an AudioError that names the file. A pipe is copied first."""
    try:
        with (
            tempfile.NamedTemporaryFile(prefix="rescore-")
            if _is_pipe(path)
            else nullcontext() as copy
        ):
            if copy:
                with open(path, "rb") as pipe:
                    shutil.copyfileobj(pipe, copy)
                copy.flush()
            status = os.stat(real := os.path.abspath(copy.name if copy else path))
            if not status.st_size:
                raise AudioError("the file is empty")
            yield _File(real, status.st_size, status.st_mtime_ns, os.fspath(path))
    except OSError as error:
        raise AudioError(f"{path}: {error.strerror or error}") from None
    except AudioError as error:
        raise AudioError(f"{path}: {error}") from None


def _is_pipe(path: PathLike) -> bool:
    return Path(path).is_fifo() or Path(path).is_socket()


def _sound_file(file: _File) -> Any:
    import soundfile

    # Given a descriptor, libsndfile does not guess from the name. It closes it, even if it fails.
    return soundfile.SoundFile(os.open(file.path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))


@lru_cache(maxsize=256)
def _parts(file: _File) -> list[Part] | None:
    """The streams for FFmpeg to decode, or None if libsndfile can read the file exactly."""
    import soundfile

    with open(file.path, "rb") as raw:
        parts, fault = parts_of(raw)
        raw.seek(0)
        head = raw.read(1024)
    mpeg = re.match(rb"ID3|\xff[\xe0-\xff]", head)  # on which libsndfile prints warnings
    if fault:
        file.warn(fault)
    if len(parts) > 1 or parts[0].to_end or mpeg:
        return parts
    with suppress(soundfile.LibsndfileError), _sound_file(file) as sound:
        if not sound.subtype.startswith(_SEEKABLE) or sound.frames > 1 << 60:
            return parts
        stated = _CUT_SHORT.findall(sound.extra_info) if sound.format[:3] != "WAV" else []
        stated += [(count, sound.frames) for count in _SPHERE_LENGTH.findall(head)]
        if any(int(a) > int(b) + 64 and int(a) < 0x7F000000 for a, b in stated):
            file.warn(f"it is cut short, and holds {sound.frames / sound.samplerate:.1f} s")
        if not sound.frames:
            return [Part(0, file.size, to_end=True)] if file.size > 1 << 12 else None
        sound.seek(sound.frames - 1)
        return None if len(sound.read(1)) else parts
    return parts


class _Window:
    """A part of a file, as a file. Of its name FFmpeg sees only a plain suffix."""

    def __init__(self, raw: BinaryIO, part: Part, name: str) -> None:
        self._raw, self._start, self._size = raw, part.start, part.end - part.start
        self.name = "audio" + "".join(re.findall(r"\.\w{1,8}\Z", name, re.ASCII))
        self._at = 0

    def read(self, size: int) -> bytes:
        self._raw.seek(self._start + self._at)
        data = self._raw.read(max(0, min(size, self._size - self._at)))
        self._at += len(data)
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = min(max(0, offset + (0, self._at, self._size)[whence]), 1 << 40)
        return self._at

    def tell(self) -> int:
        return self._at


def _decoded(file: _File) -> Generator[Block, None, None]:
    """All the file's sound, by FFmpeg."""
    with open(file.path, "rb") as raw:
        for number, part in enumerate(_parts(file) or [Part(0, file.size)]):
            options = {"ignore_length": "1"} if part.to_end else {}
            try:
                yield from decoded_blocks(_Window(raw, part, file.name), file.warn, 2.0, **options)
            except AudioError as error:
                if not number:
                    raise AudioError(f"{error}{_advice(file)}") from None
                file.warn(f"the stream that is joined to it at byte {part.start}: {error}")


def _advice(file: _File) -> str:
    with open(file.path, "rb") as raw:
        head = raw.read(512)
    if head.lstrip(b"\xef\xbb\xbf").startswith((b"#EXTM3U", b"ffconcat", b"[playlist]", b"v=0")):
        return "; it is a playlist, and those are not followed: name its files"
    if head.startswith(b"version https://git-lfs"):
        return "; it is a Git LFS pointer: run git lfs pull"
    if head[4:8] == b"ftyp":
        return "; an MP4 or M4A file that was not written to its end lacks its index"
    if file.name.lower().endswith(_HEADERLESS):
        return "; raw samples need a header: sox -r 16000 -b 16 -e signed IN.raw OUT.wav"
    return ""


class _Cursor:
    """A place in a file that is decoded in order, and the last minutes before that place."""

    def __init__(self, file: _File, rate: int, channel: str | None) -> None:
        self._blocks = resampled(_decoded(file), rate, channel)
        self._kept: deque[Samples] = deque()
        self._rate = rate
        self.first = self.last = 0  # the span of the kept samples

    def span(self, first: int, last: float) -> Iterator[Samples]:
        at = self.first
        for block in [*self._kept]:
            yield block[max(0, first - at) : max(0, int(min(last - at, len(block))))]
            at += len(block)
        while self.last < last and (fresh := next(self._blocks, None)) is not None:
            at, self.last = self.last, self.last + len(fresh)
            self._kept.append(fresh)
            while self.last - self.first - len(self._kept[0]) > _KEPT_SECONDS * self._rate:
                self.first += len(self._kept.popleft())
            yield fresh[max(0, first - at) : int(min(last - at, len(fresh)))]


_threads = threading.local()


def _decoded_span(
    file: _File, rate: int, channel: str | None, start: float, end: float
) -> Iterator[Samples]:
    key = os.getpid(), file, rate, channel  # a fork must not share the parent's place in the file
    cursors: dict[object, _Cursor] = vars(_threads).setdefault("cursors", {})
    first, cursor = round(start * rate), cursors.pop(key, None)
    if cursor is None or first < cursor.first:
        cursor = _Cursor(file, rate, channel)
    span = cursor.span(first, round(end * rate) if end < math.inf else end)
    yield from (block.copy() for block in span if len(block))
    _check_start(start, (cursor.last + 1) / rate)
    if end < math.inf:
        cursors[key] = cursor
        if len(cursors) > _KEPT_FILES:
            del cursors[next(iter(cursors))]


def _exact_span(
    file: _File, rate: int, channel: str | None, start: float, end: float
) -> Iterator[Samples]:
    import soundfile

    given = 0
    with _sound_file(file) as sound:
        source, length = sound.samplerate, sound.frames / sound.samplerate
        _check_start(start, length)

        def blocks() -> Iterator[Block]:
            left = round(min(length, end) * source) - sound.seek(round(start * source))
            read = partial(sound.read, dtype="float32", always_2d=True)
            while left > 0 and len(block := read(min(_BLOCK_VALUES // sound.channels, left))):
                left -= len(block)
                yield Block(block, source)

        with suppress(soundfile.LibsndfileError):
            for samples in resampled(blocks(), rate, channel):
                given += len(samples)
                yield samples
            return
    file.warn("it is damaged, and some of it may be missing")
    yield from _decoded_span(file, rate, channel, start + given / rate, end)


def _check_start(start: float, length: float) -> None:
    if start > length:
        raise AudioError(
            f"a span starts at {start:g} s, but the audio ends at {round(length, 3):g} s"
        )


def duration(path: PathLike, limit: float = math.inf) -> float:
    """A file's true length in seconds. If that takes decoding, it stops once past `limit`."""
    with _named(path) as file:
        if _parts(file) is None:
            with _sound_file(file) as sound:
                return float(sound.frames / sound.samplerate)
        seconds = 0.0
        with closing(_decoded(file)) as blocks:
            for block in blocks:
                if (seconds := seconds + len(block.samples) / block.rate) > limit:
                    break
        return seconds


def channel_count(path: PathLike) -> int:
    """How many channels a file begins with."""
    with _named(path) as file:
        if _parts(file) is None:
            with _sound_file(file) as sound:
                return int(sound.channels)
        with closing(_decoded(file)) as blocks:
            return next((int(block.samples.shape[1]) for block in blocks), 1)


def audio_blocks(
    path: PathLike,
    rate: int = RATE,
    *,
    start: float = 0.0,
    end: float | None = None,
    channel: str | None = None,
) -> Iterator[Samples]:
    """Yield a file of any length, or the span from `start` to `end` seconds, in bounded memory.

    A span that runs past the end of the file stops there. `channel` is a name such as `A` or `2`;
    without it, the channels are mixed.
    """
    with _named(path) as file:
        if not 0 <= start <= (last := math.inf if end is None else end) or start == math.inf:
            raise AudioError(f"from {start} s to {end} s is not a span of time")
        span = _exact_span if _parts(file) is None else _decoded_span
        yield from span(file, rate, channel, start, last)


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
