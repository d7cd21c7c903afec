"""N-best lists as lattices, and text as the recogniser wrote it."""

import json
import math
import random
from itertools import pairwise

import pytest

from rescore import Config, Lattice, Part, RescoreError, Rescorer, Wanted, read_lattices
from rescore.candidates.lexicon import Lexicon
from rescore.candidates.written import WordCutter
from rescore.lm.building import build_model
from rescore.recognisers import hypotheses
from rescore.recognisers.hypotheses import NbestLattice, Sentence, Timed, placed

TEXT = [
    "take metformin",
    "take metformin twice a day",
    "doctor lee said take metformin in nineteen ninety five",
    "it is a well known drug and it costs twenty five dollars",
    "one hundred don't",
]
WRITTEN = 'Dr. Lee said: "Take metformin" — in 1995, it\'s a well-known drug ($25).'


@pytest.fixture(scope="module")
def lm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lm")
    (folder / "text").write_text("\n".join(TEXT * 5) + "\n")
    build_model([folder / "text"], folder / "lm.arpa")
    return folder / "lm.arpa"


@pytest.fixture(scope="module")
def models(lm):
    return Rescorer(Config().override(lm=lm))


def saved(folder, *segments, **keys):
    whole = {"format": "rescore-nbest", "version": 1, **keys, "segments": segments}
    (folder / "u.json").write_text(json.dumps(whole))
    return folder / "u.json"


def timed(text, start=0.0, **keys):
    words = [
        {"word": f" {word}", "start": start + k / 2, "end": start + k / 2 + 0.4, **keys}
        for k, word in enumerate(text.split())
    ]
    return {"text": text, "score": -1.0, "words": words}


def random_list(rng):
    best = rng.choices("abcdef", k=rng.randrange(7))
    texts = [" ".join(best)]
    for _ in range(rng.randrange(6)):
        words = list(best)
        for _ in range(rng.randint(1, 3)):
            at = rng.randint(0, len(words))
            words[at : at + rng.randrange(2)] = rng.choices("abcdef", k=rng.randrange(3))
        texts.append(" ".join(words))
    return list(dict.fromkeys(texts))


def test_every_hypothesis_is_a_path_and_one_with_words_of_its_own_keeps_its_score():
    rng, rescorer, checked = random.Random(0), Rescorer(Config(beam=math.inf)), 0
    for _ in range(200):
        texts = random_list(rng)
        scores = sorted((-rng.uniform(2, 9) for _ in texts), reverse=True)
        result = rescorer.rescore(Lattice.of_hypotheses(texts, scores), wanted=Wanted(nbest=999))
        assert result.text == texts[0]
        assert result.columns["acoustic"] == pytest.approx(scores[0])
        found = {path.text: path.columns["acoustic"] for path in result.nbest}
        assert found.keys() >= set(texts)
        for rank, text in enumerate(texts):
            if set(text.split()) - set(" ".join(texts[:rank]).split()):
                assert found[text] >= scores[rank] - 1e-9
                checked += found[text] == pytest.approx(scores[rank])
    assert checked > 350


def test_two_mistakes_are_mended_from_two_hypotheses():
    lists = Lattice.of_hypotheses(["a x c y e", "a b c y e", "a x c d e"], [-2, -3, -4.5])
    result = Rescorer().rescore(lists, wanted=Wanted(nbest=9))
    assert {path.text: path.columns["acoustic"] for path in result.nbest} == pytest.approx(
        {"a x c y e": -2, "a b c y e": -3, "a x c d e": -4.5, "a b c d e": -5.5}
    )


def test_times_never_run_backwards_on_any_path():
    rng = random.Random(1)
    for _ in range(100):
        parts = []
        for start in (0.5, 10.0):
            first, *others = random_list(rng)
            words = [Timed(w, start + k, start + k + 0.6) for k, w in enumerate(first.split())]
            sentences = [Sentence(first, None, words), *map(Sentence, others)]
            parts.append(hypotheses.Part(sentences, start, start + 8))
        lattice = Rescorer().candidates(NbestLattice.of("u", parts))
        assert not (lattice.times[lattice.target] < lattice.times[lattice.source]).any()
        assert (lattice.times[0], lattice.times[-1]) == (0, 18)
        said = [w[:3] for part in parts for w in part.sentences[0].words]
        best = Rescorer(Config(columns={"agreement": 0})).rescore(lattice).words
        assert [(w.token.shown, round(w.start, 3), round(w.end, 3)) for w in best] == said


def test_a_lower_case_model_mends_written_text_which_is_printed_as_written(models):
    lists = Lattice.of_hypotheses(["Take Meta Forman.", "Take metformin."], [-2.0, -2.5])
    assert Rescorer().rescore(lists).text == "Take Meta Forman."
    result = models.rescore(lists)
    assert result.text == "Take metformin."
    plain = models.rescore(Lattice.of_hypotheses("take metformin"))
    assert result.columns["lm"] == plain.columns["lm"]
    unscored = Lattice.of_hypotheses(["Take Meta Forman.", "Take metformin."])
    assert models.rescore(unscored).text == "Take metformin."


def test_repeats_are_merged_with_a_warning_if_one_is_left(models):
    texts = ["Go home.", "go home", "Go home.", "go home", "Go, home!"]
    lists = Lattice.of_hypotheses(texts, [-2, -3, -4, -5, -6])
    result = models.rescore(lists, wanted=Wanted(nbest=5))
    assert [(path.text, path.columns["acoustic"]) for path in result.nbest] == [("Go home.", -2)]
    assert "one is left" in result.warnings[0]
    assert not models.rescore(Lattice.of_hypotheses([*texts, "Go roam."])).warnings
    assert not models.rescore(Lattice.of_hypotheses("Go home.")).warnings


def test_means_are_told_from_sums_and_keep_their_order():
    texts, means = ["a long sentence of many words", "short"], [-0.2, -0.3]
    guessed = Rescorer().rescore(Lattice.of_hypotheses(texts, means))
    stated = Rescorer().rescore(Lattice.of_hypotheses(texts, means, means=True))
    assert "taken for means" in guessed.warnings[0] and not stated.warnings
    assert guessed.text == stated.text == texts[0]
    assert guessed.score == stated.score < 5 * means[0]


def test_scores_and_not_places_rank_a_list_from_python():
    assert Rescorer().rescore(Lattice.of_hypotheses(["a", "b"], [-5, -2])).text == "b"


def test_the_oracle_of_a_list_is_printed(tmp_path, say):
    path = saved(tmp_path, {"hypotheses": [timed("Go roam."), {"text": "Go home.", "score": -3}]})
    (tmp_path / "ref").write_text("u go home\n")
    assert say(f"lattice oracle {path} --ref {tmp_path}/ref --normalise en") == "u Go home.\n"


def test_n_best_paths_have_their_scores_apart_and_times(tmp_path, models):
    others = [{"text": f"Take {word}.", "score": -2.0 - k} for k, word in enumerate("vwxyz")]
    [lists] = read_lattices([saved(tmp_path, {"hypotheses": [timed("Take metformin."), *others]})])
    paths = models.rescore(lists, wanted=Wanted(nbest=5)).nbest
    assert [path.columns["acoustic"] for path in paths] == [-1, -2, -3, -4, -5]
    assert paths[0].columns["lm"] > paths[1].columns["lm"]
    assert {tuple(word[1:3] for word in path.words) for path in paths} == {((0, 0.4), (0.5, 0.9))}


@pytest.mark.parametrize(
    ("text", "forms"),
    [
        ("Don’t!", "don't"),
        ("(1995),", "nineteen ninety five"),
        ("$25.", "twenty five dollars"),
        ("well-known", "well known"),
        ("« Take »", "take"),
        ("[laughter] Take… ♪", "take"),
    ],
)
def test_what_a_model_sees(text, forms):
    cutter = WordCutter(Lexicon(dict.fromkeys(" ".join(TEXT).split(), -1.0)))
    [word] = cutter(text)
    assert (word.shown, word.forms, word.unknown) == (
        text.removeprefix("[laughter] "),
        tuple(forms.split()),
        0,
    )


def test_a_model_in_capitals_is_asked_in_capitals():
    words = WordCutter(Lexicon({"TAKE": -1.0, "IT": -1.0}))("Take zorvex.")
    assert [(word.forms, word.unknown) for word in words] == [(("TAKE",), 0), (("ZORVEX",), 6)]


def test_japanese_is_cut_into_the_words_of_a_tagged_model():
    forms = ["三+名詞", "人+名詞", "の+助詞", "話+名詞", "です+助動詞"]
    cutter, text = WordCutter(Lexicon(dict.fromkeys(forms, -1.0))), "「3人の話」です。"
    words = cutter(text, cutter.analyser(text))
    assert [form for word in words for form in word.forms] == forms
    assert "".join(word.shown for word in words) == text


@pytest.mark.parametrize("decode", ["map", "mbr"])
def test_every_output_has_the_text_as_written(tmp_path, lm, say, decode):
    path = saved(tmp_path, {"hypotheses": [timed(WRITTEN), {"text": "Doctor.", "score": -90}]})

    def printed(format, source=path):
        return say(f"run {source} --lm {lm} --decode {decode} --to {format}")

    assert printed("text") == f"u {WRITTEN}\n"
    assert printed("trn") == f"{WRITTEN} (u)\n"
    assert printed("stm").endswith(f" {WRITTEN}\n")
    assert [line.split()[4] for line in printed("ctm").splitlines()] == WRITTEN.split()
    record = json.loads(printed("jsonl"))
    assert record["text"] == record["first_pass"] == WRITTEN
    assert " ".join(word["word"] for word in record["words"]) == WRITTEN
    for format in ("srt", "vtt"):
        cues = printed(format).removeprefix("WEBVTT").splitlines()
        lines = [line for line in cues if line and "-->" not in line and not line.isdigit()]
        assert " ".join(lines) == WRITTEN
    (tmp_path / "u.slf").write_text(printed("slf"))
    again = json.loads(printed("jsonl", tmp_path / "u.slf"))
    assert (again["text"], again["score"]) == (WRITTEN, pytest.approx(record["score"], abs=1e-3))


def test_the_recognisers_own_doubts_lower_confidences(tmp_path):
    sure = Wanted(confidences=True)
    words = [Timed("go", 0, 1, 0.25), Timed("home", 1, 2)]
    alone = NbestLattice.of("u", [hypotheses.Part([Sentence("Go home.", None, words)])])
    assert [w.confidence for w in Rescorer().rescore(alone, wanted=sure).words] == [0.25, 1]
    tie = [timed("Go home.", probability=0.25), {"text": "Go roam.", "score": -1 - math.log(3)}]
    [lists] = read_lattices([saved(tmp_path, {"hypotheses": tie})])
    found = [word.confidence for word in Rescorer().rescore(lists, wanted=sure).words]
    assert found == pytest.approx([0.25**0.4, 0.75 * 0.25**0.4])


def test_words_take_their_times_from_pieces_that_are_cut_otherwise():
    pieces = [Timed("▁pl", 1, 2, 0.9), Timed("ay", 2, 3, 0.5), Timed("▁onto", 4, 6, 0.8)]
    found = placed(["Play", "on", "to."], pieces, hypotheses.Part([]))
    assert [word[1:] for word in found] == [(1, 3, 0.5), (4, 5, 0.8), (5, 6, 0.8)]
    assert all(a.end <= b.start for a, b in pairwise(found))


def test_a_model_without_a_list_of_words_sees_lower_case_forms():
    config = Config(components={"hot": Part("hotwords", {"words": {"metformin": 20}})})
    lists = Lattice.of_hypotheses(["Take Meta Forman.", "Take Metformin."], [-2.0, -2.5])
    result = Rescorer(config).rescore(lists)
    assert [word.token[:2] for word in result.words] == [
        ("take", "Take"),
        ("metformin", "Metformin."),
    ]


@pytest.mark.parametrize(
    ("segment", "cause"),
    [
        ({"hypotheses": [{"text": "a", "score": -1}, {"text": "b"}]}, "2 hypotheses, and scores"),
        ({"hypotheses": [{"score": -1}]}, "`text`"),
        ({"hypotheses": [timed("a", probability=80)]}, "not 0 to 1"),
    ],
)
def test_a_faulty_list_is_named(tmp_path, segment, cause):
    with pytest.raises(RescoreError, match=f"u.json.*{cause}"):
        list(read_lattices([saved(tmp_path, segment)]))


def test_a_later_version_is_refused_and_the_first_is_read(tmp_path, request):
    with pytest.raises(RescoreError, match="newer rescore"):
        list(read_lattices([saved(tmp_path, version=2)]))
    [lists] = read_lattices([request.config.rootpath / "tests/stored/nbest-v1.json"])
    result = Rescorer().rescore(lists)
    assert (result.text, result.words[-1][1:3]) == ("He could wait no longer.", (1.32, 1.73))


def test_lists_and_scores_of_different_lengths_are_refused():
    with pytest.raises(RescoreError, match="2 hypotheses, and 1 scores"):
        Lattice.of_hypotheses(["a", "b"], [-1])
