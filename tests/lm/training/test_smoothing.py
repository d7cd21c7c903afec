import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rescore.errors import RescoreError
from rescore.lm.training.corpus import START, read_corpus
from rescore.lm.training.counting import count_ngrams
from rescore.lm.training.external_memory import Workspace
from rescore.lm.training.outputs import as_model
from rescore.lm.training.pruning import cut_off, prune
from rescore.lm.training.smoothing import good_turing_discounts, smooth
from tests.lm import textbook

SMOOTHERS = ["kneser-ney", "witten-bell", "katz"]
TEXT = textbook.zipf_text(1, 500, 600)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("smoothing")


def counted_from(folder, sentences, order=3, space=None):
    corpus = read_corpus(textbook.write(folder / "text", sentences), space=space)
    return count_ngrams(corpus, order, tokens=space is None, space=space)


def probes(seed):
    """Seen and unseen (context, word) pairs."""
    for words in TEXT[:6] + textbook.zipf_text(seed, 6, 20):
        marked = ("<s>", *words, "<unk>", "</s>")
        yield from ((marked[max(i - 2, 0) : i], marked[i]) for i in range(1, len(marked)))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 1000),
    size=st.sampled_from([(1, 2), (3, 2), (30, 3), (40, 40), (150, 50)]),
    order=st.integers(1, 4),
    smoothing=st.sampled_from(SMOOTHERS),
    cutoffs=st.lists(st.integers(0, 3), min_size=3, max_size=3),
    weight=st.sampled_from([None, 1e-3, 0.5, 3, 4, 5, 1e4]),
    threshold=st.sampled_from([0, 1e-4, 1e-2, 10]),
    unknown=st.booleans(),
)
def test_every_context_sums_to_one(
    folder, seed, size, order, smoothing, cutoffs, weight, threshold, unknown
):
    sentences = textbook.zipf_text(seed, *size)
    if unknown:  # then some contexts have seen every word
        sentences = [["<unk>" if word == "w1" else word for word in words] for words in sentences]
    counted = counted_from(folder, sentences, order)
    index, weighted = counted.index, None
    if weight:
        in_task = np.cumsum(counted.tokens[0] == START) % 4 == 0
        weighted = index.count(counted.tokens, np.where(in_task, weight, 1.0))
    kept = cut_off(index, counted.counts, [0, *sorted(cutoffs)][:order])
    model = smooth(index, counted.counts, smoothing, weighted=weighted, kept=kept)
    if threshold:
        model = prune(model, counted.counts, threshold)
    assert textbook.worst_sum(as_model(model)) < 1e-5
    assert all((values[1:] > 0).all() for values in model.probability)


def test_kneser_ney_is_chen_and_goodmans(folder, caplog):
    counted = counted_from(folder, TEXT)
    model = as_model(smooth(counted.index, counted.counts))
    expected = textbook.kneser_ney(textbook.count(TEXT, 3), len(model.words) - 1, 3)
    assert not caplog.records
    for context, word in probes(2):
        assert textbook.probability(model, context, word) == pytest.approx(
            expected(context, word), 1e-5
        )


@pytest.mark.parametrize("share", [1, 0.3])
def test_witten_bell_takes_whole_and_fractional_counts(folder, share):
    counted = counted_from(folder, TEXT)
    model = as_model(smooth(counted.index, [c * share for c in counted.counts], "witten-bell"))
    counts = {ngram: c * share for ngram, c in textbook.count(TEXT, 3).items()}
    expected = textbook.witten_bell(counts, len(model.words) - 1)
    for context, word in probes(3):
        assert textbook.probability(model, context, word) == pytest.approx(
            expected(context, word), 1e-5
        )


def test_a_vanishing_count_is_like_none(folder):
    counted = counted_from(folder, TEXT)
    first_half = np.arange(len(counted.tokens[0])) < np.flatnonzero(counted.tokens[0] == START)[250]
    none, tiny = (
        smooth(counted.index, counted.index.count(counted.tokens, first_half + rest), "witten-bell")
        for rest in (0.0, 1e-12)
    )
    seen = counted.index.count(counted.tokens, first_half)[1][counted.index.levels[2].context] > 0
    np.testing.assert_allclose(tiny.probability[0], none.probability[0], 1e-6)
    assert np.median(tiny.probability[2][seen] / none.probability[2][seen]) == pytest.approx(1)
    with pytest.raises(RescoreError, match="needs whole counts"):
        smooth(counted.index, [c * 0.5 for c in counted.counts], "katz")


def test_katz_discounts_by_good_turing_and_backs_off(folder):
    sentences = textbook.zipf_text(5, 4000, 3000)
    counted, counts = counted_from(folder, sentences, 2), textbook.count(sentences, 2)
    model = as_model(smooth(counted.index, counted.counts, "katz"))
    for c in (1, 2, 5, 6):
        word = next(g[1] for g, n in counts.items() if g[:-1] == ("w1",) and n == c)
        expected = textbook.katz_factor(counts, 2, c) * c / counts["w1",]
        assert textbook.probability(model, ["w1"], word) == pytest.approx(expected, 1e-5)
    unseen = [word for word in model.words[3:] if ("w1", word) not in counts][:5]
    ratios = [
        textbook.probability(model, ["w1"], w) / textbook.probability(model, [], w) for w in unseen
    ]
    assert ratios == pytest.approx([ratios[0]] * 5, 1e-5)


def test_katzs_limit_falls_until_every_factor_is_valid():
    assert len(good_turing_discounts(np.array([0, 1000, 300, 150, 90, 60, 42, 0]))) == 7
    assert len(good_turing_discounts(np.array([0, 1000, 300, 150, 90, 95, 42, 0]))) == 5
    assert good_turing_discounts(np.array([0, 10, 300, 150, 90, 60, 42, 0])) is None


@pytest.mark.parametrize("smoothing", SMOOTHERS)
def test_a_weight_on_all_the_text_changes_nothing(folder, smoothing):
    counted = counted_from(folder, TEXT)
    plain = smooth(counted.index, counted.counts, smoothing)
    scaled = smooth(
        counted.index, counted.counts, smoothing, weighted=[4.0 * c for c in counted.counts]
    )
    assert np.median(scaled.probability[2] / plain.probability[2]) == pytest.approx(1)
    np.testing.assert_allclose(scaled.probability[0], plain.probability[0])


@pytest.mark.parametrize("smoothing", SMOOTHERS)
def test_scoring_on_the_index_equals_the_saved_model(folder, smoothing):
    counted = counted_from(folder, TEXT)
    kept = cut_off(counted.index, counted.counts, [0, 1, 2])
    model = smooth(counted.index, counted.counts, smoothing, kept=kept)
    assert model.sizes()[1:] == tuple(
        sum(len(g) == n and c > n - 1 for g, c in textbook.count(TEXT, 3).items()) for n in (2, 3)
    )
    test = read_corpus(textbook.write(folder / "test", textbook.zipf_text(9, 50, 900)))
    ids = test.with_vocabulary(counted.index.words).ids
    found = np.log(model.of_tokens(counted.index.find(ids))[ids != START])
    np.testing.assert_allclose(found, as_model(model).score_ids(ids)[0][ids != START], atol=1e-5)


def test_pruning_drops_exactly_the_ngrams_of_small_relative_entropy(folder):
    counted = counted_from(folder, textbook.zipf_text(4, 200, 25), 2)
    model, bigrams = smooth(counted.index, counted.counts), counted.index.levels[1]
    unigrams, rises = model.probability[0][1:], []
    for context, word in zip(bigrams.context, bigrams.word, strict=True):
        siblings = bigrams.context == context
        before = model.backoff[0][context] * unigrams
        before[bigrams.word[siblings] - 1] = model.probability[1][siblings]
        backed_off = np.ones(len(before), bool)
        backed_off[bigrams.word[siblings & (bigrams.word != word)] - 1] = False
        share = before[backed_off].sum() / unigrams[backed_off].sum()
        after = np.where(backed_off, share * unigrams, before)
        frequency = counted.counts[1][siblings].sum() / counted.counts[0].sum()
        rises.append(math.expm1(frequency * (before * np.log(before / after)).sum()))
    for threshold in (1e-5, 1e-4, 1e-3):
        kept = prune(model, counted.counts, threshold).kept[1]
        assert 0 < kept.sum() < len(kept)
        assert kept.tolist() == [rise >= threshold for rise in rises]


def test_pruning_keeps_contexts_and_suffixes(folder):
    counted = counted_from(folder, TEXT, 4)
    kept = prune(smooth(counted.index, counted.counts), counted.counts, 1e-4).kept
    for n in (1, 2, 3):
        level = counted.index.levels[n]
        assert 0 < kept[n].sum() < len(level)
        assert kept[n - 1][level.context[kept[n]]].all()
        assert kept[n - 1][level.suffix[kept[n]]].all()


@pytest.mark.parametrize("smoothing", SMOOTHERS)
def test_spilling_changes_no_bit(folder, smoothing):
    def build(space):
        counted = counted_from(folder, TEXT, 4, space)
        kept = cut_off(counted.index, counted.counts, [0, 0, 0, 1])
        model = smooth(counted.index, counted.counts, smoothing, kept=kept)
        return prune(model, counted.counts, 1e-5)

    cramped = Workspace(1 << 30, folder)
    cramped.spare = -math.inf
    cramped._wanted = 150
    spilled = build(cramped)
    assert not isinstance(spilled.probability[2], np.ndarray)
    np.testing.assert_equal(as_model(spilled).arrays, as_model(build(None)).arrays)
