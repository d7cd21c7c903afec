import csv
import json
import random
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest

from rescore.errors import RescoreError
from rescore.formats.results import write_results, writer
from rescore.formats.results.display import from_first_word, joined, punctuated
from rescore.formats.transcripts import read_transcripts
from rescore.io.width import width
from rescore.lattice import Word
from rescore.result import Hypothesis, Result, Slot
from rescore.tokens import NULL, parse_token


def spoken(text, id="u", step=0.3, start=0.0, **fields):
    words = tuple(
        Word(parse_token(form), start + k * step, start + (k + 1) * step, 0.5)
        for k, form in enumerate(text.split())
    )
    return Result(id=id, words=words, **fields)


def written(format, *results):
    chosen = writer(format)
    return "".join(chosen.stream("".join(p.text for p in chosen.pieces(r)) for r in results))


def cues(result):
    return [block.split("\n")[2:] for block in written("srt", result).split("\n\n")[:-1]]


@pytest.mark.parametrize(
    "name", ["o.txt", "o.trn.gz", "o.mlf", "o.ctm", "o.stm", "o.jsonl", "o.csv", "o.tsv"]
)
def test_awkward_words_survive_a_round_trip(tmp_path, name):
    words = '今日+名詞 \'em "a" . /// 5 a\\b a\\;b { x/y } @ <unk> (um)'
    write_results([spoken(words, "my talk.1"), spoken("yes", "二")], tmp_path / name)
    back = read_transcripts(tmp_path / name)
    assert len(back) == 2
    assert back["my talk.1"] == ("今日", *words.split()[1:])
    assert back["二"] == ("yes",)


READ_BACK = ["o.txt", "o.trn", "o.mlf", "o.ctm", "o.stm", "o.jsonl", "o.csv", "o.tsv"]


@pytest.mark.parametrize("name", READ_BACK)
def test_line_breaks_and_marks_make_no_false_utterance(tmp_path, name):
    forms = ["=CMD()", "x\ny", "New York", "a\\", ";;", "'+1", "a,b", "<unk>"]
    words = tuple(Word(parse_token(form), k, k + 1) for k, form in enumerate(forms))
    ids = ["n\nl", ";;c", "=1+1", 'q"x', "my talk (1)"]
    write_results([Result(id=id, words=words) for id in ids], tmp_path / name)
    back = read_transcripts(tmp_path / name)
    assert len(back) == len(ids)
    assert {back[id] for id in ids} == {tuple(" ".join(forms).split())}


@pytest.mark.parametrize("name", READ_BACK)
def test_ids_stay_apart_or_are_refused(tmp_path, name):
    results = [spoken("x", "a b"), spoken("y", "a_b")]
    if name in ("o.txt", "o.trn", "o.ctm", "o.stm"):
        with pytest.raises(RescoreError, match="'a b' and 'a_b' would both be"):
            write_results(results, tmp_path / name)
        assert not list(tmp_path.iterdir())
    else:
        write_results(results, tmp_path / name)
        assert dict(read_transcripts(tmp_path / name)) == {"a b": ("x",), "a_b": ("y",)}


def test_no_cell_of_text_is_a_formula():
    result = spoken("@SUM(A1)", "=1+1", recording="+r", speaker="\t-s", error="=e")
    (row,) = csv.DictReader(written("csv", result).splitlines())
    cells = [row[name] for name in ("id", "recording", "speaker", "text", "error")]
    assert cells == ["'=1+1", "'+r", "'-s", "'@SUM(A1)", "'=e"]


def test_each_recording_is_written_in_time_order(tmp_path):
    places = [("late", "call", 20.0), ("other", "b", 50.0), ("early", "call", 9.0)]
    results = [spoken(id, id, recording=name, offset=start) for id, name, start in places]
    write_results(results, tmp_path / "o.ctm")
    assert (tmp_path / "o.ctm").read_text().split()[4::6] == ["other", "early", "late"]
    write_results([*results, Result(id="silent")], f"{tmp_path}/subs/", "srt")
    assert (tmp_path / "subs/call.srt").read_text().split("\n")[2::4] == ["early", "late"]
    assert (tmp_path / "subs/b.srt").read_text().startswith("1\n00:00:50,000")
    assert (tmp_path / "subs/silent.srt").read_text() == ""


@pytest.mark.parametrize(
    ("words", "line"),
    [
        ("、+記号 晴れ+名詞 、+記号 、+記号 雨+名詞 、+記号", "晴れ、雨"),
        ("「 はい 」 、 。 次", "「はい」。次"),
        ("New York で ｺｰﾋｰ ｦ", "New Yorkでｺｰﾋｰｦ"),
        ("오늘 날씨 TV 가", "오늘 날씨 TV 가"),
        ("今天 天气", "今天天气"),
        ("วัน นี้ OK", "วันนี้ OK"),
        ("ça va , 👍 привет ?", "ça va, 👍 привет?"),
    ],
)
def test_each_script_keeps_its_spacing_and_pauses_leave_no_stray_commas(words, line):
    sentences = {
        "晴れ、雨": [["晴れ"], ["雨"]],
        "「はい」。次": [["「はい」。"], ["次"]],
    }  # a cue each
    assert cues(spoken(words)) == sentences.get(line, [[line]])
    assert joined(punctuated(spoken(words).words)) == line


def test_only_leading_punctuation_is_dropped_from_live_words():
    words = spoken("、+記号 。 晴れ 、 雨").words
    assert from_first_word(words) == words[2:]


def test_a_long_pause_starts_no_cue_with_its_comma():
    spans = {"晴れ": (0, 1), "、": (1, 9), "雨": (9, 10)}
    result = Result(id="u", words=tuple(Word(parse_token(w), *t) for w, t in spans.items()))
    assert cues(result) == [["晴れ"], ["雨"]]
    assert cues(spoken("、")) == []


def test_an_empty_result_keeps_its_place():
    result = Result(id="u", error="the search failed")
    assert [written(name, result) for name in ("text", "trn")] == ["u\n", "(u)\n"]
    assert written("mlf", result) == '#!MLF!#\n"*/u.rec"\n.\n'
    assert json.loads(written("jsonl", result))["error"] == "the search failed"
    assert written("vtt", result) == "WEBVTT\n\n"


def test_times_in_each_formats_units():
    result = spoken("a", start=0.1, recording="talk")
    assert "\n1000000 4000000 a\n" in written("mlf", result)
    assert written("ctm", result) == "u 1 0.100 0.300 a 0.500\n"
    placed = replace(result, offset=3661.0)
    assert written("ctm", placed) == "talk 1 3661.100 0.300 a 0.500\n"
    assert written("srt", placed) == "1\n01:01:01,100 --> 01:01:01,400\na\n\n"
    assert written("vtt", placed) == "WEBVTT\n\n1\n01:01:01.100 --> 01:01:01.400\na\n\n"


@pytest.mark.parametrize("format", ["ctm", "srt", "vtt"])
def test_times_are_never_made_up(format):
    with pytest.raises(RescoreError, match=r"u: .* needs word times"):
        written(format, Result(id="u", words=(Word(parse_token("a")),)))


def test_alternatives():
    rivals = tuple(Hypothesis(words=spoken(t).words, score=-len(t)) for t in ("a", "a b"))
    slot = Slot(((parse_token("a"), 0.75), (NULL, 0.25)))
    result = spoken("a", nbest=rivals, network=(slot,))
    assert written("nbest", result) == "u\t1\t-1.0000\ta\nu\t2\t-3.0000\ta b\n"
    assert written("cn", result) == "u [ a 0.75 <eps> 0.25 ]\n"
    record = json.loads(written("jsonl", result))
    assert [rival["text"] for rival in record["nbest"]] == ["a", "a b"]
    assert record["network"][0]["choices"][1] == {"word": "", "posterior": 0.25}


def test_cues_fit_the_screen_and_lose_no_word():
    rng = random.Random(4)
    for _ in range(40):
        words = ["x" * rng.choice([1, 3, 5, 12, 20, 50]) for _ in range(rng.randint(1, 60))]
        step = rng.choice([0.1, 0.9])
        found = cues(spoken(" ".join(words), step=step))
        assert " ".join(line for cue in found for line in cue).split() == words
        assert all(len(cue) <= 2 and step * len(" ".join(cue).split()) <= 7 for cue in found)
        assert all(width(line) <= 42 or " " not in line for cue in found for line in cue)


def test_cues_break_at_pauses_and_leave_no_orphan():
    words = spoken("good morning").words + spoken("all", start=2).words
    assert cues(Result(id="u", words=words)) == [["good morning"], ["all"]]
    sizes = [len(" ".join(cue).split()) for cue in cues(spoken("word " * 17))]
    assert sorted(sizes) == [8, 9]


def test_japanese_cues_have_no_spaces_and_start_with_no_particle():
    found = cues(spoken("図書館+名詞 で+助詞 は+助詞 、+記号 " * 9, step=0.1))
    lines = [line for cue in found for line in cue]
    assert "、".join(line.rstrip("、") for line in lines) == "、".join(["図書館では"] * 9)
    assert all(line.startswith("図") and width(line) <= 42 for line in lines)


def test_markup_in_subtitles_stays_text():
    assert "&lt;b&gt; &amp; --&gt;" in written("vtt", spoken("<b> & -->"))
    (line,) = cues(spoken("<b> {\\an8} -->"))[0]
    assert not any(mark in line for mark in ("<b", "{\\", "-->"))
    assert line.replace("\u2060", "") == "<b> {\\an8} -->"


def test_cues_are_numbered_through_the_file(caplog):
    results = [spoken("word " * 20, offset=10.0 * k) for k in range(3)]
    blocks = [block.split("\n") for block in written("srt", *results).split("\n\n")[:-1]]
    assert [block[0] for block in blocks] == list("123456")
    assert all(a[1][-12:] <= b[1][:12] for a, b in pairwise(blocks))
    assert not caplog.text
    write_results([spoken("a"), spoken("b", "v")], "-", "srt")
    assert "start again at cue 2" in caplog.text


def test_choosing_a_writer():
    assert [writer(None, path).name for path in ("-", "a.hyp", "a.SRT")] == ["text", "text", "srt"]
    with pytest.raises(RescoreError, match="choose from text, trn"):
        writer("docx")


def test_version_1_of_json_lines_still_opens():
    stored = Path(__file__).parent.parent / "stored" / "results-v1.jsonl"
    assert dict(read_transcripts(stored)) == {"u": ("今日", "は")}
