"""The mixture, the cache and unigram rescaling."""

import math
import pickle
import random
from itertools import chain, pairwise

import numpy as np
import pytest
from pytest import approx

from rescore import Config, Evidence, Heard, Lattice, Part, RescoreError, Rescorer, Weights
from rescore.components.cache import Cache
from rescore.components.context_memory import MAX_DISTANCE
from rescore.components.mixture import Mixture
from rescore.components.perplexity import score_documents
from rescore.components.rescaling import Rescaling
from rescore.lm.mixture.model import MixtureModel
from rescore.lm.mixture.weights import infer_weights
from rescore.search.compose import compose
from rescore.testing import check_component
from rescore.tokens import parse_token
from tests import planted_topics as planted
from tests.random_lattices import sausage

KINDS = {
    **{mode: lambda m, mode=mode: Mixture(m, mode=mode) for mode in Mixture.modes},
    "cache": Cache,
    "cache of an N-gram": lambda m: Cache(m.topic("pooled"), mode="causal"),
    "cache alone": lambda m: Cache(),
    "classic cache": lambda m: Cache(m, interpolate=0.2),
    "classic N-gram cache": lambda m: Cache(m.topic("pooled"), interpolate=0.2),
    "vectors": Rescaling,
    "unigram topics": lambda m: Rescaling(m, source="topics"),
    "normalised": lambda m: Rescaling(m, normalise=True),
}


@pytest.fixture
def model():
    return planted.labelled_mixture()


def heard(text):
    return Heard.of_words([parse_token(word) for word in text.split()])


def after(component, *texts):
    context = None
    for text in texts:
        context = component.update(context, heard(text))
    return context


def scores(component, context, text):
    """Each word's score. The last has that of the sentence's end added."""
    lattice = Lattice.of_words("u", heard(text).best)
    scorer = component.bind(lattice, Evidence(), context)
    return compose(lattice, {"c": scorer}, Weights()).lattice.columns["c"]


@pytest.mark.parametrize("kind", KINDS)
def test_conformance(model, kind):
    check_component(KINDS[kind](model), ["the", "sea1", "sea2", "law1"], trials=6)


@pytest.mark.parametrize(
    "kind", [*Mixture.modes, "classic cache", "classic N-gram cache", "normalised"]
)
def test_language_models_sum_to_one(model, kind):
    component = KINDS[kind](model)
    assert component.language_model
    context = after(component, "the sea1 sea2 of sea3", "law1 the sea1")
    words = [word for word in model.ngrams.words if word not in ("<s>", "</s>")]
    lattice = Lattice.of_words("u", [parse_token(word) for word in words])
    scorer = component.bind(lattice, Evidence(), context)
    state = np.array([scorer.start()])
    for word in ("the", "sea1", "sea2", "<unk>", "law1"):
        following, logs = scorer.advance(state.repeat(len(words)), lattice.label)
        assert np.exp(logs).sum() + np.exp(scorer.finish(state)).sum() == approx(1, abs=1e-5)
        state = following[[words.index(word)]]


def test_the_papers_mode_weighs_each_word_by_the_last_few(model):
    mixture = Mixture(model, mode="paper", window=4)
    earlier, text = "law1 law2 of law3", "the sea1 sea2 law1 and sea3"
    rows = model.of_text(model.ngrams.ids(f"<s> {earlier} </s> <s> {text} </s>".split()))
    prior = np.full(4, 0.5)
    each = [math.log(rows[n] @ infer_weights(rows[n - 4 : n], prior)) for n in range(5, 12)]
    assert scores(mixture, after(mixture, earlier), text) == approx([*each[:5], sum(each[5:])])


def test_causal_weights_come_from_faded_posterior_counts(model):
    mixture = Mixture(model, mode="causal", half_life=2, prior=1)
    the, sea, law = map(parse_token, ("the", "sea1", "law1"))
    doubtful = Heard(best=(the, sea, the), pairs={(the, sea): 0.9, (the, law): 0.1})
    states = model.ngrams.advance([0, 0], model.ngrams.ids(["the", "the"]))[0]
    rows = model.advance(states, model.ngrams.ids(["sea1", "law1"]))[1]
    expected = infer_weights(rows, 4 * model.weights, np.array([0.9, 0.1]) / 2)
    assert mixture.weights(mixture.update(None, doubtful)) == approx(expected)


def test_weights_follow_the_topic_and_are_reported(model):
    mixture = Mixture(model, mode="causal", half_life=20)
    rescorer, contexts, winners = Rescorer(components={"topics": mixture}), None, []
    for topic in planted.TOPICS:
        for words in chain(*planted.documents(topic, 2, seed=1)):
            lattice = sausage([{word: 1.0} for word in words])
            result, contexts = rescorer.step(lattice, None, contexts)
        weights = result.details["topics"]["topics"]
        winners.append(max(weights, key=weights.get))
    assert tuple(winners) == planted.TOPICS and sum(weights.values()) == approx(1, abs=1e-3)


@pytest.mark.parametrize("kind", ["offline", "cache"])
def test_an_utterance_hears_all_the_others_and_not_itself(model, kind):
    component = KINDS[kind](model)

    def middle(*texts):
        return scores(component, component.survey(list(map(heard, texts)))[1], "sea1 sea2").sum()

    neither = middle("law1 law2", "sea1 sea2", "law1 law2")
    assert middle("law1 law2", "law5 law6", "law1 law2") == neither
    assert middle("sea1 sea2", "sea1 sea2", "law1 law2") > neither
    assert middle("law1 law2", "sea1 sea2", "sea1 sea2") > neither


@pytest.mark.parametrize("kind", ["causal", "cache", "cache alone", "vectors", "unigram topics"])
def test_context_overturns_a_near_tie(model, kind):
    components = {"static": Mixture(model, mode="static"), "c": KINDS[kind](model)}
    rescorer = Rescorer(
        Config(components={name: Part("", weight=1.0) for name in components}), components
    )
    lattice = sausage([{"the": 1.0}, {"sea1": 0.5, "law1": 0.5}])
    for topic in ("sea", "law"):
        said = [" ".join(words) for words in planted.documents(topic, 1, seed=3)[0]] * 8
        context = after(components["c"], *said, *[f"the {topic}1"] * 30)
        assert rescorer.step(lattice, None, {"c": context})[0].text == f"the {topic}1"


def test_the_cache_is_its_formula(model):
    ngrams = model.topic("pooled")
    cache = Cache(ngrams, prior=50, pair_prior=5, half_life=math.inf)
    said = ["<s>", "the", "sea1", "bartley", "</s>", "<s>", "the", "sea1", "the", "law1", "</s>"]
    pairs = [pair for pair in pairwise(said) if pair[1] != "<s>"]
    expected = 0
    for v, w in pairwise(["<s>", "the", "sea1", "of", "bartley", "the", "law2", "</s>"]):
        word = math.exp(ngrams.unigrams[ngrams.id("<unk>" if w == "bartley" else w)])
        pair = math.exp(ngrams.probabilities([ngrams.ids([v, w])])[0])
        expected += math.log((said.count(w) / word + 50) / (len(pairs) + 50))
        expected += math.log((pairs.count((v, w)) / pair + 5) / (said.count(v) + 5))
    context = after(cache, "the sea1 bartley", "the sea1 the law1")
    assert scores(cache, context, "the sea1 of bartley the law2").sum() == approx(expected)
    assert not scores(cache, None, "the sea1").any()


def test_rescaling_raises_words_that_were_never_heard(model):
    for source in ("vectors", "topics"):
        rescaling = Rescaling(model, source=source)
        context = after(rescaling, *["sea1 sea3 sea4 sea5"] * 3)
        sea, law, unknown, the = scores(rescaling, context, "sea2 law2 nowhere the")
        assert sea > 0.3 and law < -0.3 and unknown == 0 and abs(the) < sea / 2
        assert not scores(rescaling, after(rescaling, "nowhere"), "sea2 law2").any()


def test_offline_a_word_gains_from_its_utterance_but_not_from_itself(model):
    rescaling = Rescaling(model)
    alone, together = (
        scores(rescaling, rescaling.survey([heard(text)])[0], text)[0]
        for text in ("sea1", "sea1 sea2 sea3")
    )
    assert alone == approx(0, abs=1e-5) and together > 0.1


@pytest.mark.parametrize("kind", ["offline", "paper", "classic cache", "vectors"])
def test_contexts_stay_bounded(model, kind):
    component, rng, sizes = KINDS[kind](model), random.Random(0), []
    said = heard(" ".join(word for _ in range(15) for word in planted.sentence(rng, "sea")))
    context = None
    for _ in range(3):
        for _ in range(MAX_DISTANCE // len(said.best) + 2):
            context = component.update(component.update(context, said), Heard())
        sizes.append(len(pickle.dumps(context)))
    assert sizes[2] == sizes[1]


@pytest.mark.parametrize("kind", ["static", "paper", "normalised"])
@pytest.mark.parametrize("array", [0, 1])
@pytest.mark.parametrize("value", [-1, math.nan])
def test_damaged_probabilities_are_refused(model, kind, array, value):
    arrays = [model.probability.copy(), model.backoff.copy(), model.frequency]
    arrays[array][model.ngrams.start_state if array else model.ngrams.unknown_id] = value
    damaged = MixtureModel(model.ngrams, model.names, model.weights, *arrays)
    with pytest.raises(RescoreError, match="damaged"):
        scores(KINDS[kind](damaged), None, "nowhere")


def test_adapting_lowers_perplexity(model):
    documents = [each for topic in planted.TOPICS for each in planted.documents(topic, 2, seed=4)]
    found = {
        kind: score_documents(KINDS[kind](model), documents).perplexity().perplexity
        for kind in ("static", "paper", "causal", "normalised")
    }
    assert max(found["paper"], found["causal"], found["normalised"]) < 0.93 * found["static"]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (Mixture, {"mode": "casual"}, "did you mean 'causal'"),
        (Mixture, {"prior": 0}, "prior must be"),
        (Mixture, {"window": 0}, "window must be"),
        (Cache, {"half_life": math.nan}, "half_life must be"),
        (Cache, {"mode": "paper"}, "unknown mode"),
        (Cache, {"interpolate": 1}, "is a share"),
        (Rescaling, {"source": "vector"}, "did you mean 'vectors'"),
    ],
)
def test_bad_options_are_named(model, kind, options, message):
    with pytest.raises(RescoreError, match=message):
        kind(model, **options)
