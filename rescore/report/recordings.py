"""Counting the errors of segments whose reference is for a whole recording, or is an STM.

That must wait until all the segments are done. Each transcript of the recording then has the
reference cut where it suits that transcript, so that its total is that of the whole recording.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rescore.lattice import ACOUSTIC, Lattice, Weights, Word
from rescore.metrics.references import References
from rescore.report.error_analysis import further_paths
from rescore.report.error_counts import Utterance, word_units
from rescore.report.overview import Row
from rescore.report.packing import pack, unpack
from rescore.result import Result
from rescore.search.oracle import joint_oracle
from rescore.tokens import NULL, Token


def packed_lattice(lattice: Lattice) -> str:
    """What the oracle needs of a lattice, small enough to keep until the run ends."""
    used, label = np.unique(lattice.label, return_inverse=True)
    scores = np.rint(lattice.scores(lattice.weights or Weights()))  # they only break ties
    words = [lattice.tokens[each].shown for each in used.tolist()]
    steps = np.diff(lattice.source, prepend=0), lattice.target - lattice.source
    return pack([*steps, label, words, scores])


def _unpacked_lattice(packed: str) -> Lattice:
    steps, spans, label, words, scores = unpack(packed)
    source = np.cumsum(steps, dtype=np.int32)
    tokens = [Token(word, word) if word else NULL for word in words]
    return Lattice.build("", source, source + spans, label, tokens, {ACOUSTIC: scores})


def _add_oracles(
    references: References,
    utterances: Sequence[Utterance],
    lattices: Sequence[Sequence[str]],
    said: Sequence[str],
) -> None:
    units = word_units(references.metric)
    found = []
    for name, packed in zip(("as read", "as rescored"), zip(*lattices, strict=True), strict=True):
        chain = list(map(_unpacked_lattice, packed))
        found.append(nearest := joint_oracle(chain, said, units))
        for path in further_paths(chain, said, units, [each.path.text for each in nearest]):
            for utterance, text in zip(utterances, path, strict=True):
                utterance.add_paths(name, [text])
    read, rescored = found
    for utterance, *oracles in zip(utterances, read, rescored, strict=True):
        utterance.add_oracles(oracles[0], oracles[1], rescored[0].errors <= read[0].errors)


def _count(references: References, results: Sequence[Result], rows: Sequence[Row]) -> list[Row]:
    """The finished rows of the segments that share a reference, given in order of time."""
    utterances = [Utterance(dict(row), unpack(row["detail"]), dict(row["texts"])) for row in rows]
    shares = {"after": references.share_out(results)}
    searched = [k for k, r in enumerate(results) if rows[k]["lattices"] and r.id in shares["after"]]
    if searched:
        metric = references.metric
        said = [
            unit
            for k in searched
            for unit in metric.reading(shares["after"][results[k].id], results[k].text)
        ]
        lattices = [rows[k]["lattices"] for k in searched]
        _add_oracles(references, [utterances[k] for k in searched], lattices, said)
    for name in {name for each in utterances for name in each.texts if not name.startswith("as ")}:
        texts = (each.texts.get(name, each.texts["after"]) for each in utterances)
        shares[name] = shares.get(name) or references.share_out([*map(with_text, results, texts)])
    for result, utterance in zip(results, utterances, strict=True):
        if result.id in shares["after"]:
            own = {name: share.get(result.id, "") for name, share in shares.items()}
            utterance.count(references.metric, own)
    return [utterance.packed() for utterance in utterances]


def with_text(result: Result, text: str) -> Result:
    """A result in the same place, with other words."""
    return replace(result, words=(Word(Token(text, text)),))


def count_by_recording(
    references: References, results: Sequence[Result], rows: Sequence[Row]
) -> list[Row]:
    """The rows, with the errors of those that share a reference counted."""
    numbers = {result.id: k for k, result in enumerate(results) if "lattices" in rows[k]}
    finished = list(rows)
    for ids in references.groups([results[k] for k in numbers.values()]) if numbers else ():
        group = [numbers[id] for id in ids]
        counted = _count(references, [results[k] for k in group], [rows[k] for k in group])
        for k, row in zip(group, counted, strict=True):
            finished[k] = row
    return finished
