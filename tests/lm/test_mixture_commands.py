"""`rescore mixture ...`, and mixtures in `lm eval` and `run`."""

import json
import shutil
from pathlib import Path

import pytest

from tests import planted_topics as planted


@pytest.fixture
def rescore(tmp_path, monkeypatch, in_process):
    """Runs a command in a folder that holds sea.txt, law.txt, 料理.txt and their m.mix."""
    monkeypatch.chdir(tmp_path)
    planted.write_domains(tmp_path)
    planted.labelled_mixture().save("m.mix")

    def run(line, status=0):
        printed = in_process(*line.split(), status=status)
        return (
            printed.err if status else json.loads(printed.out) if "--json" in line else printed.out
        )

    return run


def test_train_show_export_and_merge(rescore):
    trained = rescore("mixture train sea.txt law.txt --topics 2 -o t.mix --json")
    assert trained == rescore("mixture show t.mix --json")
    assert sorted(topic["words"][0][:3] for topic in trained["topics"][:2]) == ["law", "sea"]
    assert "料理1" in rescore("mixture show m.mix --topic 料理").splitlines()[1]
    rescore("mixture show m.mix --topic sea -o sea.arpa.gz")
    Path("law.lm").write_text(rescore("mixture show m.mix --topic law -o -"), "utf-8")
    merged = rescore("mixture train sea.arpa.gz law.lm --held-out sea.txt -o j.mix --json")
    assert [(t["name"], round(t["weight"])) for t in merged["topics"]] == [("sea", 1), ("law", 0)]


def test_a_text_as_windows_saves_it_gives_the_same_file(rescore):
    text = Path("料理.txt").read_text("utf-8").replace("\n", "\r\n").replace(" ", "\u3000")
    Path("saved.txt").write_bytes(text.encode("cp932"))
    for name in ("料理", "saved"):
        rescore(f"mixture train {name}.txt -m 2 -o {name}.mix")
    assert Path("料理.mix").read_bytes() == Path("saved.mix").read_bytes()


def test_lm_eval_hears_earlier_sentences_of_the_document(rescore):
    sentences = planted.documents("law", 1, seed=1)[0]
    planted.write(Path("together"), [sentences])
    planted.write(Path("apart"), [[words] for words in sentences])
    together, apart = (rescore(f"lm eval m.mix {name} --json") for name in ("together", "apart"))
    assert together["perplexity"] < 0.97 * apart["perplexity"]


def test_changing_text_and_its_plot(rescore):
    pytest.importorskip("matplotlib")
    Path("slow").write_text(rescore("mixture changes sea.txt law.txt --sentences 40"), "utf-8")
    lines = Path("slow").read_text().splitlines()
    assert len(lines) == 40 and all(any(topic in x for x in lines) for topic in ("sea", "law"))
    rescore("mixture plot slow --model m.mix --half-life 10 -o w.svg")
    assert all(f">{name}<" in Path("w.svg").read_text("utf-8") for name in planted.TOPICS)


def test_the_example_config_and_its_plot(rescore, example):
    shutil.copytree(Path(__file__).parents[2] / "configs", "configs")
    shutil.copytree(example, "example")
    rescore("mixture train example/corpus.txt --topics 4 -o example/topics.mix")
    rescore("run example/lattices -c configs/topics.yaml -o out.jsonl")
    after, before = (
        rescore(f"wer example/text {x} --json") for x in ("out.jsonl", "example/first-pass")
    )
    assert after["errors"] < before["errors"]
    pytest.importorskip("matplotlib")
    rescore("mixture plot out.jsonl -o w.svg")
    assert ">kitchen<" in Path("w.svg").read_text("utf-8")
    assert "did you mean 'kitchen'" in rescore(
        "mixture plot out.jsonl --recording kitche -o w.svg", 2
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train sea.txt -o sea.txt", "is also an input"),
        ("train sea.txt -o t.arpa", "name it like topics.mix"),
        ("train sea.txt -m 0 -o t.mix", "from 1 to 256"),
        ("train sea.txt -m 250 -o t.mix", "need more text"),
        ("train sea.txt law.txt --by file -m 3 -o t.mix", "leave out --topics"),
        ("train sea.txt m.mix -o t.mix", "only models, or only texts"),
        ("train missing.txt -o t.mix", "missing.txt"),
        ("show sea.txt", "is not a mixture"),
        ("show m.mix --topic lav", "did you mean 'law'"),
        ("show m.mix -o t.arpa", "with --topic"),
        ("changes sea.txt --speed very-fast -o t.txt", "have 192 sentences"),
    ],
)
def test_bad_requests_are_explained_and_write_nothing(rescore, line, message):
    assert message in rescore(f"mixture {line}", 2)
    assert not list(Path().glob("t.*"))
