"""Segments against whole recordings and STMs, and the one scorer behind every command."""

import json
import re
import shutil

import pytest

import rescore
from rescore import RescoreError, Result, Word, score
from rescore.metrics.references import References
from rescore.tokens import parse_token

OVERLAP = "m 1 A 0 4 shall we start now\nm 1 B 1 2 yes\n"
STM = """talk A ann 0.0 2.0 good morning all
talk A gap 2.0 3.0 IGNORE_TIME_SEGMENT_IN_SCORING
talk A bob 3.0 5.0 { um / @ } thank you
"""


def result(id, text, offset=None, end=None, recording="talk", **more):
    words = (Word(parse_token(w), 0.4 * k, 0.4 * k + 0.4) for k, w in enumerate(text.split()))
    return Result(id=id, words=tuple(words), recording=recording, offset=offset, end=end, **more)


@pytest.fixture
def file(tmp_path):
    def write(name, content):
        (tmp_path / name).write_text(content, "utf-8")
        return tmp_path / name

    return write


def test_score_takes_texts_lists_results_and_files(file):
    heard = result("u1", "a x c", recording="")
    given = [
        ("a b c", "a x c"),
        (["a b", "c"], ["a x", "c"]),
        ([["a", "b", "c"]], [heard]),
        ({"u1": "a b c"}, [heard]),
        ({"u1": "a b c"}, iter([heard])),
        ({"u1": ["a", "b", "c"]}, {"u1": heard}),
        ("a b c", heard),
        (str(file("ref", "u1 a b c\n")), [heard]),
        (str(file("ref", "u1 a b c\n")), str(file("hyp", "u1 a x c\n"))),
    ]
    assert {score(*sides).total.rate for sides in given} == {1 / 3}


@pytest.mark.parametrize(
    ("references", "hypotheses", "cause"),
    [
        (["a", "b"], ["a"], "2 references and 1 hypotheses"),
        ("missing.txt", "also.txt", "missing.txt"),
        ({"u": None}, {"u": "a"}, "no text, list of words or result"),
        ({"u": "a"}, [result("u", "a"), result("u", "b")], "two utterances have the id"),
        ({"a/u1": "a"}, {"b/u1": "a"}, "no hypothesis has the id"),
    ],
)
def test_what_cannot_be_scored_is_refused(references, hypotheses, cause):
    with pytest.raises(RescoreError, match=cause):
        score(references, hypotheses)


def test_segments_are_joined_in_order_and_a_guess_is_told():
    said = {"talk": "a b c d", "other": "e"}
    found = score(said, {"talk-10": "d", "talk-9": "b c", "talk-1": "a", "other": "e"})
    assert (found.ids, found.total.errors, found.unmatched) == (("talk", "other"), 0, ())
    assert "parts of the recording 'talk'" in found.pairs.notes[0]
    found = score(said, [result("y", "c d", 5), result("x", "a b", 1)], skip_missing=True)
    assert (found.total.hits, found.pairs.notes) == (4, [])
    assert score(said, {"talk": "a b", "talk_part2": "c d"}, skip_missing=True).total.errors == 0
    assert score(said, {"talk": "a b c d", "talk-1": "a"}).unmatched == ("talk-1",)


def test_a_whole_hypothesis_is_cut_among_references_by_utterance():
    found = score({"talk-1": "a b", "talk-2": "c d e"}, {"talk": "a b x c d"})
    assert found.counts.tolist() == [[2, 0, 0, 1], [2, 0, 1, 0]]


def test_results_text_and_json_give_the_same_counts_against_an_stm(file, tmp_path):
    results = [
        result("talk-0001", "good evening all", 0.1, 1.9),
        result("talk-0002", "cough", 2.2, 2.8),
        result("talk-0003", "um thank you", 3.1, 5.0),
    ]
    written = [tmp_path / f"out.{suffix}" for suffix in ("jsonl", "ctm", "stm", "csv")]
    for path in written:
        rescore.write_results(results, path)
    for heard in (results, *written, {"talk-1": "good evening", "talk-2": "all um thank you"}):
        found = score(file("ref.stm", STM), heard)
        assert found.ids == ("talk@0.0", "talk@3.0")
        assert found.counts.tolist() == [[2, 1, 0, 0], [3, 0, 0, 0]]
    shares = References.of(file("ref.stm", STM)).share_out(results)
    assert shares == {"talk-0001": ("good", "morning", "all"), "talk-0003": ("um", "thank", "you")}


def test_channels_are_kept_apart(file):
    stm = file("ref.stm", "talk A ann 0 2 yes\ntalk B bob 0 2 no\n")
    results = [result("x", "no", 0.5, channel="2"), result("y", "yes", 0.5, channel="A")]
    assert score(stm, results).total == rescore.ErrorCounts(hits=2)


def test_speakers_who_overlap_are_no_errors(file):
    stm = file("ref.stm", OVERLAP)
    times = {"shall": 0.1, "we": 1.1, "yes": 1.3, "start": 1.6, "now": 3.0}
    ctm = file("hyp.ctm", "".join(f"m 1 {start} 0.2 {word}\n" for word, start in times.items()))
    assert score(stm, stm).total == score(stm, ctm).total == rescore.ErrorCounts(hits=5)
    assert score(stm, ctm, weights="sclite").total.errors == 2  # as sclite has it


def test_a_recordings_reference_is_cut_where_its_utterances_meet():
    heard = {"t-1": "a x", "t-2": "", "t-3": "d e y"}
    shares = References.of({"t": "a b d e"}).share_out(heard)
    assert shares == {"t-1": ("a", "b"), "t-2": (), "t-3": ("d", "e")}


def test_the_full_normalisers_honour_nists_marks():
    full = rescore.Normaliser.named("en-full")
    for heard in ("we grew fast", "well we gr grew fast", "we growth grew fast"):
        assert score("(well) We gr- grew fast.", heard, full).total.errors == 0
    assert score("it was -5", "it was", full).total.errors


@pytest.fixture
def demo(example, tmp_path, in_process):
    """Four of the example's lattices, and each command's totals on references that are changed."""
    (tmp_path / "lat").mkdir()
    for path in sorted(example.glob("lattices/*"))[:4]:
        shutil.copy(path, tmp_path / "lat")
    lines = (example / "text").read_text().splitlines()[:4]

    def run(command, change, *flags, status=0):
        ref, out = tmp_path / "ref", tmp_path / "out.txt"
        ref.write_text(change([line.split(None, 1) for line in lines]))
        rescoring = [tmp_path / "lat", "--lm", example / "lm.arpa", "--ref", ref]
        arguments = {
            "run": ["run", *rescoring, "-o", out],
            "wer": ["wer", ref, out],
            "tune": ["tune", *rescoring, "-o", tmp_path / "tuned.yaml"],
            "oracle": ["lattice", "oracle", tmp_path / "lat", "--ref", ref],
        }[command]
        printed, err = in_process(*arguments, "--json", *flags, status=status)
        found = json.loads(printed) if printed else {}
        found = found.get("wer", found)
        return (found.get("rate"), found.get("total")), err

    return run


def plain(rows):
    return "".join(f"{id} {text}\n" for id, text in rows)


def upper(rows):
    return plain((id, text.upper()) for id, text in rows)


def punctuated(rows):
    return plain((id, re.sub(r" (.*)", r", \1.", text.capitalize())) for id, text in rows)


def whole(rows):
    return "kitchen " + " ".join(text for _, text in rows) + "\n"


@pytest.mark.parametrize(
    ("change", "flags"),
    [(upper, ["--ignore-case"]), (punctuated, ["--normalise", "en"]), (whole, [])],
)
def test_every_command_gives_what_it_does_on_plain_references(demo, change, flags):
    for command in ("run", "wer", "oracle", "tune"):
        assert demo(command, change, *flags)[0] == demo(command, plain)[0], command


def test_every_command_gives_the_same_advice(demo):
    for command in ("run", "wer", "oracle", "tune"):
        assert "--normalise en" in demo(command, punctuated)[1], command


def test_nothing_is_concluded_from_references_in_another_case(demo, tmp_path):
    for command in ("tune", "oracle"):
        found, err = demo(command, upper, status=2)
        assert found == (None, None)
        assert "--ignore-case" in err
    assert not (tmp_path / "tuned.yaml").exists()


def test_references_of_other_speech_are_not_tuned_to(demo):
    def other(rows):
        return plain((id, text[::-1]) for id, text in rows)

    assert "hardly a word is right" in demo("tune", other, status=2)[1]


def test_tune_counts_unspaced_japanese_in_characters_or_refuses(tmp_path, in_process):
    slots = [("今日", "京"), ("は", "葉"), ("晴れ", "腫れ"), ("です", "出す")]
    arcs = [(k, word, -1.0 - n) for k, words in enumerate(slots) for n, word in enumerate(words)]
    links = (f"J={j} S={k} E={k + 1} W={w} a={a} l={a}\n" for j, (k, w, a) in enumerate(arcs))
    nodes = "".join(f"I={k} t={k}\n" for k in range(5))
    (tmp_path / "u1.slf").write_text(f"VERSION=1.0\nN=5 L=8\n{nodes}{''.join(links)}", "utf-8")
    (tmp_path / "ref").write_text("u1 今日は晴れです。\n", "utf-8")
    command = ["tune", tmp_path / "u1.slf", "--ref", tmp_path / "ref", "-o", tmp_path / "t.yaml"]
    assert "--unit char" in in_process(*command, status=2)[1]
    assert not (tmp_path / "t.yaml").exists()
    found = json.loads(in_process(*command, "--normalise", "ja", "--json")[0])
    assert (found["unit"], found["total"], found["rate"]) == ("char", 7, 0)


def test_correlate_splits_running_text_for_the_model_or_refuses(file, tmp_path, in_process):
    pytest.importorskip("ipadic")
    said = ["今日は晴れです。", "明日は雨です。", "雨です。", "明日は晴れです。", "今日は雨。"]
    heard = ["今日は晴れです", "明日は飴です", "飴です", "明日は腫れ出す", "今日は雨"]
    ref, hyp = (file(n, plain(enumerate(t))) for n, t in {"ref": said, "hyp": heard}.items())
    text, model = file("text", "\n".join(said)), tmp_path / "lm.arpa"
    in_process("lm", "build", text, "--tokenise", "ja", "--min-count", "1", "-o", model)
    command = ["lm", "correlate", "--ref", ref, "--hyp", hyp, "--group", "1", "--degree", "1"]
    found = json.loads(in_process(*command, "--lm", model, "--json")[0])["texts"]
    assert found["accuracy"] == pytest.approx([100, 500 / 6, 200 / 3, 500 / 7, 100])
    evaluate = ["lm", "eval", model, file("one", said[2]), "--tokenise", "ja", "--json"]
    assert found["perplexity"][2] == json.loads(in_process(*evaluate)[0])["perplexity"]
    in_process("lm", "build", file("text", "a b\n"), "--min-count", "1", "-o", model)
    assert "lacks 100%" in in_process(*command, "--lm", model, status=2)[1]


@pytest.mark.parametrize("suffix", ["txt", "trn", "mlf", "ctm", "stm", "jsonl", "csv", "tsv"])
def test_what_we_write_reads_back_the_same(tmp_path, suffix):
    words = '=1 @ { / } (a) ;; "q" \'em a,b a|b 0.5 -x # <b> a;b \\ . /// <eos>'
    ids = ["my talk (1)", "=x", "a,b", "a/u1", "b/u1"]
    results = [
        Result(id=id, words=tuple(Word(rescore.Token(w, w), k, k + 1, 0.5) for k, w in timed))
        for id in ids
        for timed in [enumerate([id[0], *words.split()])]
    ]
    rescore.write_results(results, tmp_path / f"out.{suffix}")
    found = score(results, tmp_path / f"out.{suffix}", rescore.Normaliser("none"))
    assert (found.total, found.unmatched) == (rescore.ErrorCounts(hits=5 * 21), ())
