import json

import pytest

from rescore.cli import main
from rescore.errors import RescoreError
from rescore.lm.adaptation import adapt_model
from rescore.lm.building import Recipe, build_model
from rescore.lm.evaluation.documents import read_documents
from rescore.lm.japanese.tokeniser import JapaneseTokeniser
from rescore.lm.ngram.model import NgramModel
from rescore.lm.perplexity import perplexity

ENGLISH = ["it rains at 10:30", "the wind blows", "it snows"]
JAPANESE = ["雨が降る。", "風が吹く。晴れる。", "雪だ。"]
LAYOUTS = {
    "text": "utt_000{n} {text}",
    "tabs.txt": "clips/{n}.wav\t{text}",
    "transcript_utf8.txt": "SET_000{n}:{text}",
    "metadata.txt": "LJ001-000{n}|raw|{text}",
    "ref.trn": "{text} (spk_{n})",
    "list.jsonl": '{{"id": "u{n}", "text": "{text}"}}',
}


def model_of(path, lines, **recipe):
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")
    build_model(path, path.with_name("a.arpa"), Recipe(**recipe))
    return path.with_name("a.arpa").read_text("utf-8")


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize(("texts", "tokenise"), [(ENGLISH, None), (JAPANESE, "ja")])
def test_a_corpus_list_is_read_as_its_sentences(tmp_path, name, texts, tokenise):
    lines = [LAYOUTS[name].format(n=n, text=text) for n, text in enumerate(texts)]
    plain = model_of(tmp_path / "plain", texts, tokenise=tokenise)
    assert model_of(tmp_path / name, lines, tokenise=tokenise) == plain
    assert tokenise or model_of(tmp_path / name, lines, ids=False) != plain
    listed, bare = (
        read_documents(tmp_path / each, tokeniser=tokenise and JapaneseTokeniser())[0]
        for each in (name, "plain")
    )
    assert listed.sentences == bare.sentences
    assert len(set(listed.ids)) == len(texts)


@pytest.mark.parametrize(
    "lines",
    [
        ["10:30 lunch", "11:00 talk"],
        ["COVID-19 is here", "COVID-19 is gone"],
        ["B2 is a vitamin", "so is C"],
        ["he said (loudly)", "it was (1999)"],
        ["w1 w7", "w2 w9"],
    ],
)
def test_words_are_not_taken_for_ids(tmp_path, lines):
    assert model_of(tmp_path / "text", lines) == model_of(tmp_path / "text", lines, ids=False)


def test_ids_that_look_like_words_can_be_declared(tmp_path):
    assert model_of(tmp_path / "t", ["a x y", "b", "c z"], ids=True) == model_of(
        tmp_path / "t", ["x y", "z"]
    )


def test_marks_that_cannot_be_seen_are_no_part_of_a_word(tmp_path):
    marked = model_of(tmp_path / "text", ["ខ្ញុំ\u200bទៅ\u200bផ្សារ", "\u200eco\xadop"])
    assert marked == model_of(tmp_path / "text", ["ខ្ញុំ ទៅ ផ្សារ", "coop"])


def test_functions_take_what_the_caller_meant_or_say_why_not(tmp_path):
    model_of(tmp_path / "text", ENGLISH)
    text, path = tmp_path / "text", tmp_path / "a.arpa"
    model = NgramModel.load(path)
    expected = perplexity(model, ENGLISH).log_prob
    assert perplexity(model, str(text)).log_prob == perplexity(path, text).log_prob == expected
    assert perplexity(model, dict(enumerate(ENGLISH))).log_prob == expected
    for call, cause in [
        (lambda: perplexity(model, "it rains"), "is no file"),
        (lambda: build_model([["it", "rains"]], path), "expected the name of a file"),
        (lambda: build_model(text, path, {"order": 2}), "expected a Recipe"),
        (lambda: adapt_model(model, text, path), "expected the name of a file"),
        (lambda: build_model(text, tmp_path / "a.csv"), "end its name in .arpa"),
        (lambda: build_model(text, f"{tmp_path}/new/"), "is a folder"),
        (lambda: build_model(text, None), "say where to write"),
        (lambda: build_model([text, tmp_path / "absent"], path), "absent"),
    ]:
        with pytest.raises(RescoreError, match=cause):
            call()
    assert perplexity(path, text).log_prob == expected


def test_the_curve_of_weights_passes_through_the_best(tmp_path, capsys):
    (tmp_path / "general").write_text("a b c\nb c d\nc d a\n" * 3)
    (tmp_path / "task").write_text("a b e\nb c e\na b c\ne d a\nc d e\n")
    files = [str(tmp_path / name) for name in ("general", "task", "a.arpa")]
    with pytest.raises(SystemExit):
        main(["lm", "adapt", files[0], "--task", files[1], "-o", files[2], "--curve", "--json"])
    found = json.loads(capsys.readouterr().out)
    for trial in found["trials"]:
        curve = [point for point in found["curve"] if point["method"] == trial["method"]]
        lowest = min(point["adjusted_perplexity"] for point in curve)
        assert trial in curve and trial["adjusted_perplexity"] < 1.001 * lowest
        point = curve[3]
        (alone,) = adapt_model(
            *files, method=point["method"], weight=point["weight"], curve=True
        ).trials
        assert alone.adjusted_perplexity == pytest.approx(point["adjusted_perplexity"])
