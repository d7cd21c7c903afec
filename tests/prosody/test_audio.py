import numpy as np
import pytest
import soundfile

from prosody import audio
from prosody.errors import AudioError


def tone(rate, seconds=0.5):
    return 0.5 * np.sin(2 * np.pi * 220 * np.arange(round(rate * seconds)) / rate)


@pytest.mark.parametrize(
    ("name", "rate", "channels", "subtype"),
    [
        ("a.wav", 16000, 1, "PCM_16"),
        ("音声 1.wav", 8000, 1, "ULAW"),
        ("a.flac", 44100, 2, "PCM_24"),
        ("a.aiff", 48000, 6, "FLOAT"),
    ],
)
def test_any_file_gives_the_same_tone(tmp_path, name, rate, channels, subtype):
    soundfile.write(tmp_path / name, np.tile(tone(rate)[:, None], channels), rate, subtype)
    samples = audio.read_audio(tmp_path / name)
    assert samples.dtype == np.float32
    assert audio.duration(tmp_path / name) == 0.5
    np.testing.assert_allclose(samples[200:-200], tone(16000)[200:-200], atol=0.02)


def test_pcm_survives_a_round_trip_and_spans_are_slices(tmp_path):
    pcm = np.random.default_rng(0).integers(-32768, 32768, 600_000).astype("<i2")
    path = tmp_path / "a.wav"
    path.write_bytes(audio.wav_bytes(audio.to_mono(pcm)))
    assert audio.to_pcm16(audio.read_audio(path)) == pcm.tobytes()
    assert audio.to_pcm16(audio.read_audio(path, start=1, end=20)) == pcm[16000:320000].tobytes()
    assert len(audio.read_audio(path, start=37, end=99)) == 8000
    assert max(map(len, audio.audio_blocks(path))) < len(pcm) / 2


@pytest.mark.parametrize(("rate", "held"), [(8000, 0.12), (44100, 0.05), (48000, 0.05)])
def test_resampling_does_not_depend_on_the_chunks(rate, held):
    samples = np.random.default_rng(1).normal(0, 0.1, rate)
    resampler, parts = audio.Resampler(rate), []
    for at in range(0, rate, 100):
        parts.append(resampler.push(samples[at : at + 100]))
        assert (at + 100) / rate - sum(map(len, parts)) / 16000 <= held
    whole = audio.Resampler(rate).push(samples, last=True)
    np.testing.assert_array_equal(np.concatenate([*parts, resampler.finish()]), whole)


def test_faults_name_the_file_and_the_cause(tmp_path, monkeypatch):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "text.wav").write_text("not audio at all")
    soundfile.write(tmp_path / "nan.wav", [0.0, np.nan], 16000, "FLOAT")
    soundfile.write(tmp_path / "slow.wav", [0.0], 1)
    soundfile.write(tmp_path / "long.wav", tone(16000, 2), 16000)
    monkeypatch.setattr(audio, "MAX_SECONDS", 1)
    causes = {"empty": "is empty", "text": "as audio", "nan": "NaN", "slow": "1 Hz"}
    for name, cause in (causes | {"long": "limit", "absent": "No such file"}).items():
        with pytest.raises(AudioError, match=f"{name}.wav: .*{cause}"):
            audio.read_audio(tmp_path / f"{name}.wav")
    with pytest.raises(AudioError, match="ends at 2 s"):
        audio.read_audio(tmp_path / "long.wav", start=3)


def test_folders_are_searched_and_ids_must_differ(tmp_path):
    (tmp_path / "sub").mkdir()
    for name in ("b.WAV", "sub/a.1.flac", "._b.wav", "notes.txt"):
        (tmp_path / name).touch()
    assert list(audio.find_audio([tmp_path, tmp_path / "b.WAV"])) == ["b", "a.1"]
    (tmp_path / "sub/b.flac").touch()
    with pytest.raises(AudioError, match="same id"):
        audio.find_audio([tmp_path])
