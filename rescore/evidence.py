"""What is known of an utterance besides its lattice: its audio, and what was measured in it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.float32]

# Keys of `Evidence.extras`, for a `prosody.boundaries.Posterior` and a `prosody.pitch.Pitch`.
POSTERIOR = "boundary_posterior"
PITCH = "pitch"


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """An utterance's audio, in a file or in memory. `samples` gives it from either.

    Attributes:
        audio: The file that holds it, if one was found.
        start, end: Its span in that file or in the live stream, in seconds. The lattice's times
            count from `start`.
        channel: Its channel of that file, such as `A` or `2`. With None they are mixed.
        waveform: The utterance alone, if it is in memory: floats or signed integers, of shape
            (time) or (time, channel).
        rate: The sampling rate of `waveform`, in Hz.
        extras: Values that are already at hand, by name, such as those of an `EvidenceStream`.
    """

    audio: Path | None = None
    start: float = 0.0
    end: float | None = None
    channel: str | None = None
    waveform: ArrayLike | None = field(default=None, repr=False, compare=False)
    rate: int = 16000
    extras: Mapping[str, Any] = field(default_factory=dict)

    @property
    def has_audio(self) -> bool:
        return self.waveform is not None or self.audio is not None

    def blocks(self, rate: int = 16000) -> Iterator[Samples]:
        """`samples` in pieces, for an utterance of any length. With no audio there are none."""
        from prosody.audio import Resampler, audio_blocks, to_mono

        if self.waveform is not None:
            yield Resampler(self.rate, rate).push(to_mono(self.waveform), last=True)
        elif self.audio is not None:
            span = {"start": self.start, "end": self.end, "channel": self.channel}
            yield from audio_blocks(self.audio, rate, **span)  # type: ignore[arg-type]

    def samples(self, rate: int = 16000) -> Samples | None:
        """The utterance as mono floats between -1 and 1 at this rate, or None if it has no audio.

        Raises:
            ProsodyError: If the file cannot be read.
        """
        if not self.has_audio:
            return None
        return np.concatenate([np.zeros(0, np.float32), *self.blocks(rate)])


class EvidenceStream(Protocol):
    """Measures one live utterance while it is spoken, so that little is left to do at its end."""

    def push(self, samples: Samples) -> object:
        """Take the next mono floats. What it returns is ignored."""

    def finish(self) -> Mapping[str, Any]:
        """End the utterance. The values join its `Evidence.extras`."""
