import json
import random
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import rescore
from rescore import Result, Token, Word, as_written
from rescore.tokens import parse_token
from rescore.written.tagger import tagger


def said(text, id="u", timed=True, **fields):
    """Each `|` is a pause of 0.3 s."""
    words, now = [], 0.0
    for form in text.split():
        if form[0] != "|":
            words.append(Word(parse_token(form), *((now, now + 0.3) if timed else ())))
        now += 0.3 * (len(form) if form[0] == "|" else 1)
    return Result(id=id, words=tuple(words), **fields)


def texts(*results, **options):
    return [result.text for result in as_written(results, **options)]


@pytest.mark.parametrize(
    ("spoken", "written"),
    [
        (
            "i moved to london in nineteen ninety ||| however | it was expensive",
            "I moved to London in 1990. However, it was expensive.",
        ),
        ("WHAT DO YOU THINK ||| I'M NOT SURE", "What do you think? I'm not sure."),
        ("she is the || best ceo in the u.s.", "She is the best CEO in the U.S."),
        (
            "、+記号 木曜日+名詞 、+記号 会談 は 終了 し まし た 、+記号 || 三 人 が 来 た 、+記号",
            "木曜日、会談は終了しました。3人が来た。",
        ),
        ("雨 で す ||| 傘 を 持 っ て い き ま す", "雨です。傘を持っていきます。"),
    ],
)
def test_sentences(spoken, written):
    assert texts(said(spoken)) == [written]


def test_words_without_times_are_enough():
    spoken = said("thank you for coming we are very glad to see you", timed=False)
    assert texts(spoken) == ["Thank you for coming. We are very glad to see you."]


def test_a_pause_that_only_the_detector_heard_counts():
    spoken = said("雨 が 降る と 道 が 混む")
    peak = {"time": 1.2, "posterior": 1.0, "start": 1.05, "end": 1.55}
    heard = replace(spoken, details={"boundary": {"boundaries": [peak]}})
    assert texts(spoken, heard) == ["雨が降ると道が混む。", "雨が降ると、道が混む。"]


@pytest.mark.parametrize(
    "own",
    [
        "Well, twenty of them ||| left london. e.e. cummings stayed!",
        '"Yes," said iPhone ||| users.',
    ],
)
def test_what_a_recogniser_wrote_is_kept(own):
    assert texts(said(own)) == [own.replace("||| ", "")]


def test_what_a_recogniser_left_out_is_added():
    assert texts(said("はい、 二十 人 です ||| 明日 | 行き ます")) == [
        "はい、20人です。明日行きます。"
    ]
    assert texts(said("We saw Paris and the bank ||| It was closed")) == [
        "We saw Paris and the bank. It was closed."
    ]


def test_a_number_has_the_span_and_least_confidence_of_its_words():
    sure = zip(said("about twenty five percent").words, (0.9, 0.8, 0.4, 0.7), strict=True)
    spoken = Result(id="u", words=tuple(word._replace(confidence=p) for word, p in sure))
    (written,) = as_written([spoken])
    assert written.words[1][1:] == pytest.approx((0.3, 1.2, 0.4))
    assert written.words[1].token.shown == "25%." and written.as_spoken() == spoken
    assert list(as_written([written])) == [written]


def test_a_long_pause_parts_two_numbers():
    assert re.findall(r"\d+", texts(said("we had twenty ||| five percent left"))[0]) == ["20", "5"]


@pytest.mark.parametrize("causal", [False, True])
def test_a_sentence_runs_on_into_the_next_utterance_of_its_recording(causal):
    one = said("we went to the", recording="talk", offset=0.0)
    two = said("station at night", "v", recording="talk", offset=1.9)
    assert texts(one, two, causal=causal) == ["We went to the", "station at night."]
    for other in ({"recording": "call"}, {"offset": 9.0}, {"speaker": "bob"}, {"offset": None}):
        assert texts(one, replace(two, **other), causal=causal)[1].startswith("Station")


def test_other_languages_failures_and_silence_pass_through():
    foreign = [said(t) for t in ("wir haben heute keine zeit gehabt", "привет мир", "오늘 날씨")]
    for before, after in zip(foreign, as_written(foreign), strict=True):
        assert after.words == before.words and "neither English nor" in after.warnings[0]
    failed = Result(id="u", error="no")
    assert list(as_written([failed])) == [failed] and texts(said("、"), said("")) == ["", ""]


def test_an_error_upstream_loses_no_finished_result():
    def results():
        yield said("good morning")
        raise rescore.RescoreError("stop")

    written = as_written(results())
    assert next(written).text == "Good morning."
    with pytest.raises(rescore.RescoreError):
        next(written)


def test_letters_never_change():
    pool = "the Cat NASA <unk> o' 'em a. 。 、 「 」 猫 です & ... — ß İ x-ray 3.5 $ 👍 ? e.g."
    pool = [*pool.split(), "new york", "\n", ""]
    rng = random.Random(5)
    for _ in range(300):
        shown = rng.choices(pool, k=rng.randint(1, 8))
        words = (Word(Token("w", w), k, k + rng.random()) for k, w in enumerate(shown))
        (text,) = texts(Result(id="u", words=tuple(words)))
        before, after = (re.sub(r"\W", "", each).casefold() for each in ("".join(shown), text))
        assert before == after, shown


def test_a_long_text_is_read_as_its_parts_are():
    keys = ("he was born in paris " + "it is a small town near the river ").split() * 40
    whole, part = tagger("en")(keys), tagger("en")(keys[195:299])
    assert whole.shape == (520, 5)
    assert np.exp(whole[225:265, :4]) == pytest.approx(np.exp(part[30:70, :4]), abs=0.1)


def test_the_flag_the_key_and_python_agree_and_the_error_rate_stays(example, in_process, tmp_path):
    lattices, lm = example / "lattices", example / "lm.arpa"
    run = ["run", lattices, "--lm", lm, "--ref", example / "text", "--json"]
    plain, written = (json.loads(in_process(*run, *more).out) for more in ([], ["--written"]))
    assert written["wer"] == plain["wer"]
    assert [r["spoken"] for r in written["results"]] == [r["text"] for r in plain["results"]]
    lines = [r["text"] for r in written["results"]]
    assert all(not line[0].islower() and line[-1] in ".?" for line in lines)
    (tmp_path / "c.yaml").write_text("written: true\n")
    config = rescore.load_config(tmp_path / "c.yaml").override(lm=lm)
    assert [result.text for result in rescore.run(lattices, config)] == lines
    first = next(iter(rescore.read_lattices(lattices)))
    assert rescore.Rescorer(config).rescore(first).text == lines[0]


def test_a_live_session_writes_too(example):
    import soundfile

    config = rescore.Config(written=True).override(lm=example / "lm.arpa")
    samples, rate = soundfile.read(example / "kitchen-09.flac", dtype="float32")
    events = rescore.listen([samples], config, rate=rate)
    (result,) = [event.result for event in events if isinstance(event, rescore.Final)]
    assert result.text[0].isupper() and result.text.endswith(".")
    assert result.words[0].start == result.spoken[0].start


def test_a_run_without_it_loads_none_of_it(example):
    code = "import sys, rescore.cli.commands.run; print([m for m in sys.modules if 'written' in m])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
