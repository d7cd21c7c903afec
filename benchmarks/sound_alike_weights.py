"""Fits the rows of `rescore/candidates/fusion/hot_words.py` on development sets, and prints them.

The other weights stay as they ship. A missed name costs one error more than its words do. Calls are
cut into short pieces: all those with a name, and a sample of the rest.
"""

from __future__ import annotations

import random
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from benchmarks.fusion_sets import Set, common_voice_en, common_voice_ja, earnings
from benchmarks.fusion_weights import Lists, fitted
from benchmarks.sound_alike_sets import DISTRACTORS, Names, english_list, japanese_list, with_list
from rescore import Lattice, Wanted, read_transcripts
from rescore.candidates.fusion.hot_words import COLUMNS, Listed
from rescore.lattice import Floats

SIZE = 30  # sentences in a list
PIECE = 10  # words, at least
SAMPLE = 0.1


class Case(NamedTuple):
    """An utterance, and how many it stands for."""

    data: Set
    listed: Path
    names: Names
    said: Sequence[str]
    given: Lattice
    count: float


def _pieces(texts: Sequence[Sequence[str]]) -> Iterator[list[str]]:
    """The texts in step, cut between words that all have."""
    keys = [[re.sub(r"\W", "", word.lower()) for word in text] for text in texts]
    places = [
        {block.a + n: block.b + n for block in blocks for n in range(1, block.size)}
        for key in keys
        for blocks in [Levenshtein.editops(keys[0], key).as_matching_blocks()]
    ]
    cuts = [-PIECE]
    for at in sorted(set(places[0]).intersection(*places)):
        cuts += [at] * (at >= cuts[-1] + PIECE)
    for start, end in pairwise(cuts[1:]):
        yield [
            " ".join(t[place[start] : place[end]]) for t, place in zip(texts, places, strict=True)
        ]


def calls(several: bool) -> Iterator[Case]:
    data, chance = earnings("dev"), random.Random(0)
    names, systems = Names(data, DISTRACTORS), list(map(read_transcripts, data.sources))
    for id, text in data.references.items():
        for reference, *heard in _pieces([text.split(), *(system[id] for system in systems)]):
            said = data.units(reference)
            share = 1.0 if any(names.places(said)) else SAMPLE
            if chance.random() < share:
                given = Lattice.of_sources(heard if several else [chance.choice(heard)])
                yield Case(data, DISTRACTORS, names, said, given, 1 / share)


def clips(data: Set, listed: Path, count: float = 1.0) -> Iterator[Case]:
    names = Names(data, listed)
    for given in data.lattices():
        yield Case(data, listed, names, data.said[given.id], given, count)


def lists_of(model: str, cases: Sequence[Case]) -> tuple[Lists, Floats]:
    """The first feature is the score under all other weights. Also gives the names missed."""
    rows, errors, missed, starts = [], [], [], []
    for case in cases:
        rescorer = with_list(model, case.listed)
        lattice = rescorer.candidates(case.given)
        stated = np.array([lattice.weights.of(name) for name in COLUMNS])
        starts.append(len(rows))
        for each in rescorer.rescore(lattice, wanted=Wanted(nbest=SIZE)).nbest:
            own, heard = [each.columns[name] for name in COLUMNS], case.data.units(each.text)
            rows.append([each.score - stated @ own, *own])
            errors.append(Levenshtein.distance(case.said, heard))
            missed.append(len(case.names.missed(case.said, heard)))
    lengths = np.array([len(case.said) for case in cases])
    arrays = np.array(rows), np.array(errors, float), np.array(starts), lengths
    return Lists(["others", *COLUMNS], *arrays), np.array(missed, float)


def fit(lists: Lists, missed: Floats, counts: Floats) -> Listed:
    start = np.eye(len(lists.names))[0]
    weights = fitted(lists._replace(errors=lists.errors + missed), start, counts, 2.0, 0.5)
    return Listed(*(weights[1:] / weights[0]).round(2).tolist())


def rows() -> Iterator[tuple[tuple[bool, bool, bool], str, list[Case]]]:
    english, japanese = common_voice_en("dev"), common_voice_ja("dev")
    for several in (False, True):
        one = english if several else english.only(0)
        cases = [*calls(several), *clips(one, english_list("dev"), 3.0)]
        yield from (((False, bool(model), several), model, cases) for model in ("", "calls"))
        one = japanese if several else japanese.only(1)
        cases = list(clips(one, japanese_list(japanese, "ja-dev")))
        yield from (((True, bool(model), several), model, cases) for model in ("", "ja"))


def main() -> None:
    for key, model, cases in rows():
        found = fit(*lists_of(model, cases), np.array([case.count for case in cases]))
        print(f"    {key}: Listed{tuple(found)},", flush=True)


if __name__ == "__main__":
    main()
