"""Decoding the sound of any container with FFmpeg's libraries, through PyAV.

FFmpeg gets the bytes from us and may open nothing itself. So a playlist, or a container that
refers to other files or to addresses, cannot make it read them.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from prosody.audio.samples import Block, Samples
from prosody.errors import AudioError

_INDIRECT = {"concat", "dash", "hls", "imf", "lavfi", "rtp", "rtsp", "sap", "sdp", "vobsub"}
_TRUE_LENGTH = ("mov", "flac", "matroska")  # the lengths of the others may be guesses
_TAG = re.compile(rb"ID3[\2-\4]\0|\ATAG")  # as between MP3 files that were joined
_LEAST_GAP, _LONGEST_GAP, _LONGEST_BROADCAST_GAP = 0.1, 3600.0, 10.0  # seconds


def decoded_blocks(
    file: Any, warn: Callable[[str], None], seconds: float = 2.0, **options: str
) -> Iterator[Block]:
    """The sound of a file-like object, to its end, in blocks of about so many seconds.

    Times are the container's: silence stands for a late start, and for what is missing or damaged.

    Args:
        file: Has `read`, perhaps `seek` and `tell`, and a `name` whose suffix hints at a format.
        options: For the demuxer.
    """
    import av

    allowed = {name for names in av.formats_available for name in names.split(",")} - _INDIRECT
    options |= {"protocol_whitelist": "none", "format_whitelist": ",".join(sorted(allowed))}
    try:
        with av.open(file, "r", container_options=options, metadata_errors="ignore") as container:
            frames = _frames(container, warn)
            yield from _joined(_in_time(frames, container), seconds)
    except (av.FFmpegError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise AudioError(f"cannot be read as audio or video ({cause})") from None


def _frames(container: Any, warn: Callable[[str], None]) -> Iterator[Any]:
    import av

    tracks = container.streams.audio
    if not tracks:
        raise AudioError("it holds no sound track")
    track = container.streams.best("audio") or tracks[0]
    if track.codec_context is None:
        raise AudioError("FFmpeg has no decoder for its sound track")
    if len(tracks) > 1:
        warn(
            f"it has {len(tracks)} sound tracks, and only number {tracks.index(track) + 1} is read"
        )
    for other in container.streams:
        other.discard = av.stream.Discard.default if other is track else av.stream.Discard.all
    heard = 0.0
    fault: tuple[float, Exception] | None = None
    try:
        for packet in container.demux(track):
            try:
                frames = packet.decode()
            except av.FFmpegError as error:
                if not _TAG.search(bytes(packet)):
                    fault = fault or (heard, error)
                continue
            for frame in frames:
                heard += frame.samples / frame.rate
                yield frame
    except (av.FFmpegError, IndexError) as error:  # PyAV's IndexError: a track begins midway
        fault = fault or (heard, error)
    if fault and not heard:
        raise AudioError(f"its sound cannot be decoded ({getattr(fault[1], 'strerror', '')})")
    alone = container.duration if len(container.streams) == 1 else None
    stated = float(track.duration * track.time_base if track.duration else (alone or 0) / 1e6)
    if fault:
        warn(f"it is damaged or cut short at {fault[0]:.1f} s; {heard:.1f} s could be read")
    elif container.format.name.startswith(_TRUE_LENGTH) and heard < 0.99 * stated - 0.5:
        warn(f"it is cut short or has gaps: it holds {heard:.1f} s of {stated:.1f} s")
    elif not heard:
        warn("it holds no samples")


def _in_time(frames: Iterable[Any], container: Any) -> Iterator[Block]:
    """The frames' samples, with silence in the gaps between their times."""
    import av

    broadcast = container.format.flags & av.format.Flags.ts_discont.value  # its clock may jump
    longest = _LONGEST_BROADCAST_GAP if broadcast else _LONGEST_GAP
    expected = None if container.start_time is None else container.start_time / av.time_base
    for frame in frames:
        samples, time = _samples(frame), frame.time
        if time is not None and expected is not None and _LEAST_GAP < time - expected < longest:
            for left in range(round((time - expected) * frame.rate), 0, -frame.rate):
                size = min(left, frame.rate), samples.shape[1]
                yield Block(np.zeros(size, np.float32), frame.rate)
        expected = None if time is None else time + frame.samples / frame.rate
        yield Block(samples, frame.rate)


def _samples(frame: Any) -> Samples:
    # Not `to_ndarray`, which is slower and lacks some sample formats.
    name, count = frame.format.name.removesuffix("p"), frame.layout.nb_channels
    kind = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}[name]
    if frame.format.is_planar:
        planes = [np.frombuffer(plane, kind, frame.samples) for plane in frame.planes[:count]]
        values = np.array(planes, np.float32).T
    else:
        flat = np.frombuffer(frame.planes[0], kind, frame.samples * count)
        values = flat.astype(np.float32).reshape(-1, count)
    if name == "u8":
        values -= 128
    if kind[0] != "f":
        values /= 2.0 ** (frame.format.bits - 1)
    return values


def _joined(blocks: Iterable[Block], seconds: float) -> Iterator[Block]:
    parts: list[Samples] = []
    size = rate = 0
    for block in blocks:
        if parts and (block.rate, block.samples.shape[1]) != (rate, parts[0].shape[1]):
            yield Block(np.concatenate(parts), rate)
            parts, size = [], 0
        parts.append(block.samples)
        size, rate = size + len(block.samples), block.rate
        if size >= seconds * rate:
            yield Block(np.concatenate(parts), rate)
            parts, size = [], 0
    if parts:
        yield Block(np.concatenate(parts), rate)
