import json

import pytest

from rescore.cli import main
from rescore.errors import RescoreError
from rescore.lm.building import Recipe, build_model
from rescore.lm.ngram.model import NgramModel
from rescore.lm.perplexity import perplexity
from rescore.lm.sweep import sweep_models
from tests.lm import textbook

TEXT, TEST = textbook.zipf_text(1, 400, 300), textbook.zipf_text(2, 60, 400)


def as_built(tmp_path, sentences, setting, smoothing):
    recipe = Recipe(
        order=len(setting.cutoffs),
        smoothing=smoothing,
        vocabulary_size=setting.vocabulary_size,
        cutoffs=setting.cutoffs,
    )
    built = build_model(textbook.write(tmp_path / "part", sentences), tmp_path / "a.bin", recipe)
    return sum(built.ngrams), perplexity(NgramModel.load(tmp_path / "a.bin"), TEST)


@pytest.mark.parametrize("smoothing", ["kneser-ney", "witten-bell", "katz"])
def test_every_row_is_what_build_and_eval_give(tmp_path, smoothing):
    # Twenty equal documents, so that any half of them is a known text.
    document = "".join(" ".join(words) + "\n" for words in TEXT[:30])
    (tmp_path / "equal").write_text("\n".join([document] * 20))
    words = sum(map(len, TEXT[:30]))
    cases = [("equal", [words, 10 * words]), (textbook.write(tmp_path / "text", TEXT), [10**9])]
    for path, sizes in cases:
        sweep = sweep_models(
            tmp_path / path,
            Recipe(smoothing=smoothing),
            held_out=textbook.write(tmp_path / "test", TEST),
            text_sizes=sizes,
            vocabulary_sizes=[10, 10**6],
        )
        assert len(sweep.settings) == len(sizes) * 2 * 4
        for setting in sweep.settings:
            sentences = TEXT[:30] * (setting.words // words) if path == "equal" else TEXT
            ngrams, score = as_built(tmp_path, sentences, setting, smoothing)
            assert (setting.ngrams, setting.oov_tokens, sweep.tokens) == (
                ngrams,
                score.oov_tokens,
                score.tokens,
            )
            assert setting.perplexity == pytest.approx(score.perplexity, 1e-5)
            assert setting.adjusted_perplexity == pytest.approx(score.adjusted, 1e-5)


def test_held_out_text_is_not_trained_on(tmp_path):
    text = textbook.write(tmp_path / "text", [[f"a{i}", f"b{i}"] for i in range(200)])
    sweep = sweep_models(text)
    assert sweep.tokens == 30
    assert {setting.oov_tokens for setting in sweep.settings} == {20}
    assert sorted({setting.words for setting in sweep.settings}) == [46, 94, 190, 380]
    with pytest.raises(RescoreError, match="give --held-out"):
        sweep_models(textbook.write(tmp_path / "text", [["a"]]))


def test_the_command_gives_a_table_a_plot_and_the_best(tmp_path, capsys):
    pytest.importorskip("matplotlib")

    def run(*more):
        sizes = ["--text-sizes", "1k,2k", "--vocabulary-sizes", "2,40"]
        arguments = [textbook.write(tmp_path / "text", TEXT), *sizes, "--cutoffs", "0,2", *more]
        with pytest.raises(SystemExit, match="0"):
            main(["lm", "sweep", *map(str, arguments)])
        return capsys.readouterr().out

    table, data = run("--plot", tmp_path / "a.svg"), json.loads(run("--json"))
    assert data["best"] == min(data["settings"], key=lambda row: row["adjusted_perplexity"])
    assert f"--vocabulary-size {data['best']['vocabulary_size']} --cutoffs 0,2,2\n" in table
    assert len(table.split("\n\n")[0].splitlines()) == 5
    assert "cut-offs 0,2,2" in (tmp_path / "a.svg").read_text()
