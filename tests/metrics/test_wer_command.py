import json
import re

import pytest

from rescore.metrics.normalisers import NORMALISERS, UNITS


@pytest.fixture
def wer(tmp_path, in_process):
    """Run the command in this process, on files with these contents."""

    def run(*texts, flags="", status=0):
        paths = [tmp_path / f"file{k}" for k in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        out, err = in_process("wer", *paths, *flags.split(), status=status)
        return json.loads(out) if "--json" in flags else out, err

    return run


def test_it_prints_what_hresults_does(wer):
    out, err = wer("a x y z\nb p q\n", "b p q\na x w z v\n")
    assert out.splitlines() == [
        "WER 40.00% (2 errors in 5 words: 1 sub, 0 del, 1 ins)",
        "SENT: %Correct=50.00 [H=1, S=1, N=2]",
        "WORD: %Corr=80.00, Acc=60.00 [H=4, D=0, S=1, I=1, N=5]",
        "normaliser: nfkc; weights: equal",
    ]
    assert not err


def test_json_keys_and_alignments(wer):
    found, _ = wer("u A b\n", "u b c\n", flags="--json --sclite --align")
    expected = {"errors": 2, "total": 2, "substitutions": 0, "deletions": 1, "insertions": 1}
    assert found.items() >= (expected | {"rate": 1.0}).items()
    steps = [["deletion", "a", ""], ["hit", "b", "b"], ["insertion", "", "c"]]
    assert found["alignments"][0]["steps"] == steps


def test_nothing_without_a_partner_is_dropped_in_silence(wer):
    files = "a x y\nb z\n", "A.wav x y\nc z\n"
    found, err = wer(*files, flags="--json", status=1)
    assert (found["deletions"], found["missing"], found["unmatched"]) == (1, ["b"], ["c"])
    assert "counted as deletions: b" in err
    assert "not scored: c" in err
    found, err = wer(*files, flags="--json --skip-missing", status=1)
    assert (found["errors"], found["total"]) == (0, 2)
    assert "left out: b" in err
    assert "the first reference is 'a'" in wer("a x\n", "b x\n", status=2)[1]


def test_japanese_spacing_and_width_are_not_errors(wer):
    files = "a 今日 は 晴れ\nb ＡＢＣ\n", "a 今日は晴れ\nb ABC\n"
    for flags in "--unit char", "--normalise ja":
        found, _ = wer(*files, flags=f"--json {flags}")
        assert (found["errors"], found["total"]) == (0, 8)
    assert wer(*files, flags="--json --unit char --normalise none")[0]["errors"] == 3


def test_readings_are_taken_across_words(wer):
    pytest.importorskip("ipadic")
    assert wer("a 三 つ\n", "a 3つ\n", flags="--json --normalise ja-reading")[0]["errors"] == 0


def test_likely_slips_are_pointed_out(wer):
    assert "--ignore-case" in wer("a HELLO THERE\n", "a hello there\n")[1]
    assert "not split into words" in wer("a 公園に太い木があります。\n", "a 公園 に 木\n")[1]
    found, err = wer("a\n", "a x\n", flags="--json")
    assert found["rate"] is None
    assert "no error rate" in err


def test_two_systems_are_compared(wer):
    files = ["".join(f"u{k} {text}\n" for k in range(20)) for text in ("a b", "x y", "a y")]
    assert "change -50.00 points (-50.0% relative)" in wer(*files)[0]
    found, _ = wer(*files, flags="--json")
    assert (found["rate"], found["second"]["rate"]) == (1, 0.5)
    assert found["comparison"]["significant"]


def test_ctm_words_go_to_their_segments_and_alternatives_are_free(wer):
    stm = """talk A spk 0.0 2.0 <O,F> { um / uh / @ } good morning
talk A gap 2.0 3.0 IGNORE_TIME_SEGMENT_IN_SCORING
talk A spk 3.0 5.0 all
talk B spk 0.0 5.0 yes
"""
    words = {0.1: "uh", 0.5: "good", 2.2: "cough", 3.1: "morning", 6.0: "all"}
    ctm = "".join(f"TALK a {start} 0.3 {word}\n" for start, word in words.items())
    found, _ = wer(stm, ctm, flags="--json --align")
    assert found["missing"] == ["talk-B"]
    rows = [(a["id"], a["total"], a["deletions"], a["insertions"]) for a in found["alignments"]]
    assert rows == [("talk-A@0.0", 3, 1, 0), ("talk-A@3.0", 1, 0, 1), ("talk-B@0.0", 1, 1, 0)]


def test_sentences_without_ids_from_a_pipe(cli, tmp_path):
    (tmp_path / "ref").write_text("the cat\nthe dog\n")
    assert "'lines'" in cli("wer", tmp_path / "ref", "-", input="a b\n", status=2).stderr
    done = cli("wer", tmp_path / "ref", "-", "--format", "lines", input="the cat\na dog\n")
    assert done.stdout.startswith("WER 25.00%")


def test_a_first_word_that_may_be_no_id_is_pointed_out(wer):
    files = "the cat sat down\n", "the bat sat down\n"
    assert "--format lines" in wer(*files)[1]
    assert "--format lines" in wer("The cat\n", "A bat\n", status=2)[1]
    found, err = wer(*files, flags="--json --format lines")
    assert (found["rate"], err) == (0.25, "")


@pytest.mark.parametrize(
    ("reference", "hypothesis", "flags", "rate"),
    [
        ("消費税は10%です。", "消費 税 は 十 パーセント です", "--normalise ja-full", 0),
        ("It cost $15.", "it cost fifteen dollars", "--normalise en-full", 0),
        ("雨 が 降る", "雨 <unk> 降る", "--unit char", 1 / 4),
        ("open the door", "[BLANK_AUDIO] open the door [MUSIC PLAYING]", "", 0),
        ("我想看 football 比赛", "我想看 basketball 比赛", "--unit mixed", 1 / 6),
        ("Uh, we grew fast", "we grew fast", "--normalise en --ignore uh", 0),
        ("ខ្ញុំ\u200bទៅ\u200bផ្សារ", "ខ្ញុំ ទៅ ផ្សារ", "", 0),
        ("今日 、 は ＡＢ 。", "今日 は AB", "--sclite", 3 / 5),
        ("ÉCOLE Straße b* OK", "école strasse b ok", "--sclite", 2 / 4),
        ("good [noise] morning <s>", "good morning", "--sclite", 2 / 4),
        ("(uh) fi- five", "fine five", "--sclite -D -F", 0),
    ],
)
def test_the_flags_reach_the_normaliser(wer, reference, hypothesis, flags, rate):
    found, _ = wer(f"u1 {reference}\n", f"u1 {hypothesis}\n", flags=f"--json {flags}")
    assert found["rate"] == rate


def test_the_help_names_every_normaliser_and_unit(in_process):
    words = re.split(r"[^\w-]+", re.sub(r"-\n\s+", "-", in_process("wer", "--help")[0]))
    assert {*NORMALISERS, *UNITS} <= {*words}


@pytest.mark.parametrize(("text", "encoding"), [("我 是 中国 人", "gbk"), ("나는 간다", "euc-kr")])
def test_each_file_has_its_own_encoding(tmp_path, in_process, text, encoding):
    files = [tmp_path / "legacy", tmp_path / "utf8"]
    for path, name in zip(files, (encoding, "utf-8"), strict=True):
        path.write_bytes(f"u1 {text}\n".encode(name))
    assert re.search(r"read as euc_jp.*--ref-encoding", in_process("wer", *files)[1])
    for arguments in (
        [*files, "--ref-encoding", encoding],
        [*files[::-1], "--encoding", f",{encoding}"],
    ):
        assert in_process("wer", *arguments)[0].startswith("WER 0.00%")
