"""The F0 tracker against Praat on real speech and against the truth on glides, and its speed."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import DATA, print_table
from prosody.audio import RATE, Samples, find_audio, read_audio
from prosody.detector import Detector
from prosody.framing import STEP
from prosody.pitch import track_pitch
from rescore.errors import import_extra

Floats = NDArray[np.float64]

SETS = {"Common Voice": "japanese/common-voice/audio", "LibriSpeech": "english/audio-dev"}
GLIDES = ((50, 100), (100, 50), (80, 320), (400, 100), (300, 600), (600, 300))
TIMED_CLIPS = 10


def praat(samples: Samples) -> tuple[Floats, Floats]:
    """Frame times and F0, by Praat's autocorrelation method with its defaults (75 to 600 Hz)."""
    sound = import_extra("parselmouth", "bench").Sound(samples.astype(np.float64), RATE)
    pitch = sound.to_pitch_ac(STEP)
    return pitch.xs(), pitch.selected_array["frequency"]


def agreement(clips: Sequence[Samples]) -> list[str]:
    pairs = []
    for samples in clips:
        times, theirs = praat(samples)
        pairs.append([track_pitch(samples).f0[np.rint(times / STEP).astype(int)], theirs])
    ours, theirs = np.hstack(pairs)
    both = (ours > 0) & (theirs > 0)
    gross = np.mean(np.abs(ours[both] / theirs[both] - 1) > 0.2)
    return [f"{len(ours):,}", f"{gross:.2%}", f"{np.mean((ours > 0) == (theirs > 0)):.1%}"]


def glide_error(first: float, last: float) -> float:
    """The worst relative error on one second of harmonics, 40 ms or more from its ends."""
    f0 = np.geomspace(first, last, RATE)
    phase = 2 * np.pi * np.cumsum(f0) / RATE
    samples = 0.2 * np.sum([np.sin(k * phase) / k for k in range(1, 11)], axis=0)
    return float(np.abs(track_pitch(samples).f0 / f0[:: round(STEP * RATE)] - 1)[4:-4].max())


def speed(work: Callable[[Samples], object], clips: Sequence[Samples], repeats: int) -> float:
    """Seconds of audio for each CPU second, after a first call that loads and compiles."""
    work(clips[0][:RATE])
    costs = []
    for _ in range(repeats):
        began = time.process_time()
        for samples in clips:
            work(samples)
        costs.append(time.process_time() - began)
    return sum(map(len, clips)) / RATE / min(costs)


def main() -> None:
    clips = {
        name: [read_audio(path) for path in find_audio([DATA / folder]).values()]
        for name, folder in SETS.items()
    }
    header = ["Speech", "Frames", "Over 20% off Praat", "Voicing agrees"]
    print_table(header, ([name, *agreement(audio)] for name, audio in clips.items()))
    print(f"Worst error on glides: {max(glide_error(*ends) for ends in GLIDES):.2%}\n")
    timed = clips["Common Voice"][:TIMED_CLIPS]
    speeds = {
        "rescore's tracker": speed(track_pitch, timed, 5),
        "rescore's whole detector": speed(lambda x: Detector.load().detect(x).peaks(), timed, 5),
        "Praat": speed(praat, timed, 5),
        "librosa.pyin": speed(partial(track_pitch, method="pyin"), timed, 1),
    }
    peers = ("Praat", "librosa.pyin")
    rows = (
        [name, f"{value:,.0f}", *(f"{value / speeds[peer]:.3g}" for peer in peers)]
        for name, value in speeds.items()
    )
    print_table(["", "× real time", *(f"× {peer}" for peer in peers)], rows)


if __name__ == "__main__":
    main()
