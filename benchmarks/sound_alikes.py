"""Sound-alikes with one source, and hot words that no source has. Name parts to run only those."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from benchmarks import fusion_sets as sets
from benchmarks.fusion import HEADER, Trial, tuned
from benchmarks.fusion_sets import Set, models
from benchmarks.harness import print_table
from benchmarks.sound_alike_sets import DISTRACTORS, Names, english_list, japanese_list
from rescore import Rescorer

LIST_HEADER = (
    "Set",
    "Model",
    "Errors without, %",
    "With the list",
    "Listed phrases missed",
    "Of those, recovered",
    "Newly missed",
)


def alone() -> None:
    both = sets.jsut(), sets.common_voice_ja("test")
    rows = [Trial(data.only(1)).row("4-gram", models("ja")) for data in both]
    plain = models("en")
    english = plain.using(plain.config.override(sound_alikes="all"))
    rows.append(Trial(sets.common_voice_en("test").only(0)).row("trigram", english))
    print_table(HEADER, rows)


def _with_and_without(data: Set, listed: Path, systems: Mapping[str, Rescorer]) -> Iterator[list]:
    names = Names(data, listed)

    def heard(rescorer: Rescorer) -> tuple[str, set[tuple[str, int]]]:
        texts = {each.id: rescorer.rescore(each).text for each in data.lattices()}
        units = {id: data.units(text) for id, text in texts.items()}
        missed = {(id, at) for id in texts for at in names.missed(data.said[id], units[id])}
        return f"{data.rate(texts):.2f}", missed

    for name, plain in systems.items():
        before, missed = heard(plain)
        after, left = heard(plain.using(plain.config.override(hotwords=listed)))
        recovered = f"{len(missed - left)} ({len(missed - left) / len(missed):.0%})"
        yield [data.name, name, before, after, len(missed), recovered, len(left - missed)]


def hot_words() -> None:
    english, japanese = sets.common_voice_en("test").only(0), sets.common_voice_ja("test").only(1)
    none = {"none": models("")}
    rows = [
        *_with_and_without(english, english_list("test"), none | {"trigram": models("en")}),
        *_with_and_without(
            japanese, japanese_list(japanese, "ja-test"), none | {"4-gram": models("ja")}
        ),
    ]
    print_table(LIST_HEADER, rows)


def names() -> None:
    fused = {"none; tuned": tuned("earnings", sets.earnings("dev"), models(""))}
    print_table(LIST_HEADER, _with_and_without(sets.earnings("test"), DISTRACTORS, fused))


PARTS: dict[str, Callable[[], None]] = {each.__name__: each for each in (alone, hot_words, names)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part.replace("-", "_")]()
