"""`rescore lm compile`, `eval` and `correlate`."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

from rescore.lm.ngram.model import NgramModel
from tests.random_models import arpa_text

STORED = Path(__file__).parent.parent / "stored"


@pytest.fixture
def lm(tmp_path, monkeypatch, in_process):
    """Runs `rescore lm` in a folder that holds m.arpa and a text, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED / "ngram.arpa", "m.arpa")
    write("text", "この 本 です\n\n本\n猫 犬 猫\n")

    def run(line, status=0):
        printed = in_process("lm", *line.split(), status=status)
        return json.loads(printed.out) if "--json" in line else printed.out + printed.err

    return run


def write(name, text):
    Path(name).write_text(text, "utf-8")


def test_eval_by_hand(lm):
    found = lm("eval m.arpa text --json --per document")
    log10 = [-(0.3 + 0.12 + 0.08 + 0.02), -(0.5 + 0.1 + 1) - (0.5 + 2 + 2 + 2 + 0.8)]
    assert [part["log10_probability"] for part in found["per_document"]] == approx(log10)
    assert (found["tokens"], found["oov_tokens"], found["oov_types"]) == (10, 3, 2)
    assert found["perplexity"] == approx(10 ** (-sum(log10) / 10))
    assert found["adjusted_perplexity"] == approx(found["perplexity"] * 2**0.3)
    assert found["hit_rates"] == [0.1, 0.3, 0.3]
    printed = lm("eval m.arpa text --per sentence")
    assert f"spelled perplexity   {found['spelled_perplexity']:.2f}" in printed
    assert "3 (30.00%), of 2 types" in printed


def test_a_model_that_knows_nothing_wins_only_on_plain_perplexity(lm):
    write("none.arpa", arpa_text({("<s>",): (-99, 0), ("</s>",): (-0.6, 0), ("<unk>",): (-0.1, 0)}))
    write("text", "この 本 です\n本 です\n本\n")
    real, empty = lm("eval m.arpa text --json"), lm("eval none.arpa text --json")
    assert empty["perplexity"] < real["perplexity"]
    assert empty["adjusted_perplexity"] > real["adjusted_perplexity"]
    assert empty["spelled_perplexity"] > real["spelled_perplexity"]
    assert "lacks most of the text's words, such as '本'" in lm("eval none.arpa text")


def test_lines_may_begin_with_ids(lm):
    write("listed", "a-1 この 本 です\nb-1 本\nb-2 猫 犬 猫\n")
    assert lm("eval m.arpa listed --json") == lm("eval m.arpa text --json")
    assert lm("eval m.arpa listed --no-ids --json")["tokens"] == 13
    parts = lm("eval m.arpa listed --recordings (.*)- --per document --json")["per_document"]
    assert [(part["id"], part["sentences"]) for part in parts] == [("a", 1), ("b", 2)]


def test_eval_takes_a_config(lm):
    write("list", "猫\t1\n")
    parts = "components:\n  a: {type: ngram, model: m.arpa}\n  hot: {type: hotwords, words: list}\n"
    write("c.yaml", parts)
    plain = lm("eval m.arpa text --json")
    assert lm("eval c.yaml text --json") == plain
    both = lm("eval c.yaml text --component hot --component a --json")
    assert 10 ** (both["log10_probability"] - plain["log10_probability"]) == approx(7.389056)
    write("c.yaml", parts + "  b: {type: ngram, model: m.arpa}\n")
    assert "a and b are language models" in lm("eval c.yaml text", 2)
    assert "no language model" in lm("eval c.yaml text --component hot", 2)


@pytest.mark.parametrize(
    "line, message",
    [
        ("eval m.arpa empty", "empty: the text is empty"),
        ("eval text m.arpa", "m.arpa:"),
        ("eval absent text", "absent: No such file"),
        ("eval m.arpa text --recordings (", "not a regular expression"),
        ("compile text -o out", "text: is not a language model"),
        ("compile . -o out", "Is a directory"),
        ("correlate --ref text", "either a TABLE"),
    ],
)
def test_bad_input_exits_with_2(lm, line, message):
    write("empty", "\n")
    assert message in lm(line, 2)
    assert not Path("out").exists()


@pytest.mark.parametrize("flag", ["", "--backward"])
def test_a_compiled_model_scores_as_its_source(lm, flag):
    expected = lm(f"eval m.arpa text {flag} --json")["perplexity"]
    for name, kind in (("m.bin", "binary"), ("m.lm", "binary"), ("m.arpa.gz", "arpa")):
        assert lm(f"compile m.arpa -o {name} {flag} --json")["format"] == kind
        assert lm(f"eval {name} text --json")["perplexity"] == approx(expected, rel=1e-5)
    assert not NgramModel.load("m.bin").backward
    assert "was compiled to read forward" in lm("eval m.bin text --backward", 2)


def test_correlate_from_transcripts(lm):
    pytest.importorskip("matplotlib")
    said = [
        "この 本 です",
        "本 です",
        "本 猫",
        "猫 犬",
        "です この",
        "本 本",
        "犬",
        "この 本",
        "本",
    ]
    heard = ["この 本 です", "本 で", "本 描", "描 大", "です", "本 本", "犬 だ", "この 本", "木"]
    for name, lines in (("ref", said), ("hyp", heard)):
        write(name, "".join(f"u{n} {line}\n" for n, line in enumerate(lines)))
    found = lm("correlate --ref ref --hyp hyp --lm m.arpa --group 2 --plot p.svg --json")
    assert found["texts"]["accuracy"] == approx([700 / 8, 100 / 4, 400 / 6, 300 / 5])
    write("last", "\n".join(said[6:]))
    assert (
        found["texts"]["spelled_perplexity"][3]
        == lm("eval m.arpa last --json")["spelled_perplexity"]
    )
    assert len(found["fits"]) == 9
    assert "line in ln x" in Path("p.svg").read_text("utf-8")
    assert "--group 14" in lm("correlate --ref ref --hyp hyp --lm m.arpa", 2)


def test_correlate_prints_a_tables_fits(lm):
    write("t.csv", "accuracy,ppl\n90,100\n80,200\n70,300\n")
    assert "100.0%  100.0000 - 0.1 x\n" in lm("correlate t.csv --degree 1")
