"""Training, storing and weighing mixtures."""

import itertools
import pickle
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.special import digamma

from rescore import InputError, RescoreError, _core
from rescore.io import array_file
from rescore.lm.building import Recipe, build_model
from rescore.lm.mixture import em, weights
from rescore.lm.mixture.expected_kneser_ney import expected_masses
from rescore.lm.mixture.merging import merge_models
from rescore.lm.mixture.model import MixtureModel
from rescore.lm.mixture.topic_change import SPEEDS, changing_topics
from rescore.lm.mixture.training import Topics, topic_names, train_mixture
from rescore.lm.ngram.model import NgramModel
from rescore.lm.training.backoff import estimate
from rescore.lm.training.corpus import START, read_corpus
from rescore.lm.training.counting import count_ngrams
from rescore.lm.training.smoothing import smooth
from tests import planted_topics as planted
from tests.lm import textbook

STORED = Path(__file__).parent.parent / "stored"


def worst_sum(model):
    """The furthest from 1 that any topic's probabilities sum, in any state."""
    words = np.delete(np.arange(model.ngrams.counts[0]), model.ngrams.start_id)
    states = np.arange(len(model.backoff))
    rows = model.advance(np.repeat(states, len(words)), np.tile(words, len(states)))[1]
    return np.abs(rows.reshape(len(states), len(words), -1).sum(axis=1) - 1).max()


def ids_of(model, words):
    ids = model.ngrams.ids(["<s>", *words, "</s>"])
    return np.where(ids < 0, model.ngrams.unknown_id, ids).astype(np.int32)


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    return planted.write_unlabelled(tmp_path_factory.mktemp("topics"))


@pytest.fixture(scope="module")
def counted(tmp_path_factory):
    """The index of a small text, its predicted tokens, and where its sentences start among them."""
    path = textbook.write(tmp_path_factory.mktemp("zipf") / "text", textbook.zipf_text(1))
    corpus = read_corpus(path)
    counts = count_ngrams(corpus, 3, tokens=True)
    tokens = [rows[corpus.ids[:] != START] for rows in counts.tokens]
    return counts, tokens, corpus.sentences() - np.arange(len(corpus.sentences()))


@pytest.mark.parametrize(
    ("options", "recipe"),
    [
        ({}, Recipe()),
        ({"seed": 1}, Recipe(order=4, cutoffs=(0, 0, 1), vocabulary_size=60)),
        ({"by": "sentence", "pooled": False}, Recipe(smoothing="witten-bell")),
        ({"by": "sentence", "type": "B"}, Recipe(smoothing="witten-bell", cutoffs=(0, 1))),
        ({"type": "B"}, Recipe(order=2)),
        ({}, Recipe(order=1)),
    ],
)
def test_planted_topics_are_recovered_and_sum_to_one(text, options, recipe):
    model = train_mixture(text, Topics(count=3, **options), recipe)
    assert worst_sum(model) < 1e-5
    telling = list(model.telling_words(5).values())[:3]
    stems = sorted(tuple({word.rstrip("0123456789") for word in words}) for words in telling)
    assert stems == sorted((topic,) for topic in planted.TOPICS)


def test_topics_are_found_in_sentences_with_no_documents(text, tmp_path):
    lines = sorted(filter(None, text.read_text("utf-8").split("\n")), key=lambda line: line[::-1])
    (tmp_path / "text").write_text("\n".join(lines[::2] + lines[1::2]), "utf-8")
    model = train_mixture(tmp_path / "text", Topics(count=3, by="sentence", pooled=False))
    heads = {words[0].rstrip("0123456789") for words in model.telling_words().values()}
    assert heads == set(planted.TOPICS)


def test_a_seed_repeats_its_file(text, tmp_path):
    for name, seed in zip("abc", (5, 5, 6), strict=True):
        train_mixture(text, Topics(count=4, seed=seed)).save(tmp_path / name)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c


@pytest.mark.parametrize("by", ["document", "sentence"])
@pytest.mark.parametrize("lines", ["a\nb\nc\n", "a b\n" * 40, "a\n\n" * 200])
def test_tiny_and_repeated_texts_still_sum_to_one(tmp_path, lines, by):
    (tmp_path / "text").write_text(lines)
    assert worst_sum(train_mixture(tmp_path / "text", Topics(count=3, by=by))) < 1e-5


@pytest.mark.parametrize("n", [0, 1, 2])
def test_the_likelihood_never_falls(counted, n):
    counts, tokens, bounds = counted
    labels = np.random.default_rng(n).integers(4, size=len(bounds) - 1)
    steps = em.steps(em.Split.of_labels(bounds, labels, 4), counts.index, n, tokens[n])
    found = [np.log(e.likelihood).sum(dtype=float) for _, e in itertools.islice(steps, 1, 25)]
    assert np.diff(found).min() > -1e-3 and found[-1] > found[0] + 10


def test_a_step_is_equations_8_to_10(counted):
    counts, tokens, bounds = counted
    shares = np.random.default_rng(0).dirichlet(np.ones(3), len(bounds) - 1).astype(np.float32)
    start = em.Split(bounds, shares, np.zeros(bounds[-1], np.int32), np.ones((1, 3), np.float32))
    *_, (split, _) = itertools.islice(em.steps(start, counts.index, 1, tokens[1]), 3)
    sentence = np.repeat(np.arange(len(shares)), np.diff(bounds))
    pairs = list(map(tuple, counts.index.ngrams(1, tokens[1])))
    posterior = shares[sentence].astype(float)
    for _ in range(2):
        of_pair, of_context, of_sentence = (defaultdict(float) for _ in range(3))
        for s, pair, row in zip(sentence, pairs, posterior, strict=True):
            for sums, key in ((of_pair, pair), (of_context, pair[0]), (of_sentence, s)):
                sums[key] = sums[key] + row
        rows = zip(sentence, pairs, strict=True)
        joint = np.array([of_pair[p] / of_context[p[0]] * of_sentence[s] for s, p in rows])
        posterior = joint / joint.sum(axis=1, keepdims=True)
    assert np.stack(list(split.responsibilities()), 1) == approx(posterior, abs=1e-4)


def test_chances_of_counts_equal_enumeration():
    rows, chances = np.int32([0, 2, 0, 0, 0, 0, 0]), np.float32([0.2, 0.5, 1, 0.7, 0.1, 0.4, 0.9])
    expected = np.zeros((3, 7))
    for real in map(np.array, itertools.product([0, 1], repeat=7)):
        expected[range(3), np.bincount(rows, real).astype(int)] += np.abs(1 - real - chances).prod()
    table = _core.count_chances(rows, chances, 3).reshape(3, 6)
    assert table == approx(np.c_[expected[:, :5], expected @ np.arange(7)], abs=1e-6)


def test_expected_kneser_ney_of_sure_counts_is_kneser_ney(counted):
    counts, tokens, bounds = counted
    chances = np.repeat(np.arange(len(bounds) - 1) % 5 > 0, np.diff(bounds))
    index = counts.index
    ours = estimate(index, expected_masses(index, tokens, chances.astype(np.float32)))
    plain = smooth(index, index.count([rows[chances] for rows in tokens]))
    for a, b in zip(ours.probability, plain.probability, strict=True):
        np.testing.assert_allclose(a[:], b[:], rtol=1e-5)


@pytest.mark.parametrize("smoothing", ["kneser-ney", "witten-bell"])
def test_labelled_and_pooled_topics_are_the_models_of_their_text(tmp_path, smoothing):
    paths = planted.write_domains(tmp_path)
    words = tmp_path / "words"
    words.write_text("\n".join(read_corpus(paths).words), "utf-8")
    recipe = Recipe(smoothing=smoothing, vocabulary=words)
    test = planted.write(tmp_path / "test", planted.documents("law", 5, seed=1))
    model = train_mixture(paths, Topics(by="file"), recipe, held_out=test)
    assert model.names == (*planted.TOPICS, "pooled") and model.weights[[0, 2]].max() < 0.05
    for z, texts in enumerate([*paths, paths]):
        build_model(texts, tmp_path / "own.bin", recipe)
        model.topic(model.names[z]).save(tmp_path / "exported.arpa")
        own, exported = (NgramModel.load(tmp_path / name) for name in ("own.bin", "exported.arpa"))
        for topic in planted.TOPICS:
            words = [*planted.documents(topic, 1, seed=2)[0][0], "unheard"]
            score = np.log(model.of_text(ids_of(model, words))[:, z]).sum()
            assert score == approx(own.score(words)) == approx(exported.score(words), abs=1e-3)


def test_merged_models_keep_their_scores_and_sum_to_one(tmp_path):
    paths = [tmp_path / f"{topic}.arpa" for topic in planted.TOPICS]
    recipes = (Recipe(order=2), Recipe(cutoffs=(0, 1)), Recipe(smoothing="witten-bell", order=4))
    for text, path, recipe in zip(planted.write_domains(tmp_path), paths, recipes, strict=True):
        build_model(text, path, recipe)
    model = merge_models(paths, held_out=tmp_path / "law.txt")
    assert worst_sum(model) < 1e-5 and model.weights[1] > 0.9
    for z, path in enumerate(paths):
        for words in planted.documents(planted.TOPICS[z])[0]:
            score = np.log(model.of_text(ids_of(model, words))[:, z]).sum()
            assert score == approx(NgramModel.load(path).score(words), abs=1e-2)
    build_model(tmp_path / "sea.txt", paths[0], Recipe(vocabulary_size=12))  # <unk> in N-grams
    assert worst_sum(merge_models(paths)) < 1e-5
    build_model(tmp_path / "sea.txt", paths[0], Recipe(backward=True))
    with pytest.raises(InputError, match="reads backward"):
        merge_models(paths)


@pytest.mark.parametrize("seed", range(8))
def test_weights_equal_equations_14_to_16(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 60), rng.integers(1, 9)
    probability = rng.random((n, m)) ** 4 * 10.0 ** rng.integers(-9, 0, (n, 1))
    prior, counts = (rng.random(m) + 0.01, rng.random(n)) if seed % 2 else (np.full(m, 0.5), None)
    c = np.ones(n) if counts is None else counts
    soft = np.full(m, c.sum() / m)
    expected = (prior + soft) / (prior + soft).sum()
    for _ in range(weights.MOST_STEPS):
        q = np.exp(digamma(prior + soft)) * probability
        soft = c @ (q / q.sum(axis=1, keepdims=True))
        before, expected = expected, (prior + soft) / (prior + soft).sum()
        if np.abs(expected - before).max() < weights.TOLERANCE:
            break
    assert weights.infer_weights(probability, prior, counts) == approx(expected, abs=1e-9)


def test_a_topic_with_a_small_prior_can_win_on_a_few_words():
    prior, probability = np.array([4, 0.05]), np.tile([0.01, 0.04], (15, 1))
    assert weights.infer_weights(probability, prior)[1] > 0.5


def test_files_and_pickles_keep_everything(tmp_path):
    model = planted.labelled_mixture()
    model.save(tmp_path / "話題 1.mix")
    ids = ids_of(model, ["sea1", "the", "sea2"])
    for copy in (MixtureModel.load(tmp_path / "話題 1.mix"), pickle.loads(pickle.dumps(model))):
        assert (copy.names, copy.weights.tolist()) == (model.names, model.weights.tolist())
        assert (copy.of_text(ids) == model.of_text(ids)).all()
        assert (copy.vectors == model.vectors).all()


def test_an_open_file_is_shared_until_it_is_replaced(tmp_path):
    MixtureModel.load(STORED / "mixture-v1.mix").save(tmp_path / "m")
    first = MixtureModel.load(tmp_path / "m")
    assert MixtureModel.load(tmp_path / "m") is first
    planted.labelled_mixture().save(tmp_path / "m")
    assert MixtureModel.load(tmp_path / "m").names != first.names


def test_the_stored_file_opens():
    model = MixtureModel.load(STORED / "mixture-v1.mix")
    assert model.names == ("sea", "law", "pooled") and worst_sum(model) < 1e-5
    sea, law, _ = model.of_text(ids_of(model, ["the", "ship", "sails"])).prod(axis=0)
    assert sea > 100 * law
    ship, sails, court = model.vectors[model.ngrams.ids(["ship", "sails", "court"])]
    assert ship @ sails > 0 > ship @ court


@pytest.mark.parametrize(
    ("version", "meta", "arrays", "message"),
    [
        (2, {}, {}, "upgrade rescore"),
        (1, {"names": ["a", "a", "b"]}, {}, "damaged"),
        (1, {"weights": [1, 1, -1]}, {}, "damaged"),
        (1, {}, {"backoff": np.ones((2, 3), np.float32)}, "damaged"),
        (1, {}, {"frequency": np.ones(3, np.float32)}, "damaged"),
        (1, {}, {"vectors": np.ones((2, 2), np.float16)}, "damaged"),
    ],
)
def test_bad_files_are_refused(tmp_path, version, meta, arrays, message):
    old_meta, old_arrays = array_file.load_arrays(STORED / "mixture-v1.mix", "mixture", 1)
    array_file.save_arrays(tmp_path / "m", "mixture", version, old_meta | meta, old_arrays | arrays)
    with pytest.raises(InputError, match=message):
        MixtureModel.load(tmp_path / "m")


def test_names_are_distinct():
    names = topic_names(["a/news.txt", "b/news.txt.gz", "pooled.txt", "法律.txt"])
    assert names == ["news.1", "news.2", "pooled.3", "法律"]


@pytest.mark.parametrize("speed", SPEEDS)
def test_topic_change_sets_follow_table_1(speed):
    drawn = changing_topics([range(100_000)] * 5, speed, 3000)
    assert len(drawn) == 3000 and min(Counter(k for k, _ in drawn).values()) > 400
    numbers = np.array([number for k, number in drawn if k == 0])
    skips = np.diff(numbers) - 1
    runs = np.diff(np.flatnonzero(skips))
    most_read, most_skipped = SPEEDS[speed]
    assert numbers[0] == 0 and (runs.min(), runs.max()) == (1, most_read)
    assert skips.min() >= 0 and skips.max() == most_skipped
    assert len(set(changing_topics([range(70), range(30)], speed, 100))) == 100
    with pytest.raises(RescoreError, match="have 100 sentences"):
        changing_topics([range(50)] * 2, speed, 101)
