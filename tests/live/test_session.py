"""The live iterator, with a decoder that costs nothing."""

import gc
import gzip
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rescore.components.base import Component
from rescore.config.settings import Config, Part
from rescore.errors import RescoreError
from rescore.live.events import Final, Gap, Lost, Partial, to_dict
from rescore.live.session import Session
from rescore.lm.mixture.training import Topics, train_mixture
from rescore.pipeline.batch import lattice_sources, rescore_sources
from rescore.pipeline.rescorer import Rescorer, Wanted
from rescore.search.scorer import ArcScorer
from tests.fake_decoder import RATE, FakeDecoder, bursts

JAPANESE = Path(__file__).parent.parent / "decoder_bridge" / "julius_example"
TALK = bursts(0.5, 3.2, 1, 3.4, 0.9, 3.3, 0.2)
SPANS = [(0.2, 4.0), (4.4, 8.4), (8.7, 12.5)]
TINY = b"N=2 L=2\nI=0 t=0\nI=1 t=0.5\nJ=0 S=0 E=1 W=flour a=-1\nJ=1 S=0 E=1 W=zqxjv a=-2\n"


class Boredom(Component):
    """Shuns the words of the utterance before, so that context plainly changes the results."""

    reach = "past"

    def bind(self, lattice, evidence, context):
        stale = np.array([token in (context or ()) for token in lattice.tokens])
        return ArcScorer(-5.0 * stale[lattice.label])

    def update(self, context, heard):
        return heard.best


@pytest.fixture(scope="module")
def config(example):
    return Config(beam=5).override(lm=example / "lm.arpa")


def events(rescorer, samples, size=10**9, decoder=None, **options):
    session = Session(rescorer, decoder=decoder or FakeDecoder(), **options)
    return list(session.run(samples[at : at + size] for at in range(0, len(samples), size)))


def timeless(event):
    return {**to_dict(event), "rescoring_seconds": 0}


def finals(events):
    return [event for event in events if isinstance(event, Final)]


def test_live_equals_offline_causal_rescoring_for_any_chunk_size(tmp_path):
    speech = soundfile.read(JAPANESE / "speech.flac", dtype="int16")[0]
    talk = np.concatenate([part for n in (1, 2, 3) for part in (speech // n, bursts(0.4) // 4)])
    soundfile.write(tmp_path / "live.wav", talk, RATE)
    graph = gzip.decompress((JAPANESE / "decoding.log.gz").read_bytes()).split(b"\n------\n")[1]
    for name, line in (("a", "今日+名詞 は+助詞 雨+名詞\n"), ("b", "飴+名詞 です+助動詞\n")):
        (tmp_path / name).write_text(line * 30)
    topics = train_mixture([tmp_path / "a", tmp_path / "b"], Topics(by="file"))
    parts = {
        "lm": Part("ngram", {"model": JAPANESE / "bigram.arpa"}, 8.0),
        "topics": Part("mixture", {"model": topics}, 1.0),
        "cache": Part("cache", {}, 3.0),
        "accent": Part("boundary", weight=3.0),
        "boredom": Part("", weight=10.0),
    }
    config = Config(components=parts, causal=True, audio=tmp_path / "live.wav")
    rescorer = Rescorer(config, {"boredom": Boredom()})
    whole = events(rescorer, talk, decoder=FakeDecoder([graph]), save=tmp_path / "saved")
    for size in (161, 4001):
        chunked = events(rescorer, talk, size, FakeDecoder([graph]))
        assert list(map(timeless, chunked)) == list(map(timeless, whole))
    assert len({final.result.text for final in finals(whole)}) > 1

    sources, config = lattice_sources([tmp_path / "saved"], config)
    offline = rescore_sources(
        Rescorer(config, rescorer.components), sources, Wanted(confidences=True)
    )
    for live, result in zip(finals(whole), offline, strict=True):
        assert (live.result.id, live.result.columns) == (result.id, pytest.approx(result.columns))
        assert list(live.result.words) == [
            word._replace(
                start=pytest.approx(word.start + result.offset),
                end=pytest.approx(word.end + result.offset),
                confidence=pytest.approx(word.confidence, abs=1e-4),
            )
            for word in result.words
        ]
    assert any(final.result.columns["accent"] for final in finals(whole))
    with pytest.raises(RescoreError, match="already holds lattices"):
        events(rescorer, TALK, save=tmp_path / "saved")


def test_each_result_comes_at_its_pause_after_its_partial_texts(config):
    seen = []
    with Session(config, decoder=FakeDecoder(), rate=48000, nbest=2) as session:
        stereo = np.column_stack([bursts(0.5, 3.2, 1, rate=48000) / 32768] * 2)
        for at in range(0, len(stereo), 4800):
            seen += [(at / 48000, event) for event in session.push(stereo[at : at + 4800])]
        assert session.finish() == []
    assert [event.text for _, event in seen[:-1] if isinstance(event, Partial)] == list("0123")
    when, final = seen[-1]
    assert when == pytest.approx(3.7 + 0.5, abs=0.11)
    assert (final.start, final.end) == pytest.approx(SPANS[0], abs=0.03)
    assert np.median(final.pitch.f0) == pytest.approx(150, abs=2)
    record = json.loads(json.dumps(to_dict(final)))
    assert record["type"] == "final" and len(record["nbest"]) == 2
    assert all(0 < word["confidence"] <= 1 for word in record["words"])


def test_whole_segments_give_no_partial_text(config):
    decoder = FakeDecoder([TINY])
    assert list(map(type, events(config, TALK, decoder=decoder, whole=True))) == [Final] * 3
    assert np.allclose(np.divide(decoder.heard, RATE), np.diff(SPANS).ravel(), atol=0.05)


def test_a_crash_loses_one_segment_and_says_which(config):
    found = events(config, TALK, decoder=FakeDecoder([TINY], crash_on=[2]))
    first, lost, last = (event for event in found if not isinstance(event, Partial))
    assert (first.result.id, lost.cause, last.result.id) == (
        "live-0001",
        "fake crashed",
        "live-0003",
    )
    assert (lost.start, lost.end) == pytest.approx(SPANS[1], abs=0.03)


def test_a_bad_lattice_does_not_end_the_stream(config):
    found = events(config, TALK, decoder=FakeDecoder([b"N=2 L=1\n"]), whole=True)
    assert list(map(type, found)) == [Lost] * 3


def test_a_gap_is_reported_and_later_times_stay_true(config):
    session = Session(config, decoder=FakeDecoder([TINY]), whole=True)
    first, lost, second = session.run([bursts(1, 1), Gap(10, "overrun"), bursts(1, 1)])
    assert (first.end, lost) == (2, Lost(start=2, end=12, cause="overrun"))
    assert second.start == second.result.words[0].start == pytest.approx(12.7, abs=0.03)


def test_a_model_of_another_language_is_pointed_out_once(tmp_path):
    unigrams = "-1 <s>\n-1 </s>\n-1 <unk>\n-1 雨\n"
    (tmp_path / "ja.arpa").write_text(f"\\data\\\nngram 1=4\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    found = finals(events(Config(beam=1).override(lm=tmp_path / "ja.arpa"), TALK))
    assert [any("lacks 100%" in w for w in f.result.warnings) for f in found] == [
        True,
        False,
        False,
    ]


def test_nothing_accumulates_over_segments_or_silence(config):
    turn, quiet = bursts(0.7, 0.3), bursts(15)
    with Session(config, decoder=FakeDecoder([TINY])) as session:
        sizes = []
        for repeats in (2, 12):
            tracemalloc.start()
            for chunk in [turn] * repeats + [quiet]:
                session.push(chunk)
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
            tracemalloc.stop()
    assert sizes[1] < 150_000  # 12 seconds of samples would be 384,000


def test_no_line_begins_with_a_pause_mark():
    from rescore import Final, Partial, Result, Word
    from rescore.tokens import parse_token

    words = tuple(
        Word(parse_token(form)) for form in ("、+記号", "晴れ+名詞", "、+記号", "雨+名詞")
    )
    final = Final(result=Result(id="u", words=words, first_pass=words))
    assert final.result.text == Partial(id="u", text="、 晴れ 、 雨").text == "晴れ 、 雨"
    assert final.result.first_pass == words[1:]
