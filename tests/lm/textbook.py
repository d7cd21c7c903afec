"""Smoothers written with dictionaries, straight from their definitions, and texts to try."""

import math
from collections import Counter
from functools import cache

import numpy as np


def zipf_text(seed, sentences=300, words=150, prefix="w"):
    """Sentences in which a word depends on the one before, with enough rare words for discounts."""
    rng = np.random.default_rng(seed)
    lines = []
    for _ in range(sentences):
        ranks = rng.zipf(1.4, rng.integers(1, 12))
        ids = (ranks + np.append(0, ranks[:-1] == 2) * 3) % words
        lines.append([f"{prefix}{i}" for i in ids])
    return lines


def write(path, sentences):
    path.write_text("".join(" ".join(words) + "\n" for words in sentences), encoding="utf-8")
    return path


def count(sentences, order):
    found = Counter()
    for words in sentences:
        marked = ("<s>", *words, "</s>")
        for end in range(2, len(marked) + 1):
            found.update(marked[end - n : end] for n in range(1, min(order, end) + 1))
    return found


def _counts_of_counts(counts, n):
    return Counter(c for ngram, c in counts.items() if len(ngram) == n)


def _successors(counts, context):
    return {ngram[-1]: c for ngram, c in counts.items() if ngram[:-1] == context}


def witten_bell(counts, size):
    def probability(context, word):
        lower = probability(context[1:], word) if context else 1 / size
        after = _successors(counts, context)
        novel = sum(min(1, c) for c in after.values())
        return (
            (after.get(word, 0) + novel * lower) / (sum(after.values()) + novel) if novel else lower
        )

    return probability


def kneser_ney(counts, size, order):
    before = Counter(ngram[1:] for ngram in counts)
    counts = {g: c if len(g) == order or g[0] == "<s>" else before[g] for g, c in counts.items()}

    @cache
    def discount(n, c):
        t, c = _counts_of_counts(counts, n), min(c, 3)
        return c and c - (c + 1) * t[1] / (t[1] + 2 * t[2]) * t[c + 1] / t[c]

    def probability(context, word):
        lower = probability(context[1:], word) if context else 1 / size
        after, n = _successors(counts, context), len(context) + 1
        if not after:
            return lower
        freed = sum(discount(n, c) for c in after.values())
        c = after.get(word, 0)
        return (c - discount(n, c) + freed * lower) / sum(after.values())

    return probability


def katz_factor(counts, n, c, limit=5):
    t = _counts_of_counts(counts, n)
    common = (limit + 1) * t[limit + 1] / t[1]
    return 1 if c > limit else ((c + 1) * t[c + 1] / t[c] / c - common) / (1 - common)


def probability(model, context, word):
    return math.exp(model.probabilities([model.ids([*context, word])])[0])


def worst_sum(model):
    """The furthest from 1 that any context's probabilities sum, in a saved or built model."""
    words = np.delete(np.arange(len(model.words)), model.start_id)
    worst = abs(np.exp(model.unigrams[words].astype(float)).sum() - 1)
    for order in model.orders()[:-1]:
        contexts = order.ngrams
        rows = np.column_stack([contexts.repeat(len(words), 0), np.tile(words, len(contexts))])
        sums = np.exp(model.probabilities(rows)).reshape(len(contexts), len(words)).sum(1)
        worst = max(worst, np.abs(sums - 1).max(initial=0))
    return worst
