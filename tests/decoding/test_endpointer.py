import numpy as np
import pytest

from rescore.decoding.endpointer import LONGEST, Endpointer
from tests.fake_decoder import RATE, bursts


def segments(samples, size=10**9, rate=RATE, pause=0.5):
    endpointer, found, parts = Endpointer(rate, pause), [], []
    pieces = [
        p for at in range(0, len(samples), size) for p in endpointer.push(samples[at:][:size])
    ]
    for piece in (*pieces, *endpointer.finish()):
        parts.append(piece)
        if piece.last:
            start, heard = parts[0].start, np.concatenate([part.samples for part in parts])
            assert np.array_equal(heard, samples[start : start + len(heard)])
            found.append((start / rate, (start + len(heard)) / rate))
            parts = []
    assert not parts
    return found


LENGTHS = (1, 2, 0.3, 1, 2, 0.5, 1)
SPANS = [(0.7, 4.6), (6.0, 7.1)]


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_it_cuts_at_pauses_and_keeps_a_margin(rate):
    assert np.allclose(segments(bursts(*LENGTHS, rate=rate), rate=rate), SPANS, atol=0.03)


def test_a_shorter_pause_cuts_more():
    assert len(segments(bursts(*LENGTHS), pause=0.2)) == 3


@pytest.mark.parametrize("size", [7, 160, 4001])
def test_chunking_changes_nothing(size):
    audio = bursts(0.3, 0.5, 0.7, 0.3)
    assert segments(audio, size) == segments(audio)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x / 50,
        lambda x: x + 9000,
        lambda x: x + 9000 * np.sin(np.arange(len(x)) * 2 * np.pi * 50 / RATE),
        lambda x: x + np.random.default_rng(1).normal(0, 300, len(x)),
        lambda x: np.where(np.abs(x) < 60, 0, x),
    ],
    ids=["faint", "offset", "hum", "noise", "digital silence"],
)
def test_level_and_noise_do_not_matter(change):
    assert np.allclose(segments(change(bursts(*LENGTHS)).astype(np.int16)), SPANS, atol=0.1)


def test_speech_at_the_very_start_and_end_is_kept():
    assert segments(bursts(0, 0.15, 1))[0][0] == 0
    assert segments(bursts(1, 1.005))[0][1] == 2.005


def test_silence_and_steady_noise_are_no_speech():
    assert segments(np.zeros(RATE, np.int16)) == segments(bursts(12) * 100) == []


def test_speech_that_never_pauses_is_cut_at_the_limit_with_nothing_lost():
    starts, ends = np.transpose(segments(bursts(0, 50)))
    assert max(ends - starts) <= LONGEST
    assert [*starts, 50] == [0, *ends]
