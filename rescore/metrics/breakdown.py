"""Where the errors are: by group, by confusion and by keyword; and how good the confidences are."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rescore.errors import InputError, RescoreError
from rescore.formats.transcripts import Transcripts, read_transcripts
from rescore.formats.transcripts.collection import Entry, pack
from rescore.formats.transcripts.fields import plain_name
from rescore.io.reading import PathLike, read_lines
from rescore.io.tables import parse_number, typed_lines
from rescore.metrics.alignment import Step
from rescore.metrics.counts import ErrorCounts
from rescore.metrics.normalisers import Normaliser
from rescore.metrics.scoring import Scores

NO_GROUP = "(none)"

_EDGES = re.compile(r"^\W+(?=\w)|(?<=\w)[^\w+#%]+$")
_BULLET = re.compile(r"^\s*(?:[-*•]|\d+[.)])\s+")
_LEAST_PROBABILITY = 1e-7  # as in sclite


def _column(entry: Entry, name: str) -> str | None:
    if name == "recording" and entry.place:
        return entry.place.recording
    if name == "channel" and entry.place and entry.place.channel:
        return entry.place.channel
    return next((value for key, value in entry.columns.items() if plain_name(key) == name), None)


def _from_table(path: str, entries: Sequence[Entry]) -> list[str | None]:
    table: Transcripts = read_transcripts(path)
    keys = (table.find(e.id) or table.find(e.place.recording if e.place else e.id) for e in entries)
    return [None if key is None else " ".join(table[key]) for key in keys]


def groups_by(scores: Scores, by: str) -> list[str]:
    """Each utterance's group.

    Args:
        by: `id`, a column of the references, a file of `id group` lines such as `utt2spk`, or a
            regular expression whose first group finds the name in an id.
    """
    entries = [scores.pairs.details.get(id) or Entry(id, "") for id in scores.ids]
    name = plain_name(by)
    found = list(scores.ids) if name == "id" else [_column(entry, name) for entry in entries]
    if not any(found) and os.path.exists(by) and not os.path.isdir(by):
        found = _from_table(by, entries)
    elif not any(found) and "(" in by:
        try:
            pattern = re.compile(by)
        except re.error as error:
            raise RescoreError(f"--by {by}: this is not a regular expression: {error}") from None
        matches = map(pattern.search, scores.ids)
        found = [match[min(pattern.groups, 1)] if match else None for match in matches]
    if not any(found):
        known = {key for entry in entries for key in entry.columns}
        known |= {"id"} | {"recording" for entry in entries if entry.place}
        raise RescoreError(
            f"--by {by}: no reference has such a group. Give a file of `id group` lines, a pattern "
            f"for the ids such as '^([^-]+)-', or a column: {', '.join(sorted(known))}"
        )
    return [group or NO_GROUP for group in found]


def counts_by(scores: Scores, groups: Sequence[str]) -> dict[str, ErrorCounts]:
    """The counts of each group, in the order in which the groups first come."""
    numbers: dict[str, int] = {}
    rows = [numbers.setdefault(group, len(numbers)) for group in groups]
    sums = np.zeros((len(numbers), 4), np.int64)
    np.add.at(sums, rows, scores.counts)
    return {group: ErrorCounts(*row) for group, row in zip(numbers, sums.tolist(), strict=True)}


def confusions(
    alignments: Iterable[Sequence[Step]], top: int
) -> dict[str, list[dict[str, object]]]:
    """The commonest errors of each kind. Ties are in alphabetical order."""
    counts = Counter(step for steps in alignments for step in steps if step.kind != "hit")
    found: dict[str, list[dict[str, object]]] = {
        f"{kind}s": [] for kind in ("substitution", "deletion", "insertion")
    }
    for step, count in sorted(counts.items(), key=lambda item: (-item[1], item[0])):
        if len(rows := found[f"{step.kind}s"]) < top:
            rows.append(
                {"reference": step.reference, "hypothesis": step.hypothesis, "count": count}
            )
    return found


class KeywordCounts(NamedTuple):
    """How often a keyword was said, how often it was heard, and how often both in one place."""

    said: int = 0
    heard: int = 0
    correct: int = 0

    def to_dict(self) -> dict[str, float | None]:
        both = self.said + self.heard
        return self._asdict() | {
            "recall": self.correct / self.said if self.said else None,
            "precision": self.correct / self.heard if self.heard else None,
            "f1": 2 * self.correct / both if both else None,
        }


def read_keywords(path: PathLike) -> list[str]:
    """A word or phrase a line. What follows a tab, or a last comma and a number, is left out."""
    found = []
    for _, line in typed_lines(path, read_lines(path, flag="a file in UTF-8")):
        phrase = _BULLET.sub("", line.strip().partition("\t")[0]).rstrip(",; ")
        start, comma, boost = phrase.replace(";", ",").rpartition(",")
        is_boost = comma and parse_number(boost) is not None and not start[-1:].isdigit()
        found.append((phrase[: len(start)] if is_boost else phrase).strip(' "“”'))
    if not any(found):
        raise InputError(path, "the file holds no keyword")
    return list(filter(None, found))


class Keywords:
    """Finds words and phrases in alignments, in any case and with any punctuation around them."""

    def __init__(self, phrases: Iterable[str], normaliser: Normaliser) -> None:
        self._keys: dict[str, str] = {}
        self._names: dict[tuple[str, ...], str] = {}
        self._lengths: dict[str, set[int]] = {}
        self.empty: list[str] = []
        for phrase in phrases:
            if key := tuple(map(self._key, normaliser.units(phrase))):
                self._names.setdefault(key, phrase)
                self._lengths.setdefault(key[0], set()).add(len(key))
            else:
                self.empty.append(phrase)

    def _key(self, unit: str) -> str:
        if unit not in self._keys:
            self._keys[unit] = _EDGES.sub("", unit).casefold()
        return self._keys[unit]

    def _places(self, steps: Sequence[Step], side: int) -> Iterator[tuple[str, int, int]]:
        """Each keyword on one side, with its first and last step."""
        at = [k for k, step in enumerate(steps) if step[side]]
        keys = tuple(self._key(steps[k][side]) for k in at)
        for start, key in enumerate(keys):
            for length in self._lengths.get(key, ()):
                if start + length <= len(at) and (
                    name := self._names.get(keys[start : start + length])
                ):
                    yield name, at[start], at[start + length - 1]

    def count(self, alignments: Iterable[Sequence[Step]]) -> dict[str, KeywordCounts]:
        """For each keyword that was said or heard. It is correct if all its units are aligned."""
        tallies: tuple[Counter[str], ...] = (Counter(), Counter(), Counter())
        for steps in alignments:
            said, heard = set(self._places(steps, 1)), set(self._places(steps, 2))
            for tally, places in zip(tallies, (said, heard, said & heard), strict=True):
                tally.update(name for name, _, _ in places)
        found = (name for name in self._names.values() if tallies[0][name] or tallies[1][name])
        return {name: KeywordCounts(*(tally[name] for tally in tallies)) for name in found}


def keyword_total(counts: Mapping[str, KeywordCounts]) -> KeywordCounts:
    return KeywordCounts(*map(sum, zip(*counts.values(), strict=True)))


def nce(scores: Scores) -> float | None:
    """NIST's normalised cross entropy of the confidences: 1 is perfect, and a constant gets 0.

    None if some words have none between 0 and 1, or if all the words are right or all are wrong.
    """
    pairs, right, wrong, bits = scores.pairs, 0, 0, 0.0
    for id, reference, hypothesis in zip(
        pairs.ids, pairs.references, pairs.hypotheses, strict=True
    ):
        if not hypothesis:
            continue
        words = pairs.words.get(id)
        if not words or any(w.confidence is None or not 0 <= w.confidence <= 1 for w in words):
            return None
        texts = [pack(word.items or ()) for word in words]
        for word, kinds in zip(words, scores.metric.outcomes(reference, texts), strict=True):
            p = min(max(word.confidence or 0.0, _LEAST_PROBABILITY), 1 - _LEAST_PROBABILITY)
            hits = kinds.count("hit")
            right, wrong = right + hits, wrong + len(kinds) - hits
            bits -= hits * math.log2(p) + (len(kinds) - hits) * math.log2(1 - p)
    if not (right and wrong):
        return None
    return 1 + bits / sum(n * math.log2(n / (right + wrong)) for n in (right, wrong))
