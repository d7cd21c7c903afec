import json
import re
import shutil

import pytest

import rescore
from rescore.demo import EXAMPLE


@pytest.fixture
def run(cli, example):
    def run(*arguments, lattices=example / "lattices", **options):
        return cli("run", lattices, "--lm", example / "lm.arpa", *arguments, **options)

    return run


def test_the_demo_gains_without_having_seen_its_sentences(cli):
    printed = cli("demo").stdout
    before, after = map(float, re.findall(r"WER ([\d.]+)%", printed))
    assert after < 0.75 * before and "made-up example" in printed
    corpus = (EXAMPLE / "corpus.txt").read_text()
    references = rescore.read_transcripts(EXAMPLE / "text")
    assert not [words for words in references.values() if " ".join(words) in corpus]


def test_the_command_the_api_and_two_workers_agree(run, example):
    config = rescore.Config().override(lm=example / "lm.arpa", lm_scale=8, word_penalty=-1)
    expected = [f"{r.id} {r.text}" for r in rescore.run(example / "lattices", config)]
    assert len(expected) == 20
    assert run("--lm-scale", 8, "--word-penalty", -1, "-j", 2).stdout.splitlines() == expected


def test_json_is_one_object_with_the_errors_that_wer_counts(cli, run, example, tmp_path):
    inline = json.loads(run("--json", "--ref", example / "text", "--nbest", 3).stdout)
    assert [len(result["nbest"]) for result in inline["results"]] == [3] * 20
    run("-o", tmp_path / "out.ctm")
    counted = json.loads(cli("wer", example / "text", tmp_path / "out.ctm", "--json").stdout)
    assert inline["wer"].items() <= counted.items()
    assert 0 < inline["unknown_words"]["lm"] < 0.8


def test_rescored_lattices_give_the_same_words_with_no_model(cli, run, tmp_path):
    run("--to", "slf", "-o", tmp_path / "out")
    assert cli("run", tmp_path / "out").stdout == run().stdout


def test_one_bad_lattice_fails_alone(run, example, tmp_path):
    folder = shutil.copytree(example / "lattices", tmp_path / "格子 files")
    (folder / "cycle.slf").write_text(
        "start=0 end=2\nN=3 L=3\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W=a\nJ=1 S=1 E=0 W=a\nJ=2 S=1 E=2 W=a\n"
    )
    done = run("-o", tmp_path / "out", lattices=folder, status=1)
    assert re.search(r"cycle.slf:[67]: .*cycle", done.stderr)
    assert len((tmp_path / "out").read_text().splitlines()) == 20


def test_a_model_of_other_words_stops_the_run_with_advice(cli, example, tmp_path):
    head, _, body = (example / "lm.arpa").read_text().partition("\\1-grams:")
    shouted = re.sub(r"(?<=\s)[a-z']+(?=\s)", lambda match: match[0].upper(), body)
    (tmp_path / "LM.arpa").write_text(f"{head}\\1-grams:{shouted}")
    command = ("run", example / "lattices", "--lm", tmp_path / "LM.arpa", "-o", tmp_path / "out")
    assert "--word-map" in cli(*command, status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--to", "cmt"], "ctm"), (["--beam", "0"], "above 0"), (["--ref", "nowhere"], "nowhere")],
)
def test_bad_usage_runs_nothing(run, arguments, message):
    done = run(*arguments, status=2)
    assert message in done.stderr and not done.stdout
