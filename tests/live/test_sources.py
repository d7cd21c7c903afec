import io
import os
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from prosody.audio import to_mono
from rescore.errors import InputError
from rescore.live import sources
from rescore.live.backlog import Backlog
from rescore.live.events import Gap
from rescore.live.pcm import Unpacker
from tests.fake_decoder import bursts, eventually
from tests.media import CONTAINERS, assert_heard, encoded, saved

SOUND = bursts(0, 0.02, rate=8000) // 256 * 256  # exact in 8 bits too


def piped(data, step=7, rate=16000, channels=1, channel=None):
    read, write = os.pipe()

    def send():
        for at in range(0, len(data), step):
            os.write(write, data[at : at + step])
            time.sleep(0.0002)
        os.close(write)

    threading.Thread(target=send).start()
    source = sources.from_pipe(read, "-", rate, channels, lambda: False, channel)
    return source.rate, np.concatenate([[], *map(to_mono, source.chunks)]) * 32768


def wav(subtype="PCM_16", format="WAV"):
    file = io.BytesIO()
    soundfile.write(file, np.column_stack([SOUND / 32768] * 2), 8000, subtype, format=format)
    return file.getvalue()


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT"])
@pytest.mark.parametrize("format", ["WAV", "WAVEX"])
def test_wav_on_a_pipe_divided_anywhere(subtype, format):
    rate, samples = piped(wav(subtype, format) + b"LIST\4\0\0\0INFO")
    assert rate == 8000 and np.array_equal(samples, SOUND)


def test_raw_samples_and_a_recorders_header_that_has_no_size():
    assert np.array_equal(piped(np.repeat(SOUND, 2).tobytes(), channels=2)[1], SOUND)
    assert np.array_equal(piped(wav()[:40] + b"\xff" * 4 + wav()[44:])[1], SOUND)
    assert len(piped(b"")[1]) == 0


def test_a_wav_header_that_is_cut_off_or_gives_too_little(caplog):
    with pytest.raises(InputError, match="cut off"):
        piped(wav()[:30])
    assert np.array_equal(piped(wav()[:40] + (40).to_bytes(4, "little") + wav()[44:])[1], SOUND)
    assert "goes on past" in caplog.text


@pytest.mark.parametrize(
    "kind", [*CONTAINERS, "-f mp3 -id3v2_version 0", "-f adts", "-f mpegts", "-f wav -c pcm_mulaw"]
)
def test_any_format_is_heard_from_a_pipe_and_never_taken_for_samples(kind):
    data = encoded(kind) if kind.startswith("-") else saved(kind)
    rate, samples = piped(data, step=999)
    assert rate == 16000
    assert_heard(samples / 32768)
    if kind != "wav":
        with pytest.raises(InputError, match=r"only WAV or raw|must hold PCM"):
            [*map(Unpacker("-", 16000, 1).push, (data[:5], data[5:300], data[300:]))]


def test_compressed_audio_is_heard_before_its_pipe_ends():
    read, write = os.pipe()
    os.write(write, encoded("-f mp3"))
    chunks = sources.from_pipe(read, "-", 16000, 1, lambda: False).chunks
    heard = 0
    while heard < 1.5 * 16000:
        heard += len(next(chunks))
    os.close(write)


def test_one_channel_of_a_pipe():
    stereo = np.column_stack([0 * SOUND, SOUND]).tobytes()
    assert np.array_equal(piped(stereo, channels=2, channel="B")[1], SOUND)


def test_a_file_is_not_played_faster_than_asked(tmp_path):
    soundfile.write(tmp_path / "a.wav", bursts(1), 16000)
    began = time.monotonic()
    chunks = sources.from_file(tmp_path / "a.wav", 16000, 5, lambda: False).chunks
    assert sum(map(len, chunks)) == 16000 and time.monotonic() - began >= 0.2


def test_a_file_that_is_cut_off_plays_as_far_as_it_goes(tmp_path, caplog):
    soundfile.write(path := tmp_path / "a.flac", bursts(40), 16000)
    path.write_bytes(path.read_bytes()[:-1000])
    chunks = sources.from_file(path, 16000, 0, lambda: False).chunks
    assert sum(map(len, chunks)) > 39 * 16000 and "a.flac: it is " in caplog.text


def test_a_full_backlog_holds_a_pipe_back_and_loses_nothing():
    backlog, sent = Backlog(4), []

    def send():
        for number in range(50):
            backlog.put(bytes([number]))
            sent.append(number)
        backlog.end()

    threading.Thread(target=send).start()
    eventually(lambda: len(sent) >= 4)
    time.sleep(0.05)
    assert len(sent) == 4
    assert b"".join(backlog.drain(lambda: False)) == bytes(range(50))


def test_a_microphone_that_outruns_us_leaves_a_gap_of_the_right_length(monkeypatch):
    class Stream:
        active = False

        def __init__(self, *_, callback):
            self.callback = callback

        def __enter__(self):
            for _ in range(sources.BACKLOG_SECONDS + 5):
                self.callback(bytes(16000), 8000, None, SimpleNamespace(input_overflow=False))

        def __exit__(self, *_):
            pass

    fake = SimpleNamespace(
        RawInputStream=Stream, query_devices=lambda *_: {"default_samplerate": 8e3}
    )
    monkeypatch.setitem(sys.modules, "sounddevice", fake)
    *chunks, behind, end = sources.from_microphone(None, lambda: False).chunks
    assert sum(map(len, chunks)) == sources.BACKLOG_SECONDS * 8000
    assert (behind.seconds, end) == (5, Gap(0, "the microphone stopped"))
