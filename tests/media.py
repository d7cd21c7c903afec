"""One clip in many formats, made by the `ffmpeg` program."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import correlate

from prosody.audio import wav_bytes

_TIME = np.arange(32000) / 16000
SWEEP = (0.3 * np.sin(2 * np.pi * (200 + 500 * _TIME) * _TIME)).astype(np.float32)
CONTAINERS = ["wav", "flac", "mp3", "m4a", "mp4", "webm", "opus"]


def _ffmpeg(*options):
    command = ["ffmpeg", "-v", "error", "-i", "-", *options]
    return subprocess.run(command, input=wav_bytes(SWEEP), capture_output=True, check=True).stdout


@cache
def encoded(options):
    """What ffmpeg writes to a pipe, where it cannot go back to fill in lengths."""
    return _ffmpeg(*options.split(), "-")


@cache
def saved(kind):
    """The bytes of a file with this suffix. The MP4 has pictures too."""
    video = "-f lavfi -i color=s=16x16:r=2:d=2 -c:v mpeg4" if kind == "mp4" else ""
    with tempfile.TemporaryDirectory() as folder:
        _ffmpeg(*video.split(), path := Path(folder, f"clip.{kind}"))
        return path.read_bytes()


def assert_heard(samples, times=1, late=0.0):
    """Each repetition of the sweep is there from its start to its end."""
    assert len(samples) / 16000 == pytest.approx(late + 2 * times, abs=0.16 * times)
    for first in (800, 29600):
        piece = SWEEP[first : first + 1600]
        match = correlate(samples, piece, "valid") / (piece @ piece)
        for number in range(times):
            at = (
                round(16000 * late) + first + number * (len(samples) - round(16000 * late)) // times
            )
            assert match[max(0, at - 1800) : at + 1800].max() > 0.7
