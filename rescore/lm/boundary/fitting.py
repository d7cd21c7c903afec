"""Counting class pairs inside phrases and across boundaries.

Where the boundaries are only a detector's posterior, EM sums over them: a junction counts as a
boundary by θ R / (θ R + 1 - θ). The switch is fitted on the detector's hard decisions instead,
as those are what it will be given (the paper's section 3.3.4).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rescore.errors import InputError, RescoreError
from rescore.io.reading import PathLike
from rescore.io.tables import read_rows
from rescore.lattice import Floats
from rescore.lm.boundary.classes import NO_CLASS, Scheme, has_mecab, learn_classes
from rescore.lm.boundary.model import BoundaryModel
from rescore.lm.boundary.phrased import Phrased
from rescore.lm.boundary.rates import Counts
from rescore.lm.boundary.switched import split_bigram
from rescore.lm.training.corpus import Corpus
from rescore.tokens import parse_token, split_tag

_ROUNDS = 10


def read_classes(path: PathLike) -> dict[str, str]:
    """Read lines of a word and its class, such as `です 助動詞`. `top-sub` makes two levels."""
    classes: dict[str, str] = {}
    for line, cells in read_rows(path):
        fields = [parse_token(field).form for field in " ".join(cells).split()]
        if len(fields) != 2:
            raise InputError(path, f"expected a word and its class, not {len(fields)} fields", line)
        if classes.setdefault(*fields) != fields[1]:
            raise InputError(
                path, f"'{fields[0]}' already has the class {classes[fields[0]]}", line
            )
    if not classes:
        raise InputError(path, "holds no word and class")
    return classes


def _counts(pairs: Sequence[tuple[str, str]], across: Floats) -> Counts:
    counts: dict[str, dict[str, tuple[float, float]]] = {}
    for (before, after), share in zip(pairs, across.tolist(), strict=True):
        inside, crossing = counts.setdefault(before, {}).get(after, (0.0, 0.0))
        counts[before][after] = (inside + 1 - share, crossing + share)
    return counts


def _word_table(sentences: Sequence[Phrased], base: Corpus | None) -> dict[str, str]:
    words = dict(BoundaryModel.load().words)
    if has_mecab():
        others = (parse_token(word) for word in (base.words if base else ()) if word not in words)
        words |= learn_classes((sentence.tokens for sentence in sentences), others)
    return words


def fit(
    sentences: Sequence[Phrased],
    *,
    base: Corpus | None = None,
    scheme: Scheme | None = None,
    classes: Mapping[str, str] | None = None,
) -> BoundaryModel:
    """Learn the boundary rates, and with a `base` text also the paper's two bigrams.

    Args:
        scheme: By default the paper's 26 classes with a base text, and otherwise the fine ones.
        classes: Words' classes, which take the place of their tags.
    """
    known, classes = _word_table(sentences, base).items(), classes or {}
    words = {word: name for word, name in known if split_tag(word)[0] not in classes} | {**classes}
    model = BoundaryModel({}, scheme or ("paper" if base else "fine"), words)
    pairs = [pair for s in sentences for pair in pairwise(map(model.class_of, s.tokens))]
    if not pairs:
        raise RescoreError("there is no sentence of two words or more to learn from")
    if all(pair == (NO_CLASS, NO_CLASS) for pair in pairs):
        raise RescoreError(
            "no word has a class: tag them (今日+名詞), give a table of classes, or for Japanese "
            "install the 'ja' extra"
        )
    across = np.concatenate([sentence.across[1:] for sentence in sentences]).astype(np.float64)
    model = replace(model, counts=_counts(pairs, across))
    if base:
        return replace(model, bigrams=split_bigram(model, base))
    ratios = np.concatenate([(s.ratios or [np.nan] * len(s.tokens))[1:] for s in sentences])
    before, after = (model.rates.index(names) for names in zip(*pairs, strict=True))
    for _ in range(0 if np.isnan(ratios).all() else _ROUNDS):
        rate = model.rates.matrix[before, after]
        shares = np.where(np.isnan(ratios), across, rate * ratios / (rate * ratios + 1 - rate))
        model = replace(model, counts=_counts(pairs, shares))
    return model
