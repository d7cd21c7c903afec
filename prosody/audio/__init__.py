"""Reading any audio or video as mono samples at the rate that is asked for.

Samples are float32, with full scale at 1.
"""

from prosody.audio.folders import SUFFIXES, find_audio
from prosody.audio.reading import (
    MAX_SECONDS,
    PathLike,
    audio_blocks,
    channel_count,
    duration,
    read_audio,
)
from prosody.audio.samples import (
    MAX_RATE,
    MIN_RATE,
    RATE,
    Resampler,
    Samples,
    channel_index,
    to_mono,
    to_pcm16,
    wav_bytes,
)

__all__ = [
    "MAX_RATE", "MAX_SECONDS", "MIN_RATE", "RATE", "SUFFIXES", "PathLike", "Resampler", "Samples",
    "audio_blocks", "channel_count", "channel_index", "duration", "find_audio", "read_audio",
    "to_mono", "to_pcm16", "wav_bytes",
]  # fmt: skip
