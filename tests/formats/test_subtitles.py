import random
import re
from dataclasses import replace
from itertools import pairwise

import pytest

from rescore import RescoreError, Result, Subtitles, Word, read_transcripts, write_results
from rescore.io.width import width
from rescore.tokens import parse_token


def spoken(text, step=0.3, id="u", **fields):
    forms = enumerate(text.split())
    words = (Word(parse_token(form), k * step, (k + 1) * step, 0.9) for k, form in forms)
    return Result(id=id, words=tuple(words), **fields)


@pytest.fixture
def cues(tmp_path):
    def write(*results, **settings):
        write_results(results, tmp_path / "a.srt", subtitles=Subtitles(**settings))
        found = []
        for block in (tmp_path / "a.srt").read_text().split("\n\n")[:-1]:
            _, times, *lines = block.split("\n")
            clocks = re.findall(r"(\d+):(\d+),(\d+)", times)
            found.append((*(60 * int(m) + int(s) + int(ms) / 1000 for m, s, ms in clocks), lines))
        return found

    return write


def test_cues_end_with_sentences_even_where_none_is_marked(cues):
    text = "Thank you for coming. We are very glad to see you."
    assert [cue[2] for cue in cues(spoken(text))] == [
        ["Thank you for coming."],
        ["We are very glad to see you."],
    ]
    plain = spoken("会議 は 終了 し まし た 明日 は 休み です")
    assert [cue[2] for cue in cues(plain)] == [["会議は終了しました"], ["明日は休みです"]]


def test_a_sentence_too_brief_to_read_shares_its_cue(cues):
    assert [cue[2] for cue in cues(spoken("No. We stay here.", 0.2))] == [["No. We stay here."]]


@pytest.mark.parametrize("tagged", [True, False])
def test_japanese_breaks_only_at_accent_phrases(cues, tagged):
    phrases = [
        "上院+名詞 議員+名詞 は+助詞",
        "私+名詞 が+助詞",
        "データ+名詞 を+助詞",
        "ゆがめ+動詞 た+助動詞 と+助詞",
        "告発+名詞 し+動詞 まし+助動詞 た+助動詞",
    ] * 3
    text = " ".join(phrases) if tagged else re.sub(r"\+\S+", "", " ".join(phrases))
    whole = "(" + "|".join(re.sub(r"\+\S+| ", "", phrase) for phrase in phrases) + ")+"
    for length in (None, 7, 10, 13):
        lines = [line for cue in cues(spoken(text), line_length=length) for line in cue[2]]
        assert all(re.fullmatch(whole, line) and len(line) <= (length or 16) for line in lines)


def test_a_measured_boundary_decides_between_two_nouns(cues):
    result = spoken("東京+名詞 大学+名詞 工学+名詞 部長+名詞 会議+名詞")
    for time, top in ((0.6, "東京大学"), (0.9, "東京大学工学")):
        details = {"boundary": {"boundaries": [{"time": time, "posterior": 0.9}]}}
        assert cues(replace(result, details=details), line_length=6)[0][2][0] == top


def test_every_limit_holds_and_no_word_is_lost(cues):
    rng = random.Random(6)
    for _ in range(40):
        words = rng.choices(["a", "the", "river,", "station.", "government", "Is?"], k=50)
        limits = {"line_length": rng.randint(10, 50), "lines": rng.randint(1, 3)}
        found = cues(spoken(" ".join(words), rng.uniform(0.1, 0.9)), max_duration=3, **limits)
        shown = " ".join(line for cue in found for line in cue[2])
        assert shown.replace(",", "").split() == [word.strip(",") for word in words]
        for start, end, lines in found:
            assert 0 < end - start <= 3.001 and len(lines) <= limits["lines"]
            assert max(map(width, lines)) <= limits["line_length"] and lines[-1][-1] != ","
        assert all(one[1] <= other[0] for one, other in pairwise(found))


def test_a_cue_stays_to_be_read_but_never_into_the_next(cues, caplog):
    def talk(*offsets):
        text = "twenty characters ok"
        return [spoken(text, 0.1, str(at), recording="r", offset=at) for at in offsets]

    assert [cue[:2] for cue in cues(*talk(5.0, 0.0), reading_speed=10)] == [(0, 2), (5, 7)]
    assert [cue[:2] for cue in cues(*talk(0.0), min_duration=3)] == [(0, 3)]
    assert not caplog.text
    assert [cue[:2] for cue in cues(*talk(0.0, 1.5), reading_speed=10)] == [(0, 1.5), (1.5, 3.5)]
    assert "1 of 2 cues are shown for less time" in caplog.text


def test_doubtful_words_are_underlined_and_read_back_plain(cues, tmp_path):
    result = spoken("we <u> agree")
    result = replace(result, words=(*result.words[:2], result.words[2]._replace(confidence=0.3)))
    assert cues(result, mark_doubtful=0.5)[0][2] == ["we <\u2060u> <u>agree</u>"]
    assert list(read_transcripts(tmp_path / "a.srt")["a"]) == ["we", "<u>", "agree"]
    unsure = replace(result, words=tuple(word._replace(confidence=None) for word in result.words))
    with pytest.raises(RescoreError, match="confidences"):
        cues(unsure, mark_doubtful=0.5)


def test_the_flags(example, in_process, tmp_path):
    run = ["run", example / "lattices", "--lm", example / "lm.arpa", "--written"]
    limits = ["--line-length", "20", "--lines", "1", "--mark-doubtful", "0.8"]
    in_process(*run, *limits, "--to", "vtt", "-o", f"{tmp_path}/subs/")
    files = [path.read_text() for path in tmp_path.glob("subs/*.vtt")]
    lines = [cue.split("\n")[2:] for text in files for cue in text.split("\n\n")[1:-1]]
    assert len(files) == 20 and any("<u>" in text for text in files)
    assert all(len(cue) == 1 and len(re.sub("</?u>", "", cue[0])) <= 20 for cue in lines)
    assert "write srt or vtt" in in_process(*run, *limits, status=2).err
    for bad in ("--lines=0", "--min-duration=9", "--mark-doubtful=70", "--reading-speed=nan"):
        assert "must be" in in_process(*run, "--to", "srt", bad, status=2).err
