import socket
import subprocess

import numpy as np
import pytest
import soundfile

from prosody import audio
from prosody.audio.signatures import format_of
from prosody.errors import AudioError
from tests.media import CONTAINERS, SWEEP, assert_heard, encoded, saved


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
    monkeypatch.setattr(audio.reading, "MAX_SECONDS", 1)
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


def test_nothing_in_a_folder_is_passed_over_without_a_word(tmp_path, caplog):
    folder, elsewhere = tmp_path / "in", tmp_path / "elsewhere"
    folder.mkdir(), elsewhere.mkdir()
    for name in ("a.M4A", "b.webm", "c.mp4", "c.wav", "d.xyz", ".e.wav", "../elsewhere/f.mov"):
        (folder / name).touch()
    (folder / "voicemail").write_bytes(encoded("-f mp3 -id3v2_version 0"))
    (folder / "linked").symlink_to(elsewhere)
    (elsewhere / "circle").symlink_to(folder)
    found = audio.find_audio([folder])
    assert [path.name for path in found.values()] == [
        "a.M4A", "b.webm", "c.wav", "f.mov", "voicemail",
    ]  # fmt: skip
    assert all(name in caplog.text for name in ("c.mp4", "d.xyz", ".e.wav"))


@pytest.mark.parametrize("kind", CONTAINERS)
def test_all_of_a_clip_is_heard_named_and_piped(tmp_path, caplog, kind):
    (path := tmp_path / f"clip.{kind}").write_bytes(saved(kind))
    assert_heard(audio.read_audio(path))
    assert audio.duration(path) == pytest.approx(2, abs=0.16)
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as cat:
        assert_heard(audio.read_audio(f"/dev/fd/{cat.stdout.fileno()}"))
    assert not caplog.text


@pytest.mark.parametrize(
    "options", ["-f mp3 -q:a 5", "-f flac", "-f wav", "-f wav -rf64 always", "-f aiff", "-f ogg"]
)
@pytest.mark.parametrize("times", [1, 3])
def test_what_was_written_to_a_pipe_and_joined_by_cat(tmp_path, caplog, options, times):
    if times > 1 and options.startswith(("-f wav", "-f aiff")):
        data = saved("wav")
    else:
        data = encoded(options)
    (tmp_path / "a").write_bytes(data * times)
    assert_heard(audio.read_audio(tmp_path / "a"), times)
    assert not caplog.text


def test_joined_streams_may_differ_in_rate_channels_and_codec(tmp_path):
    for first, second in (("-f mp3", "-f mp3 -ar 44100 -ac 2"), ("-f ogg", "-f opus")):
        (tmp_path / "a").write_bytes(encoded(first) + encoded(second))
        assert audio.duration(tmp_path / "a") == pytest.approx(4, abs=0.3)
        assert len(audio.read_audio(tmp_path / "a")) / 16000 == pytest.approx(4, abs=0.3)


def test_sound_that_starts_late_in_a_video_keeps_its_times(tmp_path):
    (tmp_path / "a.wav").write_bytes(saved("wav"))
    video = "-f lavfi -i color=s=16x16:r=2:d=4 -itsoffset 1.5 -i a.wav -c:v mpeg4 a.mp4"
    subprocess.run(["ffmpeg", "-v", "error", *video.split()], cwd=tmp_path, check=True)
    assert_heard(audio.read_audio(tmp_path / "a.mp4"), late=1.5)


@pytest.mark.parametrize(
    ("stated", "kept", "warning"),
    [(64000, 30000, "cut short"), (0, 64000, "all are read"), (20000, 64000, "all are read")],
)
def test_a_wav_with_a_wrong_length_gives_all_that_it_holds(tmp_path, caplog, stated, kept, warning):
    whole = audio.wav_bytes(SWEEP)
    (tmp_path / "a.wav").write_bytes(whole[:40] + stated.to_bytes(4, "little") + whole[44:][:kept])
    assert audio.to_pcm16(audio.read_audio(tmp_path / "a.wav")) == whole[44:][:kept]
    assert audio.duration(tmp_path / "a.wav") == kept / 32000
    assert caplog.text.count(warning) == 1


def test_tags_after_a_wavs_samples_are_not_heard(tmp_path, caplog):
    tags = b"LIST" + (9001).to_bytes(4, "little") + b"x" * 9001 + b"\0ID3\3" + b"y" * 9000
    (tmp_path / "a.wav").write_bytes(audio.wav_bytes(SWEEP) + tags)
    assert len(audio.read_audio(tmp_path / "a.wav")) == len(SWEEP) and not caplog.text


@pytest.mark.parametrize("format", ["FLAC", "AIFF", "NIST", "W64"])
def test_other_files_that_are_cut_short(tmp_path, caplog, format):
    soundfile.write(path := tmp_path / "a", np.tile(SWEEP, 3), 16000, format=format)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert len(audio.read_audio(path)) / 16000 == pytest.approx(3, abs=0.5)
    assert "cut short" in caplog.text


@pytest.mark.parametrize(("format", "subtype"), [("WAV", "GSM610"), ("MP3", None), ("OGG", None)])
def test_spans_in_any_order_are_slices_and_do_not_start_again(
    tmp_path, monkeypatch, format, subtype
):
    soundfile.write(path := tmp_path / "a", np.tile(SWEEP, 6), 8000, subtype, format=format)
    whole, starts, decode = audio.read_audio(path), [], audio.reading._decoded
    monkeypatch.setattr(audio.reading, "_decoded", lambda x: starts.append(x) or decode(x))
    monkeypatch.setattr(audio.reading, "_KEPT_SECONDS", 5)
    for start, end in [(1, 3), (1, 3), (9, 11), (8, 20), (19, 99), (0, 0.5)]:
        span = audio.read_audio(path, start=start, end=end)
        np.testing.assert_array_equal(span, whole[start * 16000 : round(end * 16000)])
    assert len(starts) <= 3
    with pytest.raises(AudioError, match="ends at 24"):
        audio.read_audio(path, start=25)


@pytest.mark.parametrize("name", ["a.wav", "a.ogg"])
def test_channels_are_chosen_by_letter_or_number(tmp_path, name):
    soundfile.write(tmp_path / name, np.column_stack([0 * SWEEP, SWEEP]), 16000)
    assert audio.channel_count(tmp_path / name) == 2
    assert np.abs(audio.read_audio(tmp_path / name, channel="A")).max() < 0.01
    for channel in ("B", "b", "2", "right"):
        assert_heard(audio.read_audio(tmp_path / name, channel=channel))
    with pytest.raises(AudioError, match="no channel 3: it has 2"):
        audio.read_audio(tmp_path / name, channel="3")


def test_channels_of_opposite_polarity_do_not_cancel():
    noise = np.random.default_rng(0).normal(0, 0.003, (len(SWEEP), 2))
    stereo = np.column_stack([SWEEP, -0.9 * SWEEP]) + noise
    np.testing.assert_allclose(audio.to_mono(stereo)[64:], stereo[64:, 0], atol=1e-7)
    stream = audio.Resampler(16000)
    parts = [*map(stream.push, np.array_split(stereo, 777)), stream.finish()]
    np.testing.assert_array_equal(np.concatenate(parts), audio.to_mono(stereo))
    np.testing.assert_allclose(audio.to_mono(noise), noise.mean(axis=1), atol=1e-7)


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{url}\n#EXT-X-ENDLIST\n"),
        ("mp4", "ffconcat version 1.0\nfile {url}\n"),
        ("mp4", "ffconcat version 1.0\nfile a.wav\n"),
    ],
)
def test_a_playlist_opens_neither_addresses_nor_files(tmp_path, monkeypatch, suffix, text):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.wav").write_bytes(saved("wav"))
    with socket.create_server(("127.0.0.1", 0)) as ours:
        url = f"http://127.0.0.1:{ours.getsockname()[1]}/a.ts"
        (tmp_path / f"list.{suffix}").write_text(text.format(url=url))
        with pytest.raises(AudioError, match="playlist"):
            audio.read_audio(f"list.{suffix}")
        ours.setblocking(False)
        with pytest.raises(BlockingIOError):
            ours.accept()


def test_raw_samples_are_not_taken_for_a_format():
    noise = np.random.default_rng(0)
    for level in (0.3, 3, 300, 3000):
        samples = noise.normal(0, level, 40000).round().astype("<i2")
        assert not any(format_of(samples[at : at + 8000].tobytes()) for at in range(0, 32000, 40))
    assert format_of(b"\xff\xfb\x90\x64" * 8000) == ""
