"""Hot-word lists for the sets of `fusion_sets`, and the count of the names that a text misses."""

from __future__ import annotations

import random
import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from benchmarks.fusion_sets import FOLDER, JAPANESE, SYSTEMS, Set, models
from benchmarks.harness import made
from rescore import Rescorer
from rescore.components.hotwords import read_hotwords
from rescore.io.reading import read_text
from rescore.lm.japanese.tokeniser import JapaneseTokeniser

DISTRACTORS = SYSTEMS / "earnings21/distractor_list.txt"
_RARE = -12.0  # a Japanese word's unigram log probability


def english_list(split: str) -> Path:
    from benchmarks.ctc import hotword_list

    return hotword_list(split)


def japanese_list(data: Set, name: str) -> Path:
    """The references' rare words in kanji or katakana, and those of other sentences up to 1,000."""

    def make(path: Path) -> None:
        unigrams = models("ja").components["lm"].lexicon()
        term = re.compile("[一-鿿]{2,}|[ァ-ヶー]{3,}").fullmatch
        common = {word.partition("+")[0] for word, score in unigrams.items() if score > _RARE}
        words = (
            word.partition("+")[0] for text in data.references.values() for word in text.split()
        )
        said = set(filter(term, words)) - common
        lines, cut = read_text(JAPANESE / "labels/sentences").splitlines(), JapaneseTokeniser()
        others = (w.partition("+")[0] for line in lines[1000:] for w in cut(line.split()[1]))
        unsaid = sorted(set(filter(term, others)) - common - said)
        unsaid = random.Random(0).sample(unsaid, min(1000 - len(said), len(unsaid)))
        path.write_text("\n".join(sorted([*said, *unsaid])) + "\n", "utf-8")

    return made(FOLDER / f"hotwords-{name}.txt", make)


@cache
def with_list(model: str, path: Path) -> Rescorer:
    plain = models(model)
    return plain.using(plain.config.override(hotwords=path))


class Names:
    """The phrases of a list, in a set's units."""

    def __init__(self, data: Set, path: Path) -> None:
        self._by_first: dict[str, list[tuple[str, ...]]] = {}
        for name in sorted(
            {data.units(p) for p in read_hotwords(path, 1.0)}, key=len, reverse=True
        ):
            if name:
                self._by_first.setdefault(name[0], []).append(tuple(name))

    def places(self, said: Sequence[str]) -> Iterable[range]:
        """Where a reference has them. Of those that overlap, the first and longest counts."""
        end = 0
        for at, unit in enumerate(said):
            for name in self._by_first.get(unit, ()):
                if at >= end and tuple(said[at : at + len(name)]) == name:
                    yield range(at, end := at + len(name))

    def missed(self, said: Sequence[str], heard: Sequence[str]) -> set[int]:
        """The starts of those that have an error in them."""
        wrong = {edit.src_pos for edit in Levenshtein.editops(said, heard) if edit.tag != "insert"}
        return {place.start for place in self.places(said) if not wrong.isdisjoint(place)}
