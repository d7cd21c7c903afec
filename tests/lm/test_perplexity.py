import math
import sys

import numpy as np
import pytest
from pytest import approx

from rescore.components.base import Component
from rescore.components.ngram import Ngram
from rescore.components.perplexity import score_documents
from rescore.errors import RescoreError
from rescore.lm.ngram.model import NgramModel
from rescore.lm.ngram.oov_spelling import Speller
from rescore.lm.perplexity import perplexity, score_sentences
from rescore.search.scorer import ArcScorer
from tests.random_models import arpa_text, random_ngrams, random_sentences, sentence_score


@pytest.fixture(params=range(8))
def case(request, tmp_path):
    ngrams, step = random_ngrams(request.param), (1, -1)[request.param % 2]
    (tmp_path / "m.arpa").write_text(arpa_text(ngrams), "utf-8")
    model = NgramModel.load(tmp_path / "m.arpa", backward=step < 0)
    sentences = random_sentences(request.param)
    return model, sentences, [sentence_score(ngrams, words[::step]) for words in sentences]


def test_the_three_perplexities_follow_their_equations(case):
    model, sentences, scores = case
    unknown = [word for words in sentences for word in words if word not in model.words]
    n = sum(len(words) + 1 for words in sentences)
    spelling = sum(map(Speller(model.words).score, unknown))
    found = perplexity(model, map(" ".join, sentences))
    assert (found.tokens, found.oov_tokens, sum(found.hits)) == (n, len(unknown), n - len(unknown))
    assert found.perplexity == approx(math.exp(-sum(scores) / n))
    assert found.adjusted == approx(found.perplexity * len(set(unknown)) ** (len(unknown) / n))
    assert found.spelled == approx(math.exp(-(sum(scores) + spelling) / n))
    parts = score_sentences(model, sentences).perplexities([1, 24])
    assert [part.log_prob for part in parts] == approx([scores[0], sum(scores[1:])], abs=1e-3)


def test_the_general_path_equals_the_quick_one(case):
    class Plugin(Ngram):
        pass

    model, sentences, scores = case
    quick, general = (score_documents(kind(model), [sentences]) for kind in (Ngram, Plugin))
    assert general.log_prob == approx(scores, abs=1e-4)
    assert quick.log_prob == approx(scores, abs=1e-4)
    assert quick.perplexity().unknown == general.perplexity().unknown


def test_context_is_the_earlier_sentences_of_the_same_document():
    class Counting(Component):
        reach = "recording"

        def bind(self, lattice, evidence, context):
            return ArcScorer(np.full(lattice.n_arcs, -float(context or 0)))

        def update(self, context, heard):
            return (context or 0) + len(heard.best)

    documents = [[["a", "b"], ["c"], ["d"]], [["e"], ["f"]]]
    assert score_documents(Counting(), documents).log_prob.tolist() == [0, -2, -3, 0, -1]
    assert score_documents([Counting()] * 2, documents).log_prob.sum() == -12


def test_no_text_has_no_perplexity(case):
    with pytest.raises(RescoreError, match="at least one sentence"):
        perplexity(case[0], [])


@pytest.mark.parametrize("words", [[], ["<s>", "ab", "abba+名詞", "本+名詞"]])
@pytest.mark.parametrize("previous", ["\n", "a", "z"])
def test_character_probabilities_sum_to_one(words, previous):
    speller, seen = Speller(words), "\nab本"
    unseen = (sys.maxunicode + 1 - len(seen)) * speller.probability(previous, "?")
    assert unseen + sum(speller.probability(previous, c) for c in seen) == approx(1)


def test_a_spelling_by_hand():
    # In "aa" each of the three steps is seen once, and "a" is two of the three characters.
    letter, end = 2 / (3 + 2), 1 / (3 + 2)
    expected = (1 + letter) / 2 * (1 + 2 * end) / 4
    assert Speller(["aa", "aa+名詞"]).score("a+動詞") == approx(math.log(expected), abs=1e-4)
