"""An utterance's audio for the page: a small MP3, its envelope, its F0 and its boundaries."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np

from prosody.detector import Detector
from prosody.framing import STEP
from rescore.evidence import Evidence

_RATE = 16_000
_FRAMES_A_POINT = 2
_COMPRESSION = 0.85  # about 25 kbit/s


def audio_data(
    path: str, start: float, end: float | None, channel: str | None, *, is_japanese: bool
) -> dict[str, Any]:
    """`f0` (Hz, 0 where unvoiced) and `level` (0 to 100) have a point every `step` seconds.

    The shipped detector was trained on Japanese, so no other speech gets its boundaries.
    """
    import soundfile

    samples = Evidence(audio=Path(path), start=start, end=end, channel=channel).samples(_RATE)
    assert samples is not None
    pitch, posterior = Detector.load().stream(_RATE).run([samples])
    encoded = io.BytesIO()
    soundfile.write(encoded, samples, _RATE, format="MP3", compression_level=_COMPRESSION)
    level = 10 ** ((pitch.energy - pitch.energy.max(initial=-100)) / 20)
    peaks = posterior.peaks() if is_japanese else []
    return {
        "mp3": base64.b64encode(encoded.getvalue()).decode(),
        "seconds": len(samples) / _RATE,
        "step": _FRAMES_A_POINT * STEP,
        "f0": np.rint(pitch.f0[::_FRAMES_A_POINT]).astype(int),
        "level": np.rint(100 * level[::_FRAMES_A_POINT]).astype(int),
        "boundaries": [{"time": b.time, "posterior": b.posterior} for b in peaks],
    }
