"""The CTC search, against the sum over all alignments by brute force."""

import itertools
import math
import re
from collections import defaultdict

import numpy as np
import pytest

import rescore
from rescore import Config, Lattice, Part, RescoreError, Rescorer, Wanted
from rescore.components.hotwords import Hotwords
from rescore.recognisers.labels import as_labels

EXACT = Config(beam=math.inf, ctc_beam=math.inf)

# Each vocabulary, with how a sequence of its labels is read as text.
VOCABULARIES = {
    "characters": (["<pad>", "|", "a", "b"], lambda x: "".join(x).replace("|", " ")),
    "specials": (["a", "<s>", " ", "<pad>"], lambda x: "".join(x).replace("<s>", "")),
    "sentencepiece": (
        ["<blk>", "▁a", "a", "▁", "▁ab", "b"],
        lambda x: "".join(x).replace("▁", " "),
    ),
    "wordpiece": (
        ["[PAD]", "a", "##a", "ab", "##b"],
        lambda x: " ".join(["", *x]).replace(" ##", ""),
    ),
    "subword-nmt": (
        ["<blank>", "a@@", "a", "b", "ab"],
        lambda x: " ".join([*x, ""]).replace("@@ ", ""),
    ),
    "byte-level": (
        ["<pad>", "Ġa", "b", "Ã©"],
        lambda x: "".join(x).replace("Ġ", " ").replace("Ã©", "é"),
    ),
    "japanese": (["<pad>", "東", "京", "東京", "都"], lambda x: " ".join("".join(x))),
}


def brute_force(logs, names, read):
    blank = as_labels(names).blank
    totals = defaultdict(float)
    for path in itertools.product(range(len(names)), repeat=len(logs)):
        emitted = [names[k] for k, _ in itertools.groupby(path) if k != blank]
        totals[" ".join(read(emitted).split())] += math.exp(logs[range(len(logs)), path].sum())
    return {text: math.log(total) for text, total in totals.items()}


def random_logs(seed, frames, width, spread=1.5):
    logits = np.random.default_rng(seed).normal(0, spread, (frames, width))
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)


def listed(logs, names, config=EXACT, n=10_000, **options):
    lattice = Lattice.of_posteriors(logs, names, **options)
    return Rescorer(config).rescore(lattice, wanted=Wanted(nbest=n)).nbest


@pytest.mark.parametrize("kind", VOCABULARIES)
@pytest.mark.parametrize("seed", range(3))
def test_every_sentence_has_the_sum_over_its_alignments(kind, seed):
    names, read = VOCABULARIES[kind]
    logs = random_logs(seed, 3 + seed if len(names) > 4 else 4 + seed, len(names))
    expected = brute_force(logs, names, read)
    found = listed(logs, names)
    if kind == "japanese":  # with no lexicon, a word is a character, however the labels group them
        assert {len(word.token.shown) for each in found for word in each.words} == {1}
    assert {each.text: each.score for each in found} == pytest.approx(expected, abs=1e-4)
    assert found[0].text == max(expected, key=expected.get)


def arpa(path, words):
    rows = {"<s>": -99, "</s>": -1, "<unk>": -5, **words}
    lines = "".join(f"{score}\t{word}\n" for word, score in rows.items())
    path.write_text(f"\\data\\\nngram 1={len(rows)}\n\n\\1-grams:\n{lines}\n\\end\\\n")
    return path


@pytest.mark.parametrize("seed", range(3))
def test_the_n_best_with_a_model_and_hot_words_equal_brute_force(seed, tmp_path):
    names, read = VOCABULARIES["characters"]
    words = {"a": -0.5, "ab": -1.0, "bab": -1.5}
    parts = {"lm": Part("ngram", {"model": arpa(tmp_path / "lm.arpa", words)}, 0.7)}
    parts["hot"] = Part("hotwords", {"words": {"bb": 2.0, "a b": 1.0}}, 0.9)
    config = EXACT.override(components=parts, word_penalty=0.3, columns={"unknown_letters": 0.4})

    def total(text, acoustic):
        said = text.split()
        lm = math.log(10) * (sum(words.get(word, -5) for word in said) - 1)
        boosts = 2.0 * said.count("bb") + list(itertools.pairwise(said)).count(("a", "b"))
        letters = sum(len(word) for word in said if word not in (*words, "bb", "b"))
        return acoustic + 0.7 * lm + 0.9 * boosts + 0.3 * len(said) - 0.4 * letters

    logs = random_logs(seed, 6, 4)
    expected = {text: total(text, a) for text, a in brute_force(logs, names, read).items()}
    found = listed(logs, names, config, 20)
    assert [each.text for each in found] == sorted(expected, key=expected.get, reverse=True)[:20]
    assert [each.score for each in found] == pytest.approx(
        [expected[h.text] for h in found], abs=1e-4
    )


def peaked(text, names, seed=0, noise=1.5):
    """Posteriors like a trained model's. `_` is a frame of blank."""
    logits = np.random.default_rng(seed).normal(0, noise, (len(text), len(names)))
    logits[range(len(text)), [0 if c == "_" else names.index(c) for c in text]] += 9
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)


def forward(logs, ids):
    """The textbook CTC forward algorithm, with the blank in column 0."""
    spread = np.array([0, *itertools.chain.from_iterable((k, 0) for k in ids)])
    skips = np.concatenate([[False] * 2, (spread[2:] != spread[:-2])])[: len(spread)]
    alpha = np.where(np.arange(len(spread)) < 2, logs[0, spread], -np.inf)
    for row in logs[1:]:
        one, two = (np.concatenate([[-np.inf] * n, alpha])[: len(alpha)] for n in (1, 2))
        alpha = np.logaddexp.reduce([alpha, one, np.where(skips, two, -np.inf)]) + row[spread]
    return np.logaddexp.reduce(alpha[-2:])


def test_with_the_default_beams_the_best_sentences_keep_their_scores():
    names = ["<blk>", *["▁a", "▁b", "▁c", "a", "b", "c"]]
    rng = np.random.default_rng(1)
    logits = rng.normal(0, 1.5, (120, len(names)))
    logits[range(120), rng.integers(len(names), size=120) * (rng.random(120) < 0.5)] += 7
    logs = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
    for sentence in listed(logs, names, Config(), 20):
        pieces = re.findall("▁?.", "▁" + sentence.text.replace(" ", "▁"))
        sums = (
            forward(logs, [names.index(p) for p in (first, *pieces[1:])])
            for first in (pieces[0], pieces[0][1])
        )
        assert sentence.score == pytest.approx(np.logaddexp(*sums), abs=0.1)


LETTERS = ["<pad>", "|", *"abcdefghijklmnopqrstuvwxyz'"]


@pytest.mark.parametrize("size", [1, 3, 7])
def test_chunks_give_the_same_lattice_as_the_whole(size):
    logs = peaked("__the|_red_|ca_rr__|", LETTERS, noise=2.0)

    def arrays(chunks):
        search = Rescorer().ctc_search(LETTERS)
        for chunk in chunks:
            search.push(chunk)
        lattice = search.finish()
        numbers = lattice.source, lattice.target, lattice.times, lattice.columns["acoustic"]
        return [lattice.tokens[k] for k in lattice.label], *map(list, numbers), lattice.first_pass

    whole = arrays([logs])
    assert len(whole[0]) > 20
    assert arrays(logs[at : at + size] for at in range(0, len(logs), size)) == whole


def test_logits_logs_and_probabilities_give_the_same():
    logs = peaked("_a_|b_", LETTERS)
    expected = [
        (each.text, pytest.approx(each.score, abs=0.02))
        for each in listed(logs, LETTERS, Config(), 3)
    ]
    shifted = logs + np.arange(30, 36)[:, None]
    for given in (shifted, np.exp(logs), logs[None], logs.astype(np.float16), logs.tolist()):
        assert [(each.text, each.score) for each in listed(given, LETTERS, Config(), 3)] == expected


def test_japanese_is_cut_into_the_models_words_even_within_a_label(tmp_path):
    names = ["<blank>", "東", "京都", "に", "行く", "ペ", "ン", "<0xE7>", "<0x8C>", "<0xAB>"]
    words = {
        "東京+名詞": -1,
        "都+名詞": -1,
        "京都+名詞": -2,
        "に+助詞": -1,
        "に+動詞": -4,
        "行く+動詞": -1,
    }
    config = Config().override(lm=arpa(tmp_path / "lm.arpa", words))
    logs = peaked(["東", "_", "京都", "に", "_", "ペ", "ン", *names[-3:], "行く"], names, noise=0.1)
    (best,) = listed(logs, names, config, 1)
    forms = [word.token.form for word in best.words]
    assert forms == ["東京+名詞", "都+名詞", "に+助詞", "ペン", "猫", "行く+動詞"]


def test_words_are_looked_up_without_case_and_punctuation_and_print_as_written(tmp_path):
    names = ["<blk>", "▁Take", "▁Meta", "▁met", "formin", "▁Forman", "."]
    logs = np.log(np.eye(7)[[1, 0, 2, 5, 6]] + 1e-6)
    logs[2, 3] = logs[3, 4] = -1
    model = arpa(tmp_path / "lm.arpa", {"take": -1, "metformin": -1})
    result = Rescorer(Config().override(lm=model)).rescore(Lattice.of_posteriors(logs, names))
    assert result.text == "Take metformin."
    assert [word.token.shown for word in result.first_pass] == ["Take", "Meta", "Forman."]
    assert result.columns["lm"] == pytest.approx(-3 * math.log(10))


def test_a_tie_has_its_confidences_and_times(tmp_path):
    logs = peaked("_" * 10 + "ttt_ww__oo" + "_" * 5, LETTERS, noise=0) * 4
    logs[14:16, LETTERS.index("o")] = logs[14:16, LETTERS.index("w")]
    logs[15] = logs[0]
    model = arpa(tmp_path / "lm.arpa", {"two": -1, "too": -1})
    rescorer = Rescorer(Config().override(lm=model))
    result = rescorer.rescore(Lattice.of_posteriors(logs, LETTERS), wanted=Wanted(confidences=True))
    ((choices, start, end),) = result.network
    assert {token.shown: p for token, p in choices} == pytest.approx({"two": 0.5, "too": 0.5})
    assert (start, end) == pytest.approx((0.20, 0.40))
    slower = rescorer.rescore(Lattice.of_posteriors(logs, LETTERS, frame_shift=0.04))
    assert slower.words[0][1:3] == pytest.approx((0.40, 0.80))


def test_a_hot_word_that_no_model_knows_is_kept_by_the_search(tmp_path):
    logs = peaked("_sor_vex_", LETTERS, noise=0) * 3
    logs[1, LETTERS.index("z")] = -7
    config = Config(ctc_beam=10).override(lm=arpa(tmp_path / "lm.arpa", {"sorvex": -3}))
    lattice = Lattice.of_posteriors(logs, LETTERS)
    plain = Rescorer(config).rescore(lattice, wanted=Wanted(nbest=100))
    assert "zorvex" not in [each.text for each in plain.nbest]
    assert Rescorer(config, {"hot": Hotwords({"Zorvex": 30})}).rescore(lattice).text == "zorvex"


def test_a_partial_match_of_a_huge_boost_does_no_harm():
    logs = peaked("_carp_", LETTERS, noise=0) * 5
    lattice = Lattice.of_posteriors(logs, LETTERS)
    assert Rescorer(None, {"hot": Hotwords({"cart": 1000})}).rescore(lattice).text == "carp"


def test_an_unknown_word_pays_by_its_length_and_stays_possible(tmp_path):
    config = Config().override(lm=arpa(tmp_path / "lm.arpa", {"red": -2, "car": -2}))
    weak = peaked("red_car", LETTERS, noise=0)
    weak[3, 1] = -2
    assert listed(weak, LETTERS, config, 1)[0].text == "red car"
    assert listed(3 * peaked("red|qat", LETTERS, noise=0), LETTERS, config, 1)[0].text == "red qat"


def spoilt(frame, value):
    logs = peaked("_ab_", LETTERS)
    logs[frame] = value
    return logs


@pytest.mark.parametrize(
    ("logs", "options", "cause"),
    [
        (np.ones((5, 32)), {}, "32 columns, and there are 29 labels"),
        (peaked("_ab_", LETTERS).T, {}, "29 rows and 4 columns.*transpose"),
        (spoilt(2, np.nan), {}, "frame 2 .* has nan"),
        (spoilt(1, -np.inf), {}, "frame 1 .* no probability"),
        (spoilt(slice(2, 4), 0), {}, "frame 2 of 4 is 0 for every label, as padding"),
        (spoilt(3, -100), {}, "padding"),
        (np.ones((2, 5, 29)), {}, "one utterance at a time"),
        (np.ones((5, 29), int), {}, "not floats"),
        (peaked("_ab_", LETTERS), {"length": 9}, "9 frames, but the posteriors have 4"),
    ],
)
def test_bad_posteriors_are_refused_with_the_cause(logs, options, cause):
    with pytest.raises(RescoreError, match=cause):
        listed(logs, LETTERS, **options)


def test_lengths_are_honoured_and_one_bad_utterance_fails_alone():
    padded = spoilt(slice(2, 4), 0)
    lattices = [Lattice.of_posteriors(padded, LETTERS, f"u{n}", length=n) for n in (0, 4, 2)]
    for jobs in (1, 2):
        found = [(result.text, bool(result.error)) for result in rescore.run(lattices, jobs=jobs)]
        assert found == [("", False), ("", True), ("a", False)]


def test_flat_posteriors_end_soon_with_a_warning():
    logs = random_logs(0, 60, len(LETTERS), 0.3)
    result = Rescorer().rescore(Lattice.of_posteriors(logs, LETTERS))
    assert "so uncertain" in result.warnings[0]


def test_only_a_model_that_lacks_the_answers_words_stops_the_run(tmp_path):
    config = Config().override(lm=arpa(tmp_path / "lm.arpa", {"red": -2, "car": -2}))

    def answer(text):
        logs = 2 * peaked(text, LETTERS)
        return next(rescore.run(Lattice.of_posteriors(logs, LETTERS), config)).text

    assert answer("zyx") == "zyx"
    with pytest.raises(RescoreError, match="lacks 100%"):
        answer("zyx|mno|hij|klm")


class Speller(rescore.Component):
    """Stands in for a neural model: it comes last, and knows how words are spelt."""

    unbounded = language_model = True

    def bind(self, lattice, evidence, context):
        strange = np.array([t.is_word and t.form not in ("cat", "sat") for t in lattice.tokens])
        return rescore.ArcScorer(-50.0 * strange[lattice.label])


def test_weights_tuned_beside_a_neural_model_do_not_let_garbles_crowd_its_list(tmp_path):
    logs = peaked("c_a_t_|_s_a_t", LETTERS, noise=0.1)
    logs[2, LETTERS.index("u")] = logs[2, LETTERS.index("a")] + 0.5
    model = arpa(tmp_path / "lm.arpa", {"cat": -4, "sat": -4})
    parts = {"lm": Part("ngram", {"model": model}, 0.0), "last": Part("", weight=1.0)}
    config = Config(components=parts, columns={"unknown_letters": -3.0}, tree_size=1)
    rescorer = Rescorer(config, {"last": Speller()})
    assert rescorer.rescore(Lattice.of_posteriors(logs, LETTERS)).text == "cat sat"
