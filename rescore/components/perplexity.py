"""Scoring plain text with any component, for its perplexity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from rescore.components.base import Component, Evidence, Heard
from rescore.components.ngram import Ngram
from rescore.errors import RescoreError
from rescore.lattice import Lattice
from rescore.lm.ngram.oov_spelling import Speller
from rescore.lm.perplexity import SentenceScores, score_sentences
from rescore.search.scorer import Scorer
from rescore.tokens import UNKNOWN, Token, split_tag

Document = Sequence[Sequence[str]]


def score_documents(
    components: Component | Sequence[Component], documents: Sequence[Document]
) -> SentenceScores:
    """Score documents, each a list of sentences, each a list of words.

    A component's context is the earlier sentences of the same document, and never a later one. The
    scores of several are added, and the first decides which words are unknown. Spellings are
    learnt from its attribute `words` if it has one, and otherwise from the text's known words.
    """
    first, *others = [components] if isinstance(components, Component) else components
    sentences = list(chain.from_iterable(documents))
    if type(first) is Ngram and not others:
        return score_sentences(first.model, sentences, first.mapper)
    tokens = {word: Token(word, *split_tag(word)) for word in set(chain.from_iterable(sentences))}
    known = {word for word, token in tokens.items() if word != UNKNOWN and first.knows(token)}
    log_prob = np.zeros(len(sentences))
    for component in (first, *others):
        spoken = ([[tokens[word] for word in words] for words in part] for part in documents)
        log_prob += [score for part in spoken for score in _in_turn(component, part)]
    if not np.isfinite(log_prob).all():
        raise RescoreError("the component gave a score that is not finite")
    return SentenceScores(
        lengths=np.fromiter(map(len, sentences), np.int64, len(sentences)),
        log_prob=log_prob,
        unknown=[[word for word in words if word not in known] for words in sentences],
        hits=np.zeros((len(sentences), 0), np.int64),
        speller=Speller(getattr(first, "words", known)),
    )


def _in_turn(component: Component, document: Sequence[Sequence[Token]]) -> Iterator[float]:
    context = None
    for number, tokens in enumerate(document, 1):
        scorer = component.bind(Lattice.of_words(str(number), tokens), Evidence(), context)
        yield _along(scorer, len(tokens))
        if component.reach != "utterance":
            context = component.update(context, Heard.of_words(tokens))


def _along(scorer: Scorer, n_words: int) -> float:
    """The first column's sum along the lattice of one sentence."""
    state, total = np.array([scorer.start()], np.int64), 0.0
    for arc in np.arange(n_words, dtype=np.int32)[:, None]:
        following, scores = scorer.advance(state, arc)
        state = np.asarray(following, np.int64)
        total += float(np.ravel(scores)[0])
    return total + float(np.ravel(scorer.finish(state))[0])
