import math
import pickle

import numpy as np
import pytest
from pytest import approx

from rescore.errors import RescoreError
from rescore.lm.ngram.model import NgramModel, Order
from tests.random_models import (
    arpa_text,
    conditional,
    random_ngrams,
    random_sentences,
    sentence_score,
)

MARKERS = ["<s>", "</s>", "<unk>"]


def load(folder, seed, **options):
    ngrams = random_ngrams(seed)
    (folder / "m.arpa").write_text(arpa_text(ngrams), "utf-8")
    return ngrams, NgramModel.load(folder / "m.arpa", **options)


def saved(model, path):
    model.save(path)
    return NgramModel.load(path)


def unigrams(n):
    return Order(np.arange(n)[:, None], np.full(n, -1.0))


@pytest.mark.parametrize("seed", range(40))
def test_every_storage_scores_as_the_definition_does(tmp_path, seed):
    ngrams, model = load(tmp_path, seed)
    slices = [
        o.take(rows) for o in model.orders() for rows in np.array_split(np.arange(len(o[0])), 3)
    ]
    copies = [
        model,
        saved(model, tmp_path / "m.bin"),
        saved(model, tmp_path / "copy.arpa.gz"),
        NgramModel.from_chunks(model.words, model.counts, slices),
        pickle.loads(pickle.dumps(model)),
    ]
    for words in random_sentences(seed):
        expected = sentence_score(ngrams, words)
        assert [copy.score(words) for copy in copies] == approx([expected] * 5, abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_a_backward_model_and_its_forward_form_agree(tmp_path, seed):
    ngrams, model = load(tmp_path, seed, backward=True)
    copies = [
        model,
        model.forward(),
        saved(model, tmp_path / "b.arpa"),
        saved(model, tmp_path / "b"),
    ]
    assert [copy.backward for copy in copies] == [True, False, True, True]
    for words in random_sentences(seed):
        expected = sentence_score(ngrams, words[::-1])
        assert [copy.score(words) for copy in copies] == approx([expected] * 4, abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_arrays_come_back_sorted_and_with_their_contexts(tmp_path, seed):
    ngrams, model = load(tmp_path, seed)
    listed = []
    for order in model.orders():
        assert order.ngrams.tolist() == sorted(order.ngrams.tolist())
        grams = [tuple(model.words[id] for id in row) for row in order.ngrams]
        expected = [conditional(ngrams, gram) * math.log(10) for gram in grams]
        assert order.log_prob == approx(expected, abs=1e-5)
        assert model.probabilities(order.ngrams) == approx(expected, abs=1e-5)
        listed += grams
    assert set(listed) == {gram[:k] for gram in ngrams for k in range(1, len(gram) + 1)}
    needed = {gram[:-1] for gram in listed} | {gram for gram in ngrams if ngrams[gram][1]}
    assert [listed[entry] for entry in model.state_entries()[1:]] == [
        gram for gram in listed if gram in needed
    ]


def test_histories_that_cannot_matter_share_a_state():
    words = [*MARKERS, "a", "b"]
    model = NgramModel.from_arrays(
        words, [unigrams(5), Order(np.array([[3, 4]]), np.array([-0.5]))]
    )
    following, _, _ = model.advance([0, 0, 0], model.ids(["a", "b", "never seen"]))
    assert following.tolist() == [1, 0, 0]
    assert model.score_ids(model.ids(["<s>", "a", "b", "b"]))[1].tolist() == [0, 1, 2, 1]


@pytest.mark.parametrize(
    "words, orders, fault",
    [
        (["<s>", "</s>", "a"], [unigrams(3)], "must include"),
        ([*MARKERS, "a b"], [unigrams(4)], "holds a space"),
        ([*MARKERS, "<s>"], [unigrams(4)], "must differ"),
        ([*MARKERS, "a"], [unigrams(3)], "needs a unigram"),
        (MARKERS, [unigrams(4)], "outside the vocabulary"),
        (MARKERS, [unigrams(3), unigrams(3)], "shape"),
        (MARKERS, [unigrams(3)._replace(log_prob=np.full(3, np.nan))], "not finite"),
    ],
)
def test_bad_arrays_are_refused(words, orders, fault):
    with pytest.raises(ValueError, match=fault):
        NgramModel.from_arrays(words, orders)


def test_numbers_from_outside_are_checked():
    model = NgramModel.from_arrays(MARKERS, [unigrams(3)])
    for states, ids in (([1], [0]), ([-1], [0]), ([0], [3]), ([0], [-2]), ([0, 0], [0])):
        with pytest.raises(ValueError):
            model.advance(states, ids)


def test_contradictory_arrays_give_an_error_and_never_a_wild_read(tmp_path):
    _, model = load(tmp_path, 0)
    rng, refused = np.random.default_rng(0), 0
    for trial in range(300):
        name = ["entries", "states", "slots", "starts", "word_slots"][trial % 5]
        array = model.arrays[name].copy()
        array[rng.integers(len(array), size=12)] = rng.choice([0, 5, 70, 2**31 - 1], 12)
        try:
            damaged = NgramModel({**model.arrays, name: array})
            for words in random_sentences(trial, 5):
                damaged.score(words)
        except (RescoreError, ValueError, IndexError):
            refused += 1
    assert refused > 30


def test_sentence_scores_equal_kenlms(data):
    english = data / "english"
    model = NgramModel.load(english / "trigram.arpa.xz")
    lines = [(english / part / "text").read_text().splitlines() for part in ("dense", "audio-dev")]
    said = dict(line.split(" ", 1) for part in lines for line in part)
    rows = (english / "expected/kenlm-sentence-scores.tsv").read_text().splitlines()[1:]
    assert len(rows) > 150
    for id, log10, _, unknown in map(str.split, rows):
        assert model.score(said[id]) / math.log(10) == approx(float(log10), abs=1e-4)
        assert np.sum(model.ids(said[id].split()) < 0) == int(unknown)
