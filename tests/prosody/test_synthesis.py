from itertools import islice

import numpy as np
import pytest

from prosody.errors import ProsodyError
from prosody.full_context import Phone
from prosody.pitch import track_pitch
from prosody.synthesis.augmentation import record
from prosody.synthesis.intonation import contour
from prosody.synthesis.speakers import speak
from prosody.synthesis.vocoder import Quality, vocode
from prosody.synthesis.voice import Voice, trajectory
from tests.prosody.signals import full_context, hummed, voice_bytes

PHONES = [Phone.parse(context) for context in full_context("m-i z-u o", "k-a u", None, "a s-u")]


@pytest.fixture
def voice(tmp_path):
    (tmp_path / "tiny.htsvoice").write_bytes(voice_bytes())
    return Voice(tmp_path / "tiny.htsvoice")


def test_a_trajectory_is_the_weighted_least_squares_solution():
    rng = np.random.default_rng(0)
    means, variances = rng.normal(size=(9, 3, 2)), rng.uniform(0.1, 1, (9, 3, 2))
    found = trajectory(np.stack([means, variances], axis=1).reshape(9, -1))
    below, same, above = (np.eye(9, k=k) for k in (-1, 0, 1))
    windows = np.vstack([same, ((above - below) / 2)[1:-1], (above + below - 2 * same)[1:-1]])
    for k in range(2):
        mean, spread = (
            np.r_[x[:, 0, k], x[1:-1, 1, k], x[1:-1, 2, k]] for x in (means, variances**0.5)
        )
        expected = np.linalg.lstsq(windows / spread[:, None], mean / spread)[0]
        np.testing.assert_allclose(found[:, k], expected)


def test_the_vocoder_speaks_at_the_f0_that_it_is_given(voice):
    f0, cepstra = np.geomspace(110, 220, 80), np.tile([0.0, 1.5], (80, 1))
    quality = Quality(1.0, 6000, np.zeros(80))
    samples = vocode(voice, cepstra, f0, np.arange(80) < 60, quality, np.random.default_rng(0))
    heard = track_pitch(samples).f0
    np.testing.assert_allclose(heard[5:55], f0[5:55], rtol=0.02)
    assert not heard[65:].any()


def test_speakers_differ_and_are_silent_where_their_labels_say(voice):
    heights = []
    for samples, phrasing in islice(speak(voice, PHONES, np.random.default_rng(0)), 8):
        plain, pause = phrasing.boundaries
        pitch = track_pitch(samples)
        assert not plain.is_pause
        if pause.end - pause.start > 0.1:
            assert (
                pitch.energy[round(pause.time * 100)] < pitch.energy[round(plain.time * 100)] - 30
            )
        heights.append(np.median(pitch.f0[pitch.f0 > 0]))
    assert max(heights) > 2 * min(heights)


def test_an_accent_is_high_from_the_second_mora_to_its_nucleus():
    phones = [Phone.parse(context) for context in full_context("a a a a a")]
    edges = np.arange(8) * 0.2
    rngs = map(np.random.default_rng, range(30))
    first, second, _, fourth = np.mean(
        [contour(phones, edges, edges[1:5] + 0.1, r) for r in rngs], 0
    )
    assert first + 0.1 < second > fourth + 0.2


def test_a_room_changes_the_sound_but_not_its_timing():
    samples, rng = hummed(0)[0], np.random.default_rng(0)
    onset = np.argmax(track_pitch(samples).f0 > 0)
    for changed in (record(samples, rng) for _ in range(6)):
        assert changed.shape == samples.shape
        assert not np.allclose(changed, samples, atol=1e-3)
        assert abs(np.argmax(track_pitch(changed).f0 > 0) - onset) <= 3


def test_a_damaged_voice_is_named(tmp_path):
    (tmp_path / "cut.htsvoice").write_bytes(voice_bytes()[:-9])
    with pytest.raises(ProsodyError, match=r"cut\.htsvoice: not an HTS voice"):
        Voice(tmp_path / "cut.htsvoice")
    (tmp_path / "loop.htsvoice").write_bytes(voice_bytes().replace(b'"x_1"', b"0    "))
    with pytest.raises(ProsodyError, match=r"loop\.htsvoice: the voice is damaged"):
        Voice(tmp_path / "loop.htsvoice").states([PHONES[1].context])
