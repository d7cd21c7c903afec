"""Sessions as programs use them: bytes, speech events, hot words, threads and asyncio."""

import array
import asyncio
import io
import threading

import numpy as np
import pytest
import soundfile

from rescore import (
    AsyncSession,
    BackgroundSession,
    Config,
    Final,
    Lost,
    RescoreError,
    Rescorer,
    Session,
    SpeechEnd,
    SpeechStart,
)
from tests.fake_decoder import RATE, FakeDecoder, bursts, eventually, slf
from tests.live.test_session import Boredom, finals, timeless
from tests.media import encoded

TALK = bursts(0.5, 1.2, 1, 1.4, 0.9, 0.8, 0.2)
ONE = bursts(0.5, 1, 0.1)
RIVALS = slf({"red": 0, "read": -1}, {"東京": 0, "東急": -2.5})


class Slow(FakeDecoder):
    """Decodes only once it is let go."""

    def __init__(self):
        super().__init__([RIVALS])
        self.go, self.closed = threading.Event(), False

    def decode(self, samples):
        assert self.go.wait(60)
        return super().decode(samples)

    def close(self):
        self.closed = True


def made(kind=Session, decoder=None, **options):
    return kind(Rescorer(), decoder=decoder or FakeDecoder(), **options)


def cut(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def texts(events):
    return [final.result.text for final in finals(events)]


@pytest.fixture(scope="module")
def expected():
    return list(map(timeless, made().run([TALK])))


def wav(rate):
    soundfile.write(file := io.BytesIO(), TALK, rate, "PCM_24", format="WAV")
    return file.getvalue()


@pytest.mark.parametrize("kind", [Session, BackgroundSession])
def test_bytes_divided_anywhere_are_heard_as_their_samples(kind, expected):
    for chunks, channels in (
        (cut(TALK.tobytes(), 1001), 1),
        (cut(memoryview(bytearray(np.repeat(TALK, 2).tobytes())), 4003), 2),
        (cut(wav(RATE), 3001), 1),
        (cut(array.array("h", TALK.tolist()), 5000), 1),
    ):
        assert list(map(timeless, made(kind, channels=channels).run(chunks))) == expected


@pytest.mark.parametrize("kind", [Session, BackgroundSession])
def test_chunks_that_would_give_nonsense_are_refused(kind):
    for chunk, cause in (
        (wav(8000), "rate=8000"),
        (encoded("-f webm"), "only WAV or raw"),
        (TALK.astype(float), "scale them"),
    ):
        with pytest.raises(RescoreError, match=cause):
            list(made(kind).run([chunk]))


def test_speech_events_enclose_each_segment_and_come_on_time():
    seen, decoder = [], FakeDecoder()

    def chunks():
        for at in range(0, len(TALK), 320):
            clock[:] = [(at + 320) / RATE]
            yield TALK[at : at + 320]

    clock = []
    for event in made(decoder=decoder, speech_events=True, whole=True).run(chunks()):
        seen.append((event, clock[0], len(decoder.heard)))
    events, when, decoded = zip(*seen, strict=True)
    assert list(map(type, events)) == [SpeechStart, SpeechEnd, Final] * 3
    for start, end, final in cut(events, 3):
        assert (start.time, end.time) == (final.start, final.end)
        assert start.id == end.id == final.result.id
    assert when[:2] == pytest.approx((0.5 + 0.08, 1.7 + 0.5), abs=0.05)
    assert decoded[:3] == (0, 0, 1)


@pytest.mark.parametrize("kind", [Session, BackgroundSession])
def test_hot_words_change_in_mid_stream(kind, tmp_path):
    (tmp_path / "hot.txt").write_text("- read\n")
    events = []
    with made(kind, FakeDecoder([RIVALS]), hotwords=["東急"]) as session:
        events += session.push(ONE) + session.finish()
        for words in ({"red": -1, "東急": 0.1}, None, tmp_path / "hot.txt"):
            events += session.push(ONE)  # the segment is open
            session.set_hotwords(words)
            events += session.finish()
        for bad, cause in (("read", "as a list"), ([1], "a string"), ({"a": 1e9}, "between")):
            with pytest.raises(RescoreError, match=cause):
                session.set_hotwords(bad)
    assert texts(events) == ["red 東急", "read 東京", "red 東京", "read 東京"]


def test_new_hot_words_keep_the_context():
    session = Session(Rescorer(Config(), {"b": Boredom()}), decoder=FakeDecoder([RIVALS]))
    first = session.push(ONE) + session.finish()
    session.set_hotwords(["other"])
    assert texts([*first, *session.run([ONE])]) == ["red 東京", "read 東急"]


def test_push_and_speech_events_go_on_while_the_decoder_is_stuck():
    events, slow, buffer = [], Slow(), np.zeros(1600, np.int16)
    with made(BackgroundSession, slow, on_event=events.append, speech_events=True) as session:
        for chunk in cut(TALK, 1600):
            buffer[:] = chunk
            assert session.push(buffer) == []
        eventually(lambda: sum(isinstance(event, SpeechStart) for event in events) == 3)
        assert not finals(events) and session.behind > 3
        slow.go.set()
        session.finish()
        assert session.behind == 0
    blocking = made(decoder=FakeDecoder([RIVALS])).run([TALK])
    assert list(map(timeless, finals(events))) == list(map(timeless, finals(blocking)))
    assert slow.closed and not [t for t in threading.enumerate() if t.name.startswith("rescore-")]
    with pytest.raises(RescoreError, match="closed"):
        session.push(buffer)


def test_past_the_backlog_audio_is_reported_lost_and_later_times_stay_true():
    slow, data = Slow(), bursts(0.5, 1, 10, 1, 1).tobytes()
    with made(BackgroundSession, slow, backlog=4, whole=True) as session:
        events = [e for chunk in cut(data[:300_001], 3001) for e in session.push(chunk)]
        assert 2 <= session.behind < 4.2
        slow.go.set()
        eventually(lambda: not session.behind)
        events += session.push(data[300_001:]) + session.finish()
    first, lost, last = events
    assert isinstance(lost, Lost) and lost.end == pytest.approx(300_001 / 2 / RATE, abs=1e-3)
    assert (first.start, last.start, last.end) == pytest.approx((0.2, 11.2, 12.8), abs=0.04)
    assert np.median(last.pitch.f0) == pytest.approx(170, abs=2)


def test_an_error_in_the_callback_reaches_the_caller_and_loses_no_other_event():
    seen = []

    def failing(event):
        seen.append(event)
        if len(seen) == 1:
            raise ValueError("mine")

    with made(BackgroundSession, on_event=failing, whole=True) as session:
        session.push(TALK)
        with pytest.raises(ValueError, match="mine"):
            session.finish()
        session.finish()
    assert len(seen) == 3


def test_asyncio_gives_the_same_events_and_drops_none(expected):
    async def chunks():
        for chunk in cut(TALK.tobytes(), 3200):
            yield chunk

    async def main():
        return [event async for event in made(AsyncSession, backlog=0.3).run(chunks())]

    assert list(map(timeless, asyncio.run(main()))) == expected


def test_the_loop_runs_while_the_decoder_is_stuck():
    slow = Slow()

    async def main():
        async with made(AsyncSession, slow, whole=True) as session:
            await session.push(ONE)
            await session.set_hotwords(["read"])
            finishing = asyncio.create_task(session.finish())
            await asyncio.sleep(0.1)
            assert not finishing.done()
            slow.go.set()
            await finishing
        return [event async for event in session]

    assert texts(asyncio.run(main())) == ["read 東京"] and slow.closed


def test_asyncio_raises_what_the_source_or_the_config_raises_and_closes(tmp_path):
    async def broken():
        yield ONE
        raise OSError("unplugged")

    async def main(session):
        return [event async for event in session.run(broken())]

    with pytest.raises(OSError, match="unplugged"):
        asyncio.run(main(made(AsyncSession, slow := Slow())))
    assert slow.closed
    with pytest.raises(RescoreError, match=r"absent\.yaml"):
        asyncio.run(main(AsyncSession(tmp_path / "absent.yaml")))
