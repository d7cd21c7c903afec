import sys
from types import SimpleNamespace

import numpy as np
import pytest

from prosody import _native
from prosody.errors import ProsodyError
from prosody.pitch import Pitch, PitchTracker, track_pitch
from tests.prosody.signals import RATE, hummed, voiced


def worst_error(pitch, f0, rate=RATE):
    truth = f0[np.rint(pitch.times * rate).astype(int)]
    return np.abs(pitch.f0 / truth - 1)[4:-4].max()


@pytest.mark.parametrize(
    ("first", "last", "rate"),
    [(50, 100, 16000), (100, 400, 8000), (600, 300, 44100), (300, 75, 16000), (50, 50, 16000)],
)
def test_glides_are_followed_within_one_percent(first, last, rate):
    f0 = np.geomspace(first, last, rate)
    assert worst_error(track_pitch(voiced(f0, rate), rate), f0, rate) < 0.01


def test_a_missing_fundamental_and_a_weak_subharmonic_cause_no_octave_error():
    f0 = np.full(RATE, 120.0)
    assert worst_error(track_pitch(voiced(f0, lowest=3)), f0) < 0.01
    samples = voiced(f0)
    samples[8000:9600] += 0.3 * voiced(f0 / 2)[8000:9600]
    assert worst_error(track_pitch(samples), f0) < 0.02


@pytest.mark.parametrize("voices", [(90.0, 330.0), (330.0, 90.0)])
def test_the_next_speaker_is_not_pulled_toward_the_last(voices):
    first, second = (voiced(np.full(RATE, hertz)) for hertz in voices)
    pitch = track_pitch(np.concatenate([first, np.zeros(1600), second]))
    np.testing.assert_allclose(pitch.f0[115:-5], voices[1], rtol=0.01)


def test_silence_noise_and_an_offset_are_unvoiced_and_energy_is_in_decibels():
    noise = np.random.default_rng(0).normal(0, 0.1, RATE)
    for samples in (np.zeros(RATE), noise, noise / 100 + 0.5):
        assert not track_pitch(samples).f0[3:-3].any()
    assert np.median(track_pitch(noise).energy) == pytest.approx(-20, abs=0.3)
    assert track_pitch(np.zeros(RATE)).energy.tolist() == pytest.approx([-100] * 100)
    assert [len(track_pitch(np.zeros(n))) for n in (0, 1, 160, 161, 800)] == [0, 1, 1, 2, 5]


@pytest.mark.parametrize("mains", [50, 60, 100, 120])
@pytest.mark.parametrize("level", [0.001, 0.01, 0.1])
def test_mains_hum_is_unvoiced_even_before_the_first_word(mains, level):
    samples = level * voiced(np.full(3 * RATE, float(mains)))
    samples[RATE : 2 * RATE] += voiced(np.full(RATE, 200.0))
    f0 = track_pitch(np.pad(samples, (1600, 0))).f0[10:]
    assert not f0[1:97].any() and not f0[203:-1].any()
    np.testing.assert_allclose(f0[103:197], 200, rtol=0.01)


@pytest.mark.parametrize(("hertz", "lead_in"), [(140.0, 0), (120.0, 3200)])
def test_a_faint_voice_is_not_taken_for_hum(hertz, lead_in):
    samples = np.pad(0.03 * voiced(np.full(RATE, hertz)), (lead_in, 0))
    samples += np.random.default_rng(0).normal(0, 1e-4, len(samples))
    np.testing.assert_allclose(track_pitch(samples).f0[-95:-5], hertz, rtol=0.01)


@pytest.mark.parametrize("chunk", [1, 160, 4001])
def test_any_chunking_gives_the_same_frames_after_the_stated_delay(chunk):
    samples = hummed(0)[0][2500 : 5500 if chunk == 1 else None]
    tracker, parts = PitchTracker(), []
    for at in range(0, len(samples), chunk):
        parts.append(tracker.push(samples[at : at + chunk]))
        heard = min(at + chunk, len(samples)) / RATE
        assert (parts[-1].first + len(parts[-1])) / 100 > heard - tracker.delay - 1e-9
    streamed, whole = Pitch.join([*parts, tracker.finish()]), track_pitch(samples)
    assert whole.f0.any()
    for field in ("f0", "voicing", "energy"):
        np.testing.assert_array_equal(getattr(streamed, field), getattr(whole, field))


def test_pyin_answers_on_the_same_frames(monkeypatch):
    def pyin(signal, hop_length, **_):
        frames = np.arange(len(signal) // hop_length + 1)
        return 100.0 + frames, frames >= 0, np.full(len(frames), 0.75)

    # The real one takes many seconds to compile; the benchmark runs it.
    monkeypatch.setitem(sys.modules, "librosa", SimpleNamespace(pyin=pyin))
    samples = hummed(0)[0]
    pitch, ours = track_pitch(samples, method="pyin"), track_pitch(samples)
    assert pitch.f0.tolist() == list(range(100, 100 + len(ours)))
    np.testing.assert_array_equal(pitch.energy, ours.energy)


def test_misuse_is_refused():
    with pytest.raises(ProsodyError, match="40 to 1000"):
        PitchTracker(floor=10)
    tracker = PitchTracker()
    tracker.finish()
    with pytest.raises(ProsodyError, match="ended"):
        tracker.push(np.zeros(10))
    with pytest.raises(ValueError, match="too few"):
        _native.Tracker(50, 600, 1, 0, 0, 0, 0).push(*np.zeros((2, 9), np.float32), True)
